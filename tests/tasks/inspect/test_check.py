import math

import pytest

from dyna_lite import Limits, check, load_grammar, read_grammar, read_program
from tests.brute_force import language
from tests.grammar.formats.samples import saved
from tests.support import EXAMPLES, close, shared


def kinds(report):
    return [problem.kind for problem in report.problems]


def test_faults_and_their_likely_causes(tmp_path):
    text = "S -> NP Vp [0.5] | NP [0.4]\nNP -> 'a' [0.5] | Nuon [0.25] | Loop [0.25]\nVP -> a [1]\nNoun -> 'b' [1]\n"
    report = check(saved(tmp_path, text + "Loop -> Loop 'c' [1] | 'c' [0]"))
    assert (report.undefined, report.unreachable) == (["Vp", "Nuon", "a"], ["VP", "Noun"])
    assert (report.unproductive, report.sums) == (["VP", "Loop"], {"S": close(0.9)})
    assert (report.typos, report.total_weight) == ({"Vp": "VP", "Nuon": "Noun"}, close(0.2))
    assert [(each.place.partition(":")[2], each.message) for each in report.problems[1:3]] == [
        ("2:19", "Nuon has no rules; did you mean Noun?"),
        ("3:7", "a has no rules; the word of that spelling needs its quotes"),
    ]


def test_a_typo_that_became_a_word(tmp_path):
    report = check(saved(tmp_path, "1 S Verb\n1 S Vreb\n1 S noun\n1 Verb verb\n1 Noun Verbs"))
    assert report.typos == {"Vreb": "Verb", "noun": "Noun"}


@pytest.mark.parametrize(
    ("text", "reason"),
    [("S -> 'a'", "first rule"), ("S -> 'a'\n%start S", "declared on line 2"), ("1 A a\n1 ROOT A", "usual name")],
)
def test_how_the_start_was_chosen(text, reason, tmp_path):
    assert reason in check(saved(tmp_path, text)).start_reason


def test_cycles_through_unary_rules_and_empty_siblings():
    text = "S -> A | C | D\nA -> B E | 'a'\nB -> A\nE -> | 'e'\nC -> C C | \nD -> D D | D 'd' | 'd'"
    assert check(read_grammar(text)).cycles == [["A", "B"], ["C"]]


def test_figures_agree_with_listing_the_language():
    grammar = read_grammar("S -> A B [2] | 'c' [1]\nA -> 'a' [0.5] | 'a' 'a' [0.1]\nB -> 'b' [3] | [1]")
    weights = language(grammar, 3)
    total = sum(weights.values())
    report = check(grammar)
    assert report.total_weight == close(total)
    assert report.mean_length == close(sum(len(words) * weight / total for words, weight in weights.items()))
    assert report.entropy == close(-sum(weight / total * math.log(weight / total) for weight in weights.values()))


@pytest.mark.parametrize(
    ("text", "total", "length", "found"),
    [
        ("S -> S S [0.4] | 'a' [0.6]", 1, 3, []),
        ("S -> S S [0.6] | 'a' [0.4]", 2 / 3, 3, ["total"]),
        ("S -> S S [0.5] | 'a' [0.5]", 1, math.inf, ["total"]),
        ("S -> S S S [1/3] | 'a' [2/3]", 1, math.inf, ["total"]),
        ("S -> 'a' S [0.99999999] | 'a' [0.00000001]", 1, 1e8, []),
        ("S -> S S [2] | 'a' [2]", math.inf, None, ["sum", "total"]),
        ("S -> S 'a' [1]", 0, None, ["unproductive", "empty"]),
    ],
)
def test_figures_agree_with_closed_forms(text, total, length, found):
    report = check(read_grammar(text))
    assert (report.total_weight, kinds(report)) == (close(total, 1e-7), found)
    assert report.mean_length == (length and close(length, 1e-7))


@pytest.mark.parametrize(("name", "length"), [("base-grammar.gr", 10.767), ("dyck2.pcfg", 8)])
def test_the_published_mean_lengths(name, length):
    report = check(shared(f"real/{name}"))
    assert (report.mean_length, report.problems) == (close(length, 1e-4), [])


def test_many_faults_are_summed_up():
    report = check(read_grammar("S -> 'a'\n" + "".join(f"A{n} -> 'a'\n" for n in range(50))))
    assert (len(report.unreachable), len(report.problems)) == (50, 11)


def test_a_program_s_strata_without_its_inputs():
    report = check("inside")
    assert [(each.functors, each.recursive, each.backend) for each in report.strata] == [
        (["phrase/3"], True, None),
        (["goal/0"], False, None),
    ]
    assert report.safe and not report.problems and "a grammar (-g) and a sentence (-s)" in report.strata[0].reason


def test_a_program_on_a_sentence():
    phrase, _ = check("inside", grammar=load_grammar(EXAMPLES / "telescope.pcfg"), sentence="Ada waited").strata
    assert phrase.backend == "python" and "less time than compiling" in phrase.reason
    assert "argument 3 of phrase/3 ascending, then argument 2 of phrase/3 descending" in phrase.agenda


def test_why_each_back_end():
    text = "n(0) = 1. n(J) = n(I) for J is I + n(I), I < 20000. "
    text += "sum += n(_). huge += n(_) * 2**70. never += n(_) * none(a)."
    report = check(read_program(text))
    reasons = {each.functors[0]: (each.backend, each.reason) for each in report.strata}
    assert reasons["n/1"] == ("native", "it takes over 100,000 steps, which are worth compiling for")
    assert reasons["sum/0"] == ("native", "it reads n/1, which is in native memory")
    assert reasons["huge/0"] == ("python", "its values do not fit machine numbers")
    assert reasons["never/0"] == (None, "no rule can fire on these facts")
    assert kinds(report) == ["lint"]


@pytest.mark.parametrize(
    ("text", "safe", "severity", "cause"),
    [
        ("f(X) += g(Y).  g(1) = 1.", False, "error", "variable X"),
        ("a += 1. a max= 2.", False, "error", "two aggregators"),
        ("a += 1. a += 2 * a.", True, "error", "diverge"),
        ("n(0). n(I+1) :- n(I).", True, "warning", "limit of 100 items"),
    ],
)
def test_a_program_s_faults(text, safe, severity, cause):
    report = check(read_program(text), limits=Limits(max_items=100))
    assert (report.safe, report.problems[-1].severity) == (safe, severity)
    assert cause in report.problems[-1].message
