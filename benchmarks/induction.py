"""How well grammars are learned from their own sentences, and how the cost grows with the corpus.

Usage: python benchmarks/induction.py [--large]. With --large it also learns from 100,000 sentences, in some minutes.
"""

import math
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import dyna_lite
from dyna_lite.generate import generate
from dyna_lite.induce import Settings, evaluate, induce

TARGETS = Path(__file__).parent / "targets"
LEAST_F = {"finite": 0.95, "agreement": 0.95, "modifiers": 0.8, "relatives": 0.8}
SEED = 2000


def quality(job: tuple[str, bool]) -> str:
    name, plain = job
    truth = dyna_lite.load_grammar(TARGETS / f"{name}.pcfg")
    grammar = induce(generate(truth, 2000, seed=SEED), Settings(plain=plain))
    result = evaluate(grammar, truth)
    assert plain or result.f >= LEAST_F[name], (name, result)
    figures = (result.precision, result.recall, result.f, result.bits_per_word, result.reference_bits_per_word)
    rules = f"{len(grammar.productions)} ({len(truth.productions)})"
    return f"| {name} | {'plain' if plain else 'default'} | {rules} | " + " | ".join(f"{x:.2f}" for x in figures) + " |"


def cost(size: int, folder: Path) -> str:
    """Of the whole command, in a process of its own."""
    sentences = list(generate(dyna_lite.load_grammar(TARGETS / "mixed.pcfg"), size, seed=SEED))
    corpus, learned = folder / "corpus.txt", folder / "learned.pcfg"
    corpus.write_text("\n".join(sentences))
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, "-m", "dyna_lite", "induce", corpus, "-o", learned])
    _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - start
    assert status == 0
    grammar = dyna_lite.load_grammar(learned)
    assert all(dyna_lite.score(grammar, each).logprob > -math.inf for each in sentences[:200])
    words = sum(len(each.split()) for each in sentences) / size
    cpu = usage.ru_utime + usage.ru_stime
    return f"| {size:,} | {words:.1f} | {seconds:.0f} | {cpu:.0f} | {usage.ru_maxrss / 1024:.0f} |"


def main() -> None:
    print("| target | method | rules (true) | precision | recall | F | bits a word | true bits |\n" + "|---" * 8 + "|")
    with ProcessPoolExecutor(2) as pool:
        for row in pool.map(quality, [(name, plain) for name in LEAST_F for plain in (False, True)]):
            print(row, flush=True)
    print("\n| sentences | words each | seconds | CPU seconds | peak MB |\n" + "|---" * 5 + "|")
    with tempfile.TemporaryDirectory() as folder:
        for size in (10_000, 100_000) if "--large" in sys.argv else (10_000,):
            print(cost(size, Path(folder)), flush=True)


if __name__ == "__main__":
    main()
