"""Finds the least solution of a polynomial system x = f(x), by Newton's method on each strongly connected part.

Residuals are taken at 60 digits and steps at double precision, which reaches full double precision even at a critical
point, where the root is double. A linear system is solved by the first step and polished by the next.
"""

import decimal
import math
from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from dyna_lite.engine.solve.linear import NotConvergent, solve_geometric
from dyna_lite.support.graphs import components, derivable

_CONVERGED = Decimal("1e-17")
# Rounded weights can tip a critical system just past having a solution. It misses by about this much.
_NEAR_MISS = Decimal("1e-15")
# A critical system gains a bit at each step; a solution 1e300 times its first term takes 1,000 doublings.
_MAX_STEPS = 2000
_MAX_ITERATIONS = 20_000
_SETTLED_GROWTH = 1000


class Monomial(NamedTuple):
    factor: int | Decimal
    unknowns: tuple[int, ...]


class Unsolvable(Exception):
    def __init__(self, unknown: int) -> None:
        self.unknown = unknown


def least_solution(system: Sequence[Sequence[Monomial]], check_time: Callable[[], None]) -> list[int | Decimal]:
    """The limit of iterating from zero. Call it in the EXACT context."""
    edges = [(head, term.unknowns) for head, terms in enumerate(system) for term in terms if term.factor]
    nonzero = derivable(edges)
    live = {h: [t for t in system[h] if t.factor and all(u in nonzero for u in t.unknowns)] for h in nonzero}
    values: list[int | Decimal] = [0] * len(system)
    needs = {head: [unknown for term in terms for unknown in term.unknowns] for head, terms in live.items()}
    for part in components(needs):
        check_time()
        try:
            if len(part) == 1 and part[0] not in needs[part[0]]:
                values[part[0]] = _total(live[part[0]], values)
            else:
                _solve_part({head: live[head] for head in part}, values, check_time)
        except (NotConvergent, decimal.DecimalException):
            raise Unsolvable(part[0]) from None
    return values


def _total(terms: Sequence[Monomial], values: Sequence[int | Decimal]) -> int | Decimal:
    total: int | Decimal = 0
    for factor, unknowns in terms:
        for unknown in unknowns:
            factor *= values[unknown]
        total += factor
    return total


def _solve_part(
    equations: dict[int, list[Monomial]], values: list[int | Decimal], check_time: Callable[[], None]
) -> None:
    place = {head: number for number, head in enumerate(equations)}
    local = [
        [
            Monomial(
                Decimal(_total([Monomial(factor, tuple(u for u in unknowns if u not in place))], values)),
                tuple(place[u] for u in unknowns if u in place),
            )
            for factor, unknowns in terms
        ]
        for terms in equations.values()
    ]
    for head, value in zip(equations, _newton(local, check_time), strict=True):
        values[head] = value


def _scales(system: list[list[Monomial]]) -> list[Decimal]:
    """A magnitude for each unknown, to bring the linear systems into the range of doubles."""
    terms = [(head, term) for head, own in enumerate(system) for term in own if term.factor]
    sizes: list[Decimal] = [Decimal(0)] * len(system)
    first = derivable([(head, term.unknowns) for head, term in terms])
    order = list(first)
    for _ in range(len(system) + 1):  # a large term may need a sweep for each turn of its path
        before = sizes.copy()
        for head in order:
            sizes[head] = _magnitude(system[head], sizes)
        if all(size <= _SETTLED_GROWTH * old for size, old in zip(sizes, before, strict=True)):
            break
        order.reverse()
    return [size or Decimal(1) for size in sizes]


def _magnitude(terms: Sequence[Monomial], values: Sequence[Decimal]) -> Decimal:
    """What the sum would be if nothing cancelled."""
    return sum((abs(Decimal(_total([term], values))) for term in terms), Decimal(0))


def _newton(system: list[list[Monomial]], check_time: Callable[[], None]) -> list[Decimal]:
    is_linear = all(len(term.unknowns) < 2 for terms in system for term in terms)
    scales = _scales(system)
    x = [Decimal(0)] * len(system)
    # Errors are judged against terms that an iterate really has. The scales of a divergent system can be any size.
    peaks = x.copy()
    nearest, least_miss = x, Decimal(math.inf)
    for _ in range(_MAX_STEPS):
        check_time()
        scales = [max(scale, abs(value)) for scale, value in zip(scales, x, strict=True)]
        residual = [_total(terms, x) - value for terms, value in zip(system, x, strict=True)]
        peaks = [max(peak, _magnitude(terms, x)) for peak, terms in zip(peaks, system, strict=True)]
        miss = max(abs(r) / (abs(value) or peak or 1) for r, value, peak in zip(residual, x, peaks, strict=True))
        if miss < least_miss:
            nearest, least_miss = x, miss
        # Scaled once more, since near a critical point the residual is far smaller than the step.
        size = max(abs(r) / scale for r, scale in zip(residual, scales, strict=True)) or Decimal(1)
        scaled = np.array([float(r / scale / size) for r, scale in zip(residual, scales, strict=True)])
        try:
            step = solve_geometric(_identity_less_jacobian(system, x, scales), scaled)
        except NotConvergent:
            if not is_linear and least_miss <= _NEAR_MISS:
                return nearest
            if not is_linear and any(term.factor < 0 for terms in system for term in terms):
                return _iterated(system, check_time)
            raise
        moves = [Decimal(s) * scale * size for s, scale in zip(step.tolist(), scales, strict=True)]
        x = [value + move for value, move in zip(x, moves, strict=True)]
        if all(abs(m) <= _CONVERGED * max(abs(v), _CONVERGED * p) for m, v, p in zip(moves, x, peaks, strict=True)):
            return x
    raise NotConvergent


def _iterated(system: list[list[Monomial]], check_time: Callable[[], None]) -> list[Decimal]:
    """With signs, Newton's steps can overshoot a limit that plain iteration reaches."""
    x = [Decimal(0)] * len(system)
    for _ in range(_MAX_ITERATIONS):
        check_time()
        x, before = [Decimal(_total(terms, x)) for terms in system], x
        if all(abs(new - old) <= _CONVERGED * abs(new) for new, old in zip(x, before, strict=True)):
            return x
    raise NotConvergent


def _identity_less_jacobian(
    system: list[list[Monomial]], x: list[Decimal], scales: list[Decimal]
) -> list[dict[int, float]]:
    rows = []
    for head, terms in enumerate(system):
        row: dict[int, int | Decimal] = {head: 1}
        for factor, unknowns in terms:
            for place, unknown in enumerate(unknowns):
                others = Monomial(factor, unknowns[:place] + unknowns[place + 1 :])
                row[unknown] = row.get(unknown, 0) - _total([others], x)
        rows.append({column: float(entry * scales[column] / scales[head]) for column, entry in row.items()})
    return rows
