"""Running a program on a table of a million rows, as a whole process, against reading it with `numpy.loadtxt`."""

import sys
import tempfile
from pathlib import Path

import numpy as np
from timing import DYNA, best_seconds, finish

import dyna_lite

ROWS, VERTICES, TEXT_FACTS = 1_000_000, 100_000, 50_000


def write_graph(path: Path, prefix: str) -> float:
    """Gives the sum of the weights."""
    random = np.random.default_rng(0)
    sources, targets = np.divmod(random.choice(VERTICES**2, ROWS, replace=False), VERTICES)
    weights = random.random(ROWS).round(6)
    rows = zip(sources.tolist(), targets.tolist(), weights.tolist(), strict=True)
    path.write_text("".join(f"{prefix}{source}\t{prefix}{target}\t{weight}\n" for source, target, weight in rows))
    return float(weights.sum())


def main() -> None:
    print("| arguments | `dyna run`, seconds | times `loadtxt` | times a process that calls it |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        table, program = Path(folder) / "edges.tsv", Path(folder) / "total.dyna"
        program.write_text("goal += edge(_,_).")
        for name, prefix, kinds in (("integers", "", "f8"), ("strings", "v", "U8,U8,f8")):
            total = write_graph(table, prefix)
            runs = [finish(*DYNA, "run", program, "--facts", f"edge={table}") for _ in range(4)]
            assert np.isclose(float(runs[-1].output.split()[-1]), total)
            ours = min(run.seconds for run in runs)
            call = best_seconds(np.loadtxt, table, kinds)
            script = f"import numpy; numpy.loadtxt({str(table)!r}, {kinds!r})"
            process = min(finish(sys.executable, "-c", script).seconds for _ in range(3))
            print(f"| {name} | {ours:.2f} | {ours / call:.1f} | {ours / process:.1f} |")
    as_text()


def as_text() -> None:
    text = "".join(f"edge({n % 20_000},{n * 7919 % 19_997}) = {n % 977 / 977:.4f}.\n" for n in range(TEXT_FACTS))
    text += "d(0) min= 0. d(V) min= d(U) + edge(U,V). goal min= d(5)."
    found: list[object] = []

    def run(as_rules: bool) -> None:
        program = dyna_lite.read_program(text)
        found.append(dyna_lite.run(dyna_lite.Program(program.rules) if as_rules else program).results["goal"])

    quick, slow = (best_seconds(run, as_rules) / TEXT_FACTS for as_rules in (False, True))
    assert len(set(found)) == 1
    print("\n| facts in Dyna text | µs a fact, read and run | µs a fact, taken as rules | ratio |\n|---|---|---|---|")
    print(f"| {TEXT_FACTS:,} | {quick * 1e6:.1f} | {slow * 1e6:.0f} | {slow / quick:.0f} |")


if __name__ == "__main__":
    main()
