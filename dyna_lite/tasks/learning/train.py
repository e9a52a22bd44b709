"""Fits a grammar's weights to sentences, one iteration at a time."""

import math
import threading
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Literal, NamedTuple, get_args

import numpy as np

from dyna_lite.arithmetic import SMALLEST
from dyna_lite.engine.backend.limits import Limits
from dyna_lite.engine.run.arrays import Reals
from dyna_lite.engine.run.engine import Backend
from dyna_lite.grammar.model import Grammar, Production, normalized, require_grammar
from dyna_lite.parallel import Mapper, workers
from dyna_lite.support.errors import DynaError, DynaWarning
from dyna_lite.tasks.learning.log_linear import LogLinear
from dyna_lite.tasks.learning.posterior import InsideOutside
from dyna_lite.tasks.parsing.request import known_words
from dyna_lite.tasks.prepared import log_of_goal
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
    iteration: int  # from 1
    loglikelihood: float  # of the sentences that parse, under the weights that this iteration began with
    grammar: Grammar  # with the weights that it ended with
    unparsed: tuple[int, ...]  # the places in the corpus, from 0, of the sentences that were left out


class Batch(NamedTuple):
    weights: Reals
    sentences: list[tuple[Words, int]]  # each with how often it occurs


class ExpectedCounts(NamedTuple):
    counts: Reals
    logprobs: list[float]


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
            if self._prepared is None:
                self._prepared = InsideOutside(self.grammar, self.backend, self.limits)
            if self._weights is None or not np.array_equal(self._weights, batch.weights):
                self._prepared.set_weights(batch.weights)
                self._weights = batch.weights
        expected = ExpectedCounts(np.zeros(len(batch.weights)), [])
        for words, occurrences in batch.sentences:
            chart = self._prepared.run(words)
            expected.logprobs.append(log_of_goal(chart))
            np.add(expected.counts, occurrences * self._prepared.rule_counts(chart), out=expected.counts)
        return expected


def train(
    grammar: Grammar,
    sentences: Iterable[Sentence],
    *,
    iterations: int = 10,
    method: Method = "em",
    unk: str | None = None,
    backend: Backend = "auto",
    limits: Limits | None = None,
    executor: "Executor | None" = None,
) -> Iterator[TrainingStep]:
    """Inside-outside EM, or gradient steps on a log-linear model. No iteration lowers the likelihood."""
    if method not in get_args(Method) or isinstance(sentences, str):
        raise DynaError(f"expected a list of sentences, and a method that is one of {', '.join(get_args(Method))}")
    grammar = starting_point(require_grammar(grammar))
    corpus = [tuple(known_words(grammar, words_of(sentence), unk)) for sentence in sentences]
    with workers(EStep(grammar, backend, limits), executor=executor) as expect:
        yield from steps(grammar, corpus, range(1, iterations + 1), method, expect)


def starting_point(grammar: Grammar) -> Grammar:
    """Weights that sum to more than 1 are no probabilities, and would make the first likelihood too high."""
    excessive = [lhs for lhs, own in grammar.by_lhs.items() if sum(float(each.weight) for each in own) > 1 + 1e-9]
    if excessive and grammar.weighted:
        cause = f"the weights of {excessive[0].name} sum to more than 1, so training starts from normalised weights"
        warnings.warn(DynaWarning(cause), stacklevel=2)
    return normalized(grammar) if excessive or not grammar.weighted else grammar


def with_weights(grammar: Grammar, weights: Iterable[float]) -> Grammar:
    pairs = zip(grammar.productions, weights, strict=True)
    return replace(grammar, productions=tuple(Production(each.lhs, each.rhs, weight) for each, weight in pairs))


def steps(
    grammar: Grammar,
    corpus: list[Words],
    iterations: range,
    method: Method,
    expect: Mapper[Batch, ExpectedCounts],
    advance: Callable[[int], None] = lambda _: None,
) -> Iterator[TrainingStep]:
    distinct = list(Counter(corpus).items())
    batches = [distinct[start : start + _BATCH_SIZE] for start in range(0, len(distinct), _BATCH_SIZE)]
    weights = np.array([float(production.weight) for production in grammar.productions])
    numbers = {lhs: number for number, lhs in enumerate(grammar.by_lhs)}
    sides = np.array([numbers[production.lhs] for production in grammar.productions], int)
    log_linear = LogLinear(grammar) if method == "log-linear" else None
    for iteration in iterations:
        counts, terms, failed = np.zeros(len(weights)), [], set()
        for batch, expected in zip(batches, expect(Batch(weights, batch) for batch in batches), strict=True):
            counts += expected.counts
            for (words, occurrences), logprob in zip(batch, expected.logprobs, strict=True):
                if logprob == -math.inf:
                    failed.add(words)
                else:
                    terms.append(occurrences * logprob)
                advance(occurrences)
        if not terms:
            raise DynaError("no sentence of the corpus has a parse, so there is nothing to train on")
        weights = (
            log_linear.improved(weights, counts, sides) if log_linear else _relative_frequencies(weights, counts, sides)
        )
        weights[weights < SMALLEST] = 0
        unparsed = tuple(place for place, words in enumerate(corpus) if words in failed)
        yield TrainingStep(iteration, math.fsum(terms), with_weights(grammar, weights.tolist()), unparsed)


def _relative_frequencies(weights: Reals, counts: Reals, sides: np.ndarray) -> Reals:
    """A nonterminal that the corpus never uses keeps its weights."""
    totals = np.bincount(sides, counts)[sides]
    frequencies: Reals = np.divide(counts, totals, out=weights.copy(), where=totals > 0)
    return frequencies
