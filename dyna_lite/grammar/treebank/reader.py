"""Reads a grammar off bracketed trees, as the Penn Treebank's .mrg files have them."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

from dyna_lite.grammar.model import Grammar, Nonterminal, Production, Symbol, normalized
from dyna_lite.support.errors import DynaError, Position, Source
from dyna_lite.support.files import StrPath, read_source

Sides = tuple[Nonterminal, tuple[Symbol, ...]]

_TOKEN = re.compile(r"[()]|[^\s()]+")
_BANNER = re.compile(r"(?:\*x\*|#|%).*")  # lines between trees
_ANNOTATION = re.compile(r"(?<=[^-=])[-=|].*")  # NP-SBJ=2, but not -LRB-
_TRACE = "-NONE-"
_ROOT = "ROOT"


def load_treebank(*paths: StrPath, strip: bool = False) -> Grammar:
    """The relative frequencies of the rules in these files, or in the .mrg files under these folders.

    `strip` removes function tags, indices and empty elements.
    """
    counts: Counter[Sides] = Counter()
    tops: Counter[tuple[Symbol, ...]] = Counter()
    is_wrapped = False
    for path in _files(paths):
        for label, children in _constituents(read_source(path), strip, counts):
            is_wrapped |= label is None
            tops[children if label is None else (label,)] += 1
    if not tops:
        raise DynaError(f"there are no trees in {', '.join(map(str, paths))}")
    (start, *others), *rest = tops
    if is_wrapped or others or rest or not isinstance(start, Nonterminal):
        name, taken = _ROOT, {lhs.name for lhs, _ in counts}
        while name in taken:
            name += "_"
        start = Nonterminal(name)
        counts = Counter({(start, children): count for children, count in tops.items()}) + counts
    by_lhs: dict[Nonterminal, list[Production]] = {start: []}
    for (lhs, rhs), count in counts.most_common():
        by_lhs.setdefault(lhs, []).append(Production(lhs, rhs, count))
    return normalized(Grammar(start, tuple(production for own in by_lhs.values() for production in own)))


def _files(paths: Iterable[StrPath]) -> Iterator[Path]:
    for path in map(Path, paths):
        yield from sorted(path.rglob("*.[mM][rR][gG]")) if path.is_dir() else [path]


def _constituents(
    source: Source, strip: bool, counts: Counter[Sides]
) -> Iterator[tuple[Nonterminal | None, tuple[Symbol, ...]]]:
    """Counts each labelled node's rule, and gives the top node of each tree."""
    text, offset = source.text, 0
    opened: list[tuple[str | None, list[Symbol], int]] = []
    while token := _TOKEN.search(text, offset):
        offset = token.end()
        if token[0] == "(":
            following = _TOKEN.search(text, offset)
            label = following[0] if following and following[0] not in "()" else None
            if label is None and opened:
                line = Position(source, opened[0][2]).line
                cause = f"this bracket has no label; if it begins a tree, the one from line {line} is not closed"
                raise DynaError(cause, Position(source, token.start()))
            opened.append((label, [], token.start()))
            offset = following.end() if following and label else offset
        elif not opened and token[0] != ")" and (banner := _BANNER.match(text, token.start())):
            offset = banner.end()
        elif not opened:
            raise DynaError("expected ( to begin a tree", Position(source, token.start()))
        elif token[0] != ")":
            opened[-1][1].append(token[0])
        else:
            label, children, _ = opened.pop()
            if (strip and label == _TRACE) or (not children and (strip or label is None)):
                continue
            symbol = label and Nonterminal(_ANNOTATION.sub("", label) if strip and label[0] != "-" else label)
            if isinstance(symbol, Nonterminal):
                counts[symbol, tuple(children)] += 1
            if opened:
                opened[-1][1].append(symbol or "")
            else:
                yield symbol or None, tuple(children)
    if opened:
        raise DynaError("this tree is not closed", Position(source, opened[0][2]))
