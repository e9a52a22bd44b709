"""Formats word predictions as `slg` prints them."""

from collections.abc import Collection

import numpy as np

from dyna_lite import DynaError
from dyna_lite.support.settings import check_sentence_length
from dyna_lite.tasks.prediction.prefix import Prefix, start_prefix
from slg.resolution import Resolved


class Predictions:
    """A row has a word, a tab, and the probability that each terminal had there. The rest of 1 is the end's."""

    def __init__(self, resolved: Resolved, shows_first: bool, shows_end: bool) -> None:
        self._start = start_prefix(resolved.grammar)
        self._shows_first, self._shows_end = shows_first, shows_end
        self._columns = {terminal: column for column, terminal in enumerate(sorted(resolved.terminals))}
        self._used = [self._columns[word] for word in self._start.vocabulary[:-1]]

    def rows(self, words: list[str]) -> tuple[list[str], str | None]:
        """As far as the grammar can follow the sentence, and why it goes no further."""
        check_sentence_length(len(words))
        prefix, rows = self._start, []
        for word in words:
            if len(prefix) or self._shows_first:
                rows.append(self._row(word, prefix))
            try:
                prefix = prefix.feed(word)
            except DynaError as error:
                if type(error) is not DynaError:  # a limit, and no fault of the sentence
                    raise
                return rows, error.message
        if self._shows_end:
            rows.append(self._row(prefix.vocabulary[-1], prefix))
        return rows, None if prefix.next_probabilities()[-1] else "the sentence cannot end here"

    def _row(self, word: str, prefix: Prefix) -> str:
        probabilities = np.zeros(len(self._columns))
        probabilities[self._used] = prefix.next_probabilities()[:-1]
        return word + "\t" + " ".join([f"{each:.12g}" if each else "0" for each in probabilities.tolist()])


class Splitter:
    """Cuts a line into terminals: at the separator, or else at spaces, taking the longest terminal each time."""

    def __init__(self, terminals: Collection[str], separator: str) -> None:
        self._terminals, self._separator = terminals, separator
        self._longest = max(map(len, terminals), default=1)

    def split(self, line: str) -> list[str]:
        line, separator = line.strip(), self._separator
        spaced = self._joined(line.split(), " ")
        if separator not in line or separator == " ":
            return spaced
        own = self._joined([each.strip() for each in line.split(separator)] if separator else list(line), separator)
        return min(own, spaced, key=lambda words: not all(word in self._terminals for word in words))

    def _joined(self, pieces: list[str], glue: str) -> list[str]:
        words, start = [], 0
        while start < len(pieces):
            ends = range(min(len(pieces), start + self._longest), start, -1)
            end = next((end for end in ends if glue.join(pieces[start:end]) in self._terminals), start + 1)
            words.append(glue.join(pieces[start:end]))
            start = end
        return words
