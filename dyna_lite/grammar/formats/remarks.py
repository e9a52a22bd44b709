"""Handles comments that say what a notation cannot, such as `#: symbol PRP-DOLLAR "PRP$"`. Other tools skip them."""

import json
import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

from dyna_lite.grammar.model import Grammar, Symbol
from dyna_lite.support.errors import DynaError, Position, Source, shorten
from dyna_lite.support.files import normalize

_REMARK = r"""(?mx) ^[^\S\n]*+ \#: [^\S\n]++ (?: start [^\S\n]++ (\S++) [^\S\n]*+ $
    | (symbol|word|label|data) [^\S\n]++ (\S++) [^\S\n]++ (.+) )"""
_PLAIN = re.compile(r"[\w/^<>-]")
_NICKNAMES = {"$": "DOLLAR", ".": "STOP", "#": "HASH", "'": "QUOTE", '"': "DQUOTE", "`": "TICK", "+": "", " ": ""}


@dataclass
class Remarks:
    """`symbols` and `words` go from a file's spelling to what it stands for."""

    symbols: dict[str, str] = field(default_factory=dict)
    words: dict[str, str] = field(default_factory=dict)
    start: tuple[str, int] | None = None  # with its offset
    labels: dict[str, str | None] = field(default_factory=dict)  # by the file's spelling of the symbol
    data: dict[str, Any] = field(default_factory=dict)  # for `Grammar.remarks`


def read_remarks(source: Source) -> Remarks:
    remarks = Remarks()
    for match in re.finditer(_REMARK, source.text) if "#:" in source.text else ():
        if match[1]:
            remarks.start = match[1], match.start(1)
            continue
        kind, key, place = match[2], match[3], Position(source, match.start(4))
        if kind == "data":
            remarks.data[key] = _json(match[4], "expected one JSON value", place)
        elif kind == "label" and match[4].strip() == "null":
            remarks.labels[key] = None
        elif match[4].startswith('"'):
            meant = unicodedata.normalize("NFC", _json(match[4], "expected one name in double quotes", place))
            if kind == "word" and meant.split() != [meant] and not meant.isspace():
                raise DynaError("a word cannot be empty or hold a space", place)
            if kind == "label":
                remarks.labels[key] = meant
            else:
                (remarks.symbols if kind == "symbol" else remarks.words)[key] = meant
    return remarks


def _json(text: str, cause: str, place: Position) -> Any:
    try:
        value = json.loads(text)
        json.dumps(value, ensure_ascii=False).encode()  # half a surrogate pair could never be printed
    except (ValueError, RecursionError):
        raise DynaError(cause, place) from None
    return value


def _one_line(value: Any) -> str:
    """JSON that reading a file leaves as it is."""
    text = json.dumps(value, ensure_ascii=False, separators=(",", ":"))
    return text if text.isprintable() and normalize(text) == text else json.dumps(value, separators=(",", ":"))


class Spelling:
    """How one file spells a grammar's symbols: as they are where the notation allows it, or else by stand-ins."""

    def __init__(self, grammar: Grammar, fits_symbol: Callable[[str], object], fits_word: Callable[[str], object]):
        words = sorted(grammar.words)
        if broken := [word for word in words if word.split() != [word] and not word.isspace()]:
            raise DynaError(f"cannot write the word {shorten(repr(broken[0]), 40)}: sentences are split at spaces")
        names = [symbol.name for symbol in grammar.nonterminals]
        self._grammar = grammar
        self._taken = {*names, *words}
        self.symbols = self._stand_ins(names, fits_symbol)
        self.words = self._stand_ins(words, fits_word)

    def __call__(self, symbol: Symbol) -> str:
        if isinstance(symbol, str):
            return self.words.get(symbol, symbol)
        return self.symbols.get(symbol.name, symbol.name)

    def remarks(self) -> list[str]:
        kinds = (("symbol", self.symbols), ("word", self.words))
        grammar = self._grammar
        lines = [f"#: data {key} {_one_line(value)}" for key, value in grammar.remarks.items()]
        for kind, stand_ins in kinds:
            lines += (f"#: {kind} {spelled} {_one_line(meant)}" for meant, spelled in stand_ins.items())
        labelled = [symbol for symbol in grammar.nonterminals if symbol in grammar.labels] if grammar.remarks else []
        return lines + [f"#: label {self(symbol)} {_one_line(grammar.labels[symbol])}" for symbol in labelled]

    def _stand_ins(self, names: Iterable[str], fits: Callable[[str], object]) -> dict[str, str]:
        made = {}
        for name in names:
            if not fits(name) or "\0" in name or normalize(name) != name:
                wish = spelled = _plain(normalize(name))
                tries = 1
                while spelled in self._taken:
                    tries += 1
                    spelled = f"{wish}_{tries}"
                self._taken.add(spelled)
                made[name] = spelled
        return made


def _plain(name: str) -> str:
    def spell(character: str) -> str:
        if _PLAIN.match(character):
            return character
        word = _NICKNAMES.get(character, unicodedata.name(character, f"U{ord(character):04X}")).replace(" ", "")
        return f"_{word}_" if word else "_"

    plain = re.sub("__+", "_", "".join(map(spell, name.replace("->", " ARROW ")))).strip("_")
    return plain if re.match(r"\w", plain) else f"_{plain}"
