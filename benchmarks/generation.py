"""The samplers against a recursive one, and the analysis of a wide AGFL."""

import random
import statistics
import tempfile
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

from timing import best_seconds, peak_megabytes

import dyna_lite
from dyna_lite.generate import generate
from dyna_lite.grammar.features.formats import load_features
from dyna_lite.grammar.model import Symbol

ROOT = Path(__file__).parent.parent
TELESCOPE = ROOT / "examples" / "telescope.pcfg"
GRAMMARS = [TELESCOPE, *(ROOT.parent / "shared" / name for name in ("real/base-grammar.gr", "wsj/wsj.pcfg"))]
MILLION = 1_000_000


def recursive(grammar: dyna_lite.Grammar, n: int) -> Iterator[str]:
    rules = {lhs: ([each.rhs for each in own], [each.weight for each in own]) for lhs, own in grammar.by_lhs.items()}

    def expand(symbol: Symbol) -> list[str]:
        if isinstance(symbol, str):
            return [symbol]
        return [word for member in random.choices(*rules[symbol])[0] for word in expand(member)]

    random.seed(1)
    return (" ".join(expand(grammar.start)) for _ in range(n))


def drain(sentences: Iterable[str]) -> None:
    for _ in sentences:
        pass


def plain(path: Path) -> None:
    grammar, few = dyna_lite.load_grammar(path), 2000 if "wsj" in path.name else 30_000
    setup = best_seconds(lambda: drain(generate(grammar, 1, seed=1)), repeats=1)
    theirs = [len(sentence.split()) for sentence in recursive(grammar, few)]
    ours = statistics.fmean(len(sentence.split()) for sentence in generate(grammar, 100_000, seed=1))
    assert abs(ours - statistics.fmean(theirs)) < 5 * statistics.pstdev(theirs) / few**0.5
    before = peak_megabytes()
    fast = best_seconds(lambda: drain(generate(grammar, MILLION, seed=2))) / MILLION
    grown = peak_megabytes() - before
    slow = best_seconds(lambda: drain(recursive(grammar, few))) / few
    cells = f"{ours:.2f} | {setup:.2f} | {slow * 1e6:.1f} | {fast * 1e6:.2f} | {slow / fast:.0f} | {grown:.1f}"
    print(f"| {path.name} | {cells} |")


def conditional(length: int) -> None:
    grammar, drawn = dyna_lite.load_grammar(TELESCOPE), []
    start = time.process_time()
    sentences = generate(grammar, 1000, seed=1, min_length=length, max_length=length)
    setup = time.process_time() - start
    took = best_seconds(drawn.extend, sentences, repeats=1)
    assert {len(sentence.split()) for sentence in drawn} == {length}
    print(f"| {length} | {setup:.2f} | {took / 1000 / length * 1e6:.1f} |")


def wide_agfl() -> str:
    """A lexicon of overlapping products, and rules that agree, rotate their affixes and restrict them."""
    names, values, chance = list("ABCDEFGH"), [f"v{number}" for number in range(50)], random.Random(1)
    every, rotated = ", ".join(names), ", ".join(names[1:] + names[:1])
    lines = [
        f"{every} :: {' | '.join(values)}.",
        f"sentence: phrase({every}), verb({every}).",
        f'phrase({every}): noun({every}); "of", phrase({rotated}); phrase({every}), "and", phrase({every}).',
        f'verb({every}): "is", [A = v0 | v1; B = v2, H = v3]; "has", agreeing(A, B).',
        'agreeing(A, A): "too".',
    ]
    for number in range(50):
        args = [" | ".join(chance.sample(values, 10)) if chance.random() < 0.3 else name for name in names]
        lines.append(f'noun({", ".join([values[number], *args[1:]])}): "n{number}".')
    return "\n".join(lines)


def analysis() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "wide.agfl")
        path.write_text(wide_agfl())
        took, depths = best_seconds(lambda: load_features(path).depths), load_features(path).depths
        assert min(depth for category in depths if not category.arity for _, depth in depths[category]) == 3
        assert all(each.endswith(("is", "has too")) for each in generate(path, 20, seed=1, max_depth=6))
    print(f"| 8 affixes of 50 values | {sum(map(len, depths.values()))} | {took:.2f} |")


def main() -> None:
    print("| grammar | mean words | set-up, s | recursive, µs | dyna, µs | ratio | MB gained over 3 million |")
    print("|---|---|---|---|---|---|---|")
    for path in filter(Path.exists, GRAMMARS):
        plain(path)
    print("\n| length asked of telescope.pcfg | set-up, s | µs a word |\n|---|---|---|")
    for length in (5, 50, 500):
        conditional(length)
    print("\n| AGFL | products | reading and analysis, s |\n|---|---|---|")
    analysis()


if __name__ == "__main__":
    main()
