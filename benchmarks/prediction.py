"""How prediction's time grows with the length of the sentence."""

import math

from timing import best_seconds, one_core

import dyna_lite

CASES = [
    ("S -> S 'a' [0.5] | 'a' [0.5]", 1_000, 10_000),
    ("S -> S S [0.4] | 'a' [0.6]", 200, 400),
]


def whole(grammar: dyna_lite.Grammar, length: int) -> float:
    return dyna_lite.predict(grammar, ["a"] * length, backend="native").prefix_logprobs[-1]


def word_by_word(grammar: dyna_lite.Grammar, length: int) -> float:
    prefix = dyna_lite.start_prefix(grammar)
    for _ in range(length):
        prefix = prefix.feed("a")
    return prefix.logprob


def main() -> None:
    one_core()
    print("| grammar | way | words | ms | exponent |\n|---|---|---|---|---|")
    for text, short, long in CASES:
        grammar = dyna_lite.read_grammar(text)
        assert math.isclose(whole(grammar, short), word_by_word(grammar, short), rel_tol=1e-11)
        for name, way, repeats in (("`predict`", whole, 3), ("`feed`", word_by_word, 1)):
            a, b = (best_seconds(way, grammar, length, repeats=repeats) for length in (short, long))
            shown = text.replace("|", "\\|")
            exponent = math.log(b / a) / math.log(long / short)
            print(f"| `{shown}` | {name} | {short:,}, {long:,} | {1000 * a:,.0f}, {1000 * b:,.0f} | {exponent:.2f} |")


if __name__ == "__main__":
    main()
