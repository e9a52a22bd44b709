"""What a gradient costs beside the inside pass alone, and how its memory grows."""

import math

from timing import best_seconds, one_core
from workloads import grammar, sentences, three_rules

import dyna_lite


def main() -> None:
    one_core()
    cnf = grammar("wsj-cnf.pcfg")
    inside = three_rules("+=", cnf)
    print("| words | time, in insides | items | firings an item | bytes an item |\n|---|---|---|---|---|")
    for length in (20, 30, 40):
        alone = both = items = firings = size = 0
        for words in sentences(length):
            result = dyna_lite.posterior(cnf, words)
            assert math.isclose(result.logprob, inside(words), rel_tol=1e-11)
            assert math.isclose(result.rule_counts.sum(), 2 * length - 1, rel_tol=1e-11)  # the nodes of any tree
            chart = result._chart
            items, firings = items + chart.work.items, firings + chart.work.firings
            size += sum(stratum.evaluator.bytes for stratum in chart.strata)
            del result, chart  # so that the timed runs reuse its buffers
            alone += best_seconds(inside, words, repeats=5)
            both += best_seconds(dyna_lite.posterior, cnf, words, repeats=5)
        cells = f"{both / alone:.1f} | {items // len(sentences(length)):,} | {firings / items:.0f} | {size / items:.0f}"
        print(f"| {length} | {cells} |")


if __name__ == "__main__":
    main()
