"""Defines affine forms over named integers, which serve as subscripts and, read as `form >= 0`, as constraints."""

from collections.abc import Iterable, Mapping
from typing import TypeAlias

Terms: TypeAlias = tuple[tuple[str, int], ...]  # sorted by name, with no zero coefficient


class Affine:
    """A sum of integer multiples of variables, and a constant. It is immutable."""

    __slots__ = ("_hash", "constant", "terms")

    def __init__(self, terms: Terms = (), constant: int = 0) -> None:
        self.terms, self.constant, self._hash = terms, constant, hash((terms, constant))

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Affine) and self.terms == other.terms and self.constant == other.constant

    def __repr__(self) -> str:
        parts = [f"{ {1: '+', -1: '-'}.get(factor, f'{factor:+}*') }{name}" for name, factor in self.terms]
        return ("".join(parts) + (f"{self.constant:+}" if self.constant or not parts else "")).removeprefix("+")

    def __add__(self, other: "Affine | int") -> "Affine":
        if isinstance(other, int):
            return Affine(self.terms, self.constant + other)
        return Affine(combined(self.terms, 1, other.terms, 1), self.constant + other.constant)

    def __mul__(self, factor: int) -> "Affine":
        terms = tuple([(name, each * factor) for name, each in self.terms]) if factor else ()
        return Affine(terms, self.constant * factor)

    def __neg__(self) -> "Affine":
        return self * -1

    def __sub__(self, other: "Affine | int") -> "Affine":
        return self + -other

    def __getitem__(self, name: str) -> int:
        """The coefficient of a variable."""
        for each, factor in self.terms:
            if each == name:
                return factor
        return 0

    @property
    def names(self) -> list[str]:
        return [name for name, _ in self.terms]

    def substituted(self, values: Mapping[str, "Affine"]) -> "Affine":
        if not any(name in values for name, _ in self.terms):
            return self
        result = Affine(tuple([term for term in self.terms if term[0] not in values]), self.constant)
        for name, factor in self.terms:
            if name in values:
                result += values[name] * factor
        return result

    def solved_for(self, name: str) -> "Affine":
        """What `name` must be for this form to be zero. Its coefficient is 1 or -1."""
        return variable(name) - self * self[name]


def combined(first: Terms, first_factor: int, second: Terms, second_factor: int) -> Terms:
    total = {name: factor * first_factor for name, factor in first}
    for name, factor in second:
        total[name] = total.get(name, 0) + factor * second_factor
    return tuple(sorted([term for term in total.items() if term[1]]))


def variable(name: str) -> Affine:
    return Affine(((name, 1),))


def constant(value: int) -> Affine:
    return Affine((), value)


def equal(left: Affine, right: Affine) -> tuple[Affine, Affine]:
    return left - right, right - left


def names_in(forms: Iterable[Affine]) -> list[str]:
    return list(dict.fromkeys(name for form in forms for name, _ in form.terms))


# A name's first letter tells what it stands for.


def is_parameter(name: str) -> bool:
    """A size or an integer input, which is known when a call begins."""
    return name[0] == "#"


def is_level(name: str) -> bool:
    """The counter of one of the loops that order a stratum."""
    return name[0] == "t"


def level(depth: int) -> Affine:
    return variable(f"t{depth}")


def coordinate(axis: int) -> Affine:
    """A tensor's subscript, in its domain."""
    return variable(f"c{axis}")
