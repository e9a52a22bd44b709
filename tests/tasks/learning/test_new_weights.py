"""Grammars with enough rules for a dense kernel, and weights that change, against a plain inside pass in numpy."""

import math
import pickle
from itertools import product

import numpy as np
import pytest

from dyna_lite import Differentiable, load_program, posterior, read_grammar, train
from dyna_lite.engine.run import weights
from dyna_lite.tasks.learning.posterior import InsideOutside
from tests.support import close

SIZE, WORDS = 7, "abc"
RULES = [(x, y, z) for x, y, z in product(range(SIZE), repeat=3)] + list(product(range(SIZE), WORDS))
START = np.random.default_rng(0).uniform(0.1, 1, len(RULES)) / 52


def grammar_of(values):
    sides = (f"N{x} -> " + " ".join(repr(s) if s in [*WORDS] else f"N{s}" for s in rhs) for x, *rhs in RULES)
    return read_grammar("\n".join(f"{side} [{value!r}]" for side, value in zip(sides, values.tolist(), strict=True)))


GRAMMAR = grammar_of(START)


def log_inside(values, words, marked=None):
    """It takes complex weights, so that a tiny imaginary step gives an exact derivative."""
    binary, lexical = values[: SIZE**3].reshape(SIZE, SIZE, SIZE), values[SIZE**3 :].reshape(SIZE, -1)
    chart = {}
    for width in range(1, len(words) + 1):
        for i in range(len(words) - width + 1):
            splits = (binary @ chart[k, i + width] @ chart[i, k] for k in range(i + 1, i + width))
            chart[i, i + width] = sum(splits) if width > 1 else lexical[:, WORDS.index(words[i])]
            if marked is not None:
                chart[i, i + width] = chart[i, i + width] * marked[:, i, i + width]
    return np.log(chart[0, len(words)][0])


def counts_by_steps(values, words):
    return np.array([log_inside(values * (1 + 1e-30j * step), words).imag * 1e30 for step in np.eye(len(values))])


def test_posterior_by_a_kernel():
    found, ones = posterior(GRAMMAR, "a b c a"), np.ones((SIZE, 5, 5))
    assert found._chart is None
    assert found.logprob == close(log_inside(START, "abca"))
    assert found.rule_counts == close(counts_by_steps(START, "abca"))
    steps = np.eye(ones.size).reshape(-1, *ones.shape)
    expected = [log_inside(START, "abca", ones + 1e-30j * step).imag * 1e30 for step in steps]
    assert found.span_marginals[[found.labels.index(f"N{x}") for x in range(SIZE)]].ravel() == close(expected)
    unparsed = posterior(GRAMMAR, "a b d a")
    assert unparsed.logprob == -math.inf and not unparsed.rule_counts.any() and not unparsed.span_marginals.any()


@pytest.mark.parametrize("kept", [0.7, 0.01], ids=["kernel", "agenda"])
def test_rules_that_fall_to_zero_and_come_back(kept):
    run = InsideOutside(GRAMMAR, "auto", None)
    is_kept = np.random.default_rng(1).random(len(RULES)) < kept
    is_kept[[0, *range(SIZE**3, len(RULES))]] = True
    for values in (START * is_kept, START[::-1].copy()):
        run.set_weights(values)
        found = run("abc")
        assert (found.chart is None) == (values.all() or kept > 0.5)
        assert [found.logprob, *found.rule_counts] == close(
            [log_inside(values, "abc"), *counts_by_steps(values, "abc")]
        )


def test_new_weights_take_no_step_for_each_rule(monkeypatch):
    function = Differentiable(load_program("inside-general"), grammar=GRAMMAR, log=True)
    first, expected = function("a b c"), Differentiable(load_program("inside"), grammar=GRAMMAR, backend="python")
    with monkeypatch.context() as patched:
        patched.setattr(weights.FactKeys, "__init__", None)
        patched.setattr(weights._WeightedRelation, "values", {})
        function.weights = function.weights * 3
        second = function("a b c")
    assert second.value == close(log_inside(START * 3, "abc"))
    assert second.gradient == close(first.gradient / 3)
    plain = expected("a b c")
    assert first.gradient == close(plain.gradient / plain.value)
    # An earlier result keeps the weights that it was made with.
    outside = {item: value / plain.value for item, value in plain.outside("phrase(X,0,1)").items()}
    assert first.outside("phrase(X,0,1)") == close(outside)


def test_each_step_of_training_has_its_own_grammar():
    values, sides = START, np.array([rule[0] for rule in RULES])
    for step in list(train(GRAMMAR, ["a b c"], iterations=2, pseudo_count=0.01)):
        assert step.loglikelihood == close(log_inside(values, "abc"))
        counts = counts_by_steps(values, "abc") + 0.01
        values = counts / np.bincount(sides, counts)[sides]
        for each in (pickle.loads(pickle.dumps(step)), step):
            assert [rule.weight for rule in each.grammar.productions] == close(values.tolist())
        assert step.grammar is step.grammar


def test_weights_beyond_the_range_of_doubles(backend):
    grammar = read_grammar("S -> S S [1e-400] | 'a' [0.5] | 'a' 'a' [3e-400]")
    assert posterior(grammar, "a a", backend=backend).rule_counts.tolist() == close([1 / 13, 2 / 13, 12 / 13])
