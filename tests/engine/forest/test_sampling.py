import math
from itertools import islice
from random import Random

import pytest

from dyna_lite import DynaError, LimitError, Limits, read_program
from dyna_lite.engine.forest.sampling import DerivationSampler
from dyna_lite.engine.run.engine import Engine
from dyna_lite.tasks.prepared import GOAL
from tests.generate.statistics import fits


def weights(text, count=1500, backend="python", limits=None):
    """The derivations in these tests differ in weight, so that it names them."""
    sampler = DerivationSampler(Engine(read_program(text), backend=backend).run(), limits)
    return [each.value for each in islice(sampler.derivations(GOAL, Random(1)), count)]


CHOICES = "x(1) = 2. x(2) = 3. y(1) = 5. y(2) = 7. a += x(_). b += y(_). la log+= log(x(_)). m max= x(_). "


@pytest.mark.parametrize(
    ("rules", "expected"),
    [
        ("goal += a. goal += b.", {2: 2, 3: 3, 5: 5, 7: 7}),
        ("goal += a * b.", {10: 10, 14: 14, 15: 15, 21: 21}),
        ("goal += a * (b + 1).", {10: 10, 14: 14, 15: 15, 21: 21, 2: 2, 3: 3}),
        ("goal += a ** 2.", {4: 4, 6: 12, 9: 9}),
        ("goal += C * C for C is a.", {4: 4, 6: 12, 9: 9}),
        ("goal += b / a.", {1: 5, 1.4: 7}),
        ("goal += a for b.", {2: 2, 3: 3}),
        ("goal += a * m.", {6: 6, 9: 9}),
        ("goal += a * (b - 2).", {20: 20, 30: 30}),
        ("c = 10 * a. goal += c.", {20: 20, 30: 30}),
        ("goal += exp(la).", {2: 2, 3: 3}),
        ("goal += 0 * b. goal += a.", {2: 2, 3: 3}),
    ],
)
def test_derivations_come_in_proportion_to_their_weights(rules, expected):
    drawn = [round(value, 9) for value in weights(CHOICES + rules)]
    assert set(drawn) == set(expected)
    assert fits(drawn, expected, sum(expected.values()))


def test_the_test_can_fail():
    assert not fits(weights(CHOICES + "goal += a."), {2: 1, 3: 1}, 2)


def test_log_weights():
    drawn = [round(math.exp(value + 5000)) for value in weights(CHOICES + "goal log+= la + log(b) - 5000.")]
    assert fits(drawn, {10: 10, 14: 14, 15: 15, 21: 21}, 60)


def test_a_branching_cycle(backend):
    catalan = {0.75 * (0.25 * 0.75) ** n: math.comb(2 * n, n) // (n + 1) for n in range(12)}
    drawn = weights("goal += 0.75. goal += 0.25 * goal * goal.", backend=backend)
    assert fits(drawn, {weight: weight * trees for weight, trees in catalan.items()})


def test_weights_below_the_range_of_floats():
    drawn = weights(CHOICES + "goal += a * 1e-900.")
    assert fits([round(value.scaleb(900)) for value in drawn], {2: 2, 3: 3}, 5)


def test_a_long_derivation_needs_no_recursion():
    assert weights("d(0) += 1. d(N+1) += d(N) for N < 3000. goal += d(3000).", 2) == [1, 1]


def test_no_weight_gives_no_samples():
    assert weights("x = 0. goal += x.") == weights("goal += nothing.") == []


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x(1) = 3. x(2) = -2. goal += x(_).", "-2 is contributed"),
        ("x = inf. goal += x.", "inf is contributed"),
        ("x = 1. goal min= x.", "defined with min="),
    ],
)
def test_what_is_no_distribution_is_refused(text, cause):
    with pytest.raises(DynaError, match=cause):
        weights(text)


def test_the_limits_end_a_huge_derivation():
    with pytest.raises(LimitError, match="--max-items"):
        weights("goal += 0.5. goal += 0.5 * goal * goal.", limits=Limits(max_items=200))
