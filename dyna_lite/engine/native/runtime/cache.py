"""Keeps what the native back end has worked out for a plan, so that later calls skip that work."""

from collections.abc import Hashable, Mapping

from dyna_lite.engine.native.codegen.builders import ModuleBuilder
from dyna_lite.engine.native.llvm.jit import MachineCode
from dyna_lite.engine.native.memory.columns import MAX_DIRECT_CELLS, UNKNOWN, NativeRelation
from dyna_lite.engine.native.memory.layout import MemoryLayout
from dyna_lite.engine.native.memory.ranges import RangeAnalysis
from dyna_lite.engine.native.memory.words import TermTable
from dyna_lite.engine.plan.plan import Plan
from dyna_lite.terms import Functor

_MOST_LAYOUTS = 256


class PlanCache:
    def __init__(self) -> None:
        self.capacities: dict[Hashable, int] = {}  # the room that each container has needed so far
        self.code: dict[Hashable, tuple[ModuleBuilder, MachineCode]] = {}
        self.widenings = 0  # how many calls in a row have used wide reals
        self._ranges: RangeAnalysis | None = None
        self._layouts: dict[Hashable, MemoryLayout] = {}

    def layout(
        self,
        plan: Plan,
        inputs: Mapping[Functor, NativeRelation],
        terms: TermTable,
        wide: bool,
        bytes_: int,
        is_recorded: bool,
    ) -> MemoryLayout:
        """Sentences of one length share a layout."""
        analysis = self._ranges = self._ranges or RangeAnalysis(plan, terms)
        room = min(MAX_DIRECT_CELLS, bytes_ // 64 // max(len(plan.functors), 1))
        room -= room % 2 ** max(room.bit_length() - 4, 0)  # rounded, since what earlier strata took varies a little
        is_dense = any(relation.is_dense for relation in inputs.values())
        # A recorded run must have room for whatever a growing relation comes to hold.
        given = {
            f: [UNKNOWN] * (f.arity + 1) if is_recorded and each.grows else each.ranges for f, each in inputs.items()
        }
        key = (wide, room, is_dense, *(given[functor][column] for functor, column in analysis.deciding))
        if key not in self._layouts:
            if len(self._layouts) >= _MOST_LAYOUTS:
                self._layouts.clear()
            ranges = analysis.given(given)
            self._layouts[key] = MemoryLayout(plan, ranges, is_dense, wide, room)
        return self._layouts[key]
