"""The k best trees, and sampled trees."""

import math
from dataclasses import replace
from random import Random

import pytest

from dyna_lite import DynaError, load_grammar, parse, read_grammar, score
from dyna_lite.tasks.parsing.sample import sample_parses
from tests.brute_force import all_sentences, random_grammar_text, tree_logprob
from tests.enumeration import best_logprobs, time_flies, trees_above
from tests.generate.statistics import fits
from tests.support import close, shared

FLIES = "time flies like an arrow"


def relabelled(grammar, **labels):
    return replace(grammar, labels={s: labels[s.name] for s in grammar.nonterminals if s.name in labels})


def check_against_enumeration(grammar, least):
    for words in all_sentences("ab", 2):
        expected = best_logprobs(grammar, words, least)
        result = parse(grammar, words, k=len(expected) + 1, backend="python")
        logprobs = [each.logprob for each in result.kbest]
        assert logprobs == sorted(logprobs, reverse=True)
        assert len({each.tree for each in result.kbest}) == len(logprobs)
        found = {str(each.tree): each.logprob for each in result.kbest if each.logprob >= math.log(least)}
        assert found == close(expected)
        assert result.tree == parse(grammar, words, backend="python").tree


def test_time_flies_has_five_parses(backend):
    result = parse(time_flies(), FLIES, k=10, backend=backend)
    assert [-each.logprob / math.log(2) for each in result.kbest] == close([22, 22, 27, 27, 27])
    assert {str(each.tree) for each in result.kbest} == set(trees_above(time_flies(), FLIES.split(), 2**-27.5))
    assert (result.kbest[0].tree, result.kbest[0].logprob) == (result.tree, result.logprob)


@pytest.mark.parametrize("seed", range(15))
def test_the_best_trees_match_enumeration(seed):
    check_against_enumeration(read_grammar(random_grammar_text(Random(seed))), 1.1e-4)


@pytest.mark.parametrize("seed", range(30))
def test_derivations_that_look_alike_give_one_tree(seed):
    rng = Random(seed)
    sides = ["S", "A", "B", "A", "B", "", "'a'", "'b'", "A B", "B S"]
    rules = [
        f"{lhs} -> {rhs} [{rng.randint(5, 30) / 100}]"
        for lhs in "SAB"
        for rhs in {"'a'": 0} | dict.fromkeys(rng.sample(sides, 4))
    ]
    labels = {name: rng.choice([None, None, "S", "X"]) for name in "AB"}
    check_against_enumeration(relabelled(read_grammar("\n".join(rules)), **labels), 1.1e-3)


def test_a_cycle_of_unlabelled_symbols_adds_no_trees():
    grammar = read_grammar("S -> A [1]\nA -> B [1] | 'a' [.5]\nB -> A [1] | C [.1]\nC -> 'a' [1]")
    trees = parse(relabelled(grammar, A=None, B=None), "a", k=9).kbest
    assert [str(each.tree) for each in trees] == ["(S a)", "(S (C a))"]


def test_a_tree_with_a_great_many_derivations_is_passed_at_once():
    grammar = read_grammar("S -> A S | B S | A | C\nA -> 'a'\nB -> 'a'\nC -> 'a'")
    assert len(parse(relabelled(grammar, B="A"), ["a"] * 40, k=5, backend="python").kbest) == 2


def test_a_cycle_of_weight_one():
    trees = parse(read_grammar("S -> S | 'a'"), "a", k=3).kbest
    assert [str(each.tree) for each in trees] == ["(S a)", "(S (S a))", "(S (S (S a)))"]


def test_ties_and_samples_are_the_same_on_both_back_ends():
    grammar, words = read_grammar("S -> S S [.3] | S S S [.1] | 'a' [.6]"), ["a"] * 6
    python, native = (
        [
            each.tree
            for each in (
                *parse(grammar, words, k=30, backend=b).kbest,
                *sample_parses(grammar, words, 30, seed=3, backend=b),
            )
        ]
        for b in ("python", "native")
    )
    assert python == native


def test_samples_of_time_flies_fit_the_posterior(backend):
    weights = {tree: sum(own) for tree, own in trees_above(time_flies(), FLIES.split(), 2**-27.5).items()}
    samples = sample_parses(time_flies(), FLIES, 1500, seed=0, backend=backend)
    assert {str(each.tree): math.exp(each.logprob) for each in samples} == close(weights)
    assert fits([str(each.tree) for each in samples], weights, sum(weights.values()))


def test_samples_fit_the_posterior_through_unary_empty_and_long_rules():
    grammar = read_grammar("S -> A S A [.2] | A [.3] | 'a' [.3]\nA -> S [.3] | [.4] | 'a' [.2]")
    weights = {tree: sum(own) for tree, own in trees_above(grammar, "a", 1e-4).items()}
    samples = sample_parses(grammar, "a", 3000, seed=0)
    assert fits([str(each.tree) for each in samples], weights, math.exp(score(grammar, "a").logprob))
    assert [each.logprob for each in samples[:99]] == close([tree_logprob(grammar, each.tree) for each in samples[:99]])


def test_a_seed_repeats_and_another_differs():
    grammar = time_flies()
    first, again, other = (sample_parses(grammar, FLIES, 40, seed=seed) for seed in (1, 1, -1))
    assert first == again != other


def test_no_parse_gives_no_trees():
    assert parse(time_flies(), "an time", k=3).kbest == ()
    assert sample_parses(time_flies(), "an time", 3) == []


def test_unknown_words_keep_their_spelling():
    assert parse(time_flies(), "fruit flies", unk="time").tree.leaves() == ["fruit", "flies"]
    assert sample_parses(time_flies(), "fruit flies", unk="time")[0].tree.leaves() == ["fruit", "flies"]


def test_bad_counts_are_refused():
    with pytest.raises(DynaError, match="1 or more"):
        parse(time_flies(), FLIES, k=0)
    with pytest.raises(DynaError, match="0 or more"):
        sample_parses(time_flies(), FLIES, -1)


def test_a_treebank_grammar_at_forty_words():
    grammar = load_grammar(shared("wsj/wsj.pcfg"))
    words = max(map(str.split, shared("wsj/sentences.txt").read_text().splitlines()), key=len)
    trees = parse(grammar, words, k=30).kbest
    logprobs = [each.logprob for each in trees]
    assert len({each.tree for each in trees}) == 30
    assert logprobs == sorted(logprobs, reverse=True)
    assert logprobs[::6] == close([tree_logprob(grammar, each.tree) for each in trees[::6]])
    assert all(each.tree.leaves() == words for each in trees)
