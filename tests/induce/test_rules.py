import itertools
import random
from functools import cache

import pytest

from dyna_lite.induce import Settings, induce
from dyna_lite.induce.emile.aspects import identify_aspects
from dyna_lite.induce.emile.clustering import find_types
from dyna_lite.induce.emile.matrix import Matrix
from dyna_lite.induce.emile.rules import Evidence, derive_rules, short_circuit
from dyna_lite.induce.learner import _evidence
from dyna_lite.induce.weights import from_types
from tests.brute_force import language
from tests.induce.corpora import random_corpus, random_settings


def derived(evidence, increase_disallowed=1):
    return derive_rules(evidence, increase_disallowed, lambda _: None)


def sentences_of(rules, longest):
    return set(language(from_types(rules), longest, max))


def test_rules_are_supported_cover_the_secondary_expressions_and_are_each_needed():
    abstract = 0
    for seed in range(30):
        corpus, settings = random_corpus(seed), random_settings(seed)
        matrix = Matrix(corpus)
        found = identify_aspects(matrix, find_types(matrix, settings, (), lambda _: None), settings)
        evidence = [Evidence(sorted(set(corpus))), *(_evidence(each, matrix, settings) for each in found)]
        rules = derived(evidence, settings.ruleset_increase_disallowed)
        check_rules(rules, evidence)
        abstract += sum(any(isinstance(symbol, int) for symbol in rhs) for _, rhs in rules)
    assert abstract > 100


def check_rules(rules, evidence):
    @cache
    def is_supported(lhs, rhs):
        return rhs in evidence[lhs].secondary or any(
            sum(is_supported(lhs, rhs[:i] + e + rhs[i + 1 :]) for e in evidence[t].telling) >= evidence[t].witnesses
            for i, t in enumerate(rhs)
            if isinstance(t, int)
        )

    def instances(lhs, rhs):
        fillers = [evidence[s].secondary if isinstance(s, int) else [(s,)] for s in rhs]
        return {sum(parts, ()) for parts in itertools.product(*fillers)} & set(evidence[lhs].secondary)

    assert all(is_supported(*rule) for rule in rules)
    for lhs in {lhs for lhs, _ in rules}:
        own = [instances(*rule) for rule in rules if rule[0] == lhs]
        assert set().union(*own) == set(evidence[lhs].secondary)
        assert all(each - set().union(*own[:n], *own[n + 1 :]) for n, each in enumerate(own))


def test_a_type_is_used_only_if_it_adds_few_enough_rules():
    names = [("A",), ("B",)]
    evidence = [Evidence([(*name, verb) for name in names for verb in "xy"]), Evidence(names, names, 2)]
    assert len(derived(evidence, 0)) == 4 and all(lhs == 0 for lhs, _ in derived(evidence, 0))
    assert set(derived(evidence, 1)) == {(0, (1, "x")), (0, (1, "y")), (1, ("A",)), (1, ("B",))}


def test_it_generalises_to_a_missing_sentence():
    corpus = [f"{a} {b} {c}" for a in "ABC" for b in "lmn" for c in "xyz"]
    grammar = induce(corpus[1:], Settings(plain=True))
    assert set(map(" ".join, language(grammar, 3))) == set(corpus)
    assert len(grammar.productions) <= 12


def test_it_finds_recursion():
    corpus = [f"{name} {'very ' * n}{word}" for name in "ABC" for n in range(4) for word in ("big", "old")]
    assert ("A", *["very"] * 5, "old") in language(induce(corpus, Settings(plain=True, iterations=0)), 7)


def test_short_circuits():
    rules = [
        (0, (1, 1, 2)),
        (0, (3,)),
        (1, ("a", "b")),
        (2, ("c",)),
        (2, ("d",)),
        (3, ("e",)),
        (3, ("e", 3)),
        (4, ("f",)),
    ]
    assert set(short_circuit(rules)) == {(0, (*"abab", "c")), (0, (*"abab", "d")), (0, (3,)), *rules[5:7]}


@pytest.mark.parametrize("seed", range(25))
def test_short_circuiting_keeps_the_language_and_leaves_nothing_to_do(seed):
    rng = random.Random(seed)
    rules = [(lhs, tuple(rng.choices(["a", *range(lhs + 1, 6)], k=rng.randint(1, 2)))) for lhs in range(6)]
    rules += [(rng.randrange(6), ("b", rng.randrange(1, 6))) for _ in range(3)]
    shorter = short_circuit(rules)
    assert sentences_of(shorter, 6) == sentences_of(rules, 6)
    for symbol in {lhs for lhs, _ in shorter} - {0}:
        assert sum(lhs == symbol for lhs, _ in shorter) > 1 and sum(rhs.count(symbol) for _, rhs in shorter) > 1
