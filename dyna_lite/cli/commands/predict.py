"""`dyna predict`."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from itertools import count
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Option

from dyna_lite.cli import options
from dyna_lite.cli.console import as_json, visible
from dyna_lite.cli.corpus import (
    Answer,
    answer_each,
    corpus_for,
    failure_field,
    json_error,
    load_for_probabilities,
    text_error,
)
from dyna_lite.cli.word_table import WordTable
from dyna_lite.engine.backend.limits import Limits
from dyna_lite.support.delimited import format_rows
from dyna_lite.support.errors import DynaError
from dyna_lite.support.lines import Line
from dyna_lite.support.npz import npz_writer
from dyna_lite.tasks.parsing.distributions import predictor_for
from dyna_lite.tasks.prediction.predict import Prediction, likeliest
from dyna_lite.tasks.prediction.predict import predict as predict_sentence

_TABLES = "A table of words or regions"
_PARTS = ("lexical", "syntactic", "entropy_reductions")
_TSV_HEADER = "sentence_id\ttoken_id\ttoken\tsurprisal\n"
_KEPT_BYTES, _ENTRY_BYTES = 2**25, 512


def predict(
    path: options.GrammarArgument,
    texts: options.Sentences = None,
    input_path: options.Input = None,
    raw: options.Raw = False,
    top: Annotated[int, Option("--top", min=0, help="How many continuations the table shows.")] = 3,
    parts: Annotated[
        bool, Option("--parts", help="Also give the lexical and syntactic parts of surprisal, and entropy reduction.")
    ] = False,
    json: options.Json = False,
    with_next: Annotated[
        bool, Option("--next", help="Give every possible continuation, in the table or JSON.")
    ] = False,
    tsv: Annotated[bool, Option("--tsv", help="Write surprisals in lm-zoo's columns.")] = False,
    mark_unknown: Annotated[
        bool, Option("--mark-unknown", help="In --tsv, write a word that the grammar lacks as its class or as --unk.")
    ] = False,
    npz: Annotated[Path | None, Option("--npz", help="Also save every next-word distribution to this file.")] = None,
    plot: Annotated[
        Path | None, Option("--plot", help="Also plot surprisal along the first sentences, to a .png, .svg or .pdf.")
    ] = None,
    table: Annotated[
        Path | None, Option("--table", help="A CSV or TSV file, to be given columns of bits.", rich_help_panel=_TABLES)
    ] = None,
    column: Annotated[
        str | None, Option("--column", help="The column of text: its name, or number from 1.", rich_help_panel=_TABLES)
    ] = None,
    groups: Annotated[
        list[str] | None,
        Option("--group", help="A column that tells the texts apart; may be repeated.", rich_help_panel=_TABLES),
    ] = None,
    output: Annotated[
        Path | None, Option("--output", "-o", help="The file for the table.", rich_help_panel=_TABLES)
    ] = None,
    unk: options.Unk = None,
    normalize: options.Normalize = False,
    backend: options.BackendOption = options.Backend.auto,
    jobs: options.Jobs = 1,
    cluster: options.Cluster = None,
    keep_going: options.KeepGoing = False,
    limits: Limits = options.DEFAULTS,
) -> None:
    """Give each word's probability and surprisal in bits, and what could have come instead."""
    for is_wrong, cause in (
        (
            tsv and (json or with_next or parts),
            "--tsv has fixed columns, and goes with neither --json, --next nor --parts",
        ),
        (mark_unknown and not tsv, "--mark-unknown is for --tsv"),
        (table and column is None, "--table needs --column, the name of the column that holds the text"),
        (table and (texts or input_path), "--table holds the text, and goes with neither -s nor -i"),
        (table and (json or tsv or with_next or npz), "--table goes with none of --json, --tsv, --next and --npz"),
        (not table and (column or groups), "--column and --group are for --table"),
        (not table and output, "--output is for --table; send other output to a file with >"),
    ):
        if is_wrong:
            raise DynaError(cause)
    if plot:
        from dyna_lite.tasks.programs.comparison_plot import check_plot

        check_plot(plot)
    grammar = load_for_probabilities(path, normalize)
    predicting = partial(predict_sentence, grammar, unk=unk, backend=backend.literal, limits=limits)
    if table and column is not None:
        from dyna_lite.cli import reading_times

        reading_times.check_output(output)
        file = reading_times.read_regions(table, column, groups or ())
        regions = reading_times.measure_regions(grammar, file, predicting, jobs, cluster)
        reading_times.write_regions(file, regions, output)
        if plot:
            regions.plot(plot)
        return
    lines = corpus_for(grammar, texts, input_path, raw, keep_going)
    vocabulary = predictor_for(grammar, backend.literal, limits).vocabulary
    shown = len(vocabulary) if with_next else 0 if json else top
    form: Callable[[Prediction], str] = WordTable(shown, parts)
    error_row = text_error
    if json:
        form, error_row = partial(_as_json, shown, parts), json_error
    elif tsv:
        form, error_row = partial(_as_tsv, mark_unknown), _tsv_error
    answer = _Predicting(predicting, form, tsv, npz is not None, plot is not None)
    plotted: list[Any] = []
    with ExitStack() as stack:
        save = stack.enter_context(npz_writer(npz)) if npz else None
        if save:
            save("vocabulary", np.array(vocabulary))

        def keep(payload: tuple[int, Any, list[Any]] | None) -> None:
            if payload:
                number, matrix, rows = payload
                plotted.extend([row._replace(sentence=number) for row in rows])
                if save:
                    save(f"sentence_{number}", matrix)

        answer_each(lines, "predicting", answer, jobs, cluster, keep, keep_going=keep_going, error_row=error_row)
    if plot:
        from dyna_lite.tasks.prediction.plot import plot_surprisal

        plot_surprisal(plotted, plot)


@dataclass
class _Predicting:
    """Answers one line. The short sentences of an artificial language often recur, so their answers are kept."""

    predict: Callable[[str], Prediction]
    form: Callable[[Prediction], str]
    is_numbered: bool
    keeps_matrix: bool
    is_plotted: bool
    _kept: dict[str, Answer] = field(default_factory=dict)
    _room: int = _KEPT_BYTES

    def __call__(self, line: Line) -> Answer:
        text, failure, (matrix, rows), _ = self._kept.get(line.text) or self._answer(line.text)
        return Answer(_numbered(line.number, text) if self.is_numbered else text, failure, (line.number, matrix, rows))

    def _answer(self, sentence: str) -> Answer:
        result, rows = self.predict(sentence), []
        if self.is_plotted:
            from dyna_lite.tasks.prediction.regions import token_rows

            rows = token_rows(result)
        matrix = result.next_probabilities if self.keeps_matrix else None
        answer = Answer(self.form(result), result.failure, (matrix, rows))
        if (size := _ENTRY_BYTES + len(answer.text) + (0 if matrix is None else matrix.nbytes)) < self._room:
            self._kept[sentence] = answer
            self._room -= size
        return answer


def _as_json(shown: int, with_parts: bool, result: Prediction) -> str:
    names = ("sentence", "logprob", "prefix_logprobs", "surprisals", "entropies", *_PARTS * with_parts)
    fields = {name: getattr(result, name) for name in names}
    if with_parts or any(result.unknown):
        fields["unknown"] = result.unknown
    if shown:
        fields["next"] = [likeliest(result, row, shown) for row in range(len(result.surprisals))]
    return as_json(fields | failure_field(result.failure))


def _as_tsv(marks_unknown: bool, result: Prediction) -> str:
    """The rows without their first column, which `_numbered` adds."""
    tokens = [*map(visible, result._request.tokens if marks_unknown else result._request.words), result.vocabulary[-1]]
    return format_rows(zip(count(1), tokens, result.surprisals))


def _numbered(number: int, rows: str) -> str:
    return _TSV_HEADER * (number == 1) + "\n".join(f"{number}\t{row}" for row in rows.split("\n")[:-1])


def _tsv_error(line: Line, error: str) -> Answer:
    """The columns are lm-zoo's, and have no room for the reason. The row shows that the sentence has no number."""
    return Answer(_numbered(line.number, "1\t<error>\tnan\n"))
