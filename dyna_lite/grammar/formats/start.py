"""Chooses the start symbol, and records why."""

from collections.abc import Collection, Sequence
from operator import itemgetter
from typing import NamedTuple

from dyna_lite.grammar.model import Nonterminal, Production, Symbol
from dyna_lite.support.errors import DynaError
from dyna_lite.support.files import normalize
from dyna_lite.support.settings import current_reading

_START_NAMES = ("ROOT", "TOP", "START", "VROOT", "S")
_FIRST = "the first rule's left side"
_MOST_ROOTS_TRIED = 20


class Start(NamedTuple):
    symbol: Nonterminal
    reason: str
    doubt: str | None = None


def asked_start(defined: Collection[Nonterminal]) -> Start | None:
    if (name := current_reading().start) is None:
        return None
    if (symbol := Nonterminal(normalize(name))) not in defined:
        from difflib import get_close_matches

        names = {each.name.casefold(): each.name for each in defined}
        hint = "".join(f"; did you mean {names[near]}?" for near in get_close_matches(name.casefold(), names, 1))
        raise DynaError(f"the start symbol that was asked for, {name}, has no rules{hint}")
    return Start(symbol, "asked for")


def choose_start(
    productions: Sequence[Production],
    declared: Start | None,
    usual: Sequence[str],
    first_is_start: bool,
    is_often_sorted: bool,
) -> Start:
    """The start symbol that was asked for, declared or usual; or else the first rule's, if nothing speaks against it.

    Sorting a file buries its start. So a symbol is likelier if it has a start symbol's name, or if no rule uses it.
    """
    defined = dict.fromkeys(map(itemgetter(0), productions))
    if given := asked_start(defined) or declared:
        return given
    for name in usual:
        if Nonterminal(name) in defined:
            return Start(Nonterminal(name), "the usual name in this format")
    first = productions[0].lhs
    below: dict[Symbol, set[Symbol]] = {symbol: set() for symbol in defined}
    for lhs, rhs, _ in productions:
        below[lhs].update(rhs)
    reached = _reached(first, below)
    named = next((s for s in map(Nonterminal, _START_NAMES if is_often_sorted else ()) if s in defined), first)
    if len(reached) < len(defined):
        used = {symbol for lhs, own in below.items() for symbol in own if symbol != lhs}
        unused = [symbol for symbol in defined if symbol not in used and symbol != first]
        reach = {symbol: _reached(symbol, below) for symbol in unused[:_MOST_ROOTS_TRIED]}
        above = [symbol for symbol in reach if first in reach[symbol]]
        is_sure = len(above) == 1 and (is_often_sorted or len(unused) == 1)
        if is_sure and (named not in unused or named == above[0]) and (named == first or named in reach[above[0]]):
            # A rule that nothing uses may also be a leftover, which is no reason to pass over S.
            stands = first_is_start or (first.name in _START_NAMES and above[0].name.upper() not in _START_NAMES)
            return _instead(first, above[0], "no rule uses it, and it leads to", stands)
        if named not in reached:
            return _instead(first, named, "it cannot be reached from", first_is_start)
        widest = max(reach, key=lambda symbol: len(reach[symbol]), default=first)
        if len(reach.get(widest, ())) > len(reached):
            return _doubted(first, widest)
        if 2 * len(reached) < len(defined):
            doubt = f"the start symbol is {first.name}, {_FIRST}, and most rules cannot be reached from it; see --start"
            return Start(first, _FIRST, doubt)
    if named != first and not first_is_start and any(first in own for own in below.values()):
        return _doubted(first, named)
    return Start(first, _FIRST)


def _reached(start: Symbol, below: dict[Symbol, set[Symbol]]) -> set[Symbol]:
    found, stack = {start}, [start]
    while stack:
        new = {symbol for symbol in below[stack.pop()] if symbol in below and symbol not in found}
        found |= new
        stack += new
    return found


def _instead(first: Nonterminal, likelier: Nonterminal, why: str, first_is_start: bool) -> Start:
    if first_is_start:
        return _doubted(first, likelier)
    reason = f"{why} {first.name}, {_FIRST}"
    return Start(likelier, reason, f"taking {likelier.name} as the start symbol: {reason}; choose with --start")


def _doubted(first: Nonterminal, other: Nonterminal) -> Start:
    return Start(
        first, _FIRST, f"the start symbol is {first.name}, {_FIRST}; if it should be {other.name}, use --start"
    )
