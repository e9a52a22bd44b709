"""A run that is replayed on new words gives what the python back end does, and spoils no earlier result."""

from random import Random

import numpy as np
import pytest

import dyna_lite
from dyna_lite.engine.native.runtime.replay import Replay
from dyna_lite.generate import generate
from tests.support import EXAMPLES, close

TEXTS = [
    (EXAMPLES / "telescope.pcfg").read_text(),
    "S -> A S 'b' [0.3] | A [0.3] | B C [0.4]\nA -> S [0.1] | 'a' [0.6] | [0.3]\nB -> 'b' [1e-90] | 'c' [1]\n"
    "C -> D E [1]\nD -> 'd' [1]\nE -> F F [0.5] | 'e' [0.5]\nF -> 'f' [1]",
]


@pytest.fixture
def replays(monkeypatch):
    outcomes, run = [], Replay.run
    monkeypatch.setattr(Replay, "run", lambda *args: outcomes.append(run(*args)) or outcomes[-1])
    return outcomes


def corpus(grammar):
    """Sentences of a few lengths, a third of them spoiled."""
    rng, words = Random(0), [*sorted(grammar.words), "unheard"]
    sentences = [each.split() for each in generate(grammar, 60, seed=0, min_length=3, max_length=5)]
    return [[rng.choice(words) if rng.random() < 0.1 else word for word in each] for each in sentences]


@pytest.mark.parametrize("text", TEXTS, ids=["telescope", "cycles"])
@pytest.mark.parametrize("task", ["score", "parse", "predict", "posterior"])
def test_each_task(task, text, replays):
    grammar, call = dyna_lite.read_grammar(text), getattr(dyna_lite, task)
    held = []
    for number, words in enumerate(corpus(grammar)):
        found, expected = (call(grammar, words, backend=backend) for backend in ("native", "python"))
        assert found.logprob == close(expected.logprob)
        if task == "parse":
            assert found.tree == expected.tree
        elif task == "predict":
            np.testing.assert_allclose(found.next_probabilities, expected.next_probabilities, 1e-9)
        elif task == "posterior" and number == 30:
            held.append((found, expected))
    for found, expected in held:  # read from the chart only now
        np.testing.assert_allclose(found.span_marginals, expected.span_marginals, 1e-9)
    assert replays.count(True) > 10


@pytest.mark.parametrize("text", TEXTS, ids=["telescope", "cycles"])
def test_feeding_many_branches(text, replays):
    grammar, rng = dyna_lite.read_grammar(text), Random(0)
    pairs = [[dyna_lite.start_prefix(grammar, backend=backend) for backend in ("native", "python")]]
    for _ in range(500):
        pair = rng.choice(pairs[-20:])
        possible = np.flatnonzero(pair[1].next_probabilities()[:-1])
        pair = (
            [each.feed(each.vocabulary[place]) for place in rng.sample(list(possible), 1) for each in pair]
            if len(possible) and len(pair[0]) < 12
            else pairs[0]
        )
        np.testing.assert_allclose(pair[0].next_probabilities(), pair[1].next_probabilities(), 1e-9)
        assert pair[0].logprob == pytest.approx(pair[1].logprob, abs=1e-9)
        pairs.append(pair)
    assert replays.count(True) > 200
