"""Emits the reads and the arithmetic of a dense program, for one point or for a vector of neighbouring points."""

import math
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

from dyna_lite.arithmetic import COMPARISONS
from dyna_lite.engine.native.dense.lanes import Lanes, element_of, is_vector
from dyna_lite.engine.native.llvm.ir import FLAG, INT, REAL, Operand, Value
from dyna_lite.engine.plan.dense.integers.affine import Affine
from dyna_lite.engine.plan.dense.loops.stages import stride_along
from dyna_lite.engine.plan.dense.scaling import ZERO_EXPONENT
from dyna_lite.engine.plan.dense.tensors import Expr, Op, Read, Tensor

EXACT_BELOW = 2.0**53
_INSTRUCTIONS = {"+": "fadd", "-": "fsub", "*": "fmul"}
_ROUNDINGS = {"floor": "floor", "ceil": "ceil", "round": "rint"}


class Outcome(IntEnum):
    """What a kernel returns. NOT_FULL has the stratum's number added to it."""

    DONE = 0
    FALLBACK = 1  # an error, or something else that only the agenda handles
    NEEDS_ROOM = 2
    OUT_OF_RANGE = 3
    SIGNED = 4
    DISORDER = 5
    STOPPED = 6
    TOO_MANY_ITEMS = 7
    UNSUITED = 8  # a graph has a cycle, or so few items are present that the agenda would be the faster
    NOT_FULL = 9


class Placement(NamedTuple):
    """Says where a tensor's cells are: from `base` on, by `strides`, with `lows` as the first cell's coordinates."""

    base: Value
    lows: list[Value]
    strides: list[Value]


@dataclass
class Shared:
    """Holds what all the code of one kernel shares."""

    lanes: Lanes
    checks_integers: bool  # otherwise the processor's flag for an inexact result does
    has_infinity: Value  # points to a flag
    largest_dropped: Value  # points to the greatest finite log that was taken for -inf
    has_log_of_zero: Value
    placements: dict[Tensor, Placement] = field(default_factory=dict)
    registers: dict[Read, Value] = field(default_factory=dict)  # pointers to locals that mirror some cells
    exits: dict[int, str] = field(default_factory=dict)


class Point:
    """Knows the variables at one point. With `along`, it is a vector of points from there on, active at `mask`."""

    def __init__(self, shared: Shared, variables: dict[str, Value]) -> None:
        self.shared, self.lanes, self.f, self.variables = shared, shared.lanes, shared.lanes.f, variables
        self.along: str | None = None
        self.mask: Value | None = None
        self.predicate: Value | None = None  # for one point: whether its contribution counts
        self.is_own: Value | None = None  # whether it is more than a repeat of the row or the lanes before it
        self.wished: Sequence[Affine] = ()  # tests that lie ahead, and that a loop's bounds might make true
        self.granted: Sequence[Affine] = ()  # those that they have
        self.is_wide = False  # whether it is in the loop that takes most of a row
        self.fuses = False  # whether a product and a sum may share one rounding
        self.known: dict[tuple[Expr, str], Value] = {}

    def inner(self, **variables: Value) -> "Point":
        """A copy for a nested scope."""
        other = copy(self)
        other.variables, other.known = self.variables | variables, self.known.copy()
        return other

    def restrict(self, condition: Value) -> None:
        self.mask = (
            self.lanes.spread(condition) if self.mask is None else self.lanes.binary("and", self.mask, condition)
        )

    def unrepeated(self) -> "Point":
        """The point for storing and counting. Repeats read as the other rows do, so that all can share their loads."""
        if self.is_own is None:
            return self
        other = self.inner()
        other.restrict(self.is_own)
        return other

    def fail_when(self, condition: Value, outcome: int) -> None:
        condition = condition if self.mask is None else self.lanes.binary("and", self.mask, condition)
        if outcome not in self.shared.exits:
            self.shared.exits[outcome] = self.f.label()
        self.f.unless(~self.lanes.any(condition), self.shared.exits[outcome], likely=True)

    def affine(self, form: Affine, first_lane: bool = False) -> Value:
        total = self.f.of(form.constant)
        for name, factor in sorted(form.terms, key=lambda term: is_vector(self.variables[term[0]])):
            value = self.variables[name]
            total = self.lanes.binary(
                "add nsw", total, value if factor == 1 else self.lanes.binary("mul nsw", value, factor)
            )
        if self.along and form[self.along] and not first_lane:
            total = self.lanes.binary("add", total, self.lanes.binary("mul", self.lanes.numbers, form[self.along]))
        return total

    def _stride(self, read: Read) -> int | None:
        varying = [name for name, value in self.variables.items() if is_vector(value)]
        return stride_along(read, self.along, varying) if self.along else 0

    def _offset(self, read: Read, first_lane: bool, shift: int = 0) -> Value:
        lanes, (_, lows, strides), offset = self.lanes, self.shared.placements[read.tensor], self.f.of(shift)
        for axis, form in enumerate(read.index):
            place = self.affine(form, first_lane)
            if axis < len(read.tensor.windows):
                place = lanes.binary("and", place, read.tensor.windows[axis] - 1)
            else:
                place = lanes.binary("sub nsw", place, lows[axis])
            offset = lanes.binary("add nsw", offset, lanes.binary("mul nsw", place, strides[axis]))
        return offset

    def _address(self, read: Read, first_lane: bool, shift: int = 0) -> Value:
        base = self.shared.placements[read.tensor].base
        return self.lanes.address(base, read.tensor.element, self._offset(read, first_lane, shift))

    def _lane_by_lane(self, read: Read, mask: Value) -> Value:
        """A gather without a branch for each lane. One that is off reads the tensor's first cell, and gets 0."""
        lanes, base, element = self.lanes, self.shared.placements[read.tensor].base, read.tensor.element
        found = zeros = lanes.zeros(element)
        names = {name for form in read.index for name in form.names}
        for lane in range(lanes.count):
            one = Point(self.shared, {name: lanes.lane(self.variables[name], lane) for name in names})
            if self.along in names:
                one.variables[self.along] += lane
            offset = lanes.lane(mask, lane).choose(one._offset(read, True), 0)
            found = lanes.with_lane(found, lane, lanes.address(base, element, offset).load(element))
        return lanes.select(mask, found, zeros)

    def load(self, read: Read) -> Value:
        """The cell as it is stored, read afresh."""
        lanes, element, stride = self.lanes, read.tensor.element, self._stride(read)
        if read in self.shared.registers:
            return self.shared.registers[read].load(REAL)
        if stride == 0:
            promise = ", !invariant.load !{}" if read.tensor.aggregator is None and read.tensor.is_static else ""
            return self.f.emit(element, f"load {element}, {self._address(read, True)}{promise}")
        assert self.mask is not None
        if stride == -1:
            return lanes.reversed(
                lanes.load(self._address(read, True, 1 - lanes.count), element, lanes.reversed(self.mask))
            )
        if stride != 1 and lanes.is_narrow:
            return self._lane_by_lane(read, self.mask)
        return lanes.load(self._address(read, stride == 1), element, self.mask)

    def store(self, cell: Read, value: Value) -> None:
        if cell in self.shared.registers:
            self.shared.registers[cell].store(value)
        if self.mask is None:
            self._address(cell, True).store(value)
        else:
            self.lanes.store(self._address(cell, True), value, self.mask)

    def stored(self, read: Read) -> Value:
        if (read, "stored") not in self.known:
            self.known[read, "stored"] = self.load(read)
        return self.known[read, "stored"]

    def integer(self, expression: Expr) -> Value:
        if isinstance(expression, Affine):
            return self.affine(expression)
        if isinstance(expression, Read) and expression.tensor.element == INT:
            return self.stored(expression)
        if isinstance(expression, Op) and expression.name in ("mod", "//"):
            return self._divided(expression.name, *map(self.integer, expression.args))
        real = self.real(expression)
        self.fail_when(self.lanes.compare(">=", self.lanes.intrinsic("fabs", real), EXACT_BELOW), Outcome.FALLBACK)
        return self.lanes.cast("fptosi", real, INT)

    def _divided(self, name: str, above: Value, below: Value) -> Value:
        """As in Python, the remainder has the divisor's sign."""
        lanes = self.lanes
        is_zero = lanes.compare("==", below, 0)
        self.fail_when(is_zero, Outcome.FALLBACK)
        below = lanes.select(is_zero, 1, below)
        rest = lanes.binary("srem", above, below)
        is_off = lanes.binary(
            "and", lanes.compare("!=", rest, 0), lanes.compare("<", lanes.binary("xor", rest, below), 0)
        )
        rest = lanes.binary("add", rest, lanes.select(is_off, below, 0))
        return rest if name == "mod" else lanes.binary("sdiv", lanes.binary("sub", above, rest), below)

    def flag(self, expression: Expr) -> Value:
        if isinstance(expression, Op) and expression.name in COMPARISONS:
            are_stored = all(
                isinstance(a, Affine) or (isinstance(a, Read) and a.tensor.element == INT) for a in expression.args
            )
            return self.lanes.compare(expression.name, *map(self.integer if are_stored else self.real, expression.args))
        return self.lanes.compare("!=", self.real(expression), 0.0)

    def real(self, expression: Expr) -> Value:
        if isinstance(expression, float):
            return self.f.of(expression)
        if (expression, REAL) not in self.known:
            if isinstance(expression, Op) and expression.name in COMPARISONS:
                value = self.flag(expression)
            elif isinstance(expression, Op) and expression.name not in ("mod", "//"):
                value = self._apply(expression)
            else:
                value = self.stored(expression) if isinstance(expression, Read) else self.integer(expression)
            if element_of(value) != REAL:
                value = self.lanes.to_real(value)
            self.known[expression, REAL] = value
        return self.known[expression, REAL]

    def arithmetic(self, name: str, left: Operand, right: Operand, is_integer: bool) -> Value:
        lanes = self.lanes
        if name in ("min", "max"):
            return lanes.intrinsic(f"{name}num", left, right, flags="nnan nsz")
        result = lanes.binary(_INSTRUCTIONS[name] + " contract" * self.fuses, left, right)
        if is_integer and self.shared.checks_integers:
            self.fail_when(lanes.compare(">=", lanes.intrinsic("fabs", result), EXACT_BELOW), Outcome.FALLBACK)
        return result

    def _active(self, value: Value, otherwise: float) -> Value:
        """Keeps the lanes that are off from raising the processor's flags."""
        return self.lanes.select(self.mask, value, otherwise) if self.mask is not None and is_vector(value) else value

    def _refusing(self, value: Value, test: str, bound: float, outcome: Outcome = Outcome.FALLBACK) -> Value:
        self.fail_when(self.lanes.compare(test, value, bound), outcome)
        return value

    def _apply(self, operation: Op) -> Value:
        lanes, name, args = self.lanes, operation.name, list(map(self.real, operation.args))
        x = args[0]
        match name:
            case "+" | "-" | "*" | "min" | "max":
                return self.arithmetic(name, x, args[1], operation.is_integer)
            case "/":
                return lanes.binary("fdiv", x, self._active(self._refusing(args[1], "==", 0.0), 1.0))
            case "shared among":
                return lanes.binary("fdiv", x, self.arithmetic("max", args[1], 1.0, False))
            case "negate":
                return self.f.emit(x.type, f"fneg {x}")
            case "abs":
                return lanes.intrinsic("fabs", x)
            case "floor" | "ceil" | "round":
                self._refusing(lanes.intrinsic("fabs", x), ">=", EXACT_BELOW)
                return lanes.intrinsic(_ROUNDINGS[name], x)
            case "sqrt":
                return lanes.intrinsic("sqrt", self._active(self._refusing(x, "<", 0.0), 1.0))
            case "log" | "scaled log":
                x = self._active(self._refusing(x, "<", 0.0), 1.0)
                for flag in (self.shared.has_infinity, self.shared.has_log_of_zero):
                    flag.store(flag.load(FLAG) | lanes.any(lanes.compare("==", x, 0.0)))
                log = lanes.intrinsic("log", x)
                return lanes.intrinsic("fmuladd", args[1], math.log(2), log) if args[1:] else log
            case "exp" | "mantissa of exp" | "exponent of exp":
                return self._exp(name, self._active(x, 0.0))
            case "above floor":
                return self._above_floor(self._active(x, 0.0), args[1])
            case "not negative" | "not zero":
                return self._refusing(x, "<" if name == "not negative" else "==", 0.0)
            case "or one":
                return lanes.select(lanes.compare("==", x, 0.0), 1.0, x)
            case "exponent" | "mantissa":
                return self._part(name, x)
        return self._power_of_two(self._active(x, 0.0), flushes=name == "power of two, or zero")

    def _above_floor(self, x: Value, floor: Value) -> Value:
        lanes, largest, is_low = self.lanes, self.shared.largest_dropped, self.lanes.compare("<", x, floor)
        with self.f.when(lanes.any(is_low), likely=False):
            dropped = lanes.select(is_low, x, -math.inf)
            if is_vector(dropped):
                dropped = self.f.external(f"llvm.vector.reduce.fmax.v{lanes.count}f64", dropped)
            largest.store(largest.load(REAL).at_least(dropped))
        return lanes.select(is_low, -math.inf, x)

    def _exp(self, name: str, x: Value) -> Value:
        lanes = self.lanes
        is_zero = lanes.compare("==", x, -math.inf)
        x = lanes.select(is_zero, 0.0, x)
        limit = (700.0, Outcome.OUT_OF_RANGE) if name == "exp" else (1e14, Outcome.FALLBACK)
        self._refusing(lanes.intrinsic("fabs", x), ">", *limit)
        mantissa, twos = lanes.split_exp(x)
        if name == "exponent of exp":
            return lanes.select(is_zero, ZERO_EXPONENT, twos)
        return lanes.select(
            is_zero, 0.0, lanes.binary("fmul", mantissa, lanes.power_of_two(twos)) if name == "exp" else mantissa
        )

    def _part(self, name: str, x: Value) -> Value:
        """The binary exponent of a real, or its mantissa, from 1 to 2. An absent item has neither, and is left so."""
        lanes = self.lanes
        biased, is_zero = lanes.biased_exponent(x), lanes.compare("==", x, 0.0)
        is_odd = lanes.binary("or", lanes.compare("==", biased, 0), lanes.compare("==", biased, 0x7FF))
        self.fail_when(lanes.binary("and", is_odd, lanes.negated(is_zero)), Outcome.OUT_OF_RANGE)
        if name == "exponent":
            return lanes.select(is_zero, ZERO_EXPONENT, lanes.to_real(lanes.binary("sub", biased, 1023)))
        bits = lanes.binary("or", lanes.binary("and", lanes.cast("bitcast", x, INT), ~(0x7FF << 52)), 1023 << 52)
        return lanes.select(is_zero, 0.0, lanes.cast("bitcast", bits, REAL))

    def _power_of_two(self, exponent: Value, flushes: bool) -> Value:
        """With `flushes`, it scales a mantissa near 1 beside a larger one, so a tiny factor may as well be zero."""
        lanes = self.lanes
        is_zero = lanes.compare("<", exponent, -800.0 if flushes else ZERO_EXPONENT / 4)
        exponent = lanes.select(is_zero, 0.0, exponent)
        self._refusing(lanes.intrinsic("fabs", exponent), ">", 1022.0, Outcome.OUT_OF_RANGE)
        return lanes.select(is_zero, 0.0, lanes.power_of_two(exponent))
