"""Random programs over arrays give the python back end's items, present or absent, whatever the arrays hold."""

from random import Random

import numpy as np
import pytest

from tests.engine.dense.agreement import assert_agree, assert_gradients_agree, solvers
from tests.support import fuzz_seeds

pytestmark = pytest.mark.fuzz

SEMIRINGS = [("+=", "*"), ("log+=", "+"), ("max=", "+"), ("min=", "+"), ("max=", "*"), (":-", ","), ("*=", "+")]
# For each shape of chart: its base cases, and recursive rules as a head and the items that it joins.
SHAPES = {
    "chain": (
        [("0,S", "v(S)"), ("0,0", "1"), ("1,S", "m(0,S)"), ("T,0", "v(T)")],
        [("T+1,S", "T,R", "m(R,S)", "u(T)"), ("T,S", "T-1,S", "m(T,S)"), ("T+2,S+1", "T,S", "m(T,S)"),
         ("T+1,S", "T,S", "m(S,W)", "?W is k(T)"), ("T+1,S+W", "T,S", "u(S+W)", "?W is k(T)"),
         ("T+W+1,S", "T,S", "v(T+W)", "?W is k(S)"), ("T+1,W", "T,S", "u(T)", "?W is k(S)"),
         ("T+1,S", "T,R", "m(T,S)", "?abs(S-R) <= 1"), ("T+1,S", "T,R", "u(T)", "?S in range(max(0,R-n),min(R+2,6))"),
         ("T+1,W", "T,S", "u(T)", "?W is mod(2*S+k(T),n)")],
    ),
    "grid": (
        [("0,0", "1"), ("I,0", "u(I)"), ("0,J", "v(J)"), ("I,I", "m(I,I)"), ("I,1", "2", "?I in range(n)")],
        [("I+1,J", "I,J", "u(I)"), ("I,J", "I,J-1", "v(J)"), ("I+1,J+1", "I,J", "m(I,J)"),
         ("I,J", "K,J", "m(K,I)", "?K < I"), ("I+1,J", "I,J", "v(I)", "?n > abs(I-J)+1"),
         ("I+1,J+1", "I,J", "?k(I) == k(J)"), ("I,2*J", "I-1,J", "m(I,J)"), ("I+1,J-1", "I,J", "v(I)", "u(J)")],
    ),
    "span": (
        [("I,I+1", "u(I)"), ("I,I+2", "m(I,I)"), ("I,I+1", "m(I,_)"), ("I,J", "m(I,J)", "?I < J")],
        [("I,J", "I,K", "K,J"), ("I,J", "I,K", "K,J", "m(I,J)"), ("I,J+1", "I+1,J", "m(I,J)"),
         ("I,J", "I,K", "K+1,J", "v(K)"),
         ("I-1,J", "I,J", "u(I-1)"), ("I,J", "I,K", "K,J", "?J-I < 5"), ("I,J", "I,K", "K,J", "?ok(K)"),
         ("I,J", "I,K", "K,J", "?K in range(I+2,J)"), ("I,J", "I,K", "K,J", "m(K,J)"),
         ("I,J+1", "I,K", "K+1,J", "m(I,K)"), ("I,J+1", "I,K", "K+1,J", "m(A,B)", "?A is k(K)", "?B is k(J)")],
    ),
}  # fmt: skip
READERS = ["{f}(_,_)", "{f}(n,_)", "{f}(0,n)", "{f}(A,A)", "{f}(A,B) {times} m(B,A)", "{f}(A,n-1) {times} v(A)"]
LAST_STEPS = [
    "last = 2 * goal - 1.",
    "last = log(abs(goal)).",
    "last(A) max= f(A,_) for ok(A).",
    "last += 1 for f(_,_).",
]


def random_program(rng):
    aggregator, times = rng.choice(SEMIRINGS)
    bases, steps = SHAPES[rng.choice(list(SHAPES))]
    names = rng.choice([["f"], ["f"], ["f", "g"]])
    wrapper = rng.choice(["{}", "{}", "p({})"])

    def item(name, args):
        return f"{name}({wrapper.format(args)})" if name == "g" else f"f({args})"

    def rule(name, head, *parts):
        tests = [part[1:] for part in parts if part[0] == "?"]
        factors = [item(rng.choice(names), p) if "," in p and "(" not in p else p for p in parts if p[0] != "?"]
        if aggregator == ":-":
            return f"{item(name, head)} :- {', '.join(factors + tests)}."
        return f"{item(name, head)} {aggregator} {f' {times} '.join(factors)}{' for ' * bool(tests)}{', '.join(tests)}."

    lines = [rule("f", *rng.choice(bases))]
    lines += [
        rule(name, *each) for name in names for each in (*rng.sample(steps, 2), *rng.sample(bases, rng.randrange(2)))
    ]
    lines += [
        f"goal {aggregator} {rng.choice(READERS).format(f='f', times=times)}.",
        "used :- u(0), v(0), m(0,0), k(0), ok(0), n.",
    ]
    return "\n".join([*lines, rng.choice(LAST_STEPS)] if aggregator != ":-" else lines)


def random_facts(rng, kind):
    size = int(rng.choice([0, 1, 2, 5, 7, 11]))
    draw = {
        "reals": lambda shape: rng.uniform(0.1, 1, shape),
        "signed": lambda shape: rng.integers(-4, 5, shape) / 4,
        "integers": lambda shape: rng.integers(0, 4, shape),
        "large integers": lambda shape: rng.integers(0, 2 ** int(rng.integers(10, 62)), shape),
        "tiny": lambda shape: 10.0 ** rng.uniform(-120, -80, shape),
        "far apart": lambda shape: 10.0 ** rng.uniform(-200, 200, shape) * (rng.random(shape) < 0.9),
        "large logs": lambda shape: rng.normal(-500, 400, shape),
        "infinite": lambda shape: np.where(rng.random(shape) < 0.2, -np.inf, rng.uniform(0.1, 1, shape)),
        "masked": lambda shape: np.ma.masked_array(rng.uniform(0.1, 1, shape), rng.random(shape) < 0.3),
    }[kind]
    length = lambda: size + int(rng.random() < 0.15)  # noqa: E731
    lookups = rng.integers(-1 if kind == "signed" else 0, 3, length())
    facts = {"u": draw(length()), "v": draw(length()), "m": draw((length(), length())), "k": lookups}
    return facts | {"ok": rng.random(length()) < 0.8, "n": int(rng.integers(size + 1))}


KINDS = ["reals", "signed", "integers", "large integers", "tiny", "far apart", "large logs", "infinite", "masked"]


@pytest.mark.parametrize("seed", fuzz_seeds(27))
def test_items_agree(seed):
    text, kind, rng = random_program(Random(seed)), KINDS[seed % len(KINDS)], np.random.default_rng(seed)
    pair = solvers(text, ["goal"] if seed % 4 == 0 else None)
    for _ in range(4):
        assert_agree(pair, random_facts(rng, kind), floor=1e-12 * ("log" in text or kind in ("signed", "large logs")))


@pytest.mark.parametrize("seed", fuzz_seeds(10))
def test_gradients_agree(seed):
    rng, programs = np.random.default_rng(seed), Random(-seed)
    text = next(text for text in iter(lambda: random_program(programs), None) if "goal :-" not in text)
    kind = ["reals", "masked", "tiny", "large logs", "infinite"][seed % 5]
    if kind == "tiny" and ("min=" in text or "max=" in text) and " + " in text:
        kind = "reals"  # a sum would swallow its smaller term, and tied optima may share their slope in any way
    pair = solvers(text)
    for _ in range(3):
        kinds = "reals" if ("log+=" in text) != (kind in ("large logs", "infinite")) and kind != "masked" else kind
        assert_gradients_agree(pair, random_facts(rng, kinds), log=kinds == "tiny")
