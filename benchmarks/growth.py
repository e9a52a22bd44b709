"""How time and memory grow with the size of the facts, beside the twins in C. Name some programs to run only those."""

import gc
import math
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from dynamic_programs import PROGRAMS, twin_of
from timing import RETURNS_FREED_MEMORY, added_megabytes, best_seconds, one_core

import dyna_lite

CUBIC = {"eisner", "nussinov", "widths", "itg", "matrix_chain", "bracketing", "all_pairs"}
STACK_BYTES = 2**28  # some twins keep their charts there


def contestants(name: str, size: int, folder: str) -> tuple[Callable[[], float], Callable[[], float], float]:
    """Our call, the twin's, and the megabytes of their inputs."""
    program = PROGRAMS[name]
    facts, arguments = program.inputs(np.random.default_rng(0), size)
    solve = dyna_lite.prepare(dyna_lite.read_program(program.spellings[0]))
    inputs = sum(each.nbytes for each in arguments if isinstance(each, np.ndarray)) / 2**20
    return lambda: solve(facts).results["goal"], twin_of(name, arguments, folder), inputs


def measure(name: str, folder: str) -> None:
    size, factor = PROGRAMS[name].size, 2 if name in CUBIC else 10
    times = []
    for each in (size, factor * size):
        ours, twin, _ = contestants(name, each, folder)
        assert math.isclose(ours(), twin(), rel_tol=1e-9), name
        times.append([best_seconds(call) for call in (ours, twin)])
    growth = " | ".join(f"{large / small:.1f}" for small, large in zip(*times, strict=True))
    print(f"| {name.replace('_', ' ')} | {factor} | {growth} | ", end="", flush=True)
    subprocess.run(
        [sys.executable, __file__, "--memory", name, str(factor * size), folder], env=RETURNS_FREED_MEMORY, check=True
    )


def memory(name: str, size: str, folder: str) -> None:
    contestants(name, int(size), folder)[0]()  # this compiles, and its buffers go with it
    ours, twin, inputs = contestants(name, int(size), folder)
    gc.collect()
    print(f"{added_megabytes(ours):.1f} | {added_megabytes(twin):.1f} | {inputs:.1f} |")


def main(names: list[str]) -> None:
    one_core()
    print("| program | size times | time times | C's time times | MB | C's MB | inputs' MB |\n" + "|---" * 7 + "|")
    with tempfile.TemporaryDirectory() as folder:
        for name in names or PROGRAMS:
            measure(name, folder)


if __name__ == "__main__":
    threading.stack_size(STACK_BYTES)
    job, arguments = (memory, sys.argv[2:]) if "--memory" in sys.argv else (main, [sys.argv[1:]])
    with ThreadPoolExecutor(1) as pool:
        pool.submit(job, *arguments).result()
