"""Reads and writes .sym and .gnf files: the line `SLG symbol file VERSION`, then JSON in a checksummed zlib stream.

Version 1 has `terminals` (strings), `nonterminals` ([name, label], the start symbol first) and `productions`
([left side, right side, weight as text]). Nonterminal k is written k, and terminal k is written -1-k.
"""

import json
import re
import zlib
from pathlib import Path
from typing import Any

from dyna_lite import DynaError, LimitError, arithmetic
from dyna_lite.grammar.formats.builder import REAL
from dyna_lite.grammar.model import Grammar, Nonterminal, Production, Symbol, merge_duplicates
from dyna_lite.support.files import StrPath, replacing
from dyna_lite.syntax.printer import show_number
from slg.resolution import Resolved

VERSION = 1
_MAGIC = b"SLG symbol file "
_HEADER = re.compile(re.escape(_MAGIC) + rb"([0-9]{1,9})\n")
_WEIGHT = re.compile(REAL)
_MOST_BYTES = 2**29


def save_symbols(resolved: Resolved, path: StrPath) -> None:
    grammar, terminals = resolved.grammar, sorted(resolved.terminals)
    codes: dict[Symbol, int] = {symbol: number for number, symbol in enumerate(grammar.nonterminals)}
    codes |= {word: -1 - number for number, word in enumerate(terminals)}
    content = {
        "terminals": terminals,
        "nonterminals": [[symbol.name, grammar.label(symbol)] for symbol in grammar.nonterminals],
        "productions": [[codes[lhs], [codes[s] for s in rhs], show_number(w)] for lhs, rhs, w in grammar.productions],
    }
    data = zlib.compress(json.dumps(content, separators=(",", ":")).encode())
    with replacing(path) as stream:
        stream.write(b"%s%d\n%s" % (_MAGIC, VERSION, data))


def read_symbols(path: StrPath) -> Resolved:
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise DynaError(f"cannot read {path}: {error.strerror}") from None
    truncated = DynaError(f"{path} is truncated; write it again with slg -o")
    if not (header := _HEADER.match(data)):
        if _MAGIC.startswith(data.rstrip(b"0123456789")) and not data.isdigit():
            raise truncated
        raise DynaError(f"{path} is not a symbol file from this slg; those are written by slg -c GRAMMAR.slg -o FILE")
    if int(header[1]) != VERSION:
        raise DynaError(f"{path} is a symbol file of version {int(header[1])}, and this slg reads version {VERSION}")
    stream = zlib.decompressobj()
    try:
        text = stream.decompress(data[header.end() :], _MOST_BYTES)
        if len(text) == _MOST_BYTES:
            raise LimitError(f"{path} unpacks to more than {_MOST_BYTES >> 20} MB")
        if not stream.eof:
            raise truncated
        if stream.unused_data:
            raise ValueError
        return _decoded(json.loads(text))
    except (zlib.error, ValueError, TypeError, LookupError, RecursionError, ArithmeticError, arithmetic.Undefined):
        raise DynaError(f"{path} is damaged; write it again with slg -o") from None


def _decoded(content: Any) -> Resolved:
    terminals = [_text(word) for word in content["terminals"]]
    labels = {Nonterminal(_text(name)): label and _text(label) for name, label in content["nonterminals"]}
    nonterminals = dict(enumerate(labels))
    symbols: dict[int, Symbol] = {**nonterminals, **{-1 - number: word for number, word in enumerate(terminals)}}
    if len(labels) != len(content["nonterminals"]) or not all(_WEIGHT.fullmatch(p[2]) for p in content["productions"]):
        raise ValueError
    productions = merge_duplicates(
        Production(nonterminals[lhs], tuple([symbols[code] for code in rhs]), arithmetic.read_real(weight))
        for lhs, rhs, weight in content["productions"]
    )
    renamed = {symbol: label for symbol, label in labels.items() if label != symbol.name}
    return Resolved(Grammar(nonterminals[0], productions, True, renamed), frozenset(terminals))


def _text(value: object) -> str:
    if not isinstance(value, str):
        raise TypeError
    return value
