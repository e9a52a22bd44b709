"""A sparse chart's positions are taken eight at a time. The answers are the python back end's."""

from random import Random

import pytest

from dyna_lite import read_program
from dyna_lite.engine.run.engine import Engine
from dyna_lite.terms import Functor, Struct
from tests.support import close

PHRASE, TAG = Functor("p", 3), Functor("tag", 3)
SPANS = "p(X,I,J) {0} tag(X,I,J). p(X,I,J) {0} rule(X,Y,Z) {1} p(Y,I,K) {1} p(Z,K,J)."
PROGRAMS = {
    "sum": SPANS.format("+=", "*"),
    "best with a cycle": SPANS.format("max=", "*") + "p(X,I,J) max= 0.5 * p(Y,I,J) for rule(X,Y,Y).",
    "cost": SPANS.format("min=", "+"),
    "leftward": SPANS.format("+=", "*").replace("tag(X,I,J)", "tag(X,J,I)"),
}


@pytest.mark.parametrize("name", PROGRAMS)
def test_charts_of_several_lengths_with_zeros_and_tiny_weights(name):
    rng, symbols = Random(0), [Struct(f"s{number}") for number in range(6)]
    rules = {tuple(rng.choices(symbols, k=3)): rng.choice([0.0, 0.3, 0.7, 0.9]) for _ in range(9)}
    rules |= {(symbols[0],) * 3: 0.5, (symbols[1], symbols[0], symbols[0]): 0.25}
    program, fixed = read_program(PROGRAMS[name]), {Functor("rule", 3): rules}
    native, python = (Engine(program, fixed, [TAG], each, dense=False) for each in ("native", "python"))
    # Sentences lie far apart in the longer charts, which keeps those quick to interpret.
    for starts, least in [(range(17), 0.5), (range(9), 0.0), ([*range(5), *range(52, 63)], 0.5), (range(6), 1e-200)]:
        tags = {
            (x, i, i + 1): rng.choice([least, 0.75, 1.5]) for i in starts for x in {symbols[0], rng.choice(symbols[:2])}
        }
        found, expected = (engine.run({TAG: tags}) for engine in (native, python))
        assert dict(found.items(PHRASE)) == close(dict(expected.items(PHRASE)))
        assert found.work.items == expected.work.items
        assert "blocks" in found.strata[0].evaluator.storage()[PHRASE] or least == 1e-200
