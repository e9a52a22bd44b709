"""Computes the two parts of surprisal, and entropy reduction, by rules added to the prefix program."""

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from dyna_lite import arithmetic
from dyna_lite.analysis.input_schema import RULE_FUNCTORS, WORD
from dyna_lite.arithmetic import Aggregator
from dyna_lite.engine.backend.limits import Limits
from dyna_lite.engine.run.chart import Chart
from dyna_lite.engine.run.engine import Backend
from dyna_lite.grammar.model import Grammar, Nonterminal, once_per_grammar
from dyna_lite.grammar.totals import as_distribution
from dyna_lite.support.errors import DivergenceError, DynaWarning
from dyna_lite.syntax.library import library_program
from dyna_lite.syntax.tree import Call, Program, Rule, Variable, walk
from dyna_lite.tasks.prepared import PreparedProgram
from dyna_lite.terms import TRUE, Functor, Item, Key, Term
from dyna_lite.transform.bodies import factors_of, multiplied
from dyna_lite.transform.pruning import pruned

# Rounding can give a grammar whose trees have no finite mean size a huge entropy in place of an infinite one.
_ENDLESS_BITS = 1e6
_MOST_BITS = 1000  # a larger power of 2 may be no double


class Measures(NamedTuple):
    """In bits, for each word and then the end. From an impossible word on they are NaN."""

    lexical: list[float]
    syntactic: list[float]
    entropy_reductions: list[float]


def measures_of(
    grammar: Grammar, tokens: Sequence[str], surprisals: Sequence[float], backend: Backend, limits: Limits | None
) -> Measures:
    prepared = _prepared(grammar, backend, limits)
    # Weighing each word by its surprise keeps the chart's numbers near 1, where doubles suffice.
    weights = [2.0 ** round(bits) if bits < _MOST_BITS else 1.0 for bits in surprisals]
    words: dict[Key, Term] = {(token, start, start + 1): weights[start] for start, token in enumerate(tokens)}
    chart = prepared.engine.run({**prepared.encoder.sentence(tokens), WORD: words})
    return Measures(*(_by_word(chart, name, len(tokens)) for name in ("lexical", "syntactic", "entropy_reduction")))


def _by_word(chart: Chart, name: str, length: int) -> list[float]:
    found = {key[0]: max(0.0, float(arithmetic.number(value))) for key, value in chart.items(Functor(name, 1))}
    return [found.get(position, math.nan) for position in range(1, length + 2)]


@once_per_grammar
def _prepared(grammar: Grammar, backend: Backend, limits: Limits | None) -> PreparedProgram:
    probabilities, _ = as_distribution(grammar, backend)
    parts = (*library_program("prefix").rules, *library_program("surprisal-parts").rules)
    rules = (*parts, *_by_product_rule(parts), *library_program("entropy-reduction").rules)

    def prepare(*names: str) -> PreparedProgram:
        program = pruned(Program(rules), [Call(name, (Variable("J"),)) for name in names])
        prepared = PreparedProgram.of(program, probabilities, True, backend, limits)
        prepared.encoder.fixed[Functor("word_list", 1)] = {(symbol,): TRUE for symbol in _word_lists(probabilities)}
        return prepared

    with suppress(DivergenceError):
        prepared = prepare("lexical", "syntactic", "entropy_reduction")
        entropy = prepared.run(()).value(Item(Functor("mean_bits", 1), (0,)))
        if entropy is not None and arithmetic.number(entropy) < _ENDLESS_BITS:
            return prepared
    cause = "the grammar's trees have no finite mean size, so their entropy is infinite and its reduction undefined"
    warnings.warn(DynaWarning(cause), stacklevel=1)
    return prepare("lexical", "syntactic")


def _word_lists(grammar: Grammar) -> list[Nonterminal]:
    """The symbols that trees do not show, that give only words, and that only unary rules lead to."""
    others = {grammar.start, *(symbol for _, rhs, _ in grammar.productions if rhs[1:] for symbol in rhs)}
    return [
        symbol
        for symbol, own in grammar.by_lhs.items()
        if grammar.label(symbol) is None
        and symbol not in others
        and all(len(rhs) == 1 and isinstance(rhs[0], str) for _, rhs, _ in own)
    ]


def _by_product_rule(rules: Sequence[Rule]) -> Iterator[Rule]:
    """For each sum of products `f`, the rules for `f_bits`, as entropy-reduction.dyna describes them."""
    sums = [
        (rule, factors_of(rule.value, "*", ())) for rule in rules if rule.aggregator is Aggregator.SUM and rule.value
    ]
    weighted = set(RULE_FUNCTORS)
    while fresh := {
        rule.head.functor
        for rule, factors in sums
        if rule.head.functor not in weighted and any(isinstance(f, Call) and f.functor in weighted for f in factors)
    }:
        weighted |= fresh
    for rule, factors in sums:
        for place, factor in enumerate(factors):
            if isinstance(factor, Call) and factor.functor in weighted:
                value = multiplied([*factors[:place], _bits(factor), *factors[place + 1 :]], "*")
                yield replace(rule, head=_bits(rule.head), value=value)
            else:
                hidden = [node for node in walk(factor) if isinstance(node, Call) and node.functor in weighted]
                assert not hidden, "the prefix program must stay a sum of products"


def _bits(item: Call) -> Call:
    return replace(item, name=f"{item.name}_bits")
