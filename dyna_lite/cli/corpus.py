"""Answers each sentence of a corpus in turn, with a progress bar and on as many workers as were asked for."""

import sys
from collections.abc import Callable, Iterable, Sized
from functools import partial
from typing import Any, NamedTuple

from dyna_lite.cli.progress import Progress
from dyna_lite.parallel import workers
from dyna_lite.support.errors import DynaError
from dyna_lite.support.lines import Line
from dyna_lite.support.settings import Reading, current_reading, reading
from dyna_lite.tasks.parsing.failure import Failure


class Answer(NamedTuple):
    text: str
    failure: Failure | None = None
    payload: Any = None  # for the command to keep


def failure_field(failure: Failure | None) -> dict[str, Any]:
    return {"failure": vars(failure)} if failure else {}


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
