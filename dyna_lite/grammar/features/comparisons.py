"""Gives the comparisons `==`, `\\==` and `\\=` in a DCG the answers that Prolog gives.

Their answers depend on the values known at that moment, which come from the members to the left and from the callers
above. A comparison that those members leave open becomes a question. It holds the arguments of the rule's head as they
stand, and goes up the tree in the nonterminal's state, until some caller decides it or there is no caller left.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from dyna_lite.grammar.features.clauses import APART, ClauseGrammar
from dyna_lite.grammar.features.rules import FeatureRule
from dyna_lite.grammar.features.unification import Bindings, canonical, shifted, unify, variables

# Each one's answer for terms that are identical, that could still become so, and that cannot.
COMPARISONS = {"==": (True, False, False), "\\==": (False, True, True), "\\=": (False, False, True)}

_Question = tuple[str, Any, Any]  # "", the head's arguments, and the comparison
_WithQuestions = tuple[Any, frozenset[_Question]]  # a binding or a state, and the questions that are still open


def verdict(comparison: Any, is_final: bool = False) -> bool | None:
    """None if values for the variables could change it, unless `is_final` says that they will get none."""
    name, left, right = comparison
    identical, unifiable, apart = COMPARISONS[name]
    if left == right:
        return identical
    return apart if not unify(left, right, {}) else unifiable if is_final else None


def _undecided(questions: Iterable[_Question]) -> set[_Question] | None:
    """None if one of them fails."""
    undecided = set()
    for question in questions:
        _, head, comparison = question
        holds = verdict(comparison, is_final=set(variables(head)).isdisjoint(variables(comparison)))
        if holds is None:
            undecided.add(question)
        elif not holds:
            return None
    return undecided


@dataclass(frozen=True, eq=False)
class ComparingGrammar(ClauseGrammar):
    """A rule's notes are its comparisons, each under the number of nonterminal members that come before it."""

    def opening(self, rule: FeatureRule) -> _WithQuestions | None:
        return self._asking(rule, 0, super().opening(rule), frozenset(), [])

    def advance(self, rule: FeatureRule, place: int, binding: Any, state: Any) -> _WithQuestions | None:
        (term, earlier), inherited = binding, []
        if (advanced := super().advance(rule, place, term, state[0])) is None:
            return None
        for _, head, comparison in (shifted(question, APART) for question in state[1]):
            bindings: Bindings = {}
            unify(term[2], head, bindings)
            inherited.append(canonical(("", term[1], comparison), bindings))
        return self._asking(rule, place + 1, advanced, earlier, inherited)

    def _asking(
        self, rule: FeatureRule, place: int, term: Any, earlier: frozenset[_Question], inherited: list[_Question]
    ) -> _WithQuestions | None:
        notes = term[len(term) - len(rule.notes) :]
        own = [canonical(("", term[1], comparison), {}) for before, comparison in notes if int(before) == place]
        undecided = _undecided([*inherited, *own])
        return None if undecided is None else (term, earlier | undecided)

    def closing(self, rule: FeatureRule, binding: Any) -> _WithQuestions:
        return super().closing(rule, binding[0]), binding[1]

    def is_overgrown(self, state: Any) -> bool:
        return any(map(super().is_overgrown, (state[0], *(comparison for _, _, comparison in state[1]))))

    def cost(self, rule: FeatureRule, binding: Any, state: Any) -> int:
        return super().cost(rule, binding[0], state[0]) * (1 + len(state[1]))

    def describe(self, state: Any) -> str:
        return super().describe(state[0])

    def stands_alone(self, state: Any) -> bool:
        return all(verdict(comparison, is_final=True) for _, _, comparison in state[1])

    @property
    def has_guide(self) -> bool:
        return False
