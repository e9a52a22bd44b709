"""Back-pointers. They are found from the finished chart when asked for, which keeps them out of the inner loops."""

from dyna_lite import arithmetic
from dyna_lite.engine.chart import Chart
from dyna_lite.engine.kernel import Firing
from dyna_lite.graphs import derivable
from dyna_lite.terms import Item

# The same product, taken in another order, can differ by this much.
_ROUNDING = 1e-13


class BackPointers:
    """For each item, the firing that gives it its value. Following them always ends, even where a cycle costs nothing.

    For a sum it is the largest contribution.
    """

    def __init__(self, chart: Chart) -> None:
        self._chart = chart
        self._chosen: dict[Item, Firing] = {}

    def __getitem__(self, item: Item) -> Firing | None:
        """None for a fact."""
        if self._chart.plan_of(item.functor) is None:
            return None
        for best_only in (True, False):  # rounding, or a sum, can leave only cyclic firings among the best
            if item not in self._chosen:
                self._choose(item, best_only)
        firing = self._chosen.get(item)
        return firing if firing and firing.clause.rule else None

    def _choose(self, root: Item, best_only: bool) -> None:
        """Only items of the root's own level can lead back to it, so only those are explored."""
        plan = self._chart.plan_of(root.functor)
        assert plan
        level = plan.level(root)
        firings: list[Firing] = []
        edges: list[tuple[Item, list[Item]]] = []
        unexplored, seen = [root], {root}
        for item in unexplored:
            for firing in self._ranked(item, plan.aggregators[item.functor], best_only):
                peers = [
                    each
                    for each in firing.body
                    if each.functor in plan.functors and plan.level(each) == level and each not in self._chosen
                ]
                firings.append(firing)
                edges.append((item, peers))
                unexplored += [peer for peer in dict.fromkeys(peers) if peer not in seen]
                seen.update(peers)
                if not peers:
                    break
        self._chosen |= {item: firings[number] for item, number in derivable(edges).items()}

    def _ranked(self, item: Item, aggregator: str, best_only: bool) -> list[Firing]:
        firings = self._chart.firings(item, best_only)
        if aggregator == ":=":
            return [firing for firing in firings if firing.clause is firings[-1].clause]
        if aggregator in (":-", "=") or not firings:
            return firings
        firings.sort(key=lambda firing: arithmetic.number(firing.value), reverse=aggregator != "min=")
        best = firings[0].value
        return [each for each in firings if not best_only or arithmetic.is_close(best, each.value, _ROUNDING)]
