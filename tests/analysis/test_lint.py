import warnings

import pytest

from dyna_lite import DynaWarning, Table, explain, load_program, read_grammar, read_program, reading, run
from dyna_lite.analysis.lint import items_read, lint
from tests.support import ROOT


def test_an_undefined_item_is_located_and_a_near_name_offered():
    with pytest.warns(DynaWarning, match=r"<program>:2:9: nothing defines wieght/1.*did you mean weight/1"):
        run(read_program("weight(1) = 2.\ngoal += wieght(_)."))


def test_a_variable_used_once():
    with pytest.warns(DynaWarning, match=r"1:22: variable Mid is used only once") as caught:
        run(read_program("p(1,2,3).  goal :- p(Mid,_,_Other)."))
    assert len(caught) == 1


@pytest.mark.parametrize("name", ["inside", "inside-folded", "recognise", "inside-general", "normal-form"])
def test_the_library_is_clean(name):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        run(load_program(name), grammar=read_grammar("S -> 'a'"), sentence="a", queries=[])
    assert not caught


def warnings_of(program, facts=None):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        explain(read_program(program), facts=facts)
    return [str(each.message) for each in caught]


@pytest.mark.parametrize(
    ("text", "trap", "mend", "message"),
    [
        ("n(1). low(min(I,J)) += 1 for n(I), n(J).", "min(I,J)", "&min(I,J)", "`V is min(I,J)`"),
        ("n(4). half(N/2) :- n(N).", "/2", "*2", "`V is N/2`"),
        ("tag(1) = &noun. score(noun) = 3. goal += score(tag(1)).", "tag(1))", "&tag(1))", "`V is tag(1)`"),
        ('n = 2. category("the",np/n).', "n).", "&n).", "write &n"),
        ("edge(start,a). edge(a,goal). goal :- edge(start,_).", "goal).", "&goal).", "write &goal"),
        ("p(a) = 0.5. q(a) = 2. goal += p(X), q(X).", "p(X),", "p(X) *", "write * in place"),
        ("p(a) = 1. q(a) = 2. goal min= p(X), q(X).", "p(X),", "p(X) +", "write + in place"),
        ("t(n,1). t(v,1). w(1) = 10. goal += w(J) for t(_,J).", "t(_,J)", "t(_Tag,J)", "exists t(_,J)"),
        ("t([a,b]). t([c,b]). goal *= 2 for t([_,b]).", "t([_", "t([_A", "both t([a,b]) and t([c,b])"),
    ],
)
def test_a_trap_is_located_and_can_be_mended(text, trap, mend, message):
    (found,) = warnings_of(text)
    assert found.startswith(f"<program>:1:{text.index(trap) + 1}: ") and message in found
    assert warnings_of(text.replace(trap, mend)) == []


@pytest.mark.parametrize(
    "text",
    [
        "n = 2. f(0) += 1. f(I+1) += f(I) for I < n. goal += f(n) * f(n-1).",
        "n = 2. s(span(np,0,n)). s(span(vp,1,n)).",
        "source = &a. d(source) min= 0. d(b) min= 1.",
        "e(a,b). shown(e(X,Y)) :- e(X,Y). form(exp(x)).",
        "p(a). one(a) = 1. q(a) = 2. goal += p(X), one(X), q(X). goal += q(X), 2 * q(X). goal += 1 for q(a).",
        "t(n,1). t(v,2). w(1) = 10. w(2) = 3. goal += w(J) for t(_,J).",
        "t(n,1). t(v,1). t(n,2). w(2) = 3. goal += w(J) for t(_,J).",
        "t(n,1) = true. t(v,1) = false. goal += 1 for t(_,1).",
        "t(n,1). t(v,1). goal max= 1 for t(_,1).",
    ],
)
def test_what_is_meant_is_not_warned_of(text):
    assert warnings_of(text) == []


def test_traps_that_only_the_data_show():
    program, weights = "goal += p(X), w(X) for t(_,X).", [1.0, 2.0]
    assert warnings_of(program, {"p": [1, 1], "w": weights, "t": Table([5, 5], [0, 1])}) == []
    comma, wildcard = warnings_of(program, {"p": weights, "w": weights, "t": Table([5, 6, 7], [1, 0, 1])})
    assert "only a condition" in comma and "both t(5,1) and t(7,1)" in wildcard


@pytest.mark.parametrize("path", [*ROOT.glob("programs/*.dyna"), *ROOT.glob("examples/*.dyna")], ids=lambda p: p.stem)
def test_no_shipped_program_has_a_trap(path):
    program = load_program(path)
    heads = {rule.head.functor for rule in program.rules}
    assert list(lint(program, heads | {item.functor for item in items_read(program, heads)})) == []


def test_limits_on_input_spare_the_library():
    with reading(max_rule_length=2, max_file_size=1e-4):
        grammar = read_grammar("S -> A\nA -> 'a'")
        assert run(load_program("inside"), grammar=grammar, sentence="a", semiring="counting").results == {"goal": 1}


def test_a_run_warns_of_a_repeated_term(backend):
    program = read_program("t(n,1) = 1. t(v,1) = 1. w(1) = 10. goal += w(J) for t(_,J).")
    with pytest.warns(DynaWarning, match="exists"):
        assert run(program, backend=backend).results == {"goal": 20}
