"""Reports whether a program is safe, and how the engine takes it."""

from collections.abc import Sequence
from dataclasses import dataclass

from dyna_lite.analysis.input_schema import LENGTH, RULE_FUNCTORS, START, WORD, input_schema_of
from dyna_lite.analysis.lint import lint
from dyna_lite.analysis.lower import Stratum, is_internal, lower
from dyna_lite.engine.backend.limits import Limits
from dyna_lite.engine.run import engine
from dyna_lite.engine.run.chart import Evaluated
from dyna_lite.grammar.model import Grammar
from dyna_lite.support.errors import DynaError, LimitError
from dyna_lite.syntax.tree import Program
from dyna_lite.tasks.inspect.checks.problem import Problem, problem
from dyna_lite.tasks.inspect.plan_report import describe_order
from dyna_lite.tasks.prepared import PreparedProgram
from dyna_lite.terms import Functor

TRIAL_LIMITS = Limits(max_time=10)
_FROM_GRAMMAR, _FROM_SENTENCE = (*RULE_FUNCTORS, START), (WORD, LENGTH)


@dataclass(frozen=True)
class StratumReport:
    functors: list[str]
    reads: list[str]
    recursive: bool
    backend: str | None  # None if no rule fires, or the program was not run
    reason: str
    agenda: str | None


@dataclass(frozen=True)
class ProgramReport:
    """What `check` finds in a program.

    Attributes:
        rules: How many it has.
        safe: Whether every variable gets its values from somewhere, and each functor has one aggregator.
        inputs: What it takes from a grammar and a sentence.
        strata: The groups of functors that are evaluated together, in order.
        problems: The warnings and errors.
    """

    rules: int
    safe: bool
    inputs: list[str]
    strata: list[StratumReport]
    problems: list[Problem]


def check_program(
    program: Program, grammar: Grammar | None, words: Sequence[str] | None, limits: Limits
) -> ProgramReport:
    """Back ends are chosen as the data arrive, so the program is run if it has all its inputs."""
    inputs: list[Functor] = []
    try:
        schema = input_schema_of(program)
        inputs = [functor for functor in (*_FROM_GRAMMAR, *_FROM_SENTENCE) if schema.is_given(functor)]
        lowered = lower(program, inputs)
    except DynaError as error:
        problems = [problem("unsafe", error.message, error.position, "error")]
        return ProgramReport(len(program.rules), False, list(map(str, inputs)), [], problems)
    problems = [problem("lint", each.message, each.position) for each in lint(program, lowered.defined)]
    needs = {"a grammar (-g)": (grammar, _FROM_GRAMMAR), "a sentence (-s)": (words, _FROM_SENTENCE)}
    missing = [name for name, (given, functors) in needs.items() if given is None and set(functors) & set(inputs)]
    why = f"{engine.AUTO_POLICY}, then native"
    strata = [_report(stratum, None, f"{why}; give {' and '.join(missing)} to see") for stratum in lowered.strata]
    if not missing:
        try:
            chart = PreparedProgram.of(program, grammar, words is not None, "auto", limits).run(words)
            strata = [_observed(each) for each in chart.strata]
        except DynaError as error:
            is_limit = isinstance(error, LimitError)
            problems.append(problem("run", error.message, error.position, "warning" if is_limit else "error"))
            strata = [_report(stratum, None, why) for stratum in lowered.strata]
    shown = [stratum for stratum in strata if stratum.functors]
    return ProgramReport(len(program.rules), True, list(map(str, inputs)), shown, problems)


def _names(functors: Sequence[Functor]) -> list[str]:
    return [str(functor) for functor in functors if not is_internal(functor)]


def _report(stratum: Stratum, backend: str | None, reason: str, agenda: str | None = None) -> StratumReport:
    recursive = any(goal.functor in stratum.functors for clause in stratum.clauses for goal in clause.goals)
    return StratumReport(_names(stratum.functors), _names(stratum.inputs), recursive, backend, reason, agenda)


def _observed(evaluated: Evaluated) -> StratumReport:
    plan = evaluated.evaluator.plan
    return _report(
        plan.stratum, evaluated.backend, evaluated.reason, describe_order(plan) if evaluated.backend else None
    )
