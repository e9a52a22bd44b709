"""Finds constraints that must each come before the other (Rohde 1999, section 3.4).

X comes before Y if X's root and goal path lie on a path of Y. Resolving each tree from its leaves up meets every
such demand, so no order is computed here. Only a circle is reported: it makes the probabilities depend on themselves.
"""

import warnings
from collections import defaultdict

from dyna_lite import DynaError, DynaWarning
from dyna_lite.support.graphs import components
from slg.constraints import ResolutionStep
from slg.syntax import Rhs

SILENT, REFUSE = 0, 2  # between them, a conflict is a warning


def report_conflicts(steps: list[ResolutionStep], sensitivity: int) -> None:
    """A constraint that only forbids can be met in any order, so it breaks a circle."""
    weighted = [step for step in steps if any(link.table.is_weighted for link in step.filters)]
    by_goal: dict[Rhs, list[ResolutionStep]] = defaultdict(list)
    for step in weighted:
        for link in step.filters:
            by_goal[step.root, *link.goal].append(step)
    earlier = {step: [other for part in _stretches(step) for other in by_goal.get(part, ())] for step in weighted}
    for circle in components(earlier):
        if sensitivity == SILENT or len(circle) == 1:
            continue
        first, *others = sorted(circle, key=lambda step: step.position.offset)
        rest = ", ".join(f"{step} (line {step.position.line})" for step in others[:5])
        cause = f"{first} conflicts with {rest}: each sets the probabilities of a symbol on another's path, in a circle"
        if sensitivity == REFUSE:
            raise DynaError(f"{cause}; restructure the grammar, or accept it with slg -y 1", first.position)
        warnings.warn(DynaWarning(cause, first.position), stacklevel=2)


def _stretches(step: ResolutionStep) -> list[Rhs]:
    paths = [path for link in (*step.filters, *step.tested) for path in (link.source, link.goal)]
    return [path[start:end] for path in paths for start in range(len(path)) for end in range(start + 2, len(path) + 1)]
