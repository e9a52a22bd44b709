"""Emits code that keeps a stratum's items: their rows, their pending contributions, and the agenda.

A row is an item's arguments, its value as rules see it, and a link to the next item of its level. Where items are
visited more than once, there follow its base (what a sum had from earlier levels, or the log of a recomputed value's
peak) and its place in each index.
A pending cell is the contributions so far, then (for `:=`) the rule that made them or (on cycles) the item's state.
"""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from dyna_lite.analysis.updates import Update
from dyna_lite.arithmetic import Aggregator
from dyna_lite.engine.native.codegen import indexes, operators, values, wide
from dyna_lite.engine.native.codegen.builders import FunctionBuilder, Status
from dyna_lite.engine.native.codegen.containers import (
    Cell,
    all_equal,
    allocate,
    claim,
    push,
    push_last,
    read,
    record,
    write,
)
from dyna_lite.engine.native.codegen.loops import TriggerItem, firings
from dyna_lite.engine.native.codegen.values import TypedValue
from dyna_lite.engine.native.llvm.ir import INT, Value
from dyna_lite.engine.native.memory.names import Part, State
from dyna_lite.engine.native.memory.rows import RowLayout, goes_by_merit_alone, queue_width
from dyna_lite.engine.native.memory.words import ABSENT, Sort
from dyna_lite.engine.plan.plan import Plan
from dyna_lite.terms import Functor

QUEUED = 1  # the low bit of an item's state; next comes its row, counted from 1
WAITING = 1 << 36  # and from this bit on, how many of its firings are still to come
_ROW_BITS = 32  # a level is one word: its last row, above its first row counted from 1


def takes_turns(plan: Plan) -> bool:
    """Whether the queue can be a ring, which is quicker than a heap: only rounds order it, and any order will do."""
    return not any(group.hints or group.best_first or group.update is Update.RECOMPUTE for group in plan.groups)


def _sortable(real: Value) -> Value:
    bits = real.reinterpret(INT)
    return (bits < 0).choose(bits ^ (2**63 - 1), bits)


class Items:
    """Emits the operations on one functor's items, within one function."""

    def __init__(self, f: FunctionBuilder, plan: Plan, functor: Functor) -> None:
        self.f, self.plan, self.functor = f, plan, functor
        self.number = plan.functors.index(functor)
        self.aggregator, self.group = plan.aggregators[functor], plan.group(functor)
        self.format = indexes.format_of(f, functor)
        self.layout = RowLayout.of(plan, functor, self.format)
        self.indexes = [index for index in plan.indexes if index.functor == functor]

    def row(self, number: Value) -> Value:
        return record(self.f, (Part.ROWS, self.functor), number)

    def args(self, row: Value) -> list[Value]:
        return read(row, self.functor.arity)

    def value(self, row: Value) -> list[Value]:
        return read(row + self.layout.value, self.format.width)

    def typed_value(self, words: Sequence[Value]) -> TypedValue:
        return values.from_words(words, self.format)

    def cell(self, args: Sequence[Value]) -> Cell:
        return claim(self.f, (Part.PENDING, self.functor), args)

    def state(self, cell: Cell) -> Value:
        return cell.word(self.format.width)

    def row_number(self, cell: Cell) -> Value:
        return ((self.state(cell).load() & WAITING - 1) >> 1) - 1

    def clear(self, cell: Cell) -> None:
        for offset in range(self.layout.pending):
            cell.word(offset).store(0)

    @property
    def first_member(self) -> Value:
        """Points to the first row of this functor in the level in hand, counted from 1."""
        return self.f.state(State.MEMBERS, self.functor)

    def take_members(self, level: Value) -> None:
        """Make the list of this level the one in hand."""
        self.first_member.store(level.load() & 2**_ROW_BITS - 1)
        level.store(0)

    @contextmanager
    def members(self) -> Iterator[tuple[Value, Value]]:
        """The number and the row of each item that the level has now."""
        f = self.f
        following = f.variable(self.first_member.load())
        with f.loop() as done:
            f.unless(following.load().differs(0), done)
            f.poll()
            number = following.load() - 1
            row = self.row(number)
            following.store(row[self.layout.link])
            with f.attempt():
                yield number, row

    def discover(self, args: Sequence[Value], within: bool) -> Value:
        """Give a new item a row, in the level in hand or on the agenda."""

        def add(f: FunctionBuilder) -> None:
            items, order = Items(f, self.plan, self.functor), self.plan.order
            f.state(State.ITEMS_LEFT).increase(-1)
            f.fail_when(f.state(State.ITEMS_LEFT).load() < 0, Status.TOO_MANY_ITEMS)
            number = allocate(f, (Part.ROWS, self.functor))
            row = items.row(number)
            write(row, [*f.arguments, ABSENT])
            if self.layout.base < self.layout.places:
                row[self.layout.base] = ABSENT
            row[self.layout.link] = items.first_member.load() if within else 0
            if within:
                items.first_member.store(number + 1)
                f.state(State.LEVEL_SIZE).increase()
                f.leave(number)
                return
            keys = [f.of(axis.key(self.functor, f.arguments)) for axis in order.axes]
            level = claim(f, (Part.LEVELS, self.functor), keys).first
            ends = level.load()
            with f.when(ends.equals(0), likely=False):
                level.store(number << _ROW_BITS | number + 1)
                signed = [key * axis.sign for key, axis in zip(keys, order.axes, strict=True)]
                push(f, Part.AGENDA, [*signed, order.rank[self.functor], self.number])
                f.leave(number)
            items.row(ends >> _ROW_BITS)[self.layout.link] = number + 1
            level.store(number << _ROW_BITS | ends & 2**_ROW_BITS - 1)
            f.leave(number)

        return self.f.invoke(("discover", self.functor, within), args, add)

    def combine(self, old: TypedValue, new: TypedValue) -> TypedValue:
        """For any aggregator but `:=`, which is `=` within one rule."""
        f = self.f
        match self.aggregator:
            case Aggregator.SUM if old.is_real and not self.format.wide:
                total = TypedValue(old.sort, old.value + new.value)  # its range is checked once, when it is published
                operators.check_exact(f, total, old, new)
                return total
            case Aggregator.LOG_SUM:
                return values.coerce(f, operators.log_add(f, old, new), self.format)
            case Aggregator.EQUAL | Aggregator.LAST:
                f.reject_when(~operators.equal(f, old, new))
                return old
            case Aggregator.OR:
                return old
        return operators.apply(f, self.aggregator[:-1], old, new)

    def contribute(self, args: Sequence[Value], typed_value: TypedValue, rule: int) -> None:
        """To an item of a later level."""
        f, cell = self.f, self.cell(args)
        is_known, old = indexes.load_value(cell, self.format.width)
        with f.block() as done:
            with f.when(~is_known, likely=False):
                indexes.store_value(cell, values.to_words(typed_value))
                if self.aggregator is Aggregator.LAST:
                    self.state(cell).store(2 * rule)
                self.discover(args, within=False)
                f.jump(done)
            if self.aggregator is Aggregator.LAST:
                # The low bit marks a clash within one rule, which is an error only if no later rule replaces it.
                last = self.state(cell).load()
                with f.when(last < 2 * rule):
                    indexes.store_value(cell, values.to_words(typed_value))
                    self.state(cell).store(2 * rule)
                with f.when((last >> 1).equals(rule) & ~operators.equal(f, self.typed_value(old), typed_value)):
                    self.state(cell).store(last | 1)
            elif self.aggregator is not Aggregator.OR:
                total = self.combine(self.typed_value(old), typed_value)
                indexes.store_value(cell, values.to_words(total, canonical=self.aggregator is not Aggregator.SUM))

    def contribute_within(self, args: Sequence[Value], typed_value: TypedValue) -> None:
        """To an item of the level in hand. The cell of a sum holds its change; any other, its best value."""
        f, cell = self.f, self.cell(args)
        is_known, old = indexes.load_value(cell, self.format.width)
        is_unsorted = f.state(State.IS_SORTED).load().equals(0)
        with f.block() as done:
            with f.block() as stored:
                with f.when(is_known):
                    total = self.combine(self.typed_value(old), typed_value)
                    if not self.aggregator.is_sum:
                        f.unless(~operators.equal(f, total, self.typed_value(old)), done)
                    indexes.store_value(cell, values.to_words(total))
                    f.jump(stored)
                indexes.store_value(cell, values.to_words(typed_value))
            if self.plan.sorts_at_run_time:
                f.unless(is_unsorted, done)
            self.mark(args, cell, within=True)
        if self.plan.sorts_at_run_time:
            with f.when(~is_unsorted):
                self.state(cell).increase(-WAITING)
                with f.when(self.state(cell).load() < WAITING):
                    self.mark(args, cell, within=True)

    def mark(self, args: Sequence[Value], cell: Cell, within: bool) -> None:
        """See that the item is visited (again)."""
        f, state = self.f, self.state(cell)
        with f.when(state.load().equals(0)):
            state.store((self.discover(args, within) + 1) * 2)
        if within:
            with f.when((state.load() & QUEUED).equals(0) | f.of(self.plan.goes_by_merit(self.functor), "i1")):
                state.store(state.load() | QUEUED)
                self.enqueue(args, cell, self.row_number(cell))

    def enqueue(self, args: Sequence[Value], cell: Cell, number: Value) -> None:
        f = self.f
        hints = [
            args[axis.columns[self.functor]] * axis.sign if self.functor in axis.columns else f.of(ABSENT)
            for axis in self.group.hints
        ]
        is_near = all_equal(f, hints, [f.state(State.HINT, depth).load() for depth in range(len(hints))])
        merit = self._merit(args, cell) if self.plan.goes_by_merit(self.functor) else ABSENT
        if goes_by_merit_alone(self.plan):
            return push(f, Part.QUEUE, [merit, number * len(self.plan.functors) + self.number])
        padding = [0] * (queue_width(self.plan) - 4 - len(hints))
        entry = [*hints, *padding, merit, is_near.choose(f.state(State.ROUND).load() + 1, 0), self.number, number]
        (push_last if takes_turns(self.plan) else push)(f, Part.QUEUE, entry)

    def _merit(self, args: Sequence[Value], cell: Cell) -> Value:
        """An integer that sorts the best value, or the highest priority, first."""
        f, words = self.f, indexes.load_value(cell, self.format.width)[1]
        typed_value, is_rising = self.typed_value(words), self.aggregator is Aggregator.MIN
        if not self.plan.priorities:
            if typed_value.sort is Sort.INTEGER:
                return typed_value.value if is_rising else ~typed_value.value
            is_log = typed_value.exponent is not None and self.plan.relation_types[self.functor].bounds.low >= 0
            real = wide.log(f, values.as_wide(f, typed_value)) if is_log else values.nearest(typed_value)
            return _sortable(real) if is_rising else ~_sortable(real)

        def rank(number: TypedValue, rises: bool) -> Value:
            """Values and priorities share one scale. What a double cannot rank, the interpreter must."""
            real = values.as_real(f, values.as_number(f, number), exactly=True)
            nearest = values.nearest(real)
            if real.exponent is not None:
                is_lost = (abs(nearest) < sys.float_info.min) | (abs(nearest) > sys.float_info.max)
                f.fail_when(is_lost & real.value.differs(nearest), Status.FALLBACK)
            return _sortable(nearest if rises else f.of(0.0) - nearest)

        merit = f.variable(rank(typed_value, is_rising))
        if kernel := self.plan.priorities.get(self.functor):
            with firings(f, self.plan, kernel, TriggerItem(self.functor, args, words)) as nest:
                assert kernel.value
                merit.store(rank(nest.evaluate(kernel.value), False))
        return merit.load()

    def publish(self, row: Value, value: Sequence[Value]) -> None:
        """Show an item to the rules for the first time."""
        args = self.args(row)
        write(row + self.layout.value, value)
        for offset, index in enumerate(self.indexes, self.layout.places):
            indexes.insert(self.f, index, args, value, row + offset if offset < self.layout.width else None)

    def republish(self, row: Value, value: Sequence[Value]) -> None:
        args = self.args(row)
        write(row + self.layout.value, value)
        for offset, index in enumerate(self.indexes, self.layout.places):
            indexes.update(self.f, index, args, value, row + offset)

    def check_sum(self, value: Sequence[Value]) -> None:
        if self.aggregator is Aggregator.SUM and self.format.sort in (Sort.REAL, Sort.MIXED) and not self.format.wide:
            biased_exponent = (value[0] << 1) >> 53
            self.f.fail_when(~(biased_exponent - 1).below(0x7FE) & value[0].differs(0), Status.WIDEN)
