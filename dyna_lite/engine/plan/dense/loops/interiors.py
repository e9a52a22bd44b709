"""Finds the stretch of an innermost loop in which the rules' bounds all hold, so that it can run without testing them.

A cell of an alignment takes a few instructions, and the tests for the table's edges would take several times as many.
"""

from collections.abc import Sequence

from dyna_lite.engine.plan.dense.integers.affine import Affine
from dyna_lite.engine.plan.dense.integers.polyhedra import equations, implies, is_empty, needed
from dyna_lite.engine.plan.dense.loops.stages import Interior, Lookup, Nest, Reduction, Stage, Test
from dyna_lite.engine.plan.dense.tensors import Read


def _sufficient(stages: Sequence[Stage]) -> dict[Test, Affine]:
    """For each test, a constraint without look-ups that implies it: the same, for an array's worst entry."""
    spans = {
        s.name: isinstance(s.expression, Read) and s.expression.tensor.span for s in stages if isinstance(s, Lookup)
    }
    found = {}
    for test in (stage for stage in stages if isinstance(stage, Test)):
        if all(span for name, span in spans.items() if test.form[name]):
            found[test] = test.form.substituted({n: span[test.form[n] < 0] for n, span in spans.items() if span})
    return found


def interior_of(nests: Sequence[Nest], known: Sequence[Affine]) -> Interior | None:
    """The stages in each nest's `loops` are taken to be tests, which hold in the interior too."""
    if any(each.loops for nest in nests for each in nest.reductions):
        return None
    rows = [row for nest in nests for row in _sufficient(nest.loops).values()]
    for reduction in (each for nest in nests for each in nest.reductions):
        own = list(_sufficient(reduction.entry).values())
        # A base case holds along an edge, which the interior should leave out.
        is_edge = equations(own) or any(implies((*known, *rows, *own), -row) for row in own)
        rows += own if not is_edge else ()

    def inside(reduction: Reduction) -> Reduction:
        proved = [test for test, row in _sufficient(reduction.entry).items() if implies((*known, *rows), row)]
        return reduction._replace(entry=[stage for stage in reduction.entry if stage not in proved])

    def can_fire(reduction: Reduction) -> bool:
        exact = [row for test, row in _sufficient(reduction.entry).items() if row == test.form]
        return not is_empty((*known, *rows, *exact))

    if is_empty((*known, *rows)):
        return None
    body = [nest._replace(loops=(), reductions=[inside(r) for r in nest.reductions if can_fire(r)]) for nest in nests]
    return Interior(needed(rows, known), body)
