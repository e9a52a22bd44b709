"""Builds the matrix of the context/expression pairs that a corpus holds (EMILE, A.1).

Contexts and expressions are numbers, and each remembers one place in the corpus from which it can be spelled.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from dyna_lite.induce.text import Words

Numbers = NDArray[np.int64]
Context = tuple[Words, Words]  # before the gap, and after it


class Lists:
    """For each number below `size`, the sorted numbers that it is paired with."""

    def __init__(self, keys: Numbers, values: Numbers, size: int) -> None:
        self.sizes = np.bincount(keys, minlength=size)
        self._values = values[np.lexsort((values, keys))]
        self._ends = np.cumsum(self.sizes)

    def __getitem__(self, key: int) -> Numbers:
        end = self._ends[key]
        return self._values[end - self.sizes[key] : end]

    def tally(self, keys: Iterable[int]) -> tuple[Numbers, Numbers]:
        """The numbers that are paired with any of these keys, and with how many."""
        return np.unique(np.concatenate([self[key] for key in keys]), return_counts=True)


@dataclass(frozen=True)
class Block:
    """A set of contexts and a set of expressions, each sorted."""

    contexts: tuple[int, ...]
    expressions: tuple[int, ...]


class Matrix:
    def __init__(self, sentences: Iterable[Words]) -> None:
        ordered = sorted(set(sentences))  # so that no number depends on the order of the text
        self._words = list(chain.from_iterable(ordered))
        numbers = {word: number for number, word in enumerate(sorted(set(self._words)))}
        tokens = np.array([numbers[word] for word in self._words], dtype=np.int64)
        lengths = np.array([len(sentence) for sentence in ordered])
        self._ends = np.repeat(np.cumsum(lengths), lengths)
        self._starts = self._ends - np.repeat(lengths, lengths)
        self._first, self._length, self.expressions = _substrings(tokens, self._ends)
        self._expression_count = int(self.expressions.max()) + 1
        before, after = np.zeros((2, len(tokens)), dtype=np.int64)
        last = self._first + self._length - 1
        # What precedes a word, and what follows it, is itself an expression, or nothing.
        is_prefix = (self._first == self._starts[self._first]) & (last + 1 < self._ends[last])
        before[last[is_prefix] + 1] = self.expressions[is_prefix] + 1
        is_suffix = (last + 1 == self._ends[last]) & (self._first > self._starts[self._first])
        after[self._first[is_suffix] - 1] = self.expressions[is_suffix] + 1
        keys = before[self._first] * (self._expression_count + 1) + after[last]
        _, self._context_pair, self.contexts = np.unique(keys, return_index=True, return_inverse=True)
        self._expression_pair = np.unique(self.expressions, return_index=True)[1]
        self.rows = Lists(self.contexts, self.expressions, len(self._context_pair))
        self.columns = Lists(self.expressions, self.contexts, self._expression_count)

    def within(self, context_length: int, expression_length: int) -> NDArray[np.bool_]:
        """Which pairs have a context and an expression of at most these lengths."""
        rest = (self._ends - self._starts)[self._first] - self._length
        short: NDArray[np.bool_] = (rest <= context_length) & (self._length <= expression_length)
        return short

    def expression(self, number: int) -> Words:
        pair = self._expression_pair[number]
        return tuple(self._words[self._first[pair] : self._first[pair] + self._length[pair]])

    def context(self, number: int) -> Context:
        pair = self._context_pair[number]
        first, end = self._first[pair], self._first[pair] + self._length[pair]
        return tuple(self._words[self._starts[first] : first]), tuple(self._words[end : self._ends[first]])


def _substrings(tokens: Numbers, ends: Numbers) -> tuple[Numbers, Numbers, Numbers]:
    """Each substring's first position, its length, and a number that equal substrings share."""
    parts = []
    first, numbers = np.arange(len(tokens)), np.zeros(len(tokens), dtype=np.int64)
    vocabulary, length, used = int(tokens.max()) + 1, 1, 0
    while len(first):
        distinct, numbers = np.unique(numbers * vocabulary + tokens[first + length - 1], return_inverse=True)
        parts.append((first, np.full(len(first), length), numbers + used))
        goes_on = first + length < ends[first]
        first, numbers, length, used = first[goes_on], numbers[goes_on], length + 1, used + len(distinct)
    firsts, lengths, expressions = (np.concatenate(column) for column in zip(*parts, strict=True))
    return firsts, lengths, expressions
