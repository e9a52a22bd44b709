"""Writes LLVM IR with structured helpers, so that a generator reads like the loops it emits.

Only numbers and names made here enter the text. Users' symbols reach the code as data.
"""

import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeAlias

INT, REAL, FLAG, POINTER = "i64", "double", "i1", "ptr"
Operand: TypeAlias = "Value | int | float"

_INTEGER_TESTS = {"==": "eq", "!=": "ne", "<": "slt", "<=": "sle", ">": "sgt", ">=": "sge"}
_REAL_TESTS = {"==": "oeq", "!=": "une", "<": "olt", "<=": "ole", ">": "ogt", ">=": "oge"}
_RARELY, _USUALLY = ", !prof !0", ", !prof !1"
_METADATA = '!0 = !{!"branch_weights", i32 1, i32 500}\n!1 = !{!"branch_weights", i32 500, i32 1}'


@dataclass(frozen=True, slots=True, eq=False)
class Value:
    """Python's operators emit the matching instruction. Indexing a pointer steps by 8-byte words."""

    function: "Function"
    type: str
    name: str

    def __str__(self) -> str:
        return f"{self.type} {self.name}"

    def __bool__(self) -> bool:
        raise TypeError("this value is known only when the compiled code runs")

    def _with(self, instruction: str, other: Operand, result: str | None = None) -> "Value":
        return self.function.emit(
            result or self.type, f"{instruction} {self}, {self.function.of(other, self.type).name}"
        )

    def _arithmetic(self, instruction: str, other: Operand) -> "Value":
        return self._with("f" + instruction if self.type == REAL else instruction, other)

    def __add__(self, other: Operand) -> "Value":
        if self.type == POINTER:
            return self.function.emit(POINTER, f"getelementptr i64, {self}, {self.function.of(other, INT)}")
        return self._arithmetic("add", other)

    def __sub__(self, other: Operand) -> "Value":
        return self._arithmetic("sub", other)

    def __mul__(self, other: Operand) -> "Value":
        return self._arithmetic("mul", other)

    def __truediv__(self, other: Operand) -> "Value":
        return self._with("fdiv" if self.type == REAL else "sdiv", other)

    def __mod__(self, other: Operand) -> "Value":
        return self._with("srem", other)

    def __and__(self, other: Operand) -> "Value":
        return self._with("and", other)

    def __or__(self, other: Operand) -> "Value":
        return self._with("or", other)

    def __xor__(self, other: Operand) -> "Value":
        return self._with("xor", other)

    def __invert__(self) -> "Value":
        return self ^ -1

    def __lshift__(self, other: Operand) -> "Value":
        return self._with("shl", other)

    def __rshift__(self, other: Operand) -> "Value":
        """Fills with zeros."""
        return self._with("lshr", other)

    def __abs__(self) -> "Value":
        return self.function.external("llvm.fabs.f64", self)

    def compare(self, test: str, other: Operand) -> "Value":
        instruction = f"fcmp {_REAL_TESTS[test]}" if self.type == REAL else f"icmp {_INTEGER_TESTS[test]}"
        return self._with(instruction, other, FLAG)

    def __lt__(self, other: Operand) -> "Value":
        return self.compare("<", other)

    def __le__(self, other: Operand) -> "Value":
        return self.compare("<=", other)

    def __gt__(self, other: Operand) -> "Value":
        return self.compare(">", other)

    def __ge__(self, other: Operand) -> "Value":
        return self.compare(">=", other)

    def equals(self, other: Operand) -> "Value":
        return self.compare("==", other)

    def differs(self, other: Operand) -> "Value":
        return self.compare("!=", other)

    def below(self, limit: Operand) -> "Value":
        """0 <= self < limit, in one comparison."""
        return self._with("icmp ult", limit, FLAG)

    def choose(self, yes: Operand, no: Operand) -> "Value":
        first = self.function.of(yes, no.type if isinstance(no, Value) else None)
        return self.function.emit(first.type, f"select {self}, {first}, {self.function.of(no, first.type)}")

    def at_least(self, low: Operand) -> "Value":
        return (self > low).choose(self, low)

    def at_most(self, high: Operand) -> "Value":
        return (self < high).choose(self, high)

    def convert(self, kind: str) -> "Value":
        """The same number as another type."""
        instruction = {(INT, REAL): "sitofp", (REAL, INT): "fptosi", (FLAG, INT): "zext"}[self.type, kind]
        converted = self.function.emit(kind, f"{instruction} {self} to {kind}")
        return self.function.emit(kind, f"freeze {converted}")  # out of range it is arbitrary, but harmless

    def reinterpret(self, kind: str) -> "Value":
        """The same bits as another type."""
        return self if kind == self.type else self.function.emit(kind, f"bitcast {self} to {kind}")

    def load(self, kind: str = INT, volatile: bool = False) -> "Value":
        return self.function.emit(kind, f"load {'volatile ' * volatile}{kind}, {self}")

    def store(self, value: Operand) -> None:
        self.function.write(f"store {self.function.of(value)}, {self}")

    def increase(self, amount: Operand = 1) -> None:
        self.store(self.load() + amount)

    def __getitem__(self, offset: Operand) -> "Value":
        return (self + offset).load()

    def __setitem__(self, offset: Operand, value: Operand) -> None:
        (self + offset).store(value)


class Function:
    """Takes a pointer and some integers, and returns an integer."""

    def __init__(self, module: "Module", name: str, arity: int, exported: bool) -> None:
        self.module, self.name = module, name
        self.pointer = Value(self, POINTER, "%p")
        self.arguments = [Value(self, INT, f"%a{number}") for number in range(arity)]
        parameters = ", ".join(map(str, (self.pointer, *self.arguments)))
        self._header = f"define {'' if exported else 'internal '}i64 @{name}({parameters}) noinline nounwind {{"
        self._entry: list[str] = []
        self._body: list[str] = []
        self._lines = self._body
        self._names = 0

    def text(self) -> str:
        return "\n".join([self._header, "entry:", *self._entry, *self._body, "ret i64 0", "}"])

    def write(self, line: str) -> None:
        self._lines.append(line)

    def label(self) -> str:
        self._names += 1
        return f"n{self._names}"

    def emit(self, kind: str, instruction: str) -> Value:
        value = Value(self, kind, "%" + self.label())
        self.write(f"{value.name} = {instruction}")
        return value

    def of(self, operand: Operand, kind: str | None = None) -> Value:
        if isinstance(operand, Value):
            return operand
        if kind == REAL or isinstance(operand, float):
            return Value(self, REAL, "0x" + struct.pack(">d", operand).hex())
        if kind == FLAG:
            return Value(self, FLAG, "true" if operand else "false")
        return Value(self, INT, str((operand + 2**63) % 2**64 - 2**63))

    @contextmanager
    def at_entry(self) -> Iterator[None]:
        """Emit into the entry block: for what does not change while the function runs."""
        lines, self._lines = self._lines, self._entry
        yield
        self._lines = lines

    def variable(self, initial: Operand = 0) -> Value:
        """A pointer to a local word."""
        with self.at_entry():
            cell = self.emit(POINTER, "alloca i64")
        cell.store(initial)
        return cell

    def external(self, name: str, *args: Value, result: str = REAL, flags: str = "") -> Value:
        self.module.declarations[name] = f"declare {result} @{name}({', '.join(arg.type for arg in args)})"
        call = f"call {flags} {result} @{name}({', '.join(map(str, args))})"
        if result == "void":
            self.write(call)
            return self.of(0)
        return self.emit(result, call)

    def with_overflow(self, instruction: str, left: Value, right: Value) -> tuple[Value, Value]:
        pair = self.external(f"llvm.s{instruction}.with.overflow.i64", left, right, result="{i64, i1}")
        return self.emit(INT, f"extractvalue {pair}, 0"), self.emit(FLAG, f"extractvalue {pair}, 1")

    def call(self, name: str, args: Sequence[Operand] = ()) -> Value:
        return self.emit(INT, f"call i64 @{name}({', '.join(str(self.of(arg)) for arg in (self.pointer, *args))})")

    def place(self, label: str) -> None:
        self.write(f"br label %{label}\n{label}:")

    def jump(self, label: str) -> None:
        self.write(f"br label %{label}\n{self.label()}:")

    def leave(self, result: Operand) -> None:
        self.write(f"ret {self.of(result)}\n{self.label()}:")

    def unless(self, condition: Value, label: str, likely: bool | None = None) -> None:
        """Go to `label` unless the condition holds."""
        then, weights = self.label(), {None: "", True: _USUALLY, False: _RARELY}[likely]
        self.write(f"br {condition}, label %{then}, label %{label}{weights}\n{then}:")

    @contextmanager
    def block(self) -> Iterator[str]:
        """Gives the label of its end."""
        end = self.label()
        yield end
        self.place(end)

    @contextmanager
    def when(self, condition: Value, likely: bool | None = None) -> Iterator[None]:
        with self.block() as end:
            self.unless(condition, end, likely)
            yield

    @contextmanager
    def loop(self) -> Iterator[str]:
        """Repeats until a jump to the label that it gives."""
        start = self.label()
        with self.block() as end:
            self.place(start)
            yield end
            self.jump(start)

    @contextmanager
    def count(self, start: Operand, stop: Operand) -> Iterator[Value]:
        counter = self.variable(start)
        with self.loop() as end:
            number = counter.load()
            self.unless(number < stop, end)
            yield number
            counter.store(number + 1)


class Module:
    def __init__(self) -> None:
        self.functions: list[Function] = []
        self.declarations: dict[str, str] = {}

    def text(self) -> str:
        return "\n".join([*self.declarations.values(), *(function.text() for function in self.functions), _METADATA])
