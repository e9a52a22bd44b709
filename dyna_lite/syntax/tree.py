"""Defines the syntax tree of a program as it was written. Positions take no part in equality."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeAlias

from dyna_lite.arithmetic import Aggregator
from dyna_lite.support.errors import Position
from dyna_lite.terms import Functor, Number


@dataclass(frozen=True, slots=True)
class _Located:
    position: Position | None = field(default=None, compare=False, repr=False, kw_only=True)


@dataclass(frozen=True, slots=True)
class Variable(_Located):
    name: str


@dataclass(frozen=True, slots=True)
class Literal(_Located):
    value: Number | str


@dataclass(frozen=True, slots=True)
class Call(_Located):
    """`name` or `name(args)`: an item, a built-in or data, according to where it stands."""

    name: str
    args: tuple["Node", ...] = ()

    @property
    def functor(self) -> Functor:
        return Functor(self.name, len(self.args))


@dataclass(frozen=True, slots=True)
class Operation(_Located):
    """An infix operator, or with one operand the prefix `-` or `&`."""

    operator: str
    args: tuple["Node", ...]


@dataclass(frozen=True, slots=True)
class ListOf(_Located):
    items: tuple["Node", ...]
    tail: "Node | None" = None


Node: TypeAlias = Variable | Literal | Call | Operation | ListOf


@dataclass(frozen=True, slots=True)
class Rule(_Located):
    """`head aggregator value for conditions.` A `:-` rule has only conditions."""

    head: Call
    aggregator: Aggregator
    value: Node | None
    conditions: tuple[Node, ...] = ()

    @property
    def body(self) -> tuple[Node, ...]:
        return self.conditions if self.value is None else (*self.conditions, self.value)


_RULES_SHOWN = 100


@dataclass(frozen=True, eq=False, repr=False)
class Program:
    """A list of `rules`, from `read_program` or `load_program`. It is immutable, and prints as its rules.

    >>> from dyna_lite import read_program
    >>> read_program("goal+=x(I)*y(I).")
    goal += x(I) * y(I).
    """

    rules: tuple[Rule, ...]

    def __repr__(self) -> str:
        shown = [_show_rule(rule) for rule in self.rules[:_RULES_SHOWN]]
        more = [f"% and {len(self.rules) - _RULES_SHOWN:,} more rules"] * (len(self.rules) > _RULES_SHOWN)
        return "\n".join([*shown, *more])

    def __getstate__(self) -> dict[str, Any]:
        return {"rules": self.rules}

    @cached_property
    def _prepared(self) -> dict[object, Any]:
        """What tasks have made ready for this program, kept for as long as it lives."""
        return {}


def _show_rule(rule: Rule) -> str:
    from dyna_lite.syntax.printer import show_rule  # which imports this module

    return show_rule(rule)


# How tightly each infix operator binds. `**` groups to the right, comparisons and `is` not at all.
PRECEDENCE = {
    "is": 1,
    **dict.fromkeys(("==", "!=", "<", "<=", ">", ">="), 2),
    **dict.fromkeys(("+", "-"), 3),
    **dict.fromkeys(("*", "/", "\\"), 4),
    "**": 6,
}
NEGATION = 5
PRIMARY = 7


def children(node: Node) -> tuple[Node, ...]:
    match node:
        case Call(_, args) | Operation(_, args):
            return args
        case ListOf(items, tail):
            return items if tail is None else (*items, tail)
    return ()


def walk(*nodes: Node) -> Iterator[Node]:
    """Every node at or below these, in reading order."""
    stack = list(reversed(nodes))
    while stack:
        node = stack.pop()
        yield node
        stack.extend(reversed(children(node)))
