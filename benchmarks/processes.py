"""Whole processes: the time to start, peak memory, and the gain from a second core."""

import sys
import tempfile
from pathlib import Path

from timing import DYNA, finish
from workloads import ROOT, folder, sentences

from dyna_lite.generate import generate


def corpus(path: Path, lengths: tuple[int, ...], count: int) -> Path:
    lines = [" ".join(words) for group in zip(*map(sentences, lengths), strict=True) for words in group]
    path.write_text("\n".join(lines[number % len(lines)] for number in range(count)))
    return path


def starting() -> None:
    commands = {
        "": [sys.executable, "-c", "import numpy, typer"],
        "a small grammar": [*DYNA, "parse", ROOT / "examples/telescope.pcfg", "-s", "Ada saw the comet"],
        "wsj.pcfg, caches warm": [*DYNA, "parse", folder() / "wsj.pcfg", "-s", " ".join(sentences(10)[0])],
    }
    rounds = [[finish(*command).seconds for command in commands.values()] for _ in range(15)]
    imports, *others = map(min, zip(*rounds, strict=True))
    print(f"| `dyna parse`, one sentence | times `import numpy, typer` ({imports:.2f} s) |\n|---|---|")
    for name, seconds in zip(list(commands)[1:], others, strict=True):
        print(f"| {name} | {seconds / imports:.1f} |")


def memory(scratch: Path) -> None:
    wsj, cnf = folder() / "wsj.pcfg", folder() / "wsj-cnf.pcfg"
    long = corpus(scratch / "long.txt", (30, 40), 20)
    jobs = {
        "`run inside`, 30 and 40 words": ["run", "inside", "-g", cnf, "-i", long],
        "`run earley`, the same": ["run", "earley", "-g", wsj, "-i", long],
        "`train`, the same": ["train", cnf, "-i", long, "--iterations", 1, "-o", scratch / "out.pcfg"],
        **{f"`{name}`, the same": [name, wsj, "-i", long] for name in ("parse", "score", "predict")},
    }
    for count in (1000, 10_000):
        short = corpus(scratch / f"{count}.txt", (5, 10), count)
        jobs[f"`parse`, {count:,} sentences of 5 and 10 words"] = ["parse", wsj, "-i", short]
    print("\n| job | peak MB |\n|---|---|")
    for name, arguments in jobs.items():
        print(f"| {name} | {finish(*DYNA, *arguments).megabytes:.0f} |")


def two_cores(scratch: Path) -> None:
    wsj, distinct = folder() / "wsj.pcfg", scratch / "distinct.txt"  # some jobs parse a repeated sentence once
    distinct.write_text("\n".join(generate(wsj, 300, seed=1, min_length=20, max_length=30)))
    jobs = {
        "parse": [wsj, "-i", corpus(scratch / "a.txt", (30, 40), 300)],
        "score": [wsj, "-i", corpus(scratch / "b.txt", (30, 40), 500)],
        "predict": [wsj, "-i", distinct, "--tsv"],
        "generate": [wsj, "-n", 70_000, "--seed", 1, "--trees"],
        "train": [wsj, "-i", distinct, "--iterations", 2, "-o", scratch / "out.pcfg"],
    }
    print("\n| command | one job, s | `--jobs 2`, s | speed-up |\n|---|---|---|---|")
    for name, arguments in jobs.items():
        rounds = [[finish(*DYNA, name, *arguments, "--jobs", count) for count in (1, 2)] for _ in range(2)]
        one, two = map(min, zip(*rounds, strict=True))
        assert one.output == two.output
        print(f"| `{name}` | {one.seconds:.1f} | {two.seconds:.1f} | {one.seconds / two.seconds:.2f} |")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        starting()
        memory(Path(scratch))
        two_cores(Path(scratch))
