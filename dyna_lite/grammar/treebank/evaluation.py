"""Scores parses against gold trees by their labelled brackets, as evalb does with COLLINS.prm."""

import json
import re
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from dyna_lite.grammar.tree import Tree, events_of, printable
from dyna_lite.grammar.treebank.brackets import Entry, read_entries
from dyna_lite.grammar.treebank.reader import TRACE, has_lemmas, refuse_discontinuous, without_lemmas
from dyna_lite.support.errors import DynaError, Position, Source, shorten
from dyna_lite.support.files import StrPath, read_source

Bracket = tuple[str, int, int]

_PUNCTUATION = frozenset({",", ":", "``", "''", "."})
_WRAPPERS = frozenset({"", "TOP", "ROOT"})
_SAME = {"PRT": "ADVP"}
_FUNCTION_TAGS = re.compile(r"(?<=.)[-=].*")
_BANDS = {"1-10": (1, 10), "11-20": (11, 20), "21-30": (21, 30), "31-40": (31, 40), "41+": (41, 2**62), "1-40": (1, 40)}
# What `dyna parse` writes, as text or as JSON.
_PARSE_OUTPUT = re.compile(r"(?m)^(?:-inf\tno parse:.*|~?-?[0-9][-+0-9.e]*\t(?P<tree>\([^\t\n]*).*|(?P<json>\{\".*))$")


@dataclass(frozen=True)
class BracketScores:
    """Holds counts of brackets. `precision`, `recall` and `f1` are percentages, and 0 where nothing was counted."""

    gold: int
    test: int
    matched: int

    @property
    def precision(self) -> float:
        return _percentage(self.matched, self.test)

    @property
    def recall(self) -> float:
        return _percentage(self.matched, self.gold)

    @property
    def f1(self) -> float:
        return _percentage(2 * self.matched, self.gold + self.test)


@dataclass(frozen=True)
class Evaluation(BracketScores):
    """The result of `evaluate`.

    Attributes:
        precision, recall, f1: Percentages of labelled brackets.
        gold, test, matched: How many brackets the right trees have, the parses have, and the two share.
        sentences, unparsed: How many sentences there are, and how many have no parse.
        exact: The percentage of sentences whose brackets are all right.
        tagging: The percentage of words with the right tag, in the sentences that have a parse.
        by_label, by_length: The scores for each label, and for each range of lengths.
    """

    sentences: int
    unparsed: int
    exact: float
    tagging: float
    by_label: Mapping[str, BracketScores] = field(repr=False)
    by_length: Mapping[str, "Evaluation"] = field(repr=False)


class _Comparison(NamedTuple):
    length: int
    gold: Counter[Bracket]
    test: Counter[Bracket] | None
    right_tags: list[bool]


def evaluate(gold: StrPath | Iterable[Tree], test: StrPath | Iterable[Tree | None]) -> Evaluation:
    """Compare parses with gold trees by their labelled brackets, as evalb does with COLLINS.prm.

    Parameters:
        gold: a file of bracketed trees, or the trees themselves.
        test: the parses, in the same order. `()` in a file, or None, is a sentence with no parse, which counts against
            recall. The file may also be what `dyna parse` wrote.

    Returns the percentages `precision`, `recall`, `f1`, `exact` and `tagging`, the counts `sentences` and `unparsed`,
    and the same scores `by_label` and `by_length`. Raises `DynaError` if a tree is broken, if the two differ in their
    number of trees, or if a parse has other words than its gold tree.

    >>> right = Tree("S", [Tree("NP", [Tree("N", ["bells"])]), Tree("VP", [Tree("V", ["ring"])])])
    >>> found = evaluate([right, right], [right, None])
    >>> found.precision, found.recall
    (100.0, 50.0)
    """
    golds, tests = placed_trees(gold), placed_trees(test)
    compared = [
        _compare(right, found, f"sentence {number}", place, gold_place)
        for number, ((right, gold_place), (found, place)) in enumerate(zip(golds, tests, strict=False), 1)
    ]
    if len(golds) != len(tests) or not golds:
        raise DynaError(f"there are {len(golds):,} gold trees and {len(tests):,} parses; write () for no parse")
    bands = {name: [each for each in compared if low <= each.length <= high] for name, (low, high) in _BANDS.items()}
    return _summary(compared, {name: _summary(own, {}) for name, own in bands.items() if own})


def placed_trees(given: StrPath | Iterable[Tree | None]) -> list[tuple[Tree, Position | None]]:
    if isinstance(given, Iterable) and not isinstance(given, str):
        listed = [Tree("") if tree is None else tree for tree in given]
        if not all(isinstance(tree, Tree) for tree in listed):
            raise DynaError("expected a file's name, or a list in which each is a Tree or None")
        return [(tree, None) for tree in listed]
    source = read_source(given)
    entries = read_entries(Source(source.name, _PARSE_OUTPUT.sub(_tree_in, source.text)))
    trees = list(map(_whole, entries))
    refuse_discontinuous(trees, source.name)
    trees = list(map(without_lemmas, trees)) if has_lemmas(trees) else trees
    return [(tree, entry.position) for tree, entry in zip(trees, entries, strict=True)]


def _tree_in(line: re.Match[str]) -> str:
    if not line["json"]:
        return line["tree"] or "()"
    try:
        return str(json.loads(line[0])["tree"] or "()")
    except (ValueError, KeyError):
        return line[0]


def _whole(entry: Entry) -> Tree:
    if isinstance(entry.tree, DynaError):
        raise entry.tree
    return entry.tree


class Constituents(NamedTuple):
    words: list[str]  # without empty elements
    tags: list[str]
    brackets: list[Bracket]


def constituents_of(tree: Tree) -> Constituents:
    found = Constituents([], [], [])
    opened: list[tuple[str, int, int]] = []
    events = list(events_of(tree))
    for place, event in enumerate(events):
        if isinstance(event, tuple):
            opened.append((event[0], len(found.words), place))
        elif event is None:
            label, start, begin = opened.pop()
            is_tag = place == begin + 2
            if not is_tag and label != "TOP" and (opened or label not in _WRAPPERS):
                label = _FUNCTION_TAGS.sub("", label)
                found.brackets.append((_SAME.get(label, label), start, len(found.words)))
        elif opened[-1][0] != TRACE:
            found.words.append(event)
            found.tags.append(opened[-1][0])
    return found


def _compare(right: Tree, found: Tree, name: str, place: Position | None, gold_place: Position | None) -> _Comparison:
    gold, test = constituents_of(right), constituents_of(found)
    if not gold.words:
        raise DynaError(f"the gold tree of {name} has no words", gold_place)
    in_gold, in_test = ([n for n, tag in enumerate(each.tags) if tag not in _PUNCTUATION] for each in (gold, test))
    if not test.words:
        return _Comparison(len(gold.words), _counted(gold, in_gold), None, [])
    expected, given = ([printable(word) for word in each.words] for each in (gold, test))
    if [expected[n] for n in in_gold] != [given[n] for n in in_test]:
        if expected != given:
            raise DynaError(f"the words of {name} differ from the gold tree's: {_difference(expected, given)}", place)
        in_test = in_gold  # evalb would drop a sentence for one mistagged mark, and so flatter the parser
    right_tags = [gold.tags[one] == test.tags[other] for one, other in zip(in_gold, in_test, strict=True)]
    return _Comparison(len(gold.words), _counted(gold, in_gold), _counted(test, in_test), right_tags)


def _difference(expected: list[str], given: list[str]) -> str:
    for number, (one, other) in enumerate(zip(expected, given, strict=False), 1):
        if one != other:
            return f"word {number} is {shorten(repr(other), 40)}, not {shorten(repr(one), 40)}"
    return f"it has {len(given)} words, not {len(expected)}"


def _counted(tree: Constituents, kept: list[int]) -> Counter[Bracket]:
    """Spans are measured in the kept words, and a bracket with none of those does not count."""
    spans = ((label, bisect_left(kept, start), bisect_left(kept, end)) for label, start, end in tree.brackets)
    return Counter((label, start, end) for label, start, end in spans if start < end)


def _summary(compared: list[_Comparison], by_length: Mapping[str, Evaluation]) -> Evaluation:
    counts: dict[str, list[int]] = defaultdict(lambda: [0, 0, 0])
    for each in compared:
        test = each.test or Counter()
        for column, brackets in enumerate((each.gold, test, each.gold & test)):
            for (label, _, _), count in brackets.items():
                counts[label][column] += count
    tags = [is_right for each in compared for is_right in each.right_tags]
    gold, tested, matched = (sum(own[column] for own in counts.values()) for column in range(3))
    return Evaluation(
        gold,
        tested,
        matched,
        sentences=len(compared),
        unparsed=sum(each.test is None for each in compared),
        exact=_percentage(sum(each.gold == each.test for each in compared), len(compared)),
        tagging=_percentage(sum(tags), len(tags)),
        by_label={label: BracketScores(*own) for label, own in sorted(counts.items(), key=lambda row: -row[1][0])},
        by_length=by_length,
    )


def _percentage(part: int, whole: int) -> float:
    return 100 * part / whole if whole else 0.0
