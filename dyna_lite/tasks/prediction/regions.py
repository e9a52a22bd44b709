"""Gives surprisal for the words or regions in which readers saw a text, whatever tokens the grammar cuts them into."""

import math
import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any, NamedTuple

from dyna_lite.engine.backend.limits import Limits
from dyna_lite.engine.run.engine import Backend
from dyna_lite.grammar.model import Grammar, require_grammar
from dyna_lite.support.errors import DynaError, LimitError
from dyna_lite.support.files import StrPath, normalize
from dyna_lite.tasks.parsing.corpus import map_sentences
from dyna_lite.tasks.prediction.predict import Prediction, predict
from dyna_lite.tasks.prediction.running_text import Token, cut_sentences

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Words = tuple[str, ...]


class Region(NamedTuple):
    """One row of a surprisal table. The numbers are bits, and NaN if the row is blank or has an `error`.

    Attributes:
        text: The word or region, as it was given.
        sentence: The number, from 1, of the sentence in which it begins.
        surprisal: Minus the log of its probability, given the words of its sentence before it.
        lexical, syntactic: The parts of the surprisal that pay for the words within their categories, and for the rest.
        entropy: How uncertain the choice of its first token was.
        entropy_reduction: How far its tokens lower the entropy of the sentence's tree.
        unknown: Whether the grammar lacks one of its tokens, so that the numbers are those of a class of words.
        error: Why its sentence has no numbers, or None.
    """

    text: str
    sentence: int | None = None
    surprisal: float = math.nan
    lexical: float = math.nan
    syntactic: float = math.nan
    entropy: float = math.nan
    entropy_reduction: float = math.nan
    unknown: bool = False
    error: str | None = None


class SurprisalTable(list[Region]):
    """A list with a `Region` for each row, which `pandas.DataFrame` takes as it is."""

    def plot(self, path: StrPath | None = None) -> "Figure":
        """Draw surprisal along the first sentences, and save it if `path` names a .png, .svg or .pdf file.

        Returns a matplotlib figure. Raises DynaError if matplotlib is missing or no row has numbers.
        """
        from dyna_lite.tasks.prediction.plot import plot_surprisal

        return plot_surprisal(self, path)


def surprisal_table(
    grammar: Grammar,
    regions: str | Iterable[str],
    *,
    groups: Iterable[Hashable] | None = None,
    unk: str | None = None,
    backend: Backend = "auto",
    limits: Limits | None = None,
    executor: Executor | None = None,
) -> SurprisalTable:
    """Give the surprisal, its two parts, the entropy and the entropy reduction of each word or region of a text.

    Args:
        grammar: best one trained with classes for unknown words.
        regions: the words or regions in reading order, with their punctuation; or a text, to be cut at its spaces.
        groups: for each region, the text that it belongs to, such as an item's number. No sentence spans two.
        unk: a word of the grammar that stands for any word it lacks.
        backend: "auto", "python" or "native".
        limits: on the items, memory and time that each sentence may take.
        executor: shares out the sentences, as in `map_sentences`.

    Returns:
        A row for each region, with its tokens' numbers summed. A sentence that has no parse or passes a limit leaves
        its rows NaN, with the reason in `error`.

    Raises:
        DynaError: a region is not a string, `groups` has another length, or the grammar defines no distribution.

    >>> from dyna_lite import read_grammar
    >>> grammar = read_grammar("S -> 'it' V '.' [1]\\nV -> 'rains' [0.25] | 'snows' [0.75]")
    >>> [(row.text, round(row.surprisal, 3)) for row in surprisal_table(grammar, "It rains.")]
    [('It', 0.0), ('rains.', 2.0)]
    """
    if isinstance(regions, str):
        paragraphs = re.split(r"\n\s*\n", normalize(regions))
        numbered = [(word, number) for number, paragraph in enumerate(paragraphs) for word in paragraph.split()]
        regions, groups = [word for word, _ in numbered], [n for _, n in numbered] if groups is None else groups
    texts = list(regions)
    sentences = aligned(require_grammar(grammar), texts, None if groups is None else list(groups))
    distinct = list(dict.fromkeys(map(words_in, sentences)))
    found = map_sentences(_measured, grammar, distinct, executor=executor, unk=unk, backend=backend, limits=limits)
    return summed(texts, sentences, dict(zip(distinct, found, strict=True)))


def _measured(grammar: Grammar, words: Words, **options: Any) -> list[Region]:
    try:
        return token_rows(predict(grammar, words, **options))
    except LimitError as error:
        return failed_rows(words, error.message)


def aligned(grammar: Grammar, texts: Sequence[str], groups: Sequence[Hashable] | None) -> list[list[Token[int]]]:
    """The sentences of the rows, in which each token has the number of its row."""
    if groups is not None and len(groups) != len(texts):
        raise DynaError(f"there are {len(texts)} regions but {len(groups)} groups; give one for each region")
    grouped: dict[Hashable, list[tuple[int, str]]] = {}
    for row, text in enumerate(texts):
        if not isinstance(text, str):
            hint = "; pandas reads words such as null as missing, unless given keep_default_na=False" * (text != text)
            raise DynaError(f"region {row + 1} is {text!r}, not a string{hint}")
        group = None if groups is None else groups[row]
        grouped.setdefault(group if group == group else None, []).append((row, text))  # no two NaNs are equal
    return [sentence for rows in grouped.values() for sentence in cut_sentences(grammar, rows)]


def words_in(sentence: Sequence[Token[int]]) -> Words:
    return tuple(token.word for token in sentence)


def token_rows(result: Prediction) -> list[Region]:
    """A row for each token of one sentence."""
    words = result._request.words
    if result.failure:
        return failed_rows(words, result.failure.message)
    numbers = result.surprisals, result.lexical, result.syntactic, result.entropies, result.entropy_reductions
    return [Region(word, None, *row) for word, *row in zip(words, *numbers, result.unknown, strict=False)]


def failed_rows(words: Sequence[str], reason: str) -> list[Region]:
    return [Region(word, error=reason) for word in words]


def summed(
    texts: Sequence[str], sentences: Sequence[Sequence[Token[int]]], found: Mapping[Words, Sequence[Region]]
) -> SurprisalTable:
    """Add each sentence's rows of tokens into the rows that the tokens came from."""
    parts: list[list[Region]] = [[] for _ in texts]
    for number, sentence in enumerate(sentences, 1):
        for token, row in zip(sentence, found[words_in(sentence)], strict=True):
            parts[token.origin].append(row._replace(sentence=number))
    return SurprisalTable(map(_sum, texts, parts))


def _sum(text: str, tokens: Sequence[Region]) -> Region:
    if not tokens:  # the row is blank, or has only punctuation and the grammar has none
        return Region(text, None, 0.0, 0.0, 0.0, 0.0, 0.0) if text.strip() else Region(text)
    if error := next((token.error for token in tokens if token.error), None):
        return Region(text, tokens[0].sentence, error=error)
    return tokens[0]._replace(
        text=text,
        surprisal=sum(token.surprisal for token in tokens),
        lexical=sum(token.lexical for token in tokens),
        syntactic=sum(token.syntactic for token in tokens),
        entropy_reduction=sum(token.entropy_reduction for token in tokens),
        unknown=any(token.unknown for token in tokens),
    )
