"""Reads a relation's values into numpy arrays, whichever back end holds them."""

import math
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dyna_lite.engine.backend.columns import Coded, Column, ColumnRelation, LazyColumns, Mixed, Wide, column_of
from dyna_lite.engine.backend.relation import Relation
from dyna_lite.engine.native.memory.columns import CopiedRows, NativeRelation
from dyna_lite.engine.native.memory.storage import Words
from dyna_lite.engine.native.memory.words import ATOMS, FAR, Format, Sort, TermTable, split_wide
from dyna_lite.terms import Key, Term

Reals = NDArray[np.float64]

_ROWS_IN_CACHE = 2**13


class Scaled(NamedTuple):
    """`mantissas * 2**exponents`, so that no value is lost to the range of doubles."""

    mantissas: Reals
    exponents: Words

    def over(self, exponent: Any) -> Reals:
        """The values divided by `2**exponent`."""
        values: Reals = np.ldexp(self.mantissas, np.clip(self.exponents - exponent, -5000, 5000).astype(np.intc))
        return values

    def times(self, other: "Scaled") -> "Scaled":
        return Scaled(self.mantissas * other.mantissas, self.exponents + other.exponents)

    def log(self, index: Any) -> float:
        mantissa = float(self.mantissas[index])
        return math.log(mantissa) + int(self.exponents[index]) * math.log(2) if mantissa else -math.inf


class Labels:
    """The keys, or parts of keys, that lie along one axis of an array. Keep it to have them encoded only once."""

    def __init__(self, keys: Sequence[Key]) -> None:
        self.places = {key: place for place, key in enumerate(keys)}
        self.width = len(keys[0]) if keys else 0
        self._terms: TermTable | None = None
        self._steps: list[tuple[Words, Words]] = []
        self._place_of: Words = np.zeros(0, np.int64)
        self._by_word: Words | None = None

    def _encode(self, terms: TermTable) -> None:
        """Column by column, number the distinct beginnings of the keys."""
        words = np.array([[terms.encode(term) for term in key] for key in self.places], np.int64)
        self._terms, self._steps, self._by_word = terms, [], None
        numbers = np.zeros(len(words), np.int64)
        for column in words.T:
            values, ranks = np.unique(column, return_inverse=True)
            beginnings, numbers = np.unique(numbers * len(values) + ranks, return_inverse=True)
            self._steps.append((values, beginnings))
        self._place_of = np.argsort(numbers)

    def plain_rows(self, relation: Relation | None, rows: range) -> Reals | None:
        """A row for each second argument, which must be among `rows`, and a column for each first argument, which must
        be among these labels. They must be strings that differ. None unless the relation holds native plain doubles."""
        if not isinstance(relation, NativeRelation) or relation.format != Format(Sort.REAL):
            return None
        if self._terms is not relation.runtime.terms:
            self._encode(relation.runtime.terms)
        words, width = self._steps[0][0], len(self.places)
        if self._by_word is None:  # strings are numbered without gaps, so the table is small
            self._by_word = np.zeros(words[-1] - words[0] + 1, np.int64)
            self._by_word[words - words[0]] = self._place_of
        values, every = np.zeros((len(rows), width)), relation.rows.records
        for first in range(0, len(every), _ROWS_IN_CACHE):
            records = every[first : first + _ROWS_IN_CACHE]
            cells = self._by_word.take(records[:, 0] - words[0])
            if len(rows) > 1:
                cells += (records[:, 1] - rows.start) * width
            values.put(cells, records[:, relation.arity].view(np.float64))
        return values

    def plain_items(self, relation: Relation | None) -> Reals | None:
        """The values by their items' whole keys, and 0 for the rest. None on the terms of `plain_rows`."""
        if not isinstance(relation, NativeRelation) or relation.format != Format(Sort.REAL) or not self.width:
            return None
        records, values = relation.rows.records, np.zeros(len(self.places))
        places, is_found = self.locate(relation.runtime.terms, records[:, : self.width])
        values[places[is_found]] = records[is_found, self.width].view(np.float64)
        return values

    def locate(self, terms: TermTable, words: Words) -> tuple[Words, NDArray[np.bool_]]:
        """The place of each row of words, and whether it has one."""
        if self._terms is not terms:
            self._encode(terms)
        numbers, is_found = _search(self._steps[0][0], words[:, 0])
        for column, (values, beginnings) in zip(words.T[1:], self._steps[1:], strict=True):
            ranks, has_value = _search(values, column)
            numbers, has_beginning = _search(beginnings, numbers * len(values) + ranks)
            is_found &= has_value & has_beginning
        return self._place_of[numbers], is_found


def _search(ordered: Words, sought: Words) -> tuple[Words, NDArray[np.bool_]]:
    is_dense = int(ordered[-1]) - int(ordered[0]) == len(ordered) - 1
    places = np.minimum(
        np.maximum(sought - ordered[0], 0) if is_dense else ordered.searchsorted(sought), len(ordered) - 1
    )
    return places, ordered[places] == sought


def to_array(relation: Relation | None, *axes: Labels, order: Literal["C", "F"] = "C") -> Scaled:
    """The axes share out the columns, in order. An item that is absent is 0; one that no label names is left out."""
    shape = [len(axis.places) for axis in axes]
    result = Scaled(np.zeros(shape, order=order), np.full(shape, -FAR, order=order))
    if relation is None or not len(relation) or not all(shape):
        return result
    starts = np.cumsum([0, *(axis.width for axis in axes)]).tolist()
    spans = list(zip(axes, map(slice, starts, starts[1:]), strict=True))
    if isinstance(relation, NativeRelation) and relation.arity and relation.format.sort in (Sort.REAL, Sort.MIXED):
        for first in range(0, len(relation), _ROWS_IN_CACHE):
            _copy(relation, relation.rows.records[first : first + _ROWS_IN_CACHE], spans, result)
        return result
    for key, value in relation.select({}):
        if all(key[span] in axis.places for axis, span in spans):
            cell = tuple([axis.places[key[span]] for axis, span in spans])
            result.mantissas[cell], result.exponents[cell] = split_wide(value)
    return result


def _copy(relation: NativeRelation, records: Words, spans: list[tuple[Labels, slice]], result: Scaled) -> None:
    cells, kept = np.zeros(len(records), np.int64), np.ones(len(records), bool)
    for (axis, span), stride in zip(spans, result.mantissas.strides, strict=True):
        places, is_found = axis.locate(relation.runtime.terms, records[:, span])
        cells += places * (stride // result.mantissas.itemsize)
        kept &= is_found
    if not kept.all():
        cells, records = cells[kept], records[kept]
    values = records[:, relation.arity].view(np.float64)
    mantissas, exponents = (values, records[:, relation.arity + 1]) if relation.format.wide else np.frexp(values)
    result.mantissas.ravel("K")[cells] = mantissas
    result.exponents.ravel("K")[cells] = np.where(mantissas == 0, -FAR, exponents.astype(np.int64))


def columns_of(relation: Relation | None, arity: int) -> ColumnRelation:
    """Any relation as columns, which borrow no buffer of the engine's."""
    if isinstance(relation, ColumnRelation | LazyColumns):
        return relation.rows if isinstance(relation, LazyColumns) else relation
    if relation is None or not len(relation):
        return ColumnRelation([np.zeros(0, np.int64)] * arity, np.zeros(0))
    relation = relation.whole if isinstance(relation, CopiedRows) else relation
    if not isinstance(relation, NativeRelation):
        keys, values = zip(*relation.select({}), strict=True)
        columns = [Coded.of(each) if float in map(type, each) else column_of(each) for each in zip(*keys, strict=True)]
        return ColumnRelation(columns, column_of(values))
    records, terms, (sort, is_wide) = relation.rows.records, relation.runtime.terms, relation.format

    def decoded(words: Words) -> Column:
        if words.max() < ATOMS:
            return words.copy()
        distinct, codes = np.unique(words, return_inverse=True)
        seen: dict[int, Term] = {}
        return Coded(codes, [terms.decode(word, seen) for word in distinct.tolist()])

    first = records[:, arity].copy()
    reals = Mixed(first.view(np.float64)) if sort is Sort.MIXED else first.view(np.float64)
    found = first if sort is Sort.INTEGER else decoded(first) if sort is Sort.TERM else reals
    return ColumnRelation(
        [decoded(records[:, column]) for column in range(arity)],
        Wide(first.view(np.float64), records[:, arity + 1].copy()) if is_wide else found,
    )
