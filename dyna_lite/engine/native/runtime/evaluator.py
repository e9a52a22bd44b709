"""Evaluates one stratum in machine code: lays out its memory, runs it, and serves its requests.

Containers never move while code runs. If one fills up, or a real leaves the range of doubles, the stratum starts again
with more room or with wide reals. Sizes are remembered, so that this is rare after the first sentence.
"""

import math
import time
from collections.abc import Hashable, Mapping
from decimal import Decimal
from functools import cached_property

from dyna_lite.engine.backend.limits import Budget, Work
from dyna_lite.engine.backend.protocol import NativeFallback
from dyna_lite.engine.backend.relation import Relation
from dyna_lite.engine.native.codegen.builders import Status
from dyna_lite.engine.native.codegen.fixpoint import write_evaluation
from dyna_lite.engine.native.memory.columns import (
    Buckets,
    NativeRelation,
    Runtime,
    native_relation,
)
from dyna_lite.engine.native.memory.names import Part, State
from dyna_lite.engine.native.memory.rows import RowLayout
from dyna_lite.engine.native.memory.storage import Container, Field, Pool, Vector, WordMap
from dyna_lite.engine.native.memory.words import ABSENT, bits_real, real_bits
from dyna_lite.engine.native.runtime.cache import PlanCache
from dyna_lite.engine.native.runtime.executable import Buffers, Executable
from dyna_lite.engine.native.runtime.recorder import Gatherer, level_firings
from dyna_lite.engine.plan.kernel import Firing, Index
from dyna_lite.engine.plan.plan import Plan
from dyna_lite.engine.solve import convergence
from dyna_lite.engine.solve.cycles import solve_level
from dyna_lite.support.errors import LimitError
from dyna_lite.terms import Functor, Item, Term

_FIRST_CAPACITY = 2**12
_GROWTH = (16, 8, 3, 2, 1.5, 1.25)
# After two calls in a row that needed wide reals, the next ones begin with them, up to this many.
_WIDE_CALLS_BEFORE_RETRY = 16
_CHEAP_BYTES = 2**26


class NativeEvaluator:
    def __init__(
        self,
        runtime: Runtime,
        plan: Plan,
        inputs: Mapping[Functor, Relation],
        budget: Budget,
        recurs: bool,
        is_recorded: bool = False,
    ) -> None:
        """`recurs` if the stratum will run again, on other facts. Otherwise its scratch memory is not kept.

        If it `is_recorded`, it keeps its containers for a replay, and lays them out for any facts of the same outline.
        """
        self._is_recorded = is_recorded
        self.executable: Executable | None = None
        self.runtime, self.plan, self.budget = runtime, plan, budget
        self._pool = runtime.pool if recurs and not is_recorded else Pool(keeps=False)
        read = {goal.functor for typed in plan.clauses for goal in typed.clause.goals}
        self.inputs = {f: native_relation(runtime, f, relation) for f, relation in inputs.items() if f in read}
        self._cache = plan.caches[PlanCache]
        self.capacities = self._cache.capacities
        self.wide = any(columns.format.wide for columns in self.inputs.values())
        self._guesses_wide = not self.wide and self._cache.widenings % _WIDE_CALLS_BEFORE_RETRY > 1
        self.wide |= self._guesses_wide
        self._layout = self._cache.layout(plan, self.inputs, runtime.terms, self.wide, budget.bytes, is_recorded)
        self.indexes: dict[Index, Buckets] = {}
        self.own: dict[Hashable, Container] = {}
        self.outputs: dict[Functor, NativeRelation] = {}
        self.stratum = plan.stratum
        self.bytes = 0
        self._gatherer: Gatherer | None = None

    def run(self) -> Mapping[Functor, Relation]:
        has_widened = False
        while (status := self._attempt()) is not Status.DONE:
            if status is Status.FULL:
                self._grow()
            elif status is Status.WIDEN and not self.wide:
                self.wide = has_widened = True
                self._layout = self._cache.layout(
                    self.plan, self.inputs, self.runtime.terms, True, self.budget.bytes, self._is_recorded
                )
            elif status in (Status.STOPPED, Status.TOO_MANY_ITEMS):
                raise self._exceeded("time" if status is Status.STOPPED else "items")
            else:
                raise NativeFallback
        self._cache.widenings = self._cache.widenings + 1 if self._guesses_wide or has_widened else 0
        self.bytes = self._bytes_at(1)
        if self.bytes > self.budget.bytes:
            raise self._exceeded("memory")
        self.outputs = {functor: self._finished(functor) for functor in self.plan.functors}
        if self._is_recorded:
            return self.outputs
        self.work, self.executable = self.work, None  # counted before the frame goes
        for container in self.own.values():
            if isinstance(container, WordMap):
                container.is_clean = True
        self.own, self.indexes = {}, {}
        return self.outputs

    @cached_property
    def work(self) -> Work:
        assert self.executable
        return Work(sum(map(len, self.outputs.values())), self.executable[State.POPS], self.executable[State.FIRINGS])

    def forget_results(self) -> None:
        """After a replay has filled its containers anew."""
        self._gatherer = None
        vars(self).pop("work", None)

    def firings(self, head: Item, near_best: bool) -> list[Firing]:
        if self._gatherer is None:
            relations = {functor: columns for functor, columns in (self.inputs | self.outputs).items() if len(columns)}
            self._gatherer = Gatherer(self.runtime, self.plan, relations, self.wide)
        return self._gatherer.firings(head, near_best)

    def storage(self) -> dict[Functor, str]:
        found = {}
        for functor, format_ in self._layout.formats.items():
            table = self._layout.tables[Part.PENDING, functor]
            kind = "a hash table" if table.shape.nesting is None else f"a direct table of {table.cells:,} cells"
            if table.shape.is_blocked:
                kind += " that point to blocks of positions"
            found[functor] = f"{kind}, {'wide ' * format_.wide}{format_.sort.name.lower()} values"
        return found

    def _rows(self, functor: Functor) -> Vector:
        rows = self.own[Part.ROWS, functor]
        assert isinstance(rows, Vector)
        return rows

    def _capacity(self, name: Hashable) -> int:
        return self.capacities.get(name, _FIRST_CAPACITY)

    def _allocate(self) -> None:
        pool, memory_layout = self._pool, self._layout
        self.own, self.indexes = {}, {}  # their buffers go back to the pool first
        for name, width in memory_layout.widths.items():
            self.own[name] = Vector(pool, name, width, self._capacity(name))
        for name, table in memory_layout.tables.items():
            self.own[name] = WordMap(pool, name, table, self._capacity(name))
        for index, layout in memory_layout.indexes.items():
            sizes = self._capacity((Part.DIRECTORY, index)), self._capacity((Part.ENTRIES, index))
            self.indexes[index] = layout.allocate(pool, *sizes)
            self.own |= self.indexes[index].named(index)

    def _attempt(self) -> Status:
        self.executable = None
        self._allocate()
        memory = Buffers(self.wide)
        memory.add_finished(self.inputs, self.plan.indexes, self._layout.runs)
        for index, buckets in self.indexes.items():
            memory.add_index(index, buckets)
        memory.containers |= self.own
        memory.formats |= self._layout.formats
        began = time.monotonic()
        executable = Executable(self.runtime, self.plan, memory, write_evaluation)
        self.budget.deadline += time.monotonic() - began  # the limit is on running, not on compiling
        executable[State.ITEMS_LEFT] = self.budget.items
        executable[State.AWAITS] = self.budget.until is not None
        for column, term in enumerate(self.budget.until or ()):
            executable[State.AWAITED, column] = self.runtime.terms.encode(term)
        review = convergence.DivergenceCheck(self.plan)
        status = executable.call("seed", "run", should_stop=self.budget.should_stop)
        while status in (Status.SOLVE, Status.REVIEW):
            if status is Status.REVIEW:
                review.check(
                    self._culprit(executable), bits_real(executable[State.LARGEST_CHANGE]), executable[State.LEVEL_SIZE]
                )
                executable[State.LARGEST_CHANGE] = real_bits(-math.inf)
            elif not self._solve(executable):
                return Status.WIDEN
            status = executable.call("run", should_stop=self.budget.should_stop)
        if status is Status.IMPROVES_FOREVER:
            raise convergence.improves_forever(self.plan, self._culprit(executable))
        self.executable = executable
        return status

    def _item(self, functor: Functor, row: int) -> Item:
        words = self._rows(functor).records[row, : functor.arity].tolist()
        return Item(functor, tuple([self.runtime.terms.decode(word, {}) for word in words]))

    def _culprit(self, executable: Executable) -> Item:
        return self._item(self.plan.functors[executable[State.CULPRIT_FUNCTOR]], executable[State.CULPRIT_ROW])

    def _solve(self, executable: Executable) -> bool:
        """Put the level's exact sums in its rows. False if they need wide reals."""
        terms = self.runtime.terms
        rows: dict[Item, int] = {}
        bases: dict[Item, Term | None] = {}
        for functor in self.plan.functors:
            format_, records = self._layout.formats[functor], self._rows(functor).records
            layout, following = RowLayout.of(self.plan, functor, format_), executable[State.MEMBERS, functor]
            while following and self.plan.aggregators[functor].is_sum:
                item, words = self._item(functor, following - 1), records[following - 1].tolist()
                rows[item], base = following - 1, words[layout.base : layout.places]
                bases[item] = None if base[0] == ABSENT else terms.decode_value(base, format_, {})
                following = words[layout.link]
        solution = solve_level(self.plan, bases, level_firings(self.runtime, self.plan, executable), self._check_time)
        for item, value in solution.items():
            if isinstance(value, Decimal) and not self.wide:
                return False
            (words,) = terms.encode_values([value], self._layout.formats[item.functor])
            self._rows(item.functor).records[rows[item], item.functor.arity :][: len(words)] = words
        executable[State.IS_SLOW], executable[State.IS_SOLVED] = 0, 1
        return True

    def _check_time(self) -> None:
        if self.budget.out_of_time:
            raise self._exceeded("time")

    def _exceeded(self, resource: str) -> LimitError:
        return self.budget.exceeded(resource, {functor: len(self._rows(functor)) for functor in self.plan.functors})

    def _bytes_at(self, growth: float) -> int:
        used = sum(container.bytes_for(int(len(container) * growth)) for container in self.own.values())
        return used + self.runtime.terms.bytes_at(growth)

    def _grow(self) -> None:
        """Everything grows in proportion to its use, since the next container to fill is seldom far behind."""
        # A hashed table is touched all over, so growing far at once is cheap only while it is small.
        affordable = (growth for growth in _GROWTH if self._bytes_at(growth) <= self.budget.bytes)
        growth = next((g for g in affordable if g <= 3 or self._bytes_at(g) - self._bytes_at(1) < _CHEAP_BYTES), None)
        if growth is None:
            raise self._exceeded("memory")
        for name, container in self.own.items():
            self.capacities[name] = max(self._capacity(name), int(len(container) * growth))
            if isinstance(name, tuple) and name[0] == Part.ENTRIES and 4 * len(container) >= container.capacity:
                # A bucket asks for twice its size at once.
                self.capacities[name] = max(self.capacities[name], int(container.capacity * 1.25))
        self.runtime.terms.make_room(max(growth / 2, 1.25))

    def _finished(self, functor: Functor) -> NativeRelation:
        rows = self._rows(functor)
        has_gaps = self.plan.recomputes(functor) or self.plan.stops_at  # rows that have no value
        if has_gaps:
            kept = rows.records[rows.records[:, functor.arity] != ABSENT]
            rows.resize(0)
            rows.extend(kept)
        format_, ranges = self._layout.formats[functor], self._layout.ranges[functor]
        columns = NativeRelation(self.runtime, self.plan.relation_types[functor], rows, format_, ranges)
        if self._is_recorded:
            columns.fix_ranges(ranges)
        for index, buckets in self.indexes.items():
            if index.functor == functor and not has_gaps:
                buckets.directory.descriptor[Field.FILLED] = len(rows)
                columns.indexes[index] = buckets
        return columns
