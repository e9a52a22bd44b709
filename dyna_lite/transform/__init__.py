"""Rewrites programs. Each function gives a new program, or raises a DynaError that says why it cannot.

Only the names in `__all__` are public. The modules are imported late, since `dyna run` needs only the optimiser.
Read `nodes` and `bodies` first, since the rest use them; then `folding`, `unfolding` and `optimizer`; `templates`
and `demand` for magic; and `semirings` and `gradient`.
"""

from collections.abc import Callable, Sequence

from dyna_lite.analysis.input_schema import declaring, input_schema_of
from dyna_lite.analysis.lint import suggest
from dyna_lite.analysis.static_analysis import checked
from dyna_lite.support.errors import DynaError
from dyna_lite.syntax.printer import show_program
from dyna_lite.syntax.reader import read_pattern, read_program
from dyna_lite.syntax.tree import Call, Program

__all__ = ["change_semiring", "fold", "magic", "optimize", "program_text", "prune", "unfold"]


def fold(program: Program, items: str | None = None) -> Program:
    """Fold `items`, such as "rewrite(X,Y,Z), phrase(Z,Mid,J)", or else whatever lowers the cost."""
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
    """Replace each use of `functor`, a name or name/arity, by the bodies of its rules."""
    from dyna_lite.transform.unfolding import unfolded

    return _applying(program, lambda: unfolded(program, functor))


def magic(program: Program, queries: str | Sequence[str] = "goal") -> Program:
    """Build only the items that these queries demand."""
    from dyna_lite.transform.demand import with_demand

    return _applying(program, lambda: with_demand(program, _patterns(program, queries)))


def prune(program: Program, queries: str | Sequence[str] = "goal") -> Program:
    """Remove the rules that never fire, or that these queries cannot need."""
    from dyna_lite.transform.pruning import pruned

    return _applying(program, lambda: pruned(program, _patterns(program, queries)))


def optimize(program: Program) -> Program:
    """The cheapest folds and join orders found, for inputs of any size."""
    from dyna_lite.transform.optimizer import optimized

    return _applying(program, lambda: optimized(program))


def change_semiring(program: Program, semiring: str) -> Program:
    """The program in one of inside, viterbi, min-cost, max-plus, log and boolean."""
    from dyna_lite.transform.semirings import semiring_named, with_semiring

    return with_semiring(checked(program), semiring_named(semiring))


def program_text(program: Program) -> str:
    """The rules, one a line, as `read_program` reads them."""
    return show_program(checked(program))


def _applying(program: Program, change: Callable[[], Program]) -> Program:
    """The result must get the same facts from a grammar as the program did."""
    settings = input_schema_of(checked(program)).settings
    return declaring(change(), settings)


def _patterns(program: Program, queries: str | Sequence[str]) -> list[Call]:
    patterns = [read_pattern(query) for query in ([queries] if isinstance(queries, str) else queries)]
    defined = {rule.head.functor for rule in program.rules}
    for pattern in patterns:
        if pattern.functor not in defined:
            hint = suggest(pattern.functor, defined) or "; say what is wanted with -q, as in -q 'f(1,X)'"
            raise DynaError(f"nothing defines {pattern.functor}{hint}")
    return patterns
