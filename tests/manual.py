"""Running a page's examples."""

import doctest
import re
import subprocess

from tests.support import ROOT

FIRST_PAGES = (ROOT / "README.md", ROOT / "docs" / "tutorial.md")  # their commands are run from a wheel


def blocks(page, language):
    return "".join(re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL))


def check_commands(page):
    for example in re.split(r"^\$ ", blocks(page, "console"), flags=re.MULTILINE)[1:]:
        command, _, expected = example.partition("\n")
        done = subprocess.run(
            command, shell=True, input="", stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
        )
        flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
        assert doctest.OutputChecker().check_output(expected, done.stdout, flags), f"$ {command}\n{done.stdout}"
