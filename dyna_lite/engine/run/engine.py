"""Runs a program stratum by stratum, each on the back end that suits it."""

import threading
from collections import Counter
from collections.abc import Collection, Mapping
from random import Random
from typing import TYPE_CHECKING, Literal, get_args

from dyna_lite.analysis.lower import Stratum, lower
from dyna_lite.analysis.stopping import awaiting
from dyna_lite.engine.backend.limits import Budget, Limits
from dyna_lite.engine.backend.protocol import CompileThresholdReached, NativeFallback, StratumEvaluator
from dyna_lite.engine.backend.relation import AppendOnlyRelation, DictRelation, Relation
from dyna_lite.engine.plan.plan import Plan
from dyna_lite.engine.python import agenda
from dyna_lite.engine.run.chart import Chart, Evaluated
from dyna_lite.support.errors import DynaError, LimitError
from dyna_lite.syntax.tree import Call, Program
from dyna_lite.terms import Functor, Key, Term

if TYPE_CHECKING:
    from dyna_lite.engine.native.memory.columns import Runtime

Backend = Literal["auto", "python", "native"]
Facts = Mapping[Functor, Mapping[Key, Term]]

# `auto` interprets a stratum until that has cost about as much as compiling it would.
_STEP_LIMIT = 100_000
_FEW_FACTS = 5_000
_CALL_EFFORT = 100  # what it costs to enter compiled code, so that tiny runs never count toward compiling
AUTO_POLICY = f"python while it reads under {_FEW_FACTS:,} facts and takes under {_STEP_LIMIT:,} steps"
_CHOSEN = "it was asked for"

_Result = tuple[Evaluated, Mapping[Functor, Relation]]


class Engine:
    """A program, ready to run on many sets of `varying` facts. What needs only the `fixed` ones is done once.

    `ordered` and `shuffle` spoil the agenda's order on purpose; that changes the speed and never the answer.
    With `until`, the stratum of that item runs best first if it can, and stops once the item is popped.
    """

    def __init__(
        self,
        program: Program,
        fixed: Facts | None = None,
        varying: Collection[Functor] = (),
        backend: Backend = "auto",
        limits: Limits | None = None,
        ordered: bool = True,
        shuffle: Random | None = None,
        until: Call | None = None,
    ) -> None:
        if backend not in get_args(Backend):
            raise DynaError(f"unknown back end {backend!r}; choose from {', '.join(get_args(Backend))}")
        fixed = fixed or {}
        self.backend, self.limits = backend, limits or Limits()
        self._ordered, self._shuffle = ordered, shuffle
        self._awaited = None
        if until:
            program, *self._awaited = awaiting(program, until, [*fixed, *varying])
        self.lowered = lowered = lower(program, [*fixed, *varying])
        tables = {**lowered.facts, **{lowered.supplied_as[functor]: table for functor, table in fixed.items()}}
        self._static: dict[Functor, Relation] = {functor: DictRelation(table) for functor, table in tables.items()}
        self._static_strata: dict[Stratum, Evaluated] = {}
        self._varying = {lowered.supplied_as[functor] for functor in varying}
        for stratum in lowered.strata:
            awaits_varying = (
                self._awaited and self._awaited[0] in stratum.functors and self._awaited[1] in self._varying
            )
            if self._varying.intersection(stratum.inputs) or awaits_varying:
                self._varying.update(stratum.functors)
        self._plans: dict[object, Plan] = {}
        self._effort: Counter[Stratum] = Counter()
        self._runtime: Runtime | None = None
        self._lock = threading.RLock()  # evaluations share buffers and terms

    def replace_static_facts(self, fixed: Facts) -> None:
        """Replace some of the fixed facts. Plans and compiled code are kept."""
        with self._lock:
            self._static |= {self.lowered.supplied_as[functor]: DictRelation(table) for functor, table in fixed.items()}
            for stratum in self._static_strata:
                for functor in stratum.functors:
                    self._static.pop(functor, None)
            self._static_strata.clear()

    def run(self, facts: Mapping[Functor, Mapping[Key, Term] | Relation] | None = None) -> Chart:
        with self._lock:
            relations = self._static.copy()
            for functor, given in (facts or {}).items():
                relations[self.lowered.supplied_as[functor]] = (
                    given if isinstance(given, Relation) else DictRelation(given)
                )
            budget = Budget(self.limits)
            strata = []
            for stratum in self.lowered.strata:
                evaluated = self._static_strata.get(stratum)
                if evaluated is None:
                    evaluated, outputs = self._evaluate(stratum, relations, budget)
                    relations |= outputs
                    budget.items -= evaluated.evaluator.work.items
                    budget.bytes -= evaluated.evaluator.bytes
                    if stratum.functors[0] not in self._varying:
                        self._static |= outputs
                        self._static_strata[stratum] = evaluated
                strata.append(evaluated)
            return Chart(relations, strata, self.lowered.defined, self._lock)

    def _evaluate(self, stratum: Stratum, relations: Mapping[Functor, Relation], budget: Budget) -> _Result:
        inputs = {functor: relations[functor] for functor in stratum.inputs if len(relations.get(functor, ()))}
        plan = self._plan(stratum, inputs)
        budget.until = None
        if plan.stops_at and self._awaited and self._awaited[1] in relations:
            budget.until = next((key for key, _ in relations[self._awaited[1]].select({})), None)
        try:
            if not plan.live:
                return _finish(None, agenda.Interpreter(plan, inputs, budget), "no rule can fire on these facts")
            return self._dispatch(plan, inputs, budget)
        except MemoryError:
            raise LimitError(f"this machine ran out of memory while {stratum.functors[0]} was growing") from None

    def _plan(self, stratum: Stratum, inputs: Mapping[Functor, Relation]) -> Plan:
        relation_types = {
            functor: relation.relation_type for functor, relation in inputs.items() if relation.relation_type
        }
        key = (stratum, *relation_types.items())
        if key not in self._plans:
            static = frozenset(stratum.inputs) - self._varying if stratum.functors[0] in self._varying else frozenset()
            growing = frozenset(
                functor for functor, relation in inputs.items() if isinstance(relation, AppendOnlyRelation)
            )
            plan = Plan(stratum, relation_types, static, self._ordered, growing)
            if self._awaited and self._awaited[0] in plan.functors:
                best_first = Plan(stratum, relation_types, static, False, growing, stops_at=self._awaited[0])
                plan = best_first if [group.best_first for group in best_first.groups] == [True] else plan
            self._plans[key] = plan
        return self._plans[key]

    def _dispatch(self, plan: Plan, inputs: Mapping[Functor, Relation], budget: Budget) -> _Result:
        if self.backend == "python":
            return _finish("python", agenda.Interpreter(plan, inputs, budget, shuffle=self._shuffle), _CHOSEN)
        reason = _CHOSEN if self.backend == "native" else _why_compile(inputs)
        step_limit = _STEP_LIMIT - self._effort[plan.stratum]
        if reason is None and step_limit > 0:
            interpreted = agenda.Interpreter(plan, inputs, budget, step_limit)
            try:
                return _finish("python", interpreted, "its few facts and steps take less time than compiling would")
            except CompileThresholdReached:
                pass
            finally:
                self._effort[plan.stratum] += max(interpreted.effort - _CALL_EFFORT, 0)
        try:
            reason = reason or f"it takes over {_STEP_LIMIT:,} steps, which are worth compiling for"
            return _finish("native", self._compiled(plan, inputs, budget), reason)
        except NativeFallback:
            pass
        # Native code cannot tell an error in the program from an overflow. Rerun in Python, which either raises the
        # real error or returns the values.
        result = _finish("python", agenda.Interpreter(plan, inputs, budget), "its values do not fit machine numbers")
        if self.backend == "native":
            rule = next((clause.rule for clause in plan.stratum.clauses if clause.rule), None)
            raise DynaError(
                f"the values of {', '.join(map(str, plan.functors))} do not fit machine numbers; "
                "use --backend auto or python",
                rule.position if rule else None,
            )
        return result

    def _compiled(self, plan: Plan, inputs: Mapping[Functor, Relation], budget: Budget) -> StratumEvaluator:
        # Imported late: numpy and LLVM take longer to load than a small program takes to run.
        from dyna_lite.engine.native.memory import columns
        from dyna_lite.engine.native.runtime import evaluator

        self._runtime = self._runtime or columns.Runtime()
        return evaluator.NativeEvaluator(self._runtime, plan, inputs, budget, plan.functors[0] in self._varying)


def _why_compile(inputs: Mapping[Functor, Relation]) -> str | None:
    whole = {functor: relation for functor, relation in inputs.items() if not isinstance(relation, AppendOnlyRelation)}
    if compiled := [functor for functor, relation in whole.items() if relation.is_bulk]:
        return f"it reads {compiled[0]}, which is in native memory"
    if (facts := sum(map(len, whole.values()))) >= _FEW_FACTS:
        return f"it reads {facts:,} facts, and {_FEW_FACTS:,} are worth compiling for"
    return None


def _finish(backend: str | None, evaluation: StratumEvaluator, reason: str) -> _Result:
    return Evaluated(backend, evaluation, reason), evaluation.run()
