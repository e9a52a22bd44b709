"""Reads a program as a sum over derivations, each a product of factors, and rewrites it to measure those."""

import warnings
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace

from dyna_lite.analysis.static_analysis import StaticAnalysis
from dyna_lite.arithmetic import Aggregator
from dyna_lite.support.errors import DynaError, DynaWarning
from dyna_lite.syntax.tree import Call, Literal, Node, Operation, Program, Rule, with_named_wildcards
from dyna_lite.terms import Functor
from dyna_lite.transform.bodies import Body, multiplied, outer_items
from dyna_lite.transform.gradient import value_sources
from dyna_lite.transform.semirings import semiring_of, unsummed_functors, with_semiring

EXPONENT = Call("$exponent")
_INFINITY = Literal(float("inf"))


def marker_of(functor: Functor) -> Functor:
    return Functor(f"$uses {functor.name}", functor.arity)


def _without_inverses(rule: Rule) -> Rule:
    """Spell `d - cost` as `d + -cost`, and `p / z` as `p * (1/z)`, so that each is a product of two factors."""

    def spelled(node: Node, product: str) -> Node:
        match node:
            case Operation(operator, (left, right)) if operator == product:
                return replace(node, args=(spelled(left, product), spelled(right, product)))
            case Operation("-", (left, right)) if product == "+":
                return Operation("+", (spelled(left, product), Operation("-", (right,))))
            case Operation("/", (left, right)) if product == "*":
                return Operation("*", (spelled(left, product), Operation("/", (Literal(1), right))))
        return node

    for product in rule.aggregator.products:
        rule = replace(rule, value=rule.value and spelled(rule.value, product))
    return rule


class SemiringView:
    """Knows the rules that sum the derivations of `target`. A leaf is any factor there that is not itself such a sum.

    Attributes:
        aggregator: How derivations are combined.
        is_additive: Whether a derivation adds up its factors, as scores or costs. Otherwise it multiplies them.
        counted: The inputs that only leaves compute with, so that a derivation uses each fact some number of times.
        plain: Those of them that are always a whole leaf, so that their gradient counts their uses.
    """

    def __init__(self, program: Program, target: Functor, given: Collection[Functor]) -> None:
        program = Program(tuple(map(_without_inverses, program.rules)))
        semiring = semiring_of(program)
        with warnings.catch_warnings(action="ignore", category=DynaWarning):
            self._program = with_semiring(program, semiring)  # which makes a sum of `goal = best(s)`
        self._analysis, self.aggregator = StaticAnalysis(self._program), semiring.aggregator
        sums = {rule.head.functor for rule in self._program.rules if rule.aggregator is semiring.aggregator}
        defined = {*given, *(rule.head.functor for rule in program.rules)}
        self._summed = (sums - unsummed_functors(program)) & value_sources(self._program, target, defined)
        if target not in self._summed or semiring.product not in ("+", "*"):
            raise DynaError(f"{target} is not a sum or an optimum over derivations; name one that is with of=")
        bodies = [Body.of(rule, self._analysis) for rule in self._program.rules if rule.head.functor in self._summed]
        self.is_additive = self.aggregator is not Aggregator.SUM and all(body.product != "*" for body in bodies)
        self._product = "+" if self.is_additive else "*"
        self._leaves = [leaf for body in bodies for leaf in self._factors(body.rule) if self._is_leaf(leaf)]
        read = [(item, leaf) for leaf in self._leaves for item in outer_items([leaf], self._analysis)]
        derived = {item.functor for item, _ in read}.difference(given)
        hidden = {source for functor in derived for source in value_sources(self._program, functor, defined)}
        self.counted = {item.functor for item, _ in read} - derived - hidden
        self.plain = self.counted - {item.functor for item, leaf in read if item is not leaf}

    def _factors(self, rule: Rule) -> tuple[Node, ...]:
        body = Body.of(rule, self._analysis)
        return body.factors if body.product in (None, self._product) else rule.body[-1:]

    def _is_leaf(self, factor: Node) -> bool:
        return not (isinstance(factor, Call) and factor.functor in self._summed)

    def has_only_leaves(self, functors: Collection[Functor]) -> bool:
        """Whether each leaf is a fact of these, or has no effect."""
        one = Literal(0 if self.is_additive else 1)
        return all(leaf == one or (isinstance(leaf, Call) and leaf.functor in functors) for leaf in self._leaves)

    def _rewritten(self, change: Callable[[Rule], Rule]) -> list[Rule]:
        return [change(rule) if rule.head.functor in self._summed else rule for rule in self._program.rules]

    def best(self) -> list[Rule]:
        """The rules that keep the best derivation in place of the sum."""
        aggregator = Aggregator.MAX if self.aggregator.is_sum else self.aggregator
        return self._rewritten(lambda rule: replace(rule, aggregator=aggregator))

    def marked(self, functors: Collection[Functor]) -> list[Rule]:
        """The rules with a marker as one more factor wherever a leaf computes with a fact of these."""

        def markers(rule: Rule) -> Iterator[Node]:
            for item in outer_items(self._factors(rule), self._analysis):
                if item.functor in functors:
                    yield Call(marker_of(item.functor).name, item.args)

        def mark(rule: Rule) -> Rule:
            rule = with_named_wildcards(rule)
            return replace(rule, value=multiplied([*self._factors(rule), *markers(rule)], self._product))

        return self._rewritten(mark)

    def tempered(self) -> list[Rule]:
        """The rules with each weight raised to EXPONENT. A weight of zero has no log, and is dropped."""
        zero = Operation("-", (_INFINITY,)) if self.is_additive else Literal(0)

        def temper(rule: Rule) -> Rule:
            rule = with_named_wildcards(rule)
            factors, operator = self._factors(rule), "*" if self.is_additive else "**"
            raised = [Operation(operator, (each, EXPONENT)) if self._is_leaf(each) else each for each in factors]
            nonzero = [Operation("!=", (each, zero)) for each in factors if self._is_leaf(each)]
            return replace(rule, value=multiplied(raised, self._product), conditions=(*rule.conditions, *nonzero))

        return self._rewritten(temper)
