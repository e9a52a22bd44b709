"""Programs with dotted rules give the same answers once they are specialised to a grammar."""

import math
from random import Random

import pytest

from dyna_lite import DynaError, load_program, read_grammar, read_program, run, score
from dyna_lite.syntax.tree import walk
from dyna_lite.tasks.prepared import PreparedProgram
from dyna_lite.terms import Functor
from dyna_lite.transform.specialization import specialized
from tests.brute_force import all_sentences, random_grammar_text
from tests.support import close

EARLEY = """
need(start_symbol,0).
need(X,J) :- p(_/[X|_],_,J).
p(X/R,I,I) {0} {1}(rewrite(X,R)) for need(X,I).
p(X/R,I,K) {0} p(X/[W|R],I,J) for word(W,J,K).
p(X/R,I,K) {0} p(X/[Y|R],I,J) {2} p(Y/[],J,K).
goal {0} p(start_symbol/[],0,sentence_length).
"""
PLACES = "at(0). at(J) :- word(_,_,J)."
SPELLINGS = {
    "sum": EARLEY.format("+=", "", "*"),
    "best": EARLEY.format("max=", "", "*"),
    "cost": EARLEY.format("min=", "-log", "+"),
    "log": EARLEY.format("log+=", "log", "+"),
    "two columns": PLACES
    + """p(I,I,X,R) += rewrite(X,R) for at(I).
    p(I,K,X,R) += p(I,J,X,[W|R]) * word(W,J,K).
    p(I,K,X,R) += p(I,J,X,[Y|R]) * p(J,K,Y,[]).
    q(f(X),I,J) += p(I,J,X,[]).
    goal += q(f(start_symbol),0,sentence_length).""",
    "whole rule kept": PLACES
    + """p(s(X,R,R),I,I) += 1 for at(I), exists rewrite(X,R).
    p(s(X,All,R),I,J+1) += p(s(X,All,[W|R]),I,J) * word(W,J,J+1).
    p(s(X,All,R),I,K) += p(s(X,All,[Y|R]),I,J) * c(Y,J,K).
    c(X,I,J) += p(s(X,All,[]),I,J) * rewrite(X,All).
    goal += c(start_symbol,0,sentence_length).""",
    "first symbol read at once": PLACES
    + """c(W,I,J) += word(W,I,J).
    c(X,I,I) += rewrite(X,[]) for at(I).
    p(X/R,I,J) += rewrite(X,[Y|R]) * c(Y,I,J).
    p(X/R,I,K) += p(X/[Y|R],I,J) * c(Y,J,K).
    c(X,I,J) += p(X/[],I,J).
    goal += c(start_symbol,0,sentence_length).""",
    "terms that grow": PLACES
    + """c(W,I,J) += word(W,I,J).
    p([Y],I,J) += c(Y,I,J).
    p([Y|R],I,K) += c(Y,I,J) * p(R,J,K).
    c(X,I,J) += rewrite(X,[Y,Z|R]) * p([Y,Z|R],I,J).
    goal += c(_,0,sentence_length).""",
    "read in other ways": EARLEY.format("+=", "", "*")
    + """goal += 0.5 * p(X/[_Y,_Z|_R],I,J) for J > I, not need(X,J).
    goal += 0.25 for p(_X/[],I,I).""",
}
GOAL = Functor("goal", 0)


def specialise(program, grammar, wanted=(GOAL,)):
    encoder = PreparedProgram.of(program, grammar, True, "python", None).encoder
    return PreparedProgram(specialized(program, encoder.fixed, encoder.varying, wanted), encoder, "python", None)


def outcome(prepared, words, functor=GOAL):
    try:
        return dict(prepared.run(words).items(functor))
    except DynaError as error:
        return type(error)


@pytest.mark.parametrize("name", SPELLINGS)
def test_random_grammars_give_the_values_of_the_program_as_written(name):
    program, compared = read_program(SPELLINGS[name]), 0
    for seed in range(4):
        grammar = read_grammar(random_grammar_text(Random(seed)), start="S", normalize=True)
        plain, special = PreparedProgram.of(program, grammar, True, "python", None), specialise(program, grammar)
        assert special.program is not program
        for words in all_sentences("ab", 2):
            expected = outcome(plain, words)
            assert outcome(special, words) == (close(expected) if isinstance(expected, dict) else expected)
            compared += bool(expected)
    assert compared > 3


def test_what_is_wanted_keeps_all_its_items():
    program, grammar = load_program("earley"), read_grammar("S -> S 'a' S [0.4] | 'b' [0.6]")
    plain, words = PreparedProgram.of(program, grammar, True, "python", None), ["b", "a", "b", "a", "b"]
    for functor in (Functor("need", 2), Functor("phrase", 3)):
        expected = outcome(plain, words, functor)
        found = outcome(specialise(program, grammar, [functor]), words, functor)
        assert expected and found == (close(expected) if functor.name == "phrase" else expected)


def test_earley_takes_no_term_apart_for_a_sentence():
    grammar = read_grammar("S -> S 'a' S [0.4] | T [0.6]\nT -> 'b' [1]")
    prepared = specialise(load_program("earley"), grammar)
    chart = prepared.run(["b", "a", "b", "a", "b"])
    (cycle,) = (each.evaluator.plan for each in chart.strata if Functor("need", 2) in each.evaluator.stratum.functors)
    kinds = {type(node).__name__ for typed in cycle.live for node in walk(*typed.clause.rule.parts)}
    assert "ListOf" not in kinds
    assert len(cycle.order.axes) > 1


def test_a_large_grammar_is_specialised_when_it_is_run():
    words = " | ".join(f"'w{number}' [0.002]" for number in range(300))
    grammar = read_grammar(f"S -> S S N [0.3] | N [0.6] | S [0.1]\nN -> {words}")
    sentence = "w1 w2 w3 w4 w5 w6 w7"
    found = run(load_program("earley"), grammar=grammar, sentence=sentence, backend="python")
    assert math.log(found.results["goal"]) == close(score(grammar, sentence).logprob)
    assert found.stats.items < 7 * 300  # as written, it predicts every word at every position
