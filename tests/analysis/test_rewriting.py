"""`not`, `exists`, `in`, demand, keys and priorities, against plain Python."""

import math
from collections import Counter
from contextlib import suppress
from itertools import product
from random import Random

import pytest

import dyna_lite
from dyna_lite import DynaError, DynaWarning, read_program, transform
from dyna_lite.analysis.lower import lower
from dyna_lite.arithmetic import OPERATORS
from dyna_lite.terms import Functor
from tests.support import close, dyna, fuzz_seeds, results
from tests.transform.test_chains import chain

BACKENDS = ("python", "native")
FACT = "fact(0) = 1. fact(N) = N * fact(N-1) for N > 0. "
CORNER = "first(s,np) = 0.5. first(np,np) = 0.25. corner(X,X) += 1. corner(X,Z) += corner(X,Y) * first(Y,Z). "
DEFAULT = "seen(a). seen(b). w(_) := 0.25. w(a) := 2. "

VALUES = [
    ("n(0). n(2). zero(0). goal += 1 / X for n(X), not zero(X).", 0.5),
    ("n(0). n(1). n(4). z(0). big(1). goal += Y for n(X), not z(X), Y is 1 / X, not big(Y).", 0.25),
    ("n(1). n(2). n(4). goal += X for n(X), not n(X+1).", 6),
    ("n(1). n(2). p(f(1,a)). p(g(2,a)). goal += X for n(X), not p(f(X,_)).", 2),
    ("n(1). n(2). p(1) = false. p(2) = 0. goal += X for n(X), not p(X).", 1),
    ("a. goal += 1 for not a. goal += 2 for not b. goal += 4 for not e(X,X). e(1,2).", 6),
    ("e(1,a). e(1,b). e(2,a). goal += X for exists e(X,Any).", 3),
    ("r(1). r(Y) :- r(X), Y is X+1, Y < 9, not stop(Y). stop(4). goal += X for r(X).", 6),
    ("s(0) += 1. s(I+1) += s(I) / 2 for I < 9, not stop(I). stop(2). goal += s(I).", 1.75),
    ("not(1). exists = 2. in = 3. range(1,2) = [4]. mod(1,2) = 5. "
     "goal += exists * in * X * mod(1,2) for not(1), X in range(1,2).", 120),
    ("not = 5. goal = not - 1.", 4),
    ("n(1). n(1.5). n(a). n(3). n(7). goal += X for n(X), X in range(1,7).", 4),
    ("n = 4. goal += I * J for I in range(n), J in range(I+1,n).", 11),
    ("goal += 1 for I in range(3,3). goal += 2 for 2 in range(3). goal += 4 for X in [a,a].", 6),
    ("l([1,2]). l([2,5]). goal += X for l(L), X in L, not odd(X). odd(5).", 5),
    ("p(1,2). goal += A * B for p(X,Y), [A,B] in [[X,Y],[Y,10],other].", 22),
    ("f(1) = 3. n(2). n(3). n(4). goal += f(N//2) for n(N).", 6),
    ("n(-7). n(7). goal += mod(N,3) * 100 + N // 2 + round(N / 2) + ceil(N / 4) for n(N).", 300),
    (FACT + "goal += fact(N) for N in range(5).", 34),
    (FACT + "a = fact(3). goal = fact(a).", 720),
    (FACT + "goal = V for U is fact(3), V is fact(U).", 720),
    ("fib(N) := N. fib(N) := fib(N-1) + fib(N-2) for N > 1. goal = fib(50).", 12586269025),
    ("gcd(A,0) = A. gcd(A,B) = gcd(B,R) for B > 0, R is mod(A,B). goal = gcd(84,36).", 12),
    ("size([]) = 0. size([_|T]) = 1 + size(T). goal = size([a,b,c]).", 3),
    ("even(0). even(N) :- odd(N-1), N > 0. odd(N) :- even(N-1), N > 0. goal += N for N in range(7), even(N).", 12),
    ("twice(X) = 2 * X. thrice(X) = 3 * X. four(X) = twice(X) + twice(X). goal = four(2).", 8),
    ("ok(X) :- X != 0. n(0). n(2). goal += Y for n(X), ok(X), Y is 1 / X.", 0.5),
    ("inverse(X) = 1 / X. n(0). n(2). zero(0). goal += inverse(X) for n(X), not zero(X).", 0.5),
    ("split(N) :- D in range(2,N), mod(N,D) == 0. prime(N) :- N > 1, not split(N). "
     "goal += N for N in range(12), prime(N).", 28),
    ("ack(0,N) = N + 1. ack(M,0) = ack(M-1,1) for M > 0. "
     "ack(M,N) = ack(M-1,K) for M > 0, N > 0, K is ack(M,N-1). goal = ack(2,3).", 9),
    (CORNER + "goal += corner(s,Z).", 1 + 2 / 3),
    (DEFAULT + "half(X) = w(X) / 2. goal += half(X) for seen(X). goal += w(X).", 3.125),
    ("c(a) = 3. c(b) = 1. m min= c(X) with_key X. n max= c(X) for $key(m) != X with_key 2 * c(X). goal = $key(n).", 6),
]  # fmt: skip


@pytest.mark.filterwarnings("ignore::dyna_lite.DynaWarning")
@pytest.mark.parametrize(("text", "value"), VALUES)
def test_values(text, value):
    assert results(text, backend="python") == {"goal": close(value)}
    program = read_program(text)
    assert read_program(transform.program_text(program)).rules == program.rules
    variants = [transform.prune(program), transform.optimize(program)]
    with suppress(DynaError):
        variants.append(transform.magic(program))
    if "$" not in text:
        variants += chain(program, ["goal"], Random(text), Counter())
    for changed in variants:
        assert results(transform.program_text(changed), backend="python") == {"goal": close(value)}, changed
    assert dyna_lite.explain(program).to_dict() and dyna_lite.cost(program)


@pytest.mark.parametrize(("text", "value"), VALUES[::3])
def test_values_in_machine_code(text, value):
    assert results(text, backend="native") == {"goal": close(value)}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("p(1). goal(X) :- not p(X).", "`not` binds nothing"),
        ("a :- not b. b :- a.", "negation through a cycle.* a/0, b/0"),
        ("p(1). goal += not p(1).", "has no value"),
        ("p(1). goal += f(X in [1]).", "has no value"),
        ("p(1). goal :- not p(1) > 2.", "takes one item"),
        ("goal :- not X.", "must be an item"),
        ("goal :- X in 5.", "takes a list"),
        ("goal += 1 with_key a.", "needs min= or max="),
        ("d min= 1. goal = $key(d).", "has no keys"),
        ("d min= 1 with_key 2. d min= $key(d) with_key 3.", "a .key is read in the cycle of d/0"),
        ("goal = mod(1,0).", "division by zero"),
        ("goal = floor(inf).", "undefined"),
        ("goal = len(3).", "neither a string nor a list"),
        ("twice(X) = 2 * X. goal += twice(X).", "no values to range over"),
        ("$priority(3) = 1.", "write a priority as"),
    ],
)
def test_errors(text, cause):
    with pytest.raises(DynaError, match=cause) as raised:
        results(text)
    assert raised.value.position


def test_whole_number_arithmetic_is_pythons():
    for a, b in product([-7, 7, 0, 2.5, -3.5, 10**15], [2, -3, 0.75, math.inf]):
        assert (OPERATORS["mod"](a, b), OPERATORS["//"](a, b)) == (a % b, a // b)
    found = results(
        "a = floor(-1e-400). b = ceil(1e400) // 10**399. c = mod(10**400,7.0). d = len(concat([a],[b,c])).", *"abcd"
    )
    assert found == {"a": -1, "b": 10, "c": 10**400 % 7, "d": 3}


@pytest.mark.filterwarnings("ignore::dyna_lite.DynaWarning")
@pytest.mark.parametrize("seed", fuzz_seeds(8))
def test_shortest_paths_that_avoid_some_nodes(seed):
    rng, nodes = Random(seed), range(7)
    edges = {(u, v): rng.randint(0, 2) for u, v in product(nodes, nodes) if rng.random() < 0.4}
    closed = set(rng.sample(nodes[1:], 2))
    text = "".join(f"edge(n{u},n{v}) = {w}. " for (u, v), w in edges.items())
    text += "".join(f"shut(n{v},{why}). " for v in closed for why in "ab")
    text += "d(n0) min= 0 with_key [n0]. d(V) min= d(U) + edge(U,V) with_key [V|$key(d(U))] for not shut(V,_)."
    best = {0: (0, 0, [0])}
    for _ in nodes:
        ways = [
            (v, (best[u][0] + w, best[u][1] + 1, u))
            for (u, v), w in edges.items()
            if u in best and v and v not in closed
        ]
        for v in {v for v, _ in ways}:
            cost, steps, u = min(way for end, way in ways if end == v)
            best[v] = cost, steps, [v, *best[u][2]]
    costs = {f"d(n{v})": cost for v, (cost, _, _) in best.items()}
    keys = {f"$key(d(n{v}))": f"[{','.join(f'n{u}' for u in path)}]" for v, (_, _, path) in best.items()}
    for backend in BACKENDS[: 1 + (seed < 2)]:
        assert results(text, "d(V)", "$key(d(V))", backend=backend) == costs | keys
    plain = read_program(text.replace(" with_key [n0]", "").replace(" with_key [V|$key(d(U))]", ""))
    for changed in chain(plain, ["d(V)"], rng, Counter()):
        assert results(transform.program_text(changed), "d(V)") == costs


def test_queries_demand_and_an_open_one_lists():
    assert results(FACT, "fact(5)", "fact(2)") == {"fact(5)": 120, "fact(2)": 2}
    assert results(DEFAULT + "goal += w(X) for seen(X).", "w(X)") == {"w(a)": 2}
    assert results(DEFAULT + "goal += w(X).", "w(z)", "w(X)", "goal") == {"w(z)": 0.25, "w(a)": 2, "goal": 2}
    assert results(CORNER, "corner(s,X)") == {"corner(s,s)": 1, "corner(s,np)": close(2 / 3)}
    assert results(CORNER, "corner(s,s)", semiring="counting") == {"corner(s,s)": 1}
    assert results(CORNER + "goal += corner(s,np).", semiring="viterbi") == {"goal": 0.5}


def test_explanations_name_the_items_as_written():
    text = str(dyna_lite.explain(read_program(FACT), queries="fact(2)"))
    assert "fact(1) = 1" in text and "fact(0) = 1" in text and "$" not in text
    text = str(dyna_lite.explain(read_program("n(1). p(1,a). goal :- n(X), X in [1], not p(X,_).")))
    assert "fails the condition not p(X,_), where X = 1" in text and "$" not in text


def test_gradients():
    program = read_program(
        "twice(X) = 2 * X * scale. goal += twice(I) * x(I) * floor(x(I)) + mod(x(I),1) for not skip(I,_)."
    )
    facts = {"x": [1.5, 2.5, 3.5], "scale": 0.5, "skip": {(1, 1): True, (1, 2): True}}
    found = dyna_lite.prepare(program).gradient(facts)
    assert (found.value, found["scale"], list(found["x"])) == (22, 42, [1, 0, 7])


def test_a_gradient_says_what_it_cannot_follow():
    solver = dyna_lite.prepare(read_program("square(X) = X * X. goal = square(x) * y."))
    with pytest.warns(DynaWarning, match="x/0 as a constant"):
        assert solver.gradient({"x": 1.5, "y": 2.0})["y"] == 2.25


def test_a_function_can_be_defined_at_the_prompt_before_it_is_used():
    done = dyna(
        "repl", stdin="twice(X) = 2 * X.\nfact(0) = 1.\nfact(N) = N * fact(N-1) for N > 0.\n? twice(4)\n? fact(4)\n"
    )
    assert "twice(4) = 8" in done.stdout and "fact(4) = 24" in done.stdout and not done.stderr


def test_a_priority_reaches_its_stratum_or_is_ignored():
    rules = "e(a,b) = 1. d(a) min= 0. d(V) min= d(U) + e(U,V). h(V) min= e(V,_). "
    *_, last = lower(read_program(rules + "$priority(d(V)) = -(d(V) + h(V)).")).strata
    assert list(last.priorities) == [Functor("d", 1)] and Functor("h", 1) in last.inputs
    with pytest.warns(DynaWarning, match="ignored"):
        strata = lower(read_program(rules + "late = d(b). $priority(d(V)) = late.")).strata
    assert not any(stratum.priorities for stratum in strata)


def test_the_new_forms_draw_no_warning(recwarn):
    text = "e(1,2) = 1. d(1) min= 0 with_key start. d(V) min= d(U) + e(U,V) with_key from(U,$key(d(U))). "
    text += "$priority(d(V)) = -d(V). goal += d(N//2) for N in range(2,5), exists e(_,2), not e(N,_), N in [3,4]."
    assert dyna_lite.run(read_program(text), queries=["goal", "$key(d(2))"]).results == {
        "goal": 1,
        "$key(d(2))": "from(1,start)",
    }
    assert not recwarn.list
