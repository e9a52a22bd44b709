"""Draws a grammar's sentences and trees, and counts its trees."""

import math
from collections.abc import Iterator
from dataclasses import replace

from dyna_lite import LimitError, Tree
from dyna_lite.generate import generate, generate_trees
from dyna_lite.grammar.model import Grammar, Production, Symbol

_MOST_DIGITS = _MOST_LEVELS = 100_000


def draw_sentences(grammar: Grammar, count: int, seed: int, most_words: int | None) -> Iterator[list[str]]:
    """Terminals may hold spaces, so the generator sees each as its number."""
    words = {str(number): word for number, word in enumerate(sorted(grammar.words))}
    codes: dict[Symbol, Symbol] = {word: code for code, word in words.items()}
    productions = tuple(Production(lhs, tuple(map(codes.get, rhs, rhs)), w) for lhs, rhs, w in grammar.productions)
    for sentence in generate(replace(grammar, productions=productions), count, seed=seed, max_length=most_words):
        yield [words[code] for code in sentence.split()]


def draw_trees(grammar: Grammar, count: int, seed: int, most_words: int | None) -> Iterator[Tree]:
    return generate_trees(grammar, count, seed=seed, max_length=most_words)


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
        if level == _MOST_LEVELS:
            raise LimitError(f"the trees of a recursive grammar can be counted only to depth {_MOST_LEVELS:,}")
        counts = deeper
    return counts[grammar.start]
