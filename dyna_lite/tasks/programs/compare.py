"""Runs variants of a program side by side, to see whether they agree and what each costs."""

import math
import statistics
import time
import warnings
from collections.abc import Iterable, Mapping, Sequence, Sized
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

from dyna_lite import arithmetic
from dyna_lite.analysis.static_analysis import checked
from dyna_lite.arithmetic import Aggregator
from dyna_lite.engine.backend.limits import Limits
from dyna_lite.engine.run.chart import Chart, Evaluated
from dyna_lite.engine.run.engine import Backend
from dyna_lite.grammar.model import Grammar, require_grammar
from dyna_lite.support.errors import DynaError, DynaWarning
from dyna_lite.support.gc_pause import gc_paused
from dyna_lite.syntax.printer import show_item
from dyna_lite.syntax.reader import read_pattern
from dyna_lite.syntax.tree import Call, Program
from dyna_lite.tasks.data.signature import Signature, UserFacts
from dyna_lite.tasks.prepared import Given, PreparedProgram
from dyna_lite.tasks.programs.repeats import warn_of_repeats
from dyna_lite.tasks.programs.result import Value, plain
from dyna_lite.tasks.programs.run import wants_sentences
from dyna_lite.tasks.programs.solver import prepare_and_lint
from dyna_lite.tasks.sentences import Sentence, text_of, words_of
from dyna_lite.terms import Functor

_TOLERANCE = 1e-9
_MOST_ROUNDS = 7
_ENOUGH_SECONDS = 3.0  # after which a variant's timings are not repeated again


@dataclass(frozen=True)
class Measurement:
    sentence: str | None
    length: int  # in words, or without a sentence in facts
    results: dict[str, Value]
    items: int
    firings: int
    seconds: float
    bytes: int  # of the chart
    pops: int = 0


@dataclass(frozen=True)
class Variant:
    name: str
    items: int
    firings: int
    seconds: float
    bytes: int  # the most for any input
    exponent: float | None  # of the firings, in the length of the input
    time_exponent: float | None
    backend: str
    measurements: tuple[Measurement, ...]
    pops: int = 0


@dataclass(frozen=True)
class Disagreement:
    """Between a variant and the first. None stands for no value."""

    name: str
    sentence: str | None
    item: str
    expected: Value | None
    found: Value | None
    number: int = 1  # of the input


@dataclass(frozen=True)
class Comparison:
    """The result of `compare`.

    Attributes:
        variants: What each program cost, in the order in which they were given.
        disagreements: Each has the program's `name`, the input's `number` and `sentence`, the `item`, the value
            `expected` from the first program, and the one that was `found`.
        agree: Whether there are no disagreements.
    """

    variants: tuple[Variant, ...]
    disagreements: tuple[Disagreement, ...]

    @property
    def agree(self) -> bool:
        return not self.disagreements

    @property
    def unit(self) -> str:
        """What the length of an input counts."""
        return "facts" if self.variants[0].measurements[0].sentence is None else "words"


class _Input(NamedTuple):
    words: Sequence[str] | None
    given: Given


def compare(
    programs: Mapping[str, Program],
    *,
    grammar: Grammar | None = None,
    sentences: Iterable[Sentence] | None = None,
    facts: UserFacts | Iterable[UserFacts] | None = None,
    queries: str | Sequence[str] = ("goal",),
    backend: Backend = "auto",
    limits: Limits | None = None,
    optimize: bool = False,
    early_stop: bool = False,
) -> Comparison:
    """Run variants of a program on the same inputs, hold each against the first, and measure what it costs.

    Args:
        programs: A dict from names to programs.
        grammar: A grammar, whose rules each program gets as facts.
        sentences: The sentences, if the programs read any.
        facts: Data, as for `prepare`; or a list of such dicts, one for each run or each sentence. A program gets the
            inputs that it reads.
        queries: Patterns of the items to compare. Integers must be equal, and reals agree to a relative 1e-9.
        backend: "python", "native" or "auto", as for `prepare`.
        limits: How many items, megabytes and seconds one run may take.
        optimize: Whether to optimise each program first, as `run` does.
        early_stop: Whether to run best first and stop at the one query's item, as `run` can.

    Returns:
        An object with `agree`, `disagreements` and `variants`. A variant has its `name`, `items`, `pops`, `firings`,
        `seconds` and `bytes`; the `exponent` and `time_exponent` of its growth; its `backend`; and `measurements` for
        each input. A time is the least of several runs, and leaves out compiling.

    Raises:
        DynaError: If a program does not define a query, lacks an input or fails, or none reads one of the facts.

    >>> from dyna_lite import compare, read_program
    >>> pairs = read_program("goal += x(_I) * x(_J).")
    >>> square = read_program("total += x(_). goal += total * total.")
    >>> found = compare({"pairs": pairs, "square": square}, facts={"x": [1, 2, 3, 4]})
    >>> found.agree, [variant.firings for variant in found.variants]
    (True, [16, 5])
    """
    if not isinstance(programs, Mapping) or not programs:
        raise DynaError("expected a dict from names to programs")
    patterns = [read_pattern(query) for query in ([queries] if isinstance(queries, str) else queries)]
    if early_stop and (optimize or len(patterns) != 1):
        raise DynaError("an early stop takes one query, and runs the programs as they are written")
    corpus = (
        None if sentences is None else list(map(words_of, [sentences] if isinstance(sentences, str) else sentences))
    )
    if corpus == []:
        raise DynaError("there are no sentences to compare on")
    data = _data_for_each(facts, corpus)
    functors = [pattern.functor for pattern in patterns]
    together = Signature(Program(tuple(rule for each in programs.values() for rule in checked(each).rules)), functors)
    relations = {id(each): together.relations(each) for each in data}
    variants = []
    for name, program in programs.items():
        try:
            signature = Signature(program, functors)
            inputs = [
                _Input(corpus[number] if corpus else None, _read_by(signature, relations[id(each)]))
                for number, each in enumerate(data)
            ]
            _check(program, patterns, corpus is not None or facts is not None)
            for given in dict.fromkeys(tuple(each.given) for each in inputs) if facts is not None else ():
                signature.require_inputs(given, grammar is not None, corpus is not None)
            runner = _Runner(program, grammar and require_grammar(grammar), backend, limits, optimize, early_stop)
            variants.append(runner.variant(name, inputs, patterns))
        except DynaError as error:
            error.add_note(f"(in the program {name})")
            raise
    if not any(each.results for variant in variants for each in variant.measurements):
        warnings.warn(DynaWarning("no program gave any value, so their agreement says little"), stacklevel=2)
    # A cost or a log near zero is a weight near one, so there the tolerance is absolute.
    first = next(iter(programs.values()))
    is_log = any(rule.aggregator in (Aggregator.MIN, Aggregator.LOG_SUM) for rule in first.rules)
    disagreements = [
        Disagreement(variant.name, ours.sentence, item, theirs.results.get(item), ours.results.get(item), number)
        for variant in variants[1:]
        for number, (theirs, ours) in enumerate(zip(variants[0].measurements, variant.measurements, strict=True), 1)
        for item in theirs.results | ours.results
        if not _same(theirs.results.get(item), ours.results.get(item), is_log)
    ]
    return Comparison(tuple(variants), tuple(disagreements))


def _data_for_each(facts: UserFacts | Iterable[UserFacts] | None, corpus: Sized | None) -> list[UserFacts]:
    if facts is None or isinstance(facts, Mapping):
        return [facts or {}] * (1 if corpus is None else len(corpus))
    data = list(facts)
    if not data:
        raise DynaError("there are no facts to compare on")
    if corpus is not None and len(corpus) != len(data):
        raise DynaError(f"there are {len(data):,} sets of facts, but {len(corpus):,} sentences")
    return data


def _read_by(signature: Signature, given: Given) -> Given:
    read = {}
    for functor, relation in given.items():
        with suppress(DynaError):
            signature.arities(str(functor))
            read[functor] = relation
    return read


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
        backend: Backend,
        limits: Limits | None,
        optimize: bool,
        early_stop: bool,
    ) -> None:
        self._program, self._grammar, self._options, self._optimize = program, grammar, (backend, limits), optimize
        self._prepared: dict[tuple[Functor, ...], PreparedProgram] = {}
        self._queries: Sequence[Call] = ()
        self._early_stop = early_stop

    def variant(self, name: str, inputs: Sequence[_Input], patterns: Sequence[Call]) -> Variant:
        self._queries = patterns
        # This does the work on the grammar, and lets `auto` settle on a back end.
        warn_of_repeats(self._program, self._run(max(inputs, key=_length))[1])
        found = []
        for each in inputs:
            seconds, chart, strata = self._run(each)
            results = {show_item(item): plain(value) for p in patterns for item, value in chart.query(p).items()}
            work = [stratum.evaluator.work for stratum in strata]
            counts = sum(part.items for part in work), sum(part.firings for part in work)
            size = sum(stratum.evaluator.bytes for stratum in strata)
            sentence = None if each.words is None else text_of(each.words)
            found.append(
                Measurement(sentence, _length(each), results, *counts, seconds, size, sum(part.pops for part in work))
            )
        found, used = self._timed_again(found, inputs)
        return Variant(
            name,
            sum(each.items for each in found),
            sum(each.firings for each in found),
            sum(each.seconds for each in found),
            max(each.bytes for each in found),
            fitted_exponent([(each.length, each.firings) for each in found]),
            fitted_exponent([(each.length, each.seconds) for each in found]),
            "mixed" if len(used) > 1 else next(iter(used), "python"),
            tuple(found),
            sum(each.pops for each in found),
        )

    def _timed_again(
        self, found: Sequence[Measurement], inputs: Sequence[_Input]
    ) -> tuple[list[Measurement], set[str]]:
        """Go round the inputs several times, so that a busy moment spoils no input's least time.

        `auto` may turn to compiling on the way, so only the times on an input's last back ends count.
        """
        times: list[list[float]] = [[each.seconds] for each in found]
        backends: list[tuple[str | None, ...] | None] = [None] * len(inputs)
        start = time.perf_counter()
        for _ in range(_MOST_ROUNDS):
            for number, each in enumerate(inputs):
                seconds, _, strata = self._run(each)
                if backends[number] not in (None, _backends(strata)):
                    times[number].clear()
                times[number].append(seconds)
                backends[number] = _backends(strata)
            if time.perf_counter() - start > _ENOUGH_SECONDS and all(len(each) > 1 for each in times):
                break
        used = {backend for each in backends for backend in each or () if backend}
        return [replace(each, seconds=min(own)) for each, own in zip(found, times, strict=True)], used

    def _run(self, each: _Input) -> tuple[float, Chart, Sequence[Evaluated]]:
        """The time, the chart, and the strata whose work that time includes."""
        # Indexes belong to one engine, and building them is part of the work.
        words, given = each.words, {functor: relation.detached() for functor, relation in each.given.items()}
        if tuple(given) not in self._prepared:
            made = prepare_and_lint(
                self._program, self._grammar, words is not None, *self._options, given, self._queries
            )
            self._prepared[tuple(given)] = made
        prepared = self._prepared[tuple(given)]
        if words is None:  # an engine keeps what needs no input, and here that may be the whole program
            for engine in (
                prepared.engine,
                *([prepared._optimized] if self._optimize else prepared._stopping.values()),
            ):
                engine.replace_static_facts({})
        with gc_paused():
            start = time.perf_counter()
            if self._early_stop:
                chart = prepared.run_until(self._queries[0], words, given)
            else:
                chart = prepared.run_optimized(words, given) if self._optimize else prepared.run(words, given)
            seconds = time.perf_counter() - start
        varying = [prepared.engine.lowered.supplied_as[functor] for functor in (*prepared.encoder.varying, *given)]
        return seconds, chart, chart.strata if words is None else _reading(varying, chart.strata)


def _length(each: _Input) -> int:
    return sum(map(len, each.given.values())) if each.words is None else len(each.words)


def _backends(strata: Iterable[Evaluated]) -> tuple[str | None, ...]:
    return tuple(each.backend for each in strata)


def _reading(inputs: Iterable[Functor], strata: Sequence[Evaluated]) -> list[Evaluated]:
    """The strata that depend on the input. The work of the others is done once for the grammar."""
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
