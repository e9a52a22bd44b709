import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from dyna_lite import DynaError, load_grammar
from tests.manual import FIRST_PAGES, blocks, check_commands
from tests.support import ROOT


@pytest.mark.parametrize("page", FIRST_PAGES, ids=lambda page: page.name)
def test_a_newcomers_examples_run_from_a_wheel_in_an_empty_folder(page, tmp_path, monkeypatch):
    site, empty = tmp_path / "site", tmp_path / "empty"
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    (wheel,) = tmp_path.glob("*.whl")
    zipfile.ZipFile(wheel).extractall(site)
    empty.mkdir()
    monkeypatch.chdir(empty)
    monkeypatch.setenv("PYTHONPATH", str(site))
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    script = "from dyna_lite.support.files import shipped; print(shipped('programs'), end='')"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == str(site / "dyna_lite" / "programs")
    check_commands(page)
    Path("session.txt").write_text(blocks(page, "pycon"))
    subprocess.run([sys.executable, "-m", "doctest", "session.txt"], check=True)


def test_a_users_own_examples_folder_hides_the_packages(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "comet" in load_grammar("examples/telescope.pcfg").words
    (tmp_path / "examples").mkdir()
    with pytest.raises(DynaError, match=r"cannot read examples/telescope\.pcfg"):
        load_grammar("examples/telescope.pcfg")
