"""Lets loops follow a graph that lies in the data, as the arcs of a lattice do.

In `f(V,Y) += f(U,Y) * arc(U,V)` the level V is looked up from an arc. The arcs are therefore grouped by V, so that each
level can loop over its own. If the numbers of the levels are in no order, the kernel first sorts them topologically.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from dyna_lite.arithmetic import Aggregator
from dyna_lite.engine.plan.dense.folding import only_for
from dyna_lite.engine.plan.dense.integers.affine import coordinate, level, variable
from dyna_lite.engine.plan.dense.tensors import Loop, Op, Read, Statement, Step, Tensor, ValueSort, in_order


class Grouping(NamedTuple):
    """The places at which `column` holds k are in `rows`, from `starts[k]` to just before `starts[k+1]`."""

    column: Tensor
    starts: Tensor
    rows: Tensor


def by_groups(statement: Statement, depth: int, groupings: dict[Tensor, Grouping]) -> Statement:
    """Where a level is looked up at some row of an input, loop over the rows of each level. Adds to `groupings`."""
    for form in statement.target.index[:depth]:
        for name, read in statement.lookups:
            if form[name] and isinstance(read, Read) and read.tensor.span and len(read.index) == 1:
                statement = _inverted(statement, name, read, groupings)
                break
    return statement


def _inverted(statement: Statement, name: str, read: Read, groupings: dict[Tensor, Grouping]) -> Statement:
    column, (place,) = read.tensor, read.index
    row = statement.pivot(place, statement.variables)
    if not row or any(form[row] for form in statement.target.index):
        return statement
    assert column.span
    if column not in groupings:
        groupings[column] = _grouping(column)
    _, starts, rows = groupings[column]
    key, entry = variable(f"v{name}"), variable(f"v{name} entry")
    first, stop, found = (f"{name} {part}" for part in ("first", "stop", "row"))
    lookups = (
        *(each for each in statement.lookups if each[0] != name),
        (first, starts.at(key)),
        (stop, starts.at(key + 1)),
        (found, rows.at(entry)),
    )
    values = {name: key, row: (place - variable(found)).solved_for(row)}
    grouped = replace(statement, lookups=lookups).substituted(values)
    ends = key - column.span[0], column.span[1] - key, entry - variable(first), variable(stop) - 1 - entry
    return replace(grouped, lookups=in_order(grouped.lookups)).within(*ends)


def _grouping(column: Tensor) -> Grouping:
    assert column.span
    (least, greatest), cell = column.span, coordinate(0)
    first, last = (row.solved_for("c0") for row in sorted(column.domain, key=lambda row: -row["c0"]))

    def helper(name: str) -> Tensor:
        return Tensor(f"{name} of {column}", 1, ValueSort.INTEGER, Aggregator.LAST, element="i64", is_static=True)

    starts, rows = helper("starts of the groups"), helper("grouped rows")
    starts.domain = cell - least, greatest + 2 - cell
    rows.domain, rows.span = column.domain, (first, last)
    return Grouping(column, starts, rows)


def with_dependences(steps: Sequence[Step]) -> Iterator[Step]:
    """Give each loop that is to be sorted the statements whose values are the levels that a level needs."""
    for step in steps:
        if isinstance(step, Loop) and step.order:
            needs = [
                only_for(statement, step.order.at(level(0)), read.index[0])
                for tensor in step.tensors
                for statement in map(_over_inner_levels, tensor.statements)
                for guard in statement.guards
                if isinstance(guard, Op) and guard.name == "sorted" and isinstance(read := guard.args[-1], Read)
            ]
            step = step._replace(needs=tuple(dict.fromkeys(needs)))
        yield step


def _over_inner_levels(statement: Statement) -> Statement:
    return statement.substituted({f"t{axis}": variable(f"v{axis}") for axis in range(1, statement.target.tensor.rank)})
