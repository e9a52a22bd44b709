"""Lists firings: those of one head, for its derivations, and those within a level, for the cycle solver."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from dyna_lite.analysis.clauses import Slot
from dyna_lite.analysis.updates import Update
from dyna_lite.arithmetic import Aggregator
from dyna_lite.engine.backend.protocol import NativeFallback
from dyna_lite.engine.native.codegen import values
from dyna_lite.engine.native.codegen.builders import FunctionBuilder, ModuleBuilder, Status
from dyna_lite.engine.native.codegen.containers import allocate, record, write
from dyna_lite.engine.native.codegen.items import Items
from dyna_lite.engine.native.codegen.loops import TriggerItem, firings
from dyna_lite.engine.native.llvm.ir import FLAG
from dyna_lite.engine.native.memory.columns import NativeRelation, Runtime
from dyna_lite.engine.native.memory.names import Part, State
from dyna_lite.engine.native.memory.storage import Vector, Words
from dyna_lite.engine.native.memory.words import ABSENT, Format, Sort
from dyna_lite.engine.native.runtime.executable import Buffers, Executable
from dyna_lite.engine.plan.kernel import Firing, Kernel, Visit
from dyna_lite.engine.plan.plan import Plan, indexes_of
from dyna_lite.terms import Functor, Item, Term

_FORMATS = [Format(sort, wide) for sort in Sort for wide in (False, True)]
_INTEGER = _FORMATS.index(Format(Sort.INTEGER))
_NEAR = 1e-9


def _write_records(f: FunctionBuilder, plan: Plan, kernel: Kernel, given: TriggerItem, settling: bool) -> None:
    with firings(f, plan, kernel, given, settling) as nest:
        words = [f.of(plan.stratum.clauses.index(kernel.clause))]
        for typed_value in (nest.contribution(), *(nest.slots[Slot(number)] for number in range(kernel.clause.size))):
            stored = (
                [values.to_word(f, typed_value)] if typed_value.value.type == FLAG else values.to_words(typed_value)
            )
            words += (f.of(_FORMATS.index(Format(typed_value.sort, len(stored) > 1))), stored[0], stored[-1])
        write(record(f, Part.FOUND, allocate(f, Part.FOUND)), words)


def _write_gatherers(module: ModuleBuilder, plan: Plan) -> None:
    for number, functor in enumerate(plan.functors):
        f = module.export(f"gather{number}")
        given = TriggerItem(functor, [f.state(State.HEAD, column).load() for column in range(functor.arity)])
        for kernel in _usable_gatherers(plan, functor, lambda each: (Part.ROWS, each) in module.shapes):
            _write_records(f, plan, kernel, given, settling=False)


def _usable_gatherers(plan: Plan, functor: Functor, has_items: Callable[[Functor], bool]) -> list[Kernel]:
    if not has_items(functor):
        return []
    return [kernel for kernel in plan.gatherers(functor) if all(has_items(g.functor) for g in kernel.clause.goals)]


def _write_level(module: ModuleBuilder, plan: Plan) -> None:
    f = module.export("level")
    for functor in plan.functors:
        if plan.group(functor).update is Update.PROPAGATE:
            items = Items(f, plan, functor)
            with items.members() as (_, row):
                given = TriggerItem(functor, items.args(row), items.value(row), [f.of(ABSENT)] * items.format.width)
                for kernel in plan.triggers[functor].within:
                    if kernel.visit is not Visit.LATER:
                        _write_records(f, plan, kernel, given, settling=True)


class _Recorder:
    def __init__(
        self, runtime: Runtime, plan: Plan, memory: Buffers, write: Callable[[ModuleBuilder, Plan], None]
    ) -> None:
        self.runtime, self.plan = runtime, plan
        width = 4 + 3 * max(typed.clause.size for typed in plan.live)
        self.found = memory.containers[Part.FOUND] = Vector(runtime.pool, Part.FOUND, width, 2**10)
        self.executable = Executable(runtime, plan, memory, write)

    def collect(self, function: str) -> Words:
        while True:
            self.found.resize(0)
            status = self.executable.call(function)
            if status is Status.DONE:
                return self.found.records
            if status is not Status.FULL:
                raise NativeFallback
            self.found.reserve(4 * len(self.found))
            self.runtime.terms.make_room(4)

    def decode(self, records: Words) -> Iterator[Firing]:
        decode = self.runtime.terms.decode_value
        seen: dict[int, Term] = {}
        for row in records.tolist():
            clause = self.plan.stratum.clauses[row[0]]
            value, *slots = [
                row[at + 1] if row[at] == _INTEGER else decode(row[at + 1 : at + 3], _FORMATS[row[at]], seen)
                for at in range(1, 4 + 3 * clause.size, 3)
            ]
            yield Firing(clause, tuple(slots), value)


def level_firings(runtime: Runtime, plan: Plan, paused: Executable) -> list[Firing]:
    recorder = _Recorder(runtime, plan, paused.memory, _write_level)
    for functor in plan.functors:
        recorder.executable[State.MEMBERS, functor] = paused[State.MEMBERS, functor]
    found = list(recorder.decode(recorder.collect("level")))
    del paused.memory.containers[Part.FOUND]
    return found


class Gatherer(_Recorder):
    """Finds the firings of the items of a finished stratum. `relations` are those that have items."""

    def __init__(self, runtime: Runtime, plan: Plan, relations: Mapping[Functor, NativeRelation], wide: bool) -> None:
        memory = Buffers(wide)
        kernels = [k for functor in plan.functors for k in _usable_gatherers(plan, functor, relations.__contains__)]
        memory.add_finished(relations, indexes_of(kernels))
        super().__init__(runtime, plan, memory, _write_gatherers)

    def firings(self, head: Item, near_best: bool) -> list[Firing]:
        for column, term in enumerate(head.key):
            self.executable[State.HEAD, column] = self.runtime.terms.encode(term)
        records = self.collect(f"gather{self.plan.functors.index(head.functor)}")
        aggregator, format_ = self.plan.aggregators[head.functor], self.executable.memory.formats[head.functor]
        if near_best and len(records) > 1 and aggregator.is_extreme:  # spares decoding the rest
            values = records[:, 2].astype(float) if format_.sort is Sort.INTEGER else records[:, 2].view(float)
            if format_.wide:
                scale = records[:, 3].max() if aggregator is Aggregator.MAX else records[:, 3].min()
                values = np.ldexp(values, np.clip(records[:, 3] - scale, -1000, 1000))
            best = values.item(values.argmax() if aggregator is Aggregator.MAX else values.argmin())
            low, high = sorted((best * (1 - _NEAR), best * (1 + _NEAR)))
            records = records.take((values >= low if aggregator is Aggregator.MAX else values <= high).nonzero()[0], 0)
        return list(self.decode(records))
