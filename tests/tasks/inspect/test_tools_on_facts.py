"""`explain`, `compare`, `cost` and the prompt take data, and a missing value is traced to its cause."""

import numpy as np
import pytest

from dyna_lite import DynaError, Repl, Table, compare, explain, load_program, read_grammar, read_program, run
from dyna_lite.tasks.inspect.cost import cost
from tests.support import EXAMPLES, dyna

PATHS = "d(a) min= 0. d(V) min= d(U) + edge(U,V). "


@pytest.mark.filterwarnings("ignore::dyna_lite.DynaWarning")
@pytest.mark.parametrize(
    ("text", "ending"),
    [
        (
            PATHS + "edge(a,b) = 1. edge(c,e) = 1. goal min= d(e).",
            ["lacks d(e)", "has edge(c,e) but lacks d(c)", "lacks edge(_,c)", "no fact gives edge(_,c)"],
        ),
        (
            PATHS + "edge(b,c) = 1. edge(c,b) = 1. goal min= d(c).",
            ["d(c) is needed for itself: nothing starts this cycle"],
        ),
        (PATHS + 'edge(a,"b") = 1. goal min= d(b).', ['can be the string "b", but not the atom b']),
        ("f(0) = 1. f(N+1) = f(N) for N < 3. goal = f(9).", ["fails the condition N < 3, where N = 8"]),
        ("p(1). q(1). r(2). goal :- s(_). goal :- p(X), q(X), r(X).", ["has p(1), q(1) but lacks r(1)", "gives r(1)"]),
        ("size(1) = 2. goal += sise(1).", ["nothing defines sise/1; did you mean size/1?"]),
        ("c(s/[a]). c(X/T) :- c(X/[b|T]). goal :- c(s/[]).", ["lacks c(s/[b,b])", None]),
        ("ok = false. goal += 1 for ok.", ["fails the condition ok"]),
    ],
)
def test_why_not(text, ending, backend, monkeypatch):
    monkeypatch.setattr("dyna_lite.tasks.inspect.why_not._LONGEST_CHAIN", 3 if None in ending else 100)
    (absent,) = explain(read_program(text), backend=backend).to_dict()["absent"]
    ending = [each or "the search stops here, at c(s/[b,b])" for each in ending]
    assert [step[-len(end) :] for step, end in zip(absent["trail"][-len(ending) :], ending, strict=True)] == ending


def test_why_not_finds_the_word_that_no_state_emits():
    found = explain(load_program("hmm", EXAMPLES / "weather.dyna"), sentence="coat hat coat").to_dict()
    assert found["absent"][0]["trail"][-1] == 'no fact gives emission(cold,"hat")'


def test_run_follows_a_long_trail_to_its_end(tmp_path):
    (tmp_path / "e.tsv").write_text("".join(f"{n}\t{n + 1}\t1\n" for n in range(300) if n != 7))
    done = dyna(
        "run", "shortest-path", *["--facts", "edge=e.tsv", "--facts", "source=0", "--facts", "target=300"], cwd=tmp_path
    )
    assert (done.returncode, done.stdout) == (0, "% no value for goal\n")
    assert done.stderr.endswith("no fact gives edge(_,8)\n") and len(done.stderr.splitlines()) == 8


def test_the_prompt_keeps_its_own_copy_of_the_data(backend):
    sizes = np.array([1.0, 2.0])
    repl = Repl(facts={"size/1": sizes}, backend=backend)
    sizes[0] = 100
    repl.add("goal += size(_).")
    assert (repl.query(), repl.step().value) == ({"goal": 3}, 3)
    repl.set_facts({"size": [5]})
    assert repl.query() == {"goal": 5}
    repl.undo()
    assert repl.query() == {"goal": 3}


def test_facts_at_the_prompt_and_quit():
    lines = f":facts edge={EXAMPLES / 'roads.tsv'} --atoms edge\n"
    lines += "source = &mill.\ndistance(summit)\nquit\ndistance(mill)\n"
    done = dyna("repl", "shortest-path", stdin=lines)
    assert (done.returncode, done.stdout.splitlines()[-1]) == (0, "distance(summit) = 6")


def test_compare_on_growing_data():
    programs = {"pairs": read_program("goal += x(_I) * x(_J)."), "own": read_program("goal += x(_I) * total.")}
    found = compare(programs, facts=[{"x": [1] * n, "total": min(n, 20)} for n in (10, 20, 40)], backend="python")
    assert [each.firings for each in found.variants] == [2100, 70] and found.variants[0].exponent == pytest.approx(2)
    assert [(each.number, each.expected, each.found) for each in found.disagreements] == [(3, 1600, 800)]
    with pytest.raises(DynaError, match="total/0 is left out"):
        compare(programs, facts={"x": [1]})


@pytest.mark.parametrize("optimize", [False, True])
def test_compare_does_the_work_of_a_program_without_input_in_every_timing(monkeypatch, optimize):
    from dyna_lite.engine.python.agenda import Interpreter

    runs, original = [], Interpreter.run
    monkeypatch.setattr(Interpreter, "run", lambda self: runs.append(1) or original(self))
    monkeypatch.setattr("time.perf_counter", lambda: len(runs) / 100)
    found = compare({"one": read_program("x(1) = 2. goal += x(_).")}, backend="python", optimize=optimize)
    assert found.variants[0].seconds == pytest.approx(0.01)


def test_cost_from_the_sizes_of_the_data():
    program = read_program("f(S,0) += start(S). f(S,T+1) += f(R,T) * move(R,S) for T + 1 < n. goal += f(_,n-1).")
    ring = Table(range(5), [1, 2, 3, 4, 0], values=[0.5] * 5)
    for move in (np.ones((5, 5)), ring):
        facts = {"start": np.ones(5), "move": move, "n": 100}
        found, stats = cost(program, facts=facts), run(program, facts=facts, backend="python").stats
        assert sorted(found.values.values()) == [5, 100]
        assert (found.firings, found.items) == pytest.approx((stats.firings, stats.items), rel=0.02)
    assert cost(program, facts={"n": 3}).firings is None


def test_cost_on_a_grammar():
    grammar = read_grammar("S -> A A | 'a'\nA -> S A | 'a'")
    assert cost(load_program("inside"), grammar=grammar, sentence="a a a").values == {"n": 3, "k": 2}


@pytest.mark.filterwarnings("error")
def test_alignments_are_counted_without_a_word_about_the_filters():
    facts = {"first": list("ab"), "second": list("cd")}
    assert run(load_program("edit-distance"), facts=facts, semiring="counting").results == {"goal": 13}  # Delannoy


def test_edit_distance_on_arrays(backend):
    facts = {"first": list("kitten"), "second": np.array(list("sitting"))}
    assert run(load_program("edit-distance"), facts=facts, backend=backend).results == {"goal": 3}
