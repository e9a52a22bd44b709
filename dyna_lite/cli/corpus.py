"""Taking sentences from the command line, a file or standard input, and answering each in turn."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sized
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from dyna_lite.cli.progress import Progress
from dyna_lite.parallel import workers
from dyna_lite.support.errors import DynaError
from dyna_lite.support.files import decode, read_source, wide_encoding
from dyna_lite.support.settings import Reading, current_reading, reading
from dyna_lite.tasks.parsing.failure import Failure

_STANDARD_INPUT = "<stdin>"


class Line(NamedTuple):
    place: str
    text: str
    number: int = 0  # among the sentences, from 1


class Answer(NamedTuple):
    text: str
    failure: Failure | None = None
    payload: Any = None  # for the command to keep


def failure_field(failure: Failure | None) -> dict[str, Any]:
    return {"failure": vars(failure)} if failure else {}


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
    answer: Callable[[Line], Answer],
    jobs: int = 1,
    cluster: str | None = None,
    keep: Callable[[Any], None] | None = None,
) -> None:
    """`answer` must be picklable if it is to run in other processes."""
    total = len(lines) if isinstance(lines, Sized) else None
    is_typed = total is None and sys.stdin is not None and sys.stdin.isatty()
    numbered = (line._replace(number=number) for number, line in enumerate(lines, 1))
    with (
        workers(partial(_placed, answer, current_reading()), jobs, cluster) as answer_all,
        Progress(description, total, shown=not is_typed) as progress,
    ):
        for place, result in answer_all(numbered):
            if result.failure:
                progress.print(f"warning: {place}: {result.failure.message}", is_message=True)
            if result.text:
                progress.print(result.text)
            if keep:
                keep(result.payload)
            progress.advance()


def _placed(answer: Callable[[Line], Answer], settings: Reading, line: Line) -> tuple[str, Answer]:
    try:
        with reading(**vars(settings)):  # a worker does not inherit them
            return line.place, answer(line)
    except DynaError as error:
        error.add_note(f"(in the sentence from {line.place})")
        raise
