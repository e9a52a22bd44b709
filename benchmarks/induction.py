"""How well grammars are learned from their own sentences and from a treebank's tags, and how the cost grows.

    python benchmarks/induction.py [--seeds N] [--jobs N] [TARGET ...]

With targets named, it prints only their rows.
"""

import argparse
import json
import math
import statistics
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

from timing import DYNA, finish

import dyna_lite
from dyna_lite.generate import generate
from dyna_lite.induce import Settings, evaluate, induce

TARGETS = {path.stem: path for path in sorted((Path(__file__).parent / "targets").glob("*/*.pcfg"))}
TREEBANK = Path(__file__).parents[2] / "shared" / "wsj" / "train.mrg"
FOR_PLAIN = ("finite", "agreement", "modifiers", "relatives")
SENTENCES, FIRST_SEED = 2000, 2000


class Result(NamedTuple):
    rules: int
    f: float
    long_f: float
    excess_bits: float  # a word, over the true grammar's
    seconds: float


def measure(job: tuple[str, bool, int]) -> Result:
    name, plain, seed = job
    truth = dyna_lite.load_grammar(TARGETS[name])
    corpus = [each for each in generate(truth, SENTENCES, seed=seed) if len(each.split()) <= 100]
    start = time.process_time()
    grammar = induce(corpus, Settings(plain=plain))
    seconds = time.process_time() - start
    found = evaluate(grammar, truth, corpus=corpus, samples=500)
    excess = found.bits_per_word - found.reference_bits_per_word
    return Result(len(grammar.productions), found.f, found.long_f, excess, seconds)


def row(label: str, rules: str, results: list[Result]) -> str:
    _, f, long_f, excess, _ = map(statistics.mean, zip(*results, strict=True))
    least, seconds = min(each.long_f for each in results), max(each.seconds for each in results)
    return f"| {label} | {rules} | {f:.2f} | {long_f:.2f} | {least:.2f} | {excess:.2f} | {seconds:.0f} |"


def quality(names: list[str], plain: list[str], seeds: int, jobs: int) -> Iterator[str]:
    yield "| target | rules (true) | F | long F | least long F | extra bits a word | most CPU seconds |"
    yield "|---" * 7 + "|"
    rows = [(name, False) for name in names] + [(name, True) for name in plain]
    refined: list[Result] = []
    with ProcessPoolExecutor(jobs) as pool:
        results = pool.map(measure, [(*each, FIRST_SEED + seed) for each in rows for seed in range(seeds)])
        for name, is_plain in rows:
            own = [next(results) for _ in range(seeds)]
            true = len(dyna_lite.load_grammar(TARGETS[name]).productions)
            rules = f"{statistics.median_low(each.rules for each in own)} ({true})"
            yield row(name + ", `--plain`" * is_plain, rules, own)
            refined += [] if is_plain else own
            if (name, is_plain) == (names[-1], False):
                yield row("**all of these**", "", refined)


def brackets() -> Iterator[str]:
    command = "induce", "--treebank", TREEBANK, "--tags", "--max-sentence-length", 10, "--json"
    seconds, _, output = finish(*DYNA, *command)
    found = json.loads(output)
    yield "| tag sequences of up to 10 | rules | held-out coverage | bracket F1 | right-branching | seconds |"
    yield "|---" * 6 + "|"
    scores = f"{found['coverage']:.2f} | {found['bracket_f1']:.1f} | {found['right_branching_f1']:.1f}"
    yield f"| {found['treebank_sentences']} | {found['rules']} | {scores} | {seconds:.0f} |"


def cost(size: int, plain: bool, folder: Path) -> str:
    """Of the whole command, in a process of its own."""
    drawn = generate(dyna_lite.load_grammar(TARGETS["mixed"]), 3 * size, seed=FIRST_SEED)
    sentences = [each for each in drawn if 6 <= len(each.split()) <= 40][:size]  # about ten words each
    corpus, learned = folder / "corpus.txt", folder / "learned.pcfg"
    corpus.write_text("\n".join(sentences))
    seconds, megabytes, _ = finish(*DYNA, "induce", corpus, "--plain" if plain else "--no-plain", "-o", learned)
    grammar = dyna_lite.load_grammar(learned)
    assert all(dyna_lite.score(grammar, each).logprob > -math.inf for each in sentences[:200])
    words = sum(len(each.split()) for each in sentences) / size
    return f"| {'plain' if plain else 'default'} | {size:,} | {words:.1f} | {seconds:.0f} | {megabytes:.0f} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("targets", nargs="*", metavar="TARGET")
    parser.add_argument("--seeds", type=int, default=1, help="corpora for each target")
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    if unknown := set(options.targets) - set(TARGETS):
        parser.error(f"there is no target {min(unknown)}; choose from {', '.join(TARGETS)}")
    plain = [] if options.targets else list(FOR_PLAIN)
    for line in quality(options.targets or list(TARGETS), plain, options.seeds, options.jobs):
        print(line, flush=True)
    if options.targets:
        return
    if TREEBANK.exists():
        print("", *brackets(), sep="\n", flush=True)
    print("\n| method | sentences | words each | seconds | peak MB |\n" + "|---" * 5 + "|")
    with tempfile.TemporaryDirectory() as folder:
        for is_plain, size in ((False, 10_000), (False, 100_000), (True, 5_000), (True, 10_000)):
            print(cost(size, is_plain, Path(folder)), flush=True)


if __name__ == "__main__":
    main()
