"""Chooses the shape and size of each container that a stratum needs."""

from collections.abc import Hashable

from dyna_lite.analysis.updates import Update
from dyna_lite.engine.native.memory.columns import BucketLayout, bucket_layout
from dyna_lite.engine.native.memory.names import Part
from dyna_lite.engine.native.memory.ranges import Ranges
from dyna_lite.engine.native.memory.rows import RowLayout, queue_width
from dyna_lite.engine.native.memory.storage import LINE_WORDS, MapLayout, blocked_layout, map_layout
from dyna_lite.engine.native.memory.vector_loops import VectorLoop, vector_loops_of
from dyna_lite.engine.native.memory.words import ATOMS, Format, Sort
from dyna_lite.engine.plan.kernel import Index
from dyna_lite.engine.plan.plan import Plan
from dyna_lite.terms import Functor

_BLOCK_POSITIONS = 64  # one word has a bit for each
_ROOM_FOR_BLOCKS = 4  # times that for a direct table, since only the blocks in use take memory


class MemoryLayout:
    def __init__(self, plan: Plan, own_ranges: Ranges, is_dense: bool, wide: bool, room: int) -> None:
        self.ranges = own_ranges
        self.formats = {functor: Format.of(plan.relation_types[functor].value, wide) for functor in plan.functors}
        loops = [(kernel.clause.head, loop) for kernel, loop in vector_loops_of(plan)]
        in_runs = [(head, loop) for head, loop in loops if is_dense and _is_filed_once(plan, loop.scan.index)]
        in_blocks = [
            (head, loop) for head, loop in loops if (head, loop) not in in_runs and self._suits_blocks(head, loop)
        ]
        self.runs = {loop.scan.index: loop.direction for _, loop in in_runs}
        self.widths: dict[Hashable, int] = {
            Part.AGENDA: len(plan.order.axes) + 2,
            Part.QUEUE: queue_width(plan),
        }  # of vectors
        self.tables: dict[Hashable, MapLayout] = {}
        self.indexes: dict[Index, BucketLayout] = {}
        blocked: set[Index] = set()
        for functor, format_ in self.formats.items():
            layout, ranges = RowLayout.of(plan, functor, format_), self.ranges[functor][:-1]
            keys = [axis.key(functor, ranges) for axis in plan.order.axes]
            outer = next((axis.columns[functor] for axis in plan.order.axes if functor in axis.columns), -1)
            # Work stays at one value of the first axis for long, and inner loops tend to run over other positions.
            inner = next((loop.head_column for head, loop in (*in_runs, *in_blocks) if head == functor), None)
            nesting = sorted(range(functor.arity), key=lambda c: (c == inner, c != outer, ranges[c][1] < ATOMS))
            levels = [(key, key) if isinstance(key, int) else key for key in keys]
            self.widths[Part.ROWS, functor] = layout.width
            self.tables[Part.LEVELS, functor] = map_layout(levels, 1, room, tidy=True)
            sources = [loop.scan.index for head, loop in in_blocks if head == functor and loop.head_column == inner]
            pending = None
            if sources and all(head != functor for head, _ in in_runs):
                pending = blocked_layout(ranges, layout.pending, _ROOM_FOR_BLOCKS * room, nesting)
            if pending:
                self.widths[Part.BLOCKS, (Part.PENDING, functor)] = LINE_WORDS
                blocked.update(index for index in sources if index not in self.runs)
            self.tables[Part.PENDING, functor] = pending or map_layout(ranges, layout.pending, room, nesting, tidy=True)
        for index in plan.indexes:
            if index.functor in self.formats:
                ranges, format_ = self.ranges[index.functor][:-1], self.formats[index.functor]
                self.indexes[index] = bucket_layout(
                    index, ranges, format_, room, self.runs.get(index), index in blocked
                )

    def _suits_blocks(self, head: Functor, loop: VectorLoop) -> bool:
        """Whether the loop runs over the positions of the stratum's own items, in a short sentence or the like."""
        source, (column, *others) = loop.scan.index.functor, loop.scan.index.free_columns
        if others or {self.formats.get(source), self.formats[head]} != {Format(Sort.REAL)}:
            return False
        ranges = self.ranges[source][column], self.ranges[head][loop.head_column]
        return all(0 <= low <= high < _BLOCK_POSITIONS for low, high in ranges)


def _is_filed_once(plan: Plan, index: Index) -> bool:
    return index.functor not in plan.functors or plan.group(index.functor).update is Update.ONCE
