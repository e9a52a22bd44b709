"""Chooses the loops for one step: their order and bounds, where each test goes, and which loop takes vectors."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from dyna_lite.arithmetic import Aggregator
from dyna_lite.engine.plan.dense.integers.affine import Affine, is_level, is_parameter, level, variable
from dyna_lite.engine.plan.dense.integers.polyhedra import is_empty, needed, project
from dyna_lite.engine.plan.dense.loops.interiors import interior_of
from dyna_lite.engine.plan.dense.loops.stages import (
    Guard,
    Load,
    Lookup,
    Nest,
    Range,
    Reduction,
    Stage,
    Sweep,
    Test,
    stride_along,
)
from dyna_lite.engine.plan.dense.schedule import in_loop_variables
from dyna_lite.engine.plan.dense.tensors import (
    Define,
    Expr,
    Loop,
    NotDense,
    Op,
    Read,
    Statement,
    Step,
    Tensor,
    Update,
    chained,
    is_order_check,
    operands,
    reads_in,
)

# Rough costs of one item's worth of a read, in a loop that takes vectors, if a scalar read costs 1.
_CONTIGUOUS, _GATHERED, _BROADCAST, _SUMMING_LANES = 0.15, 1.0, 0.05, 0.25
_RAGGED = 0.6  # for a sum whose bounds differ from lane to lane
_TRIPS = 30  # of a typical loop


def _stages(statement: Statement, order: Sequence[str], known: Sequence[Affine]) -> list[Stage]:
    """Loops in this order, with everything else as early as it can be."""
    unplaced, lookups = {*order, *dict(statement.lookups)}, dict(statement.lookups)
    stages: list[Stage] = []
    loads = [Load(read) for read in statement.reads]
    waiting: list[Load | Guard] = sorted([*loads, *map(Guard, statement.guards)], key=_urgency)
    known, loops = [*known, *statement.facts], list(order)
    name = None
    while True:
        rows = project(statement.bounds, lambda each: each not in unplaced)
        rows_ = needed([row for row in rows if name is None or row[name]], known)
        known += rows_
        if name is None or name in lookups:
            stages += [*([Lookup(name, lookups[name])] if name else []), *map(Test, rows_)]
        elif len({row[name] > 0 for row in rows_}) < 2:
            raise NotDense(f"a variable of a rule for {statement.target.tensor} has no bounds")
        else:
            stages.append(Range(name, rows_))
        ready = [each for each in waiting if unplaced.isdisjoint(statement.depends_on(each[0]))]
        stages, waiting = stages + ready, [each for each in waiting if each not in ready]
        if not unplaced:
            return stages
        due = (
            each for each in lookups if each in unplaced and unplaced.isdisjoint(statement.depends_on(lookups[each]))
        )
        name = next(due, None) or loops.pop(0)
        unplaced.remove(name)


def _urgency(stage: Load | Guard) -> int:
    """An order that lies in the data is checked after the inputs have had their say, but before the item is read."""
    if is_order_check(stage[0]):
        return 2
    return isinstance(stage, Guard) + 3 * (not all(read.tensor.is_static for read in reads_in(stage[0])))


def _loaded(statement: Statement) -> list[Read]:
    """An item that need only be present is not read at all if every cell of its tensor is."""
    used = replace(statement, needs=()).reads
    return [read for read in statement.reads if read in used or read.tensor.is_masked]


def _varying(statement: Statement, name: str) -> list[str]:
    return [each for each, expression in statement.lookups if name in statement.depends_on(expression)]


def _runs_over_group(statement: Statement, name: str) -> bool:
    """Whether both ends of a loop are looked up, as for the arcs of a node. Such a loop tends to be short."""
    looked_up = [row for row in statement.bounds if row[name] and any(row[each] for each, _ in statement.lookups)]
    return len({row[name] > 0 for row in looked_up}) == 2


def _summed(statement: Statement, axes: Sequence[str]) -> list[str]:
    return sorted(set(statement.variables) - set(axes), key=lambda name: (not _runs_over_group(statement, name), name))


def _mentions(stage: Stage, names: Sequence[str]) -> bool:
    forms = stage.bounds if isinstance(stage, Range) else [stage.form] if isinstance(stage, Test) else []
    return any(form[name] for form in forms for name in names)


class NestPlanner:
    def __init__(self, known: Sequence[Affine]) -> None:
        self._known = known
        self._transposed: dict[tuple[Tensor, tuple[int, ...]], Tensor] = {}
        self._cellwise: set[Tensor] = set()  # those that are computed one cell at a time
        self._copies: list[Nest] = []  # that the step in hand needs first

    def plan(self, steps: Sequence[Step]) -> list[Nest | Sweep]:
        planned: list[Nest | Sweep] = []
        for step in steps:
            own = list(self._step(step))
            planned, self._copies = [*planned, *self._copies, *own], []
        return planned

    def _step(self, step: Step) -> Iterator[Nest | Sweep]:
        if isinstance(step, Loop):
            names = {f"c{axis}": level(axis) for axis in range(step.depth + 1)}
            shadows = [project(t.domain, lambda name: name in names or is_parameter(name)) for t in step.tensors]
            bounds = [[row.substituted(names) for row in rows if row[f"c{step.depth}"]] for rows in shadows]
            ranges = [Range(f"t{step.depth}", needed(each, self._known)) for each in bounds if each]
            body = [nest for each in step.body for nest in self._step(each)]
            cells = [
                each
                for each in body
                if isinstance(each, Nest) and each.defines and each.target.tensor.rank == step.depth + 1
            ]
            is_plain = len(cells) == len(body) and not (step.descends or step.order)
            interior = interior_of(cells, self._known) if is_plain else None
            needs = [(_stages(each, sorted(each.variables), self._known), each.value) for each in step.needs]
            if ranges:
                yield Sweep(step.depth, ranges, body, step.descends, interior, step.order, needs)
        elif isinstance(step, Update):
            yield from self._update(*step)
        else:
            tensor, depth = step
            cell = Read(tensor, tuple([level(a) if a < depth else variable(f"h{a}") for a in range(tensor.rank)]))
            assert tensor.aggregator
            if not is_empty((*cell.bounds, *self._known)):
                yield self._define(cell, depth, tensor.aggregator)
                for statement in tensor.statements:
                    yield from self._update(statement, tensor.aggregator) if statement.target != cell else ()

    def _define(self, cell: Read, depth: int, aggregator: Aggregator) -> Nest:
        known = (*self._known, *cell.bounds)
        statements = [s for s in cell.tensor.statements if s.target == cell and not is_empty((*s.bounds, *known))]
        if aggregator is not Aggregator.LAST:  # what waits for the cell just before comes last
            before = (*cell.index[:-1], cell.index[-1] - 1) if cell.index else None
            statements.sort(
                key=lambda each: any(
                    read.index == before or (read.index == cell.index and read.tensor in self._cellwise)
                    for read in each.reads
                )
            )
        if depth == cell.tensor.rank:
            self._cellwise.add(cell.tensor)
        axes = [f"h{axis}" for axis in range(depth, cell.tensor.rank)]
        vector, block, reductions = self._choose(statements, axes, axes[-1] if axes else None, aggregator, known)
        order = [*(each for each in axes[:-1] if each != block), *filter(None, [block]), *axes[-1:]]
        loops = _stages(Statement(cell, 0.0, tuple(cell.bounds)), order, self._known)
        block = None if block and _mentions(loops[-1], [block]) else block
        nest = Nest(cell, aggregator, True, loops, vector, block, reductions)
        return nest._replace(interior=interior_of([nest._replace(loops=())], known)) if vector and depth else nest

    def _update(self, statement: Statement, aggregator: Aggregator) -> Iterator[Nest]:
        if is_empty((*statement.bounds, *statement.facts, *self._known)):
            return
        target = statement.target
        axes = sorted(statement.depends_on(target).intersection(statement.variables), key=lambda n: (n[0] == "h", n))
        is_apart = axes and target.index[-1] == variable(axes[-1])
        is_apart = is_apart and axes[-1] not in statement.depends_on(*target.index[:-1])
        cells = project(statement.bounds, lambda name: name in axes or is_parameter(name) or is_level(name))
        vector, block, (reduction,) = self._choose(
            [statement], axes, axes[-1] if is_apart else None, aggregator, (*self._known, *cells)
        )
        order = [*(each for each in axes[:-1] if each != block), *filter(None, [block]), *axes[-1:]]
        stages = _stages(statement, [*order, *_summed(statement, order)], self._known)
        places = [n for n, each in enumerate(stages) if isinstance(each, Range)]
        last, first = places[len(axes) - 1] + 1 if axes else 0, (*places, len(stages))[len(axes)]
        if block and (places[len(axes) - 2] != last - 2 or _mentions(stages[last - 1], [block])):
            block = None
        reduction = reduction._replace(
            entry=stages[last:first], is_firing=target.tensor.can_be_absent and aggregator is target.tensor.aggregator
        )
        yield Nest(target, aggregator, False, stages[:last], vector, block, [reduction])

    def _choose(
        self,
        statements: Sequence[Statement],
        axes: Sequence[str],
        lane: str | None,
        aggregator: Aggregator,
        known: Sequence[Affine],
    ) -> tuple[str | None, str | None, list[Reduction]]:
        """Take vectors of cells along `lane` if that is cheaper than letting each statement look after itself."""
        sums = [_summed(each, axes) for each in statements]
        weights = [_TRIPS ** len(own) for own in sums]
        alone = [self._best_alone(each, own, aggregator) for each, own in zip(statements, sums, strict=True)]
        if lane:
            staged = [_stages(each, own, known) for each, own in zip(statements, sums, strict=True)]
            cost = 0.0
            for statement, own, stages, weight in zip(statements, sums, staged, weights, strict=True):
                loops = [stage for stage in stages if isinstance(stage, Range)]
                cost += weight * self._cost(statement, lane, own[-1:])
                cost += weight * _RAGGED * any(_mentions(loop, [lane]) for loop in loops)
                cost += math.inf if any(_mentions(loop, _varying(statement, lane)) for loop in loops) else 0
            if cost <= sum(weight * own[0] for weight, own in zip(weights, alone, strict=True)):
                laid = [self._laid_along(each, lane, own) for each, own in zip(statements, sums, strict=True)]
                found = [_reduction(s, own, None, aggregator, known) for s, own in zip(laid, sums, strict=True)]
                return lane, _block(statements, sums, staged, axes), [_by_lane(each, lane) for each in found]
        reductions = []
        for statement, own, (_, vector) in zip(statements, sums, alone, strict=True):
            order = sorted(own, key=lambda name: name == vector)
            laid_out = self._laid_along(statement, vector, own) if vector else statement
            reductions.append(_reduction(laid_out, order, vector, aggregator, known))
        return None, None, reductions

    def _best_alone(
        self, statement: Statement, summed: Sequence[str], aggregator: Aggregator
    ) -> tuple[float, str | None]:
        options: list[tuple[float, str | None]] = [(1.0 + len(statement.reads), None)]
        if aggregator.is_semiring_sum:
            long = [name for name in summed[::-1] if not _runs_over_group(statement, name)]
            options += [(_SUMMING_LANES + self._cost(statement, name, [name]), name) for name in long]
        return min(options, key=lambda option: option[0])

    def _cost(self, statement: Statement, lane: str, innermost: Sequence[str]) -> float:
        cost, varying = _CONTIGUOUS, _varying(statement, lane)
        for read in _loaded(statement):
            if statement.depends_on(read).issuperset(innermost):
                stride = stride_along(read, lane, varying)
                is_cheap = stride or (innermost and _axes_to_turn(read, statement, lane))
                cost += _BROADCAST if stride == 0 else _CONTIGUOUS if is_cheap else _GATHERED
        return cost

    def _laid_along(self, statement: Statement, lane: str, summed: Sequence[str]) -> Statement:
        """The statement, reading a transposed copy of each input that its inner loop would cross again and again."""
        loaded = _loaded(statement)

        def change(leaf: Expr) -> Expr:
            if not isinstance(leaf, Read) or statement.depends_on(leaf).isdisjoint(summed) or leaf == statement.target:
                return leaf
            if leaf not in loaded or not (axes := _axes_to_turn(leaf, statement, lane)):
                return leaf
            return Read(self._transpose(leaf.tensor, axes), _turned(leaf.index, axes))

        return statement.with_leaves(change)

    def _transpose(self, source: Tensor, axes: tuple[int, ...]) -> Tensor:
        if (source, axes) not in self._transposed:
            copy = Tensor(f"transposed {source}", source.rank, source.sort, Aggregator.LAST, is_masked=source.is_masked)
            *others, last = copy.coordinates
            others.insert(axes[0], last)
            copy.domain = source.bounds_at([c + last if axis in axes[1:] else c for axis, c in enumerate(others)])
            index = [variable(f"v{each}") for each in range(source.rank)]
            statement = Statement(copy.at(*_turned(index, axes)), source.at(*index), tuple(source.bounds_at(index)))
            copy.statements, copy.is_static = [in_loop_variables(statement, 0)], True
            self._transposed[source, axes] = copy
            self._copies += [each for each in self._step(Define(copy, 0)) if isinstance(each, Nest)]
        return self._transposed[source, axes]


def _turned(index: Sequence[Affine], axes: Sequence[int]) -> tuple[Affine, ...]:
    """The first of the axes goes last, and the others are counted from it, so that a diagonal becomes a row."""
    last = index[axes[0]]
    return (*(form - last if axis in axes else form for axis, form in enumerate(index) if axis != axes[0]), last)


def _axes_to_turn(read: Read, statement: Statement, lane: str) -> tuple[int, ...]:
    """Those along which the lanes cross an input, if a copy could lay their cells side by side and would be reused."""
    axes = tuple([axis for axis, form in enumerate(read.index) if form[lane]])
    names = statement.depends_on(read)
    looping = {name for name in statement.depends_on(*statement.bounds) if not is_parameter(name)}
    is_reused = not looping <= names or len(looping) > len(read.index)
    if not read.tensor.is_static or not is_reused or not names.isdisjoint(dict(statement.lookups)):
        return ()
    is_straight = {read.index[axis][lane] for axis in axes} in ({1}, {-1})
    return axes if is_straight and axes[0] < len(read.index) - 1 else ()


def _block(
    statements: Sequence[Statement],
    sums: Sequence[Sequence[str]],
    staged: Sequence[Sequence[Stage]],
    axes: Sequence[str],
) -> str | None:
    """An axis along which a matrix product can use each vector that it loads for several cells."""
    if not any(sums):
        return None
    heaviest, summed = max(zip(statements, sums, strict=True), key=lambda pair: len(pair[1]))
    inner = [names for read in heaviest.reads if summed[-1] in (names := heaviest.depends_on(read))]
    for name in axes[-2::-1]:
        is_free = not any(_mentions(stage, [name]) for stages in staged for stage in stages)
        is_free = is_free and not any(_varying(each, name) for each in statements)
        if is_free and any(axes[-1] in names and name not in names for names in inner):
            return name
    return None


def _by_lane(reduction: Reduction, lane: str) -> Reduction:
    """A loop whose bounds differ from lane to lane runs over them all, so each lane must test its own."""
    loops: list[Stage] = []
    for stage in reduction.loops:
        loops += (stage, *(Test(row) for row in stage.bounds if row[lane])) if isinstance(stage, Range) else (stage,)
    return reduction._replace(loops=loops)


def _reduction(
    statement: Statement, order: Sequence[str], vector: str | None, aggregator: Aggregator, known: Sequence[Affine]
) -> Reduction:
    stages = _stages(statement, order, known)
    first = next((number for number, stage in enumerate(stages) if isinstance(stage, Range)), len(stages))
    value, afterwards = statement.value, None
    is_firing = statement.target.tensor.can_be_absent and not statement.target.tensor.is_static

    def depth(part: Expr) -> int:
        return max((n for n, name in enumerate(order) if name in statement.depends_on(part)), default=-1)

    if order and isinstance(value, Op) and value.name == "*" and aggregator is Aggregator.SUM:
        # A factor is multiplied in the outermost loop that knows it, or after them all.
        factors = sorted(operands(value, "*"), key=lambda part: (depth(part), len(statement.depends_on(part))))
        if outer := [part for part in factors if depth(part) < 0]:
            afterwards = "*", chained("*", outer, value.is_integer)
        value = chained("*", factors[len(outer) :], value.is_integer)
    elif (
        aggregator.is_extreme
        and order
        and isinstance(value, Op)
        and value.name in ("+", "-")
        and depth(value.args[1]) < 0
    ):
        afterwards = value.name, value.args[1]  # only the last term, so that it rounds as it is written
        value = value.args[0]
    return Reduction(stages[:first], stages[first:], value, afterwards, vector, is_firing)
