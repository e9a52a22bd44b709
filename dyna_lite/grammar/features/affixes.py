"""Analyses AGFLs on unions of products (Nederhof's Figure 4), and chooses affix values (his Figure 5).

An argument is the number of a variable, and a binding has a set of values for each of a rule's variables.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import count, product
from operator import or_
from random import Random
from typing import Any

from dyna_lite.grammar.features.finite import FeatureGrammar, Step
from dyna_lite.grammar.features.products import Product, ProductIndex, merged, singletons
from dyna_lite.grammar.features.rules import Category, CategoryUse, FeatureRule, Guide

_FORGOTTEN = 1


def _narrowed(binding: Product, call: CategoryUse, values: Product) -> Product | None:
    narrowed = list(binding)
    for variable, allowed in zip(call.args, values, strict=True):
        narrowed[variable] &= allowed
        if not narrowed[variable]:
            return None
    return tuple(narrowed)


def _still_needed(rule: FeatureRule, place: int) -> set[int]:
    return {variable for call in (rule.head, *rule.calls[place:]) for variable in call.args}


def _only(needed: set[int], binding: Product) -> Product:
    return tuple([values if variable in needed else _FORGOTTEN for variable, values in enumerate(binding)])


@dataclass(frozen=True, eq=False)
class AffixGrammar(FeatureGrammar):
    values: tuple[str, ...] = ()  # by bit

    def opening(self, rule: FeatureRule) -> tuple[Product, ...]:
        return rule.cases

    def advance(
        self, rule: FeatureRule, place: int, binding: Iterable[Product], state: Sequence[Product]
    ) -> tuple[Product, ...] | None:
        call, needed = rule.calls[place], _still_needed(rule, place + 1)
        index, found = ProductIndex(state) if state[1:] else None, []
        for case in binding:
            candidates = state
            if index:
                wanted = tuple([case[variable] for variable in call.args])
                candidates = [wanted] if index.containing(wanted) else index.meeting(wanted)
            found += [_narrowed(case, call, values) for values in candidates]
        return merged(_only(needed, case) for case in found if case is not None) or None

    def closing(self, rule: FeatureRule, binding: Iterable[Product]) -> tuple[Product, ...]:
        """A product cannot say that two places are equal, so a repeated variable takes its values one by one."""
        repeated = [variable for variable, uses in Counter(rule.head.args).items() if uses > 1]
        heads = []
        for case in binding:
            for values in product(*(singletons(case[variable]) for variable in repeated)):
                fixed = dict(zip(repeated, values, strict=True))
                heads.append(tuple(fixed.get(variable, case[variable]) for variable in rule.head.args))
        return merged(heads)

    def cost(self, rule: FeatureRule, binding: Sequence[Product], state: Sequence[Product]) -> int:
        return len(binding) * len(state) * max(1, len(state[0]) ** 2 // 8)

    def describe(self, state: Sequence[Product]) -> str:
        return " or ".join(" ".join(name for values in each for name in self.names(values)[:4]) for each in state[:4])

    def names(self, values: int) -> list[str]:
        return [self.values[value.bit_length() - 1] for value in singletons(values)]

    def labels(self, steps: Sequence[Step]) -> list[str]:
        """An affix that the derivation leaves open has several values, as in `noun[sing|plur]`."""
        goals, labels = {0: steps[0].state}, []
        for number, (rule, _, members) in enumerate(steps):
            cases = rule.cases
            known = [goals[number], *(steps[member].state for member in members)]
            for call, products in zip((rule.head, *rule.calls), known, strict=True):
                cases = merged(found for c in cases for p in products if (found := _narrowed(c, call, p)) is not None)
            for call, member in zip(rule.calls, members, strict=True):
                goals[member] = self.closing(replace(rule, head=call), cases)
            values = ["|".join(self.names(reduce(or_, [case[k] for case in cases]))) for k in rule.head.args]
            labels.append(rule.head.category.name + (f"[{','.join(values)}]" if values else ""))
        return labels

    @cached_property
    def depths(self) -> dict[Category, list[tuple[Product, int]]]:
        """Products in order of depth. A tuple's least depth is that of the first product that holds it."""
        depths: dict[Category, list[tuple[Product, int]]] = defaultdict(list)
        known: dict[Category, tuple[Product, ...]] = defaultdict(tuple)
        users = defaultdict(list)
        for rule in self.rules:
            for call in rule.calls:
                users[call.category].append(rule)
        rules = [rule for rule in self.rules if not rule.calls]
        for level in count(1):
            if not rules:
                break
            found: dict[tuple[Category, int], list[Product]] = defaultdict(list)
            for rule in rules:
                binding: tuple[Product, ...] = rule.cases
                for place, call in enumerate(rule.calls):
                    binding = self.advance(rule, place, binding, known[call.category]) or ()
                found[rule.head.category, level - 1 + rule.height] += self.closing(rule, binding)
            changed = []
            for (category, depth), products in found.items():
                index = ProductIndex(known[category])
                if new := [each for each in merged(products) if not index.containing(each)]:
                    depths[category] += [(each, depth) for each in new]
                    known[category] = merged([*known[category], *new])
                    changed.append(category)
            rules = list(dict.fromkeys(rule for category in changed for rule in users[category]))
        return depths

    def guide(self, max_depth: int | None) -> Guide:
        return _Guide(self)


class _Guide:
    """A goal is a product of single values."""

    is_exact = True

    def __init__(self, grammar: AffixGrammar) -> None:
        self._depths, self._start = grammar.depths, grammar.start
        self.least_depth = min((depth for _, depth in self._depths[grammar.start]), default=None)

    def begin(self, depth: int, random: Random) -> Product:
        return _one_tuple(random.choice([each for each, need in self._depths[self._start] if need <= depth]), random)

    def apply(self, rule: FeatureRule, goal: Product, depth: int, random: Random) -> list[tuple[Any, int]] | None:
        cases = [found for case in rule.cases if (found := _narrowed(case, rule.head, goal)) is not None]
        random.shuffle(cases)
        stack, hopeless = [iter(cases)], set()
        while stack:
            place, binding = len(stack) - 1, next(stack[-1], None)
            if binding is None:
                stack.pop()
            elif place == len(rule.calls):
                values = _one_tuple(binding, random)
                goals = [tuple(values[variable] for variable in call.args) for call in rule.calls]
                return [(goal, self._least(call, goal)) for call, goal in zip(rule.calls, goals, strict=True)]
            elif (key := (place, _only(_still_needed(rule, place), binding))) not in hopeless:
                hopeless.add(key)  # or else it is never met again
                stack.append(self._extensions(binding, rule.calls[place], depth, random))
        return None

    def _extensions(self, binding: Product, call: CategoryUse, depth: int, random: Random) -> Iterator[Product]:
        found = (_narrowed(binding, call, values) for values, need in self._depths[call.category] if need <= depth)
        extensions = [each for each in found if each is not None]
        random.shuffle(extensions)
        return iter(extensions)

    def _least(self, call: CategoryUse, goal: Product) -> int:
        return next(need for values, need in self._depths[call.category] if all(map(int.__and__, values, goal)))


def _one_tuple(values: Product, random: Random) -> Product:
    return tuple(random.choice(singletons(each)) if each & (each - 1) else each for each in values)
