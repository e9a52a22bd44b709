"""Emits instructions on scalars and vectors alike. A scalar that meets a vector is copied to every lane."""

import math

from dyna_lite.engine.native.llvm.ir import FLAG, INT, POINTER, REAL, Function, Operand, Value

_INTRINSIC_NAMES = {REAL: "f64", INT: "i64", FLAG: "i1", "i8": "i8"}
_TESTS = {"==": "eq", "!=": "ne", "<": "lt", "<=": "le", ">": "gt", ">=": "ge"}
_ROUNDER = 1.5 * 2**52  # adding it leaves the nearest integer in the low bits


def element_of(value: Value) -> str:
    return value.type.rstrip(">").rpartition(" ")[2]


def is_vector(value: Value) -> bool:
    return value.type[0] == "<"


def is_constant(value: Value) -> bool:
    return value.name[0] != "%"


class Lanes:
    def __init__(self, f: Function, count: int) -> None:
        self.f, self.count = f, count
        # Processors with narrower vectors take many steps for a masked store or a gather, or to convert integers.
        self.is_narrow = count < 8

    def vector_of(self, element: str) -> str:
        return f"<{self.count} x {element}>"

    def like(self, value: Value, element: str) -> str:
        return self.vector_of(element) if is_vector(value) else element

    def spread(self, value: Value) -> Value:
        if is_vector(value):
            return value
        kind = self.vector_of(value.type)
        if is_constant(value):
            return Value(self.f, kind, f"<{', '.join([str(value)] * self.count)}>")
        one = self.f.emit(kind, f"insertelement {kind} poison, {value}, i32 0")
        return self.f.emit(kind, f"shufflevector {one}, {kind} poison, {self.vector_of('i32')} zeroinitializer")

    def alike(self, *operands: Operand) -> list[Value]:
        values = [self.f.of(each) for each in operands]
        return list(map(self.spread, values)) if any(map(is_vector, values)) else values

    @property
    def numbers(self) -> Value:
        """Each lane's own number."""
        return Value(self.f, self.vector_of(INT), f"<{', '.join(f'i64 {lane}' for lane in range(self.count))}>")

    def binary(self, instruction: str, left: Operand, right: Operand) -> Value:
        a, b = self.alike(left, right)
        if instruction == "and" and element_of(a) == FLAG and (self._is_true(a) or self._is_true(b)):
            return b if self._is_true(a) else a
        return self.f.emit(a.type, f"{instruction} {a}, {b.name}")

    def _is_true(self, flag: Value) -> bool:
        return is_constant(flag) and "false" not in flag.name

    def compare(self, test: str, left: Operand, right: Operand) -> Value:
        a, b = self.alike(left, right)
        if element_of(a) == REAL:
            instruction = f"fcmp {'ord' if test == 'present' else 'o' + _TESTS[test]}"
        else:
            instruction = f"icmp {'' if test in ('==', '!=') else 's'}{_TESTS[test]}"
        return self.f.emit(self.like(a, FLAG), f"{instruction} {a}, {b.name}")

    def negated(self, flag: Value) -> Value:
        return self.binary("xor", flag, self.f.of(True, FLAG))

    def select(self, condition: Value, yes: Operand, no: Operand) -> Value:
        test, a, b = self.alike(condition, yes, no)
        return self.f.emit(a.type, f"select {test}, {a}, {b}")

    def unpredictable(self, flag: Value) -> Value:
        """The same flag, from a comparison of reals. On any other, choosing between two reals would be a branch."""
        if not self.is_narrow:
            return flag
        # All ones are a NaN. The empty assembly keeps LLVM from seeing that, and going back to the flag.
        bits = self.f.emit(INT, f'call i64 asm "", "=r,0"({self.cast("sext", flag, INT)}) nounwind memory(none)')
        real = self.cast("bitcast", bits, REAL)
        return self.negated(self.compare("present", real, real))

    def greater_high_halves(self, left: Value, right: Value) -> Value:
        """Words whose upper 32 bits are the greater of the two, unsigned. Not every processor compares whole words."""
        kind = f"<{2 * self.count} x i32>"
        halves = [self.f.emit(kind, f"bitcast {each} to {kind}") for each in (left, right)]
        return self.cast("bitcast", self.f.external(f"llvm.umax.v{2 * self.count}i32", *halves, result=kind), INT)

    def cast(self, instruction: str, value: Value, element: str) -> Value:
        kind = self.like(value, element)
        converted = self.f.emit(kind, f"{instruction} {value} to {kind}")
        return self.f.emit(kind, f"freeze {converted}") if instruction == "fptosi" else converted

    def to_real(self, value: Value) -> Value:
        if element_of(value) != INT or not (self.is_narrow and is_vector(value)):
            return self.cast("sitofp" if element_of(value) == INT else "uitofp", value, REAL)
        # Each half becomes the mantissa of a double, whose leading bit is then taken away.
        low = self.binary("or", self.binary("and", value, 2**32 - 1), (1023 + 52) << 52)
        high = self.binary("xor", self.binary("lshr", value, 32), (1023 + 84) << 52 | 2**31)
        upper = self.binary("fsub", self.cast("bitcast", high, REAL), 2.0**84 + 2.0**63 + 2.0**52)
        return self.binary("fadd", upper, self.cast("bitcast", low, REAL))

    def _suffix(self, value: Value) -> str:
        return f"v{self.count}" * is_vector(value) + _INTRINSIC_NAMES[element_of(value)]

    def intrinsic(self, name: str, *operands: Operand, flags: str = "") -> Value:
        args = self.alike(*operands)
        return self.f.external(f"llvm.{name}.{self._suffix(args[0])}", *args, result=args[0].type, flags=flags)

    def any(self, flag: Value) -> Value:
        return (
            self.f.external(f"llvm.vector.reduce.or.{self._suffix(flag)}", flag, result=FLAG)
            if is_vector(flag)
            else flag
        )

    def how_many(self, flag: Value) -> Value:
        bits = self.f.emit(f"i{self.count}", f"bitcast {flag} to i{self.count}") if is_vector(flag) else flag
        return self.intrinsic("ctpop", self.f.emit(INT, f"zext {bits} to i64"))

    def shuffled(self, value: Value, order: list[int]) -> Value:
        places = ", ".join(f"i32 {lane}" for lane in order)
        return self.f.emit(
            value.type, f"shufflevector {value}, {value.type} poison, {self.vector_of('i32')} <{places}>"
        )

    def reversed(self, value: Value) -> Value:
        return self.shuffled(value, list(range(self.count))[::-1])

    def lane(self, value: Value, number: int) -> Value:
        return self.f.emit(element_of(value), f"extractelement {value}, i32 {number}") if is_vector(value) else value

    def with_lane(self, vector: Value, number: int, value: Value) -> Value:
        return self.f.emit(vector.type, f"insertelement {vector}, {value}, i32 {number}")

    def zeros(self, element: str) -> Value:
        return Value(self.f, self.vector_of(element), "zeroinitializer")

    def address(self, base: Value, element: str, offset: Value) -> Value:
        return self.f.emit(self.like(offset, POINTER), f"getelementptr {element}, {base}, {offset}")

    def load(self, pointer: Value, element: str, mask: Value) -> Value:
        """From one address on, or from an address for each lane. A lane that is off gets 0."""
        zeros = self.zeros(element)
        suffix = self._suffix(zeros)
        name = f"gather.{suffix}.v{self.count}p0" if is_vector(pointer) else f"load.{suffix}.p0"
        return self.f.external(
            f"llvm.masked.{name}", pointer, Value(self.f, "i32", "1"), mask, zeros, result=zeros.type
        )

    def store(self, pointer: Value, value: Value, mask: Value) -> None:
        f, value = self.f, self.spread(value)
        with f.block() as done:
            if self.is_narrow:
                with f.when(~self.any(self.negated(mask))):
                    f.write(f"store {value}, {pointer}, align 1")
                    f.jump(done)
            alignment = Value(f, "i32", "1")
            f.external(f"llvm.masked.store.{self._suffix(value)}.p0", value, pointer, alignment, mask, result="void")

    def local(self, initial: Value) -> Value:
        """A pointer to a local variable of the value's type."""
        with self.f.at_entry():
            cell = self.f.emit(POINTER, f"alloca {initial.type}")
        cell.store(initial)
        return cell

    def power_of_two(self, exponent: Value) -> Value:
        """For a whole number from -1022 to 1023."""
        bits = self.cast("bitcast", self.binary("fadd", exponent, _ROUNDER + 1023), INT)
        return self.cast("bitcast", self.binary("shl", bits, 52), REAL)

    def biased_exponent(self, real: Value) -> Value:
        return self.binary("and", self.binary("lshr", self.cast("bitcast", real, INT), 52), 0x7FF)

    def split_exp(self, x: Value) -> tuple[Value, Value]:
        """exp(x) as a mantissa near 1 and a power of two, for a finite x. It is good to a unit in the last place."""
        twos = self.intrinsic("rint", self.binary("fmul", x, 1 / math.log(2)))
        rest = self.intrinsic("fma", twos, -math.log(2), x)
        rest = self.intrinsic("fmuladd", twos, -2.3190468138462996e-17, rest)  # what the double for log 2 leaves out
        total: Operand = 1 / math.factorial(13)
        for power in range(12, -1, -1):
            total = self.intrinsic("fmuladd", total, rest, 1 / math.factorial(power))
        return self.f.of(total), twos


class Tally:
    """A count, to which the lanes of a mask can be added without leaving the vector registers."""

    def __init__(self, lanes: Lanes) -> None:
        self._lanes, self._whole = lanes, lanes.f.variable(0)
        self._by_lane = lanes.local(lanes.spread(lanes.f.of(0)))

    def increase(self, amount: Operand) -> None:
        self._whole.increase(amount)

    def count(self, flags: Value) -> None:
        lanes = self._lanes
        if is_constant(flags) or not is_vector(flags):
            self.increase(lanes.how_many(flags))
        else:
            self._by_lane.store(
                lanes.binary("sub", self._by_lane.load(lanes.vector_of(INT)), lanes.cast("sext", flags, INT))
            )

    def load(self) -> Value:
        lanes = self._lanes
        name, by_lane = f"llvm.vector.reduce.add.v{lanes.count}i64", self._by_lane.load(lanes.vector_of(INT))
        return self._whole.load() + lanes.f.external(name, by_lane, result=INT)
