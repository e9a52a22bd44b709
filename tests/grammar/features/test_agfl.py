import itertools
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dyna_lite import DynaError, DynaWarning, load_grammar, parse, score
from dyna_lite.generate import all_sentences, generate, generate_trees
from dyna_lite.grammar.features.formats import load_features
from dyna_lite.grammar.features.products import ProductIndex, merged, singletons
from dyna_lite.tasks.prediction.predict import predict
from tests.support import EXAMPLES, shared


def tuples(products):
    return [each for product in products for each in itertools.product(*map(singletons, product))]


def depth_sets(grammar):
    least = {}
    for category, products in grammar.depths.items():
        for product, depth in products:
            for each in tuples([product]):
                least.setdefault((category.name, "".join(grammar.names(value)[0] for value in each)), depth)
    return least


PRODUCTS = st.tuples(*[st.integers(1, 15)] * 3)


@given(PRODUCTS, st.lists(PRODUCTS, max_size=6))
def test_products_behave_as_sets(product, others):
    assert set(tuples(merged(others))) == set(tuples(others))
    own = set(tuples([product]))
    assert ProductIndex(others).meeting(product) == [each for each in others if own & set(tuples([each]))]
    assert ProductIndex(others).containing(product) == sum(
        2**k for k, each in enumerate(others) if own <= set(tuples([each]))
    )


def test_figure_1():
    path = shared("agfl/figure1.agfl")
    wanted = [f"{s} supercalifragilisticexpialadocious" for s in ("I am", "he is", "they are", "we are", "you are")]
    assert list(all_sentences(path)) == wanted
    assert set(generate(path, 200, seed=1)) == set(generate(path, 200, seed=1, max_depth=2)) == set(wanted)
    assert [score(load_grammar(path), sentence).parses for sentence in wanted] == [1] * 5


def test_example_4():
    assert depth_sets(load_features(shared("agfl/example4.agfl"))) == {
        **{("b", values): 1 for values in ("11", "22")},
        **{("c", values): 1 for values in ("21", "22", "31", "32")},
        **{("d", values): 1 for values in "23"},
        **{("a", values): 2 for values in ("21", "22")},
    }


DOMAINS = {"X": "123", "Y": "123", "Z": "23", "1": "1", "2": "2", "3": "3"}


def random_rules(rng):
    def call(name):
        return name, [rng.choice("XXYYZ123") for _ in range(2)]

    rules = [(call(name), [], rng.choice("pq"), None) for name in "bcc"]
    for name in "aaabbc":
        guard = rng.choice([None, None, (rng.choice("XYZ"), rng.choice("XY1"), rng.choice("XYZ"), rng.choice("23"))])
        rules.append((call(name), [call(rng.choice("abc")) for _ in range(rng.randint(1, 2))], rng.choice("pq"), guard))
    return rules


def ground(rules, levels):
    """For each depth, the sentences of each nonterminal and tuple, by trying every substitution."""
    found = [{}]
    for _ in range(levels):
        level = {}
        for (head, members, word, guard), values in itertools.product(rules, itertools.product(*DOMAINS.values())):
            value = dict(zip(DOMAINS, values, strict=True))
            if not guard or value[guard[0]] == value[guard[1]] or value[guard[2]] == value[guard[3]]:
                key, *below = ((name, "".join(map(value.get, args))) for name, args in (head, *members))
                for parts in itertools.product(*(found[-1].get(each, ()) for each in below)):
                    level.setdefault(key, set()).add(" ".join([word, *parts]))
        found.append(level)
    return found


@pytest.mark.parametrize("seed", range(15))
def test_random_grammars_against_every_substitution(seed, written):
    rules = random_rules(random.Random(seed))
    lines = ["X, Y :: 1 | Z.", "Z :: 2; 3.", "ROOT b."]
    for head, members, word, guard in rules:
        head, *members = (f"{name}({', '.join(args)})" for name, args in (head, *members))
        guards = ["[{} = {}; {} = {}]".format(*guard)] if guard else []
        lines.append(f"{head}: {', '.join([chr(34) + word + chr(34), *members, *guards])}.")
    path, levels = written("agfl", "\n".join(lines)), ground(rules, 3)
    least = {key: min(depth for depth, level in enumerate(levels) if key in level) for key in levels[-1]}
    assert {key: depth for key, depth in depth_sets(load_features(path)).items() if depth <= 3} == least
    known = {each for (name, _), own in levels[-1].items() if name == "b" for each in own}
    assert set(all_sentences(path, max_depth=3)) == known
    drawn = set(generate(path, 150, seed=seed, max_depth=3))
    assert drawn <= known and len(drawn) >= min(len(known), 8) * 0.75


def test_parse_score_and_predict():
    grammar = load_grammar(EXAMPLES / "agreement.agfl")
    assert str(parse(grammar, "they hear it").tree) == (
        "(sentence (noun_phrase (pronoun they)) (verb hear) (noun_phrase (pronoun it)))"
    )
    assert [score(grammar, each).parses for each in ("it hears them", "it hears they", "it hear")] == [1, 0, 0]
    result = predict(grammar, "the owls")
    assert {w for w, p in zip(result.vocabulary, result.next_probabilities[2], strict=True) if p} == {"hear", "that"}


@pytest.mark.parametrize(
    ("text", "sentences"),
    [
        ('s: ["a", ["b"]], ("c"; "d e").', ["c", "a c", "d e", "a b c", "a d e", "a b d e"]),
        ('GRAMMAR g.\nRULE s: t; .\nRULE t: "# \\"x\\"". # a comment', ["", '# "x"']),
        ('N :: a | b.\nROOT s(b).\ns(a): "A".\ns(b): "B".', ["B"]),
        ('N :: a | b.\ns: t(N1), t(N2), {N1 :: N2}.\nt(a): "A".\nt(b): "B".', ["A A", "B B"]),
        ('N :: a | b.\ns: t(N1), t(N2) {N1 :: a}.\nt(a): "A".\nt(b): "B".', ["A A", "A B"]),
        ('N :: a | M.\nM :: b | c.\ns: t(M).\nt(a): "A".\nt(a | b): "B".\nt(N): "C", [N = c].', ["B", "C"]),
        ('N :: a | b.\ns: "x", [t(N), {N :: a}].\nt(a): "A".\nt(b): "B".', ["x", "x A"]),
        ('N :: a | b.\ns: t(a), "x".\nt(b): "y".', []),
        ('s: "x\\-", "-", "well-known".', ["x- - well-known"]),
    ],
)
def test_notation(text, sentences, written):
    assert list(all_sentences(written("gra", text))) == sentences


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('s: "a", $PENALTY(2).', "1:9: penalties"),
        ('s: "a" / "b".', "1:8: transductions"),
        ('s: "a", !.', "commit operator"),
        ("s: a & b.", "free word order"),
        ('LEXICON words.\ns: "a".', "1:1: LEXICON is not supported"),
        ('N :: INT.\ns: "a".', "1:6: INT and TEXT"),
        ('s: t("x").', "TEXT affixes"),
        ('s: "walk", "-s".', "word parts"),
        ('s(NUM): "a".', "1:3: NUM has no domain"),
        ('s: "a"\nt: "b".', "2:1: expected a comma, a semicolon or the full stop"),
        ('s: "a.', "not closed"),
        ('ROOT t.\ns: "a".', "root t has no rules"),
        ('A :: B.\nB :: A.\ns: "a".', "has no values"),
        ("s: " + ", ".join(['["a"]'] * 30) + ".", "alternatives"),
        ("# nothing", "no rules"),
    ],
)
def test_refusals(text, message, written):
    with pytest.raises(DynaError, match=message):
        load_grammar(written("agfl", text))


def test_slips_are_warned_of(written):
    with pytest.warns(DynaWarning, match="2:4: t has no rules with 0 arguments, only with 1"):
        load_grammar(written("agfl", 'N :: a.\ns: t; "x".\nt(a): "y".'))
    with pytest.warns(DynaWarning, match="the affix sign is in no domain"):
        load_grammar(written("agfl", 'N :: sing.\ns(sign): "x".'))


def test_eight_affixes_of_fifty_values_are_never_written_out(written):
    names = "ABCDEFGH"
    args = ", ".join(names)
    lines = [f"{args} :: {' | '.join(f'v{i}' for i in range(50))}.", f"s: t({args}), t({args})."]
    lines.append(f"t({args}): {', '.join(f'w({name})' for name in names)}.")
    path = written("agfl", "\n".join(lines + [f'w(v{i}): "{i}".' for i in range(50)]))
    assert [len(products) for products in load_features(path).depths.values()] == [1, 1, 1]
    for tree in generate_trees(path, 10, seed=1, max_depth=3):
        assert tree.children[0] == tree.children[1] and len(tree.leaves()) == 16


@pytest.mark.parametrize("options", [{}, {"max_length": 4}])
def test_a_chosen_rule_with_affixes(options):
    drawn = set(generate(EXAMPLES / "agreement.agfl", 60, seed=1, use='pronoun: "them"', **options))
    assert {"it hears them", "they hear them"} <= drawn <= set(all_sentences(EXAMPLES / "agreement.agfl"))
    assert all(sentence.endswith("them") for sentence in drawn)
