"""Holds the result of a run: items, their values, and how each was built."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import AbstractContextManager
from functools import cached_property
from typing import Any, NamedTuple

from dyna_lite.analysis.clauses import Constant
from dyna_lite.analysis.flatten import Flattener
from dyna_lite.analysis.safety import close
from dyna_lite.analysis.types import ClauseTypes, Kind
from dyna_lite.arithmetic import NUMBER_TYPES, Aggregator, Undefined
from dyna_lite.engine.backend.limits import Work
from dyna_lite.engine.backend.protocol import NativeFallback, StratumEvaluator
from dyna_lite.engine.backend.relation import DictRelation, Relation
from dyna_lite.engine.plan.joins import Join, JoinContext
from dyna_lite.engine.plan.kernel import Firing
from dyna_lite.engine.plan.plan import Plan
from dyna_lite.engine.python.closures import KernelContext, record
from dyna_lite.engine.python.store import Store, store_of
from dyna_lite.support.errors import DynaError
from dyna_lite.syntax.printer import show_failure, show_term
from dyna_lite.syntax.tree import Call, Rule, Variable
from dyna_lite.terms import Functor, Item, Key, Term


class Evaluated(NamedTuple):
    backend: str | None  # None if no rule could fire
    evaluator: StratumEvaluator
    reason: str = ""  # for that back end
    why_not_dense: str = ""  # if that was looked into


class Chart:
    def __init__(
        self,
        relations: Mapping[Functor, Relation],
        strata: Sequence[Evaluated],
        defined: Collection[Functor],
        lock: AbstractContextManager[Any],
    ) -> None:
        self.relations, self.strata, self.defined, self._lock = relations, strata, defined, lock

    def copy(self) -> "Chart":
        """Another handle on the same relations."""
        return Chart(self.relations, self.strata, self.defined, self._lock)

    @cached_property
    def _evaluators(self) -> dict[Functor, StratumEvaluator]:
        return {functor: each.evaluator for each in self.strata for functor in each.evaluator.stratum.functors}

    @property
    def work(self) -> Work:
        """Of the items that rules derive; facts are not counted."""
        items = pops = firings = 0
        for each in self.strata:
            work = each.evaluator.work
            items, pops, firings = items + work.items, pops + work.pops, firings + work.firings
        return Work(items, pops, firings)

    @property
    def backends(self) -> set[str]:
        return {each.backend for each in self.strata if each.backend}

    def value(self, item: Item) -> Term | None:
        if item.functor not in self.relations:
            return None
        with self._lock:
            return next((value for _, value in self.relations[item.functor].select(dict(enumerate(item.key)))), None)

    def items(self, functor: Functor) -> list[tuple[Key, Term]]:
        with self._lock:
            return list(self.relations[functor].select({})) if functor in self.relations else []

    def holds_only_integers(self, functor: Functor, column: int) -> bool:
        if ask := getattr(self._evaluators.get(functor), "holds_only_integers", None):  # its items may be gone
            return bool(ask(functor, column))
        found = self.relations[functor].relation_type if functor in self.relations else None
        return found is not None and found.columns[column] == Kind.INTEGER

    def plan_of(self, functor: Functor) -> Plan | None:
        """None for a functor that has only facts."""
        plan = self._evaluators[functor].plan if functor in self._evaluators else None
        return plan if plan and functor in plan.functors else None

    def firings(self, item: Item, near_best: bool = False) -> list[Firing]:
        """Every way in which a rule contributes to an item that has a value."""
        if self.plan_of(item.functor) is None:
            return []
        evaluation = self._evaluators[item.functor]
        with self._lock:
            try:
                return evaluation.firings(item, near_best)
            except NativeFallback:  # taken in this order, a partial product leaves the range of machine numbers
                return self._interpreted_firings(evaluation.plan, item)

    def _interpreted_firings(self, plan: Plan, item: Item) -> list[Firing]:
        kernels = plan.gatherers(item.functor)
        stores = {goal.functor: store_of(self.relations[goal.functor]) for k in kernels for goal in k.clause.goals}
        found: list[Firing] = []
        for runner in record(kernels, KernelContext(stores), found):
            runner(item.key, None, None)
        return found

    def matching(self, pattern: Call) -> Relation | None:
        """The items that match, in a relation that outlives this chart. None if there are none."""
        relation, args = self.relations.get(pattern.functor), pattern.args
        if relation is None or pattern.functor not in self.defined:
            return None
        names = [arg.name for arg in args if isinstance(arg, Variable)]
        if not args or (len(names) == len(args) and len({*names} - {"_"}) + names.count("_") == len(names)):
            with self._lock:
                return None if relation.is_empty else relation.detached()
        found = self.query(pattern)
        return DictRelation({item.key: value for item, value in found.items()}) if found else None

    def query(self, pattern: Call) -> dict[Item, Term]:
        """The items that match, sorted. A pattern means what it would in the body of a rule."""
        if not pattern.args:
            return {Item(pattern.functor, key): value for key, value in self.items(pattern.functor)}
        flat = Flattener(Rule(Call("$query"), Aggregator.EQUAL, pattern), {*self.defined, pattern.functor})
        clause = close(flat, ())
        needed = [goal.functor for goal in clause.goals]
        relation_types = {
            f: relation_type
            for f in needed
            if f in self.relations and (relation_type := self.relations[f].relation_type)
        }
        if not relation_types.keys() >= set(needed):
            return {}
        fixed = {c: arg.value for c, arg in enumerate(clause.goals[-1].args) if isinstance(arg, Constant)}
        with self._lock:
            stores = {
                f: Store(dict(self.relations[f].select({} if f in needed[:-1] else fixed))) for f in relation_types
            }
        join = Join(ClauseTypes(clause, relation_types), JoinContext(relation_types, frozenset(), frozenset()))
        found: list[Firing] = []
        try:
            record([join.kernel(clause.value)], KernelContext(stores), found)[0]((), None, None)
        except Undefined as error:
            raise DynaError(show_failure(error), pattern.position) from None
        matches = {firing.body[-1]: firing.value for firing in found}
        return {item: matches[item] for item in sorted(matches, key=lambda item: list(map(_sort_key, item.key)))}


def sorted_items(relation: Relation) -> list[tuple[Key, Term]]:
    items = list(relation.select({}))
    return sorted(items, key=lambda pair: list(map(_sort_key, pair[0]))) if len(items) > 1 else items


def _sort_key(term: Term) -> tuple[bool, Any]:
    return (False, term) if isinstance(term, NUMBER_TYPES) else (True, show_term(term))
