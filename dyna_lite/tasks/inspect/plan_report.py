"""Describes how the engine ran a program: each stratum's back end, order, loops and storage."""

from collections.abc import Iterator, Sequence

from dyna_lite.analysis.clauses import Constant, Operand, Slot
from dyna_lite.analysis.flatten import Flattener
from dyna_lite.analysis.lower import is_internal
from dyna_lite.analysis.updates import Update
from dyna_lite.engine.plan.kernel import Kernel, Path, Scan
from dyna_lite.engine.plan.plan import Plan
from dyna_lite.engine.run.chart import Chart
from dyna_lite.syntax.printer import show_rule, show_term
from dyna_lite.terms import Functor

_UPDATES = {
    Update.ONCE: "each item is computed once",
    Update.PROPAGATE: "cycles pass on changes",
    Update.RECOMPUTE: "cycles are recomputed until they settle",
}


def describe_order(plan: Plan) -> str:
    keys = [
        " and ".join(f"argument {column + 1} of {f}" for f, column in axis.columns.items() if not is_internal(f))
        + (" ascending" if axis.sign > 0 else " descending")
        for axis in plan.order.axes
        if any(not is_internal(functor) for functor in axis.columns)
    ]
    updates = {"best first" if group.best_first else _UPDATES[group.update] for group in plan.groups}
    if len(updates) > 1:
        updates.discard(_UPDATES[Update.ONCE])
    return "; ".join([*([f"by {', then '.join(keys)}"] if keys else []), *sorted(updates)])


def describe_plan(chart: Chart) -> list[str]:
    lines = []
    for backend, evaluator, reason, why_not_dense in chart.strata:
        functors = ", ".join(map(str, evaluator.stratum.functors))
        lines.append(f"stratum {functors}: {backend or 'no'} back end, as {reason}")
        if hasattr(evaluator, "loops"):
            lines += (f"  storage of {functor}: {kind}" for functor, kind in evaluator.storage().items())
            lines += (f"  {line}" for line in evaluator.loops())
        elif backend:
            plan = evaluator.plan
            lines += [f"  it needs the agenda, since {why_not_dense}"] if why_not_dense else []
            lines.append(f"  order: {describe_order(plan)}")
            lines += (f"  storage of {functor}: {kind}" for functor, kind in evaluator.storage().items())
            lines += _loops(plan, chart)
    return lines


def _loops(plan: Plan, chart: Chart) -> Iterator[str]:
    kernels: list[tuple[Kernel, Functor | None, str]] = [(kernel, None, "once") for kernel in plan.seeds]
    for functor, triggers in plan.triggers.items():
        kernels += [(kernel, functor, "at each change of") for kernel in triggers.within]
        kernels += [(kernel, functor, "for each final") for kernel in triggers.across]
    for clause in (typed.clause for typed in plan.live):
        if clause.rule:
            yield f"  rule {show_rule(clause.rule)}"
            names = {slot: each.name for slot, each in Flattener(clause.rule, chart.defined).variables.items()}
            for kernel, trigger, when in kernels:
                if kernel.clause is clause:
                    start = f"{when} {_item(trigger, kernel.given, names)}" if trigger else when
                    scans = [_scan(step, names) for step in kernel.steps if isinstance(step, Scan)]
                    yield f"    {start}: {', '.join(scans) or 'fire'}"


def _scan(scan: Scan, names: dict[Slot, str]) -> str:
    known = dict(zip(scan.index.paths, scan.key, strict=True))
    known |= {Path(column): slot for column, slot in zip(scan.index.free_columns, scan.slots, strict=True)}
    functor = scan.index.functor
    item = _item(functor, [known[Path(column)] for column in range(functor.arity)], names)
    return f"{'loop over' if scan.slots else 'look up'} {item}{' by its value' * (Path(functor.arity) in known)}"


def _item(functor: Functor, args: Sequence[Operand], names: dict[Slot, str]) -> str:
    shown = [show_term(arg.value) if isinstance(arg, Constant) else names.get(arg, "_") for arg in args]
    return f"{functor.name}({','.join(shown)})" if shown else functor.name
