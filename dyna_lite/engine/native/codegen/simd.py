"""Emits vector instructions for the innermost loop of a kernel on dense data.

A run is a stretch of a bucket in which one column counts up or down and the others stay the same. Where that column is
the innermost of the head's table too, a whole run updates neighbouring cells. Runs are marked as an index is filled.
Whatever is out of the ordinary is left to the scalar loop, so a wrong guess about the data costs only time.
"""

from collections.abc import Callable, Sequence

from dyna_lite.arithmetic import Aggregator
from dyna_lite.engine.native.codegen.builders import FunctionBuilder
from dyna_lite.engine.native.llvm.ir import FLAG, INT, REAL, Value
from dyna_lite.engine.native.memory.vector_loops import Direction, VectorLoop

# Given a pointer to an entry and the length of the run that it begins, deals with some entries and says how many.
# Or given a block and the bits of its positions, deals with some and gives the bits of the rest.
Shortcut = Callable[[Value, Value], Value]
# Writes what a scan does first. It runs only if there is an item, since on sparse facts most look-ups find none.
Prelude = Callable[[], Shortcut | None]

LANES = 4
_WORDS, _REALS, _FLAGS = (f"<{LANES} x {kind}>" for kind in (INT, REAL, FLAG))
# A value in a run, and what it meets, are within this factor of 1, so that no result needs a range check.
_REACH = 1e145


def _is_moderate(real: Value) -> Value:
    return (abs(real) > 1 / _REACH) & (abs(real) < _REACH)


def mark_run(f: FunctionBuilder, direction: Direction, entry: Value, free: int, has_previous: Value) -> None:
    """An entry's last word is the length of the run that it begins, or minus how far back that run began, or 0."""
    width = free + 2
    mark = entry + (free + 1)
    mark.store(_is_moderate((entry + free).load(REAL)).convert(INT))
    with f.block() as done:
        f.unless(has_previous & mark.load().differs(0), done)
        previous = mark[-width]
        continues = previous.differs(0)
        for position in range(free):
            continues &= entry[position].equals(
                entry[position - width] + direction.step * (position == direction.position)
            )
        f.unless(continues, done)
        back = previous.at_most(0) - 1
        mark.store(back)
        (mark + back * width).increase()


def _vector(f: FunctionBuilder, reals: Sequence[Value]) -> Value:
    vector = Value(f, f"<{len(reals)} x {REAL}>", "poison")
    for lane, real in enumerate(reals):
        vector = f.emit(vector.type, f"insertelement {vector}, {real}, i32 {lane}")
    return vector


def splat(f: FunctionBuilder, real: Value, lanes: int) -> Value:
    return _vector(f, [real] * lanes)


def combined(f: FunctionBuilder, aggregator: Aggregator, stored: Value, new: Value) -> Value:
    """What pending cells hold after these contributions. They keep a real with its sign changed."""
    old = f.emit(new.type, f"fneg {stored}")
    if aggregator is Aggregator.SUM:
        total = f.emit(new.type, f"fadd {old}, {new.name}")
    else:
        test = f"fcmp {'ogt' if aggregator is Aggregator.MAX else 'olt'} {new}, {old.name}"
        total = f.emit(new.type.replace(REAL, FLAG), test).choose(new, old)
    return f.emit(new.type, f"fneg {total}")


def take_run(
    f: FunctionBuilder,
    vector_loop: VectorLoop,
    aggregator: Aggregator,
    entry: Value,
    size: Value,
    head: Value,
    factor: Value,
) -> Value:
    """Contribute from the start of a run up to its end, or the first new head. Gives how many entries that took."""
    free, step = len(vector_loop.scan.slots), vector_loop.direction.step
    taken = f.variable(0)
    with f.when(_is_moderate(factor)):
        for lanes in (LANES, 1):
            with f.loop() as done:
                start = taken.load()
                f.unless(start + lanes <= size, done)
                values = [(entry + (start + lane) * (free + 2) + free).load(REAL) for lane in range(lanes)[::step]]
                kind, whole = (_REALS, _WORDS) if lanes > 1 else (REAL, INT)
                cells = head + (start if step > 0 else start * -1 + (1 - lanes))
                stored = f.emit(kind, f"load {kind}, {cells}, align 8")
                is_known = f.emit(
                    _FLAGS if lanes > 1 else FLAG, f"icmp ne {stored.reinterpret(whole)}, zeroinitializer"
                )
                if lanes > 1:
                    is_known = f.external(f"llvm.vector.reduce.and.v{LANES}i1", is_known, result=FLAG)
                f.unless(is_known, done, likely=True)
                a, b = (_vector(f, values), splat(f, factor, lanes)) if lanes > 1 else (values[0], factor)
                new = f.emit(kind, f"{'fmul' if vector_loop.operator == '*' else 'fadd'} {a}, {b.name}")
                f.write(f"store {combined(f, aggregator, stored, new)}, {cells}, align 8")
                taken.store(start + lanes)
    return taken.load()
