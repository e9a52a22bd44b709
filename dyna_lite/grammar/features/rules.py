"""Defines rules whose nonterminals may have arguments, the form that AGFLs, DCGs and plain grammars share."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import cached_property
from random import Random
from typing import Any, NamedTuple, Protocol, Self

from dyna_lite.support.errors import DynaError, shorten
from dyna_lite.support.graphs import derivable

DEFAULT_ROOM = 8  # where no depth is given, how far a derivation may go beyond the least


class Category(NamedTuple):
    name: str
    arity: int = 0
    owes: int = 0  # a bit for each chosen rule that its derivation must use


class CategoryUse(NamedTuple):
    category: Category
    args: tuple[Any, ...] = ()


@dataclass(frozen=True, eq=False)
class FeatureRule:
    head: CategoryUse
    body: tuple[CategoryUse | str, ...]
    label: str | None  # in trees; with None, the children take the node's place
    height: int = 1  # what it adds to the depth of a derivation
    cases: tuple[tuple[int, ...], ...] = ()  # in an AGFL, the values that domains and guards leave its variables
    original: "FeatureRule | None" = None  # of a copy that owes chosen rules
    notes: tuple[Any, ...] = ()  # further terms over its variables, which its kind of grammar consults
    whole: "FeatureRule | None" = None  # with the arguments that were dropped as ruling nothing out

    @cached_property
    def calls(self) -> tuple[CategoryUse, ...]:
        return tuple(member for member in self.body if not isinstance(member, str))


class Guide(Protocol):
    """The analysis of a grammar, as the generator consults it. A goal stands for a nonterminal's argument values."""

    least_depth: int | None  # of a derivation from the start symbol
    is_exact: bool  # if not, depths are lower bounds and an attempt can fail

    def begin(self, depth: int, random: Random) -> Any:
        """Start a derivation, and give its goal."""

    def apply(self, rule: FeatureRule, goal: Any, depth: int, random: Random) -> list[tuple[Any, int]] | None:
        """A goal and the depth that it needs, at most `depth`, for each nonterminal member. None if there are none."""


@dataclass(frozen=True, eq=False)
class RuleSet(ABC):
    start: Category
    rules: tuple[FeatureRule, ...]

    @abstractmethod
    def guide(self, max_depth: int | None) -> Guide: ...

    @cached_property
    def by_head(self) -> Mapping[Category, list[FeatureRule]]:
        grouped = defaultdict(list)
        for rule in self.rules:
            grouped[rule.head.category].append(rule)
        return dict(grouped)

    def reachable(self) -> Self:
        edges = [(call.category, [rule.head.category]) for rule in self.rules for call in rule.calls]
        reached = derivable([(self.start, []), *edges])
        return replace(self, rules=tuple(rule for rule in self.rules if rule.head.category in reached))

    def starting_at(self, name: str) -> Self:
        wanted = {name, name.replace("_", " ")}
        found = [category for category in self.by_head if category.name in wanted]
        if not found:
            raise unknown_nonterminal(name, (category.name for category in self.by_head))
        return replace(self, start=found[0])

    def starting_with(self, rule: FeatureRule) -> Self:
        """From the one member of this rule, with its arguments. The rule gets a head that trees do not show."""
        head = CategoryUse(Category("start of " + rule.calls[0].category.name))
        top = replace(rule, head=head, label=None, height=0)
        return replace(self, start=head.category, rules=(*self.rules, top))


def unknown_nonterminal(name: str, names: Iterable[str]) -> DynaError:
    close = get_close_matches(name, set(names), n=1)
    return DynaError(
        f"the grammar has no nonterminal {shorten(name)}" + (f"; did you mean {close[0]}?" if close else "")
    )
