"""Holds what every sampler shares: blocks of sentences, their seeds, and the bound on a tree's size."""

import hashlib
import warnings
from collections.abc import Iterable, Iterator
from typing import NamedTuple, Protocol

from dyna_lite.grammar.model import Grammar, Production, Symbol
from dyna_lite.grammar.tree import Tree, tree_from_events
from dyna_lite.support.errors import DynaWarning, LimitError

BLOCK_SIZE = 1000
LARGEST_TREE = 1_000_000  # nodes and words
MOST_OVERSIZED = 20  # in a row

Event = tuple[str | None] | str | None


class Drawn(NamedTuple):
    words: list[list[str]]  # of each sentence
    trees: list[Tree]  # empty unless they were asked for


class Sampler(Protocol):
    def draw(self, key: int, count: int, trees: bool) -> Drawn:
        """The first `count` sentences of the stream that `key` names, the same with trees as without."""


def block_key(seed: int, block: int) -> int:
    """63 bits, unrelated from one block or seed to the next."""
    return int.from_bytes(hashlib.sha256(f"{seed} {block}".encode()).digest()[:8], "big") >> 1


def report_oversized(in_a_row: int) -> None:
    if in_a_row >= MOST_OVERSIZED:
        raise LimitError(
            f"{in_a_row} trees in a row grew past {LARGEST_TREE:,} nodes; bound the sentences with --max-length"
        )
    cause = f"trees that grow past {LARGEST_TREE:,} nodes are drawn again; --max-length sets a bound of your own"
    warnings.warn(DynaWarning(cause), stacklevel=2)


def tree_of(grammar: Grammar, leftmost: Iterable[Production]) -> Tree:
    return tree_from_events(_events(grammar, iter(leftmost)))


def _events(grammar: Grammar, leftmost: Iterator[Production]) -> Iterator[Event]:
    stack: list[Symbol | None] = [grammar.start]
    while stack:
        top = stack.pop()
        if top is None or isinstance(top, str):
            yield top
        else:
            yield (grammar.label(top),)
            stack += (None, *reversed(next(leftmost).rhs))
