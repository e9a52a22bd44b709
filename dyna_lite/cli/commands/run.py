"""`dyna run`."""

import sys
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import dyna_lite
from dyna_lite.cli import options
from dyna_lite.cli.console import as_json, for_people
from dyna_lite.cli.corpus import Answer, answer_each
from dyna_lite.cli.progress import Progress
from dyna_lite.engine.backend.limits import Limits
from dyna_lite.support.lines import Line, sentences
from dyna_lite.tasks.inspect.plan_report import describe_plan
from dyna_lite.tasks.programs.result import Run
from dyna_lite.tasks.programs.run import kept_solver, wants_sentences
from dyna_lite.tasks.programs.solver import SEMIRING_NAMES, RunSettings


def run(
    programs: Annotated[list[str], Argument(metavar="PROGRAM...", help="Files, or names in the library.")],
    grammar_path: Annotated[Path | None, Option("--grammar", "-g", help="A grammar to give as facts.")] = None,
    texts: options.Sentences = None,
    input_path: options.Input = None,
    queries: Annotated[list[str] | None, Option("--query", "-q", help="Items to show. Default: goal.")] = None,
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
    jobs: options.Jobs = 1,
    cluster: options.Cluster = None,
    limits: Limits = options.DEFAULTS,
) -> None:
    """Run a Dyna program: once, or once for each sentence."""
    program = dyna_lite.load_program(*programs)
    grammar = dyna_lite.load_grammar(grammar_path, normalize=normalize) if grammar_path else None
    asked = (backend.literal, limits, optimize, semiring, k, tuple(features or ()), early_stop)
    settings = RunSettings(tuple(queries or ["goal"]), *asked, is_strict=False, shows_plan=plan)
    answer = _Running(program, grammar, settings, json, stats, plan)
    if texts or input_path or (grammar and wants_sentences(program)):
        return answer_each(sentences(texts, input_path), "running", answer, jobs, cluster)
    if wants_sentences(program) and not (sys.stdin and sys.stdin.isatty()):
        lines = iter(sentences(None, None))
        if first := next(lines, None):
            return answer_each(chain([first], lines), "running", answer, jobs, cluster)
    with Progress("running") as progress:
        return progress.print(answer(None).text)


@dataclass(frozen=True)
class _Running:
    program: dyna_lite.Program
    grammar: dyna_lite.Grammar | None
    settings: RunSettings
    json: bool
    stats: bool
    plan: bool

    def __call__(self, line: Line | None) -> Answer:
        result = kept_solver(self.program, self.grammar, self.settings)(sentence=line.text if line else None)
        plan = describe_plan(result._plan) if self.plan else []
        if self.json:
            return Answer(_as_json(result, self.stats, plan))
        return Answer(
            "\n".join([_as_text(result, list(self.settings.queries), self.stats), *(f"% {each}" for each in plan)])
        )


def _as_json(result: Run, stats: bool, plan: list[str]) -> str:
    sentence = {} if result.sentence is None else {"sentence": result.sentence}
    extras = ({"stats": vars(result.stats)} if stats else {}) | ({"plan": plan} if plan else {})
    return as_json({**sentence, "results": result.results, **extras})


def _as_text(result: Run, patterns: list[str], stats: bool) -> str:
    lines = [f"{item} = {show_value(value)}" for item, value in result.results.items()]
    lines = lines or [f"% no value for {', '.join(patterns)}"]
    if result.sentence is not None:
        lines.insert(0, f"% {result.sentence}")
    if stats:
        lines.append("% {items} items, {pops} pops, {firings} firings, {backend} back end".format(**vars(result.stats)))
    return "\n".join(lines)


def show_value(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(show_value, value))}]"
    if isinstance(value, dict):
        return ", ".join(f"{name} {show_value(each)}" for name, each in value.items())
    if isinstance(value, bool):
        return str(value).lower()
    return value if isinstance(value, str) else for_people(value)
