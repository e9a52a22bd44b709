"""Answers each sentence of a corpus in turn, with a progress bar and on as many workers as were asked for."""

import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Sized
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import dyna_lite
from dyna_lite.cli.console import as_json, visible
from dyna_lite.cli.progress import Progress
from dyna_lite.grammar.model import Grammar
from dyna_lite.grammar.sums import ROUNDING, improper_sums
from dyna_lite.parallel import workers
from dyna_lite.support.console import fail_at_end
from dyna_lite.support.errors import DynaError, DynaWarning, LimitError, shorten
from dyna_lite.support.lines import Line, every_line, is_standard_input, sentences
from dyna_lite.tasks.parsing.failure import Failure

_AS_WRITTEN = "are used as written"


class Answer(NamedTuple):
    text: str
    failure: Failure | None = None
    payload: Any = None  # for the command to keep
    error: str | None = None  # the limit that the sentence passed


def failure_field(failure: Failure | None) -> dict[str, Any]:
    return {"failure": vars(failure)} if failure else {}


def corpus_for(
    grammar: Grammar, texts: list[str] | None, path: Path | None, raw: bool, keep_going: bool
) -> Iterable[Line]:
    """The sentences that -s, -i and --raw ask for."""
    if not raw:
        return sentences(texts, path, keep_going)
    from dyna_lite.tasks.prediction.running_text import cut_sentences

    def cut(lines: Iterable[Line]) -> Iterator[Line]:
        refused: list[Line] = []

        def pieces() -> Iterator[tuple[str, str | None]]:
            for line in lines:
                refused.extend([line] * bool(line.refusal))
                yield line.place, line.text if line.text.strip() else None

        for tokens in cut_sentences(grammar, pieces()):
            yield Line(tokens[0].origin, " ".join(token.word for token in tokens))
            yield from refused
            refused.clear()
        yield from refused

    given = [sentence for text in texts or () for sentence in cut(Line("-s", line) for line in text.splitlines())]
    if texts and not path:
        return given
    read = cut(every_line(path, keep_going))
    return chain(given, read) if is_standard_input(path) else [*given, *read]


def load_for_probabilities(path: Path, normalize: bool, is_counting: bool = False) -> Grammar:
    """Load a grammar, and warn once if `score` and `predict` will give one sentence two numbers.

    Who counts the parses of a grammar without weights is not thinking of probabilities, and is not warned.
    """
    caught: list[warnings.WarningMessage] = []
    effect = "score (the trees' weight) and predict (probabilities) differ"
    is_told = False
    try:
        with warnings.catch_warnings(record=True) as caught:
            grammar = dyna_lite.load_grammar(path, normalize=normalize)
    finally:
        for warning in (each.message for each in caught):
            if isinstance(warning, DynaWarning) and _AS_WRITTEN in warning.message:  # the reader has seen it too
                cause = warning.message.replace(_AS_WRITTEN, f"{_AS_WRITTEN}, so {effect}")
                warning, is_told = DynaWarning(cause, warning.position), True
            warnings.warn(warning, stacklevel=2)
    if grammar.weighted:
        sums = {} if is_told else improper_sums(grammar, ROUNDING)
        causes = [f"the weights of {lhs.name} sum to {total:.6g}, not 1" for lhs, total in list(sums.items())[:1]]
    else:
        causes = ["the grammar has no weights"] * (len(grammar.productions) > len(grammar.by_lhs) and not is_counting)
    for cause in causes:
        warnings.warn(DynaWarning(f"{cause}, so {effect}; with --normalize they agree"), stacklevel=2)
    return grammar


def json_error(line: Line, error: str) -> Answer:
    return Answer(as_json({"sentence": line.text, "error": error}))


def text_error(line: Line, error: str) -> Answer:
    return Answer(f"error\t{visible(shorten(line.text))}")


def answer_each(
    lines: Iterable[Line],
    description: str,
    answer: Callable[[Line], Answer],
    jobs: int = 1,
    cluster: str | None = None,
    keep: Callable[[Any], None] | None = None,
    *,
    keep_going: bool | None = None,
    error_row: Callable[[Line, str], Answer] = text_error,
    heading: str = "",
    unit: str = "sentence",
) -> None:
    """Print each line's answer. The callables must be picklable to run in other processes.

    With `keep_going`, a sentence that passes a limit gets `error_row` for its answer, and the exit status is 1.
    It is None for a command that lacks the flag.
    `heading` names the columns, but only on a terminal, where no script reads them.
    """
    total = len(lines) if isinstance(lines, Sized) else None
    is_typed = total is None and sys.stdin is not None and sys.stdin.isatty()
    numbered = (Line(line.place, line.text, number, line.refusal) for number, line in enumerate(lines, 1))
    with (
        workers(_Answering(answer, keep_going, error_row, unit), jobs, cluster) as answer_all,
        Progress(description, total, shown=not is_typed) as progress,
    ):
        if heading and sys.stdout.isatty():
            progress.print(heading)
        for place, result in answer_all(numbered):
            if result.error:
                fail_at_end()
                progress.print(f"error: {place}: {result.error}", is_message=True)
            elif result.failure:
                progress.print(f"warning: {place}: {result.failure.message}", is_message=True)
            if result.text:
                progress.print(result.text)
            if keep:
                keep(result.payload)
            progress.advance()


@dataclass(frozen=True)
class _Answering:
    answer: Callable[[Line], Answer]
    keep_going: bool | None
    error_row: Callable[[Line, str], Answer]
    unit: str

    def __call__(self, line: Line) -> tuple[str, Answer]:
        try:
            if line.refusal:
                raise LimitError(line.refusal)
            return line.place, self.answer(line)
        except DynaError as error:
            can_go_on = isinstance(error, LimitError) and self.keep_going is not None
            if can_go_on and self.keep_going:
                return line.place, self.error_row(line, error.message)._replace(error=error.message)
            advice = "; with --keep-going the others are still done" * can_go_on
            error.add_note(f"(in the {self.unit} from {line.place}{advice})")
            raise
