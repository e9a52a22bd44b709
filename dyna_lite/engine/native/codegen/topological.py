"""Emits a topological sort of a level whose order lies in its data, by Kahn's method.

A first pass finds the level's items, and counts the firings that reach each. An item then joins the queue only when the
last of those has come, so in a lattice each is popped once. If a cycle leaves some waiting, they are all let in.
"""

from dataclasses import replace

from dyna_lite.engine.native.codegen.builders import FunctionBuilder
from dyna_lite.engine.native.codegen.containers import length, pop_first
from dyna_lite.engine.native.codegen.items import QUEUED, WAITING, Items
from dyna_lite.engine.native.codegen.loops import TriggerItem, firings
from dyna_lite.engine.native.memory.names import Part, State
from dyna_lite.engine.plan.kernel import Assign, Visit
from dyna_lite.engine.plan.plan import Plan


def sort_level(f: FunctionBuilder, plan: Plan) -> None:
    """The level's first members are marked as queued, and are not yet in the queue."""
    parts = [Items(f, plan, functor) for functor in plan.functors]
    for items in parts:
        with items.members() as (number, row):
            items.enqueue(items.args(row), items.cell(items.args(row)), number)
    with f.loop() as done:
        f.unless(length(f, Part.QUEUE).differs(0), done)
        *_, functor_number, number = pop_first(f, Part.QUEUE)
        for items in parts:
            with f.when(functor_number.equals(items.number)):
                trigger = TriggerItem(items.functor, items.args(items.row(number)), [f.of(0)] * items.format.width)
                for kernel in plan.triggers[items.functor].within:
                    if kernel.visit is not Visit.LATER:
                        steps = tuple([s for s in kernel.steps if not (isinstance(s, Assign) and s.is_hoisted)])
                        with firings(f, plan, replace(kernel, steps=steps), trigger) as nest:
                            head, args = Items(f, plan, kernel.clause.head), nest.words(kernel.clause.args)
                            cell = head.cell(args)
                            head.mark(args, cell, within=True)
                            head.state(cell).increase(WAITING)
    f.state(State.IS_SORTED).store(1)
    for items in parts:
        with items.members() as (_, row):
            cell = items.cell(items.args(row))
            items.state(cell).increase(-QUEUED)
            with f.when(items.state(cell).load() < WAITING):
                items.mark(items.args(row), cell, within=True)


def give_up_sorting(f: FunctionBuilder, plan: Plan) -> None:
    f.state(State.IS_SORTED).store(0)
    f.state(State.ROUND).store(0)
    for items in (Items(f, plan, functor) for functor in plan.functors):
        with items.members() as (_, row):
            cell = items.cell(items.args(row))
            f.require(items.state(cell).load() >= WAITING)
            items.state(cell).store(items.state(cell).load() & WAITING - 1)
            f.require(cell.first.load().differs(0))  # something has reached it
            items.mark(items.args(row), cell, within=True)
