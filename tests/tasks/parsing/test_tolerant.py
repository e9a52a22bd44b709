import itertools
import math
import random
from xml.etree import ElementTree

import pytest

from dyna_lite import DynaError, DynaWarning, Tree, load_grammar, parse, read_grammar
from dyna_lite.tasks.parsing.tolerant import parse_tolerantly
from tests.brute_force import language, random_grammar_text, tree_logprob
from tests.support import EXAMPLES, dyna

GRAMMAR = """
S -> NP V NP [1]
NP -> 'the' N [0.6] | 'Ada' [0.4]
N -> 'cat' [0.5] | 'dog' [0.5]
V -> 'sees' [1]
"""


def test_names_the_retyped_words(backend):
    result = parse_tolerantly(read_grammar(GRAMMAR), "the wug cat Ada", 2, backend=backend)
    assert str(result.tree) == "(S (NP the (N wug)) (V cat) (NP Ada))"
    assert result.retyped == ((1, "wug", "N"), (2, "cat", "V"))
    assert result.logprob == pytest.approx(math.log(0.6 * 0.4))


@pytest.mark.parametrize(
    "sentence, tolerance", [("the wug cat Ada", 1), ("Ada Ada Ada", 0), ("a cat sees Ada", 9), ("", 1)]
)
def test_beyond_the_tolerance_there_is_no_parse(sentence, tolerance):
    result = parse_tolerantly(read_grammar(GRAMMAR), sentence, tolerance)
    assert (result.tree, result.logprob, result.retyped) == (None, -math.inf, ())


def test_a_sentence_of_the_grammar_gets_its_best_parse():
    grammar = load_grammar(EXAMPLES / "telescope.pcfg")
    sentence = (EXAMPLES / "telescope.txt").read_text().splitlines()[0]
    result, expected = parse_tolerantly(grammar, sentence, 3), parse(grammar, sentence)
    assert expected.tree and (result.tree, result.logprob, result.retyped) == (expected.tree, expected.logprob, ())


def test_no_weight_outbids_a_retyping(backend):
    grammar = read_grammar("S -> A B [1e-900] | C C [1]\nA -> 'a' [1]\nB -> 'b' [1]\nC -> 'c' [1]")
    result = parse_tolerantly(grammar, "a x", 2, backend=backend)
    assert result.retyped == ((1, "x", "B"),)
    assert result.logprob == pytest.approx(-900 * math.log(10))


def test_a_word_may_stand_for_a_symbol_that_derives_nothing():
    with pytest.warns(DynaWarning, match="N has no rules"):
        grammar = read_grammar("S -> 'the' N V [0.5] | 'hi' [0.5]\nV -> V 'on' [0.25]\nLost -> Lost [2] | 'the' [1]")
    result = parse_tolerantly(grammar, "the wug went on", 2)
    assert str(result.tree) == "(S the (N wug) (V (V went) on))"
    assert result.logprob == pytest.approx(math.log(0.5 * 0.25))


def test_negative_tolerance():
    with pytest.raises(DynaError, match="cannot be -1"):
        parse_tolerantly(read_grammar(GRAMMAR), "Ada", -1)


@pytest.mark.parametrize("seed, backend", [(0, "native"), *((seed, "python") for seed in range(1, 6))])
def test_against_trying_every_retyping(seed, backend):
    """A word retyped as X is the word X, in a grammar where each X rewrites to its own name."""
    text = random_grammar_text(random.Random(seed))
    grammar, wider = read_grammar(text), read_grammar(text + "".join(f"\n{x} -> '{x}' [1]" for x in "SAB"))
    best = language(wider, 3, max)
    for words in itertools.product("abz", repeat=3):
        options = [
            (-sum(map(str.isupper, variant)), math.log(weight))
            for variant, weight in best.items()
            if len(variant) == 3 and all(v == w or v.isupper() for v, w in zip(variant, words, strict=True))
        ]
        result = parse_tolerantly(grammar, words, 2, backend=backend)
        if not options or max(options)[0] < -2:
            assert result.tree is None
            continue
        assert (-len(result.retyped), result.logprob) == pytest.approx(max(options))
        assert tuple(result.tree.leaves()) == words
        names = {each.position: each.type for each in result.retyped}
        renamed = _with_leaves(result.tree, iter([names.get(n, word) for n, word in enumerate(words)]))
        assert tree_logprob(wider, renamed) == pytest.approx(result.logprob)


def _with_leaves(tree, leaves):
    return Tree(tree.label, [_with_leaves(c, leaves) if isinstance(c, Tree) else next(leaves) for c in tree.children])


def test_a_drawing_names_the_retyped_word():
    done = dyna("parse", EXAMPLES / "telescope.pcfg", "--tolerance", 1, "-s", "Ada saw the wug", "--svg")
    assert "retyped: word 4, 'wug', as N" in "".join(ElementTree.fromstring(done.stdout).itertext())
