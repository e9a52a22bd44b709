"""Start symbols with arguments, and their values in trees."""

import pytest

from dyna_lite import DynaError, load_grammar, parse, reading, score
from dyna_lite.generate import all_sentences, generate, generate_trees
from tests.support import EXAMPLES, dyna

PLURALS = [
    ("agfl", "noun (plur)", ["owls"]),
    ("agfl", "noun_phrase(plur, acc)", ["them", "the owls"]),
    ("pl", "np(_, plur)", ["the owls"]),
    ("pl", "n(n(owl), N)", ["owl"]),
    ("fcfg", "N[NUM=pl]", ["owls", "sheep"]),
]


@pytest.mark.parametrize(("extension", "start", "sentences"), PLURALS)
def test_a_start_symbol_with_arguments(extension, start, sentences):
    path = EXAMPLES / f"agreement.{extension}"
    grammar = load_grammar(path, start=start)
    assert list(all_sentences(grammar, max_length=2)) == sentences
    assert score(grammar, sentences[0]).parses == 1
    assert start.startswith(parse(grammar, sentences[0]).tree.label)
    with reading(start=start):
        assert set(generate(path, 30, seed=1, max_depth=2)) == set(sentences)


def test_a_start_symbol_without_a_slash_has_none(written):
    path = written("fcfg", "S -> NP\nNP -> 'it'\nNP/NP -> 'gap'")
    assert [list(all_sentences(load_grammar(path, start=each))) for each in ("NP", "NP/NP")] == [["it"], ["gap"]]


@pytest.mark.parametrize(
    ("extension", "start", "message"),
    [
        ("agfl", "noun (plural)", "--start:1:7: the grammar has no affix plural"),
        ("agfl", "noun (plur, nom)", "with 2 affixes, only with 1"),
        ("agfl", "noun (plur", r"expected a comma or \), found nothing"),
        ("pl", "np(plur)", "with 1 arguments, only with 2"),
        ("pl", "nnp(_, _)", "did you mean np"),
        ("pl", "np(_, _) x", "expected nothing more"),
        ("fcfg", "NP[NUMBER=pl]", "NP has no feature NUMBER"),
        ("fcfg", "NNP[NUM=pl]", "did you mean NP"),
    ],
)
def test_a_faulty_start_symbol(extension, start, message):
    with pytest.raises(DynaError, match=message):
        load_grammar(EXAMPLES / f"agreement.{extension}", start=start)


@pytest.mark.parametrize(
    ("extension", "text", "tree"),
    [
        (
            "agfl",
            'N :: sg | pl. C :: x | y. s: the noun (N, C), v (N). the noun (N, C): "sheep". v (pl): "graze".',
            "(s (the_noun[pl,x|y] sheep) (v[pl] graze))",
        ),
        (
            "pl",
            "s --> n(N, _), v(N, _).\nn(_, _) --> [sheep].\nv(pl, f([a, b|_], [c])) --> [graze].",
            "(s (n[pl,_] sheep) (v[pl,f[[a,b|_],[c]]] graze))",
        ),
        (
            "pl",
            "s --> n(N), {N == pl}.\nn(sg) --> [sheep].\nn(pl) --> [sheep].",
            "(s (n[pl] sheep))",
        ),
        (
            "fcfg",
            "S[T=?t] -> N[A=?a] V[A=?a, T=?t]/N\nN[-WH, A=[PER=3]] -> 'sheep'\nV[A=[NUM=pl], T=past]/N -> 'grazed'",
            "(S[T=past] (N[A=[NUM=pl,PER=3],-WH] sheep) (V[A=[NUM=pl,PER=3],T=past]/N grazed))",
        ),
    ],
)
@pytest.mark.parametrize("options", [{}, {"max_depth": 2}])
def test_values_come_from_the_whole_tree(extension, text, tree, options, written):
    assert str(next(generate_trees(written(extension, text), 1, features=True, **options))) == tree


def test_values_that_keep_growing():
    (tree,) = generate_trees(EXAMPLES / "counting.pl", 1, max_depth=3, use="as -> a as", features=True)
    assert str(tree) == "(s (as[s[0]] a (as[0])) (bs[s[0]] b (bs[0])) (cs[s[0]] c (cs[0])))"


def test_the_command():
    done = dyna("generate", EXAMPLES / "agreement.fcfg", "--start", "NP[NUM=sg]", "--all", "--features")
    assert done.stdout.splitlines() == [
        f"(NP[NUM=sg] (Det[NUM=sg] the) (N[NUM=sg] {noun}))" for noun in ("owl", "sheep")
    ]
