"""Orders a stratum's tensors into nested loops, and makes each loop's counter the next coordinate of its tensors.

For tensors that depend on one another, it looks for a linear function of each one's coordinates that no rule lowers,
such as J-I for spans. The dependences that always raise it are met by a loop over its values; the rest are ordered in
the same way inside that loop. Stored by these coordinates, the cells of one level lie side by side.
"""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from heapq import nlargest
from itertools import combinations, islice
from typing import NamedTuple

from dyna_lite.engine.plan.dense.domains import projected_domain
from dyna_lite.engine.plan.dense.integers.affine import Affine, coordinate, equal, is_parameter, variable
from dyna_lite.engine.plan.dense.integers.polyhedra import EMPTY, equations, implies, least, needed
from dyna_lite.engine.plan.dense.tensors import (
    Define,
    Expr,
    Loop,
    NotDense,
    Read,
    Statement,
    Step,
    Tensor,
    ValueSort,
    is_order_check,
    op,
    reads_in,
)
from dyna_lite.support.graphs import components

_MOST_SOLUTIONS, _LONGEST_LOOK_BACK = 64, 7
_Levels = dict[Tensor, Affine]


class _Edge(NamedTuple):
    """A statement's dependence on one read, while both are at the same place in the enclosing loops."""

    statement: Statement
    read: Read
    premise: tuple[Affine, ...]

    @property
    def head(self) -> Tensor:
        return self.statement.target.tensor

    def rise(self, levels: _Levels) -> Affine:
        return _at(levels[self.head], self.statement.target) - _at(levels[self.read.tensor], self.read)

    def is_looked_up(self, levels: _Levels) -> bool:
        rise = self.rise(levels)
        return any(rise[name] for name, _ in self.statement.lookups)

    @property
    def graph(self) -> tuple[Tensor, ...]:
        """The inputs in which both of its ends are looked up, if there are such."""
        columns = {variable(name): each.tensor for name, each in self.statement.lookups if isinstance(each, Read)}
        ends = [[columns[form] for form in end.index if form in columns] for end in (self.read, self.statement.target)]
        return (*ends[0], *ends[1]) if all(ends) and ends[0] != ends[1] else ()


class _Choice(NamedTuple):
    merit: tuple[bool, int]
    levels: _Levels
    unknown: list[_Edge]


def _at(form: Affine, read: Read) -> Affine:
    return form.substituted({f"c{axis}": each for axis, each in enumerate(read.index)})


def dependent_groups(tensors: Sequence[Tensor]) -> list[list[Tensor]]:
    return components({t: [read.tensor for each in t.statements for read in each.reads] for t in tensors})


class Scheduler:
    def __init__(
        self, tensors: list[Tensor], wanted: Collection[Tensor], known: Sequence[Affine], is_shuffled: bool
    ) -> None:
        """The rows of a tensor that is not `wanted` may be dropped once no rule needs them."""
        self.tensors, self.wanted, self.known, self.is_shuffled = tensors, wanted, known, is_shuffled
        self.is_speculative = False  # whether some order lies in the data, and is checked as the code runs
        self._done: set[Tensor] = set()

    def steps(self) -> list[Step]:
        for tensor in self.tensors:
            self._drop_dependent_axes(tensor)
        found = []
        for group in dependent_groups(self.tensors):
            found += self._order(group, 0)
            self._done.update(group)
        return found

    def _rebase(self, tensor: Tensor, new: Sequence[Affine], old: Sequence[Affine]) -> None:
        """Give the tensor other coordinates. Each list is written in the other's."""
        values = {f"c{axis}": form for axis, form in enumerate(old)}

        def change(leaf: Expr) -> Expr:
            is_own = isinstance(leaf, Read) and leaf.tensor is tensor
            return Read(tensor, tuple([_at(form, leaf) for form in new])) if is_own and isinstance(leaf, Read) else leaf

        if tuple(new) != tensor.coordinates:
            tensor.rank = len(new)
            tensor.domain = needed((each.substituted(values) for each in tensor.domain), self.known)
            tensor.arguments = tensor.arguments and tuple([each.substituted(values) for each in tensor.arguments])
            for other in self.tensors:
                other.statements = [each.with_leaves(change) for each in other.statements]

    def _replace_axis(self, tensor: Tensor, form: Affine, depth: int | None) -> None:
        """Make `form` coordinate number `depth`, in place of its last axis; with no depth, the form is always 0."""
        gone = max(axis for axis in range(tensor.rank) if abs(form[f"c{axis}"]) == 1)
        new = [each for axis, each in enumerate(tensor.coordinates) if axis != gone]
        if depth is not None:
            new.insert(depth, form)
        renamed = {each.names[0]: coordinate(axis) for axis, each in enumerate(new) if axis != depth}
        solved = (form - (variable("=") if depth is not None else 0)).solved_for(f"c{gone}")
        renamed[f"c{gone}"] = solved.substituted({**renamed, "=": coordinate(depth or 0)})
        self._rebase(tensor, new, [renamed[f"c{axis}"] for axis in range(tensor.rank)])

    def _drop_dependent_axes(self, tensor: Tensor) -> None:
        while not tensor.is_static and tuple(tensor.domain) != EMPTY:
            rows = [row for row in tensor.domain if not any(map(is_parameter, row.names))]
            tight = [row for row in rows if any(abs(f) == 1 for _, f in row.terms) and implies(tensor.domain, -row)]
            if not tight:
                return
            self._replace_axis(tensor, tight[0], None)

    def _edges(self, tensors: Collection[Tensor], depth: int) -> list[_Edge]:
        edges = []
        for statement in (each for tensor in tensors for each in tensor.statements):
            checked = [read for guard in statement.guards if is_order_check(guard) for read in reads_in(guard)]
            for read in statement.reads:
                if read.tensor in tensors and read not in checked:
                    pairs = zip(statement.target.index[:depth], read.index, strict=False)
                    premise = (*statement.bounds, *statement.facts, *self.known, *(e for p in pairs for e in equal(*p)))
                    if least(premise, Affine()) < math.inf:
                        edges.append(_Edge(statement, read, premise))
        return edges

    def _order(self, tensors: Sequence[Tensor], depth: int) -> list[Step]:
        edges, steps = self._edges(tensors, depth), list[Step]()
        for group in components({t: [edge.read.tensor for edge in edges if edge.head is t] for t in tensors}):
            inner = [edge for edge in edges if edge.head in group and edge.read.tensor in group]
            if not inner:
                self._put_states_last(group[0], depth)
                steps.append(Define(group[0], depth))
                continue
            (levels, unknown), order = self._levels(group, inner, depth), None
            if unknown:
                can_sort = depth == 0 and all(e in unknown or e.rise(levels) == Affine() for e in inner)
                if can_sort and (self.is_shuffled or any(edge.graph for edge in unknown)):
                    order = Tensor(f"order of {group[0]}", 1, ValueSort.INTEGER, element="i64")
                self._check_at_run_time(unknown, levels, "sorted" if order else "earlier")
            for tensor in group:
                self._replace_axis(tensor, levels[tensor], depth)
            members = [*group, *(self._keep_last_rows(group) if depth == 0 else ())]
            steps.append(Loop(depth, tuple(group), self._order(members, depth + 1), order=order))
        return steps

    def _levels(self, group: Sequence[Tensor], edges: list[_Edge], depth: int) -> tuple[_Levels, list[_Edge]]:
        """Each tensor's level, and the edges of which only the data can tell that they rise."""
        for edge in edges:
            if edge.read in reads_in(*(each for _, each in edge.statement.lookups)):
                raise NotDense(f"the values of {edge.read.tensor} decide which of its items there are")
        # Where a rule joins two items, a whole level at once repays a function of two axes. Elsewhere rows read better.
        joins = len({edge.statement for edge in edges}) < len(edges)

        def choices(pairs: bool, speculates: bool) -> Iterator[_Choice]:
            for levels in islice(self._solutions(group, edges, depth, pairs, speculates, {}), _MOST_SOLUTIONS):
                weak = [edge for edge in edges if least(edge.premise, edge.rise(levels)) < 1]
                unknown = [edge for edge in weak if speculates and edge.is_looked_up(levels)]
                if len(left := [edge for edge in weak if edge not in unknown]) < len(edges):
                    yield _Choice((_is_acyclic(group, left), -len(left) if joins else 0), levels, unknown)

        def best_of(found: Iterable[_Choice]) -> list[_Choice]:
            return nlargest(1, found, key=lambda choice: choice.merit)

        best = best_of(choices(False, False))
        if not best or (joins and not best[0].merit[0]):
            best = best_of([*best, *choices(True, False)])
        if best and _leaves_graph(edges, best[0].levels):
            best = best_of(each for each in choices(False, True) if each.unknown) or best
        if not (best := best or best_of(choices(False, True))):
            raise NotDense(f"no order of its arguments puts every item of {group[0]} after those that it needs")
        return best[0].levels, best[0].unknown

    def _solutions(
        self, group: Sequence[Tensor], edges: list[_Edge], depth: int, pairs: bool, speculates: bool, chosen: _Levels
    ) -> Iterator[_Levels]:
        if len(chosen) == len(group):
            yield chosen
            return
        tensor = group[len(chosen)]
        axes = tensor.coordinates[depth:]
        forms = [axis * sign for sign in ((-1, 1) if speculates and self.is_shuffled else (1, -1)) for axis in axes]
        if pairs:
            forms += [form for a, b in combinations(axes, 2) for form in (b - a, a - b, a + b)]
        for form in forms:
            levels = {**chosen, tensor: form}
            new = (e for e in edges if tensor in (ends := {e.head, e.read.tensor}) and ends <= levels.keys())
            if all((speculates and e.is_looked_up(levels)) or least(e.premise, e.rise(levels)) >= 0 for e in new):
                yield from self._solutions(group, edges, depth, pairs, speculates, levels)

    def _check_at_run_time(self, edges: list[_Edge], levels: _Levels, check: str) -> None:
        self.is_speculative = True
        for tensor in levels:
            for number, statement in enumerate(tensor.statements):
                checks = [op(check, e.rise(levels), e.read) for e in edges if e.statement is statement]
                tensor.statements[number] = replace(statement, guards=(*statement.guards, *checks))

    def _put_states_last(self, tensor: Tensor, depth: int) -> None:
        """An axis whose range is the same at every position makes the best innermost loop."""
        rows = [row for row in tensor.domain if sum(not is_parameter(name) for name in row.names) > 1]
        order = sorted(range(tensor.rank), key=lambda a: a >= depth and 1 + (not any(row[f"c{a}"] for row in rows)))
        if not tensor.is_static:
            self._rebase(tensor, list(map(coordinate, order)), [coordinate(order.index(a)) for a in range(tensor.rank)])

    def _keep_last_rows(self, group: Sequence[Tensor]) -> list[Tensor]:
        """If rules look back only a few levels, keep just those. What later rules need of a level is then summed up
        while it is there, in new tensors, which this gives."""
        if any(tensor in self.wanted for tensor in group) or all(tensor.rank < 2 for tensor in group):
            return []
        look_back, readers = 0.0, []
        for statement in (each for tensor in self.tensors for each in tensor.statements):
            head, own = statement.target, [read for read in statement.reads if read.tensor in group]
            others = [read.tensor for read in statement.reads if read not in own]
            premise = (*statement.bounds, *statement.facts, *self.known)
            if head.tensor in group:
                look_back = max([look_back, *(-least(premise, read.index[0] - head.index[0]) for read in own)])
            elif own:
                is_ready = all(tensor.is_static or tensor in self._done for tensor in others)
                if head.index or len({read.index[0] for read in own}) > 1 or statement.lookups or not is_ready:
                    return []
                readers.append((statement, own[0].index[0]))
        if look_back > _LONGEST_LOOK_BACK:
            return []
        for tensor in group:
            tensor.windows = (1 << int(look_back).bit_length(),)
        return [self._summary(*reader) for reader in readers]

    def _summary(self, statement: Statement, level: Affine) -> Tensor:
        head = statement.target.tensor
        summary = Tensor(f"{head} at each level", 1, head.sort, head.aggregator, is_masked=True, stratum=head.stratum)
        summary.domain = projected_domain(statement, [level], self.known)
        summary.statements = [replace(statement, target=summary.at(level))]
        each = summary.at(variable("v0"))
        head.statements[head.statements.index(statement)] = Statement(statement.target, each, tuple(each.bounds))
        self.tensors.append(summary)
        return summary


def _leaves_graph(edges: Sequence[_Edge], levels: _Levels) -> bool:
    """Whether each level would follow all of a graph. Its nodes then make better levels, with vectors inside."""
    graphs = {edge: edge.graph for edge in edges if edge.graph}
    left = [edge for edge in graphs if least(edge.premise, edge.rise(levels)) < 1]
    return bool(left) and set(graphs.values()) == {graphs[edge] for edge in left}


def _is_acyclic(group: Sequence[Tensor], edges: Sequence[_Edge]) -> bool:
    needs = {tensor: [edge.read.tensor for edge in edges if edge.head is tensor] for tensor in group}
    return all(len(part) == 1 and part[0] not in needs[part[0]] for part in components(needs))


def in_loop_variables(statement: Statement, depth: int | None) -> Statement:
    """Rewrite a statement in variables that are, as far as can be, the coordinates of its target and then of its reads.

    The first `depth` coordinates of the target become the counters of the enclosing loops, t0 and on, and the rest are
    named h with their axis. With no depth, the statement updates whichever cells it reaches.
    """
    statement = statement.substituted({name: variable(f"u{n}") for n, name in enumerate(statement.variables)})

    def introduce(form: Affine, name: str) -> bool:
        nonlocal statement
        if pivot := statement.pivot(form, [each for each in form.names[::-1] if each[0] == "u"]):
            statement = statement.substituted({pivot: (form - variable(name)).solved_for(pivot)})
        return bool(pivot)

    for axis in range(statement.target.tensor.rank):
        form, name = statement.target.index[axis], f"t{axis}" if axis < (depth or 0) else f"h{axis}"
        if form == variable(name) or introduce(form, name) or depth is None:
            continue
        looked_up = [each for lookup, each in statement.lookups if form[lookup]]
        if any(each[0] == "u" for each in statement.depends_on(*looked_up)):
            if axis < depth:
                raise NotDense(f"the data decide which item of {statement.target.tensor} a rule reaches")
            continue  # it scatters
        index = (*statement.target.index[:axis], variable(name), *statement.target.index[axis + 1 :])
        statement = replace(statement.within(*equal(form, variable(name))), target=Read(statement.target.tensor, index))
    # An equation that is left ties a summed variable to the others, and spares its loop.
    while tied := [
        (e, p) for e in equations(statement.bounds) if (p := statement.pivot(e, [n for n in e.names if n[0] == "u"]))
    ]:
        statement = statement.substituted({tied[0][1]: tied[0][0].solved_for(tied[0][1])})
    places = sorted(
        (
            (read.tensor.is_static, axis - len(read.index), n, axis)
            for n, read in enumerate(statement.reads)
            for axis in range(len(read.index))
        ),
    )
    reads = Statement(statement.target, 0.0, needs=tuple(statement.reads))
    for number, (_, _, which, axis) in enumerate(places):
        form = reads.needs[which].index[axis]
        if pivot := statement.pivot(form, [each for each in form.names[::-1] if each[0] == "u"]):
            values = {pivot: (form - variable(f"r{number:02}")).solved_for(pivot)}
            statement, reads = statement.substituted(values), reads.substituted(values)
    return statement
