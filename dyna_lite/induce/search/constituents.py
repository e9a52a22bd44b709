"""Finds brackets by the constituent-context model (Klein and Manning 2002).

The model scores each span by its contents and by the two words around it, as a constituent or not. It learns no
categories, and so finds phrases in text that is too varied for any small grammar to fit.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from dyna_lite.induce.search.rulebook import START, Rulebook, phrase_symbol, rule_for
from dyna_lite.induce.search.splitting import Integers, Reals
from dyna_lite.syntax.library import library_program
from dyna_lite.tasks.programs.run import prepare
from dyna_lite.tasks.programs.solver import Solver

_ROUNDS = 40
_SPANS_AT_ONCE = 200_000
_MOST_LABELS = 24  # phrases that begin with a rarer word share a label
_AS_CONSTITUENT, _AS_DISTITUENT = 2.0, 8.0  # counts that every content and context begins with, as in the paper


@cache
def _bracketings() -> Solver:
    return prepare(library_program("bracketings"), queries="goal", backend="native")


class ConstituentContextModel:
    """Holds the log odds that each content, and each context, is that of a constituent. EM fits them to a sample."""

    def __init__(self, sentences: Mapping[str, int]) -> None:
        groups = list(_groups(sentences))
        spans = [span for group in groups for span in _spans(group)]
        contents, contexts = (_numbered(keys) for keys in zip(*(_features(*span) for span in spans), strict=True))
        times = np.array([sentences[each] for each, _, _ in spans], float)
        chances = np.array([_split_chance(len(each), i, j) for each, i, j in spans])
        masks = list(map(_mask, groups))
        ends = np.cumsum([mask.sum() for mask in masks])[:-1]
        for _ in range(_ROUNDS):
            inner, outer = (_log_odds(numbers, chances, times) for _, numbers in (contents, contexts))
            odds = np.split(inner[contents[1]] + outer[contexts[1]], ends)
            chances = np.concatenate([_chances(mask, own)[mask] for mask, own in zip(masks, odds, strict=True)])
        # The last of each table is for what the sample lacks.
        self._odds = [(contents[0], inner), (contexts[0], outer)]
        words = Counter("".join(sorted(sentences)))
        self._labels = {word: 1 + rank for rank, (word, _) in enumerate(words.most_common(_MOST_LABELS))}

    def rules(self, sentences: Mapping[str, int], nats_per_symbol: float) -> Rulebook:
        """Give the binary rules of the best trees. A phrase is named for its first word and whether it comes last."""
        counts: Counter[str] = Counter()
        for group in _groups(sentences):
            features = zip(*(_features(*span) for span in _spans(group)), strict=True)
            inner, outer = (
                odds[[numbers.get(key, -1) for key in keys]]
                for (numbers, odds), keys in zip(self._odds, features, strict=True)
            )
            for sentence, chances in zip(group, _chances(_mask(group), inner + outer), strict=True):
                for rule in self._tree(sentence, chances):
                    counts[rule] += sentences[sentence]
        return Rulebook.of_rules(counts, nats_per_symbol)

    def _tree(self, sentence: str, chances: Reals) -> Iterator[str]:
        def symbol(start: int, end: int) -> str:
            number = 1 + 2 * self._labels.get(sentence[start], 0) + (end == len(sentence))
            return sentence[start] if end - start == 1 else phrase_symbol(number)

        yield rule_for(START, symbol(0, len(sentence)))
        pending = [(0, len(sentence))]
        while pending:
            start, end = pending.pop()
            if end - start > 1:
                cut = start + 1 + int((chances[start, start + 1 : end] * chances[start + 1 : end, end]).argmax())
                yield rule_for(symbol(start, end), symbol(start, cut) + symbol(cut, end))
                pending += [(start, cut), (cut, end)]


def _groups(sentences: Iterable[str]) -> Iterator[list[str]]:
    """Sentences of one length, which go to the engine together."""
    for length, alike in groupby(sorted(sorted(sentences), key=len), len):
        own, size = list(alike), 1 + _SPANS_AT_ONCE // length**2
        yield from (own[start : start + size] for start in range(0, len(own), size))


def _spans(group: list[str]) -> list[tuple[str, int, int]]:
    return [(each, i, j) for each in group for i in range(len(each) + 1) for j in range(i, len(each) + 1)]


def _mask(group: list[str]) -> NDArray[np.bool_]:
    """Picks the group's spans, in order, from an array [sentence, start, end]."""
    return np.triu(np.ones((len(group), len(group[0]) + 1, len(group[0]) + 1), bool))


def _features(sentence: str, start: int, end: int) -> tuple[str, str]:
    """A span's content and its context."""
    return sentence[start:end], (sentence[start - 1] if start else " ") + sentence[end : end + 1]


def _chances(mask: NDArray[np.bool_], odds: Reals) -> Reals:
    table = np.zeros(mask.shape)
    table[mask] = odds
    chances: Reals = _bracketings().gradient({"span": table, "length": mask.shape[1] - 1})["span"]
    return chances


def _numbered(keys: Sequence[str]) -> tuple[dict[str, int], Integers]:
    numbers: dict[str, int] = {}
    return numbers, np.array([numbers.setdefault(key, len(numbers)) for key in keys])


def _log_odds(kinds: Integers, chances: Reals, times: Reals) -> Reals:
    yes = np.append(np.bincount(kinds, times * chances), 0) + _AS_CONSTITUENT
    no = np.append(np.bincount(kinds, times * (1 - chances)), 0) + _AS_DISTITUENT
    odds: Reals = np.log(yes / yes.sum() / (no / no.sum()))
    return odds


def _split_chance(length: int, start: int, end: int) -> float:
    """The chance of a bracket if the sentence is cut at a random place, and then each part, and so on."""
    width, inner_ends = end - start, (start > 0) + (end < length)
    return (1, 1 / width, 2 / (width * (width + 1)))[inner_ends] if width else 0
