import math
import random
import statistics

import pytest

from dyna_lite import DynaError, load_grammar, read_grammar, score
from dyna_lite.generate import generate, generate_trees
from tests.brute_force import all_sentences, language, random_grammar_text, tree_logprob
from tests.generate.statistics import fits
from tests.support import EXAMPLES, shared

TELESCOPE = load_grammar(EXAMPLES / "telescope.pcfg")
GEOMETRIC = read_grammar("S -> 'a' S [0.25] | S 'b' [0.25] | 'c' [0.5]")


def lengths(sentences):
    return [len(sentence.split()) for sentence in sentences]


@pytest.mark.parametrize("seed", range(8))
def test_lengths_and_prefixes_against_the_scores(seed):
    grammar = read_grammar(random_grammar_text(random.Random(seed)))
    scores = {words: math.exp(score(grammar, words).logprob) for words in all_sentences("ab", 4)}
    for prefix, low, high in [((), 0, 4), ((), 3, 3), (("a",), 2, 4), (("b", "a"), 0, 4)]:
        wanted = {
            " ".join(w): p for w, p in scores.items() if w[: len(prefix)] == prefix and low <= len(w) <= high and p
        }
        options = {"seed": seed, "prefix": prefix, "min_length": low, "max_length": high}
        if wanted:
            drawn = list(generate(grammar, 1500, **options))
            assert set(drawn) <= set(wanted) and fits(drawn, wanted, sum(wanted.values()))
        else:
            with pytest.raises(DynaError, match=r"no sentence|lacks"):
                generate(grammar, 1, **options)


@pytest.mark.parametrize(("prefix", "low"), [((), 2), (("a",), 0), (("a",), 3), (("a", "b"), 1)])
def test_no_upper_bound_against_brute_force(prefix, low):
    """The grammar has empty rules, unary cycles and left recursion."""
    grammar = read_grammar("""
        S -> A S B [0.1] | S 'b' [0.1] | A [0.5] | 'a' 'b' [0.3]
        A -> S [0.1] | 'a' [0.5] | [0.4]
        B -> 'b' [0.3] | 'a' [0.2] | [0.5]""")
    wanted = {" ".join(w): p for w, p in language(grammar, 7).items() if w[: len(prefix)] == prefix and len(w) >= low}
    drawn = [s for s in generate(grammar, 3000, seed=1, prefix=prefix, min_length=low) if len(s.split()) <= 7]
    assert set(drawn) <= set(wanted) and len(drawn) > 2900 and fits(drawn, wanted, sum(wanted.values()))


@pytest.mark.parametrize("backend", ["python", "native"])
def test_a_tail_has_its_closed_form(backend):
    drawn = lengths(generate(GEOMETRIC, 600, seed=1, min_length=30, prefix="a a", backend=backend))
    assert fits(drawn, {30 + more: 0.5 ** (more + 1) for more in range(20)})


def test_a_bound_on_length_tames_an_infinite_total():
    grammar = read_grammar("S -> S S [2] | 'a' [0.5] | Z [1]\nZ -> Z 'z' [1]")
    weights = {"a": 0.5, "a a": 2 * 0.5**2, "a a a": 2 * 2**2 * 0.5**3, "a a a a": 5 * 2**3 * 0.5**4}
    assert fits(list(generate(grammar, 1000, seed=1, max_length=4)), weights, sum(weights.values()))
    with pytest.raises(DynaError, match="total weight is infinite"):
        generate(grammar, 1, min_length=2)
    with pytest.raises(DynaError, match="total weight is infinite"):
        generate(read_grammar("S -> S [2] | 'a' [1]"), 1, max_length=2)


def test_a_length_too_rare_for_a_double():
    grammar = read_grammar("S -> 'a' S [0.001] | 'b' [0.999]")
    assert list(generate(grammar, 2, min_length=150, max_length=150)) == ["a " * 149 + "b"] * 2


@pytest.mark.parametrize(("stop", "high"), [(0.02, 100), (0.004, 100), (0.5, 10**9)])
def test_a_distant_upper_bound_is_exact_too(stop, high):
    grammar = read_grammar(f"S -> 'a' S [{1 - stop}] | 'a' [{stop}]")
    drawn = lengths(generate(grammar, 1000, seed=1, max_length=high))
    weights = {length: (1 - stop) ** (length - 1) * stop for length in range(1, 101)}
    assert max(drawn) <= high and fits(drawn, weights, sum(weights.values()))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("low", "high"), [(3, 9), (0, 9), (2, 200), (5, 200)])
def test_a_critical_grammar_has_catalan_lengths(low, high):
    grammar = read_grammar("S -> S S [0.5] | 'a' [0.5]")
    drawn = lengths(generate(grammar, 1500, seed=1, min_length=low, max_length=high))
    weights = {n: math.comb(2 * n - 2, n - 1) / n / 2 ** (2 * n - 1) for n in range(max(low, 1), high + 1)}
    assert set(drawn) <= set(weights)
    assert fits(drawn, weights, sum(weights.values()))


@pytest.mark.parametrize(
    "options", [{}, {"max_length": 8}, {"min_length": 7, "max_length": 9}, {"prefix": "Ada saw"}, {"max_depth": 6}]
)
def test_trees_are_those_of_the_same_sentences(options):
    trees = list(generate_trees(TELESCOPE, 40, seed=3, **options))
    assert [" ".join(tree.leaves()) for tree in trees] == list(generate(TELESCOPE, 40, seed=3, **options))
    assert all(tree.label == "S" and tree_logprob(TELESCOPE, tree) < 0 for tree in trees)


def test_ambiguous_trees_come_with_their_own_weights():
    trees = list(generate_trees(TELESCOPE, 1000, seed=1, prefix="Ada saw Ada with Ada", max_length=5))
    weights = {tree: math.exp(tree_logprob(TELESCOPE, tree)) for tree in set(trees)}
    assert len(weights) == 2 and fits(trees, weights, sum(weights.values()))


def test_a_tree_deeper_than_pythons_stack():
    chain = "\n".join(f"A{i} -> 'a' A{i + 1}" for i in range(1500)) + "\nA1500 -> 'b'"
    assert len(next(generate_trees(read_grammar(chain), 1)).leaves()) == 1501


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_length": 1}, "no sentence of at most 1 word$"),
        ({"prefix": "saw"}, "no sentence that begins with 'saw'"),
        ({"prefix": "Ada saw Ada", "max_length": 2}, "no sentence of at most 2 words that begins"),
        ({"prefix": "Bob"}, "grammar lacks: Bob"),
        ({"min_length": 5, "max_length": 4}, "above --max-length"),
        ({"min_length": -1}, "zero or more"),
        ({"min_length": 10**12}, "do not fit"),
    ],
)
def test_impossible_requests(options, message):
    with pytest.raises(DynaError, match=message):
        generate(TELESCOPE, 1, **options)


def test_the_mean_length_of_a_published_grammar():
    drawn = lengths(generate(shared("real/base-grammar.gr"), 200_000, seed=1))
    assert statistics.fmean(drawn) == pytest.approx(
        10.767, abs=4 * statistics.pstdev(drawn[:5000]) / math.sqrt(200_000)
    )
