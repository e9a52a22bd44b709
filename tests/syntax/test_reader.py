import pytest
from hypothesis import given
from hypothesis import strategies as st

from dyna_lite import DynaError, load_program, read_program
from dyna_lite.syntax.library import library_names
from dyna_lite.syntax.printer import show_program
from dyna_lite.syntax.tree import PRECEDENCE, Call, ListOf, Literal, Operation, Program, Rule, Variable

names = st.sampled_from(["a", "for", "is", "min", "log", "Upper", "[]", "e1"]) | st.text(max_size=4)
leaves = (
    st.builds(Variable, st.sampled_from(["X", "_", "_y", "É"]))
    | st.builds(Literal, st.integers() | st.floats(allow_nan=False, allow_infinity=False, allow_subnormal=False))
    | st.builds(Literal, st.text(max_size=4))
    | st.builds(Call, names)
    | st.just(ListOf(()))
)


def larger(nodes):
    some = st.lists(nodes, min_size=1, max_size=3).map(tuple)
    return (
        st.builds(Call, names, some)
        | st.builds(Operation, st.sampled_from([each for each in PRECEDENCE if each != "in"]), st.tuples(nodes, nodes))
        | st.builds(Operation, st.just("&"), st.tuples(nodes))
        | st.builds(Operation, st.just("-"), st.tuples(nodes.filter(lambda node: not isinstance(node, Literal))))
        | st.builds(ListOf, some, st.none() | nodes)
    )


nodes = st.recursive(leaves, larger, max_leaves=8)
heads = st.builds(Call, names, st.lists(nodes, max_size=2).map(tuple))
conditions = st.lists(nodes, max_size=2).map(tuple)
rules = st.builds(Rule, heads, st.just(":-"), st.none(), conditions) | st.builds(
    Rule, heads, st.sampled_from(["+=", "*=", "min=", "max=", "log+=", "=", ":="]), nodes, conditions
)


@given(st.lists(rules, max_size=3).map(tuple))
def test_printed_rules_read_back(rules):
    assert read_program(show_program(Program(rules))).rules == rules


@pytest.mark.parametrize("name", library_names())
def test_the_library_reads_back(name):
    program = load_program(name)
    assert read_program(show_program(program)).rules == program.rules


def test_both_ways_to_write_conditions_are_one():
    assert read_program("a += b, c, d. e.").rules == read_program("a += d for b, c. e :- true.").rules


@pytest.mark.parametrize(
    ("text", "place", "cause"),
    [
        ("a += 1.\nb += (2 + 3.\n", "2:12", "expected ')'"),
        ("a += 1\nb += 2.", "2:1", "'.' to end the rule"),
        ("a += 1\n\n", "1:7", "the end of the input"),
        ("X += 1.", "1:1", "capital"),
        ('a = "open.', "1:5", "not closed"),
        ("a = \u201cx\u201d.", "1:5", "curly"),
        ("a :- X = 1.", "1:8", "=="),
        ("a :- 1 < X < 3.", "1:12", "do not chain"),
        ("a -= 1.", "1:3", "aggregator"),
        ("a = '\\q'.", "1:6", "unknown escape"),
        ("a = 1e99999999999999999999.", "1:5", "out of range"),
        ("a = " + "(" * 5000, "1:205", "nested"),
        ("a = " + "f(" * 5000, "1:405", "nested"),
        ("a = 1" + "+1" * 5000 + ".", "1:406", "nested"),
    ],
)
def test_an_error_gives_its_place_and_cause(text, place, cause):
    with pytest.raises(DynaError) as raised:
        read_program(text, "p.dyna")
    assert str(raised.value).startswith(f"p.dyna:{place}: ")
    assert cause in raised.value.message


def test_an_error_shows_the_line():
    with pytest.raises(DynaError) as raised:
        read_program("ok.\nb += * 2.")
    assert str(raised.value).splitlines()[1:] == ["    b += * 2.", "         ^"]
