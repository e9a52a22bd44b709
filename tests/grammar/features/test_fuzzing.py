"""Mutations of valid feature grammars give a result or a located error."""

import random
import re
import warnings

import pytest

from dyna_lite import DynaError
from dyna_lite.generate import generate_trees
from dyna_lite.grammar.features.formats import load_features
from tests.support import EXAMPLES, fuzz_seeds

PIECES = [*"<>(){}[]/+-?,=|'\\\n%#._", "->", "(1)", "->(1)", "?x", "<f(?x)>", "==", "\\==", "{X \\= Y}", "-->", "{}"]
TEXTS = {
    "agfl": (EXAMPLES / "agreement.agfl").read_text(),
    "pl": "s --> n(A, _), v(A, B), {A == B ; B \\== x}.\nn(x, f([a])) --> [a].\nv(X, Y) --> {X \\= y}, n(Y, _).",
    "fcfg": r"""% start S[-Q]
        S[-Q, M=[C=<?v(?s)>, K=(?a + ?b)]] -> N[M=[C=?s, K=?a], A=?x] V[M=[C=?v, K=?b], A=?x]/N | N[A=[P=3]]
        N[M=[C=<\x.(a(x) -> b)>, K=(/)], A=(1)[P=3], B->(1), T={a, {b}}] -> 'a' | 'a'
        V[M=?m]/?g -> N[M=?m] | N[M=[C=c]]""",
}


@pytest.mark.fuzz
@pytest.mark.parametrize("seed", fuzz_seeds(1))
@pytest.mark.parametrize("extension", TEXTS)
def test_a_result_or_a_located_error(extension, seed, written):
    rng, outcomes = random.Random(seed), set()
    for _ in range(120):
        text = TEXTS[extension]
        for _ in range(rng.randint(1, 2)):
            at, other = rng.randint(0, len(text)), rng.randint(0, len(text))
            piece = rng.choice(["", rng.choice(PIECES), text[other : other + 8]])
            text = text[:at] + piece + text[at + rng.choice([0, 1, 3]) :]
        path = written(extension, text)
        with warnings.catch_warnings(action="ignore"):
            try:
                load_features(path)
            except DynaError as error:
                assert re.match(r".*grammar\.\w+:\d+:\d+: ", str(error)), (text, error)
                outcomes.add("error")
                continue
            try:
                next(generate_trees(path, 1, seed=1, max_depth=4, features=True, backend="python"))
                outcomes.add("result")
            except DynaError as error:
                assert "found no values" not in str(error), text
    assert outcomes == {"result", "error"}
