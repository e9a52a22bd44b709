"""Emits code for blocked indexes, which keep the items of a key by their position, with a bit for each that is present.

A chart is sparse in its symbols, but a symbol that ends somewhere tends to start at many places. With the pending
contributions in blocks too, a rule reaches several heads with one vector instruction.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from dyna_lite.arithmetic import Aggregator
from dyna_lite.engine.native.codegen.builders import FunctionBuilder, Status
from dyna_lite.engine.native.codegen.containers import Cell, allocate, record, track
from dyna_lite.engine.native.codegen.simd import Prelude, combined, splat
from dyna_lite.engine.native.llvm.ir import FLAG, INT, POINTER, REAL, Value
from dyna_lite.engine.native.llvm.jit import vector_lanes
from dyna_lite.engine.native.memory.names import Part
from dyna_lite.engine.native.memory.storage import LINE_WORDS
from dyna_lite.engine.plan.kernel import Index

_POSITIONS = 64


def _bits(f: FunctionBuilder, name: str, word: Value) -> Value:
    flags = [] if name == "ctpop" else [f.of(False, FLAG)]
    return f.external(f"llvm.{name}.i64", word, *flags, result=INT)


def last_position(f: FunctionBuilder, present: Value) -> Value:
    return f.of(_POSITIONS - 1) - _bits(f, "ctlz", present)


def count(f: FunctionBuilder, present: Value) -> Value:
    return _bits(f, "ctpop", present)


def insert(f: FunctionBuilder, index: Index, cell: Cell, position: Value, value: Value) -> None:
    """A block has just the lines that reach its last position, and moves if a later one comes."""
    f.fail_when(~position.below(_POSITIONS), Status.FALLBACK)
    present, entries = cell.first.load(), (Part.ENTRIES, index)
    with f.when((present >> (position & -LINE_WORDS)).equals(0)):
        block = record(f, entries, allocate(f, entries, position / LINE_WORDS + 1))
        with f.when(present.equals(0)):
            track(f, (Part.DIRECTORY, index), cell)
        with f.count(0, last_position(f, present) + 1) as offset:
            block[offset] = cell.word(1).load(POINTER)[offset]
        cell.word(1).store(block)
    cell.word(1).load(POINTER)[position] = value
    cell.first.store(present | f.of(1) << position)


@contextmanager
def scan(f: FunctionBuilder, cell: Cell, prelude: Prelude) -> Iterator[tuple[Value, Value]]:
    """The body runs for the position and the value of each item that the shortcut leaves."""
    present = cell.first.load()
    f.require(present.differs(0))
    f.poll(LINE_WORDS)
    block, shortcut = cell.word(1).load(POINTER), prelude()
    left = f.variable(shortcut(block, present) if shortcut else present)
    with f.loop() as done:
        bits = left.load()
        f.unless(bits.differs(0), done)
        left.store(bits & bits - 1)
        position = _bits(f, "cttz", bits)
        with f.attempt():
            yield position, block[position]


def contribute(
    f: FunctionBuilder, operator: str, aggregator: Aggregator, block: Value, present: Value, heads: Value, factor: Value
) -> Value:
    """To each head that is known already, if the result is an ordinary real. Gives the bits of the other positions."""
    lanes = vector_lanes()  # LLVM would take wider vectors apart flag by flag
    words, reals, flags = (f"<{lanes} x {kind}>" for kind in (INT, REAL, FLAG))
    factors, least, most = (splat(f, f.of(each), lanes) for each in (factor, sys.float_info.min, sys.float_info.max))
    bits = Value(f, words, f"<{', '.join(f'i64 {1 << lane}' for lane in range(lanes))}>")
    left, start, last = f.variable(present), f.variable(0), last_position(f, present)
    with f.loop() as done:
        for offset in [start.load() + lane for lane in range(0, LINE_WORDS, lanes)]:
            own = splat(f, (present >> offset).reinterpret(REAL), lanes).reinterpret(words) & bits
            wanted = f.emit(flags, f"icmp eq {own}, {bits.name}")
            values = wanted.choose((block + offset).load(reals), Value(f, reals, "zeroinitializer"))
            new = f.emit(reals, f"{'fmul' if operator == '*' else 'fadd'} {values}, {factors.name}")
            size, stored = f.external(f"llvm.fabs.v{lanes}f64", new, result=reals), (heads + offset).load(reals)
            taken = wanted & f.emit(flags, f"icmp ne {stored.reinterpret(words)}, zeroinitializer")
            taken &= f.emit(flags, f"fcmp oge {size}, {least.name}") & f.emit(flags, f"fcmp ole {size}, {most.name}")
            # Unless it is volatile, LLVM makes this a masked store, which some processors take far longer over.
            f.write(f"store volatile {taken.choose(combined(f, aggregator, stored, new), stored)}, {heads + offset}")
            left.store(left.load() ^ f.emit(INT, f"zext {taken.reinterpret(f'i{lanes}')} to i64") << offset)
        start.increase(LINE_WORDS)
        f.unless(start.load() <= last, done)
    return left.load()
