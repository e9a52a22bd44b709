"""Turns one rule into one clause, deciding which names are items, which are built-ins, and which are data."""

import math
from collections import Counter
from collections.abc import Container
from dataclasses import replace
from functools import reduce

from dyna_lite.analysis.clauses import (
    Absence,
    Apply,
    Choice,
    Clause,
    Condition,
    Constant,
    Constraint,
    Equation,
    Expression,
    Goal,
    Operand,
    Slot,
    Structure,
    constraint_slots,
    evaluate,
    slots,
)
from dyna_lite.arithmetic import ROUNDINGS, Aggregator, Undefined
from dyna_lite.support.errors import DynaError
from dyna_lite.syntax.printer import show_node
from dyna_lite.syntax.tree import ARITHMETIC, KEY, Call, ListOf, Literal, Node, Operation, Rule, Variable, walk
from dyna_lite.terms import CONS, FALSE, NIL, TRUE, Functor, Struct, Term, as_key

_NAMED_CONSTANTS: dict[str, Term] = {"true": TRUE, "false": FALSE, "inf": math.inf}
_FUNCTIONS = ("exp", "log", "sqrt", "abs", *ROUNDINGS, "len")


class Flattener:
    """For analysis, `exists item` is flattened as the item is. `to_run` reads its projection instead, and gives each
    functor's keys a functor of their own.
    """

    def __init__(self, rule: Rule, defined: Container[Functor], to_run: bool = False) -> None:
        self.defined, self._rule, self._to_run = defined, rule, to_run
        self.goals: list[Goal] = []
        self.constraints: list[Constraint] = []
        self.items: list[Call] = []  # the body items as written, one for each goal
        self.negated: list[Call] = []  # the items after `not`, which are no goals
        self.projections: list[Clause] = []  # define what `not` and `exists` read
        self.tests: dict[Constraint | Absence | Choice, Node] = {}  # the condition that each of these decides
        self.variables: dict[Slot, Variable] = {}
        self._absent: list[Absence] = []
        self._choices: list[Choice] = []
        self._named: dict[str, Slot] = {}
        self._size = 0
        for condition in rule.conditions:
            self._condition(condition)
        value = Constant(TRUE) if rule.value is None else self._expression(rule.value)
        self.body_size = len(self.constraints)  # later constraints build the head
        args = tuple([self._argument(arg, matching=False) for arg in rule.head.args])
        goals, constraints = tuple(self.goals), tuple(self.constraints)
        rest = (self._size, rule, tuple(self._absent), tuple(self._choices))
        self.clause = Clause(rule.head.functor, args, rule.aggregator, goals, constraints, value, *rest)

    def _fresh(self) -> Slot:
        self._size += 1
        return Slot(self._size - 1)

    def _variable(self, variable: Variable) -> Slot:
        if variable.name == "_" or variable.name not in self._named:
            self._named[variable.name] = self._fresh()
            self.variables[self._named[variable.name]] = variable
        return self._named[variable.name]

    def _condition(self, node: Node) -> None:
        match node:
            case Operation("is", (pattern, source)):
                expression = self._expression(source)
                self._test(Equation(self._argument(pattern, matching=True), expression), node)
            case Operation("in", (pattern, source)):
                sources = self._sources(source)
                self._choices.append(Choice(self._argument(pattern, matching=True), sources))
                self.tests[self._choices[-1]] = node
            case Operation("not" | "exists", (Call() as item,)):
                self._quantified(node, item)
            case _ if (expression := self._expression(node)) != Constant(TRUE):
                self._test(Condition(expression), node)

    def _test(self, constraint: Constraint, condition: Node) -> None:
        self.constraints.append(constraint)
        self.tests.setdefault(constraint, condition)

    def _sources(self, node: Node) -> tuple[Operand, ...]:
        if isinstance(node, Call) and is_range(node, self.defined):
            return tuple([self._computed(self._expression(end)) for end in (Literal(0), *node.args)[-2:]])
        if isinstance(node, Literal):
            raise DynaError("`in` takes a list or range(A,B)", node.position)
        return (
            self._argument(node, False)
            if isinstance(node, Variable | ListOf)
            else self._computed(self._expression(node)),
        )

    def _quantified(self, node: Operation, item: Call) -> None:
        """A variable that stands nowhere else in the rule is projected away, with all that is built on it."""
        if item.functor not in self.defined and is_built_in(item):
            raise DynaError(f"`{node.operator}` takes an item, and {item.name} is a built-in", item.position)
        inside, everywhere = (
            Counter(each.name for each in walk(*nodes) if isinstance(each, Variable))
            for nodes in ([item], self._rule.parts)
        )
        names = sorted(name for name in inside if name == "_" or inside[name] == everywhere[name])
        start, first = len(self.constraints), self._size
        value = self._expression(item)
        self._test(Condition(value), node)
        goal = self.goals[-1]
        local = {slot for slot, each in self.variables.items() if slot.number >= first and each.name in names}
        local.add(goal.value)
        own = self.constraints[start:]
        for constraint in own:  # a term comes after its parts
            if not isinstance(constraint, Condition) and local & constraint_slots(constraint):
                local.update(slots(constraint.term if isinstance(constraint, Structure) else constraint.target))
        inner = tuple([each for each in own if local & constraint_slots(each)])
        used = set(slots(*goal.args)).union(*map(constraint_slots, inner))
        shared = tuple(sorted(used - local, key=lambda slot: slot.number))
        order = ",".join(self.variables[slot].name for slot in shared if slot in self.variables)
        head = Functor(f"$exists {show_node(item)} for {order} over {','.join(names)}", len(shared))
        self.projections.append(Clause(head, shared, Aggregator.OR, (goal,), inner, Constant(TRUE), self._size))
        if node.operator == "exists" and not self._to_run:
            return
        self.constraints[start:] = [each for each in own if each not in inner]
        self.variables = {slot: each for slot, each in self.variables.items() if slot not in local}
        projected = replace(self.goals.pop(), functor=head, args=shared)
        if node.operator == "exists":
            self.goals.append(projected)
        else:
            self.negated.append(self.items.pop())
            self._absent.append(Absence(projected, goal.functor, start))
            self.tests[self._absent[-1]] = node

    def _key(self, node: Call) -> Goal:
        (item,) = node.args
        if not isinstance(item, Call):
            raise DynaError("$key takes an item, as in $key(distance(V))", item.position)
        args = [self._argument(arg, matching=True) for arg in item.args]
        if not self._to_run:
            return Goal(KEY, (self._structure(item.name, args),), self._fresh())
        if key_functor(item.functor) not in self.defined:
            raise DynaError(f"{item.functor} has no keys: none of its rules says with_key", item.position)
        return Goal(key_functor(item.functor), tuple(args), self._fresh())

    def _expression(self, node: Node) -> Expression:
        match node:
            case Literal(value):
                return Constant(value)
            case Call(name, args) if node.functor not in self.defined and is_built_in(node):
                if not args:
                    return Constant(_NAMED_CONSTANTS[name])
                parts = [self._expression(arg) for arg in args]
                return _apply(name, *parts) if len(args) == 1 else reduce(lambda a, b: _apply(name, a, b), parts)
            case Call(_, args):
                if node.functor == KEY:
                    goal = self._key(node)
                else:
                    operands = [self._argument(arg, matching=True) for arg in args]
                    goal = Goal(node.functor, tuple(operands), self._fresh())
                self.goals.append(goal)
                self.items.append(node)
                return goal.value
            case Operation("is"):
                raise DynaError("`is` is a condition and has no value; put it after `for`", node.position)
            case Operation("-", (operand,)):
                return _apply("negate", self._expression(operand))
            case Operation(operator, args) if operator not in ("&", "\\"):
                return _apply(operator, *[self._expression(arg) for arg in args])
        return self._argument(node, matching=False)

    def _argument(self, node: Node, matching: bool, quoted: bool = False) -> Operand:
        match node:
            case Variable():
                return self._variable(node)
            case Literal(value):
                return Constant(as_key(value))
            case Operation("&", (term,)):
                return self._argument(term, matching, quoted=True)
            case Operation(operator) if operator in ARITHMETIC and not quoted:
                expression = self._expression(node)
                if matching:  # arithmetic in a pattern fails to match a symbol; it is no error
                    self.constraints += [Condition(Apply("number", (slot,))) for slot in slots(expression)]
                result = self._computed(expression)
                if matching and isinstance(result, Slot):
                    self.constraints.append(Condition(Apply("number", (result,))))
                return result
            case Call(_, args) if not quoted and (node.functor == KEY if args else node.functor in self.defined):
                return self._computed(self._expression(node))
            case Call(name, args) | Operation(name, args):
                return self._structure(name, [self._argument(arg, matching, quoted) for arg in args])
            case ListOf(items, tail):
                elements = [self._argument(item, matching, quoted) for item in items]
                rest = Constant(NIL) if tail is None else self._argument(tail, matching, quoted)
                for element in reversed(elements):
                    rest = self._structure(CONS, [element, rest])
                return rest

    def _computed(self, expression: Expression) -> Operand:
        if isinstance(expression, Constant):
            return Constant(as_key(expression.value))
        result = self._fresh()
        self.constraints.append(Equation(result, expression))
        return result

    def _structure(self, name: str, args: list[Operand]) -> Operand:
        ground = tuple([arg.value for arg in args if isinstance(arg, Constant)])
        if len(ground) == len(args):
            return Constant(Struct(name, ground))
        term = self._fresh()
        self.constraints.append(Structure(term, name, tuple(args)))
        return term


def is_built_in(call: Call) -> bool:
    if len(call.args) < 2:
        return call.name in (_FUNCTIONS if call.args else _NAMED_CONSTANTS)
    return call.name in ("min", "max", "concat") or call.functor == ("mod", 2)


def is_range(node: Call, defined: Container[Functor]) -> bool:
    """Of what follows `in`."""
    return node.name == "range" and len(node.args) in (1, 2) and node.functor not in defined


def key_functor(functor: Functor) -> Functor:
    return Functor(f"$key of {functor.name}", functor.arity)


def _apply(operator: str, *args: Expression) -> Expression:
    """Constants are folded, so that `w(1) = 1/3.` is a fact. A fault is left for the rule to meet if it fires."""
    expression = Apply(operator, args)
    if all(isinstance(arg, Constant) for arg in args):
        try:
            return Constant(evaluate(expression, ()))
        except Undefined:
            pass
    return expression
