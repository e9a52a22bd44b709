"""The programs that are not about grammars."""

import itertools
import math

from dyna_lite import load_program, run
from tests.support import EXAMPLES, close


def goal(*programs, **options):
    return run(load_program(*programs), **options).results["goal"]


def test_shortest_path(backend):
    assert goal("shortest-path", EXAMPLES / "roads.dyna", backend=backend) == 4 + 3 + 6


def test_edit_distance(backend, tmp_path):
    for first, second, distance in [("kitten", "sitting", 3), ("", "abc", 3), ("same", "same", 0), ("", "", 0)]:
        (tmp_path / "w.dyna").write_text(f"first = [{','.join(first)}]. second = [{','.join(second)}].")
        assert goal("edit-distance", tmp_path / "w.dyna", backend=backend) == distance


def test_hmm_against_every_path(backend):
    words, to_cold, coat = ["coat", "shirt", "shirt", "coat"], [0.75, 0.5], [0.9, 0.2]
    expected = sum(
        0.5
        * math.prod(1 - to_cold[a] if b else to_cold[a] for a, b in itertools.pairwise(path))
        * math.prod(coat[s] if word == "coat" else 1 - coat[s] for s, word in zip(path, words, strict=True))
        for path in itertools.product([0, 1], repeat=4)
    )
    assert goal("hmm", EXAMPLES / "weather.dyna", sentence=words, backend=backend) == close(expected)
