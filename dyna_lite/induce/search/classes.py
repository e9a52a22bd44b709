"""Groups words into classes whose neighbours could be samples of one distribution.

Whole contexts are too rare in a small corpus to tell this, so the evidence is the words at a few fixed distances.
"""

from collections import Counter
from collections.abc import Mapping
from itertools import chain, pairwise

import numpy as np

from dyna_lite.induce.search.splitting import Integers, Reals, split_class

_OFFSETS = (-1, 1, -2, 2, -3, 3)
_SLOTS = len(_OFFSETS) + 2  # and the sentence's first and last words
_NEAR = 4  # the slots that can split a class
_TRUST = np.array([1, 1, 0.5, 0.5, 0.2, 0.2, 0.1, 0.1])  # far neighbours mostly repeat what near ones say
_MOST_CLASSES, _MOST_PARTNERS = 120, 16
_MOST_NEIGHBOURS = 250  # rarer words count as one neighbour
_PASSES, _SPLITS, _EXCHANGES = 3, 6, 4
_VETO = 4.5  # standard deviations of a G test, in any one slot
_SMOOTHING = 2.0


def word_classes(corpus: Mapping[tuple[str, ...], int]) -> dict[str, int]:
    """Numbers each word's class from 0. The order of the sentences does not matter."""
    frequency: Counter[str] = Counter()
    for sentence, count in corpus.items():
        for word in sentence:
            frequency[word] += count
    words = sorted(frequency, key=lambda word: (-frequency[word], word))
    number = {word: index for index, word in enumerate(words)}
    lengths = np.array([len(sentence) for sentence in corpus])
    tokens = np.array([number[word] for word in chain.from_iterable(corpus)])
    counts = np.repeat(np.array(list(corpus.values()), dtype=np.float64), lengths)
    neighbours = _neighbours(tokens, lengths)
    labels = np.minimum(np.arange(len(words)), _MOST_NEIGHBOURS)
    for _ in range(_PASSES):  # the classes of one pass are the neighbours of the next
        features = np.append(labels + 1, 0)[neighbours]
        labels = _cluster(tokens, features, counts, len(words))
    for _ in range(_SPLITS):
        finer = _split(labels, tokens, neighbours[:_NEAR], counts)
        if finer.max() == labels.max():
            break
        labels = finer
        for _ in range(_EXCHANGES):
            labels = _exchange(labels, tokens, neighbours, counts)
    for _ in range(_SPLITS):  # last, because an exchange sees only near neighbours, and would undo these
        before, labels = labels, _split(labels, tokens, _partners(labels, tokens, lengths), counts, by_class=False)
        if before.max() == labels.max():
            break
    return dict(zip(words, labels.tolist(), strict=True))


def _split(labels: Integers, tokens: Integers, neighbours: Integers, counts: Reals, by_class: bool = True) -> Integers:
    finer = labels.copy()
    for label in range(labels.max() + 1):
        own = np.flatnonzero(labels[tokens] == label)
        near = neighbours[:, own]
        tables = [*(near + 1), *(np.append(labels + 1, 0)[near] if by_class else ())]
        if finer.max() + 1 < _MOST_CLASSES and (half := split_class(tokens[own], tables, counts[own])) is not None:
            finer[half] = finer.max() + 1
    return finer


def _partners(labels: Integers, tokens: Integers, lengths: Integers) -> Integers:
    """For each of the commonest classes, its next word in each token's sentence and its last one before; or -1.

    These show pairs such as `if` and `then`, which stand any distance apart.
    """
    sentence = np.repeat(np.arange(len(lengths)), lengths)
    here, rows = np.arange(len(tokens)), []
    for label in np.argsort(-np.bincount(labels[tokens]), kind="stable")[:_MOST_PARTNERS]:
        places = np.flatnonzero(labels[tokens] == label)
        for rank in (np.searchsorted(places, here, "right"), np.searchsorted(places, here) - 1):
            found = places[np.clip(rank, 0, len(places) - 1)]
            rows.append(np.where((rank >= 0) & (rank < len(places)) & (sentence[found] == sentence), tokens[found], -1))
    return np.array(rows)


def _exchange(labels: Integers, tokens: Integers, neighbours: Integers, counts: Reals) -> Integers:
    """Move every word to the class that best predicts its neighbours' classes."""
    size = int(labels.max()) + 1
    scores = np.tile(np.log(np.bincount(labels)), (len(labels), 1))
    for trust, features in zip(_TRUST, np.append(labels + 1, 0)[neighbours], strict=True):
        own, pooled = (
            np.bincount(rows * (size + 1) + features, counts, height * (size + 1)).reshape(height, size + 1)
            for rows, height in ((tokens, len(labels)), (labels[tokens], size))
        )
        smoothed = pooled + _SMOOTHING * (pooled.sum(axis=0) + 1) / counts.sum()
        scores += trust * np.einsum("wf,cf->wc", own, np.log(smoothed / smoothed.sum(axis=1, keepdims=True)))
    return np.unique(scores.argmax(axis=1), return_inverse=True)[1]


def _neighbours(tokens: Integers, lengths: Integers) -> Integers:
    """For each slot and token, a word's number, or -1 beyond the sentence."""
    ends = np.repeat(np.cumsum(lengths), lengths)
    starts = ends - np.repeat(lengths, lengths)
    here = np.arange(len(tokens))
    places = np.array([*(here + offset for offset in _OFFSETS), starts, ends - 1])
    inside = (places >= starts) & (places < ends) & (places != here)
    return np.where(inside, tokens[np.clip(places, 0, len(tokens) - 1)], -1)


def _cluster(tokens: Integers, features: Integers, counts: Reals, vocabulary: int) -> Integers:
    """Commonest first, each word joins the class that best predicts its neighbours, or founds one."""
    width = int(features.max()) + 1
    columns = features + width * np.arange(_SLOTS)[:, None]
    weights = np.tile(counts, _SLOTS)
    cells, where = np.unique((tokens * (width * _SLOTS) + columns).ravel(), return_inverse=True)
    tallies = np.bincount(where, weights).astype(np.float64)
    bounds = np.searchsorted(cells, np.arange(vocabulary + 1) * width * _SLOTS)
    prior = _SMOOTHING * np.bincount(columns.ravel(), weights, width * _SLOTS) / counts.sum()
    classes = _Classes(width, prior)
    labels = [classes.admit(cells[low:high] % (width * _SLOTS), tallies[low:high]) for low, high in pairwise(bounds)]
    return np.array(labels)


class _Classes:
    def __init__(self, width: int, prior: Reals) -> None:
        self._width, self._prior = width, prior
        self._tallies = np.zeros((_MOST_CLASSES, len(prior)))
        self._tokens = np.zeros(_MOST_CLASSES)
        self._members = np.zeros(_MOST_CLASSES)
        self._filled = np.zeros((_MOST_CLASSES, _SLOTS))  # how many kinds of neighbour each slot has had
        self._count = 0

    def admit(self, columns: Integers, tallies: Reals) -> int:
        slots = np.searchsorted(columns, np.arange(_SLOTS) * self._width)
        size = float(tallies.sum()) / _SLOTS
        chosen = self._choose(columns, tallies, slots, size) if self._count else 0
        self._count = max(self._count, chosen + 1)
        self._filled[chosen] += np.add.reduceat(self._tallies[chosen, columns] == 0, slots, dtype=np.float64)
        self._tallies[chosen, columns] += tallies
        self._tokens[chosen] += size
        self._members[chosen] += 1
        return chosen

    def _choose(self, columns: Integers, own: Reals, slots: Integers, size: float) -> int:
        theirs, sizes = self._tallies[: self._count, columns], self._tokens[: self._count, None]
        prior = self._prior[columns]
        # The log Bayes factor, slot by slot, for one Dirichlet-multinomial against two.
        factor = np.add.reduceat(_rising(theirs + prior, own) - _rising(prior, own), slots, axis=1)
        factor -= _rising(sizes + _SMOOTHING, size) - _rising(np.array(_SMOOTHING), size)
        evidence = factor @ _TRUST + np.log(self._members[: self._count])
        if self._count == _MOST_CLASSES:
            return int(evidence.argmax())
        g = 2 * (_mixing(sizes, size) - np.add.reduceat(_mixing(theirs, own), slots, axis=1))
        kinds = self._filled[: self._count] + np.add.reduceat(theirs == 0, slots, axis=1, dtype=np.float64)
        freedom = np.maximum(kinds - 1, 1)
        spread = 2 / (9 * freedom)  # Wilson and Hilferty's normal approximation to chi-squared
        deviations = (np.cbrt(g / freedom) - 1 + spread) / np.sqrt(spread)
        evidence[(deviations > _VETO).any(axis=1)] = -np.inf
        return int(evidence.argmax()) if evidence.max() > 0 else self._count


def _mixing(first: Reals, second: Reals | float) -> Reals:
    """The nats that it takes to tell two pooled counts apart again."""
    total = first + second
    nats: Reals = total * np.log(total) - first * np.log(np.maximum(first, 1)) - second * np.log(second)
    return nats


def _rising(start: Reals, steps: Reals | float) -> Reals:
    """log(start (start + 1) ... (start + steps - 1)), for at least one step, by Stirling's series."""
    low, high = start + 1, start + steps
    series = (high - 0.5) * np.log(high) - (low - 0.5) * np.log(low) - (high - low) + (1 / high - 1 / low) / 12
    nats: Reals = np.log(start) + series
    return nats
