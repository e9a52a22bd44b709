"""Applies the limits to the derivations that are drawn from a finished chart."""

from dyna_lite.engine.backend.limits import Budget, Limits
from dyna_lite.support.errors import LimitError, shorten
from dyna_lite.syntax.printer import show_item
from dyna_lite.terms import Item

# A firing or a node of a derivation, with its share of tuples and lists.
_BYTES_EACH = 400


class DerivationBudget:
    def __init__(self, limits: Limits | None) -> None:
        self._budget = Budget(limits or Limits())
        self._spent = 0

    def release(self, count: int) -> None:
        self._spent -= count

    def spend(self, count: int, item: Item) -> None:
        """Account for `count` more firings or nodes that are kept."""
        self._spent += count
        budget, limits = self._budget, self._budget.limits
        if self._spent > budget.items:
            resource, limit = "items", f"{limits.max_items:,} items"
        elif self._spent * _BYTES_EACH > budget.bytes:
            resource, limit = "memory", f"{limits.max_memory:g} MB"
        elif budget.out_of_time:
            resource, limit = "time", f"{limits.max_time:g} s"
        else:
            return
        raise LimitError(
            f"stopped at the limit of {limit}, among the derivations of {shorten(show_item(item))}; "
            f"ask for fewer, or raise --max-{resource}"
        )
