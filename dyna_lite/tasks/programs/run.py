"""Runs a user's own program, and gives the items that were asked for."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from dyna_lite.analysis.input_schema import LENGTH, WORD, declaring, input_schema_of
from dyna_lite.analysis.static_analysis import checked
from dyna_lite.engine.backend.limits import Limits
from dyna_lite.engine.run.engine import Backend
from dyna_lite.grammar.facts import FactEncoder
from dyna_lite.grammar.model import Grammar
from dyna_lite.syntax.tree import Program
from dyna_lite.tasks.data.signature import UserFacts
from dyna_lite.tasks.programs.result import Run
from dyna_lite.tasks.programs.solver import RunSettings, Solver, as_tuple, checked_queries
from dyna_lite.tasks.sentences import Sentence
from dyna_lite.transform.optimizer import optimized

if TYPE_CHECKING:
    from dyna_lite.tasks.programs.semirings.algebra import Semiring


_SOLVERS_KEPT = 64


def prepare(
    program: Program,
    queries: str | Sequence[str] = "goal",
    *,
    grammar: Grammar | None = None,
    backend: Backend = "auto",
    limits: Limits | None = None,
    optimize: bool = True,
    semiring: "str | Semiring | None" = None,
    k: int = 5,
    features: str | Sequence[str] = (),
    early_stop: bool = False,
) -> Solver:
    """Make a program ready to be called on one set of facts after another.

    It is planned and compiled once for each kind of input, and not again for new shapes or values. The facts are a
    dict from a functor's name (or name/arity) to a number, bool or string; an array or a list, whose cells are counted
    from 0; a dict from keys to values; a `Table`; a scipy sparse array; or a pandas or Arrow table.

    Args:
        program: Rules from `read_program` or `load_program`.
        queries: Patterns of the items to give back, such as "goal" or "best(I,_)". A bare name gives all its items.
        grammar: A grammar, whose rules the program gets as facts.
        backend: "python" interprets, "native" compiles, and "auto" compiles what is large enough to gain by it.
        limits: How many items, megabytes and seconds one call may take.
        optimize: Whether to fold rules where that is cheaper. The results are the same.
        semiring: Another semiring to run the rules in, by name or as a `Semiring`.
        k: How many values the k-best semiring keeps.
        features: Patterns of the facts whose uses the expectation semiring counts.
        early_stop: Whether to go best first, and stop once the one queried item has its value.

    Returns:
        A `Solver`. Calling it with facts gives a `Run`, and its method `gradient` differentiates.

    Raises:
        DynaError: From a call, for a name that the program does not read, an input left out, the wrong number of
            axes, NaN, or one key with two values. The solver stays usable.

    >>> import numpy as np
    >>> from dyna_lite import prepare, read_program
    >>> solve = prepare(read_program("goal += a(I,J) * a(J,I)."))
    >>> solve({"a": np.array([[1.0, 2.0], [3.0, 4.0]])}).results
    {'goal': 29.0}
    >>> solve.gradient({"a": np.array([[1.0, 2.0], [3.0, 4.0]])})["a"].tolist()
    [[2.0, 6.0], [4.0, 8.0]]
    """
    settings = RunSettings(as_tuple(queries), backend, limits, optimize, semiring, k, as_tuple(features), early_stop)
    return Solver(program, grammar, settings)


def run(
    program: Program,
    *,
    grammar: Grammar | None = None,
    sentence: Sentence | None = None,
    facts: UserFacts | None = None,
    queries: str | Sequence[str] = ("goal",),
    backend: Backend = "auto",
    limits: Limits | None = None,
    optimize: bool = True,
    semiring: "str | Semiring | None" = None,
    k: int = 5,
    features: str | Sequence[str] = (),
    early_stop: bool = False,
) -> Run:
    """Evaluate a program on a sentence, on facts, or on its own, and give the items that match `queries`.

    The parameters and errors are those of `prepare` and of calling its result. Without `facts`, an input that is left
    out is only a warning. The program keeps what was prepared, so a second call is quick.

    >>> from dyna_lite import read_program, run
    >>> run(read_program("goal += weight(_)."), facts={"weight": [1, 2, 3]}).results
    {'goal': 6}
    """
    options = (backend, limits, optimize, semiring, k, as_tuple(features), early_stop, facts is not None)
    return kept_solver(program, grammar, RunSettings(as_tuple(queries), *options))(facts, sentence=sentence)


def kept_solver(program: Program, grammar: Grammar | None, settings: RunSettings) -> Solver:
    """A grammar's tables are the larger part of what is prepared, so that lives with the grammar if there is one."""
    checked_queries(program, grammar, ())
    kept: dict[object, Solver] = (grammar._prepared if grammar else program._prepared).setdefault(Solver, {})
    solver = kept.pop((program, settings), None) or Solver(program, grammar, settings)
    kept[program, settings] = solver  # the most recently used comes last
    if len(kept) > _SOLVERS_KEPT:
        kept.pop(next(iter(kept)), None)
    return solver


def wants_sentences(program: Program) -> bool:
    schema = input_schema_of(program)
    return schema.is_given(WORD) or schema.is_given(LENGTH)


def optimized_for(program: Program, grammar: Grammar) -> Program:
    """What `run` would evaluate on this grammar."""
    schema = input_schema_of(checked(program))
    encoder = FactEncoder(schema, grammar)
    if not wants_sentences(program):
        encoder.without_sentences()
    return declaring(optimized(program, encoder.fixed, encoder.varying), schema.settings)
