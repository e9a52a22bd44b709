import pytest

from dyna_lite import DynaError, DynaWarning
from dyna_lite.induce import Learner, Settings
from dyna_lite.induce.settings import PROSE
from dyna_lite.induce.text import read_sentences

TEXT = "J. Doe can't come. Why?! He is\r\nill\r\n \r\nsorry"
MARKED = {"end_of_sentence_markers": ".?!"}


@pytest.mark.parametrize(
    "text, settings, expected",
    [
        (TEXT, {}, "J. Doe can't come. Why?! He is/ill/sorry"),
        (TEXT, MARKED, "J ./Doe can ' t come ./Why ? !/He is/ill/sorry"),
        (TEXT, PROSE, "J . Doe can ' t come ./Why ? !/He is ill/sorry"),
        (TEXT, {**PROSE, "split_punctuation": False}, "J. Doe can't come./Why?!/He is ill/sorry"),
        (TEXT, {"allow_multi_line_sentences": True}, "J. Doe can't come. Why?! He is ill/sorry"),
        ("see e.g. É. Roy. Plan B! No 2. Yes", PROSE, "see e . g . É . Roy ./Plan B !/No 2 ./Yes"),
        ("a_b,c1", {"split_punctuation": True}, "a _ b , c1"),
        ("हिन्दी बोलो। ठीक", {"end_of_sentence_markers": "।"}, "हिन्दी बोलो ।/ठीक"),
        ("a] b^ c- d\\ e", {"end_of_sentence_markers": "^]-\\"}, "a ]/b ^/c -/d \\/e"),
        ("un-do. cafe\u0301", {**PROSE, "morphemes": True}, "u n - d o ./c a f \u00e9"),
        (
            "a\nb 12 c. d\te",
            {"end_of_sentence_markers": r"[[:digit:]]+|\t", "regular_expression_as_marker": True},
            "a b 12/c . d/e",
        ),
        (" \n\n", {}, ""),
    ],
)
def test_sentences_and_words(text, settings, expected):
    assert "/".join(map(" ".join, read_sentences(text, Settings(**settings)))) == expected


@pytest.mark.parametrize("markers, odd", [(r".\n", "n"), (". !", " ")])
def test_markers_that_were_likely_meant_otherwise(markers, odd):
    with pytest.warns(DynaWarning, match=f"every '{odd}' ends a sentence"):
        assert len(list(read_sentences("an ant", Settings(end_of_sentence_markers=markers)))) == 2 + (odd == "n")


def test_long_sentences_are_left_out_with_a_warning():
    learner = Learner(Settings(max_sentence_length=2, iterations=0))
    with pytest.warns(DynaWarning, match=r"more than 2 words are left out \(1 of them"):
        learner.add("a b\nc d e")
    assert learner.grammar().words == {"a", "b"}


@pytest.mark.parametrize(
    "settings, message",
    [
        ({"total_support": 0}, "total_support must be from 1 to 100, not 0"),
        ({"sec_expression_support": 101}, "from 1 to 100"),
        ({"rule_support": 0.5}, "rule_support must be int, not 0.5"),
        ({"effort": True}, "effort must be int"),
        ({"iterations": -1}, "at least 0"),
        ({"regular_expression_as_marker": True}, "needs an expression"),
        ({"regular_expression_as_marker": True, "end_of_sentence_markers": "a(b"}, ":1:2: this is not a regular"),
        ({"regular_expression_as_marker": True, "end_of_sentence_markers": "[.!]*"}, "matches the empty string"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(DynaError, match=message):
        Learner(Settings(**settings)).add("a b")
