"""Taking sentences from the command line, a file or standard input, and answering each in turn."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sized
from itertools import chain
from pathlib import Path
from types import FunctionType
from typing import Any, NamedTuple

from dyna_lite.cli.progress import Progress
from dyna_lite.errors import DynaError
from dyna_lite.files import decode, read_source, wide_encoding
from dyna_lite.tasks.failure import Failure

_STANDARD_INPUT = "<stdin>"


class Line(NamedTuple):
    place: str
    text: str
    number: int = 0  # among the sentences, from 1


class Answer(NamedTuple):
    text: str
    failure: Failure | None = None
    payload: Any = None  # for the command to keep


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


def answer_each(
    lines: Iterable[Line],
    description: str,
    answer: Callable[[Line], Answer] | Callable[[str], str],
    keep: Callable[[Any], None] | None = None,
) -> None:
    total = len(lines) if isinstance(lines, Sized) else None
    is_typed = total is None and sys.stdin is not None and sys.stdin.isatty()
    with Progress(description, total, shown=not is_typed) as progress:
        for number, line in enumerate(lines, 1):
            try:
                takes_text = isinstance(answer, FunctionType)
                result = answer(line.text if takes_text else line._replace(number=number))  # type: ignore[arg-type]
            except DynaError as error:
                error.add_note(f"(in the sentence from {line.place})")
                raise
            result = Answer(result) if isinstance(result, str) else result
            if result.failure:
                progress.print(f"warning: {line.place}: {result.failure.message}", is_message=True)
            progress.print(result.text)
            if keep:
                keep(result.payload)
            progress.advance()
