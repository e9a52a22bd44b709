import re
import shlex
import subprocess
import sys
from collections import Counter

import pytest

from dyna_lite import DynaError, DynaWarning
from slg import read_slg
from slg.cli import run
from tests.brute_force import language
from tests.support import EXAMPLES, close, dyna_json

PETS = (EXAMPLES / "pets.slg").read_text()


@pytest.fixture
def slg(tmp_path, monkeypatch, capsys):
    """Runs a command line beside g.slg and s.txt."""
    monkeypatch.chdir(tmp_path)

    def call(line, grammar=PETS, sentences=""):
        (tmp_path / "g.slg").write_text(grammar)
        (tmp_path / "s.txt").write_text(sentences)
        run(shlex.split(line))
        return capsys.readouterr()

    return call


def rows(output):
    pairs = (line.split("\t") for line in output.splitlines() if "\t" in line)
    return [(word, pytest.approx([float(each) for each in row.split()])) for word, row in pairs]


def test_help_lists_every_flag(slg):
    assert "".join(re.findall(r"^  -(\w)", slg("-h").out, re.MULTILINE)) == "hvridcajyslofgnkpmtwex"


def test_sentences_follow_their_probabilities_and_the_seed(slg):
    counts = Counter(slg("-c g.slg -r 1 -d _ -n 4000").out.split())
    expected = {"cat_naps": 2160, "cat_purrs": 240, "cats_nap": 800, "cats_purr": 800}
    assert counts == pytest.approx(expected, abs=100)
    first, second, again, fresh = slg("-c g.slg -r 1 -n 40 -x 0 -n 40 -x 0 -r 1 -n 40 -x 0 -r 1 -i -n 40").out.split(
        "0\n"
    )
    assert first == again and len({first, second, fresh}) == 3


def test_the_most_words(slg):
    grammar = 'S : "a b" S (0.9) | "";'
    assert set(slg("-c g.slg -r 1 -d , -m 2 -n 60", grammar).out.splitlines()) == {"", "a b", "a b,a b"}
    assert max(map(len, slg("-c g.slg -r 1 -m 2 -m -1 -n 60", grammar).out.splitlines())) > 20
    with pytest.raises(DynaError, match="1 word"):
        slg("-c g.slg -m 1 -n 1")


def test_trees_in_the_users_symbols(slg):
    grammar = "S : A B | {f, A, B}; A : a; B : b | c; f { a : b; }"
    assert slg("-c g.slg -v 2 -n 1 -t -n 1", grammar).out == "a b\n(S (A a) (B b))\na b\nS\n  A\n    a\n  B\n    b\n"


@pytest.mark.parametrize("line", ["-c g.slg", "-c g.slg -g", "-a -c g.slg -g -o g.gnf -f g.gnf"])
def test_predictions(slg, line):
    assert slg(f"{line} -l").out.split() == ["cat", "cats", "nap", "naps", "purr", "purrs"]
    first, second = ("cat", [0.6, 0.4, 0, 0, 0, 0]), ("naps", [0, 0, 0, 0.9, 0, 0.1])
    assert rows(slg(f"{line} -p s.txt", sentences="cat naps\n").out) == [first, second]
    assert rows(slg(f"{line} -w -e -p s.txt", sentences="cat naps\n").out) == [second, ("</s>", [0] * 6)]


def test_generated_sentences_get_the_predictions_that_they_get_when_read(slg):
    sentences = slg("-c g.slg -r 3 -n 5").out
    assert slg("-c g.slg -r 3 -k 5").out == slg("-c g.slg -p s.txt", sentences=sentences).out


def test_an_impossible_sentence_is_a_result(slg):
    out, err = slg("-c g.slg -p s.txt", sentences="cat nap nap\ndog\ncat\ncats nap\n")
    assert [word for word, _ in rows(out)] == ["cat", "nap", "dog", "cat", "cats", "nap"]
    assert re.findall(r"warning: s\.txt:(\d)", err) == ["1", "2", "3"]


@pytest.mark.parametrize(("separator", "text"), [(" ", "ice cream x"), (",", "ice cream, x"), ("", "ice creamx")])
def test_reading_terminals_of_several_words(slg, separator, text):
    out = slg(f"-c g.slg -d '{separator}' -p s.txt", 'S : "ice cream" x | ice;', text).out
    assert rows(out) == [("ice cream", [0.5, 0.5, 0]), ("x", [0, 0, 1])]


def test_unused_terminals(slg):
    grammar = "S : b | c (0); T : a;"
    assert slg("-c g.slg -l", grammar).out == "b\n"
    assert slg("-j -c g.slg -o g.sym -f g.sym -l -k 1", grammar).out == "a\nb\nc\nb\nb\t0 1 0\n\n"


def test_printing(slg):
    assert language(read_slg(slg("-c g.slg -s").out), 2) == close(language(read_slg(PETS), 2))
    assert slg("-c g.slg -s -a -c g.slg -s", "S : A; A : a;").out == "S : A;\nA : a;\nS : a;\n"


@pytest.mark.parametrize("form", ["", "-a", "-g"])
def test_a_printed_grammar_keeps_its_trees(slg, form):
    grammar = """S : S "N;" V (.3) | "N;" V | "" | {f, "N;", V}; "N;" : x | y; V : u | v; f { x : u; }"""
    line = f"{form} -c g.slg" if form == "-a" else f"-c g.slg {form}"
    draw = "-r 1 -v 2 -m 4 -n 800"
    trees = slg(f"{line} {draw}", grammar).out
    assert {"S", "V"} <= set(re.findall(r"\((\S+?)\)?\s", trees)) <= {"S", "N;", "V"}
    again = slg(f"-c g.slg {draw}", slg(f"{line} -s", grammar).out).out
    assert set(again.splitlines()) == set(trees.splitlines())


def test_a_hidden_start_symbol_shows_once_nothing_can_take_its_place(slg):
    grammar = '#: label "" : S\nS : A; A : a b;'
    assert slg("-v 2 -c g.slg -n 1 -g -n 1", grammar).out == "a b\n(A a b)\na b\n(S a b)\n"


def test_counting_trees(slg):
    assert slg("-c g.slg -x 0 -x 1 -x 2 -x 3 -x 4 -x 5", "S : S S | a;").out.split() == [
        "0",
        "1",
        "2",
        "5",
        "26",
        "677",
    ]
    assert slg("-c g.slg -x 1000000000").out == "4\n"
    with pytest.raises(DynaError, match="more than 100,000 digits"):
        slg("-c g.slg -x 99", "S : S S | a;")
    with pytest.raises(DynaError, match="only to depth 100,000"):
        slg("-c g.slg -x 1000000000", "S : a S | a;")


def test_verbosity_and_sensitivity(slg):
    assert [len(slg(f"-v {level} -c g.slg").err.splitlines()) for level in range(4)] == [0, 1, 2, 3]
    grammar = "S : P B | x | {f, P A, B}; P : S A | {f, S B, A}; A | B : x | y; f { x : x (.9) | y; }"
    with pytest.raises(DynaError, match="conflicts with"):
        slg("-c g.slg", grammar)
    with pytest.warns(DynaWarning, match="conflicts with"):
        slg("-y 1 -c g.slg", grammar)
    assert slg("-y 0 -c g.slg -l", grammar).out == "x\ny\n"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("-n 1 -c g.slg", "-n needs a grammar"),
        ("-c g.slg -o g.sym -n", "-n needs a whole number"),
        ("-c g.slg -o g.sym -n -1", "not '-1'"),
        ("-c g.slg -o -s", "-o needs the name of a file"),
        ("-v 4", "0, 1, 2 or 3"),
        ("g.slg", "load a grammar with -c"),
        ("-c missing.slg", "cannot read missing.slg"),
        ("-c g.sym", "load a symbol file with -f"),
        ("-f g.slg", "g.slg is not a symbol file"),
        ("-c g.slg -o g.slg", "should end in .sym"),
        ("-c g.slg -o nowhere/g.sym", "cannot write"),
    ],
)
def test_bad_lines_write_nothing(slg, tmp_path, line, message):
    with pytest.raises(DynaError, match=message):
        slg(line)
    assert {path.name for path in tmp_path.iterdir()} == {"g.slg", "s.txt"} and (tmp_path / "g.slg").read_text() == PETS


def test_the_program_fails_without_a_traceback():
    done = subprocess.run([sys.executable, "-m", "slg", "-q"], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (1, "error: '-q' is not a command; slg -h lists them\n")


def test_dyna_counts_each_of_the_users_trees_once(tmp_path):
    (tmp_path / "g.slg").write_text('S : A A B | {f, A, B}; A : a | b | ""; B : x | y; f { a : x (.9) | y; b : y; }')
    (result,) = dyna_json("score", tmp_path / "g.slg", "--count", "-s", "a x")
    assert result["parses"] == 2
