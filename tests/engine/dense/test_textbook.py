"""The benchmarks' programs run as dense kernels, and give the python back end's items and gradients."""

import numpy as np
import pytest

from benchmarks.suite import race
from benchmarks.textbook import ALGORITHMS
from tests.engine.dense.agreement import assert_agree, assert_gradients_agree, is_dense, solvers
from tests.support import ROOT

PROGRAMS = {
    f"{name}-{number}": (text, algorithm.facts)
    for name, algorithm in ALGORITHMS.items()
    for number, text in enumerate(algorithm.spellings)
}
SMALL = {"hmm": {"k": 11}, "crf": {"k": 9}}
for make in race.SIZES:
    PROGRAMS[make.__name__] = (
        (ROOT / "benchmarks" / "suite" / f"{make.__name__}.dyna").read_text(),
        lambda rng, n, make=make: race.as_data(make(rng, n, **SMALL.get(make.__name__, {}))[0]),
    )
SPARSE = ("dijkstra", "lattice-0", "lattice-1")
HEAVY = ("widths", "itg", "tree_inside-0", "all_pairs-0", "semi_markov-0", "knapsack-0", "knapsack-1")


@pytest.mark.parametrize("name", PROGRAMS)
def test_every_item_agrees(name):
    text, facts = PROGRAMS[name]
    pair = solvers(text)
    for size in (1, 2, 5 if name in HEAVY else 19):
        found = assert_agree(pair, facts(np.random.default_rng(size), size), floor=1e-12)
    assert is_dense(found) or name in SPARSE


@pytest.mark.parametrize("name", [name for name in PROGRAMS if name[-2:] not in ("-1", "-2")])
def test_dropping_rows_changes_nothing(name):
    text, facts = PROGRAMS[name]
    size = 6 if name in HEAVY else 12
    assert assert_agree(solvers(text, ["goal"]), facts(np.random.default_rng(0), size), floor=1e-12).results


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "hmm",
        "crf",
        "eisner",
        "widths",
        "itg",
        "viterbi-1",
        "segmentation-2",
        "semi_markov-0",
        "ctc-0",
        "bracketing-0",
        "tree_inside-0",
        "time_warping-1",
    ],
)
def test_gradients_agree(name):
    text, facts = PROGRAMS[name]
    pair = solvers(text)
    assert_gradients_agree(pair, facts(np.random.default_rng(0), 5 if name in HEAVY else 10))
    (gradient,) = pair[1]._gradients.values()
    assert "_with_adjoints" not in vars(gradient)  # the kernel gave it
