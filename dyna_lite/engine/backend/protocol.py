"""Defines what the engine expects of a back end."""

from collections.abc import Mapping
from typing import Protocol

from dyna_lite.analysis.lower import Stratum
from dyna_lite.engine.backend.limits import Work
from dyna_lite.engine.backend.relation import Relation
from dyna_lite.engine.plan.kernel import Firing
from dyna_lite.engine.plan.plan import Plan
from dyna_lite.terms import Functor, Item


class NativeFallback(Exception):
    """Native code met an error, or a value that machine words do not hold. The python back end can tell which."""


class CompileThresholdReached(Exception):
    """The stratum has proved large enough to be worth compiling."""


class StratumEvaluator(Protocol):
    """Evaluates one stratum on one set of inputs. Each back end has a class of this shape."""

    stratum: Stratum
    bytes: int

    @property
    def work(self) -> Work: ...

    @property
    def plan(self) -> Plan: ...

    def run(self) -> Mapping[Functor, Relation]: ...

    def storage(self) -> dict[Functor, str]:
        """After `run`: how each functor's items are stored, in words for the user."""

    def firings(self, head: Item, near_best: bool) -> list[Firing]:
        """After `run`. With `near_best`, firings that are clearly not the best may be left out."""
