"""Bounds on nodes, heads, characters, and sampling without machine code."""

import itertools
from dataclasses import replace

import pytest

from dyna_lite import DynaError, DynaWarning, Tree, load_grammar, read_grammar, reading
from dyna_lite.engine.native.llvm import jit
from dyna_lite.generate import all_sentences, diff, generate, generate_trees, plain
from tests.support import EXAMPLES

TELESCOPE = load_grammar(EXAMPLES / "telescope.pcfg")
PAIRS = read_grammar("S -> S S | 'a'")


def subtrees(tree):
    return [tree, *(each for child in tree.children if isinstance(child, Tree) for each in subtrees(child))]


def depth(tree):
    return 1 + max((depth(child) for child in tree.children if isinstance(child, Tree)), default=0)


def test_every_tree_within_a_number_of_nodes_and_no_other():
    trees = set(generate_trees(PAIRS, 1000, seed=1, max_nodes=8))
    assert sorted(len(subtrees(tree)) for tree in trees) == [1, 3, 5, 5, 7, 7, 7, 7, 7]  # the Catalan numbers
    assert max(map(depth, generate_trees(PAIRS, 100, seed=1, max_nodes=8, max_depth=3))) == 3


@pytest.mark.parametrize(
    ("path", "most", "use"),
    [("telescope.pcfg", 9, "VP -> VP PP"), ("agreement.agfl", 6, ()), ("counting.pl", 10, "as -> a as")],
)
def test_nodes_in_each_kind_of_grammar(path, most, use):
    sizes = {len(subtrees(tree)) for tree in generate_trees(EXAMPLES / path, 60, seed=1, max_nodes=most, use=use)}
    assert most - 2 <= max(sizes) <= most and len(sizes) > 1


@pytest.mark.parametrize(("heads", "shallow"), [("first", 1), ("last", 0), (["last", "S -> L"], 1), ("S -> R L", 0)])
def test_only_the_head_grows_deep(heads, shallow):
    grammar = read_grammar("S -> L R | 'a'\nL -> S\nR -> S")
    trees = list(generate_trees(grammar, 200, seed=1, max_depth=9, heads=heads))
    pairs = [each.children for tree in trees for each in subtrees(tree) if len(each.children) == 2]
    assert {depth(pair[shallow]) for pair in pairs} == {2} and max(map(depth, trees)) == 9


def test_a_head_is_found_under_a_hidden_nonterminal():
    grammar = read_grammar("S -> H B\nH -> B A\nA -> 'a' A | 'a'\nB -> 'b' B | 'b'")
    hidden = replace(grammar, labels={each: None for each in grammar.nonterminals if each.name == "H"})
    drawn = set(generate(hidden, 200, seed=1, max_depth=4, heads="S -> A"))
    assert drawn == {"b a b", "b a a b", "b a a a b"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_nodes": 3}, "no such tree has fewer than 4 nodes"),
        ({"max_nodes": 9, "max_length": 5}, "give one of them"),
        ({"max_nodes": 9, "min_length": 5}, "--max-nodes goes with"),
        ({"heads": "VP"}, "--head takes first, last"),
        ({"heads": "VP -> VPP"}, "did you mean"),
        ({"heads": ["first", "last"]}, "not both"),
        ({"features": True}, "--features needs"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(DynaError, match=message):
        generate_trees(TELESCOPE, 1, **options)


@pytest.mark.parametrize("options", [{}, {"max_length": 8}, {"min_length": 9}, {"max_nodes": 9}])
def test_the_python_back_end_compiles_nothing_and_draws_the_same(options, monkeypatch):
    def drawn(backend):
        grammar = load_grammar(EXAMPLES / "telescope.pcfg")
        sentences = list(generate(grammar, 1100 if not options else 50, seed=4, backend=backend, **options))
        return sentences, list(generate_trees(grammar, 20, seed=4, backend=backend, **options))

    wanted = drawn("auto")
    monkeypatch.setattr(jit, "load", None)
    assert drawn("python") == wanted


def test_the_back_ends_give_up_the_same_oversized_trees(monkeypatch):
    monkeypatch.setattr(plain, "LARGEST_TREE", 40)
    monkeypatch.setattr(plain, "_kernel", plain._kernel.__wrapped__)
    grammar = read_grammar("S -> S S [0.45] | 'a' [0.45] | [0.1]")
    with pytest.warns(DynaWarning, match="drawn again"):
        native, python = (list(generate(grammar, 500, seed=1, backend=each)) for each in ("native", "python"))
    assert native == python and "" in python


@pytest.mark.parametrize("options", [{}, {"min_length": 1}, {"max_depth": 3}, {"backend": "python"}])
def test_characters_are_joined_without_spaces(options, written):
    language = ["".join(each) for each in itertools.product(["a\n", "b "], repeat=2)]
    with reading(chars=True):
        grammar = load_grammar(written("agfl", r's: t, t. t: "a\n"; "b ".'))
        drawn, listed = generate(grammar, 50, seed=1, **options), all_sentences(grammar)
        assert diff(grammar, read_grammar("S -> 'x'")).only_old.sentences == language
    assert sorted(set(drawn)) == list(listed) == language
