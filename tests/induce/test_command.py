import json
import math
import os

import pytest

from dyna_lite import load_grammar, score
from tests.induce.corpora import random_corpus
from tests.support import dyna, dyna_json

FIRST, SECOND = "Ada runs\nAda sits\nBo runs\nBo sits\n", "Cy runs\nCy sits\nZoë's <b> runs\n"


def test_learning_goes_on_from_a_state_with_its_settings(tmp_path):
    state, out = tmp_path / "state.json", tmp_path / "out.pcfg"
    (tmp_path / "first.txt").write_text(FIRST, encoding="utf-16")
    assert dyna("induce", tmp_path / "first.txt", "--plain", "--state", state, "-o", out).returncode == 0
    *types, report = dyna_json(
        "induce", "-", "--state", state, "-o", out, "--types", "--reference", _truth(tmp_path), stdin=SECOND
    )
    assert json.loads(state.read_text())["settings"]["plain"] is True
    assert ["runs", "sits"] in [each["expressions"]["characteristic"] for each in types]
    assert report["recall"] == 1 and 0 < report["precision"] < 1
    assert all(score(load_grammar(out), line).logprob > -math.inf for line in (FIRST + SECOND).splitlines())


def test_piped_text_is_not_dropped_in_silence(tmp_path):
    arguments = "induce", "--state", tmp_path / "state.json", "--iterations", 0, "--plain"
    first, second = dyna(*arguments, stdin=FIRST), dyna(*arguments, stdin=SECOND)
    assert (first.stderr, second.stdout) == ("", first.stdout) and "give - as the corpus" in second.stderr


def test_a_reference_of_counts(tmp_path):
    (tmp_path / "counts.pcfg").write_text("S -> 'a' S [1] | 'a' [3]")
    arguments = "induce", "--reference", tmp_path / "counts.pcfg", "--samples", 20, "--plain"
    assert "--normalize" in dyna(*arguments, "-o", tmp_path / "out.pcfg", stdin="a").stderr
    assert not (tmp_path / "out.pcfg").exists()
    report = dyna_json(*arguments, "--normalize", stdin="a")[0]
    assert report["reference_bits_per_word"] == pytest.approx(-math.log2(3 / 4))


def _truth(tmp_path):
    (tmp_path / "truth.cfg").write_text("S -> 'Ada' 'runs' | 'Cy' 'sits'")
    return tmp_path / "truth.cfg"


@pytest.mark.slow
@pytest.mark.parametrize("method", ["--plain", "--no-plain"])
def test_the_output_does_not_depend_on_hashing(method):
    text = "\n".join(map(" ".join, random_corpus(3, 100)))
    first, second = (
        dyna("induce", method, "--effort", 1, "--iterations", 0, stdin=text, env=os.environ | {"PYTHONHASHSEED": seed})
        for seed in "12"
    )
    assert first.stdout == second.stdout and first.stdout.startswith("S -> ")


@pytest.mark.parametrize(
    "arguments, message",
    [
        (["-o", "corpus.txt"], "uses that file for something else"),
        (["--state", "other.txt"], "other.txt:1:1: this is not a saved induction state"),
        (["--state", "new.json", "-o", "missing/out.pcfg"], "no such directory"),
        (["--state", "new.json", "-o", "-", "--types"], "cannot share standard output"),
        (["--tags"], "give one with --treebank"),
        (["--treebank", "other.txt"], "expected ( to begin a tree"),
        (["-o", "out.pcfg", "--held-out", os.devnull], "has no sentence"),
    ],
)
def test_mistakes_lose_nothing(arguments, message, tmp_path):
    for name in ("corpus.txt", "other.txt"):
        (tmp_path / name).write_text(FIRST)
    done = dyna("induce", "corpus.txt", *arguments, cwd=tmp_path)
    assert done.returncode == 1 and message in done.stderr and "Traceback" not in done.stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == [FIRST, FIRST]


def test_without_a_reference_text_is_held_out():
    done = dyna("induce", "--effort", 1, "--iterations", 0, stdin=FIRST * 60)
    assert done.stdout.startswith("S -> ") and "held out of the search, the grammar parsed 100.0%" in done.stderr
