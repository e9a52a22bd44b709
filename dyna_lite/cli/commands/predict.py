"""`dyna predict`."""

import csv
import io
import math
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from rich.cells import cell_len
from typer import Option

import dyna_lite
from dyna_lite import arithmetic
from dyna_lite.cli import options
from dyna_lite.cli.console import as_json
from dyna_lite.cli.corpus import Answer, answer_each, failure_field
from dyna_lite.engine.backend.limits import Limits
from dyna_lite.engine.run.engine import Backend
from dyna_lite.support.files import replacing
from dyna_lite.support.lines import Line, sentences
from dyna_lite.tasks.parsing.distributions import predictor_for
from dyna_lite.tasks.prediction.predict import Prediction, likeliest
from dyna_lite.tasks.prediction.predict import predict as predict_sentence


def predict(
    path: options.GrammarArgument,
    texts: options.Sentences = None,
    input_path: options.Input = None,
    top: Annotated[int, Option("--top", min=0, help="How many continuations the table shows.")] = 3,
    json: options.Json = False,
    with_next: Annotated[
        bool, Option("--next", help="Give every possible continuation, in the table or JSON.")
    ] = False,
    tsv: Annotated[bool, Option("--tsv", help="Write surprisals in lm-zoo's columns.")] = False,
    npz: Annotated[Path | None, Option("--npz", help="Also save every next-word distribution to this file.")] = None,
    unk: options.Unk = None,
    normalize: options.Normalize = False,
    backend: options.BackendOption = options.Backend.auto,
    jobs: options.Jobs = 1,
    cluster: options.Cluster = None,
    limits: Limits = options.DEFAULTS,
) -> None:
    """Give each word's probability and surprisal, and what could have come instead."""
    if tsv and (json or with_next):
        raise dyna_lite.DynaError("--tsv has fixed columns, and goes with neither --json nor --next")
    grammar = dyna_lite.load_grammar(path, normalize=normalize)
    lines = sentences(texts, input_path)
    vocabulary = predictor_for(grammar, backend.literal, limits).vocabulary
    style = "json" if json else "tsv" if tsv else "table"
    shown = len(vocabulary) if with_next else 0 if json else top
    with _archive(npz, vocabulary) as save:
        answer = _Predicting(grammar, unk, backend.literal, limits, style, shown, npz is not None)
        answer_each(lines, "predicting", answer, jobs, cluster, keep=save)


@dataclass(frozen=True)
class _Predicting:
    grammar: dyna_lite.Grammar
    unk: str | None
    backend: Backend
    limits: Limits
    style: str
    shown: int
    keeps_matrix: bool

    def __call__(self, line: Line) -> Answer:
        result = predict_sentence(self.grammar, line.text, unk=self.unk, backend=self.backend, limits=self.limits)
        if self.style == "tsv":
            text = _as_tsv(result, line.number)
        else:
            text = (_as_json if self.style == "json" else _as_table)(result, self.shown)
        matrix = result.next_probabilities if self.keeps_matrix else None
        return Answer(text, result.failure, matrix)


def _tokens(result: Prediction) -> list[str]:
    return [*result.sentence.split(), result.vocabulary[-1]]


def _as_json(result: Prediction, shown: int) -> str:
    names = ("sentence", "logprob", "prefix_logprobs", "surprisals", "entropies")
    fields = {name: getattr(result, name) for name in names}
    if shown:
        fields["next"] = [likeliest(result, row, shown) for row in range(len(result.surprisals))]
    return as_json(fields | failure_field(result.failure))


def _as_tsv(result: Prediction, number: int) -> str:
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    if number == 1:
        writer.writerow(("sentence_id", "token_id", "token", "surprisal"))
    for position, pair in enumerate(zip(_tokens(result), result.surprisals, strict=True), 1):
        writer.writerow((number, position, *pair))
    return text.getvalue().removesuffix("\n")


def _as_table(result: Prediction, shown: int) -> str:
    tokens = _tokens(result)
    width = max(map(cell_len, (*tokens, "word")))
    lines = [f"{'word':{width}}  probability  surprisal  entropy{'  likeliest' * bool(shown)}"]
    for row, (token, surprisal) in enumerate(zip(tokens, result.surprisals, strict=True)):
        line = token + " " * (width - cell_len(token))
        if not math.isnan(surprisal):
            probability = arithmetic.power(0.5, surprisal)
            choices = ", ".join(f"{word} {p:.3g}" for word, p in likeliest(result, row, shown).items())
            line += f"  {probability:11.4g}  {surprisal:9.3f}  {result.entropies[row]:7.3f}  {choices}"
        lines.append(line.rstrip())
    return "\n".join(lines) + "\n"


@contextmanager
def _archive(path: Path | None, vocabulary: tuple[str, ...]) -> Iterator[Callable[[Any], None] | None]:
    """Matrices are written as they come, so that a corpus need not fit in memory."""
    if path is None:
        yield None
        return
    with replacing(path) as stream, zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:

        def save(array: Any) -> None:
            count = len(archive.filelist)
            with archive.open(f"sentence_{count}.npy" if count else "vocabulary.npy", "w", force_zip64=True) as entry:
                np.save(entry, array, allow_pickle=False)

        save(np.array(vocabulary))
        yield save
