import pytest

from dyna_lite import DynaError, DynaWarning, read_grammar
from dyna_lite.induce import Settings, induce
from dyna_lite.induce.brackets import read_bracketed, score_brackets
from dyna_lite.induce.search import restarts
from tests.support import shared

TREES = """(S (NP (NP (D the) (N owl))) (, ,) (VP (V hears) (NP (D a) (N hare) (-NONE- *))) (. .))
(S (NP (N owls)) (VP (V rest) (A now)))"""


def test_brackets_are_counted_once_and_no_parse_costs_recall(tmp_path):
    (tmp_path / "t.mrg").write_text(TREES)
    treebank = read_bracketed(tmp_path / "t.mrg", True, 5)
    assert treebank == [(tuple("DNVDN"), {(0, 2), (2, 5), (3, 5)}), (tuple("NVA"), {(1, 3)})]
    found = score_brackets(read_grammar("S -> X Y\nX -> Y 'V'\nY -> 'D' 'N'"), treebank)
    assert (found.bracket_precision, found.bracket_recall) == pytest.approx((200 / 3, 50))
    assert (found.right_branching_f1, found.treebank_unparsed) == (75, 1)
    assert [" ".join(each.words) for each in read_bracketed(tmp_path / "t.mrg", False, 6)] == ["owls rest now"]
    with pytest.raises(DynaError, match="no sentence of at most 2 words"):
        read_bracketed(tmp_path / "t.mrg", True, 2)


@pytest.mark.slow
def test_short_tag_sequences_are_bracketed_better_than_by_right_branching(monkeypatch):
    monkeypatch.setattr(restarts, "_WORK", 300_000)
    treebank = read_bracketed(shared("wsj/train.mrg"), True, 10)
    with pytest.warns(DynaWarning, match="no small grammar fits"):
        grammar = induce([" ".join(each.words) for each in treebank], Settings(effort=1, iterations=0))
    found = score_brackets(grammar, treebank)
    assert found.bracket_f1 > found.right_branching_f1 + 4 and found.right_branching_f1 == pytest.approx(55, abs=1)
