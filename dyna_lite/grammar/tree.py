"""Defines parse trees. Nothing here recurses, so a tree may be as deep as its sentence is long."""

from collections.abc import Callable, Iterable, Iterator, Sequence

from dyna_lite.grammar.drawing import draw

# The treebank's spellings, so that the brackets of a printed tree are only its own.
_SAFE = str.maketrans({"(": "-LRB-", ")": "-RRB-"})
_SPACES = {" ": "-SP-", "\n": "-NL-", "\t": "-TAB-", "\r": "-CR-"}


def printable(word: str) -> str:
    """The word as a bracketed tree spells it. A word is white space where each character is a token."""
    if word.isspace():
        return "".join(_SPACES.get(space, f"-U{ord(space):04X}-") for space in word)
    return word.translate(_SAFE)


class Tree:
    """A node with a `label`, whose `children` are trees and words. `str` gives it in brackets, and `svg` draws it.

    >>> tree = Tree("S", [Tree("N", ["bells"]), "ring"])
    >>> str(tree), tree.leaves()
    ('(S (N bells) ring)', ['bells', 'ring'])
    """

    __slots__ = ("children", "label")

    def __init__(self, label: str, children: Iterable["Tree | str"] = ()) -> None:
        self.label = label
        self.children = tuple(children)

    def _events(self) -> Iterator[tuple[str] | str | None]:
        """In reading order: a label as a node opens, a word, and None as a node closes."""
        stack: list[Tree | str | None] = [self]
        while stack:
            top = stack.pop()
            if isinstance(top, Tree):
                yield (top.label,)
                stack += (None, *reversed(top.children))
            else:
                yield top

    def leaves(self) -> list[str]:
        return [event for event in self._events() if isinstance(event, str)]

    def svg(self) -> str:
        """A drawing, as the text of an SVG file."""
        return draw([("", self._events())])

    _repr_svg_ = svg

    def __str__(self) -> str:
        pieces = (
            ")" if e is None else " " + printable(e) if isinstance(e, str) else " (" + e[0].translate(_SAFE)
            for e in self._events()
        )
        return "".join(pieces)[1:]

    def __repr__(self) -> str:
        return f"<Tree {self}>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Tree) and list(self._events()) == list(other._events())

    def __hash__(self) -> int:
        return hash(tuple(self._events()))

    def __reduce__(self) -> tuple[object, ...]:
        return tree_from_events, (list(self._events()),)


def tree_from_events(events: Iterable[tuple[str | None] | str | None]) -> Tree:
    """The children of a node that opens with `(None,)` take its place."""
    children: list[Tree | str] = []
    opened: list[tuple[str | None, int]] = []
    for event in events:
        if isinstance(event, tuple):
            opened.append((event[0], len(children)))
        elif event is not None:
            children.append(event)
        else:
            label, start = opened.pop()
            if label is not None:
                children[start:] = [Tree(label, children[start:])]
    (root,) = children
    assert isinstance(root, Tree)
    return root


def events_of(tree: Tree) -> Iterator[tuple[str] | str | None]:
    return tree._events()


def nodes_of(tree: Tree) -> Iterator[Tree]:
    """From left to right, children before their parent."""
    stack, order = [tree], []
    while stack:
        order.append(stack.pop())
        stack += (child for child in order[-1].children if isinstance(child, Tree))
    return reversed(order)


def rebuilt(tree: Tree, build: Callable[[Sequence[Tree], list[Tree | str]], Tree | None]) -> Tree | None:
    """A new tree, made from the words up.

    `build` gets the path from the root to an old node, and that node's new children. It gives None to drop the node.
    """
    path, waiting = [tree], [iter(tree.children)]
    made: list[list[Tree | str]] = [[]]
    while True:
        child = next(waiting[-1], None)
        if isinstance(child, Tree):
            path.append(child)
            waiting.append(iter(child.children))
            made.append([])
        elif child is not None:
            made[-1].append(child)
        else:
            node = build(path, made.pop())
            del path[-1], waiting[-1]
            if not path:
                return node
            if node is not None:
                made[-1].append(node)
