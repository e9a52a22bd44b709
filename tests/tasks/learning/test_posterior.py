import math
from collections import Counter
from itertools import pairwise
from random import Random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dyna_lite import DivergenceError, load_grammar, posterior, read_grammar, score, train
from tests.brute_force import all_sentences, random_grammar_text, trees
from tests.support import cases, close, shared

GRAMMAR = read_grammar(
    """S -> S S [0.2] | A 'b' S [0.1] | A [0.4] | 'b' [0.3]
    A -> 'a' [0.5] | A S [0.3] | 'b' [0.2]
    Unused -> 'c' [1]"""
)
CORPUS = ["a b a b", "b b", "a b a b", "a"]


def enumerated(sentence):
    parses = trees(GRAMMAR, sentence.split())
    weights = [math.prod(rule.weight for rule, _, _ in parse) for parse in parses]
    return [(weight / sum(weights), parse) for weight, parse in zip(weights, parses, strict=True)]


def test_against_enumeration(backend):
    parses, result = enumerated("a b a b"), posterior(GRAMMAR, "a b a b", backend=backend)
    counts, marginals = Counter(), np.zeros((3, 5, 5))
    for share, parse in parses:
        for rule, start, end in parse:
            counts[rule] += share
            marginals[result.labels.index(rule.lhs.name), start, end] += share
    assert result.rule_counts.tolist() == close([counts[rule] for rule in GRAMMAR.productions])
    assert result.span_marginals == close(marginals)
    assert result.entropy == close(-sum(share * math.log(share) for share, _ in parses))
    assert score(GRAMMAR, "a b a b", backend=backend).parses == len(parses) > 20


def test_entropy_through_a_cycle(backend):
    assert posterior(read_grammar("S -> S [.5] | 'a' [.5]"), "a", backend=backend).entropy == close(2 * math.log(2))
    assert posterior(read_grammar("S -> S 'a' [.01] | 'a' [.99]"), "a " * 200, backend=backend).entropy == 0


@pytest.mark.parametrize("case", [case for case in cases("grammars.toml") if "parses" in case.values[0]])
def test_known_counts(case):
    found = score(read_grammar(case["grammar"]), case["sentence"].split() * case.get("repeat", 1)).parses
    assert found == (math.inf if case["parses"] == "infinite" else case["parses"])


def test_a_count_beyond_machine_integers():
    assert score(read_grammar("S -> S S | 'a'"), "a " * 61).parses == math.comb(120, 60) // 61


def test_a_cycle_that_no_parse_uses_does_not_count():
    grammar = read_grammar("S -> 'a' 'b' | A 'c'\nA -> A | 'a'")
    assert (score(grammar, "a b").logprob, score(grammar, "a b").parses) == (0, 1)
    with pytest.raises(DivergenceError, match=r"infinite.*phrase\('A',0,1\)"):
        score(grammar, "a c")


def test_the_atis_counts():
    grammar = load_grammar(shared("real/atis.cfg"))
    lines = [line for line in shared("real/atis_sentences.txt").read_text("latin-1").splitlines() if line[:1].isdigit()]
    expected, sentences = zip(*(line.split(" : ") for line in lines), strict=True)
    assert [score(grammar, sentence).parses for sentence in sentences] == list(map(int, expected))
    assert len(expected) == 98


def test_one_em_step_matches_enumerated_counts(backend):
    counts, totals = Counter(), Counter()
    for share, parse in (pair for sentence in CORPUS for pair in enumerated(sentence)):
        for rule, _, _ in parse:
            counts[rule] += share
            totals[rule.lhs] += share
    (step,) = train(GRAMMAR, [*CORPUS, "c"], iterations=1, backend=backend)
    expected = [counts[rule] / totals[rule.lhs] if totals[rule.lhs] else rule.weight for rule in GRAMMAR.productions]
    assert [rule.weight for rule in step.grammar.productions] == close(expected)
    assert step.loglikelihood == close(sum(score(GRAMMAR, sentence).logprob for sentence in CORPUS))
    assert step.unparsed == (4,)


@pytest.mark.parametrize("method", ["em", "log-linear"])
@settings(max_examples=5)
@given(st.integers(0, 2**32))
def test_training_never_lowers_the_likelihood(method, seed):
    grammar = read_grammar(random_grammar_text(Random(seed)), normalize=True)
    steps = list(train(grammar, all_sentences("ab", 3), iterations=4, method=method))
    assert all(b.loglikelihood >= a.loglikelihood - 1e-9 for a, b in pairwise(steps))
    parsed = [words for place, words in enumerate(all_sentences("ab", 3)) if place not in steps[-1].unparsed]
    assert steps[-1].loglikelihood == pytest.approx(sum(score(steps[-2].grammar, words).logprob for words in parsed))


def test_log_linear_training_reaches_the_optimum():
    grammar = read_grammar("S -> A A | A B | 'c'\nA -> 'a'\nB -> 'b'")
    *_, last = train(grammar, ["a a"] * 5 + ["a b"] * 3 + ["c"] * 2, iterations=5, method="log-linear")
    assert [rule.weight for rule in last.grammar.productions] == close([0.5, 0.3, 0.2, 1, 1], 1e-5)
