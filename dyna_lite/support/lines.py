"""Reads sentences from the command line, a file or standard input, and remembers where each came from."""

import sys
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from dyna_lite.support.files import decode, read_source, wide_encoding

_STANDARD_INPUT = "<stdin>"


class Line(NamedTuple):
    place: str
    text: str
    number: int = 0  # among the sentences, from 1


def sentences(texts: list[str] | None, path: Path | None) -> Iterable[Line]:
    """Blank lines are skipped; `-s ""` gives the empty sentence. Standard input is read as it arrives."""
    given = [Line("-s", text) for text in texts or ()]
    if path and str(path) != "-":
        return [*given, *_numbered(str(path), read_source(path).text.split("\n"))]
    return given if given and not path else chain(given, _numbered(_STANDARD_INPUT, _standard_input()))


def _numbered(name: str, lines: Iterable[str]) -> Iterator[Line]:
    return (Line(f"{name}:{number}", line) for number, line in enumerate(lines, 1) if line.strip())


def _standard_input() -> Iterator[str]:
    if sys.stdin is None:
        return
    if sys.stdin.isatty():
        print("Type sentences, one a line; end with Ctrl-D.", file=sys.stderr)
    first = sys.stdin.buffer.readline()
    if (wide_encoding(first) or "utf-8").startswith("utf-8"):
        chunks: Iterable[bytes] = chain([first], sys.stdin.buffer)
    else:
        chunks = [first + sys.stdin.buffer.read()]
    for chunk in chunks:
        yield from decode(chunk, _STANDARD_INPUT).text.removesuffix("\n").split("\n")
