"""Computes the gradient of any item with respect to a program's input facts."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from itertools import islice

import numpy as np
from numpy.typing import ArrayLike

from dyna_lite import arithmetic
from dyna_lite.analysis.input_schema import input_schema_of
from dyna_lite.analysis.lower import lower
from dyna_lite.engine.backend.limits import Limits
from dyna_lite.engine.run.arrays import Labels, Reals, Scaled, to_array
from dyna_lite.engine.run.chart import Chart
from dyna_lite.engine.run.engine import Backend
from dyna_lite.grammar.facts import FactEncoder
from dyna_lite.grammar.model import Grammar
from dyna_lite.support.errors import DynaError
from dyna_lite.syntax.printer import show_item
from dyna_lite.syntax.reader import read_pattern
from dyna_lite.syntax.tree import Call, Program, Variable, walk
from dyna_lite.tasks.prepared import PreparedProgram
from dyna_lite.tasks.sentences import Sentence, words_of
from dyna_lite.terms import Functor, Item, Key, Number, Term
from dyna_lite.transform.gradient import adjoint_of, value_sources, with_adjoints
from dyna_lite.transform.inputs import separate_facts

Tables = Mapping[Functor, Mapping[Key, Term]]


class Adjoints(PreparedProgram):
    """A program run together with its adjoints, on input weights that can be replaced without compiling again."""

    def __init__(
        self,
        program: Program,
        target: Call,
        inputs: Tables,
        encoder: FactEncoder,
        of_log: bool,
        backend: Backend,
        limits: Limits | None,
    ) -> None:
        defined = {*inputs, *encoder.fixed, *encoder.varying, *(rule.head.functor for rule in program.rules)}
        self._keys = {functor: Labels(list(table)) for functor, table in inputs.items()}
        rules = with_adjoints(program, target, inputs, defined, of_log)
        super().__init__(rules, encoder.with_fixed({**encoder.fixed, **inputs}), backend, limits)

    def set_weights(self, weights: Reals) -> None:
        """In the order of the inputs' tables."""
        values = iter([w if abs(w) >= arithmetic.SMALLEST else arithmetic.narrow(Decimal(w)) for w in weights.tolist()])
        self.engine.replace_static_facts(
            {f: dict(zip(keys.places, islice(values, len(keys.places)), strict=True)) for f, keys in self._keys.items()}
        )

    def gradient(self, chart: Chart) -> Scaled:
        parts = [to_array(chart.relations.get(adjoint_of(functor)), keys) for functor, keys in self._keys.items()]
        return Scaled(*map(np.concatenate, zip(to_array(None, Labels([])), *parts, strict=True)))


@dataclass(frozen=True, eq=False)
class Gradient:
    value: Number  # of the item, or its log
    gradient: Reals  # one entry for each of the inputs
    _chart: Chart = field(repr=False)

    def outside(self, pattern: str) -> dict[str, Term]:
        """The derivative with respect to each derived item that matches: in a sum of products, its outside weight."""
        call = read_pattern(pattern)
        found = self._chart.query(Call(adjoint_of(call.functor).name, call.args))
        return {show_item(Item(call.functor, item.key)): value for item, value in found.items()}


class Differentiable:
    """Treats one item of a program as a function of the numeric facts that its value is computed from.

    Use it for facts that are in the program or come from a grammar; for arrays, use `Solver.gradient`. Assigning
    new `weights` compiles nothing. A call, with a sentence if the program reads one, gives the item's `value`, its
    `gradient`, and `outside(pattern)`, which is the derivative with respect to the derived items that match.

    Args:
        program: Rules from `read_program` or `load_program`.
        of: The item, without variables.
        log: Whether to differentiate the item's natural log, which works beyond the range of doubles too.
        grammar: A grammar, whose rules the program gets as facts.
        backend, limits: As for `prepare`.

    Raises:
        DynaError: If the item has a variable, or from a call if its value is no number.

    >>> from dyna_lite import Differentiable, read_program
    >>> square = Differentiable(read_program("x = 3. goal += x * x."))
    >>> square.inputs, square().gradient.tolist()
    (('x',), [6.0])
    >>> square.weights = [5]
    >>> square().value
    25.0
    """

    def __init__(
        self,
        program: Program,
        of: str = "goal",
        *,
        log: bool = False,
        grammar: Grammar | None = None,
        backend: Backend = "auto",
        limits: Limits | None = None,
    ) -> None:
        self._target, self._log, self._options = read_pattern(of), log, (backend, limits)
        if any(isinstance(node, Variable) for node in walk(self._target)):
            raise DynaError("a gradient is of one item; this has a variable", self._target.position)
        self._encoder = FactEncoder(input_schema_of(program), grammar, backend, limits)
        supplied = self._encoder.fixed
        defined = lower(program, [*supplied, *self._encoder.varying]).defined
        sources = value_sources(program, self._target.functor, defined)
        self._program, self._inputs, self._shown_as = separate_facts(program, supplied, sources, defined)
        self._fixed = {f: table for f, table in supplied.items() if f not in self._shown_as.values()}
        values = [value for table in self._inputs.values() for value in table.values()]
        if any(isinstance(value, Decimal) for value in values):
            raise DynaError("an input's weight is beyond the range of the doubles that a gradient is given in")
        self._weights: Reals = np.array(values, float)
        self._runs: dict[bool, Adjoints] = {}

    @cached_property
    def inputs(self) -> tuple[str, ...]:
        """The facts, in the order of `weights` and of a gradient."""
        return tuple(show_item(Item(self._shown_as[f], key)) for f, table in self._inputs.items() for key in table)

    @property
    def weights(self) -> Reals:
        """Read-only: assign a whole array to change them."""
        view = self._weights.view()
        view.flags.writeable = False
        return view

    @weights.setter
    def weights(self, weights: ArrayLike) -> None:
        array = np.array(weights, float)
        if array.shape != self._weights.shape or np.isnan(array).any():
            raise DynaError(f"expected {len(self._weights)} numbers, one for each of the inputs, and no NaN")
        self._weights = array
        for adjoints in self._runs.values():
            adjoints.set_weights(array)

    def __call__(self, sentence: Sentence | None = None) -> Gradient:
        """An item with no value counts as 0."""
        has_sentence = sentence is not None
        if has_sentence not in self._runs:
            encoder = self._encoder.with_fixed(self._fixed)
            encoder.varying = encoder.varying if has_sentence else []
            run = Adjoints(self._program, self._target, self._inputs, encoder, self._log, *self._options)
            run.set_weights(self._weights)
            self._runs[has_sentence] = run
        run = self._runs[has_sentence]
        chart = run.run(None if sentence is None else words_of(sentence))
        value = next(iter(chart.query(self._target).values()), 0.0)
        if not isinstance(value, arithmetic.NUMBER_TYPES) or (self._log and value < 0):
            raise DynaError(
                f"this item has no {'log' if self._log else 'number'} to differentiate", self._target.position
            )
        if isinstance(value, Decimal) and not self._log:
            raise DynaError("this item is beyond the range of doubles; take log=True", self._target.position)
        return Gradient(arithmetic.log(value) if self._log else value, run.gradient(chart).over(0), chart)
