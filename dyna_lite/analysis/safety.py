"""Checks that each variable gets its value from an item, from an equation, or from the head's other rules."""

from collections.abc import Sequence
from dataclasses import replace

from dyna_lite.analysis.clauses import (
    Clause,
    Constant,
    Constraint,
    Equation,
    Goal,
    Slot,
    Structure,
    constraint_slots,
    slots,
    solve_for,
)
from dyna_lite.analysis.flatten import Flattener
from dyna_lite.arithmetic import Aggregator
from dyna_lite.support.errors import DynaError
from dyna_lite.terms import TRUE, Functor


def bind(clause: Clause, solvable: int) -> tuple[Clause, set[Slot]]:
    """The slots that can be known, and the clause with equations turned round where that is the only way.

    Only the first `solvable` constraints may be turned round.
    """
    known = set(slots(*(operand for goal in clause.goals for operand in (*goal.args, goal.value))))
    constraints = list(clause.constraints)
    while True:
        before = len(known)
        for constraint in (*constraints, *reversed(constraints)):
            if _is_ready(constraint, known):
                known |= constraint_slots(constraint)
        for choice in clause.choices:
            if known.issuperset(slots(*choice.sources)):
                known.update(slots(choice.target))
        if len(known) > before:
            continue
        for number, constraint in enumerate(constraints[:solvable]):
            unknown = constraint_slots(constraint) - known
            slot = unknown.pop() if len(unknown) == 1 else None
            if isinstance(constraint, Equation) and slot and (found := solve_for(slot, constraint)):
                solution, conditions = found
                constraints[number : number + 1] = [*conditions, Equation(slot, solution)]
                solvable += len(conditions)
                break
        else:
            return replace(clause, constraints=tuple(constraints)), known


def _is_ready(constraint: Constraint, known: set[Slot]) -> bool:
    if isinstance(constraint, Structure):
        return constraint.term in known or known.issuperset(slots(*constraint.args))
    return known.issuperset(slots(constraint.expression))


def open_columns(flat: Flattener) -> list[int]:
    """The head's arguments that the body does not determine."""
    _, known = bind(flat.clause, flat.body_size)
    return [column for column, arg in enumerate(flat.clause.args) if isinstance(arg, Slot) and arg not in known]


def domain_functor(head: Functor, column: int) -> Functor:
    return Functor(f"$argument {column + 1} of {head}", 1)


def close(flat: Flattener, ranged: Sequence[int]) -> Clause:
    """The clause with the `ranged` arguments drawn from their domains. Refuses a variable that is still unknown."""
    clause = flat.clause
    domains = [
        Goal(domain_functor(clause.head, column), (clause.args[column],), Slot(clause.size + number))
        for number, column in enumerate(ranged)
    ]
    clause = replace(clause, goals=(*clause.goals, *domains), size=clause.size + len(domains))
    clause, known = bind(clause, len(clause.constraints) if domains else flat.body_size)
    for slot, variable in flat.variables.items():
        if slot not in known:
            cause = f"variable {variable.name} has no values to range over: no body item binds it"
            if any(slot in each.goal.args for each in clause.absent):
                cause += ", and `not` binds nothing"
            raise DynaError(cause, variable.position)
    return clause


def domain_clause(flat: Flattener, closed: Clause, column: int) -> Clause:
    """A clause for the values that one argument takes in a rule whose body determines it."""
    clause, known = bind(flat.clause, flat.body_size)
    body = flat.clause.constraints[: flat.body_size]
    tested = [arg for each in clause.absent for arg in each.goal.args]
    tested += [source for choice in clause.choices for source in choice.sources]
    if all(constraint_slots(constraint) <= known for constraint in body) and known.issuperset(slots(*tested)):
        # Its other open arguments are left out: they may be waiting for this very domain.
        clause = replace(clause, constraints=tuple(c for c in clause.constraints if constraint_slots(c) <= known))
    else:
        clause = closed
    head = domain_functor(clause.head, column)
    return replace(clause, head=head, args=(clause.args[column],), aggregator=Aggregator.OR, value=Constant(TRUE))
