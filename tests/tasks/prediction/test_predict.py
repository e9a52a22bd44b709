import json
import math
from random import Random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dyna_lite import (
    DivergenceError,
    DynaError,
    load_grammar,
    load_program,
    predict,
    read_grammar,
    run,
    score,
    start_prefix,
)
from dyna_lite.engine.run import stream
from tests.brute_force import all_sentences, language, prefix_weight, random_grammar_text
from tests.support import EXAMPLES, cases, close, shared


@pytest.mark.parametrize("case", cases("grammars.toml"))
def test_known_values(case, backend):
    words = case["sentence"].split() * case.get("repeat", 1)
    result = predict(read_grammar(case["grammar"]), words, backend=backend)
    assert result.logprob == pytest.approx(case.get("logprob") or math.log(case["probability"]), abs=1e-9)
    if "prefix" in case:
        assert np.exp(result.prefix_logprobs).tolist() == close(case["prefix"])


@pytest.mark.parametrize(("backend", "examples"), [("python", 12), ("native", 2)])
def test_against_brute_force(backend, examples):
    @settings(max_examples=examples)
    @given(st.integers(0, 2**32))
    def check(seed):
        grammar = read_grammar(random_grammar_text(Random(seed)))
        sentences = language(grammar, 3)
        prefixes = {words: prefix_weight(grammar, words) for words in all_sentences("ab", 3)}
        states = {(): start_prefix(grammar, backend=backend)}
        for words, weight in prefixes.items():
            result = predict(grammar, words, backend=backend)
            assert np.exp(result.prefix_logprobs).tolist() == close(
                [prefixes[words[: n + 1]] for n in range(len(words))]
            )
            assert math.exp(result.logprob) == close(sentences.get(words, 0))
            if weight:
                assert result.next_probabilities.sum(axis=1).tolist() == close([1] * (len(words) + 1))
                assert 2 ** -sum(result.surprisals) == close(sentences.get(words, 0) / prefixes[()])
                if words:
                    states[words] = states[words[:-1]].feed(words[-1])
                assert math.exp(states[words].logprob) == close(weight)
                assert states[words].next_probabilities().tolist() == close(result.next_probabilities[-1].tolist())

    check()


@pytest.mark.parametrize("name", ["wsj.pcfg", "wsj-cnf.pcfg"])
@pytest.mark.slow
def test_the_treebank(name):
    grammar = load_grammar(shared(f"wsj/{name}"))
    sentences = shared("wsj/sentences.txt").read_text().splitlines()
    rows = [r for r in map(json.loads, shared("wsj/expected.jsonl").read_text().splitlines()) if r["grammar"] == name]
    for row in rows:
        result = predict(grammar, sentences[row["line"] - 1])
        assert [*result.prefix_logprobs, result.logprob] == pytest.approx([*row["prefix"], row["inside"]], abs=1e-9)
    state = start_prefix(grammar)
    for word in sentences[rows[20]["line"] - 1].split():
        state = state.feed(word)
    assert state.logprob == pytest.approx(rows[20]["prefix"][-1], abs=1e-9)


def test_a_deep_layered_grammar():
    expected = json.loads(shared("real/cfg3b.expected.json").read_text())
    result = predict(load_grammar(shared("real/cfg3b.pcfg")), expected["sentence"])
    theirs = [[row.get(word, 0) for word in result.vocabulary] for row in expected["next"]]
    assert result.next_probabilities == pytest.approx(np.array(theirs), abs=1e-9)
    assert len(theirs) == 279


@pytest.mark.parametrize("name", ["earley", "prefix"])
def test_the_programs_run_natively_by_name(name):
    grammar, sentence = load_grammar(EXAMPLES / "telescope.pcfg"), ("Ada", "saw", "the", "comet")
    result = run(load_program(name), grammar=grammar, sentence=sentence, backend="native")
    expected = prefix_weight(grammar, sentence) if name == "prefix" else 0.3 * 0.5 * 0.7 * 0.5 * 0.6 * 0.4
    assert result.results == {"goal": close(expected)}


def test_a_thousand_words(backend):
    grammar = read_grammar("S -> S 'a' [.01] | 'a' [.99]")
    result = predict(grammar, ["a"] * 1000, backend=backend)
    assert result.prefix_logprobs[1:] == close([n * math.log(0.01) for n in range(1, 1000)], 1e-12)
    assert result.next_probabilities[-1].tolist() == close([0.01, 0.99], 1e-12)


def test_a_word_less_likely_than_any_float(backend):
    grammar = read_grammar("S -> 'a' S [0.5] | 'b' S [1e-400] | 'c' [0.5]")
    assert predict(grammar, "a b c", backend=backend).surprisals == close([1, 400 * math.log2(10), 1, 0])
    state = start_prefix(grammar, backend=backend).feed("a").feed("b").feed("a")
    assert state.logprob == close(math.log(0.25) - 400 * math.log(10))


def test_branches_survive_the_dropping_of_old_columns(backend, monkeypatch):
    monkeypatch.setattr(stream, "_FEW_ITEMS", 20)
    grammar, rng = read_grammar("S -> S S [.3] | 'a' [.4] | 'b' S [.3]"), Random(0)
    beam = [((), start_prefix(grammar, backend=backend))]
    for _ in range(40):
        (words, state), word = rng.choice(beam[-6:]), rng.choice("ab")
        beam.append(((*words, word), state.feed(word)))
    for words, state in beam[1:]:
        assert state.logprob == close(predict(grammar, words).prefix_logprobs[-1])


def test_feeding_a_word_derives_only_its_own_column(monkeypatch):
    work, extend = [], stream.Stream.extend

    def watched(*args):
        column, chart = extend(*args)
        work.append(chart.work.firings)
        return column, chart

    monkeypatch.setattr(stream.Stream, "extend", watched)
    state = start_prefix(read_grammar("S -> S 'a' [.5] | 'a' [.5]"))
    for _ in range(50):
        state = state.feed("a")
    assert work[5] == work[50]


def test_an_infinite_total_is_refused_but_can_be_scored():
    grammar = read_grammar("S -> S S [1] | 'a' [1]")
    for refused in (lambda: predict(grammar, "a"), lambda: start_prefix(grammar)):
        with pytest.raises(DivergenceError, match=r"total weight is infinite.*'S'"):
            refused()
    assert score(grammar, "a a a").logprob == close(math.log(2))
    assert score(grammar, "a b").failure.expected == ("</s>", "a")


def test_without_weights_alternatives_are_equally_likely():
    assert predict(read_grammar("S -> 'a' | 'b' | 'c' | 'd'"), "a").surprisals == [2, 0]


def test_a_grammar_may_have_the_end_marker_as_a_word():
    assert predict(read_grammar("S -> 'a' '</s>'"), "a </s>").vocabulary == ("</s>", "a", "<</s>>")


@pytest.mark.parametrize("task", [score, predict])
@pytest.mark.parametrize(
    ("sentence", "position", "reason", "expected", "hint"),
    [
        ("Ada saw the moon", 4, "unknown", {"comet", "telescope", "tail"}, "'moon', is not in the grammar"),
        ("Ada the moon", 2, "impossible", {"saw", "waited", "with"}, "later words that are not in the grammar: 'moon'"),
        ("Ada saw the", 4, "incomplete", {"comet", "telescope", "tail"}, "cannot end"),
        ("ada waited", 1, "unknown", {"Ada", "the", "a"}, "the grammar has 'Ada'"),
        ("Ada waited.", 2, "unknown", {"saw", "waited", "with"}, "glued to 'waited'; remove it"),
    ],
)
def test_a_failure_is_located(task, sentence, position, reason, expected, hint):
    failure = task(load_grammar(EXAMPLES / "telescope.pcfg"), sentence).failure
    assert (failure.position, failure.reason, set(failure.expected)) == (position, reason, expected)
    assert hint in failure.message


def test_unk():
    grammar = read_grammar("S -> 'a' [.75] | 'UNK' [.25]")
    found = [score(grammar, "zebra", unk="UNK"), predict(grammar, "zebra", unk="UNK")]
    found.append(start_prefix(grammar, unk="UNK").feed("zebra"))
    assert [each.logprob for each in found] == close([math.log(0.25)] * 3)
    with pytest.raises(DynaError, match="word of the grammar"):
        score(grammar, "a", unk="?")
    with pytest.raises(DynaError, match="word 1, 'zebra', is not in the grammar; expected 'a', 'UNK'"):
        start_prefix(grammar).feed("zebra")
