"""Adds the values of the arguments to the labels of a tree, as in `(noun[plur] owls)`."""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from typing import Any

from dyna_lite.grammar.features.finite import FeatureGrammar, Step
from dyna_lite.grammar.features.readers.reading import label_of
from dyna_lite.grammar.features.rules import Category, FeatureRule
from dyna_lite.grammar.tree import Tree, events_of, tree_from_events
from dyna_lite.support.errors import DynaError, shorten

_MOST_STATES = 2000  # at one node

_Reading = tuple[Category, Any]  # a nonterminal in a state


@dataclass(eq=False)
class _Node:
    label: str | None
    children: list["_Node | str"] = field(default_factory=list)
    ways: dict[_Reading, tuple[FeatureRule, tuple[_Reading, ...]]] = field(default_factory=dict)  # one for each


class Labeller:
    """Finds rules that make a tree of a given shape. If several sets of rules do, it takes the first."""

    def __init__(self, grammar: FeatureGrammar) -> None:
        self._grammar = grammar
        self._rules: dict[Hashable, list[FeatureRule]] = defaultdict(list)
        labels = {rule.head.category: rule.label for rule in grammar.rules}
        for rule in grammar.rules:
            members = tuple(each if isinstance(each, str) else (labels.get(each.category),) for each in rule.body)
            self._rules[rule.label, members].append(rule)
        self._is_wrapped = labels[grammar.start] is None

    def with_values(self, tree: Tree) -> Tree:
        path = [_Node(None)]
        for event in events_of(tree):
            if isinstance(event, tuple):
                path.append(_Node(event[0]))
            else:
                child = self._finished(path.pop()) if event is None else event
                path[-1].children.append(child)
        root = self._finished(path[0]) if self._is_wrapped else path[0].children[0]
        assert isinstance(root, _Node)
        grammar = self._grammar
        whole = [each for each in root.ways if each[0] == grammar.start and grammar.stands_alone(each[1])]
        if not whole:
            raise DynaError(f"found no values for the arguments in the tree {shorten(str(tree))}")
        labels = iter(grammar.labels(_steps(root, whole[0]))[self._is_wrapped :])
        return tree_from_events((label_of(next(labels)),) if isinstance(e, tuple) else e for e in events_of(tree))

    def _finished(self, node: _Node) -> _Node:
        shape = tuple(each if isinstance(each, str) else (each.label,) for each in node.children)
        for rule in self._rules.get((node.label, shape), ()):
            for state, members in self._states(rule, _members(node)):
                if len(node.ways) < _MOST_STATES:
                    node.ways.setdefault((rule.head.category, state), (rule, members))
        return node

    def _states(self, rule: FeatureRule, members: list[_Node]) -> Iterator[tuple[Any, tuple[_Reading, ...]]]:
        grammar = self._grammar
        opening = grammar.opening(rule)
        partial: dict[Any, tuple[_Reading, ...]] = {} if opening is None else {opening: ()}
        for place, (call, member) in enumerate(zip(rule.calls, members, strict=True)):
            before, partial = partial, {}
            for binding, chosen in before.items():
                for reading in (each for each in member.ways if each[0] == call.category):
                    if (advanced := grammar.advance(rule, place, binding, reading[1])) is not None:
                        partial.setdefault(advanced, (*chosen, reading))
        return ((grammar.closing(rule, binding), chosen) for binding, chosen in partial.items())


def _members(node: _Node) -> list[_Node]:
    return [each for each in node.children if isinstance(each, _Node)]


def _steps(root: _Node, reading: _Reading) -> list[Step]:
    """In the order in which the tree's nodes open."""
    steps: list[Step] = []
    stack: list[tuple[_Node, _Reading, list[int]]] = [(root, reading, [])]
    while stack:
        node, reading, siblings = stack.pop()
        rule, chosen = node.ways[reading]
        siblings.append(len(steps))
        steps.append(Step(rule, reading[1], []))
        stack += [(*each, steps[-1].members) for each in zip(_members(node), chosen, strict=True)][::-1]
    return steps
