"""Relabels and binarises trees, so that the rules read off them see more context and also cover unseen phrases."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

from dyna_lite.grammar.model import Nonterminal
from dyna_lite.grammar.tree import Tree, rebuilt


class Symbols:
    """Gives each annotated symbol a name of its own, and remembers how it appears in trees."""

    def __init__(self) -> None:
        self._names: dict[Hashable, str] = {}
        self._labels: dict[str, str | None] = {}
        self.plain: dict[str, str] = {}  # each name without its annotation
        self.tags: set[str] = set()

    def name(self, plain: str, annotation: str, label: str | None, kind: str = "phrase") -> str:
        key = plain, annotation, label, kind
        if key not in self._names:
            name = plain + annotation
            while name in self._labels:  # such as a tag that is also a phrase's label
                name += "_"
            self._names[key], self._labels[name], self.plain[name] = name, label, plain
            if kind == "tag":
                self.tags.add(name)
        return self._names[key]

    def label(self, name: str) -> str | None:
        return self._labels[name]

    def labels(self) -> dict[Nonterminal, str | None]:
        """As a `Grammar` has them."""
        return {Nonterminal(name): label for name, label in self._labels.items() if label != name}


class Annotated(NamedTuple):
    trees: list[Tree]  # each node has one word, one node or two nodes; no tag is also a phrase, nor is the root
    symbols: Symbols


def annotated(trees: Sequence[Tree], vertical: int, horizontal: int) -> Annotated:
    """Each label gets `vertical - 1` of its ancestors' labels, as in `NP^S`, and with those the marks of `_marks`.

    The children after a node's first hang from a chain of hidden nodes, each of which remembers `horizontal` of the
    children before it, as in `NP^S<DT>`. With none to remember, the last child needs no hidden node of its own.
    """
    symbols = Symbols()

    def build(path: Sequence[Tree], children: list[Tree | str]) -> Tree:
        label, is_root = path[-1].label, len(path) == 1
        above = "".join(f"^{node.label}" for node in reversed(path[-vertical:-1]))
        if not is_root and len(children) == 1 and isinstance(children[0], str):
            return Tree(symbols.name(label, above, label, "tag"), children)
        # A word that has no tag of its own gets a hidden one.
        nodes = [
            child if isinstance(child, Tree) else Tree(symbols.name(f"{label}<word>", "", None, "tag"), [child])
            for child in children
        ]
        before = [symbols.plain[node.label] for node in nodes]
        rest = nodes[-1:] if horizontal else nodes[-2:]
        for place in range(len(nodes) - len(rest), 0, -1):
            history = "-".join(before[max(place - horizontal, 0) : place])
            rest = [nodes[place - 1], Tree(symbols.name(label, f"{above}<{history}>", None), rest)]
        marks = _marks(nodes, before[0]) if above else ""
        return Tree(symbols.name(label, above + marks, label, "root" if is_root else "phrase"), rest)

    return Annotated([rebuilt(tree, build) or tree for tree in trees], symbols)


def _marks(children: Sequence[Tree], first: str) -> str:
    """Whether a phrase has one child, whether it has only tags, and the tag that it begins with, if any.

    They need no knowledge of the language, and make parses more accurate.
    """
    are_tags = [isinstance(child.children[0], str) for child in children]
    return "-U" * (len(children) == 1) + "-B" * all(are_tags) + f"-{first}" * are_tags[0]
