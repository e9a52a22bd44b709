"""Generates as in Nederhof's Figures 5 and 8, choosing a rule only if the analysis shows that it can be completed."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Sequence
from random import Random
from typing import Any

from dyna_lite.generate.draws import LARGEST_TREE, Drawn, Event
from dyna_lite.generate.heads import Heads
from dyna_lite.grammar.features.rules import DEFAULT_ROOM, Category, FeatureRule, Guide, RuleSet
from dyna_lite.grammar.tree import tree_from_events
from dyna_lite.support.errors import DynaError, LimitError, NoSentence

MOST_ATTEMPTS = 1000
_AMPLE = 2000  # a tree with this many nodes is completed in the simplest way
_BIAS = 3  # a rule that was used n times is chosen in proportion to 1 / (n + 1) ** _BIAS


class NederhofSampler:
    """A tree that passes `max_nodes` is begun again, which never happens if the grammar's guide counts nodes too."""

    def __init__(
        self, grammar: RuleSet, max_depth: int | None, max_nodes: int | None = None, heads: Sequence[str] = ()
    ) -> None:
        self._heads = Heads(grammar, heads) if heads else None
        self._most_nodes = max_nodes
        self._grammar = grammar = grammar.reachable()
        self._guide = grammar.guide(max_depth)
        least, name = self._guide.least_depth, grammar.start.name
        which = f"derivation from {name}" + " that uses the chosen rules" * bool(grammar.start.owes)
        if least is None:
            raise NoSentence(f"the grammar has no {which}")
        if max_depth is not None and least > max_depth:
            bound = "is" if self._guide.is_exact else "is at least"
            raise NoSentence(f"no {which} has depth {max_depth} or less; the least depth {bound} {least}")
        self._least, self.max_depth = least, least + DEFAULT_ROOM if max_depth is None else max_depth

    def draw(self, key: int, count: int, trees: bool) -> Drawn:
        random, drawn = Random(key), Drawn([], [])
        chooser = _Chooser(self._grammar, random)
        for _ in range(count):
            events = self._derivation(chooser, random)
            drawn.words.append([event for event in events if isinstance(event, str)])
            if trees:
                drawn.trees.append(tree_from_events(events))
        return drawn

    def _derivation(self, chooser: "_Chooser", random: Random) -> list[Event]:
        depth = self.max_depth
        for _ in range(MOST_ATTEMPTS):
            events: list[Event] = []
            if self._attempt(events, depth, chooser, random):
                return events
            if len(events) > _AMPLE or self._is_too_large(_nodes(events)):
                depth = (depth + self._least) // 2
        nodes = "" if self._most_nodes is None else f" and {self._most_nodes} nodes"
        raise DynaError(
            f"{MOST_ATTEMPTS} attempts in a row failed: the arguments allow no sentence within depth {self.max_depth}"
            f"{nodes}, or very few; try another --max-depth{' or --max-nodes' * bool(nodes)}"
        )

    def _is_too_large(self, nodes: int) -> bool:
        return self._most_nodes is not None and nodes > self._most_nodes

    def _attempt(self, events: list[Event], max_depth: int, chooser: "_Chooser", random: Random) -> bool:
        guide, start = self._guide, self._grammar.start
        stack: list[tuple[Category, Any, int] | str | None] = [(start, guide.begin(max_depth, random), max_depth)]
        nodes, labels = 0, [""]  # for each open node, the label that its members will come under
        while stack:
            top = stack.pop()
            if top is None:
                labels.pop()
            if top is None or isinstance(top, str):
                events.append(top)
                continue
            if len(events) > 5 * _AMPLE and not guide.is_exact:
                return False
            if len(events) > LARGEST_TREE:
                raise LimitError(f"even the simplest way to complete a tree passes {LARGEST_TREE:,} nodes")
            chosen = chooser.choose(guide, *top)
            if chosen is None:
                return False
            rule, members = chosen
            events.append((rule.label,))
            labels.append(labels[-1] if rule.label is None else rule.label)
            if self._is_too_large(nodes := nodes + (rule.label is not None)):
                return False
            head = self._heads.place(rule, labels[-1]) if self._heads else None
            needs = [need for _, need in members]
            depths = needs if len(events) > _AMPLE else _member_depths(rule, needs, top[2] - rule.height, head, random)
            goals = [(goal, depth) for (goal, _), depth in zip(members, depths, strict=True)]
            stack.append(None)
            stack += [each if isinstance(each, str) else (each.category, *goals.pop()) for each in reversed(rule.body)]
        return True


def _nodes(events: list[Event]) -> int:
    return sum(isinstance(event, tuple) and event[0] is not None for event in events)


def _member_depths(rule: FeatureRule, needs: list[int], most: int, head: int | None, random: Random) -> list[int]:
    """The head and the members that lead to chosen rules get all the depth, and the rest the least.

    With neither, one member gets all of it and each other a part.
    """
    if rule.head.category.owes or head is not None:
        return [most if k == head or rule.calls[k].category.owes else need for k, need in enumerate(needs)]
    head = int(random.random() * len(needs))
    return [most if k == head else need + int(random.random() * (most - need + 1)) for k, need in enumerate(needs)]


class _Chooser:
    """Chooses among the rules that apply, with a bias toward those used least.

    Each rule has a clock that rings after an exponential wait, and the first to ring is tried. That gives the same
    choice as weighing all the rules, without looking at each entry of a large lexicon.
    """

    def __init__(self, grammar: RuleSet, random: Random) -> None:
        self._rules, self._random = grammar.by_head, random
        self._uses: Counter[FeatureRule] = Counter()
        self._clocks: dict[Category, list[list[tuple[float, int]]]] = {}

    def _wait(self, rule: FeatureRule) -> float:
        return float(self._random.expovariate(1) * (1 + self._uses[rule.original or rule]) ** _BIAS)

    def choose(
        self, guide: Guide, category: Category, goal: Any, depth: int
    ) -> tuple[FeatureRule, list[tuple[Any, int]]] | None:
        rules = self._rules.get(category, [])
        if category not in self._clocks:
            kinds = defaultdict(list)
            for number, rule in enumerate(rules):
                kinds[bool(rule.calls)].append((self._wait(rule), number))
            self._clocks[category] = [sorted(clocks) for clocks in kinds.values()]
        # Lexical entries come first half of the time, however many there are.
        groups = self._clocks[category]
        for clocks in groups[::-1] if groups[1:] and self._random.random() < 0.5 else groups:
            tried, members, now = [], None, 0.0
            while clocks and members is None:
                now, number = heapq.heappop(clocks)
                tried.append(number)
                rule = rules[number]
                members = guide.apply(rule, goal, depth - rule.height, self._random) if depth >= rule.height else None
            if members is not None and len(tried) == 1:  # a last resort is not held against a rule
                self._uses[rule.original or rule] += 1
            now = now if clocks else 0.0
            for number in tried:
                heapq.heappush(clocks, (now + self._wait(rules[number]), number))
            if members is not None:
                return rule, members
        return None
