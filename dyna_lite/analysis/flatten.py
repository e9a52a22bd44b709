"""Turns one rule into one clause, deciding which names are items, which are built-ins, and which are data."""

import math
from collections.abc import Container
from functools import reduce

from dyna_lite.analysis.clauses import (
    Apply,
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
    evaluate,
    slots,
)
from dyna_lite.arithmetic import Undefined
from dyna_lite.support.errors import DynaError
from dyna_lite.syntax.tree import Call, ListOf, Literal, Node, Operation, Rule, Variable
from dyna_lite.terms import CONS, FALSE, NIL, TRUE, Functor, Struct, Term, as_key

_NAMED_CONSTANTS: dict[str, Term] = {"true": TRUE, "false": FALSE, "inf": math.inf}
_FUNCTIONS = ("exp", "log", "sqrt", "abs")


class Flattener:
    def __init__(self, rule: Rule, defined: Container[Functor]) -> None:
        self.defined = defined
        self.goals: list[Goal] = []
        self.constraints: list[Constraint] = []
        self.items: list[Call] = []  # the body items as written, one for each goal
        self.variables: dict[Slot, Variable] = {}
        self._named: dict[str, Slot] = {}
        self._size = 0
        for condition in rule.conditions:
            self._condition(condition)
        value = Constant(TRUE) if rule.value is None else self._expression(rule.value)
        self.body_size = len(self.constraints)  # later constraints build the head
        args = tuple([self._argument(arg, matching=False) for arg in rule.head.args])
        goals, constraints = tuple(self.goals), tuple(self.constraints)
        self.clause = Clause(rule.head.functor, args, rule.aggregator, goals, constraints, value, self._size, rule)

    def _fresh(self) -> Slot:
        self._size += 1
        return Slot(self._size - 1)

    def _variable(self, variable: Variable) -> Slot:
        if variable.name == "_" or variable.name not in self._named:
            self._named[variable.name] = self._fresh()
            self.variables[self._named[variable.name]] = variable
        return self._named[variable.name]

    def _condition(self, node: Node) -> None:
        if isinstance(node, Operation) and node.operator == "is":
            expression = self._expression(node.args[1])
            self.constraints.append(Equation(self._argument(node.args[0], matching=True), expression))
        elif (expression := self._expression(node)) != Constant(TRUE):
            self.constraints.append(Condition(expression))

    def _expression(self, node: Node) -> Expression:
        match node:
            case Literal(value):
                return Constant(value)
            case Call(name, args) if node.functor not in self.defined and is_built_in(node):
                if not args:
                    return Constant(_NAMED_CONSTANTS[name])
                operands = [self._expression(arg) for arg in args]
                return _apply(name, *operands) if len(args) == 1 else reduce(lambda a, b: _apply(name, a, b), operands)
            case Call(_, args):
                goal = Goal(node.functor, tuple([self._argument(arg, matching=True) for arg in args]), self._fresh())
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
            case Operation("+" | "-" | "*") if not quoted:
                expression = self._expression(node)
                if matching:  # arithmetic in a pattern fails to match a symbol; it is no error
                    self.constraints += [Condition(Apply("number", (slot,))) for slot in slots(expression)]
                result = self._computed(expression)
                if matching and isinstance(result, Slot):
                    self.constraints.append(Condition(Apply("number", (result,))))
                return result
            case Call(_, ()) if not quoted and node.functor in self.defined:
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
    return call.name in ("min", "max")


def _apply(operator: str, *args: Expression) -> Expression:
    """Constants are folded, so that `w(1) = 1/3.` is a fact. A fault is left for the rule to meet if it fires."""
    expression = Apply(operator, args)
    if all(isinstance(arg, Constant) for arg in args):
        try:
            return Constant(evaluate(expression, ()))
        except Undefined:
            pass
    return expression
