"""Dense facts are taken several at a time. The answers are einsum's."""

import itertools

import numpy as np
import pytest

from dyna_lite import read_program
from dyna_lite.engine.native.codegen import simd
from dyna_lite.engine.run.engine import Engine
from dyna_lite.terms import Functor, Item, Struct
from tests.support import close

SIZE, LENGTH = 7, 9
FOLDS = [
    "t(Y,I,Z,J) {0} p(Y,I,K) * p(Z,K,J). p(X,I,J) {0} rule(X,Y,Z) * t(Y,I,Z,J).",
    "t(X,Y,K,J) {0} rule(X,Y,Z) * p(Z,K,J). p(X,I,J) {0} p(Y,I,K) * t(X,Y,K,J).",
]


@pytest.mark.parametrize(("aggregator", "combine"), [("+=", np.sum), ("max=", np.max)])
@pytest.mark.parametrize("fold", FOLDS)
def test_cky_with_holes_zeros_and_tiny_weights(fold, aggregator, combine, monkeypatch):
    rng = np.random.default_rng(0)
    weights = rng.random((SIZE,) * 3) * rng.choice([1, 1, 1, 1, 1, 1, 1, 0, 1e-150], (SIZE,) * 3)
    is_given = rng.random(weights.shape) < 0.95
    chart = {(i, i + 1): rng.random(SIZE) for i in range(LENGTH)}
    symbols = [Struct(f"s{number}") for number in range(SIZE)]
    rules = {tuple(symbols[s] for s in at): weights[at].item() for at in zip(*np.nonzero(is_given), strict=True)}
    tags = {(symbols[x], *span): value for span, cell in chart.items() for x, value in enumerate(cell.tolist())}
    for width, i in itertools.product(range(2, LENGTH + 1), range(LENGTH)):
        if (j := i + width) <= LENGTH:
            terms = [np.einsum("xyz,y,z->xyz", weights * is_given, chart[i, k], chart[k, j]) for k in range(i + 1, j)]
            chart[i, j] = combine(terms, axis=(0, 2, 3))
    vectorised, take_run = [], simd.take_run
    monkeypatch.setattr(simd, "take_run", lambda *args: vectorised.append(args) or take_run(*args))
    program = read_program(f"p(X,I,J) {aggregator} tag(X,I,J). " + fold.format(aggregator))
    found = Engine(program, {Functor("rule", 3): rules, Functor("tag", 3): tags}, backend="native").run()
    assert [found.value(Item(Functor("p", 3), (x, 0, LENGTH))) for x in symbols] == close(chart[0, LENGTH].tolist())
    assert len(vectorised) >= 2
