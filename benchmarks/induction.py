"""How well grammars are learned from their own sentences, and how the cost grows with the corpus."""

import math
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from timing import DYNA, finish

import dyna_lite
from dyna_lite.generate import generate
from dyna_lite.induce import Settings, evaluate, induce

TARGETS = Path(__file__).parent / "targets"
LEAST_F = {"finite": 0.95, "agreement": 0.95, "modifiers": 0.8, "relatives": 0.8}
SEED = 2000


def learned_from(name: str, settings: Settings, seed: int) -> tuple[dyna_lite.Grammar, dyna_lite.Grammar]:
    """The learned grammar and the true one."""
    truth = dyna_lite.load_grammar(TARGETS / f"{name}.pcfg")
    return induce(generate(truth, 2000, seed=seed), settings), truth


def quality(job: tuple[str, bool]) -> str:
    name, plain = job
    grammar, truth = learned_from(name, Settings(plain=plain), SEED)
    result = evaluate(grammar, truth)
    assert plain or result.f >= LEAST_F[name], (name, result)
    figures = (result.precision, result.recall, result.f, result.bits_per_word, result.reference_bits_per_word)
    rules = f"{len(grammar.productions)} ({len(truth.productions)})"
    return f"| {name} | {'plain' if plain else 'default'} | {rules} | " + " | ".join(f"{x:.2f}" for x in figures) + " |"


def cost(size: int, plain: bool, folder: Path) -> str:
    """Of the whole command, in a process of its own."""
    drawn = generate(dyna_lite.load_grammar(TARGETS / "mixed.pcfg"), 3 * size, seed=SEED)
    sentences = [each for each in drawn if 6 <= len(each.split()) <= 40][:size]  # about ten words each
    corpus, learned = folder / "corpus.txt", folder / "learned.pcfg"
    corpus.write_text("\n".join(sentences))
    seconds, megabytes, _ = finish(*DYNA, "induce", corpus, "--plain" if plain else "--no-plain", "-o", learned)
    grammar = dyna_lite.load_grammar(learned)
    assert all(dyna_lite.score(grammar, each).logprob > -math.inf for each in sentences[:200])
    words = sum(len(each.split()) for each in sentences) / size
    return f"| {'plain' if plain else 'default'} | {size:,} | {words:.1f} | {seconds:.0f} | {megabytes:.0f} |"


def main() -> None:
    print("| target | method | rules (true) | precision | recall | F | bits a word | true bits |\n" + "|---" * 8 + "|")
    with ProcessPoolExecutor(2) as pool:
        for row in pool.map(quality, [(name, plain) for name in LEAST_F for plain in (False, True)]):
            print(row, flush=True)
    print("\n| method | sentences | words each | seconds | peak MB |\n" + "|---" * 5 + "|")
    with tempfile.TemporaryDirectory() as folder:
        for plain, size in ((False, 10_000), (False, 100_000), (True, 10_000), (True, 20_000)):
            print(cost(size, plain, Path(folder)), flush=True)


if __name__ == "__main__":
    main()
