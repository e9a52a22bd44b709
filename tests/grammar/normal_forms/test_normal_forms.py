import math
import random
from dataclasses import replace

import pytest

from dyna_lite import DivergenceError, LimitError, parse, read_grammar, score
from dyna_lite.grammar.model import Nonterminal
from dyna_lite.grammar.normal_forms import minimize
from dyna_lite.grammar.normal_forms.greibach import greibach
from dyna_lite.grammar.normal_forms.minimize import is_normalized, minimized
from tests.brute_force import language, random_grammar_text
from tests.support import close

FORMS = {"plain": minimized, "aggressive": lambda grammar: minimized(grammar, aggressive=True), "greibach": greibach}
every_form = pytest.mark.parametrize("form", FORMS)


@every_form
@pytest.mark.parametrize("seed", range(16))
def test_every_sentence_keeps_its_weight(form, seed):
    grammar = read_grammar(random_grammar_text(random.Random(seed)), normalize=seed % 2 == 1)
    result = FORMS[form](grammar)
    assert language(result, 3) == close(language(grammar, 3))
    assert is_normalized(result) or seed % 2 == 0
    for lhs, rhs, _ in result.productions:
        if not rhs:
            assert lhs is result.start and all(lhs not in each.rhs for each in result.productions)
        elif form == "greibach" or (form == "aggressive" and len(rhs) == 1):
            assert isinstance(rhs[0], str)


@every_form
def test_the_empty_sentence_of_a_nonlinear_grammar(form):
    result = FORMS[form](read_grammar("S -> S S [0.25] | 'a' [0.25] | [0.5]"))
    assert language(result, 0) == close({(): 2 - math.sqrt(2)})


@every_form
def test_a_grammar_of_the_empty_sentence_alone(form):
    assert language(FORMS[form](read_grammar("S -> A A [1]\nA -> [1]")), 2) == {(): 1}


@every_form
def test_a_grammar_without_weights_keeps_its_equally_likely_alternatives(form):
    result = FORMS[form](read_grammar("S -> A | 'b'\nA -> 'a' | 'c' | A"))
    assert language(result, 1) == close({("a",): 0.25, ("c",): 0.25, ("b",): 0.5})


@every_form
def test_weights_beyond_a_float(form):
    result = FORMS[form](read_grammar("S -> A B B 'x' [1]\nA -> 'a' [1e-300] | 'b' [1]\nB -> [1e-300] | 'b' [1]"))
    assert score(result, "a x").logprob == close(-900 * math.log(10))


def test_recursive_twins_merge_only_under_one_label_unless_aggressive():
    grammar = read_grammar("S -> A B [1]\nA -> 'a' A [0.5] | 'b' [0.5]\nB -> 'a' B [0.5] | 'b' [0.5]\nC -> 'c' [1]")
    assert len(minimized(grammar).nonterminals) == 3
    assert len(minimized(grammar, aggressive=True).nonterminals) == 2
    assert len(minimized(replace(grammar, labels={Nonterminal("B"): "A"})).nonterminals) == 2


def test_a_rule_of_many_optional_symbols_stays_small_and_flat():
    result = minimized(read_grammar(f"S -> {'A B ' * 20} [1]\nA -> 'a' [0.5] | [0.5]\nB -> 'b' [0.5] | [0.5]"))
    assert len(result.productions) < 500
    assert score(result, "a").logprob == close(math.log(20 / 2**40))
    assert str(parse(result, "b a").tree) == "(S (B b) (A a))"


def test_greibach_form_is_not_exponential():
    layers = [f"A{n} -> A{n + 1} 'a' [0.5] | A{n + 1} 'b' [0.5]" for n in range(40)]
    assert len(greibach(read_grammar("\n".join([*layers, "A40 -> 'c' [1]"]))).productions) == 81


def test_an_unbounded_unit_cycle_is_refused():
    with pytest.raises(DivergenceError, match="unit rules through"):
        minimized(read_grammar("S -> A [2] | 'a' [1]\nA -> S [1]"), aggressive=True)


def test_too_many_rules_are_refused(monkeypatch):
    monkeypatch.setattr(minimize, "MAX_PRODUCTIONS", 3)
    with pytest.raises(LimitError, match="Greibach normal form would take more than 3 rules"):
        greibach(read_grammar("S -> S S [0.2] | 'a' [0.4] | 'b' [0.4]"))
