"""Makes the reference pages from the commands' help and the public docstrings. `make reference` writes them."""

import inspect
import re
import textwrap
from collections import defaultdict
from enum import Enum, EnumType
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Literal, get_args, get_origin

import typer

from dyna_lite.cli.common_options import with_common_options
from tests.manual import anchor
from tests.release.surface import PACKAGES
from tests.support import ROOT

FOLDER = ROOT / "docs" / "reference"
NOTICE = "<!-- `make reference` writes this page. Change the source that it is made from. -->"
COMMANDS = """\
# Commands

This page has what `dyna COMMAND --help` prints. [Input and output](input-and-output.md) says what the commands have in
common, and [SLG](slg.md#the-slg-command) describes the separate `slg` command."""
PYTHON = """\
# Python

This page has what `help()` prints for each public name. The modules beneath these packages are free to change. The
types of results, such as `Parse`, are there for annotations: their attributes are public, but not their
constructors.

A sentence is a string or a sequence of words. Work on a grammar is done at the first call and kept, so a corpus is a
plain loop. Threads may share a grammar, and take turns on it.

`dyna_lite.torch` needs PyTorch, and has [a page of its own](../torch.md)."""
# Nearly every command has these groups of flags, so they are listed once.
SHARED_GROUPS = ("Limits, for each sentence", "Reading files", "Limits on input")
SECTIONS = ("Args:", "Parameters:", "Attributes:", "Returns:", "Yields:", "Raises:")


def escaped(text):
    """Markdown would take <s> for a tag and * for emphasis, except between backticks."""
    parts = re.split(r"(`[^`]*`)", text)
    return "".join(part if part.startswith("`") else re.sub(r"([<*])", r"\\\1", part) for part in parts)


def table(heading, rows):
    return "\n".join([heading, "|---" * (heading.count("|") - 1) + "|", *rows])


def flag_row(parameter, declared):
    """Uses only what we declare, since typer's own spelling of a type changes between its versions."""
    default = declared.default
    text = escaped(" ".join((parameter.help or "").split()))
    if parameter.param_type_name != "option":
        return f"| `{parameter.metavar or parameter.name.upper()}` | {text} |"
    value = "" if parameter.is_flag else f" {parameter.metavar or value_name(declared.annotation)}"
    if parameter.required:
        text += " Required."
    elif isinstance(default, Enum):
        text += f" Default: {default.value}."
    elif default is not None and not parameter.is_flag:
        text += f" Default: {default}."
    return f"| `{', '.join([*parameter.opts, *parameter.secondary_opts])}{value}` | {text.strip()} |"


def value_name(kind):
    if isinstance(kind, EnumType):
        return "\\|".join(choice.value for choice in kind)
    if get_origin(kind) is Literal:
        return "\\|".join(get_args(kind))
    if inner := get_args(kind):  # it is annotated, optional or repeated
        return value_name(inner[0])
    return {Path: "PATH", int: "N", float: "X"}.get(kind, "TEXT")


def flags_of(function):
    """The group and the row of each argument and flag."""
    app, declared = typer.Typer(add_completion=False), inspect.signature(function).parameters
    app.command()(function)
    shown = [each for each in typer.main.get_command(app).params if not each.hidden]
    return [(each.rich_help_panel or "Argument or flag", flag_row(each, declared[each.name])) for each in shown]


def flag_tables(flags):
    groups = defaultdict(list)
    for group, row in flags:
        groups[group].append(row)
    return [table(f"| {group} | Meaning |", rows) for group, rows in groups.items()]


def commands_page():
    names = sorted(path.stem for path in (ROOT / "dyna_lite" / "cli" / "commands").glob("[a-z]*.py"))
    commands = {
        name: with_common_options(getattr(import_module(f"dyna_lite.cli.commands.{name}"), name)) for name in names
    }
    shared = [flag for flag in flags_of(commands["score"]) if flag[0] in SHARED_GROUPS]
    summaries, sections = [], []
    for name, function in commands.items():
        about = escaped(inspect.getdoc(function))
        summaries.append(f"| [`dyna {name}`](#dyna-{name}) | {' '.join(paragraphs(about)[0].split())} |")
        sections += [f"## dyna {name}", about, *flag_tables(flag for flag in flags_of(function) if flag not in shared)]
    common = ["## Shared flags", "Every command takes these, and the limits for each sentence if it runs a program."]
    return [COMMANDS, table("| Command | What it does |", summaries), *sections, *common, *flag_tables(shared)]


def paragraphs(text):
    return re.split(r"\n\n+", text)


def markdown(docstring):
    """Yields its paragraphs. The examples are marked as plain Python, since they run with their own module's names."""
    prose, prompt, example = docstring.partition(">>> ")
    for paragraph in filter(None, paragraphs(prose.strip())):
        title, _, body = paragraph.partition("\n")
        if title not in SECTIONS:
            yield escaped(paragraph)
        elif title in ("Returns:", "Yields:"):
            yield f"**{title}** {escaped(textwrap.dedent(body))}"
        else:
            entries = [
                " ".join(entry.split()).partition(": ") for entry in re.split(r"\n(?=\S)", textwrap.dedent(body))
            ]
            yield f"**{title}**\n\n" + "\n".join(f"- `{name}`: {escaped(text)}" for name, _, text in entries)
    if prompt:
        yield f"```python\n{prompt}{example}\n```"


def call_of(name, function):
    """The signature without its annotations, whose text differs between versions of Python and numpy."""
    parameters = [
        each.replace(annotation=each.empty)
        for each in inspect.signature(function).parameters.values()
        if each.name != "self" and not each.name.startswith("_")
    ]
    return f"`{name}{re.sub(r' at 0x[0-9a-f]+', '', str(inspect.Signature(parameters)))}`"


def own_docstring(value):
    """Not the signature that a dataclass or a named tuple has in place of one."""
    text = inspect.cleandoc(value.__doc__ or "")
    return "" if inspect.isclass(value) and text.startswith(f"{value.__name__}(") else text


def entry(name, value):
    text = own_docstring(value)
    if not inspect.isclass(value) or re.search(r"^(Args|Parameters):", text, re.MULTILINE):
        yield call_of(name, value)
    yield from markdown(text)
    for member, each in vars(value).items() if inspect.isclass(value) else ():
        is_method = inspect.isfunction(each)
        is_public = member == "__call__" or not member.startswith("_")
        if is_public and (is_method or isinstance(each, property | cached_property)) and own_docstring(each):
            first, *rest = markdown(own_docstring(each))
            yield f"{call_of(f'{name}.{member}', each) if is_method else f'`{name}.{member}`'}: {first}"
            yield from rest


def public_names():
    """The name under which each is listed, and its value. Functions come before classes."""
    for package in map(import_module, PACKAGES):
        for name in sorted(package.__all__, key=lambda name: (name[0].isupper(), name)):
            yield package.__name__, name, getattr(package, name)


def python_page():
    index, sections, seen = defaultdict(list), [], defaultdict(int)
    for package, name, value in public_names():
        heading = f"{package}.{name}"
        repeats, seen[anchor(heading)] = seen[anchor(heading)], seen[anchor(heading)] + 1
        index[package].append(f"[`{name}`](#{anchor(heading)}{f'-{repeats}' if repeats else ''})")
        sections += [f"## {heading}", *entry(name, value)]
    rows = [f"| `{package}` | {', '.join(names)} |" for package, names in index.items()]
    return [PYTHON, table("| Package | Names |", rows), *sections]


def pages():
    made = {"commands.md": commands_page(), "python.md": python_page()}
    return {FOLDER / name: "\n\n".join([NOTICE, *parts]) + "\n" for name, parts in made.items()}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
