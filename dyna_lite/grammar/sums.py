"""Checks whether a grammar's weights are probabilities."""

import math
from contextlib import suppress
from functools import reduce

from dyna_lite import arithmetic
from dyna_lite.grammar.model import Grammar, Nonterminal
from dyna_lite.terms import Number

ROUNDING = 1e-5  # what printing probabilities to six or seven digits can add up to
NOTICEABLE = 0.01  # where NLTK draws the line


def weight_sums(grammar: Grammar) -> dict[Nonterminal, Number]:
    return {lhs: _sum([weight for _, _, weight in own]) for lhs, own in grammar.by_lhs.items()}


def _sum(weights: list[Number]) -> Number:
    """Every grammar is summed as it is loaded, so the common case, all floats, is kept quick."""
    with suppress(TypeError, ArithmeticError):
        if isinstance(total := sum(weights), float) and total < math.inf:
            return total
    return reduce(arithmetic.add, weights)


def improper_sums(grammar: Grammar, tolerance: float) -> dict[Nonterminal, Number]:
    """The nonterminals whose weights do not sum to 1, with their sums."""
    return {lhs: total for lhs, total in weight_sums(grammar).items() if not 1 - tolerance < total < 1 + tolerance}
