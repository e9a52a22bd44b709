"""The ways in which files give weights and counts, and what is said of doubtful ones."""

import math

import pytest

from dyna_lite import DynaError, DynaWarning, load_grammar, parse, read_grammar
from dyna_lite.grammar.formats import load
from tests.grammar.formats.samples import rules, saved
from tests.support import close

pytestmark = pytest.mark.filterwarnings("error::dyna_lite.DynaWarning")

SHAPES = [
    "S -> 'a' [{}]",
    "{} S a",
    "{} S -> a",
    "S->[_a] : {}",
    "S -> a # {}",
    "S -> a {}",
    "rewrite('S',\"a\") = {}.",
]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    ("weights", "number", "expected"),
    [
        ("log", "-1.5", math.exp(-1.5)),
        ("log", "0", 1),
        ("cost", "3", 0.125),
        ("cost", "-1", 2),
        ("probability", "3", 3),
    ],
)
def test_weights_of_a_stated_kind_are_not_rescaled(shape, weights, number, expected, tmp_path):
    assert rules(load_grammar(saved(tmp_path, shape.format(number)), weights=weights)) == {"S 'a": close(expected)}


def test_a_log_may_be_far_below_a_float_or_infinite():
    grammar = read_grammar("S -> 'a' [-2000] | 'b' [-inf]", weights="log")
    assert (parse(grammar, "a").logprob, parse(grammar, "b").tree) == (close(-2000), None)


@pytest.mark.parametrize("text", ["S -> 'a'", "#JSGF V1.0;\npublic <s> = /1/ a | /2/ b;", "1 UNARYRULE S a"])
def test_logs_need_weights_that_can_be_logs(text):
    with pytest.raises(DynaError, match="--weights"):
        read_grammar(text, weights="log")


@pytest.mark.parametrize("shape", [shape for shape in SHAPES if shape != "{} S a"])
def test_weights_that_are_no_probabilities_are_warned_of_once(shape, tmp_path):
    path = saved(tmp_path, shape.format("2.5"))
    with pytest.warns(DynaWarning, match="S sum to 2.5 and are used as written") as caught:
        load_grammar(path)
    assert len(caught) == 1
    assert rules(load_grammar(path, normalize=True)) == {"S 'a": 1}


def test_sums_beyond_a_float(tmp_path):
    assert rules(load_grammar(saved(tmp_path, "1e9999999 S a\n3e9999999 S b"))) == {"S 'a": 0.25, "S 'b": 0.75}


def test_counts_of_zero_suggest_costs():
    with pytest.warns(DynaWarning, match="all the rules of A have the count 0.*--weights"):
        read_grammar("1 S A\n0 A a")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("T ; 1.0\nA -> ; ; 0.5\nA -> a ; 0.5\nT -> A A ; 1.0", {"A ';": 0.5, "A 'a": 0.5, "T A A": 1}),
        ("# S -> no # 1\nS -> # 1 # 1\n# -> # # 1", {"S # '1": 1, "# '#": 1}),
        ("S -> a S\t0.25\nS -> :\t0.75", {"S 'a S": 0.25, "S ':": 0.75}),
        ("S -> 'a' S #1/4\nS -> #3/4", {"S 'a S": 0.25, "S": 0.75}),
        ("S -> 'a' # 1\nS -> 'b' # 2\nS -> 'c' # 3", {"S 'a": 1, "S 'b": 1, "S 'c": 1}),
        ("S --> A\n0.5 1 100 A -->a\n.5 A --> b", {"S A": 1, "A 'a": 0.5, "A 'b": 0.5}),
        ("2 BINARYRULE S . .\n3 UNARYRULE . .\n1 UNARYRULE . S", {"S . .": 1, ". '.": 0.75, ". 'S": 0.25}),
    ],
)
def test_rules_and_weights(text, expected):
    assert rules(read_grammar(text)) == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("S -> A A\nA -> 'a' # 0.5\nA -> 'b'", "2:12: taking this number for a comment"),
        ("S -> a # 0.5\nS -> b # 0.2\nS -> c 0.3", "3:8: .*with no # before it"),
        ("2 BINARYRULE Q S S\n4 UNARYRULE S a", "taking Q as the start symbol: the root of most"),
        ("1 A -> a\n1 Whole -> A A", "taking Whole as the start symbol: no rule uses it"),
        ("1 S -> a\n1 Clause -> that S", "the start symbol is S.*if it should be Clause"),
        ("A -> 'a'\nB -> C\nC -> 'c'", "the start symbol is A.*if it should be B"),
        ("A -> 'a'\nB -> 'b'\nC -> 'c'", "most rules cannot be reached"),
        ("S -> 'a' ' ' 'b'", "1:10: no word can match the terminal ' '"),
    ],
)
def test_a_doubt(text, cause):
    with pytest.warns(DynaWarning, match=cause):
        read_grammar(text)


def test_two_weights_on_a_line_are_refused():
    with pytest.raises(DynaError, match=r"2:13: a second weight"):
        read_grammar("S -> A # 1\nA -> a # 0.5 | b # 0.5\nA -> c # 0")


def test_a_letter_spelled_like_a_nonterminal_in_chomsky_normal_form():
    text = "S -> N N # 1\nN -> S # 0.5\n" + "".join(f"N -> w{n} # 0.01\n" for n in range(50))
    with pytest.warns(DynaWarning, match="2:6: taking S for a word"):
        assert rules(read_grammar(text))["N 'S"] == 0.5


def test_lemmas_in_a_bitpar_lexicon(tmp_path):
    saved(tmp_path, "3\tC 1 3\tN 2 three\ngo\tN 1 C 3\nup\tN\t1 go up\tC\t4\n", "g.lex")
    expected = {"TOP C N": 1, "C '3": 0.125, "C 'go": 0.375, "C 'up": 0.5, "N '3": 0.5, "N 'go": 0.25, "N 'up": 0.25}
    assert rules(load_grammar(saved(tmp_path, "1 TOP C N\n", "g.gram"))) == expected


def test_a_berkeley_grammar_has_trees_without_substates(tmp_path):
    path = saved(
        tmp_path, "ROOT_0 -> ROOT_0 1.0\nROOT_0 -> S^g_0 1.0\nS^g_0 -> @S^g_1 #_0 1.0\n@S^g_1 -> N_0 N_1 1.0E0\n"
    )
    with pytest.raises(DynaError, match="needs its lexicon"):
        load(path)
    saved(tmp_path, "# # [1.0]\nN [ [0.25, 0.5]\nN a [0.75, 0.5]\n", "g.lexicon")
    loaded = load(path)
    best = parse(loaded.grammar, "[ a #")
    assert (str(best.tree), best.logprob) == ("(ROOT (S (N [) (N a) (# #)))", close(math.log(0.125)))
    assert ["as itself" in doubt.message for doubt in loaded.doubts] == [True]


def test_a_lexicon_with_one_weight_for_each_word(tmp_path):
    saved(tmp_path, "N N 0.25\nN a 0.75\n", "g.lexicon")
    assert rules(load_grammar(saved(tmp_path, "ROOT -> N 1.0\n", "g.rules"))) == {
        "ROOT N": 1,
        "N 'N": 0.25,
        "N 'a": 0.75,
    }
