"""Small random corpora, and EMILE's matrix by definition."""

import itertools
import random

from dyna_lite.induce import Settings


def random_corpus(seed, size=40):
    """Most of a few templates' sentences, over overlapping classes, and some noise."""
    rng = random.Random(seed)
    classes = [rng.sample("abcdefgh", rng.randint(1, 4)) for _ in range(4)]
    templates = [rng.choices(classes, k=rng.randint(1, 4)) for _ in range(3)]
    sentences = [tuple(map(rng.choice, rng.choice(templates))) for _ in range(size)]
    return sentences + [tuple(rng.choices("abcd", k=rng.randint(1, 5))) for _ in range(size // 5)]


def random_settings(seed):
    rng = random.Random(seed)
    percents = ("total", "context", "expression", "sec_context", "sec_expression", "rule")
    return Settings(
        plain=True,
        iterations=0,
        **{f"{name}_support": rng.choice([25, 34, 50, 60, 75, 100]) for name in percents},
        **{f"{name}_for_no_characteristics": rng.choice([30, 60, 100]) for name in ("scsp", "secp", "rsp")},
        min_contexts_per_type=rng.randint(1, 3),
        min_expressions_per_type=rng.randint(1, 3),
        max_primary_context_length=rng.randint(2, 4),
        max_primary_expression_length=rng.randint(1, 3),
        type_usefulness_required=rng.randint(0, 2),
        ruleset_increase_disallowed=rng.choice([0, 1, 3]),
    )


def pairs_of(sentences):
    return {((s[:i], s[j:]), s[i:j]) for s in sentences for i, j in itertools.combinations(range(len(s) + 1), 2)}


def spelled(matrix, block):
    return set(map(matrix.context, block.contexts)), set(map(matrix.expression, block.expressions))
