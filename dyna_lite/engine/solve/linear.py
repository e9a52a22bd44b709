"""Sums a geometric series of matrices, (1 + A + A^2 + ...) b, or finds that it diverges."""

import heapq
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]

_DENSE_BELOW = 200
# A sum a million billion times its terms is an infinite one that rounding has made finite.
_LARGEST_GAIN = 1e15


class NotConvergent(Exception):
    pass


def solve_geometric(rows: list[dict[int, float]], right: Vector) -> Vector:
    """Solve (1 - A) x = right, given the sparse rows of 1 - A, which are used up. Refuses a divergent series."""
    is_signed = any(
        entry > (column == number) + 1e-15 for number, row in enumerate(rows) for column, entry in row.items()
    )
    if is_signed:
        with suppress(NotConvergent):  # a series that converges without its signs does so with them, and stays sparse
            unsigned = [{c: (c == n) - abs((c == n) - entry) for c, entry in row.items()} for n, row in enumerate(rows)]
            solve_geometric(unsigned, right)
            return _solve(rows, right[:, None].copy())[:, 0]
        matrix = _dense(rows, list(range(len(rows))))
        if not np.isfinite(matrix).all() or np.abs(np.linalg.eigvals(np.eye(len(rows)) - matrix)).max() >= 1 - 1e-15:
            raise NotConvergent
        return np.asarray(np.linalg.solve(matrix, right), np.float64)
    # With no negative weights the series converges just when it takes a positive vector to a positive one.
    solution = _solve(rows, np.column_stack([right, np.ones(len(rows))]))
    if not ((solution[:, 1] > 0).all() and solution[:, 1].min() < _LARGEST_GAIN and np.isfinite(solution).all()):
        raise NotConvergent
    return solution[:, 0]


def _dense(rows: list[dict[int, float]], kept: list[int]) -> Vector:
    place = {number: position for position, number in enumerate(kept)}
    matrix = np.zeros((len(kept), len(kept)))
    for number in kept:
        matrix[place[number], [place[column] for column in rows[number]]] = list(rows[number].values())
    return matrix


def _solve(rows: list[dict[int, float]], right: Vector) -> Vector:
    eliminated = _eliminate_sparse(rows, right)
    kept = sorted(set(range(len(rows))) - set(eliminated))
    try:
        right[kept] = np.linalg.solve(_dense(rows, kept), right[kept])
    except np.linalg.LinAlgError:
        raise NotConvergent from None
    for number in reversed(eliminated):
        for column, entry in rows[number].items():
            right[number] -= entry * right[column]
    return right


def _eliminate_sparse(rows: list[dict[int, float]], right: Vector) -> list[int]:
    """Gaussian elimination of the unknowns that cause least fill, until the rest is better solved densely."""
    users: list[set[int]] = [set() for _ in rows]
    for number, row in enumerate(rows):
        for column in row.keys() - {number}:
            users[column].add(number)

    def fill(number: int) -> int:
        return len(users[number]) * len(rows[number])

    queue = sorted((fill(number), number) for number in range(len(rows)))
    eliminated: list[int] = []
    while len(queue) > _DENSE_BELOW and queue[0][0] < len(queue):
        estimate, number = heapq.heappop(queue)
        if fill(number) > estimate:
            heapq.heappush(queue, (fill(number), number))
            continue
        pivot = rows[number].pop(number)
        if not pivot > 0:
            raise NotConvergent
        row = rows[number] = {column: entry / pivot for column, entry in rows[number].items()}
        right[number] /= pivot
        for column in row:
            users[column].discard(number)
        for user in users[number]:
            weight = rows[user].pop(number)
            right[user] -= weight * right[number]
            for column, entry in row.items():
                rows[user][column] = rows[user].get(column, 0.0) - weight * entry
                if column != user:
                    users[column].add(user)
        eliminated.append(number)
    return eliminated
