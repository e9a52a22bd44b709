import random
import warnings
from dataclasses import replace

import nltk
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dyna_lite import DynaError, DynaWarning, Grammar, load_grammar, read_grammar, read_program, run
from dyna_lite.grammar.formats.writing import save_grammar, writer_for
from dyna_lite.grammar.model import Nonterminal, Production, merge_duplicates, normalized
from dyna_lite.grammar.normal_forms.forms import FORMS, in_forms
from dyna_lite.syntax.library import library_program
from dyna_lite.syntax.tree import Program
from tests.brute_force import language, random_grammar_text
from tests.grammar.formats.samples import rules
from tests.support import close, shared

pytestmark = pytest.mark.filterwarnings("ignore::dyna_lite.DynaWarning")

PIECES = ["a", "S", "ROOT", "1", ".5", "'", '"', "\\", "#", ":", "|", "[", "]", "->", "\u2192", "%", "_", ",", "\u00e9"]
WORDS = st.lists(st.sampled_from([*PIECES, "\u2018", "\x1a"]), min_size=1, max_size=3).map("".join)
NAMES = st.lists(st.sampled_from([*PIECES, " ", "\n", "[]"]), min_size=1, max_size=3).map("".join)


@st.composite
def awkward_grammars(draw):
    names = [Nonterminal(name) for name in draw(st.lists(NAMES, min_size=1, max_size=4, unique=True))]
    sides = st.lists(st.sampled_from(names) | WORDS, max_size=3).map(tuple)
    weights = st.sampled_from([1.0, 3.0, 1e-30])
    productions = [Production(lhs, draw(sides), draw(weights)) for lhs in names * 2]
    return normalized(Grammar(draw(st.sampled_from(names)), merge_duplicates(productions)))


@settings(max_examples=120)
@given(awkward_grammars())
def test_any_symbol_and_any_word_reads_back(grammar):
    expected = {(lhs, rhs): close(weight, 1e-14) for lhs, rhs, weight in grammar.productions}
    for format in ("pcfg", "gr", "dyna-lists"):
        again = read_grammar(writer_for("", format)(grammar))
        assert (again.start, {(lhs, rhs): w for lhs, rhs, w in again.productions}) == (grammar.start, expected)
    theirs = nltk.PCFG.fromstring(writer_for("g.pcfg")(grammar))
    assert [rule.prob() for rule in theirs.productions()] == [rule.weight for rule in grammar.productions]


def shares(grammar):
    weights = language(grammar, 3)
    return {words: weight / sum(weights.values()) for words, weight in weights.items()}


@pytest.mark.parametrize("extension", ["pcfg", "gr", "dyna", "slg"])
def test_each_format_keeps_the_distribution(extension, tmp_path):
    for seed in range(6):
        grammar = read_grammar(random_grammar_text(random.Random(seed)))
        save_grammar(grammar, tmp_path / f"g.{extension}")
        assert shares(load_grammar(tmp_path / f"g.{extension}")) == close(shares(grammar))


@pytest.mark.parametrize("form", FORMS)
def test_a_pcfg_stays_one_in_each_form(form):
    grammar = read_grammar("S -> A S 'b' [0.3] | A [0.7]\nA -> 'a' [0.5] | S [0.1] | [0.4]\nUnused -> 'c' [1]")
    text = writer_for("g.pcfg")(in_forms(grammar, [form]))
    assert language(read_grammar(text), 3) == close(language(grammar, 3))
    theirs = nltk.PCFG.fromstring(text)
    if form == "cnf":
        others = [rule for rule in theirs.productions() if (rule.lhs(), rule.rhs()) != (theirs.start(), ())]
        assert nltk.CFG(theirs.start(), others).is_chomsky_normal_form()


def test_chomsky_normal_form_keeps_weights_that_are_not_probabilities():
    for seed in range(6):
        grammar = read_grammar(random_grammar_text(random.Random(seed)))
        assert language(in_forms(grammar, ["cnf"]), 3) == close(language(grammar, 3))


def test_the_three_rules_run_on_written_facts():
    grammar = read_grammar("goal -> n [0.5]\nn -> 'a' 'b' n [0.25] | 'c' [0.75]")
    facts = read_program(writer_for("g.dyna")(grammar) + "n = 7.")
    result = run(Program((*library_program("inside").rules, *facts.rules)), sentence="a b c")
    assert result.results == {"goal": close(0.5 * 0.25 * 0.75)}


@pytest.mark.parametrize("name", ["base-grammar.gr", "dyck2.pcfg", "earleyx-wsj5.grammar"])
def test_nltk_reads_a_real_grammar_from_us(name, tmp_path):
    grammar = load_grammar(shared(f"real/{name}"))
    with warnings.catch_warnings(action="error"):
        save_grammar(grammar, tmp_path / "g.pcfg")
    theirs = nltk.PCFG.fromstring((tmp_path / "g.pcfg").read_text())
    assert theirs.start().symbol() == grammar.start.name
    assert [rule.prob() for rule in theirs.productions()] == [rule.weight for rule in grammar.productions]
    assert rules(load_grammar(tmp_path / "g.pcfg")) == rules(grammar)


@pytest.mark.parametrize(
    ("text", "name", "cause", "written"),
    [
        ("S -> 'a' [3]", "g.pcfg", "NLTK will refuse", {"S 'a": 3}),
        ("S -> 'a' | 'b'", "g.pcfg", "equally likely", {"S 'a": 0.5, "S 'b": 0.5}),
        ("S -> 'a' | 'b'", "g.gr", "equally likely", {"S 'a": 0.5, "S 'b": 0.5}),
        ("S -> 'a' | 'b'", "g.slg", "equally likely", {"S 'a": 0.5, "S 'b": 0.5}),
        ("S -> 'a' | 'b'", "g.dyna", "every tree weight 1", {"S 'a": 1, "S 'b": 1}),
        ("S -> 'a' [1]", "g.cfg", "weights are kept", {"S 'a": 1}),
        ("S -> 'a\\'\"b' [1]", "g.pcfg", "cannot spell", {"S 'a'\"b": 1}),
        ("S -> 'a' [0.5] | A [0.5]", "g.gr", "divided by the total, 0.5", {"S 'a": 1}),
    ],
)
def test_what_a_format_cannot_hold_is_warned_of(text, name, cause, written, tmp_path):
    grammar = read_grammar(text)
    with pytest.warns(DynaWarning, match=cause):
        save_grammar(grammar, tmp_path / name)
    assert rules(load_grammar(tmp_path / name)) == written


@pytest.mark.parametrize("tiny", ["1e-400", "1e-99999"])
def test_a_weight_beyond_floats_is_kept(tiny):
    grammar = read_grammar(f"S -> 'a' [1] | 'b' [{tiny}]")
    text = writer_for("g.pcfg")(grammar)
    assert rules(read_grammar(text)) == rules(grammar) and len(text) < 500


def test_a_refusal_leaves_the_old_file(tmp_path):
    (tmp_path / "g.gr").write_text("old")
    with pytest.raises(DynaError, match="infinite"):
        save_grammar(read_grammar("S -> S S [2] | 'a' [2]"), tmp_path / "g.gr")
    with pytest.raises(DynaError, match="no format is called 'doc'"):
        save_grammar(read_grammar("S -> 'a'"), tmp_path / "g.doc")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("g.gr", "old")]


def test_the_remarks_of_the_first_release_still_read():
    text = '#: start B\n#: symbol A "PRP$"\n#: word w "#"\n1\tA\tw\n1\tB\tA\n'
    assert (read_grammar(text).start.name, rules(read_grammar(text))) == ("B", {"PRP$ '#": 1, "B PRP$": 1})


@pytest.mark.parametrize("extension", ["pcfg", "gr"])
def test_remarks_and_labels_are_saved(extension, tmp_path):
    grammar = read_grammar("S -> A$ B [1]\nA$ -> 'a' [1]\nB -> 'b' [1]")
    _, first, second = grammar.nonterminals
    remarks = {"model": {"version": 1, "odd": ["e\u0301\r", None]}}
    save_grammar(replace(grammar, labels={first: "NP", second: None}, remarks=remarks), tmp_path / f"g.{extension}")
    again = load_grammar(tmp_path / f"g.{extension}")
    assert (again.remarks, again.labels) == (remarks, {first: "NP", second: None})
    with pytest.warns(DynaWarning, match="labels are lost"):
        save_grammar(again, tmp_path / "g.dyna")
