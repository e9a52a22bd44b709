import os

import pytest

from dyna_lite.engine.native.llvm import cache
from tests.support import EXAMPLES, dyna_json


def distance(folder):
    environment = {**os.environ, "DYNA_CACHE_DIR": str(folder)}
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


def test_a_full_cache_drops_what_was_used_longest_ago_and_only_its_own_files(tmp_path, monkeypatch):
    monkeypatch.setenv("DYNA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(cache, "MAX_BYTES", 3500)
    (tmp_path / "thesis.o").write_bytes(bytes(9000))
    os.utime(tmp_path / "thesis.o", (0, 0))
    keys, code = [bytes([number]) * 32 for number in range(4)], bytes(1000)
    for age, key in enumerate(keys[:3], 1):
        cache.store(key, code)
        os.utime(tmp_path / f"{key.hex()}.o", (age, age))
    cache.fetch(keys[0])
    cache.store(keys[3], code)
    assert [cache.fetch(key) for key in keys] == [code, None, code, code]
    assert (tmp_path / "thesis.o").exists()


def test_the_folder_is_chosen_by_our_variable_then_by_xdg_then_by_the_platform(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("DYNA_CACHE_DIR", str(tmp_path / "ours"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "xdg"))
    assert cache.folder() == tmp_path / "ours"
    monkeypatch.delenv("DYNA_CACHE_DIR")
    assert cache.folder() == tmp_path / "xdg" / "dyna-lite"
    monkeypatch.delenv("XDG_CACHE_HOME")
    assert cache.folder() in (tmp_path / ".cache" / "dyna-lite", tmp_path / "Library" / "Caches" / "dyna-lite")
