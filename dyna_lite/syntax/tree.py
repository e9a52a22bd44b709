"""Defines the syntax tree of a program as it was written. Positions take no part in equality."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import count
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
    """An infix operator, or with one operand a prefix: `-`, `&`, `not` or `exists`."""

    operator: str
    args: tuple["Node", ...]


@dataclass(frozen=True, slots=True)
class ListOf(_Located):
    items: tuple["Node", ...]
    tail: "Node | None" = None


Node: TypeAlias = Variable | Literal | Call | Operation | ListOf


@dataclass(frozen=True, slots=True)
class Rule(_Located):
    """`head aggregator value with_key key for conditions.` A `:-` rule has only conditions."""

    head: Call
    aggregator: Aggregator
    value: Node | None
    conditions: tuple[Node, ...] = ()
    key: Node | None = None

    @property
    def body(self) -> tuple[Node, ...]:
        return self.conditions if self.value is None else (*self.conditions, self.value)

    @property
    def parts(self) -> tuple[Node, ...]:
        """All that is written in the rule."""
        return (self.head, *self.body) if self.key is None else (self.head, *self.body, self.key)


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


# How tightly each infix operator binds. `**` groups to the right, comparisons, `is` and `in` not at all.
PRECEDENCE = {
    **dict.fromkeys(("is", "in"), 1),
    **dict.fromkeys(("==", "!=", "<", "<=", ">", ">="), 2),
    **dict.fromkeys(("+", "-"), 3),
    **dict.fromkeys(("*", "/", "//", "\\"), 4),
    "**": 6,
}
NEGATION = 5
PRIMARY = 7
QUANTIFIERS = ("not", "exists")
ARITHMETIC = ("+", "-", "*", "//")  # the operators that compute in an argument
KEY, PRIORITY = Functor("$key", 1), Functor("$priority", 1)
_COPY = "$copy"


def copy_of(functor: Functor, number: int) -> Functor:
    """A functor that the compiler makes to hold some of another's items."""
    return Functor(f"{_COPY}{number} {functor.name}", functor.arity)


def as_written(functor: Functor) -> Functor:
    """The functor that this is a copy of, or itself."""
    return Functor(functor.name.partition(" ")[2], functor.arity) if functor.name.startswith(_COPY) else functor


def children(node: Node) -> tuple[Node, ...]:
    match node:
        case Call(_, args) | Operation(_, args):
            return args
        case ListOf(items, tail):
            return items if tail is None else (*items, tail)
    return ()


def with_named_wildcards(rule: Rule) -> Rule:
    numbers = count()

    def named(node: Node) -> Node:
        match node:
            case Variable("_"):
                return Variable(f"_{next(numbers)}$")
            case Call(_, args) | Operation(_, args):
                return replace(node, args=tuple(map(named, args)))
            case ListOf(items, tail):
                return ListOf(tuple(map(named, items)), tail and named(tail))
        return node

    head = replace(rule.head, args=tuple(map(named, rule.head.args)))
    return replace(
        rule, head=head, value=rule.value and named(rule.value), conditions=tuple(map(named, rule.conditions))
    )


def walk(*nodes: Node) -> Iterator[Node]:
    """Every node at or below these, in reading order."""
    stack = list(reversed(nodes))
    while stack:
        node = stack.pop()
        yield node
        stack.extend(reversed(children(node)))
