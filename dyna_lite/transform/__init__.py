"""Rewrites programs. Each function gives a new program, or raises a DynaError that says why it cannot.

Only the names in `__all__` are public. The modules are imported late, since `dyna run` needs only the optimiser.
Read `nodes` and `bodies` first, since the rest use them; then `folding`, `unfolding` and `optimizer`; `templates`
and `demand` for magic; `specialization`; and `semirings` and `gradient`.
"""

import warnings
from collections.abc import Callable, Sequence

from dyna_lite.analysis.input_schema import declaring, input_schema_of
from dyna_lite.analysis.lint import suggest
from dyna_lite.analysis.static_analysis import checked
from dyna_lite.support.errors import DynaError, DynaWarning
from dyna_lite.syntax.printer import show_program
from dyna_lite.syntax.reader import read_pattern, read_program
from dyna_lite.syntax.tree import Call, Program

__all__ = ["change_semiring", "fold", "magic", "optimize", "program_text", "prune", "unfold"]


def fold(program: Program, items: str | None = None) -> Program:
    """Move some factors of a rule into a rule of their own, so that their sum is computed once.

    Args:
        program: The rules to rewrite.
        items: The factors and conditions, spelled as in the rule. By default, any that lower the cost are folded.

    Returns:
        A new program with the same answers.

    Raises:
        DynaError: If no rule has these items, or the fold could change an answer.

    >>> from dyna_lite import read_program
    >>> fold(read_program("goal += a(I,J) * b(J,K) * c(K)."), "b(J,K), c(K)")
    goal_part(J) += b(J,K) * c(K).
    goal += a(I,J) * goal_part(J).
    """
    from dyna_lite.transform.folding import fold_parts
    from dyna_lite.transform.optimizer import optimized

    if items is None:
        return _applying(program, lambda: optimized(program, reorder=False))
    if not items.strip():
        raise DynaError("no items to fold are given")
    rule, *others = read_program(f"fold :- {items.strip().removesuffix('.')}\n.", "<items to fold>").rules
    if others or not rule.conditions:
        raise DynaError("give the items to fold with commas between them")
    return _applying(program, lambda: fold_parts(program, rule.conditions))


def unfold(program: Program, functor: str) -> Program:
    """Replace each use of a functor by the bodies of its rules.

    Args:
        program: The rules to rewrite.
        functor: Its name, or name/arity.

    Returns:
        A new program with the same answers. The functor's own rules stay until they are pruned.

    Raises:
        DynaError: If the functor has no rules, or no use of it can be unfolded without changing an answer.

    >>> from dyna_lite import read_program
    >>> unfold(read_program("part += b(_). goal += a * part."), "part")
    part += b(_).
    goal += a * b(_).
    """
    from dyna_lite.transform.unfolding import unfolded

    return _applying(program, lambda: unfolded(program, functor))


def magic(program: Program, queries: str | Sequence[str] = "goal") -> Program:
    """Add magic templates: a condition on each rule, that the queries demand its head.

    Args:
        program: The rules to rewrite.
        queries: Patterns of the items that are wanted, such as "goal" or "f(1,X)".

    Returns:
        A new program that gives those items the same values. It may end where the old one was infinite.

    Raises:
        DynaError: If nothing defines a query, or demand cannot be passed through a rule.

    >>> from dyna_lite import read_program
    >>> from dyna_lite import run
    >>> powers = read_program("power(0) += 1. power(N) += 2 * power(N-1).")
    >>> run(magic(powers, "power(10)"), queries="power(10)").results
    {'power(10)': 1024}
    """
    from dyna_lite.transform.demand import with_demand

    return _applying(program, lambda: with_demand(program, _patterns(program, queries)))


def prune(program: Program, queries: str | Sequence[str] = "goal") -> Program:
    """Remove the rules that never fire, or that the queries cannot need.

    Args:
        program: The rules to rewrite.
        queries: Patterns of the items that are wanted, such as "goal" or "f(1,X)".

    Returns:
        A new program that gives those items the same values.

    Raises:
        DynaError: If nothing defines a query.

    >>> from dyna_lite import read_program
    >>> prune(read_program("goal += x(_). spare += y(_)."))
    goal += x(_).
    """
    from dyna_lite.transform.pruning import pruned

    return _applying(program, lambda: pruned(program, _patterns(program, queries)))


def optimize(program: Program) -> Program:
    """Search for the cheapest folds and join orders, for inputs of any size.

    Args:
        program: The rules to rewrite.

    Returns:
        A new program with the same answers.

    Raises:
        DynaError: If the program cannot run, as when a variable is never bound.

    >>> from dyna_lite import read_program
    >>> from dyna_lite import cost
    >>> chain = read_program("goal += a(_I,J) * a(J,K) * a(K,_L).")
    >>> print(cost(chain).time, cost(optimize(chain)).time)
    k^4 k^2
    """
    from dyna_lite.transform.optimizer import optimized

    return _applying(program, lambda: optimized(program))


def change_semiring(program: Program, semiring: str) -> Program:
    """Rewrite a sum of products to combine the same derivations in another way.

    Args:
        program: The rules to rewrite.
        semiring: One of inside, viterbi, min-cost, max-plus, log and boolean.

    Returns:
        A new program, whose numbers and facts are converted to the semiring's scale.

    Raises:
        DynaError: If the semiring is unknown, or a recursion is no sum of products.

    >>> from dyna_lite import read_program
    >>> change_semiring(read_program("goal += a(I) * b(I)."), "min-cost")
    goal min= a(I) + b(I).
    """
    from dyna_lite.transform.semirings import semiring_named, with_semiring

    return with_semiring(checked(program), semiring_named(semiring))


def program_text(program: Program) -> str:
    """Give all the rules of a program, one a line, as `read_program` reads them.

    Raises:
        DynaError: If the argument is no `Program`.

    >>> from dyna_lite import read_program
    >>> program_text(read_program("goal+=x(_). x(1)=2.")).splitlines()
    ['goal += x(_).', 'x(1) = 2.']
    """
    return show_program(checked(program))


def _applying(program: Program, change: Callable[[], Program]) -> Program:
    """The result must get the same facts from a grammar as the program did."""
    settings = input_schema_of(checked(program)).settings
    if keyed := next((rule for rule in program.rules if rule.key is not None), None):
        cause = "the program is left as it is, since with_key refers to the rules as they are written"
        warnings.warn(DynaWarning(cause, keyed.position), stacklevel=3)
        return program
    return declaring(change(), settings)


def _patterns(program: Program, queries: str | Sequence[str]) -> list[Call]:
    patterns = [read_pattern(query) for query in ([queries] if isinstance(queries, str) else queries)]
    defined = {rule.head.functor for rule in program.rules}
    for pattern in patterns:
        if pattern.functor not in defined:
            hint = suggest(pattern.functor, defined) or "; say what is wanted with -q, as in -q 'f(1,X)'"
            raise DynaError(f"nothing defines {pattern.functor}{hint}")
    return patterns
