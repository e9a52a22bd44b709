"""Interprets one stratum, level by level.

An item is pending, then popped, then settled, and last passed on to later levels. No rule leads to an earlier level,
so the loop ends when the agenda is empty. `solve/convergence.py` describes each step.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from random import Random
from typing import Any

from sortedcontainers import SortedDict, SortedList

from dyna_lite import arithmetic
from dyna_lite.analysis.clauses import Clause, evaluate
from dyna_lite.analysis.types import Kind
from dyna_lite.analysis.updates import Group, Update
from dyna_lite.arithmetic import NUMBER_TYPES, Aggregator, TooLarge, Undefined
from dyna_lite.engine.backend.limits import Budget, Work
from dyna_lite.engine.backend.protocol import CompileThresholdReached
from dyna_lite.engine.backend.relation import DictRelation, Relation
from dyna_lite.engine.plan.kernel import Firing, Kernel, Visit
from dyna_lite.engine.plan.plan import Plan
from dyna_lite.engine.python.closures import KernelContext, Runner, Slots, compile_kernel, record
from dyna_lite.engine.python.store import Store, StoreCache, store_of
from dyna_lite.engine.solve import convergence
from dyna_lite.engine.solve.swallowed import watched_gain
from dyna_lite.support.errors import DynaError, LimitError
from dyna_lite.syntax.printer import show_failure
from dyna_lite.terms import Functor, Item, Key, Term

# Measured on a dotted-rule chart: the key, the value, and the item's share of dictionaries and indexes.
_BYTES_PER_ITEM = 600


@dataclass(eq=False)
class _Part:
    """One functor's share of the evaluation."""

    functor: Functor
    aggregator: Aggregator
    store: Store
    pending: dict[Key, Any] = field(default_factory=dict)  # contributions that the store does not yet show
    is_signed: bool = False
    first: list[Runner] = field(default_factory=list)
    later: list[Runner] = field(default_factory=list)
    across: list[Runner] = field(default_factory=list)
    gatherers: list[Runner] = field(default_factory=list)
    prioritize: Runner | None = None


class Interpreter(KernelContext):
    """Evaluates one stratum with Python's own numbers. It gives up after `step_limit` steps, so that the engine can
    compile the stratum instead.
    """

    def __init__(
        self,
        plan: Plan,
        inputs: Mapping[Functor, Relation],
        budget: Budget,
        step_limit: float = math.inf,
        shuffle: Random | None = None,
    ) -> None:
        own = {functor: Store({}) for functor in plan.functors}
        super().__init__({functor: store_of(relation) for functor, relation in inputs.items()} | own)
        self.plan, self.budget, self.step_limit, self.shuffle = plan, budget, step_limit, shuffle
        self.stratum, self.work = plan.stratum, Work()
        self.bytes = 0
        self.parts = {functor: _Part(functor, plan.aggregators[functor], store) for functor, store in own.items()}
        self.agenda: SortedDict = SortedDict()  # level -> its items so far
        self.found: list[Firing] = []
        # The level in hand:
        self.group: Group | None = None
        self.members: dict[tuple[_Part, Key], None] = {}
        self.queue: SortedList = SortedList()
        self.queued: set[tuple[_Part, Key]] = set()
        self.hint: Key = ()
        self.merit: Term = 0  # of the item that is being queued; the lowest goes first
        self.round = 0
        self.is_slow = False
        self.is_final = True  # whether the values that kernels see are final, so that an error is real
        self.has_deferred_errors = False
        self.peaks: dict[tuple[_Part, Key], float] | None = None  # logs; None once no value may be tried at zero
        self.has_zeroed = False
        self.review = convergence.DivergenceCheck(plan)
        self.reviewed_at = (0, 0)
        self.largest_change = -math.inf
        for part in self.parts.values():
            self._compile(part)

    def _compile(self, part: _Part) -> None:
        triggers, part.is_signed = self.plan.triggers[part.functor], self.plan.has_signed_cycles(part.functor)
        part.across = [self._runner(kernel, within=False) for kernel in triggers.across]
        for kernel in triggers.within:
            runner = self._runner(kernel, within=True)
            part.first += [runner] * (kernel.visit is not Visit.LATER)
            part.later += [runner] * (kernel.visit is not Visit.FIRST)

        if part.functor in self.plan.priorities:
            part.prioritize = compile_kernel(self.plan.priorities[part.functor], self, self._take_priority)

    def _take_priority(self, _key: Key, priority: Term, _slots: Slots) -> None:
        self.merit = arithmetic.negate(priority)

    def run(self) -> Mapping[Functor, Relation]:
        for kernel in self.plan.seeds:
            self._runner(kernel, within=False)((), None, None)
        while self.agenda:
            self._settle(self._take_level())
            self._close()
        self.check()
        self.next_check = math.inf  # the limits do not bind later questions about derivations
        self.work.items = sum(len(part.store.values) for part in self.parts.values())
        return {functor: self._finished(part) for functor, part in self.parts.items()}

    def _take_level(self) -> Group:
        level, members = self.agenda.popitem(0)
        self.members = dict.fromkeys(members)
        group: Group = self.plan.groups[level[-1]]
        self.group = group
        return group

    def _close(self) -> None:
        for part, key in self.members:
            if (value := part.store.values.get(key)) is not None:
                for runner in part.across:
                    runner(key, value, None)

    def storage(self) -> dict[Functor, str]:
        return dict.fromkeys(self.parts, "a dictionary")

    def firings(self, head: Item, near_best: bool) -> list[Firing]:
        part = self.parts[head.functor]
        if not part.gatherers:
            part.gatherers = record(self.plan.gatherers(head.functor), self, self.found)
        self.found.clear()
        for runner in part.gatherers:
            runner(head.key, None, None)
        return self.found.copy()

    def _finished(self, part: _Part) -> Relation:
        relation_type, values = self.plan.relation_types[part.functor], part.store.values
        # Where integers and reals mix, a whole number is an integer, as it is on the native back end.
        whole: dict[Key, Term]
        if Kind.NUMBER in relation_type.value:
            whole = {k: int(v) for k, v in values.items() if type(v) is float and v.is_integer() and abs(v) < 2**53}
        else:
            whole = {k: 0.0 for k, v in values.items() if v == 0 and Kind.INTEGER not in relation_type.value}
        for key, value in whole.items():
            part.store.put(key, value)
        table = DictRelation(values, relation_type)
        table.caches[StoreCache].store = part.store
        return table

    def check(self) -> None:
        super().check()
        if self.effort > self.step_limit:
            raise CompileThresholdReached
        if self.budget.out_of_time:
            raise self._exceeded("time")
        if self.bytes > self.budget.bytes:
            raise self._exceeded("memory")

    def _exceeded(self, resource: str) -> LimitError:
        sizes = {functor: len(part.store.values) + len(part.pending) for functor, part in self.parts.items()}
        return self.budget.exceeded(resource, sizes)

    def reject(self, error: Undefined, clause: Clause, head: Item | None) -> None:
        if isinstance(error, TooLarge) and head and self.group and self.group.update is not Update.ONCE:
            raise convergence.diverges(self.plan, head, error.cause) from None
        if not self.is_final and not isinstance(error, TooLarge):
            self.has_deferred_errors = True
            return
        rule = clause.rule or next((c.rule for c in self.plan.stratum.clauses if c.rule), None)
        kind = LimitError if isinstance(error, TooLarge) else DynaError
        raise kind(show_failure(error, head), rule.position if rule else None) from None

    def _runner(self, kernel: Kernel, within: bool) -> Runner:
        part = self.parts[kernel.clause.head]
        if kernel.value is None:
            return compile_kernel(kernel, self, self._marker(part, within))
        return compile_kernel(kernel, self, self._contributor(part, kernel, within))

    def _marker(self, part: _Part, within: bool) -> Callable[[Key, Term, Slots], None]:
        def mark(key: Key, _value: Term, _slots: Slots) -> None:
            if key not in part.pending and (part, key) not in self.members:
                self._discover(part, key, within)
            part.pending[key] = None
            if within:
                self._enqueue(part, key)

        return mark

    def _contributor(self, part: _Part, kernel: Kernel, within: bool) -> Callable[[Key, Term, Slots], None]:
        pending, values, work = part.pending, part.store.values, self.work
        first, combine = part.aggregator.operations
        rule = self.plan.stratum.clauses.index(kernel.clause)
        is_idempotent = not part.aggregator.is_sum
        gain = watched_gain(self.plan, kernel.clause, kernel.change) if within else None

        def contribute(key: Key, value: Term, _slots: Slots) -> None:
            work.firings += 1
            old = pending.get(key)
            pending[key] = first(value) if old is None else combine(old, value)
            if old is None:
                self._discover(part, key, within)

        def contribute_within(key: Key, value: Term, _slots: Slots) -> None:
            work.firings += 1
            old = pending.get(key, values.get(key) if is_idempotent else None)
            new = first(value) if old is None else combine(old, value)
            if old is None and key not in values:
                self._discover(part, key, within)
            if new != old or not is_idempotent:
                pending[key] = new
                self._enqueue(part, key)

        def watch_for_swallowing(key: Key, value: Term, slots: Slots) -> None:
            assert gain and kernel.change
            if value == slots[kernel.change.number] and type(value) is float and math.isfinite(value):
                self.is_slow |= arithmetic.number(evaluate(gain, slots)) > 0
            contribute_within(key, value, slots)

        def overrule(key: Key, value: Term, _slots: Slots) -> None:
            """Two values from one rule are an error only if no later rule replaces them."""
            work.firings += 1
            if key not in pending:
                self._discover(part, key, within)
            if key not in pending or pending[key][0] < rule:
                pending[key] = (rule, [])
            if pending[key][0] == rule:
                pending[key][1].append(Firing(kernel.clause, (), value))

        if gain:
            return watch_for_swallowing
        return overrule if part.aggregator is Aggregator.LAST else contribute_within if within else contribute

    def _discover(self, part: _Part, key: tuple[Any, ...], within: bool) -> None:
        self.work.items += 1
        self.effort += 8
        self.bytes += _BYTES_PER_ITEM + sum([term.bit_length() >> 3 for term in key if type(term) is int])
        if self.work.items > self.budget.items:
            raise self._exceeded("items")
        if self.effort > self.next_check or self.bytes > self.budget.bytes:
            self.check()
        if within:
            self.members[part, key] = None
            return
        order = self.plan.order
        level = (*[axis.sign * axis.key(part.functor, key) for axis in order.axes], order.rank[part.functor])
        self.agenda.setdefault(level, []).append((part, key))

    def _hint(self, part: _Part, key: tuple[Any, ...]) -> Key:
        hints = self.plan.group(part.functor).hints
        return tuple(h.sign * key[h.columns[part.functor]] if part.functor in h.columns else -math.inf for h in hints)

    def _enqueue(self, part: _Part, key: Key) -> None:
        by_value = self.plan.goes_by_merit(part.functor)
        if (part, key) in self.queued and not by_value:
            return
        self.queued.add((part, key))
        hint = self._hint(part, key)
        round_ = self.round + 1 if hint == self.hint else 0
        self.merit = -math.inf
        if by_value:
            value = part.pending[key]
            self.merit = value if part.aggregator is Aggregator.MIN else arithmetic.negate(value)
            if part.prioritize:
                part.prioritize(key, value, None)
        self.effort += 1
        priority = (self.shuffle.random(),) if self.shuffle else (*hint, self.merit, round_)
        self.queue.add((priority, self.effort, round_, part, key))

    def _settle(self, group: Group) -> None:
        if group.update is Update.ONCE:
            for part, key in self.members:
                self._publish_once(part, key)
            return
        bases = {Item(p.functor, key): p.pending[key] for p, key in self.members if p.aggregator.is_sum}
        self.is_slow = self.has_deferred_errors = self.has_zeroed = False
        self.peaks = {}
        self.is_final = group.update is Update.PROPAGATE
        self.reviewed_at, self.largest_change = (self.work.pops, 0), -math.inf
        self.round = -1
        self._visit_all(self._propagate if group.update is Update.PROPAGATE else self._recompute)
        if self.has_zeroed:
            self.peaks = None
            self._visit_all(self._recompute)
        self.is_final = True
        if self.is_slow:
            self._solve(bases)
        if self.has_deferred_errors:
            self._raise_deferred_errors()

    def _visit_all(self, visit: Callable[[_Part, Key], None]) -> None:
        for part, key in self.members:
            self._enqueue(part, key)
        while self.queue:
            _, _, self.round, part, key = self.queue.pop(0)
            if (part, key) in self.queued:
                self.queued.remove((part, key))
                self.hint = self._hint(part, key)
                visit(part, key)
                if self.effort > self.next_check:
                    self.check()

    def _put(self, part: _Part, key: Key, value: Term) -> None:
        if type(value) is int and key not in part.store.values:
            self.bytes += value.bit_length() >> 3
        part.store.put(key, value)

    def _publish_once(self, part: _Part, key: Key) -> None:
        self.work.pops += 1
        value = part.pending.pop(key)
        if part.aggregator is Aggregator.LAST:
            value = self._aggregate(part, key, value[1])
        self._put(part, key, value)

    def _propagate(self, part: _Part, key: Key) -> None:
        change, old = part.pending.pop(key), part.store.values.get(key)
        new = change
        if old is not None and part.aggregator.is_sum:
            self.is_slow |= part.is_signed
            try:
                new = part.aggregator.operations[1](old, change)
            except Undefined as error:
                clause = next(each for each in self.plan.stratum.clauses if each.head == part.functor)
                return self.reject(error, clause, Item(part.functor, key))
            if new == old or (
                part.aggregator is Aggregator.LOG_SUM and change < arithmetic.subtract(old, convergence.NEGLIGIBLE_LOG)
            ):
                return
            # An infinite change comes from an infinite input, and settles at once, as it does in compiled code.
            huge = convergence.HUGE_CHANGE if part.aggregator is Aggregator.SUM else math.inf
            is_huge = not -huge <= change <= huge and change not in (math.inf, -math.inf)
            self.is_slow |= self.round > convergence.SLOW_ROUNDS_INTERPRETED or is_huge
            if self.is_slow:  # only find the rest of the level's items
                return
        elif old is not None and self.round > len(self.members) + convergence.SPARE_ROUNDS:
            if arithmetic.is_close(old, new, convergence.ROUNDING):
                return
            raise convergence.improves_forever(self.plan, Item(part.functor, key))
        self.work.pops += 1
        self._put(part, key, new)
        if part.functor == self.plan.stops_at and key == self.budget.until:
            self.queue.clear()
            return
        for runner in part.first if old is None else part.later:
            runner(key, change, old)

    def _solve(self, bases: Mapping[Item, Term]) -> None:
        from dyna_lite.engine.solve.cycles import solve_level  # numpy is slow to import, and most runs never get here

        firings: list[Firing] = []
        runners = {
            part: record([k for k in self.plan.triggers[functor].within if k.visit is not Visit.LATER], self, firings)
            for functor, part in self.parts.items()
        }
        for part, key in self.members:
            for runner in runners[part]:
                runner(key, part.store.values[key], None)
        sums = [Item(part.functor, key) for part, key in self.members if part.aggregator.is_sum]
        for item, value in solve_level(self.plan, {i: bases.get(i) for i in sums}, firings, self.check).items():
            self._put(self.parts[item.functor], item.key, value)

    def _gather(self, part: _Part, key: Key) -> Term | None:
        found = self.firings(Item(part.functor, key), near_best=False)
        self.work.firings += len(found)
        return self._aggregate(part, key, found)

    def _aggregate(self, part: _Part, key: Key, firings: list[Firing]) -> Term | None:
        first, combine = part.aggregator.operations
        total = None
        for firing in firings:
            if part.aggregator is not Aggregator.LAST or firing.clause is firings[-1].clause:
                try:
                    total = first(firing.value) if total is None else combine(total, firing.value)
                except Undefined as error:
                    self.reject(error, firing.clause, Item(part.functor, key))
        return total

    def _recompute(self, part: _Part, key: Key) -> None:
        part.pending.pop(key, None)
        self.work.pops += 1
        old, new = part.store.values.get(key), self._gather(part, key)
        if self.peaks is not None and isinstance(new, float | Decimal) and new not in (0, math.inf, -math.inf):
            size = arithmetic.log(arithmetic.absolute(new))
            peak = self.peaks[part, key] = max(size, self.peaks.get((part, key), size))
            if size < peak + convergence.LOG_VANISHING:
                new, self.has_zeroed = 0.0, True
        if new == old:
            return
        if old is not None:
            if new is not None and arithmetic.is_close(old, new, convergence.RECOMPUTE_TOLERANCE):
                return
            self._review(Item(part.functor, key), old, new)
        # Heads that the old value reached may lose a firing, and heads that the new one reaches may gain one.
        self._mark_from(part, key)
        if new is None:
            part.store.remove(key)
        else:
            self._put(part, key, new)
        self._mark_from(part, key)

    def _mark_from(self, part: _Part, key: Key) -> None:
        if (value := part.store.values.get(key)) is not None:
            for runner in part.first:
                runner(key, value, None)

    def _review(self, item: Item, old: Term, new: Term | None) -> None:
        size = 0.0
        if isinstance(old, NUMBER_TYPES) and isinstance(new, NUMBER_TYPES):
            size = arithmetic.log(arithmetic.absolute(arithmetic.subtract(new, old)))
        self.largest_change = max(self.largest_change, size)
        pops, round_ = self.reviewed_at
        if (
            self.work.pops - pops > convergence.REVIEW_POPS
            and self.round - round_ > len(self.members) + convergence.REVIEW_ROUNDS
        ):
            self.review.check(item, self.largest_change, len(self.members))
            self.reviewed_at, self.largest_change = (self.work.pops, self.round), -math.inf

    def _raise_deferred_errors(self) -> None:
        """An error met on values that were not final counts only if the final values meet it too."""
        for part, key in list(self.members):
            self._gather(part, key)
            self._mark_from(part, key)
        self.queue.clear()
        self.queued.clear()
        for part, key in self.members:
            part.pending.pop(key, None)
