"""Computes the gradient of any item with respect to a program's input facts."""

from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from dyna_lite import arithmetic
from dyna_lite.analysis.input_schema import input_schema_of
from dyna_lite.analysis.lower import lower
from dyna_lite.engine.backend.limits import Limits
from dyna_lite.engine.run.arrays import Reals
from dyna_lite.engine.run.chart import Chart
from dyna_lite.engine.run.engine import Backend
from dyna_lite.engine.run.weights import FactTables
from dyna_lite.grammar.facts import FactEncoder
from dyna_lite.grammar.model import Grammar
from dyna_lite.support.errors import DynaError
from dyna_lite.syntax.printer import show_item
from dyna_lite.syntax.reader import read_pattern
from dyna_lite.syntax.tree import Call, Program
from dyna_lite.tasks.prepared import PreparedProgram
from dyna_lite.tasks.programs.fact_gradient import FactGradient, require_ground
from dyna_lite.tasks.sentences import Sentence, words_of
from dyna_lite.terms import Item, Number, Term
from dyna_lite.transform.gradient import adjoint_of, value_sources
from dyna_lite.transform.inputs import separate_facts


@dataclass(frozen=True, eq=False)
class Gradient:
    value: Number  # of the item, or its log
    gradient: Reals  # one entry for each of the inputs
    _source: Chart | Callable[[], Chart] = field(repr=False)  # a dense kernel keeps no items, so they take another run

    @cached_property
    def _chart(self) -> Chart:
        return self._source if isinstance(self._source, Chart) else self._source()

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
        require_ground(self._target)
        self._encoder = FactEncoder(input_schema_of(program), grammar, backend, limits)
        supplied = self._encoder.fixed
        defined = lower(program, [*supplied, *self._encoder.varying]).defined
        sources = value_sources(program, self._target.functor, defined)
        self._program, self._inputs, self._shown_as = separate_facts(program, supplied, sources, defined)
        self._fixed = {f: table for f, table in supplied.items() if f not in self._shown_as.values()}
        values = [value for table in self._inputs.values() for value in table.values()]
        if any(isinstance(value, Decimal) for value in values):
            raise DynaError("an input's weight is beyond the range of the doubles that a gradient is given in")
        self._tables = FactTables(self._inputs)
        self._gradients: dict[bool, FactGradient] = {}
        self.weights = np.array(values, float)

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
        if array.shape != (len(self._tables),) or np.isnan(array).any():
            raise DynaError(f"expected {len(self._tables)} numbers, one for each of the inputs, and no NaN")
        self._weights, self._facts = array, self._tables.weighted(array)

    def __call__(self, sentence: Sentence | None = None) -> Gradient:
        """An item with no value counts as 0."""
        words, facts = None if sentence is None else tuple(words_of(sentence)), self._facts
        if (has_sentence := words is not None) not in self._gradients:
            encoder = self._encoder.with_fixed(self._fixed)
            encoder.varying = encoder.varying if has_sentence else []
            forward = PreparedProgram(self._program, encoder, *self._options)
            keys = self._tables.keys
            self._gradients[has_sentence] = FactGradient(forward, self._target, self._log, list(keys), keys)
        gradient = self._gradients[has_sentence]
        found = gradient(words, weights=facts)
        value = found.value if found.value is not None else arithmetic.log(0) if self._log else 0.0
        return Gradient(value, found.along(facts), found.chart or partial(gradient.chart, words, weights=facts))
