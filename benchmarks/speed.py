"""Each job's time as a multiple of T, that of hand-written C on the same sentences."""

import math
import statistics
import time
from collections.abc import Callable, Sequence

from baseline import Baseline
from timing import one_core
from workloads import dense, goal_of, grammar, sentences, three_rules

import dyna_lite
from dyna_lite.engine.native.runtime.executable import Executable

REPEATS = 5
Words = Sequence[str]


class Stopwatch:
    """The seconds spent in compiled code."""

    def __init__(self) -> None:
        self.seconds = 0.0
        call = Executable.call

        def timed(machine: Executable, *names: str, **options: object) -> object:
            start = time.perf_counter()
            status = call(machine, *names, **options)
            self.seconds += time.perf_counter() - start
            return status

        Executable.call = timed


def measure(
    job: Callable[[Words], float], baseline: Baseline, viterbi: bool, corpus: list[Words], check
) -> list[float]:
    """Means over the corpus of medians, with C and the job taking turns: C's time, the job's, and its compiled part."""
    medians = []
    for words in corpus:
        times = []
        for _ in range(REPEATS):
            expected, theirs = baseline.run(words, viterbi)
            STOPWATCH.seconds, start = 0, time.perf_counter()
            answer = job(words)
            times.append((theirs, time.perf_counter() - start, STOPWATCH.seconds))
        assert math.isclose(answer, check(words) if check else expected, rel_tol=1e-11), words
        medians.append([statistics.median(column) for column in zip(*times, strict=True)])
    return [statistics.mean(column) for column in zip(*medians, strict=True)]


def main() -> None:
    one_core()
    cnf, general = grammar("wsj-cnf.pcfg"), grammar("wsj.pcfg")
    baseline, inside, best = Baseline(cnf), three_rules("+=", general), three_rules("max=", general)
    jobs = [
        ("three-rule inside, wsj-cnf.pcfg", False, three_rules("+=", cnf), None),
        ("three-rule Viterbi, wsj-cnf.pcfg", True, three_rules("max=", cnf), None),
        ("`parse` with trees, wsj.pcfg", True, lambda words: dyna_lite.parse(general, words).logprob, best),
        ("`score`, wsj.pcfg", False, lambda words: dyna_lite.score(general, words).logprob, inside),
        (
            "`predict` with every distribution, wsj.pcfg",
            False,
            lambda w: dyna_lite.predict(general, w).logprob,
            inside,
        ),
        ("`run earley`, wsj.pcfg", False, goal_of(dyna_lite.load_program("earley"), general), inside),
    ]
    print("| job | 30 words | 40 words | at 40 words, ms (T) | in compiled code |\n|---|---|---|---|---|")
    for name, viterbi, job, check in jobs:
        short, (c, ours, compiled) = (measure(job, baseline, viterbi, sentences(n), check) for n in (30, 40))
        cells = f"{short[1] / short[0]:.2f} T | {ours / c:.2f} T | {1000 * ours:.0f} ({1000 * c:.0f})"
        print(f"| {name} | {cells} | {compiled / ours:.0%} |")
    full, words = dense()
    c, ours, _ = measure(three_rules("+=", full), Baseline(full), False, [words], None)
    cells = f"{ours / c:.3f} T | {1000 * ours:.0f} ({1000 * c:.0f}) |"
    print(f"| three-rule inside, dense grammar | | {cells} |")


STOPWATCH = Stopwatch()

if __name__ == "__main__":
    main()
