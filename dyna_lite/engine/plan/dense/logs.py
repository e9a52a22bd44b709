"""Rewrites `log+=` as `+=` over exponentials, so that `exp` is taken once for an input and not once for a firing."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from dyna_lite.arithmetic import Aggregator
from dyna_lite.engine.plan.dense.integers.affine import Affine, is_parameter
from dyna_lite.engine.plan.dense.tensors import (
    Expr,
    Op,
    Read,
    Statement,
    Tensor,
    ValueSort,
    chained,
    copying,
    op,
    rewritten,
)


def in_linear_space(tensors: Sequence[Tensor], floor: float | None) -> list[Tensor]:
    """Change the tensors in place. Gives the new ones, which hold the exponentials of inputs that are read often.

    A term below the `floor`, such as the -1e9 with which scores are often masked, counts as -inf. The kernel must then
    check that it could not have mattered.
    """
    for tensor in tensors:
        tensor.is_log = tensor.aggregator is Aggregator.LOG_SUM
    exponentials: dict[tuple[Tensor, bool], Tensor] = {}

    def exp(term: Expr, is_negated: bool) -> Expr:
        signed = op("negate", term) if is_negated else term
        return op("exp", signed if floor is None else op("above floor", signed, floor))

    def logged(leaf: Expr) -> Expr:
        return op("log", leaf) if isinstance(leaf, Read) and leaf.tensor.is_log else leaf

    def factors(term: Expr, statement: Statement, is_negated: bool = False) -> list[Expr]:
        match term:
            case Op("+", (left, right)):
                return factors(left, statement, is_negated) + factors(right, statement, is_negated)
            case Op("-", (left, right)):
                return factors(left, statement, is_negated) + factors(right, statement, not is_negated)
            case Op("negate", (arg,)):
                return factors(arg, statement, not is_negated)
            case Read(tensor) if tensor.is_log and not is_negated:
                return [term]
            case Read(tensor, index) if tensor.is_static and _is_reused(term, statement):
                if (tensor, is_negated) not in exponentials:
                    exponentials[tensor, is_negated] = _exponential(tensor, partial(exp, is_negated=is_negated))
                return [Read(exponentials[tensor, is_negated], index)]
        if term in (0.0, Affine()):
            return []
        return [exp(rewritten(term, logged), is_negated)]

    for tensor in tensors:
        statements = []
        for each in tensor.statements:
            value = chained("*", factors(each.value, each)) if tensor.is_log else rewritten(each.value, logged)
            guards = tuple([rewritten(guard, logged) for guard in each.guards])
            lookups = tuple([(name, rewritten(expression, logged)) for name, expression in each.lookups])
            statements.append(replace(each, value=value, guards=guards, lookups=lookups))
        tensor.statements = statements
        if tensor.is_log:
            tensor.aggregator = Aggregator.SUM
    return list(exponentials.values())


def _is_reused(read: Read, statement: Statement) -> bool:
    """Whether an inner loop meets each cell many times. A table that is looked up is mostly never read at all."""
    names = {name for name in statement.depends_on(read) if not is_parameter(name)}
    is_summed = not names <= statement.depends_on(statement.target)
    return is_summed and names - set(dict(statement.lookups)) < set(statement.variables)


def _exponential(source: Tensor, exp: Callable[[Expr], Expr]) -> Tensor:
    tensor = Tensor(
        f"exp of {source}", source.rank, ValueSort.REAL, Aggregator.SUM, domain=source.domain, is_static=True
    )
    tensor.is_masked = source.is_masked
    tensor.statements = [copying(tensor, source, exp)]
    return tensor
