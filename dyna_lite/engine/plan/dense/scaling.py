"""Keeps long products within the range of doubles, by giving each level, or each item, a power of two of its own.

A value is split into a mantissa and an exponent. The exponents of a tensor are computed first, as the greatest that any
firing has, and then each firing's mantissa is scaled to match. If a level's values lie too far apart for one exponent,
the processor's underflow flag tells, and the caller tries an exponent for each item, which loses nothing.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from dyna_lite.arithmetic import Aggregator
from dyna_lite.engine.plan.dense.domains import projected_domain
from dyna_lite.engine.plan.dense.folding import only_for
from dyna_lite.engine.plan.dense.integers.affine import Affine, level, variable
from dyna_lite.engine.plan.dense.schedule import in_loop_variables
from dyna_lite.engine.plan.dense.tensors import (
    Define,
    Expr,
    Op,
    Read,
    Statement,
    Step,
    Tensor,
    Update,
    ValueSort,
    chained,
    is_order_check,
    leaves,
    op,
    operands,
    with_each_define,
)

ZERO_EXPONENT = -(2.0**70)  # that of zero; sums of a few stay far below any true exponent
_DRIFT = 100.0  # a level is rescaled only once its largest mantissa is this many binary places from 1
_Split = tuple[Expr, Expr | None]


class Scaler:
    def __init__(self, by_item: bool, known: Sequence[Affine], needs_slope_at_zero: bool) -> None:
        """A zero has no exponent, so a derivative through one would be lost. If one is needed, a zero is refused."""
        self.by_item, self.known, self.refuses_zero = by_item, known, needs_slope_at_zero

    def scaled(self, steps: list[Step], unscaled: Tensor | None) -> list[Step]:
        defines = [step for step in leaves(steps) if isinstance(step, Define)]
        for _ in defines:
            for tensor, depth in defines:
                if not tensor.exponents and tensor is not unscaled and _can_leave_range(tensor):
                    tensor.exponents = self._helper(tensor, "exponents", tensor.rank if self.by_item else depth)
                    tensor.exponents.initial, tensor.exponents.windows = ZERO_EXPONENT, tensor.windows
        return with_each_define(steps, self._define)

    def _helper(self, tensor: Tensor, name: str, rank: int) -> Tensor:
        cell = _cell(tensor, 0)
        domain = projected_domain(Statement(cell, 0.0, tuple(cell.bounds)), cell.index[:rank], self.known)
        return Tensor(
            f"{name} of {tensor}", rank, ValueSort.REAL, Aggregator.MAX, domain=domain, is_scratch=tensor.is_scratch
        )

    def _define(self, step: Define) -> Iterator[Step]:
        tensor, depth = step
        exponents, statements = tensor.exponents, []
        for each in tensor.statements:
            guards = tuple([g if is_order_check(g) else self._plain(g) for g in each.guards])
            lookups = tuple([(name, self._plain(expression)) for name, expression in each.lookups])
            each = replace(each, guards=guards, lookups=lookups, needs=tuple(each.reads))
            if not exponents:
                statements.append(replace(each, value=self._plain(each.value)))
                continue
            mantissa, exponent = self._split(each.value)
            own, exponent = _exponent_of(each.target), 0.0 if exponent is None else exponent
            if self.by_item or any(isinstance(guard, Op) and guard.name == "earlier" for guard in guards):
                bound = replace(each, target=own, value=exponent)
            else:
                bound = only_for(each, own, exponent)
            exponents.statements.append(in_loop_variables(bound, depth))
            value = op("*", mantissa, self._factor(op("-", exponent, own)))
            if self.by_item and tensor.aggregator is Aggregator.MAX:
                value = op("not negative", value)  # among negative numbers the best is the one that is scaled away
            statements.append(replace(each, value=value))
        tensor.statements = statements
        yield from (Define(exponents, depth), step, *self._normalized(tensor, depth)) if exponents else (step,)

    def _factor(self, exponent: Expr) -> Expr:
        return op("power of two, or zero" if self.by_item else "power of two", exponent)

    def _normalized(self, tensor: Tensor, depth: int) -> Iterator[Step]:
        cell = _cell(tensor, depth)
        exponent, bounds = _exponent_of(cell), tuple(cell.bounds)
        if self.by_item:
            moved = op("max", op("+", exponent, op("exponent", cell)), ZERO_EXPONENT)
            yield Update(Statement(exponent, moved, bounds), Aggregator.LAST)
            yield Update(Statement(cell, op("mantissa", self._checked(cell)), bounds), Aggregator.LAST)
            return
        largest = self._helper(tensor, "largest", depth)
        largest.initial, largest.windows = 0.0, (1,) * depth
        top = Read(largest, exponent.index)
        largest.statements = [in_loop_variables(Statement(top, op("abs", cell), bounds), depth)]
        yield Define(largest, depth)
        shift = op("exponent", top)
        has_drifted = (op(">", op("abs", shift), _DRIFT),)
        yield Update(
            Statement(
                cell,
                op("*", cell, op("power of two", op("negate", op("exponent", op("or one", top))))),
                bounds,
                guards=has_drifted,
            ),
            Aggregator.LAST,
        )
        is_reached = op(">", exponent, ZERO_EXPONENT / 2)
        moved = op("max", op("+", exponent, op("exponent", self._checked(top))), ZERO_EXPONENT)
        yield Update(Statement(exponent, moved, tuple(top.bounds), guards=(*has_drifted, is_reached)), Aggregator.LAST)

    def _checked(self, value: Expr) -> Expr:
        return op("not zero", value) if self.refuses_zero else value

    def _plain(self, expression: Expr) -> Expr:
        match expression:
            case Op("log", (arg,)) if _has_exponent(arg):
                mantissa, exponent = self._split(arg)
                return op("log", mantissa) if exponent is None else op("scaled log", mantissa, exponent)
            case Read(tensor) if tensor.exponents:
                return op("*", expression, op("power of two", _exponent_of(expression)))
            case Op("*" | "/") if _has_exponent(expression):
                mantissa, exponent = self._split(expression)
                return mantissa if exponent is None else op("*", mantissa, op("power of two", exponent))
            case Op(name, args, is_integer):
                return Op(name, tuple(map(self._plain, args)), is_integer)
        return expression

    def _split(self, expression: Expr) -> _Split:
        match expression:
            case Read(tensor) if tensor.exponents:
                return expression, _exponent_of(expression)
            case Op("*", _, False):
                pairs = list(map(self._split, operands(expression, "*")))
                exponents = [exponent for _, exponent in pairs if exponent is not None]
                return chained("*", [mantissa for mantissa, _ in pairs]), chained("+", exponents) if exponents else None
            case Op("/", (above, below)):
                (a, high), (b, low) = self._split(above), self._split(below)
                return op("/", a, b), high if low is None else op("-", 0.0 if high is None else high, low)
            case Op("negate" | "abs" as name, (arg,), False):
                mantissa, exponent = self._split(arg)
                return op(name, mantissa), exponent
            case Op("exp", (arg,)):
                return op("mantissa of exp", self._plain(arg)), op("exponent of exp", self._plain(arg))
            case Op("+" | "-" as name, args) if _has_exponent(expression):
                sides = [(m, 0.0 if e is None else e) for m, e in map(self._split, args)]
                top = op("max", sides[0][1], sides[1][1])
                total = op(name, *(op("*", m, self._factor(op("-", e, top))) for m, e in sides))
                return (op("mantissa", total), op("+", top, op("exponent", total))) if self.by_item else (total, top)
        plain = self._plain(expression)
        return (
            (op("mantissa", self._checked(plain)), op("exponent", plain))
            if self.by_item and plain != 1.0
            else (plain, None)
        )


def _cell(tensor: Tensor, depth: int) -> Read:
    return Read(tensor, tuple([level(axis) if axis < depth else variable(f"h{axis}") for axis in range(tensor.rank)]))


def _exponent_of(read: Read) -> Read:
    assert read.tensor.exponents
    return Read(read.tensor.exponents, read.index[: read.tensor.exponents.rank])


def _has_exponent(expression: Expr) -> bool:
    if isinstance(expression, Op):
        is_linear = expression.name in ("*", "/", "+", "-", "negate", "abs")
        return expression.name == "exp" or (is_linear and any(map(_has_exponent, expression.args)))
    return isinstance(expression, Read) and expression.tensor.exponents is not None


def _can_leave_range(tensor: Tensor) -> bool:
    is_single = tensor.aggregator is Aggregator.EQUAL and len(tensor.statements) == 1
    if tensor.sort not in (ValueSort.REAL, ValueSort.MIXED):
        return False
    if not is_single and tensor.aggregator not in (Aggregator.SUM, Aggregator.MAX):
        return False
    values = [each.value for each in tensor.statements]
    multiplies = any(isinstance(value, Op) and value.name in ("*", "/") for value in values)
    return tensor.is_log or multiplies or any(map(_has_exponent, values))
