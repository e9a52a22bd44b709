"""`dyna train`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import dyna_lite
from dyna_lite.cli import options
from dyna_lite.cli.console import as_json, for_people
from dyna_lite.cli.progress import Progress
from dyna_lite.engine.backend.limits import Limits
from dyna_lite.grammar.formats.writing import save_grammar, writer_for
from dyna_lite.grammar.treebank.markov import markov_grammar
from dyna_lite.grammar.treebank.reader import load_treebank, read_trees
from dyna_lite.parallel import workers
from dyna_lite.support.errors import shorten
from dyna_lite.support.lines import Line, sentences
from dyna_lite.tasks.learning.checkpoint import Checkpoint
from dyna_lite.tasks.learning.train import EStep, TrainingStep, starting_point, steps
from dyna_lite.tasks.parsing.request import known_words
from dyna_lite.tasks.sentences import words_of

_UNPARSED_SHOWN = 10


class Method(StrEnum):
    em = "em"
    log_linear = "log-linear"


class Model(StrEnum):
    plain = "plain"
    markov = "markov"


def train(
    output: Annotated[Path, Option("--output", "-o", help="Where the trained grammar goes.", show_default=False)],
    paths: Annotated[
        list[Path] | None, Argument(metavar="GRAMMAR | TREEBANK...", help="A grammar, or .mrg files or their folders.")
    ] = None,
    texts: options.Sentences = None,
    input_path: options.Input = None,
    iterations: Annotated[int, Option("--iterations", min=0, help="Passes over the corpus.")] = 10,
    method: Annotated[Method, Option("--method", help="log-linear shares features among rules.")] = Method.em,
    treebank: Annotated[bool, Option("--treebank", help="The files hold trees, whatever their extension.")] = False,
    strip: Annotated[bool, Option("--strip", help="Drop a treebank's function tags and empty elements.")] = False,
    model: Annotated[Model | None, Option("--model", help="What to make of trees. Default: plain.")] = None,
    vertical: Annotated[int, Option("--vertical", min=1, help="markov: 2 adds the parent's label to each.")] = 2,
    horizontal: Annotated[int, Option("--horizontal", min=0, help="markov: how many siblings a child depends on.")] = 1,
    json: options.Json = False,
    unk: options.Unk = None,
    normalize: options.Normalize = False,
    backend: options.BackendOption = options.Backend.auto,
    jobs: options.Jobs = 1,
    cluster: options.Cluster = None,
    limits: Limits = options.DEFAULTS,
) -> None:
    """Fit a grammar's weights to sentences, or read a grammar off a treebank. A run that is killed resumes."""
    writer_for(output)
    files = [*(paths or ()), *([input_path] if input_path else ())]
    are_trees = [treebank or model or path.suffix.lower() == ".mrg" or path.is_dir() for path in files]
    if files and all(are_trees) and not texts:
        with Progress("reading trees"):
            if model == Model.markov:
                return save_grammar(markov_grammar(read_trees(files, True), vertical, horizontal), output)
            return save_grammar(load_treebank(*files, strip=strip), output)
    if len(paths or ()) != 1 or any(are_trees) or strip:
        raise dyna_lite.DynaError("give either one grammar and its sentences, or only treebank files")
    grammar = starting_point(dyna_lite.load_grammar(files[0], normalize=normalize))
    lines = list(sentences(texts, input_path))
    corpus = [tuple(known_words(grammar, words_of(line.text), unk)) for line in lines]
    checkpoint = Checkpoint(output.with_name(output.name + ".checkpoint"), grammar, corpus, method.value)
    done, latest = checkpoint.restore(iterations)
    with (
        workers(EStep(grammar, backend.literal, limits), jobs, cluster) as expect,
        Progress("training", len(corpus) * (iterations - done)) as progress,
    ):
        if done:
            progress.print(f"resuming after iteration {done}, from {checkpoint.path}", is_message=True)
        for step in steps(latest, corpus, range(done + 1, iterations + 1), method.value, expect, progress.advance):
            checkpoint.save(step)
            if step.iteration == done + 1 and step.unparsed:
                progress.print(_report(step, lines), is_message=True)
            fields = {"iteration": step.iteration, "loglikelihood": step.loglikelihood, "unparsed": len(step.unparsed)}
            progress.print(as_json(fields) if json else f"{step.iteration}\t{for_people(step.loglikelihood)}")
            latest = step.grammar
    save_grammar(latest, output)
    return checkpoint.path.unlink(missing_ok=True)


def _report(step: TrainingStep, lines: list[Line]) -> str:
    report = [f"warning: {len(step.unparsed)} of {len(lines)} sentences have no parse, and are left out"]
    report += [f"  {lines[place].place}: {shorten(lines[place].text)}" for place in step.unparsed[:_UNPARSED_SHOWN]]
    return "\n".join([*report, "  `dyna score` says where each goes wrong"])
