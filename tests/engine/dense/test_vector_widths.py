"""Rows of every length give numpy's values, in the vectors of either kind of processor."""

import numpy as np
import pytest

from dyna_lite.engine.native.llvm import jit
from tests.engine.dense.agreement import assert_agree, assert_gradients_agree, is_dense, solvers


@pytest.fixture(params=[4, 8], autouse=True)
def _lanes(request, monkeypatch):
    monkeypatch.setattr(jit, "vector_lanes", lambda: request.param)


def solver(text, query):
    return solvers(text, [query])[1]


def test_a_matrix_product_beside_a_longer_input():
    solve, rng = solver("c(I,J) += a(I,K) * b(K,J).  c(I,J) += d(I,J).", "c(I,J)"), np.random.default_rng(0)
    for size in range(1, 70):
        a, b, d = rng.random((3, 2)), rng.random((2, size)), rng.random((3, size + size % 7))
        found, expected = solve({"a": a, "b": b, "d": d}), d.copy()
        expected[:, :size] += a @ b
        assert found.array("c") == pytest.approx(expected, rel=1e-12)
        assert (found.stats.items, found.stats.firings, is_dense(found)) == (d.size, 6 * size + d.size, True)


def test_the_last_term_of_an_optimum():
    solve, rng = solver("v(J) min= u(I) + move(I,J) - gain(J).", "v(J)"), np.random.default_rng(0)
    for size in range(1, 40):
        u, move, gain = rng.normal(size=3), rng.normal(size=(3, size)), rng.normal(size=size)
        found = solve({"u": u, "move": move, "gain": gain})
        assert found.array("v").tolist() == (u[:, None] + move - gain).min(0).tolist()


def test_integers_become_exactly_the_same_reals():
    whole = np.array([0, 1, -1, 2**31, -(2**31), 2**32 - 1, -(2**32) - 1, 2**52 + 1, 1 - 2**53, 2**53 - 1])
    found = solver("r(I) += whole(I) * half(I).", "r(I)")({"whole": whole, "half": np.full(len(whole), 0.5)})
    assert (found.array("r").tolist(), is_dense(found)) == ((whole / 2).tolist(), True)


@pytest.mark.parametrize("aggregator", ["max=", "log+="])
def test_a_sum_whose_bounds_differ_from_lane_to_lane(aggregator):
    pair = solvers(
        f"""b(I,I) {aggregator} 0.0 for s(I).  b(I,J+1) {aggregator} b(I,J) for s(J).
        b(I,J+1) {aggregator} b(I,K) + b(K+1,J) + bond(X,Y) for X is s(K), Y is s(J), K < J-1.
        goal {aggregator} b(0,n)."""
    )
    for size in (1, 6, 23):
        rng = np.random.default_rng(size)
        facts = {"s": rng.integers(4, size=size), "bond": rng.normal(size=(3, 4)), "n": size}
        assert is_dense(found := assert_agree(pair, facts, floor=1e-12))
        assert found.stats.firings == pair[0](facts).stats.firings
    assert_gradients_agree(pair, facts)


def test_spans_that_read_the_diagonals_of_an_input():
    pair = solvers("t(I,I+1) min= x(I).  t(I,J) min= t(I,K) + t(K,J) + w(I,K) + w(K,J).")
    rng = np.random.default_rng(0)
    for size, shape in ((1, (2, 2)), (21, (22, 22)), (21, (13, 25)), (21, (25, 17))):
        assert is_dense(assert_agree(pair, {"x": rng.random(size), "w": rng.random(shape)}))
    holes = np.ma.masked_array(rng.random((15, 15)), rng.random((15, 15)) < 0.2)
    assert is_dense(assert_agree(pair, {"x": rng.random(14), "w": holes}))
