"""Helpers that several test files share."""

import json
import os
import subprocess
import sys
import tomllib
import warnings
from pathlib import Path

import pytest

import dyna_lite

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "examples"
CASES = ROOT / "tests" / "cases"
DYNA = [sys.executable, "-m", "dyna_lite"]


def fuzz_seeds(quick):
    """Seeds for a test of random programs, of which `make fuzz` takes many more."""
    return range(quick * int(os.environ.get("DYNA_FUZZ_SCALE", "1")))


def shared(name):
    """A file of outside data, which is kept beside the checkout."""
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"needs ../shared/{name}")
    return path


def cases(name):
    return [pytest.param(case, id=case["name"]) for case in tomllib.loads((CASES / name).read_text())["case"]]


def results(text, *queries, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dyna_lite.DynaWarning)
        return dyna_lite.run(dyna_lite.read_program(text), queries=queries or ["goal"], **options).results


def close(expected, rel=1e-9):
    """Relative only: pytest's default would take any tiny probability for any other."""
    return pytest.approx(expected, rel=rel, abs=0)


def dyna(*args, stdin="", **options):
    command = [*DYNA, *map(str, args)]
    return subprocess.run(command, input=stdin, capture_output=True, text=isinstance(stdin, str), **options)


def dyna_json(*args, **options):
    done = dyna(*args, "--json", **options)
    assert done.returncode == 0, done.stderr
    return [json.loads(line) for line in done.stdout.splitlines()]
