import math
from random import Random

import pytest
from hypothesis import given, reject, settings
from hypothesis import strategies as st

from dyna_lite import read_program
from dyna_lite.engine.run.engine import Engine
from dyna_lite.syntax.printer import show_item
from dyna_lite.syntax.reader import read_pattern
from dyna_lite.tasks.programs.result import plain
from tests import naive
from tests.random_programs import DOMAINS, random_program


def check(seed, settings_for):
    rng = Random(seed)
    layers, patterns = random_program(rng)
    try:
        everything = naive.fixpoint([read_program(layer).rules for layer in layers], DOMAINS)
    except OverflowError:
        reject()
    expected = {item: value for item, value in everything.items() if not item.startswith("e")}
    for options in settings_for(rng):
        lines = "\n".join(layers).split("\n")
        rng.shuffle(lines)
        chart = Engine(read_program("\n".join(lines)), **options).run()
        found = {show_item(i): plain(v) for pattern in patterns for i, v in chart.query(read_pattern(pattern)).items()}
        assert found.keys() == expected.keys(), (options, layers)
        for item, value in found.items():
            # A log near zero is a weight near one, and a difference can cancel; only there is the bound absolute.
            floor = 1e-13 * any(sign in "".join(layers) for sign in ("log+=", " - "))
            assert math.isclose(value, expected[item], rel_tol=1e-9, abs_tol=floor), (item, options, layers)


def interpreted(rng):
    return [{"backend": "python"}, *({"backend": "python", "ordered": o, "shuffle": rng} for o in (True, False))]


def compiled(_rng):
    return [{"backend": "native", "dense": False}, {"backend": "native", "ordered": False}]


@pytest.mark.slow
@settings(max_examples=80)
@given(st.integers(0, 2**32))
def test_the_python_back_end_agrees_with_naive_evaluation_in_any_order(seed):
    check(seed, interpreted)


@pytest.mark.slow
@settings(max_examples=25)
@given(st.integers(0, 2**32))
def test_the_native_back_end_agrees_with_naive_evaluation_in_any_order(seed):
    check(seed, compiled)
