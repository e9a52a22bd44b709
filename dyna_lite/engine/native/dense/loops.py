"""Emits a dense program's loop nests. Each cell's contributions are gathered in registers and stored once."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial, reduce
from itertools import takewhile

from dyna_lite.arithmetic import COMPARISONS, Aggregator
from dyna_lite.engine.native.dense.expressions import Outcome, Point, Shared
from dyna_lite.engine.native.dense.graphs import sort_levels
from dyna_lite.engine.native.dense.lanes import Tally, is_vector
from dyna_lite.engine.native.dense.totals import Total, across_lanes, operation_of
from dyna_lite.engine.native.llvm.ir import FLAG, REAL, Value
from dyna_lite.engine.plan.dense.integers.affine import Affine, constant, level, variable
from dyna_lite.engine.plan.dense.loops.stages import (
    Guard,
    Interior,
    Load,
    Lookup,
    Nest,
    Range,
    Reduction,
    Stage,
    Sweep,
    Test,
)
from dyna_lite.engine.plan.dense.tensors import Expr, Op, Read, Tensor, ValueSort, modulus_of, parts

_Body = Callable[[list[Point]], None]


def _is_total(expression: Expr) -> bool:
    """Whether it is harmless to evaluate where a guard does not hold."""
    return all(
        part.name in ("+", "-", "negate", "abs", "min", "max") for part in parts(expression) if isinstance(part, Op)
    )


def _is_comparison(guard: Expr) -> bool:
    return isinstance(guard, Read) or (
        isinstance(guard, Op) and guard.name in COMPARISONS and all(map(_is_total, guard.args))
    )


class LoopWriter:
    def __init__(self, shared: Shared, poll: Callable[[], None]) -> None:
        self.shared, self.lanes, self.f, self._poll = shared, shared.lanes, shared.lanes.f, poll
        self.items, self.dropped, self.firings = (Tally(self.lanes) for _ in range(3))
        self.ticks = self.f.variable(0)
        self._block_size = 4 if self.lanes.count == 8 else 2  # as many as the vector registers hold

    def write(self, steps: Sequence[Nest | Sweep], point: Point) -> None:
        for step in steps:
            if isinstance(step, Sweep):
                self._sweep(step, point)
            else:
                self._nest(step, point.inner())

    def limits(self, loop: Range, point: Point, within: Sequence[Value] = ()) -> tuple[Value, Value]:
        """The first value of a loop, and one past its last."""

        def floor(row: Affine) -> Value:
            value, divisor = point.affine(row.substituted({loop.name: constant(0)})), abs(row[loop.name])
            return value if divisor == 1 else (value - (value < 0).choose(divisor - 1, 0)) / divisor

        first = reduce(Value.at_least, [*within[:1], *(floor(row) * -1 for row in loop.bounds if row[loop.name] > 0)])
        return first, reduce(
            Value.at_most, [*within[1:], *(floor(row) + 1 for row in loop.bounds if row[loop.name] < 0)]
        )

    def _over_lanes(self, loop: Range, points: Sequence[Point], every: bool) -> tuple[Range, Point]:
        """The loop whose turns meet the bounds in `every` lane of these points, or else in any; and a point for it."""
        if not (lane := points[0].along):
            return loop, points[0]
        ends = {"first lane": points[0].variables[lane], "last lane": points[-1].variables[lane] + self.lanes.count - 1}
        first, last = map(variable, ends)
        bounds = [row.substituted({lane: first if (row[lane] > 0) == every else last}) for row in loop.bounds]
        return Range(loop.name, bounds), points[0].inner(**ends)

    def _lane_tests(self, stages: Sequence[Stage], points: Sequence[Point]) -> list[Affine]:
        """The tests on the lanes that open an innermost loop, where sparing them is worth a second copy of it."""
        lane = points[0].along
        if not (lane and self.lanes.is_narrow and points[0].is_wide) or any(isinstance(s, Range) for s in stages):
            return []
        opening = takewhile(lambda stage: isinstance(stage, Test), stages)
        forms = [stage.form for stage in opening if isinstance(stage, Test) and stage.form[lane]]
        varying = [name for name, value in points[0].variables.items() if is_vector(value)]
        return [form for form in forms if not any(form[name] for name in varying)]

    def _ragged(
        self, loop: Range, rest: Sequence[Stage], tests: Sequence[Affine], points: list[Point], body: _Body
    ) -> None:
        """A loop that needs no masks for those turns in which every lane passes the tests."""

        def turn(granted: Sequence[Affine], number: Value) -> None:
            inner = [each.inner(**{loop.name: number}) for each in points]
            for each in inner:
                each.granted = [*each.granted, *granted]
            with self.f.block() as end:
                self._stages(rest, inner, end, body)

        limits = self.limits(*self._over_lanes(loop, points, every=False))
        interior, point = self._over_lanes(Range(loop.name, tests), points, every=True)
        self._with_interior(interior, point, limits, 1, partial(turn, ()), partial(turn, tests))

    @contextmanager
    def _counting(self, first: Value, stop: Value, step: int, polls: bool, short_of: int = 0) -> Iterator[Value]:
        self.ticks.increase((stop - first).at_least(0))
        counter = self.f.variable(first)
        with self.f.loop() as done:
            number = counter.load()
            self.f.unless(number + short_of < stop, done)
            if polls:
                self._poll()
            with self.f.block():
                yield number
            counter.store(number + step)
        self._reached = counter.load()

    def extent(self, sweep: Sweep, point: Point) -> tuple[Value, Value]:
        firsts, stops = zip(*(self.limits(each, point) for each in sweep.ranges), strict=True)
        return reduce(Value.at_most, firsts), reduce(Value.at_least, stops)

    def _find_needs(self, sweep: Sweep, point: Point, level: Value, need: Callable[[Value], None]) -> None:
        self._poll()
        for stages, found in sweep.needs:
            with self.f.block() as skip:
                self._stages(stages, [point.inner(t0=level)], skip, lambda p, found=found: need(p[0].integer(found)))  # type: ignore[misc]

    def _sweep(self, sweep: Sweep, point: Point) -> None:
        first, stop = self.extent(sweep, point)
        order = self.shared.placements[sweep.order] if sweep.order else None
        if order and not sweep.descends:  # going backward, it is sorted already
            sort_levels(point, order, (stop - first).at_least(0), partial(self._find_needs, sweep, point))
        here = tuple(map(level, range(sweep.depth + 1)))
        nests = [each for each in sweep.body if isinstance(each, Nest)]
        # A cell that the next turn reads stays in a register, since a trip through memory would set the loop's pace.
        cells = [each.target for each in nests if each.defines and each.target.index == here]
        cells = [] if sweep.descends or order else cells
        pairs = [(cell, Read(cell.tensor, (*here[:-1], here[-1] - 1))) for cell in cells]
        self.shared.registers |= {read: self.lanes.local(self.f.of(0.0)) for pair in pairs for read in pair}
        is_light = len(cells) == len(sweep.body) and not any(r.loops for nest in nests for r in nest.reductions)
        name = f"t{sweep.depth}"

        def turn(body: Sequence[Nest | Sweep], number: Value) -> None:
            number = first + stop - 1 - number if sweep.descends else number
            self.write(body, point.inner(**{name: order.base[number - first] if order else number}))
            for cell, previous in pairs:
                self.shared.registers[previous].store(self.shared.registers[cell].load(REAL))

        if interior := sweep.interior:
            turns = partial(turn, sweep.body), partial(turn, interior.body)
            self._with_interior(Range(name, interior.bounds), point, (first, stop), 1, *turns)
        else:
            with self._counting(first, stop, 1, polls=not (is_light and sweep.depth)) as number:
                turn(sweep.body, number)
        for read in (read for pair in pairs for read in pair):
            del self.shared.registers[read]

    def _with_interior(
        self,
        interior: Range,
        point: Point,
        limits: tuple[Value, Value],
        step: int,
        anywhere: Callable[[Value], None],
        inside: Callable[[Value], None],
    ) -> None:
        """A loop whose turns are `inside` wherever the interior's bounds hold for a whole step."""
        f, (first, stop) = self.f, limits
        low, high = self.limits(interior, point, limits)
        for row in (row for row in interior.bounds if not row[interior.name]):
            high = (point.affine(row) >= 0).choose(high, low)
        self.ticks.increase((stop - first).at_least(0))
        counter = f.variable(first)
        with f.loop() as done:
            with f.when(counter.load() >= low), f.loop() as past:
                number = counter.load()
                f.unless(number + step <= high, past)
                inside(number)
                counter.store(number + step)
            number = counter.load()
            f.unless(number < stop, done)
            anywhere(number)
            counter.store(number + step)

    def _nest(self, nest: Nest, point: Point) -> None:
        def cells(points: list[Point]) -> None:
            (self._define if nest.defines else self._update)(nest, points)

        # A guard may ask whether a value is the best one, so it must round just as it did the first time.
        stages = (*nest.loops, *(stage for each in nest.reductions for stage in (*each.entry, *each.loops)))
        point.fuses = nest.aggregator is Aggregator.SUM and not any(isinstance(stage, Guard) for stage in stages)
        has_sums = any(each.loops for each in nest.reductions)

        def with_interior(interior: Interior, points: list[Point]) -> None:
            loop, (outer,) = nest.loops[-1], points
            assert isinstance(loop, Range)
            first, stop = self.limits(loop, outer)
            self._poll()
            self._with_interior(
                Range(loop.name, interior.bounds),
                outer,
                (first, stop),
                self.lanes.count,
                lambda number: cells([self._vector(outer, loop.name, number, stop)]),
                lambda number: self._define(interior.body[0], [self._vector(outer, loop.name, number, None)]),
            )

        with self.f.block() as skip:
            if nest.interior:
                self._stages(nest.loops[:-1], [point], skip, partial(with_interior, nest.interior))
            else:
                point.wished = [
                    stage.form
                    for each in nest.reductions
                    if each.loops and nest.vector
                    for stage in (*each.entry, *each.loops)
                    if isinstance(stage, Test) and stage.form[nest.vector] < 0
                ]
                is_hot = self.lanes.is_narrow and not nest.target.tensor.is_static and "t0" in point.variables
                widths = (4, 2) if has_sums else (1, 1) if is_hot else (1,)
                self._stages(nest.loops, [point], skip, cells, nest.vector, nest.block, widths, has_sums)

    def _stages(
        self,
        stages: Sequence[Stage],
        points: list[Point],
        skip: str,
        body: _Body,
        vector: str | None = None,
        block: str | None = None,
        widths: Sequence[int] = (1,),
        has_more: bool = False,
    ) -> None:
        """Emit the stages round `body`. A failed test goes to `skip`, or within a loop to its next turn."""
        for number, stage in enumerate(stages):
            if not isinstance(stage, Range):
                self._stage(stage, points, skip)
                continue
            rest = stages[number + 1 :]
            if tests := self._lane_tests(rest, points):
                return self._ragged(stage, rest, tests, points, body)
            polls = has_more or any(isinstance(each, Range) for each in rest)
            first, last_stop = self.limits(*self._over_lanes(stage, points, every=False))
            for place, width in enumerate(widths if stage.name == vector else [1]):
                step = (
                    width * self.lanes.count if stage.name == vector else self._block_size if stage.name == block else 1
                )
                narrower = widths[place + 1] * self.lanes.count if stage.name == vector and widths[place + 1 :] else 0
                # A wide loop ends where its sums' tests would begin to fail, and then needs no masks for them.
                known = {stage.name, *points[0].variables}
                granted = [row for row in points[0].wished if narrower and row[stage.name] and known >= {*row.names}]
                stop = self.limits(Range(stage.name, granted), points[0], (first, last_stop))[1]
                with (
                    self._counting(first, stop, step, polls and stage.name != vector, narrower) as value,
                    self.f.block() as end,
                ):
                    if stage.name == vector:
                        offsets = range(0, step, self.lanes.count)
                        inner = [
                            self._vector_in_step(p, stage.name, value + offset, stop, narrower, offset)
                            for p in points
                            for offset in offsets
                        ]
                        for each in inner:
                            each.granted, each.wished, each.is_wide = granted, (), bool(narrower)
                    elif stage.name == block:  # past the end, the last row is taken again and not stored
                        inner = [points[0].inner(**{block: (value + k).at_most(stop - 1)}) for k in range(step)]
                        for k, each in enumerate(inner[1:], 1):
                            each.is_own = value + k < stop
                    else:
                        inner = [each.inner(**{stage.name: value}) for each in points]
                    self._stages(rest, inner, end, body, vector, block, widths, has_more)
                first = self._reached.at_most(stop.at_least(first)) if granted else self._reached
            return
        body(points)

    def _vector_in_step(self, point: Point, name: str, start: Value, stop: Value, spare: int, offset: int) -> Point:
        """The vector at `offset` in a step that begins more than `spare` points before the end."""
        if offset < spare or not spare:
            return self._vector(point, name, start, None if spare else stop)
        # Moved back to end where the loop does, it repeats some lanes but needs no mask to read.
        moved = start.at_most(stop - self.lanes.count)
        inner, is_own = (
            self._vector(point, name, moved, None),
            self.lanes.compare(">=", self.lanes.numbers, start - moved),
        )
        inner.is_own = is_own if point.is_own is None else self.lanes.binary("and", is_own, point.is_own)
        return inner

    def _vector(self, point: Point, name: str, start: Value, stop: Value | None) -> Point:
        inner = point.inner(**{name: start})
        inner.along = name
        inner.restrict(
            self.f.of(True, FLAG) if stop is None else self.lanes.compare("<", self.lanes.numbers, stop - start)
        )
        return inner

    def _stage(self, stage: Lookup | Test | Load | Guard, points: list[Point], skip: str) -> None:
        lanes, conditions = self.lanes, []
        for point in points:
            match stage:
                case Lookup(name, expression):
                    if modulus := modulus_of(expression):  # the plan has counted on it
                        point.fail_when(point.affine(modulus) < 1, Outcome.FALLBACK)
                    point.variables[name] = point.integer(expression)
                case Test(form) if form in point.granted:
                    pass
                case Test(form):
                    conditions.append(lanes.compare(">=", point.affine(form), 0))
                case Load(read) if read.tensor.is_masked:
                    value = point.stored(read)
                    conditions.append(lanes.compare("present", value, value))
                    if is_vector(value) and not point.fuses:  # comparing NaN would raise the flag for a real error
                        point.known[read, "stored"] = lanes.select(conditions[-1], value, 1.0)
                case Load(read):
                    point.stored(read)
                case Guard(Op("earlier", (Affine() as rise, _))):
                    point.fail_when(lanes.compare("<", point.affine(rise), 1), Outcome.DISORDER)
                case Guard(Op("sorted")):
                    pass
                case Guard(Op("evaluated", (expression,))):
                    point.real(expression)
                case Guard(expression):
                    conditions.append(point.flag(expression))
        if conditions and not is_vector(conditions[0]):
            self.f.unless(reduce(Value.__or__, conditions), skip)
        is_alike = (
            len({tuple(sorted((n, v.name) for n, v in p.variables.items() if n != p.along)) for p in points}) == 1
        )
        if conditions and (is_vector(conditions[0]) or not (is_alike or isinstance(stage, Test))):
            for point, condition in zip(points, conditions, strict=True):
                point.restrict(condition)
            if isinstance(stage, Test):
                masks = [point.mask for point in points if point.mask is not None]
                self.f.unless(lanes.any(reduce(lambda a, b: lanes.binary("or", a, b), masks)), skip)

    def _reduce(
        self, nest: Nest, reduction: Reduction, outer: list[Point], give: Callable[[int, Point, Value], None]
    ) -> None:
        """Call `give` with each point's number and what the statement contributes there, where it does."""
        lanes, f, tensor = self.lanes, self.f, nest.target.tensor

        def entered(points: list[Point]) -> None:
            masks = [point.unrepeated().mask for point in points]
            if not reduction.loops:
                for mask in masks if reduction.is_firing else ():
                    self.firings.count(f.of(True, FLAG) if mask is None else mask)
                for number, point in enumerate(points):
                    give(number, point, point.real(reduction.value))
                return
            trips, model = Tally(lanes), points[0].inner()
            if reduction.vector:
                model.restrict(f.of(True, FLAG))
            totals = [Total(model, nest.aggregator, tensor) for _ in (range(2) if reduction.vector else points)]
            has_run, is_masked = lanes.local(f.of(False, FLAG)), False

            def add(inner: list[Point]) -> None:
                nonlocal is_masked
                # A turn with masks of its own counts their lanes. The rest count as one for each lane that entered.
                has_masks = any(point.mask is not entry.mask for point, entry in zip(inner, points * 2, strict=False))
                is_masked |= has_masks
                for total, point, entry in zip(totals, inner, points * 2, strict=False):
                    total.add(point, point.real(reduction.value), point.mask if point.mask is not entry.mask else None)
                    if reduction.vector and point.mask is not None:
                        trips.count(point.mask)
                    elif has_masks and reduction.is_firing and (own := point.unrepeated().mask) is not None:
                        self.firings.count(own)
                trips.increase(int(not reduction.vector and not has_masks))
                has_run.store(f.of(True, FLAG))

            with f.block() as skip:
                self._stages(reduction.loops, points, skip, add, reduction.vector, widths=(2, 2))
            active = [f.of(1) if mask is None else lanes.how_many(mask) for mask in masks]
            self.firings.increase(reduce(Value.__add__, active) * trips.load() * int(reduction.is_firing))
            with f.block() as end:
                f.unless(trips.load() > 0 if reduction.vector else has_run.load(FLAG), end)
                for number, point in enumerate(points):
                    value = across_lanes(point, totals) if reduction.vector else totals[number].value
                    if is_masked and not reduction.vector:
                        point.restrict(totals[number].seen)
                    if reduction.afterwards:
                        operator, operand = reduction.afterwards
                        value = point.arithmetic(operator, value, point.real(operand), totals[0].is_integer)
                    give(number, point, value)

        # A guard on data, such as whether two letters match, would be a branch that the processor cannot predict.
        is_plain = not reduction.loops and outer[0].mask is None and nest.defines
        tail = list(takewhile(lambda stage: isinstance(stage, Load | Guard), reversed(reduction.entry)))
        guards = [each for each in tail if is_plain and isinstance(each, Guard) and _is_comparison(each.expression)]
        guards = guards if _is_total(reduction.value) and len(guards) == sum(isinstance(e, Guard) for e in tail) else []

        def predicated(points: list[Point]) -> None:
            holds = reduce(Value.__and__, [points[0].flag(each.expression) for each in guards])
            points[0].predicate = lanes.unpredictable(holds)
            self.firings.increase(lanes.how_many(holds) * int(reduction.is_firing))
            give(0, points[0], points[0].real(reduction.value))

        with f.block() as skip:
            stages = [stage for stage in reduction.entry if stage not in guards]
            self._stages(stages, [point.inner() for point in outer], skip, predicated if guards else entered)

    def _define(self, nest: Nest, points: list[Point]) -> None:
        lanes, tensor = self.lanes, nest.target.tensor
        totals = [Total(p, nest.aggregator, tensor, None if tensor.can_be_absent else tensor.initial) for p in points]

        def give(number: int, point: Point, value: Value) -> None:
            totals[number].add(
                point,
                value,
                point.mask if point.predicate is None else point.predicate,
                overrides=nest.aggregator is Aggregator.LAST,
            )

        for reduction in nest.reductions:
            self._reduce(nest, reduction, points, give)
        for point, total in zip(points, totals, strict=True):
            value, seen = total.value, total.seen
            if tensor.is_masked:
                value = lanes.select(seen, value, math.nan)
            elif tensor.can_be_absent:
                point.fail_when(lanes.negated(seen), Outcome.NOT_FULL + max(tensor.stratum, 0))
            point.store(nest.target, value)
            seen = seen if point.is_own is None else lanes.binary("and", seen, point.is_own)
            self._count(tensor, seen if tensor.is_masked or point.mask is not None else self.f.of(True, FLAG))

    def _update(self, nest: Nest, points: list[Point]) -> None:
        lanes, tensor = self.lanes, nest.target.tensor
        operation, identity = operation_of(nest.aggregator)

        def give(_: int, point: Point, value: Value) -> None:
            point = point.unrepeated()
            if nest.aggregator is not Aggregator.LAST or tensor.aggregator is Aggregator.LAST:
                old = point.load(nest.target)
                if tensor.can_be_absent:
                    is_present = lanes.compare("present", old, old)
                    old, is_new = (
                        lanes.select(is_present, old, value if operation == "=" else identity),
                        lanes.negated(is_present),
                    )
                    self._count(tensor, is_new if point.mask is None else lanes.binary("and", is_new, point.mask))
                if operation == "=":
                    point.fail_when(lanes.compare("!=", old, value), Outcome.FALLBACK)
                else:
                    value = point.arithmetic(operation, old, value, tensor.sort is ValueSort.INTEGER)
            point.store(nest.target, value)

        self._reduce(nest, nest.reductions[0], points, give)

    def _count(self, tensor: Tensor, is_new: Value) -> None:
        if tensor.arguments is not None:
            (self.dropped if tensor.windows else self.items).count(is_new)
