"""Runs the cycles of splitting, EM and merging. The E-step is the program `latent.dyna`."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dyna_lite.engine.backend.limits import Limits
from dyna_lite.engine.run.arrays import Reals
from dyna_lite.engine.run.engine import Backend
from dyna_lite.syntax.library import library_program
from dyna_lite.tasks.data.table import Table
from dyna_lite.tasks.learning.latent import states
from dyna_lite.tasks.learning.latent.corpus import Batch, Corpus
from dyna_lite.tasks.learning.latent.states import Counts
from dyna_lite.tasks.programs.result import Run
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
        queries = ["inside", "outside", "count", "goal"]
        self._solve = prepare(library_program("latent"), queries, backend=backend, limits=limits)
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
        keys = states.row_keys(*counts.rows.T)
        for batch, run in self._runs(counts):
            found = run.table("count")
            rule, state, left, right = map(np.asarray, found.columns)
            rules[np.searchsorted(keys, states.row_keys(rule, left, right)), state] += np.asarray(found.values)
            inside, outside = _tables(run, batch, counts)
            nodes, entries = batch.leaves.T
            words += states.sum_by(entries, inside[nodes] * outside[nodes], len(words))
            loglikelihood += float(run.array("goal"))
        return states.without_unused_rows(counts._replace(rules=rules, words=words)), loglikelihood

    def _runs(self, counts: Counts) -> Iterator[tuple[Batch, Run]]:
        weights = states.probabilities(self._corpus, counts)
        row, state = np.nonzero(weights.rules)
        rule, left, right = counts.rows[row].T
        table = Table(rule, state, left, right, values=weights.rules[row, state] / self._scales.rules[rule, 0])
        for batch in self._corpus.batches:
            nodes, entries = batch.leaves.T
            leaf = np.zeros((len(batch.symbols), counts.words.shape[1]))
            leaf[0, 0], leaf[nodes] = 1, weights.words[entries] / self._scales.words[entries]
            shape = {"edge": Table(*batch.edges.T), "root": Table(batch.roots)}
            yield (
                batch,
                self._solve({"weight": table, "leaf": Table(*np.nonzero(leaf), values=leaf[leaf > 0]), **shape}),
            )

    def _least_useful_splits(self, counts: Counts) -> np.ndarray:
        """A split's use is how much likelihood the trees would lose without it, taken one node at a time."""
        occurrences = states.frequencies(self._corpus, counts) + 1e-300
        first_share = occurrences[:, ::2] / (occurrences[:, ::2] + occurrences[:, 1::2])
        losses = np.zeros_like(first_share)
        for batch, run in self._runs(counts):
            inside, outside = _tables(run, batch, counts)
            share, posterior = first_share[batch.symbols], inside * outside
            joined = (share * inside[:, ::2] + (1 - share) * inside[:, 1::2]) * (outside[:, ::2] + outside[:, 1::2])
            ratio = 1 - posterior[:, ::2] - posterior[:, 1::2] + joined
            losses -= states.sum_by(batch.symbols, np.log(np.maximum(ratio, 1e-300)), len(losses))
        losses = losses.round(6)  # many are zero, and the order of a sum must not decide among those
        is_split = 2 * np.arange(losses.shape[1]) + 1 < counts.sizes[:, None]
        is_merged: np.ndarray = is_split & (losses <= np.quantile(losses[is_split], _MERGED_SHARE))
        return is_merged


def _tables(run: Run, batch: Batch, counts: Counts) -> tuple[Reals, Reals]:
    """Inside and outside weights, by node and state. Each node's are rescaled, which leaves their products alone."""
    shape = (len(batch.symbols), counts.words.shape[1])
    inside, outside = (run.array(name, shape=shape, log=True) for name in ("inside", "outside"))
    outside[0] = -np.inf  # node 0 is in every tree
    scale = inside.max(1, keepdims=True)
    return np.exp(inside - scale), np.exp(outside + scale)
