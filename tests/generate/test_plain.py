import math
import random

import pytest

from dyna_lite import DynaWarning, LimitError, load_grammar, read_grammar, score
from dyna_lite.generate import generate
from dyna_lite.grammar.totals import total_weights
from tests.brute_force import all_sentences, random_grammar_text
from tests.generate.statistics import fits
from tests.support import EXAMPLES

TELESCOPE = load_grammar(EXAMPLES / "telescope.pcfg")


def test_samples_fit_the_scores_and_not_a_nearby_grammar():
    drawn = list(generate(TELESCOPE, 20_000, seed=1))
    short = {sentence for sentence in drawn if len(sentence.split()) <= 4}
    assert fits(drawn, {sentence: math.exp(score(TELESCOPE, sentence).logprob) for sentence in short})
    nearby = read_grammar((EXAMPLES / "telescope.pcfg").read_text().replace("[0.6] | 'a' [0.4]", "[0.5] | 'a' [0.5]"))
    assert not fits(drawn, {sentence: math.exp(score(nearby, sentence).logprob) for sentence in short})


@pytest.mark.parametrize("seed", range(4))
def test_grammars_with_empty_and_unary_rules_and_missing_mass(seed):
    grammar = read_grammar(random_grammar_text(random.Random(seed)))
    weights = {" ".join(words): math.exp(score(grammar, words).logprob) for words in all_sentences("ab", 3)}
    assert fits(list(generate(grammar, 10_000, seed=seed)), weights, total_weights(grammar)[grammar.start])


def test_a_seed_fixes_the_stream_whatever_its_length():
    long = list(generate(TELESCOPE, 2500, seed=7))
    assert list(generate(TELESCOPE, 1200, seed=7)) == long[:1200]
    assert long[:1000] != long[1000:2000]
    assert list(generate(TELESCOPE, 50, seed=8)) != long[:50]
    assert list(generate(TELESCOPE, 50)) != list(generate(TELESCOPE, 50))


def test_an_inconsistent_grammar_gives_its_finite_sentences():
    drawn = list(generate(read_grammar("S -> S S [0.75] | 'a' [0.25]"), 5000, seed=1))
    assert fits(drawn, {"a": 0.25, "a a": 0.75 * 0.25**2, "a a a": 2 * 0.75**2 * 0.25**3}, total=1 / 3)


@pytest.mark.parametrize("leaf", ["'a'", ""])
def test_a_critical_grammar_ends(leaf):
    with pytest.warns(DynaWarning, match="drawn again"):
        assert sum(1 for _ in generate(read_grammar(f"S -> S S [0.5] | {leaf} [0.5]"), 4000, seed=1)) == 4000


def test_a_grammar_with_only_huge_sentences_is_an_error():
    grammar = read_grammar("\n".join(f"A{i} -> A{i + 1} A{i + 1}" for i in range(40)) + "\nA40 -> 'a'")
    with pytest.warns(DynaWarning), pytest.raises(LimitError, match="in a row"):
        next(generate(grammar, 1))


def test_long_rules():
    words = [f"w{i}" for i in range(11)]
    assert list(generate(read_grammar("S -> " + " ".join(map(repr, words))), 2)) == [" ".join(words)] * 2
