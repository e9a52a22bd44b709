"""Reads next-word distributions off the chart of the prefix program."""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from dyna_lite.analysis.input_schema import WORD
from dyna_lite.engine.backend.limits import Limits
from dyna_lite.engine.run.arrays import Labels, Reals, Scaled, to_array
from dyna_lite.engine.run.chart import Chart
from dyna_lite.engine.run.engine import Backend
from dyna_lite.engine.run.stream import Stream
from dyna_lite.grammar.binarize import compacted
from dyna_lite.grammar.model import Grammar, normalized, once_per_grammar, trimmed
from dyna_lite.grammar.totals import infinite_total, no_sentence
from dyna_lite.support.errors import DivergenceError, DynaError
from dyna_lite.syntax.library import library_program
from dyna_lite.syntax.tree import Program
from dyna_lite.tasks.prepared import PreparedProgram
from dyna_lite.terms import Functor

_NEXT, _COMPLETE = Functor("next", 2), Functor("complete", 1)


@lru_cache(maxsize=256)
def _zeros(shape: tuple[int, ...]) -> NDArray[np.int64]:
    return np.broadcast_to(np.int64(0), shape)


class Distributions:
    """For each of some prefixes, the weight of each continuation: a row with the words and then the end."""

    def __init__(self, weights: Scaled, plain_totals: Scaled | None = None) -> None:
        """With `plain_totals`, the exponents are all 0, and each row's sum is safely within the range of doubles."""
        self._weights = weights
        self.probabilities: Reals
        if plain_totals:
            self._totals = plain_totals
            self.probabilities = weights.mantissas / plain_totals.mantissas[:, None]
            return
        scales = weights.exponents.max(axis=1)
        relative = weights.over(scales[:, None])
        self._totals = Scaled(relative.sum(axis=1), scales)
        with np.errstate(invalid="ignore"):  # nothing follows an impossible prefix: its row is NaN
            self.probabilities = relative / self._totals.mantissas[:, None]

    def log_total(self, row: int) -> float:
        return self._totals.log(row)

    def log_weight(self, row: int, column: int | None) -> float:
        """A column of None is a word that the grammar lacks."""
        return -math.inf if column is None else self._weights.log((row, column))

    def log_probability(self, row: int, column: int | None) -> float:
        if column is not None and self.probabilities[row, column] > 1e-300:
            return math.log(self.probabilities[row, column])
        return self.log_weight(row, column) - self.log_total(row)

    def likeliest(self, row: int, count: int) -> list[int]:
        """The columns that are possible, most likely first."""
        possible = np.flatnonzero(self._weights.mantissas[row])
        likelihood = self.probabilities[row, possible]
        if 0 < count < len(possible):
            close = likelihood >= np.partition(likelihood, -count)[-count]
            possible, likelihood = possible[close], likelihood[close]
        return list(map(int, possible[np.argsort(-likelihood, kind="stable")[:count]]))


class Predictor:
    """The prefix program, ready for one grammar."""

    def __init__(self, grammar: Grammar, backend: Backend, limits: Limits | None) -> None:
        self.grammar = grammar
        useful = trimmed(grammar if grammar.weighted else normalized(grammar))
        if not useful.productions:
            raise no_sentence(grammar)
        end = "</s>"
        while end in grammar.words:
            end = f"<{end}>"
        self.vocabulary = (*sorted(grammar.words), end)
        self.columns = {word: column for column, word in enumerate(self.vocabulary[:-1])}
        self._labels = Labels([(word,) for word in self.vocabulary])
        rules = library_program("prefix").rules
        program = Program(tuple(rule for rule in rules if rule.head.name not in ("prefix", "goal")))
        self._prepared = PreparedProgram.of(program, compacted(useful), True, backend, limits)
        self._refusal: DynaError | None = None

    @cached_property
    def stream(self) -> Stream:
        prepared = self._prepared
        return Stream(prepared.program, prepared.encoder.fixed, WORD, prepared.backend, prepared.limits)

    def over(self, words: Sequence[str]) -> Distributions:
        """After each prefix of a sentence, from one pass."""
        if self._refusal:
            raise self._refusal
        try:
            chart = self._prepared.run(words)
        except DivergenceError as error:  # only the grammar's own sums have cycles
            self._refusal = infinite_total(error)
            raise self._refusal from None
        return self.read(chart, range(len(words) + 1))

    def read(self, chart: Chart, positions: range) -> Distributions:
        """The chart has just these positions."""
        return self._read_plain(chart, positions) or self._read_scaled(chart, positions)

    def _read_plain(self, chart: Chart, positions: range) -> Distributions | None:
        """A few calls of numpy do where the weights are ordinary."""
        weights = self._labels.plain_rows(chart.relations.get(_NEXT), positions)
        if weights is None:
            return None
        for (position,), end in chart.items(_COMPLETE):
            if type(end) is not float or type(position) is not int:
                return None
            if position in positions:
                weights[position - positions.start, -1] = end
        totals = np.einsum("ij->i", weights)  # which, unlike `sum`, overflows without a warning
        if not 1e-300 < min(listed := totals.tolist()) <= max(listed) < 1e300:
            return None
        return Distributions(Scaled(weights, _zeros(weights.shape)), Scaled(totals, _zeros(totals.shape)))

    def _read_scaled(self, chart: Chart, positions: range) -> Distributions:
        rows = Labels([(position,) for position in positions])
        weights = to_array(chart.relations.get(_NEXT), self._labels, rows, order="F")
        for part, ends in zip(weights, to_array(chart.relations.get(_COMPLETE), rows), strict=True):
            part[-1] = ends
        return Distributions(Scaled(weights.mantissas.T, weights.exponents.T))


predictor_for = once_per_grammar(Predictor)
