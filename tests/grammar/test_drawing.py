from itertools import pairwise
from random import Random
from xml.etree import ElementTree

import pytest

from dyna_lite import Tree, parse
from tests.enumeration import time_flies


def texts(svg):
    root = ElementTree.fromstring(svg)
    found = [(float(e.get("x")), float(e.get("y")), e.text, e.get("class")) for e in root.iterfind("{*}text")]
    assert all(0 < x < float(root.get("width")) and 0 < y < float(root.get("height")) for x, y, *_ in found)
    return found


def random_tree(rng, depth):
    children = [
        random_tree(rng, depth - 1) if depth and rng.random() < 0.7 else "w" * rng.randint(1, 9)
        for _ in range(rng.randint(0, 3))
    ]
    return Tree("X" * rng.choice([1, 2, 14]), children)


@pytest.mark.parametrize("seed", range(20))
def test_words_are_in_order_on_one_line_and_nothing_overlaps(seed):
    tree = random_tree(Random(seed), 4)
    found = sorted(texts(tree.svg()), key=lambda text: (text[1], text[0]))
    assert [text for _, _, text, kind in found if kind == "word"] == tree.leaves()
    assert {y for _, y, _, kind in found if kind == "word"} <= {found[-1][1]}
    for (x1, y1, first, _), (x2, y2, second, _) in pairwise(found):
        assert y1 < y2 or x2 - x1 > 10.9 * (len(first) + len(second)) / 2  # a w, the widest here, in Arial at 15


def test_text_stays_text():
    found = texts(Tree("<a&b>", ["]]>'\"", "\x01\ud800", "猫"]).svg())
    assert [text for _, _, text, _ in found] == ["<a&b>", "]]>'\"", "\\x01\\ud800", "猫"]


def test_a_deep_tree():
    tree = Tree("S", ["a"])
    for _ in range(2000):
        tree = Tree("S", [tree, "a"])
    assert len(texts(tree.svg())) == 4002


def test_results_display_in_jupyter():
    result = parse(time_flies(), "time flies")
    assert [text for _, _, text, _ in texts(result._repr_svg_())] == ["S", "NP", "time", "VP", "flies"]
    assert result._repr_svg_() == result.tree._repr_svg_() == result.kbest[0]._repr_svg_()
    assert parse(time_flies(), "an")._repr_svg_() is None
