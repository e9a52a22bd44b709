"""Runs variants of a program side by side, to see whether they agree and what each costs."""

import math
import statistics
import time
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from dyna_lite import arithmetic
from dyna_lite.analysis.static_analysis import checked
from dyna_lite.arithmetic import Aggregator
from dyna_lite.engine.backend.limits import Limits
from dyna_lite.engine.run.chart import Chart, Evaluated
from dyna_lite.engine.run.engine import Backend
from dyna_lite.grammar.model import Grammar, require_grammar
from dyna_lite.support.errors import DynaError, DynaWarning
from dyna_lite.syntax.printer import show_item
from dyna_lite.syntax.reader import read_pattern
from dyna_lite.syntax.tree import Call, Program
from dyna_lite.tasks.programs.result import Value, plain
from dyna_lite.tasks.programs.run import wants_sentences
from dyna_lite.tasks.programs.solver import prepare_and_lint
from dyna_lite.tasks.sentences import Sentence, words_of
from dyna_lite.terms import Functor

_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Measurement:
    sentence: str | None
    length: int
    results: dict[str, Value]
    items: int
    firings: int
    seconds: float
    bytes: int  # of the chart


@dataclass(frozen=True)
class Variant:
    name: str
    items: int
    firings: int
    seconds: float
    bytes: int  # the most for any sentence
    exponent: float | None  # of the firings, in the length of the sentence
    time_exponent: float | None
    backend: str
    measurements: tuple[Measurement, ...]


@dataclass(frozen=True)
class Disagreement:
    """Between a variant and the first. None stands for no value."""

    name: str
    sentence: str | None
    item: str
    expected: Value | None
    found: Value | None


@dataclass(frozen=True)
class Comparison:
    variants: tuple[Variant, ...]
    disagreements: tuple[Disagreement, ...]

    @property
    def agree(self) -> bool:
        return not self.disagreements


def compare(
    programs: Mapping[str, Program],
    *,
    grammar: Grammar | None = None,
    sentences: Iterable[Sentence] | None = None,
    queries: str | Sequence[str] = ("goal",),
    backend: Backend = "auto",
    limits: Limits | None = None,
    optimize: bool = False,
) -> Comparison:
    """Run each named program on every sentence, or just once if there are none, and hold it against the first."""
    if not isinstance(programs, Mapping) or not programs:
        raise DynaError("expected a dict from names to programs")
    patterns = [read_pattern(query) for query in ([queries] if isinstance(queries, str) else queries)]
    corpus = (
        None if sentences is None else list(map(words_of, [sentences] if isinstance(sentences, str) else sentences))
    )
    if corpus == []:
        raise DynaError("there are no sentences to compare on")
    variants = []
    for name, program in programs.items():
        try:
            _check(checked(program), patterns, corpus is not None)
            runner = _Runner(
                program, grammar and require_grammar(grammar), corpus is not None, backend, limits, optimize
            )
            variants.append(runner.variant(name, corpus, patterns))
        except DynaError as error:
            error.add_note(f"(in the program {name})")
            raise
    if not any(each.results for variant in variants for each in variant.measurements):
        warnings.warn(DynaWarning("no program gave any value, so their agreement says little"), stacklevel=2)
    # A cost or a log near zero is a weight near one, so there the tolerance is absolute.
    first = next(iter(programs.values()))
    is_log = any(rule.aggregator in (Aggregator.MIN, Aggregator.LOG_SUM) for rule in first.rules)
    disagreements = [
        Disagreement(variant.name, ours.sentence, item, theirs.results.get(item), ours.results.get(item))
        for variant in variants[1:]
        for theirs, ours in zip(variants[0].measurements, variant.measurements, strict=True)
        for item in theirs.results | ours.results
        if not _same(theirs.results.get(item), ours.results.get(item), is_log)
    ]
    return Comparison(tuple(variants), tuple(disagreements))


def _check(program: Program, patterns: Sequence[Call], has_sentences: bool) -> None:
    """Programs that have nothing to say would all agree."""
    defined = {rule.head.functor for rule in program.rules}
    for pattern in patterns:
        if pattern.functor not in defined:
            raise DynaError(f"nothing defines {pattern.functor}; choose what to compare with -q")
    if wants_sentences(program) and not has_sentences:
        raise DynaError("the program reads words, and there are no sentences to compare on")


def _same(expected: Value | None, found: Value | None, is_log: bool) -> bool:
    if isinstance(expected, bool | str | None) or isinstance(found, bool | str | None):
        return type(expected) is type(found) and expected == found
    if isinstance(expected, float) and isinstance(found, float):
        return math.isclose(expected, found, rel_tol=_TOLERANCE, abs_tol=1e-12 if is_log else 0)
    return arithmetic.is_close(expected, found, _TOLERANCE)


class _Runner:
    def __init__(
        self,
        program: Program,
        grammar: Grammar | None,
        takes_sentences: bool,
        backend: Backend,
        limits: Limits | None,
        optimize: bool,
    ) -> None:
        prepared = prepare_and_lint(program, grammar, takes_sentences, backend, limits)
        self._run = prepared.run_optimized if optimize else prepared.run
        self._varying = [prepared.engine.lowered.supplied_as[functor] for functor in prepared.encoder.varying]
        self._backends: set[str] = set()

    def variant(self, name: str, corpus: Sequence[Sequence[str]] | None, patterns: Sequence[Call]) -> Variant:
        if corpus:
            self._run(max(corpus, key=len))  # does the work on the grammar, and lets `auto` settle on a back end
        inputs: Sequence[Sequence[str] | None] = [None] if corpus is None else corpus
        found = tuple(self._measure(words, patterns) for words in inputs)
        return Variant(
            name,
            sum(each.items for each in found),
            sum(each.firings for each in found),
            sum(each.seconds for each in found),
            max(each.bytes for each in found),
            fitted_exponent([(each.length, each.firings) for each in found]),
            fitted_exponent([(each.length, each.seconds) for each in found]),
            "mixed" if len(self._backends) > 1 else next(iter(self._backends), "python"),
            found,
        )

    def _timed(self, words: Sequence[str] | None) -> tuple[float, Chart]:
        start = time.perf_counter()
        chart = self._run(words)
        return time.perf_counter() - start, chart

    def _measure(self, words: Sequence[str] | None, patterns: Sequence[Call]) -> Measurement:
        # Twice, since the first run may have compiled something.
        first = self._timed(words)[0] if words is not None else math.inf
        seconds, chart = self._timed(words)
        results = {show_item(item): plain(value) for each in patterns for item, value in chart.query(each).items()}
        strata = chart.strata if words is None else _reading(self._varying, chart.strata)
        self._backends.update(each.backend for each in strata if each.backend)
        return Measurement(
            None if words is None else " ".join(words),
            len(words or ()),
            results,
            sum(each.evaluator.work.items for each in strata),
            sum(each.evaluator.work.firings for each in strata),
            min(first, seconds),
            sum(each.evaluator.bytes for each in strata),
        )


def _reading(inputs: Iterable[Functor], strata: Sequence[Evaluated]) -> list[Evaluated]:
    """The strata that depend on the sentence. The work of the others is done once for the grammar."""
    varying, found = set(inputs), []
    for each in strata:
        stratum = each.evaluator.plan.stratum
        if not varying.isdisjoint(stratum.inputs):
            varying.update(stratum.functors)
            found.append(each)
    return found


def fitted_exponent(points: Iterable[tuple[int, float]]) -> float | None:
    """The slope on log-log axes, over the longer half of the lengths, where lower powers matter least."""
    usable = [(length, amount) for length, amount in points if length > 0 and amount > 0]
    lengths = sorted({length for length, _ in usable})
    if len(lengths) < 2:
        return None
    # Lengths that are close together would magnify the differences between sentences.
    shortest = max((each for each in lengths[: (len(lengths) + 1) // 2] if each <= lengths[-1] / 1.5), default=0)
    longer = [(length, amount) for length, amount in usable if length >= shortest]
    return statistics.linear_regression([math.log(x) for x, _ in longer], [math.log(y) for _, y in longer]).slope
