import json
import math
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dyna_lite import DivergenceError, load_grammar, load_program, parse, read_grammar, run, sample_parses, score
from tests.brute_force import all_sentences, language, random_grammar_text, tree_logprob
from tests.support import cases, close, shared


@pytest.mark.parametrize("case", cases("grammars.toml"))
def test_known_probability(case, backend):
    words = case["sentence"].split() * case.get("repeat", 1)
    expected = case.get("logprob") or math.log(case["probability"])
    assert score(read_grammar(case["grammar"]), words, backend=backend).logprob == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(("backend", "examples"), [("python", 30), ("native", 6)])
def test_against_brute_force(backend, examples):
    @settings(max_examples=examples)
    @given(st.integers(0, 2**32))
    def check(seed):
        grammar = read_grammar(random_grammar_text(Random(seed)))
        totals, bests = language(grammar, 3), language(grammar, 3, max)
        for words in all_sentences("ab", 3):
            assert math.exp(score(grammar, words, backend=backend).logprob) == close(totals.get(words, 0))
            best = parse(grammar, words, backend=backend)
            assert math.exp(best.logprob) == close(bests.get(words, 0))
            assert (best.tree is None) == (words not in bests)
            if best.tree:
                assert tuple(best.tree.leaves()) == words
                assert tree_logprob(grammar, best.tree) == close(best.logprob)

    check()


def test_a_tree_without_weights_ends_despite_cycles(backend):
    grammar = read_grammar("S -> S | A | S E\nA -> S | '(' E ')'\nE -> | E E")
    assert str(parse(grammar, "( )", backend=backend).tree) == "(S (A -LRB- (E) -RRB-))"


def test_a_deep_tree_far_below_the_smallest_float():
    best = parse(read_grammar("S -> 'a' S [0.01] | 'b' [0.99]"), ["a"] * 2000 + ["b"], backend="native")
    assert best.logprob == close(2000 * math.log(0.01) + math.log(0.99), 1e-12)
    assert str(best.tree) == "(S a " * 2000 + "(S b)" + ")" * 2000


@pytest.mark.slow
@pytest.mark.parametrize("name", ["wsj.pcfg", "wsj-cnf.pcfg"])
def test_the_treebank(name):
    grammar = load_grammar(shared(f"wsj/{name}"))
    sentences = shared("wsj/sentences.txt").read_text().splitlines()
    inside, viterbi = load_program("inside"), load_program("viterbi")
    rows = [
        row for row in map(json.loads, shared("wsj/expected.jsonl").read_text().splitlines()) if row["grammar"] == name
    ]
    assert len(rows) == 30
    for row in rows:
        sentence = sentences[row["line"] - 1]
        best, total = parse(grammar, sentence), run(inside, grammar=grammar, sentence=sentence)
        totals = [score(grammar, sentence).logprob, math.log(total.results["goal"])]
        bests = [best.logprob, tree_logprob(grammar, best.tree)]
        bests.append(math.log(run(viterbi, grammar=grammar, sentence=sentence).results["goal"]))
        assert totals == pytest.approx([row["inside"]] * 2, abs=1e-9)
        assert bests == pytest.approx([row["viterbi"]] * 3, abs=1e-9)
        assert best.tree.leaves() == sentence.split()
        assert total.stats.backend == "native"
        assert total.stats.pops == total.stats.items


def test_a_cycle_that_no_parse_uses_is_no_divergence(backend):
    grammar = read_grammar("S -> S [2] | 'b' [1] | [1]")
    assert parse(grammar, "b b", backend=backend).tree is None
    assert sample_parses(grammar, "b b", backend=backend) == []
    with pytest.raises(DivergenceError):
        parse(grammar, "b", backend=backend)
    grammar = read_grammar("S -> A 'c' [1] | 'b' 'b' [0.5]\nA -> A [2] | 'b' [1]")
    assert str(parse(grammar, "b b", k=2, backend=backend).tree) == "(S b b)"
    assert str(parse(grammar, "b b", early_stop=True, backend=backend).tree) == "(S b b)"


def test_a_dense_grammar_gives_the_same_trees_on_both_back_ends():
    rng, symbols = Random(0), range(6)
    rules = [f"N{x} -> N{y} N{z} [{rng.choice([0.01, 0.02])}]" for x in symbols for y in symbols for z in symbols]
    grammar = read_grammar(
        "\n".join(rules + [f"N{x} -> '{w}' [{rng.choice([0.1, 0.3])}]" for x in symbols for w in "ab"])
    )
    python, native = (parse(grammar, "a b b a b", k=4, backend=each).kbest for each in ("python", "native"))
    assert native[0].tree == python[0].tree
    assert [tree_logprob(grammar, each.tree) for each in native] == close([each.logprob for each in python])
    assert score(grammar, "a b b a b", backend="native").logprob == close(
        score(grammar, "a b b a b", backend="python").logprob
    )
