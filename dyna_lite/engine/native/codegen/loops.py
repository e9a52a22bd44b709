"""Emits one kernel, as nested loops and tests."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import NamedTuple

from dyna_lite.analysis.clauses import Apply, Constant, Expression, Operand, Slot
from dyna_lite.analysis.types import Kind
from dyna_lite.engine.native.codegen import indexes, nodes, operators, simd, values
from dyna_lite.engine.native.codegen.builders import FunctionBuilder
from dyna_lite.engine.native.codegen.containers import all_equal
from dyna_lite.engine.native.codegen.values import TypedValue
from dyna_lite.engine.native.llvm.ir import Value
from dyna_lite.engine.native.memory.words import ABSENT, ATOMS, Sort
from dyna_lite.engine.plan.kernel import Assign, Kernel, Narrow, Pack, Revert, Scan, Step, Test, Unpack
from dyna_lite.engine.plan.plan import Plan
from dyna_lite.terms import Functor


class TriggerItem(NamedTuple):
    """The item that a kernel starts from. Values are in words."""

    functor: Functor
    args: Sequence[Value]
    change: Sequence[Value] = ()
    old: Sequence[Value] = ()  # ABSENT on its first visit


class LoopNest:
    """Emits a kernel's steps one by one, and remembers the value in each slot."""

    def __init__(
        self, f: FunctionBuilder, plan: Plan, kernel: Kernel, given: TriggerItem | None, settling: bool
    ) -> None:
        self.f, self.plan, self.kernel, self.given, self.settling = f, plan, kernel, given, settling
        self.typed = next(typed for typed in plan.clauses if typed.clause is kernel.clause)
        self.slots: dict[Slot, TypedValue] = {}
        if given:
            self._bind(kernel.given, given.args, plan.relation_types[given.functor].columns)
            if kernel.change:
                self.slots[kernel.change] = values.from_words(given.change, indexes.format_of(f, given.functor))

    def _bind(self, slots: Sequence[Slot], words: Sequence[Value], kinds: Sequence[Kind]) -> None:
        for slot, word, kind in zip(slots, words, kinds, strict=True):
            self.slots[slot] = TypedValue(Sort.INTEGER if kind == Kind.INTEGER else Sort.TERM, word)

    def words(self, operands: Sequence[Operand]) -> list[Value]:
        return [self.slots[each].value if isinstance(each, Slot) else self.f.constant(each.value) for each in operands]

    def evaluate(self, expression: Expression) -> TypedValue:
        match expression:
            case Slot():
                return self.slots[expression]
            case Constant(value):
                return values.literal(self.f, value)
            case Apply(operator, args):
                operands = [self.evaluate(arg) for arg in args]
                are_whole = all(operand.sort is Sort.INTEGER for operand in operands)
                if operator == "**" and are_whole and self.typed.bounds(args[1]).low >= 0:
                    return operators.whole_power(self.f, operands[0].value, operands[1].value)
                return operators.apply(self.f, operator, *operands)

    def contribution(self) -> TypedValue:
        """The firing's value, in the format of its head."""
        assert self.kernel.value
        return values.coerce(
            self.f, self.evaluate(self.kernel.value), indexes.format_of(self.f, self.kernel.clause.head)
        )

    def enter(self, step: Step, loops: ExitStack, prelude: simd.Prelude = lambda: None) -> None:
        f, slots = self.f, self.slots
        assert f.skip
        match step:
            case Scan(index, key, targets, value):
                columns, words = loops.enter_context(indexes.scan(f, index, self.words(key), prelude))
                if self.settling and index.functor in self.plan.functors and self.plan.recomputes(index.functor):
                    f.require(words[0].differs(ABSENT))  # a recomputed item can lose its value
                self._bind(
                    targets, columns, [self.plan.relation_types[index.functor].columns[c] for c in index.free_columns]
                )
                slots[value] = values.from_words(words, indexes.format_of(f, index.functor))
            case Unpack(term, name, targets):
                args = nodes.unpack(f, values.to_word(f, slots[term]), Functor(name, len(targets)), f.skip)
                self._bind(targets, args, [Kind.ANY] * len(args))
            case Pack(term, name, parts, create):
                word = nodes.pack(f, Functor(name, len(parts)), self.words(parts), None if create else f.skip)
                slots[term] = TypedValue(Sort.TERM, word)
            case Assign(slot, expression, as_key):
                typed_value = slots[slot] = self.evaluate(expression)
                if as_key:
                    slots[slot] = TypedValue(
                        Sort.TERM if typed_value.is_real else typed_value.sort, values.to_word(f, typed_value)
                    )
            case Test(expression):
                f.require(values.holds(f, self.evaluate(expression)))
            case Narrow(slot, integer=False):
                f.require(values.is_number(f, slots[slot]))
            case Narrow(slot, integer=True):
                slots[slot] = TypedValue(Sort.INTEGER, values.to_word(f, slots[slot]))
                f.require(slots[slot].value < ATOMS)
            case Revert(goal):
                assert self.given
                is_trigger = all_equal(f, self.words(goal.args), self.given.args)
                f.require(~is_trigger | self.given.old[0].differs(ABSENT))
                old = values.from_words(self.given.old, indexes.format_of(f, goal.functor))
                slots[goal.value] = values.choose(is_trigger, old, slots[goal.value])


def _shared_steps(kernel: Kernel) -> list[Step]:
    return [step for step in kernel.steps if not (isinstance(step, Assign) and step.is_hoisted)]


def by_loops(kernels: Sequence[Kernel]) -> list[list[Kernel]]:
    """Kernels that differ only in what they contribute can share one loop nest."""
    groups: dict[str, list[Kernel]] = {}
    for kernel in kernels:  # keyed by text, since 1 equals 1.0
        groups.setdefault(repr((kernel.given, kernel.change, _shared_steps(kernel))), []).append(kernel)
    return list(groups.values())


@contextmanager
def shared_firings(
    f: FunctionBuilder,
    plan: Plan,
    kernels: Sequence[Kernel],
    given: TriggerItem | None,
    settling: bool = True,
    shortcut_for: Callable[[LoopNest], simd.Shortcut | None] = lambda _: None,
) -> Iterator[list[LoopNest]]:
    """The body runs for each firing. `settling` is whether the stratum is still being evaluated."""
    leader, *_ = nests = [LoopNest(f, plan, kernel, given, settling) for kernel in kernels]
    remaining = [deque(kernel.steps) for kernel in kernels]
    before: dict[Slot, TypedValue] = {}

    def hoisted_before(scan: Step) -> simd.Shortcut | None:
        for nest, steps in zip(nests, remaining, strict=True):
            while steps[0] != scan:
                nest.enter(steps.popleft(), loops)
        before.update(leader.slots)  # what a kernel hoists is its own
        return shortcut_for(leader) if scan is leader.kernel.steps[-1] else None

    with f.attempt(), ExitStack() as loops:
        for step in _shared_steps(leader.kernel):
            before.update(leader.slots)
            leader.enter(step, loops, partial(hoisted_before, step))
            for steps in remaining:
                steps.popleft()
            for nest in nests[1:]:
                nest.slots |= {
                    slot: typed_value
                    for slot, typed_value in leader.slots.items()
                    if typed_value is not before.get(slot)
                }
        yield nests


@contextmanager
def firings(
    f: FunctionBuilder, plan: Plan, kernel: Kernel, given: TriggerItem | None, settling: bool = True
) -> Iterator[LoopNest]:
    with shared_firings(f, plan, [kernel], given, settling) as (nest,):
        yield nest
