"""Facts given as data mean what the same facts mean as text, on both back ends."""

import math
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import scipy.sparse

from dyna_lite import DynaError, Table, atom, load_program, prepare, read_program, run
from tests.support import close, results

COPY = read_program("out(I,J) = a(I,J).")
MATRIX = np.array([[1.5, 0.0, -2.0], [4.0, 0.25, 8.0]])
CELLS = {(i, j): value for (i, j), value in np.ndenumerate(MATRIX)}
ROWS = [*zip(*CELLS, strict=True), list(CELLS.values())]
READ_ONLY = MATRIX.copy()
READ_ONLY.flags.writeable = False
FORMS = {
    "array": MATRIX,
    "read-only": READ_ONLY,
    "Fortran order": np.asfortranarray(MATRIX),
    "strided": np.repeat(MATRIX[::-1], 2, 1)[::-1, ::2],
    "float32": MATRIX.astype(np.float32),
    "big-endian": MATRIX.astype(">f8"),
    "long double": MATRIX.astype(np.longdouble),
    "lists": MATRIX.tolist(),
    "dict": CELLS,
    "table": Table(*ROWS[:2], values=ROWS[2]),
    "repeated rows": Table(ROWS[0] * 2, ROWS[1] * 2, values=ROWS[2] * 2),
    "sparse": scipy.sparse.coo_array((ROWS[2], ROWS[:2])).tocsr(),
    "pandas": pd.DataFrame(dict(zip("ijv", ROWS, strict=True))),
    "arrow": pa.table(dict(zip("ijv", ROWS, strict=True))),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_facts(form, backend):
    result = run(COPY, facts={"a": FORMS[form]}, queries="out", backend=backend)
    assert result.results == {f"out({i},{j})": value for (i, j), value in CELLS.items()}
    assert result.array("out").tolist() == MATRIX.tolist()
    assert list(result.table("out")) == [(*key, value) for key, value in CELLS.items()]


@pytest.mark.parametrize("form", FORMS)
def test_a_gradient_is_shaped_like_its_input(form, backend):
    found = prepare(read_program("goal += a(I,J) * a(I,J)."), backend=backend).gradient({"a": FORMS[form]})
    slopes = found["a"].toarray() if form == "sparse" else list(found["a"].values()) if form == "dict" else found["a"]
    assert np.ravel(slopes).tolist() == (2 * MATRIX).ravel().tolist() * (1 + (form == "repeated rows"))
    assert found.value == (MATRIX**2).sum()


@pytest.mark.parametrize(
    ("data", "text"),
    [
        (["x", "y"], 'a(0) = "x". a(1) = "y".'),
        (np.array(["e\u0301"]), 'a(0) = "\u00e9".'),
        ([1, "x", True, atom("x")], 'a(0) = 1. a(1) = "x". a(2) = true. a(3) = &x.'),
        (np.array([True, False]), "a(0) = true. a(1) = false."),
        (np.array([3, 200], np.uint8), "a(0) = 3. a(1) = 200."),
        (np.array([-np.inf, 5e-324]), f"a(0) = -inf. a(1) = {Decimal(math.ulp(0))}."),
        (np.ma.masked_invalid([1.0, np.nan, 3.0]), "a(0) = 1.0. a(2) = 3.0."),
        ({"x": 1, atom("x"): 2, 3: 4, 2.0: 5, 0.5: 6}, 'a("x") = 1. a(x) = 2. a(3) = 4. a(2) = 5. a(0.5) = 6.'),
        (Table(["p", "q"]), 'a("p"). a("q").'),
        (pd.DataFrame({"word": ["p", "q"]}), 'a("p"). a("q").'),
        (pd.Series([0.5], index=["p"]), 'a("p") = 0.5.'),
        (np.zeros(0), ""),
        ({}, ""),
        (Table([], values=[]), ""),
    ],
)
def test_values_of_every_kind(data, text, backend):
    rule = "out(I) = a(I)."
    expected = results(f"{rule} {text}", "out(I)", backend="python")
    found = run(read_program(rule), facts={"a": data}, queries="out(I)", backend=backend).results
    assert found.keys() == expected.keys()
    for item, value in expected.items():
        assert type(found[item]) is type(value)
        assert abs(found[item] / value - 1) < 1e-15 if isinstance(value, Decimal) else found[item] == value


def test_integers_stay_exact():
    solve = prepare(read_program("goal *= a(_)."))
    for data in (np.array([2**62, 2**62, 3]), np.array([2**64 - 1], np.uint64), [10**30, 7]):
        assert solve({"a": data}).results == {"goal": math.prod(map(int, data))}


def test_a_scalar_stands_for_its_value_in_an_argument(backend):
    solve = prepare(read_program("goal += a(n) * scale for flag, b(name)."), backend=backend)
    facts = {"a": [1.0, 2.0], "n": np.int32(1), "scale": 0.5, "flag": True, "name": "x", "b": Table(["x"])}
    assert solve(facts).results == {"goal": 1.0}
    assert solve(facts | {"flag": False}).results == {}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"ar": MATRIX}, "does not read ar; did you mean a"),
        ({"a": None}, "input a/2 is left out"),
        ({"n": None}, "input n/0 is left out"),
        ({"a": MATRIX[0]}, "a has 1 axes, but the program reads a/2"),
        ({"a": 3}, "a has 0 axes"),
        ({"a": np.array([[1, 2], [3, np.nan]])}, r"a has NaN at \[1, 1\]"),
        ({"n": math.nan}, "n has NaN"),
        ({"a": Table([0, 1], [0, 1], values=[1, np.nan])}, "a has NaN at row 1"),
        ({"a": Table([0, 1, 0], [0, 1, 0], values=[1, 2, 3])}, r"a\(0,0\) two values: 1 at row 0 and 3 at row 2"),
        ({"a": Table([0], [0, 1])}, "different lengths"),
        ({"a": Table([0, None], [0, 1])}, "a has None at row 1"),
        ({"a": pd.DataFrame({"i": [0, None], "j": [0, 1]})}, "a has NaN at row 1"),
        ({"a": {(0, 0): 1, 1: 2}}, "keys of different lengths"),
        ({"a": [[1, 2], [3]]}, "a is no array"),
        ({"a": MATRIX * 1j}, "no number"),
        ({"a": object()}, "no number"),
    ],
)
def test_a_bad_input_is_named_and_spoils_nothing(change, message, backend):
    solve, good = prepare(read_program("row(I) += a(I,_). goal += row(n)."), backend=backend), {"a": MATRIX, "n": 1}
    with pytest.raises(DynaError, match=message):
        solve({name: data for name, data in (good | change).items() if data is not None})
    assert solve(good).results == {"goal": 12.25}


def test_arrays_out(backend):
    solve = prepare(read_program("best(I+1) max= a(I). tiny(I) += a(I) * 1e-400."), ["best", "tiny"], backend=backend)
    result = solve({"a": [1.0, 2.0]})
    assert result.array("best").tolist() == [-math.inf, 1, 2]
    assert result.array("best", fill=7, shape=[4]).tolist() == [7, 1, 2, 7]
    assert result.array("tiny", log=True).tolist() == close([-400 * math.log(10), math.log(2) - 400 * math.log(10)])
    with pytest.raises(DynaError, match="beyond the range"):
        result.array("tiny")
    with pytest.raises(DynaError, match="not queried"):
        result.array("a")


def test_results_outlive_later_calls_and_inputs_are_untouched(backend):
    solve = prepare(read_program("sum(0) += 0. sum(I+1) += sum(I) + a(I)."), "sum", backend=backend)
    arrays = [np.arange(size) + 0.5 for size in (3, 3, 3, 40, 2, 3)]
    found = [solve({"a": array}) for array in arrays]
    for array, result in zip(arrays, found, strict=True):
        assert array.tolist() == (np.arange(len(array)) + 0.5).tolist()
        expected, array[:] = [0, *array.cumsum()], 0
        assert result.array("sum").tolist() == expected
        assert pickle.loads(pickle.dumps(result)).array("sum").tolist() == expected


def test_threads_share_a_solver_and_it_pickles(backend):
    solve = prepare(load_program("shortest-path"), backend=backend)

    def distance(size):
        edges = Table(range(size), range(1, size + 1), values=np.full(size, 0.5))
        return solve({"edge": edges, "source": 0, "target": size}).results["goal"]

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            assert list(pool.map(distance, [*range(1, 9)] * 12)) == [size / 2 for size in range(1, 9)] * 12
    finally:
        sys.setswitchinterval(interval)
    solve = pickle.loads(pickle.dumps(solve))
    assert distance(3) == 1.5


@pytest.mark.parametrize("semiring", ["counting", "k-best", "boolean"])
def test_other_semirings_take_facts(semiring):
    rules, edges = "d(0) min= 0. d(V) min= d(U) + e(U,V). goal min= d(2).", {(0, 1): 1, (1, 2): 2, (0, 2): 5}
    text = " ".join(f"e({u},{v}) = {length}." for (u, v), length in edges.items())
    assert run(read_program(rules), facts={"e": edges}, semiring=semiring).results == results(
        rules + text, semiring=semiring
    )


def test_repeated_calls_follow_each_change_of_the_facts():
    """After a call that was one kernel, the next ones take a shorter way."""
    solve = prepare(read_program("goal += a(I,J) * a(J,I) * k."), backend="native")
    square, rng = MATRIX[:, :2], np.random.default_rng(0)
    arrays = [square, rng.random((5, 5)), square.T, square.astype(np.float32), np.eye(3, dtype=int), square]
    for array in arrays:
        for k in (2, 3, 0.5):
            assert solve({"a": array, "k": k}).results == close({"goal": float((array * array.T).sum() * k)})
    assert solve._shortcut
    assert solve({"a": np.zeros((0, 0)), "k": 2}).results == {}
    for bad in ({"a": square * math.nan, "k": 2}, {"a": square}, {"a": square, "k": 2, "other": 1}):
        solve({"a": square, "k": 2})
        with pytest.raises(DynaError):
            solve(bad)
