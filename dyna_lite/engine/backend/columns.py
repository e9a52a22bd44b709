"""Defines relations that are held in numpy arrays, as users' data and the results of dense strata are."""

import math
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from functools import cached_property
from itertools import permutations
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from dyna_lite import arithmetic
from dyna_lite.analysis.intervals import UNBOUNDED, around
from dyna_lite.analysis.types import Kind, RelationType, kind_of
from dyna_lite.arithmetic import EXACT
from dyna_lite.engine.backend.relation import Relation
from dyna_lite.support.errors import DynaError
from dyna_lite.terms import FALSE, TRUE, Key, Term

Array: TypeAlias = NDArray[Any]


class Coded(NamedTuple):
    """A column of any terms, each given by its place in `terms`."""

    codes: Array
    terms: Sequence[Term]

    @staticmethod
    def of(terms: Iterable[Term]) -> "Coded":
        places: dict[tuple[type, Term], int] = {}  # by type too, since 1 equals 1.0
        codes = [places.setdefault((type(term), term), len(places)) for term in terms]
        return Coded(np.array(codes, np.int64), [term for _, term in places])

    @property
    def used(self) -> list[Term]:
        return [self.terms[code] for code in np.flatnonzero(np.bincount(self.codes)).tolist()]


class Wide(NamedTuple):
    """A column of reals `mantissas * 2**exponents`, which may be beyond the range of doubles."""

    mantissas: Array
    exponents: Array


class Mixed(NamedTuple):
    """A column of doubles, of which the whole ones below 2**53 are integers."""

    reals: Array


Column: TypeAlias = Array | Coded | Wide | Mixed  # an array holds int64 or float64


def column_of(terms: Sequence[Any]) -> Column:
    kinds = set(map(type, terms))
    if kinds == {float} or (kinds <= {int} and max(map(abs, terms), default=0) < 2**63):
        return np.array(terms, np.float64 if kinds == {float} else np.int64)
    return Coded.of(terms)


def terms_of(column: Column) -> list[Term]:
    if isinstance(column, Coded):
        return list(map(column.terms.__getitem__, column.codes.tolist()))
    if isinstance(column, Wide):
        return list(map(join_wide, column.mantissas.tolist(), column.exponents.tolist()))
    if isinstance(column, Mixed):
        return list(map(whole_if_exact, column.reals.tolist()))
    terms: list[Term] = (column + 0).tolist()  # which turns -0.0 into 0.0
    return terms


def whole_if_exact(value: Term) -> Term:
    return int(value) if type(value) is float and value.is_integer() and abs(value) < 2**53 else value


def join_wide(mantissa: float, exponent: int) -> float | Decimal:
    if not mantissa or math.isinf(mantissa):
        return mantissa + 0.0
    if abs(exponent + math.frexp(mantissa)[1]) < 1000:
        return math.ldexp(mantissa, exponent)
    return arithmetic.narrow(EXACT.multiply(Decimal(mantissa), EXACT.power(2, exponent)))


def taken(column: Column, rows: Array) -> Column:
    if isinstance(column, Coded):
        return Coded(column.codes[rows], column.terms)
    return column[rows] if isinstance(column, np.ndarray) else type(column)(*(each[rows] for each in column))


def raw(column: Column) -> Array:
    """The array that has an entry for each row."""
    return column[0] if isinstance(column, tuple) else column


def _kind(column: Column) -> Kind:
    if isinstance(column, Coded):
        return kind_of(column.used)
    return Kind.NUMBER if isinstance(column, Mixed) else Kind.REAL if raw(column).dtype.kind == "f" else Kind.INTEGER


class ColumnRelation(Relation):
    """Holds a relation as a column for each argument and one for the value. No two rows have the same arguments."""

    is_bulk = True

    def __init__(self, columns: Sequence[Column], values: Column) -> None:
        self.columns, self.values = columns, values

    def __len__(self) -> int:
        return len(raw(self.values))

    def detached(self) -> Relation:
        return ColumnRelation(self.columns, self.values)

    def portable(self) -> Relation:
        return self.detached()

    def _measure(self) -> RelationType:
        kinds, value, values = tuple(map(_kind, self.columns)), _kind(self.values), self.values
        whole = [n for n, column in enumerate(self.columns) if isinstance(column, np.ndarray)]
        gaps = set()
        for a, b in permutations(whole, 2):
            first, second = raw(self.columns[a]), raw(self.columns[b])
            if (second[:64] >= first[:64]).all() and (second >= first).all():  # most pairs fail at once
                gaps |= {(a, b, 0), (a, b, int((second > first).all()))}
        if isinstance(values, Coded):
            used: list[Any] = values.used
            bounds = around(min(used), max(used)) if value in Kind.NUMBER else UNBOUNDED
        elif isinstance(values, Wide):
            bounds = around(0 if values.mantissas.min() >= 0 else -math.inf, math.inf)
        else:
            bounds = around(raw(values).min().item(), raw(values).max().item())
        return RelationType(kinds, value, bounds, frozenset(gaps), frozenset(whole if len(kinds) == 1 else ()))

    def select(self, fixed: Mapping[int, Term]) -> Iterable[tuple[Key, Term]]:
        columns, values = self.columns, self.values
        for number, term in fixed.items():
            column = columns[number]
            if isinstance(column, Coded):
                rows = np.isin(column.codes, [code for code, each in enumerate(column.terms) if each == term])
            else:
                rows = raw(column) == term if isinstance(term, int) else np.zeros(len(raw(column)), bool)
            columns, values = [taken(each, rows) for each in columns], taken(values, rows)
        found = terms_of(values)
        return list(
            zip(zip(*map(terms_of, columns), strict=True) if columns else [()] * len(found), found, strict=True)
        )


class LazyColumns(Relation):
    """A relation in some other form, which is put into columns only if something needs its rows."""

    is_bulk = True

    def _to_columns(self) -> ColumnRelation:
        raise NotImplementedError

    @cached_property
    def rows(self) -> ColumnRelation:
        return self._to_columns()

    def __len__(self) -> int:
        return len(self.rows)

    def detached(self) -> Relation:
        return self

    def portable(self) -> Relation:
        return self.rows.portable()

    def _measure(self) -> RelationType:
        return self.rows._measure()

    def select(self, fixed: Mapping[int, Term]) -> Iterable[tuple[Key, Term]]:
        return self.rows.select(fixed)


class ArrayRelation(LazyColumns):
    """Holds a user's array of float64, int64 or bool, in C order. Each cell is a fact, unless it is `absent`."""

    def __init__(self, name: str, array: Array, absent: Array | None = None) -> None:
        self.name, self.array, self.absent = name, array, absent

    def detached(self) -> Relation:
        return ArrayRelation(self.name, self.array.copy(), self.absent)  # its owner may change the array

    def _to_columns(self) -> ColumnRelation:
        columns = np.nonzero(np.ones(self.array.shape, bool) if self.absent is None else ~self.absent)
        values = self.array.ravel() if self.absent is None else self.array[columns]
        return ColumnRelation(columns, checked_values(values, self.name, columns))

    def _measure(self) -> RelationType:
        found = self.rows._measure()  # the gaps of an array with one row would make a plan of their own
        return RelationType(found.columns, found.value, found.bounds, frozenset(), found.unique)


def checked_values(values: Array, name: str, cells: Sequence[Array] = ()) -> Column:
    """Refuse NaN, and keep the digits of subnormal numbers. A row is named by its cell, if `cells` are given."""
    if values.dtype.kind == "b":
        return Coded(values.astype(np.int64), (FALSE, TRUE))
    if values.dtype.kind != "f" or not len(values) or (least := values.min()) >= arithmetic.SMALLEST:
        return values
    if least != least:
        row = int(np.isnan(values).argmax())
        place = f"[{', '.join(str(axis[row]) for axis in cells)}]" if cells else f"row {row}"
        raise DynaError(f"the input {name} has NaN at {place}; mask or leave out what is no fact")
    is_subnormal = (np.abs(values) < arithmetic.SMALLEST) & (values != 0)
    return Wide(*np.frexp(values)) if is_subnormal.any() else values
