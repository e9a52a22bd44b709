"""The notations other than NLTK's, and the choices that could silently change a number."""

import json
import math
import re
import subprocess
import sys

import pytest

from dyna_lite import DynaError, DynaWarning, load_grammar, read_grammar, score
from dyna_lite.generate import generate
from dyna_lite.grammar.formats import load
from tests.grammar.formats.samples import RULES, SAMPLES, rules, saved
from tests.support import EXAMPLES, close, shared

pytestmark = pytest.mark.filterwarnings("error::dyna_lite.DynaWarning")


@pytest.mark.parametrize("format", SAMPLES)
@pytest.mark.parametrize("name", ["g", "g.pcfg", "g.gr"])
def test_content_tells_the_format_whatever_the_name(format, name, tmp_path):
    loaded = load(saved(tmp_path, SAMPLES[format], name))
    assert (loaded.format, loaded.grammar.start.name, rules(loaded.grammar)) == (format, "S", RULES)
    assert not loaded.doubts
    assert rules(read_grammar(SAMPLES[format])) == RULES


def test_format_overrides_the_content(tmp_path):
    path = saved(tmp_path, SAMPLES["gr"])
    with pytest.raises(DynaError, match="2:1: expected a rule"):
        load_grammar(path, format="pcfg")
    with pytest.raises(DynaError, match=r"no format is called 'grr'.* gr, "):
        load_grammar(path, format="grr")


def test_slg_is_told_by_content(tmp_path):
    grammar = load_grammar(saved(tmp_path, "S : a (0.25) | b;\n"))
    assert score(grammar, "b").logprob == close(math.log(0.75))


def test_a_symbol_that_constraints_split_can_be_the_start_only_before_they_are_resolved(tmp_path):
    phrases = load_grammar(EXAMPLES / "school.slg", start="NP")
    assert score(phrases, "the book").logprob == close(math.log(0.8 / 6 * 0.6 / 0.8))
    subprocess.run([sys.executable, "-m", "slg", "-c", EXAMPLES / "school.slg", "-o", tmp_path / "g.sym"], check=True)
    with pytest.raises(DynaError, match="depends on its context"):
        load_grammar(tmp_path / "g.sym", start="NP")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 S a S\n3 S", {"S 'a S": 0.25, "S": 0.75}),
        ("1\tS\tA A\t7\n1\tS\tA\n2\tS\tA\n1\tA\t7", {"S A A": 0.25, "S A": 0.75, "A '7": 1}),
        ("1\tS\tA\tA\n1\tA\t0\t1", {"S A A": 1, "A '0 '1": 1}),
        ("1\tS\ta b\tc", {"S 'a 'b 'c": 1}),
        ("1 S # a\n1 # #", {"S # 'a": 1, "# '#": 1}),
        ("1 S , .\n1 , ,\n1 . .\n3 . !", {"S , .": 1, ", ',": 1, ". '.": 0.25, ". '!": 0.75}),
        ("0.5 S -> S\n0.5 S -> a", {"S S": 0.5, "S 'a": 0.5}),
        ("1 S -> 'a' B\n1 B -> \"'s\"", {"S 'a B": 1, "B ''s": 1}),
        ("1 S -> rock 'n' roll", {"S 'rock ''n' 'roll": 1}),
        ("1 0.1 S --> : 2\n1 : --> ;\n1 2 --> a", {"S : 2": 1, ": ';": 1, "2 'a": 1}),
        ("1:S -> A\n1 : A \u2192", {"S A": 1, "A": 1}),
        ("1 -> 2 [1]\n2 -> 'a' [1]", {"1 2": 1, "2 'a": 1}),
        ("ROOT->[# _[ _]] : 1\n#->[_#] : 1\n# ROOT->[_no] : 1", {"ROOT # '[ ']": 1, "# '#": 1}),
    ],
)
def test_what_is_a_word(text, expected):
    assert rules(read_grammar(text)) == expected


@pytest.mark.parametrize(
    ("text", "start", "doubt"),
    [
        ("1 NP a\n1 ROOT NP", "ROOT", None),
        ("S->[_a] : 1\nROOT->[S] : 1", "ROOT", None),
        ("1 Top S\n1 S a", "Top", None),
        ("#: start A\n1 ROOT A\n1 A a", "A", None),
        ("1 A -> a\n1 S -> A", "S", "taking S as the start symbol"),
        (".5 A -> a\n.5 A -> S\n1 S -> A b", "A", "if it should be S, use --start"),
        ("A -> 'a'\nS -> A", "A", "if it should be S, use --start"),
    ],
)
def test_which_symbol_is_the_start(text, start, doubt, tmp_path):
    loaded = load(saved(tmp_path, text))
    assert loaded.grammar.start.name == start
    assert [doubt in each.message for each in loaded.doubts] == ([True] if doubt else [])


def test_the_start_can_be_chosen():
    assert read_grammar("%start A\nA -> 'a'\nNoun -> A", start="Noun").start.name == "Noun"
    with pytest.raises(DynaError, match="noun, has no rules; did you mean Noun"):
        read_grammar("A -> 'a'\nNoun -> A", start="noun")


def test_counts_in_front_are_used_as_written_and_warned_of():
    text = "3 S --> a\n1 S --> b"
    with pytest.warns(DynaWarning, match="sum to 4 .* --normalize"):
        assert rules(read_grammar(text)) == {"S 'a": 3, "S 'b": 1}
    assert rules(read_grammar(text, normalize=True)) == {"S 'a": 0.75, "S 'b": 0.25}


@pytest.mark.parametrize(
    ("text", "place", "cause"),
    [
        ("0.2 S a\n0.6 S b", "1:5", "sum to 0.8; this format holds counts"),
        ("1 S Det Nuon\n1 Det the\n1 Noun dog", "1:9", "taking Nuon for a word"),
        ("1 S -> \u03b5", "1:8", "leave the right side blank"),
        ("1 S -> a | b", "1:10", "a weight of its own"),
        ("S -> a S b | \u03b5", "1:14", "leave the right side blank"),
        ("S -> 'a' S | epsilon", "1:14", "leave the right side blank"),
        ('1\tS\t"A A"\n1\tA\ta', "1:5", "cannot span a space"),
        ("1 S -> 'a' 'b' 'c' 'New York'", "1:20", "cannot span a space"),
        ("1 S -> 'a' b", "1:8", "quote every word, or none"),
        ("1 S -> a [0.5]", "1:10", "a weight goes first"),
        ("1 S a # a", "1:7", "for a comment"),
        ("1 S #tag", "1:5", "not a comment"),
        ("1 S A A 2\n1 A a", "1:9", "fourth column"),
        ("ROOT->[dog] : 1", "1:8", "put _ before it"),
    ],
)
def test_a_doubtful_reading_is_warned_of(text, place, cause):
    with pytest.warns(DynaWarning) as caught:
        read_grammar(text)
    assert any(re.search(f"{place}: .*{cause}", str(each.message)) for each in caught)


@pytest.mark.parametrize(
    ("text", "place", "cause"),
    [
        ("1\tS\tA\n0,5\tA\ta", "2:1", "decimal point"),
        ("0,5 S -> a\n0,5 S -> b", "1:1", "decimal point"),
        ("ROOT->[_a] : 0,5", "1:14", "decimal point"),
        ("1 S a\n9e999999999999999 S b", "2:1", "out of range"),
        ("-0.7 S -> a", "1:1", "negative"),
        ("S -> NP[NUM=sg] VP", "1:8", "--format fcfg"),
        ("weight\tleft\tright\n1\tS\ta\n1\tS\tb", "1:1", "expected a weight"),
        ("1 S a\n1 S b\n1", "3:1", "left side"),
        ("1 S a\n1 S b\n1 S -> c", "3:5", "an arrow"),
        ("1 S -> a\n1 S -> b\nS -> c", "3:1", "expected a weight"),
        ("1 S -> a\n1 S -> b\n1 S c", "3:1", "expected a rule"),
        ("1 S -> \u2018a\u2019", "1:8", "curly"),
        ("ROOT->[_a] : 1\nROOT->[_b] : 1\nROOT->[_c]", "3:1", "expected a rule"),
        ('rewrite(s,"a") = 1.\ngoal += 1.', "2:1", "dyna run"),
        ('rewrite(s,"a") min= 1.', "1:1", "a grammar's fact"),
        ('rewrite(s,"a") = 1.\nrewrite(s,"a") = 2.', "2:1", "already has a weight"),
        ("rewrite(s,X) = 1.", "1:11", "expected a nonterminal"),
        ('#: word a "b c"\nS -> "a"', "1:11", "hold a space"),
    ],
)
def test_an_error_gives_its_place_and_cause(text, place, cause):
    with pytest.raises(DynaError, match=f"<grammar>:{place}: .*{cause}"):
        read_grammar(text)


BITPAR = "2 NP N\n6 TOP NP V\n2\tNP\tNP\tNP\n"
LEXICON = "saw\tV 3\tN 1\n#\tN 2\nNew York\tNP 4\nN N 1 V 1\n"
BITPAR_RULES = {
    **{"TOP NP V": 1, "NP N": 0.25, "NP NP NP": 0.25, "NP 'New 'York": 0.5},
    **{"V 'saw": 0.75, "V 'N": 0.25, "N 'saw": 0.25, "N '#": 0.5, "N 'N": 0.25},
}


@pytest.mark.parametrize(("grammar", "lexicon"), [("x.gram", "x.lex"), ("x.pcfg", "x.lex"), ("grammar", "lexicon")])
def test_bitpar_finds_its_lexicon(grammar, lexicon, tmp_path):
    saved(tmp_path, LEXICON, lexicon)
    loaded = load_grammar(saved(tmp_path, BITPAR, grammar))
    assert (loaded.start.name, rules(loaded)) == ("TOP", BITPAR_RULES)


def test_bitpar_without_its_lexicon(tmp_path):
    path = saved(tmp_path, BITPAR, "x.gram")
    assert rules(load_grammar(path, lexicon=saved(tmp_path, LEXICON, "words"))) == BITPAR_RULES
    with pytest.warns(DynaWarning) as caught:
        load_grammar(path)
    assert any("give --lexicon" in str(each.message) for each in caught)
    with pytest.raises(DynaError, match="needs its lexicon"):
        load_grammar(path, format="bitpar")
    with pytest.raises(DynaError, match=r"x\.lex:2:1: expected a word"):
        saved(tmp_path, "saw\tV 3\ndog\tN\n", "x.lex")
        load_grammar(path)
    with pytest.raises(DynaError, match="give the grammar"):
        load_grammar(tmp_path / "x.lex")


def test_a_gr_file_ignores_a_lexicon_beside_it(tmp_path):
    saved(tmp_path, LEXICON, "g.lex")
    assert rules(load_grammar(saved(tmp_path, SAMPLES["gr"], "g.gr"))) == RULES


@pytest.mark.parametrize(
    ("name", "start"),
    [
        ("atis.cfg", "SIGMA"),
        ("base-grammar.gr", "ROOT"),
        ("cfg3b.pcfg", "N22"),
        ("dyck2.pcfg", "S"),
        ("earleyx-wsj5.grammar", "ROOT"),
    ],
)
def test_a_real_grammar_loads_quietly_and_scores_its_samples(name, start):
    grammar = load_grammar(shared(f"real/{name}"))
    assert grammar.start.name == start
    if name == "atis.cfg":
        counted = re.findall(r"(?m)^(\d+) : (.*)", shared("real/atis_sentences.txt").read_text("latin-1"))[:5]
        assert [round(math.exp(score(grammar, text).logprob)) for _, text in counted] == [int(n) for n, _ in counted]
    elif name == "cfg3b.pcfg":
        assert score(grammar, json.loads(shared("real/cfg3b.expected.json").read_text())["sentence"]).logprob > -200
    else:
        for sentence in generate(grammar, 3, seed=1):
            assert -math.inf < score(grammar, sentence).logprob < 0
