"""Finds the innermost loops that could use vector instructions, since they decide how tables are laid out."""

from typing import NamedTuple

from dyna_lite.analysis.clauses import Apply, Slot
from dyna_lite.arithmetic import Aggregator
from dyna_lite.engine.plan.kernel import Index, Kernel, Scan
from dyna_lite.engine.plan.plan import Plan


class Direction(NamedTuple):
    """How an index's entries are expected to follow one another."""

    position: int  # among the free columns
    step: int  # 1 or -1


class VectorLoop(NamedTuple):
    """A kernel whose innermost loop could take several items at a time."""

    scan: Scan
    direction: Direction
    head_column: int
    operator: str
    factor: Slot  # the operand that the loop does not change


def direction_of(plan: Plan, index: Index) -> Direction:
    """Facts are sorted with their first column fastest. Derived items come level by level, as they were made."""
    free = index.free_columns
    signs: dict[int, int] = {}
    for axis in plan.order.axes:
        if index.functor in axis.columns:
            signs.setdefault(axis.columns[index.functor], axis.sign)
    column = next(c for c in (*(c for c in free if c not in signs), *reversed(signs)) if c in free)
    return Direction(free.index(column), signs.get(column, 1))


def vector_loop_of(plan: Plan, kernel: Kernel) -> VectorLoop | None:
    scan, clause, value = kernel.steps[-1] if kernel.steps else None, kernel.clause, kernel.value
    if (
        not isinstance(scan, Scan)
        or not scan.slots
        or clause.aggregator not in (Aggregator.SUM, Aggregator.MAX, Aggregator.MIN)
    ):
        return None
    if scan.index.functor in plan.functors and plan.recomputes(scan.index.functor):
        return None  # its items can lose their values
    if not isinstance(value, Apply) or value.operator not in ("*", "+") or value.args.count(scan.value) != 1:
        return None
    (factor,) = (arg for arg in value.args if arg != scan.value)
    direction = direction_of(plan, scan.index)
    lane = scan.slots[direction.position]
    if not isinstance(factor, Slot) or factor in scan.slots or clause.args.count(lane) != 1:
        return None
    return VectorLoop(scan, direction, clause.args.index(lane), value.operator, factor)


def vector_loops_of(plan: Plan) -> list[tuple[Kernel, VectorLoop]]:
    kernels = (*(kernel for triggers in plan.triggers.values() for kernel in triggers.across), *plan.seeds)
    return [(kernel, vector_loop) for kernel in kernels if (vector_loop := vector_loop_of(plan, kernel))]
