"""What folding and magic templates buy."""

import itertools
import math
import time
from pathlib import Path
from random import Random

import workloads

import dyna_lite
from dyna_lite import Grammar, Program, transform
from dyna_lite.analysis.complexity.cost import cost
from dyna_lite.support.files import read_source
from dyna_lite.tasks.prepared import PreparedProgram
from dyna_lite.tasks.programs.compare import compare
from dyna_lite.terms import Functor

SHARED = Path(__file__).parent.parent.parent / "shared"
REPEATS = 7


def dense_grammar(size: int) -> Grammar:
    rng, symbols = Random(1), [f"N{number}" for number in range(size)]
    pairs = list(itertools.product(symbols, repeat=2))
    rules = (f"{x} -> {y} {z} [{rng.random() / size**2:.9f}]" for x in symbols for y, z in pairs)
    return dyna_lite.read_grammar("\n".join([*rules, *(f"{x} -> 'a' [0.5]" for x in symbols)]))


def timed(program: Program, grammar: Grammar, words: list[str], optimize: bool) -> tuple[float, float]:
    times = []
    for _ in range(REPEATS):
        start = time.process_time()
        result = dyna_lite.run(program, grammar=grammar, sentence=words, optimize=optimize, backend="native")
        times.append(time.process_time() - start)
    return min(times), float(result.results["goal"])


def folding() -> None:
    inside, sparse = dyna_lite.load_program("inside"), workloads.grammar("wsj-cnf.pcfg")
    print("| grammar, 40 words | as written, ms | always folded / as written | default / as written |")
    print("|---|---|---|---|")
    for name, grammar, words in [
        ("dense, 8 nonterminals", dense_grammar(8), ["a"] * 40),
        ("dense, 30 nonterminals", dense_grammar(30), ["a"] * 40),
        ("wsj-cnf.pcfg", sparse, workloads.sentences(40)[0]),
    ]:
        variants = [(inside, False), (transform.fold(inside), False), (inside, True)]
        (written, expected), *others = [timed(program, grammar, words, optimize) for program, optimize in variants]
        assert all(math.isclose(goal, expected, rel_tol=1e-10) for _, goal in others)
        print(f"| {name} | {1000 * written:.1f} | {others[0][0] / written:.2f} | {others[1][0] / written:.2f} |")


def exponents() -> None:
    facts = dyna_lite.read_program('root("a") = 1.0. attach("a","a") = 0.5.')
    print("\n| program | search, ms | cost | fitted exponent of firings, 30 to 50 words |\n|---|---|---|---|")
    for name, optimize in [("bilexical", False), ("bilexical", True), ("eisner", False)]:
        program = dyna_lite.load_program(name)
        start = time.process_time()
        variant = transform.optimize(program) if optimize else program
        search = f"{1000 * (time.process_time() - start):.0f}" if optimize else ""
        programs = {"variant": variant, "reference": dyna_lite.load_program("eisner")}
        comparison = compare(
            {key: Program(each.rules + facts.rules) for key, each in programs.items()},
            sentences=["a " * length for length in (30, 50)],
            backend="native",
        )
        assert comparison.agree
        label = f"{name}, optimised" if optimize else name
        print(f"| {label} | {search} | {cost(variant).time} | {comparison.variants[0].exponent:.2f} |")


def prediction() -> None:
    grammar = dyna_lite.load_grammar(SHARED / "real/atis.cfg")
    lines = read_source(SHARED / "real/atis_sentences.txt").text.splitlines()
    cases = [line.split(":", 1) for line in lines if line[:1].isdigit()]
    print(
        f"\n| atis.cfg, {len(cases)} sentences | phrases, bottom-up | with magic | ratio | demands | ratio of times |"
    )
    print("|---|---|---|---|---|---|")
    for name in ("inside-unary", "inside", str(Path(__file__).parent.parent / "examples/dotted.dyna")):
        program = dyna_lite.load_program(name)
        phrases, demands, seconds = [0, 0], 0, [0.0, 0.0]
        for number, variant in enumerate((program, transform.magic(program))):
            session = PreparedProgram.of(variant, grammar, True, "native", None)
            session.run(max((sentence.split() for _, sentence in cases), key=len))
            for count, sentence in cases:
                start = time.process_time()
                chart = session.run(sentence.split())
                seconds[number] += time.process_time() - start
                assert dict(chart.items(Functor("goal", 0))).get((), 0) == int(count)
                phrases[number] += len(chart.relations.get(Functor("phrase", 3), ()))
                demands += len(chart.relations.get(Functor("need_phrase", 2), ()))
        counts = f"{phrases[0]:,} | {phrases[1]:,} | {phrases[1] / phrases[0]:.2f} | {demands:,}"
        print(f"| {Path(name).stem} | {counts} | {seconds[1] / seconds[0]:.2f} |")


if __name__ == "__main__":
    folding()
    exponents()
    if SHARED.exists():
        prediction()
