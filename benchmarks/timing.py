"""What the benchmarks share."""

import gc
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

DYNA = [sys.executable, "-m", "dyna_lite"]
RETURNS_FREED_MEMORY = {**os.environ, "MALLOC_MMAP_THRESHOLD_": "4096", "MALLOC_TRIM_THRESHOLD_": "0"}
_RSS_PER_MEGABYTE = 2**20 if sys.platform == "darwin" else 2**10


class Finished(NamedTuple):
    seconds: float
    megabytes: float
    output: bytes


def finish(*command: object) -> Finished:
    # As after an installation, Python's bytecode is cached.
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    with tempfile.TemporaryFile() as output:
        start = time.perf_counter()
        process = subprocess.Popen(list(map(str, command)), stdout=output, env=environment)
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - start, status
        assert status == 0, command
        output.seek(0)
        return Finished(seconds, usage.ru_maxrss / _RSS_PER_MEGABYTE, output.read())


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / _RSS_PER_MEGABYTE


def added_megabytes(call: Callable[[], object]) -> float:
    """How far the call raises the resident size, on Linux. The process's environment must be `RETURNS_FREED_MEMORY`."""

    def megabytes(field: str) -> float:
        return int(Path("/proc/self/status").read_text().split(f"{field}:")[1].split()[0]) / 1024

    Path("/proc/self/clear_refs").write_text("5")  # which forgets the peak so far
    before = megabytes("VmRSS")
    call()
    return megabytes("VmHWM") - before


def one_core() -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})


def best_seconds(function: Callable[..., Any], *args: Any, repeats: int = 3, **options: Any) -> float:
    times = []
    for _ in range(repeats):
        gc.collect()
        start = time.perf_counter()
        function(*args, **options)
        times.append(time.perf_counter() - start)
    return min(times)
