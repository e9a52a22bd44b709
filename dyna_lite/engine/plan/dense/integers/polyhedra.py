"""Reasons about sets of affine constraints, by Fourier-Motzkin elimination.

A projection may hold integer points that have no integer preimage, and never lacks one that has. So whatever is proved
here is true, but a set may be empty without that being found.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache

from dyna_lite.engine.plan.dense.integers.affine import Affine, Terms, combined, names_in, variable

_Rows = dict[Terms, int]
_MOST_ROWS = 300  # past this, derived constraints are dropped, which only loses precision
EMPTY = (Affine((), -1),)


class _Contradiction(Exception):
    pass


def _add(rows: _Rows, terms: Terms, constant: int) -> None:
    if not terms:
        if constant < 0:
            raise _Contradiction
        return
    if abs(terms[0][1]) != 1 and (divisor := math.gcd(*[factor for _, factor in terms])) > 1:
        terms, constant = tuple([(name, factor // divisor) for name, factor in terms]), constant // divisor
    if constant < rows.get(terms, math.inf):
        rows[terms] = constant


def _eliminated(constraints: Iterable[Affine], kept: frozenset[str]) -> _Rows:
    rows: _Rows = {}
    for each in constraints:
        _add(rows, each.terms, each.constant)
    while True:
        sides: dict[str, tuple[list[tuple[Terms, int]], list[tuple[Terms, int]]]] = {}
        for terms in rows:
            for name, factor in terms:
                if name not in kept:
                    sides.setdefault(name, ([], []))[factor < 0].append((terms, abs(factor)))
        if not sides:
            return rows
        if free := [terms for lower, upper in sides.values() if not (lower and upper) for terms, _ in lower or upper]:
            for terms in free:  # a variable that is bounded on one side can always satisfy its constraints
                rows.pop(terms, None)
            continue
        lower, upper = min(sides.values(), key=lambda pair: len(pair[0]) * len(pair[1]) - len(pair[0]) - len(pair[1]))
        constants = {terms: rows.pop(terms) for terms, _ in (*lower, *upper)}
        pairs = [(low, high) for low in lower for high in upper]
        for low, high in pairs if len(pairs) > 2 else ():
            if low[1] == high[1] == 1 and constants[low[0]] == -constants[high[0]] and _opposed(low[0], high[0]):
                pairs = [pair for pair in pairs if pair[0] is low or pair[1] is high]  # an equation: substitute it
                break
        for (low_terms, a), (high_terms, b) in pairs[: max(_MOST_ROWS - len(rows), 0)]:
            _add(rows, combined(low_terms, b, high_terms, a), constants[low_terms] * b + constants[high_terms] * a)


def _opposed(first: Terms, second: Terms) -> bool:
    return len(first) == len(second) and all(a[0] == b[0] and a[1] == -b[1] for a, b in zip(first, second, strict=True))


@lru_cache(maxsize=2**14)
def _projection(constraints: tuple[Affine, ...], kept: frozenset[str]) -> tuple[Affine, ...]:
    try:
        return tuple([Affine(*row) for row in _eliminated(constraints, kept).items()])
    except _Contradiction:
        return EMPTY


def project(constraints: Iterable[Affine], keeps: Callable[[str], bool]) -> tuple[Affine, ...]:
    """The constraints that hold of the kept variables, whatever the others are."""
    constraints = tuple(constraints)
    return _projection(constraints, frozenset(filter(keeps, names_in(constraints))))


def is_empty(constraints: Iterable[Affine]) -> bool:
    return _projection(tuple(constraints), frozenset()) == EMPTY


def least(constraints: Iterable[Affine], form: Affine) -> float:
    """A lower bound on the form: -inf if none is found, and inf if the constraints cannot hold."""
    rows = _projection((*constraints, variable("=") - form), frozenset("="))
    return math.inf if rows == EMPTY else max((-row.constant for row in rows if row["="] > 0), default=-math.inf)


def implies(constraints: Sequence[Affine], claim: Affine) -> bool:
    if any(each.terms == claim.terms and each.constant <= claim.constant for each in constraints):
        return True
    return is_empty((*constraints, -claim - 1))


def needed(constraints: Iterable[Affine], known: Sequence[Affine]) -> list[Affine]:
    """The constraints without those that follow from the rest and what is known. The simpler ones are kept."""
    kept = sorted(dict.fromkeys(constraints), key=lambda each: (len(each.terms), each.terms, each.constant))
    for each in kept[::-1]:
        if implies([*known, *(other for other in kept if other is not each)], each):
            kept.remove(each)
    return kept


def equations(constraints: Sequence[Affine]) -> list[Affine]:
    """The constraints whose negation is there too."""
    present = set(constraints)
    return [each for each in constraints if each.terms and -each in present]
