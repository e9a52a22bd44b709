"""Bounds the words that a stratum's columns can hold, so that its relations can be addressed directly."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from dyna_lite.analysis.clauses import Constant, Equation, Operand
from dyna_lite.analysis.types import ClauseTypes
from dyna_lite.engine.native.memory.columns import UNKNOWN
from dyna_lite.engine.native.memory.storage import Range
from dyna_lite.engine.native.memory.words import TermTable
from dyna_lite.engine.plan.plan import Plan
from dyna_lite.terms import Functor

Ranges = Mapping[Functor, Sequence[Range]]  # for each column, and last for the value


class _Bound(NamedTuple):
    """A head's argument lies within `own`, and within each source column's range moved by two offsets."""

    own: Range
    sources: list[tuple[Functor, int, float, float]]

    def given(self, ranges: Ranges) -> Range:
        low, high = self.own
        for functor, column, least, most in self.sources:
            source = ranges[functor][column]
            low, high = max(low, source[0] + least), min(high, source[1] + most)
        return low, high


class RangeAnalysis:
    """Works out the ranges of a stratum's columns from those of its inputs."""

    def __init__(self, plan: Plan, terms: TermTable) -> None:
        self._functors = plan.functors
        self._clauses = [(t.clause, [_bound(t, arg, terms) for arg in t.clause.args]) for t in plan.live]
        sources = (source[:2] for _, bounds in self._clauses for bound in bounds for source in bound.sources)
        # The result depends on just these columns of the inputs.
        self.deciding = [source for source in dict.fromkeys(sources) if source[0] not in plan.functors]

    def given(self, inputs: Ranges) -> Ranges:
        """A bound that keeps moving jumps to the next one that some rule imposes whatever the stratum holds."""
        anything = {**inputs, **{functor: [UNKNOWN] * (functor.arity + 1) for functor in self._functors}}
        stops = {*UNKNOWN, *(end for _, bounds in self._clauses for bound in bounds for end in bound.given(anything))}
        ranges = dict(inputs)
        while True:
            before = ranges.copy()
            for clause, bounds in self._clauses:
                if all(goal.functor in ranges for goal in clause.goals):
                    head = [*(bound.given(ranges) for bound in bounds), UNKNOWN]
                    known = ranges.get(clause.head, head)
                    ranges[clause.head] = [_widen(old, new, stops) for old, new in zip(known, head, strict=True)]
            if ranges == before:
                return {functor: ranges[functor] for functor in self._functors}


def _widen(old: Range, new: Range, stops: set[float]) -> Range:
    low = old[0] if new[0] >= old[0] else max(stop for stop in stops if stop <= new[0])
    high = old[1] if new[1] <= old[1] else min(stop for stop in stops if stop >= new[1])
    return low, high


def _bound(typed: ClauseTypes, arg: Operand, terms: TermTable) -> _Bound:
    if isinstance(arg, Constant):
        return _Bound((terms.encode(arg.value), terms.encode(arg.value)), [])

    def offsets(source: Operand) -> Range:
        if source == arg or Equation(arg, source) in typed.clause.constraints:
            return 0, 0
        if not typed.are_integers(arg, source):
            return UNKNOWN
        return typed.differences.gap(source, arg), -typed.differences.gap(arg, source)

    sources = [
        (goal.functor, column, *found)
        for goal in typed.clause.goals
        for column, operand in enumerate((*goal.args, goal.value))
        if not isinstance(operand, Constant) and (found := offsets(operand)) != UNKNOWN
    ]
    return _Bound(offsets(Constant(0)), sources)
