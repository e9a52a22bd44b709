"""Computes the mean length and the entropy of a grammar's trees."""

import math
from collections import defaultdict
from typing import NamedTuple

from dyna_lite import arithmetic
from dyna_lite.analysis.input_schema import START
from dyna_lite.engine.run.engine import Engine
from dyna_lite.grammar.model import Grammar, Nonterminal
from dyna_lite.support.errors import DivergenceError
from dyna_lite.syntax.library import library_program
from dyna_lite.terms import Functor, Key

# Where the means turn infinite, total weights are good to only half a float's digits. This near, rounding decides.
_MARGIN = 1e-7
_LARGE = 1e4


class Means(NamedTuple):
    length: float  # words
    entropy: float  # nats, of the distribution over trees


def means(distribution: Grammar) -> Means:
    """Of a grammar from `as_distribution`."""
    children: defaultdict[Key, float] = defaultdict(float)
    for lhs, rhs, weight in distribution.productions:
        for symbol in rhs:
            if not isinstance(symbol, str):
                children[lhs, symbol] += float(weight)
    try:
        uses = _uses(distribution.start, children)
        if max(uses.values()) > _LARGE and _branches(distribution):
            _uses(distribution.start, {pair: mean * (1 + _MARGIN) for pair, mean in children.items()})
    except DivergenceError:
        return Means(math.inf if distribution.words else 0.0, math.inf)
    counted = [(uses.get((lhs,), 0.0) * float(weight), rhs, weight) for lhs, rhs, weight in distribution.productions]
    return Means(
        math.fsum(count * sum(isinstance(symbol, str) for symbol in rhs) for count, rhs, _ in counted),
        0.0 - math.fsum(count * arithmetic.log(weight) for count, _, weight in counted if count),
    )


def _branches(grammar: Grammar) -> bool:
    """If not, the total weights are a linear system's, and exact."""
    return any(sum(not isinstance(symbol, str) for symbol in rhs) > 1 for _, rhs, _ in grammar.productions)


def _uses(start: Nonterminal, children: dict[Key, float]) -> dict[Key, float]:
    chart = Engine(library_program("expected-uses"), {START: {(): start}, Functor("children", 2): children}).run()
    return {key: float(arithmetic.number(value)) for key, value in chart.items(Functor("uses", 1))}
