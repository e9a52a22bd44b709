"""Builds LLVM modules whose functions find all their data through one array, the frame."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from enum import IntEnum
from typing import Any

from dyna_lite.engine.native.llvm import host
from dyna_lite.engine.native.llvm.ir import POINTER, Function, Module, Operand, Value
from dyna_lite.engine.native.memory.names import State
from dyna_lite.engine.native.memory.storage import Field
from dyna_lite.terms import Functor, Term

_TICKS_BETWEEN_POLLS = 2**20


class Status(IntEnum):
    """What a compiled function returns. Helpers may return any other number that is not negative."""

    DONE = 0
    FULL = -1  # a container needs room
    FALLBACK = -2  # an error or an overflow, which the python back end will tell apart
    WIDEN = -3  # a real left the range of doubles
    STOPPED = -4
    TOO_MANY_ITEMS = -5
    IMPROVES_FOREVER = -6
    # After these two, the run can go on:
    SOLVE = -7
    REVIEW = -8


class ModuleBuilder(Module):
    """Builds one LLVM module. Its functions share an array of 64-bit slots, the frame; this class gives each
    variable, constant and buffer a slot.
    """

    def __init__(self, shapes: Mapping[Hashable, Any], wide: bool) -> None:
        super().__init__()
        self.shapes = shapes
        self.wide = wide
        self.offsets: dict[Hashable, int] = {}
        self.containers: dict[Hashable, int] = {}
        self.constants: dict[Term | Functor, int] = {}
        self._helpers: dict[Hashable, str] = {}
        self.size = 0

    def word(self, table: dict[Any, int], name: Hashable) -> int:
        if name not in table:
            table[name] = self.size
            self.size += 1
        return table[name]

    def export(self, name: str) -> "FunctionBuilder":
        """The body of a function that Python calls. Other threads run meanwhile."""
        entry = FunctionBuilder(self, name, 0, exported=True)
        host.release_lock(entry, entry.state(State.THREAD))
        status = entry.call(f"{name}.body")
        host.take_lock(entry, entry.state(State.THREAD))
        entry.leave(status)
        return FunctionBuilder(self, f"{name}.body", 0, exported=False)

    def helper(self, key: Hashable, arity: int, write: Callable[["FunctionBuilder"], None]) -> str:
        """The name of a function that is written on first use."""
        if key not in self._helpers:
            self._helpers[key] = f"helper{len(self._helpers)}"
            write(FunctionBuilder(self, self._helpers[key], arity, exported=False))
        return self._helpers[key]


class FunctionBuilder(Function):
    """Builds one function of a module. Its first argument points to the frame."""

    module: ModuleBuilder

    def __init__(self, module: ModuleBuilder, name: str, arity: int, exported: bool) -> None:
        super().__init__(module, name, arity, exported)
        module.functions.append(self)
        self._fixed: dict[Hashable, Value] = {}
        self.skip: str | None = None  # where a firing that fails a test goes
        self.is_tolerant = False  # whether values may not be final, so that an error may pass

    def state(self, name: State, *which: Hashable) -> Value:
        """A pointer to a variable of the frame."""
        return self.pointer + self.module.word(self.module.offsets, (name, *which))

    def _once(self, key: Hashable, load: Callable[[], Value]) -> Value:
        if key not in self._fixed:
            with self.at_entry():
                self._fixed[key] = load()
        return self._fixed[key]

    def constant(self, term: Term | Functor) -> Value:
        """The word of a term, or the number of a functor."""
        offset = self.module.word(self.module.constants, term)
        return self._once(offset, lambda: self.pointer[offset])

    def field(self, container: Hashable, field: int) -> Value:
        """A pointer to a word of a container's descriptor."""
        offset = self.module.word(self.module.containers, container)
        return self._once(offset, lambda: (self.pointer + offset).load(POINTER)) + field

    def fixed(self, container: Hashable, field: int) -> Value:
        """A word of a descriptor that compiled code never changes."""
        kind = POINTER if field in (Field.ADDRESS, Field.USED) else "i64"
        return self._once((container, field), lambda: self.field(container, field).load(kind))

    def fail_when(self, condition: Value, status: Status) -> None:
        with self.when(condition, likely=False):
            self.leave(status)

    def invoke(self, key: Hashable, args: Sequence[Operand], write: Callable[["FunctionBuilder"], None]) -> Value:
        """Call a helper, and pass on its failure."""
        result = self.call(self.module.helper(key, len(args), write), args)
        with self.when(result < 0, likely=False):
            self.leave(result)
        return result

    def poll(self, work: Operand = 1) -> None:
        """Count some work, and after enough of it ask Python whether to go on."""

        def ask(f: FunctionBuilder) -> None:
            f.state(State.TICKS).store(0)
            function = f.state(State.POLL).load(POINTER)
            f.fail_when(host.python_says_stop(f, f.state(State.THREAD), function), Status.STOPPED)

        ticks = self.state(State.TICKS).load() + work
        self.state(State.TICKS).store(ticks)
        with self.when(ticks > _TICKS_BETWEEN_POLLS, likely=False):
            self.invoke("poll", (), ask)

    @contextmanager
    def attempt(self) -> Iterator[None]:
        """`require` and `reject_when` leave this block."""
        outer = self.skip
        with self.block() as self.skip:
            yield
        self.skip = outer

    def require(self, condition: Value) -> None:
        assert self.skip
        self.unless(condition, self.skip)

    def reject_when(self, condition: Value) -> None:
        """An error in the user's arithmetic."""
        with self.when(condition, likely=False):
            if self.is_tolerant and self.skip:
                self.state(State.HAS_DEFERRED_ERRORS).store(1)
                self.unless(self.state(State.IS_FINAL).load().differs(0), self.skip)
            self.leave(Status.FALLBACK)
