"""BNF and its relatives. Python's regular expressions are the independent judge of what they match."""

import itertools
import math
import random
import re

import pytest

from dyna_lite import (
    DynaError,
    DynaWarning,
    LimitError,
    check,
    load_grammar,
    parse,
    read_grammar,
    reading,
    save_grammar,
    score,
)
from dyna_lite.grammar.formats.token_classes import class_word
from tests.grammar.formats.samples import saved
from tests.support import close

pytestmark = pytest.mark.filterwarnings("ignore::dyna_lite.DynaWarning")


@pytest.fixture
def by_chars():
    with reading(chars=True):
        yield


def derivations(grammar, longest):
    """How many each sentence up to a length has, by iterating the rules on whole languages."""
    found = {symbol: {} for symbol in grammar.nonterminals}
    for _ in range(200):
        before = dict(found)
        for lhs, own in reversed(grammar.by_lhs.items()):
            total = {}
            for _, rhs, _ in own:
                texts = {"": 1}
                for symbol in rhs:
                    ends, starts, texts = {symbol: 1} if isinstance(symbol, str) else found[symbol], texts, {}
                    for (a, m), (b, n) in itertools.product(starts.items(), ends.items()):
                        if len(a + b) <= longest:
                            texts[a + b] = texts.get(a + b, 0) + m * n
                for text, count in texts.items():
                    total[text] = total.get(text, 0) + count
            found[lhs] = total
        if found == before:
            return found[grammar.start]
    raise AssertionError("some sentence has endless derivations")


STRINGS = ["".join(letters) for length in range(5) for letters in itertools.product("abc", repeat=length)]
SPELLINGS = {
    "regex": ("{}", "[a-b]", "(?:{}|{})", "(?:{}{})", "(?:{})?", "(?:{})*", "(?:{})+", "(?:{}){{1,3}}"),
    "gbnf": ('"{}"', "[a-b]", "({}|{})", "({} {})", "{}?", "{}*", "{}+", "{}{{1,3}}"),
    "w3c-ebnf": ("'{}'", "([a-c] - #x63)", "({}|{})", "({} {})", "{}?", "{}*", "{}+", "{}{{1,3}}"),
    "iso-ebnf": ("'{}'", "('a'..'b')", "({}|{})", "({},{})", "[{}]", "({{{}}})", "({{{}}}-)", "({0},2*[{0}])"),
    "bnf": ('"{}"', "[a-b]", "({}|{})", "({} {})", "[{}]", "({{{}}})", "({})+", "({}){{1,3}}"),
    "abnf": ('%s"{}"', "%x61-62", "({}/{})", "({} {})", "[{}]", "(*{})", "(1*{})", "(1*3{})"),
    "lark": ('"{}"', '("a"|"b")', "({}|{})", "({} {})", "[{}]", "({}*)", "({}+)", "({}~1..3)"),
    "jsgf": ("{}", "(a|b)", "({}|{})", "({} {})", "[{}]", "({}*)", "({}+)", "({0} [{0}] [{0}])"),
}
RULES = {"gbnf": "root ::= {}", "w3c-ebnf": "s ::= {}", "iso-ebnf": "s = {};", "bnf": "<s> ::= {}"}
RULES |= {"abnf": "s = {}", "lark": "start: {}", "jsgf": "public <s> = {};"}


def random_expression(rng, depth):
    kind = rng.randrange(2, 8) if depth else rng.choice([0, 0, 0, 1])
    if kind < 2:
        return kind, rng.choice(["a", "b", "c", "ab"])
    return kind, *(random_expression(rng, rng.randrange(depth)) for _ in range(2 if kind < 4 else 1))


def spelled(expression, format):
    kind, *parts = expression
    return SPELLINGS[format][kind].format(*(part if kind < 2 else spelled(part, format) for part in parts))


@pytest.mark.parametrize("format", RULES)
def test_each_string_of_an_expression_has_one_derivation(format, by_chars):
    rng = random.Random(format)
    for _ in range(25):
        expression = random_expression(rng, 4)
        text = RULES[format].format(spelled(expression, format))
        expected = dict.fromkeys(filter(re.compile(spelled(expression, "regex")).fullmatch, STRINGS), 1)
        assert derivations(read_grammar(text, format=format), 4) == expected, text


def test_an_exception_is_the_difference_of_two_languages(by_chars):
    rng = random.Random(1)
    for _ in range(25):
        pair = random_expression(rng, 4), random_expression(rng, 3)
        text = "s ::= 'cccc' | x - y\nx ::= {}\ny ::= {}".format(*(spelled(each, "w3c-ebnf") for each in pair))
        kept, excluded = (set(filter(re.compile(spelled(each, "regex")).fullmatch, STRINGS)) for each in pair)
        assert derivations(read_grammar(text), 4) == dict.fromkeys(kept - excluded | {"cccc"}, 1), text


@pytest.mark.parametrize("patterns", [("a+", "[ab]c?"), ("a[ab]*", "bc*"), ("a.*?c", "b+"), ("a(bc|[^c])*?c", "[bc]")])
@pytest.mark.parametrize("ignored", ["", "c+"])
def test_lark_terminals_match_as_regular_expressions_do(patterns, ignored, by_chars):
    def readings(text):
        ends = [match.end() for pattern in patterns if (match := re.match(pattern, text))]
        skip = ignored and re.match(ignored, text)
        return sum(readings(text[end:]) for end in ends + ([skip.end()] if skip else [])) if text else 1

    text = "start: (A | B)*\nA: /{}/\nB: /{}/\n".format(*patterns) + (f"%ignore /{ignored}/" if ignored else "")
    text = text.replace(".", "[abc]").replace("[^c]", "[ab]")
    assert derivations(read_grammar(text), 4) == {each: readings(each) for each in STRINGS if readings(each)}


def test_different_trees_are_still_counted(by_chars):
    grammar = read_grammar('root ::= x* y*\nx ::= "a"\ny ::= "a"')
    assert derivations(grammar, 3) == {"a" * n: n + 1 for n in range(4)}
    trees = {str(each.tree) for each in parse(grammar, "aa", k=5).kbest}
    assert trees == {"(root (x a) (x a))", "(root (x a) (y a))", "(root (y a) (y a))"}


@pytest.mark.parametrize(("repeat", "empty"), [("*", "(root)"), ("+", "(root (x (y) (y)))")])
def test_a_repeat_of_a_symbol_that_can_be_empty_has_no_empty_turns(repeat, empty, by_chars):
    grammar = read_grammar(f'root ::= x{repeat}\nx ::= y y\ny ::= "a"?')
    assert derivations(grammar, 3) == {"": 1, "a": 2, "aa": 5, "aaa": 12}  # a turn reads one a in two ways, or two
    assert str(parse(grammar, "").tree) == empty
    assert not check(grammar).unreachable


def test_a_large_class_has_few_rules_and_all_its_members(by_chars, tmp_path):
    grammar = read_grammar('root ::= [^"\\n\u0400-\u07ff] | [\u0500-\u9fff] | "\u4e2d"')
    assert len(grammar.productions) < 110
    save_grammar(grammar, tmp_path / "g.cfg")
    for each in (grammar, load_grammar(tmp_path / "g.cfg")):
        known = [c for c in 'a"\n\r \u00fc\u0400\u0500\u4e2d\U0001f600' if c in each.words or class_word(each, c)]
        assert "".join(known) == "a\r \u00fc\u0500\u4e2d\U0001f600"
    assert (str(parse(grammar, "\u00fc").tree), score(grammar, "\u4e2d").parses) == ("(root \u00fc)", 1)


def test_where_tokens_are_words_a_pattern_matches_a_whole_word():
    grammar = read_grammar('start: "let"i NAME "=" (NAME | NUMBER | HEX)\nNAME: /[a-z]\\w*/\nHEX: /[0-9a-f]+/\n'
                           "%import common.NUMBER")  # fmt: skip
    counts = [
        score(grammar, text).parses for text in ("LET x1 = 2.5", "let let = 12", "let \u00e9 = x", "Let x\u00e9 = fee")
    ]
    assert counts == [1, 2, 0, 2]
    assert str(parse(grammar, "LET x1 = 2.5").tree) == "(start LET (NAME x1) = (NUMBER 2.5))"


@pytest.mark.parametrize(
    ("text", "accepted", "rejected"),
    [
        ("<e> ::= f(<e>, <e>)|<d><d> |\n  x[0]\n<d> ::= GE_RANGE:2", "f(01, x[0])", "f(01,x[0])"),
        ("<s> ::= <d> + <d> || {<d>}* ;\n<d> ::= 0 | ... | 3 | \u03b5", "2+||31;", "4+||;"),
        ('<s> ::= "a" <t>; <t> ::= "\n" | \'"\' ; a remark\n', "a\n", "a;"),
        ('s = "\\", (/ "a" /), (: \'b\' :) (* (* nested *) *) .', "\\abb", "\\aa"),
        ('s = "\\n" t {"," t} .\nt = "a" \u2026 "c" .', "\na,c", "\\na"),
        ("s ::= '\"' [^\"]* '\"' ',' [-'{}, ]", '"a",{', '"a",a'),
        ('s ::= ["-"] "a"', "a", '"a'),
        ('s ::= "a" [t] {t}+\nt ::= "b"', "ab", "at"),
        ("s ::= [^a\\] [#x41-#x43-] [ WFC: none ]", "b-", "\\A"),
        ("s ::= T T\n@terminals\nT ::= [a-z]+\n@pass ::= #x20", "ab c", "abc"),
        ('s = "a" CRLF 2hexdig 0<s> LWSP\nlf = "!"', "A\r!fF ", "A\r\nfF"),
        ('root ::= . [\\]\\-^]{2} "\\u00e9"', "\n]-e\u0301", "\n]a\u00e9"),
        ('start: a\na: "x"\n%override a: "y"\n%extend a: "z"i "0".."2"~2', "Z02", "x"),
        (
            "start: S+\n%import common.ESCAPED_STRING -> S\n%import common.C_COMMENT\n%ignore C_COMMENT",
            '/***/"\\""""',
            '"\\"',
        ),
        ('start: "(" start? ")"\n%ignore " "', " ( () ) ", "( ( )"),
        ('public <s> = <NULL> "a\\"" [<VOID>] | b <VOID>;', 'a"', "b"),
    ],
)
def test_what_a_notation_means(text, accepted, rejected, by_chars):
    grammar = read_grammar(text)
    assert [score(grammar, each, backend="python").parses for each in (accepted, rejected)] == [1, 0]


def test_jsgf_makes_choices_without_weights_equally_likely():
    grammar = read_grammar("public <s> = (/1/ a | /2.0f/ b | /1/ a) [c] (d | e | f) g*;")
    assert score(grammar, "a d g").logprob == close(math.log(1 / 2 * 1 / 2 * 1 / 3 * 1 / 4))


def test_jsgf_has_imports_and_several_public_rules(tmp_path):
    saved(tmp_path, "grammar nice; public <hi> = <word>; <word> = hello;", "nice.gram")
    text = (
        "#JSGF V1.0 ISO8859-7;\ngrammar g;\nimport <org.nice.*>;\npublic <a> = <hi> <g.word>;\npublic <word> = \u03b1;"
    )
    path = saved(tmp_path, text.encode("iso8859-7"), "g.gram")
    with pytest.warns(DynaWarning, match="any of the 2 public rules"):
        grammar = load_grammar(path)
    trees = [str(parse(grammar, each).tree) for each in ("hello \u03b1", "\u03b1")]
    assert trees == ["(a (nice.hi (nice.word hello)) (word \u03b1))", "(word \u03b1)"]
    assert parse(load_grammar(path, start="a"), "\u03b1").tree is None


def test_lark_imports_from_a_file_beside_it(tmp_path):
    saved(tmp_path, 'pair: item item\nitem: "x"\n', "other.lark")
    path = saved(tmp_path, 'start: two item\nitem: "y"\n%import .other.pair -> two\n', "g.lark")
    assert str(parse(load_grammar(path), "x x y").tree) == "(start (two (other.item x) (other.item x)) (item y))"
    saved(tmp_path, "%import .g.start\npair: start\n", "other.lark")
    with pytest.raises(DynaError, match=r"other\.lark:1:12: .*imports itself"):
        load_grammar(path)


@pytest.mark.parametrize(
    ("text", "place", "cause"),
    [
        ("start: /a(?=b)/", "1:8", "look-ahead"),
        ("start: /(a)\\1/", "1:8", "back-reference"),
        ("start: /(a/", "1:8", "not a regular expression"),
        ('start: A\nA.2: "a"', "2:2", "priority"),
        ("start: A\n%declare A", "2:1", "declared"),
        ('start: A\nA: "a" A?', "2:8", "recursive"),
        ('start: "a"\nstart: "b"', "2:1", "already has a rule, on line 1"),
        ("start: A\n%import common.A", "2:16", "no rule or terminal"),
        ("start: A\n%import absent.A", "2:16", "cannot find absent.lark"),
        ('start: t{"a"}\nt{x}: t{t{x}}', "2:7", "without end"),
        ('root ::= "a" <think>', "1:14", "token"),
        ("root ::= [\\d]", "1:10", "not an escape"),
        ("root ::= [z-a]", "1:10", "backwards"),
        ('root ::= "a"{3,2}', "1:13", "below its least"),
        ('root ::= ("a"\nb ::= "b"', "1:10", "not closed with \\)"),
        ("s ::= 'a' !'b'", "1:11", "look-ahead"),
        ("s ::= t - 'a'\nt ::= 'a' t?", "2:11", "recursive"),
        ("s ::= #xD800", "1:7", "not the number"),
        ('s = "a", ? any letter ? ;', "1:10", "special sequence"),
        ('s = "a" | \u201cb\u201d ;', "1:11", "curly"),
        ("s = %x41 <a letter>", "1:10", "prose"),
        ("s = %x41 1#s", "1:10", "HTTP"),
        ("public <s> = a\n<t> = b;", "2:1", "expected ;"),
    ],
)
def test_an_error_gives_its_place_and_cause(text, place, cause):
    with pytest.raises(DynaError, match=f"<grammar>:{place}: .*{cause}"):
        read_grammar(text)


@pytest.mark.parametrize(
    ("text", "flag"),
    [
        ("root ::= " + "(" * 300 + '"a"' + ")" * 300, "--max-nesting"),
        ('root ::= "a"' + "?" * 300, "--max-nesting"),
        ('root ::= "a"{1500}', "--max-rule-length"),
        ("root ::= " + '"a" ' * 1500, "--max-rule-length"),
    ],
    ids=range(4),
)
def test_a_limit_names_the_flag_that_raises_it(text, flag):
    with pytest.raises(LimitError, match=flag):
        read_grammar(text)
    with reading(max_nesting=400, max_rule_length=2000):
        assert read_grammar(text).words == {"a"}


def test_an_automaton_that_would_explode_is_given_up(by_chars, monkeypatch):
    monkeypatch.setattr("dyna_lite.grammar.formats.notations.automata._FREE_STEPS", 5000)
    with pytest.warns(DynaWarning, match="too intricate"):
        assert len(read_grammar('root ::= [ab]* "a" [ab]{40}').productions) < 10
    doubling = "".join(f"T{n}: T{n + 1} T{n + 1}\n" for n in range(60))
    with pytest.raises(LimitError, match="too large an automaton"):
        read_grammar(f'start: T0\n{doubling}T60: "a"')


def test_characters_in_other_formats(by_chars):
    grammar = read_grammar("S -> 'a b' [0.25] | 'a' ' ' 'b' [0.25] | 'ab' [0.5]")
    assert [score(grammar, each).logprob for each in ("a b", "ab")] == close([math.log(0.5)] * 2)
    assert score(read_grammar("1 S ab\n3 S a b"), "ab").logprob == 0


def test_classes_that_were_saved_in_version_1():
    remark = '#: data token-classes {"version":1,"states":[[null,[48,58],[1,null]],["0",[48,58],[1,null]]]}'
    grammar = read_grammar(f"{remark}\nS -> '0'")
    assert [class_word(grammar, token) for token in ("1984", "1a", "/")] == ["0", None, None]
    for old, new, cause in (('n":1', 'n":2', "later version"), ("[1,null]]]", "[7,null]]]", "damaged")):
        with pytest.raises(DynaError, match=cause):
            class_word(read_grammar(f"{remark.replace(old, new)}\nS -> '0'"), "1984")
