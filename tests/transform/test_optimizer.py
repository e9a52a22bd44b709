import itertools
import math
from random import Random

import pytest

from dyna_lite import DynaError, Limits, load_grammar, load_program, read_grammar, read_program, run
from dyna_lite.analysis.complexity.cost import cost
from dyna_lite.syntax.printer import show_program
from dyna_lite.syntax.tree import Program
from dyna_lite.transform.optimizer import optimized
from tests.support import EXAMPLES, close, dyna, results, shared


def dense_grammar(size):
    rng, symbols = Random(1), [f"N{number}" for number in range(size)]
    pairs = list(itertools.product(symbols, repeat=2))
    return read_grammar(
        "\n".join(
            f"{x} -> 'a' [0.3] | " + " | ".join(f"{y} {z} [{rng.random() / size**2:.6f}]" for y, z in pairs)
            for x in symbols
        )
    )


def table(name, size, arity, value=lambda *key: 1 + sum(key) % 3):
    keys = itertools.product(range(size), repeat=arity)
    return "".join(f"{name}({','.join(map(str, key))}) = {value(*key)}.\n" for key in keys)


def both_ways(program, **options):
    return [run(program, optimize=optimize, **options) for optimize in (False, True)]


def test_it_finds_the_fold_of_cky():
    assert show_program(optimized(load_program("inside"))) == (
        "phrase(X,I,J) += rewrite(X,W) * word(W,I,J).\n"
        "phrase_part(X,Y,Mid,J) += rewrite(X,Y,Z) * phrase(Z,Mid,J).\n"
        "phrase(X,I,J) += phrase(Y,I,Mid) * phrase_part(X,Y,Mid,J).\n"
        "goal += phrase(start_symbol,0,sentence_length).\n"
    )


@pytest.mark.parametrize("name", ["inside", "viterbi", "min-cost", "recognise"])
def test_a_dense_grammar_is_folded_and_each_item_is_popped_once(name):
    written, folded = both_ways(load_program(name), grammar=dense_grammar(7), sentence="a " * 6, backend="python")
    assert folded.results == {"goal": close(written.results["goal"])}
    spans, splits = math.comb(7, 2), math.comb(7, 3)
    assert written.stats.firings == 6 * 7 + splits * 7**3 + 1
    assert folded.stats.firings == 6 * 7 + spans * 7**3 + splits * 7**2 + 1
    assert folded.stats.pops == folded.stats.items


def test_a_sparse_grammar_is_left_alone():
    grammar = load_grammar(shared("wsj/wsj-cnf.pcfg"))
    sentence = shared("wsj/sentences.txt").read_text().splitlines()[0]
    written, default = both_ways(load_program("inside"), grammar=grammar, sentence=sentence, backend="python")
    assert default == written
    assert default.stats.pops == default.stats.items > 0


@pytest.mark.parametrize(("name", "optimize", "exponent"), [("bilexical", 0, 5), ("bilexical", 1, 4), ("eisner", 0, 3)])
def test_firings_are_a_polynomial_of_the_stated_degree(name, optimize, exponent):
    program = Program(load_program(name).rules + read_program('root("a") = 1. attach("a","a") = 1.').rules)
    program = optimized(program) if optimize else program
    assert cost(program).time.terms[0].get("n", 0) == exponent
    counts = [run(program, sentence="a " * n, optimize=False, backend="python").stats.firings for n in range(2, 10)]
    for _ in range(exponent):
        counts = [after - before for before, after in itertools.pairwise(counts)]
    assert len(set(counts)) == 1 and counts[0] > 0


def test_heads_inside_compound_terms():
    program = read_program("""
        phrase(X/H,I,J) += preterminal(X,H) * word(H,I,J).
        phrase(X/H,I,J) += leftward(X/H,Y/D,Z/H) * phrase(Y/D,I,Mid) * phrase(Z/H,Mid,J).
        goal += phrase(s/_,0,sentence_length).""")
    assert [cost(each).time.terms[0]["n"] for each in (program, optimized(program))] == [5, 4]


def test_a_long_chain_is_folded_link_by_link():
    text = "goal += " + " * ".join(f"e(X{n},X{n + 1})" for n in range(8)) + "."
    assert str(cost(optimized(read_program(text))).time) == "k^2"
    assert results(text + table("e", 10, 2, lambda *_: 1)) == {"goal": 10**9}


def test_the_new_items_cannot_be_queried():
    program = read_program("goal += e(_,Y) * e(Y,Z) * e(Z,W) * e(W,_)." + table("e", 8, 2))
    with pytest.warns(match="nothing defines goal_part/1"):
        written, folded = both_ways(program, queries=["goal", "goal_part(X)"])
    assert folded.results == written.results and folded.stats.firings < written.stats.firings / 20


def test_a_negative_factor_stops_the_fold_of_a_maximum():
    text = "goal max= s(X) * e(X,Y) * e(Y,Z) * e(Z,_)." + table("e", 12, 2) + table("s", 12, 1, lambda _: -1)
    assert results(text) == {"goal": -1}


def test_errors_name_the_items_as_written():
    text = "z(0) += 1. z(W) += z(X) * e(X,Y) * e(Y,Z) * e(Z,W)." + table("e", 8, 2)
    with pytest.raises(DynaError, match="diverge") as raised:
        results(text)
    assert "z_part" not in str(raised.value)


def test_a_limit_that_only_the_new_items_pass_is_no_error():
    text = "goal += e(_,Y) * e(Y,Z) * e(Z,W) * e(W,_)." + table("e", 8, 2, lambda *_: 1)
    assert results(text, limits=Limits(max_items=3)) == {"goal": 8**5}


def test_a_cross_product_is_put_off():
    program = read_program("path(X,Y,Z,W) += e(X,Y) * e(Z,W) * e(Y,Z).")
    assert show_program(optimized(program)) == "path(X,Y,Z,W) += e(X,Y) * e(Y,Z) * e(Z,W).\n"


def test_the_command_can_optimise_for_a_grammar():
    printed = [
        dyna("transform", "viterbi", "--optimize", "-g", EXAMPLES / name) for name in ("dense.pcfg", "telescope.pcfg")
    ]
    assert [len(read_program(each.stdout).rules) for each in printed] == [4, 3]
