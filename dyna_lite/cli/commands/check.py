"""`dyna check`."""

from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import dyna_lite
from dyna_lite.cli import options
from dyna_lite.cli.console import as_json, for_people
from dyna_lite.cli.progress import Progress
from dyna_lite.engine.backend.limits import Limits
from dyna_lite.grammar.formats import load
from dyna_lite.support.errors import shorten
from dyna_lite.tasks.inspect import check as checking
from dyna_lite.tasks.inspect.checks.grammars import GrammarReport, check_grammar
from dyna_lite.tasks.inspect.checks.programs import TRIAL_LIMITS, ProgramReport


def check(
    paths: Annotated[list[str], Argument(metavar="FILE...", help="Grammars, or the files of one program.")],
    grammar_path: Annotated[Path | None, Option("--grammar", "-g", help="A grammar to try the program on.")] = None,
    sentence: Annotated[str | None, Option("--sentence", "-s", help="A sentence to try the program on.")] = None,
    strict: Annotated[bool, Option("--strict", help="Fail on warnings too.")] = False,
    json: options.Json = False,
    normalize: options.Normalize = False,
    limits: Limits = TRIAL_LIMITS,
) -> None:
    """Describe a grammar or a program, and find its likely mistakes.

    Example: dyna check grammar.pcfg
    """

    def reports() -> Iterator[tuple[str, GrammarReport | ProgramReport]]:
        if grammar_path or sentence is not None or all(map(checking.is_program, paths)):
            program = checking.load_checked_program(*paths)
            grammar = dyna_lite.load_grammar(grammar_path, normalize=normalize) if grammar_path else None
            yield " ".join(paths), checking.check(program, grammar=grammar, sentence=sentence, limits=limits)
            return
        for path in paths:
            yield path, checking.check(path) if checking.is_program(path) else check_grammar(load(path, normalize))

    has_failed = False
    with Progress("checking") as progress:
        for name, report in reports():
            progress.print(as_json({"file": name, **asdict(report)}) if json else _as_text(name, report))
            has_failed |= any(strict or problem.severity == "error" for problem in report.problems)
    if has_failed:
        raise Exit(1)


def _as_text(name: str, report: GrammarReport | ProgramReport) -> str:
    facts = _grammar_facts(report) if isinstance(report, GrammarReport) else _program_facts(report)
    problems = [f"{each.severity}: {each.place or name}: {each.message}" for each in report.problems]
    return "\n".join([name, *(f"  {label:14}{text}" for label, text in facts), *(problems or ["no problems found"])])


def _counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _grammar_facts(report: GrammarReport) -> Iterator[tuple[str, str]]:
    yield "format", str(report.format)
    sizes = {"rule": report.rules, "nonterminal": report.nonterminals, "word": report.words}
    yield "size", ", ".join(_counted(number, noun) for noun, number in sizes.items())
    yield "start symbol", f"{report.start} ({report.start_reason})"
    if not report.weighted:
        yield "weights", "none; the figures below take each symbol's rules as equally likely"
    cycles = shorten("; ".join(map(" ".join, report.cycles)), 200)
    yield "cycles", f"{cycles} (so some sentences have infinitely many trees)" if cycles else "none"
    yield "total weight", for_people(report.total_weight)
    if report.mean_length is not None and report.entropy is not None:
        yield "mean length", f"{report.mean_length:.6g} words"
        yield "entropy", f"{report.entropy:.6g} nats a tree"
    yield from (("note", note) for note in report.notes)


def _program_facts(report: ProgramReport) -> Iterator[tuple[str, str]]:
    yield "size", _counted(report.rules, "rule")
    yield "safe", "yes" if report.safe else "no"
    if report.inputs:
        yield "inputs", ", ".join(report.inputs)
    for number, stratum in enumerate(report.strata, 1):
        yield f"stratum {number}", ", ".join(stratum.functors) + (" (recursive)" if stratum.recursive else "")
        if stratum.reads:
            yield "  reads", ", ".join(stratum.reads)
        yield "  back end", f"{stratum.backend}: {stratum.reason}" if stratum.backend else stratum.reason
        if stratum.agenda:
            yield "  agenda", stratum.agenda
