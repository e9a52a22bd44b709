"""Gives prefix probabilities, surprisal and next-word distributions for a whole sentence."""

import math
from dataclasses import dataclass, field
from functools import cached_property

from dyna_lite.engine.backend.limits import Limits
from dyna_lite.engine.run.arrays import Reals
from dyna_lite.engine.run.engine import Backend
from dyna_lite.grammar.model import Grammar
from dyna_lite.tasks.parsing.distributions import Distributions, predictor_for
from dyna_lite.tasks.parsing.failure import Failure, first_failure
from dyna_lite.tasks.parsing.request import known_words
from dyna_lite.tasks.sentences import Sentence, words_of


@dataclass(frozen=True, eq=False)
class Prediction:
    """Whatever is conditioned on an impossible prefix is NaN."""

    sentence: str
    logprob: float
    prefix_logprobs: list[float]  # after each word
    surprisals: list[float]  # in bits, of each word and then of the end
    failure: Failure | None
    vocabulary: tuple[str, ...] = field(repr=False)
    _distributions: Distributions = field(repr=False)

    @property
    def next_probabilities(self) -> Reals:
        """A row for each prefix, the empty one first, and a column for each entry of `vocabulary`."""
        return self._distributions.probabilities

    @cached_property
    def entropies(self) -> list[float]:
        """In bits, of each row of `next_probabilities`."""
        return [self._distributions.entropy(row) for row in range(len(self.surprisals))]


def predict(
    grammar: Grammar,
    sentence: Sentence,
    *,
    unk: str | None = None,
    backend: Backend = "auto",
    limits: Limits | None = None,
) -> Prediction:
    """What the grammar expects at each point of a sentence, and how surprising each word is."""
    predictor, words = predictor_for(grammar, backend, limits), words_of(sentence)
    tokens = known_words(grammar, words, unk)
    distributions = predictor.over(tokens)
    taken = list(enumerate([*map(predictor.columns.get, tokens), -1]))
    *prefix_logprobs, logprob = (distributions.log_weight(*cell) for cell in taken)
    surprisals = [0.0 - distributions.log_probability(*cell) / math.log(2) for cell in taken]
    failure = first_failure(predictor, distributions, words, tokens)
    return Prediction(
        " ".join(words), logprob, prefix_logprobs, surprisals, failure, predictor.vocabulary, distributions
    )


def likeliest(prediction: Prediction, row: int, count: int) -> dict[str, float]:
    """The possible continuations of one prefix, most likely first."""
    columns = prediction._distributions.likeliest(row, count)
    words = map(prediction.vocabulary.__getitem__, columns)
    return dict(zip(words, prediction.next_probabilities[row, columns].tolist(), strict=True))
