"""The three programs that the search runs, against enumeration."""

import math
from collections import Counter

import numpy as np
import pytest

from dyna_lite import Grammar, posterior
from dyna_lite.grammar.model import Nonterminal, Production
from dyna_lite.induce.search import overlarge
from dyna_lite.induce.search.budget import Budget
from dyna_lite.induce.search.constituents import _chances, _split_chance
from dyna_lite.induce.search.reparsing import Reparser
from dyna_lite.induce.search.rulebook import START, Rulebook, class_symbol, phrase_symbol, rule_for
from dyna_lite.induce.search.simplify import simplified

A, B, C = map(class_symbol, range(3))
X = phrase_symbol(1)


def test_the_factored_grammar_counts_as_its_rules_written_out_do():
    recipe, rng = overlarge.Recipe(3, 2, 1, 1), np.random.default_rng(1)
    weights = overlarge.OverlargeGrammar({A + B + C: 1}, recipe, rng, Budget(1))._weights()
    sides = {
        "root": lambda x: ("S", f"X{x}"),
        "single": lambda t, x: (f"X{x}", str(t)),
        "prepend": lambda t, y, x: (f"X{x}", str(t), f"X{y}"),
        "append": lambda t, y, x: (f"X{x}", f"X{y}", str(t)),
        "branch": lambda r, x: (f"X{x}", f"L{r}", f"R{r}"),
        "first": lambda y, r: (f"L{r}", f"X{y}"),
        "second": lambda y, r: (f"R{r}", f"X{y}"),
    }
    rules = []
    for name, table in weights.items():
        for cell in np.ndindex(table.shape):
            lhs, *rhs = (each if each.isdigit() else Nonterminal(each) for each in sides[name](*cell))
            rules.append(Production(lhs, tuple(rhs), float(table[cell])))
    expected = posterior(Grammar(Nonterminal("S"), tuple(rules)), "2 0 2 2")
    slopes, nats = overlarge._slopes(weights, [np.array([2, 0, 2, 2])], np.array([3.0]))
    counts = np.concatenate([(slopes[name] * table).ravel() for name, table in weights.items()])
    assert nats == pytest.approx(-3 * expected.logprob) and counts == pytest.approx(3 * expected.rule_counts)


def test_the_cheapest_trees_are_counted_and_the_rest_are_listed():
    wrap, core, top, flat = rule_for(X, A + X + B), rule_for(X, A + B), rule_for(START, X), rule_for(START, A + B)
    reparser = Reparser({A + B: 5, A * 3 + B * 3: 2, B + A: 7}, Budget(1))
    listed = {rule_for(START, B + A): 7}
    assert reparser.counts({wrap: 1, core: 1, top: 1, flat: 3}) == {wrap: 4, core: 7, top: 7} | listed
    assert reparser.counts({wrap: 1, core: 1, top: 1, flat: 1}) == {wrap: 4, core: 2, top: 2, flat: 5} | listed


def test_tied_trees_give_whole_counts_and_a_list_gets_one_bracketing():
    sentences, budget = {A * n: 2 ** (9 - n) for n in range(1, 10)} | {B: 1}, Budget(1e7)
    reparser, join = Reparser(sentences, budget), rule_for(START, START * 2)
    counts = reparser.counts({join: 1, rule_for(START, A): 1, rule_for(START, B): 1})
    assert counts[join] == sum((len(each) - 1) * count for each, count in sentences.items())
    assert join not in simplified(Rulebook.of_rules(counts, 2.0), reparser, budget).counts


def bracketings(start, end):
    """Each with its chance when a span is cut at a random place."""
    if end - start == 1:
        yield [(start, end)], 1
    for middle in range(start + 1, end):
        for left, one in bracketings(start, middle):
            for right, other in bracketings(middle, end):
                yield [(start, end), *left, *right], one * other / (end - start - 1)


def test_the_chances_of_brackets():
    mask = np.triu(np.ones((2, 6, 6), bool))
    odds = np.zeros(mask.shape)
    odds[mask] = np.random.default_rng(0).normal(size=mask.sum())
    for own, found in zip(odds, _chances(mask, odds[mask]), strict=True):
        weights, by_cuts = np.zeros((6, 6)), Counter()
        for spans, chance in bracketings(0, 5):
            for span in spans:
                weights[span] += math.exp(sum(own[each] for each in spans))
                by_cuts[span] += chance
        assert found == pytest.approx(weights / weights[0, 5])
        assert by_cuts == pytest.approx({span: _split_chance(5, *span) for span in by_cuts})
