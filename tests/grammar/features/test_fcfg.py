import itertools
import random
import warnings

import pytest

from dyna_lite import DynaError, DynaWarning, load_grammar, parse, reading, score
from dyna_lite.generate import all_sentences, generate
from dyna_lite.grammar.features import finite
from dyna_lite.grammar.features.formats import load_features
from tests.support import EXAMPLES, fuzz_seeds

FCFG = """
% start S
S[-INV] -> NP[AGR=?a, CASE=nom] VP[AGR=?a]
S[+INV] -> V[+AUX, AGR=?a] NP[AGR=?a, CASE=nom] V[-AUX]
S[-INV] -> NP[+WH] S[+INV]/NP
S[+INV]/?x -> V[+AUX, AGR=?a] NP[AGR=?a] VP/?x
VP[AGR=?a] -> V[AGR=?a, AUX=False] | V[AGR=?a] NP[CASE='acc']
VP/?x -> V[-AUX] NP/?x
NP/NP ->
NP[AGR=[NUM=sg, PER=3], CASE=nom, -WH] -> 'he'
NP[AGR=[PER=2], -WH] -> 'you'
NP[+WH, CASE=acc] -> "whom"
V[+AUX, AGR=[NUM=sg, PER=3]] -> 'does'
V[-AUX] -> 'saw'
"""


@pytest.mark.parametrize("text", [FCFG, (EXAMPLES / "agreement.fcfg").read_text()], ids=["gaps", "example"])
def test_fcfg_against_nltk(text, written):
    nltk = pytest.importorskip("nltk")
    parser = nltk.parse.FeatureChartParser(nltk.grammar.FeatureGrammar.fromstring(text))
    grammar = load_grammar(written("fcfg", text))
    ours = set(all_sentences(grammar, max_length=5))
    candidates = {" ".join(w) for n in (1, 2) for w in itertools.product(sorted(grammar.words), repeat=n)} | ours
    candidates |= {" ".join(each) for words in sorted(ours)[:12] for each in itertools.permutations(words.split()[:3])}
    counts = {each: len(list(parser.parse(each.split()))) for each in candidates}
    assert {each: score(grammar, each).parses for each in ours} == {each: n for each, n in counts.items() if n}
    assert len(ours) > 10


def test_fcfg_start_with_features(written):
    path = written("fcfg", "%start S[N=b]\nS[N=a] -> 'x'\nS[N=b] -> 'y'  # a comment")
    assert list(all_sentences(path)) == ["y"] == list(generate(path, 1, max_depth=1))
    assert str(parse(load_grammar(path), "y").tree) == "(S y)"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("S[SEM=<walk(x)] -> 'a'", "1:7: this logic expression is not closed"),
        ("S[A=(1)[B->(1)]] -> 'a'", "inside itself"),
        ("S[A->(1)] -> 'a'", "not yet defined"),
        ("S[A={a b}] -> 'a'", "expected a comma, . or }"),
        ("S[A=" + "[B=" * 5000, "nested more than 100 deep"),
        ("S[A=" + "(" * 5000, "nested more than 100 deep"),
        (
            "S[A0=(0)[], " + "".join(f"A{k + 1}=({k + 1})[L->({k}), R->({k})], " for k in range(40)) + "] ->",
            "too large",
        ),
        ("S -> " + "'a' " * 1001, "--max-rule-length"),
        ("S[A=a, A=b] -> 'a'", "given twice"),
        ("S -> 'a' [0.5]", "a weight"),
        ("S[A=a -> 'a'", "expected a comma or ]"),
        ("%start T\nS -> 'a'", "start symbol T has no rules"),
        ("", "no rules"),
    ],
    ids=lambda text: text[:30],
)
def test_fcfg_refusals(text, message, written):
    with pytest.raises(DynaError, match=message):
        load_features(written("fcfg", text))


def counts_agree(text, sentences, written):
    """Gives the counts."""
    nltk = pytest.importorskip("nltk")
    parser = nltk.parse.FeatureChartParser(nltk.grammar.FeatureGrammar.fromstring(text))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DynaWarning)
        grammar = load_grammar(written("fcfg", text))
    theirs = [len(list(parser.parse(each.split()))) for each in sentences]
    assert [score(grammar, each, backend="python").parses for each in sentences] == theirs, text
    return theirs


LOGIC = r"""
% start S
S[SEM=<?who(?what)>] -> NP[N=?n, SEM=?who] VP[N=?n, SEM=?what]
NP[N=?n, SEM=<app(?d,?k)> ] -> D[N=?n, SEM=?d] K[N=?n, SEM=?k]
NP[N=many, SEM=<app(?d,?k)> ] -> D[N=many, SEM=?d] K[N=many, SEM=?k]
VP[N=?n, SEM=<\y.(?v(y) & ?w(y))>] -> VP[N=?n, SEM=?v] 'and' VP[N=?n, SEM=?w]
D[SEM=<\A B.all y.(A(y) <-> B(y))>] -> 'the'
K[N=one, SEM=<machine>] -> 'crane'
K[N=one, SEM=<bird>] -> 'crane'
K[N=one, SEM=<bird>] -> 'crane'
K[N=many, SEM=<bird>] -> 'cranes'
VP[N=one, SEM=<\y.(wade(y) | - swim(y))>] -> 'wades'
VP[N=many, SEM=<\y.wade(y)>] -> 'wade'
"""
STORES = r"""
% start S
S[M=[CORE=<?v(?s)>, KEPT=(?a+?b)]] -> NP[M=[N=?n, CORE=?s, KEPT=?a]] VP[M=[N=?n, CORE=?v, KEPT=?b]]
VP[M=?m] -> V[M=?m]
VP[M=[N=?n, CORE=?v, KEPT=(?a + and + ?b)]] -> VP[M=[N=?n, CORE=?v, KEPT=?a]] 'and' VP[M=[N=?n, KEPT=?b]]
NP[M=[N=?n, CORE=<@x>, KEPT=((<bo(?k,@x)>)+?a)], SET={{<seen(?k)>}+?s}] -> 'the' K[M=[N=?n, CORE=?k, KEPT=?a], SET=?s]
K[M=[N=one, CORE=<bird>, KEPT=(/)], SET={/}] -> 'crane'
K[M=[N=one, CORE=<machine>, KEPT=()], SET={a, b}] -> 'crane'
K[M=[N=one, CORE=<machine>, KEPT=(/)], SET={b, a}] -> 'crane'
K[M=[N=many, CORE=<bird>, KEPT=(/)], SET={/}] -> 'cranes'
V[M=[N=one, CORE=<\y.wade(y)>, KEPT=(1, "x > 'y'")]] -> 'wades'
V[M=[N=many, CORE=<\y.wade(y)>, KEPT=(/)]] -> 'wade'
"""


@pytest.mark.parametrize("text", [LOGIC, STORES], ids=["logic", "stores"])
def test_meanings_are_set_aside_and_the_other_features_hold(text, written):
    sentences = ["the crane wades", "the crane wade", "the cranes wade", "the crane wades and wades and wades"]
    assert counts_agree(text, [*sentences, "the cranes wade and wades"], written) == [2, 0, 1, 4, 0]
    with pytest.warns(DynaWarning, match="not evaluated, which changes no parse") as caught:
        load_grammar(written("fcfg", text))
    assert len(caught) == 1


def test_constant_sets_and_tuples_are_matched_exactly(written):
    text = "S -> A[F=?x] A[F=?x]\nA[F={p, q}] -> 'a'\nA[F={{q}+p}] -> 'b'\nA[F=(p, q)] -> 'c'\nA[F=(q, p)] -> 'd'"
    assert counts_agree(text, ["a b", "a c", "c c", "c d"], written) == [1, 0, 1, 0]


@pytest.mark.parametrize("rules", ["A[F=(?x + p)] -> B[F=?x]", r"A[F=<\x.f(x)>] -> B"])
def test_a_meaning_that_rules_match_gets_a_stronger_warning(rules, written):
    with pytest.warns(DynaWarning, match="2:5: rules match the values of F.*may differ"):
        load_grammar(written("fcfg", f"S -> A[F=?x] A[F=?x]\n{rules}\nB[F=q] -> 'b'"))


def test_a_structure_that_is_handed_on_is_the_same_as_one_that_is_built(written):
    text = """S -> A
        A[G=?g] -> B[F=?x, G=?g]
        A[G=[N=?x]] -> B[F=?x, G=?g]
        B[F=q, G=[N=q]] -> 'a'
        B[F=q, G=[N=q, P=1]] -> 'b'"""
    assert counts_agree(text, ["a", "b"], written) == [1, 2]


def test_reentrance(written):
    text = "S -> A[L=[N=x], R=[N=y]] | A[L=[N=x], R=[N=x]] 'b'\nA[L=(1)[P=3], R->(1)] -> 'a'"
    assert counts_agree(text, ["a", "a b"], written) == [0, 1]


@pytest.mark.fuzz
@pytest.mark.parametrize("seed", fuzz_seeds(15))
def test_random_rules_that_may_coincide_are_counted_as_in_nltk(seed, written):
    rng = random.Random(seed)

    def category(name, values):
        return f"{name}[{', '.join(f'{each}={rng.choice(values)}' for each in 'FG' if rng.random() < 0.9)}]"

    # Each variable gets a value, since NLTK also tells open ones apart by their names.
    values = ["?x", "?x", "?y", "p", "q"]
    lines = ["% start S", *(f"B[F={rng.choice('ppq')}, G={rng.choice('ppq')}] -> '{word}'" for word in "aabb")]
    for head, members in [("A", "B")] * 5 + [("S", "AB")] * 4:
        body = [category(each, values) for each in members]
        bound = [each for each in values if each[0] != "?" or each in "".join(body)]
        left = f"{head}[F={rng.choice(bound)}, G={rng.choice(bound)}]"
        lines.append(f"{left} -> {' '.join(body)}")
    counts_agree("\n".join(lines), ["a a", "a b", "b a", "b b"], written)


def test_another_file_is_not_included_in_silence(written):
    with pytest.warns(DynaWarning, match="2:3: no other file is loaded"):
        assert list(all_sentences(written("fcfg", "S -> 'a'\n% include names.cfg\nS -> 'b'"))) == ["a", "b"]


def test_a_terminal_that_is_a_space(written):
    path = written("fcfg", "S -> 'a' ' ' 'b' | 'ab'")
    with pytest.warns(DynaWarning, match="no word can match"):
        assert score(load_grammar(path), "a b").parses == 0
    with reading(chars=True):
        assert score(load_grammar(path), "a b").parses == score(load_grammar(path), "ab").parses == 1


def test_large_structures_use_up_the_effort_of_an_expansion_sooner(written, monkeypatch):
    def grammar(width):
        shared = ", ".join(f"F{k}=?v{k}" for k in range(width))
        lexicon = "".join(f"\nA[F0=w{k}] -> 'w{k}'\nB[F1=w{k}] -> 'w{k}'" for k in range(20))
        return written("fcfg", f"% start S\nS -> A[{shared}] B[{shared}]{lexicon}")

    monkeypatch.setattr(finite, "_MOST_TRIES", 1000)
    assert len(load_grammar(grammar(2)).words) == 20
    with pytest.raises(DynaError, match="combine in too many ways"):
        load_grammar(grammar(60))
