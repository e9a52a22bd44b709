"""Differentiates a dense program in reverse mode: the same loops run backward, and no firing is stored."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import compress

from dyna_lite.arithmetic import Aggregator
from dyna_lite.engine.plan.dense.integers.affine import level, variable
from dyna_lite.engine.plan.dense.integers.polyhedra import project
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
    ValueSort,
    chained,
    leaves,
    op,
    operands,
    parts,
    reads_in,
)

_EXPONENTIALS = ("exp", "mantissa of exp")
_CONSTANT = ("exponent", "exponent of exp", "power of two", "power of two, or zero", "floor", "ceil", "round", "//")


def partials(expression: Expr, outer: Sequence[Expr] = ()) -> Iterator[tuple[Read, Sequence[Expr]]]:
    """Each read that the expression computes with, and the factors of the derivative with respect to it."""
    if isinstance(expression, Read):
        yield expression, outer
    elif isinstance(expression, Op) and expression.name == "*":
        factors = operands(expression, "*")
        for number, factor in enumerate(factors):
            yield from partials(factor, (*outer, *factors[:number], *factors[number + 1 :]))
    elif isinstance(expression, Op) and expression.name not in _CONSTANT:
        for side, arg in enumerate(expression.args):
            if (slope := _slope(expression, side)) is not None:
                yield from partials(arg, (*outer, slope))


def _slope(operation: Op, side: int) -> Expr | None:
    this, other = operation.args[side], operation.args[-1 - side]
    match operation.name:
        case "+" | "above floor" | "not negative" | "not zero":
            return 1.0
        case "-" | "negate":
            return -1.0 if side == len(operation.args) - 1 else 1.0
        case "/":
            return op("negate", op("/", operation, this)) if side else op("/", 1.0, other)
        case name if name in _EXPONENTIALS:
            return operation
        case "log" | "scaled log":
            return None if side else op("/", 1.0, this)
        case "sqrt":
            return op("/", 0.5, operation)
        case "abs":
            return op("-", op(">", this, 0.0), op("<", this, 0.0))
        case "mantissa":
            return op("power of two", op("negate", op("exponent", op("or one", this))))
        case "min" | "max":  # the first operand that attains it
            return op("!=" if side else "==", operation.args[0], operation)
        case "mod":
            return op("negate", op("//", *operation.args)) if side else 1.0
    return None


class Differentiator:
    def __init__(self, steps: Sequence[Step], inputs: Collection[Tensor], target: Tensor) -> None:
        self._forward, self.target = steps, target
        tensors = [step.tensor for step in leaves(steps) if isinstance(step, Define)]
        sources = {t: {read.tensor for each in t.statements for read, _ in partials(each.value)} for t in tensors}
        reached, reaching = set(inputs), {target}
        for _ in tensors:
            reached |= {tensor for tensor in tensors if sources[tensor] & reached}
            reaching |= {source for tensor in tensors if tensor in reaching for source in sources[tensor]}
        active = [tensor for tensor in (*inputs, *tensors) if tensor in reached and tensor in reaching]
        self.adjoints = {tensor: _beside(tensor, "adjoint") for tensor in (*active, target)}
        self.adjoints[target].initial = 1.0

    def backward(self) -> list[Step]:
        """Adjoints that hold only one level are cleared with it, and the rest at the start."""
        whole = [Define(adjoint, 0) for t, adjoint in self.adjoints.items() if t.aggregator and not t.is_scratch]
        return [*whole, *self._reversed(self._forward)]

    def _reversed(self, steps: Sequence[Step]) -> list[Step]:
        found: list[Step] = []
        scratch: list[Step] = []  # what was overwritten at each level must be computed again
        for step in steps:
            if isinstance(step, Loop):
                found[:0] = [step._replace(body=self._reversed(step.body), descends=True)]
            elif (step.tensor if isinstance(step, Define) else step.statement.target.tensor).is_scratch:
                scratch.append(step)
            elif isinstance(step, Define) and step.tensor.can_be_absent:
                defines = [
                    each for each in (*scratch, step) if isinstance(each, Define) and each.tensor in self.adjoints
                ]
                cleared = [Define(self.adjoints[tensor], depth) for tensor, depth in defines if tensor.is_scratch]
                if defines:
                    passed = [new for each in defines[::-1] for new in self._passed_down(each)]
                    found[:0] = [*scratch, *_after_clearing(cleared, passed)]
                scratch = []
        return found

    def _passed_down(self, step: Define) -> Iterator[Step]:
        tensor, depth = step
        aggregator, statements = tensor.aggregator, tensor.statements
        if aggregator in (Aggregator.PRODUCT, Aggregator.LAST):
            raise NotDense(f"{tensor} is defined with {aggregator}")
        ties = None
        if aggregator is not Aggregator.SUM and (statements[1:] or any(each.variables for each in statements)):
            # Tied firings share the adjoint equally.
            ties = _beside(tensor, "ties")
            ties.windows = (1,) * depth
            statements = [replace(s, guards=(*s.guards, op("==", s.value, s.target))) for s in statements]
            ties.statements = [
                replace(s, target=Read(ties, s.target.index), value=1.0, needs=(*s.needs, *s.reads)) for s in statements
            ]
            yield Define(ties, depth)
        for statement in statements:
            adjoint = Read(self.adjoints[tensor], statement.target.index)
            share: Expr = op("shared among", adjoint, Read(ties, adjoint.index)) if ties else adjoint
            # An infinite slope, as of log(0), must not meet an adjoint of zero.
            is_steep = any(
                isinstance(p, Op) and p.name in ("/", "log", "scaled log", "sqrt") for p in parts(statement.value)
            )
            guards = (op("!=", adjoint, 0.0),) * is_steep + statement.guards
            outer, inner = _split(statement, depth) if not (guards or ties) else ((), ())
            if inner and reads_in(*outer):
                yield from self._through_sum(statement, depth, outer, inner)
                continue
            for read, factors in partials(statement.value):
                if read.tensor in self.adjoints:
                    if len(statements) == 1 and tensor.is_static:  # an exponential is its own slope, and is at hand
                        factors = [statement.target, *(f for f in factors if f == -1.0)]
                    target, value = Read(self.adjoints[read.tensor], read.index), chained("*", (share, *factors))
                    update = Statement(
                        target, value, statement.bounds, tuple(statement.reads), guards, statement.lookups
                    )
                    yield Update(in_loop_variables(update, None), Aggregator.SUM)

    def _through_sum(
        self, statement: Statement, depth: int, outer: Sequence[Expr], inner: Sequence[Expr]
    ) -> Iterator[Step]:
        """What a sum's terms share meets the adjoint once for each cell, and not once for each firing."""
        cell, summed = statement.target, _summed(statement)
        adjoint = Read(self.adjoints[cell.tensor], cell.index)
        shared = tuple(read for read in statement.reads if summed.isdisjoint(statement.depends_on(read)))
        own = tuple(read for read in statement.reads if read not in shared)
        cells = tuple(project(statement.bounds, lambda name: name not in summed))
        # Each side's partials are scaled by the other side, which is computed beforehand for the whole level.
        sides = [
            ("weighted adjoint", (adjoint, *outer), cells, shared, inner, (), statement.bounds, own),
            ("inner sum", inner, statement.bounds, own, outer, (adjoint,), cells, shared),
        ]
        varying = [each for each in outer if any(read.tensor in self.adjoints for read, _ in partials(each))]
        exponents = [each.args[0] for each in varying if isinstance(each, Op) and each.name in _EXPONENTIALS]
        if len(cell.tensor.statements) == 1 and len(exponents) == len(varying):
            del sides[1]  # the cell itself is the slope along an exponent, so its sum is not needed again
            for read, slopes in (each for exponent in exponents for each in partials(exponent)):
                if read.tensor in self.adjoints:
                    target, value = Read(self.adjoints[read.tensor], read.index), chained("*", (adjoint, cell, *slopes))
                    update = Statement(target, value, cells, (*shared, cell))
                    yield Update(in_loop_variables(update, None), Aggregator.SUM)
        for name, factors, bounds, needs, side, more, side_bounds, side_needs in sides:
            active = [each for each in partials(chained("*", side)) if each[0].tensor in self.adjoints]
            if active:
                other = Read(_beside(cell.tensor, name), cell.index)
                other.tensor.windows = (1,) * depth
                other.tensor.statements = [Statement(other, chained("*", factors), bounds, needs)]
                yield Define(other.tensor, depth)
            for read, slopes in active:
                target, value = Read(self.adjoints[read.tensor], read.index), chained("*", (*more, other, *slopes))
                yield Update(in_loop_variables(Statement(target, value, side_bounds, side_needs), None), Aggregator.SUM)


def _after_clearing(cleared: Sequence[Define], steps: list[Step]) -> list[Step]:
    """An adjoint that just one statement reaches, cell by cell, is defined by that and need not be cleared first."""
    for define in cleared:
        updates = [each for each in steps if isinstance(each, Update) and each.statement.target.tensor is define.tensor]
        if len(updates) == 1 and _is_cell(updates[0].statement.target, define.depth):
            define.tensor.statements = [updates[0].statement]
            steps[steps.index(updates[0])] = define
        else:
            steps.insert(0, define)
    return steps


def _is_cell(target: Read, depth: int) -> bool:
    return all(form == (level(a) if a < depth else variable(f"h{a}")) for a, form in enumerate(target.index))


def _summed(statement: Statement) -> set[str]:
    return set(statement.variables) - statement.depends_on(statement.target)


def _split(statement: Statement, depth: int) -> tuple[Sequence[Expr], Sequence[Expr]]:
    """The factors that stand outside a plain sum for one cell, and those inside it."""
    summed, is_cell = _summed(statement), _is_cell(statement.target, depth)
    if not (summed and is_cell) or statement.lookups or statement.target.tensor.is_static:
        return (), ()
    factors = operands(statement.value, "*")
    is_outer = [summed.isdisjoint(statement.depends_on(factor)) for factor in factors]
    return list(compress(factors, is_outer)), [
        each for each, is_out in zip(factors, is_outer, strict=True) if not is_out
    ]


def _beside(tensor: Tensor, name: str) -> Tensor:
    aggregator = Aggregator.SUM if tensor.aggregator else None
    return Tensor(
        f"{name} of {tensor}",
        tensor.rank,
        ValueSort.REAL,
        aggregator,
        domain=tensor.domain,
        windows=tensor.windows,
        initial=0.0,
    )
