"""Makes a program ready once, to be run on one input after another."""

import time
from collections.abc import Mapping, Sequence
from functools import cached_property

from dyna_lite import arithmetic
from dyna_lite.analysis.input_schema import input_schema_of
from dyna_lite.engine.backend.limits import Limits
from dyna_lite.engine.backend.relation import Relation
from dyna_lite.engine.run.chart import Chart
from dyna_lite.engine.run.engine import Backend, Engine
from dyna_lite.grammar.facts import FactEncoder
from dyna_lite.grammar.model import Grammar
from dyna_lite.support.errors import DynaError
from dyna_lite.syntax.tree import Call, Program
from dyna_lite.terms import Functor, Item, Key, Term

Given = Mapping[Functor, Relation]
_NONE: Given = {}
_FACTS_WORTH_SPECIALIZING = 200
GOAL = Item(Functor("goal", 0), ())


class PreparedProgram:
    """A program that is made ready once and run on one input after another. Every task runs its rules through this.

    The encoder says which facts hold for every run, and turns a sentence into more. Each run is also
    given a relation for each functor of `given`.
    """

    def __init__(
        self,
        program: Program,
        encoder: FactEncoder,
        backend: Backend,
        limits: Limits | None,
        given: Sequence[Functor] = (),
    ) -> None:
        self.program, self.encoder, self.backend, self.limits = program, encoder, backend, limits
        self.given = given
        self.wanted: frozenset[Functor] | None = None  # if it is set before a run, other functors may be dropped
        self.folds = False  # likewise: whether dense strata may sum in a cheaper order
        self._stopping: dict[Call, Engine] = {}

    @classmethod
    def of(
        cls,
        program: Program,
        grammar: Grammar | None,
        takes_sentences: bool,
        backend: Backend,
        limits: Limits | None,
        given: Sequence[Functor] = (),
    ) -> "PreparedProgram":
        """The program with the grammar's rules as facts, in the shape in which it reads them."""
        encoder = FactEncoder(input_schema_of(program), grammar, backend, limits)
        if not takes_sentences:
            encoder.without_sentences()
        return cls(program, encoder, backend, limits, given)

    def _engine_for(self, program: Program, until: Call | None = None) -> Engine:
        return Engine(
            program,
            self.encoder.fixed,
            [*self.encoder.varying, *self.given],
            self.backend,
            self.limits,
            until=until,
            wanted=self.wanted,
            folds=self.folds,
        )

    @cached_property
    def engine(self) -> Engine:
        return self._engine_for(self.program)

    @cached_property
    def _optimized(self) -> Engine:
        from dyna_lite.transform.optimizer import optimized  # the grammar commands start faster without it
        from dyna_lite.transform.specialization import specialized

        if self.given:
            return self.engine
        program, fixed, varying = self.program, self.encoder.fixed, self.encoder.varying
        if self.wanted is not None and varying and sum(map(len, fixed.values())) >= _FACTS_WORTH_SPECIALIZING:
            program = specialized(program, fixed, varying, self.wanted)
        program = optimized(program, fixed, varying) if program is self.program else program
        return self.engine if program is self.program else self._engine_for(program)

    def run(self, words: Sequence[str] | None = None, given: Given = _NONE) -> Chart:
        return self.engine.run(self.facts(words, given))

    def run_optimized(self, words: Sequence[str] | None, given: Given = _NONE) -> Chart:
        """Run a cheaper program that gives the same values, if the optimiser finds one."""
        if (given or words) and (chart := self.engine.run_if_dense(self.facts(words, given))):
            return chart
        if self._optimized is self.engine:
            return self.run(words, given)
        deadline = time.monotonic() + self.engine.limits.max_time
        try:
            chart = self._optimized.run(self.facts(words, given))
        except DynaError:
            if time.monotonic() > deadline:
                raise
            # Either the error is the program's own, and should name its own items, or only the new items caused it.
            return self.run(words, given)
        chart.defined = self.engine.lowered.defined  # in a query, a new name is still an atom
        return chart

    def run_until(self, goal: Call, words: Sequence[str] | None, given: Given = _NONE) -> Chart:
        """Run best first, and only until `goal` has its final value. Other items may be missing."""
        if goal not in self._stopping:
            self._stopping[goal] = self._engine_for(self.program, goal)
        return self._stopping[goal].run(self.facts(words, given))

    def facts(self, words: Sequence[str] | None, given: Given) -> Mapping[Functor, Mapping[Key, Term] | Relation]:
        if words is None:
            return given
        return {**self.encoder.sentence(words), **given} if given else self.encoder.sentence(words)


def log_of_goal(chart: Chart) -> float:
    return arithmetic.log(chart.value(GOAL) or 0)
