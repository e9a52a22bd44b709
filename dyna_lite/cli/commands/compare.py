"""`dyna compare`."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import dyna_lite
from dyna_lite.cli import facts, options
from dyna_lite.cli.commands.run import show_value
from dyna_lite.cli.console import as_json
from dyna_lite.cli.progress import Progress
from dyna_lite.engine.backend.limits import MEGABYTE, Limits
from dyna_lite.support.errors import DynaError
from dyna_lite.support.lines import sentences
from dyna_lite.tasks.programs import compare as task
from dyna_lite.tasks.programs.comparison_plot import check_plot, save_plot
from dyna_lite.tasks.programs.result import Value
from dyna_lite.tasks.sentences import Sentence

_SHOWN = 5


def compare(
    names: Annotated[list[str], Argument(metavar="PROGRAM...", help="The variants: files, or names in the library.")],
    grammar_path: Annotated[Path | None, Option("--grammar", "-g", help="A grammar to give as facts.")] = None,
    texts: options.Sentences = None,
    input_path: options.Input = None,
    entries: facts.Facts = None,
    atoms: facts.Atoms = None,
    strings: facts.Strings = None,
    header: facts.Header = None,
    no_header: facts.NoHeader = None,
    each: facts.Each = None,
    queries: Annotated[list[str] | None, Option("--query", "-q", help="Items to compare. Default: goal.")] = None,
    optimize: Annotated[bool, Option(help="Optimise each variant, as `dyna run` does.")] = False,
    early_stop: Annotated[bool, Option("--early-stop", help="Stop at the query, best first, and show pops.")] = False,
    plot: Annotated[Path | None, Option("--plot", help="Also draw the growth, as .png, .svg or .pdf.")] = None,
    json: options.Json = False,
    normalize: options.Normalize = False,
    backend: options.BackendOption = options.Backend.auto,
    limits: Limits = options.DEFAULTS,
) -> None:
    """Run variants of a program on the same input: do they agree, and what does each cost?"""
    if plot:
        check_plot(plot)
    sources = facts.FactSources(entries, atoms, strings, header, no_header)
    programs: dict[str, dyna_lite.Program] = {}
    for number, name in enumerate(names, 1):
        programs[f"{name} ({number})" if name in programs else name] = dyna_lite.load_program(name, *sources.programs)
    grammar = dyna_lite.load_grammar(grammar_path, normalize=normalize) if grammar_path else None
    together = dyna_lite.Program(tuple(rule for program in programs.values() for rule in program.rules))
    loaded = sources.load(together, queries or (), has_lines=each is not None)
    data: dict[str, Any] | list[dict[str, Any]] | None = loaded.shared
    corpus: list[Sentence] | None = None
    if each:
        data, corpus = _read_each(loaded, each, bool(texts or input_path))
    elif texts or input_path or any(replace(loaded, program=one).wants_sentences() for one in programs.values()):
        corpus = [line.text for line in sentences(texts, input_path)]
    elif plot:
        raise DynaError("--plot shows growth with the size of the input, and these programs read none; give --each")
    with Progress("comparing"):
        comparison = task.compare(
            programs,
            grammar=grammar,
            sentences=corpus,
            facts=data,
            queries=queries or ["goal"],
            backend=backend.literal,
            limits=limits,
            optimize=optimize,
            early_stop=early_stop,
        )
    print("\n".join(_as_json(comparison) if json else _as_table(comparison, early_stop)), flush=True)
    if plot:
        save_plot(comparison, plot)
    if not comparison.agree:
        raise DynaError(_complaint(comparison))


def _read_each(
    loaded: facts.LoadedFacts, path: Path, has_sentences: bool
) -> tuple[list[dict[str, Any]], list[Sentence] | None]:
    if has_sentences:
        raise DynaError(facts.EACH_WITH_SENTENCES)
    data, corpus = [], []
    for number, line in enumerate(facts.lines_of(path), 1):
        try:
            given, sentence = loaded.with_line(line._replace(number=number))
        except DynaError as error:
            error.add_note(f"(in the facts from {line.place})")
            raise
        data.append(given)
        corpus += [] if sentence is None else [sentence]
    return data, corpus or None


def _agrees(variant: task.Variant, comparison: task.Comparison) -> bool:
    return all(each.name != variant.name for each in comparison.disagreements)


def _as_json(comparison: task.Comparison) -> list[str]:
    return [
        as_json({"name": each.name, "agrees": _agrees(each, comparison), **asdict(each)})
        for each in comparison.variants
    ]


def _as_table(comparison: task.Comparison, shows_pops: bool) -> list[str]:
    rows = [("program", "agrees", "items", *["pops"] * shows_pops, "firings", "exponent", "seconds", "MB", "back end")]
    rows += [
        (
            each.name,
            "yes" if _agrees(each, comparison) else "NO",
            f"{each.items:,}",
            *[f"{each.pops:,}"] * shows_pops,
            f"{each.firings:,}",
            "-" if each.exponent is None else f"{each.exponent:.2f}",
            f"{each.seconds:.4f}",
            f"{each.bytes / MEGABYTE:.2f}",
            each.backend,
        )
        for each in comparison.variants
    ]
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return ["  ".join([name.ljust(first), *map(str.rjust, cells, widths)]) for name, *cells in rows]


def _complaint(comparison: task.Comparison) -> str:
    def show(value: Value | None) -> str:
        return "no value" if value is None else show_value(value)

    first, found = comparison.variants[0].name, comparison.disagreements
    lines = [
        f"  {each.item} is {show(each.expected)} in {first} but {show(each.found)} in {each.name}"
        + ("" if each.sentence is None else f', for "{each.sentence}"')
        + (f", for input {each.number}" if each.sentence is None and comparison.variants[0].measurements[1:] else "")
        for each in found[:_SHOWN]
    ]
    more = [f"  and {len(found) - _SHOWN:,} more"] if len(found) > _SHOWN else []
    return "\n".join(["the programs disagree", *lines, *more])
