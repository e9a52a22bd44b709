"""`dyna predict`."""

import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from rich.cells import cell_len
from typer import Option

import dyna_lite
from dyna_lite import arithmetic
from dyna_lite.cli import options
from dyna_lite.cli.console import as_json, visible
from dyna_lite.cli.corpus import (
    Answer,
    answer_each,
    corpus_for,
    failure_field,
    json_error,
    text_error,
    warn_if_improper,
)
from dyna_lite.engine.backend.limits import Limits
from dyna_lite.support.delimited import format_rows
from dyna_lite.support.errors import DynaError
from dyna_lite.support.lines import Line
from dyna_lite.support.npz import npz_writer
from dyna_lite.tasks.parsing.distributions import predictor_for
from dyna_lite.tasks.prediction.predict import Prediction, likeliest_after_each
from dyna_lite.tasks.prediction.predict import predict as predict_sentence

_TABLES = "A table of words or regions"
_PARTS = ("lexical", "syntactic", "entropy_reductions")
_TSV_HEADER = ("sentence_id", "token_id", "token", "surprisal")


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
    grammar = dyna_lite.load_grammar(path, normalize=normalize)
    warn_if_improper(grammar)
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
    style: Style = "json" if json else "tsv" if tsv else "table"
    answer = _Predicting(predicting, style, shown, parts, mark_unknown, npz is not None, plot is not None)
    plotted: list[Any] = []
    with ExitStack() as stack:
        save = stack.enter_context(npz_writer(npz)) if npz else None
        if save:
            save("vocabulary", np.array(vocabulary))

        def keep(payload: tuple[int, Any, list[Any]] | None) -> None:
            if payload:
                number, matrix, rows = payload
                plotted.extend(rows)
                if save:
                    save(f"sentence_{number}", matrix)

        error_row = {"json": json_error, "tsv": _tsv_error, "table": text_error}[style]
        answer_each(lines, "predicting", answer, jobs, cluster, keep, keep_going=keep_going, error_row=error_row)
    if plot:
        from dyna_lite.tasks.prediction.plot import plot_surprisal

        plot_surprisal(plotted, plot)


Style = Literal["json", "tsv", "table"]


@dataclass(frozen=True)
class _Predicting:
    predict: Callable[[str], Prediction]
    style: Style
    shown: int
    with_parts: bool
    marks_unknown: bool
    keeps_matrix: bool
    is_plotted: bool

    def __call__(self, line: Line) -> Answer:
        result = self.predict(line.text)
        if self.style == "tsv":
            words = result._request.tokens if self.marks_unknown else result._request.words
            text = _as_tsv(line.number, [*words, result.vocabulary[-1]], result.surprisals)
        else:
            text = (_as_json if self.style == "json" else _as_table)(result, self.shown, self.with_parts)
        rows = []
        if self.is_plotted:
            from dyna_lite.tasks.prediction.regions import token_rows

            rows = [row._replace(sentence=line.number) for row in token_rows(result)]
        return Answer(
            text, result.failure, (line.number, result.next_probabilities if self.keeps_matrix else None, rows)
        )


def _as_json(result: Prediction, shown: int, with_parts: bool) -> str:
    names = ("sentence", "logprob", "prefix_logprobs", "surprisals", "entropies", *_PARTS * with_parts)
    fields = {name: getattr(result, name) for name in names}
    if with_parts or any(result.unknown):
        fields["unknown"] = result.unknown
    if shown:
        fields["next"] = likeliest_after_each(result, shown)
    return as_json(fields | failure_field(result.failure))


def _as_tsv(number: int, tokens: Sequence[str], surprisals: Sequence[float | str]) -> str:
    rows = [
        (number, n, visible(token), bits) for n, (token, bits) in enumerate(zip(tokens, surprisals, strict=True), 1)
    ]
    return format_rows([_TSV_HEADER, *rows] if number == 1 else rows).removesuffix("\n")


def _tsv_error(line: Line, error: str) -> Answer:
    """The columns are lm-zoo's, and have no room for the reason. The row shows that the sentence has no number."""
    return Answer(_as_tsv(line.number, ["<error>"], [math.nan]))


def _as_table(result: Prediction, shown: int, with_parts: bool) -> str:
    words = [*map(visible, result._request.words), result.vocabulary[-1]]
    if result._request.words != tuple(result._request.tokens):
        for place, token in enumerate(result._request.tokens):
            words[place] += f" (as {token})" * (result.unknown[place] and token != result._request.words[place])
    widths = [len(word) if word.isascii() else cell_len(word) for word in words]
    width = max(4, *widths)
    heading = "  lexical (bits)  syntactic (bits)  entropy reduction (bits)" * with_parts + "  likeliest" * bool(shown)
    lines = [f"{'word':{width}}  probability  surprisal (bits)  entropy (bits){heading}"]
    choices = likeliest_after_each(result, shown) if shown else [{}] * len(words)
    for row, (word, surprisal, entropy) in enumerate(zip(words, result.surprisals, result.entropies, strict=True)):
        if math.isnan(surprisal):
            lines.append(word)
            continue
        probability = 0.5**surprisal if surprisal < 1000 else arithmetic.power(0.5, surprisal)
        line = f"{word}{' ' * (width - widths[row])}  {probability:11.4g}  {surprisal:16.3f}  {entropy:14.3f}"
        if with_parts:
            line += (
                f"  {result.lexical[row]:14.3f}  {result.syntactic[row]:16.3f}  {result.entropy_reductions[row]:24.3f}"
            )
        if choices[row]:
            line += "  " + visible(", ".join([f"{choice} {p:.3g}" for choice, p in choices[row].items()]))
        lines.append(line)
    return "\n".join(lines) + "\n"
