"""Analyses grammars with terms as arguments (Nederhof's Figure 7), and unifies as they generate (his Figure 8).

A state is a term that holds a nonterminal's arguments. A binding holds those of the head and the remaining members,
and then the rule's notes.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count
from random import Random
from typing import Any, Self

from dyna_lite.grammar.features.depths import PlainRules
from dyna_lite.grammar.features.finite import FeatureGrammar, Step
from dyna_lite.grammar.features.restrictor import Restrictor
from dyna_lite.grammar.features.rules import Category, CategoryUse, FeatureRule, Guide
from dyna_lite.grammar.features.unification import (
    CONS,
    NIL,
    Bindings,
    Term,
    canonical,
    shifted,
    subsumes,
    subterms,
    undo,
    unify,
    variables,
    walk,
)
from dyna_lite.support.graphs import derivable

APART = 2**20  # more variables than any rule has
_LARGEST_STATE = 150  # subterms, beyond those that the grammar spells out
_MOST_UNIFICATIONS = 300_000  # in one analysis
_MOST_TRIES = 5000  # in the choice of one rule
_SMALL_RULE = 20  # subterms
_DEEPEST_SHOWN = 8

Table = dict[Category, dict[Term, int]]


def _packed(call: CategoryUse) -> tuple[Any, ...]:
    return ("", *call.args)


@dataclass(frozen=True, eq=False)
class ClauseGrammar(FeatureGrammar):
    def opening(self, rule: FeatureRule) -> Any:
        return ("", *map(_packed, (rule.head, *rule.calls)), *rule.notes)

    def advance(self, rule: FeatureRule, place: int, binding: Any, state: Any) -> Any:
        bindings: Bindings = {}
        if _clashes(binding[2], state) or not unify(binding[2], shifted(state, APART), bindings):
            return None
        return canonical((*binding[:2], *binding[3:]), bindings)

    def closing(self, rule: FeatureRule, binding: Any) -> Any:
        return canonical(binding[1], {})

    def is_overgrown(self, state: Any) -> bool:
        return bool(self._loose) and sum(1 for _ in subterms(state)) > self._largest_state

    def cost(self, rule: FeatureRule, binding: Any, state: Any) -> int:
        return 1 if self._heft == 1 or _clashes(binding[2], state) else self._heft

    @cached_property
    def _heft(self) -> int:
        """The cost of one unification, which grows with the size of the rules."""
        calls = [(rule.head, *rule.calls) for rule in self.rules if rule.calls]
        size = sum(1 for own in calls for call in own for _ in subterms(_packed(call))) // max(len(calls), 1)
        return max(1, (size - _SMALL_RULE) // 8)

    @cached_property
    def _largest_state(self) -> int:
        return _LARGEST_STATE + max(sum(1 for _ in subterms(_packed(rule.head))) for rule in self.rules)

    def describe(self, state: Any) -> str:
        return " ".join([each for each in subterms(state) if isinstance(each, str)][::-1]) or "any"

    def guide(self, max_depth: int | None) -> Guide:
        if (table := self.analysed()) is not None:
            return _Guide(self, table, self._loose)
        # Too many combinations: cut every argument, and leave it all to unification.
        depths, _ = PlainRules(self.start, self.rules).analysed()
        table = {category: {0: depth} for category, depth in depths.items()}
        return _Guide(self, defaultdict(dict, table), set(self.by_head))

    @cached_property
    def restrictor(self) -> Restrictor:
        return Restrictor(self.rules)

    @cached_property
    def _loose(self) -> set[Category]:
        """The nonterminals whose depths the restrictor may have made too low."""
        cut: list[tuple[Category, list[Category]]] = [
            (rule.head.category, []) for rule in self.rules if self.restrictor.cuts(rule.head)
        ]
        above = [(rule.head.category, [call.category]) for rule in self.rules for call in rule.calls]
        return set(derivable([*cut, *above]))

    def analysed(self) -> Table | None:
        """The restricted states of each nonterminal, with their least depths. None if that is too much work."""
        table: Table = defaultdict(dict)
        general: dict[Category, list[Term]] = defaultdict(list)
        users = defaultdict(list)
        for rule in self.rules:
            for call in rule.calls:
                users[call.category].append(rule)
        rules, work = [rule for rule in self.rules if not rule.calls], 0
        for level in count(1):
            if not rules:
                break
            found = []
            for rule in rules:
                # The notes can only rule derivations out, or merge them.
                bindings: list[Any] = [("", *map(_packed, (rule.head, *rule.calls)))]
                for place, call in enumerate(rule.calls):
                    states = table[call.category]
                    if (work := work + len(bindings) * len(states) * (1 + self._heft // 5)) > _MOST_UNIFICATIONS:
                        return None
                    advanced = (ClauseGrammar.advance(self, rule, place, b, s) for b in bindings for s in states)
                    bindings = [each for each in dict.fromkeys(advanced) if each is not None]
                category = rule.head.category
                heads = (("", *self.restrictor.restricted(category, each[1][1:])) for each in bindings)
                found += [(category, state, level - 1 + rule.height) for state in heads]
            changed = {}
            for category, state, depth in found:
                if state not in table[category] and not any(subsumes(each, state) for each in general[category]):
                    table[category][state] = changed[category] = depth
                    general[category] += [state] * bool(variables(state))
            rules = list(dict.fromkeys(rule for category in changed for rule in users[category]))
        return table

    def inspected(self, rule: FeatureRule) -> Iterable[Term]:
        """The notes whose variables must keep their values."""
        return rule.notes

    @cached_property
    def outputs(self) -> set[tuple[Category, int]]:
        """The arguments that only carry something upward, such as a parse tree: they never rule a tree out."""
        categories = {call.category for rule in self.rules for call in (rule.head, *rule.calls)}
        outputs = {(category, place) for category in categories for place in range(category.arity)}
        tested: list[tuple[Category, int]] = []
        # For each argument of a head, the members' arguments that it takes its values from.
        sources: dict[tuple[Category, int], list[tuple[Category, int]]] = defaultdict(list)
        for rule in (rule for rule in self.rules if rule.calls):
            uses = Counter(variables(("", *map(_packed, rule.calls), *self.inspected(rule))))
            places = {}
            for call in rule.calls:
                for place, arg in enumerate(call.args):
                    if isinstance(arg, int) and uses[arg] == 1:
                        places[arg] = (call.category, place)
                    else:
                        tested.append((call.category, place))
            for place, arg in enumerate(rule.head.args):
                sources[rule.head.category, place] += [places[each] for each in variables(arg) if each in places]
        for each in tested:
            if each in outputs:
                outputs.remove(each)
                tested += sources[each]
        return outputs

    def without_outputs(self) -> Self:
        kept: dict[Category, list[int]] = {}

        def reduced(call: CategoryUse, numbers: dict[int, int]) -> CategoryUse:
            category, args = call
            if category not in kept:
                kept[category] = [k for k in range(category.arity) if (category, k) not in self.outputs]
            return CategoryUse(category, canonical(("", *[args[k] for k in kept[category]]), {}, numbers)[1:])

        rules = []
        for rule in self.rules:
            numbers: dict[int, int] = {}
            head = reduced(rule.head, numbers)
            body = tuple(each if isinstance(each, str) else reduced(each, numbers) for each in rule.body)
            notes = tuple(canonical(each, {}, numbers) for each in rule.notes)
            rules.append(replace(rule, head=head, body=body, notes=notes, whole=rule))
        return replace(self, rules=tuple(rules))

    def labels(self, steps: Sequence[Step]) -> list[str]:
        bindings: Bindings = {}
        rules = [step.rule.whole or step.rule for step in steps]
        heads = [shifted(_packed(rule.head), number * APART) for number, rule in enumerate(rules)]
        for number, (rule, step) in enumerate(zip(rules, steps, strict=True)):
            for call, member in zip(rule.calls, step.members, strict=True):
                unify(shifted(_packed(call), number * APART), heads[member], bindings)
        return [
            self.shown(rule.head.category, head[1:], bindings, _DEEPEST_SHOWN) if head[1:] else rule.head.category.name
            for rule, head in zip(rules, heads, strict=True)
        ]

    def shown(self, category: Category, args: Sequence[Term], bindings: Bindings, room: int) -> str:
        """With square brackets, since round ones belong to the tree. Terms are cut off below `room` levels."""
        return _shown((category.name, *args), bindings, room)


def _shown(term: Term, bindings: Bindings, room: int) -> str:
    term = walk(term, bindings)
    if not isinstance(term, tuple):
        return "_" if isinstance(term, int) else term
    if not room:
        return "..."
    name, items, tail = term[0], list(term[1:]), ""
    if name == CONS:
        while isinstance(rest := walk(items.pop(), bindings), tuple) and rest[0] == CONS:
            items += rest[1:]
        name, tail = "", "" if rest == NIL else "|" + _shown(rest, bindings, room - 1)
    return f"{name}[{','.join(_shown(each, bindings, room - 1) for each in items)}{tail}]"


def _clashes(first: Any, second: Any) -> bool:
    """Whether two constants differ in the same place. Most failures are of this kind, and it is quick to see."""
    for left, right in zip(first, second, strict=True):
        if left.__class__ is str and right.__class__ is str and left != right:
            return True
    return False


class _Guide:
    """A goal is a term, under the bindings of the attempt so far."""

    def __init__(self, grammar: ClauseGrammar, table: Table, loose: set[Category]) -> None:
        self._table, self._loose = table, loose
        self._bindings: Bindings = {}
        self._offsets = count(0, APART)
        self._tries = 0
        self.least_depth = min(table[grammar.start].values(), default=None)
        self.is_exact = grammar.start not in loose

    def begin(self, depth: int, random: Random) -> Term:
        self._bindings, self._offsets = {}, count(APART, APART)
        return 0

    def apply(self, rule: FeatureRule, goal: Term, depth: int, random: Random) -> list[tuple[Any, int]] | None:
        size, offset = len(self._bindings), next(self._offsets)
        self._tries = 0
        if unify(shifted(_packed(rule.head), offset), goal, self._bindings):
            goals = [shifted(_packed(call), offset) for call in rule.calls]
            needs = self._needs(rule, goals, depth, random)
            if needs is not None:
                return list(zip(goals, needs, strict=True))
        undo(self._bindings, size)
        return None

    def _needs(self, rule: FeatureRule, goals: list[Term], depth: int, random: Random) -> list[int] | None:
        """Unify every member with a state from the table, and give their depths."""
        options = []
        for call, goal in zip(rule.calls, goals, strict=True):
            options.append([each for each in self._table[call.category].items() if each[1] <= depth])
            random.shuffle(options[-1])
            size = len(self._bindings)
            if next(self._matches(goal, options[-1]), None) is None:
                return None
            undo(self._bindings, size)
        needs: list[int] = []
        stack: list[Iterator[int]] = []
        while len(needs) < len(goals):
            if len(stack) == len(needs):
                stack.append(self._matches(goals[len(needs)], options[len(needs)]))
            if (need := next(stack[-1], None)) is not None:
                needs.append(depth if rule.calls[len(needs)].category in self._loose else need)
            elif not needs or (self._tries > _MOST_TRIES and not self.is_exact):
                return None
            else:
                del stack[-1], needs[-1]
        return needs

    def _matches(self, goal: Term, states: list[tuple[Term, int]]) -> Iterator[int]:
        size = len(self._bindings)
        for state, need in states:
            self._tries += 1
            if unify(goal, shifted(state, next(self._offsets)), self._bindings):
                yield need
            undo(self._bindings, size)
