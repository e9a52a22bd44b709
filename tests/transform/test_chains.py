"""No chain of transformations changes a queried value, and what is printed reads back."""

import math
from collections import Counter
from contextlib import suppress
from itertools import combinations
from random import Random

import pytest

from dyna_lite import DivergenceError, DynaError, load_grammar, load_program, read_program, run, transform
from dyna_lite.analysis.static_analysis import StaticAnalysis
from dyna_lite.syntax.printer import show_node
from dyna_lite.transform.bodies import Body, UnsafeTransformation
from tests.random_programs import FAMILIES, random_program
from tests.support import CASES, EXAMPLES, cases, close

STEPS = ("fold", "fold", "unfold", "unfold", "magic", "magic", "prune", "optimize")

pytestmark = pytest.mark.filterwarnings("ignore::dyna_lite.DynaWarning")


def step(kind, program, queries, rng):
    analysis = StaticAnalysis(program)
    rules = [rule for rule in program.rules if analysis.flat(rule).goals]
    if kind in ("magic", "prune"):
        return getattr(transform, kind)(program, queries)
    if kind == "optimize" or not rules:
        return transform.optimize(program)
    if kind == "unfold":
        functor = rng.choice(analysis.flat(rng.choice(rules)).goals).functor
        uses = [sum(goal.functor == functor for goal in analysis.flat(rule).goals) for rule in rules]
        is_small = sum(len(analysis.rules.get(functor, ())) ** count for count in uses if count) < 30
        return transform.unfold(program, str(functor)) if is_small else program
    parts = Body.of(rng.choice(rules), analysis).parts
    return transform.fold(program, ", ".join(map(show_node, rng.sample(parts, rng.randint(1, len(parts))))))


def chain(program, queries, rng, applied, length=3):
    """The program after each step that was not declined, printed and read again."""
    for kind in rng.choices(STEPS, k=length):
        defined = {rule.head.name for rule in program.rules}
        if not all(query.partition("(")[0] in defined for query in queries):
            return
        with suppress(UnsafeTransformation):
            changed = step(kind, program, queries, rng)
            if max(map(len, transform.program_text(changed).splitlines()), default=0) > 250:
                return
            applied[kind] += changed.rules != program.rules
            program = read_program(transform.program_text(changed))
            assert program.rules == changed.rules
            yield program


def assert_same(found, expected, program):
    text = transform.program_text(program)
    assert found.keys() == expected.keys(), text
    assert all(math.isclose(found[item], expected[item], rel_tol=1e-9, abs_tol=1e-13) for item in found), text


def narrowed(pattern, item, rng):
    """The pattern with some arguments taken from an item that matches it."""
    args = read_program(f"{item}.").rules[0].head.args
    return (
        f"{pattern.partition('(')[0]}({','.join(rng.choice([show_node(a), '_']) for a in args)})" if args else pattern
    )


def check_random_program(seed, family, applied):
    rng = Random(seed)
    layers, patterns = random_program(rng, [family])
    program, pattern = read_program("\n".join(layers)), rng.choice(patterns)
    try:
        items = list(run(program, queries=pattern, optimize=False).results)
    except DivergenceError:
        return
    queries = [narrowed(pattern, rng.choice(items), rng) if items else pattern]
    expected = run(program, queries=queries, optimize=False).results
    for changed in chain(program, queries, rng, applied):
        assert_same(run(changed, queries=queries, backend="python").results, expected, changed)


@pytest.mark.parametrize("family", FAMILIES)
def test_random_programs(family):
    applied = Counter()
    for seed in range(6):
        check_random_program(f"{family} {seed}", family, applied)
    assert applied["fold"] + applied["unfold"] > 0 and applied["magic"] > 0


@pytest.mark.parametrize("case", cases("programs.toml"))
def test_known_answers(case):
    program = read_program(case["program"] + ((CASES / case["facts"]).read_text() if "facts" in case else ""))
    if "error" in case:
        queries = [show_node(program.rules[-1 if "q" in case["error"] else 0].head)]
        for change in (transform.fold, transform.optimize, lambda each: transform.magic(each, queries)):
            with pytest.raises(DynaError) as raised:
                run(change(program), queries=queries)
            assert all(part in raised.value.message for part in case["error"])
        return
    expected = {item: int(value) if isinstance(value, str) else value for item, value in case["expect"].items()}
    expected = {item: close(value) if isinstance(value, float) else value for item, value in expected.items()}
    rng, queries = Random(case["name"]), case["query"]
    variants = [transform.magic(program, queries), transform.prune(program, queries), transform.optimize(program)]
    variants += chain(program, queries, rng, Counter(), length=4)
    for changed in variants:
        text = transform.program_text(changed)
        assert run(read_program(text), queries=queries, backend="python").results == expected, text


PARSERS = [
    "inside",
    "viterbi",
    "min-cost",
    "recognise",
    "inside-unary",
    "left-corner",
    "earley",
    EXAMPLES / "dotted.dyna",
]


@pytest.mark.parametrize("name", PARSERS, ids=lambda name: getattr(name, "name", name))
def test_a_grammar_reaches_the_printed_program_as_it_did_the_original(name):
    options = {"grammar": load_grammar(EXAMPLES / "telescope.pcfg"), "sentence": "Ada waited with a tail with Ada"}
    program = load_program(name)
    expected = run(program, **options).results
    assert expected
    for changed in [transform.magic(program), *chain(program, ["goal"], Random(str(name)[-8:]), Counter())]:
        assert_same(run(changed, backend="python", **options).results, expected, changed)


# Each has something that a careless transformation would get wrong.
AWKWARD = {
    "an open variable": ("w(a,1) += 2. w(b,2) += e(2). w(c,N) += 5. e(2) = 3. t(X) += w(X,N) * w(_,N).", "t(c)"),
    "an open variable in a cycle": (
        "e(0,1) = 2. e(1,2) = 3. p(I,J) += e(I,J). p(I,I) += 0.25. p(I,K) += p(I,J) * e(J,K). t(I) += p(I,_).",
        "t(0)",
    ),
    "the last rule wins": (
        "n(1). n(2). f(X) := 1 for n(X). f(2) := 5. f(X) := 7 for n(X), X < 2. g(X) += f(X) * f(_).",
        "g(2)",
    ),
    "false is a value": (
        "v(1) = false. v(2) = 0. h(X) += 3 for v(X). g(X) = h(Y) for Y is X + 1, v(X) == false.",
        "g(_)",
    ),
    "a guarded division": (
        "n(0). n(2). ok(2). r(X) += 1 / X for n(X), X != 0. t += r(X) * (4 / X) for n(X), ok(X).",
        "t",
    ),
    "a symbol beside numbers": (
        "n(a). n(1). n(2). ok(2). f(1) += 1. f(X) += f(X-1) for ok(X), X > 1. t += f(X) for n(X).",
        "t",
    ),
    "a variable that is solved for": (
        "n(3) = 1. n(4) = 5. w(1.5) = 1. w(2) = 1. g(X) += n(2*X). t += w(X) * g(X).",
        "t",
    ),
    "reals in arguments": ("f(0.1) += 1. f(X+1) += f(X) for X < 2. k(1.1). t += f(X) for k(X).", "t"),
    "conditions count": (
        "e(1,2). e(1,3). w(1) = 5. r(X) :- e(X,_). t += w(X) for r(X). t += 100 * w(X) for e(X,_).",
        "t",
    ),
    "negative factors": ("a(1) = 2. a(2) = 3. s = -1. m max= a(_). t max= s * m. t max= s * a(X) * a(X).", "t"),
    "names as arguments": (
        "k = 2. s = &b. f(2,b) += 4. f(k,a) += 1. f(1,s) += 8. g(X) += f(X,s). t += g(k) * f(k,a).",
        "t",
    ),
    "terms as values": (
        "c(1,a). d(X,f(Y)) = Y for c(X,Y). a2(Z) = &g(Z) for c(_,Z). t += 1 for &a == d(1,f(a)), g(_) is a2(a).",
        "t",
    ),
    "a value that must be final": (
        "e(0,1) = 2. e(1,2) = 4. n(X) += e(X,_). n(X) += 1 for e(X,_). r(X,Y) = 1 / n(X) for e(X,Y)."
        " t += r(0,Y) * n(Y) * r(Y,_).",
        "t",
    ),
    "a name whose rules are dead": ("x += x. f(x) += 1. f(2) += 1. t += f(_).", "t"),
    "an item inside an argument": ("g(1) += 1 for n(1). n(1). n(2). f(X) += X for n(X). t += f(g(1) + 1).", "t"),
    "both directions": (
        "e(1,2). e(2,3). p(X,Y) += 1 for e(X,Y). p(X,Z) += p(X,Y) * p(Y,Z). t += p(1,X) * p(_,3) for e(_,X).",
        "t",
    ),
    "names that are taken": (
        "need_f(1). t_part. e(1,t_part) = 2. e(2,need_f) = 3. f(X) += e(X,t_part) * e(_,_). t += f(1) * e(_,_).",
        "t",
    ),
    "products and equalities": (
        "a(1) = 2. a(2) = 3. p(1) *= a(_). p(1) *= 7. q = 1 for a(_). t += p(X) * q * a(X).",
        "t",
    ),
}


def single_steps(program, query):
    analysis = StaticAnalysis(program)
    yield lambda: transform.magic(program, query)
    yield lambda: transform.prune(program, query)
    for functor in analysis.rules:
        yield lambda functor=functor: transform.unfold(program, str(functor))
    for rule in (rule for rule in program.rules if rule.head.functor in analysis.derived):
        parts = list(map(show_node, Body.of(rule, analysis).parts))
        for chosen in (*combinations(parts, 1), *combinations(parts, 2)):
            yield lambda chosen=chosen: transform.fold(program, ", ".join(chosen))


@pytest.mark.parametrize("name", AWKWARD)
def test_every_single_step_on_awkward_programs(name):
    text, query = AWKWARD[name]
    program = read_program(text)
    expected, done = run(program, queries=query).results, 0
    assert expected
    for change in single_steps(program, query):
        with suppress(UnsafeTransformation):
            changed = read_program(transform.program_text(change()))
            assert_same(run(changed, queries=query).results, expected, changed)
            done += 1
    assert done > 2
