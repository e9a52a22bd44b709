"""What each transformation prints, and when it declines."""

import math

import pytest

from dyna_lite import DynaError, DynaWarning, load_grammar, load_program, read_grammar, read_program, run, transform
from dyna_lite.arithmetic import Aggregator
from dyna_lite.transform.semirings import SEMIRINGS, OperatorPair, semiring_of, with_semiring
from tests.support import CASES, EXAMPLES, close, results


def lines(program):
    return transform.program_text(program).splitlines()


def test_a_chosen_fold():
    assert lines(transform.fold(load_program("min-cost"), "phrase(Y,I,Mid) + rewrite(X,Y,Z)"))[1:3] == [
        "phrase_part(X,Z,I,Mid) min= rewrite(X,Y,Z) + phrase(Y,I,Mid).",
        "phrase(X,I,J) min= phrase_part(X,Z,I,Mid) + phrase(Z,Mid,J).",
    ]


def test_a_fresh_name_avoids_even_an_atom():
    program = read_program("t += e(t_part,X) * e(X,Y) * e(Y,t_part2).")
    assert lines(transform.fold(program, "e(X,Y), e(Y,t_part2)"))[0] == "t_part3(X) += e(X,Y) * e(Y,t_part2)."


@pytest.mark.parametrize(
    ("text", "items", "cause"),
    [
        ("t *= a(X) * b(X).", "a(X) * b(X)", "nothing distributes over"),
        ("t max= a(X) * b(X,Y) * c(Y).", "b(X,Y), c(Y)", "not to be negative"),
        ("t += a(X) * (1 / b(X)).", "1 / b(X)", "could fail"),
        ("t += a(X) * b(Y) for X < Y.", "b(Y), X < Y", "from the rest of the body"),
        ("t += a(X) * b(X).", "a(Y)", "no rule has"),
        ("t += a(X).", "a(X", "expected"),
        ("t += 1. t += exp(-t) * a(X) * b(X).", "a(X), b(X)", "not a sum of products"),
    ],
)
def test_folds_that_are_declined(text, items, cause):
    with pytest.raises(DynaError, match=cause):
        transform.fold(read_program(text), items)


@pytest.mark.parametrize("name", ["inside", "viterbi", "min-cost", "recognise"])
def test_unfolding_undoes_folding(name):
    program = load_program(name)
    folded = transform.fold(program)
    restored = transform.prune(transform.unfold(folded, "phrase_part"))
    assert len(folded.rules) == 4
    assert [sorted(line[:-1].replace(", ", " ").split()) for line in lines(restored)] == [
        sorted(line[:-1].replace(", ", " ").split()) for line in lines(program)
    ]


def test_unfolding_arithmetic_and_lists():
    program = read_program("f(I+1,[X|T]) += g(I,X,T). f(0,[]) += 1. t(Y) += f(3,[a,Y]).")
    assert lines(transform.unfold(program, "f"))[2:] == ["t(Y) += g(I,a,[Y]) for 3 is I + 1."]


def test_unfolding_allows_for_names_that_the_facts_define():
    text = transform.program_text(transform.unfold(load_program("shortest-path"), "distance"))
    assert results(text + "source = &a. target = &a. edge(a,b) = 1.") == {"goal": 0}
    assert results(text + (EXAMPLES / "roads.dyna").read_text()) == {"goal": 13}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("f += a(_). t max= f.", "would be lost"),
        ("f += a(_). t += f + 1.", "not known to distribute"),
        ("f :- a(_). t += 1 for f.", "would count each way"),
        ("f(1) += 1. f(1,2) += 1. t += f(1).", "f/1 or f/2"),
        ("g += 1.", "no rule defines it"),
        ("f += 1.", "no rule reads it"),
    ],
)
def test_unfolds_that_are_declined(text, cause):
    with pytest.raises(DynaError, match=cause):
        transform.unfold(read_program(text), "f")


def test_a_use_that_stays_is_a_warning():
    with pytest.warns(DynaWarning, match="cannot unfold f"):
        program = transform.unfold(read_program("f += a(_). t += 2 * f. u = log(f)."), "f")
    assert lines(program)[1:] == ["t += 2 * a(_).", "u = log(f)."]


def test_dead_rules():
    program = read_program("""
        goal += f(1,X) * input(X).
        goal += never.
        never += never * 2.
        f(1,X) += table(X).
        f(2,X) += unused(X).
        table(3) = 1.
        unused(3) = 1.""")
    assert lines(transform.prune(program)) == ["goal += f(1,X) * input(X).", "f(1,X) += table(X).", "table(3) = 1."]


def test_a_declaration_keeps_the_facts_that_dead_rules_asked_for():
    program = read_program(transform.program_text(load_program("viterbi-general")) + "tag(X) max= rewrite(X,_).")
    pruned = read_program(transform.program_text(transform.prune(program, "tag(X)")))
    grammar = read_grammar("S -> A [0.5] | S S [0.5]\nA -> 'a' [1]")
    assert len(pruned.rules) == 2
    assert run(pruned, grammar=grammar, queries="tag(X)").results == {"tag('A')": 1}
    assert len(run(read_program("tag(X) max= rewrite(X,_)."), grammar=grammar, queries="tag(X)").results) == 2


def test_a_bad_declaration():
    with pytest.raises(DynaError, match=r"1:1: dyna_input/2 is reserved"):
        results('dyna_input("rules","euros"). goal += 1.')


CKY = {"inside": "inside", "viterbi": "viterbi", "min-cost": "min-cost", "boolean": "recognise"}


@pytest.mark.parametrize("source", CKY)
def test_the_library_is_one_program_in_four_semirings(source):
    assert semiring_of(load_program(CKY[source])) == SEMIRINGS[source]
    for target, name in CKY.items():
        assert transform.change_semiring(load_program(CKY[source]), target).rules == load_program(name).rules


ANSWERS = {
    "inside": 2 * 2**-22 + 3 * 2**-27,
    "log": math.log(2 * 2**-22 + 3 * 2**-27),
    "viterbi": 2**-22,
    "max-plus": -22 * math.log(2),
    "min-cost": 22 * math.log(2),
    "boolean": True,
}


@pytest.mark.parametrize("target", ANSWERS)
def test_facts_change_scale_and_filters_stay(target):
    program = load_program("earley", CASES / "time-flies-lists.dyna")
    for route in ([target], ["min-cost", target], ["log", "viterbi", target]):
        changed = program
        for name in route:
            changed = read_program(transform.program_text(transform.change_semiring(changed, name)))
        assert run(changed).results == {"goal": True if target == "boolean" else close(ANSWERS[target])}


def test_a_grammar_arrives_in_the_new_semiring_even_with_no_product_to_show_it():
    changed = transform.change_semiring(read_program("goal += rewrite(_,_)."), "min-cost")
    grammar = read_grammar("S -> 'a' [0.25] | 'b' [0.75]")
    assert run(read_program(transform.program_text(changed)), grammar=grammar).results == {
        "goal": close(-math.log(0.75))
    }


def test_a_weight_that_a_rule_computes_is_converted_once():
    program = read_program("w(X,W) = rewrite(X,W) ** 2. goal += w(_,W) * word(W,0,1).")
    options = {"grammar": load_grammar(EXAMPLES / "telescope.pcfg"), "sentence": "Ada"}
    assert run(transform.change_semiring(program, "min-cost"), **options).results == {"goal": close(-math.log(0.09))}


def test_numbers_can_be_left_as_written():
    program = with_semiring(
        load_program("shortest-path", EXAMPLES / "roads.dyna"), OperatorPair(Aggregator.MAX, "+"), convert=False
    )
    assert "edge(harbour,mill) = 9." in lines(program) and "goal max= distance(target)." in lines(program)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a += x(_). b max= a.", r"1:12: .* both \+= and max="),
        ("a min= x + y. a min= x * y.", r"both \+ and \*"),
        ("f(1) += 1. f(N) += f(N-1) + f(N-2).", "not as a factor"),
        ("a += x(_). a += 1 / a.", "not as a factor"),
        ("a = 1.", "no semiring"),
        ("w = -1. a += w * w.", "not a weight"),
    ],
)
def test_programs_in_no_semiring(text, cause):
    with pytest.raises(DynaError, match=cause):
        transform.change_semiring(read_program(text), "log")


def test_a_grammar_can_add_to_a_programs_own_rewrite_rules():
    program = read_program('rewrite(x,"b") += extra. extra = 1. goal += rewrite(_,"a").')
    assert run(transform.prune(program), grammar=read_grammar("S -> 'a' [0.5]")).results == {"goal": 0.5}
    with pytest.warns(DynaWarning, match="has no say"):
        transform.unfold(read_program("rewrite(x,1) = 2. goal += rewrite(_,_)."), "rewrite")
