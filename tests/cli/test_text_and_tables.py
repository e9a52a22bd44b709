import csv
import io
import math
import os
import subprocess

import pytest

from dyna_lite import DynaError, DynaWarning
from dyna_lite.cli.reading_times import read_regions, write_regions
from dyna_lite.tasks.prediction.regions import Region
from tests.support import DYNA, close, dyna, dyna_json

GRAMMAR = """S -> N V '.' [0.5] | '``' N V '.' "''" [0.5]
N -> 'It' [0.5] | '<unk>' [0.5]
V -> 'rains' [0.25] | "'s" 'wet' [0.75]"""
ADDED = ["surprisal", "lexical", "syntactic", "entropy", "entropy_reduction", "unknown"]


@pytest.fixture
def grammar(written):
    return written("pcfg", GRAMMAR)


def test_a_table_comes_back_with_every_row_and_column(grammar, tmp_path):
    text = 'word\tnote\n"It\u2019s\t007\nwet."\ta, b\nIt\t\nIt.\t\n\tblank\nSnow\t=sum(1)\nrains.\t-LRB-\n'
    (tmp_path / "in.tsv").write_text(text, encoding="utf-16")
    options = "--column", "word", "--unk", "<unk>", "-o", tmp_path / "out.csv", "--jobs", 2
    done = dyna("predict", grammar, "--table", tmp_path / "in.tsv", *options)
    assert (done.returncode, done.stdout) == (0, "") and "in.tsv:4: word 2, 'It', cannot stand there" in done.stderr
    header, *rows = csv.reader(io.StringIO((tmp_path / "out.csv").read_text(encoding="utf-8")))
    assert header == ["word", "note", *ADDED, "error"]
    assert [row[:2] for row in rows] == [line.split("\t") for line in text.replace("=", "'=").splitlines()[1:]]
    assert [float(rows[n][2]) for n in (0, 1, 5, 6)] == close([2 + math.log2(4 / 3), 0, 2, 2])
    assert [float(cell) for cell in rows[5][2:8]] == close([2, 1, 1, 1.5, 2, 1])
    assert [row[2:] for row in rows[2:5]] == [[""] * 6 + [rows[2][8]]] * 2 + [[""] * 7]
    assert "cannot stand there" in rows[2][8]


def table(tmp_path, text, column, *groups):
    (tmp_path / "t.csv").write_text(text)
    return read_regions(tmp_path / "t.csv", column, groups)


def test_columns_by_name_in_any_case_or_by_number(tmp_path):
    assert table(tmp_path, "n,Word\n1,a\n", "word").texts == table(tmp_path, "n,Word\n1,a\n", "2").texts == ["a"]
    assert table(tmp_path, "1,a\n2,b\n", "2").texts == ["a", "b"]
    with pytest.warns(DynaWarning, match=r"t.csv:4: this row's group began further up"):
        table(tmp_path, "item,word\n1,a\n2,b\n1,c\n", "word", "item")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("n,text\n1,a", "no column 'word'; its columns are 'n', 'text'"),
        ("word,word\na,b", "2 columns called 'word'"),
        ("word,surprisal\na,1", "already has a column called 'surprisal'"),
        ("\n", "has no rows"),
    ],
)
def test_a_bad_table_is_refused(tmp_path, text, message):
    with pytest.raises(DynaError, match=message):
        table(tmp_path, text, "word")


def test_decimal_commas_and_a_column_of_errors_are_kept(tmp_path):
    file = table(tmp_path, "word;error\na;0,5\nb;1\n", "word")
    write_regions(file, [Region("a", 1, 1.5, 1, 0.5, 2, 0), Region("b", 2, error="why")], tmp_path / "out.csv")
    lines = (tmp_path / "out.csv").read_text().splitlines()
    assert lines == [f"word;error;{';'.join(ADDED)};parse_error", "a;0,5;1,5;1;0,5;2;0;0;", "b;1;;;;;;;why"]


@pytest.mark.parametrize("command", ["parse", "score", "predict"])
def test_running_text(grammar, command):
    found = dyna_json(command, grammar, "--raw", stdin="It\nrains. \u201cIt\u2019s wet.\u201d")
    assert [each["sentence"] for each in found] == ["It rains .", "`` It 's wet . ''"]
    assert [each["logprob"] for each in found] == close([math.log(1 / 16), math.log(3 / 16)])


def test_unknown_words_are_marked_as_lm_zoo_does_only_on_request(grammar):
    def tokens(*flags):
        done = dyna("predict", grammar, "--tsv", "--unk", "<unk>", "-s", "=sum(1) rains .", *flags)
        return [line.split("\t")[2] for line in done.stdout.splitlines()[1:]]

    assert tokens() == ["'=sum(1)", "rains", ".", "</s>"]
    assert tokens("--mark-unknown") == ["<unk>", "rains", ".", "</s>"]


@pytest.mark.parametrize(("command", "weight"), [("score", "[6]"), ("predict", "[0.501]"), ("predict", "")])
def test_one_warning_if_score_and_predict_will_differ(written, command, weight):
    done = dyna(command, written("cfg", f"S -> 'a' {weight} | 'b' {weight}"), stdin="a\nb\n")
    assert done.stderr.count("warning: ") == 1 and "differ" in done.stderr and "--normalize" in done.stderr


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a terminal")
def test_on_a_terminal_the_columns_name_their_units(grammar):
    screen, terminal = os.openpty()
    subprocess.run([*DYNA, "score", grammar, "--entropy", "-s", "It rains ."], stdout=terminal, check=True)
    assert os.read(screen, 1000).startswith(b"log-probability (nats)\tentropy (nats)\tsentence\r\n-2.77")
    os.close(screen), os.close(terminal)
