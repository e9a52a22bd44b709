"""The beam and the early stop."""

import math
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dyna_lite import load_program, parse, read_grammar, read_program, run, score
from tests.brute_force import all_sentences, random_grammar_text, tree_logprob
from tests.support import close, dyna, dyna_json

# Over "a b", P is far likelier than Q; but then Q has the likelier way to go on.
GARDEN_PATH = "S -> P 'c' [1e-9] | P 'd' [.9] | Q 'c' [.1] | Q 'e' [1e-3]\nP -> 'a' 'b' [1]\nQ -> 'a' 'b' [.001]"


@settings(max_examples=12)
@given(st.integers(0, 2**32))
def test_a_beam_gives_a_real_tree_and_a_lower_bound(seed):
    grammar = read_grammar(random_grammar_text(Random(seed)))
    for words in all_sentences("ab", 3):
        best, total = parse(grammar, words).logprob, score(grammar, words).logprob
        assert [parse(grammar, words, beam=1e-100).logprob, score(grammar, words, beam=1e-100).logprob] == close(
            [best, total]
        )
        assert parse(grammar, words, early_stop=True).logprob == close(best)
        narrow = parse(grammar, words, beam=0.5)
        assert (narrow.tree is None) == (best == -math.inf)
        if narrow.tree:
            assert tree_logprob(grammar, narrow.tree) == close(narrow.logprob)
            assert tuple(narrow.tree.leaves()) == words and narrow.logprob <= best + 1e-12


def test_an_approximate_value_says_so(tmp_path):
    (tmp_path / "g.pcfg").write_text(GARDEN_PATH)
    pruned, retried = dyna_json("parse", tmp_path / "g.pcfg", "--beam", 0.01, stdin="a b c\na b e\n")
    assert (pruned["logprob"], pruned["approximate"]) == (close(math.log(1e-9)), True)
    assert (retried["logprob"], retried["approximate"]) == (close(math.log(1e-6)), False)
    assert dyna("score", tmp_path / "g.pcfg", "--beam", 0.01, "-s", "a b c").stdout.startswith("~-20.7")


def test_an_early_stop_pops_less(backend):
    program = read_program("d(0) min= 0. d(V) min= d(U) + e(U,V). e(I,I+1) = 1 for n(I). n(0). n(I+1) :- n(I), I < 99.")
    full, early = (run(program, queries="d(5)", early_stop=stop, backend=backend) for stop in (False, True))
    assert full.results == early.results == {"d(5)": 5}
    assert full.stats.pops - early.stats.pops == 95


@pytest.mark.parametrize("weights", [(0.4, 0.6), (3, 2)])
def test_an_early_stop_is_exact_even_where_best_first_is_not(weights, backend):
    grammar = read_grammar("S -> S S [{}] | 'a' [{}] | 'a' 'a' 'a' [0.01]".format(*weights))
    found = run(load_program("viterbi"), grammar=grammar, sentence="a a a", early_stop=True, backend=backend)
    assert found.results == {"goal": close(weights[0] ** 2 * weights[1] ** 3)}
    assert str(parse(grammar, "a a a", early_stop=True, backend=backend).tree).count("S") == 5
