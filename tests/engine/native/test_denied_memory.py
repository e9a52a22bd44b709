"""Some systems do not let a process run the code that it has made, and trying to would crash it."""

import llvmlite.binding
import numpy as np
import pytest

import dyna_lite
from dyna_lite.engine.native.llvm import jit
from dyna_lite.generate import generate
from tests.support import EXAMPLES

SQUARES = "goal += x(I) * x(I)."


@pytest.fixture
def deny(monkeypatch):
    def refuse():
        raise PermissionError("cannot allocate executable memory")

    def start():
        monkeypatch.setattr(llvmlite.binding, "check_jit_execution", refuse)
        monkeypatch.setattr(jit.MachineCode, "function", lambda *_, **__: pytest.fail("machine code was entered"))
        jit.can_compile.cache_clear()

    yield start
    jit.can_compile.cache_clear()


def test_auto_interprets_with_a_notice(deny):
    deny()
    with pytest.warns(dyna_lite.DynaWarning, match="so it is interpreted"):
        result = dyna_lite.run(dyna_lite.read_program(SQUARES), facts={"x": np.arange(5000.0)})
    assert result.results["goal"] == 4999 * 5000 * 9999 / 6
    assert result.stats.backend == "python"


def test_native_is_refused(deny):
    deny()
    with pytest.raises(dyna_lite.DynaError, match="use --backend auto or python"):
        dyna_lite.run(dyna_lite.read_program(SQUARES), facts={"x": [1.0, 2.0]}, backend="native")


def test_generate_draws_the_same_sentences(deny):
    compiled = list(generate(EXAMPLES / "telescope.pcfg", 20, seed=1))
    deny()
    with pytest.warns(dyna_lite.DynaWarning, match="so it is interpreted"):
        assert list(generate(EXAMPLES / "telescope.pcfg", 20, seed=1)) == compiled
