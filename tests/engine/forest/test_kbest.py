import itertools
from functools import cache
from random import Random

import pytest

from dyna_lite import DynaError, LimitError, Limits, load_program, read_program
from dyna_lite.engine.forest.kbest import KBest
from dyna_lite.engine.run.engine import Engine
from dyna_lite.tasks.prepared import GOAL
from tests.support import CASES, close


def best(text, k, backend="python", **options):
    chart = Engine(read_program(text), backend=backend).run()
    return list(itertools.islice(KBest(chart, **options).derivations(GOAL), k))


def values(text, k=20, **options):
    return [each.value for each in best(text, k, **options)]


def shape(derivation):
    return [(each.item, each.firing and each.firing.body) for each in derivation.walk()]


def test_time_flies(backend):
    chart = Engine(load_program("min-cost", CASES / "time-flies-costs.dyna"), backend=backend).run()
    assert [each.value for each in KBest(chart).derivations(GOAL)] == [22, 22, 27, 27, 27]


HYPERGRAPH = """
d(X) min= e(X).
d(X) min= e(X,Y) + d(Y).
d(X) min= e(X,Y,Z) + d(Y) + d(Z).
goal min= d(0).
"""


def random_edges(rng, costs):
    sizes = [1, 1, *(rng.choice([1, 2, 2, 3]) for _ in range(7))]
    return {tuple(rng.randrange(3) for _ in range(size)): rng.choice(costs) for size in sizes}


def program_of(edges):
    return HYPERGRAPH + "".join(f"e({','.join(map(str, edge))}) = {cost}." for edge, cost in edges.items())


def costs_up_to(edges, bound):
    @cache
    def costs(node, room):
        found = []
        for (head, *tails), cost in edges.items():
            if head == node and cost <= room:
                totals = (cost + sum(parts) for parts in itertools.product(*(costs(t, room - cost) for t in tails)))
                found += [total for total in totals if total <= room]
        return found

    return sorted(costs(0, bound))


@pytest.mark.parametrize("seed", range(40))
def test_random_cyclic_programs_match_enumeration(seed):
    edges = random_edges(Random(seed), [1, 2, 3])
    expected = costs_up_to(edges, 9)
    found = best(program_of(edges), len(expected) + 1, "python" if seed else "native")
    assert [each.value for each in found if each.value <= 9] == expected
    assert len({tuple(shape(each)) for each in found}) == len(found)


@pytest.mark.parametrize("seed", range(25))
def test_cycles_that_cost_nothing_give_distinct_derivations_in_order(seed):
    edges = random_edges(Random(seed), [0, 0, 1])
    found = best(program_of(edges), 30)
    costs = [
        sum(edges[item.key] for node in each.walk() for item in node.firing.body if item.functor.name == "e")
        for each in found
    ]
    assert costs == sorted(costs) == [each.value for each in found]
    assert len({tuple(shape(each)) for each in found}) == len(found)
    # With every cost raised by 1/20, the derivations of cost 0 and up to 7 edges are those of cost at most 7.
    small = costs_up_to({edge: 20 * cost + 1 for edge, cost in edges.items()}, 7)
    assert costs.count(0) >= min(len(small), 30)


def test_an_endless_tie_hides_nothing_better():
    assert values("a min= 1. a min= a. b min= 0. b min= a. goal min= b.", 4) == [0, 1, 1, 1]


CHOICES = "x(1) = 1. x(2) = 2. x(3) = 4. a min= x(_). m max= x(_). s += x(_). "


@pytest.mark.parametrize(
    ("rules", "expected"),
    [
        ("goal min= a + a.", [2, 3, 3, 4, 5, 5, 6, 6, 8]),
        ("goal max= m * m.", [16, 8, 8, 4, 4, 4, 2, 2, 1]),
        ("goal min= max(a, 3).", [3, 3, 4]),
        ("goal max= 10 - a.", [9, 8, 6]),
        ("goal max= -2 * a.", [-2, -4, -8]),
        ("goal max= 4 / a.", [4, 2, 1]),
        ("goal max= 0.5 ** a.", [0.5, 0.25, 0.0625]),
        ("goal min= a ** 2.", [1, 4, 16]),
        ("goal min= C + C for C is a.", [2, 4, 8]),
        ("b = a + 1. goal min= b.", [2, 3, 5]),
        ("goal = a.", [1, 2, 4]),
        ("goal := m.", [4, 2, 1]),
        ("goal = 3.", [3]),
        ("goal min= 7 for a.", [7]),
        ("goal min= a + s.", [8, 9, 11]),
        ("goal min= m.", [4]),
        ("goal min= abs(a - 3).", [2]),
        ("goal min= 5. goal min= 1 for goal.", [1, 5]),
        ("goal min= nothing.", []),
    ],
)
def test_any_rule_is_ranked_through_the_items_that_it_is_monotone_in(rules, expected):
    assert values(CHOICES + rules) == expected


def test_weights_below_the_range_of_floats(backend):
    found = values("goal max= 1e-300. goal max= goal * 1e-300.", 4, backend=backend)
    assert [float(value.log10()) for value in found[1:]] == close([-600, -900, -1200])


def test_a_long_derivation_needs_no_recursion():
    text = "d(0) min= 0. d(0) min= one. one = 1. d(N+1) min= d(N) + 1 for N < 3000. goal min= d(3000)."
    assert values(text) == [3000, 3001]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x = 1. goal += x.", "defined with \\+="),
        ("goal max= 0. goal max= goal / 2 + 1.", "no best derivation"),
        ("x(1) = 3. x(2) = -2. a max= x(_). goal max= a * a.", "can make this rule's value better"),
        ("x(1) = 3. x(2) = -2. a max= x(_). goal max= log(a).", "log\\(-2\\) is undefined"),
    ],
)
def test_what_has_no_ranking_is_refused(text, cause):
    with pytest.raises(DynaError, match=cause):
        values(text)


def test_the_limits_hold():
    with pytest.raises(LimitError, match="among the derivations of"):
        values("goal min= 0. goal min= goal + 1.", 10**6, limits=Limits(max_items=100))
