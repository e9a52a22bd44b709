"""Decodes and writes users' files. Every reader and writer goes through here, so all treat files alike."""

import codecs
import os
import re
import stat
import unicodedata
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from io import BufferedIOBase
from pathlib import Path
from typing import IO, BinaryIO

from dyna_lite.support.errors import DynaError, DynaWarning, LimitError, Position, Source
from dyna_lite.support.settings import current_reading

StrPath = str | os.PathLike[str]

# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive, or a Word or Excel document",
    b"\xd0\xcf\x11\xe0": "a Word or Excel document",
    b"%PDF-1.": "a PDF",
    b"{\\rtf": "rich text (RTF)",
}
_GZIP = b"\x1f\x8b"
_MEGABYTE = 2**20
_EXAMPLES = "examples"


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
    for mark, kind in _NOT_TEXT.items():
        if data.startswith(mark):
            raise DynaError(f"{name} is not a text file but {kind}; save it as plain text")
    encoding = _encoding_of(data)
    try:
        text = data.decode(encoding) if encoding else _decode_legacy(data, name)
    except UnicodeError as error:
        before = normalize(data[: getattr(error, "start", 0)].decode(encoding or "utf-8", "ignore"))
        cause = f"the next byte is not valid {encoding}; the file is damaged, or needs another --encoding"
        raise DynaError(cause, Position(Source(name, before), len(before))) from None
    source = Source(name, normalize(text).removesuffix("\x1a"))  # the end-of-file mark of DOS
    if "\0" in source.text:
        raise DynaError("this is not a text file: it holds a zero byte", Position(source, source.text.index("\0")))
    return source


def _encoding_of(data: bytes) -> str | None:
    """Unicode shows itself, so one --encoding serves a command whose other files are UTF-8."""
    if wide := wide_encoding(data):
        return wide
    asked = current_reading().encoding
    if asked and (b"\0" in data or b"\x1b" in data):  # UTF-16 and ISO 2022 can pass for UTF-8
        return asked
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return asked or _declared_encoding(data)
    return "utf-8"


def _declared_encoding(data: bytes) -> str | None:
    """A JSGF grammar may name its encoding in its first line."""
    if header := re.match(rb"#JSGF [vV]\S+ +([-\w]{3,40})", data):
        name = header[1].decode().replace("8859_", "8859-")
        with suppress(LookupError, ValueError):
            return name if data.decode(name).startswith("#JSGF") else None
    return None


def _decode_legacy(data: bytes, name: str) -> str:
    """Word by word, since files that were joined or edited can mix UTF-8 with a code page."""
    lines = []
    guessed = False
    for line in data.splitlines(keepends=True):
        try:
            lines.append(line.decode("utf-8"))
        except UnicodeDecodeError:
            guessed |= not line.lstrip().startswith((b"#", b"%"))
            lines += map(_decode_word, re.split(rb"(\s+)", line))
    if guessed and b"\0" not in data:
        cause = f"{name} is not UTF-8; reading it as Windows-1252 (Latin-1). If it is not that, give --encoding"
        warnings.warn(DynaWarning(cause), stacklevel=2)
    return "".join(lines)


def _decode_word(word: bytes) -> str:
    for encoding in ("utf-8", "cp1252"):
        with suppress(UnicodeDecodeError):
            return word.decode(encoding)
    return word.decode("latin-1")


def shipped(folder: str) -> Path:
    """A folder that is inside the package once installed, and beside it in a checkout."""
    package = Path(__file__).parent.parent
    return package / folder if (package / folder).is_dir() else package.parent / folder


def located(path: StrPath) -> StrPath:
    """Where there is no `examples` folder, the manual's `examples/NAME` is the package's own copy."""
    folder, name = os.path.split(path)
    if folder == _EXAMPLES and not os.path.lexists(folder) and (shipped(folder) / name).is_file():
        return shipped(folder) / name
    return path


def read_source(path: StrPath) -> Source:
    """The text of a file, which may be gzipped."""
    name = os.fspath(path)
    try:
        with open(located(path), "rb") as stream:
            _check_size(os.fstat(stream.fileno()).st_size, name)
            data = _unzipped(stream, name) if stream.peek(2).startswith(_GZIP) else _read_all(stream, name)
    except OSError as error:
        raise DynaError(f"cannot read {name}: {error.strerror}") from None
    return decode(data, name)


def _check_size(size: int, name: str) -> None:
    if size > (limit := current_reading().max_file_size) * _MEGABYTE:
        raise LimitError(f"{name} is larger than the limit of {limit:g} MB; raise --max-file-size")


def _read_all(stream: IO[bytes] | BufferedIOBase, name: str) -> bytes:
    """In pieces, since a pipe or an archive does not tell its size."""
    data = bytearray()
    while piece := stream.read(_MEGABYTE):
        data += piece
        _check_size(len(data), name)
    return bytes(data)


def _unzipped(stream: IO[bytes], name: str) -> bytes:
    import gzip
    import zlib

    try:
        return _read_all(gzip.GzipFile(fileobj=stream), name)
    except (EOFError, gzip.BadGzipFile, zlib.error):
        raise DynaError(f"cannot read {name}: it is a damaged gzip file") from None


@contextmanager
def replacing(path: StrPath) -> Iterator[BinaryIO]:
    """A stream that becomes `path` only once it is written whole."""
    try:
        if os.path.exists(path) and not os.path.isfile(path):  # a device or a pipe must not be renamed over
            with open(path, "wb") as stream:
                yield stream
            return
        target = Path(os.path.realpath(path))
        draft = target.parent / f".{target.name[:40]}.{os.urandom(6).hex()}.tmp"
        try:
            with draft.open("xb") as stream:
                if target.exists():
                    draft.chmod(stat.S_IMODE(target.stat().st_mode))
                yield stream
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise DynaError(f"cannot write {path}: {error.strerror}") from None
