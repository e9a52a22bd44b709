import csv
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dyna_lite import DynaError, DynaWarning
from dyna_lite.support.delimited import format_rows, read_table, spreadsheet_safe, table_of
from dyna_lite.support.errors import Source

ROADS = [["from", "to", "km"], ["mill", "café", "3"], ["café", "pier", "12"]]


def cells(text, **options):
    return [row.cells for row in table_of(Source("t", text), **options).rows]


def written(rows, **options):
    text = io.StringIO()
    csv.writer(text, lineterminator="\n", **options).writerows(rows)
    return text.getvalue()


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_every_way_of_saving_gives_the_same_rows(tmp_path, delimiter, quoting, encoding):
    text = written([ROADS[0], [], ROADS[1], ["", "", ""], ROADS[2]], delimiter=delimiter, quoting=quoting)
    (tmp_path / "t.csv").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    table = read_table(tmp_path / "t.csv")
    assert table.rows == list(zip([1, 3, 5], ROADS, strict=True))
    assert table.has_header and table.numbers(2, start=1) == [3, 12]


@pytest.mark.parametrize("heading", [None, "km"])
@pytest.mark.parametrize("title", ["Roads\n", "Roads,,\n,,\n", "Roads, 2020\n\n", "sep=,\nRoads\nof the coast\n"])
def test_titles_are_skipped_with_a_warning(title, heading):
    with pytest.warns(DynaWarning, match="Roads.*title"):
        assert cells(title + written(ROADS), heading=heading) == ROADS


def test_a_declared_delimiter_and_padding():
    assert cells("sep=|\na,b|c\nd,e|f\n") == [["a,b", "c"], ["d,e", "f"]]
    assert cells('a, "b, c",,\nd , e,,\n') == [["a", "b, c"], ["d", "e"]]
    assert cells("a\tb\n \tc\nd\n", trim=False) == [["a", "b"], [" ", "c"], ["d", ""]]
    assert cells("") == cells("\n\n") == []


@pytest.mark.parametrize("words", [['"Go', 'on,"', "he"], ['"', "a", '"'], ["a", '"Go"', "b"], ['"No', "end", "1,"]])
@pytest.mark.parametrize("shape", ["{w}", "{w}\t{n}", "{n}\t{w}", "{w}\t{w}\t{n}"])
def test_bare_quotation_marks_are_part_of_their_words(words, shape):
    lines = [shape.format(w=word, n=n) for n, word in enumerate(["word", *words, "x", "y"])]
    assert cells("\n".join(lines)) == [line.split("\t") for line in lines]


def test_quotes_as_r_escapes_them():
    assert cells('"word"\t"n"\n"\\"Go"\t1\n"on\\""\t2\n') == [["word", "n"], ['"Go', "1"], ['on"', "2"]]


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    st.lists(st.lists(st.text("ab\",;'\\", min_size=1, max_size=4), min_size=2, max_size=2), min_size=1, max_size=4),
    st.sampled_from(",;\t"),
)
def test_what_is_written_reads_back(rows, delimiter):
    rows = [["word", "n"], *rows]
    assert cells(format_rows(rows, delimiter), heading="word") == rows


@pytest.mark.parametrize(("text", "expected"), [("a,1\nb,2", False), ("x,y\nb,2", True), ("a,b\nc,d", None)])
def test_a_header_shows_above_numbers(text, expected):
    assert table_of(Source("t", text)).has_header is expected


@pytest.mark.parametrize("text", ["a;1,250\nb;-2", "a\t1,25\nb\t-2", 'a,"1,25"\nb,-2', "a,125e-2\nb,\N{MINUS SIGN}2"])
def test_decimal_commas(text):
    assert table_of(Source("t", text)).numbers(1) == [1.25, -2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a\t2\nb\t1,250", "t:2: the comma in '1,250' may be"),
        ("a;1.250\nb;1,5", "t:2: the comma in '1,5' may be"),
        ("a,1\nb,nan", "t:2: column 2 should hold a number, but holds 'nan'"),
        ("a,1\nb,", "t:2: column 2 should hold a number, but holds nothing"),
        ("a,1\nb,2\nc,1,5", "t:3: this row has 3 cells, but line 1 has 2"),
        ('a,1\n"b,c,2\nd,3', 't:2: a cell opens with "'),
    ],
)
def test_errors_name_the_line_and_the_cause(text, message):
    with pytest.raises(DynaError, match=message):
        table_of(Source("t", text)).numbers(1)


def test_only_formulas_get_an_apostrophe():
    for formula in ("=sum(1)", "+A1", "-2+3", "@SUM(A1)", " =1", "\t=cmd|' /C calc'!A0"):
        assert spreadsheet_safe(formula) == "'" + formula
    for plain in ("-LRB-", "--", "=", "-", "-1.5", "+3", "-1e-5", "-inf", "-2,5", "a=b", ""):
        assert spreadsheet_safe(plain) == plain
