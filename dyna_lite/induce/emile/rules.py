"""Derives rules from the types, and short-circuits those that are not needed (EMILE, A.5 and A.6).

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
_NEARLY_BEST = 0.7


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

    def __init__(self, types: Mapping[str, _Type], known: Mapping[str, bool]) -> None:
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
        before, _, after = place.partition(_GAP)
        return len(self._supported.intersection([before + each + after for each in type_.telling])) >= type_.witnesses

    def saving(self, type_: _Type) -> int:
        """About how many rules the type would replace, less those that would replace them."""
        *rest, largest = sorted((self.places.get(each, set()) for each in type_.secondary), key=len)
        fillers = Counter(chain.from_iterable(rest))
        shared = (fillers.keys() & largest).union(place for place, count in fillers.items() if count > 1)
        return sum(fillers[place] - (place not in largest) for place in shared if self._may_stand(type_, place))

    def abstract(self, type_: _Type) -> bool:
        """Put the type wherever it has support, and drop the rules that are then covered."""
        before = len(self._journal)
        found = {(each, place) for each in type_.secondary for place in self.places.get(each, ())}
        while found:
            size = len(self._journal)
            for expression, place in sorted(found):
                rule = place.replace(_GAP, type_.symbol)
                is_current = place in self.places[expression]
                if is_current and rule not in self._supported and self._may_stand(type_, place):
                    self._offer(rule)
            added = (rule for rule, _, _ in self._journal[size:] if rule in self.instances)
            found = {pair for rule in added for pair in self._occurrences(rule) if pair[0] in type_.secondary}
        return len(self._journal) > before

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
        candidates = sorted((self._types[s] for s in used), key=lambda each: (-len(each.secondary), each.symbol))
        while [
            each for each in candidates if not self.places.keys().isdisjoint(each.secondary) and self.abstract(each)
        ]:
            pass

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
    known: dict[str, bool] = {}  # true for a type's expression, and false for the mere start of one
    for each in types[1:]:
        for expression in each.secondary:
            for end in range(1, len(expression) + 1):
                known.setdefault(expression[:end], False)
            known[expression] = True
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
        queue = sorted((1 - rules.saving(each), each.symbol) for each in types[1:] if each.symbol not in used)
        while queue and queue[0][0] < increase_disallowed:
            type_ = by_symbol[heapq.heappop(queue)[1]]
            estimate = increase(type_)  # the types taken up since may have done its work
            if queue and estimate > max(queue[0][0], queue[0][0] * _NEARLY_BEST):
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
