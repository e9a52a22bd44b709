import random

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


@pytest.mark.parametrize("name", ["wsj/wsj.pcfg", "real/atis.cfg"])
def test_nltk_reads_the_same_rules(name):
    import nltk

    text = shared(name).read_text("latin-1")
    start, theirs = nltk.grammar.read_grammar(text, nltk.grammar.standard_nonterm_parser, name.endswith("pcfg"))
    expected = [
        (
            p.lhs().symbol(),
            [s if isinstance(s, str) else (s.symbol(),) for s in p.rhs()],
            getattr(p, "prob", lambda: 1)(),
        )
        for p in dict.fromkeys(theirs)
    ]
    grammar = load_grammar(shared(name))
    assert (grammar.start.name, rules(grammar)) == (start.symbol(), expected)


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
        ("S -> 'a' [1/0]", "1:11", "out of range"),
        ("S -> 'a' [1.2.3]", "1:11", "expected a weight"),
        ("S -> 'a' [1,000.5]", "1:11", "comma"),
        ("S -> A 0.5\nA -> 'a' 1.0", "1:8", "square brackets"),
        ("S -> 'a' |\n  'b'", "1:10", "end of a line"),
        ("%start S\n%start T\nS -> T\nT -> 'a'", "2:1", "second start"),
        ("%start T\nS -> 'a'", "1:1", "T has no rules"),
    ],
)
def test_an_error_gives_its_place_and_cause(text, place, cause):
    with pytest.raises(DynaError, match=f"<grammar>:{place}: .*{cause}"):
        read_grammar(text)


def test_a_word_without_quotes_is_warned_of():
    with pytest.warns(DynaWarning, match="1:12: dog has no rules; if it is a word"):
        assert read_grammar("S -> 'the' dog [1]").words == {"the"}


def test_where_no_word_is_quoted_the_symbols_without_rules_are_words():
    with pytest.warns(DynaWarning, match="1:7: the has no rules, and no word is in quotes"):
        assert rules(read_grammar("S --> the N\nN --> dog")) == [("S", ["the", ("N",)], 1), ("N", ["dog"], 1)]


def test_a_fraction_is_a_weight():
    assert rules(read_grammar("S -> 'a' [1/4]")) == [("S", ["a"], 0.25)]


@pytest.mark.filterwarnings("ignore::dyna_lite.DynaWarning")
def test_plain_lines_are_read_as_any_other():
    """A trailing space takes a line off the quick path."""
    rng = random.Random(1)
    names = ["S", "A-", "A->B", "1", "N/<x>", "\u00e9.$"]
    words = ["'a'", '"it\'s"', "'\\'", "'#'", "'|'", "'[1]'", "'->'", "'\"'", '"\\\'"']
    for _ in range(200):
        lines = [
            " ".join([rng.choice(names), "->", *rng.choices(names + words, k=rng.randrange(4)), f"[{weight}]"])
            for weight in rng.choices(["0.5", "1e-400", "0", "2."], k=6)
        ]
        assert rules(read_grammar("\n".join(lines))) == rules(read_grammar(" \n".join(lines) + " "))
