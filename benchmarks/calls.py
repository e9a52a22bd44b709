"""The fixed cost of a call. U is the time of numpy.linalg.solve on two 4 by 4 matrices, in the same run."""

import sys
import timeit
from collections.abc import Callable

import numpy as np
from baseline import Baseline
from timing import one_core, peak_megabytes
from workloads import ROOT, grammar, sentences, three_rules

import dyna_lite


def seconds(job: Callable[[], object], number: int = 300) -> float:
    return min(timeit.repeat(job, number=number, repeat=9)) / number


def main() -> None:
    one_core()
    matrix = np.random.default_rng(0).uniform(size=(4, 4))
    unit = seconds(lambda: np.linalg.solve(matrix, matrix))
    solve = dyna_lite.prepare(dyna_lite.read_program("goal += a(I,J) * a(J,I)."))
    telescope = dyna_lite.load_grammar(ROOT / "examples" / "telescope.pcfg")
    prefix, sentence = dyna_lite.start_prefix(telescope).feed("Ada"), "Ada saw the comet with a telescope"
    jobs = {
        "a prepared one-rule program on a 4 by 4 array": lambda: solve({"a": matrix}).results,
        "`score`, seven words, examples/telescope.pcfg": lambda: dyna_lite.score(telescope, sentence).logprob,
        "`predict`, the same": lambda: dyna_lite.predict(telescope, sentence).next_probabilities,
        "`feed` and `next_probabilities`, the same grammar": lambda: prefix.feed("saw").next_probabilities(),
    }
    if sys.argv[1:]:
        import cProfile

        job = list(jobs.values())[int(sys.argv[1])]
        seconds(job, 100)
        return cProfile.runctx("seconds(job)", globals(), locals(), sort="tottime")
    print("| job | time | microseconds |\n|---|---|---|")
    for name, job in jobs.items():
        print(f"| {name} | {(taken := seconds(job)) / unit:.1f} U | {1e6 * taken:.0f} |")
    cnf = grammar("wsj-cnf.pcfg")
    baseline, inside, corpus = Baseline(cnf), three_rules("+=", cnf), sentences(10)
    ours = sum(seconds(lambda words=words: inside(words), 20) for words in corpus)
    theirs = sum(min(baseline.run(words, False)[1] for _ in range(50)) for words in corpus)
    print(
        f"| three-rule inside, 10 words, wsj-cnf.pcfg | {ours / theirs:.2f} of C's | {1e6 * ours / len(corpus):.0f} |"
    )
    before = peak_megabytes()
    for _ in range(1_000_000):
        solve({"a": matrix})
    print(f"\nA million more calls of the first job raised the peak of memory by {peak_megabytes() - before:.1f} MB.")


if __name__ == "__main__":
    main()
