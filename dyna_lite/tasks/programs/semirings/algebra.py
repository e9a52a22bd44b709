"""Defines semirings as Python objects."""

import heapq
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import product
from typing import Any

from dyna_lite import arithmetic
from dyna_lite.support.errors import DynaError, shorten


@dataclass(frozen=True, kw_only=True, eq=False)
class Semiring:
    """Describes a semiring over any Python values, to give to `run` or `prepare` as `semiring=`.

    Args:
        zero: The sum of no terms.
        one: The product of no factors.
        plus: Adds two values.
        times: Multiplies two values. It gets a body's factors in the order written, so it need not commute.
        weight: Gives the value of a fact from its functor's name, its arguments and its number. For a number that is
            written in a rule, the name is None. By default the value is the number.

    >>> from dyna_lite import Semiring, read_program, run
    >>> widest = Semiring(zero=0, one=float("inf"), plus=max, times=min)
    >>> widest.check([1, 5])
    >>> run(read_program("goal += pipe(0,V) * pipe(V,0)."), facts={"pipe": [[1, 4], [3, 9]]}, semiring=widest).results
    {'goal': 3}
    """

    zero: Any
    one: Any
    plus: Callable[[Any, Any], Any]
    times: Callable[[Any, Any], Any]
    weight: Callable[[str | None, tuple[Any, ...], Any], Any] = lambda _name, _args, value: value

    def check(self, samples: Iterable[Any]) -> None:
        """Try the axioms on every three of these, with zero and one. A DynaError shows the first to fail."""
        zero, one, plus, times = self.zero, self.one, self.plus, self.times
        for a, b, c in product([zero, one, *samples], repeat=3):
            for axiom, left, right in (
                ("a + 0 = a", plus(a, zero), a),
                ("a * 1 = a", times(a, one), a),
                ("1 * a = a", times(one, a), a),
                ("a * 0 = 0", times(a, zero), zero),
                ("0 * a = 0", times(zero, a), zero),
                ("a + b = b + a", plus(a, b), plus(b, a)),
                ("(a + b) + c = a + (b + c)", plus(plus(a, b), c), plus(a, plus(b, c))),
                ("(a * b) * c = a * (b * c)", times(times(a, b), c), times(a, times(b, c))),
                ("a * (b + c) = a * b + a * c", times(a, plus(b, c)), plus(times(a, b), times(a, c))),
                ("(b + c) * a = b * a + c * a", times(plus(b, c), a), plus(times(b, a), times(c, a))),
            ):
                if not _agree(left, right):
                    shown = [shorten(repr(each)) for each in (a, b, c, left, right)]
                    raise DynaError(
                        "not a semiring: {} fails for a = {}, b = {}, c = {}: {} is not {}".format(axiom, *shown)
                    )


def _agree(left: Any, right: Any) -> bool:
    """Up to the rounding of floats, in tuples and lists too."""
    if isinstance(left, tuple | list) and isinstance(right, tuple | list):
        return len(left) == len(right) and all(map(_agree, left, right))
    if isinstance(left, float | int) and isinstance(right, float | int) and float in (type(left), type(right)):
        return math.isclose(left, right, rel_tol=1e-9)
    return bool(left == right)


COUNTING = Semiring(zero=0, one=1, plus=arithmetic.add, times=arithmetic.multiply, weight=lambda *_: 1)


def best_of(k: int, multiplies: bool, is_cost: bool) -> Semiring:
    """Lists of the `k` best values of derivations, in a program's own scale."""
    best = heapq.nsmallest if is_cost else heapq.nlargest
    combine = arithmetic.multiply if multiplies else arithmetic.add

    def weight(_name: str | None, _args: tuple[Any, ...], value: Any) -> list[Any]:
        if not isinstance(value, arithmetic.NUMBER_TYPES):
            raise DynaError(f"the k best are kept of numbers, and the factor {shorten(str(value))} is none")
        if multiplies and value < 0:
            raise DynaError(f"the k best cannot be kept through a negative factor, such as {value}")
        return [value]

    return Semiring(
        zero=[],
        one=[int(multiplies)],
        plus=lambda a, b: best(k, a + b),
        # The pair of ranks i and j has i * j pairs at least as good.
        times=lambda a, b: best(k, [combine(x, y) for rank, x in enumerate(a, 1) for y in b[: k // rank]]),
        weight=weight,
    )
