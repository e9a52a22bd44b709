"""Defines finished relations, which strata hand to one another."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from types import MappingProxyType

from dyna_lite.analysis.types import RelationType, measure
from dyna_lite.engine.plan.cache import Caches
from dyna_lite.terms import Functor, Key, Term


class Relation(ABC):
    """Holds the items of one functor with their final values."""

    is_bulk = False  # whether it lies in arrays, which compiled code reads far faster than the interpreter can
    is_on_agenda = False  # whether the native agenda made it, or has taken it in

    @cached_property
    def relation_type(self) -> RelationType | None:
        """None if it is empty."""
        return self._measure() if len(self) else None

    def _measure(self) -> RelationType | None:
        return measure(dict(self.select({})))

    @cached_property
    def caches(self) -> Caches:
        return Caches()

    @property
    def is_empty(self) -> bool:
        return not len(self)

    def portable(self) -> "Relation":
        """The same items in a form that can be pickled."""
        return DictRelation(dict(self.select({})))

    @abstractmethod
    def detached(self) -> "Relation":
        """The same items without their indexes or any borrowed buffer, to keep for long."""

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def select(self, fixed: Mapping[int, Term]) -> Iterable[tuple[Key, Term]]:
        """The items that have the given terms in the given columns."""


class DictRelation(Relation):
    """A relation held as Python objects."""

    def __init__(self, values: Mapping[Key, Term], relation_type: RelationType | None = None) -> None:
        self.values = values
        if relation_type and values:
            self.relation_type = relation_type

    def __len__(self) -> int:
        return len(self.values)

    def detached(self) -> Relation:
        return DictRelation(self.values, vars(self).get("relation_type"))

    def select(self, fixed: Mapping[int, Term]) -> Iterable[tuple[Key, Term]]:
        if not fixed or not self.values:
            return self.values.items()
        if len(fixed) == len(next(iter(self.values))):
            key = tuple(fixed[column] for column in range(len(fixed)))
            return [(key, self.values[key])] if key in self.values else []
        return [(key, value) for key, value in self.values.items() if all(key[c] == t for c, t in fixed.items())]


class AppendOnlyRelation(Relation):
    """A relation that grows by parts, which share no item. Each back end extends its indexes as it next reads them."""

    def __init__(self) -> None:
        self.relation_type = None
        self.parts: list[Relation] = []
        self._size = 0
        self._last_type: RelationType | None = None

    def __len__(self) -> int:
        return self._size

    def detached(self) -> Relation:
        return DictRelation(dict(self.select({})), self.relation_type)

    def append(self, part: Relation) -> None:
        if part.relation_type:
            if part.relation_type is not self._last_type:
                self.relation_type = (self.relation_type or part.relation_type).join(part.relation_type)
                self._last_type = part.relation_type
            self.parts.append(part)
            self._size += len(part)

    def select(self, fixed: Mapping[int, Term]) -> Iterable[tuple[Key, Term]]:
        return [pair for part in self.parts for pair in part.select(fixed)]


class OutlinedFacts(dict[Functor, "Mapping[Key, Term] | Relation"]):
    """Holds facts that differ from others of the same `outline` only in `symbols`: the strings that are the first
    arguments of some functors' facts, in order. Two sentences of one length are so alike.

    The functors in `lone` have one fact each, which may be any of its type. An append-only relation may have grown.
    """

    outline: Hashable
    symbols: Mapping[Functor, Sequence[str]] = MappingProxyType({})
    lone: Sequence[Functor] = ()
