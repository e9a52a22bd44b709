"""Runs a program stratum by stratum, each on the back end that suits it."""

import math
import threading
import warnings
from collections import Counter
from collections.abc import Collection, Mapping
from functools import cached_property
from random import Random
from typing import TYPE_CHECKING, Any, Literal, get_args

from dyna_lite.analysis.lower import Stratum, lower
from dyna_lite.analysis.rewriting.conditions import is_range
from dyna_lite.analysis.stopping import awaiting
from dyna_lite.engine.backend.limits import Budget, Limits
from dyna_lite.engine.backend.protocol import CompileThresholdReached, NativeFallback, StratumEvaluator
from dyna_lite.engine.backend.relation import AppendOnlyRelation, DictRelation, OutlinedFacts, Relation
from dyna_lite.engine.plan.plan import Plan
from dyna_lite.engine.python import agenda
from dyna_lite.engine.run.chart import Chart, Evaluated
from dyna_lite.engine.run.replays import Replays
from dyna_lite.support.errors import DynaError, DynaWarning, LimitError
from dyna_lite.syntax.tree import Call, Program
from dyna_lite.terms import Functor, Key, Term

if TYPE_CHECKING:
    from dyna_lite.engine.native.dense.runner import DenseRunner
    from dyna_lite.engine.native.dense.segment import DenseResult
    from dyna_lite.engine.native.memory.columns import Runtime

Backend = Literal["auto", "python", "native"]
Facts = Mapping[Functor, Mapping[Key, Term]]

# `auto` interprets a stratum until that has cost about as much as compiling it would.
_STEP_LIMIT = 100_000
_FEW_FACTS = 5_000
_FEW_FOR_ARRAYS = 300
_CALL_EFFORT = 400  # what the interpreter takes to start, which compiled code saves a program that is called often
AUTO_POLICY = f"python while it reads under {_FEW_FACTS:,} facts and takes under {_STEP_LIMIT:,} steps"
_CHOSEN = "it was asked for"
_IDLE = "no rule can fire on these facts"
_DENSE = "its items and their order follow from the rules, so it runs as plain loops"
_Result = tuple[Evaluated, Mapping[Functor, Relation]]


class Engine:
    """A program, ready to run on many sets of `varying` facts. What needs only the `fixed` ones is done once.

    `ordered` and `shuffle` spoil the agenda's order on purpose; that changes the speed and never the answer.
    With `until`, the stratum of that item runs best first if it can, and stops once the item is popped.
    With `wanted`, a chart may lack other derived functors. With `folds`, dense strata may sum in a cheaper order.
    Without `dense`, every stratum runs on the agenda.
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
        wanted: Collection[Functor] | None = None,
        folds: bool = False,
        dense: bool = True,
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
        self._varying = {lowered.supplied_as[functor] for functor in varying}
        for stratum in lowered.strata:
            awaits_varying = (
                self._awaited and self._awaited[0] in stratum.functors and self._awaited[1] in self._varying
            )
            if self._varying.intersection(stratum.inputs) or awaits_varying:
                self._varying.update(stratum.functors)
        # What does not vary comes first, so that the rest can be one kernel.
        self._strata = sorted(lowered.strata, key=lambda stratum: stratum.functors[0] in self._varying)
        self._first_varying = sum(stratum.functors[0] not in self._varying for stratum in self._strata)
        self._static_evaluated: list[Evaluated] | None = None
        self.wanted, self.folds = wanted, folds
        # A small grammar gains nothing by arrays, and loses the replay.
        self._has_small_grammar = 0 < sum(len(table) for table in fixed.values()) < _FEW_FOR_ARRAYS
        self._replays, self._is_recording = Replays(), False
        self._is_sparse = False  # whether the static facts alone rule dense kernels out
        self._dense: dict[int, DenseRunner] = {}
        self._may_be_dense = backend != "python" and ordered and dense and not until
        self._plans: dict[object, Plan] = {}
        self._effort: Counter[Stratum] = Counter()
        self._lock = threading.RLock()  # evaluations share buffers and terms

    def replace_static_facts(self, fixed: Mapping[Functor, Relation]) -> None:
        """Replace some of the fixed facts. Plans and compiled code are kept."""
        with self._lock:
            self._static |= {self.lowered.supplied_as[functor]: relation for functor, relation in fixed.items()}
            for stratum in self._strata:
                for functor in stratum.functors:
                    self._static.pop(functor, None)
            self._static_evaluated, self._replays, self._is_sparse = None, Replays(), False

    @cached_property
    def _runtime(self) -> "Runtime":
        # Imported late: numpy and LLVM take longer to load than a small program takes to run.
        from dyna_lite.engine.native.memory.columns import Runtime

        with self._lock:
            runtime: Runtime = vars(self).setdefault("_runtime", Runtime(self._lock))
        return runtime

    @property
    def runtime(self) -> "Runtime":
        """What facts in native form must be encoded for."""
        return self._runtime

    def run(self, facts: Mapping[Functor, Mapping[Key, Term] | Relation] | None = None) -> Chart:
        chart = self._run(facts, only_dense=False)
        assert chart
        return chart

    def run_if_dense(self, facts: Mapping[Functor, Mapping[Key, Term] | Relation]) -> Chart | None:
        """None, after little work, unless all that depends on the facts runs in dense kernels."""
        if self._is_sparse:
            return None
        chart = self._run(facts, only_dense=True)
        first = self._strata[self._first_varying : self._first_varying + 1]
        self._is_sparse = not chart and any(runner.reads_sparse(self._static, first) for runner in self._dense.values())
        return chart

    def _start(
        self, facts: Mapping[Functor, Mapping[Key, Term] | Relation] | None
    ) -> tuple[dict[Functor, Relation], list[Evaluated], Budget]:
        """The given relations and the static ones, and the static strata, which are evaluated on first use."""
        budget, supplied_as = Budget(self.limits), self.lowered.supplied_as
        with self._lock:
            if self._static_evaluated is None:
                static, evaluated = self._static.copy(), list[Evaluated]()
                self._run_strata(0, self._first_varying, static, evaluated, budget, only_dense=False)
                self._static, self._static_evaluated = static, evaluated
            relations, evaluated = self._static.copy(), self._static_evaluated.copy()
        for functor, given in (facts or {}).items():
            relations[supplied_as[functor]] = DictRelation(given) if isinstance(given, dict | Mapping) else given
        return relations, evaluated, budget

    def _run(self, facts: Mapping[Functor, Mapping[Key, Term] | Relation] | None, only_dense: bool) -> Chart | None:
        is_outlined = type(facts) is OutlinedFacts and not only_dense and not self._awaited
        if is_outlined and isinstance(facts, OutlinedFacts):
            with self._lock:
                if chart := self._replays.run(facts, Budget(self.limits)) or self._recorded(facts):
                    return chart
        relations, evaluated, budget = self._start(facts)
        if not self._run_strata(self._first_varying, len(self._strata), relations, evaluated, budget, only_dense):
            return None
        if is_outlined and isinstance(facts, OutlinedFacts):
            self._replays.note(facts, evaluated[self._first_varying :], budget)
        return Chart(relations, evaluated, self.lowered.defined, self._lock)

    def _recorded(self, facts: OutlinedFacts) -> Chart | None:
        """Run on the agenda, in memory that is kept for the next facts of this outline."""
        if not self._replays.wants(facts) or any(self.lowered.supplied_as[f] != f for f in facts.symbols):
            return None
        from dyna_lite.engine.native.memory.columns import UNKNOWN, native_relation

        relations, evaluated, budget = self._start(facts)
        given = [self.lowered.supplied_as[functor] for functor in facts if len(facts[functor])]
        inputs = {functor: native_relation(self._runtime, functor, relations[functor]) for functor in given}
        for functor, relation in inputs.items():
            if functor in facts.lone:
                relation.fix_ranges([UNKNOWN] * (functor.arity + 1))
            elif not relation.grows:
                relation.fix_ranges([UNKNOWN, *relation.ranges[1:]] if functor in facts.symbols else relation.ranges)
        relations |= {functor: relation for functor, relation in inputs.items() if not relation.grows}
        self._is_recording = True
        try:
            self._run_strata(self._first_varying, len(self._strata), relations, evaluated, budget, only_dense=False)
        finally:
            self._is_recording = False
        chart = Chart(relations, evaluated, self.lowered.defined, self._lock)
        self._replays.record(facts, self._runtime, inputs, evaluated[self._first_varying :], chart)
        return chart

    def differentiate(
        self, facts: Mapping[Functor, Mapping[Key, Term] | Relation], target: Functor, shapes: Mapping[Functor, Any]
    ) -> "DenseResult | None":
        """The target and its gradients for the inputs of these shapes, if one dense kernel can give them."""
        if not self._may_be_dense or target not in self._varying or not self._can_compile:
            return None
        relations, _, budget = self._start(facts)
        return self._dense_runner(self._first_varying, len(self._strata)).run(0, relations, budget, target, shapes)[1]

    def _run_strata(
        self,
        start: int,
        stop: int,
        relations: dict[Functor, Relation],
        evaluated: list[Evaluated],
        budget: Budget,
        only_dense: bool,
    ) -> bool:
        position, may_be_dense = start, self._may_be_dense and not self._is_recording
        if self._has_small_grammar:
            may_be_dense &= any(relations[f].is_bulk for f in self.lowered.supplied_as.values() if f in relations)
        while position < stop:
            stratum, taken = self._strata[position], 1
            reason = self._why_compile(stratum, relations)
            if may_be_dense and (reason or self._serves_compiled(position, stop, relations)):
                runner = self._dense_runner(start, stop)
                taken, result = runner.run(position - start, relations, budget)
                if result:
                    relations |= result.relations
                    for number, each in enumerate(self._strata[position : position + taken]):
                        evaluator = runner.evaluator(each, number, result, self._runtime, relations, self._plan)
                        can_fire = any(result.program.sources.get(functor) for functor in each.functors)
                        evaluated.append(
                            Evaluated("native", evaluator, _DENSE) if can_fire else Evaluated(None, evaluator, _IDLE)
                        )
                    budget.items, budget.bytes = budget.items - result.held, budget.bytes - result.bytes
                    position += taken
                    continue
                may_be_dense = not taken  # what these inputs spoil for one kernel, they would for the next
            if only_dense:
                return False
            try:
                with self._lock:
                    found, outputs = self._evaluate(stratum, relations, budget, reason)
            except CompileThresholdReached:
                continue
            if reason and stratum.functors[0] in self._varying and may_be_dense:
                # What follows a sparse stratum is mostly sparse too, and looking costs more than a small one takes.
                given = (relations.get(functor) for functor in self.lowered.supplied_as.values())
                may_be_dense = any(each is not None and each.is_bulk for each in given)
            if start in self._dense and stratum in self._dense[start].reasons:
                found = found._replace(why_not_dense=self._dense[start].reasons[stratum])
            relations |= outputs
            evaluated.append(found)
            budget.items, budget.bytes = budget.items - found.evaluator.work.items, budget.bytes - found.evaluator.bytes
            position += 1
        return True

    def _serves_compiled(self, position: int, stop: int, relations: Mapping[Functor, Relation]) -> bool:
        """Whether the stratum lists a range for one that is to be compiled, whose loops may then need no such list."""
        functor = self._strata[position].functors[0]
        readers = (each for each in self._strata[position:stop] if functor in each.inputs)
        return is_range(functor) and any(self._why_compile(each, relations) for each in readers)

    def _dense_runner(self, start: int, stop: int) -> "DenseRunner":
        if start not in self._dense:
            from dyna_lite.engine.native.dense.runner import DenseRunner

            wanted = self.wanted if self.wanted is not None else [f for each in self._strata for f in each.functors]
            kept = {*wanted, *(functor for stratum in self._strata[stop:] for functor in stratum.inputs)}
            self._dense[start] = DenseRunner(self._runtime, self._strata[start:stop], self._static, kept, self.folds)
        return self._dense[start]

    @cached_property
    def _can_compile(self) -> bool:
        return may_compile(self.backend)

    def _why_compile(self, stratum: Stratum, relations: Mapping[Functor, Relation]) -> str | None:
        """None if the stratum is to be interpreted."""
        if self.backend != "auto":
            return _CHOSEN if self.backend == "native" and self._can_compile else None
        reason, facts = None, 0
        for functor in stratum.inputs:
            if (relation := relations.get(functor)) is not None and relation.is_bulk:
                return f"it reads {functor}, which is in native memory" if self._can_compile else None
            facts += len(relation) if isinstance(relation, DictRelation) else 0
        if facts >= _FEW_FACTS:
            reason = f"it reads {facts:,} facts, and {_FEW_FACTS:,} are worth compiling for"
        elif self._effort[stratum] >= _STEP_LIMIT:
            reason = f"it takes over {_STEP_LIMIT:,} steps, which are worth compiling for"
        return reason if reason and self._can_compile else None

    def _evaluate(
        self, stratum: Stratum, relations: Mapping[Functor, Relation], budget: Budget, reason: str | None
    ) -> _Result:
        inputs = {functor: relations[functor] for functor in stratum.inputs if len(relations.get(functor, ()))}
        plan = self._plan(stratum, inputs)
        budget.until = None
        if plan.stops_at and self._awaited and self._awaited[1] in relations:
            budget.until = next((key for key, _ in relations[self._awaited[1]].select({})), None)
        try:
            if not plan.live:
                return _finish(None, agenda.Interpreter(plan, inputs, budget), _IDLE)
            return self._dispatch(plan, inputs, budget, reason)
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

    def _dispatch(self, plan: Plan, inputs: Mapping[Functor, Relation], budget: Budget, reason: str | None) -> _Result:
        if self.backend == "python":
            return _finish("python", agenda.Interpreter(plan, inputs, budget, shuffle=self._shuffle), _CHOSEN)
        if reason is None:
            left = _STEP_LIMIT - self._effort[plan.stratum]
            interpreted = agenda.Interpreter(plan, inputs, budget, left if left > 0 else math.inf)
            try:
                return _finish("python", interpreted, "its few facts and steps take less time than compiling would")
            finally:
                self._effort[plan.stratum] += interpreted.effort + _CALL_EFFORT
        try:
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
        from dyna_lite.engine.native.runtime import evaluator

        return evaluator.NativeEvaluator(
            self._runtime, plan, inputs, budget, plan.functors[0] in self._varying, self._is_recording
        )


def may_compile(backend: Backend) -> bool:
    """Where the system denies executable memory, `auto` interprets with a notice, and `native` is an error."""
    if backend == "python":
        return False
    from dyna_lite.engine.native.llvm.jit import can_compile

    if not can_compile():
        cause = "this system does not let a program run the code that it compiles"
        if backend == "native":
            raise DynaError(f"{cause}; use --backend auto or python")
        warnings.warn(DynaWarning(f"{cause}, so it is interpreted, which is far slower"), stacklevel=2)
    return can_compile()


def _finish(backend: str | None, evaluation: StratumEvaluator, reason: str) -> _Result:
    return Evaluated(backend, evaluation, reason), evaluation.run()
