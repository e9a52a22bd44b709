"""Checks whether a grammar's weights are probabilities."""

from functools import reduce

from dyna_lite import arithmetic
from dyna_lite.grammar.model import Grammar, Nonterminal
from dyna_lite.terms import Number

ROUNDING = 1e-5  # what printing probabilities to six or seven digits can add up to
NOTICEABLE = 0.01  # where NLTK draws the line


def improper_sums(grammar: Grammar, tolerance: float) -> dict[Nonterminal, Number]:
    """The nonterminals whose weights do not sum to 1, with their sums."""
    sums = {lhs: reduce(arithmetic.add, [each.weight for each in own]) for lhs, own in grammar.by_lhs.items()}
    return {lhs: total for lhs, total in sums.items() if not 1 - tolerance < total < 1 + tolerance}
