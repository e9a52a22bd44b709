"""Infers each tensor's domain: affine constraints on its coordinates that every item meets.

Candidates are harvested from what single rules imply, and those that some rule does not preserve are weakened or
dropped until the rest are inductive. Sums of a constraint and an equation are candidates too. That is how J-I = L-K is
found from J = I+1 and L = K+1, and I+W <= n from I < n and W = 1.
"""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import permutations, product

from dyna_lite.engine.plan.dense.integers.affine import (
    Affine,
    Terms,
    constant,
    coordinate,
    equal,
    is_parameter,
    variable,
)
from dyna_lite.engine.plan.dense.integers.polyhedra import EMPTY, equations, is_empty, least, needed, project
from dyna_lite.engine.plan.dense.tensors import NotDense, Statement, Tensor
from dyna_lite.support.graphs import components

_WEAKENINGS = 2  # a constant that moves more often than this is taken to move for ever
_Domains = Mapping[Tensor, Sequence[Affine] | None]  # None is the empty domain
_Side = tuple[Tensor, int, int]  # an axis, and 1 for its upper end or -1 for its lower


@dataclass
class Parameters:
    """Holds what is known of the parameters, and defines those that are the greatest of some others."""

    known: list[Affine] = field(default_factory=list)
    greatest: dict[str, list[Affine]] = field(default_factory=dict)

    def greatest_of(self, forms: list[Affine]) -> Affine:
        name = f"#greatest{len(self.greatest)}"
        self.greatest[name] = forms
        self.known += [variable(name) - form for form in forms]
        return variable(name)


def _has_coordinate(form: Affine) -> bool:
    return not all(map(is_parameter, form.names))


def _image(statement: Statement, domains: _Domains, known: Sequence[Affine]) -> Sequence[Affine] | None:
    """What holds of the cells that a statement can reach."""
    bounds = [*statement.bounds, *statement.facts]
    for read in statement.reads:
        if (domain := domains.get(read.tensor, read.tensor.domain)) is None:
            return None
        values = {f"c{axis}": each for axis, each in enumerate(read.index)}
        bounds += [each.substituted(values) for each in domain]
    for axis, form in enumerate(statement.target.index):
        bounds += equal(coordinate(axis), form)
    image = project(bounds, lambda name: name[0] == "c" or is_parameter(name))
    return None if is_empty((*image, *known)) else image


def _candidates(image: Sequence[Affine], rank: int) -> list[Terms]:
    rows = [row for row in image if _has_coordinate(row)]
    axes = list(map(coordinate, range(rank)))
    sums = [row + equation for equation in equations(rows) for row in rows]
    plain = [*axes, *(-axis for axis in axes), *(a - b for a, b in permutations(axes, 2))]
    small = [form for form in sums if _has_coordinate(form) and all(abs(factor) == 1 for _, factor in form.terms)]
    return [form.terms for form in (*rows, *plain, *small)]


def _invariants(
    statements: Mapping[Tensor, Sequence[Statement]], known: Sequence[Affine], extra: Mapping[Tensor, list[Affine]]
) -> dict[Tensor, Sequence[Affine] | None]:
    domains: dict[Tensor, Sequence[Affine] | None] = dict.fromkeys(statements)
    constants: dict[Tensor, dict[Terms, float]] = {tensor: {} for tensor in statements}
    moves: dict[tuple[Tensor, Terms], int] = {}
    # What a rule imposes whatever its own stratum holds is where a moving bound may come to rest.
    anything = dict.fromkeys(statements, ())
    stops = {
        tensor: [
            *extra.get(tensor, ()),
            *(r for s in own for r in _image(s, anything, known) or () if _has_coordinate(r)),
        ]
        for tensor, own in statements.items()
    }
    images: dict[Statement, Sequence[Affine]] = {}
    is_settled = False
    while not is_settled:
        is_settled = True
        for tensor, own in statements.items():
            for statement in own:
                image = _image(statement, domains, known)
                if image is None or image == images.get(statement):
                    continue
                held, before = constants[tensor], domains[tensor]
                if statement not in images:
                    for terms in (*_candidates(image, tensor.rank), *(stop.terms for stop in stops[tensor])):
                        if terms not in held:
                            held[terms] = -math.inf if before is None else -least((*before, *known), Affine(terms))
                images[statement], premise = image, (*image, *known)
                for terms, old in held.items():
                    if old < math.inf and (new := -least(premise, Affine(terms))) > old:
                        moves[tensor, terms] = moves.get((tensor, terms), -1 if before is None else 0) + 1
                        rests = [
                            stop.constant for stop in stops[tensor] if stop.terms == terms and stop.constant >= new
                        ]
                        held[terms] = new if moves[tensor, terms] <= _WEAKENINGS else min(rests, default=math.inf)
                domains[tensor] = needed((Affine(t, int(c)) for t, c in held.items() if abs(c) < math.inf), known)
                is_settled = False
    return domains


def are_apart(tensor: Tensor, first: Sequence[Statement], second: Sequence[Statement], known: Sequence[Affine]) -> bool:
    """Whether two groups of a tensor's statements reach no cell in common. What else they read must have a domain."""
    domains = _invariants({tensor: tensor.statements}, known, {})
    images = (
        [image for each in group if (image := _image(each, domains, known)) is not None] for group in (first, second)
    )
    return all(is_empty((*a, *b, *known)) for a, b in product(*images))


def _upper_bounds(constraints: Iterable[Affine], axis: int, sign: int) -> list[Affine]:
    """Forms in the parameters that `sign` times a coordinate does not exceed."""
    name = f"c{axis}"
    rows = [
        row for row in project(constraints, lambda each: each == name or is_parameter(each)) if row[name] * sign < 0
    ]
    rows.sort(key=lambda row: (abs(row[name]), len(row.terms)))
    return [row.substituted({name: constant(0)}) for row in rows]


def _unbounded(domains: _Domains) -> list[_Side]:
    sides = ((tensor, axis, sign) for tensor in domains for axis in range(tensor.rank) for sign in (1, -1))
    return [
        (t, axis, sign) for t, axis, sign in sides if (d := domains[t]) is not None and not _upper_bounds(d, axis, sign)
    ]


def _stays_within(statement: Statement, side: _Side, sides: Collection[_Side]) -> bool:
    """Whether the head lies no farther out along an axis than an item that it reads, so that it needs no bound."""
    _, axis, sign = side
    reached = (form for r in statement.reads for place, form in enumerate(r.index) if (r.tensor, place, sign) in sides)
    steps = ((statement.target.index[axis] - form) * sign for form in reached)
    return any(not step.terms and step.constant <= 0 for step in steps)


def infer_domains(tensors: Sequence[Tensor], parameters: Parameters) -> None:
    """Give domains to tensors that depend on one another, and write the domains of its reads into each statement."""
    statements = {tensor: tensor.statements for tensor in tensors}
    domains = _invariants(statements, parameters.known, {})
    if loose := _unbounded(domains):
        # Each rule may bound an axis by a size of its own. Axes that feed one another share the greatest of those.
        linked: dict[_Side, list[_Side]] = {side: [] for side in loose}
        for tensor, axis, sign in loose:
            for statement in tensor.statements:
                for read in statement.reads:
                    for place, form in enumerate(read.index):
                        if (read.tensor, place, sign) in linked and {*form.names} & {
                            *statement.target.index[axis].names
                        }:
                            linked[tensor, axis, sign].append((read.tensor, place, sign))
                            linked[read.tensor, place, sign].append((tensor, axis, sign))
        extra: dict[Tensor, list[Affine]] = {}
        for sides in components(linked):
            widening = [(s, side) for side in sides for s in side[0].statements if not _stays_within(s, side, sides)]
            images = [(_image(statement, domains, parameters.known), *side[1:]) for statement, side in widening]
            bounds = [found[0] for image, *side in images if image and (found := _upper_bounds(image, *side))]
            if bounds:
                greatest = parameters.greatest_of(list(dict.fromkeys(bounds)))
                for tensor, axis, sign in sides:
                    extra.setdefault(tensor, []).append(greatest - coordinate(axis) * sign)
        domains = _invariants(statements, parameters.known, extra)
    if loose := _unbounded(domains):
        raise NotDense(f"no input's size bounds the arguments of {loose[0][0]}")
    for tensor in tensors:
        domain = domains[tensor]
        tensor.domain = EMPTY if domain is None else domain
    for tensor in tensors:
        _write_bounds(tensor, parameters.known)


def _write_bounds(tensor: Tensor, known: Sequence[Affine]) -> None:
    statements = [s.within(*(b for read in (*s.reads, s.target) for b in read.bounds)) for s in tensor.statements]
    tensor.statements = [each for each in statements if not is_empty((*each.bounds, *each.facts, *known))]


def restrict_to_demand(groups: Sequence[Sequence[Tensor]], wanted: Collection[Tensor], known: Sequence[Affine]) -> None:
    """Shrink each domain to what the wanted tensors can need, so that padding beyond a length costs nothing."""
    readers: dict[Tensor, list[Statement]] = {tensor: [] for group in groups for tensor in group}
    for statement in (each for tensor in readers for each in tensor.statements):
        for read in statement.reads:
            if read.tensor in readers:
                lookups = tuple([(name, 0.0) for name, _ in statement.lookups])
                bounds = (*statement.bounds, *statement.facts)
                readers[read.tensor].append(Statement(read, 0.0, bounds, (statement.target,), (), lookups))
    for group in reversed(groups):
        if not any(tensor in wanted for tensor in group):
            for tensor, demand in _invariants({tensor: readers[tensor] for tensor in group}, known, {}).items():
                # Only a bound by an integer input can cut off padding; the others would just add tests.
                cuts = [row for row in demand or () if any(name.endswith("=") for name in row.names)]
                tensor.domain = EMPTY if demand is None else needed((*tensor.domain, *cuts), known)
    for tensor in readers:
        _write_bounds(tensor, known)


def projected_domain(statement: Statement, index: Sequence[Affine], known: Sequence[Affine]) -> list[Affine]:
    """The domain of a new tensor that the statement would reach at `index`."""
    reaching = replace(statement, target=replace(statement.target, index=tuple(index)), value=0.0, needs=(), guards=())
    image = _image(reaching, dict.fromkeys((read.tensor for read in reaching.reads), ()), known)
    return list(EMPTY) if image is None else needed(image, known)
