"""Tells a grammar's notation from its text."""

import re
from collections import Counter

_LINES_LOOKED_AT = 40
_NUMBER = r"[-+\u2212]?[.,]?[0-9][-+0-9.,/eE]*+"
_ARROW = r"(?:--?>|\u2192)"
# The first that fits a line has its vote. Numbers are matched loosely, so that the reader can name their faults.
_SHAPES = rf"""(?x)
      (?P<earleyx> (?:{_NUMBER}\s++)? \S+? \s*+ {_ARROW} \s*+ \[.*\] \s*+ : )
    | (?P<dyna> (?:rewrite|unary|empty)\( | start_symbol\s*= )
    | (?P<weight_first> {_NUMBER} (?:\s*+:\s*+|\s++) (?:{_NUMBER}\s++)* (?!{_ARROW}) \S+? \s*+ {_ARROW} )
    | (?P<nltk> \S+? \s*+ {_ARROW} | %\s*start\b )
    | (?P<gr> {_NUMBER} \s++ [^\s:] | {_NUMBER} \t )
    | (?P<slg> [^\s:]++ (?:\s*+\|\s*+[^\s:]++)* \s*+ :(?![:=-]) )"""
_LINE = re.compile(r"^[^\S\n]*+([^\s#].{0,400})", re.MULTILINE)


def detect(text: str) -> str | None:
    """By the vote of its first lines, so that one faulty line gets its own format's error."""
    lines = [match[1] for match, _ in zip(_LINE.finditer(text), range(_LINES_LOOKED_AT), strict=False)]
    if lines and all(line.split()[1:2] == ["->"] and " :" not in line and "]:" not in line for line in lines):
        return "nltk"  # the common case, without compiling anything
    votes = Counter(match.lastgroup for line in lines if (match := re.match(_SHAPES, line)))
    return next((str(name).replace("_", "-") for name, _ in votes.most_common(1)), None)
