import math
import random
from itertools import islice

import pytest

from dyna_lite import DynaWarning, read_grammar
from dyna_lite.generate import all_sentences, diff, generate
from tests.brute_force import language, random_grammar_text


def in_order(sentences):
    return [" ".join(words) for words in sorted(sentences, key=lambda words: (len(words), words))]


def random_grammar(seed):
    return read_grammar(random_grammar_text(random.Random(seed), words="abc"))


@pytest.mark.parametrize("seed", range(25))
def test_a_language_against_brute_force(seed):
    grammar = random_grammar(seed)
    known = language(grammar, 5, combine=lambda _: 1)
    assert list(all_sentences(grammar, max_length=5)) == in_order(known)
    wanted = [words for words in known if words[:1] == ("a",) and len(words) >= 3]
    assert list(all_sentences(grammar, prefix="a", min_length=3, max_length=5)) == in_order(wanted)


def test_listing_ends_where_the_language_does():
    grammar = read_grammar("S -> 'x' 'y' | 'z' A\nA -> " + "'a' " * 40 + "A | 'b'")
    assert list(all_sentences(grammar, prefix="x")) == ["x y"]
    assert [len(each.split()) for each in islice(all_sentences(grammar, prefix="z"), 3)] == [2, 42, 82]
    assert list(all_sentences(read_grammar("S -> S | S S |"))) == [""]


def test_listing_streams_a_vast_language():
    grammar = read_grammar("S -> " + "W " * 30 + "\nW -> " + " | ".join(f"'{letter}'" for letter in "abcdefgh"))
    assert list(islice(all_sentences(grammar), 2)) == ["a " * 29 + "a", "a " * 29 + "b"]


def test_unique_is_the_same_stream_without_repeats():
    grammar = read_grammar("S -> 'a' S [0.4] | 'b' S [0.4] | 'c' [0.2]")
    firsts = list(dict.fromkeys(generate(grammar, 5000, seed=1)))
    for n in (0, 5, 300, 900):
        assert list(generate(grammar, n, seed=1, unique=True)) == firsts[:n]


def test_unique_reaches_rare_sentences_and_stops_when_there_are_no_more():
    with pytest.warns(DynaWarning) as caught:
        assert list(generate(read_grammar("S -> 'b' [1] | 'a' [1e-30]"), 5, unique=True)) == ["b", "a"]
    assert "only 2 different" in str(caught[-1].message)
    with pytest.warns(DynaWarning, match="too rare"):
        drawn = list(generate(read_grammar("S -> 'a' S [0.1] | 'a' [0.9]"), 20, seed=1, unique=True))
    assert sorted(len(each.split()) for each in drawn) == list(range(1, 21))


@pytest.mark.parametrize("seed", range(12))
def test_diff_against_brute_force(seed):
    old, new = random_grammar(seed), random_grammar(seed + 100)
    a, b = (set(language(grammar, 4, combine=lambda _: 1)) for grammar in (old, new))
    for n in (3, 1000):
        result = diff(old, new, n=n, max_length=4)
        for extra, wanted in ((result.only_old, in_order(a - b)), (result.only_new, in_order(b - a))):
            assert extra.sentences == wanted[:n]
            assert all(len(missing.split()) > extra.complete_to for missing in wanted[n:])


def test_diff_tries_words_that_behave_alike_once_and_shows_them_all():
    nouns = " | ".join(f"'n{number:03}'" for number in range(300))
    old = read_grammar(f"S -> N N N N N\nN -> {nouns}")
    new = read_grammar(f"S -> N M | N N N N N 'x'\nM -> N N N N\nN -> {nouns}")
    result = diff(old, new, n=2)
    assert (result.only_old.sentences, result.only_old.complete_to) == ([], math.inf)
    assert result.only_new.sentences == ["n000 n000 n000 n000 n000 x", "n000 n000 n000 n000 n001 x"]


def test_diff_samples_what_is_too_long_to_search():
    common = "S -> 'a' S 'b' | 'b' S 'a' | 'c' S | 'd'"
    result = diff(read_grammar(common), read_grammar(common + " | " + "'e' " * 25), n=1, effort=0.05)
    assert result.only_new.sentences == [" ".join("e" * 25)] and result.only_new.complete_to < 25
    assert result.only_old.complete_to == math.inf


def test_diff_does_not_claim_more_than_it_searched():
    result = diff(read_grammar("S -> 'a' S | 'a'"), read_grammar("S -> S 'a' | 'a'"), effort=0.02)
    assert result.only_old.sentences == [] and 5 < result.only_old.complete_to < math.inf
