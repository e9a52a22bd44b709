"""Evaluates and differentiates one item of a program, for one member of a batch."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from functools import cached_property, partial
from typing import Any, NamedTuple

from dyna_lite import arithmetic
from dyna_lite.adapters.batch import Facts
from dyna_lite.adapters.threads import Pace
from dyna_lite.analysis.lint import items_read, suggest
from dyna_lite.arithmetic import Aggregator
from dyna_lite.engine.backend.limits import Limits
from dyna_lite.engine.native.dense.segment import DenseResult
from dyna_lite.engine.run.engine import Backend
from dyna_lite.support.errors import DynaError, shorten
from dyna_lite.syntax.printer import show_node
from dyna_lite.syntax.tree import Call, ListOf, Node, Operation, Program, Rule, Variable, walk
from dyna_lite.tasks.data.signature import Signature
from dyna_lite.tasks.prepared import Given, PreparedProgram
from dyna_lite.tasks.programs.fact_gradient import FactGradient, by_name
from dyna_lite.tasks.programs.run import prepare
from dyna_lite.tasks.programs.solver import prepare_and_lint
from dyna_lite.terms import Functor
from dyna_lite.transform.gradient import adjoint_of, value_sources, with_adjoints
from dyna_lite.transform.semirings import zero_of

_ZEROS = {Aggregator.SUM: 0.0, Aggregator.OR: 0.0, Aggregator.PRODUCT: 1.0, Aggregator.MIN: math.inf}


class Evaluation(NamedTuple):
    value: float
    gradients: Mapping[str, Any]  # for each input that holds reals
    dense: DenseResult | None = None  # if one kernel gave those


class Objective:
    """A real function of a program's inputs: the value of the item `target`, or with `log` its natural log."""

    def __init__(self, program: Program, target: Call, log: bool, backend: Backend, limits: Limits | None) -> None:
        self.program, self.target, self.log, self.backend, self.limits = program, target, log, backend, limits
        self.defined = {rule.head.functor for rule in program.rules}
        if any(isinstance(node, Variable) for node in walk(target)):
            raise DynaError("a layer gives one item, and this has a variable; add a rule to sum it", target.position)
        if target.functor not in self.defined:
            hint = suggest(target.functor, self.defined) or "; name the item to give with of="
            raise DynaError(f"no rule defines {target.functor}{hint}")
        self.signature = Signature(program)
        self._solver = prepare(program, show_node(target), backend=backend, limits=limits)
        self._gradients: dict[tuple[Any, ...], FactGradient] = {}
        self.value_pace, self.gradient_pace = Pace(), Pace()
        self._checked: set[frozenset[str]] = set()
        self._derivatives: dict[tuple[Functor, ...], Objective] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Objective, (self.program, self.target, self.log, self.backend, self.limits)

    def with_rules(self, rules: Sequence[Rule], log: bool) -> "Objective":
        return Objective(Program(tuple(rules)), self.target, log, self.backend, self.limits)

    @cached_property
    def _zero(self) -> float:
        """What stands for an item without a derivation: what its aggregator would ignore."""
        rules = {rule.head.functor: rule for rule in self.program.rules}
        rule = rules.pop(self.target.functor)
        while rule.aggregator.is_single_valued and isinstance(rule.value, Call) and rule.value.functor in rules:
            rule = rules.pop(rule.value.functor)  # `goal = best(s)` is as absent as `best(s)`
        if self.log:
            return math.inf if rule.aggregator is Aggregator.MIN else -math.inf
        if rule.aggregator is Aggregator.MAX:
            with suppress(DynaError):
                return 0.0 if zero_of(self.program) == 0 else -math.inf
        return _ZEROS.get(rule.aggregator, -math.inf)

    def absent(self, facts: Facts) -> float:
        """A size that is left out, as in `d(m,n)`, is an atom that matches nothing. Only a whole chart shows that."""
        if (names := frozenset(facts)) not in self._checked:
            given = self.signature.relations(facts)
            args = (arg for item in items_read(self.program, {*self.defined, *given}) for arg in item.args)
            if {arg.functor for arg in args if isinstance(arg, Call) and not arg.args} - self.defined - given.keys():
                self.signature.require_sizes(self.keeping_every_item(self.program, tuple(given)).run(None, given))
            self._checked.add(names)
        return self._zero

    def keeping_every_item(self, program: Program, given: Sequence[Functor]) -> PreparedProgram:
        return PreparedProgram.of(program, None, False, self.backend, self.limits, given)

    def value(self, facts: Facts, is_one_of_many: bool) -> Evaluation:
        """For one of many members, a kernel that can be repeated is worth compiling however small each is."""
        if is_one_of_many and not self._is_boolean:
            given = self.signature.relations(facts)
            if found := self._gradient(given, has_inputs=False).by_kernel(None, given):
                return Evaluation(self.absent(facts) if found.value is None else float(found.value), {}, found.dense)
        return Evaluation(self._solved(facts), {})

    def _solved(self, facts: Facts) -> float:
        value = next(iter(self._solver(facts).results.values()), None)
        if value is None:
            return self.absent(facts)
        if isinstance(value, str) or (self.log and value < 0):
            fault = "is no number" if isinstance(value, str) else "has no log"
            raise DynaError(f"{show_node(self.target)} is {shorten(str(value))}, which {fault}")
        if self.log:
            return arithmetic.log(value + 0)
        if isinstance(value, Decimal) or (isinstance(value, int) and value.bit_length() > 1023):
            raise DynaError(f"{show_node(self.target)} is beyond the range of doubles; take log=True")
        return float(value)

    def gradient(self, facts: Facts) -> Evaluation:
        if self._is_boolean:
            return Evaluation(self._solved(facts), {})
        given = self.signature.relations(facts)
        found = self._gradient(given, has_inputs=True)(None, given)
        value = self.absent(facts) if found.value is None else float(found.value)
        return Evaluation(value, by_name(found, facts, given), found.dense)

    def _gradient(self, given: Given, has_inputs: bool) -> FactGradient:
        """Without inputs to differentiate for, it gives the value alone."""
        if (key := (has_inputs, *given)) not in self._gradients:
            asked = [self.target] if self.target.args else []
            forward = prepare_and_lint(self.program, None, False, self.backend, self.limits, given, asked)
            made = FactGradient.of_given if has_inputs else partial(FactGradient, inputs=())
            self._gradients[key] = made(forward, self.target, self.log)
        return self._gradients[key]

    @cached_property
    def _is_boolean(self) -> bool:
        rules = (rule for rule in self.program.rules if rule.head.functor == self.target.functor)
        return all(rule.aggregator is Aggregator.OR for rule in rules)

    def sources(self, given: Sequence[Functor]) -> set[Functor]:
        """The functors whose values enter into the target's."""
        return value_sources(self.program, self.target.functor, {*self.defined, *given})

    def direction(self, functor: Functor) -> Functor:
        """Name the input of `derivative` that says how far to move each fact of this one."""
        return Functor(f"direction{len(self.program.rules)} {functor.name}", functor.arity)

    def derivative(self, moved: tuple[Functor, ...], given: Sequence[Functor]) -> "Objective":
        """Make the derivative along a direction. It is a program again, so derivatives of any order follow."""
        if moved not in self._derivatives:
            adjoints = with_adjoints(self.program, self.target, moved, {*self.defined, *given}, self.log)
            total, rules = Call(f"derivative{len(self.program.rules)}"), list(adjoints.rules)
            for functor in moved:
                args = tuple(Variable(f"A{column}") for column in range(functor.arity))
                factors = (Call(adjoint_of(functor).name, args), Call(self.direction(functor).name, args))
                rules.append(Rule(total, Aggregator.SUM, Operation("*", factors)))
            program = _with_own_names(rules, f"{len(self.program.rules)}")
            self._derivatives[moved] = Objective(program, total, False, self.backend, self.limits)
        return self._derivatives[moved]


def _with_own_names(rules: Sequence[Rule], suffix: str) -> Program:
    """Rename what differentiating added, since differentiating again would make the same names."""
    added = {rule.head.name for rule in rules if rule.head.name.startswith("$") and " " in rule.head.name}

    def rename(node: Node) -> Node:
        if isinstance(node, Variable) and node.name.endswith("$"):
            return Variable(node.name + suffix)
        if isinstance(node, Call) and node.name in added:
            return replace(node, name=f"{node.name[1:]} {suffix}")
        return node

    return Program(
        tuple(
            Rule(
                _mapped(rule.head, rename),
                rule.aggregator,
                rule.value and _mapped(rule.value, rename),
                tuple(_mapped(each, rename) for each in rule.conditions),
                position=rule.position,
            )
            for rule in rules
        )
    )


def _mapped(node: Node, change: Callable[[Node], Node]) -> Any:
    match node := change(node):
        case Call(_, args) | Operation(_, args):
            return replace(node, args=tuple(_mapped(arg, change) for arg in args))
        case ListOf(items, tail):
            return ListOf(tuple(_mapped(item, change) for item in items), tail and _mapped(tail, change))
    return node
