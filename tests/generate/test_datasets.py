import json
import math
import pickle
from collections import Counter

import numpy as np
import pytest

from dyna_lite import DynaError, DynaWarning, load_grammar, read_grammar, reading
from dyna_lite.generate.datasets import writing
from dyna_lite.generate.datasets.arrays import Draw, Job
from dyna_lite.generate.datasets.partition import Partition
from dyna_lite.generate.datasets.parts import NAMES, planned, read_lengths, read_sizes
from dyna_lite.generate.datasets.writing import write_dataset
from dyna_lite.generate.request import SamplingRequest
from tests.generate.statistics import fits
from tests.support import EXAMPLES, close, dyna

# Each token is a, b or the end, whatever came before.
COINS = read_grammar("S -> 'a' S [0.5] | 'b' S [0.25] | [0.25]")
FOUR = read_grammar("S -> 'a' [0.97] | 'b' [0.01] | 'c' [0.01] | 'd' [0.01]")

pytestmark = pytest.mark.filterwarnings("ignore:the language is too small")


def write(folder, grammar, split, lengths=None, unique=False, with_next=NAMES, **conditions):
    parts = planned(SamplingRequest(grammar, **conditions), read_sizes(split, None), read_lengths(lengths), seed=1)
    return write_dataset(folder, parts, {}, unique=unique, with_next=with_next)["parts"]


def sentences(folder, name):
    return (folder / f"{name}.txt").read_text().splitlines()


def probability(sentence):
    return 0.5 ** sentence.count("a") * 0.25 ** (sentence.count("b") + 1)


def test_the_files_against_a_closed_form(tmp_path):
    parts = write(tmp_path, COINS, "60,10,10")
    vocabulary = json.loads((tmp_path / "vocabulary.json").read_text())
    assert vocabulary == ["a", "b", "</s>"]
    own = {name: sentences(tmp_path, name) for name in NAMES}
    assert list(map(len, own.values())) == [60, 10, 10]
    assert sum(len(set(each)) for each in own.values()) == len(set().union(*own.values()))
    for name in NAMES:
        kinds = ("tokens", "offsets", "next", "entropy", "surprisal")
        tokens, offsets, rows, entropy, surprisal = (
            np.load(tmp_path / f"{name}.{k}.npy", mmap_mode="r") for k in kinds
        )
        spelled = [[vocabulary[k] for k in each] for each in np.split(tokens, offsets[1:-1])]
        assert spelled == [[*each.split(), "</s>"] for each in own[name]] and offsets[-1] == len(tokens)
        np.testing.assert_allclose(rows, np.tile([0.5, 0.25, 0.25], (len(tokens), 1)))
        np.testing.assert_allclose(entropy, 1.5)
        np.testing.assert_allclose(surprisal, np.where(tokens == 0, 1, 2))
        assert parts[name]["entropy"] == close(1.5) and parts[name]["different"] == len(set(own[name]))
        assert parts[name]["cross_entropy"] == close(-sum(math.log2(probability(s)) for s in own[name]) / len(tokens))


def test_a_part_is_a_sample_of_its_own_sentences_with_the_share_that_is_reported(tmp_path):
    parts = write(tmp_path, COINS, "3000,3000", max_length=3, with_next=())
    assert not list(tmp_path.glob("*.next.npy")) and set(parts) == {"train", "test"}
    for name, part in parts.items():
        drawn = sentences(tmp_path, name)
        weights = {each: probability(each) for each in drawn}
        share = sum(weights.values())
        assert fits(drawn, weights, share)
        assert part["length_share"] == close(1 - 0.75**4) and part["kept_share"] == pytest.approx(0.5, abs=0.05)
        assert part["divergence"] == pytest.approx(-math.log2(share), abs=0.06)


def test_a_split_by_length(tmp_path):
    parts = write(tmp_path, COINS, "20,5,5", "-2,3-9000,9-")
    lengths = {name: [len(each.split()) for each in sentences(tmp_path, name)] for name in NAMES}
    assert max(lengths["train"]) <= 2 and min(lengths["validation"]) >= 3 and min(lengths["test"]) >= 9
    assert [parts[name]["length_share"] for name in NAMES] == close([1 - 0.75**3, 0.75**3, 0.75**9])
    assert parts["train"]["kept_share"] == 1 > parts["test"]["kept_share"]


def test_a_small_language(tmp_path):
    with pytest.warns(DynaWarning, match="too small for this split, with only 4 sentences"):
        write(tmp_path / "repeats", FOUR, "100,10,10")
    assert Counter(sentences(tmp_path / "repeats", "train")).most_common(1)[0][0] == "a"
    write(tmp_path / "all", FOUR, "2,1,1", unique=True)
    assert sorted(each for name in NAMES for each in sentences(tmp_path / "all", name)) == list("abcd")
    with pytest.raises(DynaError, match="too small for this split: it has 4 different sentences, where 5"):
        write(tmp_path / "more", FOUR, "3,1,1", unique=True)
    with pytest.raises(DynaError, match=r"too small for this split: .* 2 different sentences"):
        write(tmp_path / "more", read_grammar("S -> 'a' | 'b'"), "3,1,1")
    assert not (tmp_path / "more").exists()


def test_unique_parts_whose_lengths_overlap(tmp_path):
    write(tmp_path, COINS, "10,3", "0-3,0-1", unique=True)
    assert sorted(sentences(tmp_path, "test")) == ["", "a", "b"]
    assert {len(each.split()) for each in sentences(tmp_path, "train")} == {2, 3}


def test_characters_with_a_line_break(tmp_path, written):
    path, tmp_path = written("agfl", r's: "a b", s; "\n".'), tmp_path / "data"
    with reading(chars=True):
        write(tmp_path, load_grammar(path), "3,1", unique=True)
    lines = [line for name in ("train", "test") for line in (tmp_path / f"{name}.jsonl").read_text().splitlines()]
    assert len(set(lines)) == 4 and {json.loads(line).replace("a b", "") for line in lines} == {"\n"}


def test_nothing_is_overwritten_or_left_half_done(tmp_path, monkeypatch):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(DynaError, match="new or empty folder"):
        write(tmp_path, COINS, "5,5")
    monkeypatch.setattr(writing.shutil, "disk_usage", lambda _: type("Usage", (), {"free": 10}))
    with pytest.raises(DynaError, match="--next-for"):
        write(tmp_path / "new", COINS, "5,5")
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]


@pytest.mark.parametrize(
    ("split", "total", "sizes"),
    [(None, None, [8000, 1000, 1000]), ("7,3", None, [7, 0, 3]), ("80/10/10", 33, [26, 4, 3]), (".5,.5", 4, [2, 0, 2])],
)
def test_sizes(split, total, sizes):
    assert read_sizes(split, total) == sizes


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"split": "1,2,3,4"}, "two or three numbers"),
        ({"split": "1,-2,3"}, "two or three numbers"),
        ({"split": "0,0,0"}, "at least one sentence"),
        ({"lengths": "1-x,2"}, "two or three ranges"),
        ({"lengths": "1-2,5", "max_length": 4}, "no length is left for test"),
        ({"max_depth": 4}, "--max-depth does not go with --dataset"),
    ],
)
def test_refusals(options, message, tmp_path):
    with pytest.raises(DynaError, match=message):
        write(tmp_path, COINS, **{"split": "5,5", **options})


def test_the_job_can_be_sent_to_another_machine():
    parts = planned(SamplingRequest(COINS), [5, 5, 5], read_lengths("1-,2-"), seed=1)
    job = Job(parts, Partition(parts))
    assert pickle.loads(pickle.dumps(job))(Draw(2, 1)) == job(Draw(2, 1)) != []


def test_the_command_writes_the_same_files_with_any_jobs(tmp_path):
    for jobs in "12":
        options = "--dataset", tmp_path / jobs, "--split", "30,5,5", "--seed", 3, "--next-for", "test", "-j", jobs
        done = dyna("generate", EXAMPLES / "agreement.agfl", *options, "--json")
        assert json.loads(done.stdout) == json.loads((tmp_path / jobs / "dataset.json").read_text())
    one, two = ({path.name: path.read_bytes() for path in (tmp_path / jobs).iterdir()} for jobs in "12")
    assert one == two and [name for name in one if "next" in name] == ["test.next.npy"]
    account = json.loads(one["dataset.json"])
    assert (account["version"], account["seed"], account["end"]) == (1, 3, account["vocabulary_size"] - 1)
