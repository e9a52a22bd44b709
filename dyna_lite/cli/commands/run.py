"""`dyna run`."""

import sys
import warnings
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from itertools import chain, count
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import dyna_lite
from dyna_lite.cli import facts, options
from dyna_lite.cli.console import as_json, for_people, visible
from dyna_lite.cli.corpus import Answer, answer_each
from dyna_lite.cli.progress import Progress
from dyna_lite.engine.backend.limits import Limits
from dyna_lite.support.errors import DynaError, DynaWarning
from dyna_lite.support.lines import Line, sentences
from dyna_lite.syntax.printer import show_node
from dyna_lite.syntax.tree import Variable, walk
from dyna_lite.tasks.data.signature import UserFacts
from dyna_lite.tasks.inspect.plan_report import describe_plan
from dyna_lite.tasks.programs.result import Run
from dyna_lite.tasks.programs.run import kept_solver
from dyna_lite.tasks.programs.solver import SEMIRING_NAMES, RunSettings, Solver
from dyna_lite.tasks.sentences import Sentence
from dyna_lite.terms import Functor

# Saying why an item has no value takes a second run, so it is done only for the first inputs, and not for long.
_INPUTS_EXPLAINED = 20
_SECONDS_TO_EXPLAIN = 5
_STEPS_SHOWN = 6


def run(
    programs: Annotated[list[str], Argument(metavar="PROGRAM...", help="Files, or names in the library.")],
    grammar_path: Annotated[Path | None, Option("--grammar", "-g", help="A grammar to give as facts.")] = None,
    texts: options.Sentences = None,
    input_path: options.Input = None,
    entries: facts.Facts = None,
    atoms: facts.Atoms = None,
    strings: facts.Strings = None,
    header: facts.Header = None,
    no_header: facts.NoHeader = None,
    each: facts.Each = None,
    queries: Annotated[list[str] | None, Option("--query", "-q", help="Items to show. Default: goal.")] = None,
    output: Annotated[
        Path | None, Option("--output", "-o", help="Save the queried items, as .npz, .tsv or .csv.")
    ] = None,
    stats: Annotated[bool, Option("--stats", help="Count items, pops and firings.")] = False,
    plan: Annotated[
        bool, Option("--plan", help="Show the back end, order, loops and storage that were chosen.")
    ] = False,
    optimize: Annotated[bool, Option(help="Fold rules where the sizes of the facts make that cheaper.")] = True,
    semiring: Annotated[str | None, Option("--semiring", help=f"One of {', '.join(SEMIRING_NAMES)}.")] = None,
    k: Annotated[int, Option("--k", min=1, help="How many values the k-best semiring keeps.")] = 5,
    features: Annotated[
        list[str] | None, Option("--feature", help="Facts whose uses the expectation semiring counts. Default: all.")
    ] = None,
    early_stop: options.EarlyStop = False,
    json: options.Json = False,
    normalize: options.Normalize = False,
    backend: options.BackendOption = options.Backend.auto,
    keep_going: options.KeepGoing = False,
    jobs: options.Jobs = 1,
    cluster: options.Cluster = None,
    limits: Limits = options.DEFAULTS,
) -> None:
    """Run a Dyna program: once, or once for each sentence or line of facts."""
    if each and (texts or input_path):
        raise DynaError(facts.EACH_WITH_SENTENCES)
    if output and semiring in ("counting", "k-best", "entropy", "expectation"):
        raise DynaError(f"-o cannot save the values of the {semiring} semiring; write them with --json")
    sources = facts.FactSources(entries, atoms, strings, header, no_header)
    program = dyna_lite.load_program(*programs, *sources.programs)
    grammar = dyna_lite.load_grammar(grammar_path, normalize=normalize) if grammar_path else None
    loaded = sources.load(program, queries or (), has_lines=each is not None)
    asked = (backend.literal, limits, optimize, semiring, k, tuple(features or ()), early_stop)
    is_strict = loaded.shared is not None or output is not None
    settings = RunSettings(tuple(queries or ["goal"]), *asked, is_strict=is_strict, shows_plan=plan)
    running = _Running(loaded, grammar, settings, each is not None, output, json, stats, plan)
    lines = facts.lines_of(each, keep_going) if each else _sentences(running, texts, input_path, keep_going)
    with ExitStack() as stack:
        keep = _keeping(running, output, lines is not None, stack) if output else None
        if lines is not None:
            extras: dict[str, Any] = {"keep_going": keep_going, "error_row": running.error_row}
            answer_each(lines, "running", running, jobs, cluster, keep, unit="facts" if each else "sentence", **extras)
        else:
            with Progress("running") as progress:
                answer = running(None)
                if answer.text:
                    progress.print(answer.text)
                if keep:
                    keep(answer.payload)


def _sentences(
    running: "_Running", texts: list[str] | None, path: Path | None, keep_going: bool
) -> Iterable[Line] | None:
    """None if the program is to run once. One that reads words takes them from a pipe, if that has any."""
    wants_sentences = running.facts.wants_sentences()
    if texts or path or (running.grammar and wants_sentences):
        return sentences(texts, path, keep_going)
    if wants_sentences and not (sys.stdin and sys.stdin.isatty()):
        lines = iter(sentences(None, None, keep_going))
        if first := next(lines, None):
            return chain([first], lines)
    return None


def _keeping(running: "_Running", path: Path, is_numbered: bool, stack: ExitStack) -> Callable[[Any], None]:
    from dyna_lite.tasks.data.saving import saving  # which loads numpy

    save, numbers = stack.enter_context(saving(path, running.functors, is_numbered)), count(1)
    return lambda results: save(next(numbers), results or {})


@dataclass(frozen=True)
class _Running:
    facts: facts.LoadedFacts
    grammar: dyna_lite.Grammar | None
    settings: RunSettings
    lines_are_facts: bool
    output: Path | None
    json: bool
    stats: bool
    plan: bool

    @property
    def solver(self) -> Solver:
        return kept_solver(self.facts.program, self.grammar, self.settings)

    @property
    def functors(self) -> list[Functor]:
        return list(dict.fromkeys(pattern.functor for pattern in self.solver._patterns))

    def __call__(self, line: Line | None) -> Answer:
        given, sentence = self.facts.shared, None
        if line:
            given, sentence = self.facts.with_line(line) if self.lines_are_facts else (given, line.text)
        result = self.solver(given, sentence=sentence)
        if not line or line.number <= _INPUTS_EXPLAINED:
            self._say_why_not(result, given, sentence, f"{line.place}: " if line else "")
        plan = describe_plan(result._plan) if self.plan else []
        if self.json:
            return Answer(_as_json(result, self.stats, plan), payload=self._to_save(result))
        lines = [] if self.output else _as_text(result, self.settings.queries)
        if self.stats:
            lines.append(
                "% {items} items, {pops} pops, {firings} firings, {backend} back end".format(**vars(result.stats))
            )
        lines += [f"% {each}" for each in plan]
        if lines and line:
            lines.insert(0, f"% {line.place if result.sentence is None else visible(result.sentence)}")
        return Answer("\n".join(lines), payload=self._to_save(result))

    def error_row(self, line: Line, error: str) -> Answer:
        if self.json:
            return Answer(as_json({**({} if self.lines_are_facts else {"sentence": line.text}), "error": error}))
        return Answer("" if self.output else f"% {line.place if self.lines_are_facts else visible(line.text)}\n% error")

    def _to_save(self, result: Run) -> Any:
        if not self.output:
            return None
        from dyna_lite.tasks.data.saving import to_save

        return to_save(result, self.functors, self.output)

    def _say_why_not(self, result: Run, given: UserFacts | None, sentence: Sentence | None, place: str) -> None:
        """For each query without variables that has no value."""
        program, patterns, found = self.facts.program, self.solver._patterns, getattr(result, "_matches", None)
        is_absent = [each.relation is None for each in found] if found else [not result.results] * len(patterns)
        absent = [
            pattern
            for pattern, is_so in zip(patterns, is_absent, strict=True)
            if is_so and not any(isinstance(node, Variable) for node in walk(pattern))
        ]
        if not absent:
            return
        from dyna_lite.tasks.inspect.explain import run_as_written
        from dyna_lite.tasks.inspect.why_not import why_not

        limits = self.settings.limits or Limits()
        limits = replace(limits, max_time=min(limits.max_time, _SECONDS_TO_EXPLAIN))
        with suppress(DynaError):  # as it is written, the program may pass a limit; the results stand all the same
            _, chart = run_as_written(program, patterns, self.grammar, sentence, given, self.settings.backend, limits)
            for pattern in absent:
                if pattern.functor in chart.defined and (steps := why_not(program, chart, pattern, _STEPS_SHOWN)):
                    cause = "\n  ".join([f"{place}{show_node(pattern)} has no value", *steps])
                    warnings.warn(DynaWarning(cause), stacklevel=1)


def _as_json(result: Run, stats: bool, plan: list[str]) -> str:
    sentence = {} if result.sentence is None else {"sentence": result.sentence}
    extras = ({"stats": vars(result.stats)} if stats else {}) | ({"plan": plan} if plan else {})
    return as_json({**sentence, "results": result.results, **extras})


def _as_text(result: Run, patterns: Iterable[str]) -> list[str]:
    lines = [f"{item} = {show_value(value)}" for item, value in result.results.items()]
    return lines or [f"% no value for {', '.join(patterns)}"]


def show_value(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(show_value, value))}]"
    if isinstance(value, dict):
        return ", ".join(f"{name} {show_value(each)}" for name, each in value.items())
    if isinstance(value, bool):
        return str(value).lower()
    return value if isinstance(value, str) else for_people(value)
