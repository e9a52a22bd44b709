"""A system of sums keeps its solution, or its lack of one, in whatever units its unknowns are measured."""

from decimal import Decimal
from random import Random

import numpy as np
import pytest

from dyna_lite import DivergenceError
from tests.support import close, results


def random_system(rng):
    """Terms (head, coefficient, body), with a cycle through every unknown."""
    size, degree = rng.randint(1, 6), rng.choice([1, 2, 2, 3])
    terms = [(head, rng.random(), [(head + 1) % size]) for head in range(size)]
    terms += [(head, rng.random() * 10 ** -rng.choice([0, 0, 8, 40]), []) for head in range(size)]
    terms += [(rng.randrange(size), rng.random(), rng.choices(range(size), k=degree)) for _ in range(size)]
    return size, terms


def least_solution(size, terms):
    """By plain Newton steps, or None if there is none."""
    x = np.zeros(size)
    for _ in range(200):
        f, jacobian = np.zeros(size), np.zeros((size, size))
        for head, coefficient, body in terms:
            f[head] += coefficient * x[body].prod()
            for place, unknown in enumerate(body):
                jacobian[head, unknown] += coefficient * x[body[:place] + body[place + 1 :]].prod()
        if np.abs(np.linalg.eigvals(jacobian)).max() >= 1:
            return None
        x, before = x + np.linalg.solve(np.eye(size) - jacobian, f - x), x
        if np.allclose(x, before, rtol=1e-12, atol=0):
            break
    return x


def loaded(terms, load):
    return [(head, coefficient * load if body else coefficient, body) for head, coefficient, body in terms]


def check(seed, backend):
    rng = Random(seed)
    size, terms = random_system(rng)
    low, high = 1e-9, 1e9
    for _ in range(25):
        middle = (low * high) ** 0.5
        low, high = (low, middle) if least_solution(size, loaded(terms, middle)) is None else (middle, high)
    terms = loaded(terms, low * rng.choice([0.5, 0.999, 0.9999, 1.001, 2, 1e30]))
    expected, units = least_solution(size, terms), [rng.choice([0, 5, -30, 200, -200, -400]) for _ in range(size)]
    rules = []
    for head, coefficient, body in terms:
        scaled = Decimal(coefficient).scaleb(units[head] - sum(units[unknown] for unknown in body))
        rules.append(f"x({head}) += {scaled:.17e}{''.join(f' * x({unknown})' for unknown in body)}.")
    if expected is None:
        with pytest.raises(DivergenceError):
            results(" ".join(rules), "x(I)", backend=backend)
    else:
        found = results(" ".join(rules), "x(I)", backend=backend)
        assert [float(Decimal(found[f"x({i})"]).scaleb(-units[i])) for i in range(size)] == close(list(expected), 1e-9)


@pytest.mark.parametrize(("backend", "count"), [("python", 20), ("native", 4)])
def test_against_newtons_method_in_moderate_units(backend, count):
    for seed in range(count):
        check(seed, backend)
