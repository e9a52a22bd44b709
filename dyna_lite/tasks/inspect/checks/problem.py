"""Defines the record of a fault that a check finds."""

from dataclasses import dataclass
from typing import Literal

from dyna_lite.support.errors import Position

Severity = Literal["error", "warning"]


@dataclass(frozen=True)
class Problem:
    severity: Severity  # an error leaves nothing to use
    kind: str
    message: str
    place: str | None  # file:line:column


def problem(kind: str, message: str, position: Position | None, severity: Severity = "warning") -> Problem:
    return Problem(severity, kind, message, str(position) if position else None)
