"""Runs some strata as one dense kernel, and compiles another whenever one finds that it assumed too much."""

import ctypes
import struct
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dyna_lite.engine.backend.columns import Array
from dyna_lite.engine.backend.limits import Budget, Limits, Work
from dyna_lite.engine.backend.relation import DictRelation, Relation
from dyna_lite.engine.native.dense.expressions import Outcome
from dyna_lite.engine.native.dense.kernel import Header, reported, write_kernel
from dyna_lite.engine.native.dense.results import TensorRelation, scalar_of
from dyna_lite.engine.native.dense.views import View
from dyna_lite.engine.native.llvm import jit
from dyna_lite.engine.native.memory.columns import Runtime
from dyna_lite.engine.native.memory.storage import address_of
from dyna_lite.engine.plan.dense.program import LENGTHS, DenseProgram, DenseRequest, plan_dense
from dyna_lite.engine.plan.dense.tensors import Assumptions, NotDense, Scaling
from dyna_lite.terms import Functor, Term

# One odd input must not slow every later call, so the first kernel is tried again after this many.
_CALLS_BEFORE_RETRY = 32
CELL_BYTES = 8
_NEXT_SCALING = {Scaling.NONE: Scaling.BY_LEVEL, Scaling.BY_LEVEL: Scaling.BY_ITEM}


class KernelCall(NamedTuple):
    """Keeps a finished call's frame, and all that it points to, so that the call can be repeated."""

    kernel: "_Kernel"
    frame: Any
    views: Sequence[View]
    budget: Budget
    referents: tuple[Any, ...]


class DenseResult(NamedTuple):
    segment: "Segment"
    program: DenseProgram
    relations: dict[Functor, Relation]
    work: Work
    held: int  # the items that count against the limit
    bytes: int
    gradients: dict[Functor, Array]
    call: KernelCall | None  # only if there is a target


class _Kernel:
    def __init__(self, request: DenseRequest, assumptions: Assumptions) -> None:
        self.program = program = plan_dense(request, assumptions)
        self._code = jit.load(write_kernel(program, jit.vector_lanes()), is_vectorized=True)
        self.function = self._code.function("run", keeps_lock=True)
        given = "".join(
            "".join("d" if not t.rank and t.element == "double" else "q" for t in each.tensors)
            + "q" * len(each.parameters)
            for each in program.inputs.values()
        )
        self.arguments = struct.Struct("q" * len(Header) + given + "q" * len(program.adjoints))
        reports = {t: "q" * (1 + 2 * t.rank) if t.rank else "d" for each in program.outputs for t in reported(each)}
        self.results = struct.Struct(self.arguments.format + "".join(reports.values()))
        self.frame = ctypes.c_char * self.results.size
        start, self.places = self.arguments.size // 8, {}
        for tensor, letters in reports.items():
            self.places[tensor], start = slice(start, start + len(letters)), start + len(letters)
        self.outputs = {
            functor: [(s, [self.places[t] for t in reported(s.tensor)]) for s in sources if s.tensor]
            for functor in request.kept
            if (sources := program.sources.get(functor))
        }
        self.room = 0  # what the last call needed


class Segment:
    def __init__(self, request: DenseRequest, runtime: Runtime) -> None:
        """Raises NotDense if the strata cannot be planned."""
        self.request, self._runtime, self._terms = request, runtime, runtime.terms
        self._first = self._assumptions = Assumptions()
        self._kernels: dict[Assumptions, _Kernel | None] = {}
        self._kernel = self._kernels[self._first] = _Kernel(request, self._first)
        self._calls = 0
        self._suits_agenda = False  # whether the last inputs had a cycle, or few of the items that they might

    def _kernel_for(self, assumptions: Assumptions, budget: Budget) -> _Kernel | None:
        began = time.monotonic()
        with self._runtime.lock:  # or the threads of a batch would each compile it
            if assumptions not in self._kernels:
                try:
                    self._kernels[assumptions] = _Kernel(self.request, assumptions)
                except NotDense:
                    self._kernels[assumptions] = None
        budget.deadline += time.monotonic() - began  # the limit is on running, not on compiling
        return self._kernels[assumptions]

    def run(self, views: Sequence[View], budget: Budget, shapes: Mapping[Functor, Any] = {}) -> DenseResult | None:
        """None if the agenda must take these inputs. `shapes` are those of the gradients that are wanted."""
        self._calls += 1
        assumptions, kernel = self._assumptions, self._kernel
        if self._calls % _CALLS_BEFORE_RETRY == 0:
            assumptions, kernel = self._first, self._kernels[self._first] or kernel
        elif self._suits_agenda:
            return None
        words, poll, lengths = [word for view in views for word in view.words], budget.should_stop, None
        if LENGTHS in kernel.program.inputs:
            with self._runtime.lock:
                lengths = self._terms.spellings.spans.records[:, 1].copy()
            words += (address_of(lengths), len(lengths))
        # The default limit on items is there to spare memory, which the rows that are dropped do not take.
        most_dropped = 2**62 if budget.limits.max_items == Limits.max_items else budget.items
        while True:
            if kernel.room * CELL_BYTES > budget.bytes:
                kernel.room = 0
            memory, frame = np.empty(kernel.room), kernel.frame()
            gradients = {functor: np.zeros(shapes[functor]) for functor in kernel.program.adjoints} if shapes else {}
            header = (address_of(memory), len(memory), id(poll), budget.items, most_dropped, 0, 0, 0)
            kernel.arguments.pack_into(frame, 0, *header, *words, *map(address_of, gradients.values()))
            outcome, found = kernel.function(frame), kernel.results.unpack_from(frame)
            self._suits_agenda = outcome == Outcome.UNSUITED
            if outcome == Outcome.DONE:
                self._assumptions, self._kernel, kernel.room = assumptions, kernel, found[Header.ROOM]
                work = Work(found[Header.ITEMS], found[Header.ITEMS], found[Header.FIRINGS])
                return DenseResult(
                    self,
                    kernel.program,
                    self._relations(kernel, memory, found),
                    work,
                    min(work.items, kernel.room),
                    kernel.room * CELL_BYTES,
                    gradients,
                    KernelCall(kernel, frame, views, budget, (poll, lengths)) if self.request.target else None,
                )
            if outcome in (Outcome.STOPPED, Outcome.TOO_MANY_ITEMS):
                largest = max((f for stratum in self.request.strata for f in stratum.functors), key=lambda f: f.arity)
                raise budget.exceeded("time" if outcome == Outcome.STOPPED else "items", {largest: found[Header.ITEMS]})
            if outcome == Outcome.NEEDS_ROOM:
                if found[Header.ROOM] * CELL_BYTES > budget.bytes:
                    return None
                kernel.room = found[Header.ROOM]
                continue
            weaker = _weakened(assumptions, outcome)
            if weaker is None or weaker == assumptions or (other := self._kernel_for(weaker, budget)) is None:
                return None
            assumptions, kernel = weaker, other

    def _relations(self, kernel: _Kernel, memory: Array, found: Sequence[Any]) -> dict[Functor, Relation]:
        relations: dict[Functor, Relation] = {}
        for functor, outputs in kernel.outputs.items():
            if functor.arity:
                parts = [(source, [found[place] for place in places]) for source, places in outputs]
                relations[functor] = TensorRelation(memory, parts, self._terms)
            else:
                value = self.scalar(kernel, functor, found)
                relations[functor] = DictRelation({} if value is None else {(): value})
        return relations

    def scalar(self, kernel: _Kernel, functor: Functor, found: Sequence[Any]) -> Term | None:
        """The value of an item without arguments, from the words of a finished frame."""
        source, places = kernel.outputs[functor][0]
        value, exponent = found[places[0].start], found[places[1].start] if len(places) > 1 else 0.0
        assert source.tensor
        return scalar_of(source.tensor, value, exponent if value else 0.0, self._terms) if value == value else None


def _weakened(assumptions: Assumptions, outcome: int) -> Assumptions | None:
    if outcome >= Outcome.NOT_FULL:
        return replace(assumptions, masked=assumptions.masked | {outcome - Outcome.NOT_FULL})
    if outcome == Outcome.OUT_OF_RANGE and assumptions.scaling in _NEXT_SCALING:
        return replace(assumptions, scaling=_NEXT_SCALING[assumptions.scaling])
    if outcome == Outcome.SIGNED:
        return replace(assumptions, is_signed=True)
    return replace(assumptions, is_shuffled=True) if outcome == Outcome.DISORDER else None
