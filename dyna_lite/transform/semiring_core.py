"""Finds the part of a program that is in one semiring, when the whole is not.

Such a program has a core of sums of products, constants that are worked out before it, such as `1 - stop`, and last
steps that are taken after it, such as `goal = log(z)`.
"""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

from dyna_lite.analysis.static_analysis import StaticAnalysis
from dyna_lite.syntax.tree import Call, Node, Program, Rule, Variable, walk
from dyna_lite.terms import Functor
from dyna_lite.transform.bodies import Body, outer_items


class Parts(NamedTuple):
    core: set[Functor]
    constants: set[Functor]  # the core reads them, and they keep their values
    last_steps: set[Functor]


def parts_of(analysis: StaticAnalysis, weighted: Collection[Functor]) -> Parts | None:
    """Grow the core from the last recursion, through every functor that joins it as a factor. None if there is none."""
    core = _seed(analysis, weighted)
    if not core:
        return None
    aggregator = analysis.aggregator(min(core))
    factors: dict[Functor, set[Functor]] = {functor: set() for functor in analysis.derived}
    operands: dict[Functor, set[Functor]] = {functor: set() for functor in analysis.derived}  # read in any other way
    for functor in analysis.derived:
        for rule in analysis.rules[functor]:
            own = Body.of(rule, analysis).factors if functor in weighted else ()
            for item in analysis.flat(rule).items:
                if not any(item is each for each in rule.conditions):
                    (factors if any(item is each for each in own) else operands)[functor].add(item.functor)
    alike = [functor for functor in weighted if analysis.aggregator(functor) == aggregator]

    def constants_of(members: set[Functor]) -> set[Functor]:
        below = _reached(members, analysis.needs) & analysis.derived
        read = {each for functor in below for each in operands[functor]}
        read |= {each for functor in below.difference(alike) for each in factors[functor]}
        return _reached(read, factors)

    while not core & (constants := constants_of(core)):
        below = {each for functor in core for each in factors[functor] if each in alike and each not in constants}
        above = {f for f in alike if factors[f] & core and not constants_of(core | {f}) & (core | {f})}
        if core >= below | above:
            readers = {f: [each for each in analysis.needs if f in analysis.needs[each]] for f in analysis.derived}
            takers = {f for f in analysis.derived - core if (factors[f] | operands[f]) & core}
            last_steps = _reached(takers, readers)
            if last_steps & core:
                return None
            others = analysis.derived - core
            constants |= {each for functor in others for each in factors[functor] | operands[functor]}
            return Parts(core, (constants | others.intersection(weighted)) - core - last_steps, last_steps)
        core |= below | above
    return None


def _seed(analysis: StaticAnalysis, weighted: Collection[Functor]) -> set[Functor]:
    """Without recursion it is the last real sum, unless sums of different kinds leave it in doubt."""
    ordered = [functor for members in analysis.components for functor in members if functor in weighted]
    if recursive := [functor for functor in ordered if analysis.cycle(functor)]:
        return {functor for functor in analysis.cycle(recursive[-1]) if functor in weighted}
    if len({analysis.aggregator(functor) for functor in ordered}) > 1:
        return set()
    sums = [f for f in ordered if analysis.rules[f][1:] or _variables(analysis.rules[f][0].body) - _head(analysis, f)]
    return set(sums[-1:] or ordered[:1])


def _head(analysis: StaticAnalysis, functor: Functor) -> set[str]:
    return _variables([analysis.rules[functor][0].head])


def _variables(nodes: Iterable[Node]) -> set[str]:
    return {node.name for node in walk(*nodes) if isinstance(node, Variable)}


def _reached(starts: Iterable[Functor], edges: Mapping[Functor, Iterable[Functor]]) -> set[Functor]:
    found = list(dict.fromkeys(starts))
    seen = set(found)
    for functor in found:
        found += (new := [each for each in dict.fromkeys(edges.get(functor, ())) if each not in seen])
        seen.update(new)
    return seen


def without_last_steps(analysis: StaticAnalysis, parts: Parts) -> tuple[Program, list[str]]:
    """For a semiring whose values are no numbers. A step on one item just passes that on, and any other is dropped.

    The list says what became of each.
    """
    aggregator, kept, notes = analysis.aggregator(min(parts.core)), set(parts.core), []
    passing: dict[Functor, Rule] = {}
    for functor in (each for members in analysis.components for each in members if each in parts.last_steps):
        rule, *others = analysis.rules[functor]
        read: list[Call] = [
            i for i in outer_items(rule.body, analysis) if i.functor in {*parts.core, *parts.last_steps}
        ]
        is_simple = not others and not rule.conditions and len(read) == 1 and read[0].functor in kept
        if aggregator and is_simple and _variables(read) == _variables([rule.head]):
            passing[functor] = replace(rule, aggregator=aggregator, value=read[0])
            kept.add(functor)
            notes.append(f"{functor} skips its last step, and is just {read[0].functor}")
        else:
            notes.append(f"{functor} is left out")
    rules = (passing.get(rule.head.functor, rule) for rule in analysis.program.rules)
    return Program(tuple(rule for rule in rules if rule.head.functor not in parts.last_steps - kept)), notes
