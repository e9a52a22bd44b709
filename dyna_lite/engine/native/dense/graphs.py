"""Emits the two sorts by which a dense kernel follows a graph that lies in its inputs."""

from collections.abc import Callable
from enum import IntEnum

from dyna_lite.engine.native.dense.expressions import Outcome, Placement, Point
from dyna_lite.engine.native.llvm.ir import Value

WORDS_PER_LEVEL = 4  # the sorted list, and what the search keeps for each level


class _State(IntEnum):
    NEW = 0
    OPEN = 1  # the levels that it needs lie above it on the stack
    DONE = 2


def group_rows(column: Placement, size: Value, starts: Placement, keys: Value, rows: Placement) -> None:
    """A counting sort of the column's places. `starts` has two cells more than there are `keys`."""
    f, first = size.function, column.lows[0]
    with f.count(0, keys + 2) as key:
        starts.base[key] = 0
    starts.base[1] = starts.base[0] = first
    with f.count(0, size) as row:
        (starts.base + (column.base[row] - starts.lows[0] + 2)).increase()
    with f.count(2, keys + 2) as key:
        (starts.base + key).increase(starts.base[key - 1])
    with f.count(0, size) as row:
        free = starts.base + (column.base[row] - starts.lows[0] + 1)
        rows.base[free.load() - first] = row + first
        free.increase()


def sort_levels(
    point: Point, order: Placement, count: Value, find_needs: Callable[[Value, Callable[[Value], None]], None]
) -> None:
    """List the levels so that each comes after those that `find_needs` reports for it, or leave at a cycle.

    It is a depth-first search. Its stack starts with all the levels, and is a linked list, so that one that is needed
    can be moved to the top. The level numbered `count` stands for both of the list's ends.
    """
    f, first = point.f, order.lows[0]

    def word(number: int) -> Callable[[Value], Value]:
        return lambda level: order.base + (count + level * (WORDS_PER_LEVEL - 1) + number)

    state, above, below = map(word, range(WORDS_PER_LEVEL - 1))

    def link(upper: Value, lower: Value) -> None:
        below(upper).store(lower)
        above(lower).store(upper)

    def need(level: Value) -> None:
        level -= first
        with f.when(level.below(count)):
            point.fail_when(state(level).load().equals(_State.OPEN), Outcome.UNSUITED)
            with f.when(state(level).load().equals(_State.NEW)):
                link(above(level).load(), below(level).load())
                link(level, below(count).load())
                link(count, level)

    with f.count(0, count) as level:
        state(level).store(_State.NEW)
        link(level, level + 1)
    link(count, f.of(0))
    with f.count(0, count) as place:
        with f.loop() as is_ready:
            top = below(count).load()
            f.unless(state(top).load().equals(_State.NEW), is_ready)
            state(top).store(_State.OPEN)
            find_needs(top + first, need)
        top = below(count).load()
        state(top).store(_State.DONE)
        link(count, below(top).load())
        order.base[place] = top + first
