"""Lists the derivations of a `min=` or `max=` item, best first, finding each only when it is asked for.

This is the lazy enumeration of Jiménez and Marzal (2000) and Huang and Chiang (2005). An item's next derivation is
the best of a firing not yet used, or an earlier derivation with one child moved on to its own next. That child is a
proper part of what was already found, so the search ends on a cycle too.
"""

import heapq
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import count
from typing import NamedTuple

from dyna_lite import arithmetic
from dyna_lite.analysis.clauses import Apply, Expression, Slot, evaluate, slots
from dyna_lite.arithmetic import Aggregator
from dyna_lite.engine.backend.limits import Limits
from dyna_lite.engine.forest.budget import DerivationBudget
from dyna_lite.engine.forest.derivations import BackPointers, Derivation, Forest
from dyna_lite.engine.plan.kernel import Firing
from dyna_lite.engine.run.chart import Chart
from dyna_lite.support.errors import DynaError, shorten
from dyna_lite.syntax.printer import show_failure, show_item
from dyna_lite.terms import Item, Number, Term

Signature = Callable[[Firing, Sequence[Derivation]], Hashable]

# An item's sense is 1 where less is better and -1 where more is.
_SENSES = {Aggregator.MIN: 1, Aggregator.MAX: -1}
_RISING = ("+", "min", "max", "exp", "log", "sqrt")
# Rounding builds up along a derivation.
_TOLERANCE = 1e-10


@dataclass(eq=False)
class _Node:
    item: Item
    sense: int
    value: Term  # in the chart
    found: list[Derivation] = field(default_factory=list)
    best: "_Edge | None" = None
    # Firings not yet used, the best last. None until a second derivation is wanted.
    unused: list[Firing] | None = None
    candidates: list[tuple[Number, int, "_Choice"]] = field(default_factory=list)  # a heap
    waiting: list["_Choice"] = field(default_factory=list)  # for the next derivation of one tail
    signatures: set[Hashable] = field(default_factory=set)
    is_exhausted: bool = False


class _Edge(NamedTuple):
    firing: Firing
    formula: Expression
    tails: dict[Slot, _Node]


class _Choice(NamedTuple):
    """An edge, and which derivation of each tail. Only tails from `moved` on may move, so each choice arises once."""

    edge: _Edge
    ranks: tuple[int, ...]
    moved: int

    @property
    def tail(self) -> _Node:
        return list(self.edge.tails.values())[self.moved]


class KBest:
    """Of an item's derivations with equal `signature`, only the best is given, or used to build others."""

    def __init__(self, chart: Chart, signature: Signature | None = None, limits: Limits | None = None) -> None:
        self._chart, self._signature, self._budget = chart, signature, DerivationBudget(limits)
        self._forest = forest = Forest(chart)
        self._pointers = BackPointers(chart, lambda firing: forest.operands(firing).values())
        self._nodes: dict[tuple[Item, int], _Node] = {}
        self._arrivals = count()
        self._factors = cache(lambda clause: _factors(forest.formula(clause)))

    def derivations(self, item: Item) -> Iterator[Derivation]:
        """There may be infinitely many. An item without a value has none."""
        value, aggregator = self._chart.value(item), self._forest.aggregator(item)
        if value is None:
            return
        if aggregator is None:
            yield Derivation(item, value, None)
            return
        if aggregator not in (*_SENSES, Aggregator.EQUAL, Aggregator.LAST):
            raise DynaError(f"only min= and max= rank derivations, and {item.functor} is defined with {aggregator}")
        root = self._node(item, _SENSES.get(aggregator, 1), value)
        self._start(root)
        if not any(self._forest.aggregator(each.item) in _SENSES for each in root.found[0].walk()):
            root = self._node(item, -1, value)  # an `=` item ranks as the items below it do
            self._start(root)
        for rank in count():
            self._extend(root, rank)
            if rank == len(root.found):
                return
            yield root.found[rank]

    def _node(self, item: Item, sense: int, value: Term) -> _Node:
        if (item, sense) not in self._nodes:
            self._nodes[item, sense] = _Node(item, sense, value)
        return self._nodes[item, sense]

    def _edge(self, node: _Node, firing: Firing) -> _Edge:
        """A body item is a tail if a worse derivation of it can only make the head worse."""
        formula = self._forest.formula(firing.clause)
        tails, factors = {}, self._factors(firing.clause)
        rises = factors is not None and all(type(v := firing.slots[n]) is float and v >= 0 for n in factors)
        for slot, item in self._forest.operands(firing).items():
            aggregator = self._forest.aggregator(item)
            if aggregator and aggregator in (*_SENSES, Aggregator.EQUAL, Aggregator.LAST):
                sense = node.sense if rises else node.sense * _slope(formula, slot, firing.slots)
                if sense and sense == _SENSES.get(aggregator, sense):
                    tails[slot] = self._node(item, sense, firing.slots[slot.number])
        return _Edge(firing, formula, tails)

    def _start(self, root: _Node) -> None:
        """Find the best derivation, by the back-pointers."""
        stack = [root]
        while stack:
            node = stack[-1]
            if node.found:
                stack.pop()
            elif node.best is None:
                node.best = self._edge(node, self._best_firing(node.item, node.value))
                stack += reversed(node.best.tails.values())
            else:
                self._accept(node, _Choice(node.best, (0,) * len(node.best.tails), 0), node.best.firing.value)

    def _best_firing(self, item: Item, value: Term) -> Firing:
        firing = self._pointers.firing(item)
        if firing is None or not arithmetic.is_close(value, firing.value, _TOLERANCE):
            raise DynaError(f"{shorten(show_item(item))} has no best derivation: its value is the limit of a cycle")
        return firing._replace(value=value)

    def _extend(self, root: _Node, rank: int) -> None:
        """Find the derivation of this rank, if there is one."""
        wanted = {root: rank}  # a stack
        while wanted:
            node = next(reversed(wanted))
            if wanted[node] < len(node.found) or node.is_exhausted:
                wanted.popitem()
            elif not self._collect(node):
                self._pop(node)
            elif (tail := node.waiting[-1].tail) not in wanted:
                wanted[tail] = len(tail.found)
            else:
                self._pop(self._unblocked(node))

    def _collect(self, node: _Node) -> bool:
        """Make candidates of the choices that are ready. True if some still wait."""
        if node.unused is None:
            assert node.best
            firings = (
                []
                if self._forest.aggregator(node.item) in (Aggregator.EQUAL, Aggregator.LAST)
                else self._forest.firings(node.item)
            )
            self._budget.spend(len(firings), node.item)
            used = node.best.firing
            node.unused = [f for f in firings if f.clause is not used.clause or f.slots != used.slots]
            node.unused.sort(key=lambda firing: arithmetic.number(firing.value), reverse=node.sense < 0)
            node.unused.reverse()
        waiting, node.waiting = node.waiting, []
        for choice in waiting:
            if choice.ranks[choice.moved] < len(choice.tail.found):
                self._offer(node, choice, self._value(choice))
            elif not choice.tail.is_exhausted:
                node.waiting.append(choice)
        if node.unused and (not node.candidates or _cost(node, node.unused[-1].value) <= node.candidates[0][0]):
            edge = self._edge(node, node.unused.pop())
            self._offer(node, _Choice(edge, (0,) * len(edge.tails), 0), edge.firing.value)
        return bool(node.waiting)

    def _offer(self, node: _Node, choice: _Choice, value: Term) -> None:
        heapq.heappush(node.candidates, (_cost(node, value), next(self._arrivals), choice))

    def _value(self, choice: _Choice, pending: Term | None = None) -> Term:
        """`pending` stands for the tail that the choice waits for."""
        firing, formula, tails = choice.edge
        values = list(firing.slots)
        for (slot, tail), rank in zip(tails.items(), choice.ranks, strict=True):
            value = tail.found[rank].value if rank < len(tail.found) else pending
            assert value is not None
            values[slot.number] = value
        position = firing.clause.rule.position if firing.clause.rule else None
        try:
            # A product of two tails changes direction where one of them changes sign.
            if any(_slope(formula, slot, values) != _slope(formula, slot, firing.slots) for slot in tails):
                cause = "a worse derivation of a body item can make this rule's value better"
                raise DynaError(f"cannot rank the derivations of {shorten(show_item(firing.head))}: {cause}", position)
            return evaluate(formula, values)
        except arithmetic.Undefined as error:
            raise DynaError(f"in a derivation other than the best, {show_failure(error)}", position) from None

    def _pop(self, node: _Node) -> None:
        self._budget.spend(1, node.item)
        if not node.candidates:
            node.is_exhausted = True
            return
        cost, _, choice = heapq.heappop(node.candidates)
        for tail in choice.edge.tails.values():
            self._start(tail)
        # Rounding must not put a derivation ahead of the one before it.
        self._accept(node, choice, _cost(node, max(cost, _cost(node, node.found[-1].value))))

    def _accept(self, node: _Node, choice: _Choice, value: Term) -> None:
        edge, ranks, moved = choice
        for place in range(moved, len(ranks)):
            node.waiting.append(_Choice(edge, (*ranks[:place], ranks[place] + 1, *ranks[place + 1 :]), place))
        children = tuple([tail.found[rank] for tail, rank in zip(edge.tails.values(), ranks, strict=True)])
        signature = None
        if self._signature:
            signature = self._signature(edge.firing, children)
            if signature in node.signatures:
                return
            node.signatures.add(signature)
        firing = edge.firing if edge.firing.clause.rule else None
        node.found.append(Derivation(node.item, value, firing, children, tuple(edge.tails), signature))

    def _unblocked(self, blocked: _Node) -> _Node:
        """Where dropping a repeat leaves items waiting for one another: one whose best candidate nothing can beat."""
        nodes, seen = [blocked], {blocked}
        for node in nodes:
            self._collect(node)
            nodes += [tail for tail in dict.fromkeys(choice.tail for choice in node.waiting) if tail not in seen]
            seen.update(choice.tail for choice in node.waiting)
        hopes = {node: node.candidates[0][0] for node in nodes if node.candidates}
        through: dict[_Node, _Node] = {}
        waits = [(node, choice) for node in reversed(nodes) for choice in node.waiting]
        for _ in nodes:  # Bellman and Ford
            before = dict(hopes)
            for node, choice in waits:
                if choice.tail in hopes:
                    cost = _cost(node, self._value(choice, _cost(choice.tail, hopes[choice.tail])))
                    old = hopes.get(node)
                    if old is None or (cost < old and not arithmetic.is_close(old, cost, _TOLERANCE)):
                        hopes[node], through[node] = cost, choice.tail
            if hopes == before:
                break
        while blocked in through:
            blocked = through.pop(blocked)
        return blocked


def _cost(node: _Node, value: Term) -> Number:
    """Less is better. It is its own inverse."""
    return arithmetic.number(value) if node.sense > 0 else arithmetic.negate(value)


def _factors(formula: Expression) -> list[int] | None:
    """The numbers of the slots, if the formula is just their product. It is the commonest, and its slopes are plain."""
    if isinstance(formula, Apply) and formula.operator == "*":
        left, right = map(_factors, formula.args)
        return None if left is None or right is None else left + right
    return [formula.number] if isinstance(formula, Slot) else None


def _slope(formula: Expression, slot: Slot, values: Sequence[Term]) -> int:
    """1 if the formula never falls as the slot rises, -1 if it never rises, and 0 if that is not certain."""
    if not isinstance(formula, Apply):
        return int(formula == slot)
    found = set()
    for side, arg in enumerate(formula.args):
        if slot in slots(arg):
            found.add(_slope(arg, slot, values) * _operand_slope(formula, side, slot, values))
    return found.pop() if len(found) == 1 else 0


def _operand_slope(operation: Apply, side: int, slot: Slot, values: Sequence[Term]) -> int:
    operator, other = operation.operator, operation.args[-1 - side]
    if operator in _RISING or (operator == "-" and side == 0):
        return 1
    if operator in ("-", "negate"):
        return -1
    if operator == "*" or (operator == "/" and side == 0):
        return -1 if arithmetic.number(evaluate(other, values)) < 0 else 1
    if operator in ("/", "**") and slot not in slots(other):
        left, right = (arithmetic.number(evaluate(arg, values)) for arg in operation.args)
        if operator == "/":
            return 0 if right < 0 else 1 if left < 0 else -1
        if left >= 0:
            return -1 if (right < 0 if side == 0 else left < 1) else 1
    return 0
