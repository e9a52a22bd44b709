"""Presents a relation to a dense kernel: as an array over its arguments, or else as a list of rows."""

import math
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from dyna_lite.engine.backend.columns import Array, ArrayRelation, ColumnRelation
from dyna_lite.engine.backend.protocol import NativeFallback
from dyna_lite.engine.backend.relation import AppendOnlyRelation, DictRelation, Relation
from dyna_lite.engine.native.memory.columns import NativeRelation, Runtime, native_relation
from dyna_lite.engine.native.memory.storage import Words, address_of, cells_for
from dyna_lite.engine.native.memory.words import ATOMS, FALSE_WORD, NODES, STRINGS, TRUE_WORD, Sort, TermTable
from dyna_lite.engine.plan.dense.program import Column, InputKind
from dyna_lite.engine.plan.dense.tensors import Element, ValueSort
from dyna_lite.terms import Functor

_LEAST_DENSITY = 1 / 8  # vector instructions make up for about this many empty cells
_SPARE_KEYS = 2**16  # how much wider than its number of rows a sparse table's column may range
_LARGEST_SCALAR = 2**48  # a few such add up to less than a double's 53 bits
_ELEMENTS: dict[str, tuple[ValueSort, Element]] = {
    "f": (ValueSort.REAL, "double"),
    "i": (ValueSort.INTEGER, "i64"),
    "b": (ValueSort.TRUTH, "i8"),
}
_READ_IN_PLACE = frozenset(map(np.dtype, (np.float64, np.int64, np.bool_)))
_BASES = {ValueSort.INTEGER: 0, ValueSort.ATOM: ATOMS, ValueSort.STRING: STRINGS}
_INTEGER, _REAL = InputKind((), ValueSort.INTEGER, "i64"), InputKind((), ValueSort.REAL, "double")


class View(NamedTuple):
    kind: InputKind | None  # None if the relation is empty
    words: tuple[Any, ...] = ()  # for the frame
    arrays: Any = None  # which those point into


EMPTY = View(None)


class ViewCache:
    """Holds the view of a relation that took work to make."""

    runtime: Runtime | None = None  # whose numbers for symbols it has
    view: View | None = None


def number_of(terms: TermTable, symbol: Any) -> int:
    word = terms.encode(symbol)
    return word - (STRINGS if word >= STRINGS else ATOMS)


@cache
def _array_kind(letter: str, axes: int, is_masked: bool) -> InputKind:
    sort, element = _ELEMENTS[letter]
    return InputKind((Column(ValueSort.INTEGER),) * axes, sort, "double" if is_masked else element, is_masked)


def plain_view(data: Any) -> View | None:
    """That of a number, or of an array that a kernel can read as it is."""
    if type(data) is np.ndarray:
        if data.ndim and data.dtype in _READ_IN_PLACE and data.flags.c_contiguous and data.flags.aligned:
            return View(_array_kind(data.dtype.kind, data.ndim, False), (address_of(data), *data.shape), data)
    elif type(data) is float or (type(data) is int and abs(data) < _LARGEST_SCALAR):
        return View(_REAL if type(data) is float else _INTEGER, (data,))
    return None


def view_of(runtime: Runtime, functor: Functor, relation: Relation | None, may_list: bool = False) -> View | None:
    """None if the relation holds what a kernel cannot, or is too sparse for an array and is not to be listed."""
    if type(relation) is ArrayRelation:
        return plain_view(relation.array) if relation.absent is None else _masked(relation.array, relation.absent)
    if relation is None or relation.is_empty:
        return EMPTY
    if type(relation) is DictRelation and not functor.arity and (view := plain_view(relation.values[()])):
        return view
    cached = relation.caches[ViewCache]
    if cached.runtime is not runtime and not isinstance(relation, AppendOnlyRelation):
        try:
            with runtime.lock:
                cached.view = _from_rows(native_relation(runtime, functor, relation))
        except NativeFallback:
            cached.view = None
        cached.runtime = runtime
    if cached.view is None and may_list and type(relation) is ColumnRelation:
        with suppress(NativeFallback), runtime.lock:
            return _listed(native_relation(runtime, functor, relation))
    return cached.view


def _masked(array: Array, absent: Array) -> View | None:
    values = np.where(absent, math.nan, array)
    is_exact = array.dtype.kind != "i" or not (np.abs(values) >= 2**53).any()
    if not is_exact or np.count_nonzero(np.isnan(values)) > np.count_nonzero(absent):
        return None
    return View(_array_kind(array.dtype.kind, array.ndim, True), (values.ctypes.data, *values.shape), values)


def _sort_of(low: float, high: float) -> ValueSort | None:
    if -_LARGEST_SCALAR < low <= high < _LARGEST_SCALAR:
        return ValueSort.INTEGER
    return (
        ValueSort.ATOM
        if FALSE_WORD < low <= high < STRINGS
        else ValueSort.STRING
        if STRINGS <= low <= high < NODES
        else None
    )


def _values(relation: NativeRelation) -> tuple[ValueSort, Array] | None:
    words, (sort, is_wide) = relation.rows.records[:, relation.arity], relation.format
    if sort in (Sort.REAL, Sort.MIXED):
        return None if is_wide else (ValueSort.REAL if sort is Sort.REAL else ValueSort.MIXED, words.view(np.float64))
    low, high = int(words.min()), int(words.max())
    if sort is Sort.TERM and TRUE_WORD <= low <= high <= FALSE_WORD:
        return ValueSort.TRUTH, (words == TRUE_WORD).astype(np.float64)
    found = _sort_of(low, high)
    return (
        None
        if found is None or (sort is Sort.INTEGER) != (found is ValueSort.INTEGER)
        else (found, words - _BASES[found])
    )


def _listed(relation: NativeRelation) -> View | None:
    ends = [(int(low), int(high)) for low, high in relation.ranges[: relation.arity]]
    sorts = [sort for low, high in ends if (sort := _sort_of(low, high)) and high - low < len(relation) + _SPARE_KEYS]
    if len(sorts) < len(ends) or (found := _values(relation)) is None:
        return None
    columns = (relation.rows.records[:, number] - _BASES[sort] for number, sort in enumerate(sorts))
    arrays = [np.ascontiguousarray(found[1]), *columns]
    element: Element = "i64" if arrays[0].dtype.kind == "i" else "double"
    kind = InputKind(tuple([Column(sort, is_looked_up=True) for sort in sorts]), found[0], element)
    return View(kind, (*map(address_of, arrays), len(relation)), arrays)


def _from_rows(relation: NativeRelation) -> View | None:
    rows, ranges = len(relation), relation.ranges[: relation.arity]
    # A column in which no integer stands twice, as a word's position, is an axis along which the others are looked up.
    keys = [
        n
        for n, (low, high) in enumerate(ranges)
        if relation.arity > 1 and high < ATOMS and rows <= high - low + 1 <= 2 * rows
    ]
    if not keys and rows < _LEAST_DENSITY * cells_for(ranges):
        return None
    words: list[Words] = list(relation.rows.records[:, : relation.arity].T)
    ends = [(int(column.min()), int(column.max())) for column in words]
    sorts = [sort for low, high in ends if (sort := _sort_of(low, high))]
    axes = [n for n in keys if len(np.unique(words[n])) == rows][:1] or list(range(relation.arity))
    shape = [ends[n][1] - ends[n][0] + 1 for n in axes]
    if len(sorts) < len(ends) or rows < _LEAST_DENSITY * math.prod(shape) or (found := _values(relation)) is None:
        return None
    (sort, values), cells = found, tuple([words[n] - ends[n][0] for n in axes])
    element: Element = "i64" if values.dtype.kind == "i" and rows == math.prod(shape) else "double"
    if not axes:
        return View(InputKind((), sort, element), (values[0].item(),))
    arrays = [np.zeros(shape, np.int64) if element == "i64" else np.full(shape, math.nan)]
    arrays[0][cells] = values
    columns, origins = [], []
    for number, (column, (low, high)) in enumerate(zip(words, ends, strict=True)):
        origin = low - _BASES[sorts[number]]
        if number in axes:
            is_usual = sorts[number] is ValueSort.INTEGER and origin in (0, 1)
            columns.append(Column(sorts[number], origin if is_usual else None))
            origins += [] if is_usual else [origin]
        elif high < ATOMS and abs(gap := low - ends[axes[0]][0]) == 1 and (column - words[axes[0]] == gap).all():
            columns.append(Column(sorts[number], offset=gap))
        else:
            columns.append(Column(sorts[number], is_looked_up=True))
            arrays.append(np.full(shape, origin))
            arrays[-1][cells] = column - _BASES[sorts[number]]
    kind = InputKind(tuple(columns), sort, element, rows < math.prod(shape))
    return View(kind, (*(array.ctypes.data for array in arrays), *shape, *origins), arrays)
