import csv
import io
import math

import numpy as np

from dyna_lite.support.npz import npz_writer
from tests.support import close, dyna, dyna_json

GRAMMAR = """S -> 'a' S [0.25] | '"' [0.75]"""
CORPUS = 'a "\nb a\n"\n'


def grammar_in(folder):
    (folder / "g.pcfg").write_text(GRAMMAR)
    return folder / "g.pcfg"


def test_json(tmp_path):
    good, bad, _ = dyna_json("predict", grammar_in(tmp_path), "--next", stdin=CORPUS)
    assert good["prefix_logprobs"] == close([math.log(0.25), math.log(0.1875)])
    assert good["next"] == [close({'"': 0.75, "a": 0.25})] * 2 + [{"</s>": 1}]
    assert (bad["logprob"], bad["prefix_logprobs"], bad["next"][1:]) == (None, [None, None], [{}, {}])
    assert (bad["failure"]["position"], bad["failure"]["expected"]) == (1, ['"', "a"])


def test_tsv_and_npz(tmp_path):
    done = dyna("predict", grammar_in(tmp_path), "--tsv", "--npz", tmp_path / "out.npz", stdin=CORPUS)
    header, *rows = csv.reader(io.StringIO(done.stdout), delimiter="\t")
    assert header == ["sentence_id", "token_id", "token", "surprisal"]
    assert [row[:3] for row in rows[:4]] == [["1", "1", "a"], ["1", "2", '"'], ["1", "3", "</s>"], ["2", "1", "b"]]
    assert [float(row[3]) for row in rows[:4]] == close([2, math.log2(4 / 3), 0, math.inf])
    assert "<stdin>:2: word 1, 'b', is not in the grammar" in done.stderr
    with np.load(tmp_path / "out.npz") as saved:
        assert saved["vocabulary"].tolist() == ['"', "a", "</s>"]
        assert saved["sentence_3"].tolist() == [close([0.75, 0.25, 0]), [0, 0, 1]]
        assert np.isnan(saved["sentence_2"][1:]).all()


def test_a_sentence_that_comes_again_has_its_own_number(tmp_path):
    done = dyna("predict", grammar_in(tmp_path), "--tsv", "--npz", tmp_path / "out.npz", stdin='"\na "\n"\n')
    rows = [line.split("\t") for line in done.stdout.splitlines()[1:]]
    assert [row[0] for row in rows] == [*"1122233"] and [row[1:] for row in rows[:2]] == [row[1:] for row in rows[5:]]
    with np.load(tmp_path / "out.npz") as saved:
        assert saved["sentence_3"].tolist() == saved["sentence_1"].tolist() != saved["sentence_2"].tolist()


def test_an_archive_of_large_and_small_arrays_in_any_order_of_axes(tmp_path):
    arrays = {"large": np.arange(6000.0).reshape(3, -1).T, "small": np.eye(2), "words": np.array(["é", "long"])}
    with npz_writer(tmp_path / "out.npz") as save:
        for name, array in arrays.items():
            save(name, array)
    with np.load(tmp_path / "out.npz") as saved:
        assert {name: saved[name].tolist() for name in saved} == {name: a.tolist() for name, a in arrays.items()}


def test_a_failed_run_leaves_the_old_archive(tmp_path):
    (tmp_path / "out.npz").write_text("old")
    done = dyna("predict", grammar_in(tmp_path), "--npz", tmp_path / "out.npz", "--max-items", 30, stdin="a " * 50)
    assert done.returncode == 1
    assert [path.read_text() for path in tmp_path.iterdir() if path.name != "g.pcfg"] == ["old"]
