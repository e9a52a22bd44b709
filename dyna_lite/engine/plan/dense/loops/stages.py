"""Defines the loop nests of a planned dense program, in which each stage encloses the stages after it."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from dyna_lite.arithmetic import Aggregator
from dyna_lite.engine.plan.dense.integers.affine import Affine
from dyna_lite.engine.plan.dense.tensors import Expr, Read, Tensor


class Range(NamedTuple):
    """A loop. Each bound is a constraint that has its variable."""

    name: str
    bounds: Sequence[Affine]


class Lookup(NamedTuple):
    name: str
    expression: Expr


class Test(NamedTuple):
    form: Affine


class Load(NamedTuple):
    """Reads an item, which must be present."""

    read: Read


class Guard(NamedTuple):
    expression: Expr


Stage: TypeAlias = Range | Lookup | Test | Load | Guard


class Reduction(NamedTuple):
    """Finds what one statement gives to the cells in hand: `value` is aggregated over `loops`."""

    entry: Sequence[Stage]
    loops: Sequence[Stage]  # they begin with a Range, if there are any
    value: Expr
    afterwards: tuple[str, Expr] | None  # an operator and its second operand, which is the same in every turn
    vector: str | None  # the innermost loop, if it takes vectors
    is_firing: bool = True  # whether it is the use of a rule, for the statistics


class Nest(NamedTuple):
    target: Read
    aggregator: Aggregator
    defines: bool  # whether the reductions make up each cell's whole value; otherwise one is added to what is there
    loops: Sequence[Stage]  # over the cells
    vector: str | None  # the innermost of those, if it takes vectors
    block: str | None  # the next, if several of its values are taken at once and share what they read
    reductions: Sequence[Reduction]
    interior: "Interior | None" = None  # of its loop that takes vectors


class Interior(NamedTuple):
    """Says where a loop's body may be replaced by one that tests less."""

    bounds: Sequence[Affine]
    body: Sequence[Nest]


class Sweep(NamedTuple):
    """A loop over the levels of some tensors. It has each one's bounds on its counter."""

    depth: int
    ranges: Sequence[Range]
    body: Sequence["Nest | Sweep"]
    descends: bool
    interior: Interior | None = None
    order: Tensor | None = None  # if its levels must be sorted, this lists them
    needs: Sequence[tuple[Sequence[Stage], Expr]] = ()  # loops that find the levels before the one in hand


def stride_along(read: Read, name: str, varying: Sequence[str] = ()) -> int | None:
    """How far apart the cells are for neighbouring values of a variable, if that is 0, 1 or -1."""
    steps = [form[name] for form in read.index]
    if any(form[each] for form in read.index for each in varying) or any(steps[:-1]):
        return None
    is_wrapped = len(read.tensor.windows) >= len(steps)
    return 0 if not any(steps) else steps[-1] if abs(steps[-1]) == 1 and not is_wrapped else None
