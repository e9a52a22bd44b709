"""Bounding the words that a stratum's columns can hold, so that its relations can be addressed directly."""

from collections.abc import Mapping, Sequence

from dyna_lite.analysis.clauses import Constant, Equation, Expression, Operand, Slot
from dyna_lite.analysis.types import ClauseTypes
from dyna_lite.engine.native.columns import UNKNOWN
from dyna_lite.engine.native.storage import Range
from dyna_lite.engine.native.words import Terms
from dyna_lite.engine.plan import Plan
from dyna_lite.terms import Functor

Ranges = Mapping[Functor, Sequence[Range]]  # for each column, and last for the value


def column_ranges(plan: Plan, inputs: Ranges, terms: Terms) -> Ranges:
    """A bound that keeps moving jumps to the next one that some rule imposes whatever the stratum holds."""
    anything = {**inputs, **{functor: [UNKNOWN] * (functor.arity + 1) for functor in plan.functors}}
    imposed = [_head_ranges(typed, anything, terms) for typed in plan.live]
    stops = {bound for head in imposed for pair in head for bound in pair} | set(UNKNOWN)
    ranges = dict(inputs)
    while True:
        before = ranges.copy()
        for typed in plan.live:
            if all(goal.functor in ranges for goal in typed.clause.goals):
                head = _head_ranges(typed, ranges, terms)
                known = ranges.get(typed.clause.head, head)
                ranges[typed.clause.head] = [_widen(old, new, stops) for old, new in zip(known, head, strict=True)]
        if ranges == before:
            return ranges


def _widen(old: Range, new: Range, stops: set[float]) -> Range:
    low = old[0] if new[0] >= old[0] else max(stop for stop in stops if stop <= new[0])
    high = old[1] if new[1] <= old[1] else min(stop for stop in stops if stop >= new[1])
    return low, high


def _head_ranges(typed: ClauseTypes, ranges: Ranges, terms: Terms) -> list[Range]:
    known: dict[Expression, Range] = {}

    def restrict(operand: Operand, low: float, high: float) -> None:
        old = known.get(operand, UNKNOWN)
        known[operand] = (max(old[0], low), min(old[1], high))

    for goal in typed.clause.goals:
        for operand, bounds in zip((*goal.args, goal.value), ranges[goal.functor], strict=True):
            if isinstance(operand, Slot):
                restrict(operand, *bounds)
    for constraint in typed.clause.constraints:
        if isinstance(constraint, Equation) and isinstance(constraint.target, Slot):
            restrict(constraint.target, *known.get(constraint.expression, UNKNOWN))
    others = [(Constant(0), (0, 0)), *known.items()]
    for arg in typed.clause.args:
        if isinstance(arg, Constant):
            restrict(arg, terms.encode(arg.value), terms.encode(arg.value))
        elif typed.are_integers(arg):
            for other, (low, high) in others:
                ahead, behind = typed.differences.gap(other, arg), typed.differences.gap(arg, other)
                restrict(arg, low + ahead, high - behind)
    return [*(known.get(arg, UNKNOWN) for arg in typed.clause.args), UNKNOWN]
