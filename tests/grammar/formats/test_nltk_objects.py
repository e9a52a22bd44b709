import math
import sys

import nltk
import pytest

from dyna_lite import DynaError, from_nltk, load_grammar, parse, read_grammar, to_nltk
from tests.support import EXAMPLES, close

TELESCOPE = EXAMPLES / "telescope.pcfg"
WORDS = ["Ada", "saw", "the", "comet", "with", "a", "telescope"]


def test_each_parses_with_the_other_s_grammar():
    (theirs,) = nltk.ViterbiParser(to_nltk(load_grammar(TELESCOPE))).parse(WORDS)
    ours = parse(from_nltk(nltk.PCFG.fromstring(TELESCOPE.read_text())), WORDS)
    assert ours.logprob == close(math.log(theirs.prob()))
    assert from_nltk(theirs) == ours.tree
    assert to_nltk(ours.tree) == nltk.Tree.convert(theirs)


def test_a_grammar_without_weights_is_a_cfg():
    grammar = read_grammar("%start PRP$\nA -> 'a' |\nPRP$ -> A A")
    theirs = to_nltk(grammar)
    again = from_nltk(theirs)
    assert type(theirs) is nltk.CFG
    assert (again.start, again.productions, again.weighted) == (grammar.start, grammar.productions, False)


def test_repeated_rules_add_up():
    assert from_nltk(nltk.PCFG.fromstring("S -> 'a' [0.5] | 'a' [0.5]")).productions[0].weight == 1


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: to_nltk(read_grammar("S -> 'a' [2]")), "sum to 2"),
        (lambda: to_nltk(read_grammar("S -> 'a' [1] | 'b' [1e-400]")), "too small"),
        (lambda: to_nltk(None), "not None"),
        (lambda: from_nltk("S -> 'a'"), "not a str"),
        (lambda: from_nltk(nltk.Tree("S", [("dog", "NN")])), "leaves must be strings"),
        (lambda: from_nltk(nltk.Tree("S", [None])), "leaves must be strings"),
        (lambda: from_nltk(nltk.grammar.FeatureGrammar.fromstring("S[N=?n] -> 'a'")), "features"),
    ],
)
def test_what_cannot_cross_is_refused(attempt, cause):
    with pytest.raises(DynaError, match=cause):
        attempt()


def test_without_nltk(monkeypatch):
    monkeypatch.setitem(sys.modules, "nltk", None)
    with pytest.raises(DynaError, match="pip install nltk"):
        to_nltk(read_grammar("S -> 'a'"))
