import json
import math
from collections import Counter
from dataclasses import replace
from pathlib import Path

import pytest

from dyna_lite import DynaError, DynaWarning, read_grammar, score, train
from dyna_lite.induce import Learner, Settings, evaluate, evaluation, induce
from dyna_lite.induce.learner import trial_of
from dyna_lite.induce.search import restarts
from dyna_lite.induce.stages import quietly
from dyna_lite.induce.weights import fitted
from tests.brute_force import language
from tests.induce.corpora import random_corpus, random_settings

SAMPLE = Path(__file__).parent / "state-1.json"
SQUARE = [f"{name} {verb}" for name in ("Ada", "Bo", "Cy") for verb in ("runs", "sits")]
pytestmark = pytest.mark.filterwarnings("ignore:the grammar mostly lists")


@pytest.fixture(autouse=True)
def _little_work(monkeypatch):
    monkeypatch.setattr(restarts, "_WORK", 600_000)


def texts(seed, size=40):
    return list(map(" ".join, random_corpus(seed, size)))


@pytest.mark.parametrize("seed, plain", [(seed, True) for seed in range(12)] + [(seed, False) for seed in range(5)])
def test_the_grammar_generates_every_training_sentence(seed, plain):
    grammar = induce(texts(seed), replace(random_settings(seed), plain=plain, effort=1, iterations=int(seed < 3)))
    assert all(score(grammar, sentence).logprob > -math.inf for sentence in set(texts(seed)))
    assert [sum(each.weight for each in own) for own in grammar.by_lhs.values()] == pytest.approx(
        [1] * len(grammar.by_lhs)
    )


@pytest.mark.parametrize("plain", [True, False])
@pytest.mark.parametrize("text", ["a", "a a a a a a", "S T1 W1 P1 (.) ' \" \\ # | ->"])
def test_tiny_corpora_are_learned_by_heart(text, plain):
    assert score(induce([text] * 30, Settings(plain=plain, effort=1)), text).logprob == pytest.approx(0)


def test_passages_give_the_weights_of_ordinary_em():
    grammar = read_grammar("S -> S S [0.2] | A S [0.2] | 'a' [0.3] | 'b' [0.3]\nA -> 'a' [0.5] | 'a' 'b' [0.5]")
    corpus = ["a b a", "a", "a", "b b", "b b", "a a b a"]
    *_, last = train(grammar, corpus, iterations=2)
    ours = fitted(grammar, Counter(tuple(each.split()) for each in corpus), 2, quietly)
    assert {p[:2]: p.weight for p in ours.productions} == pytest.approx(
        {p[:2]: p.weight for p in last.grammar.productions}
    )


@pytest.mark.parametrize("plain", [True, False])
def test_the_order_of_the_text_does_not_matter(plain):
    settings = Settings(plain=plain, effort=1, iterations=0)
    assert induce(texts(1, 200), settings).productions == induce(texts(1, 200)[::-1], settings).productions


@pytest.mark.parametrize("plain", [True, False])
def test_saving_between_texts_changes_nothing(plain, tmp_path):
    corpus, learner = texts(2, 60), Learner(Settings(plain=plain, effort=1, iterations=0))
    learner.add(corpus[:30])
    first = learner.grammar()
    learner.save(tmp_path / "state")
    resumed = Learner.load(tmp_path / "state")
    for each in (learner, resumed):
        each.add(corpus[30:])
    assert resumed.grammar().productions == learner.grammar().productions != first.productions
    assert plain or resumed.grammar().productions == induce(corpus, learner.settings).productions


def test_a_state_of_version_1_opens_whole(tmp_path):
    learner = Learner.load(SAMPLE)
    assert (learner.settings.plain, learner.settings.total_support) == (True, 80)
    learner.save(tmp_path / "again")
    again, sample = (json.loads(path.read_text()) for path in (tmp_path / "again", SAMPLE))
    assert sample["types"] and (again["sentences"], again["types"]) == (sample["sentences"], sample["types"])
    assert again["settings"].items() >= sample["settings"].items()
    assert set(map(" ".join, language(learner.grammar(), 2))) == set(SQUARE)


@pytest.mark.parametrize(
    "change, message",
    [
        ({"version": 2}, "version 2; this release reads version 1"),
        ({"format": "other"}, "not a saved induction state"),
        ({"settings": {"speed": 1}}, "damaged: there is no setting speed"),
        ({"settings": {"plain": "yes"}}, "damaged: the setting plain must be bool"),
        ({"sentences": ["a"]}, "damaged: expected the sentences"),
        ({"sentences": {"a": -1}}, "cannot have the count -1"),
        ({"sentences": {" ": 1}}, "cannot have the count 1"),
        ({"types": [{"contexts": [["a"]], "expressions": []}]}, "two sides"),
        ({"types": [{"contexts": [], "expressions": [3]}]}, "expected words, found 3"),
    ],
)
def test_a_damaged_state_is_refused(change, message, tmp_path):
    (tmp_path / "state").write_text(json.dumps(json.loads(SAMPLE.read_text()) | change))
    with pytest.raises(DynaError, match=message):
        Learner.load(tmp_path / "state")


def test_no_text():
    with pytest.raises(DynaError, match="no sentence to learn from"):
        induce(" \n")


@pytest.mark.parametrize("plain", [True, False])
def test_types_show_expressions_and_contexts(plain):
    learner = Learner(Settings(plain=plain, effort=1))
    learner.add(SQUARE * 20)
    shown = {sum(each.expressions, ()): sum(each.contexts, ()) for each in learner.types()}
    assert shown["runs", "sits"] == ("Ada (.)", "Bo (.)", "Cy (.)")
    assert shown[tuple(SQUARE)] == ("(.)",)


def test_evaluation_against_closed_forms():
    ours = read_grammar("S -> 'a' 'a' [0.25] | 'b' [0.75]")
    theirs = read_grammar("S -> 'a' 'a' [2] | 'c' [2]")  # half each, once normalised
    result = evaluate(ours, theirs, samples=4000)
    assert (result.precision, result.recall, result.f) == pytest.approx((1 / 4, 1 / 2, 1 / 3), abs=0.025)
    assert (result.coverage, result.bits_per_word, result.reference_bits_per_word) == pytest.approx(
        (result.recall, 1, 0.5)
    )
    result = evaluate(ours, held_out=["a a", "b", "b", "c"])
    assert (result.f, result.coverage) == (None, 0.75)
    assert result.bits_per_word == pytest.approx((2 + 2 * math.log2(4 / 3)) / 4)


def test_grammars_with_nothing_in_common():
    result = evaluate(read_grammar("S -> 'a'"), read_grammar("S -> 'b'"), samples=5)
    assert (result.f, result.coverage, result.bits_per_word) == (0, 0, None)


def test_a_critical_reference_is_sampled_within_a_bound(monkeypatch):
    monkeypatch.setattr(evaluation, "_LONGEST", 2)
    with pytest.warns(DynaWarning, match="recall is measured on sentences of at most 2 words") as caught:
        result = evaluate(read_grammar("S -> 'a'"), read_grammar("S -> S S | 'a'"))
    assert len(caught) == 1 and result.recall == pytest.approx((1 / 2) / (1 / 2 + 1 / 8), abs=0.04)


def test_a_path_is_not_taken_for_text_in_silence():
    with pytest.raises(DynaError, match="read the file first"):
        Learner().add(SAMPLE)
    with pytest.warns(DynaWarning, match="not from the file"):
        Learner().add(str(SAMPLE))


def test_figures_by_length_against_closed_forms():
    ours = read_grammar("S -> 'a' [0.5] | 'a' 'a' S [0.5]")  # the odd lengths
    theirs = read_grammar("S -> 'a' [0.5] | 'a' S [0.5]")
    corpus = ["a"] * 10 + ["a a"] * 5 + ["a a a a"] * 4 + ["a a a a a"]
    found = evaluate(ours, theirs, held_out=["a", "a a", "a a a"], samples=5000, corpus=corpus)
    bounds = [(band.name, band.shortest, band.longest) for band in found.by_length]
    assert bounds == [("short", 1, 1), ("middle", 2, 3), ("long", 4, 12), ("beyond", 6, 8)]
    for band in found.by_length:
        chances = {n: 0.5**n for n in range(band.shortest, band.longest + 1)}
        odd = sum(chance for n, chance in chances.items() if n % 2) / sum(chances.values())
        assert (band.precision, band.recall) == pytest.approx((1, odd), abs=0.08)
    assert [band.coverage for band in found.by_length] == [1, 0.5, None, None]
    assert found.long_f == found.by_length[2].f == pytest.approx(0.5, abs=0.05)


def test_a_finite_language_has_no_figures_beyond_its_end():
    finite, endless = read_grammar("S -> 'a'"), read_grammar("S -> 'a' [0.5] | 'a' S [0.5]")
    assert evaluate(finite, finite, samples=20).by_length[-1].f is None
    beyond = evaluate(endless, finite, samples=20).by_length[-1]
    assert (beyond.precision, beyond.recall, beyond.f) == (0, None, 0)


def test_a_list_is_called_a_list():
    with pytest.warns(DynaWarning, match="mostly lists its corpus: it has 25 rules for S, and there are 25 kinds"):
        induce([f"a{n} b{n}" for n in range(25)], Settings(plain=True, iterations=0))


def test_held_out_sentences_are_new_to_the_trial_grammar_but_not_to_the_last():
    learner, corpus = Learner(Settings(effort=1, iterations=0)), [f"w{n} runs" for n in range(300)]
    learner.add(corpus)
    trial = trial_of(learner)
    assert 15 < len(trial.held_out) < 45 and evaluate(trial.grammar, held_out=trial.held_out).coverage == 0
    assert evaluate(learner.grammar(), held_out=corpus).coverage == 1
