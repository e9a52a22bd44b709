import json
import math
from xml.etree import ElementTree

import pytest

from dyna_lite import DynaError, DynaWarning, load_program, read_grammar, read_program
from dyna_lite.tasks.programs.compare import compare, fitted_exponent
from dyna_lite.tasks.programs.comparison_plot import check_plot, save_plot
from tests.support import EXAMPLES, close, dyna

GRAMMAR = read_grammar("S -> S S [0.4] | 'a' [0.6]")


def compared(*names, lengths=(2, 8, 16)):
    return compare({name: load_program(name) for name in names}, grammar=GRAMMAR, sentences=["a " * n for n in lengths])


def test_counts_and_exponents():
    comparison = compared("inside", "left-corner")
    inside = comparison.variants[0]
    firings = [n + math.comb(n + 1, 3) + 1 for n in (2, 8, 16)]
    assert comparison.agree
    assert [each.firings for each in inside.measurements] == firings
    assert inside.items == sum(math.comb(n + 1, 2) + 1 for n in (2, 8, 16))
    assert inside.exponent == close(math.log2(firings[2] / firings[1]))
    assert inside.seconds > 0 and inside.bytes > 0


def test_work_on_the_grammar_is_not_counted_for_each_sentence():
    program = read_program("size += rewrite(_,_). goal += size * word(_,_,_).")
    assert compare({"a": program}, grammar=GRAMMAR, sentences=["a a a"]).variants[0].firings == 3


def test_an_exponent_needs_two_lengths():
    assert fitted_exponent([(5, 10), (5, 20), (0, 1)]) is None
    assert fitted_exponent([(n, 7 * n**4) for n in range(1, 9)]) == close(4)


@pytest.mark.parametrize(
    ("first", "second", "agree"),
    [
        ("goal += 0.1 + 0.2.", "goal += 0.3.", True),
        ("goal += 1e-900.", "goal += 2e-900.", False),
        ("goal += 1e-90.", "goal += 2e-90.", False),
        ("goal += 10 ** 30.", "goal += 10 ** 30 + 1.", False),
        ("goal += 1.", "goal.", False),
        ("goal += 0.", "goal += goal.", False),
    ],
)
def test_agreement(first, second, agree):
    assert compare({"first": read_program(first), "second": read_program(second)}).agree is agree


def test_agreement_on_nothing_is_a_warning():
    with pytest.warns(DynaWarning, match="no program gave any value"):
        compare({name: load_program(name) for name in ("inside", "viterbi")}, grammar=GRAMMAR, sentences=["b"])


def test_nothing_to_compare_is_an_error():
    with pytest.raises(DynaError, match="nothing defines goal"):
        compare({"a": read_program("x += 1."), "b": read_program("x += 2.")})
    with pytest.raises(DynaError, match="no sentences"):
        compared("inside", "viterbi", lengths=())


def test_the_command_reports_a_disagreement_and_fails():
    done = dyna(
        "compare",
        "inside",
        "inside",
        "viterbi",
        "-g",
        EXAMPLES / "telescope.pcfg",
        "-i",
        EXAMPLES / "telescope.txt",
        "--json",
    )
    assert done.returncode == 1
    assert [json.loads(line)["agrees"] for line in done.stdout.splitlines()] == [True, True, False]
    assert "goal is 0.000504 in inside but 0.0003024 in viterbi" in done.stderr


def test_the_plot_keeps_names_as_text(tmp_path):
    pytest.importorskip("matplotlib")
    name = r"_$\bad{$ <b>"
    save_plot(compare({name: load_program("inside")}, grammar=GRAMMAR, sentences=["a", "a a"]), tmp_path / "p.svg")
    assert ElementTree.parse(tmp_path / "p.svg").getroot().tag.endswith("svg")
    assert "(slope 1.00)" in (tmp_path / "p.svg").read_text()
    with pytest.raises(DynaError, match="must end in"):
        check_plot(tmp_path / "p.txt")
