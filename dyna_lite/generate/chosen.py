"""Makes derivations use chosen rules (Nederhof's section 7).

A nonterminal is copied for each set of choices that it may owe, and a rule shares out among its members what it does
not pay itself. The usual analysis of the new grammar then tells exactly where a chosen rule can be reached.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import TypeVar

from dyna_lite.grammar.features.rules import Category, CategoryUse, FeatureRule, RuleSet, unknown_nonterminal
from dyna_lite.support.errors import DynaError, shorten
from dyna_lite.support.graphs import derivable

Rules = TypeVar("Rules", bound=RuleSet)

_MOST_COPIES = 200_000
_SHOWN = 8


def find_rules(grammar: RuleSet, text: str) -> set[FeatureRule]:
    """`A -> B c` names the rules with these symbols, whatever their arguments. `A` alone names all of A's.

    A symbol may be given as trees show it, and then stands for all those that were split from it.
    """
    left, *right = re.split(r"\s*(?:--?>|\u2192|(?<=\S)\s*:(?=\s))", text.strip(), maxsplit=1)
    own = [rule for rule in grammar.rules if left in (rule.head.category.name, rule.label)]
    shown = {rule.head.category: rule.label for rule in grammar.rules if rule.label is not None}
    if not own:
        if re.search(r"\w\s*[(\[]", left):
            raise DynaError(f"write the rule {shorten(text)} without arguments; it then stands for any of their values")
        raise unknown_nonterminal(left, shown.values())
    if not right:
        return set(own)
    spellings = {rule: (_spelled(rule, shown), _spelled(rule, {})) for rule in own}
    # A full stop at the end is a word if it can be one, and otherwise ends the rule.
    for pieces, wanted in ((str.split, right[0]), (_loosely, right[0]), (_loosely, right[0].removesuffix("."))):
        if found := {rule for rule, texts in spellings.items() if pieces(wanted) in map(pieces, texts)}:
            return found
    sides = list(dict.fromkeys(text for text, _ in spellings.values()))
    listed = " | ".join(sides[:_SHOWN]) + " | ..." * (len(sides) > _SHOWN)
    raise DynaError(f"the grammar has no rule {shorten(text)}; it has {left} -> {listed}")


def _spelled(rule: FeatureRule, shown: Mapping[Category, str]) -> str:
    return " ".join(repr(m) if isinstance(m, str) else shown.get(m.category, m.category.name) for m in rule.body)


def _loosely(members: str) -> list[str]:
    return re.findall(r"""[^\s,_'"\[\]]+""", members)


def using(grammar: Rules, choices: Sequence[Collection[FeatureRule]]) -> Rules:
    """The grammar of the derivations that use a rule from each of `choices`."""
    edges = [(rule.head.category, [call.category]) for rule in grammar.rules for call in rule.calls]
    can_pay = [derivable([*((rule.head.category, []) for rule in choice), *edges]) for choice in choices]
    start = grammar.start._replace(owes=2 ** len(choices) - 1)
    debtors, rules = [start] if choices else [], list(grammar.rules)
    seen = set(debtors)
    for debtor in debtors:
        for rule in grammar.by_head.get(debtor._replace(owes=0), ()):
            debts = [bit for bit, choice in enumerate(choices) if debtor.owes >> bit & 1 and rule not in choice]
            payers = [
                [
                    k
                    for k, each in enumerate(rule.body)
                    if isinstance(each, CategoryUse) and each.category in can_pay[bit]
                ]
                for bit in debts
            ]
            for sharing in product(*payers):
                body = list(rule.body)
                for bit, k in zip(debts, sharing, strict=True):
                    call = body[k]
                    assert isinstance(call, CategoryUse)
                    body[k] = CategoryUse(call.category._replace(owes=call.category.owes | 1 << bit), call.args)
                rules.append(replace(rule, head=CategoryUse(debtor, rule.head.args), body=tuple(body), original=rule))
                for category in (call.category for call in rules[-1].calls):
                    if category.owes and category not in seen:
                        seen.add(category)
                        debtors.append(category)
                if len(rules) > len(grammar.rules) + _MOST_COPIES:
                    raise DynaError("these chosen rules can be combined in too many ways; choose fewer")
    return replace(grammar, start=start, rules=tuple(rules)).reachable()
