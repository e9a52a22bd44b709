import math
import os
import pty
import subprocess
from contextlib import suppress

import pytest

from tests.support import DYNA, EXAMPLES, close, dyna, dyna_json

GRAMMAR = EXAMPLES / "telescope.pcfg"
WAITED = math.log(0.3 * 0.2 * 0.3)


def test_parse_goes_on_after_a_sentence_with_no_parse():
    failed, parsed = dyna_json("parse", GRAMMAR, stdin="waited Ada\n\n  Ada   waited")
    assert (failed["sentence"], failed["logprob"], failed["tree"]) == ("waited Ada", None, None)
    assert parsed == {"sentence": "Ada waited", "logprob": close(WAITED), "tree": "(S (NP Ada) (VP (V waited)))"}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_standard_input_in_other_encodings(encoding):
    lines = dyna_json("score", GRAMMAR, stdin="Ada waited\r\nAda waited\r\n".encode(encoding))
    assert lines == [{"sentence": "Ada waited", "logprob": close(WAITED)}] * 2


def test_run_with_queries_and_stats(backend):
    options = ["-q", "phrase(X,0,1)", "-q", "goal", "--stats", "--backend", backend]
    (line,) = dyna_json("run", "inside", "-g", GRAMMAR, "-s", "Ada waited", *options)
    assert line["results"] == close({"phrase('NP',0,1)": 0.3, "goal": math.exp(WAITED)})
    assert line["stats"] == {"items": 5, "pops": 5, "firings": 5, "backend": backend}


def test_json_loses_no_value(tmp_path):
    (tmp_path / "p.dyna").write_text(
        "v(1) = 10 ** 30. v(2) = 1e-300 * 1e-300. v(3) = inf. v(4) = log(0). v(5) = &f(a)."
    )
    (line,) = dyna_json("run", tmp_path / "p.dyna", "-q", "v(_)")
    assert list(line["results"].values()) == [10**30, "1.0000000000000001e-600", "inf", None, "f(a)"]


@pytest.mark.parametrize(
    ("args", "message"),
    [
        (["run", "insdie"], "neither a file nor a library program"),
        (["parse", "missing.pcfg"], "cannot read missing.pcfg"),
        (["score", GRAMMAR, "-i", "missing.txt"], "cannot read missing.txt"),
        (["run", GRAMMAR], "telescope.pcfg:1:1: unexpected '#'"),
        (["run", "inside", "-q", "f("], "<query>:1:3"),
        (["score", GRAMMAR, "-s", "Ada waited", "--max-items", "2"], "phrase/3 was still growing"),
        (["score", GRAMMAR, "--max-time", "0"], "--max-time must be above zero"),
    ],
)
def test_an_error_is_a_message(args, message):
    done = dyna(*args)
    assert (done.returncode, done.stdout) == (1, "")
    assert message in done.stderr and "Traceback" not in done.stderr


def test_a_long_run_shows_a_bar_on_the_terminal_only():
    terminal, its_end = pty.openpty()
    environment = {**os.environ, "TERM": "xterm"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": its_end}
    with subprocess.Popen([*DYNA, "score", GRAMMAR], env=environment, **pipes) as process:
        os.close(its_end)
        shown = b""
        with suppress(OSError):
            while b"scoring" not in shown:  # it waits for input until the bar has appeared
                shown += os.read(terminal, 1000)
        output, _ = process.communicate(b"Ada waited\n")
    assert b"scoring" in shown
    assert output == b"-4.01738352109\tAda waited\n"


def test_tolerance_names_the_retyped_words():
    mended, failed = dyna_json("parse", GRAMMAR, "--tolerance", 1, stdin="Ada saw the moon\nx y z\n")
    assert mended["tree"] == "(S (NP Ada) (VP (V saw) (NP (Det the) (N moon))))"
    assert mended["retyped"] == [{"position": 4, "word": "moon", "type": "N"}] and "failure" not in mended
    assert (failed["tree"], failed["failure"]["position"]) == (None, 1)
