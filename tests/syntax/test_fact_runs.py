"""A long run of facts is read by a quicker route. The ordinary reader is its reference."""

import pickle

import pytest

import dyna_lite
from dyna_lite import DynaError, Program, read_program
from dyna_lite.syntax.fact_runs import FEWEST, rules_and_tables

ARGUMENTS = ["a", "'B c'", "'a'", '"x, y)"', '""', "''", "-3", "007", "café", "'%'", '"\'"']
VALUES = ["1", "-2", "0.25", "1e-3", "-2.5E+2", "3.0"]
RUN = "".join(
    f"w({n}, {ARGUMENTS[n % 11]}) = {VALUES[n % 6]}. % note {n}\nseen({n % 7},{n} ).  cost({n}) min= {n % 5}.\n"
    for n in range(FEWEST // 3 + 1)
)
RULES = "by(X) += w(N,X) * cost(N) for seen(3,N). "


def outcome(program, **options):
    try:
        results = dyna_lite.run(program, queries=["w(N,X)", "seen(A,B)", "cost(N)", "by(X)"], **options).results
    except DynaError as error:
        return str(error)
    return results


@pytest.mark.parametrize(
    ("more", "is_quick"),
    [
        ("", True),
        ("w(-1,f(x)) = 2. cost(N) min= 1 for seen(2,N).", True),
        ('w(-1,"tab\\t") = 1e-400. seen(a,[1]).', True),
        ("a = 5.", False),
        ("cost(1) min= -4.", False),
        ("w(0,a) = 9.", False),
        ("w(-1,a) += 9.", False),
        ("w(-1,true) = 1. w(-2,inf) = 1.", False),
    ],
)
def test_the_results_are_those_of_the_rules(more, is_quick):
    program = read_program(RULES + RUN + more)
    assert bool(rules_and_tables(program, ())[1]) == is_quick
    found = outcome(program)
    assert ("rules" in vars(program)) != is_quick
    assert found == outcome(Program(program.rules))
    assert "f(x)" in more or repr(found) == repr(outcome(Program(program.rules)))  # 3.0 is not made 3


def test_given_facts_join_them_or_give_an_atom_its_value():
    program = read_program(RUN + RULES)
    for facts in ({"cost": {(3,): -1}}, {"a": 4}):
        assert outcome(program, facts=facts) == outcome(Program(program.rules), facts=facts) != outcome(program)


def test_it_is_a_program_like_any_other():
    program = read_program(RUN + RULES)
    by_line = [rule for line in (RUN + RULES).splitlines() for rule in read_program(line).rules]
    assert list(program.rules) == by_line == list(pickle.loads(pickle.dumps(program)).rules)
    assert program.rules[-2].position.line == RUN.count("\n")


@pytest.mark.parametrize("bad", ["w(1,) = 2.", "w(1,2) = 0,5.", "w(1 2).", "w(1,2) = 3", "w(1,2) = 1.5.5."])
def test_an_error_after_it_has_its_line(bad):
    with pytest.raises(DynaError, match=f"<program>:{RUN.count(chr(10)) + 1}:"):
        read_program(RUN + bad)
