"""Reads a dense kernel's tensors back as relations."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from dyna_lite.arithmetic import SMALLEST
from dyna_lite.engine.backend.columns import (
    Array,
    Coded,
    Column,
    ColumnRelation,
    LazyColumns,
    Mixed,
    Wide,
    column_of,
    join_wide,
    terms_of,
    whole_if_exact,
)
from dyna_lite.engine.native.memory.words import ATOMS, STRINGS, TermTable
from dyna_lite.engine.plan.dense.lowering import Source
from dyna_lite.engine.plan.dense.patterns import Compound, Shape, Tag
from dyna_lite.engine.plan.dense.tensors import Tensor, ValueSort
from dyna_lite.terms import FALSE, TRUE, Struct, Term


class Box(NamedTuple):
    """A tensor's cells, with NaN for the absent ones, and the coordinates of the first."""

    cells: Array
    lows: Sequence[int]


def box_of(memory: Array, report: Sequence[Any]) -> Box:
    """From what the kernel reports of a tensor."""
    if len(report) == 1:
        return Box(np.array(report[0]), ())
    sizes = report[2::2]
    return Box(memory[report[0] : report[0] + math.prod(sizes)].reshape(sizes), report[1::2])


def scalar_of(tensor: Tensor, value: float, exponent: float, terms: TermTable) -> Term:
    if tensor.is_log:
        return math.log(value) + exponent * math.log(2) if value else -math.inf
    if tensor.sort is ValueSort.INTEGER:
        return int(value)
    if tensor.sort.is_number:
        real = join_wide(value, int(exponent)) if exponent or abs(value) < SMALLEST else value
        return real if tensor.sort is ValueSort.REAL else whole_if_exact(real)
    return (TRUE if value else FALSE) if tensor.sort is ValueSort.TRUTH else _symbol(tensor.sort, int(value), terms)


def _symbol(sort: ValueSort, number: int, terms: TermTable) -> Term:
    return terms.decode(number + (ATOMS if sort is ValueSort.ATOM else STRINGS), {})


def _symbols(sort: ValueSort, numbers: Array, terms: TermTable) -> Column:
    if sort is ValueSort.INTEGER:
        return numbers
    distinct, codes = np.unique(numbers, return_inverse=True)
    return Coded(codes, [_symbol(sort, number, terms) for number in distinct.tolist()])


class TensorRelation(LazyColumns):
    """Holds a functor's items in the memory of the kernel that made them."""

    def __init__(
        self, memory: Array, parts: Sequence[tuple[Source, Sequence[Sequence[Any]]]], terms: TermTable
    ) -> None:
        self._memory, self._parts, self._terms = memory, parts, terms

    @property
    def is_empty(self) -> bool:
        return all(np.isnan(box_of(self._memory, reports[0]).cells).all() for _, reports in self._parts)

    def _to_columns(self) -> ColumnRelation:
        parts = [
            self._rows(source, [box_of(self._memory, each) for each in reports]) for source, reports in self._parts
        ]
        if len(parts) == 1:
            return parts[0]
        columns = [_joined(each) for each in zip(*(part.columns for part in parts), strict=True)]
        return ColumnRelation(columns, _joined([part.values for part in parts]))

    def _rows(self, source: Source, boxes: Sequence[Box]) -> ColumnRelation:
        tensor, (cells, lows) = source.tensor, boxes[0]
        assert tensor and tensor.arguments is not None
        is_present = ~np.isnan(cells)
        values = cells[is_present]
        places = np.nonzero(is_present) if tensor.rank else ()
        coordinates = {f"c{axis}": each + lows[axis] for axis, each in enumerate(places)}
        holes = (
            sum((coordinates[name] * factor for name, factor in form.terms), np.full(len(values), form.constant))
            for form in tensor.arguments
        )
        columns = [self._column(shape, holes, len(values)) for shape in source.pattern]
        exponents = np.zeros(len(values))
        for powers, origins in boxes[1:]:
            exponents += powers[tuple([coordinates[f"c{axis}"] - low for axis, low in enumerate(origins)])]
        return ColumnRelation(columns, self._values(tensor, values, np.where(values == 0, 0, exponents)))

    def _column(self, shape: Shape, holes: Iterator[Array], rows: int) -> Column:
        if isinstance(shape, Tag):
            return (
                np.full(rows, shape.term)
                if type(shape.term) is int and abs(shape.term) < 2**62
                else Coded(np.zeros(rows, np.int64), [shape.term])
            )
        if isinstance(shape, Compound):
            args = [terms_of(self._column(arg, holes, rows)) for arg in shape.args]
            return Coded.of(Struct(shape.name, each) for each in zip(*args, strict=True))
        return _symbols(shape.sort, next(holes), self._terms)

    def _values(self, tensor: Tensor, values: Array, exponents: Array) -> Column:
        if tensor.is_log:
            with np.errstate(divide="ignore"):
                logs: Array = np.log(values) + exponents * math.log(2)
            return logs
        if tensor.sort is ValueSort.TRUTH:
            return Coded(values.astype(np.int64), (FALSE, TRUE))
        if tensor.sort not in (ValueSort.REAL, ValueSort.MIXED):
            if tensor.sort is ValueSort.INTEGER and np.abs(values).max(initial=0) >= 2**62:
                return Coded.of(map(int, values.tolist()))
            return _symbols(tensor.sort, values.astype(np.int64), self._terms)
        mantissas, twos = np.frexp(values)
        if np.abs(twos + exponents).max(initial=0) >= 1000:
            wide = Wide(mantissas, (twos + exponents).astype(np.int64))
            return wide if tensor.sort is ValueSort.REAL else Coded.of(map(whole_if_exact, terms_of(wide)))
        values = np.ldexp(values, exponents.astype(np.intc))
        return values if tensor.sort is ValueSort.REAL else Mixed(values)


def _joined(columns: Sequence[Column]) -> Column:
    arrays = [column for column in columns if isinstance(column, np.ndarray)]
    if len(arrays) == len(columns) and len({array.dtype for array in arrays}) == 1:
        return np.concatenate(arrays)
    return column_of([term for column in columns for term in terms_of(column)])
