"""Takes part of a clause's body, to list the values that some of its variables can have when the whole fires."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from dyna_lite.analysis.clauses import (
    Apply,
    Clause,
    Condition,
    Constant,
    Constraint,
    Expression,
    Goal,
    Operand,
    Slot,
    Structure,
    constraint_slots,
    slots,
)
from dyna_lite.analysis.safety import bind
from dyna_lite.arithmetic import COMPARISONS, Aggregator
from dyna_lite.terms import TRUE, Functor

_ON_ANY_TERM = ("==", "!=", "number")
_ON_ANY_NUMBER = ("+", "-", "*", "negate", "abs", "min", "max", *COMPARISONS)


def partial_body(clause: Clause, goals: Iterable[Goal], trusted: int) -> tuple[Clause, set[Slot]]:
    """The clause with only these goals and what they let it evaluate, and the slots that are then known.

    What was left out may have guarded an operation. So past the first `trusted` constraints, none can raise an error.
    """
    constraints = [*clause.constraints[:trusted]]
    for constraint in clause.constraints[trusted:]:
        constraints += _made_safe(constraint)
    body, known = bind(replace(clause, goals=tuple(goals), constraints=tuple(constraints)), len(constraints) * 2)
    return replace(
        body,
        constraints=tuple(dict.fromkeys(each for each in body.constraints if constraint_slots(each) <= known)),
        absent=tuple(each for each in body.absent if known.issuperset(slots(*each.goal.args))),
        choices=tuple(each for each in body.choices if known.issuperset(slots(*each.sources))),
    ), known


def _made_safe(constraint: Constraint) -> list[Constraint]:
    if isinstance(constraint, Structure):
        return [constraint]
    if not is_total(constraint.expression):
        return []
    return [*(Condition(Apply("number", (slot,))) for slot in _numbers(constraint.expression)), constraint]


def is_total(expression: Expression) -> bool:
    """Whether it has a value for all numbers."""
    if not isinstance(expression, Apply):
        return True
    return expression.operator in (*_ON_ANY_TERM, *_ON_ANY_NUMBER) and all(map(is_total, expression.args))


def _numbers(expression: Expression) -> list[Slot]:
    if not isinstance(expression, Apply):
        return []
    if expression.operator in _ON_ANY_TERM:
        return [slot for arg in expression.args for slot in _numbers(arg)]
    return list(slots(expression))


def proving(head: Functor, args: Sequence[Operand], body: Clause) -> Clause:
    """`head(args) :- body`."""
    return replace(body, head=head, args=tuple(args), aggregator=Aggregator.OR, value=Constant(TRUE))


def with_goal(clause: Clause, functor: Functor, args: Sequence[Operand]) -> Clause:
    """The new goal comes last, so that the others keep their places."""
    goal = Goal(functor, tuple(args), Slot(clause.size))
    return replace(clause, goals=(*clause.goals, goal), size=clause.size + 1)
