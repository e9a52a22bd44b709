"""Holds a latent model as expected counts, turns those into probabilities, and splits and merges its states."""

from typing import NamedTuple

import numpy as np

from dyna_lite.engine.run.arrays import Reals
from dyna_lite.tasks.learning.latent.corpus import Corpus, Integers

_NOISE = 0.6  # breaks the tie between the halves of a split state
_RULE_SMOOTHING = 0.05  # how far each state's probabilities move toward the mean of its symbol's states
_WORD_SMOOTHING = 0.1
_ENTRY_PRIOR = 2.0  # a word's states are smoothed with this many tokens of its class, and so on upward
_NEGLIGIBLE = 1e-3  # a row that the whole treebank is expected to use less often than this is dropped


class Counts(NamedTuple):
    """How often the treebank is expected to use each rule and word. A column is a state of the left side.

    Most combinations of children's states are never used, so only the others have a row.
    """

    sizes: Integers  # each symbol's number of states
    rows: Integers  # a rule and the states of its two children, in sorted order
    rules: Reals  # for each of those
    words: Reals  # for each entry of the lexicon


class Weights(NamedTuple):
    """Probabilities, shaped like the counts."""

    rules: Reals
    words: Reals


def unsplit(corpus: Corpus) -> Counts:
    used = np.concatenate([batch.edges[:, 1] for batch in corpus.batches])
    rows = np.outer(np.arange(len(corpus.rules)), [1, 0, 0])
    rules = np.bincount(used).astype(float)
    return Counts(np.ones(len(corpus.names), np.int64), rows, rules[:, None], corpus.times_seen[:, None])


def sum_by(groups: Integers, values: Reals, size: int) -> Reals:
    """Adds up the rows that have the same group."""
    return np.stack([np.bincount(groups, column, size) for column in values.T], axis=1)


def left_sides(corpus: Corpus, counts: Counts) -> Integers:
    symbols: Integers = corpus.rules[counts.rows[:, 0], 0]
    return symbols


def frequencies(corpus: Corpus, counts: Counts) -> Reals:
    """How often each state of each symbol occurs."""
    size = len(corpus.names)
    return sum_by(left_sides(corpus, counts), counts.rules, size) + sum_by(corpus.tags, counts.words, size)


def probabilities(corpus: Corpus, counts: Counts) -> Weights:
    """The M-step, with smoothing."""
    rules = _smoothed(counts.rules, left_sides(corpus, counts), counts.sizes, _RULE_SMOOTHING)
    words = corpus.word_counts[:, None] * _state_shares(corpus, counts.words)
    return Weights(rules, _smoothed(words, corpus.tags, counts.sizes, _WORD_SMOOTHING))


def _smoothed(counts: Reals, symbols: Integers, sizes: Integers, smoothing: float) -> Reals:
    totals = sum_by(symbols, counts, len(sizes))
    exists = np.arange(counts.shape[1]) < sizes[:, None]
    shares = counts / np.maximum(totals, 1e-300)[symbols]
    mixed = (1 - smoothing) * shares + smoothing * (shares.sum(1) / sizes[symbols])[:, None] * exists[symbols]
    smoothed: Reals = mixed / np.maximum(sum_by(symbols, mixed, len(sizes)), 1e-300)[symbols]
    return smoothed


def _state_shares(corpus: Corpus, words: Reals) -> Reals:
    """The probability of each state, given the tag and the word or class. A class has the counts of its rare words."""
    levels = [np.flatnonzero(corpus.depths == depth) for depth in range(corpus.depths.max() + 1)]
    below = words * corpus.is_rare[:, None]
    for level in reversed(levels[2:]):
        np.add.at(below, corpus.parents[level], below[level])
    evidence = below + words * ~corpus.is_rare[:, None]
    evidence[levels[0]] = sum_by(corpus.tags, words, len(corpus.names))[corpus.tags[levels[0]]]
    shares = np.zeros_like(words)
    for level in levels:
        mixed = evidence[level] + _ENTRY_PRIOR * shares[corpus.parents[level]]
        shares[level] = mixed / mixed.sum(1, keepdims=True)
    return shares


def without_unused_rows(counts: Counts) -> Counts:
    """Each rule keeps its likeliest row, so that no tree becomes impossible."""
    rules, totals = counts.rows[:, 0], counts.rules.sum(1)
    greatest = np.zeros(rules.max() + 1)
    np.maximum.at(greatest, rules, totals)
    kept = totals >= np.minimum(_NEGLIGIBLE, greatest[rules])
    return counts._replace(rows=counts.rows[kept], rules=counts.rules[kept])


def split(corpus: Corpus, counts: Counts, rng: np.random.Generator) -> Counts:
    """State x becomes the states 2x and 2x + 1. The start symbol keeps its one state."""
    sizes = 2 * counts.sizes
    sizes[[0, corpus.start]] = 1
    halves = np.array([[0, 0, 0], [0, 0, 1], [0, 1, 0], [0, 1, 1]])
    rows = ((counts.rows * [1, 2, 2])[:, None] + halves).reshape(-1, 3)
    exists = (rows[:, 1:] < sizes[corpus.rules[rows[:, 0], 1:]]).all(1)
    parents = np.repeat(np.arange(len(counts.rows)), len(halves))[exists]

    def halved(values: Reals, symbols: Integers) -> Reals:
        weights = np.repeat(values, 2, axis=1) * (np.arange(2 * values.shape[1]) < sizes[symbols, None])
        noisy: Reals = (
            weights * rng.uniform(1 - _NOISE, 1 + _NOISE, weights.shape) / np.minimum(sizes, 2)[symbols, None]
        )
        return noisy

    rules = halved((counts.rules[parents].T / np.bincount(parents)[parents]).T, left_sides(corpus, counts)[parents])
    return _summed(sizes, rows[exists], rules, halved(counts.words, corpus.tags))


def merged(corpus: Corpus, counts: Counts, is_merged: np.ndarray) -> Counts:
    """`is_merged[symbol, x]` says whether the states 2x and 2x + 1 become one again."""
    stays = np.arange(counts.rules.shape[1]) < counts.sizes[:, None]
    stays[:, 1::2] &= ~is_merged
    renumbered, sizes = stays.cumsum(1) - 1, stays.sum(1)

    def joined(values: Reals, symbols: Integers) -> Reals:
        cells = np.arange(len(values))[:, None] * sizes.max() + renumbered[symbols]
        sums: Reals = np.bincount(cells.ravel(), values.ravel(), len(values) * sizes.max()).astype(float)
        return sums.reshape(len(values), -1)

    rows = counts.rows.copy()
    rows[:, 1:] = renumbered[corpus.rules[rows[:, 0], 1:], rows[:, 1:]]
    return _summed(sizes, rows, joined(counts.rules, left_sides(corpus, counts)), joined(counts.words, corpus.tags))


def _summed(sizes: Integers, rows: Integers, rules: Reals, words: Reals) -> Counts:
    _, first, groups = np.unique(rows @ [2**32, 2**16, 1], return_index=True, return_inverse=True)
    return Counts(sizes, rows[first], sum_by(groups, rules, len(first)), words)
