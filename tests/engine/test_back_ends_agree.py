"""The native back end gives the python back end's items, values and errors, on random programs of every kind."""

from decimal import Decimal
from random import Random

import pytest

from dyna_lite import DivergenceError, DynaError
from tests.random_programs import random_program
from tests.support import fuzz_seeds, results

pytestmark = pytest.mark.fuzz

# A pool of signed values holds only multiples of a power of two, so that sums which cancel do so exactly.
POOLS = {
    "probabilities": ["0.1", "0.25", "0.7", "0.0", "1.0"],
    "integers": ["-3", "-1", "0", "2", "7"],
    "signed": ["-1.5", "-0.25", "0.5", "2.0", "3"],
    "tiny": ["1e-300", "3e-200", "1e-160", "2e-400", "0.5"],
    "huge": ["1e300", "4e170", "7e400", "2.0"],
    "near overflow": ["4611686018427387904", "3037000500", "9007199254740993", "1"],
}
AGGREGATORS = ["+=", "*=", "min=", "max=", "log+=", ":-", "=", ":="]
SHAPES = ["{},{}", "{},f({})", "[{}|{}]", "g({},h({}))"]
VALUES = ["{0}", "{0} * {1}", "{0} + {1}", "min({0}, {1})", "max({0}, {1}) * 2", "abs({0}) * {1}", "-{0}", "{0} / 4"]
ARGUMENTS = ["I", "J", "I", "J", "K", "I+1", "J-1", "2*I", "3-J", "1"]


def layered_program(rng, pool, aggregator):
    """Each functor reads those before it, and itself at a smaller first argument."""
    shapes = {name: rng.choice(SHAPES) for name in ("e", "p", "q")}
    cells = rng.sample([(i, j) for i in range(-1, 4) for j in range(-1, 4)], 14)
    lines = [f"e({shapes['e'].format(*cell)}) = {rng.choice(POOLS[pool])}." for cell in cells]

    def item(name, *args):
        return f"{name}({shapes[name].format(*(args or rng.choices(ARGUMENTS, k=2)))})"

    def rule(head, aggregator, first, second, *tests):
        if aggregator == ":-":
            return f"{head} :- {', '.join([f'{first} >= {second}', *tests])}."
        return f"{head} {aggregator} {rng.choice(VALUES).format(first, second)} for {', '.join([first, *tests])}."

    lower = rng.choice(["+=", "min=", "max="])
    for _ in range(2):
        lines.append(rule(item("p", rng.choice(["I", "I+J", "J-1"]), "J"), lower, item("e", "I", "J"), item("e")))
        keeps_apart = aggregator in ("=", ":=") and rng.random() < 0.8
        head = item("q", "I", "J" if keeps_apart else rng.choice(["J", "I*J", "0"]))
        lines.append(rule(head, aggregator, item("p", "I", "J"), item("e", "I", "J") if keeps_apart else item("e")))
        if aggregator == "=":
            return "\n".join(lines), shapes
    if aggregator != ":-":
        lines.append(rule(item("q", "I+1", "J"), aggregator, item("q", "I", "J"), item("e", "J", "J"), "I < 4"))
    return "\n".join(lines), shapes


def outcome(text, queries, backend):
    try:
        return results(text, *queries, backend=backend)
    except DynaError as error:
        return error


def assert_back_ends_agree(text, queries):
    expected, found = (outcome(text, queries, backend) for backend in ("python", "native"))
    if isinstance(expected, DynaError):
        assert isinstance(found, DynaError), text
        if "machine numbers" not in found.message:
            assert isinstance(found, DivergenceError) == isinstance(expected, DivergenceError), text
    elif isinstance(found, DynaError):  # it may refuse what a word cannot hold, and nothing else
        assert "machine numbers" in found.message, text
        assert any(value in text for value in POOLS["near overflow"][:3]) or has_long_integer(expected), text
    else:
        assert found.keys() == expected.keys(), text
        for item, value in expected.items():
            if found[item] != value:
                assert not isinstance(value, bool | str), (item, text)
                assert abs(Decimal(found[item]) - Decimal(value)) <= abs(Decimal(value)) / 10**9, (item, text)


def has_long_integer(found):
    return any(isinstance(value, int | float) and 2**53 <= abs(value) < 1e300 for value in found.values())


@pytest.mark.parametrize("seed", fuzz_seeds(48))
def test_every_aggregator_on_every_kind_of_number(seed):
    pool, aggregator = list(POOLS)[seed // len(AGGREGATORS) % len(POOLS)], AGGREGATORS[seed % len(AGGREGATORS)]
    text, shapes = layered_program(Random(seed), pool, aggregator)
    assert_back_ends_agree(text, [f"{name}({shapes[name].format('_', '_')})" for name in "pq"])


@pytest.mark.parametrize("seed", fuzz_seeds(12))
def test_cyclic_programs(seed):
    layers, patterns = random_program(Random(seed))
    assert_back_ends_agree("\n".join(layers), patterns)
