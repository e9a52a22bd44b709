"""Files as people save them, and files written whole or not at all."""

import codecs
import gzip
import unicodedata

import pytest

from dyna_lite import DynaError, DynaWarning, load_grammar, load_program, read_program, run
from dyna_lite.support.files import read_source, replacing
from dyna_lite.support.settings import reading
from tests.grammar.formats.samples import RULES, SAMPLES, rules, saved

WAYS = {
    "mark": lambda text: codecs.BOM_UTF8 + text.encode(),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "windows": lambda text: text.replace("\n", "\r\n").encode("cp1252") + b"\x1a",
    "old mac": lambda text: text.replace("\n", "\r"),
    "no-break spaces": lambda text: text.replace(" ", "\u00a0"),
    "tabs": lambda text: text.replace(" ", "\t"),
    "spaces": lambda text: text.replace("\t", "   "),
    "padded": lambda text: "\n" + text.replace("\n", " \t\n \n  "),
    "no final newline": str.strip,
    "decomposed": lambda text: unicodedata.normalize("NFD", text),
    "arrows": lambda text: text.replace("-->", "->").replace("->", "\u2192"),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.mark.filterwarnings("ignore:.*not UTF-8")
@pytest.mark.parametrize("way", WAYS)
def test_each_way_of_saving_gives_the_clean_result(way, tmp_path):
    for text in SAMPLES.values():
        assert rules(load_grammar(saved(tmp_path, WAYS[way](text)))) == RULES
    program = load_program(saved(tmp_path, WAYS[way]('% a note\nw("caf\u00e9") = 2.\ngoal += w(_) * 3.\n')))
    assert run(program, queries=["goal", "w(X)"]).results == {"goal": 6, 'w("caf\u00e9")': 2}


@pytest.mark.parametrize(
    ("word", "encoding"), [("\u0434\u043e\u043c", "cp1251"), ("\u8868", "shift_jis"), ("\u8868", "iso2022_jp")]
)
def test_a_code_page_can_be_named(word, encoding, tmp_path):
    text = f"S -> '{word}'"
    assert load_grammar(saved(tmp_path, text.encode(encoding)), encoding=encoding).words == {word}
    assert load_grammar(saved(tmp_path, text), encoding=encoding).words == {word}


def test_a_guessed_code_page_is_warned_of(tmp_path):
    with pytest.warns(DynaWarning, match="Windows-1252.*--encoding"):
        assert read_source(saved(tmp_path, b"caf\xe9 na\xc3\xafve")).text == "caf\u00e9 na\u00efve"


@pytest.mark.parametrize(
    ("data", "encoding", "cause"),
    [
        (b"ok\nab\xff", "utf-8", "g.txt:2:3: the next byte is not valid utf-8"),
        (b"ok", "klingon", "no encoding is called"),
        (b"ok", "hex", "no encoding is called"),
        (b"some text\0", None, "1:10: .* zero byte"),
        (b"PK\x03\x04", None, "Word or Excel"),
        (b"{\\rtf1 S -> 'a'}", None, "rich text"),
        (gzip.compress(b"some text", mtime=0)[:-9], None, "damaged gzip"),
    ],
)
def test_what_is_not_text_is_named(data, encoding, cause, tmp_path):
    with pytest.raises(DynaError, match=cause), reading(encoding=encoding):
        read_source(saved(tmp_path, data))


@pytest.mark.parametrize("text", ["x = 0,5.", "x += y * 1,5.", "x = 0,5 * y.", "x = 1,000,000.", "x = -0,5."])
def test_a_decimal_comma_in_a_program_is_refused(text):
    with pytest.raises(DynaError, match="comma inside a number"):
        read_program(text)


def test_commas_between_numbers_are_otherwise_left_alone():
    assert run(read_program("y(0,5) = 2. goal += y(0,5) > 1,5.")).results == {"goal": 5}


@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(28, "No space left on device")])
def test_a_failed_write_leaves_the_old_file_and_nothing_else(failure, tmp_path):
    path = saved(tmp_path, "old")
    with pytest.raises(DynaError if isinstance(failure, OSError) else KeyboardInterrupt), replacing(path) as stream:
        stream.write(b"half")
        raise failure
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


def test_a_replaced_file_keeps_its_mode_and_its_links(tmp_path):
    path = saved(tmp_path, "old", "g" * 250)
    path.chmod(0o600)
    (tmp_path / "link").symlink_to(path)
    with replacing(tmp_path / "link") as stream:
        stream.write(b"new")
    assert (path.read_text(), path.stat().st_mode & 0o777) == ("new", 0o600)
