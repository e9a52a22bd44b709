"""Fits a grammar's weights to sentences, one iteration at a time."""

import math
import threading
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, get_args

import numpy as np

from dyna_lite.arithmetic import SMALLEST
from dyna_lite.engine.backend.limits import Limits
from dyna_lite.engine.run.arrays import Reals
from dyna_lite.engine.run.engine import Backend
from dyna_lite.grammar.model import Grammar, Production, normalized, require_grammar
from dyna_lite.parallel import Mapper, workers
from dyna_lite.support.errors import DynaError, DynaWarning, LimitError, shorten
from dyna_lite.tasks.learning.log_linear import LogLinear
from dyna_lite.tasks.learning.posterior import InsideOutside
from dyna_lite.tasks.parsing.request import known_words
from dyna_lite.tasks.sentences import Sentence, words_of

if TYPE_CHECKING:
    from concurrent.futures import Executor

Method = Literal["em", "log-linear"]
Words = tuple[str, ...]

# Counts are summed batch by batch, in order, so that the result does not depend on the number of workers.
_BATCH_SIZE = 4
_preparing = threading.Lock()


@dataclass(frozen=True)
class TrainingStep:
    """One iteration of `train`.

    Attributes:
        iteration: Its number, from 1.
        loglikelihood: That of the sentences that parse, in nats, under the weights that it began with.
        grammar: The grammar with the weights that it ended with.
        unparsed: The places in the corpus, from 0, of the sentences that were left out.
        held_out: The log-likelihood of the held-out sentences, if any, under the weights that it found.
        stopped: Whether those were no better, so that `grammar` has the weights that it began with and training ends.
    """

    iteration: int
    loglikelihood: float
    grammar: Grammar
    unparsed: tuple[int, ...]
    held_out: float | None = None
    stopped: bool = False


class _MadeWhenRead:
    """Lets a field be given a function, which is called when the field is first read."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __set__(self, owner: object, value: object) -> None:
        vars(owner)[self._name] = value

    def __get__(self, owner: object, _: type) -> object:
        if owner is None:
            return self
        if callable(value := vars(owner)[self._name]):
            vars(owner)[self._name] = value = value()
        return value


# A large grammar takes longer to build than an iteration on a few sentences, and mostly only the last one is wanted.
TrainingStep.grammar = _MadeWhenRead("grammar")  # type: ignore[assignment]


class Batch(NamedTuple):
    weights: Reals | None  # None for the grammar's own, where doubles cannot hold them
    sentences: list[tuple[Words, int]]  # each with how often it occurs


class ExpectedCounts(NamedTuple):
    counts: Reals
    logprobs: list[float | LimitError]


@dataclass
class EStep:
    """The job that a worker does: expected rule counts for a batch of the corpus."""

    grammar: Grammar
    backend: Backend
    limits: Limits | None
    _prepared: InsideOutside | None = field(default=None, init=False)
    _weights: Reals | None = field(default=None, init=False)

    def __reduce__(self) -> tuple[object, ...]:
        return EStep, (self.grammar, self.backend, self.limits)

    def __call__(self, batch: Batch) -> ExpectedCounts:
        with _preparing:
            if self._prepared is None or (batch.weights is None and self._weights is not None):
                self._prepared, self._weights = InsideOutside(self.grammar, self.backend, self.limits), None
            if batch.weights is not None and (self._weights is None or (self._weights != batch.weights).any()):
                self._prepared.set_weights(batch.weights)
                self._weights = batch.weights
        expected = ExpectedCounts(np.zeros(len(self.grammar.productions)), [])
        for words, occurrences in batch.sentences:
            try:
                logprob, counts, _ = self._prepared(words)
            except LimitError as error:
                expected.logprobs.append(error)
                continue
            expected.logprobs.append(logprob)
            np.add(expected.counts, occurrences * counts, out=expected.counts)
        return expected


def train(
    grammar: Grammar,
    sentences: Iterable[Sentence],
    *,
    iterations: int = 10,
    method: Method = "em",
    pseudo_count: float = 0,
    held_out: Iterable[Sentence] | None = None,
    unk: str | None = None,
    backend: Backend = "auto",
    limits: Limits | None = None,
    executor: "Executor | None" = None,
) -> Iterator[TrainingStep]:
    """Fit a grammar's weights to sentences. Without a pseudo-count, no iteration lowers their likelihood.

    Parameters:
        grammar: the rules, and the weights to start from. A rule of weight zero stays there.
        sentences: each a string, or a list of words. One that has no parse is left out.
        iterations: the most passes over the sentences.
        method: `em` is inside-outside EM, and `log-linear` takes gradient steps on features that rules share.
        pseudo_count: is added to each rule's expected count, so that a rule that the sentences lack keeps some weight.
        held_out: other sentences. Training stops when an iteration does not raise their likelihood.
        unk: a word of the grammar that stands for any word it lacks.
        backend, limits: as for `run`. The limits hold for each sentence.
        executor: runs the E-step on its workers, with the same result.

    Yields a step for each iteration, with `iteration`, `loglikelihood`, `grammar`, `unparsed`, `held_out` and
    `stopped`. The last step's `grammar` is the result. Raises `DynaError` if no sentence has a parse, and `LimitError`
    if one passes a limit.

    >>> import dyna_lite
    >>> coin = dyna_lite.read_grammar("S -> 'heads' [0.5] | 'tails' [0.5]")
    >>> *_, last = train(coin, ["heads", "heads"], pseudo_count=1)
    >>> [rule.weight for rule in last.grammar.productions]
    [0.75, 0.25]
    """
    if method not in get_args(Method) or isinstance(sentences, str) or isinstance(held_out, str):
        raise DynaError(f"expected a list of sentences, and a method that is one of {', '.join(get_args(Method))}")
    grammar = starting_point(require_grammar(grammar))

    def known(texts: Iterable[Sentence]) -> list[Words]:
        return [tuple(known_words(grammar, words_of(text), unk)) for text in texts]

    job = Training(known(sentences), None if held_out is None else known(held_out), method, pseudo_count)
    with workers(EStep(grammar, backend, limits), executor=executor) as expect:
        yield from job.steps(grammar, range(1, iterations + 1), expect)


def starting_point(grammar: Grammar) -> Grammar:
    """Weights that sum to more than 1 are no probabilities, and would make the first likelihood too high."""
    excessive = [lhs for lhs, own in grammar.by_lhs.items() if sum(float(each.weight) for each in own) > 1 + 1e-9]
    if excessive and grammar.weighted:
        cause = f"the weights of {excessive[0].name} sum to more than 1, so training starts from normalised weights"
        warnings.warn(DynaWarning(cause), stacklevel=2)
    return normalized(grammar) if excessive or not grammar.weighted else grammar


def with_weights(grammar: Grammar, weights: Reals) -> Grammar:
    """A weight that is too small for a double stays as it was, unless it has grown."""
    pairs = zip(grammar.productions, weights.tolist(), strict=True)
    kept = (each if weight == 0 == float(each.weight) else Production(*each[:2], weight) for each, weight in pairs)
    return replace(grammar, productions=tuple(kept))


def _stop_at_limit(words: Words, error: LimitError) -> None:
    error.add_note(f"(in the sentence {shorten(' '.join(words))!r})")
    raise error


@dataclass
class Training:
    """One run of training. If `at_limit` returns, the sentence that passed a limit is left out from then on."""

    corpus: list[Words]
    held_out: list[Words] | None
    method: Method
    pseudo_count: float
    at_limit: Callable[[Words, LimitError], None] = _stop_at_limit
    advance: Callable[[int], None] = lambda _: None  # is told of each sentence of the corpus that is done
    _abandoned: set[Words] = field(default_factory=set, init=False)

    def __post_init__(self) -> None:
        if not 0 <= self.pseudo_count < 1e300:
            raise DynaError(f"the pseudo-count must be a number, 0 or more, not {self.pseudo_count}")

    def steps(
        self, grammar: Grammar, iterations: range, expect: Mapper[Batch, ExpectedCounts]
    ) -> Iterator[TrainingStep]:
        weights = np.array([float(production.weight) for production in grammar.productions])
        is_live = np.array([bool(production.weight) for production in grammar.productions])
        has_decimals = any(isinstance(each.weight, Decimal) for each in grammar.productions)
        numbers = {lhs: number for number, lhs in enumerate(grammar.by_lhs)}
        sides = np.array([numbers[production.lhs] for production in grammar.productions], int)
        log_linear = LogLinear(grammar) if self.method == "log-linear" else None
        given = None if has_decimals and iterations.start == 1 else weights
        step = TrainingStep(0, math.nan, grammar, ())
        before = self._first_held_out(given, expect)
        for iteration in iterations:
            counts, logprobs = self._expected(self.corpus, given, expect, self.advance)
            parsed = [logprob for logprob in logprobs.values() if logprob > -math.inf]
            if not parsed:
                raise DynaError("no sentence of the corpus has a parse, so there is nothing to train on")
            counts += self.pseudo_count * is_live
            if log_linear:
                weights = log_linear.improved(np.maximum(weights, 1e-290 * (counts > 0)), counts, sides)
            else:
                weights = _relative_frequencies(weights, counts, sides)
            weights[weights < SMALLEST] = 0
            given, held_out, stopped = weights, None, False
            if self.held_out:
                _, after = self._expected([words for words in self.held_out if words in before], weights, expect)
                held_out = math.fsum(after.values())
                stopped, before = held_out <= math.fsum(before[words] for words in after), after
            latest: Any = step.grammar if stopped else partial(with_weights, grammar, weights)
            if has_decimals and not stopped:  # which of them are still there depends on every step so far
                latest = grammar = latest()
            unparsed = tuple(place for place, words in enumerate(self.corpus) if logprobs.get(words) == -math.inf)
            yield (step := TrainingStep(iteration, math.fsum(parsed), latest, unparsed, held_out, stopped))
            if stopped:
                return

    def _first_held_out(self, weights: Reals | None, expect: Mapper[Batch, ExpectedCounts]) -> dict[Words, float]:
        """Only the sentences that parse at the start count, so that every iteration is judged on the same ones."""
        if self.held_out is None:
            return {}
        _, logprobs = self._expected(self.held_out, weights, expect)
        parsed = {words: logprob for words, logprob in logprobs.items() if logprob > -math.inf}
        if not parsed:
            raise DynaError("no held-out sentence has a parse")
        if failed := sum(logprobs.get(words) == -math.inf for words in self.held_out):
            cause = f"{failed} of {len(self.held_out)} held-out sentences have no parse, and are left out"
            warnings.warn(DynaWarning(cause), stacklevel=3)
        return parsed

    def _expected(
        self,
        corpus: Sequence[Words],
        weights: Reals | None,
        expect: Mapper[Batch, ExpectedCounts],
        advance: Callable[[int], None] = lambda _: None,
    ) -> tuple[Reals, dict[Words, float]]:
        """The rules' expected counts, and the log-likelihood of each distinct sentence's occurrences."""
        distinct = list(Counter(words for words in corpus if words not in self._abandoned).items())
        batches = [distinct[start : start + _BATCH_SIZE] for start in range(0, len(distinct), _BATCH_SIZE)]
        counts, logprobs = np.zeros(1), {}
        for batch, expected in zip(batches, expect(Batch(weights, batch) for batch in batches), strict=True):
            counts = counts + expected.counts
            for (words, occurrences), logprob in zip(batch, expected.logprobs, strict=True):
                if isinstance(logprob, LimitError):
                    self.at_limit(words, logprob)
                    self._abandoned.add(words)
                else:
                    logprobs[words] = occurrences * logprob
                advance(occurrences)
        return counts, logprobs


def _relative_frequencies(weights: Reals, counts: Reals, sides: np.ndarray) -> Reals:
    """A nonterminal that the corpus never uses keeps its weights."""
    totals = np.bincount(sides, counts)[sides]
    frequencies: Reals = np.divide(counts, totals, out=weights.copy(), where=totals > 0)
    return frequencies
