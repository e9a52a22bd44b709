"""A user's own three rules against hand-written C, on the treebank grammar. Usage: python benchmarks/three_rules.py"""

import math
import os
import statistics
import time
from pathlib import Path

from baseline import Baseline

import dyna_lite

WSJ = Path(__file__).parent.parent.parent / "shared" / "wsj"
REPEATS = 5
RULES = """
span(A,From,To) {0} rewrite(A,Token) * word(Token,From,To).
span(A,From,To) {0} rewrite(A,B,C) * span(B,From,Cut) * span(C,Cut,To).
goal {0} span(start_symbol,0,sentence_length).
"""


def main() -> None:
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    grammar = dyna_lite.load_grammar(WSJ / "wsj-cnf.pcfg")
    baseline = Baseline(grammar)
    sentences = [line.split() for line in (WSJ / "sentences.txt").read_text().splitlines()]
    print("| program | words | C, ms | dyna, ms | ratio | pops / items |\n|---|---|---|---|---|---|")
    for aggregator in ("+=", "max="):
        program = dyna_lite.read_program(RULES.format(aggregator))
        for length in (30, 40):
            theirs, ours = [], []
            for words in (words for words in sentences if len(words) == length):
                times = []
                for _ in range(REPEATS):
                    expected, seconds = baseline.run(words, aggregator == "max=")
                    start = time.perf_counter()
                    result = dyna_lite.run(program, grammar=grammar, sentence=words, backend="native")
                    times.append((seconds, time.perf_counter() - start))
                    assert math.isclose(math.log(result.results["goal"]), expected, rel_tol=1e-11)
                theirs.append(statistics.median(pair[0] for pair in times))
                ours.append(statistics.median(pair[1] for pair in times))
            c, dyna = 1000 * statistics.mean(theirs), 1000 * statistics.mean(ours)
            pops = result.stats.pops / result.stats.items
            print(f"| `{aggregator}` | {length} | {c:.1f} | {dyna:.1f} | {dyna / c:.2f} | {pops:.2f} |")


if __name__ == "__main__":
    main()
