"""Marginals, best derivations, samples and entropy, against a list of all the structures."""

import math

import pytest
import torch
from torch.testing import assert_close

from dyna_lite import DynaError, Table
from tests.adapters.small_models import all_trees, chain_scores, layer_of, normal

TREES = "t(I,I) {0} {2}. t(I,J) {0} {3} {1} t(I,K) {1} t(K+1,J). goal {0} t(0,n-1)."


def trees(aggregator, product, leaf):
    rules = TREES.format(aggregator, product, leaf.format("I,I"), leaf.format("I,J"))
    return layer_of(rules, backend="python")


# Each is a layer, its input as a function of the scores, and the log weights that then result.
SPELLINGS = {
    "scores": (lambda: trees("log+=", "+", "x({})"), torch.clone, torch.clone),
    "products": (lambda: trees("+=", "*", "x({})"), torch.exp, torch.clone),
    "a constant": (lambda: trees("log+=", "+", "x({}) + 0.5"), torch.clone, torch.clone),
    "costs": (lambda: trees("log+=", "+", "(-2 * x({}))"), torch.neg, lambda scores: 2 * scores),
    "squares": (lambda: trees("+=", "*", "x({}) ** 2"), torch.exp, lambda scores: 2 * scores),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_against_all_trees(spelling):
    make, as_input, as_logs = SPELLINGS[spelling]
    layer, scores, lengths = make(), normal(4, 4), torch.tensor([4, 3, 0])
    inputs = {"x": as_input(scores), "n": lengths}
    marginals, best, entropy = layer.marginals(**inputs)["x"], layer.argmax(**inputs)["x"], layer.entropy(**inputs)
    torch.manual_seed(0)
    drawn = layer.sample(200, **inputs)["x"]
    for member in range(2):
        listed = all_trees(int(lengths[member]), 4)
        chances = (listed * as_logs(scores)).sum((1, 2)).softmax(0)
        expected = torch.einsum("t,tij->ij", chances, listed), -(chances * chances.log()).sum()
        for ours, theirs in zip((marginals[member], entropy[member]), expected, strict=True):
            assert_close(ours, theirs)
            if member == 0:
                assert_close(
                    *(torch.autograd.grad(x.square().sum(), scores, retain_graph=True) for x in (ours, theirs))
                )
        assert_close(best[member], listed[chances.argmax()])
        counts = (drawn[:, member, None] == listed).all((2, 3)).sum(0)
        assert counts.sum() == 200
        assert ((counts - 200 * chances).abs() <= 4 * (200 * chances * (1 - chances)).sqrt() + 1).all()
    assert not (marginals[2].any() or best[2].any() or drawn[:, 2].any() or entropy[2])


@pytest.mark.parametrize(("aggregator", "product"), [("log+=", "+"), ("max=", "+"), ("min=", "+"), ("max=", "*")])
def test_argmax_is_one_structure_under_ties(aggregator, product):
    layer = trees(aggregator, product, "x({})")
    assert (layer.argmax(x=torch.ones(4, 4), n=4)["x"] == all_trees(4, 4)).all((1, 2)).sum() == 1
    assert layer.marginals(x=torch.ones(4, 4), n=4)["x"].sum().item() == pytest.approx(7)


@pytest.mark.parametrize(
    ("rules", "as_input"),
    [
        ("d(0) log+= 0. d(I+1) log+= d(I) - x(I,_). goal log+= d(2).", torch.neg),
        ("d(0) += 1. d(I+1) += d(I) / x(I,_). goal += d(2).", lambda scores: (-scores).exp()),
    ],
)
def test_a_factor_may_be_subtracted_or_divided_by(rules, as_input):
    layer, scores = layer_of(rules, backend="python"), normal(2, 3)
    assert_close(layer.marginals(x=as_input(scores))["x"], scores.softmax(1))
    assert_close(layer.argmax(x=as_input(scores))["x"], (scores == scores.amax(1, keepdim=True)).double())
    assert_close(layer.entropy(x=as_input(scores)), torch.distributions.Categorical(logits=scores).entropy().sum())


def test_ties_whose_mean_is_whole():
    layer = layer_of("goal max= x(I) + x(I).")
    tied, untied = layer.argmax(x=torch.tensor([[0.0, 0], [1, 0]]))["x"].tolist()
    assert sorted(tied) == [0, 2] and untied == [2, 0]
    assert layer.argmax(x=torch.tensor([1, 1 + 1e-11], dtype=torch.float64))["x"].tolist() == [0, 2]


def test_compiled_code_gives_the_interpreters_samples_and_entropy():
    inputs, found = {"emit": normal(4, 2), "trans": normal(2, 2, seed=1), "length": [4, 2]}, []
    for layer in (layer_of("chain"), layer_of("chain", backend="python")):
        torch.manual_seed(0)
        found.append([layer.sample(3, **inputs), layer.entropy(**inputs), layer.marginals(**inputs)])
    assert_close(*found)


def test_a_fact_counts_each_time_that_it_is_used():
    emit, trans = normal(5, 2), normal(2, 2, seed=1)
    best = layer_of("chain").argmax(emit=emit, trans=trans, length=5)
    expected = torch.autograd.grad(chain_scores(emit, trans, 5).max(), (emit, trans))
    assert_close((best["emit"], best["trans"]), expected)


@pytest.mark.parametrize("leaf", ["x({})", "x({}) / 1"])
def test_masks_give_no_nan(leaf):
    layer, scores, mask = trees("log+=", "+", leaf), normal(2, 4, 4), torch.zeros(2, 4, 4)
    mask[0, 1, 2], mask[1, 0, 3] = -math.inf, -math.inf
    listed = all_trees(4, 4)
    chances = (listed[listed[:, 1, 2] == 0] * scores[0]).sum((1, 2)).softmax(0)
    found, expected = layer.entropy(x=scores + mask, n=4), -(chances * chances.log()).sum()
    assert found.tolist() == [pytest.approx(expected.item()), 0]
    assert_close(*(torch.autograd.grad(each, scores) for each in (found.sum(), expected)))
    for method in (layer.marginals, layer.argmax, layer.sample):
        marked = method(x=scores + mask, n=4)["x"]
        assert marked.sum((1, 2)).tolist() == [pytest.approx(7), 0] and not marked[0, 1, 2]


def test_the_seed_fixes_the_samples():
    def drawn(seed):
        torch.manual_seed(seed)
        return layer_of("goal log+= x(_).", backend="python").sample(x=torch.zeros(20, 9))["x"].argmax(1).tolist()

    assert drawn(1) == drawn(1) != drawn(2) and len(set(drawn(1))) > 1


def test_a_table_of_integers_is_marked_by_row():
    roads = Table([0, 0, 1, 2], [1, 2, 2, 3], values=torch.tensor([[4, 9, 3, 6], [4, 5, 3, 6]]))
    layer = layer_of("shortest-path", backend="python")
    for method in (layer.argmax, layer.marginals):
        assert method(edge=roads, source=0, target=3)["edge"].tolist() == [[1, 0, 1, 1], [0, 1, 0, 1]]


@pytest.mark.parametrize(
    ("rules", "method", "message"),
    [
        ("goal max= x(_).", "sample", "sample needs a program that sums"),
        ("goal min= x(_).", "entropy", "entropy needs a program that sums"),
        ("z += x(I) * x(I). goal = log(z).", "marginals", "goal/0 is not a sum or an optimum"),
        ("goal *= x(_).", "argmax", "no semiring"),
        ("y(I) = 2 * x(I). goal log+= y(_).", "argmax", "no tensor is a weight"),
        ("goal += x(I) * x(I).", "argmax", "x is negative"),
        ("goal += x(_).", "entropy", "not negative"),
        ("goal += x(_).", "sample", "not negative"),
    ],
)
def test_what_does_not_apply_is_refused(rules, method, message):
    with pytest.raises(DynaError, match=message):
        getattr(layer_of(rules, backend="python"), method)(x=torch.tensor([-1.0, 2.0]))
