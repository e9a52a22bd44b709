"""`dyna train`."""

import math
import sys
from collections.abc import Iterable
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import dyna_lite
from dyna_lite.cli import options
from dyna_lite.cli.console import as_json, for_people
from dyna_lite.cli.progress import Progress
from dyna_lite.engine.backend.limits import Limits
from dyna_lite.engine.run.engine import Backend
from dyna_lite.grammar.formats.writing import save_grammar, writer_for
from dyna_lite.grammar.model import Grammar
from dyna_lite.grammar.treebank.reader import load_treebank, read_trees
from dyna_lite.parallel import workers
from dyna_lite.support.console import fail_at_end
from dyna_lite.support.errors import DynaError, LimitError, shorten
from dyna_lite.support.lines import Line, sentences
from dyna_lite.tasks.learning.checkpoint import Checkpoint
from dyna_lite.tasks.learning.latent.checkpoint import LatentCheckpoint
from dyna_lite.tasks.learning.latent.corpus import Corpus
from dyna_lite.tasks.learning.latent.em import CYCLE, LatentTrainer
from dyna_lite.tasks.learning.latent.export import latent_grammar
from dyna_lite.tasks.learning.train import EStep, Training, TrainingStep, Words, starting_point
from dyna_lite.tasks.learning.treebank import CYCLES, train_treebank
from dyna_lite.tasks.parsing.request import known_words
from dyna_lite.tasks.sentences import words_of

_UNPARSED_SHOWN = 10
_TREE_SUFFIXES = {".mrg", ".ptb", ".tbf", ".psd", ".penn"}
_TREES, _SENTENCES = "Training on trees", "Training on sentences"


class Method(StrEnum):
    em = "em"
    log_linear = "log-linear"


class Model(StrEnum):
    plain = "plain"
    markov = "markov"
    latent = "latent"


def _for_trees(flag: str, text: str, **settings: Any) -> Any:
    return Option(flag, help=text, rich_help_panel=_TREES, **settings)


def _for_sentences(flag: str, text: str, **settings: Any) -> Any:
    return Option(flag, help=text, rich_help_panel=_SENTENCES, **settings)


_MODEL = "plain (the default) counts rules. markov and latent parse any text; latent is slower and more accurate."


def train(
    output: Annotated[Path, Option("--output", "-o", help="Where the trained grammar goes.", show_default=False)],
    paths: Annotated[
        list[Path] | None, Argument(metavar="GRAMMAR | TREEBANK...", help="A grammar, or .mrg files or their folders.")
    ] = None,
    texts: options.Sentences = None,
    input_path: options.Input = None,
    iterations: Annotated[int, _for_sentences("--iterations", "Passes over the corpus.", min=0)] = 10,
    method: Annotated[Method, _for_sentences("--method", "log-linear shares features among rules.")] = Method.em,
    pseudo_count: Annotated[
        float, _for_sentences("--pseudo-count", "Add this to each rule's expected count.", min=0)
    ] = 0,
    held_out: Annotated[
        Path | None, _for_sentences("--held-out", "Sentences whose likelihood must rise, or training stops.")
    ] = None,
    model: Annotated[Model | None, _for_trees("--model", _MODEL)] = None,
    treebank: Annotated[bool, _for_trees("--treebank", "The files hold trees, whatever their extension.")] = False,
    strip: Annotated[bool, _for_trees("--strip", "plain: drop function tags and empty elements.")] = False,
    lemmas: Annotated[
        bool | None, _for_trees("--lemmas/--no-lemmas", "A leaf is a word and its lemma. Default: told by the trees.")
    ] = None,
    vertical: Annotated[
        int | None, _for_trees("--vertical", "markov: 2, the default, adds the parent's label; 1 adds nothing.", min=1)
    ] = None,
    horizontal: Annotated[
        int | None, _for_trees("--horizontal", "markov: how many siblings a child depends on. Default: 1.", min=0)
    ] = None,
    cycles: Annotated[
        int | None, _for_trees("--cycles", f"latent: rounds of splitting and merging. Default: {CYCLES}.", min=1)
    ] = None,
    seed: Annotated[int | None, _for_trees("--seed", "latent: for the noise in splitting. Default: 0.", min=0)] = None,
    json: options.Json = False,
    unk: options.Unk = None,
    normalize: options.Normalize = False,
    keep_going: options.KeepGoing = False,
    backend: options.BackendOption = options.Backend.auto,
    jobs: options.Jobs = 1,
    cluster: options.Cluster = None,
    limits: Limits = options.DEFAULTS,
) -> None:
    """Make a grammar from a treebank, or fit a grammar's weights to sentences. A run that is killed resumes.

    Example: dyna train trees.mrg --model markov -o grammar.pcfg
    """
    writer_for(output)
    files = [*(paths or ()), *([input_path] if input_path else ())]
    are_trees = [treebank or model or _is_named_as_trees(path) for path in files]
    has_trees = bool(files) and all(are_trees) and not texts
    if not has_trees and (len(paths or ()) != 1 or any(are_trees) or strip or lemmas is not None):
        raise DynaError("give either one grammar and its sentences, or only treebank files")
    orders: dict[str, Any] = {k: v for k, v in (("vertical", vertical), ("horizontal", horizontal)) if v is not None}
    for is_wrong, cause in (
        (orders and model != Model.markov, "--vertical and --horizontal are for --model markov"),
        ((cycles or seed is not None) and model != Model.latent, "--cycles and --seed are for --model latent"),
        ((pseudo_count or held_out) and has_trees, "--pseudo-count and --held-out are for training on sentences"),
    ):
        if is_wrong:
            raise DynaError(cause)
    state = output.with_name(output.name + ".checkpoint")
    if model == Model.latent:
        with Progress("reading trees"):
            trees = Corpus(read_trees(files, True, lemmas))
        save_grammar(_latent(trees, cycles or CYCLES, seed or 0, state, json, backend.literal, limits), output)
        return state.unlink(missing_ok=True)
    if has_trees:
        with Progress("reading trees"):
            if model == Model.markov:
                return save_grammar(train_treebank(*files, lemmas=lemmas, **orders), output)
            return save_grammar(load_treebank(*files, strip=strip, lemmas=lemmas), output)
    grammar = starting_point(dyna_lite.load_grammar(files[0], normalize=normalize))
    reader = _Reader(grammar, unk, keep_going)
    lines, corpus = reader.read(sentences(texts, input_path, keep_going))
    others = reader.read(sentences(None, held_out, keep_going))[1] if held_out else None
    # A checkpoint from a run with neither setting names only its method.
    run = f"{method.value} {pseudo_count} {others}" if pseudo_count or others else method.value
    checkpoint = Checkpoint(state, grammar, corpus, run)
    done, latest = checkpoint.restore(iterations)
    with (
        workers(EStep(grammar, backend.literal, limits), jobs, cluster) as expect,
        Progress("training", len(corpus) * (iterations - done)) as progress,
    ):
        reader.progress = progress
        training = Training(corpus, others, method.value, pseudo_count, reader.at_limit, progress.advance)
        if done:
            progress.print(f"resuming after iteration {done}, from {state}", is_message=True)
        if sys.stdout.isatty() and not json:
            progress.print("iteration\tlog-likelihood (nats)" + "\theld-out (nats)" * bool(others))
        for step in training.steps(latest, range(done + 1, iterations + 1), expect):
            if not step.stopped:
                checkpoint.save(step)
            if step.iteration == done + 1 and step.unparsed:
                progress.print(_unparsed(step, lines), is_message=True)
            _show(step, json, progress)
            latest = step.grammar
    save_grammar(latest, output)
    return state.unlink(missing_ok=True)


def _is_named_as_trees(path: Path) -> bool:
    return path.is_dir() or Path(path.name.lower().removesuffix(".gz")).suffix in _TREE_SUFFIXES


def _latent(
    corpus: Corpus, cycles: int, seed: int, state: Path, json: bool, backend: Backend, limits: Limits
) -> Grammar:
    checkpoint, total = LatentCheckpoint(state, corpus, seed), cycles * len(CYCLE)
    done, counts = checkpoint.restore(total)
    with Progress("training", total) as progress:
        progress.advance(done)
        if done:
            progress.print(f"resuming after step {done} of {total}, from {state}", is_message=True)
        if sys.stdout.isatty() and not json:
            progress.print("cycle\tlog-likelihood (nats)\tstates")
        for step in LatentTrainer(corpus, seed, backend, limits).steps(counts, done, cycles):
            counts = step.counts
            checkpoint.save(step.done, counts)
            progress.advance()
            if step.done % len(CYCLE) == 0:
                cycle, states = step.done // len(CYCLE), int(counts.sizes[1:].sum())
                fields = {"cycle": cycle, "loglikelihood": step.loglikelihood, "states": states}
                progress.print(as_json(fields) if json else "\t".join(map(for_people, fields.values())))
        return latent_grammar(corpus, counts)


class _Reader:
    """Turns lines into a grammar's words, and names the line of a sentence that passes a limit."""

    def __init__(self, grammar: Grammar, unk: str | None, keep_going: bool) -> None:
        self._grammar, self._unk, self._keep_going = grammar, unk, keep_going
        self._places: dict[Words, str] = {}
        self.progress = Progress("reading", shown=False)

    def read(self, lines: Iterable[Line]) -> tuple[list[Line], list[Words]]:
        kept, corpus = [], []
        for line in lines:
            try:
                if line.refusal:
                    raise LimitError(line.refusal)
                corpus.append(tuple(known_words(self._grammar, words_of(line.text), self._unk)))
            except LimitError as error:
                self._report(line.place, error)
                continue
            kept.append(line)
            self._places.setdefault(corpus[-1], line.place)
        return kept, corpus

    def at_limit(self, words: Words, error: LimitError) -> None:
        self._report(self._places[words], error)

    def _report(self, place: str, error: LimitError) -> None:
        if not self._keep_going:
            error.add_note(f"(in the sentence from {place}; with --keep-going the others are still done)")
            raise error
        fail_at_end()
        self.progress.print(f"error: {place}: {error.message}", is_message=True)


def _show(step: TrainingStep, json: bool, progress: Progress) -> None:
    fields = {"iteration": step.iteration, "loglikelihood": step.loglikelihood}
    held_out = {} if step.held_out is None else {"held_out": step.held_out}
    row = "\t".join(map(for_people, (fields | held_out).values()))
    progress.print(as_json(fields | {"unparsed": len(step.unparsed)} | held_out) if json else row)
    if step.stopped:
        lost = "a held-out sentence lost its parse, which --pseudo-count prevents"
        cause = lost if step.held_out == -math.inf else "the held-out likelihood did not rise"
        kept = f"those of iteration {step.iteration - 1}" if step.iteration > 1 else "those that training began with"
        progress.print(f"stopping: {cause}; the weights are {kept}", is_message=True)


def _unparsed(step: TrainingStep, lines: list[Line]) -> str:
    report = [f"warning: {len(step.unparsed)} of {len(lines)} sentences have no parse, and are left out"]
    report += [f"  {lines[place].place}: {shorten(lines[place].text)}" for place in step.unparsed[:_UNPARSED_SHOWN]]
    return "\n".join([*report, "  `dyna score` says where each goes wrong"])
