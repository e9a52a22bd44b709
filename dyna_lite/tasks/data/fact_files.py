"""Reads the files of facts that the command line names: tables, numpy's arrays, and JSON."""

import json
import os
import re
import zipfile
import zlib
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import PurePath
from tokenize import TokenError
from typing import Any

import numpy as np

from dyna_lite import arithmetic
from dyna_lite.engine.backend.columns import Array
from dyna_lite.support.delimited import is_number
from dyna_lite.support.errors import DynaError, LimitError, Position, Source, shorten
from dyna_lite.support.files import located, normalize, read_source
from dyna_lite.support.settings import current_reading
from dyna_lite.syntax.tree import Program
from dyna_lite.tasks.data.cells import CellReader, FileOptions
from dyna_lite.tasks.data.signature import Signature
from dyna_lite.tasks.data.table import Table, atom
from dyna_lite.tasks.data.table_files import read_fact_table
from dyna_lite.terms import Functor

_LONG_EXPONENT = re.compile(r"[eE][-+]?[0-9]{3}")
_UNREADABLE = (ValueError, EOFError, SyntaxError, TokenError, NotImplementedError, zipfile.BadZipFile, zlib.error)


def suffix_of(path: str) -> str:
    return PurePath(path.lower().removesuffix(".gz")).suffix


class FactFiles:
    """Reads files into the mapping that a prepared program takes."""

    def __init__(self, program: Program, signature: Signature, options: FileOptions) -> None:
        self._signature, self._cells = signature, CellReader(program, options)
        self._seen: dict[str, int] = {}

    def read(self, named: Iterable[tuple[str | None, str]]) -> dict[str, Any]:
        """Each file comes with the name of its input, or with None if it names its inputs itself."""
        facts: dict[str, Any] = {}
        for given_name, path in named:
            for name, data in (self._named(given_name, path) if given_name else self._several(path)).items():
                if name in facts:
                    raise DynaError(f"the input {name} is given twice, the second time by {path}")
                facts[name] = data
        return facts

    def check_options(self) -> None:
        """Call this once every input has been seen."""
        self._cells.options.check(self._seen)

    def from_line(self, text: str, place: str) -> dict[str, Any]:
        """One line of a JSON Lines file. Its field "sentence" is left as it is, unless the program reads that name."""
        try:
            fields = _read_json(Source(place, text))
        except DynaError as error:
            column = f":{error.position.column}" if error.position else ""
            raise DynaError(f"{place}{column}: {error.message}") from None
        sentence = {}
        if isinstance(fields, dict) and "sentence" in fields and not reads(self._signature, "sentence"):
            sentence = {"sentence": fields.pop("sentence")}
        return self._from_object(fields, place.rpartition(":")[0]) | sentence

    def _functors(self, name: str) -> list[Functor]:
        functors = [self._signature.functor(name, arity) for arity in sorted(self._signature.arities(name))]
        self._seen[functors[0].name] = max(functors[-1].arity, self._seen.get(functors[0].name, 0))
        return functors

    def _several(self, path: str) -> dict[str, Any]:
        if suffix_of(path) == ".json":
            return self._from_object(_read_json(read_source(path)), path)
        with _numpy_file(path) as archive:
            if isinstance(archive, np.ndarray):
                raise DynaError(f"{path} holds one array without a name; write --facts NAME={path}")
            arrays = {name: archive[name] for name in archive.files}
        return {name: self._from_array(name, array, path) for name, array in arrays.items()}

    def _named(self, name: str, path: str) -> dict[str, Any]:
        functors, suffix = self._functors(name), suffix_of(path)
        if suffix not in (".npy", ".npz", ".json", ".tsv", ".csv") and not os.path.isfile(located(path)):
            if path.startswith(("[", "{", '"')) or path in ("true", "false"):
                return self._from_object({name: _read_json(Source(f"--facts {name}", normalize(path)))}, "--facts")
            if not functors[0].arity and not os.path.exists(path):
                return {name: self._scalar(normalize(path), functors[0])}
        if suffix == ".json":
            return self._from_object({name: _read_json(read_source(path))}, path)
        if suffix not in (".npy", ".npz"):
            return {name: read_fact_table(path, functors[0].name, [each.arity for each in functors], self._cells)}
        with _numpy_file(path) as array:
            if not isinstance(array, np.ndarray):
                raise DynaError(f"{path} names its own arrays; write --facts {path}")
        return {name: self._from_array(name, array, path)}

    def _scalar(self, text: str, functor: Functor) -> Any:
        if (
            is_number(text)
            and not text.lstrip("+-").isdecimal()
            and f"{functor.name}:1" not in self._cells.options.strings
        ):
            if "," in text:
                raise DynaError(f"--facts {functor.name}={text}: write a decimal point, and no other separator")
            return _real(text.replace("\N{MINUS SIGN}", "-"))
        return self._cells.terms([text], functor, 0, f"--facts {functor.name}")[0]

    def _from_array(self, name: str, array: Array, path: str) -> Any:
        if not isinstance(array, np.ndarray):
            raise DynaError(f"{path} holds {name}, which is no array")
        functor = self._functors(name)[-1]
        if not array.dtype.names:
            return self._with_text(array, functor, functor.arity, path)
        columns = [self._with_text(array[field], functor, n, path) for n, field in enumerate(array.dtype.names)]
        has_values = len(columns) - 1 in self._signature.arities(name)
        return Table(*columns[:-1], values=columns[-1]) if has_values else Table(*columns)

    def _with_text(self, array: Array, functor: Functor, column: int, origin: str) -> Array:
        """The array with its strings made atoms, if that was asked for."""
        if array.dtype.kind not in "UO":
            return array
        cells = array.ravel().tolist()
        if (kind := self._cells.kind(functor, column)) is None:
            texts = {cell for cell in cells if type(cell) is str}
            self._cells.warn_of_atoms(texts, f"{functor.name}:{column + 1}", origin)
        if kind != "atoms":
            return array
        return np.array([atom(cell) if type(cell) is str else cell for cell in cells], object).reshape(array.shape)

    def _from_object(self, fields: Any, origin: str) -> dict[str, Any]:
        if not isinstance(fields, dict):
            raise DynaError(f'{origin}: expected an object from names to facts, such as {{"length": 3}}')
        return {name: self._from_json(name, data, origin) for name, data in fields.items()}

    def _from_json(self, name: str, data: Any, origin: str) -> Any:
        """Lists are arrays, and objects within objects are the arguments of a table. A null is no fact."""
        functor = self._functors(name)[-1]
        if not isinstance(data, dict):
            cells = np.array(data, object)
            kinds = set(map(type, cells.ravel()))
            if list in kinds:
                raise DynaError(f"{origin}: the input {name} is no array: its rows have different lengths")
            if str in kinds:
                cells = self._with_text(cells, functor, functor.arity, origin)
            return np.ma.MaskedArray(cells, cells == None) if type(None) in kinds else cells.tolist()  # noqa: E711
        rows = list(_rows(data, ()))
        if not rows:
            return {}
        if len({len(row) for row in rows}) > 1:
            raise DynaError(f"{origin}: the objects in the input {name} are nested to different depths")
        *keys, values = zip(*rows, strict=True)
        functor = Functor(functor.name, len(keys))
        columns = []
        for number, texts in enumerate(keys):
            distinct = list(dict.fromkeys(texts))
            terms = dict(zip(distinct, self._cells.terms(distinct, functor, number, f"{origin}, {name}"), strict=True))
            columns.append([terms[text] for text in texts])
        return Table(*columns, values=self._with_text(np.array(values, object), functor, len(keys), origin).tolist())


def reads(signature: Signature, name: str) -> bool:
    try:
        return bool(signature.arities(name))
    except DynaError:
        return False


def _rows(data: Any, key: tuple[str, ...]) -> Iterator[tuple[Any, ...]]:
    if isinstance(data, dict | list):
        for name, inner in data.items() if isinstance(data, dict) else enumerate(data):
            yield from _rows(inner, (*key, normalize(str(name))))
    elif data is not None:
        yield (*key, data)


def _real(text: str) -> Any:
    try:
        return arithmetic.read_real(text)
    except (arithmetic.Undefined, ArithmeticError):
        raise DynaError(f"the number {shorten(text, 40)} is out of range") from None


def _read_json(source: Source) -> Any:
    def unique(pairs: Collection[tuple[str, Any]]) -> Mapping[str, Any]:
        fields: dict[str, Any] = {}
        for key, value in pairs:
            if fields.setdefault(key, value) != value:
                raise DynaError(f"the key {shorten(key, 40)!r} has two values", _place_of(source, key))
        return fields

    try:
        real = _real if _LONG_EXPONENT.search(source.text) else None
        return json.loads(source.text, parse_float=real, object_pairs_hook=unique)
    except json.JSONDecodeError as error:
        hint = "; for an object on each line, use --each" * (error.msg == "Extra data")
        raise DynaError(f"this is not JSON: {error.msg.lower()}{hint}", Position(source, error.pos)) from None


def _place_of(source: Source, key: str) -> Position:
    return Position(source, max(source.text.rfind(json.dumps(key, ensure_ascii=False)), 0))


@contextmanager
def _numpy_file(path: str) -> Iterator[Any]:
    """An array or an archive, without running the code that a pickle in it may hold."""
    limit = current_reading().max_file_size
    try:
        with open(located(path), "rb") as stream:
            if not stream.peek(6).startswith((b"\x93NUMPY", b"PK")):
                raise DynaError(f"{path} is no .npy or .npz file; write one with numpy.save or numpy.savez")
            size = os.fstat(stream.fileno()).st_size
            if stream.peek(2).startswith(b"PK"):
                size = sum(entry.file_size for entry in zipfile.ZipFile(stream).infolist())
                stream.seek(0)
            if size > limit * 2**20:
                raise LimitError(f"{path} holds more than the limit of {limit:g} MB; raise --max-file-size")
            yield np.load(stream, allow_pickle=False)
    except OSError as error:
        raise DynaError(f"cannot read {path}: {error.strerror or error}") from None
    except (*_UNREADABLE, MemoryError, RuntimeError) as error:
        if "pickle" in str(error):
            cause = "it holds pickled Python objects, which could run code; save numbers, or strings with dtype=str"
            raise DynaError(f"cannot read {path}: {cause}") from None
        raise DynaError(f"cannot read {path}: it is damaged ({shorten(str(error), 80)})") from None
