"""Saves queried items as numpy arrays or as a table, in forms that can be read back as facts."""

import zipfile
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from dyna_lite.arithmetic import NUMBER_TYPES
from dyna_lite.engine.backend.columns import Array
from dyna_lite.support.delimited import format_rows
from dyna_lite.support.errors import DynaError
from dyna_lite.support.files import replacing
from dyna_lite.syntax.printer import show_number, show_term
from dyna_lite.tasks.data.table import Table
from dyna_lite.terms import Functor, Struct

_DELIMITERS = {".tsv": "\t", ".csv": ","}

# For each queried functor, an array indexed by its arguments, or else its table.
Saved = Mapping[Functor, Array | Table]


def wants_arrays(path: Path) -> bool:
    if path.suffix.lower() not in (".npz", *_DELIMITERS):
        raise DynaError(f"cannot save to {path}: the name must end in .npz, .tsv or .csv")
    return path.suffix.lower() == ".npz"


class _Result(Protocol):
    def array(self, name: str) -> Array: ...

    def table(self, name: str) -> Table: ...


def to_save(result: _Result, functors: Sequence[Functor], path: Path) -> Saved:
    """An archive gets an array where the arguments are indices, and no entry for an item that has no value."""
    saved: dict[Functor, Array | Table] = {}
    for functor in functors:
        saved[functor] = table = result.table(str(functor))
        if not wants_arrays(path):
            continue
        if not functor.arity and not len(table):
            del saved[functor]
        elif all(column.dtype.kind == "i" and column.min(initial=0) >= 0 for column in table.columns):
            with suppress(DynaError):  # too sparse for an array; a value that none can hold is refused on saving
                saved[functor] = result.array(str(functor))
    return saved


@contextmanager
def saving(path: Path, functors: Sequence[Functor], is_numbered: bool) -> Iterator[Callable[[int, Saved], None]]:
    """Gives a function that saves the results for the input of some number. The file appears once it is whole."""
    uses = Counter(functor.name for functor in functors)
    if wants_arrays(path):
        with replacing(path) as stream, zipfile.ZipFile(stream, "w") as archive:

            def save_arrays(number: int, results: Saved) -> None:
                for functor, data in results.items():
                    name = functor.name if uses[functor.name] == 1 else str(functor)
                    entry = f"{name}_{number}.npy" if is_numbered else f"{name}.npy"
                    with archive.open(entry, "w", force_zip64=True) as part:
                        np.save(part, _storable(functor, data), allow_pickle=False)

            yield save_arrays
        return
    delimiter, width = _DELIMITERS[path.suffix.lower()], max((functor.arity for functor in functors), default=0)
    heading = ["input"] * is_numbered + ["name"] * (len(functors) > 1) + _headings(width)
    with replacing(path) as stream:
        stream.write(format_rows([heading], delimiter).encode())

        def save_rows(number: int, results: Saved) -> None:
            for functor, table in results.items():
                assert isinstance(table, Table)
                before = [number] * is_numbered + [functor.name] * (len(functors) > 1)
                columns = [*map(_cells, table.columns), *[[None] * len(table)] * (width - functor.arity)]
                rows = zip(*([each] * len(table) for each in before), *columns, _cells(table.values), strict=True)
                stream.write(format_rows(rows, delimiter).encode())

        yield save_rows


def _headings(arity: int) -> list[str]:
    return [*(f"arg{number + 1}" for number in range(arity)), "value"]


def _cells(column: Array) -> list[Any]:
    return column.tolist() if column.dtype.kind in "if" else list(map(_text, column.tolist()))


def _text(cell: Any) -> str:
    if isinstance(cell, Struct):
        return show_term(cell) if cell.args else cell.name
    return str(cell).lower() if isinstance(cell, bool) else cell if isinstance(cell, str) else show_number(cell)


def _storable(functor: Functor, data: Array | Table) -> Array:
    """Python's objects would be pickled, so terms are stored as their text, and a table as an array of records."""
    if isinstance(data, Table):
        columns = [_storable(functor, column) for column in (*data.columns, data.values)]
        records = np.empty(len(data), [(n, c.dtype) for n, c in zip(_headings(functor.arity), columns, strict=True)])
        for name, column in zip(_headings(functor.arity), columns, strict=True):
            records[name] = column
        return records
    if data.dtype.kind != "O":
        return data
    if all(isinstance(cell, NUMBER_TYPES) for cell in data.flat):
        raise DynaError(f"{functor} has a number that no numpy array can hold; save it as .tsv")
    return np.array(list(map(_text, data.flat)), str).reshape(data.shape)
