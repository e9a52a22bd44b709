"""Handles comments that say what a notation cannot, such as `#: symbol PRP-DOLLAR "PRP$"`. Other tools skip them."""

import json
import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from dyna_lite.grammar.model import Grammar, Symbol
from dyna_lite.support.errors import DynaError, Position, Source, shorten
from dyna_lite.support.files import normalize

_REMARK = r'(?m)^[^\S\n]*#:[^\S\n]+(?:start[^\S\n]+(\S+)|(symbol|word)[^\S\n]+(\S+)[^\S\n]+(".*"))[^\S\n]*$'
_PLAIN = re.compile(r"[\w/^<>-]")
_NICKNAMES = {"$": "DOLLAR", ".": "STOP", "#": "HASH", "'": "QUOTE", '"': "DQUOTE", "`": "TICK", "+": "", " ": ""}


@dataclass
class Remarks:
    """`symbols` and `words` go from a file's spelling to what it stands for."""

    symbols: dict[str, str] = field(default_factory=dict)
    words: dict[str, str] = field(default_factory=dict)
    start: tuple[str, int] | None = None  # with its offset


def read_remarks(source: Source) -> Remarks:
    remarks = Remarks()
    for match in re.finditer(_REMARK, source.text) if "#:" in source.text else ():
        if match[1]:
            remarks.start = match[1], match.start(1)
            continue
        try:
            meant = normalize(json.loads(match[4]))
            meant.encode()  # half a surrogate pair could never be printed
        except ValueError:
            raise DynaError("expected one name in double quotes", Position(source, match.start(4))) from None
        if match[2] == "word" and meant.split() != [meant]:
            raise DynaError("a word cannot be empty or hold a space", Position(source, match.start(4)))
        (remarks.symbols if match[2] == "symbol" else remarks.words)[match[3]] = meant
    return remarks


class Spelling:
    """How one file spells a grammar's symbols: as they are where the notation allows it, or else by stand-ins."""

    def __init__(self, grammar: Grammar, fits_symbol: Callable[[str], object], fits_word: Callable[[str], object]):
        words = sorted(grammar.words)
        if broken := [word for word in words if word.split() != [word]]:
            raise DynaError(f"cannot write the word {shorten(repr(broken[0]), 40)}: sentences are split at spaces")
        names = [symbol.name for symbol in grammar.nonterminals]
        self._taken = {*names, *words}
        self.symbols = self._stand_ins(names, fits_symbol)
        self.words = self._stand_ins(words, fits_word)

    def __call__(self, symbol: Symbol) -> str:
        if isinstance(symbol, str):
            return self.words.get(symbol, symbol)
        return self.symbols.get(symbol.name, symbol.name)

    def remarks(self) -> list[str]:
        kinds = (("symbol", self.symbols), ("word", self.words))
        return [
            f"#: {kind} {spelled} {json.dumps(meant, ensure_ascii=not meant.isprintable())}"
            for kind, stand_ins in kinds
            for meant, spelled in stand_ins.items()
        ]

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
