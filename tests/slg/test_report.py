"""The figures of Rohde's report."""

import csv
import math

import pytest

from dyna_lite import DynaError, load_grammar, parse, score
from dyna_lite.grammar.normal_forms.greibach import greibach
from dyna_lite.grammar.normal_forms.minimize import is_normalized, minimized
from slg import load_slg, read_slg
from slg.writer import write_slg
from tests.brute_force import language
from tests.support import close, shared

FORMS = {
    "resolved": lambda grammar: grammar,
    "minimised": minimized,
    "aggressive": lambda grammar: minimized(grammar, aggressive=True),
    "greibach": greibach,
    "printed": lambda grammar: read_slg(write_slg(minimized(grammar))),
}


def figure(name):
    return load_slg(shared(f"slg/fig{name}.slg"))


def sentences(grammar):
    return {" ".join(words): probability for words, probability in language(grammar, 12).items()}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", ["01", "03a", "03b", "04a", "07", "09", "10", "11", "16"])
def test_the_whole_language(name, form):
    rows = csv.reader(shared("slg/expected.tsv").read_text().splitlines(), delimiter="\t")
    expected = {sentence: value for file, sentence, value in rows if file == f"fig{name}.slg"}
    exact = {sentence: float(value) for sentence, value in expected.items() if value != "positive"}
    found = sentences(FORMS[form](figure(name)))
    assert found.keys() == expected.keys()
    assert {sentence: found[sentence] for sentence in exact} == close(exact)
    assert math.fsum(found.values()) == close(1)


def test_the_filtered_objects_of_figure_1():
    found = sentences(figure("01"))
    bitten = [found[f"the cat bit the {noun} ."] for noun in ("boy", "cat", "dog")]
    assert [each / sum(bitten) for each in bitten] == close([0.5625, 0.1875, 0.25])
    assert found["the boy fed the cat ."] / found["the boy fed the dog ."] == close(3 / 4)


def test_figure_11_in_the_other_order():
    text = shared("slg/fig11.slg").read_text()
    assert "B C}" in text
    assert sentences(read_slg(text.replace("B C}", "B C, 1}"))) == close(sentences(read_slg(text)))


def test_fully_circular_constraints_leave_nothing():
    with pytest.raises(DynaError, match=r"overconstrained\.slg:1:1: the start symbol S is over-constrained"):
        figure("10-overconstrained")


def test_figure_5_accepts_figure_6_and_enforces_its_constraints_at_any_depth():
    grammar = load_grammar(shared("slg/fig05.slg"))
    assert is_normalized(grammar)
    for sentence in shared("slg/fig06-sentences.txt").read_text().splitlines():
        assert score(grammar, sentence).logprob > -math.inf
    deep = "dogs who cats who {} chase eat ."
    assert score(grammar, deep.format("John sees")).logprob > -math.inf
    for bad in (deep.format("John see"), deep.format("a boys see"), "Mary feeds Mary .", "dogs who bark bark ."):
        assert score(grammar, bad).logprob == -math.inf
    assert str(parse(grammar, "cats eat .").tree) == "(S (SP (NP (ART) (ADJ) (N cats))) (VI eat) .)"


@pytest.mark.parametrize(("name", "symbols", "productions"), [("04a", 25, 124), ("05", 140, 442), ("09", 25, 85)])
def test_no_larger_than_in_the_report(name, symbols, productions):
    grammar = minimized(figure(name))
    assert len(grammar.nonterminals) <= symbols and len(grammar.productions) <= productions
