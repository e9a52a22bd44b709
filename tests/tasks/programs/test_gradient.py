import math
from random import Random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dyna_lite import Differentiable, DynaError, load_program, read_grammar, read_program
from dyna_lite.engine.native.llvm import jit
from tests.random_programs import random_program
from tests.support import CASES, close


def check_against_differences(function, sentence=None, directions=None):
    start = function.weights.copy()
    gradient = function(sentence).gradient
    for direction in np.eye(len(start)) if directions is None else directions:
        values = []
        for step in (1e-6, -1e-6):
            function.weights = start + step * direction
            values.append(function(sentence).value)
        assert gradient @ direction == pytest.approx((values[0] - values[1]) / 2e-6, rel=1e-5, abs=1e-7)
    return gradient


@pytest.mark.parametrize(("backend", "examples"), [("python", 40), ("native", 4)])
def test_random_cyclic_programs(backend, examples):
    @settings(max_examples=examples)
    @given(st.integers(0, 2**32))
    def check(seed):
        layers, patterns = random_program(Random(seed), ("sum", "log", "cost", "best", "other"))
        text = "\n".join(layers[:2]) + f"\ngoal += {patterns[0]} ** 2."
        function = Differentiable(read_program(text), backend=backend)
        rng = np.random.default_rng(seed)
        function.weights = rng.uniform(0.1, 0.9, len(function.inputs))  # away from ties, where there is no slope
        check_against_differences(function, directions=rng.normal(size=(2, len(function.inputs))))

    check()


@pytest.mark.parametrize(
    "rules",
    [
        "goal = a / b - sqrt(c) * log(a) + a ** b + abs(a - c) + max(a, b, c) * min(a, b).",
        "goal += V * V for V is a * b.",
        "goal *= a. goal *= b + c. goal *= exp(a).",
        "goal := a. goal := b * c for a > 0. goal := c for a < 0.",
        "p(1). p(2). goal = a * b for p(_).",
        "z += a. z += 0.01. z += 0.5 * z * z * b. goal = z.",
        "x min= a. x min= y + 0. y min= x + 0. goal = y * c.",
    ],
)
def test_every_operator_and_aggregator(rules, backend):
    function = Differentiable(read_program("a = 0.3. b = 0.7. c = 1.9. " + rules), backend=backend)
    assert check_against_differences(function).any()


def test_a_program_may_take_the_names_of_built_ins():
    names = "exp(9) = 9. log(9) = 9. abs(9) = 9. max(9,9) = 9. min(9,9) = 9."
    rules = "a = 0.3. b = 0.7. p log+= a. p log+= b. q max= a ** b. q max= a. r min= p. r min= 9. goal = q * r."
    assert check_against_differences(Differentiable(read_program(f"{names} {rules}"), log=True)).any()


def test_the_lectures_log_linear_model():
    program = read_program(
        """weight_xy(s,s) = 0. weight_xy(s,np) = 1. weight_xz(s,vp) = 0. weight_adjunction = 2.
        urewrite(X,Y,Z) *= exp(weight_xy(X,Y)).  urewrite(X,Y,Z) *= exp(weight_xz(X,Z)).
        urewrite(Same,Same,Z) *= exp(weight_adjunction).  urewrite(X) += urewrite(X,Y,Z).
        rewrite(X,Y,Z) = urewrite(X,Y,Z) / urewrite(X)."""
    )
    function, other = Differentiable(program, "rewrite(s,s,vp)", log=True), 1 / (1 + math.e)
    assert function.inputs == ("weight_xy(s,s)", "weight_xy(s,np)", "weight_xz(s,vp)", "weight_adjunction")
    assert function().gradient.tolist() == pytest.approx([other, -other, 0, other])


def test_outside_weights():
    result = Differentiable(load_program("inside", CASES / "time-flies-probs.dyna"))()
    # The last word is a noun in every parse, so its inside and outside weights multiply to the total.
    assert result.outside("phrase(X,4,5)") == {"phrase(n,4,5)": close(result.value * 256)}


def test_new_weights_need_no_compiling(monkeypatch):
    grammar = read_grammar("S -> S S [0.4] | 'a' [0.6]")
    function = Differentiable(load_program("inside"), grammar=grammar, log=True, backend="native")
    function("a a a")
    monkeypatch.setattr(jit, "MachineCode", None)
    function.weights = [3.0, 2.0]
    result = function("a a a")
    assert function.inputs == ("rewrite('S',\"a\")", "rewrite('S','S','S')")
    assert [result.value, *result.gradient] == close([math.log(2 * 2**2 * 3**3), 3 / 3, 2 / 2])


def test_a_value_too_small_for_doubles_needs_its_log():
    options = {"grammar": read_grammar("S -> S 'a' [0.01] | 'a' [0.99]")}
    with pytest.raises(DynaError, match="log=True"):
        Differentiable(load_program("inside"), **options)(["a"] * 200)
    assert max(Differentiable(load_program("inside"), log=True, **options)(["a"] * 200).gradient) == close(199 / 0.01)
