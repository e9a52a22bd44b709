"""The one place where users' files are decoded and written."""

import codecs
import os
import unicodedata
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from dyna_lite.errors import DynaError, DynaWarning, Position, Source

StrPath = str | os.PathLike[str]

# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def normalize(text: str) -> str:
    """Give every spelling of a line end or an accented letter one form, so that equal words compare equal."""
    return unicodedata.normalize("NFC", text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", ""))


def wide_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark declares, or the UTF-16 that zero bytes in alternate places betray."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:400:2], data[1:400:2]
    if 2 * odd.count(0) > len(odd) and 0 not in even:
        return "utf-16-le"
    if 2 * even.count(0) > len(even) and 0 not in odd:
        return "utf-16-be"
    return None


def decode(data: bytes, name: str) -> Source:
    declared = wide_encoding(data)
    try:
        text = data.decode(declared or "utf-8")
    except UnicodeDecodeError as error:
        if declared:
            raise DynaError(f"{name}: byte {error.start} is not valid {declared}; the file is damaged") from None
        text = _decode_legacy(data, name)
    source = Source(name, normalize(text))
    if "\0" in source.text:
        raise DynaError("this is not a text file: it holds a zero byte", Position(source, source.text.index("\0")))
    return source


def _decode_legacy(data: bytes, name: str) -> str:
    """Line by line, since files joined together can mix UTF-8 with a code page."""
    lines = []
    guessed = False
    for line in data.splitlines(keepends=True):
        try:
            lines.append(line.decode("utf-8"))
        except UnicodeDecodeError:
            guessed |= not line.lstrip().startswith((b"#", b"%"))
            try:
                lines.append(line.decode("cp1252"))
            except UnicodeDecodeError:
                lines.append(line.decode("latin-1"))
    if guessed and b"\0" not in data:
        warnings.warn(DynaWarning(f"{name} is not UTF-8; reading it as Windows-1252 (Latin-1)"), stacklevel=2)
    return "".join(lines)


def read_source(path: StrPath) -> Source:
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise DynaError(f"cannot read {path}: {error.strerror}") from None
    return decode(data, os.fspath(path))


@contextmanager
def replacing(path: StrPath) -> Iterator[BinaryIO]:
    """A stream that becomes `path` only once it is written whole."""
    target = Path(path).resolve()
    draft = target.with_name(f".{target.name}.{os.urandom(6).hex()}.tmp")
    try:
        if target.exists() and not target.is_file():  # a device or a pipe must not be renamed over
            with target.open("wb") as stream:
                yield stream
            return
        try:
            with draft.open("xb") as stream:
                yield stream
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise DynaError(f"cannot write {path}: {error.strerror}") from None
