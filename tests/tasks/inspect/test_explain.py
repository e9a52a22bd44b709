import math
import re
import shutil
import subprocess
from random import Random
from xml.etree import ElementTree

import pytest

from dyna_lite import DynaError, load_grammar, load_program, read_program
from dyna_lite.tasks.inspect.explain import explain
from tests.random_programs import random_program
from tests.support import CASES, EXAMPLES, close, dyna, dyna_json, results

pytestmark = pytest.mark.filterwarnings("ignore::dyna_lite.DynaWarning")

AGGREGATE = {
    "+=": math.fsum,
    "*=": math.prod,
    "min=": min,
    "max=": max,
    "log+=": lambda values: math.log(sum(map(math.exp, values))),
    ":-": all,
    "=": lambda values: values[0],
}


def tree(text, *queries, **options):
    explanation = explain(read_program(text, "p"), queries or "goal", **options)
    return str(explanation).partition("\n\n")[0].splitlines()


@pytest.mark.parametrize("seed", range(25))
def test_the_ways_of_random_programs_come_to_their_values(seed):
    layers, patterns = random_program(Random(seed))
    text = "\n".join(layers)
    graph = explain(read_program(text), patterns, depth=99, ways=9999, backend="python").to_dict()
    nodes = graph["nodes"]
    assert {nodes[root]["item"]: nodes[root]["value"] for root in graph["roots"]} == pytest.approx(
        results(text, *patterns)
    )
    lines = text.splitlines()
    for node in nodes:
        assert AGGREGATE[node["aggregator"]]([way["value"] for way in node["ways"]]) == pytest.approx(node["value"])
        for way in node["ways"]:
            line = lines[int(way["place"].rpartition(":")[2]) - 1]
            assert read_program(line).rules == read_program(way["rule"]).rules
            assert [nodes[part]["item"].partition("(")[0] for part in way["body"]] or way["fact"]
            assert all(nodes[part]["item"].partition("(")[0] in line for part in way["body"])


def test_a_sum_lists_its_terms_by_size_and_each_fact_as_written(backend):
    text = "goal += 1.\ngoal += 2.\ngoal += 2 * x(_).\nx(a) = 4.\nx(b) = -3.\ngoal += 0.5."
    assert tree(text, backend=backend) == [
        "goal = 5.5  [sum of 5]",
        "├─ 8  [rule 3]",
        "│  └─ x(a) = 4  [fact, p:4]",
        "├─ -6  [rule 3]",
        "│  └─ x(b) = -3  [fact, p:5]",
        "├─ 2  [fact, p:2]",
        "└─ and 2 more, together 1.5",
    ]


def test_internal_items_stay_out_of_sight():
    text = "w(a) += 1.\nw(b) += 2.\nw(X) += bonus.\nbonus = 10."
    assert tree(text, "w(a)") == [
        "w(a) = 11  [sum of 2]",
        "├─ 10  [rule 3]",
        "│  └─ bonus = 10  [fact, p:4]",
        "└─ 1  [fact, p:1]",
    ]


@pytest.mark.parametrize(
    ("text", "first_line"),
    [
        ("goal := 1.\ngoal := x.\ngoal := 3.\ngoal := y.\nx = 2.", "goal = 3  [fact, p:3, last of 3]"),
        ("goal := 1.\ngoal := x.\nx = 2.", "goal = 2  [rule 2, last of 2]"),
        ("goal :- goal.\ngoal = true for x.\nx.", "goal = true  [rule 2, one of 2]"),
        ("goal min= goal.\ngoal min= 5.\ngoal min= 3.", "goal = 3  [fact, p:3, least of 3]"),
        ("goal max= 0.\ngoal max= goal / 2 + 1.", "goal = 2  [rule 2, greatest of 2]"),
        ('goal = "a".', 'goal = "a"  [fact, p:1]'),
        ("goal = x * x.\nx = 1e-600.", "goal = 1e-1200  [rule 1]"),
    ],
)
def test_the_way_that_gives_the_value(text, first_line):
    assert tree(text)[0] == first_line


def test_a_cycle_is_opened_once():
    assert tree("goal += 1. goal += goal * 0.75.")[:3] == [
        "goal = 4  [sum of 2]",
        "├─ 3  [rule 2]",
        "│  └─ goal = 4  [see above]",
    ]


def test_depth():
    text = "goal = a + b. a = b. b = c. c = d. d = 1."
    assert tree(text, depth=0) == ["goal = 2  [...]"]
    assert tree(text, depth=2) == [
        "goal = 2  [rule 1]",
        "├─ a = 1  [rule 2]",
        "│  └─ b = 1  [see below]",
        "└─ b = 1  [rule 3]",
        "   └─ c = 1  [...]",
    ]


def test_a_long_derivation_is_cut_unless_asked_for():
    text = "d(0) min= 0. d(N+1) min= d(N) + 1 for N < 1500. goal min= d(1500)."
    assert len(tree(text)) == 200 and tree(text)[-1].endswith("[...]")
    assert tree(text, depth=2000)[-1].endswith("d(0) = 0  [fact, p:1]")


def test_an_item_without_a_value():
    assert tree("goal += f(1). goal += edge(1). f(2) = 1.", "goal", "f(1)", "gaol") == [
        "goal has no value",
        "  rule 1 does not fire for it: goal += f(1).",
        "  rule 2 never fires, since no item of edge/1 has a value: goal += edge(1).",
        "  what came closest:",
        "    for goal, rule 1 (line 1) lacks f(1)",
        "    no fact gives f(1)",
        "f(1) has no value",
        "  no fact of f/1 matches",
        "  what came closest:",
        "    no fact gives f(1)",
        "gaol has no value",
        "  nothing defines gaol/0; did you mean goal/0?",
    ]


def test_a_grammars_facts_beside_the_programs_own():
    program = read_program('goal += rewrite(_,"Ada").\nrewrite(\'NP\',"Ada") += 0.5.', "p")
    lines = str(explain(program, "rewrite('NP',\"Ada\")", grammar=load_grammar(EXAMPLES / "telescope.pcfg")))
    assert lines.splitlines()[1:] == ["├─ 0.5  [fact, p:2]", "└─ 0.3  [given]"]


def test_the_best_derivations_of_time_flies():
    graph = explain(load_program("min-cost", CASES / "time-flies-costs.dyna"), k=9).to_dict()
    nodes = graph["nodes"]

    def cost(number):
        (way,) = nodes[number]["ways"]
        return way["value"] if nodes[number]["item"].startswith("rewrite") else sum(map(cost, way["body"]))

    assert [nodes[root]["value"] for root in graph["roots"]] == list(map(cost, graph["roots"])) == [22, 22, 27, 27, 27]


def test_an_item_that_is_used_twice_has_a_derivation_for_each_use():
    lines = tree("goal min= a + 10 * a for a. a min= x(_). x(1) = 1. x(2) = 2.", k=2)
    assert [re.sub(r"\W+(.*?)(  \[.*)?", r"\1", line, count=1).split("  ")[0] for line in lines[-5:]] == [
        *("a = 1", "a = 2", "x(2) = 2", "a = 1", "x(1) = 1")
    ]


def test_samples_repeat_with_a_seed():
    text = "goal += x(_). x(1) = 1. x(2) = 2."
    assert tree(text, sample=30, seed=1) == tree(text, sample=30, seed=1) != tree(text, sample=30, seed=2)


@pytest.mark.parametrize("options", [{"depth": -1}, {"ways": 0}, {"k": 2, "sample": 2}, {"seed": 1}])
def test_bad_options(options):
    with pytest.raises(DynaError, match=next(iter(options))):
        tree("goal = 1.", **options)


ODD = r'goal += f(_). f("a\"]; \\N &lt; <b>\n") = 1.'


def test_dot_keeps_text_as_text():
    assert r'"f(\"a\\\"]; \\\\N &amp;lt; <b>\\n\") = 1"' in explain(read_program(ODD)).to_dot()


@pytest.mark.skipif(not shutil.which("dot"), reason="needs Graphviz's dot on PATH")
def test_graphviz_draws_it():
    drawn = subprocess.run(["dot", "-Tsvg"], input=explain(read_program(ODD)).to_dot().encode(), capture_output=True)
    texts = {each.text for each in ElementTree.fromstring(drawn.stdout).iterfind(".//{*}text")}
    assert texts == {"goal = 1", "goal += f(_).", ODD.partition(". ")[2][:-1]}


def test_the_command():
    first, second = dyna_json("explain", "inside", "-g", EXAMPLES / "telescope.pcfg", stdin="Ada waited\nAda\n")
    assert (first["sentence"], first["nodes"][first["roots"][0]]["value"]) == ("Ada waited", close(0.018))
    assert (second["roots"], second["absent"][0]["query"]) == ([], "goal")
    assert dyna("explain", "shortest-path", EXAMPLES / "roads.dyna", "--dot").stdout.startswith("digraph")


@pytest.mark.parametrize("weights", [("1e-200", "1e-200", "1e300"), ("1e300", "1e-200", "1e-200")])
def test_a_product_that_fits_a_double_in_only_some_orders(weights):
    facts = "a(1) = {}. b0(1,2) = {}. c0(2) = {}.".format(*weights)
    rules = """b(X,Y) max= b0(X,Y). c(Y) max= c0(Y). goal max= a(X) * b(X,Y) * c(Y).
        c(Y+1) max= goal for c0(Y). b(9,Y) max= goal for c0(Y)."""
    assert str(explain(read_program(f"{facts} {rules}"), backend="native")).startswith("goal = 1e-100  [rule 6]")
