"""Infers an order for the agenda: integer columns along which no rule ever leads backward.

Items with equal keys and the same rank form a level. A level needs nothing from a later one, so its values are final
once it has settled.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple, TypeVar

from dyna_lite.analysis.clauses import Constant, Goal, Operand
from dyna_lite.analysis.difference_constraints import DifferenceConstraints
from dyna_lite.analysis.types import ClauseTypes, Kind, RelationType
from dyna_lite.support.graphs import components
from dyna_lite.terms import Functor

_SEARCH_STEPS = 5000

Arg = TypeVar("Arg")


@dataclass(frozen=True)
class Edge:
    """A head's dependence on one body item of its own stratum, and what is known when both have the same keys."""

    typed: ClauseTypes
    goal: Goal
    known: DifferenceConstraints

    @property
    def head(self) -> Functor:
        return self.typed.clause.head


class Axis(NamedTuple):
    """Gives one sort key of the order, as a column of each functor."""

    sign: int  # 1 ascends, -1 descends
    columns: dict[Functor, int]
    fixed: Mapping[Functor, int] = {}  # the key of a functor that has no column here; by default 0

    def key(self, functor: Functor, args: Sequence[Arg]) -> Arg | int:
        return args[self.columns[functor]] if functor in self.columns else self.fixed.get(functor, 0)


@dataclass(frozen=True)
class Order:
    """Sorts a stratum's items into levels: by each axis in turn, and then by the rank of their functor."""

    axes: tuple[Axis, ...]
    groups: tuple[tuple[Functor, ...], ...]  # at equal keys, each group needs only itself and those before it
    rank: dict[Functor, int]
    inner: tuple[Edge, ...]  # the dependences that can stay within a level

    def keys(self, functor: Functor, args: Sequence[Operand]) -> list[Operand]:
        return [Constant(key) if isinstance(key := axis.key(functor, args), int) else key for axis in self.axes]

    def tied(self, known: DifferenceConstraints, first: Goal, second: Goal) -> DifferenceConstraints:
        """What is known when two items are in one level."""
        if self.rank[first.functor] != self.rank[second.functor]:
            return DifferenceConstraints(possible=False)
        return known.equating(self.keys(first.functor, first.args), self.keys(second.functor, second.args))

    def can_precede(self, known: DifferenceConstraints, first: Goal, second: Goal) -> bool:
        """Whether the level of `first` can come strictly before that of `second`."""
        pairs = zip(
            self.axes, self.keys(first.functor, first.args), self.keys(second.functor, second.args), strict=True
        )
        for axis, a, b in pairs:
            if (known.assuming(a, b, 1) if axis.sign > 0 else known.assuming(b, a, 1)).possible:
                return True
            known = known.equating([a], [b])
        return known.possible and self.rank[first.functor] < self.rank[second.functor]


def infer_order(
    functors: Sequence[Functor],
    live: Sequence[ClauseTypes],
    relation_types: Mapping[Functor, RelationType],
    use_axes: bool,
) -> Order:
    edges = [Edge(t, goal, t.differences) for t in live for goal in t.clause.goals if goal.functor in functors]
    axes, edges = _nested_axes(functors, edges, relation_types) if use_axes else ((), edges)
    groups, rank = _ranked(functors, edges)
    return Order(axes, groups, rank, tuple(edge for edge in edges if rank[edge.head] == rank[edge.goal.functor]))


def _ranked(
    functors: Sequence[Functor], edges: list[Edge]
) -> tuple[tuple[tuple[Functor, ...], ...], dict[Functor, int]]:
    needs = {functor: [edge.goal.functor for edge in edges if edge.head == functor] for functor in functors}
    groups = tuple(map(tuple, components(needs)))
    return groups, {functor: number for number, group in enumerate(groups) for functor in group}


def _nested_axes(
    functors: Sequence[Functor], edges: list[Edge], relation_types: Mapping[Functor, RelationType]
) -> tuple[tuple[Axis, ...], list[Edge]]:
    """Where the functors share no further axis, their groups take turns, each along axes of its own."""
    read = [functor for functor in functors if any(edge.goal.functor == functor for edge in edges)]
    if 0 < len(read) < len(functors):  # what nothing here reads can wait to the end
        axes, inner = _nested_axes(read, [edge for edge in edges if edge.head in read], relation_types)
        return (Axis(1, {}, {functor: 1 for functor in functors if functor not in read}), *axes), inner
    axes, edges = find_axes(functors, edges, relation_types)
    groups, rank = _ranked(functors, edges)
    own_axes: list[Axis] = []
    inner = []
    for group in groups if len(groups) > 1 else ():
        found, rest = find_axes(
            group, [e for e in edges if e.head in group and e.goal.functor in group], relation_types
        )
        own_axes += found
        inner += rest
    return ((*axes, Axis(1, {}, rank), *own_axes), inner) if own_axes else (axes, edges)


def find_axes(
    functors: Sequence[Functor], edges: list[Edge], relation_types: Mapping[Functor, RelationType]
) -> tuple[tuple[Axis, ...], list[Edge]]:
    """Axes, most significant first, and the edges whose ends can agree on all of them."""
    whole = {f: [c for c in reversed(range(f.arity)) if relation_types[f].columns[c] == Kind.INTEGER] for f in functors}
    axes = []
    while edges:
        # Of equals max() keeps the first: ascending on a late column, which reads a sentence left to right.
        candidates = [axis for sign in (1, -1) for axis in _monotone_axes(sign, whole, edges)]
        useful = [axis for axis in candidates if any(_progress(axis, edges))]
        if not useful:
            break
        best = max(useful, key=lambda axis: (_is_uniform(axis), _progress(axis, edges)))
        axes.append(best)
        edges = [replace(edge, known=known) for edge in edges if (known := _level_with(best, edge)).possible]
    return tuple(axes), edges


def _is_uniform(axis: Axis) -> bool:
    """Whether it takes the same argument of every functor, counting from the last, as their author probably meant."""
    return len({functor.arity - column for functor, column in axis.columns.items()}) == 1


def _ends(axis: Axis, edge: Edge) -> tuple[Operand, Operand]:
    """The two ends' keys, in the order in which they must not decrease."""
    body, head = edge.goal.args[axis.columns[edge.goal.functor]], edge.typed.clause.args[axis.columns[edge.head]]
    return (body, head) if axis.sign > 0 else (head, body)


def _level_with(axis: Axis, edge: Edge) -> DifferenceConstraints:
    low, high = _ends(axis, edge)
    return edge.known.equating([low], [high])


def _progress(axis: Axis, edges: list[Edge]) -> tuple[int, int]:
    """How many edges always advance along the axis, and how many can."""
    ends = [(edge.known, *_ends(axis, edge)) for edge in edges]
    return sum(k.gap(low, high) > 0 for k, low, high in ends), sum(k.gap(high, low) < 0 for k, low, high in ends)


def _monotone_axes(sign: int, whole: dict[Functor, list[int]], edges: list[Edge]) -> Iterator[Axis]:
    for axis in islice(_partial_axes(sign, whole, edges), _SEARCH_STEPS):
        if len(axis.columns) == len(whole):
            yield axis


def _partial_axes(sign: int, whole: dict[Functor, list[int]], edges: list[Edge]) -> Iterator[Axis]:
    functors = list(whole)
    stack = [Axis(sign, {})]
    while stack:
        axis = stack.pop()
        yield axis
        for functor in functors[len(axis.columns) :][:1]:
            for column in reversed(whole[functor]):
                longer = Axis(sign, {**axis.columns, functor: column})
                settled = (
                    e for e in edges if functor in (ends := {e.head, e.goal.functor}) and ends <= {*longer.columns}
                )
                if all(edge.known.gap(*_ends(longer, edge)) >= 0 for edge in settled):
                    stack.append(longer)
