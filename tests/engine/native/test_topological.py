"""Where the order lies in the data, the agenda sorts it: each item of a lattice is popped once."""

import numpy as np
import pytest

from dyna_lite import DivergenceError, Table, prepare, read_program
from tests.support import close

FORWARD = read_program("f(first) += 1.0. f(V) += f(U) * arc(U,V).")


def graph(size, back_arcs, weight=0.2):
    rng = np.random.default_rng(size)
    matrix = np.triu(np.tril(rng.uniform(weight / 2, weight, (size, size)), 3), 1)
    for state in rng.integers(1, size, back_arcs):
        matrix[state, state - 1] = weight
    names, (start, end) = rng.permutation(size), matrix.nonzero()
    return matrix, names, {"arc": Table(names[start], names[end], values=matrix[start, end]), "first": int(names[0])}


@pytest.mark.parametrize("back_arcs", [0, 1, 30])
def test_path_sums_are_those_of_the_inverse(back_arcs):
    matrix, names, facts = graph(120, back_arcs)
    result = prepare(FORWARD, "f", backend="native")(facts)
    assert result.array("f")[names].tolist() == close(np.linalg.inv(np.eye(120) - matrix)[0].tolist())
    assert back_arcs or result.stats.pops == 120


def test_a_heavy_cycle_still_diverges():
    with pytest.raises(DivergenceError):
        prepare(FORWARD, "f", backend="native")(graph(120, 1, weight=3)[2])
