import math
import operator
from itertools import product

import pytest

from dyna_lite import DivergenceError, DynaError, DynaWarning, Semiring, load_program, read_grammar, read_program, run
from tests.brute_force import trees
from tests.support import CASES, close, results

COSTS = [22, 22, 27, 27, 27]
WEIGHTS = [2.0**-cost for cost in COSTS]
GRAMMAR = read_grammar("S -> S S [.2] | A 'b' S [.1] | A [.4] | 'b' [.3]\nA -> 'a' [.5] | A S [.3] | 'b' [.2]")


def entropy(weights):
    return -sum(w / sum(weights) * math.log(w / sum(weights)) for w in weights)


@pytest.mark.parametrize(
    ("semiring", "expected"),
    [
        ("boolean", True),
        ("counting", 5),
        ("real", close(sum(WEIGHTS))),
        ("log", close(math.log(sum(WEIGHTS)))),
        ("max-times", close(WEIGHTS[0])),
        ("min-plus", close(22 * math.log(2))),
        ("k-best", close(WEIGHTS)),
        ("entropy", close({"weight": sum(WEIGHTS), "entropy": entropy(WEIGHTS)})),
        ("expectation", close({"weight": sum(WEIGHTS), "expectation": 5 + 5 + 4})),
    ],
)
def test_time_flies(semiring, expected, backend):
    program = load_program("inside", CASES / "time-flies-probs.dyna")
    assert run(program, semiring=semiring, backend=backend).results == {"goal": expected}


def test_k_best_keeps_the_programs_own_scale():
    program = load_program("min-cost", CASES / "time-flies-costs.dyna")
    assert run(program, semiring="k-best", k=9).results == {"goal": COSTS}


@pytest.mark.parametrize("name", ["inside", "viterbi", "min-cost", "inside-folded", "inside-general", "earley"])
def test_a_grammars_own_trees_whatever_the_program_reads(name):
    parses = trees(GRAMMAR, ["a", "b", "a", "b"])
    weights = sorted((math.prod(rule.weight for rule, _, _ in parse) for parse in parses), reverse=True)

    def goal(semiring):
        return run(load_program(name), grammar=GRAMMAR, sentence="a b a b", semiring=semiring, k=12).results["goal"]

    assert goal("counting") == len(parses)
    assert goal("entropy")["entropy"] == close(entropy(weights))
    assert goal("k-best") == close([-math.log(w) if name == "min-cost" else w for w in weights[:12]])


def test_the_expected_uses_of_some_facts():
    parses = trees(GRAMMAR, ["a", "b", "b"])
    weights = [math.prod(rule.weight for rule, _, _ in parse) for parse in parses]
    uses = [sum(rule.lhs.name == "A" and rule.rhs == ("b",) for rule, _, _ in parse) for parse in parses]
    options = {"grammar": GRAMMAR, "sentence": "a b b", "semiring": "expectation"}
    found = run(load_program("inside"), features="rewrite('A',\"b\")", **options).results["goal"]
    assert found["expectation"] == close(sum(map(operator.mul, weights, uses)) / sum(weights))


def test_a_repeated_fact_is_two_derivations():
    text = "d(0) min= 3. d(0) min= 5. d(V) min= d(U) + e(U,V). e(0,1) = 1."
    assert [results(text, "d(1)", semiring=name)["d(1)"] for name in ("k-best", "counting")] == [[4, 6], 2]


def test_cycles():
    paths = "p(a) += 1. p(V) += p(U) * e(U,V). e(a,b) = 0.5. e(b,b) = 0.5. e(b,c) = 0.5. e(a,d) = 1."
    assert results(paths, "p(_)", semiring="counting") == {"p(a)": 1, "p(b)": "infinite", "p(c)": "infinite", "p(d)": 1}
    assert results(paths, "p(b)", semiring="k-best", k=3) == {"p(b)": [0.5, 0.25, 0.125]}
    assert results(paths, "p(b)", semiring="entropy") == {"p(b)": close({"weight": 1, "entropy": 2 * math.log(2)})}
    with pytest.raises(DivergenceError, match=r"p\(b\) diverges"):
        results(paths.replace("e(b,b) = 0.5", "e(b,b) = 1.01"), "p(b)", semiring="k-best", k=1)


def test_a_count_beyond_machine_integers():
    found = run(
        load_program("recognise"), grammar=read_grammar("S -> S S | 'a'"), sentence="a " * 41, semiring="counting"
    )
    assert found.results == {"goal": math.comb(80, 40) // 41}


def test_a_product_that_does_not_commute(backend):
    spelled = Semiring(
        zero=frozenset(),
        one=frozenset({""}),
        plus=frozenset.union,
        times=lambda a, b: frozenset(x + y for x in a for y in b),
        weight=lambda name, args, _: frozenset({args[1] if name == "e" else ""}),
    )
    program = read_program("p(z) += 1. p(U) += e(U,V) * p(V). e(a,b) = 1. e(b,z) = 1. e(a,c) = 1. e(c,b) = 1.")
    assert run(program, queries="p(a)", semiring=spelled, backend=backend).results == {"p(a)": {"bz", "cbz"}}


def test_the_axioms_are_checked():
    Semiring(zero=0.0, one=1.0, plus=operator.add, times=operator.mul).check([0.1, 0.7])
    with pytest.raises(DynaError, match=r"a \* 0 = 0 fails for a = 2"):
        Semiring(zero=0, one=0, plus=max, times=operator.add).check([2])


def test_a_program_in_no_semiring_is_refused():
    with pytest.raises(DynaError, match="no one semiring"):
        results("a += 1. a += a / 2 + b. b max= a.", "a", semiring="counting")


@pytest.mark.parametrize("last", ["goal = d(c).", "goal := end(c). end(X) = d(X) + 0."])
def test_a_rule_that_fires_once_is_a_sum(last):
    program = read_program(f"d(a) min= 0. d(Y) min= d(X) + e(X,Y). e(a,b) = 1. e(b,c) = 2. e(a,c) = 5. {last}")
    values = {name: run(program, semiring=name).results["goal"] for name in ("counting", "k-best", "real", "min-plus")}
    assert values == {"counting": 2, "k-best": [3, 5], "real": close(math.exp(-3) + math.exp(-5)), "min-plus": 3}


def test_a_rule_that_could_fire_twice_is_not_taken_for_a_sum():
    with pytest.raises(DynaError, match=r"not as a factor of a product under \+="):
        run(read_program("e(a) = 2. e(b) = 2. d(X) += e(X). goal = d(_)."), semiring="counting")


def test_a_query_outside_the_semiring_is_pointed_out():
    with pytest.warns(DynaWarning, match="goal/0 is outside the semiring"):
        result = run(read_program("n(2). n(X+1) :- n(X), X < 4. goal *= X for n(X)."), semiring="counting")
    assert result.results["goal"] == 24


# A walk of up to three steps, each of two kinds, that may stop after any of them.
WALK = """
stop = 0.25. count(a) += 1. count(b) += 3. total += count(_). step(X) = count(X) / total.
at(0) += 1. at(T+1) += at(T) * (1 - stop) * step(_) for T < 3. z += at(_) * stop. goal = log(z).
"""
WALKS = [0.25 * 0.75 ** len(steps) * math.prod(steps) for n in range(4) for steps in product((0.25, 0.75), repeat=n)]


@pytest.mark.parametrize(
    ("semiring", "z", "goal"),
    [
        ("max-times", max(WALKS), math.log(max(WALKS))),
        ("log", math.log(sum(WALKS)), math.log(sum(WALKS))),
        ("min-plus", -math.log(max(WALKS)), math.log(max(WALKS))),
        ("counting", 15, math.log(15)),
        ("boolean", True, True),
        ("k-best", sorted(WALKS)[:-6:-1], sorted(WALKS)[:-6:-1]),
        ("entropy", *[{"weight": sum(WALKS), "entropy": entropy(WALKS)}] * 2),
    ],
)
def test_constants_and_a_last_step_are_left(semiring, z, goal, backend):
    with pytest.warns(DynaWarning) as caught:
        found = run(read_program(WALK), queries=["z", "goal"], semiring=semiring, backend=backend).results
    assert found == {"z": close(z), "goal": close(goal)}
    said = " ".join(str(each.message) for each in caught)
    assert "only for at/1, " in said and "stop/0" in said and "last step" in said


def test_a_last_step_without_recursion_and_one_that_reads_twice():
    text = "w(a) = 2. w(b) = 6. z += w(_). goal = log(z). share(X) = w(X) / z."
    assert results(text, "goal", "share(a)", semiring="max-times") == close({"goal": math.log(6), "share(a)": 1 / 3})
    assert results(text, "goal", "share(a)", semiring="k-best") == {"goal": [6, 2]}


@pytest.mark.parametrize(
    ("semiring", "expected"),
    [("counting", 1), ("boolean", True), ("k-best", [0.5]), ("entropy", {"weight": 0.5, "entropy": 0})],
)
@pytest.mark.parametrize("defined", ["=", "+="])
def test_a_derivation_of_weight_zero_is_none(semiring, expected, defined):
    text = f"w(a) {defined} 0. w(b) {defined} 0.5. p(X) += w(X). p(c) += 0. p(d) += 0 * w(b). goal += p(_)."
    assert results(text, "p(X)", "goal", semiring=semiring) == {"p(b)": expected, "goal": expected}


@pytest.mark.parametrize(
    ("semiring", "expected"), [("counting", 1), ("k-best", [0.5]), ("boolean", True), (None, True)]
)
def test_a_grammar_rule_of_weight_zero_is_none(semiring, expected):
    grammar = read_grammar("S -> A [0] | 'a' [0.5] | 'b' [0]\nA -> 'a' [1] | 'c' [1]")
    program = load_program("inside" if semiring else "recognise")
    found = [run(program, grammar=grammar, sentence=word, semiring=semiring).results for word in "abc"]
    assert found == [{"goal": expected}, {}, {}]


def test_a_cost_of_zero_is_a_derivation_and_an_infinite_one_is_none():
    text = "e(a) = 0. e(b) = inf. goal min= e(_) + 0."
    assert [results(text, semiring=name)["goal"] for name in ("counting", "k-best")] == [1, [0]]


@pytest.mark.parametrize("start", ["2", "2.0"])
def test_k_best_that_grows_without_bound(start):
    with pytest.raises(DivergenceError, match="goal diverges"):
        results(f"goal max= {start}. goal max= goal * goal.", semiring="k-best")
