"""The members of a batch that repeat one call of a kernel get what each would get alone."""

import math
import threading
from contextlib import contextmanager
from unittest.mock import patch

import pytest
import torch
from torch.testing import assert_close

from dyna_lite import DynaError, LimitError, Limits
from dyna_lite.adapters import threads as sharing
from dyna_lite.adapters.batch import Members
from tests.adapters.small_models import layer_of, normal

PRODUCT = "p(0) += scale. p(I+1) += p(I) * x(I). goal += p(n)."


@contextmanager
def members_alone():
    """Lists the members that go the general way."""
    found, facts = [], Members.facts
    with patch.object(Members, "facts", lambda self, index: found.append(index) or facts(self, index)):
        yield found


def chain_total(emit, trans, length):
    if not 0 < length <= len(emit):
        return emit.new_tensor(-math.inf)
    alpha = emit[0]
    for scores in emit[1:length]:
        alpha = (alpha[:, None] + trans).logsumexp(0) + scores
    return alpha.logsumexp(0)


def assert_same_gradients(found, expected, inputs):
    weights = normal(*found.shape, seed=9).detach().to(found) * expected.isfinite()
    assert_close(*(torch.autograd.grad(each, inputs, weights) for each in (found, expected)))


@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize(("reals", "integers"), [(torch.float64, torch.int64), (torch.float32, torch.uint8)])
def test_mixed_lengths_with_shared_and_broadcast_inputs(monkeypatch, threads, count, reals, integers):
    threads(count)
    monkeypatch.setattr(sharing, "_QUICK_SECONDS", 0)
    monkeypatch.setattr(sharing, "_SECONDS_FOR_A_THREAD", 1e-9)
    lengths = torch.tensor([1, 40, 0, 7, 41, 2, 40, 13, 5, 3, 4, 1], dtype=integers)  # two have no derivation
    emit, trans = normal(2, 1, 3, 40).to(reals).mT, normal(3, 3, seed=1).to(reals)
    totals = [chain_total(emit[i, 0].double(), trans.double(), n) for i in range(2) for n in lengths.tolist()]
    expected = torch.stack(totals).reshape(2, 12).to(reals)
    for is_recorded in (False, True):
        with members_alone() as alone, torch.set_grad_enabled(is_recorded):
            found = layer_of("chain")(emit=emit, trans=trans, length=lengths)
        assert_close(found, expected)
        assert len(alone) < 8
    assert_same_gradients(found, expected, (emit, trans))


def test_members_that_need_another_kernel_or_none():
    emit, trans = normal(12, 30, 3).detach(), normal(3, 3, seed=1)
    emit[3] -= 50  # its total is below the range of doubles
    emit[5, 2, :2], emit[7, 4], emit[8, 9, 1] = -math.inf, -math.inf, -1e30
    emit.requires_grad_()
    expected = torch.stack([chain_total(each if i != 7 else each[:0], trans, 30) for i, each in enumerate(emit)])
    found = layer_of("chain")(emit=emit, trans=trans, length=30)
    assert_close(found, expected)
    assert_same_gradients(found, expected, (emit, trans))


def test_products_that_leave_the_range_of_doubles_and_a_real_for_each_member():
    x, scale = normal(9, 400).detach().div(9).exp(), normal(9, seed=1).exp()
    x[4], x[6] = 0.01, 100
    x.requires_grad_()
    found, expected = layer_of(PRODUCT, log=True)(x=x, scale=scale, n=400), x.log().sum(1) + scale.log()
    assert_close(found, expected)
    assert_same_gradients(found, expected, (x, scale))
    assert_close(layer_of(PRODUCT, log=True)(x=x.detach(), scale=scale.detach(), n=400), expected)


@pytest.mark.parametrize(("factor", "requires_grad"), [(0.01, False), (100, True)])
def test_a_value_beyond_doubles_is_an_error_that_names_its_member(factor, requires_grad):
    x = torch.ones(3, 3, 400, dtype=torch.float64)
    x[..., :200], x[..., 200:] = 0.01, 100  # these leave the range on the way, and come back
    x[2, 1] = factor
    with pytest.raises(DynaError, match=r"log=True \(in member \[2, 1\] of the batch\)"):
        layer_of(PRODUCT)(x=x.requires_grad_(requires_grad), scale=1.0, n=400)


def test_limits_hold_for_each_member():
    layer, span = layer_of("tree", limits=Limits(max_items=100)), normal(30, 30)
    assert_close(layer(span=span, length=[9] * 20), layer_of("tree")(span=span, length=9).expand(20))
    with pytest.raises(LimitError, match=r"100 items.*member \[5\]"):
        layer(span=span, length=[9] * 5 + [30, 9])


def test_an_integer_too_large_for_a_kernel():
    n = torch.tensor([1, 2, 3, -(2**63), 2**60, 4, 5, 6])
    assert_close(layer_of("goal += x(_) * (n + 1 - n).")(x=(x := normal(2)), n=n), x.sum().expand(8))


def test_a_member_gets_its_own_bools():
    layer, x = layer_of("goal log+= x(I) for keep(I)."), normal(5)
    keep = normal(10, 5, seed=1) > 0
    keep[:, 0] = True
    with members_alone() as alone:
        found, expected = layer(x=x, keep=keep), x.masked_fill(~keep, -math.inf).logsumexp(1)
    assert len(alone) < 4
    assert_close(found, expected)
    assert_same_gradients(found, expected, x)


def test_an_error_in_one_thread_ends_the_others():
    has_begun, taken = threading.Event(), []

    def step(index, _):
        taken.append(index)
        if index == (1,):
            has_begun.set()
            raise DynaError("bad")
        assert has_begun.wait(60)
        threading.Event().wait(0.001)

    with pytest.raises(DynaError, match=r"bad \(in member \[1\]"):
        sharing.in_threads(step, sharing.dealt([(n,) for n in range(10**4)], 2), 2)
    assert len(taken) < 5000
