import signal
import subprocess
import time

import pytest

from dyna_lite import LimitError, Limits
from tests.support import DYNA, dyna, results

RUNAWAY = "small(1). n(0). n(X+1) :- n(X)."


@pytest.mark.parametrize("text", [RUNAWAY, "n([]). n([a|X]) :- n(X).", "n(z) = 0. n(s(X)) = n(X) + 1."])
@pytest.mark.parametrize(("limit", "value"), [("items", 20_000), ("memory", 8), ("time", 0.2)])
def test_a_limit_names_the_growing_functor(text, limit, value, backend):
    with pytest.raises(LimitError, match=f"n/1 was still growing.*--max-{limit}"):
        results(text, backend=backend, limits=Limits(**{f"max_{limit}": value}))


def test_the_limit_on_items_is_exact(backend):
    text = "n(1). n(X+1) :- n(X), X < 100."
    assert len(results(text, "n(_)", backend=backend, limits=Limits(max_items=100))) == 100
    with pytest.raises(LimitError):
        results(text, backend=backend, limits=Limits(max_items=99))


def test_an_integer_cannot_eat_the_memory():
    with pytest.raises(LimitError, match=r"n\(\d+\): an integer has grown"):
        results("n(0) = 2. n(I+1) = n(I) * n(I).")


@pytest.mark.slow
def test_the_default_limits_end_a_runaway(tmp_path):
    (tmp_path / "p.dyna").write_text(RUNAWAY)
    done = dyna("run", tmp_path / "p.dyna")
    assert done.returncode == 1
    assert "n/1 was still growing" in done.stderr


def test_ctrl_c_stops_native_code(tmp_path):
    (tmp_path / "p.dyna").write_text("n(1). n(X+Y) :- n(X), n(Y), word(_,_,2). n(2) :- word(_,_,_).")
    command = [*DYNA, "run", tmp_path / "p.dyna", "-q", "n(1)", "--backend", "native", "-s", "a", "-s", "a b"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        assert process.stdout.readline() == "% a\n"  # the code is compiled, and the endless sentence has begun
        time.sleep(1)
        process.send_signal(signal.SIGINT)
        _, messages = process.communicate(timeout=20)
    assert process.returncode == 130
    assert "Traceback" not in messages
