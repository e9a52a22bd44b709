import json
import math
import subprocess
import sys
from typing import Annotated

import typer
from typer.testing import CliRunner

from dyna_lite import read_grammar
from dyna_lite.cli.commands.convert import Form
from dyna_lite.cli.common_options import with_common_options
from dyna_lite.grammar.normal_forms.forms import FORMS
from dyna_lite.support.settings import current_reading
from tests.grammar.formats.samples import RULES, SAMPLES, rules, saved
from tests.support import DYNA, EXAMPLES, close, dyna, dyna_json


def test_convert_by_extension(tmp_path):
    done = dyna("convert", saved(tmp_path, SAMPLES["gr"]), "-o", tmp_path / "g.pcfg")
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
    assert rules(read_grammar((tmp_path / "g.pcfg").read_text(), format="nltk")) == RULES


def test_a_grammar_without_weights_gets_none_from_a_normal_form(tmp_path):
    done = dyna("convert", saved(tmp_path, "S -> S | A\nA -> 'a' | 'b'"), "--form", "cnf")
    assert (done.stdout, done.stderr) == ("S -> 'a'\nS -> 'b'\n", "")


def test_a_normal_form_does_not_change_probabilities_in_silence(tmp_path):
    path = saved(tmp_path, "S -> 'c' | A\nA -> 'a' | 'b'")
    assert "other probabilities; --normalize" in dyna("convert", path, "--form", "cnf").stderr
    kept = dyna("convert", path, "--form", "cnf", "--form", "consistent").stdout
    assert rules(read_grammar(kept)) == {"S 'c": 0.5, "S 'a": 0.25, "S 'b": 0.25}


def test_a_grammar_is_not_checked_on_a_sentence():
    assert "is a grammar; only a program" in dyna("check", EXAMPLES / "telescope.pcfg", "-s", "Ada").stderr


def test_every_form_is_offered():
    assert set(Form) == set(FORMS)


def test_a_full_disk_and_a_closed_pipe(tmp_path):
    path = saved(tmp_path, "".join(f"S -> 'word{n}'\n" for n in range(20_000)))
    done = dyna("convert", path, "-o", "/dev/full")
    assert (done.returncode, done.stderr) == (1, "error: cannot write /dev/full: No space left on device\n")
    with subprocess.Popen([*DYNA, "convert", path], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait() != 0) == (b"", True)


def test_check_fails_on_errors_and_when_strict_on_warnings(tmp_path):
    doubtful, empty = saved(tmp_path, "S -> 'a' [0.5]"), saved(tmp_path, "S -> S", "empty.cfg")
    assert dyna_json("check", doubtful)[0]["sums"] == {"S": 0.5}
    assert dyna("check", doubtful, "--strict").returncode == 1
    done = dyna("check", empty, "inside", "--json")
    first, second = map(json.loads, done.stdout.splitlines())
    assert (done.returncode, first["problems"][-1]["kind"], second["safe"]) == (1, "empty", True)


def test_the_reading_options_reach_the_grammar_and_the_sentences(tmp_path):
    grammar = saved(tmp_path, "1 ROOT A\n1 A \u0434\u043e\u043c\n3 A b\n".encode("cp1251"))
    flags = ["--encoding", "cp1251", "--format", "gr", "--start", "A", "--json"]
    done = dyna("score", grammar, *flags, stdin="\u0434\u043e\u043c\n".encode("cp1251"))
    assert (json.loads(done.stdout)["logprob"], done.stderr) == (close(math.log(0.25)), b"")
    assert "raise --max-rule-length" in dyna("run", EXAMPLES / "dotted.dyna", "--max-rule-length", "3").stderr


def test_a_command_s_own_flag_wins():
    def draw(format: str = "", begin: Annotated[str, typer.Option("--start")] = "") -> None:
        print(format, begin, current_reading().format, current_reading().start)

    app = typer.Typer()
    app.command()(with_common_options(draw))
    assert CliRunner().invoke(app, ["--format=svg", "--start=1", "--grammar-format=gr"]).output == "svg 1 gr None\n"


def test_a_small_grammar_loads_nothing_heavy():
    code = "import sys, dyna_lite; dyna_lite.load_grammar(sys.argv[1]); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code, EXAMPLES / "telescope.pcfg"], capture_output=True, text=True)
    assert "dyna_lite" in done.stdout.split()
    assert not {"numpy", "importlib.metadata", "nltk"} & set(done.stdout.split())
