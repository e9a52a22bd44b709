"""Holding dense kernels against the python back end."""

import warnings
from decimal import Decimal, localcontext

import numpy as np

from dyna_lite import DynaError, DynaWarning, prepare, read_program
from dyna_lite.arithmetic import EXACT
from dyna_lite.tasks.programs.solver import RunSettings, Solver


def solvers(text, queries=None):
    """The python back end's and the native one's, for every functor unless some are named."""
    program = read_program(text)
    queries = tuple(queries or dict.fromkeys(rule.head.name for rule in program.rules))
    settings = RunSettings(queries, "auto", None, True, None, 5, (), False, shows_plan=True)
    return prepare(program, queries, backend="python"), Solver(program, None, settings)


def is_dense(result):
    return all(hasattr(each.evaluator, "loops") for each in result._plan.strata if each.backend == "native")


def outcome(call):
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DynaWarning)
            return call()
    except DynaError as error:
        return error


def assert_same_value(found, expected, floor, context, has_reals=False):
    """A large real can be whole by rounding. One with a huge exponent is a high power, whose error grows with it."""
    are_whole = isinstance(expected, int) and isinstance(found, int) and not (has_reals and abs(expected) > 2**40)
    if isinstance(expected, bool | str) or are_whole:
        assert (type(found), found) == (type(expected), expected), context
    elif found != expected:
        with localcontext(EXACT):
            gap, size = abs(Decimal(found) - Decimal(expected)), abs(Decimal(expected))
            allowed = size * max(1, abs(size.adjusted()) // 10**6) / 10**9 + Decimal(floor)
            assert gap <= allowed < Decimal("inf"), (found, expected, context)


def assert_agree(pair, facts, floor=0.0):
    """Gives the native result, or None if both raise. `floor` is for logs and for sums that cancel."""
    expected, found = (outcome(lambda solve=solve: solve(facts)) for solve in pair)
    context = (pair[0]._program, facts)
    if isinstance(expected, DynaError) or isinstance(found, DynaError):
        assert type(found) is type(expected), (found, expected, context)
        return None
    assert found.results.keys() == expected.results.keys(), context
    has_reals = any(getattr(each, "dtype", None) == np.float64 for each in facts.values())
    for item, value in expected.results.items():
        assert_same_value(found.results[item], value, floor, (item, *context), has_reals)
    return found


def assert_gradients_agree(pair, facts, **options):
    expected, found = (outcome(lambda solve=solve: solve.gradient(facts, of="goal", **options)) for solve in pair)
    if isinstance(expected, DynaError):
        return
    assert found.keys() == expected.keys()
    assert_same_value(found.value, expected.value, 1e-12, facts)
    for name, slopes in expected.items():
        np.testing.assert_allclose(found[name], slopes, 1e-9, 1e-12 * np.abs(slopes).max(initial=0), err_msg=name)
