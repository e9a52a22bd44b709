import itertools
import math
import shutil
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest

import dyna_lite
from dyna_lite import DynaError, DynaWarning, Tree, load_grammar, parse, predict, save_grammar, score
from dyna_lite.grammar.model import Nonterminal
from dyna_lite.grammar.normal_forms.forms import in_forms
from dyna_lite.grammar.sums import improper_sums
from dyna_lite.grammar.treebank.reader import read_trees
from dyna_lite.grammar.treebank.word_classes import class_chain
from dyna_lite.tasks.learning.latent import states
from dyna_lite.tasks.learning.latent.checkpoint import LatentCheckpoint
from dyna_lite.tasks.learning.latent.corpus import Corpus
from dyna_lite.tasks.learning.latent.em import CYCLE, LatentTrainer
from dyna_lite.tasks.learning.treebank import train_treebank
from dyna_lite.tasks.parsing.request import known_word
from tests.support import EXAMPLES, ROOT, close, dyna

ORCHARD, SAMPLES = EXAMPLES / "orchard.mrg", ROOT / "tests" / "samples"
SENTENCE = "The quinces softened ."
TREE = "(ROOT (S (NP (DT The) (NNS quinces)) (VP (VBD softened)) (. .)))"
# The trees of the stored samples.
CASES = "(S (N (P we)) (V (T see) (N (P us))))\n" * 30 + "(S (N (P we)) (V (T go)))\n" * 10


@pytest.fixture(scope="module")
def latent():
    return train_treebank(ORCHARD, model="latent", cycles=1)


@pytest.fixture(scope="module", params=["markov", "latent"])
def model(request):
    return request.getfixturevalue("latent") if request.param == "latent" else train_treebank(ORCHARD)


def test_a_model_is_a_proper_distribution(model):
    assert not improper_sums(model, 1e-12)
    total = dyna_lite.run(dyna_lite.load_program("total-weight"), grammar=model, queries="total(start_symbol)")
    assert list(total.results.values()) == [close(1)]
    assert predict(model, SENTENCE).logprob == close(score(model, SENTENCE).logprob)


def test_any_words_have_a_parse_in_the_treebanks_labels(model):
    assert str(parse(model, SENTENCE).tree) == TREE
    words = [".", "of", "the", "the", "9\u00bd", "\u6797\u6a8e"]
    tree = parse(model, words).tree
    assert tree.leaves() == words
    assert not set("^</") & set(str(tree))
    assert all(map(math.isfinite, predict(model, words).surprisals))


def test_a_model_survives_saving_conversion_and_training(model, tmp_path):
    *_, step = dyna_lite.train(model, [SENTENCE], iterations=1, pseudo_count=0.01)
    for grammar, name in (
        (model, "g.gr"),
        (in_forms(model, ["binary", "trimmed"]), "g.pcfg"),
        (step.grammar, "g.pcfg"),
    ):
        save_grammar(grammar, tmp_path / name)
        found = parse(load_grammar(tmp_path / name), SENTENCE)
        assert (str(found.tree), found.logprob) == (TREE, close(parse(grammar, SENTENCE).logprob))


@pytest.mark.parametrize("options", [{"model": "markov"}, {"model": "latent", "cycles": 1}])
def test_annotation_tells_subjects_from_objects(options, written):
    path = written("mrg", "(S (P we) (V (T see) (P us)))\n" * 30 + "(S (P we) (V (T go)))")
    grammar = train_treebank(path, **options)
    assert score(grammar, "we see us").logprob - score(grammar, "us see we").logprob > 3
    plain = train_treebank(path, vertical=1)
    assert score(plain, "we see us").logprob == close(score(plain, "us see we").logprob)


def test_a_short_memory_for_siblings_covers_longer_phrases(written):
    path, longer = written("mrg", "(S (A a) (A a) (A a) (B b))"), "a a a a a b"
    assert score(train_treebank(path), longer).logprob > -8
    assert score(train_treebank(path, horizontal=3), longer).logprob < math.log(1e-6)


def test_endings_are_learnt_from_the_trees(written):
    stems = ["".join(letters) for letters in itertools.product("bdg", "aeo", "lm")]
    grammar = train_treebank(written("mrg", "".join(f"(S (N {s}ssa))\n(S (V {s}vat))\n" for s in stems)))
    assert [str(parse(grammar, word).tree) for word in ("talossa", "puhuvat")] == ["(S (N talossa))", "(S (V puhuvat))"]


def test_words_without_tags(written):
    grammar = train_treebank(written("mrg", "(S (NP the dog) saw (NP a cat))\n(S go)"))
    assert str(parse(grammar, "the yak saw a cat").tree) == "(S (NP the yak) saw (NP a cat))"


def test_the_names_of_classes_are_those_that_saved_grammars_have():
    assert class_chain("Re-cut", {"re-cut"})[1:4] == ["<unk:Xx>", "<unk:Xx-+>", "<unk:Xx-+:t>"]
    assert [class_chain(word, ())[-1] for word in ("3.5", "B52", "?!", "dozing")] == [
        *("<unk:9>", "<unk:Xx9>", "<unk:.>", "<unk:x:zing>")
    ]


def test_a_stored_model_of_version_1():
    grammar = load_grammar(SAMPLES / "latent-model-1.pcfg")
    assert known_word(grammar, "ye") == "<unk>"
    assert str(parse(grammar, "we ye us").tree) == "(S (N (P we)) (V (T ye) (N (P us))))"
    for key in grammar.remarks:
        with pytest.raises(DynaError, match="version 1"):
            parse(replace(grammar, remarks={**grammar.remarks, key: {"version": 2}}), "we see ye")


def test_the_e_step_against_every_assignment_of_states(written, backend):
    corpus = Corpus(read_trees([written("mrg", "(S (N (P we)) (T see) (P us))\n(S (T go) (N (P us)))")], True))
    counts = states.split(corpus, states.unsplit(corpus), np.random.default_rng(1))
    weights, (batch,) = states.probabilities(corpus, counts), corpus.batches
    rows = {tuple(row): number for number, row in enumerate(counts.rows.tolist())}
    rules, words = np.zeros_like(counts.rules), np.zeros_like(counts.words)
    total = 0
    for state in itertools.product(*map(range, counts.sizes[batch.symbols])):
        used = [(rows[rule, state[left], state[right]], state[node]) for node, rule, left, right in batch.edges]
        emitted = [(entry, state[node]) for node, entry in batch.leaves]
        weight = math.prod([*(weights.rules[at] for at in used), *(weights.words[at] for at in emitted)])
        total += weight
        np.add.at(rules, tuple(zip(*used, strict=True)), weight)
        np.add.at(words, tuple(zip(*emitted, strict=True)), weight)
    found, loglikelihood = LatentTrainer(corpus, 0, backend, None).expected(counts)
    assert loglikelihood == close(math.log(total))
    assert (found.rules, found.words) == (pytest.approx(rules / total), pytest.approx(words / total))
    undone = states.merged(corpus, found, counts.sizes[:, None] > 1)
    assert undone.rules == pytest.approx(states.unsplit(corpus).rules)


def test_the_best_tree_is_not_that_of_the_best_derivation():
    grammar = dyna_lite.read_grammar("S -> A1 [0.3] | A2 [0.3] | B [0.4]\nA1 -> 'a' [1]\nA2 -> 'a' [1]\nB -> 'a' [1]")
    grammar = replace(grammar, labels={Nonterminal("A1"): "A", Nonterminal("A2"): "A"})
    assert parse(grammar, "a").tree == Tree("S", [Tree("B", "a")])
    grammar = replace(grammar, remarks={"latent-states": {"version": 1, "states": [{"A1": 1, "A2": 1}]}})
    found = [(str(each.tree), math.exp(each.logprob)) for each in parse(grammar, "a", k=3).kbest]
    assert found == [("(S (A a))", close(0.6)), ("(S (B a))", close(0.4))]
    assert parse(grammar, "a", beam=1).logprob == close(math.log(0.6))  # a beam that leaves nothing is widened


def test_a_latent_trees_probability_is_the_sum_over_its_derivations(latent):
    words = "Ada watered the trees in March ."
    best = parse(latent, words, k=2)
    sums = defaultdict(float)
    for each in dyna_lite.sample_parses(latent, words, 2000, seed=0):
        sums[each.tree] += 1 / 2000
    assert best.tree == max(sums, key=sums.get)
    for each in best.kbest:
        assert math.exp(each.logprob - score(latent, words).logprob) == pytest.approx(sums[each.tree], abs=0.03)


def test_a_stored_checkpoint_resumes_to_the_same_grammar(written, tmp_path):
    trees, state = written("mrg", CASES), tmp_path / "g.pcfg.checkpoint"
    shutil.copy(SAMPLES / "latent-checkpoint-1.npz", state)
    with pytest.warns(DynaWarning, match="another seed"):
        assert LatentCheckpoint(state, Corpus(read_trees([trees], True)), 1).restore(len(CYCLE))[0] == 0
    done = dyna("train", trees, "--model", "latent", "--cycles", 1, "-o", tmp_path / "g.pcfg")
    assert "resuming after step 5" in done.stderr and not state.exists()
    whole = train_treebank(trees, model="latent", cycles=1)
    assert score(load_grammar(tmp_path / "g.pcfg"), "us go").logprob == close(score(whole, "us go").logprob)
    for damage in (b"", b"{}", (SAMPLES / "latent-checkpoint-1.npz").read_bytes()[:-40]):
        state.write_bytes(damage)
        with pytest.warns(DynaWarning, match="damaged"):
            LatentCheckpoint(state, Corpus(read_trees([trees], True)), 0).restore(len(CYCLE))


def test_rounding_does_not_decide_which_states_merge(written):
    path = written("mrg", "".join(ORCHARD.read_text().splitlines(keepends=True)[5:9]))
    one, other = (train_treebank(path, model="latent", cycles=1, backend=each) for each in ("python", "native"))
    assert set(one.nonterminals) == set(other.nonterminals)
    assert score(one, SENTENCE).logprob == close(score(other, SENTENCE).logprob)


def test_too_many_states_for_the_memory():
    with pytest.raises(dyna_lite.LimitError, match="fewer --cycles"):
        train_treebank(ORCHARD, model="latent", limits=dyna_lite.Limits(max_memory=0.001))
