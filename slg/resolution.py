"""From a grammar with constraints to a plain stochastic grammar."""

import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from itertools import count, filterfalse
from typing import NamedTuple

from dyna_lite.errors import DynaError, DynaWarning, LimitError, Source
from dyna_lite.grammar.minimize import without_equivalent_symbols
from dyna_lite.grammar.model import Grammar, Nonterminal, Production, Symbol
from slg.cases import Cases
from slg.conflicts import REFUSE, report_conflicts
from slg.constraints import Step, steps_of
from slg.lexer import spelled
from slg.patterns import SMALLEST, Entry, Patterns
from slg.reader import read_description
from slg.skeleton import Skeleton, reachable, skeleton_of
from slg.strengths import Strengths


class Resolved(NamedTuple):
    grammar: Grammar  # with one derivation for each of the user's trees, and labels for the sub-symbols
    terminals: frozenset[str]  # all that the file names, used or not


def resolve(source: Source, sensitivity: int = REFUSE, on_step: Callable[[str], None] | None = None) -> Resolved:
    description = read_description(source)
    skeleton = skeleton_of(description)
    every_step = steps_of(description, skeleton)
    steps = {symbol: every_step[symbol] for symbol in reachable(skeleton)}
    report_conflicts([step for own in steps.values() for step in own], sensitivity)
    grammar = _split_grammar(skeleton, steps, on_step) if any(steps.values()) else _plain_grammar(skeleton)
    symbols = {symbol for choices in skeleton.values() for rhs in choices.sides for symbol in rhs}
    return Resolved(grammar, frozenset(symbols - skeleton.keys()))


def _plain_grammar(skeleton: Skeleton) -> Grammar:
    symbols = {name: Nonterminal(name) for name in skeleton}
    productions = tuple(
        Production(symbols[name], tuple([symbols.get(each, each) for each in rhs]), probability)
        for name, choices in skeleton.items()
        for rhs, probability in zip(choices.sides, choices.probabilities, strict=True)
    )
    return Grammar(productions[0].lhs, productions)


def _split_grammar(skeleton: Skeleton, steps: dict[str, list[Step]], on_step: Callable[[str], None] | None) -> Grammar:
    patterns = Patterns(skeleton)
    cases = {symbol: Cases(patterns, symbol, _unconstrained(patterns, symbol)) for symbol in steps}
    for symbol, own in steps.items():
        for step in own:
            cases[symbol].resolve(step)
            if on_step:
                on_step(f"{step}: {sum(map(len, cases[symbol].current.values()))} cases")
    strengths = Strengths(patterns, cases)
    _report_over_constrained(skeleton, steps, strengths)
    grammar = _grammar_of(skeleton, strengths)
    # Joining cases saves productions, but can cost symbols that were shared, so both are tried.
    with suppress(LimitError):
        joined = {
            symbol: Cases(patterns, symbol, patterns.compacted(symbol, strengths.productions(number)))
            for number, symbol in enumerate(steps)
        }
        if sum(len(own.initial) for own in joined.values()) < strengths.case_count():
            other = _grammar_of(skeleton, Strengths(patterns, joined))
            grammar = min(grammar, other, key=lambda each: len(each.nonterminals) + len(each.productions))
    return grammar


def _unconstrained(patterns: Patterns, symbol: str) -> list[Entry]:
    choices = patterns.skeleton[symbol]
    if any(0 < probability < SMALLEST for probability in choices.probabilities):
        raise DynaError(f"a grammar with constraints can have no probability below {SMALLEST:g}", choices.position)
    pairs = zip(patterns.spelled_out(symbol, None).entries, choices.probabilities, strict=True)
    return [(production, kids, float(probability)) for (production, kids, _), probability in pairs if probability]


def _report_over_constrained(skeleton: Skeleton, steps: dict[str, list[Step]], strengths: Strengths) -> None:
    empty = [symbol for number, symbol in enumerate(steps) if not strengths.of[number]]
    roots = [symbol for symbol in empty if steps[symbol]]
    if not strengths.of[0]:
        others = [spelled(symbol) for symbol in roots if symbol != empty[0]]
        cause = f"the start symbol {spelled(empty[0])} is over-constrained and cannot produce anything"
        raise DynaError(cause + (f"; nor can {', '.join(others[:5])}" if others else ""), skeleton[empty[0]].position)
    for symbol in roots:
        cause = (
            f"{spelled(symbol)} is over-constrained and cannot produce anything, so the productions with it are dropped"
        )
        warnings.warn(DynaWarning(cause, skeleton[symbol].position), stacklevel=2)


def _grammar_of(skeleton: Skeleton, strengths: Strengths) -> Grammar:
    """The sub-symbols that the start symbol reaches, named for now by their numbers."""
    symbols, reached, productions = {0: Nonterminal("0")}, [0], []
    for number in reached:
        name = strengths.sub_symbols[number][0]
        for production, kids, weight in strengths.productions(number):
            sides = skeleton[name].sides[production]
            rhs: tuple[Symbol, ...] = sides
            if children := strengths.children(name, production, kids):
                for child in children:
                    if child not in symbols:
                        symbols[child] = Nonterminal(str(child))
                        reached.append(child)
                below = iter(children)
                rhs = tuple([symbols[next(below)] if each in skeleton else each for each in sides])
                weight *= math.prod([strengths.of[child] for child in children])
            productions.append(Production(symbols[number], rhs, weight / strengths.of[number]))
    labels = {symbol: strengths.sub_symbols[number][0] for number, symbol in symbols.items()}
    whole = {symbol for number, symbol in symbols.items() if not strengths.sub_symbols[number][1]}
    # Of equivalent symbols the first is kept, and it should be the one with the user's name.
    productions.sort(key=lambda production: production.lhs not in whole)
    return _named(without_equivalent_symbols(Grammar(symbols[0], tuple(productions), True, labels)), skeleton, whole)


def _named(grammar: Grammar, skeleton: Skeleton, whole: set[Nonterminal]) -> Grammar:
    """The sub-symbols of NP are NP-1, NP-2 and so on, and follow it in the order of the user's definitions."""
    parts: dict[str, list[Nonterminal]] = {name: [] for name in skeleton}
    for symbol in grammar.by_lhs:
        parts[str(grammar.label(symbol))].append(symbol)
    taken = {*skeleton, *grammar.words}
    names: dict[Symbol, Nonterminal] = {}
    for name, symbols in parts.items():
        unused = filterfalse(taken.__contains__, (f"{name}-{number}" for number in count(1)))
        names |= {symbol: Nonterminal(name if symbol in whole else next(unused)) for symbol in symbols}
    productions = tuple(
        Production(names[lhs], tuple([names.get(each, each) for each in rhs]), weight)
        for symbols in parts.values()
        for symbol in symbols
        for lhs, rhs, weight in grammar.by_lhs[symbol]
    )
    labels = {names[symbol]: label for symbol, label in grammar.labels.items() if symbol not in whole}
    return Grammar(names[grammar.start], productions, True, labels)
