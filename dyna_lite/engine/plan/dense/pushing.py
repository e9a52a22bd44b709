"""Turns a sum over earlier items into updates of later ones, where that reads an input along its rows.

`best(J) max= best(I) + piece(I,J)` would go down a column of `piece` for each J, and use one cell of each cache line.
Once `best(I)` is known, it can instead be pushed along row I to every later J.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from dyna_lite.engine.plan.dense.domains import projected_domain
from dyna_lite.engine.plan.dense.integers.affine import Affine, level, variable
from dyna_lite.engine.plan.dense.integers.polyhedra import implies
from dyna_lite.engine.plan.dense.loops.stages import stride_along
from dyna_lite.engine.plan.dense.tensors import Define, Loop, Statement, Step, Tensor, Update

_HERE = level(0)


def with_pushes(steps: Sequence[Step], known: Sequence[Affine]) -> Iterator[Step]:
    """It changes the tensors' statements, so a gradient must have been made from them already."""
    for step in steps:
        if not isinstance(step, Loop) or step.order or not all(isinstance(each, Define) for each in step.body):
            yield step
            continue
        updates = []
        for tensor in (each for each in step.tensors if each.rank == 1):
            for number, statement in enumerate(tensor.statements):
                if source := _source(statement, step, known):
                    assert tensor.aggregator
                    pushed = Tensor(f"pushed to {tensor}", 1, tensor.sort, tensor.aggregator, stratum=tensor.stratum)
                    pushed.domain, pushed.is_masked = projected_domain(statement, [_HERE], known), True
                    cell, turned = pushed.at(_HERE), {"t0": variable("h0"), source: _HERE}
                    tensor.statements[number] = Statement(statement.target, cell, tuple(cell.bounds))
                    updates.append(Update(replace(statement, target=cell).substituted(turned), tensor.aggregator))
                    yield Define(pushed, 0)
        yield step._replace(body=[*step.body, *updates])


def _source(statement: Statement, loop: Loop, known: Sequence[Affine]) -> str | None:
    """The variable for the earlier item's level, if the statement is better pushed from there."""
    aggregator = statement.target.tensor.aggregator
    if len(statement.variables) != 1 or statement.lookups or not (aggregator and aggregator.is_semiring_sum):
        return None
    (name,) = statement.variables
    defined = [each.tensor for each in loop.body if isinstance(each, Define)]
    own = [read for read in statement.reads if read.tensor in defined]
    tables = [read for read in statement.reads if statement.depends_on(read) >= {name, "t0"}]
    if not own or any(read.index != (variable(name),) or read.tensor not in loop.tensors for read in own):
        return None
    is_across = tables and all(stride_along(read, name) is None and stride_along(read, "t0") for read in tables)
    return name if is_across and implies((*statement.bounds, *known), _HERE - variable(name) - 1) else None
