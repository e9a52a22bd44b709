"""Each program of the library for another formalism, against a list of all its derivations."""

import itertools
import math
from collections import Counter
from functools import cache
from random import Random

import numpy as np
import pytest

from dyna_lite import atom, load_program, prepare, read_grammar, read_program, run
from dyna_lite.syntax.tree import Program
from tests.support import close

pytestmark = pytest.mark.filterwarnings("error::dyna_lite.DynaWarning")


def test_crf(backend):
    random = np.random.default_rng(0)
    emission, transition = random.normal(size=(4, 3)), random.normal(size=(3, 3))
    weights = {
        tags: math.exp(emission[range(4), tags].sum() + transition[tags[:-1], tags[1:]].sum())
        for tags in itertools.product(range(3), repeat=4)
    }
    facts = {"emission": emission, "transition": transition, "length": 4}
    marginals = prepare(load_program("crf"), backend=backend).gradient(facts)
    assert marginals.value == close(math.log(sum(weights.values())))
    assert marginals["emission"][2, 1] == close(sum(w for t, w in weights.items() if t[2] == 1) / sum(weights.values()))


def test_ccg(backend):
    lexicon = {
        "x": {"s": 0.5, ("s", "/", "s"): 0.3, (("s", "\\", "n"), "/", "s"): 0.2, "n": 0.7},
        "y": {"n": 0.4, ("s", "\\", "s"): 0.6, ("s", "\\", "n"): 0.9, ("n", "/", "s"): 0.1},
    }

    def combined(left, right):
        for functor, argument, slash in ((left, right, "/"), (right, left, "\\")):
            if functor[1:] == (slash, argument):
                yield functor[0]
            if functor[1:2] == argument[1:2] == (slash,) and functor[2] == argument[0]:
                yield functor[0], slash, argument[2]

    def derivations(words):
        yield from lexicon[words].items() if len(words) == 1 else ()
        for cut in range(1, len(words)):
            for (left, a), (right, b) in itertools.product(derivations(words[:cut]), derivations(words[cut:])):
                yield from ((category, a * b) for category in combined(left, right))

    def text(category):
        return category if isinstance(category, str) else f"({text(category[0])}{category[1]}{text(category[2])})"

    facts = " ".join(f'category("{w}",{text(c)}) = {p}.' for w, entry in lexicon.items() for c, p in entry.items())
    program = Program(load_program("ccg").rules + read_program(f"start_symbol = &s. {facts}").rules)
    for words in ("xxxy", "xyyy", "xxyxyy"):
        expected = sum(weight for category, weight in derivations(words) if category == "s")
        assert run(program, sentence=list(words), backend=backend).results == {"goal": close(expected)}


def test_mcfg(backend):
    operations = {
        "concatenate": ("w", "w", "w", lambda x, y: (x[0] + y[0],)),
        "insert": ("w", "p", "w", lambda x, y: (x[0] + y[0] + x[1],)),
        "interleave": ("w", "p", "p", lambda x, y: (x[0] + y[0] + x[1] + y[1],)),
        "pair": ("p", "w", "w", lambda x, y: (x[0], y[0])),
        "cross": ("p", "p", "p", lambda x, y: (x[0] + y[0], x[1] + y[1])),
        "wrap": ("p", "p", "p", lambda x, y: (x[0] + y[0], y[1] + x[1])),
    }
    random, symbols = Random(0), {"w": ["s", "t"], "p": ["p", "q"]}
    lexical = {(symbol, word): random.random() for symbol in "st" for word in "ab"}
    productions = {
        (a, atom(how), b, c): random.random()
        for how, (*kinds, _) in operations.items()
        for a, b, c in itertools.product(*map(symbols.get, kinds))
    }

    @cache
    def language(symbol, size):
        found = Counter({(word,): weight for (lhs, word), weight in lexical.items() if (lhs, size) == (symbol, 1)})
        for (a, how, b, c), weight in productions.items():
            for cut in range(1, size if a == symbol else 0):
                for (x, p), (y, q) in itertools.product(language(b, cut).items(), language(c, size - cut).items()):
                    found[operations[how.name][3](x, y)] += weight * p * q
        return found

    facts = {"lexical": lexical, "production": productions, "start_symbol": "s"}
    found = run(load_program("mcfg"), facts=facts, sentence=list("abbab"), backend=backend)
    assert found.results == {"goal": close(language("s", 5)["abbab",])}


def test_itg(backend):
    random = Random(0)
    pairs = [("a", "x"), ("b", "y"), ("a", "y"), ("b", ""), ("", "x")]
    translate = {(symbol, *pair): random.random() for symbol in range(2) for pair in pairs}
    straight, inverted = ({key: random.random() for key in itertools.product(range(2), repeat=3)} for _ in range(2))

    @cache
    def language(symbol, leaves):
        found = Counter({key[1:]: weight for key, weight in translate.items() if (key[0], leaves) == (symbol, 1)})
        for y, z, cut in itertools.product(range(2), range(2), range(1, leaves)):
            both = itertools.product(language(y, cut).items(), language(z, leaves - cut).items())
            for ((e, f), p), ((g, h), q) in both:
                if len(e + g) <= 3 and len(f + h) <= 2:
                    found[e + g, f + h] += straight[symbol, y, z] * p * q
                    found[e + g, h + f] += inverted[symbol, y, z] * p * q
        return found

    facts = {"source": list("abb"), "target": list("yx"), "m": 3, "n": 2, "start_symbol": 0}
    facts |= {"translate": translate, "straight": straight, "inverted": inverted}
    expected = sum(language(0, leaves)["abb", "yx"] for leaves in range(1, 6))
    assert run(load_program("itg"), facts=facts, backend=backend).results == {"goal": close(expected)}


def test_lattice(backend):
    grammar = read_grammar("S -> S S [0.2] | 'a' [0.5] | 'b' [0.3]")
    arcs = {(0, 1, "a"): 0.5, (0, 1, "b"): 0.4, (1, 2, "a"): 0.3, (0, 2, "b"): 0.9, (2, 3, "b"): 0.6, (1, 3, "c"): 1}

    def paths(state):
        yield from [((), 1)] * (state == 3)
        for (start, end, word), weight in arcs.items():
            if start == state:
                yield from (((word, *rest), weight * more) for rest, more in paths(end))

    def weight_of(words):
        trees = math.comb(2 * len(words) - 2, len(words) - 1) // len(words)
        return trees * 0.2 ** (len(words) - 1) * math.prod({"a": 0.5, "b": 0.3}.get(word, 0) for word in words)

    solve = prepare(load_program("lattice"), grammar=grammar, backend=backend)
    expected = sum(weight * weight_of(words) for words, weight in paths(0))
    assert solve({"arc": arcs, "initial": 0, "final": 3}).results == {"goal": close(expected)}
    every_sentence = {"arc": {(0, 0, "a"): 1, (0, 0, "b"): 1}, "initial": 0, "final": 0}
    assert solve(every_sentence).results == {"goal": close(1)}
