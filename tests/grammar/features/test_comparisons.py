"""Comparisons in DCGs, against a top-down interpreter that works as Prolog does."""

import random
from collections import Counter

import pytest

from dyna_lite import load_grammar, score
from dyna_lite.generate import all_sentences
from tests.support import fuzz_seeds

NOUNS = "n(one) --> [a].\nn(many) --> [b].\nn(_) --> [c].\n"


@pytest.mark.parametrize(
    ("rules", "sentences"),
    [
        ("s --> n(A), n(B), {A == B}.", ["a a", "b b"]),
        ("s --> n(A), n(A), {A \\== one}.", ["b b", "b c", "c b", "c c"]),
        ("s --> n(A), n(B), {A \\= B}.", ["a b", "b a"]),
        ("s --> {A == one}, n(A).", []),
        ("s --> n(A), v(A).\nv(A) --> {A == one}, [v].", ["a v"]),
        ("s --> v(A), n(A).\nv(A) --> {A == one}, [v].", []),
        ("s --> n(A), n(B), {agree(A, B)}.\nagree(X, Y) :- X == Y ; X == one, Y == many.", ["a a", "a b", "b b"]),
        ("s --> [W], {member(W, [x, y]), W == y}, {}.", ["y"]),
    ],
)
def test_examples(rules, sentences, written):
    assert list(all_sentences(written("prolog", f"{rules}\n{NOUNS}"))) == sentences


def random_rules(rng):
    def pair():
        return [rng.choice("XXYYZab") for _ in range(2)]

    rules = [("u", pair(), [word]) for word in "ppqq"]
    for name, below in ["tu", "tu", "tu", "st", "st"]:
        body = [(rng.choice([below, "u"]), pair()) for _ in range(rng.randint(1, 2))]
        body.insert(rng.randint(0, len(body)), (rng.choice(["==", "\\==", "\\==", "\\="]), pair()))
        rules.append((name, pair(), body))
    return rules


def solutions(rules, name, args, known):
    """Each sentence with the bindings after it, once for each proof."""

    def value(term, bindings):
        return value(bindings[term], bindings) if term in bindings else term

    def proofs(body, terms, bindings):
        if not body:
            yield (), bindings
            return
        if isinstance(body[0], str):
            firsts = [((body[0],), bindings)]
        elif body[0][0].isalpha():
            firsts = solutions(rules, body[0][0], [terms.get(each, each) for each in body[0][1]], bindings)
        else:
            left, right = (value(terms.get(each, each), bindings) for each in body[0][1])
            are_apart = left != right and isinstance(left, str) and isinstance(right, str)
            firsts = [((), bindings)] * {"==": left == right, "\\==": left != right, "\\=": are_apart}[body[0][0]]
        for words, after in firsts:
            yield from ((words + more, last) for more, last in proofs(body[1:], terms, after))

    for _, own, body in (rule for rule in rules if rule[0] == name):
        terms, bindings = {each: object() for each in "XYZ"}, dict(known)
        for pair in zip(args, [terms.get(each, each) for each in own], strict=True):
            left, right = sorted((value(each, bindings) for each in pair), key=lambda term: isinstance(term, str))
            if left != right and isinstance(left, str):
                break
            bindings |= {left: right} if left != right else {}
        else:
            yield from proofs(body, terms, bindings)


def spelled(member):
    if isinstance(member, str):
        return f"[{member}]"
    name, (left, right) = member
    return f"{name}({left}, {right})" if name.isalpha() else f"{{{left} {name} {right}}}"


@pytest.mark.fuzz
@pytest.mark.parametrize("seed", fuzz_seeds(30))
def test_random_grammars(seed, written):
    rules = random_rules(random.Random(seed))
    # A word of its own in each rule keeps any two from being the same rule.
    rules = [(name, args, [*body, f"w{number}"]) for number, (name, args, body) in enumerate(rules)]
    lines = [f"{spelled((name, args))} --> {', '.join(map(spelled, body))}." for name, args, body in reversed(rules)]
    wanted = Counter(" ".join(words) for words, _ in solutions(rules, "s", [object(), object()], {}))
    path = written("pl", "top --> s(_, _).\ntop --> [stop].\n" + "\n".join(lines))
    assert set(all_sentences(path)) == {"stop", *wanted}
    for sentence in sorted(wanted)[:2]:
        assert score(load_grammar(path), sentence, backend="python").parses == wanted[sentence]
