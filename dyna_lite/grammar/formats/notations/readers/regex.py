"""Translates a Python regular expression, as Lark's terminals are, using Python's own parser for it."""

import re
import sys
import warnings
from array import array
from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import Any

from dyna_lite.grammar.formats.notations.expressions import (
    Chars,
    Expression,
    Range,
    Repeat,
    Text,
    cases_of,
    char_class,
    choice,
    sequence,
)
from dyna_lite.support.errors import DynaError, Position

_sre = import_module("re._parser")  # it has no public name
_FLAGS = {"i": re.IGNORECASE, "m": re.MULTILINE, "s": re.DOTALL, "x": re.VERBOSE, "u": re.UNICODE, "l": 0}
_CATEGORIES = {"DIGIT": r"\d", "SPACE": r"\s", "WORD": r"\w"}
_INEXPRESSIBLE = {
    **dict.fromkeys(("ASSERT", "ASSERT_NOT", "FAILURE"), "a look-ahead or look-behind"),
    **dict.fromkeys(("GROUPREF", "GROUPREF_EXISTS"), "a back-reference"),
    "AT": "an anchor or a word boundary",
}
_LAST_WITH_CASE = 0x1E943


def from_regex(pattern: str, flags: str, place: Position, checked: Callable[[Repeat], Expression]) -> Expression:
    """`checked` is given each repeat, to hold it to the limits."""

    def translated(items: Any, flags: int) -> Expression:
        return sequence([item(str(operator), value, flags) for operator, value in items])

    def item(operator: str, value: Any, flags: int) -> Expression:
        match operator:
            case "LITERAL" if not flags & re.IGNORECASE and not 0xD800 <= value <= 0xDFFF:
                return Text(chr(value))
            case "LITERAL" | "NOT_LITERAL":
                return _class([(value, value)], operator != "LITERAL", flags)
            case "ANY":
                return char_class([] if flags & re.DOTALL else [(10, 10)], is_negated=True)
            case "IN":
                ranges = [each for kind, member in value for each in _ranges(str(kind), member, flags)]
                return _class(ranges, str(value[0][0]) == "NEGATE", flags)
            case "BRANCH":
                return choice([translated(branch, flags) for branch in value[1]])
            case "SUBPATTERN":
                return translated(value[3], (flags | value[1]) & ~value[2])
            case "MAX_REPEAT" | "MIN_REPEAT":
                most = None if value[1] == _sre.MAXREPEAT else value[1]
                return checked(Repeat(translated(value[2], flags), value[0], most, operator == "MIN_REPEAT"))
        what = _INEXPRESSIBLE.get(operator, "an atomic group or a possessive repeat")
        raise DynaError(f"this pattern has {what}, which cannot be expressed in a context-free grammar", place)

    try:
        with warnings.catch_warnings(action="ignore"):
            parsed = _sre.parse(pattern, sum(int(_FLAGS[flag]) for flag in set(flags)))
    except (re.error, OverflowError, ValueError) as error:
        raise DynaError(f"this is not a regular expression: {getattr(error, 'msg', error)}", place) from None
    return translated(parsed, parsed.state.flags)


def _class(ranges: list[Range], is_negated: bool, flags: int) -> Chars:
    if flags & re.IGNORECASE:
        codes = (code for first, last in ranges for code in range(first, min(last, _LAST_WITH_CASE) + 1))
        letters = (each for each in map(chr, codes) if each.swapcase() != each)
        ranges = [*ranges, *(each for letter in letters for each in cases_of(letter))]
    return char_class(ranges, is_negated)


def _ranges(kind: str, member: Any, flags: int) -> tuple[Range, ...]:
    if kind == "CATEGORY":
        name = str(member)
        ranges = _category(_CATEGORIES[name.rpartition("_")[2]], flags & re.ASCII)
        return char_class(ranges, "_NOT_" in name).ranges
    return ((member, member),) if kind == "LITERAL" else (member,) if kind == "RANGE" else ()


@cache
def _category(escape: str, flags: int) -> list[Range]:
    every = array("I", range(sys.maxunicode + 1)).tobytes().decode(f"utf-32-{sys.byteorder[0]}e", "surrogatepass")
    return [(run.start(), run.end() - 1) for run in re.finditer(f"{escape}+", every, flags)]
