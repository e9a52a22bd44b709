"""Runs a user's own program, and gives the items that were asked for."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from dyna_lite.analysis.input_schema import LENGTH, RULE_FUNCTORS, WORD, declaring, input_schema_of
from dyna_lite.analysis.lint import lint, suggest
from dyna_lite.analysis.static_analysis import checked
from dyna_lite.engine.backend.limits import Limits
from dyna_lite.engine.run.chart import Chart
from dyna_lite.engine.run.engine import Backend
from dyna_lite.grammar.facts import FactEncoder
from dyna_lite.grammar.model import Grammar
from dyna_lite.support.errors import DynaError, DynaWarning
from dyna_lite.syntax.printer import show_item, show_term
from dyna_lite.syntax.reader import read_pattern
from dyna_lite.syntax.tree import Call, Program
from dyna_lite.tasks.prepared import PreparedProgram
from dyna_lite.tasks.sentences import Sentence, words_of
from dyna_lite.terms import FALSE, TRUE, Functor, Item, Struct, Term
from dyna_lite.transform.optimizer import optimized

if TYPE_CHECKING:
    from dyna_lite.tasks.programs.semirings.algebra import Semiring
    from dyna_lite.tasks.programs.semirings.evaluation import Evaluator

Value = bool | int | float | Decimal | str

# Each is a change of aggregator, under the name that `dyna transform` has for it.
_NUMERIC_SEMIRINGS = {
    "boolean": "boolean",
    "real": "inside",
    "log": "log",
    "max-times": "viterbi",
    "min-plus": "min-cost",
}
_NUMERIC_SEMIRINGS |= {name: name for name in ("inside", "viterbi", "min-cost", "max-plus")}
SEMIRING_NAMES = (*_NUMERIC_SEMIRINGS, "counting", "k-best", "entropy", "expectation")


@dataclass(frozen=True)
class Stats:
    items: int  # that rules derived
    pops: int
    firings: int
    backend: str  # python, native, or mixed


class _WithChart:
    """Keeps a result's chart out of its fields, so that comparing, copying and pickling the result pass it over."""

    __slots__ = ("_chart",)
    _chart: Chart

    def __getstate__(self) -> dict[str, Any]:
        return vars(self)


@dataclass(frozen=True)
class Run(_WithChart):
    sentence: str | None
    results: dict[str, Any]  # a Decimal is a real beyond the range of floats; a term is given as its text
    stats: Stats


def run(
    program: Program,
    *,
    grammar: Grammar | None = None,
    sentence: Sentence | None = None,
    queries: str | Sequence[str] = ("goal",),
    backend: Backend = "auto",
    limits: Limits | None = None,
    optimize: bool = True,
    semiring: "str | Semiring | None" = None,
    k: int = 5,
    features: str | Sequence[str] = (),
    early_stop: bool = False,
) -> Run:
    """Evaluate a program, and give the items that match the patterns in `queries`.

    With `optimize`, rules are folded where the sizes of the facts make that cheaper. The results are the same.
    `k` is for the k-best semiring, and `features` are patterns of the facts whose uses the expectation semiring counts.
    """
    patterns = checked_queries(program, grammar, queries)
    words = None if sentence is None else words_of(sentence)
    is_general = semiring is not None and semiring not in _NUMERIC_SEMIRINGS
    if isinstance(semiring, str) and semiring not in SEMIRING_NAMES:
        raise DynaError(f"unknown semiring {semiring!r}; choose from {', '.join(SEMIRING_NAMES)}")
    if k < 1 or (features and semiring != "expectation") or (early_stop and (is_general or len(patterns) != 1)):
        raise DynaError("k must be 1 or more, features need the expectation semiring, and an early stop one query")
    if semiring is not None:
        for functor in sorted({pattern.functor for pattern in patterns} & _unweighted(program)):
            warnings.warn(DynaWarning(f"{functor} is outside the semiring, and keeps its own value"), stacklevel=2)
    if isinstance(semiring, str) and not is_general:
        program = _in_semiring(program, semiring)
    if is_general:
        counted = (features,) if isinstance(features, str) else tuple(features)
        evaluate = _evaluator(program, grammar, words is not None, semiring, k, counted, backend, limits)
        return _result(words, backend, *evaluate(words, patterns))
    prepared = _prepared(program, grammar, words is not None, backend, limits)
    defined = prepared.engine.lowered.defined
    for functor in (pattern.functor for pattern in patterns if pattern.functor not in defined):
        hint = suggest(functor, defined) or "; choose what to show with -q, as in -q 'f(X)'"
        warnings.warn(DynaWarning(f"nothing defines {functor}{hint}"), stacklevel=2)
    if early_stop:
        chart = prepared.run_until(patterns[0], words)
    else:
        chart = prepared.run_optimized(words) if optimize else prepared.run(words)
    patterns = [pattern for pattern in patterns if pattern.functor in defined]
    return _result(
        words, backend, chart, {i: value for pattern in patterns for i, value in chart.query(pattern).items()}
    )


def checked_queries(program: Program, grammar: Grammar | None, queries: str | Sequence[str]) -> list[Call]:
    if not isinstance(program, Program) or not isinstance(grammar, Grammar | None):
        raise DynaError("expected a Program from load_program or read_program, and a Grammar from load_grammar")
    return [_pattern(query) for query in ([queries] if isinstance(queries, str) else queries)]


@lru_cache(maxsize=4)
def _unweighted(program: Program) -> set[Functor]:
    from dyna_lite.transform.semirings import weighted_functors

    return {rule.head.functor for rule in program.rules} - weighted_functors(program)


@lru_cache(maxsize=4)
def _in_semiring(program: Program, name: str) -> Program:
    from dyna_lite.transform import change_semiring

    return change_semiring(program, _NUMERIC_SEMIRINGS[name])


@lru_cache(maxsize=4)
def _evaluator(*settings: Any) -> "Evaluator":
    from dyna_lite.tasks.programs.semirings.evaluation import evaluator  # most runs need none of it

    return evaluator(*settings)


def _result(words: Sequence[str] | None, backend: Backend, chart: Chart, found: Mapping[Item, Any]) -> Run:
    results = {show_item(item): plain(value) for item, value in found.items()}
    used, work = chart.backends or {"native" if backend == "native" else "python"}, chart.work
    stats = Stats(work.items, work.pops, work.firings, "mixed" if len(used) > 1 else used.pop())
    result = Run(None if words is None else " ".join(words), results, stats)
    object.__setattr__(result, "_chart", chart)
    return result


def plain(value: Term) -> Value:
    if isinstance(value, Struct):
        return value is TRUE if value in (TRUE, FALSE) else show_term(value)
    return value


def wants_sentences(program: Program) -> bool:
    schema = input_schema_of(program)
    return schema.is_given(WORD) or schema.is_given(LENGTH)


def optimized_for(program: Program, grammar: Grammar) -> Program:
    """What `run` would evaluate on this grammar."""
    schema = input_schema_of(checked(program))
    encoder = FactEncoder(schema, grammar)
    if not wants_sentences(program):
        encoder.without_sentences()
    return declaring(optimized(program, encoder.fixed, encoder.varying), schema.settings)


def prepare_and_lint(
    program: Program, grammar: Grammar | None, takes_sentences: bool, backend: Backend, limits: Limits | None
) -> PreparedProgram:
    prepared = PreparedProgram.of(program, grammar, takes_sentences, backend, limits)
    for warning in lint(program, prepared.engine.lowered.defined):
        warnings.warn(warning, stacklevel=3)
    if grammar and input_schema_of(program).reads.isdisjoint(RULE_FUNCTORS):
        warnings.warn(DynaWarning("the program never reads the grammar's rewrite facts"), stacklevel=3)
    return prepared


_pattern = lru_cache(maxsize=16)(read_pattern)
_prepared = lru_cache(maxsize=4)(prepare_and_lint)
