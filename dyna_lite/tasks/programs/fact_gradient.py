"""Differentiates an item with respect to facts. Every gradient is taken here.

One dense kernel gives it where the rules and the facts allow. Otherwise the program runs with rules for its adjoints.
"""

import math
import threading
from collections.abc import Mapping, Sequence
from decimal import Decimal
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from dyna_lite import arithmetic
from dyna_lite.analysis.lint import suggest
from dyna_lite.analysis.types import Kind
from dyna_lite.arithmetic import Aggregator
from dyna_lite.engine.backend.columns import Array, ArrayRelation
from dyna_lite.engine.backend.relation import DictRelation, Relation
from dyna_lite.engine.run.arrays import Reals
from dyna_lite.engine.run.chart import Chart
from dyna_lite.engine.run.weights import FactKeys, WeightedFacts
from dyna_lite.support.errors import DynaError
from dyna_lite.syntax.tree import Call, Program, Rule, Variable, walk
from dyna_lite.tasks.data.outputs import shaped_like
from dyna_lite.tasks.data.signature import UserFacts
from dyna_lite.tasks.prepared import Given, PreparedProgram
from dyna_lite.terms import Functor, Number
from dyna_lite.transform.gradient import adjoint_of, value_sources, with_adjoints

if TYPE_CHECKING:
    from dyna_lite.engine.native.dense.segment import DenseResult

Weights = Mapping[Functor, WeightedFacts]
Words = Sequence[str] | None

_TARGET, _LOG = Functor("$target", 0), Functor("log", 1)
_NONE: Mapping[Functor, Any] = {}
_FEW_WEIGHTS = 300  # fewer gain nothing by a kernel, and would lose the interpreter's quick start and the replay


class Slopes(NamedTuple):
    value: Number | None  # of the item, or its log
    adjoints: Mapping[Functor, Relation | Array | None]  # of the inputs
    chart: Chart | None = None  # a kernel leaves none
    dense: "DenseResult | None" = None  # what it leaves instead

    def along(self, weights: Weights, by_log: bool = False) -> Reals:
        """The derivative with respect to each of these weights, or `by_log` with respect to its log."""
        parts = [facts.slopes(self.adjoints.get(functor), by_log) for functor, facts in weights.items()]
        return np.concatenate([np.zeros(0), *parts])


class FactGradient:
    """Differentiates `target`, or its log, with respect to the functors `inputs`.

    Each input is either given with a call, as `forward` says, or one of `tables`. Those keep their keys, so that
    their indexes and whatever else follows from them alone serve every call until the weights change.
    """

    def __init__(
        self,
        forward: PreparedProgram,
        target: Call,
        of_log: bool,
        inputs: Sequence[Functor],
        tables: Mapping[Functor, FactKeys] | None = None,
    ) -> None:
        self._forward, self._target, self._of_log, self._inputs = forward, target, of_log, inputs
        self._tables = tables or {}
        has_few = tables is not None and sum(map(len, tables.values())) < _FEW_WEIGHTS
        self._may_be_dense = forward.backend != "python" and not has_few
        heads, encoder = (rule.head.functor for rule in forward.program.rules), forward.encoder
        self._defined = {*forward.given, *self._tables, *encoder.fixed, *encoder.varying, *heads}
        self._loaded: dict[Functor, WeightedFacts] = {}
        self._lock = threading.Lock()

    @classmethod
    def of_given(cls, forward: PreparedProgram, target: Call, of_log: bool) -> "FactGradient":
        """With respect to all the given facts that enter the item's value."""
        defined = forward.engine.lowered.defined
        require_ground(target)
        if target.functor not in defined:
            raise DynaError(f"nothing defines {target.functor}{suggest(target.functor, defined)}")
        sources = value_sources(forward.program, target.functor, defined)
        inputs = [functor for functor in forward.given if functor in sources]
        if ruled := [rule.head for rule in forward.program.rules if rule.head.functor in inputs]:
            cause = f"{ruled[0].functor} is given and has rules too; for a gradient, give it a name of its own"
            raise DynaError(cause, ruled[0].position)
        return cls(forward, target, of_log, inputs)

    @cached_property
    def _with_adjoints(self) -> PreparedProgram:
        forward, encoder = self._forward, self._forward.encoder
        rules = with_adjoints(forward.program, self._target, self._inputs, self._defined, self._of_log)
        if self._tables:
            encoder = encoder.with_fixed(encoder.fixed | {f: keys.numbered for f, keys in self._tables.items()})
        prepared = PreparedProgram(rules, encoder, forward.backend, forward.limits, forward.given)
        prepared.folds = True
        return prepared

    @cached_property
    def _dense(self) -> PreparedProgram:
        """Here the tables count as given, or what follows from them alone would be outside the kernel."""
        forward, target = self._forward, self._target
        value = Call("log", (target,)) if self._of_log else target
        rules = Program((*forward.program.rules, Rule(Call(_TARGET.name), Aggregator.EQUAL, value)))
        given = (*forward.given, *self._tables)
        prepared = PreparedProgram(rules, forward.encoder, forward.backend, forward.limits, given)
        prepared.folds = True
        return prepared

    def __call__(self, words: Words, given: Given = _NONE, weights: Weights = _NONE) -> Slopes:
        return self.by_kernel(words, given, weights) or self.by_rules(words, given, weights)

    def by_kernel(self, words: Words, given: Given = _NONE, weights: Weights = _NONE) -> Slopes | None:
        if not self._may_be_dense or (self._of_log and _LOG in self._defined):
            return None
        engine, stored, shapes = self._dense.engine, {}, dict[Functor, tuple[int, ...]]()
        for functor, facts in weights.items():
            if (each := facts.for_kernel(engine.runtime)) is None:
                return None
            stored[functor] = each
        for functor in self._inputs:
            if functor in stored:
                shapes[functor] = stored[functor].shape
            elif isinstance(relation := given[functor], ArrayRelation):
                shapes[functor] = relation.array.shape
            elif functor.arity:
                return None
            else:
                shapes[functor] = ()
        if stored:
            given = {**given, **{functor: each.relation for functor, each in stored.items()}}
        result = engine.differentiate(self._dense.facts(words, given), _TARGET, shapes)
        if result is None:
            return None
        value = next((value for _, value in result.relations.get(_TARGET, DictRelation({})).select({})), None)
        if value is not None and not isinstance(value, int | float):
            return None
        if stored and (value == math.inf or (value == -math.inf and not self._of_log)):
            return None  # a kernel takes an infinite item to be flat, and the rules may find it a slope
        found = {f: result.gradients[f] if f in result.gradients else np.zeros(shapes[f]) for f in shapes}
        found |= {f: found[f].take(each.cells) for f, each in stored.items() if f in found}
        return Slopes(value, found, dense=result)

    def by_rules(self, words: Words, given: Given = _NONE, weights: Weights = _NONE) -> Slopes:
        chart = self.chart(words, given, weights)
        value = next(iter(chart.query(self._target).values()), None)
        if value is not None and (not isinstance(value, arithmetic.NUMBER_TYPES) or (self._of_log and value < 0)):
            kind = "log" if self._of_log else "number"
            raise DynaError(f"this item has no {kind} to differentiate", self._target.position)
        if isinstance(value, Decimal) and not self._of_log:
            raise DynaError("this item is beyond the range of doubles; take log=True", self._target.position)
        value = arithmetic.log(value) if self._of_log and value is not None else value
        return Slopes(value, {f: chart.relations.get(adjoint_of(f)) for f in self._inputs}, chart)

    def chart(self, words: Words, given: Given = _NONE, weights: Weights = _NONE) -> Chart:
        """Every item, and its adjoint."""
        if not weights:
            return self._with_adjoints.run(words, given)
        with self._lock:  # another thread may bring other weights
            prepared = self._with_adjoints
            if fresh := {f: facts for f, facts in weights.items() if facts is not self._loaded.get(f)}:
                runtime = None if prepared.backend == "python" else prepared.engine.runtime
                self._loaded = {}  # so that a Ctrl-C cannot leave it out of date
                prepared.engine.replace_static_facts({f: facts.for_agenda(runtime) for f, facts in fresh.items()})
                self._loaded = dict(weights)
            return prepared.run(words, given)


def require_ground(target: Call) -> None:
    if any(isinstance(node, Variable) for node in walk(target)):
        raise DynaError("a gradient is of one item; this has a variable", target.position)


class Gradients(dict[str, Any]):
    """Maps each input's name to its gradient. `value` is the value of the item that was differentiated, or its log."""

    value: Number | None = None


def by_name(slopes: Slopes, facts: UserFacts, given: Given) -> Gradients:
    """The gradient for each of a user's inputs, shaped like it."""
    gradients, adjoints = Gradients(), slopes.adjoints
    gradients.value = slopes.value
    is_flat = slopes.chart is not None and (slopes.value is None or abs(slopes.value) == math.inf)
    for (name, data), (functor, relation) in zip(facts.items(), given.items(), strict=True):
        if functor in adjoints or _holds_reals(relation):
            found = None if is_flat else adjoints.get(functor)
            gradients[name] = shaped_like(name, data, functor.arity, relation, found)
    return gradients


def _holds_reals(relation: Relation) -> bool:
    if isinstance(relation, ArrayRelation):
        return relation.array.dtype.kind == "f"
    return relation.relation_type is not None and Kind.REAL in relation.relation_type.value
