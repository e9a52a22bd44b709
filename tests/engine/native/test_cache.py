import os

import pytest

from tests.support import EXAMPLES, dyna_json


def distance(cache):
    environment = {**os.environ, "DYNA_CACHE_DIR": str(cache)}
    (line,) = dyna_json("run", "shortest-path", EXAMPLES / "roads.dyna", "--backend", "native", env=environment)
    return line["results"]["goal"]


def test_a_second_run_compiles_nothing(tmp_path):
    assert distance(tmp_path) == 13
    written = {path: path.stat().st_ino for path in tmp_path.iterdir()}
    assert distance(tmp_path) == 13
    assert written and written == {path: path.stat().st_ino for path in tmp_path.iterdir()}


@pytest.mark.parametrize("damage", ["cut", "flipped", "swapped"])
def test_a_damaged_entry_is_compiled_again(tmp_path, damage):
    distance(tmp_path)
    good = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for (path, data), other in zip(good.items(), reversed(good.values()), strict=True):
        path.write_bytes({"cut": data[:100], "flipped": data[:200] + bytes(50) + data[250:], "swapped": other}[damage])
    assert distance(tmp_path) == 13
    assert good == {path: path.read_bytes() for path in tmp_path.iterdir()}


def test_a_cache_that_cannot_be_written_is_done_without(tmp_path):
    (tmp_path / "file").touch()
    assert distance(tmp_path / "file" / "cache") == 13
