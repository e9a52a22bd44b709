"""Any grammar reaches any program with its weights kept."""

import math
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dyna_lite import DivergenceError, load_program, read_grammar, read_program, run
from tests.brute_force import all_sentences, language, random_grammar_text
from tests.support import cases, close

(EARLEY,) = [case.values[0]["program"] for case in cases("programs.toml") if case.id.startswith("Earley")]
CKY = """
c(X,I,J) {0} {1}(rewrite(X,W)) {2} {1}(word(W,I,J)).
c(X,I,J) {0} {1}(rewrite(X,Y,Z)) {2} c(Y,I,K) {2} c(Z,K,J).
goal {0} c(start_symbol,0,sentence_length).
"""
INSIDE = CKY.format("+=", "", "*")


def identity(value):
    return value


# The program, how its derivations combine, and how its answer turns into a weight.
PROGRAMS = {
    "inside": (load_program("inside"), sum, identity),
    "folded": (load_program("inside-folded"), sum, identity),
    "viterbi": (load_program("viterbi"), max, identity),
    "min-cost": (load_program("min-cost"), max, lambda cost: math.exp(-cost)),
    "recognise": (load_program("recognise"), lambda _: 1, float),
    "log+=": (read_program(CKY.format("log+=", "", "+")), sum, math.exp),
    "max= with +": (read_program(CKY.format("max=", "", "+")), max, math.exp),
    "its own logs": (read_program(CKY.format("min=", "-log", "+")), max, lambda cost: math.exp(-cost)),
    "earley": (read_program(EARLEY), sum, identity),
    "closed lists": (read_program(INSIDE.replace("X,W)", "X,[W])").replace("X,Y,Z", "X,[Y,Z]")), sum, identity),
    "unary rules": (read_program(INSIDE + "c(X,I,J) += unary(X,Y) * c(Y,I,J)."), sum, identity),
    "unary as rewrite/2": (read_program(INSIDE + "c(X,I,J) += rewrite(X,Y) * c(Y,I,J)."), sum, identity),
    "through a copy": (
        read_program(CKY.format("min=", "", "+").replace("rewrite(X,Y,Z)", "r(X,Y,Z)") + "r(X,Y,Z) = rewrite(X,Y,Z)."),
        max,
        lambda cost: math.exp(-cost),
    ),
}


@pytest.mark.parametrize("name", PROGRAMS)
@settings(max_examples=12)
@given(st.integers(0, 2**32))
def test_against_brute_force(name, seed):
    program, combine, to_weight = PROGRAMS[name]
    grammar = read_grammar(random_grammar_text(Random(seed)))
    found = {}
    for words in all_sentences("ab", 3):
        if answer := run(program, grammar=grammar, sentence=words).results:
            found[words] = to_weight(answer["goal"])
    assert found == close(language(grammar, 3, combine))


def test_a_cycle_of_unbounded_weight_is_blamed_on_the_grammar():
    grammar = read_grammar("S -> S | 'a'")
    assert run(load_program("recognise"), grammar=grammar, sentence="a").results == {"goal": True}
    with pytest.raises(DivergenceError, match=r"unary and empty rules.*'S'"):
        run(load_program("inside"), grammar=grammar, sentence="a")


def test_new_symbols_do_not_collide_with_the_grammars():
    grammar = read_grammar("S -> A A A [0.5] | A+A [0.5]\nA -> 'a' [1]\nA+A -> 'b' [1]")
    answers = [run(load_program("inside"), grammar=grammar, sentence=text).results for text in ("a a a", "b a", "a a")]
    assert answers == [{"goal": 0.5}, {}, {}]
