"""Computes total weights, and the distribution over finite sentences that they define."""

from dataclasses import replace
from functools import reduce

from dyna_lite import arithmetic
from dyna_lite.engine.run.engine import Backend, Engine
from dyna_lite.grammar.binarize import binarized
from dyna_lite.grammar.facts import rule_tables
from dyna_lite.grammar.model import (
    Grammar,
    Nonterminal,
    Production,
    normalized,
    once_per_grammar,
    trimmed,
)
from dyna_lite.support.errors import DivergenceError, DynaError
from dyna_lite.syntax.library import library_program
from dyna_lite.terms import Functor, Number


def infinite_total(error: DivergenceError) -> DivergenceError:
    return DivergenceError(
        f"the grammar's total weight is infinite, so it defines no distribution ({error.message}); "
        "--normalize makes each nonterminal's weights sum to 1"
    )


def no_sentence(grammar: Grammar) -> DynaError:
    return DynaError(f"the grammar has no sentence: every derivation from {grammar.start.name} fails or never ends")


@once_per_grammar
def total_weights(grammar: Grammar, backend: Backend = "auto") -> dict[Nonterminal, Number]:
    """The weight of all finite trees under each nonterminal that takes part in a sentence."""
    useful = trimmed(grammar)
    try:
        chart = Engine(library_program("total-weight"), rule_tables(binarized(useful)), backend=backend).run()
    except DivergenceError as error:
        raise infinite_total(error) from None
    found = {key[0]: arithmetic.number(value) for key, value in chart.items(Functor("total", 1))}
    return {symbol: found[symbol] for symbol in useful.by_lhs}


@once_per_grammar
def as_distribution(grammar: Grammar, backend: Backend = "auto") -> tuple[Grammar, Number]:
    """A consistent PCFG that gives each tree its share of the total weight, and that total.

    A grammar without weights is taken to have equally likely alternatives.
    """
    grammar = grammar if grammar.weighted else normalized(grammar)
    totals = total_weights(grammar, backend)
    if grammar.start not in totals:
        raise no_sentence(grammar)
    useful = trimmed(grammar)
    productions = tuple(
        Production(lhs, rhs, reduce(arithmetic.multiply, [totals[s] for s in rhs if not isinstance(s, str)], weight))
        for lhs, rhs, weight in useful.productions
    )
    return normalized(replace(useful, productions=productions)), totals[grammar.start]
