"""Turns relations into the arrays and tables that users get back."""

import math
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from dyna_lite import arithmetic
from dyna_lite.arithmetic import Aggregator
from dyna_lite.engine.backend.columns import (
    Array,
    ArrayRelation,
    Coded,
    Column,
    ColumnRelation,
    Mixed,
    Wide,
    raw,
    taken,
    terms_of,
)
from dyna_lite.engine.backend.relation import Relation
from dyna_lite.engine.run.arrays import columns_of
from dyna_lite.support.errors import DynaError
from dyna_lite.tasks.data.inputs import as_table, row_numbers, table_rows
from dyna_lite.tasks.data.table import Table
from dyna_lite.terms import FALSE, TRUE, Functor

# What an absent item is worth to each aggregator.
_ZEROS: dict[Aggregator | None, Any] = {
    Aggregator.SUM: 0,
    Aggregator.PRODUCT: 1,
    Aggregator.MIN: math.inf,
    Aggregator.MAX: -math.inf,
    Aggregator.LOG_SUM: -math.inf,
    Aggregator.OR: False,
}
_MOST_CELLS = 2**31


def _plain(column: Column) -> Array:
    """Machine numbers where those hold the column exactly, and otherwise Python's own objects."""
    if isinstance(column, np.ndarray | Mixed):
        copied: Array = raw(column) + 0
        return copied
    if isinstance(column, Wide):
        exponents = np.where(column.mantissas == 0, 0, column.exponents + np.frexp(column.mantissas)[1])
        if (np.abs(exponents[np.isfinite(column.mantissas)]) < 1000).all():
            reals: Array = np.ldexp(column.mantissas, np.clip(column.exponents, -5000, 5000).astype(np.intc))
            return reals
        return np.array(terms_of(column), object)
    used = column.used
    if all(term is TRUE or term is FALSE for term in used):
        return np.array([term is TRUE for term in column.terms], bool)[column.codes]
    if all(type(term) is float or (type(term) is int and abs(term) < 2**53) for term in used):
        return np.array(terms_of(column), float)
    return np.array(column.terms, object)[column.codes]


def as_user_table(functor: Functor, relation: Relation | None) -> Table:
    rows = columns_of(relation, functor.arity)
    if not functor.arity or not len(rows):
        return Table(*map(_plain, rows.columns), values=_plain(rows.values))
    order = np.argsort(row_numbers([_ranked(column) for column in rows.columns]), kind="stable")
    return Table(*(_plain(taken(column, order)) for column in rows.columns), values=_plain(taken(rows.values, order)))


def _ranked(column: Column) -> Column:
    """Numbers sort before the rest, and the rest by their text."""
    if not isinstance(column, Coded):
        return column
    keys = [(False, term) if isinstance(term, arithmetic.NUMBER_TYPES) else (True, str(term)) for term in column.terms]
    ranks: Array = np.argsort(sorted(range(len(keys)), key=keys.__getitem__))[column.codes]
    return ranks


def as_user_array(
    functor: Functor,
    relation: Relation | None,
    aggregator: Aggregator | None,
    fill: Any,
    shape: Sequence[int] | None,
    log: bool,
) -> Array:
    rows = columns_of(relation, functor.arity)
    cells = [raw(column) for column in rows.columns]
    for number, column in enumerate(rows.columns):
        if len(rows) and (not isinstance(column, np.ndarray) or column.min() < 0):
            raise DynaError(f"argument {number + 1} of {functor} is not always an integer from 0 up; ask for its table")
    needed = tuple([int(axis.max(initial=-1)) + 1 for axis in cells])
    shape = needed if shape is None else tuple(shape)
    if len(shape) != len(needed) or any(have < need for have, need in zip(shape, needed, strict=True)):
        raise DynaError(f"{functor} needs the shape {needed}, and does not fit in {shape}")
    if math.prod(shape) > _MOST_CELLS:
        raise DynaError(f"{functor} would need an array of {math.prod(shape):,} cells; ask for its table")
    values = _logs(functor, rows.values) if log else _plain(rows.values)
    if values.dtype == object and any(isinstance(value, Decimal) for value in values):
        raise DynaError(f"{functor} has a value beyond the range of doubles; take log=True, or ask for its table")
    if len(values) == math.prod(shape):
        array = np.empty(shape, values.dtype)
    else:
        fill = (-math.inf if log else _ZEROS.get(aggregator, math.nan)) if fill is None else fill
        is_number = isinstance(fill, int | float | np.number | np.bool_)
        array = np.full(shape, fill, np.result_type(values, fill) if is_number else object)
    if len(values):
        array[tuple(cells)] = values if cells else values[0]
    return array


def _logs(functor: Functor, column: Column) -> Array:
    try:
        if isinstance(column, Coded):
            return np.array(list(map(arithmetic.log, terms_of(column))), float)
        with np.errstate(divide="ignore", invalid="raise"):
            logs: Array = np.log(raw(column)) + (column.exponents * math.log(2) if isinstance(column, Wide) else 0)
    except (FloatingPointError, arithmetic.Undefined):
        raise DynaError(f"{functor} has a value that has no log") from None
    return logs


def gradient_at(name: str, adjoints: Relation | None, rows: ColumnRelation) -> Array:
    """The adjoint of each row, and 0 where there is none."""
    found, gradient = columns_of(adjoints, len(rows.columns)), np.zeros(len(rows))
    values = _plain(found.values)
    if not len(found) or not len(rows):
        return gradient
    values = values.astype(float)  # too small a slope is 0 for any use, but too large a one must be refused
    if np.isinf(values).any():
        raise DynaError(f"the gradient for {name} is beyond the range of doubles; take log=True")
    if not rows.columns:
        return np.full(len(rows), values[0])
    numbers = row_numbers([_stacked(*pair) for pair in zip(rows.columns, found.columns, strict=True)])
    sought, known = numbers[: len(rows)], numbers[len(rows) :]
    order = np.argsort(known)
    places = order[np.minimum(np.searchsorted(known[order], sought), len(known) - 1)]
    np.copyto(gradient, values[places], where=known[places] == sought)
    return gradient


def _stacked(first: Column, second: Column) -> Column:
    if isinstance(first, np.ndarray) and isinstance(second, np.ndarray):
        return np.concatenate([first, second])
    return Coded.of([*terms_of(first), *terms_of(second)])


def shaped_like(name: str, data: Any, arity: int, relation: Relation, adjoints: Relation | Array | None) -> Any:
    """The gradient for an input, in the form in which the input came."""
    if isinstance(adjoints, np.ndarray):
        return adjoints if arity else float(adjoints)
    if isinstance(data, Mapping):
        keys = [key if isinstance(key, tuple) else (key,) for key in data]
        rows = table_rows(name, Table(*zip(*keys, strict=True), values=[0] * len(keys)))
        return dict(zip(data, gradient_at(name, adjoints, rows).tolist(), strict=True))
    if (table := data if isinstance(data, Table) else as_table(name, data, [arity])) is not None:
        gradient = gradient_at(name, adjoints, table_rows(name, table))
        if not hasattr(data, "tocoo"):
            return gradient
        return type(data.tocoo())((gradient, table.columns), shape=data.shape).asformat(data.format)
    rows = columns_of(relation, arity)
    gradient = gradient_at(name, adjoints, rows)
    if not arity:
        return float(gradient.sum())
    array = np.zeros(relation.array.shape if isinstance(relation, ArrayRelation) else np.shape(data))
    if len(rows):
        array[tuple(map(raw, rows.columns))] = gradient
    return array
