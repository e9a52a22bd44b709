"""Each program's time as a multiple of its twin's in C: a whole call, with new facts. Name some to run only those."""

import ctypes
import math
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from suite import race
from textbook import ALGORITHMS
from timing import one_core

import dyna_lite

FOLDER = Path(__file__).parent
ROUNDS = 7


def compiled(source: Path, folder: str) -> ctypes.CDLL:
    library = Path(folder) / f"{source.stem}.so"
    subprocess.run(["gcc", "-O3", "-march=native", "-shared", "-fPIC", source, "-o", library, "-lm"], check=True)
    return ctypes.CDLL(str(library))


def twin_arguments(facts: dict) -> list:
    parts = [(len(v), *v.columns, v.values) if isinstance(v, dyna_lite.Table) else (v,) for v in facts.values()]
    return [each for part in parts for each in part]


def measure(name: str, text: str, twins: ctypes.CDLL, inputs) -> tuple[float, float, float]:
    """The ratio of the best times, the twin's time, and that of the first call."""
    solve, ours, theirs = dyna_lite.prepare(dyna_lite.read_program(text)), [], []
    for seed in range(ROUNDS):
        facts, arguments = inputs(np.random.default_rng(seed))
        start = time.perf_counter()
        found = solve(facts).results["goal"]
        ours.append(time.perf_counter() - start)
        expected, seconds = race.timed(race.twin_call(twins, name, arguments))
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
        twins, rows = compiled(FOLDER / "suite" / "twins.c", folder), {}
        for make, size in race.SIZES.items():
            if not names or (name := make.__name__) in names:

                def inputs(rng, make=make, size=size):
                    facts, arguments = make(rng, size)
                    return race.as_data(facts), arguments

                name = make.__name__
                rows[name] = [measure(name, (FOLDER / "suite" / f"{name}.dyna").read_text(), twins, inputs)]
        report("benchmarks/suite", rows)
        twins, rows = compiled(FOLDER / "textbook.c", folder), {}
        for name, algorithm in ALGORITHMS.items():
            if not names or name in names:

                def inputs(rng, algorithm=algorithm):
                    facts = algorithm.facts(rng, algorithm.size)
                    return facts, twin_arguments(facts)

                rows[name] = [measure(name, text, twins, inputs) for text in algorithm.spellings]
        report("benchmarks/textbook.py", rows)


if __name__ == "__main__":
    main(sys.argv[1:])
