"""Splits a word class whose words are too rare to be told apart one at a time.

Singular and plural nouns differ in their verbs, but with hundreds of each no two nouns share enough verbs to show it.
The table of a class's words against their neighbours still does: its first singular value stands above those of noise.
"""

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.float64]
Integers = NDArray[np.int64]

_FEWEST_WORDS, _FEWEST_TOKENS = 2, 4
_MOST_WORDS, _MOST_NEIGHBOURS = 500, 800
_MARGIN = 1.08
_POWER_STEPS = 15


def split_class(words: Integers, tables: list[Integers], counts: Reals) -> Integers | None:
    """The words of one half, if any table shows two. A table gives a neighbour for each of the class's tokens."""
    rows, names = _commonest(words, counts, _MOST_WORDS)
    if len(names) < _FEWEST_WORDS:
        return None
    strength, side = max((_first_axis(rows, len(names), each, counts) for each in tables), key=lambda found: found[0])
    return names[side != side[0]] if strength > _MARGIN and (side != side[0]).any() else None


def _commonest(values: Integers, counts: Reals, most: int) -> tuple[Integers, Integers]:
    """Each value's rank, or -1 if it is rare; and the values that have one."""
    totals = np.bincount(values, counts)
    names = np.argsort(-totals, kind="stable")[:most]
    names = names[totals[names] >= _FEWEST_TOKENS]
    ranks = np.full(len(totals), -1)
    ranks[names] = np.arange(len(names))
    return ranks[values], names


def _first_axis(rows: Integers, height: int, neighbours: Integers, counts: Reals) -> tuple[float, NDArray[np.bool_]]:
    """Correspondence analysis: the first singular value over the largest that noise gives, and each row's side."""
    columns, names = _commonest(neighbours, counts, _MOST_NEIGHBOURS)
    kept, width = (rows >= 0) & (columns >= 0), len(names)
    if width < 2 or not kept.any():
        return 0.0, np.zeros(height, dtype=bool)
    table = np.bincount(rows[kept] * width + columns[kept], counts[kept], height * width).reshape(height, width)
    across, down, total = table.sum(axis=1), table.sum(axis=0), table.sum()
    residuals = (table - np.outer(across, down) / total) / np.sqrt(np.outer(across + 2, down + 2) / total)
    axis = np.cos(np.arange(height))
    for _ in range(_POWER_STEPS):
        axis = np.einsum("ij,j->i", residuals, np.einsum("ij,i->j", residuals, axis))  # no threads, unlike @
        axis /= np.linalg.norm(axis) or 1
    value = float(np.linalg.norm(np.einsum("ij,i->j", residuals, axis)))
    return value / (height**0.5 + width**0.5 + 1), axis > 0
