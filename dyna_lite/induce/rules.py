"""Deriving rules from the types, and short-circuiting those that are not needed (EMILE, A.5 and A.6).

A rule is a string with one character for each symbol, its left side first. Type 0 is that of whole sentences.
"""

import heapq
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import TypeAlias

from dyna_lite.induce.text import Words

Rule: TypeAlias = tuple[int, tuple[int | str, ...]]  # a number is a type
Trie: TypeAlias = dict[str, "Trie"]

STEPS = 40  # how often `derive_rules` reports progress

_GAP = "\0"


@dataclass(frozen=True)
class Evidence:
    """What rules need to know of a type."""

    secondary: Sequence[Words]
    telling: Sequence[Words] = ()
    witnesses: int = 1  # how many of the telling expressions must fit a place for the type to stand there


@dataclass(frozen=True, eq=False)
class _Type:
    symbol: str
    secondary: frozenset[str]
    telling: tuple[str, ...]
    witnesses: int

    @cached_property
    def trie(self) -> Trie:
        root: Trie = {}
        for expression in self.secondary:
            node = root
            for word in (*expression, _GAP):
                node = node.setdefault(word, {})
        return root


class _RuleSet:
    """Supported rules, of which none covers another, that between them instantiate to every secondary expression."""

    def __init__(self, types: Mapping[str, _Type], known: Mapping[str, Sequence[_Type]]) -> None:
        self._types, self._known = types, known
        self.instances: dict[str, frozenset[str]] = {}  # for each rule; an instance begins with the left side too
        self.places: defaultdict[str, set[str]] = defaultdict(set)  # an expression's rules, with a gap in its place
        self._owners: defaultdict[str, set[str]] = defaultdict(set)
        self._supported: set[str] = set()
        self._journal: list[tuple[str, frozenset[str], bool]] = []

    def _occurrences(self, rule: str) -> Iterator[tuple[str, str]]:
        for start in range(1, len(rule)):
            for end in range(start + 1, len(rule) + 1):
                found = self._known.get(rule[start:end])
                if found is None:
                    break
                if found:
                    yield rule[start:end], rule[:start] + _GAP + rule[end:]

    def _set(self, rule: str, instances: frozenset[str], present: bool) -> None:
        self._journal.append((rule, instances, present))
        change = set.add if present else set.discard
        for expression, place in self._occurrences(rule):
            change(self.places[expression], place)
        for instance in instances:
            change(self._owners[instance], rule)
        if present:
            self.instances[rule] = instances
            self._supported.add(rule)
        else:
            del self.instances[rule]

    def spell_out(self, type_: _Type) -> None:
        for expression in sorted(type_.secondary):
            self._set(type_.symbol + expression, frozenset([type_.symbol + expression]), True)

    def absorb(self, other: "_RuleSet") -> None:
        self._supported |= other._supported
        for rule, instances in other.instances.items():
            self._set(rule, instances, True)

    def begin(self) -> None:
        self._journal = []

    def undo(self) -> None:
        for rule, instances, present in self._journal[::-1]:
            self._set(rule, instances, not present)
            if present:
                self._supported.discard(rule)

    def _may_stand(self, type_: _Type, place: str) -> bool:
        if len(place) == 2 and len(self._types[place[0]].secondary) <= len(type_.secondary):
            return False  # or unary rules could loop
        return sum(place.replace(_GAP, each) in self._supported for each in type_.telling) >= type_.witnesses

    def saving(self, type_: _Type) -> int:
        """About how many rules the type would replace, less those that would replace them."""
        *rest, largest = sorted((self.places.get(each, set()) for each in type_.secondary), key=len)
        fillers = Counter(chain.from_iterable(rest))
        spare = ((place, count - (place not in largest)) for place, count in fillers.items())
        return sum(count for place, count in spare if count and self._may_stand(type_, place))

    def abstract(self, type_: _Type) -> bool:
        """Put the type wherever it has support, and drop the rules that are then covered."""
        before = len(self._journal)
        while True:
            size = len(self._journal)
            for place in sorted(set().union(*(self.places.get(each, ()) for each in type_.secondary))):
                rule = place.replace(_GAP, type_.symbol)
                if rule not in self._supported and self._may_stand(type_, place):
                    self._offer(rule)
            if len(self._journal) == size:
                return size > before

    def _offer(self, rule: str) -> None:
        instances = self._instantiate(rule)
        rivals = sorted(set().union(*(self._owners[each] for each in instances)))
        if not any(instances < self.instances[rival] for rival in rivals):
            for rival in rivals:
                if self.instances[rival] <= instances:
                    self._set(rival, self.instances[rival], False)
            self._set(rule, instances, True)

    def _instantiate(self, rule: str) -> frozenset[str]:
        reached = {rule[0]: self._types[rule[0]].trie}
        for symbol in rule[1:]:
            if symbol not in self._types:
                reached = {text + symbol: node[symbol] for text, node in reached.items() if symbol in node}
                continue
            stack = [(text, node, self._types[symbol].trie) for text, node in reached.items()]
            reached = {}
            while stack:
                text, node, inner = stack.pop()
                if _GAP in inner:
                    reached[text] = node
                stack += [(text + word, node[word], inner[word]) for word in node.keys() & inner.keys() if word != _GAP]
        return frozenset(text for text, node in reached.items() if _GAP in node)

    def saturate(self, used: set[str]) -> None:
        """Abstract with these types, the largest first, until none applies."""
        while True:
            present = {t.symbol: t for e, places in self.places.items() if places for t in self._known[e]}
            ordered = sorted(used & present.keys(), key=lambda symbol: (-len(present[symbol].secondary), symbol))
            if not [symbol for symbol in ordered if self.abstract(present[symbol])]:
                return

    def drop_jointly_covered(self) -> None:
        for rule in sorted(self.instances, key=lambda rule: (sum(s in self._types for s in rule), rule)):
            if all(len(self._owners[each]) > 1 for each in self.instances[rule]):
                self._set(rule, self.instances[rule], False)


def derive_rules(evidence: Sequence[Evidence], increase_disallowed: int, advance: Callable[[int], None]) -> list[Rule]:
    """Types are taken up best first, for as long as each adds fewer rules than `increase_disallowed`."""
    words = sorted({word for expression in evidence[0].secondary for word in expression})
    symbols: list[int | str] = [*range(len(evidence)), *words]
    codes = {symbol: chr(number) for number, symbol in enumerate(symbols, 1)}

    def coded(expressions: Sequence[Words]) -> tuple[str, ...]:
        return tuple("".join(map(codes.__getitem__, expression)) for expression in expressions)

    types = [
        _Type(codes[number], frozenset(coded(each.secondary)), coded(each.telling), each.witnesses)
        for number, each in enumerate(evidence)
    ]
    rules = _select(types, increase_disallowed, advance)
    return [(ord(rule[0]) - 1, tuple(symbols[ord(code) - 1] for code in rule[1:])) for rule in sorted(rules)]


def _select(types: Sequence[_Type], increase_disallowed: int, advance: Callable[[int], None]) -> list[str]:
    by_symbol = {each.symbol: each for each in types}
    known: dict[str, list[_Type]] = {}  # the types of each expression; an empty list for the mere start of one
    for each in types[1:]:
        for expression in each.secondary:
            for end in range(1, len(expression) + 1):
                known.setdefault(expression[:end], [])
            known[expression].append(each)
    rules, used = _RuleSet(by_symbol, known), set[str]()
    rules.spell_out(types[0])

    def own_rules(type_: _Type) -> _RuleSet:
        own = _RuleSet(by_symbol, known)
        own.spell_out(type_)
        own.saturate(used | {type_.symbol})
        return own

    def increase(type_: _Type) -> int:
        saving = rules.saving(type_)
        return len(own_rules(type_).instances) - saving if 1 - saving < increase_disallowed else increase_disallowed

    steps_left = STEPS
    while True:
        count = len(used)
        queue = sorted((increase(each), each.symbol) for each in types[1:] if each.symbol not in used)
        while queue and queue[0][0] < increase_disallowed:
            type_ = by_symbol[heapq.heappop(queue)[1]]
            estimate = increase(type_)  # the types taken up since may have done its work
            if queue and estimate > queue[0][0]:
                heapq.heappush(queue, (estimate, type_.symbol))
            elif estimate < increase_disallowed:
                before, own = len(rules.instances), own_rules(type_)
                rules.begin()
                rules.abstract(type_)
                if len(rules.instances) + len(own.instances) >= before + increase_disallowed:
                    rules.undo()
                    continue
                rules.absorb(own)
                used.add(type_.symbol)
                advance(min(1, steps_left))
                steps_left = max(0, steps_left - 1)
        if len(used) == count:
            break
        rules.saturate(used)
    advance(steps_left)
    rules.drop_jointly_covered()
    return list(rules.instances)


def short_circuit(rules: Sequence[Rule]) -> list[Rule]:
    """Remove each type that has one rule, or is referred to once, or cannot be reached."""
    sides: defaultdict[int, dict[tuple[int | str, ...], None]] = defaultdict(dict)
    for lhs, rhs in rules:
        sides[lhs][rhs] = None
    while True:
        reached, users = [0], defaultdict(list)
        for lhs in reached:
            for rhs in sides[lhs]:
                for symbol in rhs:
                    if isinstance(symbol, int):
                        reached += [symbol] * (symbol != 0 and symbol not in users)
                        users[symbol].append((lhs, rhs))
        changed: set[int] = set()  # what is known of these is out of date until the next round
        for symbol in reached[1:]:
            own = sides[symbol]
            involved = {symbol, *(lhs for lhs, _ in users[symbol])}
            if 1 in (len(own), len(users[symbol])) and not involved & changed and not any(symbol in r for r in own):
                changed |= involved | {s for rhs in own for s in rhs if isinstance(s, int)}
                for lhs, rhs in dict.fromkeys(users[symbol]):
                    del sides[lhs][rhs]
                    for body in own:
                        sides[lhs][tuple(chain.from_iterable(body if s == symbol else [s] for s in rhs))] = None
        if not changed:
            return [(lhs, rhs) for lhs in sorted(reached) for rhs in sides[lhs]]
