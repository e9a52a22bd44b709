"""Emits one function for a whole dense program: it checks the inputs, lays out the tensors, and runs the loops.

The function takes a frame of 64-bit words. They are the `Header`, each input's words, a pointer for each input's
gradient, and last what it reports of each output.
"""

import math
import platform
import sys
from collections.abc import Iterator, Sequence
from enum import IntEnum
from functools import reduce

from dyna_lite.engine.native.dense.expressions import EXACT_BELOW, Outcome, Placement, Point, Shared
from dyna_lite.engine.native.dense.graphs import WORDS_PER_LEVEL, group_rows
from dyna_lite.engine.native.dense.lanes import Lanes
from dyna_lite.engine.native.dense.loops import LoopWriter
from dyna_lite.engine.native.llvm import host
from dyna_lite.engine.native.llvm.ir import FLAG, INT, POINTER, REAL, Function, Module, Value
from dyna_lite.engine.plan.dense.integers.affine import is_parameter
from dyna_lite.engine.plan.dense.integers.polyhedra import needed, project
from dyna_lite.engine.plan.dense.loops.stages import Nest, Range, Sweep
from dyna_lite.engine.plan.dense.program import DenseProgram, Input
from dyna_lite.engine.plan.dense.tensors import Tensor

# The bits of C's FE_INVALID, FE_OVERFLOW, FE_UNDERFLOW and FE_INEXACT. Elsewhere every stratum runs on the agenda.
_MACHINE = "windows" if sys.platform == "win32" else platform.machine()
_X86, _ARM = (1, 8, 16, 32), (1, 4, 8, 16)
FLOAT_FLAGS = {"x86_64": _X86, "aarch64": _ARM, "arm64": _ARM, "windows": (16, 4, 2, 1)}.get(_MACHINE)
_TICKS_BETWEEN_POLLS = 2**22
_TICKS_FOR_A_FIRING = 32  # about what the agenda takes, which spends nothing on items that are absent
_PASSES_OVER_INPUT = 8
_STREAMS = 8  # stretches of an input that are scanned side by side, which keeps more loads from memory in flight
_ALIGNMENT = 8  # cells in a cache line


class Header(IntEnum):
    MEMORY = 0
    ROOM = 1  # cells; on return, how many are needed
    POLL = 2  # a Python function
    MAX_ITEMS = 3
    MAX_DROPPED = 4  # the limit on all items, those in rows that are dropped included
    THREAD = 5
    ITEMS = 6
    FIRINGS = 7


def reported(tensor: Tensor) -> list[Tensor]:
    """The frame gets the value of each that has no axis; and otherwise its offset, then each axis's origin and size."""
    return [tensor, *filter(None, [tensor.exponents])]


def _targets(steps: Sequence[Nest | Sweep]) -> Iterator[Tensor]:
    for step in steps:
        yield from _targets(step.body) if isinstance(step, Sweep) else [step.target.tensor]


def write_kernel(program: DenseProgram, lanes: int) -> str:
    module = Module()
    body, entry = Function(module, "body", 0, exported=False), Function(module, "run", 0, exported=True)
    module.functions += [body, entry]
    _KernelWriter(program, Lanes(body, lanes)).write()
    host.release_lock(entry, entry.pointer + Header.THREAD)
    outcome = entry.call("body")
    host.take_lock(entry, entry.pointer + Header.THREAD)
    entry.leave(outcome)
    return module.text()


class _KernelWriter:
    def __init__(self, program: DenseProgram, lanes: Lanes) -> None:
        self.program, self.lanes, self.f = program, lanes, lanes.f
        has_infinity, has_log_of_zero = (lanes.local(self.f.of(each, FLAG)) for each in (program.has_infinity, False))
        self.shared = Shared(lanes, not program.is_integral, has_infinity, self.f.variable(-math.inf), has_log_of_zero)
        self.point, self.loops = Point(self.shared, {}), LoopWriter(self.shared, self._poll)
        self.next_word = len(Header)
        self.is_backward = False
        self.idle_ticks = self.f.variable(0)  # all so far, less what passes over the inputs may take
        self.reports: dict[Tensor, list[Value]] = {}

    def _word(self) -> Value:
        self.next_word += 1
        return self.f.pointer + (self.next_word - 1)

    def write(self) -> None:
        program, f, point = self.program, self.f, self.point
        signs = [self._bind(each) for each in program.inputs.values()]
        for functor, adjoint in program.adjoints.items():
            source = self.shared.placements[program.inputs[functor].tensors[0]]
            self.shared.placements[adjoint] = source._replace(base=self._word().load(POINTER))
        low, high = (reduce(Value.__or__, [each[side] for each in signs], f.of(False, FLAG)) for side in (0, 1))
        point.fail_when(low | high if program.has_products else low & high, Outcome.FALLBACK)
        self.shared.has_infinity.store(self.shared.has_infinity.load(FLAG) | low | high)
        for check in program.checks:
            point.fail_when(point.affine(check) < 0, Outcome.SIGNED)
        for name, forms in program.parameters.greatest.items():
            point.variables[name] = reduce(Value.at_least, map(point.affine, forms))
        helpers = [tensor for each in program.groupings.values() for tensor in (each.starts, each.rows)]
        targets = dict.fromkeys(_targets([*program.forward, *program.backward]))
        self._lay_out([*helpers, *(tensor for tensor in targets if tensor.aggregator)])
        for grouping in program.groupings.values():
            column, starts, rows = (self.shared.placements[tensor] for tensor in grouping)
            size, keys = self.reports[grouping.rows][-1], self.reports[grouping.starts][-1] - 2
            group_rows(column, size, starts, keys, rows)
        self._clear_flags()
        self.loops.write(program.forward, point)
        self._check()
        self._check_dropped_terms()
        for tensor in (each for output in program.outputs for each in reported(output)):
            for word in self._report(tensor):
                self._word().store(word)
        (f.pointer + Header.ITEMS).store(self.loops.items.load() + self.loops.dropped.load())
        (f.pointer + Header.FIRINGS).store(self.loops.firings.load())
        if program.target in self.shared.placements and program.target:
            self.is_backward = True
            with f.when(abs(point.load(program.target.at())) < math.inf):
                self._clear_flags()
                self.loops.write(program.backward, point)
                self._check()
        f.leave(Outcome.DONE)
        for outcome, label in self.shared.exits.items():
            f.place(label)
            f.leave(outcome)

    def _report(self, tensor: Tensor) -> list[Value]:
        if tensor not in self.shared.placements:  # its domain is empty
            return [self.f.of(0)] * (1 + 2 * tensor.rank) if tensor.rank else [self.f.of(math.nan)]
        return self.reports[tensor] if tensor.rank else [self.point.load(tensor.at())]

    def _bind(self, given: Input) -> tuple[Value, Value]:
        """Read an input's words. Gives whether it holds -inf, and whether it holds inf."""
        f, point = self.f, self.point
        bases = [self._word().load(POINTER) if tensor.rank else self._word() for tensor in given.tensors]
        point.variables |= {name: self._word().load() for name in given.parameters}
        sizes = list(map(point.affine, given.sizes))
        for size in sizes:
            point.fail_when(size < 1, Outcome.FALLBACK)
        strides, cells = _strides(f, sizes)
        self.idle_ticks.increase(cells * -_PASSES_OVER_INPUT)
        signs = f.of(False, FLAG), f.of(False, FLAG)
        for tensor, base in zip(given.tensors, bases, strict=True):
            self.shared.placements[tensor] = Placement(base, list(map(point.affine, given.origins)), strides)
            if tensor.element == "i8":
                continue
            if tensor.element == REAL and not tensor.is_masked and tensor not in self.program.not_negative:
                ends = f.variable(0.0), f.variable(0.0)
                with f.when(~self._is_finite(base, cells), likely=False):
                    for end, found in zip(ends, self._extremes(tensor, base, cells), strict=True):
                        end.store(found)
                least, greatest = (end.load(REAL) for end in ends)
            else:
                least, greatest = self._extremes(tensor, base, cells)
            if tensor in self.program.not_negative:
                point.fail_when(least < 0, Outcome.FALLBACK)
            if tensor.span:
                point.fail_when((least <= -int(EXACT_BELOW)) | (greatest >= int(EXACT_BELOW)), Outcome.FALLBACK)
                point.variables |= {tensor.span[0].names[0]: least, tensor.span[1].names[0]: greatest}
            else:
                signs = least.equals(-math.inf), greatest.equals(math.inf)
        return signs

    def _is_finite(self, base: Value, cells: Value) -> Value:
        """The usual case, which is checked as fast as memory allows: an exponent of all ones is NaN or infinite."""
        lanes, f = self.lanes, self.f
        kind, step = lanes.vector_of(INT), _STREAMS * lanes.count
        largest, whole = lanes.local(lanes.spread(f.of(0))), cells / step

        def take(start: Value, mask: Value) -> Value:
            return lanes.binary("shl", lanes.load(lanes.address(base, INT, start), INT, mask), 1)

        with f.count(0, whole) as number:
            starts = ((whole * stream + number) * lanes.count for stream in range(_STREAMS))
            found = [take(start, lanes.spread(f.of(True, FLAG))) for start in starts]
            largest.store(reduce(lanes.greater_high_halves, [*found, largest.load(kind)]))
        with f.count(whole * _STREAMS, (cells + (lanes.count - 1)) / lanes.count) as number:
            rest = take(number * lanes.count, lanes.compare("<", lanes.numbers, cells - number * lanes.count))
            largest.store(lanes.greater_high_halves(largest.load(kind), rest))
        return ~lanes.any(lanes.compare("==", lanes.binary("lshr", largest.load(kind), 53), 0x7FF))

    def _extremes(self, tensor: Tensor, base: Value, cells: Value) -> tuple[Value, Value]:
        """One pass over an input, which also refuses NaN unless that marks its absent cells."""
        lanes, f, element = self.lanes, self.f, tensor.element
        far = math.inf if element == REAL else 2**63 - 1
        ends = {"<": lanes.local(lanes.spread(f.of(far))), ">": lanes.local(lanes.spread(f.of(-far)))}
        kind, has_nan = lanes.vector_of(element), lanes.local(lanes.spread(f.of(False, FLAG)))
        with f.count(0, (cells + (lanes.count - 1)) / lanes.count) as number:
            start = number * lanes.count
            mask = lanes.compare("<", lanes.numbers, cells - start)
            values = lanes.select(
                mask, lanes.load(lanes.address(base, element, start), element, mask), base.load(element)
            )
            for test, end in ends.items():
                end.store(lanes.select(lanes.compare(test, values, end.load(kind)), values, end.load(kind)))
            if element == REAL:
                is_nan = lanes.negated(lanes.compare("present", values, values))
                has_nan.store(lanes.binary("or", has_nan.load(is_nan.type), is_nan))
        if not tensor.is_masked:
            self.point.fail_when(has_nan.load(lanes.vector_of(FLAG)), Outcome.FALLBACK)
        prefix, suffix = ("f", "f64") if element == REAL else ("s", "i64")
        least, greatest = (
            f.external(f"llvm.vector.reduce.{prefix}{name}.v{lanes.count}{suffix}", end.load(kind), result=element)
            for name, end in zip(("min", "max"), ends.values(), strict=True)
        )
        return least, greatest

    def _lay_out(self, tensors: Sequence[Tensor]) -> None:
        """Each tensor gets the box round its domain, in the caller's memory."""
        f, memory = self.f, (self.f.pointer + Header.MEMORY).load(POINTER)
        used = (f.emit(INT, f"ptrtoint {memory} to i64") >> 3) * -1 & (_ALIGNMENT - 1)
        estimate, fills = f.of(0.0), []  # a real cannot wrap round, however absurd the sizes
        for tensor in tensors:
            lows, sizes = [], []
            for axis in range(tensor.rank):
                name = f"c{axis}"
                rows = project(tensor.domain, lambda each, name=name: each == name or is_parameter(each))  # type: ignore[misc]
                bounds = needed([row for row in rows if row[name]], self.program.parameters.known)
                first, stop = self.loops.limits(Range(name, bounds), self.point)
                lows.append(first)
                sizes.append(f.of(tensor.windows[axis]) if axis < len(tensor.windows) else (stop - first).at_least(0))
            if len(sizes) > max(len(tensor.windows), 1):  # long rows start on a cache line, and never a page apart
                padded = sizes[-1] + (_ALIGNMENT - 1) & -_ALIGNMENT
                sizes[-1] = (sizes[-1] > 2 * _ALIGNMENT).choose(
                    padded + (padded & 127).equals(0).choose(_ALIGNMENT, 0), sizes[-1]
                )
            strides, cells = _strides(f, sizes)
            self.shared.placements[tensor] = Placement(memory + used, lows, strides)
            self.reports[tensor] = [used, *(word for pair in zip(lows, sizes, strict=True) for word in pair)]
            if tensor in self.program.outputs and tensor.rank:
                fills.append((memory + used, cells))
            used += cells + (_ALIGNMENT - 1) & -_ALIGNMENT
            estimate += reduce(Value.__mul__, [size.convert(REAL) for size in sizes], f.of(1.0))
        for sweep in self.program.forward:
            if isinstance(sweep, Sweep) and sweep.order:
                first, stop = self.loops.extent(sweep, self.point)
                self.shared.placements[sweep.order] = Placement(memory + used, [first], [f.of(1)])
                used += ((stop - first).at_least(0) + 1) * WORDS_PER_LEVEL
        self.point.fail_when(estimate > 2.0**50, Outcome.FALLBACK)
        room = (f.pointer + Header.ROOM).load()
        (f.pointer + Header.ROOM).store(used + _ALIGNMENT)
        self.point.fail_when(used >= room, Outcome.NEEDS_ROOM)
        for base, cells in fills:  # the caller reads the whole box
            f.external("llvm.memset.p0.i64", base, Value(f, "i8", "-1"), cells * 8, f.of(False, FLAG), result="void")

    def _clear_flags(self) -> None:
        assert FLOAT_FLAGS
        self.f.external("feclearexcept", Value(self.f, "i32", str(sum(FLOAT_FLAGS))), result="i32")

    def _check(self) -> None:
        """Stop if the processor has flagged a lost value, or the items have passed their limit."""
        assert FLOAT_FLAGS
        f, point, (invalid, overflow, underflow, inexact) = self.f, self.point, FLOAT_FLAGS
        raised = f.external("fetestexcept", Value(f, "i32", str(sum(FLOAT_FLAGS))), result="i32")
        flags = f.emit(INT, f"zext {raised} to i64")
        # A slope too small for a double is zero for any purpose.
        point.fail_when((flags & (overflow | underflow * (not self.is_backward))).differs(0), Outcome.OUT_OF_RANGE)
        # Without an infinity, only the NaN of an absent item can have made an operation invalid.
        point.fail_when((flags & invalid).differs(0) & self.shared.has_infinity.load(FLAG), Outcome.FALLBACK)
        if self.program.is_integral:
            point.fail_when((flags & inexact).differs(0), Outcome.FALLBACK)
        items = self.loops.items.load()
        too_many = (items > f.pointer[Header.MAX_ITEMS]) | (
            items + self.loops.dropped.load() > f.pointer[Header.MAX_DROPPED]
        )
        with f.when(too_many, likely=False):
            (f.pointer + Header.ITEMS).store(items + self.loops.dropped.load())
            f.leave(Outcome.TOO_MANY_ITEMS)

    def _check_dropped_terms(self) -> None:
        """A term that was dropped must be negligible wherever it leads, and must not be all that a result has."""
        shared, loops = self.shared, self.loops
        largest, has_zero = shared.largest_dropped.load(REAL), shared.has_log_of_zero.load(FLAG)
        for tensor in self.program.outputs:
            if tensor.is_log and not tensor.rank and tensor in shared.placements:
                has_zero |= self.point.load(tensor.at()).equals(0.0)
        gain = (loops.items.load() + loops.dropped.load() + 2).convert(REAL) * self.program.gain_of_item
        self.point.fail_when((largest > -math.inf) & (has_zero | (largest + gain > 0.0)), Outcome.OUT_OF_RANGE)

    def _poll(self) -> None:
        f, ticks = self.f, self.loops.ticks
        with f.when(ticks.load() > _TICKS_BETWEEN_POLLS, likely=False):
            if self.program.has_lists and not self.is_backward:
                self.idle_ticks.increase(ticks.load())
                is_wasteful = self.idle_ticks.load() > self.loops.firings.load() * _TICKS_FOR_A_FIRING
                self.point.fail_when(is_wasteful, Outcome.UNSUITED)
            ticks.store(0)
            self._check()
            with f.when(host.python_says_stop(f, f.pointer + Header.THREAD, (f.pointer + Header.POLL).load(POINTER))):
                (f.pointer + Header.ITEMS).store(self.loops.items.load() + self.loops.dropped.load())
                f.leave(Outcome.STOPPED)
            self._clear_flags()


def _strides(f: Function, sizes: Sequence[Value]) -> tuple[list[Value], Value]:
    """Those of an array in C order, and its number of cells."""
    strides = [f.of(1)]
    for size in reversed(sizes):
        strides.insert(0, strides[0] * size)
    return strides[1:], strides[0]
