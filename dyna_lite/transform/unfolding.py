"""Unfolds a body item, replacing it by the body of each rule that defines it."""

import warnings
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from dyna_lite.analysis.input_schema import BINARY_RULE, SHORT_RULE
from dyna_lite.analysis.lint import suggest
from dyna_lite.analysis.static_analysis import StaticAnalysis
from dyna_lite.arithmetic import Aggregator
from dyna_lite.support.errors import DynaWarning
from dyna_lite.syntax.printer import show_node
from dyna_lite.syntax.tree import Call, ListOf, Literal, Node, Operation, Program, Rule, Variable, walk
from dyna_lite.terms import Functor, as_key
from dyna_lite.transform.bodies import (
    NOT_A_SEMIRING_CYCLE,
    Body,
    Path,
    UnsafeTransformation,
    expression_paths,
    fragile_variables,
    has_value,
    is_closed,
    is_semiring_cycle,
    outer_items,
    products_above,
)
from dyna_lite.transform.matching import Matcher
from dyna_lite.transform.nodes import (
    NameSupply,
    computations,
    data_nodes,
    mapped,
    mapped_rule,
    structure,
    substituting,
    tidied,
    variables,
    with_named_wildcards,
)

_MOST_RULES = 20_000
_TRUE = Call("true")


def unfolded(program: Program, name: str) -> Program:
    """Unfold each use of `name` or `name/arity` once. Its own rules stay. A use that must stay is a warning."""
    analysis = StaticAnalysis(program)
    functors = [functor for functor in analysis.rules if name in (functor.name, str(functor))]
    if not functors:
        hint = suggest(Functor(name, 0), analysis.rules)
        raise UnsafeTransformation(f"cannot unfold {name}: no rule defines it{hint}")
    if len(functors) > 1:
        raise UnsafeTransformation(f"{name} could be {' or '.join(map(str, functors))}; say which")
    unfolder = _Unfolder(analysis, functors[0])
    rules = [new for rule in program.rules for new in unfolder.rewritten(rule)]
    if not unfolder.done:
        raise next(
            iter(unfolder.refusals),
            UnsafeTransformation(f"cannot unfold {name}: no rule reads it as a factor or a condition"),
        )
    if functors[0] in (SHORT_RULE, BINARY_RULE):
        warnings.warn(DynaWarning(f"where {functors[0]} is unfolded, a grammar given with -g has no say"), stacklevel=3)
    for refusal in unfolder.refusals:
        warnings.warn(DynaWarning(refusal.message, refusal.position), stacklevel=3)
    return Program(tuple(rules))


class _Unfolder:
    def __init__(self, analysis: StaticAnalysis, functor: Functor) -> None:
        self.analysis, self.functor, self.matcher = analysis, functor, Matcher(analysis)
        self.definitions = [with_named_wildcards(Body.of(rule, analysis).rule) for rule in analysis.rules[functor]]
        self.aggregator = analysis.aggregator(functor)
        self.refusals: list[UnsafeTransformation] = []
        self.done = 0
        if not all(is_closed(rule, analysis) for rule in self.definitions):
            raise UnsafeTransformation(f"cannot unfold {functor}: one of its rules leaves a variable open")
        for rule in self.definitions:
            if any(isinstance(each, Operation) and each.operator == "exists" for each in rule.conditions):
                cause = f"cannot unfold {functor}: elsewhere, `exists` could take other variables to be its own"
                raise UnsafeTransformation(cause, rule.position)
            if fragile_variables(rule, analysis):
                raise UnsafeTransformation(
                    f"cannot unfold {functor}: a variable here is solved for, but not exactly", rule.position
                )

    def rewritten(self, written: Rule) -> list[Rule]:
        if not any(isinstance(node, Call) and node.functor == self.functor for node in walk(*written.body)):
            return [written]
        rule = with_named_wildcards(Body.of(written, self.analysis).rule)
        # Each use gets a name of its own, so that it can be told from the uses that unfolding brings in.
        marks: dict[int, str] = {}
        for item, path, is_value in self._uses(rule):
            if cause := self._obstacle(rule, item, path, is_value):
                self.refusals.append(UnsafeTransformation(f"cannot unfold {show_node(item)}: {cause}", item.position))
            else:
                marks[id(item)] = f"${len(marks)}"
        rules = [
            mapped_rule(
                rule,
                lambda node: (
                    replace(node, name=marks[id(node)]) if isinstance(node, Call) and id(node) in marks else None
                ),
            )
        ]
        for mark in marks.values():
            if len(rules) * len(self.definitions) > _MOST_RULES:
                raise UnsafeTransformation(
                    f"unfolding {self.functor} could give over {_MOST_RULES:,} rules", rule.position
                )
            rules = [
                new for each in rules for definition in self.definitions for new in self._expand(each, mark, definition)
            ]
        if not marks:
            return [written]
        if not rules or not all(is_closed(each, self.analysis) for each in rules):
            cause = "a variable would be left with no value" if rules else "none of its rules matches"
            self.refusals.append(UnsafeTransformation(f"cannot unfold {self.functor} here: {cause}", rule.position))
            return [written]
        self.done += 1
        return list(map(tidied, rules))

    def _uses(self, rule: Rule) -> Iterator[tuple[Call, Path, bool]]:
        for part in rule.body:
            for item, path in expression_paths(part, self.analysis):
                if item.functor == self.functor:
                    yield item, path, part is rule.value

    def _obstacle(self, rule: Rule, item: Call, path: Path, is_value: bool) -> str | None:
        analysis = self.analysis
        if not is_closed(rule, analysis):
            return "this rule leaves a variable open"
        if not fragile_variables(rule, analysis).isdisjoint(variables(item)):
            return "a variable there is solved for, but not exactly"
        if self.functor in (cycle := analysis.cycle(rule.head.functor)) and not is_semiring_cycle(cycle, analysis):
            return NOT_A_SEMIRING_CYCLE
        if self.aggregator is Aggregator.OR and _TRUE.functor in analysis.defined:
            return "the program redefines true"
        repeats_freely = rule.aggregator.is_idempotent or rule.aggregator is Aggregator.EQUAL
        if self._fires_once() or (repeats_freely and self.aggregator in (Aggregator.OR, Aggregator.EQUAL)):
            return None
        if not is_value and not path:
            return None if repeats_freely else f"{rule.aggregator} would count each way that this condition holds"
        if self.aggregator != rule.aggregator or not is_value:
            return f"its {self.aggregator} would be lost in a rule with {rule.aggregator}"
        if (
            self.aggregator in (Aggregator.LAST, Aggregator.PRODUCT)
            or products_above(path, rule.aggregator, analysis) is None
        ):
            return f"the rest of the body is not known to distribute over {self.aggregator}"
        return None

    def _fires_once(self) -> bool:
        """Whether each item has just one contribution."""
        if self.functor not in self.analysis.derived:
            return self.functor not in self.analysis.clauses
        first, *others = self.definitions
        in_head = {node for arg in first.head.args for node in data_nodes(arg, self.analysis.defined)}
        return not others and in_head.issuperset(map(Variable, variables(*first.body)))

    def _expand(self, rule: Rule, mark: str, definition: Rule) -> Iterator[Rule]:
        item = next(node for node in walk(*rule.body) if isinstance(node, Call) and node.name == mark)
        names = NameSupply(variables(rule.head, *rule.body))
        # A name that is free is kept, and the others then avoid it.
        own = sorted(
            variables(definition.head, *definition.body), key=set(variables(rule.head, *rule.body)).__contains__
        )
        definition = mapped_rule(definition, substituting({name: Variable(names.like(name)) for name in own}))
        pairs = self.matcher.differences(item, definition.head)
        if pairs is None:
            return
        value = definition.value or _TRUE
        conditions: list[Node] = []
        for condition in rule.conditions:
            if condition is not item:
                conditions.append(_replaced(condition, item, value))
            elif not self.aggregator or self.aggregator.is_numeric:  # any number holds, so only the items matter
                conditions += [has_value(each, self.analysis) for each in outer_items([value], self.analysis)]
            elif value != _TRUE:
                conditions.append(value)
        merged = replace(
            rule,
            value=rule.value and _replaced(rule.value, item, value),
            conditions=(*definition.conditions, *conditions),
        )
        if (unified := self._unified(merged, pairs, len(definition.conditions))) is not None:
            yield Body.of(unified, self.analysis).as_rule()

    def _unified(self, rule: Rule, pairs: list[tuple[Node, Node]], place: int) -> Rule | None:
        """Substitutes where that keeps the meaning, and otherwise adds an equation as condition `place`."""
        while pairs:
            (first, second), *pairs = pairs
            smaller = self.matcher.differences(Call("", (first,)), Call("", (second,)))
            if smaller is None:
                return None
            if smaller != [(first, second)]:
                pairs = smaller + pairs
            elif first == second and isinstance(first, Variable):
                continue
            elif binding := self._binding(second, first, rule, pairs) or self._binding(first, second, rule, pairs):
                change = substituting(binding)
                rule, pairs = mapped_rule(rule, change), [(mapped(a, change), mapped(b, change)) for a, b in pairs]
            else:
                equation = self._equation(first, second)
                rule = replace(rule, conditions=(*rule.conditions[:place], equation, *rule.conditions[place:]))
                place += 1
        return rule

    def _binding(
        self, variable: Node, term: Node, rule: Rule, pairs: list[tuple[Node, Node]]
    ) -> dict[str, Node] | None:
        if not isinstance(variable, Variable):
            return None
        if isinstance(term, Literal) and not isinstance(term.value, str):
            key = as_key(term.value)
            return {variable.name: Literal(key) if isinstance(key, int) else term}
        if isinstance(term, Variable):
            return {variable.name: term}
        defined = self.analysis.defined
        if variable.name in variables(term) or any(isinstance(each, Operation) for each in computations(term, defined)):
            return None
        # Anywhere but in plain data, a term would be read as an item, or its names would be quoted.
        sides = [side for pair in pairs for side in pair]
        items = [item for part in rule.body for item, _ in expression_paths(part, self.analysis)]
        arguments = [*sides, *rule.head.args, *(arg for item in items for arg in item.args)]
        as_data = Counter(node for arg in arguments for node in data_nodes(arg, defined) if isinstance(node, Variable))
        everywhere = sum(node == variable for node in walk(*sides, rule.head, *rule.body))
        if not everywhere and computations(term, defined):
            return None  # the name must still have a value for the rule to fire
        return {variable.name: term} if as_data[variable] == everywhere else None

    def _equation(self, pattern: Node, term: Node) -> Node:
        if isinstance(term, ListOf) or not structure(term, self.analysis.defined):
            return Operation("is", (pattern, term))
        return Operation("is", (ListOf((pattern,)), ListOf((term,))))  # in a list, a term is read as an argument


def _replaced(node: Node, item: Call, value: Node) -> Node:
    return mapped(node, lambda each: value if each is item else None)
