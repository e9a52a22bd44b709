"""Variables, names and substitution, on rules as written."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from itertools import chain, count

from dyna_lite.syntax.tree import Call, ListOf, Node, Operation, Program, Rule, Variable, walk

ARITHMETIC = ("+", "-", "*")  # the operators that compute in an argument


def variables(*nodes: Node) -> list[str]:
    """In order of first appearance, without `_`."""
    return list(dict.fromkeys(node.name for node in walk(*nodes) if isinstance(node, Variable) and node.name != "_"))


def mapped(node: Node, change: Callable[[Node], Node | None]) -> Node:
    """`change` gives a node's replacement, or None to look inside it."""
    if (changed := change(node)) is not None:
        return changed
    match node:
        case Call(_, args) | Operation(_, args) if args:
            return replace(node, args=tuple(mapped(arg, change) for arg in args))
        case ListOf(items, tail):
            return replace(
                node, items=tuple(mapped(item, change) for item in items), tail=tail and mapped(tail, change)
            )
    return node


def mapped_rule(rule: Rule, change: Callable[[Node], Node | None]) -> Rule:
    return replace(
        rule,
        head=replace(rule.head, args=tuple(mapped(arg, change) for arg in rule.head.args)),
        value=rule.value and mapped(rule.value, change),
        conditions=tuple(mapped(condition, change) for condition in rule.conditions),
    )


def substituting(bindings: Mapping[str, Node]) -> Callable[[Node], Node | None]:
    return lambda node: bindings.get(node.name) if isinstance(node, Variable) else None


def tidied(rule: Rule) -> Rule:
    """With `_` for each variable of the body that is used once."""
    uses = [node.name for node in walk(rule.head, *rule.body) if isinstance(node, Variable)]
    lonely = {name: Variable("_") for name in variables(*rule.body) if uses.count(name) == 1}
    return mapped_rule(rule, substituting(lonely))


class Names:
    """Hands out names that nothing else has."""

    def __init__(self, taken: Iterable[str]) -> None:
        self._taken = set(taken)

    @classmethod
    def beside(cls, program: Program, *others: Node) -> "Names":
        # Atoms count too: to define a bare name would turn it from data into an item.
        nodes = walk(*(node for rule in program.rules for node in (rule.head, *rule.body)), *others)
        return cls(node.name for node in nodes if isinstance(node, Call))

    def like(self, wanted: str) -> str:
        name = next(n for n in chain([wanted], (f"{wanted}{number}" for number in count(2))) if n not in self._taken)
        self._taken.add(name)
        return name
