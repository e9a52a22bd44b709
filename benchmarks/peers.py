"""Time against sentence length, beside other parsers. It also draws docs/speed.svg."""

import math
import time
from collections.abc import Callable, Sequence

import matplotlib
import nltk
import numpy as np
from baseline import Baseline
from genlm.grammar import CFG, Float
from genlm.grammar.parse.earley import Earley
from matplotlib.figure import Figure
from timing import one_core
from workloads import ROOT, dense, folder, grammar, sentences, three_rules

import dyna_lite

LENGTHS = (5, 10, 15, 20, 30, 40)
PATIENCE = 2  # seconds: a parser that takes longer is not given a longer sentence
Parser = Callable[[Sequence[str]], float]


def with_nltk() -> Parser:
    parser = nltk.ViterbiParser(nltk.PCFG.fromstring((folder() / "wsj-cnf.pcfg").read_text()))
    if hasattr(parser, "_max_time"):
        parser._max_time = None
    return lambda words: math.log(next(iter(parser.parse(words))).prob())


def with_genlm(on: dyna_lite.Grammar) -> Parser:
    numbers = {symbol: number for number, symbol in enumerate(on.nonterminals)}
    theirs = CFG(R=Float, S=("N", 0), V=set(on.words))
    for lhs, rhs, weight in on.productions:
        theirs.add(weight, ("N", numbers[lhs]), *(s if isinstance(s, str) else ("N", numbers[s]) for s in rhs))
    parser = Earley(theirs)

    def parse(words: Sequence[str]) -> float:
        parser.clear_cache()
        return math.log(parser(tuple(words)))

    return parse


def with_einsum(on: dyna_lite.Grammar) -> Parser:
    numbers = {symbol: number for number, symbol in enumerate(on.nonterminals)}
    binary, lexicon = np.zeros((len(numbers),) * 3), {word: np.zeros(len(numbers)) for word in on.words}
    for lhs, rhs, weight in on.productions:
        if len(rhs) == 2:
            binary[numbers[lhs], numbers[rhs[0]], numbers[rhs[1]]] = weight
        else:
            lexicon[rhs[0]][numbers[lhs]] = weight

    def parse(words: Sequence[str]) -> float:
        chart = np.zeros((len(words) + 1, len(words) + 1, len(numbers)))
        for start, word in enumerate(words):
            chart[start, start + 1] = lexicon[word]
        for width in range(2, len(words) + 1):
            for start in range(len(words) - width + 1):
                end = start + width
                pairs = np.einsum("ky,kz->yz", chart[start, start + 1 : end], chart[start + 1 : end, end])
                chart[start, end] = np.einsum("xyz,yz->x", binary, pairs)
        return math.log(chart[0, -1, 0])

    return parse


def curve(parser: Parser | None, baseline: Baseline, viterbi: bool, corpus: list[Sequence[str]]) -> list[float]:
    """Seconds for each sentence, the best of three if it is quick. With no parser, the baseline's own."""
    times: list[float] = []
    for words in corpus:
        tries: list[float] = []
        while len(tries) < 3 and sum(tries) < PATIENCE:
            expected, seconds = baseline.run(words, viterbi)
            start = time.perf_counter()
            assert parser is None or math.isclose(parser(words), expected, rel_tol=1e-9)
            tries.append(time.perf_counter() - start if parser else seconds)
        times.append(min(tries))
        if times[-1] > PATIENCE:
            break
    return times


def main() -> None:
    one_core()
    cnf, (full, words) = grammar("wsj-cnf.pcfg"), dense()
    panels = {
        "wsj-cnf.pcfg": (
            Baseline(cnf),
            [sentences(length)[0] for length in LENGTHS],
            {
                "dyna-lite": three_rules("+=", cnf),
                "C": None,
                "genlm-grammar": with_genlm(cnf),
                "NLTK (Viterbi)": with_nltk(),
            },
        ),
        "dense grammar": (
            Baseline(full),
            [words[:length] for length in LENGTHS],
            {"dyna-lite": three_rules("+=", full), "C": None, "numpy einsum": with_einsum(full)},
        ),
    }
    print(f"| ms for a sentence of | {' | '.join(map(str, LENGTHS))} words |\n|---{'|---' * len(LENGTHS)}|")
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    for axes, (title, (baseline, corpus, parsers)) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        for name, parser in parsers.items():
            times = [1000 * seconds for seconds in curve(parser, baseline, "Viterbi" in name, corpus)]
            cells = [f"{each:,.1f}" for each in times] + [""] * (len(LENGTHS) - len(times))
            print(f"| {title}: {name} | {' | '.join(cells)} |")
            axes.plot(LENGTHS[: len(times)], times, marker="o", label=name)
        axes.set(title=title, xlabel="words", ylabel="milliseconds", yscale="log")
        axes.legend()
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "dyna-lite"}):
        figure.savefig(ROOT / "docs" / "speed.svg", metadata={"Date": None, "Creator": None})


if __name__ == "__main__":
    main()
