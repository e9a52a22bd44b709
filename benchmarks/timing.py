"""What the benchmarks share."""

import os
import time
from collections.abc import Callable
from typing import Any


def one_core() -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})


def best_seconds(function: Callable[..., Any], *args: Any, repeats: int = 3, **options: Any) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function(*args, **options)
        times.append(time.perf_counter() - start)
    return min(times)
