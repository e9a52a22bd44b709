"""Checks users' arrays, dictionaries and tables, and turns each into a relation."""

from collections.abc import Collection, Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from dyna_lite import arithmetic
from dyna_lite.engine.backend.columns import (
    Array,
    ArrayRelation,
    Coded,
    Column,
    ColumnRelation,
    checked_values,
    column_of,
    raw,
    taken,
    terms_of,
)
from dyna_lite.engine.backend.relation import DictRelation, Relation
from dyna_lite.support.errors import DynaError, shorten
from dyna_lite.support.files import normalize
from dyna_lite.syntax.printer import show_item, show_term
from dyna_lite.tasks.data.table import Table
from dyna_lite.terms import FALSE, LARGEST_WHOLE_KEY, TRUE, Functor, Item, Key, Struct, Term, as_key

_READ_IN_PLACE = frozenset(map(np.dtype, (np.float64, np.int64, np.bool_)))
_SCALARS = (int, float, str, Decimal, Struct, np.generic)


def relation_of(name: str, data: Any, arities: Collection[int]) -> tuple[int, Relation]:
    """The number of arguments that the data has, which is one of `arities`, and its facts."""
    if type(data) is np.ndarray and data.ndim in arities and data.dtype in _READ_IN_PLACE and data.ndim:
        return data.ndim, ArrayRelation(name, data if data.flags.carray else np.require(data, requirements=["C", "A"]))
    if isinstance(data, ColumnRelation):  # checked by a file's reader; detached, since indexes belong to one engine
        return _fitting(name, len(data.columns), "argument columns", arities), data.detached()
    if isinstance(data, _SCALARS):
        return _fitting(name, 0, "axes", arities), DictRelation({(): _term(data, name)})
    if isinstance(data, Mapping):
        return _from_mapping(name, data, arities)
    table = data if isinstance(data, Table) else as_table(name, data, arities)
    if table is not None:
        return _fitting(name, len(table.columns), "argument columns", arities), _from_table(name, table)
    return _from_array(name, data, arities)


def _fitting(name: str, found: int, parts: str, arities: Collection[int]) -> int:
    if found not in arities:
        wanted = " or ".join(f"{name}/{arity}" for arity in sorted(arities))
        raise DynaError(f"the input {name} has {found} {parts}, but the program reads {wanted}")
    return found


def as_table(name: str, data: Any, arities: Collection[int]) -> Table | None:
    """Sparse arrays, data frames and Arrow tables are known by their methods, so that none need be imported."""
    if hasattr(data, "tocoo"):
        cells = data.tocoo(copy=True)
        cells.sum_duplicates()  # which is what a repeated cell means to scipy
        return Table(*getattr(cells, "coords", None) or (cells.row, cells.col), values=cells.data)
    if hasattr(data, "column_names"):
        columns = [
            each.to_pylist() if each.null_count else each.to_numpy(zero_copy_only=False) for each in data.columns
        ]
    elif hasattr(data, "iloc") and data.ndim == 2:
        columns = [data.iloc[:, number].to_numpy() for number in range(data.shape[1])]
    elif hasattr(data, "iloc"):  # a series: its index has the arguments
        return Table(*map(data.index.get_level_values, range(data.index.nlevels)), values=data.to_numpy())
    else:
        return None
    if len(columns) - 1 not in arities:
        return Table(*columns)
    if len(columns) in arities:
        raise DynaError(f"the input {name} could be {name}/{len(columns) - 1} or {name}/{len(columns)}; name one")
    return Table(*columns[:-1], values=columns[-1])


def _term(value: Any, name: str, place: str = "") -> Term:
    if isinstance(value, np.generic):
        value = Decimal(str(value)) if isinstance(value, np.longdouble) else value.item()
    if isinstance(value, bool):
        return TRUE if value else FALSE
    if isinstance(value, str):
        return normalize(str(value))
    if isinstance(value, int | Struct):
        return int(value) if isinstance(value, int) else value
    if not isinstance(value, float | Decimal):
        raise DynaError(f"the input {name} has {shorten(repr(value), 40)}{place}, which is no number, string or atom")
    if value != value:
        raise DynaError(f"the input {name} has NaN{place}; mask or leave out what is no fact")
    if isinstance(value, Decimal) or 0 < abs(value) < arithmetic.SMALLEST:
        return arithmetic.narrow(Decimal(value))
    return value + 0.0


def _from_mapping(name: str, data: Mapping[Any, Any], arities: Collection[int]) -> tuple[int, Relation]:
    if not data:
        return min(arities), DictRelation({})
    keys = [key if isinstance(key, tuple) else (key,) for key in data]
    if odd := next(([key] for key in keys if len(key) != len(keys[0])), None):
        raise DynaError(f"the input {name} has keys of different lengths, such as {keys[0]!r} and {odd[0]!r}")
    table = Table(*zip(*keys, strict=True), values=list(data.values()))
    return _fitting(name, len(keys[0]), "arguments in a key", arities), _from_table(name, table)


def _from_array(name: str, data: Any, arities: Collection[int]) -> tuple[int, Relation]:
    absent = np.ma.getmaskarray(data) if isinstance(data, np.ma.MaskedArray) else None
    try:
        array = _exact_array(data)
    except (ValueError, TypeError, RuntimeError) as error:
        raise DynaError(f"the input {name} is no array: {shorten(str(error))}") from None
    if not array.ndim and not (absent is not None and absent):
        value = _term(array[()], name)
        return _fitting(name, 0, "axes", arities), DictRelation({(): value})
    if not array.size and isinstance(data, list | tuple) and array.ndim not in arities:
        return min(arities), DictRelation({})
    arity = _fitting(name, array.ndim, "axes", arities)
    if not arity:
        return 0, DictRelation({})
    if (numbers := _machine_numbers(array)) is not None:
        return arity, ArrayRelation(name, np.require(numbers, requirements=["C", "A"]), absent)
    cells = np.nonzero(np.ones(array.shape, bool) if absent is None else ~absent)
    return arity, ColumnRelation(cells, _column(array[cells], name, is_key=False))


def _exact_array(data: Any) -> Array:
    """Left alone, numpy turns a mixed list into strings, a bool into a number, and a long integer into a real."""
    if not isinstance(data, list | tuple):
        return np.asarray(data)
    array = np.array(data, object)
    kinds = set(map(type, array.ravel()))
    if kinds & {list, tuple, np.ndarray}:
        raise ValueError("its rows have different lengths")
    if all(issubclass(kind, int | np.integer | float | np.float32) and kind is not bool for kind in kinds):
        try:
            numbers = np.array(data, np.int64 if all(issubclass(kind, int | np.integer) for kind in kinds) else float)
        except OverflowError:
            return array
        if numbers.dtype.kind == "i" or int not in kinds or not (np.abs(numbers[np.isfinite(numbers)]) >= 2**53).any():
            return numbers
    return array.astype(bool) if kinds <= {bool, np.bool_} else array


def _machine_numbers(array: Array) -> Array | None:
    kind = array.dtype.kind
    if kind == "b":
        return array
    if kind == "f" and array.itemsize <= 8:
        return array.astype(np.float64, copy=False)
    if kind == "i" or (kind == "u" and int(array.max(initial=0)) < 2**63):
        return array.astype(np.int64, copy=False)
    return None


def _column(data: Any, name: str, is_key: bool) -> Column:
    if isinstance(data, np.ma.MaskedArray) and np.ma.is_masked(data):
        raise DynaError(f"the input {name} has a masked cell in a table; leave its row out")
    try:
        array = _exact_array(data)
    except ValueError:
        array = np.zeros((0, 0))
    if array.ndim != 1 or array.dtype.kind in "mM":
        raise DynaError(f"each column of the input {name} must be a sequence of numbers, strings or atoms")
    numbers = _machine_numbers(array)
    if numbers is not None and not is_key:
        return checked_values(numbers, name)
    if numbers is not None and numbers.dtype.kind == "i":
        return numbers
    cells: list[Any] = list(array) if array.dtype.kind == "f" else array.tolist()
    if set(map(type, cells)) == {str}:  # each distinct string is normalised once
        spelled = Coded.of(cells)
        distinct = Coded.of(normalize(str(each)) for each in spelled.terms)
        return Coded(distinct.codes[spelled.codes], distinct.terms)
    terms = [_term(cell, name, f" at row {row}") for row, cell in enumerate(cells)]
    if not is_key:
        return column_of(terms)
    terms = list(map(as_key, terms))
    return Coded.of(terms) if any(type(term) is float for term in terms) else column_of(terms)


def _from_table(name: str, table: Table) -> Relation:
    rows = table_rows(name, table)
    if not rows.columns:
        return DictRelation(_merged(name, rows))
    numbers = row_numbers(rows.columns)
    if (numbers[1:] > numbers[:-1]).all():
        return rows
    numbers.sort()
    if (numbers[1:] != numbers[:-1]).all():
        return rows
    _, first, repeats = np.unique(row_numbers(rows.columns), return_index=True, return_inverse=True)
    if terms_of(taken(rows.values, first[repeats])) != terms_of(rows.values):
        _merged(name, rows)
    return ColumnRelation([taken(column, first) for column in rows.columns], taken(rows.values, first))


def table_rows(name: str, table: Table) -> ColumnRelation:
    """The table's rows in their own order, repeats included."""
    columns = [_column(column, name, is_key=True) for column in table.columns]
    size = len(raw(columns[0])) if columns else len(table)
    values = Coded(np.zeros(size, np.int64), [TRUE]) if table.values is None else _column(table.values, name, False)
    if any(len(raw(column)) != size for column in (*columns, values)):
        sizes = ", ".join(
            str(len(raw(column))) for column in (*columns, values)[: len(columns) + (table.values is not None)]
        )
        raise DynaError(f"the columns of the input {name} have different lengths: {sizes}")
    return ColumnRelation(columns, values)


def row_numbers(columns: Sequence[Column]) -> Array:
    """A new array with a number for each row. The numbers are equal just where the rows are, and sort like them."""
    numbers, count = None, 1
    for codes in map(raw, columns):
        low, high = (int(codes.min()), int(codes.max())) if len(codes) else (0, 0)
        if high - low >= 2**31 or max(-low, high) >= LARGEST_WHOLE_KEY:
            low, high, codes = 0, len(codes), np.unique(codes, return_inverse=True)[1]
        if numbers is None:
            numbers = codes - low
        else:
            if count * (high - low + 1) >= LARGEST_WHOLE_KEY:
                count, numbers = len(numbers), np.unique(numbers, return_inverse=True)[1]
            numbers *= high - low + 1
            numbers += codes - low if low else codes
        count *= high - low + 1
    assert numbers is not None
    return numbers


def _merged(name: str, rows: ColumnRelation) -> dict[Key, Term]:
    """Refuse a key that has two values."""
    seen: dict[Key, tuple[int, Term]] = {}
    for row, (key, value) in enumerate(rows.select({})):
        earlier, old = seen.setdefault(key, (row, value))
        if old != value:
            item = shorten(show_item(Item(Functor(name, len(key)), key)))
            both = f"{show_term(old)} at row {earlier} and {show_term(value)} at row {row}"
            raise DynaError(f"the input {name} gives {item} two values: {both}")
    return {key: value for key, (_, value) in seen.items()}
