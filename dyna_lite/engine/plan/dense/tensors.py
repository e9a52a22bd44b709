"""Defines dense programs: relations as tensors, and rules as statements over integer points.

Every value is held as a double, and NaN marks an absent item. Integers are exact below 2**53, truth values are 0 and 1,
and a symbol is its number among the atoms or the strings.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import Literal, NamedTuple, TypeAlias

from dyna_lite.arithmetic import Aggregator
from dyna_lite.engine.plan.dense.integers.affine import (
    Affine,
    coordinate,
    is_level,
    is_parameter,
    names_in,
    variable,
)


class NotDense(Exception):
    """The rules are not of the kind that loop nests can run. Its text says why."""


class ValueSort(Enum):
    INTEGER = auto()
    REAL = auto()
    MIXED = auto()
    TRUTH = auto()
    ATOM = auto()
    STRING = auto()

    __hash__ = object.__hash__  # Enum's own is slow, and every call hashes the kinds of its inputs

    @property
    def is_number(self) -> bool:
        return self in (ValueSort.INTEGER, ValueSort.REAL, ValueSort.MIXED)


Element: TypeAlias = Literal["double", "i64", "i8"]


@dataclass(eq=False, repr=False)
class Tensor:
    """Holds the items of a relation, one in each cell of its domain."""

    name: str
    rank: int
    sort: ValueSort
    aggregator: Aggregator | None = None  # None for an array that the caller gives
    statements: list["Statement"] = field(default_factory=list)
    domain: Sequence[Affine] = ()  # over its coordinates and parameters; every item lies within it
    is_masked: bool = False  # whether a cell of the domain may be absent; if not, the code checks that none is
    stratum: int = -1
    arguments: tuple[Affine, ...] | None = None  # those of the user's items, from the coordinates; None for a helper
    element: Element = "double"
    windows: tuple[int, ...] = ()  # for leading axes of which only the last few rows are kept: how many
    initial: float = math.nan  # if it is a number, every cell starts with it and none is absent
    is_log: bool = False  # whether it holds the exponentials of the items' values
    exponents: "Tensor | None" = None  # a power of two for each block of cells, by their leading coordinates
    is_static: bool = False  # whether it is an input, or just an input in another form
    is_scratch: bool = False  # whether it serves only the next tensor to be defined, and holds only the level in hand
    span: tuple[Affine, Affine] | None = None  # the least and greatest of an input's integers

    def __repr__(self) -> str:
        return self.name

    @property
    def can_be_absent(self) -> bool:
        return math.isnan(self.initial)

    def at(self, *index: Affine) -> "Read":
        return Read(self, index)

    def bounds_at(self, index: Sequence[Affine]) -> list[Affine]:
        values = {f"c{axis}": each for axis, each in enumerate(index)}
        return [each.substituted(values) for each in self.domain]

    @property
    def coordinates(self) -> tuple[Affine, ...]:
        return tuple(map(coordinate, range(self.rank)))


@dataclass(frozen=True)
class Read:
    tensor: Tensor
    index: tuple[Affine, ...]

    @property
    def bounds(self) -> list[Affine]:
        return self.tensor.bounds_at(self.index)


@dataclass(frozen=True)
class Op:
    name: str
    args: tuple["Expr", ...]
    is_integer: bool = False  # whether the result must be exact


Expr: TypeAlias = Read | Op | Affine | float


def op(name: str, *args: Expr) -> Op:
    return Op(name, args)


def is_order_check(guard: Expr) -> bool:
    """It names a read whose level the data give. The loop is `sorted` for that, or checks that it is `earlier`."""
    return isinstance(guard, Op) and guard.name in ("earlier", "sorted")


def parts(*expressions: Expr) -> Iterator[Expr]:
    for expression in expressions:
        yield expression
        if isinstance(expression, Op):
            yield from parts(*expression.args)


def reads_in(*expressions: Expr) -> list[Read]:
    return list(dict.fromkeys(part for part in parts(*expressions) if isinstance(part, Read)))


def names_of(*expressions: Expr) -> list[str]:
    forms = ((p,) if isinstance(p, Affine) else p.index if isinstance(p, Read) else () for p in parts(*expressions))
    return names_in(form for each in forms for form in each)


def rewritten(expression: Expr, change: Callable[[Expr], Expr]) -> Expr:
    """Apply `change` to each leaf."""
    if isinstance(expression, Op):
        return Op(expression.name, tuple([rewritten(arg, change) for arg in expression.args]), expression.is_integer)
    return change(expression)


def operands(expression: Expr, name: str) -> list[Expr]:
    """The factors of a product, or the terms of a sum."""
    if isinstance(expression, Op) and expression.name == name:
        return [part for arg in expression.args for part in operands(arg, name)]
    return [expression]


def chained(name: str, expressions: Iterable[Expr], is_integer: bool = False) -> Expr:
    """The product or the sum."""
    unit = 1.0 if name == "*" else 0.0
    total, *rest = [each for each in expressions if each != unit] or [unit]
    for each in rest:
        total = Op(name, (total, each), is_integer)
    return total


@dataclass(frozen=True)
class Statement:
    """Contributes `value` to `target` at each integer point within `bounds` at which the guards hold and every item
    that it reads is present."""

    target: Read
    value: Expr
    bounds: tuple[Affine, ...] = ()
    needs: tuple[Read, ...] = ()  # items that must be present, whether or not their values are used
    guards: tuple[Expr, ...] = ()
    lookups: tuple[tuple[str, Expr], ...] = ()  # variables that data give; each may use those before it

    @property
    def expressions(self) -> tuple[Expr, ...]:
        return (self.value, *self.needs, *self.guards, *(each for _, each in self.lookups))

    @property
    def reads(self) -> list[Read]:
        return reads_in(*self.expressions)

    @property
    def variables(self) -> list[str]:
        """Those that loops must range over."""
        names, looked_up = names_of(self.target, *self.expressions, *self.bounds), dict(self.lookups)
        return [name for name in names if not (is_parameter(name) or is_level(name) or name in looked_up)]

    def depends_on(self, *expressions: Expr) -> set[str]:
        """The names in these, and those that their look-ups need."""
        names = set(names_of(*expressions))
        for name, expression in reversed(self.lookups):
            if name in names:
                names.update(names_of(expression))
        return names

    @property
    def facts(self) -> list[Affine]:
        """What is known of the looked-up variables, without any test."""
        found = []
        for name, expression in self.lookups:
            if isinstance(expression, Read) and (span := expression.tensor.span):
                found += [variable(name) - span[0], span[1] - variable(name)]
            elif modulus := modulus_of(expression):
                found += [variable(name), modulus - 1 - variable(name)]
        return found

    def with_leaves(self, change: Callable[[Expr], Expr]) -> "Statement":
        """Apply `change` to each read, form and number. It must turn a read into a read, and a form into a form."""
        target, needs, bounds = change(self.target), list(map(change, self.needs)), list(map(change, self.bounds))
        assert isinstance(target, Read)
        return Statement(
            target,
            rewritten(self.value, change),
            tuple(dict.fromkeys(b for b in bounds if isinstance(b, Affine) and (b.terms or b.constant < 0))),
            tuple([each for each in needs if isinstance(each, Read)]),
            tuple([rewritten(guard, change) for guard in self.guards]),
            tuple([(name, rewritten(expression, change)) for name, expression in self.lookups]),
        )

    def substituted(self, values: Mapping[str, Affine]) -> "Statement":
        def change(leaf: Expr) -> Expr:
            if isinstance(leaf, Read):
                return Read(leaf.tensor, tuple([each.substituted(values) for each in leaf.index]))
            return leaf.substituted(values) if isinstance(leaf, Affine) else leaf

        return self.with_leaves(change)

    def pivot(self, form: Affine, among: Iterable[str]) -> str | None:
        """A variable that `form = 0` fixes, and that none of the form's look-ups needs."""
        looked_up = dict(self.lookups)
        needed = self.depends_on(*(looked_up[name] for name in form.names if name in looked_up))
        return next((name for name in among if abs(form[name]) == 1 and name not in needed), None)

    def within(self, *bounds: Affine) -> "Statement":
        return replace(self, bounds=tuple(dict.fromkeys((*self.bounds, *bounds))))


def in_order(lookups: Sequence[tuple[str, Expr]]) -> tuple[tuple[str, Expr], ...]:
    """Each after those that it needs."""
    waiting, ordered = dict(lookups), []
    while waiting:
        forms = {
            n: [f for p in parts(e) for f in (p.index if isinstance(p, Read) else [p])] for n, e in waiting.items()
        }
        name = next(n for n in waiting if not any(f[m] for f in forms[n] if isinstance(f, Affine) for m in waiting))
        ordered.append((name, waiting.pop(name)))
    return tuple(ordered)


def copying(target: Tensor, source: Tensor, change: Callable[[Read], Expr]) -> Statement:
    """A statement that computes each cell of `target` from the same cell of `source`."""
    index = tuple([variable(f"v{axis}") for axis in range(source.rank)])
    return Statement(Read(target, index), change(Read(source, index)), tuple(source.bounds_at(index)))


class Define(NamedTuple):
    """Computes the cells of a tensor whose first `depth` coordinates are the counters of the enclosing loops."""

    tensor: Tensor
    depth: int


class Update(NamedTuple):
    """Runs a statement on cells that have been defined."""

    statement: Statement
    aggregator: Aggregator


class Loop(NamedTuple):
    """Runs its body for each value that coordinate `depth` takes in any of the tensors."""

    depth: int
    tensors: tuple[Tensor, ...]
    body: Sequence["Step"]
    descends: bool = False
    order: Tensor | None = None  # if its levels must be sorted, this lists them
    needs: Sequence[Statement] = ()  # for that sort: their values are the levels that must come before the one in hand


Step: TypeAlias = Define | Update | Loop


def leaves(steps: Iterable[Step]) -> Iterator[Define | Update]:
    for step in steps:
        yield from leaves(step.body) if isinstance(step, Loop) else [step]


def with_each_define(steps: Iterable[Step], change: Callable[[Define], Iterable[Step]]) -> list[Step]:
    found: list[Step] = []
    for step in steps:
        if isinstance(step, Loop):
            found.append(step._replace(body=with_each_define(step.body, change)))
        else:
            found += change(step) if isinstance(step, Define) else [step]
    return found


class Scaling(Enum):
    """How reals are kept within the range of doubles. Each way is tried only once the one before has failed."""

    NONE = auto()
    BY_LEVEL = auto()
    BY_ITEM = auto()


@dataclass(frozen=True)
class Assumptions:
    """What a kernel takes for granted, and checks as it runs. If a check fails, another kernel assumes less."""

    masked: frozenset[int] = frozenset()  # the strata whose domains have absent cells
    scaling: Scaling = Scaling.NONE
    is_signed: bool = False  # whether a looked-up subscript may be negative, or a bound that is an input below 1
    is_shuffled: bool = False  # whether an order that lies in the data is any other than from low numbers to high


def modulus_of(expression: Expr) -> Affine | None:
    """The divisor of a remainder, if it is fixed for a run and may be positive. A kernel must check that it is."""
    if isinstance(expression, Op) and expression.name == "mod" and isinstance(divisor := expression.args[1], Affine):
        is_fixed = all(map(is_parameter, divisor.names))
        return divisor if is_fixed and (divisor.terms or divisor.constant > 0) else None
    return None
