"""Long rules that share symbols for their common pairs give the same answers."""

import math
from itertools import product
from random import Random

import pytest

from dyna_lite import parse, posterior, predict, read_grammar, score
from dyna_lite.grammar.binarize import binarized, compacted
from tests.brute_force import all_sentences, language, tree_logprob
from tests.support import close


def flat_grammar(seed):
    """Its 120 long rules have runs such as A A A, words among the symbols, and a symbol that can be empty."""
    rng, symbols = Random(seed), ["A", "B", "'a'", "'b'"]
    bodies = rng.sample([body for size in (3, 4, 5) for body in product(symbols, repeat=size)], 120)
    rules = [f"S -> {' '.join(body)} [{rng.uniform(0.001, 0.01)}]" for body in bodies]
    return read_grammar("\n".join([*rules, "A -> 'a' [0.5] | 'b' [0.3] | [0.2]", "B -> 'b' [0.6] | 'a' [0.4]"]))


@pytest.mark.parametrize("seed", range(5))
def test_each_rule_is_spelled_out_again_by_its_new_symbols(seed):
    grammar = flat_grammar(seed)
    compact = compacted(grammar)

    def spelled(symbol):
        if isinstance(symbol, str) or compact.label(symbol):
            return (symbol,)
        ((_, (left, right), weight),) = compact.by_lhs[symbol]
        assert weight == 1
        return spelled(left) + spelled(right)

    own = compact.productions[: len(grammar.productions)]
    assert tuple((lhs, sum(map(spelled, rhs), ()), weight) for lhs, rhs, weight in own) == grammar.productions
    assert len(binarized(compact).productions) < len(binarized(grammar).productions)


def test_the_tasks_agree_with_brute_force(backend):
    grammar = flat_grammar(0)
    totals, bests = language(grammar, 5), language(grammar, 5, max)
    for words in Random(0).sample([each for each in all_sentences("ab", 5) if each in totals and each[1:]], 6):
        best, expected = parse(grammar, words, backend=backend), posterior(grammar, words, backend=backend)
        assert [best.logprob, tree_logprob(grammar, best.tree)] == close([math.log(bests[words])] * 2)
        assert [score(grammar, words, backend=backend).logprob, expected.logprob] == close(
            [math.log(totals[words])] * 2
        )
        assert (expected.rule_counts[:120].sum(), sorted(expected.labels)) == (close(1), ["A", "B", "S"])
        prefix = sum(weight for sentence, weight in totals.items() if sentence[:2] == words[:2])
        assert predict(grammar, words[:2], backend=backend).prefix_logprobs[-1] == close(math.log(prefix))
