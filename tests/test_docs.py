"""The examples in the README, the manual and the docstrings run as printed. `...` stands for any text."""

import ast
import doctest
import json
import os
import shutil
import sys
from importlib import import_module
from pathlib import Path

import pytest

from tests import reference
from tests.manual import FIRST_PAGES, blocks, check_commands, dead_links, links
from tests.support import ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]


def pages_with(language, but=()):
    return [pytest.param(page, id=page.name) for page in PAGES if blocks(page, language) and page not in but]


@pytest.fixture(autouse=True)
def _in_a_copy(tmp_path, monkeypatch):
    for folder in ("examples", "programs"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")


@pytest.mark.slow
@pytest.mark.parametrize("page", pages_with("console", but=FIRST_PAGES))
def test_commands(page):
    check_commands(page)


@pytest.mark.parametrize("page", pages_with("pycon", but=FIRST_PAGES))
def test_python(page):
    examples = doctest.DocTestParser().get_doctest(blocks(page, "pycon"), {}, page.name, str(page), 0)
    assert doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(examples).failed == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    assert dead_links(page) == []


def test_a_link_is_dead_without_its_file_or_its_heading(tmp_path):
    (tmp_path / "other.md").write_text("# EMILE's `--k` flag\n\n```text\n# comment\n```\n")
    targets = ["other.md#emiles---k-flag", "#top", "other.md#comment", "#bottom", "gone.md"]
    (tmp_path / "page.md").write_text("# Top\n" + " ".join(f"[`a`]({link})" for link in targets) + " `f[1](2)`")
    assert dead_links(tmp_path / "page.md") == targets[2:]


def test_the_readme_lists_every_page():
    listed = {(ROOT / link.partition("#")[0]).resolve() for link in links(ROOT / "README.md")}
    assert [page.name for page in PAGES[1:] if page.resolve() not in listed] == []


def test_the_reference_is_current():
    assert [path.name for path, text in reference.pages().items() if path.read_text() != text] == [], "make reference"


def test_each_public_function_has_an_example_and_each_class_a_description():
    def is_documented(value):
        text = reference.own_docstring(value)
        return bool(text) if isinstance(value, type) else ">>> " in text

    assert [name for _, name, value in reference.public_names() if not is_documented(value)] == []


def test_the_notebook_shows_what_its_cells_give(capsys):
    """Runs it as Jupyter would: the value of a cell's last expression is shown in the richest form that it has."""
    names, forms = {}, {"image/svg+xml": "_repr_svg_", "text/html": "_repr_html_"}
    cells = json.loads((ROOT / "docs" / "tutorial.ipynb").read_text())["cells"]
    for cell in (cell for cell in cells if cell["cell_type"] == "code"):
        code = ast.parse("".join(cell["source"]))
        last = code.body.pop().value if isinstance(code.body[-1], ast.Expr) else ast.parse("None").body[0].value
        exec(compile(code, cell["id"], "exec"), names)
        value = eval(compile(ast.Expression(last), cell["id"], "eval"), names)
        (saved,) = cell["outputs"]
        assert capsys.readouterr().out == "".join(saved.get("text", ""))
        pictures = {kind for kind, method in forms.items() if hasattr(value, method) and getattr(value, method)()}
        assert pictures == forms.keys() & saved.get("data", {})
        if value is not None and not pictures:
            assert repr(value).split() == "".join(saved["data"]["text/plain"]).split()


def modules_with_examples():
    for path in sorted(path for package in ("dyna_lite", "slg") for path in (ROOT / package).rglob("*.py")):
        if ">>> " in path.read_text():
            yield ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


@pytest.mark.parametrize("name", list(modules_with_examples()))
def test_docstrings(name):
    if "torch" in name or "adapters" in name:
        pytest.importorskip("torch")
    assert doctest.testmod(import_module(name), optionflags=doctest.ELLIPSIS).failed == 0
