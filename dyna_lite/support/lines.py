"""Reads sentences from the command line, a file or standard input, and remembers where each came from."""

import codecs
import re
import sys
from collections.abc import Iterable, Iterator
from io import BufferedIOBase
from itertools import chain
from pathlib import Path
from typing import NamedTuple, cast

from dyna_lite.support.errors import DynaError, LimitError
from dyna_lite.support.files import decode, read_source, wide_encoding
from dyna_lite.support.settings import current_reading

_STANDARD_INPUT = "<stdin>"
_PIECE = 2**16
_BYTES_A_WORD = 100  # so generous that only a line far past the limit on words is refused unread
_LINE_END = re.compile(rb"\r\n?|\n")


class Line(NamedTuple):
    place: str
    text: str
    number: int = 0  # among the sentences, from 1
    refusal: str | None = None  # why the text was not read


def sentences(texts: list[str] | None, path: Path | None, keep_going: bool = False) -> Iterable[Line]:
    """Blank lines are skipped; `-s ""` gives the empty sentence. Standard input is read as it arrives.

    A line there that is too long to hold raises LimitError, or with `keep_going` comes with a `refusal`.
    """
    given = [Line("-s", text) for text in texts or ()]
    if given and not path:
        return given
    chars = current_reading().chars
    lines = (
        line for line in every_line(path, keep_going) if line.refusal or (line.text if chars else line.text.strip())
    )
    return chain(given, lines) if is_standard_input(path) else [*given, *lines]


def is_standard_input(path: Path | None) -> bool:
    return path is None or str(path) == "-"


def every_line(path: Path | None, keep_going: bool = False) -> Iterator[Line]:
    """The lines of a file or of standard input, blank ones too."""
    if path and not is_standard_input(path):
        for number, text in enumerate(read_source(path).text.split("\n"), 1):
            yield Line(f"{path}:{number}", text)
        return
    if sys.stdin is None:
        return
    if sys.stdin.isatty():
        print("Type sentences, one a line; end with Ctrl-D.", file=sys.stderr)
    limit = current_reading().max_sentence_length
    longest = max(limit * _BYTES_A_WORD, _PIECE)
    refusal = (
        f"this line has over {longest:,} bytes, too many for the limit of {limit:,} words; "
        "put each sentence on a line of its own, or raise --max-sentence-length"
    )
    for number, data in enumerate(_lines(_pieces(cast(BufferedIOBase, sys.stdin.buffer)), longest), 1):
        place = f"{_STANDARD_INPUT}:{number}"
        if data is not None:
            yield Line(place, decode(data, _STANDARD_INPUT).text)
        elif keep_going:
            yield Line(place, "", refusal=refusal)
        else:
            raise LimitError(f"{place}: {refusal}")


def _pieces(stream: BufferedIOBase) -> Iterator[bytes]:
    """The bytes as they arrive. UTF-16 and UTF-32 become UTF-8, in which a line end is one byte."""
    first = stream.readline(_PIECE)
    pieces = chain([first], iter(lambda: stream.read1(_PIECE), b"")) if first else ()
    asked = current_reading().encoding if b"\0" in first else None
    encoding = wide_encoding(first) or asked or "utf-8"
    if encoding.startswith("utf-8"):
        yield from pieces
        return
    try:
        yield from map(str.encode, codecs.iterdecode(pieces, encoding))
    except UnicodeError:
        raise DynaError(f"{_STANDARD_INPUT} is not valid {encoding}; it is damaged, or needs --encoding") from None


def _lines(pieces: Iterable[bytes], longest: int) -> Iterator[bytes | None]:
    """Cut at line ends. A line that grows past `longest` gives None at once, and the rest of it is dropped."""
    held: bytes | None = b""
    follows_return = False
    for piece in pieces:
        *ended, rest = _LINE_END.split(piece.removeprefix(b"\n") if follows_return else piece)
        follows_return = piece.endswith(b"\r")
        for end in ended:
            if held is not None:
                yield held + end if len(held) + len(end) <= longest else None
            held = b""
        if held is not None and len(held := held + rest) > longest:
            yield (held := None)
    if held:
        yield held
