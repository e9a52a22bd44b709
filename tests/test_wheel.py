import os
import subprocess
import sys
import zipfile

from tests.support import EXAMPLES, ROOT


def test_the_wheel_runs_a_library_program_outside_the_checkout(tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    (wheel,) = tmp_path.glob("*.whl")
    zipfile.ZipFile(wheel).extractall(tmp_path / "site")
    script = "import dyna_lite.cli as cli, dyna_lite.syntax.library as lib; print(lib._LIBRARY); cli.main()"
    command = [sys.executable, "-c", script, "run", "inside", "-g", EXAMPLES / "telescope.pcfg", "-s", "Ada waited"]
    environment = {**os.environ, "PYTHONPATH": str(tmp_path / "site")}
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.stdout.splitlines() == [str(tmp_path / "site/dyna_lite/programs"), "% Ada waited", "goal = 0.018"]
