"""Chooses how the items of one level reach their final values when they depend on one another."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto

from dyna_lite.analysis.clauses import (
    Apply,
    Condition,
    Constraint,
    Expression,
    Slot,
    constraint_slots,
    path_to,
    slots,
)
from dyna_lite.analysis.order import Axis, Edge, Order, find_axes
from dyna_lite.analysis.types import ClauseTypes, Kind, RelationType
from dyna_lite.arithmetic import Aggregator
from dyna_lite.terms import Functor


class Update(Enum):
    ONCE = auto()  # no item of a level needs another
    PROPAGATE = auto()  # sums of products over a semiring: pass each change on
    RECOMPUTE = auto()  # anything else: work a head out afresh from its rules


@dataclass(frozen=True)
class Group:
    """Lists the functors whose items can share a level, and says how such a level settles."""

    functors: tuple[Functor, ...]
    update: Update
    hints: tuple[Axis, ...] = ()  # an order within the level that values follow, though conditions do not
    best_first: bool = False


def always_holds(constraint: Constraint, typed: ClauseTypes) -> bool:
    """A bare item as a condition, where it is never `false`; or a test that an integer is whole."""
    match constraint:
        case Condition(Apply("==", (Apply("floor", (rounded,)), other))) if rounded == other:
            return typed.kind(other) == Kind.INTEGER
    if isinstance(constraint, Condition) and not isinstance(constraint.expression, Apply):
        return Kind.FALSE not in typed.kind(constraint.expression)
    return False


def carries_value(edge: Edge) -> bool:
    return edge.goal.value in slots(edge.typed.clause.value)


def choose_updates(
    order: Order, aggregators: Mapping[Functor, Aggregator], relation_types: Mapping[Functor, RelationType]
) -> tuple[Group, ...]:
    return tuple(
        _group(functors, [edge for edge in order.inner if edge.head in functors], aggregators, relation_types)
        for functors in order.groups
    )


def _group(
    functors: tuple[Functor, ...],
    edges: Sequence[Edge],
    aggregators: Mapping[Functor, Aggregator],
    relation_types: Mapping[Functor, RelationType],
) -> Group:
    if not edges:
        return Group(functors, Update.ONCE)
    valued = [edge for edge in edges if carries_value(edge)]
    products = {(aggregators[edge.head], product) for edge in valued for product in _products(edge, valued)}
    is_semiring = (
        all(aggregators[functor].is_semiring_sum for functor in functors)
        and not any(map(_steers, edges))
        and all(aggregators[edge.head] == aggregators[edge.goal.functor] for edge in valued)
        and all(product is not None for _, product in products)
        and len(products) == len(dict(products))
    )
    if not is_semiring:
        return Group(functors, Update.RECOMPUTE)
    weighted = list(dict.fromkeys(functor for edge in valued for functor in (edge.head, edge.goal.functor)))
    hints, _ = find_axes(weighted, valued, relation_types)
    return Group(functors, Update.PROPAGATE, hints, bool(valued) and all(map(_never_improves, valued)))


def _steers(edge: Edge) -> bool:
    """Whether the item's value can decide if, or for which head, the rule fires."""
    constraints = (each for each in edge.typed.clause.constraints if not always_holds(each, edge.typed))
    return any(edge.goal.value in constraint_slots(each) for each in constraints)


def _products(edge: Edge, valued: Sequence[Edge]) -> list[str | None]:
    """For each operation above the item, the semiring product that it amounts to, or None if it is none."""
    typed = edge.typed
    changing = {other.goal.value for other in valued if other.typed is typed}
    found: list[str | None] = []
    for operation, side in path_to(edge.goal.value, typed.clause.value):
        name = operation.operator
        by_fixed = side == 0 and changing.isdisjoint(slots(operation.args[-1]))
        adds, scales = name == "+" or (name == "-" and by_fixed), name == "*" or (name == "/" and by_fixed)
        if typed.clause.aggregator is Aggregator.SUM:
            found.append("*" if scales or name in ("+", "-", "negate") else None)
        elif adds:
            found.append("+")
        elif typed.clause.aggregator is Aggregator.LOG_SUM:
            found.append(None)
        elif scales and all(typed.bounds(arg).low >= 0 for arg in operation.args):
            # A min= that shrinks round a cycle has a limit, zero, which only recomputation finds.
            found.append("*" if typed.clause.aggregator is Aggregator.MAX else None)
        else:
            found.append("bottleneck" if name in ("min", "max") else None)
    return found


def _never_improves(edge: Edge) -> bool:
    """Whether a head is never better than this body item, as Dijkstra's order requires."""
    aggregator = edge.typed.clause.aggregator
    if not aggregator.is_extreme:
        return False
    for operation, side in path_to(edge.goal.value, edge.typed.clause.value):
        low, high = edge.typed.bounds(operation.args[-1 - side])
        rises = {"+": low >= 0, "-": high <= 0, "*": low >= 1, "/": high <= 1, "max": True, "min": False}
        falls = {"+": high <= 0, "-": low >= 0, "*": high <= 1, "/": low >= 1, "max": False, "min": True}
        if not (rises if aggregator is Aggregator.MIN else falls)[operation.operator]:
            return False
    return True


def change_in(expression: Expression, slot: Slot) -> Expression:
    """How much a `+=` value changes, given the change of one item in `slot`: what is added beside it drops out."""
    change: Expression = slot
    for operation, side in reversed(path_to(slot, expression)):
        if operation.operator not in ("+", "-"):
            change = Apply(operation.operator, (*operation.args[:side], change, *operation.args[side + 1 :]))
        elif operation.operator == "-" and side == 1:
            change = Apply("negate", (change,))
    return change
