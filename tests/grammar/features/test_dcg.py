import pytest

from dyna_lite import DynaError, DynaWarning, load_grammar, parse, score
from dyna_lite.generate import all_sentences, generate
from dyna_lite.grammar.features import clauses
from dyna_lite.grammar.features.formats import load_features
from dyna_lite.grammar.features.readers import dcg
from dyna_lite.grammar.features.readers.dcg import read_dcg
from dyna_lite.grammar.features.rules import Category
from dyna_lite.grammar.features.unification import unify
from dyna_lite.support.errors import Source
from tests.support import EXAMPLES

AGREEING = ["the owl hears", "the owls hear"]
AGREEING += [f"{start} the {noun}" for start in AGREEING for noun in ("owl", "owls")]


def test_example_6_gets_its_restrictor():
    text = "a(h(f(X)), Y) --> a(h(X), Y), b(g(Y)).  a(h(i), j) --> [p].  b(g(j)) --> [q]."
    grammar = read_dcg(Source("example", text))
    a, b = Category("a", 2), Category("b", 1)
    assert grammar.restrictor.restricted(b, (("g", "j"),)) == (("g", "j"),)
    assert grammar.restrictor.restricted(a, (("h", ("f", ("f", "i"))), "j")) == (("h", 0), "j")
    assert grammar.analysed() == {a: {("", ("h", 0), "j"): 1}, b: {("", ("g", "j")): 1}}


def test_parse_tree_arguments_and_a_lexicon():
    path = EXAMPLES / "agreement.pl"
    assert list(all_sentences(path)) == AGREEING
    assert set(generate(path, 100, seed=1, max_depth=5)) == set(AGREEING)
    assert str(parse(load_grammar(path), "the owls hear").tree) == "(s (np the (n owls)) (vp (v hear)))"


def test_recursive_parse_trees_are_counted_as_prolog_would(written):
    grammar = load_grammar(written("pl", "e(plus(A, B)) --> e(A), [+], e(B).\ne(n(N)) --> [N], {member(N, [1, 2])}."))
    assert score(grammar, "1 + 2 + 1 + 1").parses == 5


@pytest.mark.parametrize("work", [10**6, 0])
def test_a_grammar_that_is_not_context_free(work, monkeypatch):
    monkeypatch.setattr(clauses, "_MOST_UNIFICATIONS", work)
    drawn = set(generate(EXAMPLES / "counting.pl", 200, seed=1, max_depth=6))
    assert drawn == {" ".join("a" * n + "b" * n + "c" * n) for n in range(5)}


def test_without_a_depth_it_is_given_one_and_cannot_be_parsed():
    with pytest.warns(DynaWarning, match="generating with --max-depth 10"):
        assert len(list(generate(EXAMPLES / "counting.pl", 3))) == 3
    with pytest.raises(DynaError, match=r"counting\.pl: the arguments of .s keep growing"):
        load_grammar(EXAMPLES / "counting.pl")


def test_failed_attempts_restart_and_then_give_up(written):
    counters = "\neven(0) --> [].\neven(s(s(N))) --> [e], even(N).\nodd(s(0)) --> [].\nodd(s(s(N))) --> [o], odd(N)."
    assert set(generate(written("pl", "s --> even(N), odd(s(N))." + counters), 40, seed=1, max_depth=3)) == {"", "e o"}
    with pytest.raises(DynaError, match="1000 attempts in a row failed"):
        list(generate(written("pl", "s --> even(N), odd(N)." + counters), 1, max_depth=4))


@pytest.mark.parametrize(
    ("text", "sentences"),
    [
        (":- module(g, [s//0]).\n:- dynamic w/1.\n/* a\nb */ s --> [a] ; [b], ([c] | []). % c", ["a", "b", "b c"]),
        (
            "s --> ['New York', 'it''s', '.', -1, 2.5].\ngo :- phrase(s, X), format(\"~w~n\", [X]), 0'a > 1.",
            ["New York it's . -1 2.5"],
        ),
        ("det --> [the].\ns --> det, [owl].", ["the owl"]),
        ("top --> s, [x].\ns --> [y].", ["y x"]),
        ("s --> w(X), w(Y), {X = Y}.\nw(1) --> [a].\nw(2) --> [b].", ["a a", "b b"]),
        ("s --> [A, B], {w(A), w(B), A \\= B}.\nw(a). w(b).", ["a b", "b a"]),
        ("s --> [W], {n(W)}.\nn(W) :- l(W, n) ; W = z.\nl(a, n). l(b, v).", ["a", "z"]),
        (
            ":- op(700, xfx, ===>).\ns --> t(a ===> X), t(X ===> c).\nt(a ===> b) --> [x].\nt(b ===> c) --> [y].",
            ["x y"],
        ),
        ("s --> t(_, _), t(X, X).\nt(a, b) --> [x].\nt(c, c) --> [y].", ["x y", "y y"]),
        (
            "s --> v([np|R]), c(R).\nv([np]) --> [ran].\nv([np, np]) --> [saw].\nc([]) --> [].\nc([np]) --> [it].",
            ["ran", "saw it"],
        ),
        (":- op(700, xfx, isa).\ns --> [W], {W isa n}.\nisa(a, n).\nb isa n.\nuser:isa(c, n).", ["a", "b", "c"]),
        (
            ":- module(g, [op(200, xfy, of)]).\n:- op(1200, xfx, -->), op(9, fy, a).\ns --> [W], {W of a b = x of _}.",
            ["x"],
        ),
        (r"s --> ['caf\u00e9', '\x41\\102\', 'it\'s', 'a\\b'].", ["caf\u00e9 AB it's a\\b"]),
        ("s --> \u0928\u093e\u092e.\n\u0928\u093e\u092e --> [\u0930\u093e\u092e].", ["\u0930\u093e\u092e"]),
        ("s --> t(a-b-c).\nt(X-c) --> u(X).\nu(a-b) --> [ok].", ["ok"]),
        ("s --> t(X, f(X)).\nt(Y, Y) --> [no].", []),
        ("s --> " + " ; ".join(["[a]"] * 2000) + ".", ["a"]),
    ],
)
def test_notation(text, sentences, written):
    assert list(all_sentences(written("dcg", text))) == sentences


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("s --> [a].\ns --> [b], !.", r"2:1: the cut \(!\)"),
        ("s --> \\+ [a].", "negation"),
        ("s --> ([a] -> [b] ; [c]).", "if-then-else"),
        ("s, [a] --> [b].", "pushback"),
        ('s --> "abc".', "strings"),
        ("s --> call(t, 1).", "call//N"),
        ("s --> X.", "variable as a member"),
        ("s --> [John].", "word that is a variable"),
        ("s(N) --> [a], {N is 1 + 1}.", "is/2 is not supported"),
        ("s --> t(X), t(Y), {dif(X, Y)}.\nt(1) --> [a].", "leave open"),
        ("s --> [W], {n(W)}.\nn(W) :- n(W).", "no end of solutions"),
        ("s --> t.\nt([a|X], X).", "t//0 is written as a plain Prolog predicate"),
        ("s --> [a]\nt --> [b].", "2:1: expected a comma or the full stop"),
        ("s --> a,\nt --> [b].", "expected one nonterminal before"),
        ("s --> [a]", "full stop"),
        ("s --> [a]. /* b", "comment is not closed"),
        ("s --> ['a].", "quote is not closed"),
        ("lex(a, n).", "no rules"),
        ("s --> [W], {n(W)}.\nn(a).\nv(b)\nn(c).", "4:1: expected the full stop"),
        (":- op(700, xfx, isa)\ns --> [a].\ns --> [b].", "2:1: expected a comma or the full stop"),
    ],
)
def test_refusals(text, message, written):
    with pytest.raises(DynaError, match=message):
        load_features(written("pl", text))


@pytest.mark.parametrize(
    ("directive", "message"),
    [("include(words)", "no other file"), ("[words]", "no other file"), ("if(fail)", "every branch is read")],
)
def test_a_directive_that_would_change_the_language_gets_a_warning(directive, message, written):
    with pytest.warns(DynaWarning, match=message) as caught:
        load_features(written("pl", f":- use_module(library(lists)).\n:- {directive}.\ns --> [a]."))
    assert [each.message.position.line for each in caught] == [2]


def test_a_join_in_a_lexicon_looks_up_only_what_it_needs(written, monkeypatch):
    tries = []
    monkeypatch.setattr(dcg, "unify", lambda *terms: tries.append(terms) or unify(*terms))
    facts = "".join(f"noun(l{k}).\nform(pl, l{k}, w{k}s).\n" for k in range(100))
    path = written(
        "pl", "s --> [W], {noun(L), form(pl, L, W)}.\nform(_, _, any).\nform(N, l7, f(x)) :- N = sg.\n" + facts
    )
    assert set(all_sentences(path)) == {"any", *(f"w{k}s" for k in range(100))}
    assert len(tries) < 400
