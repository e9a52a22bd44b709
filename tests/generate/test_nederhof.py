import random
from collections import Counter
from dataclasses import replace

import pytest

from dyna_lite import DynaError, Tree, load_grammar, read_grammar
from dyna_lite.generate import all_sentences, generate, generate_trees
from dyna_lite.grammar.features.depths import plain_rules
from tests.brute_force import random_grammar_text, tree_logprob
from tests.support import EXAMPLES, shared

TELESCOPE = load_grammar(EXAMPLES / "telescope.pcfg")


def depth(tree):
    return 1 + max((depth(child) for child in tree.children if isinstance(child, Tree)), default=0)


def rules_in(tree):
    below = [rule for child in tree.children if isinstance(child, Tree) for rule in rules_in(child)]
    return [" ".join([tree.label, "->", *(getattr(child, "label", child) for child in tree.children)]), *below]


def yields(grammar, symbol, levels):
    if isinstance(symbol, str):
        return {(symbol,)}
    found = set()
    for _, rhs, _ in grammar.by_lhs[symbol] if levels else ():
        partial = {()}
        for member in rhs:
            partial = {a + b for b in yields(grammar, member, levels - 1) for a in partial}
        found |= partial
    return found


@pytest.mark.parametrize("seed", range(6))
def test_depths_lengths_and_sentences_against_brute_force(seed):
    grammar = read_grammar("T -> S A [0.5] | B B [0.5]\n" + random_grammar_text(random.Random(seed)))
    rules = plain_rules(grammar)
    depths, lengths = rules.analysed(3)
    assert depths[rules.start] == 2
    for category in depths:
        symbol = next(each for each in grammar.nonterminals if each.name == category.name)
        found = {levels: yields(grammar, symbol, levels) for levels in range(4)}
        assert lengths[category] == {levels: min(map(len, own)) for levels, own in found.items() if own}
    known = {" ".join(words) for words in yields(grammar, grammar.start, 3)}
    assert set(all_sentences(grammar, max_depth=3)) == known
    assert set(generate(grammar, 200, seed=seed, max_depth=3)) <= known
    short = {each for each in known if len(each.split()) <= 2}
    assert set(generate(grammar, 600, seed=seed, max_depth=3, max_length=2)) == short


def test_the_engines_back_ends_agree(backend):
    depths, lengths = replace(plain_rules(TELESCOPE), backend=backend).analysed(4)
    assert {category.name: found for category, found in depths.items() if found > 1} == {"S": 3, "VP": 2, "PP": 2}
    assert lengths[plain_rules(TELESCOPE).start] == {3: 2, 4: 2}


def test_depth_is_bounded_and_reached():
    trees = list(generate_trees(TELESCOPE, 200, seed=1, max_depth=7))
    assert {depth(tree) for tree in trees} == {3, 4, 5, 6, 7}
    assert all(tree_logprob(TELESCOPE, tree) < 0 for tree in trees)


def test_a_short_sentence_may_need_more_depth_than_a_long_one():
    grammar = read_grammar("S -> A A\nA -> 'x' 'x' 'x' | B\nB -> C\nC -> 'y'")
    assert set(generate(grammar, 50, seed=1, max_depth=4, max_length=4)) == {"y y", "x x x y", "y x x x"}
    with pytest.raises(DynaError, match="fewer than 6 words"):
        generate(grammar, 1, max_depth=3, max_length=4)


def test_depth_with_a_least_length_or_a_prefix():
    trees = list(generate_trees(TELESCOPE, 50, seed=1, max_depth=5, min_length=8, prefix="Ada"))
    assert all(depth(tree) <= 5 and len(tree.leaves()) >= 8 and tree.leaves()[0] == "Ada" for tree in trees)


def test_rules_used_least_are_preferred():
    grammar = read_grammar("S -> " + " | ".join(f"'w{number}' [{number + 1}]" for number in range(100)))
    # Equally likely choices would show 63 different words, give or take 3.
    assert len(set(generate(grammar, 100, seed=1, max_depth=1))) > 75
    assert min(Counter(generate(grammar, 1000, seed=1, max_depth=1)).values()) >= 5


@pytest.mark.parametrize("use", [["NP -> NP PP"], ["VP -> VP PP", "N -> 'tail'", "VP -> V"]])
def test_chosen_rules_are_in_every_tree(use):
    for tree in generate_trees(TELESCOPE, 60, seed=1, max_depth=6, use=use):
        assert {rule.replace("'", "") for rule in use} <= set(rules_in(tree)) and depth(tree) <= 6


def test_a_chosen_rule_is_written_in_the_users_symbols():
    for tree in generate_trees(EXAMPLES / "school.slg", 20, seed=1, use=["RC : that NP VT", "S -> NP VP ."]):
        assert "RC -> that NP VT" in rules_in(tree)


def test_a_full_stop_in_a_chosen_rule_is_a_word_if_it_can_be():
    grammar = read_grammar("S -> 'a' | 'a' '.' | 'b'")
    assert [set(generate(grammar, 9, use=rule)) for rule in ("S -> a .", "S -> b.")] == [{"a ."}, {"b"}]


def test_what_a_chosen_rule_does_not_need_is_as_simple_as_can_be():
    assert set(generate(TELESCOPE, 50, seed=1, max_depth=3, use="V -> waited")) == {"Ada waited", "Ada waited Ada"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"use": "NP -> NP PP", "max_depth": 3}, "uses the chosen rules has depth 3 or less; the least depth is 4"),
        ({"use": "NP -> PP"}, r"no rule NP -> PP; it has NP -> Det N \| NP PP \| 'Ada'"),
        ({"use": "NP(sg) -> Det N"}, "without arguments"),
        ({"use": "Dett"}, "did you mean Det"),
        ({"use": ["VP -> V", "VP -> V NP"]}, "no derivation from S that uses"),
        ({"max_depth": 2, "min_length": 2}, "least depth is 3"),
        ({"max_depth": 0, "max_length": 9}, "least depth is 3"),
    ],
)
def test_what_cannot_be_done_is_said(options, message):
    with pytest.raises(DynaError, match=message):
        generate(TELESCOPE, 1, **options)


@pytest.mark.parametrize("options", [{}, {"max_depth": 2}, {"max_depth": 12}, {"max_depth": 100_000}])
def test_example_2_always_ends(options):
    for sentence in generate(shared("agfl/example2.agfl"), 20, seed=1, **options):
        assert all(part.split()[-1:] == ["r"] and part.count("r") == 1 for part in sentence.split("q"))


def test_example_3_names_the_least_depth():
    for grammar in (path := shared("agfl/example3.agfl"), load_grammar(path)):
        with pytest.raises(DynaError, match="the least depth is 11"):
            generate(grammar, 1, max_depth=10)
        assert {depth(tree) for tree in generate_trees(grammar, 5, seed=1, max_depth=11)} == {11}
