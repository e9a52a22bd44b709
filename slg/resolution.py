"""Resolves a grammar with constraints into a plain stochastic grammar."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from itertools import count, filterfalse
from typing import NamedTuple

from dyna_lite.grammar.formats.start import asked_start
from dyna_lite.grammar.model import Grammar, Nonterminal, Production, Symbol
from dyna_lite.grammar.normal_forms.minimize import MAX_PRODUCTIONS, without_equivalent_symbols
from dyna_lite.support.errors import DynaError, DynaWarning, LimitError, Source
from dyna_lite.support.gc_pause import gc_paused
from slg.cases import Cases
from slg.conflicts import REFUSE, report_conflicts
from slg.constraints import ResolutionStep, steps_of
from slg.labels import relabelled
from slg.lexer import spelled
from slg.patterns import SMALLEST, Entry, Patterns
from slg.reader import read_description
from slg.skeleton import Skeleton, reachable, skeleton_of
from slg.strengths import Strengths

_SMALL = 50_000  # productions


class Resolved(NamedTuple):
    grammar: Grammar  # with one derivation for each of the user's trees, and labels for the sub-symbols
    terminals: frozenset[str]  # all that the file names, used or not


def resolve(source: Source, sensitivity: int = REFUSE, on_step: Callable[[str], None] | None = None) -> Resolved:
    description = read_description(source)
    if start := asked_start([Nonterminal(name) for name in description.definitions]):
        first = {start.symbol.name: description.definitions[start.symbol.name]}
        description = description._replace(definitions=first | description.definitions)
    skeleton = skeleton_of(description)
    every_step = steps_of(description, skeleton)
    steps = {symbol: every_step[symbol] for symbol in reachable(skeleton)}
    report_conflicts([step for own in steps.values() for step in own], sensitivity)
    with gc_paused():
        grammar = _split_grammar(skeleton, steps, on_step) if any(steps.values()) else _plain_grammar(skeleton)
    symbols = {symbol for choices in skeleton.values() for rhs in choices.sides for symbol in rhs}
    return Resolved(relabelled(grammar, source.text), frozenset(symbols - skeleton.keys()))


def _plain_grammar(skeleton: Skeleton) -> Grammar:
    symbols = {name: Nonterminal(name) for name in skeleton}
    productions = tuple(
        Production(symbols[name], tuple([symbols.get(each, each) for each in rhs]), probability)
        for name, choices in skeleton.items()
        for rhs, probability in zip(choices.sides, choices.probabilities, strict=True)
    )
    return Grammar(productions[0].lhs, productions)


def _split_grammar(
    skeleton: Skeleton, steps: dict[str, list[ResolutionStep]], on_step: Callable[[str], None] | None
) -> Grammar:
    patterns = Patterns(skeleton)
    cases = {symbol: Cases(patterns, symbol, _unconstrained(patterns, symbol)) for symbol in steps}
    for symbol, own in steps.items():
        for step in own:
            cases[symbol].resolve(step)
            if on_step:
                on_step(f"{step}: {sum(map(len, cases[symbol].current.values()))} cases")
    strengths = Strengths(patterns, cases)
    _report_over_constrained(skeleton, steps, strengths)
    # Joining cases saves productions, but can cost symbols that were shared, so the smaller of the two is kept.
    candidates = [strengths]
    with suppress(LimitError):
        joined = {
            symbol: Cases(patterns, symbol, patterns.compacted(symbol, strengths.entries(number)))
            for number, symbol in enumerate(steps)
        }
        if sum(len(own.initial) for own in joined.values()) < strengths.case_count():
            candidates.append(Strengths(patterns, joined))
    best = min(candidates, key=lambda each: each.sizes().total())
    sizes = best.sizes()
    if sizes.total() > MAX_PRODUCTIONS and (worst := next((step for step, _ in sizes.most_common() if step), None)):
        cause = f"the resolved grammar would have more than {MAX_PRODUCTIONS:,} productions, most of all from {worst}"
        raise LimitError(cause, worst.position)
    # Merging can change which is smaller, and for small grammars it is cheap to find out.
    candidates = [each for each in candidates if each is best or each.sizes().total() < _SMALL]
    grammars = (without_equivalent_symbols(_grammar_of(skeleton, each)) for each in candidates)
    return min(grammars, key=lambda each: len(each.nonterminals) + len(each.productions))


def _unconstrained(patterns: Patterns, symbol: str) -> list[Entry]:
    choices = patterns.skeleton[symbol]
    if any(0 < probability < SMALLEST for probability in choices.probabilities):
        raise DynaError(f"a grammar with constraints can have no probability below {SMALLEST:g}", choices.position)
    pairs = zip(patterns.spelled_out(symbol, None).entries, choices.probabilities, strict=True)
    return [(production, kids, float(probability)) for (production, kids, _), probability in pairs if probability]


def _report_over_constrained(skeleton: Skeleton, steps: dict[str, list[ResolutionStep]], strengths: Strengths) -> None:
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
    """The sub-symbols of NP are NP-1, NP-2 and so on. They follow it, so that NP is kept where one is its equal."""
    parts: dict[str, list[int]] = {name: [] for name in skeleton}
    for number in sorted(strengths.reached()):
        parts[strengths.sub_symbols[number][0]].append(number)
    taken = {symbol for choices in skeleton.values() for rhs in choices.sides for symbol in rhs} | skeleton.keys()
    symbols: dict[int, Nonterminal] = {}
    for name, numbers in parts.items():
        unused = filterfalse(taken.__contains__, (f"{name}-{number}" for number in count(1)))
        symbols |= {each: Nonterminal(next(unused) if strengths.sub_symbols[each][1] else name) for each in numbers}
    productions, labels = [], {}
    for number, lhs in symbols.items():
        name, pattern = strengths.sub_symbols[number]
        sides = skeleton[name].sides
        if pattern:
            labels[lhs] = name
        for production, children, probability in strengths.productions(number):
            rhs: tuple[Symbol, ...] = sides[production]
            if children:
                below = iter(children)
                rhs = tuple([symbols[next(below)] if each in skeleton else each for each in rhs])
            productions.append(Production(lhs, rhs, probability))
    return Grammar(symbols[0], tuple(productions), True, labels)
