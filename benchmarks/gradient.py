"""What a gradient costs beside the inside pass alone, how its memory grows, and what new weights add."""

import math
from collections.abc import Sequence

from timing import best_seconds, one_core
from workloads import dense, grammar, sentences, three_rules

import dyna_lite
from dyna_lite.grammar.model import normalized


def by_length() -> None:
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


def new_weights(name: str, on: dyna_lite.Grammar, words: Sequence[str]) -> None:
    inside = three_rules("+=", on)
    function = dyna_lite.Differentiable(dyna_lite.load_program("inside"), grammar=on, log=True)
    start = function.weights

    def reweighted(factor: float) -> float:
        function.weights = start * factor
        return float(function(words).value)

    # Every tree has the same number of rules.
    assert math.isclose(reweighted(0.5), inside(words) + (2 * len(words) - 1) * math.log(0.5), rel_tol=1e-11)
    # A pseudo-count keeps every rule, so that each round does the same work.
    rounds = dyna_lite.train(normalized(on), [words], iterations=20, pseudo_count=1)
    calls = [(function, words), (reweighted, 0.9), (dyna_lite.posterior, on, words), (next, rounds)]
    alone, same, new, *others = (best_seconds(*call, repeats=15) for call in [(inside, words), *calls])
    cells = " | ".join(f"{seconds / alone:.1f}" for seconds in (same, new, *others))
    print(f"| {name} | {len(on.productions):,} | {cells} |")


def main() -> None:
    one_core()
    by_length()
    print("\n| grammar, 40 words | rules | same weights | new weights | `posterior` | a round of `train` |")
    print("|---|---|---|---|---|---|")
    new_weights("dense", *dense())
    new_weights("wsj-cnf.pcfg", grammar("wsj-cnf.pcfg"), sentences(40)[0])


if __name__ == "__main__":
    main()
