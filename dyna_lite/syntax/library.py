"""Finds programs, by path or by name in the library."""

import os

from dyna_lite.support.errors import DynaError
from dyna_lite.support.files import StrPath, located, read_source, shipped
from dyna_lite.support.settings import DEFAULT_READING, reading
from dyna_lite.syntax.fact_runs import FactRun, parts_of, program_of
from dyna_lite.syntax.reader import read_program
from dyna_lite.syntax.tree import Program, Rule

_LIBRARY = shipped("programs")


def library_names() -> list[str]:
    return sorted(path.stem for path in _LIBRARY.glob("*.dyna"))


def library_program(name: str) -> Program:
    """A program of the library, whatever files the current folder holds."""
    return own_program((_LIBRARY / f"{name}.dyna").read_text(encoding="utf-8"), os.fspath(_LIBRARY / f"{name}.dyna"))


def own_program(text: str, name: str = "<program>") -> Program:
    """Read rules that are part of the package, to which the user's limits on input do not apply."""
    with reading(**vars(DEFAULT_READING)):
        return read_program(text, name)


def load_program(*programs: StrPath) -> Program:
    """Read the rules of one or more files into a program.

    Args:
        programs: Paths, in order. A name that is no file, such as "inside", is looked up in the library.

    Raises:
        DynaError: For a file that cannot be found or read, or a syntax error, with its line and column.

    >>> from dyna_lite import load_program
    >>> load_program("shortest-path")
    distance(source) min= 0.
    distance(V) min= distance(U) + edge(U,V).
    goal min= distance(target).
    """
    parts: list[Rule | FactRun] = []
    for program in [os.fspath(each) for each in programs]:
        if os.path.exists(located(program)) and not os.path.isdir(program):
            source = read_source(program)
            parts += parts_of(read_program(source.text, source.name))
        elif (name := program.removesuffix(".dyna")) in library_names():
            parts += library_program(name).rules
        else:
            raise DynaError(f"{program} is neither a file nor a library program ({', '.join(library_names())})")
    return program_of(parts)
