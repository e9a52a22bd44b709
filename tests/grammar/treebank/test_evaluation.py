import pytest

from dyna_lite import DynaError
from dyna_lite.grammar.treebank.evaluation import evaluate
from tests.support import EXAMPLES, close, dyna, dyna_json

# Its brackets are S, NP, VP, ADVP and NP twice: the trace's NP has no words, and the outer bracket is no constituent.
GOLD = "( (S (NP-SBJ=1 (N Bo)) (, ,) (VP (V gave) (PRT (R up)) (NP (NP (N tea)) (NP (-NONE- *)))) (. .)))\n"


@pytest.fixture
def scored(tmp_path):
    def score(gold, test):
        (tmp_path / "gold").write_text(gold)
        (tmp_path / "test").write_text(test)
        return evaluate(tmp_path / "gold", tmp_path / "test")

    return score


@pytest.mark.parametrize(
    ("test", "counts"),
    [
        ("(ROOT (S (NP (N Bo) (, ,)) (VP (V gave) (ADVP (R up)) (NP (NP (N tea))) (. .))))", (6, 6, 6)),
        ("(S (NP (N Bo)) (VP (V gave) (PRT (R up)) (NP (N tea))))", (6, 5, 5)),
        ("(TOP (S (NP (N Bo)) (X (, ,)) (VP (V gave) (PP (R up) (NP (N tea)))) (. .)))", (6, 5, 4)),
        ("(S (NP (N Bo) (N ,)) (V gave) (R up) (N tea) (. .))", (6, 2, 2)),
    ],
)
def test_brackets_are_counted_as_by_evalb(test, counts, scored):
    found = scored(GOLD, test)
    assert (found.gold, found.test, found.matched) == counts
    assert found.f1 == close(200 * counts[2] / (counts[0] + counts[1]))
    assert found.exact == 100 * (counts == (6, 6, 6))


@pytest.mark.parametrize("none", ["()", "(())", "-inf\tno parse: Bo (", '{"sentence": "Bo", "tree": null}'])
def test_no_parse_counts_against_recall(none, scored):
    found = scored(GOLD * 2, f"{none}\n{GOLD}")
    assert (found.precision, found.recall, found.exact, found.sentences, found.unparsed) == (100, 50, 50, 2, 1)
    assert (found.by_label["NP"].gold, found.by_label["NP"].matched) == (6, 3)
    assert {name: band.sentences for name, band in found.by_length.items()} == {"1-10": 2, "1-40": 2}


@pytest.mark.parametrize(
    ("test", "cause"),
    [
        (GOLD + GOLD.replace("tea", "gin"), "test:2:1: the words of sentence 2 .* word 5 is 'gin', not 'tea'"),
        (GOLD, "2 gold trees and 1 parses"),
        (GOLD * 3 + "(S (N Bo)", "test:4:1: this tree is not closed"),
    ],
)
def test_files_that_do_not_match(test, cause, scored):
    with pytest.raises(DynaError, match=cause):
        scored(GOLD * 2, test)


def test_the_command_scores_what_parse_wrote(tmp_path):
    gold, grammar = EXAMPLES / "orchard.mrg", tmp_path / "g.pcfg"
    assert dyna("train", gold, "--model", "markov", "-o", grammar).returncode == 0
    (tmp_path / "test").write_text(dyna("parse", grammar, stdin=dyna("eval", gold, "--words").stdout).stdout)
    (found,) = dyna_json("eval", gold, tmp_path / "test")
    assert (found["precision"], found["recall"], found["f1"], found["exact"], found["sentences"]) == (*[100] * 4, 20)
