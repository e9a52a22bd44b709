"""The cases of files.toml, run through the command line in this process."""

import io
import json
import sys

import pytest

from dyna_lite.cli import main
from tests.support import cases, close


@pytest.fixture
def run(monkeypatch):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["dyna", *arguments])
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code

    # These would outlast the command, and change the other tests' process.
    for name in ("gc.freeze", "gc.set_threshold", "sys.set_int_max_str_digits"):
        monkeypatch.setattr(name, lambda *_: None)
    return run


@pytest.mark.parametrize("case", cases("files.toml"))
def test_case(case, run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "stdout", output := io.StringIO())
    for name, text in case["files"].items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text, encoding="utf-8")
    for command in case.get("before", ()):
        assert not run(*command)
    output.seek(output.truncate(0))
    if "error" in case:
        message = run(*case["command"])
        assert all(part in message for part in case["error"])
    else:
        assert not run(*case["command"], "--json")
        found = json.loads(output.getvalue().splitlines()[0])
        assert {name: found[name] for name in case["expect"]} == close(case["expect"])
