"""Cuts a .slg file into tokens, and spells a symbol so that it reads back."""

import re
import warnings
from collections.abc import Iterator
from typing import NamedTuple

from dyna_lite.support.errors import DynaError, DynaWarning, Position, Source, shorten

BARE, QUOTED, END = "symbol", "quoted symbol", "end"

_BARE = r'[^\s;|:,{}()!"][^\s;|:,{}()!]*'
_QUOTED = r'"(?:[^"\n]|"")*"'
SYMBOL = f"{_QUOTED}|{_BARE}"
_TOKEN = re.compile(rf'(\s*)(?:([;|:,{{}}()!])|({_QUOTED})|({_BARE})|(")|\Z)')
_PLAIN = re.compile(rf"(?![#*\u201c\u201d]){_BARE}")


class SlgToken(NamedTuple):
    kind: str  # a special character stands for itself
    text: str
    offset: int

    def __str__(self) -> str:
        return "the end of the file" if self.kind == END else shorten(repr(self.text), 40)


def tokens(source: Source) -> Iterator[SlgToken]:
    text, offset, previous = source.text, 0, ";"
    while True:
        match = _TOKEN.match(text, offset)
        assert match
        space, special, quoted, bare, unclosed = match.groups()
        start, offset = match.end(1), match.end()
        if unclosed:
            raise DynaError("this quote is not closed on its line", Position(source, start))
        if bare and bare[0] == "#" and ("\n" in space or previous in (";", "{", "}")):
            line_end = text.find("\n", start)
            offset = len(text) if line_end < 0 else line_end
            continue
        if bare and bare[0] in "#\u201c\u201d":
            why = "a comment begins a line or follows a ;" if bare[0] == "#" else 'only a straight " quotes'
            cause = f'{shorten(bare, 40)} is read as a symbol, since {why}; if it is one, put it in "quotes"'
            warnings.warn(DynaWarning(cause, Position(source, start)), stacklevel=2)
        if quoted:
            token = SlgToken(QUOTED, unspelled(quoted), start)
        elif special or bare:
            token = SlgToken(special or BARE, special or bare, start)
        else:
            yield SlgToken(END, "", len(text.rstrip()))
            return
        previous = token.kind
        yield token


def spelled(name: str) -> str:
    return name if _PLAIN.fullmatch(name) else '"' + name.replace('"', '""') + '"'


def unspelled(symbol: str) -> str:
    return symbol[1:-1].replace('""', '"') if symbol[0] == '"' else symbol


def spelled_all(names: tuple[str, ...]) -> str:
    return " ".join(map(spelled, names)) or '""'
