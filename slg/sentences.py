"""Drawing a grammar's sentences and trees, and counting its trees."""

import math
from collections.abc import Iterator
from dataclasses import replace

from dyna_lite.errors import LimitError
from dyna_lite.generate.draws import BLOCK_SIZE, block_key
from dyna_lite.generate.plain import PlainSampler
from dyna_lite.grammar.model import Grammar, Symbol
from dyna_lite.grammar.totals import as_distribution
from dyna_lite.grammar.tree import Tree

_MOST_DIGITS = 100_000


def draw_sentences(grammar: Grammar, count: int, seed: int, most_words: int | None) -> Iterator[list[str]]:
    return (tree.leaves() for tree in draw_trees(grammar, count, seed, most_words))


def draw_trees(grammar: Grammar, count: int, seed: int, most_words: int | None) -> Iterator[Tree]:
    sampler, block = PlainSampler(as_distribution(replace(grammar))[0]), 0
    while count:
        drawn = sampler.draw(block_key(seed, block), min(count, BLOCK_SIZE), True).trees
        kept = [tree for tree in drawn if most_words is None or len(tree.leaves()) <= most_words]
        yield from kept
        count, block = count - len(kept), block + 1
        if block > 100_000 and not kept:
            raise LimitError(f"too few sentences have at most {most_words} words")


def long_form(tree: Tree) -> str:
    """A node to a line, indented by its depth."""
    lines = []
    stack: list[tuple[Tree | str, int]] = [(tree, 0)]
    while stack:
        node, depth = stack.pop()
        lines.append("  " * depth + (node if isinstance(node, str) else node.label))
        stack += [] if isinstance(node, str) else [(child, depth + 1) for child in reversed(node.children)]
    return "\n".join(lines)


def tree_count(grammar: Grammar, depth: int) -> int:
    """How many trees have at most `depth` nonterminals on each path from the root."""
    counts: dict[Symbol, int] = dict.fromkeys(grammar.nonterminals, 0)
    for level in range(depth):
        deeper = counts | {
            lhs: sum(math.prod([counts.get(symbol, 1) for symbol in rhs]) for _, rhs, _ in own)
            for lhs, own in grammar.by_lhs.items()
        }
        if deeper == counts:
            break
        if max(deeper.values()).bit_length() * math.log10(2) > _MOST_DIGITS:
            raise LimitError(f"at depth {level + 1} a count of trees already has more than {_MOST_DIGITS:,} digits")
        counts = deeper
    return counts[grammar.start]
