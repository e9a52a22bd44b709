import math
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dyna_lite import DynaError, DynaWarning, Limits, load_treebank, predict, read_grammar, reading
from dyna_lite.grammar.model import Grammar, Nonterminal, Production
from dyna_lite.tasks.prediction.regions import surprisal_table
from dyna_lite.tasks.prediction.running_text import tokenize
from tests.support import EXAMPLES, close, shared


def with_words(words):
    return Grammar(Nonterminal("S"), tuple(Production(Nonterminal("S"), (word,), 0.1) for word in words.split()))


PENN = with_words(r"The the I A No No. Corp. not na n't 's ' ` `` '' , . ? ! ... -- -LRB- -RRB- $ % 1\/2 so-so '80s")
VILLAGE = load_treebank(EXAMPLES / "village.mrg")


def cut(grammar, text):
    return " | ".join(map(" ".join, tokenize(grammar, text)))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("I can't, won't and cannot.", "I ca n't , wo n't and can not ."),
        ("She\u2019d've seen the boys\u2019 dog's bone", "She 'd 've seen the boys ' dog 's bone"),
        ('"Go," he said. \u201cWhy?\u201d she asked.', "`` Go , '' he said . | `` Why ? '' she asked ."),
        ("'What boar?' 'The one!'", "` What boar ? ' | ` The one ! '"),
        ("He said, \"It's 'fine.'\" Then he left.", "He said , `` It 's ` fine . ' '' | Then he left ."),
        ('" Go . " " No . "', "`` Go . '' | `` No . ''"),
        ('He said\u2014"no"\u2014twice -- or - so', "He said -- `` no '' -- twice -- or -- so"),
        ('"But I\u2014" he began', "`` But I -- '' he began"),
        (
            "A cat (or [two]) sat. (It slept.) Yes",
            "A cat -LRB- or -LRB- two -RRB- -RRB- sat . | -LRB- It slept . -RRB- | Yes",
        ),
        ("$1,200.50, 5%, 3/4, -5 at 3:30 in the '90s", r"$ 1,200.50 , 5 % , 3\/4 , -5 at 3:30 in the '90s"),
        ("Mr. J. Reed of Acme Corp. left the U.S. The end.", "Mr. J. Reed of Acme Corp. left the U.S. . | The end ."),
        ("It is No. 5. She said No.", "It is No. 5 . | She said No ."),
        ("Well\u2026 so-so, long-haired o'clock... Yes?!", "Well ... so-so , long-haired o'clock ... | Yes ? !"),
        ("A title\n\nOne line\nand the next.", "A title | One line and the next ."),
        ("He said,\"go\" and\u2014'no'", "He said , `` go '' and -- ` no '"),
        ("it rains. it pours.", "it rains . | it pours ."),
        ("`` I ca n't -LRB- now -RRB- , '' he said .", "`` I ca n't -LRB- now -RRB- , '' he said ."),
        (" \n", ""),
    ],
)
def test_as_the_penn_treebank(text, expected):
    assert cut(PENN, text) == expected


def test_other_treebanks_have_other_habits():
    assert cut(with_words("Go don't \" ( ) . -"), "\u201cGo (don\u2019t re-do).\u201d") == '" Go ( don\'t re - do ) . "'
    assert cut(with_words("l' eau qu' il ."), "L\u2019eau qu'il boit.") == "l' eau qu' il boit ."
    with pytest.warns(DynaWarning, match="no punctuation"):
        assert cut(with_words("Ada the"), "The comet fell. Ada, too!") == "the comet fell | Ada too"
    with reading(chars=True), pytest.raises(DynaError, match="--chars"):
        cut(PENN, "a")


@settings(max_examples=200)
@given(st.text("abT5 .,'\"?()-\u2019\u2014$\n", max_size=25))
def test_no_letter_is_lost_and_no_token_is_blank(text):
    tokens = [token for sentence in tokenize(PENN, text) for token in sentence]
    assert all(token.split() == [token] for token in tokens)
    assert re.findall("[abt5]", "".join(tokens).replace("T", "t")) == re.findall("[abt5]", text.replace("T", "t"))


def test_the_treebank_s_own_text_is_cut_back_into_its_words():
    detokenizer = pytest.importorskip("nltk.tokenize.treebank").TreebankWordDetokenizer()
    grammar = with_words(" ".join(set(re.findall(r"([^() ]+)\)", shared("wsj/train.mrg").read_text()))))
    trees = shared("wsj/dev.mrg").read_text().splitlines()
    gold = [[w for tag, w in re.findall(r"\(([^() ]+) ([^() ]+)\)", tree) if tag != "-NONE-"] for tree in trees]
    right = sum(cut(grammar, detokenizer.detokenize(words, True)).lower() == " ".join(words).lower() for words in gold)
    assert right > 0.98 * len(gold)


def test_a_row_has_the_sum_of_its_tokens():
    rows = surprisal_table(VILLAGE, ["The baker's dog", "", "didn't wait. He", "came."])
    first, second = predict(VILLAGE, "The baker 's dog did n't wait ."), predict(VILLAGE, "He came .")
    for column, name in (
        ("surprisal", "surprisals"),
        ("lexical", "lexical"),
        ("entropy_reduction", "entropy_reductions"),
    ):
        a, b = getattr(first, name), getattr(second, name)
        assert [getattr(rows[n], column) for n in (0, 2, 3)] == close([sum(a[:4]), sum(a[4:8]) + b[0], sum(b[1:3])])
    assert [row.sentence for row in rows] == [1, None, 1, 2]
    assert rows[2].entropy == first.entropies[4] and math.isnan(rows[1].surprisal)


def test_punctuation_that_the_grammar_does_without_costs_nothing():
    with pytest.warns(DynaWarning, match="no punctuation"):
        rows = surprisal_table(read_grammar("S -> 'a' [0.5] | 'b' [0.5]"), ["a", "."])
    assert [row.surprisal for row in rows] == [1, 0]


def test_a_sentence_that_fails_costs_no_other():
    text = "He came. He yodelled. " + "He came, and " * 12 + "he slept.\n\nHe came."
    rows = surprisal_table(VILLAGE, text, limits=Limits(max_items=3000))
    assert [row[2:] for row in rows[-2:]] == [row[2:] for row in rows[:2]] and rows[0].surprisal > 0
    assert all(math.isnan(row.surprisal) for row in rows[2:-2])
    assert "'yodelled', is not in the grammar" in rows[2].error and "--max-items" in rows[4].error


def test_groups_keep_texts_apart_wherever_their_rows_stand():
    grammar = read_grammar("S -> 'a' 'b' [0.25] | 'b' 'unk' [0.75]")
    rows = surprisal_table(grammar, ["a", "b", "b", "zebra"], groups=[1, 2, 1, 2], unk="unk")
    assert [row.surprisal for row in rows] == close([2, math.log2(4 / 3), 0, 0])
    assert [row.unknown for row in rows] == [False, False, False, True]
    with pytest.raises(DynaError, match="2 regions but 1 groups"):
        surprisal_table(grammar, ["a", "b"], groups=[1])
    with pytest.raises(DynaError, match=r"region 2 is nan.*keep_default_na"):
        surprisal_table(grammar, ["a", math.nan])


def test_the_plot_stacks_the_two_parts(tmp_path):
    rows = surprisal_table(VILLAGE, ["The", "a$^$b", "came."], unk="horse")
    (axes,) = rows.plot(tmp_path / "p.svg").axes
    assert [bar.get_y() + bar.get_height() for bar in axes.containers[1]] == close([row.surprisal for row in rows])
    assert [label.get_text() for label in axes.get_xticklabels()] == ["The", "a$^$b*", "came."]
    assert "<svg" in (tmp_path / "p.svg").read_text()
