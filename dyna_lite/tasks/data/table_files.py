"""Reads a TSV or CSV file as the facts of one functor.

A large file is first given to numpy's reader. If anything in it is irregular, it is read again row by row, which
either copes or names the line.
"""

import io
import re
import warnings
from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np

from dyna_lite import arithmetic
from dyna_lite.engine.backend.columns import Array, Coded, Column, ColumnRelation, column_of, taken, terms_of
from dyna_lite.support.delimited import Delimited, Row, is_number, table_of
from dyna_lite.support.errors import DynaError, DynaWarning, Source, shorten
from dyna_lite.support.files import StrPath, read_source
from dyna_lite.syntax.printer import show_item, show_term
from dyna_lite.syntax.tree import Variable, walk
from dyna_lite.tasks.data.cells import INTEGER, CellReader
from dyna_lite.tasks.data.inputs import row_numbers
from dyna_lite.terms import FALSE, TRUE, Functor, Item, Term

_SAMPLE_ROWS = 1000
_LONGEST_PACKED = 64  # bytes in a cell, beyond which Python's strings take less memory than padded ones
_MIXER = np.uint64(0x9E3779B97F4A7C15)
_TRUTHS = {"true": TRUE, "false": FALSE}
_MISSING = frozenset(("", "na", "n/a", "#n/a", "nan", "null", "none", "-"))
_PADDED = re.compile(r"0[0-9]+")
_USUAL_HEADINGS = re.compile(
    r"(from|to|source|target|src|dst|start|end|node|vertex|word|token|tag|label|name|id|key|value|weight|state|symbol"
    r"|parent|child|head|dependent|category|type|item|first|second|left|right|lhs|rhs)s?[ _]?\d*"
    r"|(arg|argument|col|column|field|var|v|x)[ _]?\d+"
)


def read_fact_table(path: StrPath, name: str, arities: Collection[int], reader: CellReader) -> ColumnRelation:
    """A table as wide as the functor holds true facts. In one that is a column wider, the last is the value."""
    source = read_source(path)
    head = re.match(rf"(?:.*\n){{{_SAMPLE_ROWS}}}", source.text)
    if head and (rows := _read_in_bulk(source, head[0], name, arities, reader)) is not None:
        return rows
    table = table_of(source)
    if not table.rows:
        warnings.warn(DynaWarning(f"{table.name} is empty, so {name} has no facts"), stacklevel=2)
        return ColumnRelation([np.zeros(0, np.int64)] * min(arities), np.zeros(0, np.int64))
    table = _without_row_names(table, arities)
    functor = _functor(table, name, arities)
    table = Delimited(table.name, table.dialect, table.rows[_has_header(table, functor, reader) :])
    columns = []
    for number in range(functor.arity):
        if blank := next((line for line, cells in table.rows if not cells[number]), None):
            raise DynaError(f"{table.name}:{blank}: column {number + 1} is empty, but is an argument of {functor}")
        columns.append(reader.column([cells[number] for _, cells in table.rows], functor, number, table.name))
    has_values = bool(table.rows) and len(table.rows[0].cells) > functor.arity
    values = _values(table, functor, reader) if has_values else _all_true(len(table.rows))

    def refuse(first: int, second: int) -> None:
        key = tuple([terms_of(taken(column, np.array([first])))[0] for column in columns])
        old, new = map(show_term, terms_of(taken(values, np.array([first, second]))))
        cause = f"{shorten(show_item(Item(functor, key)))} is {new} here, but {old} on line {table.rows[first].line}"
        raise DynaError(f"{table.name}:{table.rows[second].line}: {cause}")

    return _without_repeats(columns, values, refuse)


def _all_true(size: int) -> Column:
    return Coded(np.zeros(size, np.int64), [TRUE])


def _without_row_names(table: Delimited, arities: Collection[int]) -> Delimited:
    """Drop the first column if it has no heading and cannot be an argument. pandas and R number their rows so."""
    width = len(table.rows[0].cells)
    if table.rows[0].cells[0] or not all(cells[0].isdecimal() for _, cells in table.rows[1:]):
        return table
    if width in arities or width - 1 in arities:
        cause = "column 1 has no heading; delete it if it only numbers the rows, and otherwise give it one"
        raise DynaError(f"{table.name}:{table.rows[0].line}: {cause}")
    return Delimited(table.name, table.dialect, [Row(line, cells[1:]) for line, cells in table.rows])


def _functor(table: Delimited, name: str, arities: Collection[int]) -> Functor:
    width = len(table.rows[0].cells)
    fitting = [arity for arity in (width - 1, width) if arity in arities]
    if len(fitting) == 1:
        return Functor(name, fitting[0])
    if fitting:
        raise DynaError(f"{table.name} could be {name}/{width - 1} or {name}/{width}; write one, as in {name}/{width}=")
    wanted = " or ".join(f"{name}/{arity} takes {arity}, or {arity + 1} with values" for arity in sorted(arities))
    hint = "columns are parted by tabs, commas or semicolons" if width == 1 else "save a matrix as .npy"
    raise DynaError(f"{table.name} has {width} column{'s' * (width != 1)}, but {wanted}; {hint}")


def _has_header(table: Delimited, functor: Functor, reader: CellReader) -> bool:
    """Numbers or truth values under a row of words settle it. Among words alone it is a guess, and says so."""
    if functor.name in (*reader.options.header, *reader.options.no_header):
        return functor.name in reader.options.header
    first, *rest = (cells for _, cells in table.rows[: _SAMPLE_ROWS // 2])

    def is_value(cell: str) -> bool:
        return is_number(cell) or cell.lower() in _TRUTHS

    if any(map(is_value, first)):
        return False
    if any(2 * sum(map(is_value, column)) > len(column) for column in zip(*rest, strict=True)):
        return True
    below = {cell for cells in rest for cell in cells}
    if below.issuperset(first):
        return False
    nodes = walk(*(node for rule in reader.program.rules for node in rule.body))
    names = {node.name.lower() for node in nodes if isinstance(node, Variable) and len(node.name) > 1}
    headings = [
        cell
        for cell in first
        if cell not in below and (cell.lower() in {*names, functor.name} or _USUAL_HEADINGS.fullmatch(cell.lower()))
    ]
    is_header = len(headings) == len(first) or (2 * len(headings) >= len(first) and below.isdisjoint(first))
    cause = (
        f"cannot tell whether the row {shorten(', '.join(first), 60)!r} is a header, and reading it as "
        f"{'one' if is_header else 'a fact'}; say --header {functor.name} or --no-header {functor.name}"
    )
    warnings.warn(DynaWarning(f"{table.name}:{table.rows[0].line}: {cause}"), stacklevel=2)
    return is_header


def _values(table: Delimited, functor: Functor, reader: CellReader) -> Column:
    column = functor.arity
    cells = [row.cells[column] for row in table.rows]
    is_text = f"{functor.name}:{column + 1}" in (*reader.options.atoms, *reader.options.strings)
    if blank := next((line for line, row in table.rows if not row[column]), None):
        raise DynaError(f"{table.name}:{blank}: column {column + 1} is empty, but is the value of {functor}")
    known = [cell.lower() for cell in cells[:_SAMPLE_ROWS] if cell.lower() not in _MISSING]
    if not is_text and known and all(cell in _TRUTHS for cell in known):
        if odd := next((row for row in table.rows if row.cells[column].lower() not in _TRUTHS), None):
            found = shorten(odd.cells[column])
            raise DynaError(f"{table.name}:{odd.line}: column {column + 1} should be true or false, not {found!r}")
        return Coded.of(_TRUTHS[cell.lower()] for cell in cells)
    are_ids = all(map(str.isdecimal, cells)) and any(map(_PADDED.fullmatch, cells))
    if is_text or are_ids or 2 * sum(map(is_number, known)) < len(known):
        return reader.column(cells, functor, column, table.name)
    numbers: list[Any] = table.numbers(column)
    has_reals = any(type(number) is float for number in numbers)
    for row, number in enumerate(numbers):
        if type(number) is int:
            numbers[row] = float(number) if has_reals and abs(number) < 2**53 else number
        elif not arithmetic.SMALLEST <= abs(number) <= arithmetic.LARGEST and cells[row][-1].isdigit():
            try:  # a double may have lost it
                numbers[row] = arithmetic.read_real(cells[row].replace(",", ".").replace("\N{MINUS SIGN}", "-"))
            except (arithmetic.Undefined, ArithmeticError):
                raise DynaError(f"{table.name}:{table.rows[row].line}: this number is out of range") from None
    return column_of(numbers)


def _without_repeats(columns: Sequence[Column], values: Column, refuse: Callable[[int, int], None]) -> ColumnRelation:
    """Keep one of several equal rows. `refuse` gets two rows that give one item different values."""
    rows = ColumnRelation(columns, values)
    numbers = row_numbers(columns) if columns else np.zeros(len(rows), np.int64)
    ordered = np.sort(numbers)
    if not (is_repeat := ordered[1:] == ordered[:-1]).any():
        return rows
    suspects = np.flatnonzero(np.isin(numbers, ordered[1:][is_repeat]))
    seen: dict[int, tuple[int, Term]] = {}
    is_kept = np.ones(len(rows), bool)
    found = zip(suspects.tolist(), numbers[suspects].tolist(), terms_of(taken(values, suspects)), strict=True)
    for row, number, value in found:
        first, old = seen.setdefault(number, (row, value))
        if old != value:
            refuse(first, row)
        is_kept[row] = first == row
    return ColumnRelation([taken(column, is_kept) for column in columns], taken(values, is_kept))


def _read_in_bulk(
    source: Source, head: str, name: str, arities: Collection[int], reader: CellReader
) -> ColumnRelation | None:
    """None unless the whole file is as plain as its `head`."""

    def refuse(*_: int) -> None:
        raise ValueError

    try:
        sample = table_of(Source(source.name, head))
        dialect, is_quoted = sample.dialect, '"' in source.text
        is_doubled = dialect.quoting == "doubled" and f'{dialect.delimiter} "' not in source.text
        if len(sample.rows) < _SAMPLE_ROWS // 2 or not all(sample.rows[0].cells) or (is_quoted and not is_doubled):
            return None
        functor = _functor(sample, name, arities)
        rows = sample.rows[_has_header(sample, functor, reader) :]
        data = source.text.encode().split(b"\n", rows[0].line - 1)[-1]
        text = np.frombuffer(b"\n" + data + b"\n\n\n", np.uint8)
        is_break = text[:-2] == ord("\n")
        breaks = np.flatnonzero(is_break if is_quoted else is_break | (text[:-2] == ord(dialect.delimiter)))
        kinds = _numpy_kinds(rows, functor, reader, not is_quoted and not _has_padded_cell(text, breaks[:-1] + 1))
        if "O" in kinds and (longest := int(np.diff(breaks).max()) - 1) <= _LONGEST_PACKED:
            kinds = [f"S{-(-longest // 8) * 8}" if kind == "O" else kind for kind in kinds]
        with warnings.catch_warnings():
            # Before version 2.3, numpy reads 5.5 in a column of integers as 5, with only this warning.
            warnings.simplefilter("error", DeprecationWarning)
            table = np.loadtxt(
                io.BytesIO(data),
                [("", kind) for kind in kinds],
                comments=None,
                delimiter=dialect.delimiter,
                quotechar='"' if is_quoted else None,
                encoding="utf-8" if "O" in kinds else "latin-1",  # which leaves bytes as they are
                ndmin=1,
            )
        if is_quoted and len(table) != data.rstrip().count(b"\n") + 1:  # a stray quotation mark may have eaten rows
            return None
        columns = [
            _bulk_column(table[field], data, functor, number, reader, source.name)
            for number, field in enumerate(table.dtype.names or ())
        ]
        values = columns.pop() if len(columns) > functor.arity else _all_true(len(table))
        return _without_repeats(columns, values, refuse)
    except (ValueError, DynaError, DeprecationWarning):
        return None


def _numpy_kinds(rows: Sequence[Row], functor: Functor, reader: CellReader, has_plain_integers: bool) -> list[str]:
    kinds = []
    for number, cells in enumerate(zip(*(row.cells for row in rows), strict=True)):
        are_integers = all(map(INTEGER.fullmatch, cells))
        if number < functor.arity:
            kinds.append(
                "i8" if are_integers and has_plain_integers and reader.kind(functor, number) != "strings" else "O"
            )
        elif f"{functor.name}:{number + 1}" in (*reader.options.atoms, *reader.options.strings):
            kinds.append("O")
        elif are_integers or not all(map(str.isdecimal, cells)):
            kinds.append("i8" if are_integers else "f8")
        else:
            raise ValueError
    return kinds


def _has_padded_cell(text: Array, starts: Array) -> bool:
    """Whether a cell begins like 007, +7 or -0, which numpy would read as the integer."""
    first = text[starts]
    zeros, signs = starts[first == ord("0")], starts[first == ord("-")]
    after = text[zeros + 1]
    return bool(
        ((first == ord("+")) | (first == ord(" "))).any()
        or ((after >= ord("0")) & (after <= ord("9"))).any()
        or ((text[signs + 1] == ord("0")) & (text[signs + 2] != ord("."))).any()
    )


def _bulk_column(cells: Array, data: bytes, functor: Functor, number: int, reader: CellReader, origin: str) -> Column:
    """Raises ValueError for what needs a closer look: an empty cell, NaN, or a number that a double cannot hold."""
    if cells.dtype.kind in "OS":
        if cells.dtype.kind == "O":
            column = reader.column(cells.tolist(), functor, number, origin)
        else:
            column = reader.coded_column(*_distinct(np.ascontiguousarray(cells)), functor, number, origin)
        if isinstance(column, Coded) and any(getattr(term, "name", term) == "" for term in column.terms):
            raise ValueError
        return column
    cells = np.ascontiguousarray(cells)
    if cells.dtype.kind == "f":
        sizes = np.abs(cells)
        is_extreme = not arithmetic.SMALLEST <= sizes.min() <= sizes.max() < 2**53
        if np.isnan(sizes.max()) or (is_extreme and _may_be_rounded(data, sizes)):
            raise ValueError
    return cells


def _distinct(cells: Array) -> tuple[Array, list[str]]:
    """Codes for UTF-8 cells, in the order of first use. Sorting their hashes is much faster than a dict of strings."""
    words = cells.view(np.uint64).reshape(len(cells), -1)
    hashes = words[:, 0].copy()
    for word in words.T[1:]:
        hashes = (hashes ^ (hashes >> np.uint64(29))) * _MIXER + word
    order = np.argsort(hashes)
    hashes = hashes[order]
    is_new = np.concatenate([[True], hashes[1:] != hashes[:-1]])
    firsts = np.minimum.reduceat(order, np.flatnonzero(is_new))
    codes = np.empty(len(cells), np.int64)
    codes[order] = np.argsort(np.argsort(firsts))[np.cumsum(is_new) - 1]
    firsts.sort()
    if words.shape[1] > 1 and (words[firsts][codes] != words).any():
        raise ValueError  # two cells have one hash
    return codes, [cell.decode() for cell in cells[firsts].tolist()]


def _may_be_rounded(data: bytes, sizes: Array) -> bool:
    is_long = bool((sizes >= 2**53).any()) and re.search(rb"(?<![.0-9])[0-9]{16}", data) is not None
    return is_long or any(re.search(letter + rb"[-+]?[0-9]{3}", data) for letter in (b"e", b"E"))
