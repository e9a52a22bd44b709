"""Turns kernels into chains of closures over a list of slots."""

from collections.abc import Callable, Mapping, Sequence
from operator import itemgetter
from typing import Any

from dyna_lite.analysis.clauses import Apply, Clause, Constant, Expression, Operand, Slot
from dyna_lite.arithmetic import NUMBER_TYPES, OPERATORS, Undefined
from dyna_lite.engine.plan.kernel import Assign, Firing, Kernel, Narrow, Pack, Path, Revert, Scan, Step, Test, Unpack
from dyna_lite.engine.python.store import Buckets, Store
from dyna_lite.terms import FALSE, Functor, Item, Key, Struct, Term, as_key

Slots = list[Any]
Action = Callable[[Slots], None]
# Called with the trigger's key, its value or change, and its value before the change.
Runner = Callable[[Key, Term | None, Term | None], None]

_SCANS_BETWEEN_CHECKS = 4096


class KernelContext:
    """Gives running kernels their relations, counts their steps, and takes their errors."""

    def __init__(self, stores: Mapping[Functor, Store]) -> None:
        self.stores = stores
        self.effort = 0
        self.next_check: float = _SCANS_BETWEEN_CHECKS

    def check(self) -> None:
        """Called every so often; raises to stop the work."""
        self.next_check = self.effort + _SCANS_BETWEEN_CHECKS

    def reject(self, error: Undefined, clause: Clause, head: Item | None) -> None:
        """A firing has no value. Returning skips it."""
        raise error


def compile_kernel(kernel: Kernel, host: KernelContext, emit: Callable[[Key, Any, Slots], None]) -> Runner:
    """`emit` gets each firing's head, its value, and the slots."""
    head = _key(kernel.clause.args)
    value = _expression(kernel.value or Constant(FALSE))

    def fire(slots: Slots) -> None:
        try:
            emit(head(slots), value(slots), slots)
        except Undefined as error:
            first = next((each for each in slots if isinstance(each, Undefined)), error)
            host.reject(first, kernel.clause, Item(kernel.clause.head, head(slots)))

    action: Action = fire
    for step in reversed(kernel.steps):
        action = _step(step, action, kernel, host)
    given = [slot.number for slot in kernel.given]
    change = kernel.change.number if kernel.change else kernel.size

    def run(key: Key, changed: Term | None, old: Term | None) -> None:
        slots: Slots = [None] * (kernel.size + 3)
        for number, term in zip(given, key, strict=True):
            slots[number] = term
        slots[change], slots[-2], slots[-1] = changed, key, old
        action(slots)

    return run


def record(kernels: Sequence[Kernel], host: KernelContext, found: list[Firing]) -> list[Runner]:
    """Runners that list their firings in `found`."""

    def runner(kernel: Kernel) -> Runner:
        clause = kernel.clause
        return compile_kernel(
            kernel, host, lambda _, value, slots: found.append(Firing(clause, tuple(slots[: clause.size]), value))
        )

    return list(map(runner, kernels))


def _expression(expression: Expression) -> Callable[[Slots], Term]:
    match expression:
        case Slot(number):
            return itemgetter(number)
        case Constant(value):
            return lambda _: value
        case Apply(name, args):
            operator, first, last = OPERATORS[name], _expression(args[0]), _expression(args[-1])
            if len(args) == 1:
                return lambda slots: operator(first(slots))
            return lambda slots: operator(first(slots), last(slots))


def _key(operands: Sequence[Operand]) -> Callable[[Slots], Key]:
    numbers = [operand.number for operand in operands if isinstance(operand, Slot)]
    if len(numbers) == len(operands) > 1:
        return itemgetter(*numbers)
    parts = list(map(_expression, operands))
    return lambda slots: tuple([part(slots) for part in parts])


def _step(step: Step, rest: Action, kernel: Kernel, host: KernelContext) -> Action:
    match step:
        case Scan():
            return _scan(step, rest, host)
        case Assign() | Test():
            return _compute(step, rest, kernel, host)
        case Unpack(Slot(source), name, targets):

            def action(slots: Slots) -> None:
                term = slots[source]
                if type(term) is Struct and term.name == name and len(term.args) == len(targets):
                    for target, arg in zip(targets, term.args, strict=True):
                        slots[target.number] = arg
                    rest(slots)

        case Pack(Slot(target), name, args):
            parts = _key(args)

            def action(slots: Slots) -> None:
                slots[target] = Struct(name, parts(slots))
                rest(slots)

        case Narrow(Slot(source), integer):

            def action(slots: Slots) -> None:
                if isinstance(slots[source], int if integer else NUMBER_TYPES):
                    rest(slots)

        case Revert(goal):
            matched = _key(goal.args)

            def action(slots: Slots) -> None:
                if matched(slots) == slots[-2]:
                    slots[goal.value.number] = slots[-1]
                if slots[goal.value.number] is not None:
                    rest(slots)

    return action


def _compute(step: Assign | Test, rest: Action, kernel: Kernel, host: KernelContext) -> Action:
    compute = _expression(step.expression)

    def action(slots: Slots) -> None:
        try:
            value = compute(slots)
        except Undefined as error:
            if not (isinstance(step, Assign) and step.is_hoisted):
                return host.reject(error, kernel.clause, None)
            # It counts only if the rule fires, and then the value fails on this slot.
            slots[step.slot.number] = error
            return rest(slots)
        if isinstance(step, Assign):
            slots[step.slot.number] = as_key(value) if step.as_key else value
        elif value is FALSE:
            return None
        return rest(slots)

    return action


def _scan(step: Scan, rest: Action, host: KernelContext) -> Action:
    store, key_of, value_slot = host.stores[step.index.functor], _key(step.key), step.value.number
    binds = [(slot.number, column) for slot, column in zip(step.slots, step.index.free_columns, strict=True)]
    if not binds:
        key_of = _key([step.key[step.index.paths.index(Path(column))] for column in range(len(step.key))])

        def probe(slots: Slots) -> None:
            slots[value_slot] = store.values.get(key_of(slots))
            if slots[value_slot] is not None:
                rest(slots)

        return probe
    buckets: Buckets = store.index(step.index) if step.key else {(): store.values}

    def scan(slots: Slots) -> None:
        bucket = buckets.get(key_of(slots))
        if bucket:
            host.effort += len(bucket)
            if host.effort > host.next_check:
                host.check()
            for key, slots[value_slot] in bucket.items():
                for number, column in binds:
                    slots[number] = key[column]
                rest(slots)

    return scan
