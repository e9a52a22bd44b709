"""Random DCGs against every ground instance of their rules. Terms are a, b, and f around a term."""

import itertools
import random

import pytest

from dyna_lite.generate import all_sentences, generate
from dyna_lite.grammar.features.finite import NotFinite

DEPTH = 3
# A variable that is used only low in a tree may have to equal one that is wrapped at every level above.
VALUES = [(wraps, atom) for wraps in range(2 * DEPTH) for atom in "ab"]


def random_rules(rng):
    def call(name):
        return name, [(rng.choice([0, 0, 0, 1]), rng.choice("XXYYab")) for _ in range(2)]

    rules = [(call(name), [], rng.choice("pq")) for name in "stt"]
    return rules + [(call(name), [call(rng.choice("st")) for _ in range(rng.randint(1, 2))], name) for name in "sst"]


def spelled(name, args):
    return f"{name}({', '.join('f(' * wraps + core + ')' * wraps for wraps, core in args)})"


def sentences(rules):
    known = {}
    for _ in range(DEPTH):
        below, known = known, {}
        for (head, members, word), x, y in itertools.product(rules, VALUES, VALUES):
            value = {"X": x, "Y": y, "a": (0, "a"), "b": (0, "b")}
            key, *parts = (
                (name, *((wraps + value[core][0], value[core][1]) for wraps, core in args))
                for name, args in (head, *members)
            )
            for found in itertools.product(*(below.get(part, ()) for part in parts)):
                known.setdefault(key, set()).add(" ".join([word, *found]))
    return {sentence for key, own in known.items() if key[0] == "s" for sentence in own}


@pytest.mark.parametrize("seed", range(12))
def test_listed_and_drawn_sentences(seed, written):
    rules = random_rules(random.Random(seed))
    lines = [
        f"{spelled(*head)} --> {', '.join([f'[{word}]', *(spelled(*member) for member in members)])}."
        for head, members, word in rules
    ]
    path, wanted = written("pl", "\n".join(lines)), sentences(rules)
    drawn = set(generate(path, 200, seed=seed, max_depth=DEPTH))
    assert drawn <= wanted and len(drawn) >= 0.75 * min(len(wanted), 8)
    try:
        assert set(all_sentences(path, max_depth=DEPTH)) == wanted
    except NotFinite:
        assert any(wraps and core in "XY" for (_, args), members, _ in rules if members for wraps, core in args)
