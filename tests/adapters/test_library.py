"""Every program of the library as a layer, against finite differences."""

import math
from typing import NamedTuple

import pytest
import torch
from torch.autograd import gradcheck, gradgradcheck

from dyna_lite import Program, Table, load_program, read_program
from dyna_lite.syntax.library import library_names
from dyna_lite.torch import Layer
from tests.adapters.small_models import normal


class Case(NamedTuple):
    shapes: dict  # of the inputs that are varied
    others: dict
    of: str = "goal"
    after: tuple = ()  # the programs that it is read after
    facts: str = ""  # further rules, which replace any that the program has for their functors


def rows(*keys, values=None):
    return Table(*zip(*keys, strict=True), values=values)


def words(*ids):
    spans = [(word, place, place + 1) for place, word in enumerate(ids)]
    return {"word": rows(*spans, values=[1.0] * len(ids)), "sentence_length": len(ids)}


NOT_CHECKED = {
    "edit-distance": "it only compares its inputs, and its costs are constants",
    "recognise": "its values are truths",
}
WORDS, START = words(0, 1, 0), {"start_symbol": 0}
SENTENCE, SHORT = WORDS | START, words(0, 1) | START
BINARY = {"rewrite/2": (2, 2), "rewrite/3": (2, 2, 2)}
GENERAL = BINARY | {"unary": (2, 2), "empty": (2,)}
ONE_SYMBOL = {"rewrite/2": (1, 2), "rewrite/3": (1, 1, 1), "unary": (1, 1), "empty": (1,)}
FEATURES = dict.fromkeys(["weight_xy", "weight_xz", "weight_yz", "weight_rule", "base/2", "count/2"], (2, 2))
CHECKED = {
    "a-star": Case(BINARY, SHORT, facts="longest = 3."),
    "bilexical": Case({"root": (2,), "attach": (2, 2)}, WORDS),
    "bracketings": Case({"span": (2, 4, 4)}, {"length": 3}),
    "ccg": Case(
        {"w": (3,)},
        WORDS,
        facts="start_symbol = &s. category(0,s/s) = w(0). category(1,s/s) = w(1). category(0,s) = w(2).",
    ),
    "coarse-pruning": Case(
        {"tag": (2, 2), "binary": (1, 2, 2, 2), "single": (1, 2, 2)},
        {"start": 0, "length": 2, "threshold": 0.0},
        "around(1,0,1)",
    ),
    "corpus-viterbi": Case(
        {"unary_cost": (2, 2), "binary_cost": (2, 2, 2), "times": (1,), "item_cost": ()},
        {"token": rows((0, 0, 1), (0, 1, 1)), "size": [2], "unparsed_cost": [9.0]},
    ),
    "crf": Case({"emission": (2, 3, 2), "transition": (2, 2)}, {"length": torch.tensor([3, 2])}),
    "earley": Case(
        {"w": (3,)}, SENTENCE, facts="rewrite(2,[2,1,2]) = w(0). rewrite(2,[0]) = w(1). rewrite(0,[2]) = w(2)."
    ),
    "eisner": Case({"root": (2,), "attach": (2, 2)}, WORDS),
    "entropy-reduction": Case(
        dict.fromkeys(["begun_bits", "begun", "complete_bits", "complete"], (2,))
        | dict.fromkeys(["syntactic", "lexical"], (3,)),
        {"rewrite/2": [[0.5]], "rewrite/3": [[[0.5]]], "unary": [[0.5]], "empty": [0.5], "sentence_length": 1},
        "both",
        facts="both = entropy_reduction(1) + entropy_reduction(2).",
    ),
    "expected-uses": Case({"children": (2, 2)}, START, "uses(1)"),
    "factored-inside": Case(
        {"root": (2,), "prepend": (2, 2, 2), "append": (2, 2, 2)}
        | dict.fromkeys(["single", "branch", "first", "second"], (2, 2)),
        {"word": [0, 1, 0], "length": 3},
    ),
    "hmm": Case({"initial": (2,), "transition": (2, 2), "emission": (2, 2)}, WORDS),
    "inside": Case(BINARY, SENTENCE),
    "inside-folded": Case(BINARY, SENTENCE),
    "inside-general": Case(ONE_SYMBOL, SHORT),
    "inside-unary": Case(BINARY | {"unary": (2, 2)}, SHORT),
    "itg": Case(
        dict.fromkeys(["translate", "straight", "inverted"], (2, 2, 2)),
        START | {"source": [0, 1], "target": [1, 1], "m": 2, "n": 2},
    ),
    "latent": Case(
        {"leaf": (3, 2), "weight": (1, 2, 2, 2)},
        {"rule": {3: 0, 4: 0}, "left": {3: 1, 4: 3}, "right": {3: 2, 4: 0}, "parent": [0, 3, 3, 4], "root": [4]},
    ),
    "lattice": Case(BINARY | {"arc": (2, 2, 2)}, START | {"initial": 0, "final": 1}),
    "left-corner": Case(BINARY, SENTENCE),
    "length-weight": Case(
        ONE_SYMBOL, {"prefix": rows((1, 0)), "prefix_length": 1, "longest": 2, "open_ended": True}, "past(0,0)"
    ),
    "log-linear": Case(FEATURES | {"weight_adjunction": (), "base/3": (2, 2, 2), "count/3": (2, 2, 2)}, {}),
    "max-rule": Case(
        {"leaf": (3, 2), "weight": (1, 2, 2, 2)},
        {"edge": rows((3, 0, 1, 2), (3, 0, 2, 1)), "root": rows((3,))},
        "best(3)",
    ),
    "mcfg": Case(
        {"lexical": (2, 2), "w": (2,)},
        SENTENCE,
        facts="production(1,pair,0,1) = w(0). production(0,insert,1,0) = w(1).",
    ),
    "min-cost": Case(BINARY, SENTENCE),
    "min-depth": Case(
        {"height": (2,)},
        {"rule": rows((0, 0, 1), (1, 1, 0)), "member": rows((0, 0, 1)), "words": [0, 1], "level": rows((0,))},
        "depth(0)",
    ),
    "normal-form": Case(GENERAL, {}, "lexical(0,1)"),
    "prefix": Case(ONE_SYMBOL, SHORT),
    "shortest-path": Case({"edge": (4, 4)}, {"source": 0, "target": 3}),
    "surprisal-parts": Case(
        ONE_SYMBOL,
        SHORT | {"word_list": rows((9,))},
        "both",
        ("prefix",),
        "both = syntactic(2) + lexical(2).",
    ),
    "tolerant": Case(GENERAL, words(0, 7, 1) | START | {"type": rows((1,))}, "phrase(0,0,3)"),
    "total-weight": Case(GENERAL, {}, "total(0)"),
    "uses-marked": Case(
        {"marked": (2,)}, SHORT | {name: torch.ones(shape, dtype=torch.bool) for name, shape in GENERAL.items()}
    ),
    "viterbi": Case(BINARY, SENTENCE),
    "viterbi-beam": Case(GENERAL, SHORT | {"beam": 0.01}),
    "viterbi-general": Case(GENERAL, SHORT),
}


def test_each_program_is_checked_or_has_a_reason():
    assert sorted([*CHECKED, *NOT_CHECKED]) == sorted(library_names())


@pytest.mark.parametrize("name", CHECKED)
def test_gradcheck(name):
    case = CHECKED[name]
    added, own = read_program(case.facts).rules, load_program(*case.after, name).rules
    program = Program((*(rule for rule in own if all(rule.head.functor != a.head.functor for a in added)), *added))
    layer, sizes = Layer(program, case.of, backend="python"), list(map(math.prod, case.shapes.values()))
    weights = (normal(sum(sizes)).sigmoid() / 5).detach().requires_grad_()  # small, so that cycles converge

    def call(weights):
        parts = zip(case.shapes.items(), weights.split(sizes), strict=True)
        return layer(**{name: part.reshape(shape) for (name, shape), part in parts}, **case.others)

    value = call(weights)
    assert value.isfinite().all() and torch.autograd.grad(value.sum(), weights)[0].any()
    assert gradcheck(call, weights, atol=1e-9, rtol=1e-5, fast_mode=True, check_undefined_grad=False)
    if name in ("crf", "eisner", "inside-unary", "viterbi"):  # one of each kind, since this is slow
        assert gradgradcheck(call, weights, atol=1e-7, fast_mode=True, check_undefined_grad=False)
