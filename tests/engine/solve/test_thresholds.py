"""Each back end gives the closed form on either side of each threshold of the fixpoint."""

import math

import pytest

from dyna_lite import DivergenceError
from dyna_lite.engine.solve import convergence
from tests.support import close, results

SIDES = pytest.mark.parametrize("side", [0.5, 2])


@SIDES
@pytest.mark.parametrize("rounds", [convergence.SLOW_ROUNDS_INTERPRETED, convergence.SLOW_ROUNDS_COMPILED])
def test_a_sum_that_takes_about_as_many_rounds_as_are_allowed(rounds, side, backend):
    ratio = 1e-17 ** (1 / (rounds * side))
    assert results(f"goal += 1.0. goal += {ratio} * goal.", backend=backend) == {"goal": close(1 / (1 - ratio), 1e-12)}


@SIDES
def test_huge_changes(side, backend):
    first = 2 * side * convergence.HUGE_CHANGE
    assert results(f"goal += {first}. goal += 0.5 * goal.", backend=backend) == {"goal": close(2 * first, 1e-12)}


@SIDES
def test_negligible_logs(side, backend):
    step = -side * convergence.NEGLIGIBLE_LOG
    found = results(f"goal log+= 1.0. goal log+= goal + {step}.", backend=backend)
    assert found == {"goal": close(1 - math.log1p(-math.exp(step)), 1e-14)}


@SIDES
def test_a_limit_that_is_small_but_not_zero(side, backend):
    small = math.exp(side * convergence.LOG_VANISHING)
    assert results(f"goal min= 1. goal min= 0.5 * goal + {small}.", backend=backend) == {"goal": close(2 * small)}


@SIDES
def test_changes_near_the_tolerance_of_recomputation(side, backend):
    step = 4 * side * convergence.RECOMPUTE_TOLERANCE
    found = results(f"goal max= 0.5. goal max= min(goal + {step}, 0.5 + {3 * step}) + 0 * goal.", backend=backend)
    assert found == {"goal": close(0.5 + 3 * step, 1e-13)}


@SIDES
def test_a_long_chain_of_improvements_is_no_divergence(side, backend):
    size = int(side * convergence.SPARE_ROUNDS)
    edges = " ".join(f"e(n{i},n{i + 1}) = -1. e(n0,n{i + 2}) = 0." for i in range(size))
    found = results(edges + " d(n0) min= 0. d(V) min= d(U) + e(U,V).", f"d(n{size})", backend=backend)
    assert list(found.values()) == [-size]


def test_rounding_is_no_improvement_but_more_is(backend):
    assert results("goal max= 0.7. goal max= y * 0.1. y max= goal * 10.", backend=backend) == {"goal": close(0.7)}
    with pytest.raises(DivergenceError):
        results(f"goal max= 0.7. goal max= goal * {1 + 10 * convergence.ROUNDING}.", backend=backend)


@SIDES
def test_recomputation_goes_on_past_a_review_while_it_converges(side, backend):
    ratio = 1e-11 ** (1 / (convergence.REVIEW_POPS * side))
    found = results(f"goal max= 1. goal max= {ratio} * goal + 1.", backend=backend)
    assert found == {"goal": close(1 / (1 - ratio), 1e-9)}
