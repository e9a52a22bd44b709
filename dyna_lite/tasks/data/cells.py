"""Decides what the text in a user's file stands for: an integer, a real, a truth value, a string or an atom.

Each cell is typed alone, so that `7` is the same argument in every column of every file.
"""

import re
import warnings
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from dyna_lite.analysis.complexity.sizes import ArgumentClasses
from dyna_lite.analysis.input_schema import WORD
from dyna_lite.analysis.static_analysis import StaticAnalysis
from dyna_lite.engine.backend.columns import Array, Coded, Column, column_of, taken
from dyna_lite.support.delimited import is_number
from dyna_lite.support.errors import DynaError, DynaWarning, shorten
from dyna_lite.syntax.tree import Call, Program, walk
from dyna_lite.syntax.tree import Literal as Constant
from dyna_lite.terms import Functor, Struct, Term

# Only an integer that would be printed the same is one, so that the ids 7 and 007 stay apart.
INTEGER = re.compile(r"0|-?[1-9][0-9]*")
_WHOLE_REAL = re.compile(r"(?:0|-?[1-9][0-9]*)\.0+")  # how pandas saves integers in a column that had a gap
_LIKE_A_NUMBER = frozenset("+-.0123456789\N{MINUS SIGN}")

TextKind = Literal["atoms", "strings"]


@dataclass(frozen=True)
class FileOptions:
    """What the user has said about files of facts. Each entry is an input's name, or name:column counted from 1."""

    atoms: Sequence[str] = field(default=())
    strings: Sequence[str] = field(default=())
    header: Sequence[str] = field(default=())
    no_header: Sequence[str] = field(default=())

    def check(self, arities: dict[str, int]) -> None:
        """Refuse an entry that would have no effect on the inputs that have these numbers of arguments."""
        for flag, entries in vars(self).items():
            for entry in entries:
                name, colon, column = entry.partition(":")
                said = f"--{flag.replace('_', '-')} {entry}"
                if name not in arities:
                    raise DynaError(f"{said}: no file gives facts of that name")
                columns = [str(number) for number in range(1, arities[name] + 2)]
                if colon and (flag.endswith("header") or column not in columns):
                    raise DynaError(f"{said}: write {name}, or for text {name}:COLUMN, from 1 to {columns[-1]}")
        if both := {*self.header} & {*self.no_header} | {*self.atoms} & {*self.strings}:
            raise DynaError(f"the options say two things of {min(both)}")


class CellReader:
    """Types the cells of one program's inputs. The value's column is the one after the arguments."""

    def __init__(self, program: Program, options: FileOptions) -> None:
        self.program, self.options = program, options

    def kind(self, functor: Functor, column: int) -> TextKind | None:
        """What the user asked for. A column that the rules match with a sentence's words holds strings, as those do."""
        for entry in (f"{functor.name}:{column + 1}", functor.name):
            if entry in self.options.atoms:
                return "atoms"
            if entry in self.options.strings and (column < functor.arity or entry != functor.name):
                return "strings"
        classes = self._classes
        return "strings" if classes and classes.find((functor, column)) == classes.find((WORD, 0)) else None

    @cached_property
    def _classes(self) -> ArgumentClasses | None:
        reads_words = any(call.functor == WORD for call in self._calls)
        return ArgumentClasses(StaticAnalysis(self.program)) if reads_words else None

    @cached_property
    def _calls(self) -> list[Call]:
        nodes = walk(*(node for rule in self.program.rules for node in (rule.head, *rule.body)))
        return [node for node in nodes if isinstance(node, Call)]

    @cached_property
    def _atoms(self) -> set[str]:
        """The atoms that the program names, unless it has the string too."""
        rules = self.program.rules
        nodes = walk(*(node for rule in rules for node in (rule.head, *rule.body)))
        strings = {node.value for node in nodes if isinstance(node, Constant) and isinstance(node.value, str)}
        defined = {rule.head.name for rule in rules if not rule.head.args}
        return {call.name for call in self._calls if not call.args} - strings - defined - {"true", "false", "inf"}

    def column(self, cells: Sequence[str], functor: Functor, number: int, origin: str) -> Column:
        """A column of names or ids. Each distinct cell is looked at once."""
        places = {cell: place for place, cell in enumerate(dict.fromkeys(cells))}
        codes = np.fromiter(map(places.__getitem__, cells), np.int64, len(cells))
        return self.coded_column(codes, list(places), functor, number, origin)

    def coded_column(self, codes: Array, cells: Sequence[str], functor: Functor, number: int, origin: str) -> Column:
        """The same, from the distinct cells and each row's place among them."""
        terms = self.terms([cell.strip() for cell in cells], functor, number, origin)
        if all(type(term) is int for term in terms):
            return taken(column_of(terms), codes)
        if len(set(terms)) == len(terms):
            return Coded(codes, terms)
        return taken(Coded.of(terms), codes)

    def terms(self, texts: Sequence[str], functor: Functor, column: int, origin: str) -> list[Term]:
        kind, flag = self.kind(functor, column), f"{functor.name}:{column + 1}"
        if kind == "strings":
            return list(texts)
        numeric = [text for text in texts if text[:1] in _LIKE_A_NUMBER]
        if len(numeric) == len(texts) and all(map(_WHOLE_REAL.fullmatch, texts)):
            return [int(text.partition(".")[0]) for text in texts]
        integers = {text: int(text) for text in numeric if INTEGER.fullmatch(text)}
        odd = next((text for text in numeric if text not in integers and is_number(text)), None)
        if odd or 0 < len(integers) < len(set(texts)):
            text = shorten(odd or next(text for text in texts if text not in integers), 40)
            beside = f", but {next(iter(integers))} as an integer" if integers else ", not as a number"
            cause = f"{text!r} is read as text{beside}; --strings {flag} reads the whole column as text"
            warnings.warn(DynaWarning(f"{origin}, column {column + 1}: {cause}"), stacklevel=2)
        if kind == "atoms":
            return [integers[text] if text in integers else Struct(text) for text in texts]
        self.warn_of_atoms(texts, flag, origin)
        return [integers.get(text, text) for text in texts] if integers else list(texts)

    def warn_of_atoms(self, texts: Collection[str], flag: str, origin: str) -> None:
        if self._atoms and (named := self._atoms.intersection(texts)):
            cause = f'the string "{min(named)}" does not match the program\'s atom {min(named)}'
            warnings.warn(DynaWarning(f"{origin}: {cause}; give --atoms {flag}, or --strings {flag}"), stacklevel=2)
