import pytest

from dyna_lite import DynaError, load_treebank

TREES = """*x* a banner (with brackets) *x*

( (S (NP-SBJ-1 (NNP Ada) )
    (VP (VBD left)
      (S (NP-SBJ (-NONE- *-1) ) (VP (VBG waving) )))
    (. .) ))
((NP (-LRB- -LRB-) (NNP Bo)))
"""


def rules(text, folder, **options):
    (folder / "t.mrg").write_text(text)
    grammar = load_treebank(folder, **options)
    sides = ((lhs.name, *(getattr(s, "name", repr(s)) for s in rhs)) for lhs, rhs, _ in grammar.productions)
    return grammar.start.name, {" ".join(s): rule.weight for s, rule in zip(sides, grammar.productions, strict=True)}


def test_labels_are_kept_as_written(tmp_path):
    start, weights = rules(TREES, tmp_path)
    assert start == "ROOT"
    assert [weights[rule] for rule in ("ROOT S", "S NP-SBJ-1 VP .", "-NONE- '*-1'", "NNP 'Bo'")] == [0.5, 0.5, 1, 0.5]


def test_strip(tmp_path):
    _, weights = rules(TREES, tmp_path, strip=True)
    assert [weights[rule] for rule in ("S NP VP .", "S VP", "NP NNP", "NP -LRB- NNP")] == [0.5] * 4


def test_trees_with_one_top_label_need_no_root(tmp_path):
    assert rules("(S a (S b)) (S b)", tmp_path) == ("S", {"S 'b'": 2 / 3, "S 'a' S": 1 / 3})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("(S a", "1:1: this tree is not closed"),
        ("(S a))", "1:6: expected"),
        ("( (S a)\n( (S b))", "2:1: .*line 1"),
        ("", "no trees"),
    ],
)
def test_an_error_is_located(text, message, tmp_path):
    with pytest.raises(DynaError, match=message):
        rules(text, tmp_path)
