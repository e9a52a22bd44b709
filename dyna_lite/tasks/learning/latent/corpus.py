"""Numbers a treebank's symbols, rules and nodes, and holds its trees as the arrays that `latent.dyna` reads."""

from collections import Counter
from collections.abc import Hashable, Sequence
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from dyna_lite.grammar.tree import Tree, nodes_of
from dyna_lite.grammar.treebank.annotation import annotated
from dyna_lite.grammar.treebank.lexicon import smoothed_lexicon

Integers: TypeAlias = NDArray[np.int64]
_Key = TypeVar("_Key", bound=Hashable)

_BATCH_NODES = 200_000  # bounds the memory of an E-step


class Batch(NamedTuple):
    """Some trees. Their nodes are numbered from 1, children first; node 0 is the right child of every unary rule."""

    symbols: Integers  # of each node
    edges: Integers  # rows of a node, its rule, and its two children
    leaves: Integers  # rows of a node and its entry in the lexicon
    roots: Integers


class Corpus:
    """The trees, binarised so that each child depends on the one before it. Symbol 0 is that of node 0.

    The lexicon has an *entry* for each tag of each word and class. Entries form a tree for each tag: a word's entry
    lies under that of its class, and a class's under that of the next wider one. The top has the word "".
    """

    def __init__(self, trees: Sequence[Tree]) -> None:
        trees, self.annotation = annotated(trees, vertical=1, horizontal=1)
        self._symbols, self._rules = {"": 0}, dict[tuple[int, int, int], int]()
        self.start = _number(self._symbols, trees[0].label)
        nodes = (node for tree in trees for node in nodes_of(tree))
        tagged = [(node.label, word) for node in nodes if isinstance(word := node.children[0], str)]
        self._read_lexicon(tagged)
        self.batches = self._batches(trees)
        self.names = list(self._symbols)
        self.rules: Integers = np.array(list(self._rules))  # rows of three symbols

    def _read_lexicon(self, tagged: list[tuple[str, str]]) -> None:
        lexicon, self._entries = smoothed_lexicon(tagged), dict[tuple[str, str], int]()
        parents: list[int] = []
        depths: list[int] = []

        def entry(tag: str, word: str) -> int:
            if (tag, word) not in self._entries:
                parent = entry(tag, lexicon.classes.get(word, "")) if word else len(parents)
                depths.append(depths[parent] + 1 if word else 0)
                parents.append(parent)
            return _number(self._entries, (tag, word))

        for word, tags in lexicon.counts.items():
            for tag in tags:
                entry(tag, word)
        self.words = [word for _, word in self._entries]
        self.tags: Integers = np.array([_number(self._symbols, tag) for tag, _ in self._entries])
        self.parents, self.depths = np.array(parents), np.array(depths)
        self.is_rare = np.array([word in lexicon.rare for word in self.words])
        self.word_counts = np.array([lexicon.counts.get(word, {}).get(tag, 0.0) for tag, word in self._entries])
        seen = Counter(tagged)
        self.times_seen = np.array([seen[key] for key in self._entries], float)

    def _batches(self, trees: Sequence[Tree]) -> list[Batch]:
        batches: list[Batch] = []
        symbols, edges, leaves, roots = [0], list[tuple[int, ...]](), list[tuple[int, int]](), list[int]()
        for number, tree in enumerate(trees, 1):
            for node in nodes_of(tree):  # the newest nodes that have no parent yet are its children
                symbol = _number(self._symbols, node.label)
                if isinstance(word := node.children[0], str):
                    leaves.append((len(symbols), self._entries[node.label, word]))
                else:
                    right = roots.pop() if node.children[1:] else 0
                    left = roots.pop()
                    rule = _number(self._rules, (symbol, symbols[left], symbols[right]))
                    edges.append((len(symbols), rule, left, right))
                roots.append(len(symbols))
                symbols.append(symbol)
            if len(symbols) > _BATCH_NODES or number == len(trees):
                batches.append(Batch(np.array(symbols), np.array(edges), np.array(leaves), np.array(roots)))
                symbols, edges, leaves, roots = [0], [], [], []
        return batches


def _number(numbers: dict[_Key, int], key: _Key) -> int:
    return numbers.setdefault(key, len(numbers))
