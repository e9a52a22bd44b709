"""Chooses the start symbol, and records why."""

from collections.abc import Collection, Sequence
from operator import itemgetter
from typing import NamedTuple

from dyna_lite.grammar.model import Nonterminal, Production, reachable
from dyna_lite.support.errors import DynaError
from dyna_lite.support.files import normalize
from dyna_lite.support.settings import current_reading

_START_NAMES = ("ROOT", "TOP", "START", "VROOT", "S")
_FIRST = "the first rule's left side"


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
    productions: Sequence[Production], declared: Start | None, usual: Sequence[str], first_is_start: bool
) -> Start:
    defined = set(map(itemgetter(0), productions))
    if given := asked_start(defined) or declared:
        return given
    for name in usual:
        if Nonterminal(name) in defined:
            return Start(Nonterminal(name), "the usual name in this format")
    first = productions[0].lhs
    # Files are often sorted, which buries the start symbol.
    likelier = next((symbol for symbol in map(Nonterminal, _START_NAMES) if symbol in defined), first)
    if likelier == first:
        return Start(first, _FIRST)
    is_reached = likelier in reachable(first, productions)
    if not is_reached and not first_is_start:
        reason = f"it cannot be reached from {first.name}, {_FIRST}"
        return Start(likelier, reason, f"taking {likelier.name} as the start symbol: {reason}; choose with --start")
    if not is_reached or (not first_is_start and any(first in rhs for _, rhs, _ in productions)):
        doubt = f"the start symbol is {first.name}, {_FIRST}; if it should be {likelier.name}, use --start"
        return Start(first, _FIRST, doubt)
    return Start(first, _FIRST)
