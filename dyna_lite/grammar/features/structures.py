"""Defines grammars over NLTK's feature structures, which count parses as NLTK does.

Two rules make one parse if they have the same members and become the same rule once those members have given values
to the variables. Rules that can do so are rivals. Each carries a signature, its categories as they were written, and
a way of completing it is dropped if a rival has reached the same signature from the same members.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations
from typing import Any, NamedTuple

from dyna_lite.grammar.features.clauses import APART, ClauseGrammar
from dyna_lite.grammar.features.rules import Category, FeatureRule
from dyna_lite.grammar.features.unification import Bindings, Term, canonical, shifted, unify, variables, walk

TYPE, SLASH = "*type*", "*slash*"
TRUE, FALSE = "1", "0"  # NLTK's booleans are Python's, which equal these numbers
UNEVALUATED = "\0"  # begins the constant that stands for a logic expression, a tuple or a set
_MOST_PAIRED = 100  # beyond this many rules of one shape, all are taken for rivals

Path = tuple[str, ...]  # of features, each inside the one before


class Signature(NamedTuple):
    features: Hashable  # those that each category mentions
    term: Callable[[], Term]  # over the rule's variables; most rules never need it


def with_rivals(rules: Sequence[FeatureRule], signatures: Sequence[Signature]) -> list[FeatureRule]:
    """Without the rules that repeat others. A rival's notes are its signature, and the variables that decide a tie."""
    groups = defaultdict(list)
    for rule, signature in zip(rules, signatures, strict=True):
        groups[_shape(rule), signature.features].append((rule, signature))
    kept: dict[FeatureRule, FeatureRule] = {}
    for number, group in enumerate(groups.values()):
        distinct: dict[Term, tuple[FeatureRule, Term]] = {}
        for rule, signature in group:
            term: Term = (str(number), signature.term()) if group[1:] else ""
            distinct.setdefault(canonical(term, {}), (rule, term))
        deciding = _deciding(dict(distinct.values())) if group[0][0].calls else {}
        for rule, term in distinct.values():
            kept[rule] = replace(rule, notes=(term, ("", *sorted(deciding[rule])))) if rule in deciding else rule
    return [kept[rule] for rule in rules if rule in kept]


def _shape(rule: FeatureRule) -> Hashable:
    return tuple(each if isinstance(each, str) else each.category for each in (rule.head, *rule.body))


def _deciding(terms: Mapping[FeatureRule, Term]) -> dict[FeatureRule, set[int]]:
    """For each rule that has a rival, the variables that must take certain values for the two to be the same."""
    found: dict[FeatureRule, set[int]] = defaultdict(set)
    own = {rule: set(variables(term)) for rule, term in terms.items()}
    if len(terms) > _MOST_PAIRED:
        return own if any(own.values()) else {}
    for pair in combinations(terms, 2):
        bindings: Bindings = {}
        if unify(terms[pair[0]], shifted(terms[pair[1]], APART), bindings):
            numbers: dict[int, int] = {}
            values = [
                {variable: canonical(variable + offset, bindings, numbers) for variable in own[rule]}
                for rule, offset in zip(pair, (0, APART), strict=True)
            ]
            inner = {
                v for side in values for value in side.values() if isinstance(value, tuple) for v in variables(value)
            }
            for rule, side in zip(pair, values, strict=True):
                uses = Counter(side.values())
                found[rule].update(
                    v for v, to in side.items() if not isinstance(to, int) or uses[to] > 1 or to in inner
                )
    return found


def _without_open_places(term: Term) -> Term:
    """A variable in a nested structure stands for a feature that it lacks, so it matters not which variable."""
    if isinstance(term, tuple) and not term[0]:
        return ("", *[("open",) if isinstance(each, int) else _without_open_places(each) for each in term[1:]])
    return term


@dataclass(frozen=True, eq=False)
class StructureGrammar(ClauseGrammar):
    """The binding of a rival is a pair: the usual one, and the states of its members so far."""

    paths: Mapping[str, tuple[Path, ...]] = field(default_factory=dict)  # what each category's arguments stand for
    nested: tuple[str, ...] = ()  # the same for any structure inside another
    signed: frozenset[str] = frozenset()  # features that are written with + or -

    def opening(self, rule: FeatureRule) -> Any:
        return (super().opening(rule), ()) if rule.notes else super().opening(rule)

    def advance(self, rule: FeatureRule, place: int, binding: Any, state: Any) -> Any:
        if not rule.notes:
            return super().advance(rule, place, binding, state)
        advanced = super().advance(rule, place, binding[0], state)
        return advanced and (advanced, (*binding[1], state))

    def closing(self, rule: FeatureRule, binding: Any) -> Any:
        return super().closing(rule, binding[0] if rule.notes else binding)

    def cost(self, rule: FeatureRule, binding: Any, state: Any) -> int:
        return super().cost(rule, binding[0] if rule.notes else binding, state)

    def identity(self, rule: FeatureRule, binding: Any) -> Hashable | None:
        if not rule.notes:
            return None
        group, (_, *categories) = binding[0][-2]
        args = [_without_open_places(each) for category in categories for each in category[1:]]
        return _shape(rule), canonical((group, *args), {}), binding[1]

    def inspected(self, rule: FeatureRule) -> Iterable[Term]:
        return rule.notes[1:]

    def shown(self, category: Category, args: Sequence[Term], bindings: Bindings, room: int) -> str:
        return category.name + self._structure(zip(self.paths[category.name], args, strict=True), bindings, room)

    def _structure(self, values: Iterable[tuple[Path, Term]], bindings: Bindings, room: int) -> str:
        texts = dict(self._features(values, bindings, room))
        name, slash = texts.pop(TYPE, ""), texts.pop(SLASH, "")
        listed = [
            ("-" if text == FALSE else "+") + key if key in self.signed and text in (TRUE, FALSE) else f"{key}={text}"
            for key, text in sorted(texts.items())
        ]
        return name + (f"[{','.join(listed)}]" if listed else "") + (f"/{slash}" if slash not in ("", FALSE) else "")

    def _features(
        self, values: Iterable[tuple[Path, Term]], bindings: Bindings, room: int
    ) -> Iterator[tuple[str, str]]:
        """Those that have a value."""
        for path, term in values:
            value = walk(term, bindings)
            if isinstance(value, tuple):
                inner = zip(((name,) for name in self.nested), value[1:], strict=True)
                value = self._structure(inner, bindings, room - 1) if room else "..."
            if isinstance(value, str) and value and not value.startswith(UNEVALUATED):
                yield ".".join(path), value
