import codecs
import unicodedata

import pytest

from dyna_lite import DynaError, DynaWarning, load_grammar, read_grammar
from tests.support import shared


def rules(grammar):
    return [(lhs.name, [s if isinstance(s, str) else (s.name,) for s in rhs], w) for lhs, rhs, w in grammar.productions]


def test_the_notation():
    grammar = read_grammar(
        """# comment
        %start S
        N' -> '#' [.5] | "it's" \\
              '|' [5e-1]  # another
        S->N' S/<A-> [1]
          | [2]
        S/<A-> \u2192 '\\' [1] | '1\\/2' [1] | 'New York' [1]
        """
    )
    assert grammar.start.name == "S"
    assert rules(grammar) == [
        ("N'", ["#"], 0.5),
        ("N'", ["it's", "|"], 0.5),
        ("S", [("N'",), ("S/<A->",)], 1),
        ("S", [], 2),
        ("S/<A->", ["\\"], 1),
        ("S/<A->", ["1\\/2"], 1),
        ("S/<A->", ["New", "York"], 1),
    ]


def test_without_weights_every_rule_has_one():
    assert rules(read_grammar("S -> 'a' | 'b' | 'a'")) == [("S", ["a"], 1), ("S", ["b"], 1)]


def test_normalize():
    assert rules(read_grammar("S -> 'a' [1] | 'b' [3]", normalize=True)) == [("S", ["a"], 0.25), ("S", ["b"], 0.75)]


@pytest.mark.parametrize("name", ["wsj/wsj.pcfg", "wsj/wsj-cnf.pcfg", "real/atis.cfg"])
def test_nltk_reads_the_same_rules(name):
    import nltk

    kind = nltk.PCFG if name.endswith("pcfg") else nltk.CFG
    theirs = kind.fromstring(shared(name).read_text("latin-1"))
    expected = [
        (
            p.lhs().symbol(),
            [s if isinstance(s, str) else (s.symbol(),) for s in p.rhs()],
            getattr(p, "prob", lambda: 1)(),
        )
        for p in dict.fromkeys(theirs.productions())
    ]
    grammar = load_grammar(shared(name))
    assert (grammar.start.name, rules(grammar)) == (theirs.start().symbol(), expected)


@pytest.mark.parametrize(
    ("text", "place", "cause"),
    [
        ("", "1:1", "no rules"),
        ("S -> 'a'\nS 'b'", "2:1", "expected a rule"),
        ("S -> 'a", "1:6", "not closed"),
        ("S -> 'a' [0,5]", "1:11", "decimal point"),
        ("S -> 'a' [-1]", "1:11", "negative"),
        ("S -> 'a' [nan]", "1:11", "expected a weight"),
        ("S -> 'a' [.5] 'b'", "1:15", "after a weight"),
        ("S -> 'a' [.5] | 'b'", "1:20", "no weight"),
        ("S -> \u2018a\u2019", "1:6", "curly"),
        ("S -> A A -> 'a'", "1:10", "second arrow"),
        ("%start T\nS -> 'a'", "1:1", "T has no rules"),
    ],
)
def test_an_error_gives_its_place_and_cause(text, place, cause):
    with pytest.raises(DynaError, match=f"<grammar>:{place}: .*{cause}"):
        read_grammar(text)


def test_a_word_without_quotes_is_warned_of():
    with pytest.warns(DynaWarning, match="1:6: dog has no rules"):
        read_grammar("S -> dog")


TEXT = "S -> 'caf\u00e9' T [1]\nT -> 'x' [1]\n"


@pytest.mark.filterwarnings("ignore:.*not UTF-8")
@pytest.mark.parametrize(
    "data",
    [
        codecs.BOM_UTF8 + TEXT.encode(),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-be"),
        TEXT.encode("cp1252"),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace(" ", "\u00a0").strip().encode(),
        unicodedata.normalize("NFD", TEXT).encode(),
    ],
)
def test_a_file_as_people_save_it(data, tmp_path):
    (tmp_path / "g.pcfg").write_bytes(data)
    assert rules(load_grammar(tmp_path / "g.pcfg")) == [("S", ["caf\u00e9", ("T",)], 1), ("T", ["x"], 1)]
