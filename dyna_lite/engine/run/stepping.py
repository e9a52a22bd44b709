"""Runs the python back end one pop at a time, in a thread of its own that waits before each pop."""

import threading
import time
import weakref
from collections.abc import Callable, Collection, Iterator, Mapping
from queue import SimpleQueue
from typing import Any, NamedTuple

from dyna_lite.analysis.lower import is_internal
from dyna_lite.arithmetic import Aggregator
from dyna_lite.engine.backend.limits import Budget, Limits
from dyna_lite.engine.backend.relation import Relation
from dyna_lite.engine.plan.plan import Plan
from dyna_lite.engine.python import agenda
from dyna_lite.engine.run.chart import Evaluated
from dyna_lite.engine.run.engine import Engine, Facts
from dyna_lite.syntax.tree import Program
from dyna_lite.terms import Functor, Item, Key, Term


class Pop(NamedTuple):
    item: Item
    value: Term
    old: Term | None


class _Abandoned(BaseException):
    """Unwinds an evaluation that nobody will resume."""


class _Paused(agenda.Interpreter):
    """Calls `pause` when an item has been chosen, and the chart does not yet show it."""

    pause: Callable[["_Paused", Pop], None]

    def _put(self, part: Any, key: Key, value: Term) -> None:
        if not is_internal(part.functor):
            began = time.monotonic()
            self.pause(self, Pop(Item(part.functor, key), value, part.store.values.get(key)))
            self.budget.deadline += time.monotonic() - began
        super()._put(part, key, value)

    def waiting(self) -> Iterator[tuple[Item, Term | None]]:
        """The queue of the level in hand, that level's other members, and then the later levels."""
        queued = [entry[-2:] for entry in self.queue]
        for part, key in dict.fromkeys([*queued, *self.members, *(m for level in self.agenda.values() for m in level)]):
            if key in part.pending and not is_internal(part.functor):
                pending = part.pending[key]
                if part.aggregator is Aggregator.LAST and pending is not None:  # a rule's number, and its firings
                    pending = pending[1][0].value
                yield Item(part.functor, key), pending


class _Worker(Engine):
    def __init__(self, program: Program, fixed: Facts, varying: Collection[Functor], limits: Limits | None) -> None:
        super().__init__(program, fixed, varying, "python", limits)
        self.orders: SimpleQueue[bool] = SimpleQueue()  # whether to go on
        self.is_waiting = threading.Event()
        self.stopped_at: tuple[_Paused, Pop] | None = None
        self.error: Exception | None = None

    def work(self, facts: Facts | None) -> None:
        try:
            self.run(facts)
        except _Abandoned:
            pass
        except Exception as error:  # raised again in the thread that steps
            self.error = error
        finally:
            self.stopped_at = None
            self.is_waiting.set()

    def _dispatch(
        self, plan: Plan, inputs: Mapping[Functor, Relation], budget: Budget, reason: str | None
    ) -> tuple[Evaluated, Mapping[Functor, Relation]]:
        evaluation = _Paused(plan, inputs, budget)
        evaluation.pause = self._pause
        return Evaluated("python", evaluation), evaluation.run()

    def _pause(self, evaluation: _Paused, pop: Pop) -> None:
        self.stopped_at = evaluation, pop
        self.is_waiting.set()
        if not self.orders.get():
            raise _Abandoned


class Stepper:
    def __init__(
        self, program: Program, fixed: Facts, varying: Collection[Functor], facts: Facts | None, limits: Limits | None
    ) -> None:
        self._worker = worker = _Worker(program, fixed, varying, limits)
        weakref.finalize(self, worker.orders.put, False).atexit = False
        threading.Thread(target=worker.work, args=(facts,), name="dyna stepper", daemon=True).start()

    def _position(self) -> tuple[_Paused, Pop] | None:
        self._worker.is_waiting.wait()
        if self._worker.error:
            raise self._worker.error
        return self._worker.stopped_at

    def step(self) -> Pop | None:
        """Pop one item, and run on to the next. None at the end."""
        position = self._position()
        if position is None:
            return None
        self._worker.is_waiting.clear()
        self._worker.orders.put(True)
        self._worker.is_waiting.wait()
        return position[1]

    def agenda(self) -> list[tuple[Item, Term | None]]:
        """The next item with the value that it will take; then the rest, each with what has reached it since its last
        pop, or None if it will be recomputed.
        """
        position = self._position()
        if position is None:
            return []
        evaluation, pop = position
        return [(pop.item, pop.value), *(each for each in evaluation.waiting() if each[0] != pop.item)]
