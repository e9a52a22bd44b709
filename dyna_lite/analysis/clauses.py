"""Defines clauses, the flat form of rules: items to match, constraints on their variables, and a value."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

from dyna_lite.arithmetic import OPERATORS, Aggregator
from dyna_lite.syntax.tree import Rule
from dyna_lite.terms import Functor, Term


@dataclass(frozen=True, slots=True)
class Slot:
    """A variable, numbered within its clause."""

    number: int


@dataclass(frozen=True, slots=True)
class Constant:
    value: Term


@dataclass(frozen=True, slots=True)
class Apply:
    operator: str
    args: tuple["Expression", ...]


Operand: TypeAlias = Slot | Constant
Expression: TypeAlias = Slot | Constant | Apply


@dataclass(frozen=True, slots=True)
class Goal:
    """A body item. `value` receives its value."""

    functor: Functor
    args: tuple[Operand, ...]
    value: Slot


@dataclass(frozen=True, slots=True)
class Structure:
    """`term` is `name(args)`: it builds a term or takes one apart, according to what is known."""

    term: Slot
    name: str
    args: tuple[Operand, ...]


@dataclass(frozen=True, slots=True)
class Equation:
    target: Operand
    expression: Expression


@dataclass(frozen=True, slots=True)
class Condition:
    expression: Expression


Constraint: TypeAlias = Structure | Equation | Condition


@dataclass(frozen=True, slots=True)
class Absence:
    """`not item`: `goal` must have no value. It projects an item of the functor `of` on to the arguments it shares."""

    goal: Goal
    of: Functor
    place: int  # how many constraints were written before it


@dataclass(frozen=True, slots=True)
class Choice:
    """`target in ...`. One source is a list, and two are the ends of a range."""

    target: Operand
    sources: tuple[Operand, ...]


@dataclass(frozen=True, eq=False)
class Clause:
    """A rule without nesting: every argument is a slot or a constant, and constraints relate the slots."""

    head: Functor
    args: tuple[Operand, ...]
    aggregator: Aggregator
    goals: tuple[Goal, ...]
    constraints: tuple[Constraint, ...]
    value: Expression
    size: int  # slots are numbered below this
    rule: Rule | None = field(default=None, repr=False)  # None where the clause copies facts into its head
    # Lowering turns these two into goals and constraints, so the engine never meets them.
    absent: tuple[Absence, ...] = ()
    choices: tuple[Choice, ...] = ()

    def key_slots(self) -> set[Slot]:
        """The slots that stand in an argument."""
        operands = [*self.args, *(arg for goal in self.goals for arg in goal.args)]
        operands += [arg for each in self.constraints if isinstance(each, Structure) for arg in each.args]
        return set(slots(*operands))


def slots(*expressions: Expression) -> Iterator[Slot]:
    """Every occurrence of a slot, left to right."""
    for expression in expressions:
        if isinstance(expression, Slot):
            yield expression
        elif isinstance(expression, Apply):
            yield from slots(*expression.args)


def constraint_slots(constraint: Constraint) -> set[Slot]:
    match constraint:
        case Structure(term, _, args):
            return set(slots(term, *args))
        case Equation(target, expression):
            return set(slots(target, expression))
        case Condition(expression):
            return set(slots(expression))


def path_to(slot: Slot, expression: Expression) -> list[tuple[Apply, int]]:
    """The operations from the root down to the first occurrence of `slot`, each with the operand taken."""
    path = []
    while isinstance(expression, Apply):
        side = next(number for number, arg in enumerate(expression.args) if slot in slots(arg))
        path.append((expression, side))
        expression = expression.args[side]
    return path


def solve_for(unknown: Slot, equation: Equation) -> tuple[Expression, list[Condition]] | None:
    """Undo `+ - *` round the only occurrence of `unknown`. The conditions hold where there is a solution."""
    if list(slots(equation.target, equation.expression)).count(unknown) != 1:
        return None
    solution: Expression = equation.target
    conditions = []
    for operation, side in path_to(unknown, equation.expression):
        other = operation.args[-1 - side]
        match operation.operator:
            case "negate":
                solution = Apply("negate", (solution,))
            case "+":
                solution = Apply("-", (solution, other))
            case "-":
                solution = Apply("+", (solution, other)) if side == 0 else Apply("-", (other, solution))
            case "*":
                conditions.append(Condition(Apply("divides", (other, solution))))
                solution = Apply("quotient", (solution, other))
            case _:
                return None
    return solution, conditions


def evaluate(expression: Expression, values: Mapping[int, Term] | Sequence[Term]) -> Term:
    match expression:
        case Slot(number):
            return values[number]
        case Constant(value):
            return value
        case Apply(operator, args):
            return OPERATORS[operator](*[evaluate(arg, values) for arg in args])
