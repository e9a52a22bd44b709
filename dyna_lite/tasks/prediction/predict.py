"""Gives prefix probabilities, surprisal and next-word distributions for a whole sentence."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate
from typing import TYPE_CHECKING

import numpy as np

from dyna_lite.engine.backend.limits import Limits
from dyna_lite.engine.run.arrays import Reals
from dyna_lite.engine.run.engine import Backend
from dyna_lite.grammar.formats.token_classes import class_word
from dyna_lite.grammar.model import Grammar
from dyna_lite.tasks.parsing.distributions import Distributions, predictor_for
from dyna_lite.tasks.parsing.failure import Failure, first_failure
from dyna_lite.tasks.parsing.request import ParseRequest, parse_request
from dyna_lite.tasks.sentences import Sentence, text_of

if TYPE_CHECKING:
    from dyna_lite.tasks.prediction.measures import Measures

_LOG_2 = math.log(2)
_TINY = 1e-300  # below this a double loses digits


@dataclass(frozen=True, eq=False)
class Prediction:
    """What a grammar expects along one sentence. `predict` makes it.

    The lists in bits have an entry for each word and then one for the end. Whatever is conditioned on an impossible
    prefix is NaN. `lexical`, `syntactic` and `entropy_reductions` cost a second pass, made when one is first read.

    Attributes:
        sentence: The words, with spaces between them.
        logprob: The natural log of the sentence's probability.
        prefix_logprobs: After each word, the natural log of the probability that a sentence begins so.
        surprisals: In bits, minus the log of each word's probability given those before it.
        failure: Where a sentence with no parse goes wrong, or None.
        vocabulary: The grammar's words in order, and then `</s>`.
    """

    sentence: str
    logprob: float
    prefix_logprobs: list[float]
    surprisals: list[float]
    failure: Failure | None
    vocabulary: tuple[str, ...] = field(repr=False)
    _distributions: Distributions = field(repr=False)
    _request: ParseRequest = field(repr=False)

    @property
    def next_probabilities(self) -> Reals:
        """A row for each prefix, the empty one first, and a column for each entry of `vocabulary`."""
        return self._distributions.probabilities

    @cached_property
    def entropies(self) -> list[float]:
        """In bits, of each row of `next_probabilities`."""
        rows = self.next_probabilities
        entropies: list[float] = (0.0 - (rows * np.log2(np.maximum(rows, 5e-324))).sum(axis=1)).tolist()
        return entropies

    @property
    def unknown(self) -> list[bool]:
        """For each word, whether the grammar lacks it. If so, its numbers are those of its class or of `unk`."""
        grammar = self._request.grammar
        return [word not in grammar.words and not class_word(grammar, word) for word in self._request.words]

    @property
    def syntactic(self) -> list[float]:
        """In bits, the part of each surprisal that pays for a category which the word can have."""
        return self._measures.syntactic

    @property
    def lexical(self) -> list[float]:
        """In bits, the rest of each surprisal, which pays for the word within its category."""
        return self._measures.lexical

    @property
    def entropy_reductions(self) -> list[float]:
        """In bits, how far each word lowers the entropy of the sentence's tree; 0 where it raises it."""
        return self._measures.entropy_reductions

    @cached_property
    def _measures(self) -> "Measures":
        from dyna_lite.tasks.prediction.measures import measures_of  # slow to import

        grammar, _, tokens, backend, limits = self._request
        return measures_of(grammar, tokens, self.surprisals, backend, limits)


def predict(
    grammar: Grammar,
    sentence: Sentence,
    *,
    unk: str | None = None,
    backend: Backend = "auto",
    limits: Limits | None = None,
) -> Prediction:
    """Find what the grammar expects at each point of a sentence, and how surprising each word is.

    Args:
        grammar: its weights need not sum to 1, but their total over all trees must be finite.
        sentence: words with spaces between them, or a list of words. `tokenize` makes these of running text.
        unk: a word of the grammar that stands for any word it lacks.
        backend: "auto", "python" or "native".
        limits: on the items, memory and time that this sentence may take.

    Returns:
        A `Prediction`. If the sentence has no parse, its `failure` says where it goes wrong.

    Raises:
        DivergenceError: the grammar's total weight is infinite.
        LimitError: the sentence passed a limit.

    >>> from dyna_lite import read_grammar
    >>> grammar = read_grammar("S -> 'a' S [0.25] | 'b' [0.75]")
    >>> [round(bits, 3) for bits in predict(grammar, "a b").surprisals]
    [2.0, 0.415, 0.0]
    """
    predictor = predictor_for(grammar, backend, limits)
    request = parse_request(grammar, sentence, unk, backend, limits)
    distributions = predictor.over(request.tokens)
    columns = [*map(predictor.columns.get, request.tokens), -1]
    chance = distributions.probabilities.item
    chances = [0.0 if column is None else chance(row, column) for row, column in enumerate(columns)]
    failure = None
    if min(chances) > _TINY:  # a NaN comes only after a zero, which min then keeps
        gains = list(map(math.log, chances))
        _, *prefix_logprobs, logprob = accumulate(gains, initial=distributions.log_total(0))
    else:
        taken = list(enumerate(columns))
        gains = [distributions.log_probability(*cell) for cell in taken]
        *prefix_logprobs, logprob = (distributions.log_weight(*cell) for cell in taken)
        failure = first_failure(predictor, distributions, request.words, request.tokens)
    surprisals = [0.0 - gain / _LOG_2 for gain in gains]
    text = text_of(request.words)
    return Prediction(text, logprob, prefix_logprobs, surprisals, failure, predictor.vocabulary, distributions, request)


def likeliest(prediction: Prediction, row: int, count: int) -> dict[str, float]:
    """The possible continuations of one prefix, most likely first."""
    columns = prediction._distributions.likeliest(row, count)
    words = map(prediction.vocabulary.__getitem__, columns)
    return dict(zip(words, prediction.next_probabilities[row, columns].tolist(), strict=True))
