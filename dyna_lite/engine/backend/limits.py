"""Defines the limits that end a runaway program, and the count of the work done."""

import time
from collections.abc import Mapping
from dataclasses import dataclass

from dyna_lite.support.errors import DynaError, LimitError
from dyna_lite.terms import Functor, Key

MEGABYTE = 2**20


@dataclass(frozen=True, kw_only=True)
class Limits:
    """Says how far one evaluation, such as that of one sentence, may go before it ends with a `LimitError`.

    Args:
        max_items: How many items the rules may derive.
        max_memory: How many megabytes the chart may take.
        max_time: How many seconds it may run, not counting compilation.

    Raises:
        DynaError: If a limit is not above zero.

    >>> from dyna_lite import Limits, read_program, run
    >>> run(read_program("goal += 1."), limits=Limits(max_time=10)).results
    {'goal': 1}
    """

    max_items: int = 20_000_000
    max_memory: float = 2048
    max_time: float = 120

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not value > 0:
                raise DynaError(f"--{name.replace('_', '-')} must be above zero, not {value}")


@dataclass
class Work:
    items: int = 0
    pops: int = 0
    firings: int = 0


class Budget:
    """Tracks what is left of the limits as an evaluation goes from stratum to stratum."""

    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self.items = int(limits.max_items) if limits.max_items < 2**62 else 2**62
        self.bytes = int(limits.max_memory * MEGABYTE) if limits.max_memory < 2**40 else 2**62
        self.deadline = time.monotonic() + limits.max_time
        self.until: Key | None = None  # the item at which a plan that stops early does so

    @property
    def out_of_time(self) -> bool:
        return time.monotonic() > self.deadline

    def should_stop(self) -> bool:
        """Machine code calls this now and then, which also lets Python deliver a Ctrl-C."""
        return self.out_of_time

    def exceeded(self, resource: str, sizes: Mapping[Functor, int]) -> LimitError:
        limit = {
            "items": f"{self.limits.max_items:,} items",
            "memory": f"{self.limits.max_memory:g} MB",
            "time": f"{self.limits.max_time:g} s",
        }[resource]
        largest = max(sizes, key=sizes.__getitem__)
        # The compiler's own functors, such as `$revisit phrase/3`, end with the one that they serve.
        name = str(largest).rpartition(" ")[2] if largest.name.startswith("$") else largest
        return LimitError(
            f"stopped at the limit of {limit}: {name} was still growing, at {sizes[largest]:,} items; "
            f"bound it with a condition, or raise --max-{resource}"
        )
