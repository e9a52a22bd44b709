"""`len`, `concat` and the order of tied keys in machine code. The answers are Python's own."""

import itertools

import pytest

from dyna_lite import DynaError, prepare, read_program, run
from tests.engine.dense.agreement import assert_agree, is_dense, solvers

PIECES = ["", "a", "ab", "b", "é", "\U0001f600x"]


def native(text, queries, **options):
    found = run(read_program(text), queries=queries, backend="native", **options)
    assert found.stats.backend == "native"
    return found


def test_strings_that_are_joined_in_different_ways_are_one_term():
    text = """ways(0,"") += 1. ways(N+1,T) += ways(N,S) for T is concat(S,piece(_Each)), N < 5.
    size(S) = len(S) for ways(5,S). known += ways(5,S) for S is piece(_Each)."""
    found = native(text, ["ways(5,_)", "size", "known"], facts={"piece": PIECES})
    joined = list(map("".join, itertools.product(PIECES, repeat=5)))
    sizes = found.table("size")
    assert dict(zip(sizes.columns[0], sizes.values, strict=True)) == {each: len(each) for each in joined}
    assert sum(found.table("ways").values) == len(joined)
    assert found.results["known"] == sum(each in PIECES for each in joined)


def test_a_solver_meets_strings_that_it_made_on_an_earlier_call():
    text = "goal += len(concat(word(I),word(I+1))) for concat(word(I),word(I+1)) == word(_J)."
    solve = prepare(read_program(text), backend="native")
    calls = (["a", "b", "c", "bc"], ["x", "ab", "a", "b"], ["cbc", "c", "bc", "new"])
    assert [solve({"word": words}).results["goal"] for words in calls] == [2, 2, 3]


def test_lists_and_a_string_that_grows():
    text = """list(0) = []. list(N+1) = concat(list(N),[N,a]) for N < 200. long = len(concat(list(200),list(200))).
    line(0) = "". line(N+1) = concat(line(N),"xy") for N < 2000. wide = len(line(2000))."""
    found = native(text, ["list(2)", "long", "wide"], facts={})
    assert found.results == {"list(2)": "[0,a,1,a]", "long": 800, "wide": 4000}


@pytest.mark.parametrize(("value", "cause"), [("len(X)", "neither a string nor a list"), ('concat([X],"a")', "mixes")])
def test_errors_are_those_of_the_interpreter(value, cause):
    with pytest.raises(DynaError, match=cause):
        run(
            read_program(f"t([a|b]). t(b). f(X) = Y for t(X), Y is {value}."),
            queries="f(_)",
            backend="native",
        )


def test_tied_keys_of_every_kind_go_as_on_the_python_back_end():
    terms = ["-3", "2.5", "7", '""', '"a"', '"ab"', '"b"', "a", "a(1)", "a(1,2,3)", "a(1,2,b)", "a(1,z,0)", "b", "zz"]
    text = "".join(f"rank({term}) = {place}. " for place, term in enumerate(terms))
    text += "best(R) max= 0 with_key rank(T) for R is rank(_S), rank(T) >= R. least(R) = $key(best(R))."
    expected = {f"least({place})": place for place in range(len(terms))}
    assert native(text, "least(_)").results == expected == run(read_program(text), queries="least(_)").results


def test_the_length_of_a_string_in_a_dense_stratum():
    pair = solvers("""end(0) += 0. end(I+1) += end(I) + len(word(I)).
    marked(I) = word(I). marked(-1) = "a mark". goal += len(marked(I)) * end(J) for J <= I + 1.""")
    for words in (PIECES, ["longer", "words"]):
        assert is_dense(assert_agree(pair, {"word": words}))
