"""Removes dead rules: those that can never fire, and those that no query can need."""

from collections.abc import Sequence

from dyna_lite.analysis.input_schema import BINARY_RULE, SHORT_RULE
from dyna_lite.analysis.static_analysis import StaticAnalysis
from dyna_lite.syntax.tree import Call, Program, Rule
from dyna_lite.transform.bodies import is_closed
from dyna_lite.transform.matching import Matcher


def pruned(program: Program, queries: Sequence[Call]) -> Program:
    """A functor with no rules is an input, and may yet get facts. Tables of facts stay or go whole."""
    analysis = StaticAnalysis(program)
    matcher = Matcher(analysis)
    reads = {id(rule): analysis.flat(rule).items for functor in analysis.derived for rule in analysis.rules[functor]}
    negates = {id(r): analysis.flat(r).negated for functor in analysis.derived for r in analysis.rules[functor]}
    # Where a variable ranges over what the other rules give, each rule matters even if its head does not.
    whole = {
        f
        for f, rules in analysis.rules.items()
        if f not in analysis.derived or not all(is_closed(r, analysis) for r in rules)
    }
    whole |= analysis.rules.keys() & {SHORT_RULE, BINARY_RULE}  # a grammar can add to these
    live = {id(rule) for functor in whole for rule in analysis.rules[functor]}

    def sources(item: Call) -> list[Rule]:
        rules = analysis.rules.get(item.functor, [])
        if item.functor in whole:
            return rules
        return [rule for rule in rules if id(rule) in live and matcher.can_match(item, rule.head)]

    def can_fire(rule: Rule) -> bool:
        return all(item.functor not in analysis.rules or sources(item) for item in reads[id(rule)])

    while found := [rule for rule in program.rules if id(rule) not in live and can_fire(rule)]:
        live.update(map(id, found))

    kept: set[int] = set()
    wanted = [item for query in queries for item in analysis.flat_body([query]).items]
    for item in wanted:
        # With no rule left, a name in an argument would turn into an atom, and `log(X)` into the built-in.
        for rule in sources(item) or ([] if item in queries else analysis.rules.get(item.functor, [])):
            if id(rule) not in kept:
                kept.add(id(rule))
                wanted += [*reads.get(id(rule), []), *negates.get(id(rule), [])]
    return Program(tuple(rule for rule in program.rules if id(rule) in kept))
