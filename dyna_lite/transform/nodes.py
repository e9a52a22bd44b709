"""Renames and substitutes variables in syntax trees."""

from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import chain, count

from dyna_lite.syntax.tree import (
    ARITHMETIC,
    Call,
    ListOf,
    Literal,
    Node,
    Operation,
    Program,
    Rule,
    Variable,
    children,
    walk,
)
from dyna_lite.terms import CONS, NIL, Functor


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
            items, tail = tuple(mapped(item, change) for item in items), tail and mapped(tail, change)
            if isinstance(tail, ListOf):
                items, tail = items + tail.items, tail.tail
            return replace(node, items=items, tail=tail)
    return node


def structure(node: Node, defined: Container[Functor]) -> tuple[Functor, tuple[Node, ...]] | None:
    """An argument that is an atom or a compound term, taken apart. None for a variable, a literal or a computation."""
    match node:
        case ListOf((first, *rest), tail):
            return Functor(CONS, 2), (first, ListOf(tuple(rest), tail) if rest or tail is None else tail)
        case ListOf():
            return Functor(NIL.name, 0), ()
        case Call(_, args) if args or node.functor not in defined:
            return node.functor, args
        case Operation(operator, args) if operator not in (*ARITHMETIC, "&"):
            return Functor(operator, len(args)), args
    return None


def data_nodes(node: Node, defined: Container[Functor]) -> Iterator[Node]:
    """An argument and all its parts, without looking inside computations."""
    stack = [node]
    while stack:
        yield (node := stack.pop())
        if isinstance(node, ListOf) or structure(node, defined):
            stack += children(node)


def computations(node: Node, defined: Container[Functor]) -> list[Node]:
    """The parts of an argument that are not plain data: arithmetic, defined names and quotations."""
    parts = data_nodes(node, defined)
    return [part for part in parts if not isinstance(part, Variable | Literal) and not structure(part, defined)]


def offset(node: Node) -> tuple[str, int] | None:
    """A variable plus an integer, if the node is one."""
    match node:
        case Variable(name):
            return name, 0
        case Operation("+", (Literal(int(amount)), other)) | Operation("+" | "-", (other, Literal(int(amount)))):
            if inner := offset(other):
                return inner[0], inner[1] + (amount if node.operator == "+" else -amount)
    return None


def mapped_rule(rule: Rule, change: Callable[[Node], Node | None]) -> Rule:
    return replace(
        rule,
        head=replace(rule.head, args=tuple(mapped(arg, change) for arg in rule.head.args)),
        value=rule.value and mapped(rule.value, change),
        conditions=tuple(mapped(condition, change) for condition in rule.conditions),
    )


def substituting(bindings: Mapping[str, Node]) -> Callable[[Node], Node | None]:
    return lambda node: bindings.get(node.name) if isinstance(node, Variable) else None


def with_named_wildcards(rule: Rule) -> Rule:
    names = NameSupply(variables(rule.head, *rule.body))
    return mapped_rule(rule, lambda node: Variable(names.like("_Any")) if node == Variable("_") else None)


def tidied(rule: Rule) -> Rule:
    """With `_` for each variable of the body that is used once."""
    uses = [node.name for node in walk(rule.head, *rule.body) if isinstance(node, Variable)]
    lonely = {name: Variable("_") for name in variables(*rule.body) if uses.count(name) == 1}
    return mapped_rule(rule, substituting(lonely))


class NameSupply:
    """Hands out names that nothing else has."""

    def __init__(self, taken: Iterable[str]) -> None:
        self._taken = set(taken)

    @classmethod
    def beside(cls, program: Program, *others: Node) -> "NameSupply":
        # Atoms count too: to define a bare name would turn it from data into an item.
        nodes = walk(*(node for rule in program.rules for node in (rule.head, *rule.body)), *others)
        return cls(node.name for node in nodes if isinstance(node, Call))

    def like(self, wanted: str) -> str:
        name = next(n for n in chain([wanted], (f"{wanted}{number}" for number in count(2))) if n not in self._taken)
        self._taken.add(name)
        return name
