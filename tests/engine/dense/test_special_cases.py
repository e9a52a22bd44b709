"""Dense programs for which the planner has a special case give the python back end's values and gradients."""

import numpy as np
import pytest

from tests.engine.dense.agreement import assert_agree, assert_gradients_agree, is_dense, solvers

PCFG = """p(k+T,I,I+1) {0} tag(I,T).  p(X,I,J) {0} rule(X,Y,Z) {1} p(Y,I,K) {1} p(Z,K,J).
goal {0} root(X) {1} p(X,0,n)."""
CHAIN = """a(0,Y) log+= score(0,Y).  a(T+1,Y) log+= a(T,X) + move(X,Y) + score(T+1,Y).  goal log+= a(n-1,_)."""


@pytest.mark.parametrize(("aggregator", "times"), [("log+=", "+"), ("max=", "+")])
def test_preterminals_that_are_numbered_after_the_nonterminals(aggregator, times):
    rng, pair = np.random.default_rng(0), solvers(PCFG.format(aggregator, times))
    # The preterminals may also share numbers with the nonterminals, or lie beyond the rules.
    for words, first in [(5, 3), (1, 3), (2, 1), (4, 4)]:
        shapes = {"tag": (words, 2), "rule": (3, 5, 5), "root": 5}
        facts = {name: rng.normal(size=shape) for name, shape in shapes.items()} | {"k": first, "n": words}
        found = assert_agree(pair, facts, floor=1e-12)
        assert is_dense(found)
        assert any("base cases" in line for line in found._plan.strata[0].evaluator.loops())
        if aggregator == "log+=" and "goal" in found.results:
            assert_gradients_agree(pair, facts)


@pytest.mark.parametrize("mask", [-1e9, -1e30])
def test_scores_that_are_masked_with_a_large_number(mask):
    rng, pair = np.random.default_rng(1), solvers(CHAIN, ["goal"])
    score, move = rng.normal(size=(6, 4)), rng.normal(size=(4, 4))
    score[1:, 0] = move[1, 2] = mask
    facts = {"score": score, "move": move, "n": 6}
    assert is_dense(assert_agree(pair, facts))
    assert_gradients_agree(pair, facts)
    score[3] = mask  # now every path is masked, and the mask is the answer
    assert assert_agree(pair, facts).results["goal"] == pytest.approx(mask, rel=1e-2)


def test_a_small_term_that_large_ones_make_up_for():
    # The first state costs 2,000 at the start, and then gains 600 at each of five steps.
    score = np.array([[-2000.0, 0.0], *[[600.0, 0.0]] * 5])
    facts = {"score": score, "move": np.array([[0.0, -np.inf], [-np.inf, 0.0]]), "n": 6}
    assert assert_agree(solvers(CHAIN, ["goal"]), facts).results["goal"] == pytest.approx(1000)


@pytest.mark.parametrize(("aggregator", "times"), [("max=", "+"), ("+=", "*")])
def test_segments_that_are_pushed_along_the_rows_of_their_scores(aggregator, times):
    text = "b(0) {0} 1.0. b(J) {0} b(I) {1} s(I,J) for I < J, J - I < width. goal {0} b(n)."
    rng, pair = np.random.default_rng(2), solvers(text.format(aggregator, times))
    for size, width in [(20, 30), (20, 4), (1, 2), (5, 1)]:
        facts = {"s": rng.uniform(0.1, 1, (size, size)), "n": size - 1, "width": width}
        found = assert_agree(pair, facts)
        assert any("pushed" in line for line in found._plan.strata[0].evaluator.loops())
        if "goal" in found.results:
            assert_gradients_agree(pair, facts)


@pytest.mark.parametrize("modulus", ["m", "5", "-5", "m-1"])
def test_a_remainder_bounds_an_argument(modulus):
    pair = solvers(
        f"""a(0,0) += 1.0.  a(T+1,S) += a(T,S) * p(T,0).  goal += a(n,0) for m.
        a(T+1,R) += a(T,S) * p(T,1) for R is mod(2*S + v(T), {modulus})."""
    )
    rng = np.random.default_rng(0)
    facts = {"p": rng.random((9, 2)), "v": rng.integers(-20, 20, 9), "n": 9}
    for m in (-3, 0, 1, 11):
        found = assert_agree(pair, facts | {"m": m})
    assert is_dense(found) == (modulus != "-5")
    assert_gradients_agree(pair, facts | {"m": 11})


def test_an_alignment_with_edges_by_range_visits_only_its_own_cells():
    pair = solvers(
        """d(I,0) min= I for I in range(n+1).  d(0,J) min= J for J in range(n+1).
        d(I,J) min= d(I-1,J) + 1 for I <= n.  d(I,J) min= d(I,J-1) + 1 for J <= n.
        d(I,J) min= d(I-1,J-1) for a(I-1) == b(J-1).  d(I,J) min= d(I-1,J-1) + 1 for a(I-1) != b(J-1).
        d(I,J) min= d(I-2,J-2) + 1 for a(I-1) == b(J-2), a(I-2) == b(J-1)."""
    )
    rng = np.random.default_rng(0)
    for n, longer in ((12, 0), (5, 4), (9, -3)):
        found = assert_agree(pair, {"a": rng.integers(3, size=n + longer), "b": rng.integers(3, size=n), "n": n})
        assert is_dense(found)
        if not longer:  # bounds that were too wide would leave cells absent
            assert not any(table.is_masked for table in found._plan.strata[-1].evaluator._result.program.outputs)
