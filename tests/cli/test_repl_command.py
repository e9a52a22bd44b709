import os
import subprocess
import sys

import pytest

from dyna_lite import load_program
from dyna_lite.cli.shell import Shell
from dyna_lite.tasks.inspect.repl_state import Inputs, ReplState
from tests.support import DYNA, EXAMPLES, dyna

pytestmark = pytest.mark.filterwarnings("ignore::dyna_lite.DynaWarning")


@pytest.fixture
def say(capsys):
    shell = Shell(ReplState(Inputs((), None, None), "python", None), normalize=False)

    def say(*lines):
        for number, line in enumerate(lines, 1):
            shell.feed(line, number)
        captured = capsys.readouterr()
        return (captured.out + captured.err).splitlines()

    return say


def test_a_change_shows_what_it_moved(say):
    assert say("a = 1.", "b += % twice", "  2 * a.", "% nothing") == ["b = 2"]
    assert say("b += 1.") == ["b = 3  (was 2)"]
    assert say(":retract 1") == ["% retracted a = 1.", "b = 1  (was 3)"]
    assert say(":undo", "b", "? b.", "?- a", "bb") == [
        "b = 3  (was 1)",
        "b = 3",
        "b = 3",
        "a = 1",
        "% no value for bb; did you mean b/0?",
    ]


def test_stepping(say):
    say("a = 1. b = a + 1. c = b + 1.")
    assert say(":agenda", ":step", ":step 5") == [
        "b  2",
        "pop b = 2",
        "pop c = 3",
        "% the agenda is empty; :restart begins again",
    ]


def test_files(say, tmp_path):
    say(":load viterbi", f":grammar {EXAMPLES / 'telescope.pcfg'}", f':save "{tmp_path}/my rules.dyna"')
    assert say(":sentence Ada waited")[0] == "goal = 0.018"
    assert say(":best 2")[0] == say(":ex")[0] == "goal = 0.018  [rule 3]"
    assert load_program(tmp_path / "my rules.dyna").rules == load_program("viterbi").rules


@pytest.mark.parametrize(
    "line",
    [":", ":re", ":step x", ":step 0", ":best", ":load", ":load missing", ":retract", ":undo", "a = = 1.", "? 1", "X"],
)
def test_a_mistake_gets_a_message(say, line):
    assert say(line)[0].startswith("error: ")
    assert say(":rules") == ["% there are no rules"]


def test_a_script_goes_on_after_an_error_and_fails_at_its_end():
    done = dyna("repl", stdin="a = 1.\r\n\r\na = 2.\r\na\r\nb +=\r\n")
    assert (done.returncode, done.stdout) == (1, "a = 1\n")
    assert "<input>:3:1: cannot compute a" in done.stderr and "<input>:5:5: expected a term" in done.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_at_a_terminal():
    keyboard, terminal = os.openpty()
    command = [*DYNA, "repl", "shortest-path", EXAMPLES / "roads.dyna"]
    with subprocess.Popen(command, stdin=terminal, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as child:
        os.write(keyboard, b"edge(harbour,summit) =\n2.\n:step\n:quit\n")
        output, errors = child.communicate(timeout=60)
    os.close(keyboard), os.close(terminal)
    assert (child.returncode, errors) == (0, "")
    assert "dyna>   ... goal = 2  (was 13)" in output and "pop distance(harbour) = 0" in output
