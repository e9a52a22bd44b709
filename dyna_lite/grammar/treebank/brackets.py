"""Reads the bracketed trees of one file, and finds its way past those that are broken."""

import re
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from dyna_lite.grammar.tree import Tree
from dyna_lite.support.errors import DynaError, Position, Source

_TOKEN = re.compile(r"[()]|[^\s()]+")
_TOKEN_WITH_ESCAPES = re.compile(r"[()]|(?:\\[()]|[^\s()])+")
_ESCAPE = re.compile(r"\\([()])")
_COMMENT = r"(?:\*x\*|[#%;]|//|<[^\n>]*+>).*"  # a banner, a comment or an SGML tag between trees
_BANNER = re.compile(_COMMENT)
_REST_OF_LINE = re.compile(".*")
_FIRST_TREE = re.compile(rf"(?:\s*+(?>{_COMMENT}))*+\s*+\(")
_PUNCTUATION = re.compile(r"[^\w\s*]+")
_OTHER_FORMATS = {
    "NEGRA's export format": r"^#BOS\b",
    "XML": r"\A\s*<\?xml",
    "CoNLL-U or another dependency format": r"^1(?:\t[^\t\n]+){9}$",
}


class Entry(NamedTuple):
    """A tree, or the fault of what stands in its place. An outer bracket with no label has the label ""."""

    tree: Tree | DynaError
    position: Position


def begins_with_a_tree(source: Source) -> bool:
    return bool(_FIRST_TREE.match(source.text))


def read_entries(source: Source) -> list[Entry]:
    """Every tree in order, broken ones included. Raises DynaError if half or more are broken.

    A bracket at the left margin is taken to begin a tree, so that a fault costs only its own tree. That is wrong for
    trees that span lines with no indentation, and those are read by their brackets alone.
    """
    blocks = list(_blocks(source.text))
    entries = [entry for start, end in blocks for entry in _read_block(source, start, end)]
    faults = [entry for entry in entries if isinstance(entry.tree, DynaError)]
    if not faults:
        return entries
    whole = list(_entries(source, 0, len(source.text), _TOKEN_WITH_ESCAPES))
    fault = next((entry.tree for entry in whole if isinstance(entry.tree, DynaError)), None)
    if fault is None:
        # Either the lines are parts of trees, or one tree lacks the bracket that a later one has too many of.
        label = _label_at(source.text, faults[0].position.offset)
        alike = sum(isinstance(entry.tree, Tree) and entry.tree.label == label for entry in entries)
        return entries if alike > max(len(faults) - 1, len(entries) // 3) else whole
    overclosed = sum(source.text.count(")", *block) > source.text.count("(", *block) for block in blocks)
    if 2 * len(faults) >= len(entries) or overclosed > 2 + len(blocks) // 8:
        for name, sign in _OTHER_FORMATS.items():
            if re.search(sign, source.text, re.MULTILINE):
                raise DynaError(f"{source.name} is in {name}; only trees in brackets are read")
        raise fault
    return entries


def _blocks(text: str) -> Iterator[tuple[int, int]]:
    first = _FIRST_TREE.match(text)
    margin = min(first.end() - text.rfind("\n", 0, first.end()) - 2, 40) if first else 0
    starts = [match.start() for match in re.finditer(rf"(?m)^[ \t]{{0,{margin}}}\(", text)]
    return pairwise([0, *starts, len(text)])


def _label_at(text: str, offset: int) -> str:
    following = _TOKEN.search(text, offset + 1)
    return following[0] if following and following[0] not in "()" else ""


def _read_block(source: Source, start: int, end: int) -> list[Entry]:
    entries = list(_entries(source, start, end, _TOKEN_WITH_ESCAPES))
    if any(isinstance(entry.tree, DynaError) for entry in entries):  # a backslash may be a word, as in (SYM \)
        literal = list(_entries(source, start, end, _TOKEN))
        return literal if all(isinstance(entry.tree, Tree) for entry in literal) else entries
    return entries


def _entries(source: Source, offset: int, end: int, tokens: re.Pattern[str]) -> list[Entry]:
    """A bracket out of place spoils every tree of the stretch, since any of them may be a piece of the broken one."""
    text = source.text
    found: list[Entry] = []
    opened: list[tuple[str, list[Tree | str], int]] = []

    def broken(cause: str, at: int) -> list[Entry]:
        begins = [entry.position.offset for entry in found if isinstance(entry.tree, Tree)]
        begin = min([*begins[:1], *(each[2] for each in opened[:1]), at])
        return [Entry(DynaError(cause, Position(source, at)), Position(source, begin))]

    while token := tokens.search(text, offset, end):
        offset = token.end()
        if token[0] == "(":
            following = tokens.search(text, offset, end)
            label = following[0] if following and following[0] not in "()" else ""
            if not label and opened:
                if opened[0][2] == token.start() - 1 and text.startswith("))", offset):
                    offset += 1  # (()) is how some parsers write that there is no parse
                    continue
                cause = "this bracket has no label"
                if end == len(text):  # counting lines for every block would take quadratic time
                    line = Position(source, opened[0][2]).line
                    cause += f"; if it begins a tree, the one from line {line} is not closed"
                return broken(cause, token.start())
            opened.append((_unescaped(label), [], token.start()))
            offset = following.end() if following and label else offset
        elif token[0] != ")" and opened:
            opened[-1][1].append(_unescaped(token[0]))
        elif opened:
            label, children, begin = opened.pop()
            tree = Tree(label, children or ([label] if _PUNCTUATION.fullmatch(label) else []))
            if opened:
                opened[-1][1].append(tree)
            else:
                found.append(Entry(tree, Position(source, begin)))
        elif banner := _BANNER.match(text, token.start()):
            offset = banner.end()
        elif token[0] == ")":
            return broken("expected ( to begin a tree; the last one is already closed", token.start())
        else:
            place = Position(source, token.start())
            found.append(Entry(DynaError("expected ( to begin a tree", place), place))
            offset = rest.end() if (rest := _REST_OF_LINE.match(text, offset)) else offset
    return broken("this tree is not closed", opened[0][2]) if opened else found


def _unescaped(token: str) -> str:
    return _ESCAPE.sub(r"\1", token) if "\\" in token else token
