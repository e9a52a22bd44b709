"""Chooses the shape and size of each container that a stratum needs."""

from collections.abc import Hashable

from dyna_lite.engine.native.memory.columns import BucketLayout, bucket_layout
from dyna_lite.engine.native.memory.names import Part
from dyna_lite.engine.native.memory.ranges import Ranges
from dyna_lite.engine.native.memory.rows import RowLayout, queue_width
from dyna_lite.engine.native.memory.storage import MapLayout, map_layout
from dyna_lite.engine.native.memory.vector_loops import vector_loops_of
from dyna_lite.engine.native.memory.words import ATOMS, Format
from dyna_lite.engine.plan.kernel import Index
from dyna_lite.engine.plan.plan import Plan


class MemoryLayout:
    def __init__(self, plan: Plan, own_ranges: Ranges, is_dense: bool, wide: bool, room: int) -> None:
        self.ranges = own_ranges
        self.formats = {functor: Format.of(plan.relation_types[functor].value, wide) for functor in plan.functors}
        vector_loops = vector_loops_of(plan) if is_dense else []
        self.runs = {vector_loop.scan.index: vector_loop.direction for _, vector_loop in vector_loops}
        self.widths: dict[Hashable, int] = {
            Part.AGENDA: len(plan.order.axes) + 2,
            Part.QUEUE: queue_width(plan),
        }  # of vectors
        self.tables: dict[Hashable, MapLayout] = {}
        self.indexes: dict[Index, BucketLayout] = {}
        for functor, format_ in self.formats.items():
            layout, ranges = RowLayout.of(plan, functor, format_), self.ranges[functor][:-1]
            keys = [axis.key(functor, ranges) for axis in plan.order.axes]
            outer = next((axis.columns[functor] for axis in plan.order.axes if functor in axis.columns), -1)
            # Work stays at one value of the first axis for long, and inner loops tend to run over other positions.
            inner = next(
                (vector_loop.head_column for kernel, vector_loop in vector_loops if kernel.clause.head == functor), None
            )
            nesting = sorted(range(functor.arity), key=lambda c: (c == inner, c != outer, ranges[c][1] < ATOMS))
            levels = [(key, key) if isinstance(key, int) else key for key in keys]
            self.widths[Part.ROWS, functor] = layout.width
            self.tables[Part.PENDING, functor] = map_layout(ranges, layout.pending, room, nesting, tidy=True)
            self.tables[Part.LEVELS, functor] = map_layout(levels, 1, room, tidy=True)
            for index in plan.indexes:
                if index.functor == functor:
                    self.indexes[index] = bucket_layout(index, ranges, format_, room, self.runs.get(index))
