import math

import numpy as np
import pytest

from dyna_lite import DivergenceError, DynaError, read_program, run
from tests.support import close, results

CLOSED_FORMS = {
    "x += 1. x += 0.999999 * x.": 1 / (1 - 0.999999),
    "x += 1. x += -0.999 * x.": 1 / 1.999,
    "x += 1. x += 2 * y. y += 0.4999 * x.": 1 / (1 - 2 * 0.4999),
    "x += 0.5. x += 0.5 * x * x.": 1,
    "x += 0.1. x += 0.9 * x * x.": 1 / 9,
    "x += 2/3. x += x * x * x / 3.": 1,
    "x += 0. x += 0.5 * x * x + 0.5.": 1,
    "x += 0.5. x += 0.5 * y * y. y += x.": 1,
    "x log+= -3000. x log+= x + log(0.9999).": -3000 - math.log(1e-4),
    "x log+= log(0.5). x log+= x + x + log(0.4).": math.log((1 - math.sqrt(0.2)) / 0.8),
    "x += 1. x += -0.5 * x * x.": math.sqrt(3) - 1,
    "x += 1. x += sqrt(x).": (3 + math.sqrt(5)) / 2,
    "x max= 1. x max= 0.999 * x + 1.": 1000,
    "x max= -5. x max= 0.9 * y. y += x.": 0,
    "x min= 1. x min= 0.5 * x.": 0,
    "x min= 1. x min= 0.5 * x + 1e-200.": 2e-200,
    "x max= 0. x max= min(x + 1, 50).": 50,
    "x += 0. x += 2 * x.": 0,
    "x max= 0.7. x max= y * 0.1. y max= x * 10.": 0.7,
    "n += 0. n += 2 for x. x += 1. x += 1 / n.": 1.5,
    "x += 1. x += 1 for y. y :- x > 0. z = 1 for x < 2. x += 0 * z.": 2,
}
DIVERGENT = [
    "x += 1. x += x.",
    "x += 1.0. x += x * 1.000001.",
    "x += 1e-300. x += x * 1.5.",
    "x += 1. x += -x.",
    "x += 1. x += x * x.",
    "x += 0.5. x += 0.5001 * x * x.",
    "x += 0.2. x += 1e250 * x * x.",
    "x += 1. x += 1e20 * x * x.",
    "x += 0.2. x += -1e250 * x * x.",
    "x += 1e-101. y += 8e248 * x * x. x += 2e-101 * y.",
    "x += 1. x += 0.1 * y. y += 10 * x.",
    "x log+= 0. x log+= x.",
    "x max= 1. x max= x * 1.01.",
    "x max= 2. x max= x * x.",
    "x min= 0. x min= x - 1e-9.",
    "x max= 0. x max= y. y += x + 1.",
    "x := 1. x := 1 - x.",
    "x += 1. x += -1 * y. y += -1 * x. y += -1 * y.",
    "x += 1. x += -0.9 * x. x += 0.5 * y. y += 0.75 * x. y += -0.5 * y.",
]


@pytest.mark.parametrize("text", CLOSED_FORMS)
def test_closed_form(text, backend):
    tolerance = 1e-7 if "2/3" in text else 1e-11  # thirds are rounded, and a critical point magnifies that
    assert results(text, "x", backend=backend) == {"x": close(CLOSED_FORMS[text], tolerance)}


@pytest.mark.parametrize("text", DIVERGENT)
def test_divergence_names_an_item(text, backend):
    with pytest.raises(DivergenceError, match=r"[xy] diverges"):
        results(text, backend=backend)


def test_an_error_on_final_values_is_raised(backend):
    with pytest.raises(DynaError, match="division by zero"):
        results("n += 0. n += 0 for x. x += 1. x += 1 / n.", backend=backend)


def test_a_large_slow_random_walk(backend):
    size, stay = 400, 0.9995
    edges = " ".join(f"e({i},{(i + d) % size}) = {stay / 2}." for i in range(size) for d in (-1, 1))
    found = results(edges + " v(0) += 1. v(J) += v(I) * e(I,J).", "v(_)", backend=backend)
    step = stay / 2 * (np.roll(np.eye(size), 1, 0) + np.roll(np.eye(size), -1, 0))
    assert list(found.values()) == close(np.linalg.inv(np.eye(size) - step)[0].tolist())


def test_paths_in_a_deep_graph_are_counted_exactly(backend):
    edges = " ".join(f"e(n{i},n{i + 1}). e(n0,n{i + 2})." for i in range(1200))
    assert results(edges + " c(n0) += 1. c(V) += c(U) for e(U,V).", "c(n1200)", backend=backend) == {"c(n1200)": 1200}


STEPS = "e(a,b) = {}. e(b,c) = {}. e(c,a) = {}. d(a) min= 1e6. d(V) min= d(U) + e(U,V). "


@pytest.mark.parametrize(
    "text",
    [
        "d(a) min= 1e6. d(a) min= d(a) - 1e-12.",
        "d(a) max= 1e6. d(a) max= 1e-12 + d(a).",
        STEPS.format(1e-12, 0, -2e-12),
    ],
)
def test_a_cycle_improves_though_rounding_swallows_its_steps(text, backend):
    with pytest.raises(DivergenceError, match="no best value"):
        results(text, "d(a)", backend=backend)


@pytest.mark.parametrize("steps", [(3e-12, -1e-12, -2e-12), (-1e-12, -1e-12, 1), (2e-12, -1e-12, 0.0)])
def test_swallowed_steps_that_improve_no_cycle(steps, backend):
    assert results(STEPS.format(*steps), "d(a)", backend=backend) == {"d(a)": 1e6}


def test_an_infinite_input_goes_round_a_cycle(backend):
    program = read_program("x += 0.5.  x += y * 0.5.  y += x * inf.")
    assert run(program, queries="x", backend=backend).results == {"x": math.inf}


def test_infinities_of_both_signs_in_a_cycle_are_an_error(backend):
    program = read_program("x += -inf.  x += y * y.  y += x.")
    with pytest.raises(DynaError, match=r"-inf \+ inf is undefined"):
        run(program, queries="x", backend=backend)
