"""Loading a grammar in each format, at one and ten times the treebank's size."""

import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path

import nltk
from timing import best_seconds
from workloads import folder

import dyna_lite
from dyna_lite.grammar.formats.writing import writer_for
from dyna_lite.grammar.model import Grammar, Nonterminal, Production, Symbol

WSJ = folder() / "wsj.pcfg"
TIMES = 10


def copies(grammar: Grammar, count: int) -> Grammar:
    """Each with symbols and words of its own, in letters that every format can spell."""
    numbers = {symbol: n for n, symbol in enumerate([*grammar.nonterminals, *sorted(grammar.words)])}

    def renamed(symbol: Symbol, copy: int) -> Symbol:
        name = f"{numbers[symbol]}_{copy}"
        return f"w{name}" if isinstance(symbol, str) else Nonterminal(f"N{name}")

    root = Nonterminal("ROOT")
    productions = [Production(root, (renamed(grammar.start, copy),), 1 / count) for copy in range(count)]
    for copy in range(count):
        for lhs, rhs, weight in grammar.productions:
            productions.append(Production(renamed(lhs, copy), tuple(renamed(s, copy) for s in rhs), weight))
    return Grammar(root, tuple(productions))


def by_line(shape: str, word: str) -> Callable[[Grammar], str]:
    def write(grammar: Grammar) -> str:
        return "".join(
            shape.format(lhs.name, " ".join(word + s if isinstance(s, str) else s.name for s in rhs), weight)
            for lhs, rhs, weight in grammar.productions
        )

    return write


WRITERS = {
    "nltk": writer_for("g.pcfg"),
    "gr": writer_for("g.gr"),
    "weight-first": by_line("{2} {0} -> {1}\n", ""),
    "earleyx": by_line("{0}->[{1}] : {2}\n", "_"),
    "dyna": writer_for("", "dyna-lists"),
}


def loading_time(grammar: Grammar, path: Path) -> float:
    taken, loaded = best_seconds(dyna_lite.load_grammar, path), dyna_lite.load_grammar(path)
    weights = {rule[:2]: rule.weight for rule in loaded.productions}
    assert len(weights) == len(grammar.productions) and loaded.start == grammar.start
    assert all(abs(weights[lhs, rhs] / weight - 1) < 1e-9 for lhs, rhs, weight in grammar.productions)
    return taken


def main() -> None:
    warnings.simplefilter("error", dyna_lite.DynaWarning)
    treebank = dyna_lite.load_grammar(WSJ)
    small, large = copies(treebank, 1), copies(treebank, TIMES)
    print(f"| format | {len(small.productions):,} rules, s | {len(large.productions):,} rules, s | ratio |")
    print("|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "grammar.txt"
        for name, write in WRITERS.items():
            times = []
            for grammar in (small, large):
                path.write_text(write(grammar))
                times.append(loading_time(grammar, path))
            print(f"| {name} | {times[0]:.3f} | {times[1]:.2f} | {times[1] / times[0]:.1f} |")
    ours = best_seconds(dyna_lite.load_grammar, WSJ, repeats=5)
    theirs = best_seconds(nltk.grammar.read_grammar, WSJ.read_text(), nltk.grammar.standard_nonterm_parser, True)
    print("\n| wsj.pcfg | dyna, s | NLTK's reader, s | ratio |\n|---|---|---|---|")
    print(f"| text to rules | {ours:.3f} | {theirs:.2f} | {ours / theirs:.2f} |")


if __name__ == "__main__":
    main()
