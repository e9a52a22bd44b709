"""The inferred order visits each item once, whatever the program calls things."""

import math
import random

import pytest

from dyna_lite import load_program, read_grammar, read_program, run
from tests.support import cases

GRAMMAR = read_grammar("S -> S S [0.3] | S T [0.1] | 'a' [0.6]\nT -> T S [0.5] | 'a' [0.5]")
SCRAMBLED = """
goal += zed(sentence_length,start_symbol,0).
zed(E,P,B) += zed(E,R,M) * rewrite(P,L,R) * zed(M,L,B).
zed(E,P,B) += word(T,B,E) * rewrite(P,T).
"""


@pytest.mark.parametrize("program", [read_program(SCRAMBLED), load_program("inside-folded"), load_program("viterbi")])
def test_cky(program, backend):
    stats = run(program, grammar=GRAMMAR, sentence="a " * 12, backend=backend).stats
    assert stats.pops == stats.items > 100


def test_earley(backend):
    (text,) = [case.values[0]["program"] for case in cases("programs.toml") if case.id.startswith("Earley")]
    stats = run(read_program(text), grammar=GRAMMAR, sentence="a " * 12, backend=backend).stats
    assert stats.pops <= 1.2 * stats.items


def test_each_firing_happens_once(backend):
    stats = run(read_program(SCRAMBLED), grammar=GRAMMAR, sentence="a " * 12, backend=backend).stats
    assert stats.firings == 2 * 12 + 3 * math.comb(13, 3) + 1  # tags, rules at each three positions, and the goal


def test_shortest_paths_go_best_first(backend):
    rng = random.Random(0)
    edges = {(rng.randrange(200), rng.randrange(200)): rng.random() for _ in range(3000)}
    facts = " ".join(f"e({u},{v}) = {w}." for (u, v), w in edges.items())
    stats = run(read_program(facts + "d(0) min= 0. d(V) min= d(U) + e(U,V)."), queries="d(0)", backend=backend).stats
    assert stats.pops == stats.items == 200
