import warnings

import pytest

from dyna_lite import DynaError, DynaWarning, Limits, load_grammar, load_program, read_program, run, transform
from tests.support import CASES, EXAMPLES, close, results, shared

SMALL = Limits(max_items=20_000)
DOTTED = """
phrase(X/Needed,I,I) += rewrite(X,Needed).
phrase(X/Needed,I,K) += phrase(X/[W|Needed],I,J) * word(W,J,K).
phrase(X/Needed,I,K) += phrase(X/[Y|Needed],I,J) * phrase(Y/[],J,K).
goal += phrase(start_symbol/[],0,sentence_length).
"""


def demanded(text, query="goal"):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DynaWarning)
        return transform.program_text(transform.magic(read_program(text), query))


def test_cky_gains_prediction():
    assert transform.program_text(transform.magic(load_program("inside"))).splitlines()[:4] == [
        "need_phrase(Y,I) :- need_phrase(X,I), rewrite(X,Y,_).",
        "need_phrase(Z,Mid) :- need_phrase(X,I), rewrite(X,Y,Z), phrase(Y,I,Mid).",
        "need_phrase(start_symbol,0).",
        "phrase(X,I,J) += rewrite(X,W) * word(W,I,J) for need_phrase(X,I).",
    ]


@pytest.mark.parametrize("text", [DOTTED, (EXAMPLES / "dotted.dyna").read_text()], ids=["open", "every position"])
def test_dotted_rules_build_just_the_items_of_earleys_algorithm(text):
    facts = (CASES / "time-flies-lists.dyna").read_text()
    earley = results(transform.program_text(load_program("earley")) + facts, "phrase(T,I,J)", "goal")
    assert earley["goal"] == close(2 * 2**-22 + 3 * 2**-27)
    assert results(demanded(text) + facts, "phrase(T,I,J)", "goal") == close(earley)


FIB = "f(0) += 0. f(1) += 1. f(N) += f(N-1) + f(N-2)."
APPEND = "app([],Y,Y). app([X|Xs],Y,[X|Zs]) :- app(Xs,Y,Zs)."
LEVENSHTEIN = """
    d([],Ys) min= len(Ys).  d(Xs,[]) min= len(Xs).
    d([X|Xs],[Y|Ys]) min= min(d(Xs,[Y|Ys]), d([X|Xs],Ys), d(Xs,Ys)) + 1.
    d([X|Xs],[X|Ys]) min= d(Xs,Ys).
    len([]) = 0.  len([_|T]) = len(T) + 1.
    one = [s,u,n,d,a,y].  other = [s,a,t,u,r,d,a,y].  goal min= d(one,other)."""


@pytest.mark.parametrize(
    ("text", "query", "expected"),
    [
        ((EXAMPLES / "lists.dyna").read_text(), "goal", {"goal": 3}),
        ((EXAMPLES / "lists.dyna").read_text(), "distance([a,b],[b,c,d])", {"distance([a,b],[b,c,d])": 3}),
        (LEVENSHTEIN, "goal", {"goal": 3}),
        (FIB, "f(30)", {"f(30)": 832040}),
        (FIB, "f(apple)", {}),
        ("f(0) = 1. f(N+1) = 2 * f(N).", "f(10)", {"f(10)": 1024}),
        ("f(0) = 1. f(N) = 2 * f(N+1).", "f(-3)", {"f(-3)": 8}),
        ("f(0) = 1. f(N) = N * f(M) for N > 0, M is N - 1.", "f(5)", {"f(5)": 120}),
        ("c(N,0) += 1. c(N,K) += c(N-1,K-1) * N / K for K > 0.", "c(6,3)", {"c(6,3)": 20}),
        ("even(0). odd(N+1) :- even(N). even(N+1) :- odd(N).", "odd(7)", {"odd(7)": True}),
        ("nat(z). nat(s(X)) :- nat(X).", "nat(s(s(z)))", {"nat(s(s(z)))": True}),
        (APPEND, "app([a],[b],Z)", {"app([a],[b],[a,b])": True}),
        (APPEND, "app(X,Y,[a])", {"app([],[a],[a])": True, "app([a],[],[a])": True}),
        ("rev([],A,A). rev([X|T],A,R) :- rev(T,[X|A],R).", "rev([a,b],[],R)", {"rev([a,b],[],[b,a])": True}),
        ("square(X) = X * X. goal += square(3) + square(4).", "goal", {"goal": 25}),
    ],
)
def test_programs_that_cannot_run_bottom_up(text, query, expected):
    assert results(demanded(text, query), query, limits=SMALL) == expected


def test_every_item_that_is_built_has_its_whole_value():
    text = "e(1,2) = 2. e(3,4) = 3. p(3,4) += 10. p(X,Y) += e(X,Y)."
    assert results(demanded(text, "p(1,Y)"), "p(X,Y)") == {"p(1,2)": 2}


def test_a_new_reading_of_open_variables_is_a_warning():
    with pytest.warns(DynaWarning, match="distance/2 leaves open"):
        transform.magic(load_program(EXAMPLES / "lists.dyna"))


def test_a_query_that_fixes_too_little():
    with pytest.raises(DynaError, match="fix more arguments"):
        demanded(APPEND, "app([a],Y,Z)")


def test_a_query_that_nothing_defines():
    with pytest.raises(DynaError, match="nothing defines goal/0"):
        demanded(FIB)


def test_fewer_phrases_on_atis():
    grammar, program = load_grammar(shared("real/atis.cfg")), load_program("inside-unary")
    lines = shared("real/atis_sentences.txt").read_text("latin-1").splitlines()
    magic = transform.magic(program)
    for line in [line for line in lines if line[:1].isdigit()][:2]:
        count, _, sentence = line.partition(":")
        found = [
            run(p, grammar=grammar, sentence=sentence, queries=["goal", "phrase(X,I,J)"]).results
            for p in (program, magic)
        ]
        assert found[0].get("goal", 0) == found[1].get("goal", 0) == int(count)
        assert found[1].items() < found[0].items()
