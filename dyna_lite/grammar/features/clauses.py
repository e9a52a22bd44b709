"""Analyses grammars with terms as arguments (Nederhof's Figure 7), and unifies as they generate (his Figure 8).

A state is a term that holds a nonterminal's arguments. A binding holds those of the head and the remaining members.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count
from random import Random
from typing import Any

from dyna_lite.grammar.features.depths import PlainRules
from dyna_lite.grammar.features.finite import FeatureGrammar, NotFinite
from dyna_lite.grammar.features.restrictor import Restrictor
from dyna_lite.grammar.features.rules import Category, CategoryUse, FeatureRule, Guide
from dyna_lite.grammar.features.unification import (
    Bindings,
    Term,
    canonical,
    shifted,
    subsumes,
    subterms,
    undo,
    unify,
    variables,
)
from dyna_lite.support.graphs import derivable

_APART = 2**20  # more variables than any rule has
_LARGEST_STATE = 150  # subterms, beyond those that the grammar spells out
_MOST_UNIFICATIONS = 300_000  # in one analysis
_MOST_TRIES = 5000  # in the choice of one rule

Table = dict[Category, dict[Term, int]]


def _packed(call: CategoryUse) -> tuple[Any, ...]:
    return ("", *call.args)


@dataclass(frozen=True, eq=False)
class ClauseGrammar(FeatureGrammar):
    def opening(self, rule: FeatureRule) -> Term:
        return ("", *map(_packed, (rule.head, *rule.calls)))

    def advance(self, rule: FeatureRule, place: int, binding: tuple[Any, ...], state: Term) -> Any:
        bindings: Bindings = {}
        if not unify(binding[2], shifted(state, _APART), bindings):
            return None
        return canonical((*binding[:2], *binding[3:]), bindings)

    def closing(self, rule: FeatureRule, binding: tuple[Any, ...]) -> Any:
        state = canonical(binding[1], {})
        if sum(1 for _ in subterms(state)) > self._largest_state:
            raise NotFinite(f"the arguments of {rule.head.category.name} keep growing, so they have no finite domain")
        return state

    @cached_property
    def _largest_state(self) -> float:
        if not self._loose:
            return float("inf")
        return _LARGEST_STATE + max(sum(1 for _ in subterms(_packed(rule.head))) for rule in self.rules)

    def describe(self, state: Term) -> str:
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
                bindings: list[Any] = [self.opening(rule)]
                for place, call in enumerate(rule.calls):
                    states = table[call.category]
                    if (work := work + len(bindings) * len(states)) > _MOST_UNIFICATIONS:
                        return None
                    advanced = (self.advance(rule, place, binding, state) for binding in bindings for state in states)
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

    def without_outputs(self) -> "ClauseGrammar":
        """Without the arguments that only carry something upward, such as a parse tree: they never rule a tree out."""
        calls = [call for rule in self.rules for call in (rule.head, *rule.calls)]
        outputs = {(call.category, place) for call in calls for place in range(call.category.arity)}
        phrasal, before = [rule for rule in self.rules if rule.calls], None
        while before != (before := len(outputs)):
            for rule in phrasal:
                head = [arg for place, arg in enumerate(rule.head.args) if (rule.head.category, place) not in outputs]
                uses = Counter(variables(("", *head, *map(_packed, rule.calls))))
                for call in rule.calls:
                    tested = [k for k, arg in enumerate(call.args) if not isinstance(arg, int) or uses[arg] > 1]
                    outputs -= {(call.category, place) for place in tested}
        rules = {}
        for rule in self.rules:
            numbers: dict[int, int] = {}
            kept = {
                call: tuple(
                    canonical(arg, {}, numbers) for k, arg in enumerate(call.args) if (call.category, k) not in outputs
                )
                for call in (rule.head, *rule.calls)
            }
            head_call = CategoryUse(rule.head.category, kept[rule.head])
            body = tuple(
                each if isinstance(each, str) else CategoryUse(each.category, kept[each]) for each in rule.body
            )
            rules[rule.head, rule.body] = replace(rule, head=head_call, body=body)
        return replace(self, rules=tuple(rules.values()))


class _Guide:
    """A goal is a term, under the bindings of the attempt so far."""

    def __init__(self, grammar: ClauseGrammar, table: Table, loose: set[Category]) -> None:
        self._table, self._loose = table, loose
        self._bindings: Bindings = {}
        self._offsets = count(0, _APART)
        self._tries = 0
        self.least_depth = min(table[grammar.start].values(), default=None)
        self.is_exact = grammar.start not in loose

    def begin(self, depth: int, random: Random) -> Term:
        self._bindings, self._offsets = {}, count(_APART, _APART)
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
