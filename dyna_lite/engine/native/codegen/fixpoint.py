"""Emits the code that evaluates one stratum, level by level.

An item is pending, then popped, then settled, and last passed on to later levels. No rule leads to an earlier level,
so the loop ends when the agenda is empty. `solve/convergence.py` describes each step.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial

from dyna_lite.analysis.updates import Group, Update
from dyna_lite.arithmetic import Aggregator
from dyna_lite.engine.native.codegen import indexes, operators, values
from dyna_lite.engine.native.codegen.builders import FunctionBuilder, ModuleBuilder, Status
from dyna_lite.engine.native.codegen.containers import (
    all_equal,
    claim,
    length,
    pop,
    pop_first,
    read,
    recycle_blocks,
    write,
)
from dyna_lite.engine.native.codegen.items import QUEUED, Items, takes_turns
from dyna_lite.engine.native.codegen.loops import LoopNest, TriggerItem, by_loops, firings, shared_firings
from dyna_lite.engine.native.codegen.shortcuts import shortcut_of
from dyna_lite.engine.native.codegen.topological import give_up_sorting, sort_level
from dyna_lite.engine.native.codegen.values import TypedValue
from dyna_lite.engine.native.llvm.ir import FLAG, REAL, Value
from dyna_lite.engine.native.memory.names import Part, State
from dyna_lite.engine.native.memory.rows import goes_by_merit_alone
from dyna_lite.engine.native.memory.storage import Field
from dyna_lite.engine.native.memory.words import ABSENT, EXACT_BELOW, Sort
from dyna_lite.engine.plan.kernel import Kernel, Visit
from dyna_lite.engine.plan.plan import Plan
from dyna_lite.engine.solve import convergence
from dyna_lite.engine.solve.swallowed import watched_gain
from dyna_lite.terms import Functor

_SOME_ZEROED, _NO_MORE_ZEROING = 1, 2
_LEVEL_STATE = (
    State.ROUND,
    State.LEVEL_SIZE,
    State.IS_SLOW,
    State.IS_SOLVED,
    State.HAS_DEFERRED_ERRORS,
    State.IS_FINAL,
    State.ZEROED,
    State.REVIEWED_ROUND,
)
_REVIEWED = {State.POPS: State.REVIEWED_POPS, State.ROUND: State.REVIEWED_ROUND}


def write_evaluation(module: ModuleBuilder, plan: Plan) -> None:
    """Export `seed`, and `run`, which can be called again after it pauses."""
    f = module.export("seed")
    _fire(f, plan, plan.seeds, None, within=False)
    f = module.export("run")
    open_rank = f.state(State.OPEN_RANK)
    with f.loop() as done:
        with f.when(open_rank.load().equals(0)):
            f.unless(length(f, Part.AGENDA).differs(0), done)
            open_rank.store(_take_level(f, plan) + 1)
            _for_open_group(f, plan, _open)
        _for_open_group(f, plan, _settle)
        _for_open_group(f, plan, _close)
        open_rank.store(0)


def _for_open_group(f: FunctionBuilder, plan: Plan, stage: Callable[..., None]) -> None:
    for rank, group in enumerate(plan.groups):
        with f.when(f.state(State.OPEN_RANK).load().equals(rank + 1)):
            f.invoke((stage.__name__, rank), (), partial(stage, plan=plan, group=group))


def _fire(f: FunctionBuilder, plan: Plan, kernels: Sequence[Kernel], given: TriggerItem | None, within: bool) -> None:
    for alike in by_loops(kernels):
        count = f.variable(0)
        shortcut = partial(shortcut_of, firings=count) if not within and len(alike) == 1 else lambda _: None
        with shared_firings(f, plan, alike, given, shortcut_for=shortcut) as nests:
            for nest in nests:
                clause = nest.kernel.clause
                head, args = Items(f, plan, clause.head), nest.words(clause.args)
                with f.attempt():
                    if nest.kernel.value is None:
                        head.mark(args, head.cell(args), within)
                    elif within:
                        contribution = nest.contribution()
                        _watch_for_swallowing(nest, contribution)
                        head.contribute_within(args, contribution)
                    else:
                        head.contribute(args, nest.contribution(), plan.stratum.clauses.index(clause))
            count.increase(sum(kernel.value is not None for kernel in alike))
        f.state(State.FIRINGS).increase(count.load())


def _watch_for_swallowing(nest: LoopNest, contribution: TypedValue) -> None:
    """Have the level examined exactly if a gain was too small to change the trigger's value."""
    f, kernel = nest.f, nest.kernel
    if contribution.is_real and kernel.change and (gain := watched_gain(nest.plan, kernel.clause, kernel.change)):
        value, before = values.nearest(contribution), values.as_real(f, nest.slots[kernel.change], exactly=False)
        with f.when(value.equals(values.nearest(before)) & (abs(value) < math.inf), likely=False):
            size = values.as_real(f, nest.evaluate(gain), exactly=False)
            with f.when(size.value > 0.0):
                f.state(State.IS_SLOW).store(1)


def _take_level(f: FunctionBuilder, plan: Plan) -> Value:
    """Make the agenda's first level the one in hand, and give its rank. Each of its functors has an entry."""
    level = read(f.fixed(Part.AGENDA, Field.ADDRESS), len(plan.order.axes) + 1)
    keys = [key * axis.sign for key, axis in zip(level, plan.order.axes, strict=False)]
    for functor in plan.functors:
        Items(f, plan, functor).first_member.store(0)
    _recycle(f, plan, keys)
    with f.loop() as done:
        number = pop(f, Part.AGENDA)[-1]
        for functor in plan.functors:
            items = Items(f, plan, functor)
            with f.when(number.equals(items.number)):
                items.take_members(claim(f, (Part.LEVELS, functor), keys).first)
        f.unless(length(f, Part.AGENDA).differs(0), done)
        for word, following in zip(level, read(f.fixed(Part.AGENDA, Field.ADDRESS), len(level)), strict=True):
            f.unless(word.equals(following), done)
    return level[-1]


def _recycle(f: FunctionBuilder, plan: Plan, keys: Sequence[Value]) -> None:
    """Once the first axis has moved on, nothing is pending at its last key."""
    columns = plan.order.axes[0].columns if plan.order.axes else {}
    shapes = {functor: f.module.shapes[Part.PENDING, functor] for functor in columns}
    blocked = [
        each for each, shape in shapes.items() if shape.is_blocked and shape.nesting[:-1][:1] == (columns[each],)
    ]
    if blocked:
        last = f.state(State.OUTER_KEY).load()  # zero before the first level
        f.state(State.OUTER_KEY).store(keys[0] ^ ABSENT)
        with f.when(last.differs(0) & last.differs(keys[0] ^ ABSENT)):
            for functor in blocked:
                recycle_blocks(f, (Part.PENDING, functor), last ^ ABSENT)


def _open(f: FunctionBuilder, plan: Plan, group: Group) -> None:
    """Give each item of the level its first visit, or its place in the queue."""
    parts = [Items(f, plan, functor) for functor in group.functors]
    if group.update is Update.ONCE:
        for items in parts:
            with items.members() as (_, row):
                _publish_once(items, row)
        return
    for name in _LEVEL_STATE:
        f.state(name).store(0)
    f.state(State.LARGEST_CHANGE).store(-math.inf)
    f.state(State.REVIEWED_POPS).store(f.state(State.POPS).load())
    is_ordered = bool(group.hints) or group.best_first
    for items in parts:
        with items.members() as (number, row):
            args = items.args(row)
            cell = items.cell(args)
            f.state(State.LEVEL_SIZE).increase()
            items.state(cell).store((number + 1) * 2 | QUEUED)
            if items.aggregator.is_sum and group.update is Update.PROPAGATE:
                write(row + items.layout.base, indexes.load_value(cell, items.format.width)[1])
            if is_ordered:
                items.enqueue(args, cell, number)
    if plan.sorts_at_run_time:
        return sort_level(f, plan)
    for items in () if is_ordered else parts:
        with items.members() as (number, _):
            _visit(f, plan, items.functor, number)


def _publish_once(items: Items, row: Value) -> None:
    f, cell = items.f, items.cell(items.args(row))
    _, value = indexes.load_value(cell, items.format.width)
    if items.aggregator is Aggregator.LAST:
        f.reject_when((items.state(cell).load() & 1).differs(0))
    items.clear(cell)
    items.check_sum(value)
    items.publish(row, value)
    f.state(State.POPS).increase()


def _settle(f: FunctionBuilder, plan: Plan, group: Group) -> None:
    if group.update is Update.ONCE:
        return
    with f.loop() as done:
        if group.update is Update.RECOMPUTE:
            with f.when(
                length(f, Part.QUEUE).equals(0) & f.state(State.ZEROED).load().equals(_SOME_ZEROED), likely=False
            ):
                f.state(State.ZEROED).store(_NO_MORE_ZEROING)
                for items in (Items(f, plan, functor) for functor in group.functors):
                    with items.members() as (_, row):
                        items.mark(items.args(row), items.cell(items.args(row)), within=True)
        if plan.sorts_at_run_time:
            with f.when(length(f, Part.QUEUE).equals(0) & f.state(State.IS_SORTED).load().differs(0), likely=False):
                give_up_sorting(f, plan)
        f.unless(length(f, Part.QUEUE).differs(0), done)
        f.poll()
        *hints, last = entry = (pop_first if takes_turns(plan) else pop)(f, Part.QUEUE)
        if goes_by_merit_alone(plan):  # no item improves once it is popped, so rounds do not matter
            hints, round_, functor_number, number = [], f.of(0), last % len(plan.functors), last / len(plan.functors)
        else:
            *hints, _, round_, functor_number, number = entry
        f.state(State.ROUND).store(round_)
        for depth, hint in enumerate(hints):
            f.state(State.HINT, depth).store(hint)
        for functor in group.functors:
            with f.when(functor_number.equals(plan.functors.index(functor))):
                _visit(f, plan, functor, number)
    if group.update is Update.PROPAGATE:
        f.fail_when(f.state(State.IS_SLOW).load().differs(0), Status.SOLVE)
        return
    with f.when(f.state(State.HAS_DEFERRED_ERRORS).load().differs(0)):
        # An error met on values that were not final counts only if the final values meet it too.
        f.state(State.IS_FINAL).store(1)
        for functor in group.functors:
            with Items(f, plan, functor).members() as (number, _):
                _gather(f, plan, functor, number)
                _mark_from(f, plan, functor, number)
        f.field(Part.QUEUE, Field.COUNT).store(0)


def _close(f: FunctionBuilder, plan: Plan, group: Group) -> None:
    """Pass the level's final values on to later levels."""
    parts = [Items(f, plan, functor) for functor in group.functors]
    for items in parts if group.update is Update.PROPAGATE else ():
        if items.aggregator.is_sum:
            with f.when(f.state(State.IS_SOLVED).load().differs(0)), items.members() as (_, row):
                items.republish(row, items.value(row))
    for items in parts:
        kernels = plan.triggers[items.functor].across
        if kernels or group.update is not Update.ONCE:
            with items.members() as (_, row):
                given = TriggerItem(items.functor, items.args(row), items.value(row))
                if group.update is not Update.ONCE:
                    items.clear(items.cell(given.args))
                    f.require(given.change[0].differs(ABSENT))
                _fire(f, plan, kernels, given, within=False)


def _visit(f: FunctionBuilder, plan: Plan, functor: Functor, number: Value) -> None:
    def visit(f: FunctionBuilder) -> None:
        items = Items(f, plan, functor)
        row = items.row(f.arguments[0])
        state = items.state(items.cell(items.args(row)))
        with f.attempt():
            f.require((state.load() & QUEUED).differs(0))
            state.store(state.load() ^ QUEUED)
            (_recompute if plan.recomputes(functor) else _propagate)(items, row)

    f.invoke(("visit", functor), [number], visit)


def _stop_at_item(items: Items, status: Status) -> None:
    """Return from a visit, naming its item."""
    items.f.state(State.CULPRIT_FUNCTOR).store(items.number)
    items.f.state(State.CULPRIT_ROW).store(items.f.arguments[0])
    items.f.leave(status)


def _propagate(items: Items, row: Value) -> None:
    f, plan, args = items.f, items.plan, items.args(row)
    cell = items.cell(args)
    _, change = indexes.load_value(cell, items.format.width)
    old = items.value(row)
    is_first = old[0].equals(ABSENT)
    if items.aggregator.is_sum:
        cell.first.store(0)
    with f.when(is_first):
        items.check_sum(change)
        items.publish(row, change)
    with f.when(~is_first):
        items.republish(row, _revised(items, items.typed_value(old), items.typed_value(change)))
    f.state(State.POPS).increase()
    if items.functor == plan.stops_at:
        awaited = [f.state(State.AWAITED, column).load() for column in range(len(args))]
        with f.when(f.state(State.AWAITS).load().differs(0) & all_equal(f, args, awaited), likely=False):
            f.field(Part.QUEUE, Field.COUNT).store(0)
            f.leave(Status.DONE)
    for kernel in plan.triggers[items.functor].within:
        is_due = {Visit.FIRST: is_first, Visit.LATER: ~is_first, Visit.EVERY: f.of(True, FLAG)}[kernel.visit]
        with f.when(is_due):
            _fire(f, plan, [kernel], TriggerItem(items.functor, args, change, old), within=True)


def _revised(items: Items, old: TypedValue, change: TypedValue) -> Sequence[Value]:
    """The new value of an item on a later visit. The visit ends here if the change is not to be passed on."""
    f, round_ = items.f, items.f.state(State.ROUND).load()
    if items.aggregator.is_extreme:
        with f.when(round_ > f.state(State.LEVEL_SIZE).load() + convergence.SPARE_ROUNDS, likely=False):
            f.require(~_is_close(f, old, change, convergence.ROUNDING))
            _stop_at_item(items, Status.IMPROVES_FOREVER)
    if not items.aggregator.is_sum:
        return values.to_words(change)
    if items.plan.has_signed_cycles(items.functor):
        f.state(State.IS_SLOW).store(1)
    new = items.combine(old, change)
    f.require(~operators.equal(f, new, old))
    if items.aggregator is Aggregator.LOG_SUM:
        f.require(values.nearest(change) >= values.nearest(old) - convergence.NEGLIGIBLE_LOG)
    with f.when(round_ > convergence.SLOW_ROUNDS_COMPILED, likely=False):
        f.state(State.IS_SLOW).store(1)
    f.require(f.state(State.IS_SLOW).load().equals(0))  # only find the rest of the level's items
    words = values.to_words(new)
    items.check_sum(words)
    return words


def _is_close(f: FunctionBuilder, old: TypedValue, new: TypedValue, tolerance: float) -> Value:
    if not old.is_real:
        return f.of(False, FLAG)
    ratio = new.value / old.value
    if old.exponent is not None and new.exponent is not None:
        ratio = values.nearest(TypedValue(Sort.REAL, ratio, new.exponent - old.exponent))
    are_whole = values.is_whole(f, values.nearest(old), EXACT_BELOW) & values.is_whole(
        f, values.nearest(new), EXACT_BELOW
    )
    return ~are_whole & (abs(ratio - 1.0) <= tolerance)


def _gather(f: FunctionBuilder, plan: Plan, functor: Functor, number: Value) -> list[Value]:
    """An item's value as its rules now have it, or ABSENT."""

    def gather(f: FunctionBuilder) -> None:
        f.is_tolerant = True
        items = Items(f, plan, functor)
        given = TriggerItem(functor, items.args(items.row(f.arguments[0])))
        total = [f.state(State.GATHERED, offset) for offset in range(items.format.width)]
        _store_all(total, [f.of(ABSENT), f.of(0)][: len(total)])
        for kernel in plan.gatherers(functor)[:: -1 if items.aggregator is Aggregator.LAST else 1]:
            with firings(f, plan, kernel, given) as nest:
                f.state(State.FIRINGS).increase()
                typed_value = nest.contribution()
                old = [word.load() for word in total]
                with f.when(old[0].differs(ABSENT)):
                    _store_all(total, values.to_words(items.combine(items.typed_value(old), typed_value)))
                with f.when(old[0].equals(ABSENT)):
                    _store_all(total, values.to_words(typed_value))
            if items.aggregator is Aggregator.LAST:
                with f.when(total[0].load().differs(ABSENT)):
                    f.leave(Status.DONE)

    f.invoke(("gather", functor), [number], gather)
    return [f.state(State.GATHERED, offset).load() for offset in range(indexes.format_of(f, functor).width)]


def _store_all(pointers: Sequence[Value], words: Sequence[Value]) -> None:
    for pointer, word in zip(pointers, words, strict=True):
        pointer.store(word)


def _mark_from(f: FunctionBuilder, plan: Plan, functor: Functor, number: Value) -> None:
    def mark(f: FunctionBuilder) -> None:
        f.is_tolerant = True
        items = Items(f, plan, functor)
        row = items.row(f.arguments[0])
        given = TriggerItem(functor, items.args(row), items.value(row))
        with f.when(given.change[0].differs(ABSENT)):
            _fire(f, plan, plan.triggers[functor].within, given, within=True)

    f.invoke(("mark", functor), [number], mark)


def _recompute(items: Items, row: Value) -> None:
    f, plan, functor, number = items.f, items.plan, items.functor, items.f.arguments[0]
    f.state(State.POPS).increase()
    old, new = items.value(row), _gather(f, plan, functor, number)
    if items.format.sort in (Sort.REAL, Sort.MIXED):
        new = _zero_if_vanishing(items, row, new)
    had, has = old[0].differs(ABSENT), new[0].differs(ABSENT)
    f.require(had | has)
    size = f.variable(0.0)
    with f.when(has):
        items.check_sum(new)
        with f.when(had):
            before, after = items.typed_value(old), items.typed_value(new)
            f.require(
                ~operators.equal(f, before, after) & ~_is_close(f, before, after, convergence.RECOMPUTE_TOLERANCE)
            )
            if items.format.sort is not Sort.TERM:
                size.store(operators.log_distance(f, before, after))
    # Heads that the old value reached may lose a firing, and heads that the new one reaches may gain one.
    _mark_from(f, plan, functor, number)
    is_filed = items.cell(items.args(row)).first  # a recomputed item has no other use for this word
    with f.when(is_filed.load().differs(0)):
        items.republish(row, new)
    with f.when(is_filed.load().equals(0)):
        is_filed.store(1)
        items.publish(row, new)
    _mark_from(f, plan, functor, number)
    with f.when(had):
        _review(items, size.load(REAL))


def _zero_if_vanishing(items: Items, row: Value, value: list[Value]) -> list[Value]:
    f, typed_value, stored_peak = items.f, items.typed_value(value), row + items.layout.base
    zero = values.coerce(f, TypedValue(Sort.REAL, f.of(0.0)), items.format)
    size = operators.log_distance(f, typed_value, zero)
    peak = stored_peak.load().equals(ABSENT).choose(-math.inf, stored_peak.load(REAL))
    is_ordinary = abs(size) < math.inf
    stored_peak.store(is_ordinary.choose(peak.at_least(size), peak))
    state = f.state(State.ZEROED)
    vanishes = is_ordinary & (size < peak + convergence.LOG_VANISHING) & state.load().differs(_NO_MORE_ZEROING)
    state.store(vanishes.choose(_SOME_ZEROED, state.load()))
    return [vanishes.choose(nought, word) for nought, word in zip(values.to_words(zero), value, strict=True)]


def _review(items: Items, change: Value) -> None:
    f = items.f
    largest = f.state(State.LARGEST_CHANGE)
    largest.store(largest.load(REAL).at_least(change))
    pops, rounds = (f.state(name).load() - f.state(then).load() for name, then in _REVIEWED.items())
    is_due = (pops > convergence.REVIEW_POPS) & (rounds > f.state(State.LEVEL_SIZE).load() + convergence.REVIEW_ROUNDS)
    with f.when(is_due, likely=False):
        for name, then in _REVIEWED.items():
            f.state(then).store(f.state(name).load())
        _stop_at_item(items, Status.REVIEW)
