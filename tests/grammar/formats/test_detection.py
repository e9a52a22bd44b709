"""No file is taken for another format in silence."""

import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dyna_lite import DynaError, DynaWarning, load_grammar
from dyna_lite.generate import all_sentences
from dyna_lite.grammar.formats import _READERS, load
from tests.grammar.formats.samples import MORE_SAMPLES, SAMPLES, UNREAD_SAMPLES, rules, saved

READABLE = SAMPLES | MORE_SAMPLES


@pytest.mark.parametrize("format", MORE_SAMPLES)
@pytest.mark.parametrize("name", ["g", "g.pcfg", "g.gram"])
def test_content_tells_the_format(format, name, tmp_path):
    loaded = load(saved(tmp_path, MORE_SAMPLES[format], name))
    assert loaded.format == format
    assert [doubt.message for doubt in loaded.doubts if "--chars" not in doubt.message and format != "gbnf"] == []
    expected = {f"{name} {middle}sleeps" for name in ("caf\u00e9", "ada") for middle in ("", "won't ")}
    assert set(all_sentences(loaded.grammar, max_length=3)) == expected


@pytest.mark.parametrize("kind", UNREAD_SAMPLES)
def test_a_format_that_is_not_read_is_named(kind, tmp_path):
    with pytest.raises(DynaError, match=rf"g.txt:\d+:\d+: this is .*{kind}"):
        load_grammar(saved(tmp_path, UNREAD_SAMPLES[kind]))


@pytest.mark.parametrize(
    "text", ["Ada sleeps.\nShe won't.\n", "1 a b\n2 b c\n3 a c\n4 c a\n", "size: 3\nname: ada\n", "x = 1\ny = 2\n"]
)
def test_other_text_is_no_grammar(text, tmp_path):
    with pytest.raises(DynaError, match=r"1:1: expected a rule.*--format"):
        load_grammar(saved(tmp_path, text))


def outcome(path, format):
    """The grammar, or None if reading it gave an error or a warning."""
    with warnings.catch_warnings(action="error", category=DynaWarning):
        try:
            grammar = load_grammar(path, format=format)
        except (DynaError, DynaWarning):
            return None
    return grammar.start, rules(grammar)


@pytest.mark.parametrize("kind", READABLE | UNREAD_SAMPLES)
@settings(max_examples=4)
@given(data=st.data())
def test_every_other_reader_objects_or_agrees(kind, tmp_path, data):
    """To the whole file, and to any run of its lines."""
    lines = (READABLE | UNREAD_SAMPLES)[kind].splitlines(keepends=True)
    first = data.draw(st.integers(0, len(lines) - 1))
    path = saved(tmp_path, "".join(lines[first : len(lines) - data.draw(st.integers(0, len(lines) - first - 1))]))
    own = outcome(path, kind) if kind in READABLE else None
    found = {format: outcome(path, format) for format in _READERS if format != kind}
    is_whole = path.read_text() == "".join(lines)
    quiet = [each for each in found.values() if each is not None and each != own]
    assert not quiet if is_whole else all(each == outcome(path, None) for each in quiet), found


def test_a_format_that_is_asked_for_is_obeyed_with_a_doubt(tmp_path):
    with pytest.warns(DynaWarning, match="as gr, though it looks like an OpenFst"):
        assert rules(load_grammar(saved(tmp_path, "1 0 a 0\n1 0\n"), format="gr")) == {"0 'a 0": 0.5, "0": 0.5}


def test_a_dcg_is_told_by_content(tmp_path):
    assert load(saved(tmp_path, "% toy\ns --> np, [sleeps].\nnp --> [ada].\n")).format == "dcg"


def test_the_extension_decides_between_lookalikes(tmp_path):
    assert load(saved(tmp_path, 'a = "x" b;\nb = "y";\n', "g.abnf")).format == "abnf"
    assert load(saved(tmp_path, 'a = "x" b;\nb = "y";\n', "g.ebnf")).format == "iso-ebnf"
    assert load(saved(tmp_path, 'a : "x" b;\nb : "y";\n', "g.ebnf")).format == "iso-ebnf"
