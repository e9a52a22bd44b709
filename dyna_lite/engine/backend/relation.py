"""Defines finished relations, which strata hand to one another."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping

from dyna_lite.analysis.types import RelationType, measure
from dyna_lite.engine.plan.cache import Caches
from dyna_lite.terms import Key, Term


class Relation(ABC):
    """Holds the items of one functor with their final values."""

    def __init__(self, relation_type: RelationType | None) -> None:
        self.relation_type = relation_type  # None if it is empty
        self.caches = Caches()  # each back end keeps its own form of the items here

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
        super().__init__((relation_type or measure(values)) if values else None)
        self.values = values

    def __len__(self) -> int:
        return len(self.values)

    def detached(self) -> Relation:
        return DictRelation(self.values, self.relation_type)

    def select(self, fixed: Mapping[int, Term]) -> Iterable[tuple[Key, Term]]:
        if not fixed or self.relation_type is None:
            return self.values.items()
        if len(fixed) == len(self.relation_type.columns):
            key = tuple(fixed[column] for column in range(len(fixed)))
            return [(key, self.values[key])] if key in self.values else []
        return [(key, value) for key, value in self.values.items() if all(key[c] == t for c, t in fixed.items())]


class AppendOnlyRelation(Relation):
    """A relation that grows by parts, which share no item. Each back end extends its indexes as it next reads them."""

    def __init__(self) -> None:
        super().__init__(None)
        self.parts: list[Relation] = []
        self._size = 0

    def __len__(self) -> int:
        return self._size

    def detached(self) -> Relation:
        return DictRelation(dict(self.select({})), self.relation_type)

    def append(self, part: Relation) -> None:
        if part.relation_type:
            self.relation_type = (self.relation_type or part.relation_type).join(part.relation_type)
            self.parts.append(part)
            self._size += len(part)

    def select(self, fixed: Mapping[int, Term]) -> Iterable[tuple[Key, Term]]:
        return [pair for part in self.parts for pair in part.select(fixed)]
