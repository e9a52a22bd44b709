"""Declares the options that give a program data, and reads what they name."""

import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from dyna_lite.analysis.input_schema import LENGTH, WORD, input_schema_of
from dyna_lite.support.errors import DynaError
from dyna_lite.support.lines import Line, every_line, is_standard_input
from dyna_lite.syntax.reader import read_pattern
from dyna_lite.syntax.tree import Program
from dyna_lite.tasks.data.signature import Signature
from dyna_lite.tasks.sentences import Sentence

if TYPE_CHECKING:
    from dyna_lite.tasks.data.fact_files import FactFiles

EACH_WITH_SENTENCES = '--each does not go with -s or -i; give each of its lines a field "sentence"'
_PANEL = "Facts"
_NAMED = re.compile(r"([^=/\\]+(?:/\d+)?)=(.*)", re.DOTALL)
_SELF_NAMING = re.compile(r".*\.(npz|json(\.gz)?)", re.IGNORECASE)
_UNNAMED = re.compile(r".*\.(npy|tsv|csv|jsonl)(\.gz)?", re.IGNORECASE)


def _option(flag: str, metavar: str, text: str) -> Any:
    return Option(flag, metavar=metavar, help=text, rich_help_panel=_PANEL)


Facts = Annotated[
    list[str] | None,
    _option(
        "--facts",
        "[NAME=]FILE",
        "NAME=FILE for .npy, .tsv or .csv; FILE for .npz, .json or rules; or NAME=VALUE. May be repeated.",
    ),
]
Each = Annotated[Path | None, _option("--each", "FILE", "Run once for the facts on each line of a JSON Lines file.")]
Atoms = Annotated[list[str] | None, _option("--atoms", "NAME[:COLUMN]", "Read this input's text as atoms.")]
Strings = Annotated[
    list[str] | None, _option("--strings", "NAME[:COLUMN]", "Read these arguments as strings, even 7 or 007.")
]
Header = Annotated[list[str] | None, _option("--header", "NAME", "This table's first row is a header.")]
NoHeader = Annotated[list[str] | None, _option("--no-header", "NAME", "This table's first row is a fact.")]


class FactSources:
    """The arguments of --facts, sorted into files of rules and sources of data, with the options about them."""

    def __init__(self, entries: Sequence[str] | None, *options: Sequence[str] | None) -> None:
        """`options` are the values of --atoms, --strings, --header and --no-header."""
        self.programs: list[str] = []
        self.data: list[tuple[str | None, str]] = []
        self.options = [tuple(each or ()) for each in options]
        for entry in entries or ():
            if (named := _NAMED.fullmatch(entry)) and not os.path.isfile(entry):
                self.data.append((named[1], os.path.expanduser(named[2])))
            elif _SELF_NAMING.fullmatch(entry):
                self.data.append((None, entry))
            elif unnamed := _UNNAMED.fullmatch(entry):
                mend = f"--each {entry}" if unnamed[1].lower() == "jsonl" else f"--facts NAME={entry}"
                raise DynaError(f"--facts cannot tell which input {entry} holds; write {mend}")
            else:
                self.programs.append(entry)

    def load(
        self,
        program: Program,
        queries: Iterable[str] = (),
        has_lines: bool = False,
        signature_type: type[Signature] = Signature,
    ) -> "LoadedFacts":
        loaded = LoadedFacts(self.options, program, tuple(queries), signature_type)
        if self.data or has_lines or any(self.options):
            loaded.shared = loaded.files.read(self.data)
            if not has_lines:
                loaded.files.check_options()
        return loaded


@dataclass
class LoadedFacts:
    """Holds the facts that every run shares, and adds those of a line of --each. It can be sent to workers."""

    options: Sequence[Sequence[str]]
    program: Program
    queries: Sequence[str]
    signature_type: type[Signature]
    shared: dict[str, Any] | None = None  # None if no data were asked for

    @cached_property
    def signature(self) -> Signature:
        return self.signature_type(self.program, [read_pattern(query).functor for query in self.queries])

    @cached_property
    def files(self) -> "FactFiles":
        from dyna_lite.tasks.data.cells import FileOptions  # a run without facts need not load numpy
        from dyna_lite.tasks.data.fact_files import FactFiles

        return FactFiles(self.program, self.signature, FileOptions(*self.options))

    def wants_sentences(self) -> bool:
        """Whether the program reads words that the facts do not give."""
        schema, names = input_schema_of(self.program), self.shared or {}
        return any(schema.is_given(f) and f.name not in names and str(f) not in names for f in (WORD, LENGTH))

    def with_line(self, line: Line) -> tuple[dict[str, Any], Sentence | None]:
        """The shared facts with the line's own, and its sentence if it has one."""
        from dyna_lite.tasks.data.fact_files import reads

        own = self.files.from_line(line.text, line.place)
        sentence = None if "sentence" not in own or reads(self.signature, "sentence") else own.pop("sentence")
        if twice := own.keys() & (self.shared or {}).keys():
            raise DynaError(f"the input {min(twice)} is given twice: by --facts, and by --each")
        if not isinstance(sentence, str | list | None) or not all(isinstance(word, str) for word in sentence or ()):
            raise DynaError('the field "sentence" should be a string, or a list of words')
        if line.number == 1:
            self.files.check_options()
        return {**(self.shared or {}), **own}, sentence


def lines_of(path: Path, keep_going: bool = False) -> Iterable[Line]:
    """The lines of a JSON Lines file that are not blank."""
    lines = (line for line in every_line(path, keep_going) if line.text.strip() or line.refusal)
    return lines if is_standard_input(path) else list(lines)
