"""The parts of surprisal and entropy reduction, against sums over trees."""

import itertools
import math
import random
from collections import defaultdict
from dataclasses import replace

import pytest

from dyna_lite import DynaWarning, predict, read_grammar
from dyna_lite.grammar.model import Grammar, Nonterminal, Production
from tests.brute_force import language, prefix_weight, random_grammar_text

pytestmark = pytest.mark.filterwarnings("ignore:.*the start symbol is")


def near(expected, error=1e-9):
    return pytest.approx(expected, abs=error)


def finite_grammar(rng):
    """Ambiguous, with unary, empty and long rules and weights of any size, but no recursion."""
    lines = []
    for place, lhs in enumerate("SABC"):
        below = [*"SABC"[place + 1 :] * 2, "'a'", "'b'"]
        sides = {" ".join(rng.choices(below, k=rng.choice([0, 1, 2, 2, 3 - (place > 0)]))) for _ in range(2)}
        sides |= set(rng.sample(["'a'", "'b'", "'c'"], rng.randint(1, 2)))
        lines.append(f"{lhs} -> " + " | ".join(f"{side} [{rng.randint(1, 20) / 10}]" for side in sorted(sides)))
    return read_grammar("\n".join(lines))


def every_tree(grammar, symbol):
    """Each tree's weight and its words. With a word come all those that its category could have given instead."""
    own = grammar.by_lhs[symbol]
    category = {rhs[0] for _, rhs, _ in own if len(rhs) == 1 and isinstance(rhs[0], str)}
    for _, rhs, weight in own:
        choices = [
            [(1, ((s, category if len(rhs) == 1 else {s}),))] if isinstance(s, str) else list(every_tree(grammar, s))
            for s in rhs
        ]
        for children in itertools.product(*choices):
            yield weight * math.prod(w for w, _ in children), sum((leaves for _, leaves in children), ())


def entropy(weights):
    total = sum(weights)
    return -sum(weight / total * math.log2(weight / total) for weight in weights)


@pytest.mark.parametrize(("seed", "backend"), [*((seed, "python") for seed in range(12)), (12, "native")])
def test_against_every_tree(seed, backend):
    rng = random.Random(seed)
    grammar = finite_grammar(rng)
    trees = [(w, [word for word, _ in leaves], leaves) for w, leaves in every_tree(grammar, grammar.start)]
    for _, words, _ in [max(trees, key=lambda tree: len(tree[1])), *rng.choices(trees, k=3)]:
        left = [[w for w, others, _ in trees if others[:n] == words[:n]] for n in range(len(words) + 1)]
        left.append([w for w, others, _ in trees if others == words])
        tagged = [
            sum(w for w, others, leaves in trees if others[:n] == words[:n] and leaves[n:] and word in leaves[n][1])
            for n, word in enumerate(words)
        ] + [sum(left[-1])]
        result = predict(grammar, words, backend=backend)
        assert result.syntactic == near([math.log2(sum(a) / b) for a, b in zip(left, tagged, strict=False)])
        assert result.lexical == near([math.log2(a / sum(b)) for a, b in zip(tagged, left[1:], strict=True)])
        assert result.entropy_reductions == near([max(0, entropy(a) - entropy(b)) for a, b in itertools.pairwise(left)])
        assert [a + b for a, b in zip(result.lexical, result.syntactic, strict=True)] == near(result.surprisals)


@pytest.mark.parametrize("seed", range(6))
def test_recursive_grammars_against_the_slope_of_their_weight(seed):
    """If Z(t) sums the trees' weights to the power t, their entropy is log Z(1) - (log Z)'(1)."""
    grammar = read_grammar(random_grammar_text(random.Random(seed)))
    words = max(sorted(language(grammar, 3)), key=len)
    logs = defaultdict(list)
    for power in (1 - 1e-5, 1, 1 + 1e-5):
        raised = Grammar(grammar.start, tuple(Production(x, rhs, w**power) for x, rhs, w in grammar.productions))
        totals = [prefix_weight(raised, words[:n]) for n in range(len(words) + 1)]
        for place, total in enumerate([*totals, language(raised, len(words))[words]]):
            logs[place].append(math.log2(total))
    entropies = [middle - (high - low) / 2e-5 for low, middle, high in logs.values()]
    expected = [max(0, a - b) for a, b in itertools.pairwise(entropies)]
    assert predict(grammar, words).entropy_reductions == near(expected, 1e-6)


def test_a_hidden_list_of_words_belongs_to_the_categories_that_draw_on_it():
    above = "S -> N V [0.6] | V N [0.3] | D N [0.1]\nD -> 'the' [1]\n"
    written_out = read_grammar(above + "N -> 'dog' [0.5] | 'run' [0.2] | 'yak' [0.3]\nV -> 'run' [0.4] | 'yak' [0.6]")
    grammar = read_grammar(above + "N -> 'dog' [0.5] | R [0.5]\nV -> R [1]\nR -> 'run' [0.4] | 'yak' [0.6]")
    grammar = replace(grammar, labels={Nonterminal("R"): None})
    assert predict(grammar, "dog run").lexical == near([1, math.log2(1 / 0.4), 0])
    for sentence in ("yak dog", "the run"):
        assert predict(grammar, sentence).syntactic == near(predict(written_out, sentence).syntactic)


def test_a_sentence_too_unlikely_for_a_double():
    grammar = read_grammar("S -> S W [0.5] | W [0.5]\nW -> 'a' [1e-30] | 'b' [1]")
    result = predict(grammar, "a " * 40)
    assert result.lexical == near([30 * math.log2(10)] * 40 + [0])
    assert result.syntactic == near([0] + [1] * 40)
    assert result.entropy_reductions == near([0] * 40 + [2])  # the entropy of a geometric length


def test_nothing_is_defined_from_an_impossible_word_on():
    result = predict(read_grammar("S -> 'a' 'b' [0.5] | 'b' [0.5]"), "a a b")
    for numbers in (result.lexical, result.syntactic, result.entropy_reductions):
        assert [math.isnan(number) for number in numbers] == [False, True, True, True]


@pytest.mark.parametrize("text", ["S -> S S [0.5] | 'a' [0.5]", "S -> S S S [1] | 'a' [2]"])
def test_infinite_entropy_leaves_the_other_measures(text):
    grammar = read_grammar(text.replace("[1]", f"[{1 / 3}]").replace("[2]", f"[{2 / 3}]"))
    result = predict(grammar, "a a a")
    with pytest.warns(DynaWarning, match="entropy is infinite"):
        assert all(map(math.isnan, result.entropy_reductions))
    assert result.syntactic == near(result.surprisals, 1e-6)
