"""Turns rules over feature structures into rules over terms.

A structure becomes a term with a place for every feature, open where the structure does not mention it. Logic
expressions, tuples and sets are not evaluated. Grammars use them to build a meaning, which rules no parse out, and a
warning says so if one is ever matched against another value.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from dyna_lite.grammar.features.readers.reading import Tokens
from dyna_lite.grammar.features.rules import Category, CategoryUse, FeatureRule, unknown_nonterminal
from dyna_lite.grammar.features.structures import (
    FALSE,
    SLASH,
    TYPE,
    UNEVALUATED,
    Path,
    Signature,
    StructureGrammar,
    with_rivals,
)
from dyna_lite.grammar.features.unification import Term
from dyna_lite.support.errors import DynaError, shorten
from dyna_lite.support.graphs import components, derivable

_MOST_PATHS = 200  # into which one feature is taken apart
_MOST_PLACES = 20_000  # in the terms of one rule


class Variable(NamedTuple):
    name: str


@dataclass(eq=False)
class Structure:
    offset: int
    features: dict[str, "Value"] = field(default_factory=dict)
    signed: list[str] = field(default_factory=list)  # the features that are written with + or -


class Computed(NamedTuple):
    """A logic expression, cut into its tokens, or a tuple or a set."""

    offset: int
    opener: str
    parts: list["Value"]
    is_joined: bool = False


Value: TypeAlias = Structure | Computed | Variable | str
WrittenRule: TypeAlias = tuple[Structure, list[Structure | str]]

_OPEN = Variable("")  # the value of a feature that is not mentioned


def _categories(rule: WrittenRule) -> list[Structure]:
    return [rule[0], *(member for member in rule[1] if not isinstance(member, str))]


def _features(structure: Structure, seen: set[Structure]) -> Iterator[tuple[str, Value]]:
    """At every level. A structure that is shared is entered once."""
    for name, value in structure.features.items():
        yield name, value
        if isinstance(value, Structure) and value not in seen:
            seen.add(value)
            yield from _features(value, seen)


def _spelled(value: Value) -> str | None:
    """One spelling for equal values. None if the value depends on a variable, or holds a structure."""
    if not isinstance(value, Computed):
        return value if isinstance(value, str) else None
    items = _items(value)
    texts = [text for text in map(_spelled, items) if text is not None]
    if len(texts) < len(items):
        return None
    texts = sorted(set(texts)) if value.opener == "{" else texts
    return UNEVALUATED + value.opener + "".join(f"{len(text)}:{text}" for text in texts)


def _items(value: Computed) -> list[Value]:
    items: list[Value] = []
    for part in value.parts:
        if value.is_joined and isinstance(part, Computed) and part.opener == value.opener:
            items += _items(part)
        else:
            items.append(part)
    return items


def _is_exact(value: Computed) -> bool:
    """Whether to compare spellings is to compare values. A logic expression has many spellings, unless it is a name."""
    if value.opener == "<":
        return len(value.parts) == 1 and isinstance(value.parts[0], str)
    return all(_is_exact(part) if isinstance(part, Computed) else isinstance(part, str) for part in value.parts)


class Translator:
    def __init__(self, tokens: Tokens, rules: list[WrittenRule], start: Structure | None, is_asked: bool) -> None:
        if not rules:
            raise tokens.error("the grammar has no rules", 0)
        self._tokens, self._written, self._is_asked = tokens, rules, is_asked
        self._start = start or rules[0][0]
        self._places: dict[str, dict[str, None]] = defaultdict(dict)  # by category
        self._nested: dict[str, None] = {}  # the places of every structure inside another
        self._signed: set[str] = set()
        self._computed: dict[str, int] = {}  # features with such values, and the first offset of each
        for rule in rules:
            for category in _categories(rule):
                self._survey(category)
        if is_asked:
            self._check_start()
        self._survey(self._start)
        self._below: dict[str, list[Path]] = self._taken_apart() if self._computed else {}
        self._paths = {
            category: [(name, *rest) for name in names if name != TYPE for rest in self._below.get(name, [()])]
            for category, names in self._places.items()
        }
        self._numbers: dict[Hashable, int] = {}  # of the variables of the rule at hand
        self._holders: dict[Variable, str] = {}  # a feature that has each of them as its value
        self._size = self._offset = 0

    def _survey(self, category: Structure) -> None:
        self._places[str(category.features[TYPE])] |= dict.fromkeys(category.features)
        self._signed.update(category.signed)
        for name, value in _features(category, set()):
            if isinstance(value, Structure):
                self._nested |= dict.fromkeys(value.features)
                self._signed.update(value.signed)
            elif isinstance(value, Computed):
                self._computed.setdefault(name, value.offset)

    def _check_start(self) -> None:
        """A misspelt feature would constrain nothing."""
        name = str(self._start.features[TYPE])
        known = self._places.get(name, self._start.features)
        inner = (n for _, v in _features(self._start, set()) if isinstance(v, Structure) for n in v.features)
        unknown = [n for n in self._start.features if n not in known] + [n for n in inner if n not in self._nested]
        if unknown:
            raise DynaError(f"the start symbol {shorten(name)} has no feature {shorten(unknown[0].strip('*'))}")

    def _taken_apart(self) -> dict[str, list[Path]]:
        """The paths under each feature whose values are all structures, with a computed value somewhere inside.

        Each path becomes an argument of its own, so that a meaning can be dropped and the agreement beside it kept.
        """
        links: dict[Hashable, set[Hashable]] = defaultdict(set)  # among features that can hand each other values
        inside: dict[Hashable, dict[str, None]] = defaultdict(dict)
        atomic: set[Hashable] = {SLASH, TYPE}
        for number, rule in enumerate([*self._written, (self._start, [])]):
            for name, value in (pair for each in _categories(rule) for pair in _features(each, set())):
                if isinstance(value, Structure | Variable):
                    links[name].add((number, value))
                    links[number, value].add(name)
                    inside[name] |= dict.fromkeys(value.features if isinstance(value, Structure) else ())
                else:
                    atomic.add(name)
        groups = [sorted(each for each in group if isinstance(each, str)) for group in components(links)]
        below = {
            name: inner
            for group in groups
            if atomic.isdisjoint(group) and (inner := list(dict.fromkeys(n for each in group for n in inside[each])))
            for name in group
        }
        above = [(name, [each]) for name, inner in below.items() for each in inner]
        wanted = derivable([*((name, []) for name in self._computed), *above])
        paths: dict[str, list[Path]] = {}
        for name, *others in components(below):
            if name in wanted and not others and name not in below[name]:
                found = [(each, *rest) for each in below[name] for rest in paths.get(each, [()])]
                if len(found) <= _MOST_PATHS:
                    paths[name] = found
        return paths

    def grammar(self) -> StructureGrammar:
        tokens = self._tokens
        rules = [self._rule(*each) for each in self._written]
        root = self._rule(self._start, []).head
        first_uses: dict[Category, int] = {}
        for rule, written in zip(rules, self._written, strict=True):
            for call, category in zip((rule.head, *rule.calls), _categories(written), strict=True):
                first_uses.setdefault(call.category, category.offset)
        tokens.check(first_uses, (rule.head.category for rule in rules))
        if all(rule.head.category != root.category for rule in rules):
            if self._is_asked:
                raise unknown_nonterminal(root.category.name, (rule.head.category.name for rule in rules))
            raise tokens.error(f"the start symbol {shorten(root.category.name)} has no rules", self._start.offset)
        rules = with_rivals(rules, [self._signature(*each) for each in self._written])
        paths = {name: tuple(own) for name, own in self._paths.items()}
        whole = StructureGrammar(root.category, tuple(rules), paths, tuple(self._nested), frozenset(self._signed))
        if root.args != tuple(range(len(root.args))):
            whole = whole.starting_with(FeatureRule(root, (root,), None))
        self._report(whole)
        return whole.without_outputs()

    def _report(self, grammar: StructureGrammar) -> None:
        matched: dict[str, int] = {}
        top: list[WrittenRule] = [(self._start, [self._start])] * (grammar.rules[-1].label is None)
        for rule in [*self._written, *top] if self._computed else ():
            for rank, category in enumerate(_categories(rule)):
                name = str(category.features[TYPE])
                for place, path in enumerate(self._paths[name]):
                    if rank or (Category(name, len(self._paths[name])), place) not in grammar.outputs:
                        holder = Structure(0, {path[-1]: self._at(category, path)[0]})
                        for feature, value in _features(holder, set()):
                            if isinstance(value, Computed) and not _is_exact(value):
                                matched.setdefault(feature, value.offset)
        for feature, offset in matched.items():
            cause = (
                f"rules match the values of {feature}, but logic expressions, tuples and sets are not evaluated: one "
                "with a variable matches anything, and the others match as they are spelled, so parses may differ from "
                "NLTK's"
            )
            self._tokens.warn(cause, offset)
        if rest := [feature for feature in self._computed if feature not in matched]:
            cause = f"the values of {shorten(', '.join(rest))} are not evaluated, which changes no parse"
            self._tokens.warn(f"{cause}; the other features still hold", self._computed[rest[0]])

    def _at(self, structure: Structure, path: Path) -> tuple[Value, Hashable]:
        """The value at the end of a path, and what names it if it is open."""
        value: Value = structure
        for depth, name in enumerate(path):
            if not isinstance(value, Structure):
                return value, (value, path[depth:])
            if name not in value.features:  # a category that is written without a slash has none
                return FALSE if name == SLASH else _OPEN, (value, path[depth:])
            value = value.features[name]
        return value, (value, ()) if isinstance(value, Variable) else (structure, path)

    def _term(self, structure: Structure, path: Path, as_written: bool) -> Term:
        """With `as_written`, a computed value is spelled out, and an open feature gets a variable of its own."""
        value, key = self._at(structure, path)
        if isinstance(value, str):
            return value
        if isinstance(value, Structure):
            self._spend(len(self._nested))
            return ("", *[self._term(value, (name,), as_written) for name in self._nested])
        if isinstance(value, Computed) and (term := self._written_out(value) if as_written else _spelled(value)):
            return term
        return self._numbers.setdefault((key,) if as_written and value is _OPEN else key, len(self._numbers))

    def _spend(self, places: int) -> None:
        """Shared structures can stand for exponentially many places."""
        self._size += places
        if self._size > _MOST_PLACES:
            raise self._tokens.error("the feature structures of this rule are too large", self._offset)

    def _written_out(self, value: Value) -> Term:
        if isinstance(value, Variable):
            paths = self._below.get(self._holders.get(value, ""), [()])
            return ("?", *[self._numbers.setdefault((value, path), len(self._numbers)) for path in paths])
        if isinstance(value, Structure):
            self._spend(len(value.features))
            return ("[", *[(name, self._written_out(each)) for name, each in sorted(value.features.items())])
        if isinstance(value, Computed):
            return _spelled(value) or (value.opener + "+" * value.is_joined, *map(self._written_out, value.parts))
        return value

    def _call(self, structure: Structure, as_written: bool = False) -> CategoryUse:
        name = str(structure.features[TYPE])
        args = tuple([self._term(structure, path, as_written) for path in self._paths[name]])
        return CategoryUse(Category(name, len(args)), args)

    def _rule(self, head: Structure, members: list[Structure | str]) -> FeatureRule:
        self._numbers, self._size, self._offset = {}, 0, head.offset
        call = self._call(head)
        body = tuple(each if isinstance(each, str) else self._call(each) for each in members)
        return FeatureRule(call, body, call.category.name)

    def _signature(self, head: Structure, members: list[Structure | str]) -> Signature:
        categories = _categories((head, members))

        def term() -> Term:
            self._rule(head, members)  # which numbers the variables
            self._size = 0
            pairs = (pair for each in categories for pair in _features(each, set()))
            self._holders = {value: name for name, value in pairs if isinstance(value, Variable)}
            return ("", *[("", *self._call(each, as_written=True).args) for each in categories])

        return Signature(tuple(frozenset(each.features) for each in categories), term)
