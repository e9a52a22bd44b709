"""Finds derivations and back-pointers from the finished chart, which keeps them out of the inner loops."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from operator import attrgetter

from dyna_lite import arithmetic
from dyna_lite.analysis.clauses import Apply, Clause, Equation, Expression, Goal, Slot, slots
from dyna_lite.arithmetic import Aggregator
from dyna_lite.engine.plan.kernel import Firing
from dyna_lite.engine.run.chart import Chart
from dyna_lite.support.graphs import derivable
from dyna_lite.syntax.printer import show_term
from dyna_lite.terms import Item, Key, Number, Term

# The same product, taken in another order, can differ by this much.
_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False, repr=False, slots=True)
class Derivation:
    """One way to build an item. Body items that have no derivation among `children` count at their chart values."""

    item: Item
    value: Term
    firing: Firing | None  # None for a fact
    children: tuple["Derivation", ...] = ()  # in the order of the body
    filling: tuple[Slot, ...] = ()  # for each child, the slot of the body item's value
    signature: Hashable = None

    def walk(self) -> Iterator["Derivation"]:
        """This and every derivation below it, in reading order."""
        stack = [self]
        while stack:
            yield (top := stack.pop())
            stack += reversed(top.children)


class Forest:
    """A chart's firings, in an order that does not depend on the back end."""

    def __init__(self, chart: Chart) -> None:
        self.chart = chart
        self.formula = cache(_formula)
        self._operand_goals = cache(_operand_goals)
        self._rank = cache(_rank)
        self._key_slots = cache(lambda clause: sorted(slot.number for slot in clause.key_slots()))
        # A back-pointer's operands are asked for when it is chosen, and again when it is followed.
        self._last: tuple[Key, Clause, dict[Slot, Item]] | None = None

    def aggregator(self, item: Item) -> Aggregator | None:
        """None for a functor that has only facts."""
        plan = self.chart.plan_of(item.functor)
        return plan.aggregators[item.functor] if plan else None

    def firings(self, item: Item, best_only: bool = False) -> list[Firing]:
        """By rule, and then by the terms matched. `best_only` keeps those that tie for the greatest, or the least."""
        firings, plan, rank = self.chart.firings(item, best_only), self.chart.plan_of(item.functor), self._rank
        if plan is None or len(firings) < 2:
            return firings
        aggregator = plan.aggregators[item.functor]
        if best_only and aggregator not in (Aggregator.OR, Aggregator.EQUAL, Aggregator.LAST):
            best = (min if aggregator is Aggregator.MIN else max)(arithmetic.number(firing.value) for firing in firings)
            firings = [firing for firing in firings if arithmetic.is_close(best, firing.value, _ROUNDING)]
        if len(firings) > 1:
            clauses = plan.stratum.clauses
            places = {c: (clauses.index(c), self._key_slots(c)) for c in {firing.clause for firing in firings}}

            def place(firing: Firing) -> tuple[int, list[tuple[bool, Number | str]]]:
                number, keys = places[firing.clause]
                return number, [rank(firing.slots[key]) for key in keys]

            firings.sort(key=place)
        return firings

    def operands(self, firing: Firing) -> dict[Slot, Item]:
        """The body items whose values enter the firing's value. The rest are conditions."""
        if self._last is None or self._last[0] is not firing.slots or self._last[1] is not firing.clause:
            found = {goal.value: firing.item(goal) for goal in self._operand_goals(firing.clause)}
            self._last = firing.slots, firing.clause, found
        return self._last[2]


def _operand_goals(clause: Clause) -> list[Goal]:
    used = set(slots(_formula(clause)))
    return [goal for goal in clause.goals if goal.value in used]


def _rank(term: Term) -> tuple[bool, Number | str]:
    return (False, term) if isinstance(term, arithmetic.NUMBER_TYPES) else (True, show_term(term))


def _formula(clause: Clause) -> Expression:
    """The clause's value, with each variable that `is` only names replaced by what it names."""
    fixed = clause.key_slots() | {goal.value for goal in clause.goals}
    named: dict[Expression, Expression] = {}
    for each in reversed(clause.constraints):
        if isinstance(each, Equation) and isinstance(each.target, Slot) and each.target not in fixed:
            named[each.target] = each.expression

    def expand(expression: Expression, within: frozenset[Expression]) -> Expression:
        if isinstance(expression, Apply):
            return Apply(expression.operator, tuple([expand(arg, within) for arg in expression.args]))
        if expression in named and expression not in within:
            return expand(named[expression], within | {expression})
        return expression

    return expand(clause.value, frozenset())


class BackPointers:
    """For each item, the firing that gives it its value. Following them always ends, even where a cycle costs nothing.

    For a sum it is the largest contribution. `needs` gives the body items that will be followed.
    """

    def __init__(self, chart: Chart, needs: Callable[[Firing], Iterable[Item]] = attrgetter("body")) -> None:
        self._chart, self._forest, self._needs = chart, Forest(chart), needs
        self._chosen: dict[Item, Firing] = {}

    def __getitem__(self, item: Item) -> Firing | None:
        """None for a fact."""
        firing = self.firing(item)
        return firing if firing and firing.clause.rule else None

    def firing(self, item: Item) -> Firing | None:
        """As `[item]`, but a fact of a functor that also has rules gives the firing that copies it in."""
        if self._chart.plan_of(item.functor) is None:
            return None
        for best_only in (True, False):  # rounding, or a sum, can leave only cyclic firings among the best
            if item not in self._chosen:
                self._choose(item, best_only)
        return self._chosen.get(item)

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
                    for each in self._needs(firing)
                    if each.functor in plan.functors and plan.level(each) == level and each not in self._chosen
                ]
                if not peers and not firings:  # the usual case
                    self._chosen[root] = firing
                    return
                firings.append(firing)
                edges.append((item, peers))
                unexplored += [peer for peer in dict.fromkeys(peers) if peer not in seen]
                seen.update(peers)
                if not peers:
                    break
        self._chosen |= {item: firings[number] for item, number in derivable(edges).items()}

    def _ranked(self, item: Item, aggregator: Aggregator, best_only: bool) -> list[Firing]:
        firings = self._forest.firings(item, best_only)
        if aggregator is Aggregator.LAST:
            return [firing for firing in firings if firing.clause is firings[-1].clause]
        if aggregator in (Aggregator.OR, Aggregator.EQUAL) or best_only:
            return firings
        return sorted(
            firings, key=lambda firing: arithmetic.number(firing.value), reverse=aggregator is not Aggregator.MIN
        )
