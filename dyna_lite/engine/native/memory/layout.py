"""How a stratum's memory is laid out. Sentences of one length share a layout, which is worked out once."""

from collections.abc import Hashable, Mapping

from dyna_lite.engine.native.memory.columns import MAX_DIRECT_CELLS, BucketLayout, NativeRelation, bucket_layout
from dyna_lite.engine.native.memory.ranges import column_ranges, deciding_ranges
from dyna_lite.engine.native.memory.rows import AGENDA, QUEUE, RowLayout, queue_width
from dyna_lite.engine.native.memory.storage import MapLayout, map_layout
from dyna_lite.engine.native.memory.vector_loops import vector_loops_of
from dyna_lite.engine.native.memory.words import ATOMS, Format, TermTable
from dyna_lite.engine.plan.kernel import Index
from dyna_lite.engine.plan.plan import Plan
from dyna_lite.terms import Functor

_MOST_KEPT = 256


class MemoryLayout:
    def __init__(
        self, plan: Plan, inputs: Mapping[Functor, NativeRelation], terms: TermTable, wide: bool, room: int
    ) -> None:
        self.ranges = column_ranges(plan, {functor: columns.ranges for functor, columns in inputs.items()}, terms)
        self.formats = {functor: Format.of(plan.relation_types[functor].value, wide) for functor in plan.functors}
        vector_loops = vector_loops_of(plan) if _is_dense(inputs) else []
        self.runs = {vector_loop.scan.index: vector_loop.direction for _, vector_loop in vector_loops}
        self.widths: dict[Hashable, int] = {AGENDA: len(plan.order.axes) + 2, QUEUE: queue_width(plan)}  # of vectors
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
            self.widths["rows", functor] = layout.width
            self.tables["pending", functor] = map_layout(ranges, layout.pending, room, nesting, tidy=True)
            self.tables["levels", functor] = map_layout(levels, 1, room, tidy=True)
            for index in plan.indexes:
                if index.functor == functor:
                    self.indexes[index] = bucket_layout(index, ranges, format_, room, self.runs.get(index))


def _is_dense(inputs: Mapping[Functor, NativeRelation]) -> bool:
    return any(columns.is_dense for columns in inputs.values())


def layout_for(
    plan: Plan, inputs: Mapping[Functor, NativeRelation], terms: TermTable, wide: bool, bytes_: int
) -> MemoryLayout:
    room = min(MAX_DIRECT_CELLS, bytes_ // 128 // max(len(plan.functors), 1))
    room -= room % 2 ** max(room.bit_length() - 4, 0)  # rounded, since what earlier strata took varies a little
    key = (wide, room, _is_dense(inputs), *(inputs[f].ranges[column] for f, column in deciding_ranges(plan, terms)))
    kept: dict[Hashable, MemoryLayout] = plan.prepared.setdefault("blueprints", {})
    if key not in kept:
        if len(kept) >= _MOST_KEPT:
            kept.clear()
        kept[key] = MemoryLayout(plan, inputs, terms, wide, room)
    return kept[key]
