"""Defines a .slg grammar as it is written. A symbol is a name, and is a word unless it has a definition."""

from dataclasses import dataclass
from typing import Generic, Literal, NamedTuple, TypeAlias, TypeVar

from dyna_lite.support.errors import Position
from dyna_lite.terms import Number

Leaf = TypeVar("Leaf")
Rhs: TypeAlias = tuple[str, ...]


class Name(NamedTuple):
    text: str
    position: Position
    is_wildcard: bool = False


class Alternative(NamedTuple):
    rhs: Rhs
    probability: Number | None
    position: Position


@dataclass(frozen=True, eq=False)
class Application:
    """`{function, source path, goal path}`. A single-path constraint has no source path."""

    function: Name
    source: tuple[Name, ...]
    goal: tuple[Name, ...]


@dataclass(frozen=True)
class Formula(Generic[Leaf]):
    operator: Literal["and", "or", "not"]
    parts: "tuple[Formula[Leaf] | Leaf, ...]"

    def leaves(self) -> list[Leaf]:
        return [leaf for part in self.parts for leaf in (part.leaves() if isinstance(part, Formula) else [part])]


class Constraint(NamedTuple):
    body: Application | Formula[Application]
    priority: int
    position: Position


class Definition(NamedTuple):
    name: Name
    alternatives: list[Alternative]
    constraints: list[Constraint]


class FunctionTerm(NamedTuple):
    sources: list[Alternative]
    forbids: bool
    goals: list[Alternative]
    position: Position


class ConstraintFunction(NamedTuple):
    name: Name
    terms: list[FunctionTerm]


class Description(NamedTuple):
    definitions: dict[str, Definition]  # the start symbol's first
    functions: dict[str, ConstraintFunction]
