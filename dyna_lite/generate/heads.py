"""Finds the head of a rule, the member toward which a derivation grows deep (Nederhof's section 7)."""

import re
from collections import defaultdict
from collections.abc import Sequence

from dyna_lite.grammar.features.rules import Category, FeatureRule, RuleSet, unknown_nonterminal
from dyna_lite.support.errors import DynaError, shorten
from dyna_lite.support.graphs import components

_SIDES = ("first", "last")


class Heads:
    """`A -> B C` says that the head of an A is its B, or failing that its C. `first` or `last` serves for the rest.

    Names are those that trees show, so a hidden nonterminal stands for the members that take its place.
    """

    def __init__(self, grammar: RuleSet, entries: Sequence[str]) -> None:
        self._side: str | None = None
        self._preferred: dict[str, list[str]] = defaultdict(list)
        labels = {rule.head.category: rule.label for rule in grammar.rules}
        hidden = {
            category: [call.category for rule in own for call in rule.calls]
            for category, own in grammar.by_head.items()
            if labels[category] is None
        }
        self._names: dict[Category, set[str]] = {each: {label} for each, label in labels.items() if label is not None}
        known = set().union(*self._names.values())
        for group in components(hidden):
            names = set().union(*(self._names.get(member, ()) for each in group for member in hidden[each]))
            self._names |= dict.fromkeys(group, names)
        for entry in entries:
            self._read(entry.strip(), known)

    def _read(self, entry: str, known: set[str]) -> None:
        if entry in _SIDES:
            if self._side not in (None, entry):
                raise DynaError("--head takes first or last, not both")
            self._side = entry
            return
        left, *right = re.split(r"\s*(?:--?>|\u2192)\s*", entry, maxsplit=1)
        if not right or not right[0]:
            raise DynaError(
                f"--head takes first, last, or a rule's side and its heads, as in 'VP -> V VP'; not {shorten(entry)!r}"
            )
        names = ["_".join(left.split()), *right[0].replace("|", " ").split()]
        if unknown := [name for name in names if name not in known]:
            raise unknown_nonterminal(unknown[0], known)
        self._preferred[names[0]] += names[1:]

    def place(self, rule: FeatureRule, label: str | None) -> int | None:
        """Among the nonterminal members, or None if nothing says. `label` is that of the node which they come under."""
        places = range(len(rule.calls))[:: -1 if self._side == "last" else 1]
        for name in self._preferred.get(label or "", ()):
            for place in places:
                if name in self._names.get(rule.calls[place].category, ()):
                    return place
        return places[0] if places and self._side else None
