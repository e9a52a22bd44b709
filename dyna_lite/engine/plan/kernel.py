"""Defines kernels, the loop nests that both back ends run. Each step encloses the steps after it."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple, TypeAlias

from dyna_lite.analysis.clauses import Clause, Expression, Goal, Operand, Slot
from dyna_lite.terms import Functor, Item, Key, Term


class Path(NamedTuple):
    """A column, or a part of the term in it: each descent names the compound expected and the argument taken.

    The value counts as the column after the last argument.
    """

    column: int
    descents: tuple[tuple[Functor, int], ...] = ()


class Index(NamedTuple):
    """A relation's items, grouped by what stands at some paths."""

    functor: Functor
    paths: tuple[Path, ...]

    @property
    def free_columns(self) -> list[int]:
        return [column for column in range(self.functor.arity) if Path(column) not in self.paths]


@dataclass(frozen=True)
class Scan:
    """For each item filed under `key`, put its free columns in `slots` and its value in `value`."""

    index: Index
    key: tuple[Operand, ...]
    slots: tuple[Slot, ...]
    value: Slot


@dataclass(frozen=True)
class Unpack:
    term: Slot
    name: str
    slots: tuple[Slot, ...]


@dataclass(frozen=True)
class Pack:
    term: Slot
    name: str
    args: tuple[Operand, ...]
    create: bool  # otherwise it is only looked up, and a term never built matches nothing


@dataclass(frozen=True)
class Assign:
    slot: Slot
    expression: Expression
    as_key: bool
    is_hoisted: bool = False  # a part of the kernel's value, which no other step reads


@dataclass(frozen=True)
class Test:
    expression: Expression


@dataclass(frozen=True)
class Narrow:
    """Go on only if the slot holds a number, or an integer."""

    slot: Slot
    integer: bool


@dataclass(frozen=True)
class Revert:
    """If `goal` matched the trigger itself, see it as it was before the change, so that self-joins count once."""

    goal: Goal


Step: TypeAlias = Scan | Unpack | Pack | Assign | Test | Narrow | Revert


class Visit(Enum):
    """Which of an item's visits run a kernel."""

    FIRST = auto()
    LATER = auto()
    EVERY = auto()


@dataclass(frozen=True, eq=False)
class Kernel:
    """Finds the firings of one clause, starting from a trigger item, from a head, or from nothing."""

    clause: Clause
    given: tuple[Slot, ...]  # receive the arguments of the trigger, or of the head that is gathered
    change: Slot | None  # receives the trigger's value, or its change
    steps: tuple[Step, ...]
    value: Expression | None  # None only marks the head as stale
    size: int
    visit: Visit = Visit.EVERY


class Firing(NamedTuple):
    """One use of a clause: the contents of its slots, and what it contributes."""

    clause: Clause
    slots: Key
    value: Term

    def _item(self, functor: Functor, args: tuple[Operand, ...]) -> Item:
        return Item(functor, tuple([self.slots[arg.number] if isinstance(arg, Slot) else arg.value for arg in args]))

    @property
    def head(self) -> Item:
        return self._item(self.clause.head, self.clause.args)

    def item(self, goal: Goal) -> Item:
        return self._item(goal.functor, goal.args)

    @property
    def body(self) -> tuple[Item, ...]:
        return tuple(map(self.item, self.clause.goals))
