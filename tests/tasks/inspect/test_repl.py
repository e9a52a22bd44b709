import gc
import threading
import time
from random import Random

import pytest

from dyna_lite import DivergenceError, DynaError, LimitError, Limits, load_grammar, load_program, read_program, run
from dyna_lite.tasks.inspect.explain import explain
from dyna_lite.tasks.inspect.repl import Repl, Step
from tests.random_programs import random_program
from tests.support import EXAMPLES, close

pytestmark = pytest.mark.filterwarnings("ignore::dyna_lite.DynaWarning")

PATHS = "d(0) min= 0. d(V) min= d(U) + e(U,V)."


def without_places(explanation):
    return [node | {"ways": [way | {"place": None} for way in node["ways"]]} for node in explanation.to_dict()["nodes"]]


@pytest.mark.parametrize("seed", range(6))
def test_after_each_change_values_and_back_pointers_are_a_fresh_runs(seed):
    rng = Random(seed)
    layers, patterns = random_program(rng, ("cost", "best", "truth", "sum"))
    lines = "\n".join(layers).splitlines()
    repl, present = Repl("\n".join(lines), backend="python"), list(dict.fromkeys(lines))
    for line in set(lines):
        for _ in range(lines.count(line) - 1):
            repl.retract(line)
    for line in rng.choices(present[-10:], k=6):
        if line in present:
            repl.retract(line)
            present.remove(line)
        else:
            repl.add(line)
            present.append(line)
        fresh = read_program("\n".join(present))
        assert repl.program.rules == fresh.rules
        for pattern in patterns:
            assert repl.query(pattern) == pytest.approx(run(fresh, queries=pattern, backend="python").results)
        assert without_places(repl.explain(patterns[0])) == without_places(
            explain(fresh, patterns[0], backend="python")
        )


def test_items_that_only_support_each_other_go_with_their_support():
    repl = Repl(PATHS + "e(0,1) = 1. e(1,2) = 0. e(2,1) = 0. e(0,2) = 5.")
    repl.retract("e(0,1) = 1.")
    assert repl.query("d(_)") == {"d(0)": 0, "d(1)": 5, "d(2)": 5}
    assert [node["item"] for node in repl.explain("d(1)").to_dict()["nodes"]] == [
        "d(1)",
        "d(2)",
        "e(2,1)",
        "d(0)",
        "e(0,2)",
    ]
    repl.retract("e(0,_)")
    assert repl.query("d(_)") == {"d(0)": 0}


@pytest.mark.parametrize(
    ("change", "error"),
    [
        (lambda repl: repl.add("e(1,5) = 1. e(1"), DynaError),
        (lambda repl: repl.add("e(1,5) = 1. e(0,1) = 2."), DynaError),
        (lambda repl: repl.add("d(9) += 1."), DynaError),
        (lambda repl: repl.add("e(1,0) = -2."), DivergenceError),
        (lambda repl: repl.add("n(0). n(N+1) :- n(N)."), LimitError),
        (lambda repl: repl.add(None), DynaError),
        (lambda repl: repl.retract("e(0,1) = 1. e(7,7) = 1."), DynaError),
        (lambda repl: repl.retract("e(7,_)"), DynaError),
        (lambda repl: repl.retract(0), DynaError),
        (lambda repl: repl.retract("z += 1."), DynaError),  # then 1 / z divides by zero
        (lambda repl: repl.set_grammar("g.pcfg"), DynaError),
    ],
)
def test_an_error_changes_nothing(change, error):
    repl = Repl(PATHS + "e(0,1) = 1. z += 0. z += 1. y = 1 / z.", limits=Limits(max_items=100))
    repl.add("e(1,2) = 1.")
    repl.step()
    before = (repl.rules, repl.query("d(_)"), str(repl.explain("d(2)")), repl.agenda())
    with pytest.raises(error):
        change(repl)
    assert (repl.rules, repl.query("d(_)"), str(repl.explain("d(2)")), repl.agenda()) == before
    repl.undo()
    assert repl.rules == before[0][:-1]


@pytest.mark.parametrize(
    ("what", "gone"),
    [
        ("f(A,B) += g(B,A).", [1]),
        ("f(A,B) += g(A,B)", [2]),
        ("f(_,_)", [1, 2]),
        ("g(X,X)", [3]),
        ("g(1,_).", [3, 4]),
        ("h += 1.", [7]),
        ("h += 1. h += 1.", [5, 7]),
        ("p.", [8]),
        ("p", [8, 9]),
        (6, [6]),
    ],
)
def test_what_is_retracted(what, gone):
    repl = Repl("f(X,Y) += g(Y,X). f(X,Y) += g(X,Y). g(1,1) = 1. g(1,2) = 1. h += 1. h += 2. h += 1. p. p :- h.")
    expected = [rule for number, rule in enumerate(repl.rules, 1) if number not in gone]
    repl.retract(what)
    assert repl.rules == expected


def test_a_grammar_and_sentences():
    repl = Repl(grammar=load_grammar(EXAMPLES / "telescope.pcfg"), sentence="Ada waited")
    repl.add(load_program("inside"))
    assert repl.query() == {"goal": close(0.018)}
    repl.set_sentence("Ada saw Ada")
    assert repl.query() == {"goal": close(0.0315)}
    assert list(iter(repl.step, None))[-1] == Step("goal", close(0.0315), None)
    with pytest.raises(DynaError, match="come from the grammar"):
        repl.retract("rewrite(_,_)")


def test_stepping_is_dijkstras_algorithm():
    repl = Repl(PATHS + "e(0,1) = 9. e(0,2) = 1. e(2,1) = 2. e(1,0) = 1. e(0,3) = 4.")
    assert repl.agenda() == {"d(0)": 0}
    assert repl.step() == Step("d(0)", 0, None)
    assert list(repl.agenda().items()) == [("d(2)", 1), ("d(3)", 4), ("d(1)", 9)]
    assert repl.step().item == "d(2)"
    assert list(repl.agenda().items()) == [("d(1)", 3), ("d(3)", 4)]
    assert [step.item for step in iter(repl.step, None)] == ["d(1)", "d(3)"]
    assert (repl.step(), repl.agenda()) == (None, {})
    repl.restart()
    assert repl.step().item == "d(0)"
    repl.add("e(3,4) = 1.")
    assert len(list(iter(repl.step, None))) == 5


def test_a_sum_is_popped_again_as_it_grows():
    text = "x += 1. x += x / 4."
    steps = list(iter(Repl(text).step, None))
    assert steps[:3] == [Step("x", 1, None), Step("x", 1.25, 1), Step("x", 1.3125, 1.25)]
    assert len(steps) == run(read_program(text), queries="x", backend="python").stats.pops


@pytest.mark.parametrize("seed", range(12))
def test_each_step_pops_the_head_of_the_agenda_and_the_last_values_are_the_runs(seed):
    layers, patterns = random_program(Random(seed))
    repl, last = Repl("\n".join(layers) + "\nlast := 1. last := e. e = 2.", backend="python"), {}
    while waiting := repl.agenda():
        step = repl.step()
        assert (step.item, step.value) == next(iter(waiting.items())) and step.old == last.get(step.item)
        last[step.item] = step.value
    assert last == pytest.approx(
        {item: v for pattern in (*patterns, "last") for item, v in repl.query(pattern).items()}
    )


def test_time_spent_between_steps_does_not_count(monkeypatch):
    repl = Repl("n(0). n(N+1) :- n(N), N < 3.", limits=Limits(max_time=50))
    repl.step()
    clock = time.monotonic
    monkeypatch.setattr(time, "monotonic", lambda: clock() + 100)
    assert len(list(iter(repl.step, None))) == 3


def test_an_abandoned_run_leaves_no_thread():
    repl, before = Repl("n(0). n(N+1) :- n(N), N < 3."), set(threading.enumerate())
    repl.step()
    (thread,) = set(threading.enumerate()) - before
    del repl
    gc.collect()
    thread.join(30)
    assert not thread.is_alive()
