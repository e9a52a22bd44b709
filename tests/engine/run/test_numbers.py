"""No value is rounded to zero, to infinity, or to another integer."""

import math
from decimal import Decimal

import pytest

from dyna_lite import DynaError
from tests.support import close, results

CHAIN = "p(0) = {start}. p(I+1) = p(I) * {factor} for I < 600. "


@pytest.mark.parametrize("start", ["1", "1.0"])
@pytest.mark.parametrize(
    ("factor", "expected"), [("0.01", "1e-1200"), ("-0.01", "1e-1200"), ("100.5", Decimal("100.5") ** 600)]
)
def test_a_long_product(start, factor, expected, backend):
    value = results(CHAIN.format(start=start, factor=factor), "p(600)", backend=backend)["p(600)"]
    assert abs(value / Decimal(expected) - 1) < 1e-12


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("log(t)", -1200 * math.log(10)),
        ("t / p(599)", 0.01),
        ("(t + t - p(599)) / t", -98.0),
        ("sqrt(t) / p(300)", 1.0),
        ("t ** 0.25", 1e-300),
        ("t ** 2 / t / t", 1.0),
        ("exp(log(t)) / t", 1.0),
        ("max(t, p(599)) / min(t, 1)", 100.0),
        ("abs(-t) * 1e1199", 0.1),
        ("1.0 for t > 0, t < p(599), t != 0", 1.0),
    ],
)
def test_arithmetic_far_below_the_smallest_float(expression, expected, backend):
    text = CHAIN.format(start="1.0", factor="0.01") + f"t = p(600). goal = {expression}."
    assert results(text, backend=backend) == {"goal": close(expected, 1e-11)}


@pytest.mark.parametrize(
    ("text", "log10"),
    [
        ("x = 1e-200. y = x * x.", -400),
        ("x = 1e-160. y = x * x.", -320),
        ("x = 1e-200. y = x / 1e200.", -400),
        ("x = -1000. y = exp(x).", -1000 / math.log(10)),
        ("x = 0.1. y = x ** 500.", -500),
        ("x(1) = 1e308. x(2) = 1e308. y += x(_).", 308 + math.log10(2)),
        ("x(1) = 1e-200. x(2) = 1e-200. y *= x(_).", -400),
        ("y += 1e-500. y += y * 0.9.", -499),
        ("y += 1e-500. y += y * 0.999.", -497),
        ("y += 1e307. y += y * 0.999.", 310),
    ],
)
def test_every_way_out_of_the_range_of_floats(text, log10, backend):
    assert results(text + " goal = log(y) / log(10).", backend=backend) == {"goal": close(log10, 1e-12)}


TOO_LARGE = {
    "n = 2. goal = n ** 64.": 2**64,
    "n(1) = 9223372036854775807. n(2) = 1. goal += n(_).": 2**63,
    "n(1) = 3. n(2) = 0.5. f(I) = n(I) ** 35. goal = f(1).": 3**35,
    "n = 4611686018427387904. f(n) = 1. goal = X + 1 for f(X).": 2**62 + 1,
}


@pytest.mark.parametrize("text", TOO_LARGE)
def test_integers_stay_exact_or_are_refused(text):
    assert results(text, backend="python") == {"goal": TOO_LARGE[text]}
    with pytest.raises(DynaError, match="do not fit machine numbers"):
        results(text, backend="native")


def test_auto_leaves_machine_code_when_an_integer_outgrows_it():
    facts = " ".join(f"e({number}) = 2." for number in range(6000))
    assert results(facts + " goal *= e(_).") == {"goal": 2**6000}


HOISTED = "x(0) = -inf. z(0) = 0.0. u(0,a) = {}. u(0,b) = 0. u(1,c) = 1. goal += x(I) * z(I) * u(I,J) for u(I,J) > 0."


def test_arithmetic_fails_only_in_a_rule_that_fires():
    assert results(HOISTED.format(0), "goal", backend="auto") == {}
    with pytest.raises(DynaError, match=r"-inf \* 0.0 is undefined"):
        results(HOISTED.format(1), "goal", backend="auto")
