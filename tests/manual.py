"""Runs a page's examples, and checks its links."""

import doctest
import re
import subprocess
from collections import Counter

from tests.support import ROOT

FIRST_PAGES = (ROOT / "README.md", ROOT / "docs" / "tutorial.md")  # their examples are run from a wheel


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


def _prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(), flags=re.MULTILINE | re.DOTALL)


def links(page):
    """The targets of a page's links and pictures, but for those on the web."""
    targets = re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`.*?`", "", _prose(page), flags=re.DOTALL))
    return [target for target in targets if "://" not in target]


def anchor(heading):
    """The name that GitHub gives a heading. A second with the same name gets -1 after it."""
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")


def dead_links(page):
    def is_alive(target):
        name, _, fragment = target.partition("#")
        path = page.parent / name if name else page
        if not fragment or not path.is_file():
            return path.exists()
        counts = Counter(map(anchor, re.findall(r"^#+ (.*)", _prose(path), re.MULTILINE)))
        return fragment in {f"{name}-{k}" if k else name for name, count in counts.items() for k in range(count)}

    return [target for target in links(page) if not is_alive(target)]
