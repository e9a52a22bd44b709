"""Finds programs, by path or by name in the library."""

import os

from dyna_lite.support.errors import DynaError
from dyna_lite.support.files import StrPath, located, read_source, shipped
from dyna_lite.syntax.reader import read_program
from dyna_lite.syntax.tree import Program, Rule

_LIBRARY = shipped("programs")


def library_names() -> list[str]:
    return sorted(path.stem for path in _LIBRARY.glob("*.dyna"))


def library_program(name: str) -> Program:
    """A program of the library, whatever files the current folder holds."""
    return load_program(_LIBRARY / f"{name}.dyna")


def load_program(*programs: StrPath) -> Program:
    """Read the rules of these files, in order. A name that is no file is looked up in the library."""
    rules: list[Rule] = []
    for program in programs:
        source = read_source(_locate(os.fspath(program)))
        rules += read_program(source.text, source.name).rules
    return Program(tuple(rules))


def _locate(program: str) -> StrPath:
    if os.path.exists(located(program)) and not os.path.isdir(program):
        return program
    name = program.removesuffix(".dyna")
    if name in library_names():
        return _LIBRARY / f"{name}.dyna"
    raise DynaError(f"{program} is neither a file nor a library program ({', '.join(library_names())})")
