"""Prints the oldest version of each dependency that pyproject.toml allows, as constraints for pip."""

import re
import tomllib
from pathlib import Path

if __name__ == "__main__":
    project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text())["project"]
    for requirement in project["dependencies"]:
        if floor := re.fullmatch(r"([\w-]+)>=([\d.]+)", requirement):
            print(f"{floor[1]}=={floor[2]}")
    print("pyarrow<21")  # the tests use it, and its latest releases need numpy 2 without declaring that
    print("click<8.4")  # with the latest click, a typer before 0.26 works but shows no help for arguments
