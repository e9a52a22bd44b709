"""Emits code that fills, changes and scans the indexes on a relation."""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager

from dyna_lite.engine.native.codegen import blocks, nodes
from dyna_lite.engine.native.codegen.builders import FunctionBuilder
from dyna_lite.engine.native.codegen.containers import (
    Cell,
    all_equal,
    allocate,
    claim,
    find,
    length,
    read,
    record,
    track,
    write,
)
from dyna_lite.engine.native.codegen.simd import LANES, Prelude, mark_run
from dyna_lite.engine.native.llvm.ir import POINTER, Value
from dyna_lite.engine.native.memory.names import Part
from dyna_lite.engine.native.memory.storage import Field
from dyna_lite.engine.native.memory.words import ABSENT, Format
from dyna_lite.engine.plan.kernel import Index
from dyna_lite.terms import Functor

# A bucket is one word: where it starts, above how many entries it has.
_SIZE_BITS = 32
_SIZE_MASK = 2**_SIZE_BITS - 1


def format_of(f: FunctionBuilder, functor: Functor) -> Format:
    format_: Format = f.module.shapes[Part.FORMAT, functor]
    return format_


def load_value(cell: Cell, width: int) -> tuple[Value, list[Value]]:
    """Whether a cell holds a value, and its words. The first is stored so that ABSENT is zero."""
    first = cell.first.load()
    return first.differs(0), [first ^ ABSENT, *(cell.word(offset).load() for offset in range(1, width))]


def store_value(cell: Cell, words: Sequence[Value]) -> None:
    for offset, word in enumerate(words):
        cell.word(offset).store(word if offset else word ^ ABSENT)


def _key(f: FunctionBuilder, index: Index, args: Sequence[Value], mismatch: str) -> list[Value]:
    key = []
    for column, descents in index.paths:
        word = args[column]
        for functor, position in descents:
            word = nodes.unpack(f, word, functor, mismatch)[position]
        key.append(word)
    return key


def insert(
    f: FunctionBuilder, index: Index, args: Sequence[Value], value: Sequence[Value], place: Value | None = None
) -> None:
    """File a new item. `place` points to where its position in its bucket is kept, for `update`."""
    directory, entries = (Part.DIRECTORY, index), (Part.ENTRIES, index)
    with f.block() as done:
        cell = claim(f, directory, _key(f, index, [*args, *value], done))
        if not index.free_columns:
            track(f, directory, cell)
            store_value(cell, value)
            return
        if (Part.BLOCKS, index) in f.module.shapes:
            blocks.insert(f, index, cell, args[index.free_columns[0]], value[0])
            return
        bucket = cell.first.load()
        start, size = f.variable(bucket >> _SIZE_BITS), bucket & _SIZE_MASK
        with f.when((size & (size - 1)).equals(0)):  # full: move to a stretch twice as long
            with f.when(size.equals(0)):
                track(f, directory, cell)
            old = record(f, entries, start.load())
            start.store(allocate(f, entries, (size * 2).at_least(1)))
            new = record(f, entries, start.load())
            with f.count(0, size * f.module.shapes[entries]) as offset:
                new[offset] = old[offset]
        _append(f, index, cell.first, start.load(), size, args, value)
        if place is not None:
            place.store(size)


def _append(
    f: FunctionBuilder,
    index: Index,
    bucket: Value,
    start: Value,
    size: Value,
    args: Sequence[Value],
    value: Sequence[Value],
) -> None:
    entry = record(f, (Part.ENTRIES, index), start + size)
    write(entry, [*(args[column] for column in index.free_columns), *value])
    if direction := f.module.shapes.get((Part.RUNS, index)):
        mark_run(f, direction, entry, len(index.free_columns), size.differs(0))
    bucket.store(start << _SIZE_BITS | size + 1)


def update(f: FunctionBuilder, index: Index, args: Sequence[Value], value: Sequence[Value], place: Value) -> None:
    with f.block() as done:
        cell = find(f, (Part.DIRECTORY, index), _key(f, index, args, done), done)
        if (Part.BLOCKS, index) in f.module.shapes:
            cell.word(1).load(POINTER)[args[index.free_columns[0]]] = value[0]
        elif index.free_columns:
            entry = record(f, (Part.ENTRIES, index), (cell.first.load() >> _SIZE_BITS) + place.load())
            write(entry + len(index.free_columns), value)
        else:
            store_value(cell, value)


def sort_into(f: FunctionBuilder, index: Index) -> None:
    """File all the rows of a relation that will not grow, by a counting sort. Nothing may interrupt it half way."""
    rows, directory, entries = (Part.ROWS, index.functor), (Part.DIRECTORY, index), (Part.ENTRIES, index)
    arity, shape, filled = index.functor.arity, f.module.shapes[directory], f.field(directory, Field.FILLED)
    with f.when(filled.load().equals(0)):
        with f.count(0, length(f, rows)) as number, f.block() as done:
            cell = claim(f, directory, _key(f, index, read(record(f, rows, number), arity + 1), done))
            with f.when(cell.first.load().equals(0)):
                track(f, directory, cell)
            cell.first.increase()
        with f.count(0, length(f, directory)) as number:
            place = f.fixed(directory, Field.USED)[number]
            bucket = f.fixed(directory, Field.ADDRESS) + (place * shape.record + 1 if shape.nesting is None else place)
            bucket.store(allocate(f, entries, bucket.load()) << _SIZE_BITS)
        with f.count(0, length(f, rows)) as number, f.block() as done:
            row = record(f, rows, number)
            args, value = read(row, arity), read(row + arity, format_of(f, index.functor).width)
            bucket = find(f, directory, _key(f, index, [*args, *value], done), done).first
            _append(f, index, bucket, bucket.load() >> _SIZE_BITS, bucket.load() & _SIZE_MASK, args, value)
        filled.store(length(f, rows))


def catch_up(f: FunctionBuilder, index: Index) -> None:
    """File the rows of a finished relation that the index has not seen."""
    rows, filled = (Part.ROWS, index.functor), f.field((Part.DIRECTORY, index), Field.FILLED)
    with f.count(filled.load(), length(f, rows)) as number:
        f.poll()
        row = record(f, rows, number)
        insert(
            f, index, read(row, index.functor.arity), read(row + index.functor.arity, format_of(f, index.functor).width)
        )
        filled.store(number + 1)


def _search(f: FunctionBuilder, index: Index, key: Sequence[Value]) -> Value:
    """The row of one item of a finished relation that has no index. What is asked for tends to be among the last."""
    rows = Part.ROWS, index.functor
    left = f.variable(length(f, rows))
    with f.loop() as found:
        f.require(left.load().differs(0))
        left.increase(-1)
        row = record(f, rows, left.load())
        f.unless(~all_equal(f, [row[path.column] for path in index.paths], key), found)
    return row


@contextmanager
def scan(
    f: FunctionBuilder, index: Index, key: Sequence[Value], prelude: Prelude
) -> Iterator[tuple[list[Value], list[Value]]]:
    """The body runs for each item under the key, with its free columns and the words of its value."""
    assert f.skip
    free, width = len(index.free_columns), format_of(f, index.functor).width
    source: Hashable
    if (Part.DIRECTORY, index) not in f.module.shapes and index.paths:
        row = _search(f, index, key)
        prelude()
        yield [], read(row + index.functor.arity, width)
        return
    if (Part.DIRECTORY, index) not in f.module.shapes:  # a finished relation, read whole
        source, start, size = (Part.ROWS, index.functor), f.of(0), length(f, (Part.ROWS, index.functor))
    else:
        cell = find(f, (Part.DIRECTORY, index), key, f.skip)
        if not free:
            is_present, value = load_value(cell, width)
            f.require(is_present)
            prelude()
            yield [], value
            return
        if (Part.BLOCKS, index) in f.module.shapes:
            with blocks.scan(f, cell, prelude) as (position, word):
                yield [position], [word]
            return
        bucket = cell.first.load()
        source, start, size = (Part.ENTRIES, index), bucket >> _SIZE_BITS, bucket & _SIZE_MASK
    f.require(size.differs(0))
    f.poll(size)
    shortcut = prelude()
    counter, stop = f.variable(start), start + size
    with f.loop() as done:
        number = counter.load()
        f.unless(number < stop, done)
        entry = record(f, source, number)
        counter.store(number + 1)
        with f.attempt():
            if shortcut and (Part.RUNS, index) in f.module.shapes:
                with f.when(entry[free + 1] >= LANES):
                    taken = shortcut(entry, entry[free + 1])
                    counter.store(number + taken.at_least(1))
                    f.require(taken.equals(0))
            yield read(entry, free), read(entry + free, width)
