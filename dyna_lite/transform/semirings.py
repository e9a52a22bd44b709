"""Finds which semiring a program is written in, and rewrites it in another."""

import math
import warnings
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import NamedTuple

from dyna_lite import arithmetic
from dyna_lite.analysis.clauses import Constant
from dyna_lite.analysis.input_schema import DECLARATION, RULE_FUNCTORS, WORD, Scale, declaring
from dyna_lite.analysis.static_analysis import StaticAnalysis
from dyna_lite.analysis.types import Kind
from dyna_lite.arithmetic import Aggregator
from dyna_lite.support.errors import DynaError, DynaWarning, shorten
from dyna_lite.syntax.printer import show_failure, show_node
from dyna_lite.syntax.tree import (
    PRIORITY,
    Call,
    Literal,
    Node,
    Operation,
    Program,
    Rule,
    Variable,
    walk,
    with_named_wildcards,
)
from dyna_lite.terms import Functor, Number
from dyna_lite.transform.bodies import (
    Body,
    UnsafeTransformation,
    has_value,
    is_item,
    multiplied,
    one,
    outer_items,
)
from dyna_lite.transform.semiring_core import Parts, parts_of, without_last_steps


class OperatorPair(NamedTuple):
    """Names a semiring by the aggregator that adds and the operator that multiplies."""

    aggregator: Aggregator
    product: str  # "," for Boolean programs


BOOLEAN = OperatorPair(Aggregator.OR, ",")
SEMIRINGS = {
    "inside": OperatorPair(Aggregator.SUM, "*"),
    "viterbi": OperatorPair(Aggregator.MAX, "*"),
    "min-cost": OperatorPair(Aggregator.MIN, "+"),
    "max-plus": OperatorPair(Aggregator.MAX, "+"),
    "log": OperatorPair(Aggregator.LOG_SUM, "+"),
    "boolean": BOOLEAN,
}


def semiring_named(name: str) -> OperatorPair:
    if name not in SEMIRINGS:
        raise DynaError(f"unknown semiring {name!r}; choose from {', '.join(SEMIRINGS)}")
    return SEMIRINGS[name]


def semiring_of(program: Program) -> OperatorPair:
    """Raises a DynaError that shows the rule at fault if the program is in no one semiring."""
    return _Reading(program).semiring


def weighted_functors(program: Program) -> set[Functor]:
    """Those whose values a change of semiring changes."""
    reading = _Reading(program)
    return reading.weights | reading.last_steps


def unsummed_functors(program: Program) -> set[Functor]:
    """The constants and last steps, whose rules are no part of the semiring whatever their aggregator."""
    reading = _Reading(program)
    return reading.constants | reading.last_steps


def for_any_values(program: Program) -> Program:
    """The program without the last steps that only a number could go through, which a warning names."""
    reading = _Reading(program)
    if not reading.last_steps:
        return program
    program, notes = without_last_steps(reading.analysis, Parts(reading.summed, reading.constants, reading.last_steps))
    warnings.warn(DynaWarning(f"this semiring's values are not plain numbers, so {'; '.join(notes)}"), stacklevel=2)
    return program


def _with_one_term_sums(analysis: StaticAnalysis) -> StaticAnalysis:
    """`goal = best(s).` can fire only once, so it is a sum too, of the kind that it reads."""
    for functor, (rule, *others) in analysis.rules.items():
        if others or not rule.aggregator.is_single_valued or rule.value is None or functor not in analysis.derived:
            continue
        read = [item for item in outer_items([rule.value], analysis) if item.functor in analysis.derived]
        sums = {kind for item in read if (kind := analysis.aggregator(item.functor)) and kind.products}
        in_head = {arg.name for arg in rule.head.args if isinstance(arg, Variable)} - {"_"}
        if len(sums) == 1 and in_head >= {node.name for node in walk(*rule.body) if isinstance(node, Variable)}:
            summing = replace(rule, aggregator=sums.pop())
            factors = Body.of(summing, analysis).factors
            if any(item not in factors and analysis.aggregator(item.functor) is summing.aggregator for item in read):
                continue
            rules = tuple(summing if each is rule else each for each in analysis.program.rules)
            return _with_one_term_sums(StaticAnalysis(Program(rules)))
    return analysis


def with_semiring(program: Program, target: OperatorPair, convert: bool = True) -> Program:
    """The same derivations, combined in another way. In a weighted program, `:-` rules stay as filters.

    With `convert`, the numbers in the program change scale as a grammar's do: a weight w is the cost -log(w).
    Without, they stay as written, for a caller that reads them in its own way.
    """
    if target != BOOLEAN and (target.product not in ("*", "+") or target.product not in target.aggregator.products):
        raise DynaError(f"{target.aggregator} with {target.product} is not a semiring that a program can be put in")
    reading = _Reading(for_any_values(program) if target == BOOLEAN else program)
    analysis = reading.analysis
    if description := reading.description():
        warnings.warn(DynaWarning(description), stacklevel=2)
    if reading.semiring == target:
        return analysis.program
    if reading.semiring.product.isalpha() and convert and target != BOOLEAN:
        raise UnsafeTransformation(
            f"the numbers of a program with {reading.semiring.product} as its product are not weights"
        )
    change = _Change(reading, target, convert)
    settings, scale = analysis.schema.settings, _scale(target).name.lower()
    if WORD in reading.weights:
        settings["words"] = scale
    if not reading.weights.isdisjoint(RULE_FUNCTORS):
        settings |= {"rules": scale, "combine": _combining(target)}
    return declaring(Program(tuple(map(change.rule, analysis.program.rules))), settings)


def _scale(semiring: OperatorPair) -> Scale:
    if semiring.product == "+":
        return Scale.COST if semiring.aggregator is Aggregator.MIN else Scale.LOG
    return Scale.TRUTH if semiring == BOOLEAN else Scale.WEIGHT


def _combining(semiring: OperatorPair) -> str:
    """How the semiring's sum acts on plain weights."""
    if semiring.aggregator.is_sum:
        return Aggregator.SUM
    return Aggregator.MIN if semiring == (Aggregator.MIN, "*") else Aggregator.MAX


class _Reading:
    """The functors that the semiring sums, and all those whose values are its weights."""

    def __init__(self, program: Program) -> None:
        if keyed := next((rule for rule in program.rules if rule.key is not None), None):
            raise UnsafeTransformation("with_key has no meaning in another semiring", keyed.position)
        program = Program(tuple(rule for rule in program.rules if rule.head.functor != PRIORITY))
        self.analysis = analysis = _with_one_term_sums(StaticAnalysis(program))
        derived = [functor for functor in analysis.rules if functor in analysis.derived]
        weighted = [functor for functor in derived if (found := analysis.aggregator(functor)) and found.products]
        self.constants: set[Functor] = set()
        self.last_steps: set[Functor] = set()
        try:
            self._read(weighted or [f for f in derived if analysis.aggregator(f) is Aggregator.OR], bool(weighted))
        except UnsafeTransformation:
            parts = parts_of(analysis, weighted)
            if parts is None or not all(map(self._is_a_step, (r for f in parts.last_steps for r in analysis.rules[f]))):
                raise
            # A grammar's and a sentence's facts arrive on the semiring's scale, so they cannot be constants.
            self.constants = parts.constants - ({WORD, *RULE_FUNCTORS} - analysis.rules.keys())
            self.last_steps = parts.last_steps
            self._read(parts.core, True)

    def _is_a_step(self, rule: Rule) -> bool:
        """`goal = d(_).` is more likely a sum that was misspelt."""
        return not (rule.aggregator.is_single_valued and rule.value and is_item(rule.value, self.analysis)) or not any(
            isinstance(node, Variable) for node in walk(rule.value)
        )

    def _read(self, summed: Collection[Functor], is_weighted: bool) -> None:
        analysis, self.summed = self.analysis, set(summed)
        rules = [rule for rule in analysis.program.rules if rule.head.functor in self.summed]
        if not rules:
            raise UnsafeTransformation("this program is in no semiring: no rule has +=, log+=, min=, max= or :-")
        self.semiring = self._agreed(rules) if is_weighted else BOOLEAN
        factors = {
            f.functor for rule in rules for f in self.body(rule).factors if isinstance(f, Call) and is_item(f, analysis)
        }
        factors -= self.constants
        self.summed |= {f for f in factors if analysis.aggregator(f) == self.semiring.aggregator and is_weighted}
        self.weights = self.summed | factors
        if not self.weights.isdisjoint(given := set(RULE_FUNCTORS) - analysis.rules.keys()):
            self.weights |= given  # a grammar's rules all arrive on one scale
        for rule in analysis.program.rules:
            if rule.head.functor in analysis.derived and rule.head.functor not in self.last_steps:
                self._check_reads(rule)

    @property
    def zero(self) -> Number | None:
        """The number that stands for no derivation. None if the rules do not show that they have one."""
        aggregator, product = self.semiring
        if product == "+":
            return math.inf if aggregator is Aggregator.MIN else -math.inf
        rules = (rule for functor in self.summed & self.analysis.derived for rule in self.analysis.rules[functor])
        multiplies = aggregator is Aggregator.MAX and any(self.body(rule).product == "*" for rule in rules)
        return 0 if aggregator is Aggregator.SUM or multiplies else None

    def description(self) -> str | None:
        """What is left out of the change. Constants that only conditions read are filters, and need no mention."""

        def names(functors: Collection[Functor]) -> str:
            return shorten(", ".join(map(str, sorted(functors))))

        rules = (rule for functor in self.weights & self.analysis.derived for rule in self.analysis.rules[functor])
        read = {item.functor for rule in rules if rule.value for item in outer_items([rule.value], self.analysis)}
        constants = self.constants & read
        said = [f"the values of {names(constants)} stay as they are"] * bool(constants)
        said += [f"the last step to {names(self.last_steps)} is then taken as written"] * bool(self.last_steps)
        changed = f"the semiring is changed only for {names(self.summed & self.analysis.derived)}"
        return "; ".join([changed, *said]) if said else None

    def _agreed(self, rules: list[Rule]) -> OperatorPair:
        aggregator, product = rules[0].aggregator, None
        for rule in rules:
            if rule.aggregator != aggregator:
                raise _no_semiring(f"it sums with both {aggregator} and {rule.aggregator}", rule)
            found = Body.of(rule, self.analysis).product if self.analysis.flat(rule).goals else None
            if found and product and found != product:
                raise _no_semiring(f"it multiplies with both {product} and {found}", rule)
            product = product or found
        return OperatorPair(aggregator, product or ("+" if aggregator is Aggregator.LOG_SUM else "*"))

    def body(self, rule: Rule) -> Body:
        """In a Boolean program, the items among the conditions are the factors."""
        body = Body.of(rule, self.analysis)
        if self.semiring != BOOLEAN:
            return (
                body
                if body.product in (None, self.semiring.product)
                else Body(rule, None, rule.body[-1:], rule.conditions)
            )
        factors = tuple(part for part in body.conditions if self._can_weigh(part))
        return Body(body.rule, None, factors, tuple(part for part in body.conditions if part not in factors))

    def _can_weigh(self, node: Node) -> bool:
        if not (isinstance(node, Call) and is_item(node, self.analysis)):
            return False
        aggregator = self.analysis.aggregator(node.functor)
        return aggregator in (None, Aggregator.OR) or self.analysis.relation_type(node.functor).value in Kind.NUMBER

    def _check_reads(self, rule: Rule) -> None:
        tested = [each.args[0] for each in rule.conditions if isinstance(each, Operation) and each.operator == "exists"]
        bare = [*rule.conditions, *tested, *(self.body(rule).factors if rule.head.functor in self.summed else ())]
        for item in self.analysis.flat(rule).items:
            if item.functor in self.weights and not any(item is part for part in bare):
                cause = f"the value of {show_node(item)} is used here, but not as a factor of a product"
                mend = f" under {self.semiring.aggregator}" if rule.head.functor not in self.summed else ""
                raise _no_semiring(cause + mend, item)


def _no_semiring(cause: str, place: Rule | Node) -> UnsafeTransformation:
    return UnsafeTransformation(f"this program is in no one semiring: {cause}", place.position)


class _Change:
    def __init__(self, reading: _Reading, target: OperatorPair, convert: bool) -> None:
        self.reading, self.analysis, self.target = reading, reading.analysis, target
        source = Scale.WEIGHT if reading.semiring == BOOLEAN else _scale(reading.semiring)
        self.scales = source, _scale(target) if convert else source
        self.zero = reading.zero

    def rule(self, rule: Rule) -> Rule:
        functor, target = rule.head.functor, self.target
        if functor in self.reading.summed:
            body = self.reading.body(rule)
            if target == BOOLEAN and any(self._nonzero(body)):  # a factor is read twice, so its _ needs a name
                body = self.reading.body(rule := with_named_wildcards(rule))
            if target == BOOLEAN:
                return replace(
                    rule,
                    aggregator=Aggregator.OR,
                    value=None,
                    conditions=(*self._holding(body), *body.conditions, *self._nonzero(body)),
                )
            factors = [factor if self._is_weight(factor) else self._converted(factor) for factor in body.factors]
            value = multiplied(factors, target.product) or one(target.product)
            return replace(rule, aggregator=target.aggregator, value=value, conditions=body.conditions)
        if functor in self.reading.last_steps:
            conditions = (each if is_item(each, self.analysis) else self._restored(each) for each in rule.conditions)
            return replace(rule, value=rule.value and self._restored(rule.value), conditions=tuple(conditions))
        if functor not in self.reading.weights or functor == DECLARATION or target == BOOLEAN:
            return rule
        if self.analysis.aggregator(functor) is Aggregator.OR or rule.value is None:
            return replace(rule, aggregator=Aggregator.EQUAL, value=one(target.product))
        value = self._converted(rule.value)
        is_plain_table = functor not in self.analysis.clauses
        if value is rule.value or rule.aggregator.is_single_valued or is_plain_table:
            return replace(rule, value=value)
        raise UnsafeTransformation(
            f"cannot change the scale of {functor}, which is aggregated with {rule.aggregator}", rule.position
        )

    def _is_weight(self, node: Node) -> bool:
        return isinstance(node, Call) and node.functor in self.reading.weights and is_item(node, self.analysis)

    def _restored(self, node: Node) -> Node:
        """An expression of a last step, which gets the weights that it reads on the program's own scale."""
        if self._is_weight(node):
            return self._converted(node, is_back=True)
        if isinstance(node, Operation) and node.operator == "is":
            return replace(node, args=(node.args[0], self._restored(node.args[1])))
        if isinstance(node, Call | Operation) and not is_item(node, self.analysis) and not _is_quoted(node):
            return replace(node, args=tuple(map(self._restored, node.args)))
        if inner := next(filter(self._is_weight, self.analysis.flat_body([node]).items), None):
            raise _no_semiring(f"the value of {show_node(inner)} is used here as an argument", inner)
        return node

    def _nonzero(self, body: Body) -> Iterator[Node]:
        """Conditions that keep a factor of weight zero from making an item true."""
        for factor in body.factors if self.zero is not None else ():
            is_sum = isinstance(factor, Call) and factor.functor in self.reading.summed
            if not is_sum and self.zero is not None and may_be_zero(factor, self.zero, self.analysis):
                yield Operation("!=", (factor, self._number(self.zero, factor)))

    def _holding(self, body: Body) -> Iterator[Node]:
        for item in outer_items(body.factors, self.analysis):
            yield item if item.functor in self.reading.weights else has_value(item, self.analysis)

    def _converted(self, node: Node, is_back: bool = False) -> Node:
        source, target = reversed(self.scales) if is_back else self.scales
        if source is target:
            return node
        clause = self.analysis.flat(Rule(Call("$weight"), Aggregator.EQUAL, node)).clause
        if isinstance(clause.value, Constant):
            try:
                return self._number(_rescaled(arithmetic.number(clause.value.value), source, target), node)
            except arithmetic.Undefined as error:
                raise UnsafeTransformation(f"this is not a weight: {show_failure(error)}", node.position) from None
        if source is Scale.WEIGHT:
            node = self._built_in("log", node, node)
        if Scale.COST in self.scales:
            node = Operation("-", (node,))
        return self._built_in("exp", node, node) if target is Scale.WEIGHT else node

    def _number(self, value: Number, place: Node) -> Node:
        if value not in (math.inf, -math.inf):
            return Literal(value)
        return self._built_in("inf", place) if value > 0 else Operation("-", (self._built_in("inf", place),))

    def _built_in(self, name: str, place: Node, *args: Node) -> Node:
        if Functor(name, len(args)) in self.analysis.defined:
            raise UnsafeTransformation(
                f"cannot change the scale of this weight: the program redefines {name}", place.position
            )
        return Call(name, args)


def _is_quoted(node: Node) -> bool:
    return isinstance(node, Operation) and node.operator == "&"


def zero_of(program: Program) -> Number | None:
    """The number that stands for no derivation in the program's own semiring, if its rules show one."""
    return _Reading(program).zero


def may_be_zero(factor: Node, zero: Number, analysis: StaticAnalysis) -> bool:
    """A grammar's and a sentence's facts are left to their encoder, which omits those of weight zero."""
    if isinstance(factor, Literal):
        return factor.value == zero
    if not isinstance(factor, Call) or not is_item(factor, analysis):
        return True
    if factor.functor not in analysis.rules:
        return factor.functor not in (WORD, *RULE_FUNCTORS)
    return factor.functor in analysis.clauses or zero in analysis.tables[factor.functor].values()


def _rescaled(value: Number, source: Scale, target: Scale) -> Number:
    if source is Scale.WEIGHT:
        value = 0 if value == 1 else arithmetic.log(value)
    if Scale.COST in (source, target):
        value = arithmetic.negate(value)
    return (1 if value == 0 else arithmetic.exp(value)) if target is Scale.WEIGHT else value
