"""Emits the operations on vectors, heaps, rings and maps."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import reduce

from dyna_lite.engine.native.codegen.builders import FunctionBuilder, Status
from dyna_lite.engine.native.llvm.ir import POINTER, Operand, Value
from dyna_lite.engine.native.memory.names import Part, State
from dyna_lite.engine.native.memory.storage import LINE_WORDS, Field, MapShape

_MULTIPLIER = 0x9E3779B97F4A7C15  # 2^64 over the golden ratio


def length(f: FunctionBuilder, container: Hashable) -> Value:
    return f.field(container, Field.COUNT).load()


def record(f: FunctionBuilder, vector: Hashable, number: Value) -> Value:
    width: int = f.module.shapes[vector]
    return f.fixed(vector, Field.ADDRESS) + number * width


def allocate(f: FunctionBuilder, container: Hashable, count: Operand = 1) -> Value:
    """Take room at the end, and give the number of its first record."""
    start = length(f, container)
    f.fail_when(start + count > f.fixed(container, Field.CAPACITY), Status.FULL)
    f.field(container, Field.COUNT).store(start + count)
    return start


def read(pointer: Value, count: int) -> list[Value]:
    return [pointer[offset] for offset in range(count)]


def write(pointer: Value, words: Sequence[Operand]) -> None:
    for offset, word in enumerate(words):
        pointer[offset] = word


def all_equal(f: FunctionBuilder, left: Sequence[Value], right: Sequence[Value]) -> Value:
    same = f.of(1, "i1")
    for a, b in zip(left, right, strict=True):
        same &= a.equals(b)
    return same


def _precedes(left: Sequence[Value], right: Sequence[Value]) -> Value:
    before = left[0] < right[0]
    return before | (left[0].equals(right[0]) & _precedes(left[1:], right[1:])) if left[1:] else before


def push(f: FunctionBuilder, heap: Hashable, entry: Sequence[Operand]) -> None:
    def sift_up(f: FunctionBuilder) -> None:
        hole = f.variable(allocate(f, heap))
        with f.loop() as done:
            f.unless(hole.load() > 0, done)
            parent = (hole.load() - 1) >> 1
            above = read(record(f, heap, parent), len(entry))
            f.unless(_precedes(f.arguments, above), done)
            write(record(f, heap, hole.load()), above)
            hole.store(parent)
        write(record(f, heap, hole.load()), f.arguments)

    f.invoke(("push", heap), entry, sift_up)


def pop(f: FunctionBuilder, heap: Hashable) -> list[Value]:
    """The least entry of a heap that is not empty."""
    width = f.module.shapes[heap]

    def sift_down(f: FunctionBuilder) -> None:
        size = length(f, heap) - 1
        f.field(heap, Field.COUNT).store(size)
        last, hole = read(record(f, heap, size), width), f.variable(0)
        with f.loop() as done:
            left = hole.load() * 2 + 1
            f.unless(left < size, done)
            right = (left + 1).at_most(size - 1)
            child = _precedes(*(read(record(f, heap, each), width) for each in (right, left))).choose(right, left)
            below = read(record(f, heap, child), width)
            f.unless(_precedes(below, last), done)
            write(record(f, heap, hole.load()), below)
            hole.store(child)
        write(record(f, heap, hole.load()), last)

    least = read(f.fixed(heap, Field.ADDRESS), width)
    f.invoke(("pop", heap), (), sift_down)
    return least


def _ring_place(f: FunctionBuilder, ring: Hashable, number: Value) -> Value:
    """The number of the record this far after the first."""
    place, capacity = f.state(State.RING_START, ring).load() + number, f.fixed(ring, Field.CAPACITY)
    return (place < capacity).choose(place, place - capacity)


def push_last(f: FunctionBuilder, ring: Hashable, entry: Sequence[Operand]) -> None:
    write(record(f, ring, _ring_place(f, ring, allocate(f, ring))), entry)


def pop_first(f: FunctionBuilder, ring: Hashable) -> list[Value]:
    """The oldest entry of a ring that is not empty."""
    first = f.state(State.RING_START, ring)
    oldest = read(record(f, ring, first.load()), f.module.shapes[ring])
    first.store(_ring_place(f, ring, f.of(1)))
    f.field(ring, Field.COUNT).store(length(f, ring) - 1)
    return oldest


@dataclass(frozen=True)
class Cell:
    """The payload of one key of a table."""

    first: Value
    stride: Value  # from one word of the payload to the next
    number: Value

    def word(self, offset: int) -> Value:
        return self.first + self.stride * offset


def find(f: FunctionBuilder, table: Hashable, keys: Sequence[Value], missing: str) -> Cell:
    """Go to `missing` if the key has no cell. A cell that is found may still hold zeros."""
    if f.module.shapes[table].nesting is not None:
        return _direct(f, table, keys, missing)
    cell, is_found = _probe(f, table, keys)
    f.unless(is_found, missing)
    return cell


def claim(f: FunctionBuilder, table: Hashable, keys: Sequence[Value]) -> Cell:
    """The key's cell, made if need be. In a direct table that is tracked, the caller must `track` a new one."""
    shape: MapShape = f.module.shapes[table]
    if shape.nesting is not None:
        cell = _direct(f, table, keys, None)
        f.fail_when(~cell.number.below(f.fixed(table, Field.CELLS)), Status.FALLBACK)
        return _in_block(f, table, cell, keys[shape.nesting[-1]]) if shape.is_blocked else cell
    cell, is_found = _probe(f, table, keys)
    with f.when(~is_found):
        _note_used(f, table, cell)
        cell.first[-1] = 1
        write(cell.first + shape.payload, keys)
    return cell


def _in_block(f: FunctionBuilder, table: Hashable, cell: Cell, key: Value) -> Cell:
    def add_block(f: FunctionBuilder) -> None:
        spare, number = f.state(State.SPARE_BLOCK, table), f.arguments[0]
        f.fixed(table, Field.USED)[allocate(f, table)] = number
        place = f.fixed(table, Field.ADDRESS) + number
        with f.when(spare.load().differs(0)):
            place.store(spare.load())
            link = spare.load(POINTER)
            spare.store(link.load())
            link.store(0)
            f.leave(Status.DONE)
        words = _block_width(f, table) * f.module.shapes[table].payload
        block = record(f, (Part.BLOCKS, table), allocate(f, (Part.BLOCKS, table), words / LINE_WORDS))
        with f.count(0, words) as offset:
            block[offset] = 0
        place.store(block)

    width = _block_width(f, table)
    f.fail_when(~key.below(width), Status.FALLBACK)
    with f.when(cell.first.load().equals(0), likely=False):
        f.invoke(("add block", table), [cell.number], add_block)
    return Cell(cell.first.load(POINTER) + key, width, cell.number)


def _block_width(f: FunctionBuilder, table: Hashable) -> Value:
    return f.fixed(table, Field.BOUNDS + 2 * f.module.shapes[table].nesting[-1] + 1)


def recycle_blocks(f: FunctionBuilder, table: Hashable, key: Value) -> None:
    """Take back the blocks of one outermost key, which must hold only zeros by now. They are still in the cache."""
    outer, first = f.module.shapes[table].nesting[0], f.state(State.FIRST_OWN_BLOCK, table)
    size = f.fixed(table, Field.CELLS) / f.fixed(table, Field.BOUNDS + 2 * outer + 1)
    start, spare = (key - f.fixed(table, Field.BOUNDS + 2 * outer)) * size, f.state(State.SPARE_BLOCK, table)
    with f.count(first.load(), length(f, table)) as each:
        number = f.fixed(table, Field.USED)[each]
        with f.when((number - start).below(size)):
            block = (f.fixed(table, Field.ADDRESS) + number).load(POINTER)
            block.store(spare.load())
            spare.store(block)
    first.store(length(f, table))


def track(f: FunctionBuilder, table: Hashable, cell: Cell) -> None:
    if f.module.shapes[table].nesting is not None:
        _note_used(f, table, cell)


def _note_used(f: FunctionBuilder, table: Hashable, cell: Cell) -> None:
    f.fixed(table, Field.USED)[allocate(f, table)] = cell.number


def _direct(f: FunctionBuilder, table: Hashable, keys: Sequence[Value], missing: str | None) -> Cell:
    number, shape = f.of(0), f.module.shapes[table]
    for position in shape.nesting[: -1 if shape.is_blocked else None]:
        offset = keys[position] - f.fixed(table, Field.BOUNDS + 2 * position)
        size = f.fixed(table, Field.BOUNDS + 2 * position + 1)
        if missing:
            f.unless(offset.below(size), missing)
        number = number * size + offset
    return Cell(f.fixed(table, Field.ADDRESS) + number, f.fixed(table, Field.CELLS), number)


def mixed(code: Value, word: Value) -> Value:
    """A hash, with one more word in it."""
    return (code ^ (code >> 29) ^ word) * _MULTIPLIER


def _probe(f: FunctionBuilder, table: Hashable, keys: Sequence[Value]) -> tuple[Cell, Value]:
    """Linear probing, up to the key or an empty record. The table is never more than half full."""
    shape: MapShape = f.module.shapes[table]
    position = f.variable(reduce(mixed, keys, f.of(0)) >> f.fixed(table, Field.SHIFT))
    with f.loop() as done:
        number = position.load()
        entry = f.fixed(table, Field.ADDRESS) + number * shape.record
        is_taken = entry[0].differs(0)
        f.unless(is_taken, done)
        f.unless(~all_equal(f, read(entry + (1 + shape.payload), shape.keys), keys), done)
        position.store((number + 1) & (f.fixed(table, Field.CELLS) - 1))
    return Cell(entry + 1, f.of(1), number), is_taken
