"""Programs that follow a graph in their inputs give the python back end's items, however the graph is given."""

from random import Random

import numpy as np
import pytest

from dyna_lite import Table, prepare, read_program
from dyna_lite.tasks.inspect.plan_report import describe_plan
from tests.engine.dense.agreement import assert_agree, assert_gradients_agree, is_dense, solvers
from tests.support import fuzz_seeds

SEMIRINGS = [("+=", "*"), ("log+=", "+"), ("max=", "+"), ("min=", "+"), ("max=", "*")]
# ARC stands for an arc from U to V with the label W.
STEPS = [
    "f(V,Y) PLUS f(U,Y) TIMES ARC.",
    "f(U,Y) PLUS f(V,Y) TIMES ARC.",
    "f(V,Y) PLUS f(U,X) TIMES m(X,Y) TIMES m(W,Y) TIMES ARC.",
    "f(V,Y) PLUS f(U,Y) TIMES ARC. f(U,Y+1) PLUS f(U,Y) TIMES m(Y,Y).",
    "f(V,Y+1) PLUS f(U,Y) TIMES m(W,Y) TIMES ARC.",
    "f(V,Y+1) PLUS f(U,Y) TIMES m(Y,0) TIMES ARC. f(V,Y) PLUS f(U,Y) TIMES ARC.",
    "g(U,Y) PLUS f(U,X) TIMES m(X,Y). f(V,Y) PLUS g(U,Y) TIMES ARC.",
]
ARCS = {"table": "arc(U,V,W)", "arrays": "weight(E) for U is source(E), V is target(E), W is label(E)"}


def program(step, form, semiring):
    text = f"f(U,Y) PLUS start(U) TIMES m(0,Y). {step} goal PLUS f(_,Y) TIMES m(Y,0)."
    return text.replace("ARC", ARCS[form]).replace("PLUS", semiring[0]).replace("TIMES", semiring[1])


def graph(rng, form, size, scale=1.0, names=None, has_cycle=False):
    """Each node has arcs to a few of the next ones. Then the nodes get their names, in no order."""
    arcs = {(u, v, int(rng.integers(3))) for u in range(size) for v in u + rng.integers(1, 5, 2) if v <= size}
    arcs |= {(size, int(rng.integers(size + 1)), 0)} if has_cycle else set()
    sources, targets, labels = rng.permutation(np.array(sorted(arcs), int).reshape(-1, 3)).T
    names = rng.permutation(np.arange(size + 1) if names is None else names)
    weights = scale * rng.uniform(0.05, 0.2, len(labels))
    start = Table(names[[0, -1]][: size + 1], values=[1.0, 0.5][: size + 1])
    facts = {"m": rng.uniform(0.1, 0.3, (3, 3)), "start": start}
    if form == "table":
        return facts | {"arc": Table(names[sources], names[targets], labels, values=weights)}
    return facts | {"source": names[sources], "target": names[targets], "label": labels, "weight": weights}


@pytest.mark.fuzz
@pytest.mark.parametrize("seed", fuzz_seeds(len(STEPS)))
def test_items_agree(seed):
    choose, rng = Random(seed).choice, np.random.default_rng(seed)
    form, semiring = choose(list(ARCS)), choose(SEMIRINGS)
    pair = solvers(program(STEPS[seed % len(STEPS)], form, semiring), choose([["goal"], None]))
    names = choose([None, None, np.arange(41) * 3 - 20, np.array([f"q{number}" for number in range(41)])])
    for size in (40, choose([0, 1, 3])):
        scale = choose([1.0, 1.0, 1e-60 if semiring[1] == "*" else -4000.0])
        facts = graph(rng, form, size, scale, None if names is None else names[: size + 1])
        assert_agree(pair, facts, floor=1e-12 * (semiring[1] == "+"))


@pytest.mark.fuzz
@pytest.mark.parametrize("seed", fuzz_seeds(2))
def test_gradients_agree(seed):
    choose, rng = Random(seed).choice, np.random.default_rng(seed)
    facts = graph(rng, "arrays", 20) | {"start": rng.uniform(0.1, 1, 21)}
    assert_gradients_agree(solvers(program(choose(STEPS), "arrays", choose(SEMIRINGS[:4]))), facts)


@pytest.mark.parametrize("form", ARCS)
def test_a_shuffled_lattice_runs_as_loops_until_it_has_a_cycle(form):
    rng, pair = np.random.default_rng(0), solvers(program(STEPS[2], form, SEMIRINGS[0]), ["goal"])
    facts = graph(rng, form, 40)
    assert is_dense(assert_agree(pair, facts))
    assert not is_dense(assert_agree(pair, graph(rng, form, 40, has_cycle=True)))


def test_an_automaton_with_few_live_states_is_left_to_the_agenda():
    text = "f(0,0) += 1.0. f(T+1,V) += f(T,U) * arc(U,V) for T < n. goal += f(n,_)."
    sources = np.tile(np.arange(20_000), 2)  # each state leads to the next one, and back to the first
    ring = Table(sources, (sources + 1) * (np.arange(40_000) < 20_000), values=np.full(40_000, 0.5))
    found = solvers(text, ["goal"])[1]({"arc": ring, "n": 300})
    assert found.results["goal"] == pytest.approx(1)
    assert not is_dense(found)


@pytest.mark.parametrize("names", [np.arange(300), np.array([f"q{number}" for number in range(300)])])
def test_arcs_in_arrays_are_found_by_their_source(names):
    rng, start = np.random.default_rng(1), "d(first) min= 0.0. goal += d(_)."
    sources, targets = names[np.divmod(np.unique(rng.integers(300**2, size=1500)), 300),]
    lengths, first = rng.uniform(1, 9, len(sources)), sources[0].item()
    arrays = f"{start} d(V) min= d(U) + length(E) for U is source(E), V is target(E)."
    facts = {"source": sources, "target": targets, "length": lengths, "first": first}
    table = prepare(read_program(f"{start} d(V) min= d(U) + arc(U,V)."), backend="python")
    expected = table({"arc": Table(sources, targets, values=lengths), "first": first}).results["goal"]
    found = assert_agree(solvers(arrays, ["goal"]), facts)
    assert found.results["goal"] == pytest.approx(expected, rel=1e-12)
    assert any("source(E) by its value" in line for line in describe_plan(found._plan))
