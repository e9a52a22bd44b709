import pytest

from dyna_lite import load_program, read_program
from dyna_lite.analysis.complexity.cost import cost
from tests.support import CASES


@pytest.mark.parametrize(
    ("names", "time", "space"),
    [
        (["inside"], "n^3 k^3", "n^2 k"),
        (["inside", CASES / "time-flies-probs.dyna"], "n^3 k^3", "n^2 k"),
        (["inside-folded"], "n^3 k^2 + n^2 k^3", "n^2 k^2"),
        (["inside-unary"], "n^3 k^3", "n^2 k"),
        (["left-corner"], "n^3 k^2 + n^2 k^3 + k^4", "n^2 k^2"),
        (["bilexical"], "n^5", "n^3"),
        (["eisner"], "n^3", "n^2"),
        (["hmm"], "n k^2", "n k"),
        (["edit-distance"], "k^2", "k^2"),
    ],
)
def test_the_library(names, time, space):
    found = cost(load_program(*names))
    assert (str(found.time), str(found.space)) == (time, space)


def test_each_rule_and_each_name():
    found = cost(read_program("likes(P,T) += rates(P,F) * tagged(F,T). total += likes(_,_)."))
    assert [(str(each.time), str(each.space)) for each in found.rules] == [("k m p", "k p"), ("k p", "1")]
    assert found.sizes == {
        "k": "values of argument 1 of rates/2",
        "m": "values of argument 2 of rates/2",
        "p": "values of argument 2 of tagged/2",
    }


@pytest.mark.parametrize("text", ["f(0) += 1. f(N+1) += f(N).", "f([]). f([a|T]) :- f(T)."])
def test_an_argument_that_a_cycle_builds_has_a_size_of_its_own(text):
    found = cost(read_program(text))
    assert (str(found.time), found.sizes) == ("k", {"k": "values of argument 1 of f/1"})
