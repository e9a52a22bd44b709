"""Predicts a word at a time, for beam search and constrained decoding."""

import math

from dyna_lite import arithmetic
from dyna_lite.engine.backend.limits import Limits
from dyna_lite.engine.run.arrays import Reals
from dyna_lite.engine.run.engine import Backend
from dyna_lite.engine.run.stream import Column
from dyna_lite.grammar.model import Grammar, once_per_grammar
from dyna_lite.grammar.totals import infinite_total
from dyna_lite.support.errors import DivergenceError, DynaError
from dyna_lite.support.files import normalize
from dyna_lite.tasks.parsing.distributions import Distributions, Predictor, predictor_for
from dyna_lite.tasks.parsing.failure import describe_failure
from dyna_lite.tasks.parsing.request import known_word, known_words


class Prefix:
    """The parser's state after some words. `start_prefix` makes the first.

    It is immutable: `feed` returns a new `Prefix`, so you can try several next words from the same one. `len` counts
    its words, and `logprob` is the natural log of the total weight of the sentences that begin with them.
    """

    def __init__(
        self,
        predictor: Predictor,
        unk: str | None,
        column: Column,
        following: Distributions,
        logprob: float,
        length: int,
    ) -> None:
        self._predictor, self._unk, self._column, self._following = predictor, unk, column, following
        self._length = length
        self.logprob = logprob  # of the total weight of the sentences that begin so

    def __len__(self) -> int:
        return self._length

    def __bool__(self) -> bool:
        return True

    def __repr__(self) -> str:
        return f"<Prefix of {self._length} words, logprob {self.logprob:.6g}>"

    def __copy__(self) -> "Prefix":
        return self

    def __deepcopy__(self, _memo: object) -> "Prefix":
        return self

    @property
    def vocabulary(self) -> tuple[str, ...]:
        """The words in order, then `</s>`."""
        return self._predictor.vocabulary

    def next_probabilities(self) -> Reals:
        """One for each entry of `vocabulary`."""
        probabilities: Reals = self._following.probabilities[0].copy()
        return probabilities

    def feed(self, word: str) -> "Prefix":
        """This prefix and one more word. Raises DynaError if the word cannot come next."""
        predictor, word = self._predictor, normalize(word)
        token = known_word(predictor.grammar, word, self._unk)
        gain = self._following.log_probability(0, predictor.columns.get(token))
        if gain == -math.inf:
            raise DynaError(
                describe_failure(
                    predictor, self._following, 0, self._length + 1, word, token in predictor.columns
                ).message
            )
        # Weighing the word by its surprise keeps the chart's numbers near 1, where doubles suffice.
        weight = arithmetic.exp(-self._following.log_weight(0, predictor.columns[token]))
        column, chart = predictor.stream.extend(self._column, token, weight)
        following = predictor.read(chart, range(column.position, column.position + 1))
        return Prefix(predictor, self._unk, column, following, self.logprob + gain, self._length + 1)


def start_prefix(
    grammar: Grammar, *, unk: str | None = None, backend: Backend = "auto", limits: Limits | None = None
) -> Prefix:
    """Begin a sentence that will be given a word at a time, as in beam search or constrained decoding.

    Args:
        grammar, unk, backend, limits: As for `predict`.

    Returns:
        The empty `Prefix`.

    Raises:
        DivergenceError: If the grammar's total weight is infinite.

    >>> from dyna_lite import read_grammar, start_prefix
    >>> prefix = start_prefix(read_grammar("S -> 'a' S [0.25] | 'b' [0.75]")).feed("a")
    >>> prefix.vocabulary, prefix.next_probabilities().round(9).tolist()
    (('a', 'b', '</s>'), [0.25, 0.75, 0.0])
    """
    predictor = predictor_for(grammar, backend, limits)
    known_words(grammar, (), unk)
    column, following = _first_column(grammar, backend, limits)
    return Prefix(predictor, unk and normalize(unk), column, following, following.log_total(0), 0)


@once_per_grammar
def _first_column(grammar: Grammar, backend: Backend, limits: Limits | None) -> tuple[Column, Distributions]:
    predictor = predictor_for(grammar, backend, limits)
    try:
        column, chart = predictor.stream.extend(None)
    except DivergenceError as error:
        raise infinite_total(error) from None
    return column, predictor.read(chart, range(1))
