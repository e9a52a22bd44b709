"""Turns derivations of the library's parsers into trees in the grammar's own symbols."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass

from dyna_lite import arithmetic
from dyna_lite.analysis.input_schema import SHORT_RULE
from dyna_lite.engine.forest.derivations import Derivation
from dyna_lite.engine.forest.kbest import Signature
from dyna_lite.engine.plan.kernel import Firing
from dyna_lite.grammar.model import Grammar, Nonterminal
from dyna_lite.grammar.tree import Tree, tree_from_events
from dyna_lite.terms import Functor, Item

PHRASE = Functor("phrase", 3)


@dataclass(frozen=True)
class ScoredTree:
    """One of the best trees of a sentence, or a sampled one.

    Attributes:
        logprob: The natural log of the weight of the tree and the sentence together.
        tree: The `Tree`.
    """

    logprob: float
    tree: Tree

    def _repr_svg_(self) -> str:
        return self.tree.svg()


def label_of(grammar: Grammar, item: Item) -> str | None:
    """None for an item that trees do not show."""
    symbol = item.key[0] if item.functor.name == PHRASE.name else None
    return grammar.label(symbol) if isinstance(symbol, Nonterminal) else None


def reads_word(firing: Firing | None) -> bool:
    return firing is not None and any(goal.functor == SHORT_RULE for goal in firing.clause.goals)


def scored_tree(grammar: Grammar, derivation: Derivation, words: Sequence[str]) -> ScoredTree:
    """The leaves are `words`, as they were before any was replaced as unknown."""
    return ScoredTree(arithmetic.log(derivation.value), tree_from_events(_events(grammar, derivation, iter(words))))


def _events(grammar: Grammar, root: Derivation, words: Iterator[str]) -> Iterator[tuple[str | None] | str | None]:
    stack: list[Derivation | None] = [root]
    while stack:
        top = stack.pop()
        if top is None:
            yield None
        else:
            yield (label_of(grammar, top.item),)
            if reads_word(top.firing):
                yield next(words)
            stack += (None, *reversed(top.children))


def tree_signature(grammar: Grammar) -> Signature:
    """Equal for derivations that look alike, as they can where several symbols share a label or have none."""
    numbers: dict[Hashable, int] = {}

    def signature(firing: Firing, children: Sequence[Derivation]) -> tuple[Hashable, ...]:
        parts: list[Hashable] = ["word"] if reads_word(firing) else []
        for child in children:
            assert isinstance(child.signature, tuple)
            parts += child.signature
        label = label_of(grammar, firing.head)
        return tuple(parts) if label is None else (numbers.setdefault((label, *parts), len(numbers)),)

    return signature
