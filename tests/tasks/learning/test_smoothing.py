import json
import math

import pytest

from dyna_lite import DynaError, DynaWarning, load_grammar, read_grammar, train
from tests.support import close, dyna

DIE = "S -> 'a' [0.25] | 'b' [0.25] | 'c' [0.5] | 'd' [0]"


def weights(grammar):
    return [rule.weight for rule in grammar.productions]


def test_a_pseudo_count_is_added_to_each_rule_that_has_weight():
    *_, last = train(read_grammar(DIE), ["a", "a", "b"], pseudo_count=0.5)
    assert weights(last.grammar) == close([2.5 / 4.5, 1.5 / 4.5, 0.5 / 4.5, 0])
    with pytest.raises(DynaError, match="pseudo-count"):
        next(train(read_grammar(DIE), ["a"], pseudo_count=math.nan))


def test_training_stops_at_the_best_held_out_likelihood():
    grammar = read_grammar("S -> A [0.5] | 'b' [0.5]\nA -> 'a' [0.02] | B [0.98]\nB -> 'a' [0.5] | 'b' [0.5]")
    with pytest.warns(DynaWarning, match="1 of 3 held-out"):
        *before, last = train(grammar, ["a", "a", "b"], held_out=["a", "b", "z"], iterations=50)
    assert last.stopped and before and not any(step.stopped for step in before)
    assert last.held_out <= before[-1].held_out and last.grammar is before[-1].grammar
    x, _, y, _, z, _ = weights(last.grammar)
    a = x * (y + (1 - y) * z)
    assert before[-1].held_out == close(math.log(a * (1 - a)))


def test_a_held_out_sentence_that_loses_its_parse(written, tmp_path):
    command = ["train", written("pcfg", DIE), "-s", "a", "--held-out", written("txt", "c"), "-o", tmp_path / "out.pcfg"]
    done = dyna(*command, "--json")
    assert json.loads(done.stdout)["held_out"] is None and "--pseudo-count" in done.stderr
    assert weights(load_grammar(tmp_path / "out.pcfg")) == [0.25, 0.25, 0.5, 0]


@pytest.mark.parametrize("method", ["em", "log-linear"])
def test_a_weight_too_small_for_a_double(method):
    grammar = read_grammar("S -> 'a' [1e-400] | 'b' [1]\nU -> 'a' [1e-400] | 'b' [1]")
    first, second = train(grammar, ["a", "b"], iterations=2, method=method)
    assert (first.loglikelihood, first.unparsed, second.unparsed) == (close(-400 * math.log(10)), (), ())
    assert second.loglikelihood > first.loglikelihood
    if method == "em":
        assert weights(second.grammar) == [close(0.5), close(0.5), *weights(grammar)[2:]]


def test_keep_going_leaves_out_a_sentence_that_passes_a_limit(written, tmp_path):
    grammar, output = written("pcfg", "S -> S S [0.5] | 'a' [0.5]"), tmp_path / "out.pcfg"
    command = ["train", grammar, "-o", output, "--max-items", 100, "--max-sentence-length", 30, "--iterations", 2]
    done = dyna(*command, stdin="a a\n" + "a " * 30)
    assert "<stdin>:2; with --keep-going" in done.stderr and not output.exists()
    done = dyna(*command, "--keep-going", stdin="a a\n" + "a " * 30 + "\n" + "a " * 31)
    assert (done.returncode, done.stderr.count("error: <stdin>:2"), done.stderr.count("error: <stdin>:3")) == (1, 1, 1)
    assert weights(load_grammar(output)) == close([1 / 3, 2 / 3])
