"""Implements `dyna predict --table`: reads a table of words or regions, and writes it back with their surprisal."""

import math
import os
import re
import sys
import warnings
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dyna_lite.cli.corpus import Answer, answer_each
from dyna_lite.grammar.model import Grammar
from dyna_lite.support.delimited import Delimited, Row, format_rows, table_of
from dyna_lite.support.errors import DynaError, DynaWarning, shorten
from dyna_lite.support.files import read_source, replacing
from dyna_lite.support.lines import Line
from dyna_lite.tasks.prediction.predict import Prediction
from dyna_lite.tasks.prediction.regions import (
    Region,
    SurprisalTable,
    aligned,
    failed_rows,
    summed,
    token_rows,
    words_in,
)

_MEASURES = ("surprisal", "lexical", "syntactic", "entropy", "entropy_reduction")
_DECIMALS = 12  # further digits are rounding errors


@dataclass(frozen=True)
class RegionFile:
    """A user's table, and which of its columns hold the text and the groups."""

    table: Delimited
    header: list[str]
    rows: list[Row]
    texts: list[str]
    groups: list[Hashable] | None


def read_regions(path: Path, column: str, groups: Sequence[str]) -> RegionFile:
    table = table_of(read_source(path), heading=None if column.isdecimal() else column, trim=False)
    if not table.rows:
        raise DynaError(f"{path} has no rows")
    header, rows = table.rows[0].cells, table.rows[1:]
    if all(name.isdecimal() for name in (column, *groups)) and not table.has_header:
        header, rows = [f"column_{number}" for number in range(1, len(header) + 1)], table.rows
    if taken := [name for name in header if name.strip() in (*_MEASURES, "unknown")]:
        raise DynaError(f"{path} already has a column called {taken[0]!r}; rename it, since one is to be added")
    text_place, *group_places = (_place_of(name, header, path) for name in (column, *groups))
    keys: list[Hashable] = [tuple(cells[place].strip() for place in group_places) for _, cells in rows]
    ended: set[Hashable] = set()
    for (line, _), before, key in zip(rows[1:], keys, keys[1:], strict=False):
        if key in ended:
            cause = (
                f"{path}:{line}: this row's group began further up, and is read as one text with those rows; "
                "if it is a new text, give --group again with a column that tells them apart"
            )
            warnings.warn(DynaWarning(cause), stacklevel=1)
            break
        ended.update([before] * (before != key))
    return RegionFile(table, header, rows, [cells[text_place] for _, cells in rows], keys if groups else None)


def _place_of(name: str, header: Sequence[str], path: Path) -> int:
    places = [place for place, cell in enumerate(header) if cell.strip() == name]
    places = places or [place for place, cell in enumerate(header) if cell.strip().casefold() == name.casefold()]
    if len(places) > 1:
        raise DynaError(f"{path} has {len(places)} columns called {name!r}; give the number of one, from 1")
    if not places and not (name.isdecimal() and 0 < int(name) <= len(header)):
        raise DynaError(f"{path} has no column {name!r}; its columns are {shorten(', '.join(map(repr, header)), 300)}")
    return places[0] if places else int(name) - 1


def measure_regions(
    grammar: Grammar, file: RegionFile, predict: Callable[[Sequence[str]], Prediction], jobs: int, cluster: str | None
) -> SurprisalTable:
    """A sentence that comes again, as for each reader, is done once."""
    sentences = aligned(grammar, file.texts, file.groups)
    first_rows: dict[tuple[str, ...], int] = {}
    for sentence in sentences:
        first_rows.setdefault(words_in(sentence), sentence[0].origin)
    lines = [Line(f"{file.table.name}:{file.rows[row].line}", " ".join(words)) for words, row in first_rows.items()]
    found: list[list[Region]] = []
    answer_each(
        lines, "predicting", _Measuring(predict), jobs, cluster, found.append, keep_going=True, error_row=_error_rows
    )
    return summed(file.texts, sentences, dict(zip(first_rows, found, strict=True)))


@dataclass(frozen=True)
class _Measuring:
    predict: Callable[[Sequence[str]], Prediction]

    def __call__(self, line: Line) -> Answer:
        result = self.predict(line.text.split(" "))
        return Answer("", result.failure, token_rows(result))


def _error_rows(line: Line, error: str) -> Answer:
    return Answer("", None, failed_rows(line.text.split(" "), error))


def check_output(output: Path | None) -> None:
    """Before the work, so that none is lost."""
    if output is None or str(output) == "-":
        return
    if output.suffix.lower() in (".xlsx", ".xls", ".ods", ".json", ".jsonl", ".npz", ".gz"):
        raise DynaError(f"cannot write {output}: the table is written as text, so name it .csv or .tsv")
    if output.is_dir() or not os.access(output if output.exists() else output.parent, os.W_OK):
        raise DynaError(f"cannot write {output}: it is a folder, or its folder is missing or read-only")


def write_regions(file: RegionFile, regions: Sequence[Region], output: Path | None) -> None:
    """Write with the table's own delimiter and decimal mark, unless the name of the output asks for another."""
    delimiter, suffix = file.table.dialect.delimiter, output.suffix.lower() if output else ""
    delimiter = "\t" if suffix == ".tsv" else "," if suffix == ".csv" and delimiter == "\t" else delimiter
    cells = (cell for row in file.rows for cell in row.cells)
    mark = "," if delimiter == ";" and any(re.fullmatch(r"-?\d+,\d+", cell) for cell in cells) else "."
    error_name = "error"
    while error_name in file.header:  # experiments often have a column for wrong answers
        error_name = f"parse_{error_name}"
    has_errors = any(region.error for region in regions)
    rows: list[list[Any]] = [[*file.header, *_MEASURES, "unknown", *[error_name] * has_errors]]
    for row, region in zip(file.rows, regions, strict=True):
        numbers = (getattr(region, name) for name in _MEASURES)
        shown = [None if math.isnan(bits) else str(round(bits, _DECIMALS)).replace(".", mark) for bits in numbers]
        unknown = None if math.isnan(region.surprisal) else int(region.unknown)
        rows.append([*row.cells, *shown, unknown, *[region.error] * has_errors])
    text = format_rows(rows, delimiter)
    if output is None or str(output) == "-":
        sys.stdout.write(text)
        return
    with replacing(output) as stream:
        stream.write(text.encode())
