import math
import random
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from dyna_lite import load_grammar, read_grammar
from dyna_lite.generate import generate
from dyna_lite.induce import Settings, induce
from dyna_lite.induce.search import reparsing, restarts
from dyna_lite.induce.search.classes import _rising, word_classes
from dyna_lite.induce.search.edits import Draft, Inline
from dyna_lite.induce.search.proposals import overlapping, substitutable, unifications
from dyna_lite.induce.search.rulebook import START, Rulebook, class_symbol, is_phrase, sides
from tests.brute_force import language
from tests.induce.corpora import random_corpus
from tests.support import ROOT

QUICK = Settings(effort=1, iterations=0)


def patterns_of(seed, size=40):
    return Counter("".join(class_symbol(ord(word) % 5) for word in each) for each in random_corpus(seed, size))


def check_book(book, patterns):
    """Each symbol is expanded as often as it is used, and every sentence is derivable."""
    expanded, used = Counter(), Counter({START: patterns.total()})
    for rule, count in book.counts.items():
        lhs, rhs = sides(rule)
        expanded[lhs] += count
        used.update(rhs * count)
    assert Counter({s: n for s, n in used.items() if is_phrase(s)}) == expanded
    assert used - expanded == Counter("".join(patterns.elements()))
    pieces = {each[i:j] for each in patterns for j in range(len(each) + 1) for i in range(j)}
    yields, before = {symbol: set() for symbol in book.phrases}, None
    while yields != before:
        before = {symbol: set(own) for symbol, own in yields.items()}
        for lhs, rhs in map(sides, book.counts):
            built = {""}
            for symbol in rhs:
                built = {a + b for a in built for b in yields.get(symbol, symbol)} & pieces
            yields[lhs] |= built
    assert yields[START] >= set(patterns)


@pytest.mark.parametrize("seed", range(15))
def test_any_edit_keeps_the_counts_and_the_sentences_and_costs_what_it_says(seed):
    rng, patterns = random.Random(seed), patterns_of(seed)
    book = Rulebook.of_sentences(patterns)
    for _ in range(6):
        pair = rng.choice(overlapping(book) * 10 + [pair for pair, _ in substitutable(book).most_common(20)])
        draft = Draft(book, rng.choice([*unifications(book, *pair), *map(Inline, book.phrases[-1:0:-3])]))
        edited = draft.done()
        assert edited.length - book.length == pytest.approx(draft.cost().length, abs=1e-8)
        assert len(edited.counts) - len(book.counts) == draft.cost().rules
        book = edited
    check_book(book, patterns)


@pytest.mark.parametrize("seed", range(3))
def test_rules_found_on_a_sample_carry_over_to_the_whole(seed, monkeypatch):
    monkeypatch.setattr(restarts, "_SAMPLE_SYMBOLS", 150)
    monkeypatch.setattr(restarts, "_WORK", 600_000)
    monkeypatch.setattr(reparsing, "_CELLS_AT_ONCE", 400)
    patterns, steps = patterns_of(seed, 300), []
    book = restarts.refine(patterns, patterns, 1, steps.append).whole
    check_book(book, patterns)
    assert book.length < Rulebook.of_sentences(patterns).length and sum(steps) == restarts.STEPS


def test_stirling():
    starts, steps = np.array([1e-6, 0.3, 1, 2.5, 900]), np.array([1, 2, 40, 1, 3000])
    exact = [math.lgamma(a + n) - math.lgamma(a) for a, n in zip(starts, steps, strict=True)]
    assert _rising(starts, steps) == pytest.approx(exact, abs=3e-3)


def test_word_classes_see_agreement_at_a_distance():
    grammar = read_grammar(
        """S -> A 'very' 'often' X | B 'very' 'often' Y
        A -> 'a1' | 'a2' | 'a3'\nB -> 'b1' | 'b2'\nX -> 'x1' | 'x2'\nY -> 'y1' | 'y2'"""
    )
    classes = word_classes(Counter(tuple(each.split()) for each in generate(grammar, 300, seed=1)))
    assert all((classes[v] == classes[w]) == (v[0] == w[0]) for v in classes for w in classes)


def test_word_classes_see_partners_at_any_distance():
    grammar = read_grammar(
        """S -> X 'if' X 'then' X [0.5] | X 'while' X 'do' X [0.5]
        X -> 'x' 'x' 'x' 'x' [0.5] | 'x' X [0.5]"""
    )
    classes = word_classes(Counter(tuple(each.split()) for each in generate(grammar, 300, seed=1)))
    assert len(set(classes.values())) == 5


@pytest.mark.parametrize("name, longest", [("finite", 4), ("agreement", 3)])
@pytest.mark.slow
def test_the_short_sentences_of_a_target_are_learned_exactly(name, longest):
    truth = load_grammar(ROOT / "benchmarks" / "targets" / "english" / f"{name}.pcfg")
    learned = induce(generate(truth, 2000, seed=5), QUICK)
    assert set(language(learned, longest, max)) == set(language(truth, longest, max))


def test_centre_embedding_is_learned_beyond_the_depth_seen():
    corpus = list(generate(read_grammar("S -> 'a' S 'b' [0.5] | 'c' [0.5]"), 300, seed=1))
    assert max(map(len, map(str.split, corpus))) < 31
    assert set(language(induce(corpus, QUICK), 31, max)) == {(*"a" * n, "c", *"b" * n) for n in range(16)}


@pytest.mark.slow
def test_palindromes_are_learned_exactly():
    truth = load_grammar(ROOT / "benchmarks" / "targets" / "formal" / "palindromes.pcfg")
    learned = induce(generate(truth, 600, seed=3), replace(QUICK, effort=2))
    assert len(learned.productions) == 6 + 3 and set(language(learned, 8, max)) == set(language(truth, 8, max))
