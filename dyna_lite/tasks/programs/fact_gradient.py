"""Differentiates an item of a prepared program with respect to the facts that it is called with."""

import math
from collections.abc import Mapping, Sequence
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np

from dyna_lite import arithmetic
from dyna_lite.analysis.lint import suggest
from dyna_lite.analysis.types import Kind
from dyna_lite.arithmetic import Aggregator
from dyna_lite.engine.backend.columns import Array, ArrayRelation
from dyna_lite.engine.backend.relation import DictRelation, Relation
from dyna_lite.support.errors import DynaError
from dyna_lite.syntax.tree import Call, Program, Rule, Variable, walk
from dyna_lite.tasks.data.outputs import shaped_like
from dyna_lite.tasks.data.signature import UserFacts
from dyna_lite.tasks.prepared import PreparedProgram
from dyna_lite.terms import Functor, Number
from dyna_lite.transform.gradient import adjoint_of, value_sources, with_adjoints

_TARGET, _LOG = Functor("$target", 0), Functor("log", 1)
_Found = tuple[Number | None, Mapping[Functor, Relation | Array | None]]  # the value, and the inputs' adjoints


class Gradients(dict[str, Any]):
    """Maps each input's name to its gradient. `value` is the value of the item that was differentiated, or its log."""

    value: Number | None = None


class FactGradient:
    def __init__(self, forward: PreparedProgram, target: Call, of_log: bool) -> None:
        self._forward, self._target, self._of_log = forward, target, of_log
        self._defined = defined = forward.engine.lowered.defined
        if any(isinstance(node, Variable) for node in walk(target)):
            raise DynaError("a gradient is of one item; this has a variable", target.position)
        if target.functor not in defined:
            raise DynaError(f"nothing defines {target.functor}{suggest(target.functor, defined)}")
        sources = value_sources(forward.program, target.functor, defined)
        self._inputs = [functor for functor in forward.given if functor in sources]
        if ruled := [rule.head for rule in forward.program.rules if rule.head.functor in self._inputs]:
            cause = f"{ruled[0].functor} is given and has rules too; for a gradient, give it a name of its own"
            raise DynaError(cause, ruled[0].position)

    @cached_property
    def _with_adjoints(self) -> PreparedProgram:
        forward = self._forward
        rules = with_adjoints(forward.program, self._target, self._inputs, self._defined, self._of_log)
        return PreparedProgram(rules, forward.encoder, forward.backend, forward.limits, forward.given)

    @cached_property
    def _dense(self) -> PreparedProgram:
        forward, target = self._forward, self._target
        value = Call("log", (target,)) if self._of_log else target
        rules = Program((*forward.program.rules, Rule(Call(_TARGET.name), Aggregator.EQUAL, value)))
        prepared = PreparedProgram(rules, forward.encoder, forward.backend, forward.limits, forward.given)
        prepared.folds = True
        return prepared

    def _by_kernel(self, given: Mapping[Functor, Relation], words: Sequence[str] | None) -> _Found | None:
        shapes = {}
        for functor in self._inputs:
            if isinstance(relation := given[functor], ArrayRelation):
                shapes[functor] = relation.array.shape
            elif functor.arity:
                return None
            else:
                shapes[functor] = ()
        if self._of_log and _LOG in self._defined:
            return None
        result = self._dense.engine.differentiate(self._dense.facts(words, given), _TARGET, shapes)
        if result is None:
            return None
        value = next((value for _, value in result.relations.get(_TARGET, DictRelation({})).select({})), None)
        if value is not None and not isinstance(value, int | float):
            return None
        return value, {f: result.gradients[f] if f in result.gradients else np.zeros(shapes[f]) for f in shapes}

    def _by_rules(self, given: Mapping[Functor, Relation], words: Sequence[str] | None) -> _Found:
        chart = self._with_adjoints.run_optimized(words, given)
        value = next(iter(chart.query(self._target).values()), None)
        if value is not None and (not isinstance(value, arithmetic.NUMBER_TYPES) or (self._of_log and value < 0)):
            kind = "log" if self._of_log else "number"
            raise DynaError(f"this item has no {kind} to differentiate", self._target.position)
        if isinstance(value, Decimal) and not self._of_log:
            raise DynaError("this item is beyond the range of doubles; take log=True", self._target.position)
        value = arithmetic.log(value) if self._of_log and value is not None else value
        is_flat = value is None or abs(value) == math.inf
        return value, {f: None if is_flat else chart.relations.get(adjoint_of(f)) for f in self._inputs}

    def __call__(self, facts: UserFacts, given: Mapping[Functor, Relation], words: Sequence[str] | None) -> Gradients:
        gradients = Gradients()
        gradients.value, adjoints = self._by_kernel(given, words) or self._by_rules(given, words)
        for (name, data), (functor, relation) in zip(facts.items(), given.items(), strict=True):
            if functor in adjoints or _holds_reals(relation):
                gradients[name] = shaped_like(name, data, functor.arity, relation, adjoints.get(functor))
        return gradients


def _holds_reals(relation: Relation) -> bool:
    if isinstance(relation, ArrayRelation):
        return relation.array.dtype.kind == "f"
    return relation.relation_type is not None and Kind.REAL in relation.relation_type.value
