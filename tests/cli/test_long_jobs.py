import io
import json
import math
import subprocess
import sys

import numpy as np
import pytest

from dyna_lite import LimitError, reading
from dyna_lite.support.lines import sentences
from tests.support import close, dyna

GRAMMAR = "S -> 'a' S [0.5] | 'a' [0.5]"
CORPUS = f"a\n{'a ' * 60}\na a\n"


@pytest.mark.parametrize("command", ["parse", "score", "predict"])
def test_keep_going(written, command):
    done = dyna(command, written("pcfg", GRAMMAR), "--json", "--max-items", 100, "--keep-going", stdin=CORPUS)
    first, second, third = map(json.loads, done.stdout.splitlines())
    assert [first["logprob"], third["logprob"]] == close([math.log(0.5), math.log(0.25)])
    assert "--max-items" in second["error"] and "logprob" not in second
    assert done.returncode == 1 and "error: <stdin>:2: " in done.stderr


def test_without_it_the_error_names_the_sentence_and_the_flag(written):
    done = dyna("score", written("pcfg", GRAMMAR), "--max-items", 100, stdin=CORPUS)
    assert (done.returncode, len(done.stdout.splitlines())) == (1, 1)
    assert "<stdin>:2; with --keep-going" in done.stderr


def test_the_sentences_after_an_error_keep_their_numbers(written, tmp_path):
    options = "--tsv", "--npz", tmp_path / "o.npz", "--max-sentence-length", 9, "--keep-going", "--jobs", 2
    done = dyna("predict", written("pcfg", GRAMMAR), *options, stdin="a " * 50_000 + "\n" + CORPUS)
    assert done.returncode == 1
    assert [line.split("\t")[0] for line in done.stdout.splitlines()] == ["sentence_id", *"1223444"]
    with np.load(tmp_path / "o.npz") as saved:
        assert saved.files == ["vocabulary", "sentence_2", "sentence_4"]
        assert saved["sentence_4"].tolist() == [[1, 0], [0.5, 0.5], [0.5, 0.5]]


class Trickle(io.RawIOBase):
    def __init__(self, data, step):
        self.source, self.step = io.BytesIO(data), step

    def readable(self):
        return True

    def readinto(self, buffer):
        return self.source.readinto(memoryview(buffer)[: self.step])


def piped(monkeypatch, data, step):
    stream = Trickle(data, step)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BufferedReader(stream)))
    return stream.source


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_long_line_is_refused_before_it_is_read(monkeypatch, encoding):
    source = piped(monkeypatch, ("a\n" + "a " * 2_000_000).encode(encoding), 4096)
    with reading(max_sentence_length=100), pytest.raises(LimitError, match=r"<stdin>:2: .*--max-sentence-length"):
        list(sentences(None, None))
    assert source.tell() < 300_000


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("step", [1, 3, 4096])
def test_lines_are_the_same_however_the_bytes_arrive(monkeypatch, encoding, step):
    piped(monkeypatch, "one\r\n\r\ncafé\rb\n\nlast".encode(encoding), step)
    found = [(line.place[8:], line.text) for line in sentences(None, None)]
    assert found == [("1", "one"), ("3", "café"), ("4", "b"), ("6", "last")]


def dyna_after(set_up, *args, stdin=""):
    script = f"{set_up}\nfrom dyna_lite.cli import main\nmain()"
    return subprocess.run([sys.executable, "-c", script, *map(str, args)], input=stdin, capture_output=True, text=True)


SPAWN = "import multiprocessing; multiprocessing.set_start_method('spawn')"


def test_spawned_workers_print_huge_integers(written):
    done = dyna_after(SPAWN, "run", written("dyna", "goal = 10 ** 5000 * sentence_length."), "-s", "a a", "--jobs", 2)
    assert done.stdout.split()[-1] == "2" + "0" * 5000, done.stderr


def test_spawned_workers_keep_the_reading_settings_and_their_warnings(written):
    grammar = written("pcfg", "S -> S S [0.5] | 'a' [0.5]")
    args = "predict", grammar, "--parts", "--json", "--chars", "--jobs", 2
    done = dyna_after(SPAWN, *args, stdin="aa\naaa\na\n")
    assert [len(json.loads(line)["surprisals"]) for line in done.stdout.splitlines()] == [3, 4, 2]
    (warning,) = done.stderr.splitlines()
    assert warning.startswith("warning: the grammar's trees have no finite mean size")


def test_windows_does_not_expand_a_star(written):
    windows = "import os, types, typer.core; typer.core.os = types.SimpleNamespace(**{**vars(os), 'name': 'nt'})"
    assert dyna_after(windows, "score", written("pcfg", "S -> '*' [1]"), "-s", "*").stdout == "0\t*\n"
