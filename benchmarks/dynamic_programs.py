"""Each program's time as a multiple of its twin's in C: a whole call, with new facts. Name some to run only those."""

import ctypes
import math
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from suite import race
from textbook import ALGORITHMS, Algorithm
from timing import one_core

import dyna_lite

FOLDER = Path(__file__).parent
SUITE = FOLDER / "suite"
ROUNDS = 7


class Program(NamedTuple):
    twins: Path
    size: int
    inputs: Callable[[np.random.Generator, int], tuple[dict, Sequence]]  # the facts, and the twin's arguments
    spellings: list[str]


def _from_suite(make, size: int) -> Program:
    def inputs(rng, size):
        facts, arguments = make(rng, size)
        return race.as_data(facts), arguments

    return Program(SUITE / "twins.c", size, inputs, [(SUITE / f"{make.__name__}.dyna").read_text()])


def _from_textbook(algorithm: Algorithm) -> Program:
    def inputs(rng, size):
        facts = algorithm.facts(rng, size)
        parts = [(len(v), *v.columns, v.values) if isinstance(v, dyna_lite.Table) else (v,) for v in facts.values()]
        return facts, [each for part in parts for each in part]

    return Program(FOLDER / "textbook.c", algorithm.size, inputs, algorithm.spellings)


PROGRAMS = {make.__name__: _from_suite(make, size) for make, size in race.SIZES.items()}
PROGRAMS |= {name: _from_textbook(algorithm) for name, algorithm in ALGORITHMS.items()}


def twin_of(name: str, arguments: Sequence, folder: str) -> Callable[[], float]:
    source = PROGRAMS[name].twins
    if not (library := Path(folder) / f"{source.stem}.so").exists():
        subprocess.run(["gcc", "-O3", "-march=native", "-shared", "-fPIC", source, "-o", library, "-lm"], check=True)
    return race.twin_call(ctypes.CDLL(str(library)), name, arguments)


def measure(name: str, text: str, folder: str) -> tuple[float, float, float]:
    """The ratio of the best times, the twin's time, and that of the first call."""
    solve, ours, theirs = dyna_lite.prepare(dyna_lite.read_program(text)), [], []
    for seed in range(ROUNDS):
        facts, arguments = PROGRAMS[name].inputs(np.random.default_rng(seed), PROGRAMS[name].size)
        start = time.perf_counter()
        found = solve(facts).results["goal"]
        ours.append(time.perf_counter() - start)
        expected, seconds = race.timed(twin_of(name, arguments, folder))
        theirs.append(seconds)
        assert math.isclose(found, expected, rel_tol=1e-9), (name, found, expected)
    return min(ours) / min(theirs), min(theirs), ours[0]


def report(title: str, rows: dict[str, list[tuple[float, float, float]]]) -> None:
    print(f"| {title} | time over C's, for each spelling | C, ms | first call, s |\n|---|---|---|---|")
    for name, row in rows.items():
        ratios = ", ".join(f"{each[0]:.2f}" for each in row)
        print(f"| {name.replace('_', ' ')} | {ratios} | {1000 * row[0][1]:.2f} | {max(each[2] for each in row):.2f} |")
    everything = [each[0] for row in rows.values() for each in row] or [math.nan]
    print(
        f"| **geometric mean; worst** | **{statistics.geometric_mean(everything):.2f}; {max(everything):.2f}** | | |\n"
    )


def main(names: list[str]) -> None:
    one_core()
    with tempfile.TemporaryDirectory() as folder:
        os.environ["DYNA_CACHE_DIR"] = folder  # so that the first call compiles
        for title, is_textbook in (("benchmarks/suite", False), ("benchmarks/textbook.py", True)):
            chosen = [name for name in names or PROGRAMS if (name in ALGORITHMS) == is_textbook]
            report(title, {name: [measure(name, text, folder) for text in PROGRAMS[name].spellings] for name in chosen})


if __name__ == "__main__":
    main(sys.argv[1:])
