"""The library's other parsing algorithms."""

import itertools
import math
from random import Random

import pytest

from dyna_lite import load_program, read_grammar, read_program, run, transform
from dyna_lite.syntax.tree import Program
from tests.support import close


def projective_trees(size):
    """Each word's head, with -1 for the root."""
    for heads in itertools.product(range(-1, size), repeat=size):
        above = [{word} for word in range(size)]
        for _ in range(size):
            above = [each | {heads[word] for word in each if word >= 0} for each in above]
        is_tree = heads.count(-1) == 1 and all(-1 in each for each in above)
        if is_tree and all(h in above[k] for d, h in enumerate(heads) for k in range(min(d, h) + 1, max(d, h))):
            yield heads


@pytest.mark.parametrize("name", ["bilexical", "eisner"])
def test_dependency_parsers_against_every_tree(name):
    rng = Random(3)
    weights = {(head, word): rng.random() for head in [None, *"abc"] for word in "abc"}
    facts = read_program(
        "".join(f'attach("{h}","{d}") = {w}. ' if h else f'root("{d}") = {w}. ' for (h, d), w in weights.items())
    )
    program = load_program(name)
    for words in ("a", "ba", "abca", "cabbc"):
        expected = sum(
            math.prod(
                weights[words[head] if head >= 0 else None, word] for head, word in zip(heads, words, strict=True)
            )
            for heads in projective_trees(len(words))
        )
        for variant in (program, transform.optimize(program)):
            assert run(Program(variant.rules + facts.rules), sentence=list(words)).results == {"goal": close(expected)}


@pytest.mark.parametrize("name", ["left-corner", "inside-unary"])
def test_constituency_parsers_against_a_closed_form(name):
    # The unary cycle through T multiplies each node's weight by 1 / (1 - 0.2).
    grammar = read_grammar("S -> S S [0.3] | 'a' [0.5] | T [0.2]\nT -> S [1]")
    for size in (1, 2, 6):
        trees = math.comb(2 * size - 2, size - 1) // size
        expected = trees * (0.3 / 0.8) ** (size - 1) * (0.5 / 0.8) ** size
        assert run(load_program(name), grammar=grammar, sentence="a " * size).results == {"goal": close(expected)}


def test_left_corner_parsing_builds_only_what_is_wanted():
    grammar = read_grammar("S -> A B [1]\nA -> 'x' [1]\nB -> 'x' [1]")
    found = run(load_program("left-corner"), grammar=grammar, sentence="x x", queries="phrase(X,I,J)").results
    assert set(found) == {"phrase('A',0,1)", "phrase('B',1,2)", "phrase('S',0,2)"}
