"""The grammars and sentences that the benchmarks run on: the treebank's, or generated ones where it is absent."""

import atexit
import math
import random
import shutil
import tempfile
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path

import dyna_lite
from dyna_lite.generate import generate

ROOT = Path(__file__).parent.parent
_TREEBANK = ROOT.parent / "shared" / "wsj"
_LENGTHS = (5, 10, 15, 20, 30, 40)


@cache
def folder() -> Path:
    """It has wsj.pcfg, wsj-cnf.pcfg and sentences.txt."""
    if _TREEBANK.exists():
        return _TREEBANK
    print("The treebank is absent, so generated grammars stand in for wsj.pcfg and wsj-cnf.pcfg.\n")
    made = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, made)
    for name, symbols, lengths in (("wsj-cnf.pcfg", 600, [2]), ("wsj.pcfg", 60, [1, 2, 2, 3, 3, 4, 5])):
        dyna_lite.save_grammar(_sparse_grammar(symbols, lengths), made / name)
    cnf = dyna_lite.load_grammar(made / "wsj-cnf.pcfg")
    lines = [line for n in _LENGTHS for line in generate(cnf, 10, seed=n, min_length=n, max_length=n)]
    (made / "sentences.txt").write_text("\n".join(lines) + "\n")
    return made


def _sparse_grammar(symbols: int, lengths: list[int]) -> dyna_lite.Grammar:
    """As in a treebank, a few symbols are in most rules. Both grammars have the same words and tags."""
    rng = random.Random(0)
    names = [name for n in range(symbols) for name in (f"N{n}", f"T{n}")[: 1 + (n < 40)]]
    zipf = [1 / (rank + 2) for rank in range(len(names))]
    rules = ["N0 -> N0 N0 [0.1]", *(f"N0 -> N0 T{n} [0.01] | T{n} T{m} [0.001]" for n in range(40) for m in range(40))]
    rules += [f"T{word % 40} -> 'w{word}' [1]" for word in range(12_000)]
    for number in range(6000 if lengths == [2] else 3000):
        lhs = number if number < symbols else int(symbols ** rng.random()) - 1
        rhs = rng.choices(names, zipf, k=rng.choice(lengths)) if number >= symbols else ["T1", f"T{number % 40}"]
        rules.append(f"N{lhs} -> {' '.join(rhs)} [{rng.random() * (1 + 3 * sum(s[0] == 'T' for s in rhs))}]")
    return dyna_lite.read_grammar("\n".join(rules), normalize=True)


@cache
def grammar(name: str) -> dyna_lite.Grammar:
    return dyna_lite.load_grammar(folder() / name)


def sentences(length: int) -> list[list[str]]:
    lines = (line.split() for line in (folder() / "sentences.txt").read_text().splitlines())
    return [words for words in lines if len(words) == length]


@cache
def dense() -> tuple[dyna_lite.Grammar, list[str]]:
    """30 nonterminals, all 27,000 binary rules, and a sentence of 40 words."""
    rng, symbols = random.Random(0), range(30)
    rules = [f"N{x} -> N{y} N{z} [{rng.random() / 900}]" for x in symbols for y in symbols for z in symbols]
    rules += [f"N{x} -> 'w{word}' [{rng.random() / 10}]" for x in symbols for word in range(10)]
    return dyna_lite.read_grammar("\n".join(rules)), [f"w{rng.randrange(10)}" for _ in range(40)]


def three_rules(aggregator: str, on: dyna_lite.Grammar) -> Callable[[Sequence[str]], float]:
    """As a user might write it, with names of their own and no hints. It gives a sentence's log-weight."""
    program = dyna_lite.read_program(
        f"""span(A,From,To) {aggregator} rewrite(A,Token) * word(Token,From,To).
        span(A,From,To) {aggregator} rewrite(A,B,C) * span(B,From,Cut) * span(C,Cut,To).
        goal {aggregator} span(start_symbol,0,sentence_length)."""
    )
    return goal_of(program, on)


def goal_of(program: dyna_lite.Program, on: dyna_lite.Grammar) -> Callable[[Sequence[str]], float]:
    return lambda words: math.log(dyna_lite.run(program, grammar=on, sentence=words).results["goal"])
