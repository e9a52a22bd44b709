"""Finds the one item that a query waits for, so that a best-first agenda can stop there."""

from collections.abc import Collection

from dyna_lite.arithmetic import Aggregator
from dyna_lite.support.errors import DynaError
from dyna_lite.syntax.tree import Call, Program, Rule, Variable, walk
from dyna_lite.terms import Functor


def awaiting(program: Program, goal: Call, supplied: Collection[Functor]) -> tuple[Program, Functor, Functor]:
    """The program with a first rule that holds the awaited item's arguments, the item's functor, and that rule's.

    A goal that only copies another item, as in `goal max= phrase(start_symbol,0,sentence_length)`, waits for that one.
    """
    followed = {goal.functor}
    while not goal.args and goal.functor not in supplied:
        match [rule for rule in program.rules if rule.head.functor == goal.functor]:
            case [Rule(_, _, Call() as copied, ())] if copied.functor not in followed:
                goal = copied
                followed.add(goal.functor)
            case _:
                break
    if any(isinstance(node, Variable) for node in walk(goal)):
        raise DynaError("an early stop waits for one item, and this has a variable", goal.position)
    marker = Call("$awaited", goal.args)
    return Program((Rule(marker, Aggregator.OR, None), *program.rules)), goal.functor, marker.functor
