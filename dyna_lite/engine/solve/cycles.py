"""Solves the sums of one level outright, where passing changes round its cycles is slow."""

from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal, Overflow, localcontext

from dyna_lite import arithmetic
from dyna_lite.analysis.clauses import Apply, Expression, Slot, evaluate, slots
from dyna_lite.arithmetic import EXACT, Aggregator
from dyna_lite.engine.plan.kernel import Firing
from dyna_lite.engine.plan.plan import Plan
from dyna_lite.engine.solve.convergence import diverges, grows_forever
from dyna_lite.engine.solve.newton import Monomial, Unsolvable, least_solution
from dyna_lite.engine.solve.swallowed import refuse_swallowed_cycles
from dyna_lite.terms import Item, Number, Term

_Terms = list[tuple[Number, tuple[int, ...]]]


def solve_level(
    plan: Plan, bases: Mapping[Item, Term | None], firings: Iterable[Firing], check_time: Callable[[], None]
) -> dict[Item, Number]:
    """The values of a level's `+=` and `log+=` items.

    `bases` has what each gets from earlier levels. `firings` are those within the level, and may repeat.
    """
    items, firings = list(bases), list(firings)
    refuse_swallowed_cycles(plan, firings, check_time)
    if not items:
        return {}
    numbers = {item: number for number, item in enumerate(items)}
    in_logs = [plan.aggregators[item.functor] is Aggregator.LOG_SUM for item in items]
    sums: list[_Terms] = [[] if base is None else [(arithmetic.number(base), ())] for base in bases.values()]
    for (clause, body), firing in {(firing.clause, firing.body): firing for firing in firings}.items():
        if (head := numbers.get(firing.head)) is not None:
            unknowns = {goal.value: numbers[i] for goal, i in zip(clause.goals, body, strict=True) if i in numbers}
            sums[head] += _expand(clause.value, unknowns, firing, in_logs[head])
    with localcontext(EXACT):
        try:
            system = [
                [Monomial(_exactly(factor, logs), product) for factor, product in terms]
                for terms, logs in zip(sums, in_logs, strict=True)
            ]
            solution = least_solution(system, check_time)
        except Overflow:
            raise diverges(plan, items[0], "its cycle has a log whose weight is out of range") from None
        except Unsolvable as error:
            raise grows_forever(plan, items[error.unknown]) from None
        return dict(zip(items, map(_rounded, solution, in_logs), strict=True))


def _exactly(factor: Number, in_logs: bool) -> int | Decimal:
    if in_logs:
        return Decimal(factor).exp()
    return factor if isinstance(factor, int) else Decimal(factor)


def _rounded(value: int | Decimal, in_logs: bool) -> Number:
    if in_logs:
        return float(Decimal(value).ln())
    return value if isinstance(value, int) else arithmetic.narrow(value)


def _expand(expression: Expression, unknowns: Mapping[Slot, int], firing: Firing, in_logs: bool) -> _Terms:
    """The expression as a sum of products, each a factor and the unknowns that it multiplies."""
    if unknowns.keys().isdisjoint(slots(expression)):
        return [(arithmetic.number(evaluate(expression, firing.slots)), ())]
    if not isinstance(expression, Apply):
        return [(0 if in_logs else 1, (unknowns[next(slots(expression))],))]
    operator = expression.operator
    parts = [_expand(arg, unknowns, firing, in_logs) for arg in expression.args]
    if in_logs or operator in ("*", "/"):
        combine = {"+": arithmetic.add, "-": arithmetic.subtract, "*": arithmetic.multiply, "/": arithmetic.divide}
        return [(combine[operator](a, b), left + right) for a, left in parts[0] for b, right in parts[1]]
    if operator != "+":
        parts[-1] = [(arithmetic.negate(factor), product) for factor, product in parts[-1]]
    return [term for part in parts for term in part]
