"""Holds the grammar without its constraints, and fills in default probabilities."""

import math
import warnings
from typing import NamedTuple

from dyna_lite import arithmetic
from dyna_lite.support.errors import DynaError, DynaWarning, Position, shorten
from dyna_lite.support.graphs import components, derivable
from dyna_lite.terms import Number
from slg.lexer import spelled
from slg.syntax import Alternative, Description, Rhs

_ROUNDING = 1e-12
_SLACK = 0.001 + _ROUNDING  # so that three times 0.333 will do


class Choices(NamedTuple):
    """A symbol's productions, which everything else knows by their places here."""

    sides: list[Rhs]
    probabilities: list[Number]
    place: dict[Rhs, int]
    children: dict[str, list[int]]  # for each nonterminal, the productions that have it
    position: Position


Skeleton = dict[str, Choices]


def skeleton_of(description: Description) -> Skeleton:
    skeleton = {}
    for symbol, (name, alternatives, _) in description.definitions.items():
        found = with_defaults(alternatives)
        total = math.fsum(found.values())
        if abs(total - 1) > _SLACK:
            raise DynaError(f"the probabilities of {shorten(spelled(symbol))} sum to {total:.6g}, not 1", name.position)
        if abs(total - 1) > _ROUNDING:
            found = {rhs: arithmetic.divide(probability, total) for rhs, probability in found.items()}
        children: dict[str, list[int]] = {}
        for number, rhs in enumerate(found):
            for child in filter(description.definitions.__contains__, dict.fromkeys(rhs)):
                children.setdefault(child, []).append(number)
        place = {rhs: number for number, rhs in enumerate(found)}
        skeleton[symbol] = Choices(list(found), list(found.values()), place, children, name.position)
    _check_ending(skeleton)
    return skeleton


def with_defaults(alternatives: list[Alternative]) -> dict[Rhs, Number]:
    """Alternatives without a probability share what the others leave. A repeated one adds up."""
    unstated = [each for each in alternatives if each.probability is None]
    left = 1 - math.fsum(each.probability or 0 for each in alternatives)
    if unstated and left < _ROUNDING:
        cause = f"the stated probabilities sum to {1 - left:.6g}, which leaves nothing for this production"
        if left < -_SLACK:
            raise DynaError(cause, unstated[0].position)
        warnings.warn(DynaWarning(cause, unstated[0].position), stacklevel=2)
        left = 0
    found: dict[Rhs, Number] = {}
    for rhs, stated, _ in alternatives:
        probability = left / len(unstated) if stated is None else stated
        found[rhs] = arithmetic.add(found[rhs], probability) if rhs in found else probability
    return found


def reachable(skeleton: Skeleton) -> list[str]:
    """The start symbol first."""
    edges = [(child, [symbol]) for symbol, choices in skeleton.items() for child in choices.children]
    return list(derivable([(next(iter(skeleton)), []), *edges]))


def _check_ending(skeleton: Skeleton) -> None:
    edges = [
        (symbol, [child for child in rhs if child in skeleton])
        for symbol, choices in skeleton.items()
        for rhs, probability in zip(choices.sides, choices.probabilities, strict=True)
        if probability
    ]
    ending = derivable(edges)
    if endless := {symbol: skeleton[symbol].children for symbol in reachable(skeleton) if symbol not in ending}:
        symbol = components(endless)[0][0]
        cause = f"{shorten(spelled(symbol))} never ends: each of its productions recurses"
        raise DynaError(cause, skeleton[symbol].position)
