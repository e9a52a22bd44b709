"""Cuts a program's text into tokens."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from dyna_lite.support.errors import DynaError, Position, Source

ESCAPES = {"n": "\n", "t": "\t", "r": "\r", "\\": "\\", "'": "'", '"': '"'}
NAME = r"[^\W\d]\w*"

_TOKEN = re.compile(
    rf"""(?:\s+|%[^\n]*)*+
    (?: (?P<number>(?:[0-9]+(?:\.[0-9]+)?|(?<![\w)\]'"])\.[0-9]+)(?:[eE][+-]?[0-9]+)?)
      | (?P<aggregator>(?:min|max|log\+|[+*:])?=(?!=)|:-)
      | (?P<name>{NAME}|\$(?:key|priority)(?=\())
      | (?P<quoted>'(?:[^'\\\n]|\\.)*+')
      | (?P<string>"(?:[^"\\\n]|\\.)*+")
      | (?P<symbol>\*\*|//|[=!<>]=|[-+*/\\<>&()\[\]|,.])
      | (?P<end>\Z)
      | (?P<stray>.) )""",
    re.VERBOSE,
)
_ESCAPE = re.compile(r"\\(u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8}|.)")
_HINTS = {
    **dict.fromkeys("'\"", "this quote is not closed on its line"),
    **dict.fromkeys("\u2018\u2019\u201c\u201d", "curly quote; use a straight ' or \""),
    "\u2212": "typographic minus; use -",
    "$": "unexpected '$'; only $key(item) and $priority(item) begin with it",
    "#": "unexpected '#'; a comment starts with %",
    ";": "unexpected ';'; write each alternative as a rule of its own",
}


class Token(NamedTuple):
    kind: str
    text: str
    offset: int


def tokens(source: Source, start: int = 0) -> Iterator[Token]:
    for match in _TOKEN.finditer(source.text, start):
        kind = str(match.lastgroup)
        text, offset = match[kind], match.start(kind)
        if kind == "stray":
            raise DynaError(_HINTS.get(text, f"unexpected character {text!r}"), Position(source, offset))
        if kind in ("quoted", "string"):
            text = _unescape(text[1:-1], source, offset + 1)
        elif kind == "end":
            offset = match.start()  # errors point at the last thing written, not at trailing space
        yield Token(kind, text, offset)


def _unescape(text: str, source: Source, offset: int) -> str:
    def replace(match: re.Match[str]) -> str:
        escape = match[1]
        if escape in ESCAPES:
            return ESCAPES[escape]
        code = int(escape[1:], 16) if len(escape) > 1 else -1
        if 0 <= code < 0xD800 or 0xE000 <= code <= 0x10FFFF:
            return chr(code)
        cause = f"unknown escape \\{escape}; write \\\\ for a backslash"
        raise DynaError(cause, Position(source, offset + match.start()))

    return _ESCAPE.sub(replace, text) if "\\" in text else text


def is_variable(name: str) -> bool:
    return name[0] == "_" or name[0].isupper()
