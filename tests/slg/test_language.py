import math
import re
import warnings

import pytest

from dyna_lite import DynaError, DynaWarning, LimitError, parse, score
from slg import load_slg, patterns, read_slg, resolution
from tests.brute_force import language
from tests.support import EXAMPLES, close

AB = "A : a | b; B : x | y;"
SAME = "f { a : x; b : y; }"


def sentences(text, longest=8, **options):
    return {" ".join(words): p for words, p in language(read_slg(text, **options), longest).items() if p}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("S : a (.6) | b | c;", {"a": 0.6, "b": 0.2, "c": 0.2}),
        ("S : a (1/4) | a ( 0.5 ) | b | c (0);", {"a": 0.75, "b": 0.25}),
        ("S : a (.333) | b (.333) | c (.333);", dict.fromkeys("abc", 1 / 3)),
        ('S : a " " b (.25) | a b (.25) | " ";', {" ": 0.5, "a   b": 0.25, "a b": 0.25}),
        ('S : "" | a "" ";" """" "New  York";', {"": 0.5, 'a ; " New York': 0.5}),
        ('S : "A" B; A | B : x;', {"x x": 1}),
        ('# c\n  # "c\nS : a |\n# b |\n "#" c#; # c\n', {"a": 0.5, "# c#": 0.5}),
        (f"{SAME}; S:A B|{{f,A,B}};{AB}", {"a x": 0.5, "b y": 0.5}),
        (f"S : A B | {{f, A, B}}; {AB} f {{ a : x (.8) | y; a | b : x (.2) | y (.6) }}",
         {"a x": 2 / 7, "a y": 3 / 14, "b x": 1 / 8, "b y": 3 / 8}),
        (f"S : A B B | {{f, A, B}}; {AB} {SAME}", {"a x x": 0.5, "b y y": 0.5}),
        (f"S : A A B | {{f, A, B}}; {AB} {SAME}", {"a a x": 0.5, "b b y": 0.5}),
        (f"S : A B C D | {{f, A, *}}; {AB} C : x | y; D : z; {SAME}", {"a x x z": 0.5, "b y y z": 0.5}),
        ('S : A "*" B | {f, A, "*"}; A : a; "*" | B : x | y; f { a : x; }', {"a x x": 0.5, "a x y": 0.5}),
        (f"S : B | {{g, B, 3}} | {{g, , B}}; {AB} g {{ : x (.75) | y; }}", {"x": 0.9, "y": 0.1}),
        (f"S : A B | {{not {{f, A, B}}}}; {AB} {SAME}", {"a y": 0.5, "b x": 0.5}),
        (f"S : A B | B | {{not {{f, A, B}}, 1}}; {AB} {SAME}", dict.fromkeys(["a y", "b x", "x", "y"], 0.25)),
        (f"S : A B | {{not, A, B}}; {AB} not {{ a | b : x; }}", {"a x": 0.5, "b x": 0.5}),
        # A way to the goal that is ruled out passes its probability to the others, and the source keeps its own.
        (f"S : A P | {{g, A, P B}}; P : B p | B A | {{h, A, B}} | {{k, B}}; {AB} g {{ a : x; b : x; }}"
         "h { a | b : y; } k { : x | y; }", {"a x p": 0.5, "b x p": 0.5}),
    ],
)  # fmt: skip
def test_distributions(text, expected):
    assert sentences(text) == close(expected)


def test_constraints_that_share_a_goal_go_by_priority_and_then_by_place():
    def with_constraints(constraints):
        return sentences(f"S : A C B | {constraints}; {AB} C : c | d; f {{ a : x; }} g {{ c : y; }}")

    f_first = {"b c y": 0.5, "a d x": 0.25, "b d x": 0.125, "b d y": 0.125}
    g_first = {"a d x": 0.5, "b c y": 0.25, "b d x": 0.125, "b d y": 0.125}
    assert with_constraints("{f, A, B} | {g, C, B}") == close(f_first)
    assert with_constraints("{g, C, B} | {f, A, B}") == close(g_first)
    assert with_constraints("{f, A, B, -1} | {g, C, B}") == close(g_first)
    together = {"a d x": 1 / 3, "b c y": 1 / 3, "b d x": 1 / 6, "b d y": 1 / 6}
    assert with_constraints("{{f, A, B} and {g, C, B}}") == close(together)


def test_a_formula_keeps_its_sources_probabilities():
    found = sentences((EXAMPLES / "couples.slg").read_text())
    assert "old hen and old hen" not in found
    assert list(found.values()) == close([1 / 12] * 12)


def test_single_path_constraints_bound_recursion():
    expected = {"Kim sang": 0.5, "Kim 's friend sang": 0.25, "Kim 's friend 's friend sang": 0.25}
    assert sentences((EXAMPLES / "owners.slg").read_text(), 20) == close(expected)
    assert sentences("A : a | b B | {g, B A}; B : A; g { : a; }", 20) == close({"a": 0.5, "b a": 0.5})


CHAIN = "A : B | A B ({more}) | {{f, A B, B}}; B : x (.9) | y; f {{ {terms} }}"


def test_a_recursive_constraint_is_a_markov_chain():
    text = CHAIN.format(more=0.5, terms="x : x (.1) | y; y : x (.5) | y;")
    found = sentences(text, 4)
    assert found["x y x x"] == close(0.5**4 * 0.9 * 0.5 * 0.9 * 0.5)


def test_a_recursion_that_swings_still_settles():
    grammar = read_slg(CHAIN.format(more=0.999, terms="x : y; y : x;"))
    assert score(grammar, "y x y").logprob == close(math.log(0.001 * 0.1 * 0.999**2))


def test_mutual_recursion_is_the_limit_of_unrolling_it():
    level = "P{0} : N | N R{0} (.3) | {{f, R{0} V, N}}; R{0} : P{1} V | {{g, P{1} N, V}};"
    rest = "N : a (.7) | b; V : x | y; f { x : a (.2) | b; } g { a : x (.9) | y; b : y; }"
    top = "S : P{} V | {{g, P{} N, V}} | {{h, V, P{} R{} V}}; h {{ y : x (.3) | y; }}"
    unrolled = top.format(*[0] * 4) + "".join(level.format(k, k + 1) for k in range(20)) + "P20 : N;" + rest
    recursive = top.format(*[""] * 4) + level.format("", "") + rest
    assert sentences(recursive, 6, sensitivity=0) == close(sentences(unrolled, 6))


def test_sensitivity_to_a_circle_of_conflicts():
    text = f"S : P B | x | {{f, P A, B}};\nP : S A | {{g, S B, A}};\n{AB} f {{a : x (.2) | y;}} g {{x : a (.3) | b;}}"
    with pytest.raises(DynaError, match=re.escape("1:15: {f, P A, B} of S conflicts with {g, S B, A} of P (line 2)")):
        read_slg(text)
    with pytest.warns(DynaWarning, match="conflicts with"):
        warned = sentences(text, 5, sensitivity=1)
    with warnings.catch_warnings(action="error"):
        assert sentences(text, 5, sensitivity=0) == warned
        assert sentences(text.replace("a (.3) | b", "a"), 5)["x"] == close(0.5)


def test_an_over_constrained_symbol_takes_its_productions_with_it():
    with pytest.warns(DynaWarning, match="2:1: P is over-constrained"):
        assert sentences(f"S : P | s | t t;\nP : A B | {{f, A, B}}; {AB} f {{ a | b ! x | y; }}") == {
            "s": 0.5,
            "t t": 0.5,
        }


def test_sub_symbols_are_named_apart_from_the_users_and_hidden_in_trees():
    grammar = read_slg(f"S : A B A-1 B-1 | {{f, A, B}}; A-1 : z; {AB} {SAME}")
    assert {symbol.name for symbol in grammar.nonterminals} == {"S", "A-1", "A-2", "A-3", "B-2", "B-3"}
    assert str(parse(grammar, "b y z B-1").tree) == "(S (A b) (B y) (A-1 z) B-1)"


def test_the_example_grammar():
    grammar = load_slg(EXAMPLES / "school.slg")
    assert score(grammar, "books fall .").logprob == close(math.log(0.8 / 6 * 0.25 * 0.4))
    assert score(grammar, "the books that a pupil that laughs reads fall .").logprob > -math.inf
    assert score(grammar, "the books that a pupil that laugh reads fall .").logprob == -math.inf


# The fault is just after the ^.
ERRORS = {
    "^": "defines no symbol",
    'S : ^"a;\n': "quote is not closed",
    "S : a\nA ^: b;": "is the ; missing",
    "S : a^": "found the end of the file",
    "S ^-> a;": "expected a : before the productions of S",
    "S : a | ^;": 'the empty one is written ""',
    "S : a; ^S : b;": "S is already defined, on line 1",
    "S : a; f {} ^f {}": "f is already defined",
    "S : a (^0,5) | b;": "expected a probability",
    "S : a (^-1) | b;": "expected a probability",
    "S : a (^nan) | b;": "expected a probability",
    "S : a (^2);": "not a number from 0 to 1",
    "S : a (^1/0);": "not a number from 0 to 1",
    "^S : a (.5) | b (.4);": "sum to 0.9, not 1",
    "S : a (.7) | b (.7) | ^c;": "leaves nothing",
    "S : a | A; ^A : A a;": "A never ends",
    "^S : {f, A, B};": "no production",
    f"S : A B | {{^g, A, B}}; {AB}": "function g is not defined",
    f"S : A B | {{f, A, B, ^high}}; {AB}": "a priority",
    f"S : A B | {{f, A, ^C}}; {AB} {SAME}": "C has no definition",
    f"S : A B | {{f, A ^B, B}}; {AB} {SAME}": "no production of A has B",
    f"S : A B | {{f, A, ^A}}; {AB} {SAME}": "both begin with A",
    f"S : A | B | {{f, ^A, B}}; {AB} {SAME}": "no production of S has both A and B",
    f"S : A B | {{f, A ^S A, B}}; A : a | b | S; B : x | y; {SAME}": "only as its first symbol",
    f"S : A B | {{f, ^B, A}}; {AB} {SAME}": "source lists of f name no production of B",
    f"S : A B | {{f, A, B}}; {AB} f {{ a | ^c : x; }}": "c is not a production of the source, A",
    f"S : A B | {{f, A, B}}; {AB} f {{ a : x | ^x y; }}": "x y is not a production of the goal, B",
    f"S : A B | {{f, A, B}}; {AB} f {{ a ! ^x (.5); }}": "only a goal list after a :",
    f"S : A B | {{f, A, B}}; {AB} f {{ a : x;^": "the } that ends the function",
    f"S : A B | {{^f, B}}; {AB} {SAME}": "needs a source path and a goal path",
    f"S : A B | {{^f, A, B}}; {AB} f {{ : x; }}": "takes one path",
    f"S : A B | {{^f, B, *}}; {AB} {SAME}": "no choice for the wildcards is valid",
    f"S : A B | {{not {{^f, A, B}}}}; {AB} f {{ a : x (.9) | y; }}": "has probabilities",
    f"S : A B | {{{{f, A, B}} or ^}}; {AB} {SAME}": "expected a constraint in braces",
    f"^S : A B | {{f, A, B}}; {AB} f {{ a | b ! x | y; }}": "over-constrained",
    "^S : T | {f, T}; T : t | t S; f { : t S; }": "over-constrained",
    f"S : A B | {{f, A, B}}; ^A : a (1e-300) | b; B : x | y; {SAME}": "no probability below",
    f"S : A A B | ^{{f, A, B}}; {AB} f {{ a : x (1e-200) | y; }}": "gives a probability below",
}  # fmt: skip


@pytest.mark.parametrize("marked", ERRORS)
def test_errors_are_located(marked):
    with pytest.raises(DynaError, match=re.escape(ERRORS[marked])) as caught:
        read_slg(marked.replace("^", ""))
    assert caught.value.position.offset == marked.index("^")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("S : a # or b\n;", "1:7: # is read as a symbol"),
        ("S : \u201ca\u201d;", "only a straight"),
        ("S : a (1) | b;", "1:13: the stated probabilities sum to 1"),
        ("S : a; f { a : b; }", "1:8: no constraint uses the function f"),
    ],
)
def test_warnings(text, message):
    with pytest.warns(DynaWarning, match=message):
        read_slg(text)


def test_a_blow_up_names_its_constraint(monkeypatch):
    text = f"S : A B C D | {{f, A, B}} |\n{{f, C, D}}; A | C : a | b; B | D : x | y; {SAME}"
    monkeypatch.setattr(resolution, "MAX_PRODUCTIONS", 5)
    with pytest.raises(LimitError, match=r"more than 5 productions, most of all from \{f, C, D\} of S"):
        read_slg(text)
    monkeypatch.setattr(patterns, "MAX_PIECES", 60)
    with pytest.raises(LimitError, match=r"2:1: resolving \{f, C, D\} of S splits"):
        read_slg(text)


def test_blow_ups_are_refused_before_they_are_built():
    with pytest.raises(LimitError, match=r"resolving \{f, A, B\} of S"):
        read_slg(f"S : {'A ' * 60} B | {{f, A, B}}; {AB} {SAME}")
    with pytest.raises(LimitError, match="wildcards of this constraint match more than"):
        read_slg(f"S : A | {{f, {'* ' * 60}}}; A | B : A B | a; f {{ : a; }}")
