"""Binds compiled code to the containers of one evaluation, and calls it."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from dyna_lite.engine.native.codegen import indexes, nodes, text
from dyna_lite.engine.native.codegen.builders import ModuleBuilder, Status
from dyna_lite.engine.native.llvm import jit
from dyna_lite.engine.native.memory.columns import Buckets, NativeRelation, Runtime
from dyna_lite.engine.native.memory.names import Part, State
from dyna_lite.engine.native.memory.storage import Container, Words, address_of
from dyna_lite.engine.native.memory.vector_loops import Direction
from dyna_lite.engine.native.memory.words import TERM_SHAPES, Format
from dyna_lite.engine.native.runtime.cache import PlanCache
from dyna_lite.engine.plan.kernel import Index
from dyna_lite.engine.plan.plan import Plan
from dyna_lite.terms import Functor


class Buffers:
    """Holds containers by name, with all that the code written for them depends on."""

    def __init__(self, wide: bool) -> None:
        self.wide = wide
        self.containers: dict[Hashable, Container] = {}
        self.formats: dict[Functor, Format] = {}
        self.runs: dict[Index, Direction] = {}
        self.blocked: dict[Hashable, bool] = {}
        self.unfilled: dict[Index, bool] = {}  # indexes on finished relations, and whether those may yet grow

    def add_finished(
        self, relations: Mapping[Functor, NativeRelation], wanted: Iterable[Index], runs: Mapping[Index, Direction] = {}
    ) -> None:
        for functor, columns in relations.items():
            self.containers[Part.ROWS, functor] = columns.rows
            self.formats[functor] = columns.format
        for index in wanted:
            if index.functor in relations and index.paths:
                self.add_index(index, relations[index.functor].buckets(index, runs.get(index)))
                if (Part.BLOCKS, index) not in self.blocked:  # which only its own stratum fills
                    self.unfilled[index] = relations[index.functor].grows

    def add_index(self, index: Index, buckets: Buckets) -> None:
        self.containers |= buckets.named(index)
        if buckets.runs:
            self.runs[index] = buckets.runs
        if buckets.is_blocked:
            self.blocked[Part.BLOCKS, index] = True

    def shapes(self) -> dict[Hashable, Any]:
        shapes: dict[Hashable, Any] = {name: container.shape for name, container in self.containers.items()}
        shapes |= {(Part.RUNS, index): direction for index, direction in self.runs.items()}
        return shapes | self.blocked | {(Part.FORMAT, functor): format_ for functor, format_ in self.formats.items()}


class Executable:
    """Joins a module's machine code to a frame. Indexing it reads and writes the frame's variables."""

    def __init__(
        self, runtime: Runtime, plan: Plan, memory: Buffers, write: Callable[[ModuleBuilder, Plan], None]
    ) -> None:
        self.memory, self._terms = memory, runtime.terms
        shapes = memory.shapes()
        compiled = plan.caches[PlanCache].code
        key = (write, memory.wide, *shapes.items())
        if key not in compiled:
            module = ModuleBuilder(shapes | TERM_SHAPES, memory.wide)
            write(module, plan)
            _write_preparation(module, memory.unfilled)
            compiled[key] = module, jit.load(module.text())
            module.functions.clear()
        self._module, self.code = compiled[key]
        self._frame = np.zeros(self._module.size + 1, np.int64)
        self.address = address_of(self._frame)
        self._initial: Words | None = None
        for constant, offset in self._module.constants.items():
            self._frame[offset] = (
                self._terms.functor_number(constant) if isinstance(constant, Functor) else self._terms.encode(constant)
            )

    def __getitem__(self, name: State | tuple[State, Hashable]) -> int:
        offset = self._module.offsets.get(name if isinstance(name, tuple) else (name,))
        return 0 if offset is None else self._frame.item(offset)

    def __setitem__(self, name: State | tuple[State, Hashable], word: int) -> None:
        self._frame[self._module.offsets.get(name if isinstance(name, tuple) else (name,), -1)] = word

    @property
    def needs_new_terms(self) -> bool:
        """Whether it uses tables that Python must bring up to date as terms are added."""
        return any(name != Part.NODES and name in TERM_SHAPES for name in self._module.containers)

    def initial_frame(self, should_stop: Callable[[], bool]) -> Words:
        """The frame as the first call found it, but with another function to poll."""
        assert self._initial is not None
        frame = self._initial.copy()
        frame[self._module.offsets.get((State.POLL,), -1)] = id(should_stop)
        return frame

    def call(self, *names: str, should_stop: Callable[[], bool] = lambda: False) -> Status:
        """Run functions until one fails."""
        self[State.POLL] = id(should_stop)
        for name, offset in self._module.containers.items():
            container = self._terms.container(name) if name in TERM_SHAPES else self.memory.containers[name]
            self._frame[offset] = container.address
        if self._initial is None:
            self._initial = self._frame.copy()
        for function in ("prepare", *names):
            if status := self.code.function(function, keeps_lock=True)(self.address):
                return Status(status)
        return Status.DONE


def _write_preparation(module: ModuleBuilder, unfilled: Mapping[Index, bool]) -> None:
    f = module.export("prepare")
    if Part.NODE_FINDER in module.containers:
        nodes.catch_up(f)
    if Part.STRING_FINDER in module.containers:
        text.catch_up(f)
    for index, grows in unfilled.items():
        (indexes.catch_up if grows or not index.free_columns else indexes.sort_into)(f, index)
