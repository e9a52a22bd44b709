import itertools
from collections import Counter
from dataclasses import replace

import pytest

from dyna_lite.induce import Settings
from dyna_lite.induce.emile.aspects import identify_aspects
from dyna_lite.induce.emile.clustering import find_types
from dyna_lite.induce.emile.matrix import Matrix
from tests.induce.corpora import pairs_of, random_corpus, random_settings, spelled

SEEDS = range(30)


def types_of(corpus, settings, earlier=()):
    matrix = Matrix(corpus)
    return [spelled(matrix, block) for block in find_types(matrix, settings, earlier, lambda _: None)]


def has_support(pairs, contexts, expressions, settings):
    seen = [(c, e) for c in contexts for e in expressions if (c, e) in pairs]
    rows, columns = Counter(c for c, _ in seen), Counter(e for _, e in seen)
    return (
        100 * len(seen) >= len(contexts) * len(expressions) * settings.total_support
        and all(100 * rows[c] >= len(expressions) * settings.context_support for c in contexts)
        and all(100 * columns[e] >= len(contexts) * settings.expression_support for e in expressions)
    )


def check_types(corpus, types, settings):
    pairs = pairs_of(corpus)
    short_contexts = {c for c, _ in pairs if len(c[0] + c[1]) <= settings.max_primary_context_length}
    short_expressions = {e for _, e in pairs if len(e) <= settings.max_primary_expression_length}
    for contexts, expressions in types:
        assert contexts <= short_contexts and expressions <= short_expressions
        assert len(contexts) >= settings.min_contexts_per_type
        assert len(expressions) >= settings.min_expressions_per_type
        assert has_support(pairs, contexts, expressions, settings)
        for context in {c for c, e in pairs if e in expressions} & short_contexts - contexts:
            assert not has_support(pairs, contexts | {context}, expressions, settings)
        for expression in {e for c, e in pairs if c in contexts} & short_expressions - expressions:
            assert not has_support(pairs, contexts, expressions | {expression}, settings)
    covered = [pairs & set(itertools.product(*each)) for each in types]
    cover = Counter(itertools.chain(*covered))
    assert all(sum(cover[pair] == 1 for pair in own) >= settings.type_usefulness_required for own in covered)


@pytest.mark.parametrize("seed", range(5))
def test_the_matrix_has_each_pair_once(seed):
    matrix = Matrix(corpus := random_corpus(seed))
    found = list(zip(map(matrix.context, matrix.contexts), map(matrix.expression, matrix.expressions), strict=True))
    assert sorted(found) == sorted(pairs_of(corpus))
    assert (len(matrix.rows.sizes), len(matrix.columns.sizes)) == tuple(len(set(s)) for s in zip(*found, strict=True))


def test_every_type_has_support_and_is_maximal_also_after_more_text_or_other_settings():
    count = 0
    for seed in SEEDS:
        corpus, settings = random_corpus(seed), random_settings(seed)
        first = types_of(corpus[::2], settings)
        check_types(corpus[::2], first, settings)
        for later in (settings, random_settings(seed + 100)):
            check_types(corpus, types := types_of(corpus, later, first), later)
            count += len(types)
    assert count > 300


@pytest.mark.parametrize("seed", range(8))
def test_more_text_only_enlarges_types(seed):
    corpus, settings = random_corpus(seed), replace(random_settings(seed), type_usefulness_required=0)
    first = types_of(corpus[::2], settings)
    later = types_of(corpus, settings, first)
    assert all(any(c <= more_c and e <= more_e for more_c, more_e in later) for c, e in first)


@pytest.mark.parametrize("seed", range(8))
def test_every_pair_in_a_full_square_is_covered(seed):
    corpus = random_corpus(seed)
    pairs = pairs_of(corpus)
    settings = Settings(min_contexts_per_type=2, total_support=100, max_primary_expression_length=9)
    squares = {(c, e) for c, e in pairs for d, f in pairs if c != d and e != f and {(c, f), (d, e)} <= pairs}
    assert squares == {pair for each in types_of(corpus, settings) for pair in itertools.product(*each)}


def test_both_sizes_must_be_reached():
    corpus = [(name, verb) for name in "ABC" for verb in "xy"]
    ((contexts, expressions),) = types_of(corpus, Settings(min_contexts_per_type=3, min_expressions_per_type=2))
    assert (len(contexts), expressions) == (3, {("x",), ("y",)})
    assert types_of(corpus, Settings(min_contexts_per_type=3, min_expressions_per_type=3)) == []


@pytest.mark.parametrize("seed", range(12))
def test_characteristic_and_secondary_members_by_definition(seed):
    corpus, settings = random_corpus(seed), random_settings(seed)
    matrix, pairs = Matrix(corpus), pairs_of(corpus)
    blocks = find_types(matrix, settings, (), lambda _: None)
    typed = [set().union(*(spelled(matrix, block)[side] for block in blocks)) for side in (0, 1)]
    for aspects in identify_aspects(matrix, blocks, settings):
        contexts, expressions = spelled(matrix, aspects.primary)
        own_contexts = contexts - {c for c, e in pairs if e in typed[1] and e not in expressions}
        own_expressions = expressions - {e for c, e in pairs if c in typed[0] and c not in contexts}
        assert spelled(matrix, aspects.characteristic) == (own_contexts, own_expressions)
        percent = settings.sec_context_support if own_expressions else settings.scsp_for_no_characteristics
        star = own_expressions or expressions
        seen = Counter(c for c, e in pairs if e in star)
        expected = contexts | {c for c in seen if 100 * seen[c] >= percent * len(star)}
        assert set(map(matrix.context, aspects.secondary_contexts())) == expected
        percent = settings.sec_expression_support if own_contexts else settings.secp_for_no_characteristics
        star = own_contexts or contexts
        seen = Counter(e for c, e in pairs if c in star)
        expected = expressions | {e for e in seen if 100 * seen[e] >= percent * len(star)}
        assert set(map(matrix.expression, aspects.secondary_expressions())) == expected
