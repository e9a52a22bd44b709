"""Runs the cycles of splitting, EM and merging. The E-step is the gradient of `latent.dyna`."""

from collections.abc import Iterator
from typing import Any, NamedTuple, cast

import numpy as np

from dyna_lite.engine.backend.limits import MEGABYTE, Limits
from dyna_lite.engine.run.arrays import Reals
from dyna_lite.engine.run.engine import Backend
from dyna_lite.support.errors import LimitError
from dyna_lite.syntax.library import library_program
from dyna_lite.tasks.learning.latent import states
from dyna_lite.tasks.learning.latent.corpus import Batch, Corpus
from dyna_lite.tasks.learning.latent.states import Counts
from dyna_lite.tasks.programs.run import prepare

# Every step is an iteration of EM, and two of them first change the states.
CYCLE = ("split", *["em"] * 40, "merge", *["em"] * 10)
_MERGED_SHARE = 0.5


class LatentStep(NamedTuple):
    done: int  # how many steps, this one included
    counts: Counts
    loglikelihood: float  # natural; of the trees, under the weights that the step began with


class LatentTrainer:
    def __init__(self, corpus: Corpus, seed: int, backend: Backend, limits: Limits | None) -> None:
        self._corpus, self._seed = corpus, seed
        self._limits = limits or Limits()
        self._solve = prepare(library_program("latent"), ["goal", "inside"], backend=backend, limits=limits)
        # Weights are divided by those of the unsplit grammar. That changes no expectation, and it keeps the weight of
        # even a very long tree within the range of doubles.
        counts = states.unsplit(corpus)
        self._scales = states.probabilities(corpus, counts)
        seen = corpus.times_seen > 0
        self._log_scale = float(
            counts.rules[:, 0] @ np.log(self._scales.rules[:, 0])
            + corpus.times_seen[seen] @ np.log(self._scales.words[seen, 0])
        )

    def steps(self, counts: Counts, done: int, cycles: int) -> Iterator[LatentStep]:
        """Each step depends only on the counts before it, so a run that resumes gives the same result."""
        for number in range(done, cycles * len(CYCLE)):
            action = CYCLE[number % len(CYCLE)]
            if action == "split":
                counts = states.split(self._corpus, counts, np.random.default_rng([self._seed, number]))
            if action == "merge":
                counts = states.merged(self._corpus, counts, self._least_useful_splits(counts))
            counts, loglikelihood = self.expected(counts)
            yield LatentStep(number + 1, counts, loglikelihood)

    def expected(self, counts: Counts) -> tuple[Counts, float]:
        """One iteration of EM: the counts under the probabilities that these counts give, and the log-likelihood."""
        rules, words, loglikelihood = np.zeros_like(counts.rules), np.zeros_like(counts.words), self._log_scale
        rule, left, right = counts.rows.T
        for batch, facts in self._facts(counts):
            slopes, (nodes, entries) = self._solve.gradient(facts), batch.leaves.T
            rules += facts["weight"][rule, :, left, right] * slopes["weight"][rule, :, left, right]
            words += states.sum_by(entries, facts["leaf"][nodes] * slopes["leaf"][nodes], len(words))
            loglikelihood += cast(float, slopes.value)
        return states.without_unused_rows(counts._replace(rules=rules, words=words)), loglikelihood

    def _facts(self, counts: Counts) -> Iterator[tuple[Batch, dict[str, Any]]]:
        """Every symbol is padded to the greatest number of states, so that the program runs as dense loops."""
        size, weights = counts.rules.shape[1], states.probabilities(self._corpus, counts)
        megabytes = 2 * 8 * len(self._corpus.rules) * size**3 / MEGABYTE  # for the weights and their slopes
        if megabytes > self._limits.max_memory:
            cause = f"{size} states a symbol need {megabytes:,.0f} MB, past the limit of {self._limits.max_memory:g} MB"
            raise LimitError(f"{cause}; give fewer --cycles, or raise --max-memory")
        rule, left, right = counts.rows.T
        weight = np.zeros((len(self._corpus.rules), size, size, size))
        weight[rule, :, left, right] = weights.rules / self._scales.rules[rule]
        for batch in self._corpus.batches:
            nodes, entries = batch.leaves.T
            leaf = np.zeros((len(batch.symbols), size))
            leaf[0, 0], leaf[nodes] = 1, weights.words[entries] / self._scales.words[entries]
            shape = np.full((4, len(batch.symbols)), -1)
            shape[:3, batch.edges[:, 0]] = batch.edges[:, 1:].T
            shape[3, batch.edges[:, 2:]] = batch.edges[:, :1]
            shape[3, 0] = -1
            masked: np.ndarray = np.ma.MaskedArray(shape, shape < 0)  # type: ignore[no-untyped-call, unused-ignore]
            links = dict(zip(("rule", "left", "right", "parent"), masked, strict=True))
            yield batch, {"weight": weight, "leaf": leaf, "root": batch.roots, **links}

    def _least_useful_splits(self, counts: Counts) -> np.ndarray:
        """A split's use is how much likelihood the trees would lose without it, taken one node at a time."""
        occurrences = states.frequencies(self._corpus, counts) + 1e-300
        first_share = occurrences[:, ::2] / (occurrences[:, ::2] + occurrences[:, 1::2])
        losses = np.zeros_like(first_share)
        for batch, facts in self._facts(counts):
            inside, outside = self._inside_and_outside(facts)
            share, posterior = first_share[batch.symbols], inside * outside
            joined = (share * inside[:, ::2] + (1 - share) * inside[:, 1::2]) * (outside[:, ::2] + outside[:, 1::2])
            ratio = 1 - posterior[:, ::2] - posterior[:, 1::2] + joined
            losses -= states.sum_by(batch.symbols, np.log(np.maximum(ratio, 1e-300)), len(losses))
        losses = losses.round(6)  # many are zero, and the order of a sum must not decide among those
        is_split = 2 * np.arange(losses.shape[1]) + 1 < counts.sizes[:, None]
        is_merged: np.ndarray = is_split & (losses <= np.quantile(losses[is_split], _MERGED_SHARE))
        return is_merged

    def _inside_and_outside(self, facts: dict[str, Any]) -> tuple[Reals, Reals]:
        """By node and state. Each node's are rescaled, which leaves their products alone."""
        inside = self._solve(facts).array("inside", log=True)
        with np.errstate(divide="ignore"):
            outside = np.log(self._solve.gradient(facts)["leaf"])
        outside[0] = -np.inf  # node 0 is in every tree
        scale = inside.max(1, keepdims=True)
        return np.exp(inside - scale), np.exp(outside + scale)
