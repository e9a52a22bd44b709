"""Finds brackets by the constituent-context model (Klein and Manning 2002).

The model scores each span by its contents and by the two words around it, as a constituent or not. It learns no
categories, and so finds phrases in text that is too varied for any small grammar to fit.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cache
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from dyna_lite.induce.search.rulebook import START, Rulebook, phrase_symbol, rule_for
from dyna_lite.induce.search.splitting import Integers, Reals
from dyna_lite.syntax.library import library_program
from dyna_lite.tasks.programs.run import prepare
from dyna_lite.tasks.programs.solver import Solver

_ROUNDS = 40
_AS_CONSTITUENT, _AS_DISTITUENT = 2.0, 8.0  # counts that every content and context begins with, as in the paper


@cache
def _bracketings() -> Solver:
    return prepare(library_program("bracketings"), queries="goal", backend="native")


def bracketed(sentences: Mapping[str, int], nats_per_symbol: float) -> Rulebook:
    """Give the binary rules of the model's trees. A phrase is named for its first word and whether it is last."""
    names: dict[tuple[str, bool], str] = {}
    counts: Counter[str] = Counter()

    def symbol(sentence: str, chances: Reals, start: int, end: int) -> str:
        if end - start == 1:
            return sentence[start]
        lhs = names.setdefault((sentence[start], end == len(sentence)), phrase_symbol(len(names) + 1))
        middle = start + 1 + int((chances[start, start + 1 : end] * chances[start + 1 : end, end]).argmax())
        rhs = symbol(sentence, chances, start, middle) + symbol(sentence, chances, middle, end)
        counts[rule_for(lhs, rhs)] += sentences[sentence]
        return lhs

    for sentence, chances in span_chances(sentences).items():
        top = symbol(sentence, chances, 0, len(sentence))
        counts[rule_for(START, top)] += sentences[sentence]
    return Rulebook.of_rules(counts, nats_per_symbol)


def span_chances(sentences: Mapping[str, int]) -> dict[str, Reals]:
    """For each sentence, an array whose cell [start, end] is the chance that the span is a constituent."""
    ordered = sorted(sentences, key=lambda each: (len(each), each))
    spans = [(each, i, j) for each in ordered for i in range(len(each) + 1) for j in range(i, len(each) + 1)]
    contents = _numbered([each[i:j] for each, i, j in spans])
    contexts = _numbered([f" {each}"[i] + f"{each} "[j] for each, i, j in spans])
    times = np.array([sentences[each] for each, _, _ in spans], float)
    chances = np.array([_split_chance(len(each), i, j) for each, i, j in spans])
    # Sentences of one length go to the engine together. Each mask picks their spans, in order, from its array.
    masks = [np.triu(np.ones((count, n + 1, n + 1), bool)) for n, count in Counter(map(len, ordered)).items()]
    ends = np.cumsum([mask.sum() for mask in masks])[:-1]
    tables: list[Reals] = []
    for _ in range(_ROUNDS):
        odds = _log_odds(contents, chances, times) + _log_odds(contexts, chances, times)
        tables = [_chances(mask, own) for mask, own in zip(masks, np.split(odds, ends), strict=True)]
        chances = np.concatenate([table[mask] for table, mask in zip(tables, masks, strict=True)])
    return dict(zip(ordered, chain.from_iterable(tables), strict=True))


def _chances(mask: NDArray[np.bool_], odds: Reals) -> Reals:
    table = np.zeros(mask.shape)
    table[mask] = odds
    chances: Reals = _bracketings().gradient({"span": table, "length": mask.shape[1] - 1})["span"]
    return chances


def _numbered(keys: Sequence[str]) -> Integers:
    numbers: dict[str, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys])


def _log_odds(kinds: Integers, chances: Reals, times: Reals) -> Reals:
    yes = np.bincount(kinds, times * chances) + _AS_CONSTITUENT
    no = np.bincount(kinds, times * (1 - chances)) + _AS_DISTITUENT
    odds: Reals = np.log(yes / yes.sum() / (no / no.sum()))[kinds]
    return odds


def _split_chance(length: int, start: int, end: int) -> float:
    """The chance of a bracket if the sentence is cut at a random place, and then each part, and so on."""
    width, inner_ends = end - start, (start > 0) + (end < length)
    return (1, 1 / width, 2 / (width * (width + 1)))[inner_ends] if width else 0
