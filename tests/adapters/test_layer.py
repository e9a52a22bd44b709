"""A program as a torch layer: values, gradients, batches and errors."""

import copy
import math
import pickle
import subprocess
import sys

import numpy as np
import pytest
import torch
from torch.testing import assert_close

from dyna_lite import DynaError, DynaWarning, Table, read_program
from dyna_lite.adapters import autograd
from dyna_lite.torch import Layer
from tests.adapters.small_models import chain_scores, layer_of, normal


def test_the_package_does_not_import_torch():
    code = "import sys; from dyna_lite import *; sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("spare_cells", [0, 10**6], ids=["computed again", "kept"])
def test_batches_broadcast_and_each_member_has_its_length(monkeypatch, threads, spare_cells, count):
    monkeypatch.setattr(autograd, "_MOST_SPARE_CELLS", spare_cells)
    threads(count)
    emit, trans, lengths = normal(2, 3, 4, 2), normal(2, 1, 2, 2, seed=1), torch.tensor([4, 1, 3])
    found = layer_of("chain")(emit=emit, trans=trans, length=lengths)
    members = [chain_scores(emit[i, j], trans[i, 0], lengths[j]).logsumexp(0) for i in range(2) for j in range(3)]
    expected, weights = torch.stack(members).reshape(2, 3), normal(2, 3, seed=2)
    assert_close(found, expected)
    assert_close(*(torch.autograd.grad(each, (emit, trans), weights) for each in (found, expected)))
    with torch.no_grad():
        assert_close(layer_of("chain")(emit=emit, trans=trans, length=lengths.tolist()), expected)


@pytest.mark.parametrize("padding", [math.nan, math.inf, -math.inf, 1e30])
def test_padding_changes_nothing(padding):
    scores = normal(3, 3)
    padded = torch.nn.functional.pad(scores, (0, 2, 0, 2), value=padding)
    found, expected = (layer_of("tree")(span=each, length=3) for each in (padded, scores))
    assert_close(found, expected)
    assert_close(*(torch.autograd.grad(each, scores) for each in (found, expected)))


@pytest.mark.parametrize("aggregator", ["log+=", "max="])
def test_an_infinite_score(aggregator):
    layer = layer_of(f"p(I) {aggregator} x(I) + y(I). goal {aggregator} p(I) for I < n.", backend="python")
    x, y = torch.tensor([1, math.inf], requires_grad=True), torch.zeros(2)
    found = layer(x=x, y=y, n=[1, 2])
    assert found.tolist() == [1, math.inf]
    assert torch.autograd.grad(found.sum(), x)[0].tolist() == [1, 0]
    assert layer.argmax(x=x, y=y, n=1)["x"].tolist() == [1, 0]
    with pytest.raises(DynaError, match=r"goal/0 is inf.*the input x has inf at \[1\]"):
        layer.marginals(x=x, y=y, n=2)
    with pytest.raises(DynaError, match=r"undefined.*the input x has inf at \[1\]"):
        layer(x=x, y=y - math.inf, n=2)


@pytest.mark.parametrize("dtype", [torch.float16, torch.bfloat16, torch.float32, torch.float64])
def test_the_dtype_comes_back_and_strides_do_not_matter(dtype):
    emit, trans = normal(2, 3, 2).to(dtype).mT, normal(3, 3).to(dtype).T
    found = layer_of("chain")(emit=emit, trans=trans, length=np.array([2, 1]))
    expected = torch.stack([chain_scores(emit[i].double(), trans.double(), 2 - i).logsumexp(0) for i in range(2)])
    assert_close(found, expected.to(dtype))
    assert [each.dtype for each in torch.autograd.grad(found.sum(), (emit, trans))] == [dtype, dtype]


def test_an_empty_batch():
    emit, trans = normal(0, 3, 2), normal(2, 2)
    found = layer_of("chain")(emit=emit, trans=trans, length=3)
    found.sum().backward()
    assert found.shape == (0,) and not trans.grad.any()


def test_a_member_without_a_derivation_spoils_no_other():
    emit, trans, mask = normal(4, 3, 2), normal(2, 2), torch.zeros(4, 3, 2)
    mask[1, 1], mask[3, 0, 0] = -math.inf, -math.inf
    found = layer_of("chain")(emit=emit + mask, trans=trans, length=torch.tensor([0, 3, 9, 3]))
    assert found[:3].tolist() == [-math.inf] * 3
    expected = chain_scores(emit[3] + mask[3], trans, 3).logsumexp(0)
    slopes = torch.tensor([math.nan, math.inf, 1, 1], dtype=torch.float64)
    assert_close(torch.autograd.grad(found, (emit, trans), slopes), torch.autograd.grad(expected, (emit, trans)))


@pytest.mark.parametrize(
    ("rules", "reduction", "absent"),
    [
        ("goal += x(I) for I < n.", torch.sum, 0),
        ("goal *= x(I) for I < n.", torch.prod, 1),
        ("goal min= x(I) for I < n.", torch.min, math.inf),
        ("goal max= x(I) for I < n.", torch.max, -math.inf),
        ("goal max= x(I) * x(I) for I < n.", lambda x: x.square().max(), 0),
        ("goal log+= x(I) for I < n.", lambda x: x.logsumexp(0), -math.inf),
        ("least min= x(I) for I < n. goal = least.", torch.min, math.inf),
        ("z += exp(x(I)) for I < n. goal = log(z).", lambda x: x.logsumexp(0), -math.inf),
        ("goal := x(0) for n > 0. goal := x(1) for n > 1.", lambda x: x[1], -math.inf),
        ("goal :- x(I) < 9, I < n.", lambda x: x.sum() * 0 + 1, 0),
    ],
)
def test_every_aggregator(rules, reduction, absent):
    x = normal(4)
    found, expected = layer_of(rules, backend="python")(x=x, n=torch.tensor([3, 0])), reduction(x[:3])
    assert found.tolist() == [pytest.approx(expected.item()), absent]
    assert_close(torch.autograd.grad(found, x, torch.ones(2).double()), torch.autograd.grad(expected, x))
    assert_close(layer_of(rules, backend="python")(x=x.detach(), n=torch.tensor([3, 0])), found)


CTC = """
state(0,S) log+= scores(0,L) for L is label(S), S < 2.
state(T+1,S) log+= state(T,S) + scores(T+1,L) for L is label(S).
state(T+1,S+1) log+= state(T,S) + scores(T+1,L) for L is label(S+1).
state(T+1,S+2) log+= state(T,S) + scores(T+1,L) for L is label(S+2), L != label(S).
goal log+= state(frames-1,2*letters).
goal log+= state(frames-1,2*letters-1).
"""


def test_integer_tensors_as_subscripts_give_torchs_ctc_loss():
    logits, targets = normal(3, 7, 4), torch.tensor([[1, 1, 2], [3, 2, 1], [2, 3, 3]])
    frames, letters, scores = torch.tensor([7, 5, 4]), torch.tensor([3, 3, 1]), logits.log_softmax(-1)
    label = torch.zeros(3, 7, dtype=torch.int32)
    label[:, 1::2] = targets
    found = -layer_of(CTC)(scores=scores, label=label, frames=frames, letters=letters)
    expected = torch.nn.functional.ctc_loss(scores.transpose(0, 1), targets, frames, letters, reduction="none")
    assert_close(found, expected)
    assert_close(*(torch.autograd.grad(each.sum(), logits, retain_graph=True) for each in (found, expected)))


def test_the_log_of_a_product_beyond_doubles():
    rules, x = "p(0) += 1. p(I+1) += p(I) * x(I). goal += p(n).", torch.full((400,), 0.01, requires_grad=True)
    found = layer_of(rules, log=True)(x=x, n=400)
    assert_close(found, x.log().sum())
    assert_close(torch.autograd.grad(found, x)[0], 1 / x)
    assert_close(layer_of(rules, log=True)(x=x.detach(), n=400), found)
    for each in (x, x.detach()):
        with pytest.raises(DynaError, match="log=True"):
            layer_of(rules)(x=1 / each, n=400)


def test_second_and_third_derivatives_are_those_of_the_enumeration():
    emit, trans, layer = normal(3, 2), normal(2, 2, seed=1), layer_of("chain", backend="python")
    found = []
    for value in (layer(emit=emit, trans=trans, length=3), chain_scores(emit, trans, 3).logsumexp(0)):
        found.append([])
        for _ in range(3):
            found[-1] += (slopes := torch.autograd.grad(value, (emit, trans), create_graph=True))
            value = sum(each.square().sum() for each in slopes)
    assert_close(*found)


def test_forward_mode_is_refused():
    with torch.autograd.forward_ad.dual_level(), pytest.raises(NotImplementedError):
        layer_of("tree")(span=torch.autograd.forward_ad.make_dual(torch.ones(2, 2), torch.ones(2, 2)), length=2)


@pytest.mark.parametrize("transform", [torch.func.grad, torch.func.vmap])
def test_the_transforms_of_torch_func_are_refused(transform):
    with pytest.raises(DynaError, match=r"span comes through torch\.func"):
        transform(lambda span: layer_of("tree")(span=span, length=2).sum())(torch.ones(3, 2, 2))


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_tracing_is_refused():
    with pytest.raises(DynaError, match="as a constant"):
        torch.jit.trace(lambda span: layer_of("tree").sample(span=span, length=2)["span"], torch.ones(2, 2))


def test_results_and_gradients_return_to_the_inputs_device():
    pytest.importorskip("torch._lazy.ts_backend").init()  # a device that needs no hardware
    layer, here, lengths = layer_of("tree"), normal(2, 3, 3), torch.tensor([3, 2])
    there = here.detach().to("lazy").requires_grad_()

    def results(span):
        value = layer(span=span, length=lengths.to(span.device))
        return [value, *torch.autograd.grad(value.sum(), span), layer.marginals(span=span, length=lengths)["span"]]

    found = results(there)
    assert {each.device for each in found} == {there.device}
    assert_close([each.cpu() for each in found], results(here))


def test_a_tables_values_may_be_a_batch_of_tensors():
    lengths = torch.tensor([[4.0, 9, 3, 6], [4, 5, 3, 6]], requires_grad=True)
    roads = Table(list("aabc"), list("bccd"), values=lengths)
    found = layer_of("shortest-path", backend="python")(edge=roads, source="a", target="d")
    assert found.tolist() == [13, 11]
    assert torch.autograd.grad(found.sum(), lengths)[0].tolist() == [[1, 0, 1, 1], [0, 1, 0, 1]]


def test_scalars_bools_and_another_item():
    layer = layer_of("sum(K) += scale * x(I) ** K for keep(I), power(K). power(1). power(2).", of="sum(2)")
    scale, x = normal(2), normal(3, seed=1)
    found, expected = layer(scale=scale, x=x, keep=torch.tensor([True, False, True])), scale * x[::2].square().sum()
    assert_close(found, expected)
    assert_close(*(torch.autograd.grad(each.sum(), (scale, x)) for each in (found, expected)))


def test_a_used_layer_can_be_copied():
    layer, span = layer_of("goal log+= x(_).", backend="python"), normal(3)
    layer.entropy(x=span).backward()
    for other in (pickle.loads(pickle.dumps(layer)), copy.deepcopy(layer)):
        assert_close(other(x=span), span.logsumexp(0))
        assert repr(other) == "Layer(1 rules, of='goal')"


def test_inside_torch_compile():
    layer = layer_of("tree")

    def loss(span):
        return layer(span=span.tanh(), length=torch.tensor([3, 2])).square().sum()

    span = normal(2, 3, 3)
    found, expected = torch.compile(loss, backend="aot_eager")(span), loss(span)
    assert_close(found, expected)
    assert_close(*(torch.autograd.grad(each, span) for each in (found, expected)))


@pytest.mark.parametrize("requires_grad", [False, True])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"emit": torch.zeros(3)}, r"emit has the shape \(3,\), but must end with an axis for each argument of emit/2"),
        ({"length": torch.ones(5).long()}, r"emit has the shape \(4, 3, 2\), so its batch axes are \(4,\); length has"),
        ({"emits": torch.zeros(3, 2)}, "does not read emits; did you mean emit"),
        ({"emit": None}, "emit/2 is left out"),
        ({"length": None}, "length"),
        ({"emit": torch.tensor([0, math.nan])[:, None, None].expand(2, 3, 2)}, r"emit has NaN at \[1, 0, 0\]"),
        ({"emit": torch.zeros(3, 2).to_sparse()}, "emit must be a dense tensor"),
        ({"emit": [torch.zeros(3, 2)]}, "emit holds tensors"),
        ({"emit": [[0.0], [0.0, 1.0]]}, "rows of the input emit have different lengths"),
    ],
)
def test_bad_inputs(change, message, requires_grad):
    inputs = {"emit": torch.zeros(4, 3, 2), "trans": torch.zeros(2, 2, requires_grad=requires_grad), "length": 3}
    with pytest.raises(DynaError, match=message):
        layer_of("chain")(**{name: each for name, each in (inputs | change).items() if each is not None})


@pytest.mark.parametrize("requires_grad", [False, True])
def test_a_size_that_is_left_out_is_no_missing_derivation(requires_grad):
    layer = layer_of("sum(0) += 0. sum(I+1) += sum(I) + x(I). goal += sum(n).")
    with pytest.raises(DynaError, match="n/0 is left out"):
        layer(x=torch.ones(3, requires_grad=requires_grad))


def test_axes_of_one_variable_that_differ_are_warned_of():
    with pytest.warns(
        DynaWarning, match="Y runs along axis -1 of trans, of size 2, and along axis -1 of emit, of size 3"
    ):
        layer_of("chain")(emit=torch.zeros(2, 3), trans=torch.zeros(2, 2), length=2)


@pytest.mark.parametrize(("of", "message"), [("goals", "did you mean goal"), ("f(X)", "has a variable")])
def test_bad_items(of, message):
    with pytest.raises(DynaError, match=message):
        Layer(read_program("f(I) += x(I). goal += f(_)."), of)


def test_an_error_names_the_member():
    with pytest.raises(DynaError, match=r"member \[1\] of the batch"):
        layer_of("goal += log(x(_)).", backend="python")(x=torch.tensor([[1.0], [-1.0]]))


@pytest.mark.parametrize("rules", ["goal max= x(_).", "goal min= x(_).", "goal += 1e-9 * x(_).", "goal += log(x(_))."])
def test_nan_that_the_rules_read_is_refused(rules):
    with pytest.raises(DynaError, match=r"x has NaN at \[1\]"):
        layer_of(rules, backend="python")(x=torch.tensor([1, math.nan]))


def test_the_rules_are_linted_in_training_too():
    with pytest.warns(DynaWarning, match="is a term and is not looked up"):
        layer_of("goal += x(y(0)) * y(0).", backend="python")(x=normal(2), y=torch.tensor([1]))
