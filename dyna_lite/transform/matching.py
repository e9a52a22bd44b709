"""Decides whether a body item can match the head of a rule."""

from collections.abc import Iterator
from functools import cached_property

from dyna_lite.analysis.static_analysis import StaticAnalysis
from dyna_lite.syntax.tree import Call, Literal, Node, Operation, walk
from dyna_lite.transform.nodes import structure


class Matcher:
    def __init__(self, analysis: StaticAnalysis) -> None:
        self._analysis = analysis

    @cached_property
    def _data(self) -> set[str]:
        """Atoms that the program uses as data. Any other, such as `source`, may be given a value by a file of facts."""
        analysis = self._analysis
        nodes = [
            arg
            for f, rules in analysis.rules.items()
            if f not in analysis.derived
            for r in rules
            for arg in r.head.args
        ]
        bodies = walk(*(node for rule in analysis.program.rules for node in rule.body))
        nodes += [node for node in bodies if isinstance(node, Operation) and node.operator == "&"]
        return {node.name for node in walk(*nodes) if isinstance(node, Call)}

    def differences(self, item: Call, head: Call) -> list[tuple[Node, Node]] | None:
        """The pairs of parts that must still be equal for the two to be one item; None if they cannot be."""
        pairs = [pair for args in zip(item.args, head.args, strict=True) for pair in self._pairs(*args)]
        return None if any(self._is_rigid(first) and self._is_rigid(second) for first, second in pairs) else pairs

    def can_match(self, item: Call, head: Call) -> bool:
        return self.differences(item, head) is not None

    def _pairs(self, first: Node, second: Node) -> Iterator[tuple[Node, Node]]:
        stack = [(first, second)]
        while stack:
            first, second = stack.pop()
            left, right = structure(first, self._analysis.defined), structure(second, self._analysis.defined)
            if left and right and left[0] == right[0]:
                stack += reversed(list(zip(left[1], right[1], strict=True)))
            elif not (isinstance(first, Literal) and first == second):
                yield first, second

    def _is_rigid(self, node: Node) -> bool:
        if isinstance(node, Call) and not node.args and node.name not in self._data:
            return False
        return isinstance(node, Literal) or structure(node, self._analysis.defined) is not None
