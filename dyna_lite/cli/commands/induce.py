"""`dyna induce`."""

import inspect
import os
import stat
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import dyna_lite
from dyna_lite.cli import options
from dyna_lite.cli.common_options import keyword, taking
from dyna_lite.cli.console import as_json
from dyna_lite.cli.progress import Progress
from dyna_lite.grammar.formats.writing import save_grammar, writer_for
from dyna_lite.grammar.totals import as_distribution
from dyna_lite.induce import Learner, Settings, evaluate
from dyna_lite.induce.brackets import read_bracketed, score_brackets
from dyna_lite.induce.learner import corpus_of, trial_of, watch
from dyna_lite.induce.report import Type, show_figures, show_type
from dyna_lite.induce.settings import PROSE, READING, RULES, TYPES
from dyna_lite.induce.text import read_sentences
from dyna_lite.support.errors import DynaError, DynaWarning
from dyna_lite.support.files import decode, read_source
from dyna_lite.support.settings import current_reading

_EVALUATION = "Evaluation"

Corpora = Annotated[
    list[Path] | None, Argument(metavar="CORPUS", help="Text files, a sentence a line; - is standard input.")
]
Output = Annotated[
    Path | None,
    Option("--output", "-o", help="The grammar file. Default: standard output, if nothing else goes there."),
]
StateFile = Annotated[Path | None, Option("--state", help="Go on from this file, if it exists, and save to it.")]
ShowTypes = Annotated[bool, Option("--types", help="Show the types, with their expressions and contexts.")]
Examples = Annotated[int, Option("--examples", min=0, help="Members on a line of --types; 0 shows all.")]
Prose = Annotated[
    bool, Option("--prose", help="Running text: sentences end at . ! ? ; and may span lines.", rich_help_panel=READING)
]
Reference = Annotated[Path | None, Option("--reference", help="The true grammar.", rich_help_panel=_EVALUATION)]
Normalize = Annotated[
    bool, Option("--normalize", help="Rescale the reference's weights to sum to 1.", rich_help_panel=_EVALUATION)
]
HeldOut = Annotated[Path | None, Option("--held-out", help="Text for bits per word.", rich_help_panel=_EVALUATION)]
Treebank = Annotated[
    Path | None,
    Option("--treebank", help="Trees to score brackets on; with no CORPUS, the text too.", rich_help_panel=_EVALUATION),
]
Tags = Annotated[
    bool, Option("--tags", help="Read the treebank's tags, without punctuation.", rich_help_panel=_EVALUATION)
]
Samples = Annotated[int, Option("--samples", min=1, help="Sentences from each grammar.", rich_help_panel=_EVALUATION)]
Seed = Annotated[int, Option("--seed", help="For those samples; learning needs none.", rich_help_panel=_EVALUATION)]


def _with_settings(command: Callable[..., None]) -> Callable[..., None]:
    """An option for each setting. One that is not given arrives as None, so that a saved state's value can stand."""
    parameters = list(inspect.signature(command).parameters.values())[:-1]
    for each in fields(Settings):
        kind: Any = each.type
        flag = each.name.replace("_", "-")
        is_switch = kind in (bool, bool | None)
        option = Option(
            f"--{flag}/--no-{flag}" if is_switch else f"--{flag}",
            help=each.metadata["help"]
            + ("" if is_switch or each.default in ("", None) else f" Default: {each.default}."),
            show_default=False,
            rich_help_panel=each.metadata["group"],
        )
        parameters.append(keyword(each.name, Annotated[kind | None, option], None))
    return taking(parameters, command)


@_with_settings
def induce(
    corpora: Corpora = None,
    output: Output = None,
    state: StateFile = None,
    types: ShowTypes = False,
    examples: Examples = 8,
    json: options.Json = False,
    prose: Prose = False,
    reference: Reference = None,
    normalize: Normalize = False,
    held_out: HeldOut = None,
    treebank: Treebank = None,
    tags: Tags = False,
    samples: Samples = 1000,
    seed: Seed = 0,
    **settings: Any,
) -> None:
    """Learn a weighted grammar from plain text.

    Example: dyna induce corpus.txt -o learned.pcfg --reference true.pcfg
    """
    write = writer_for(output or "-")
    has_report = types or json or reference or held_out or treebank
    if tags and not treebank:
        raise DynaError("--tags says how to read a treebank; give one with --treebank")
    if current_reading().chars:
        raise DynaError("induce does not take --chars; to learn the structure of words, use --morphemes")
    if str(output) == "-" and has_report:
        raise DynaError("the grammar and the report cannot share standard output; give -o a file")
    output = None if str(output) == "-" else output
    _check_targets([path for path in (output, state) if path], [*(corpora or ()), reference, held_out, treebank])
    is_resumed = state is not None and state.exists()
    learner = Learner.load(state) if state and is_resumed else Learner()
    given = (PROSE if prose else {}) | {name: value for name, value in settings.items() if value is not None}
    learner.settings = _changed(learner.settings, given)
    truth = as_distribution(dyna_lite.load_grammar(reference, normalize=normalize))[0] if reference else None
    unseen = list(read_sentences(_text(held_out), learner.settings)) if held_out else None
    if unseen == []:
        raise DynaError(f"the held-out text, {held_out}, has no sentence")
    trees = read_bracketed(treebank, tags, learner.settings.max_sentence_length) if treebank else []
    if is_resumed and not corpora and _is_input_waiting():
        cause = f"going on from {state} without reading standard input; to add that text, give - as the corpus"
        warnings.warn(DynaWarning(cause), stacklevel=2)
    if corpora or not (is_resumed or trees):
        learner.add(map(_text, corpora or [Path("-")]))
    elif not is_resumed:
        learner.add(" ".join(each.words) for each in trees)
    watch(learner, _stage)
    grammar = learner.grammar()
    if output:
        save_grammar(grammar, output)
    elif not has_report:
        sys.stdout.write(write(grammar))
    if types:
        for each in learner.types():
            print(as_json(_type_fields(each)) if json else show_type(each, examples))
    report: dict[str, Any] = {"rules": len(grammar.productions), "nonterminals": len(grammar.by_lhs)}
    with Progress("evaluating"):
        corpus = corpus_of(learner).elements()
        if truth or unseen:
            report |= asdict(evaluate(grammar, truth, held_out=unseen, samples=samples, seed=seed, corpus=corpus))
        elif trial := trial_of(learner):
            found = evaluate(trial.grammar, held_out=trial.held_out, corpus=corpus)
            report |= {"held_out": len(trial.held_out), **asdict(found)}
        if trees:
            report |= asdict(score_brackets(grammar, trees))
    if json:
        print(as_json(report))
    elif reference or held_out or treebank:
        print(show_figures(report))
    elif "held_out" in report:
        print(_held_out_note(report), file=sys.stderr)
    if state:  # last, so that a command that failed can be run again without counting its text twice
        sys.stdout.flush()
        learner.save(state)


def _check_targets(targets: list[Path], inputs: list[Path | None]) -> None:
    """Before the long work, not after it."""
    taken = {path.resolve() for path in inputs if path}
    for path in targets:
        if path.resolve() in taken:
            raise DynaError(f"cannot write {path}: the command uses that file for something else")
        if path.is_dir() or not path.parent.is_dir():
            raise DynaError(f"cannot write {path}: {'it is a' if path.is_dir() else 'there is no such'} directory")
        taken.add(path.resolve())


def _changed(settings: Settings, given: dict[str, Any]) -> Settings:
    settings = replace(settings, **given)
    idle = [each.name for each in fields(Settings) if each.name in given and each.metadata["group"] in (TYPES, RULES)]
    if idle and not settings.plain:
        warnings.warn(DynaWarning(f"--{idle[0].replace('_', '-')} has no effect without --plain"), stacklevel=2)
    return settings


def _is_input_waiting() -> bool:
    """It is not read unasked: a script's pipe may never close, or may hold what is meant for another command."""
    with suppress(OSError):
        status = os.fstat(0)
        return stat.S_ISFIFO(status.st_mode) or (stat.S_ISREG(status.st_mode) and status.st_size > 0)
    return False


def _text(path: Path) -> str:
    if str(path) != "-":
        return read_source(path).text
    if sys.stdin is None or sys.stdin.isatty():
        raise DynaError("give a corpus: a text file, or text on standard input")
    return decode(sys.stdin.buffer.read(), "<stdin>").text


@contextmanager
def _stage(name: str, steps: int) -> Iterator[Callable[[int], None]]:
    with Progress(name, steps) as progress:
        yield progress.advance


def _type_fields(type_: Type) -> dict[str, Any]:
    members = {"expressions": type_.expressions._asdict(), "contexts": type_.contexts._asdict()}
    return {"type": type_.name, "in_grammar": type_.in_grammar, **members}


def _held_out_note(report: dict[str, Any]) -> str:
    note = f"Of {report['held_out']} sentences held out of the search, the grammar parsed {report['coverage']:.1%}"
    for band in report["by_length"]:
        if band["name"] == "long" and band["coverage"] is not None:
            note += f", and {band['coverage']:.1%} of those of {band['shortest']} to {band['longest']} words"
    return note + "."
