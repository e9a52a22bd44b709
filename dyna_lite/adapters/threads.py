"""Shares the members of a batch among torch's number of threads, where they take long enough to gain by it."""

import math
import sys
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

import torch

from dyna_lite.support.errors import DynaError

Index = tuple[int, ...]
Step = Callable[[Index, list[Index]], None]  # does one member, and removes any others that it does from the list

_QUICK_SECONDS = 2e-4  # a quicker step is mostly Python, so threads would only wait for its lock
_SECONDS_FOR_A_THREAD = 5e-4  # less work does not repay starting one
_clock = time.perf_counter if sys.platform == "win32" else time.thread_time  # there the latter is too coarse


class Pace:
    """Remembers how long one kind of work took, to choose the number of threads for the next batch."""

    def __init__(self) -> None:
        self._member_seconds = self._step_seconds = math.inf

    def run(self, step: Step, members: Sequence[Index], largest_group: int) -> None:
        if self._member_seconds == math.inf:  # the very first compiles, which every thread would otherwise do
            in_threads(step, [list(members[:1])], 1)
            members = members[1:]
        worthwhile = self._member_seconds * len(members) / _SECONDS_FOR_A_THREAD if members else 1
        threads = 1 if self._step_seconds < _QUICK_SECONDS else int(max(1, min(torch.get_num_threads(), worthwhile)))
        times = in_threads(step, dealt(members, threads * math.ceil(len(members) / largest_group / threads)), threads)
        self._member_seconds, self._step_seconds = (sum(times) / max(1, len(each)) for each in (members, times))


def dealt(members: Sequence[Index], count: int) -> list[list[Index]]:
    """Deal the members out in turn, since a batch is often sorted by length. Each group is taken from its end."""
    return [list(reversed(members[first::count])) for first in range(min(count, len(members)))]


def in_threads(step: Step, groups: Sequence[list[Index]], threads: int) -> list[float]:
    """Empty the groups, each in one thread, and give the seconds of each step. After an error no step is begun."""
    waiting, has_failed, times = iter(groups), threading.Event(), list[float]()

    def take() -> None:
        index = Index()
        try:
            for group in waiting:
                while group and not has_failed.is_set():
                    index, began = group.pop(), _clock()
                    step(index, group)
                    times.append(_clock() - began)
        except BaseException as error:
            has_failed.set()
            if isinstance(error, DynaError) and index:
                error.message += f" (in member {list(index)} of the batch)"
            raise

    if (count := min(threads, len(groups))) < 2:
        take()
        return times
    with ThreadPoolExecutor(count - 1) as pool:  # not kept, since a forked process would inherit it without threads
        try:
            others = [pool.submit(take) for _ in range(1, count)]
            take()
            for each in others:
                each.result()
        finally:
            has_failed.set()  # Ctrl-C may come while this thread waits
    return times
