"""Reads AGFLs, in the notation of Nederhof's paper and in that of the AGFL system."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import reduce
from operator import or_
from typing import NamedTuple

from dyna_lite.grammar.features.affixes import AffixGrammar
from dyna_lite.grammar.features.products import Product, merged, singletons
from dyna_lite.grammar.features.readers.reading import FeatureToken, Tokens, label_of
from dyna_lite.grammar.features.rules import Category, CategoryUse, FeatureRule
from dyna_lite.support.errors import Source
from dyna_lite.support.graphs import components
from dyna_lite.support.settings import terminal_words

_TOKEN = re.compile(
    r"""(?P<space>\s+|\#[^\n]*) | (?P<word>"(?:\\.|[^"\\\n])*") | (?P<name>[+-]?\w[\w+'-]*) | (?P<mark>::|.)""",
    re.VERBOSE,
)
_REFUSED = {
    "$": "penalties and built-in predicates ($PENALTY, $MATCH, $SKIP and the like) are not supported",
    "/": "transductions (/) are not supported",
    "!": "the commit operator (!) is not supported",
    "&": "free word order (&) is not supported",
    "@": "position operators (@) are not supported",
    "+": "affix concatenation (+) is not supported",
    ">": "affix directions (>) are not supported",
    "'": "a word takes double quotes",
}
_ESCAPES = {"n": "\n", "t": "\t"}
_MODULE_KEYWORDS = (
    "LEXICON",
    "DEFINES",
    "INCLUDES",
    "INCLUDE",
    "USES",
    "TRIPLES",
    "FACT",
    "OPTION",
    "CONDITION",
    "MODULE",
)

_Expression = list[FeatureToken]  # the operands of |


class _Use(NamedTuple):
    name: FeatureToken
    args: list[_Expression]


class _Guard(NamedTuple):
    alternatives: list[list[tuple[_Expression, _Expression]]]


_Member = _Use | _Guard | str


@dataclass
class _Variables:
    """Those of one rule."""

    numbers: dict[str, int] = field(default_factory=dict)
    domains: list[int] = field(default_factory=list)


def read_agfl(source: Source, start: Source | None = None) -> AffixGrammar:
    """`start` is a nonterminal with affixes, which takes the place of the file's own root."""
    parsed = _Parser(source)
    parsed.statements()
    return _Compiler(parsed).grammar(None if start is None else _Parser(start))


class _Parser:
    def __init__(self, source: Source) -> None:
        self.tokens = Tokens(source, _TOKEN, _REFUSED)
        self.domains: dict[str, list[FeatureToken]] = {}
        self.rules: list[tuple[_Use, list[_Member]]] = []
        self.root: _Use | None = None

    def lone_use(self) -> _Use:
        use = self._use()
        self.tokens.finish()
        return use

    def statements(self) -> None:
        while self.tokens.peek().kind != "eof":
            self._statement()

    def _statement(self) -> None:
        tokens = self.tokens
        first = tokens.peek()
        keyword = first.text if tokens.peek(1).kind == "name" or tokens.peek(1).text == "." else None
        if keyword in _MODULE_KEYWORDS:
            raise tokens.error(f"{keyword} is not supported; put all rules and words in this one file", first.offset)
        if keyword in ("GRAMMAR", "ROOT", "RULE"):
            tokens.take()
        head = self._use()
        if keyword == "ROOT":
            if self.root:
                raise tokens.error("a second ROOT", first.offset)
            self.root = head
        elif keyword != "GRAMMAR" and tokens.peek().text in ("::", ",") and not head.args:
            self._domain(head.name)
        elif keyword != "GRAMMAR":
            tokens.expect(":", ": after the head of a rule, or :: after the name of a domain")
            self.rules += [(head, members) for members in self._alternatives()]
        tokens.expect(".", "a comma, a semicolon or the full stop that ends this rule")

    def _domain(self, first: FeatureToken) -> None:
        names = [first]
        while self.tokens.accept(","):
            names.append(self._name("the name of a domain"))
        self.tokens.expect("::")
        values = self._expression()
        while self.tokens.accept(";"):
            values += self._expression()
        for name in names:
            self.domains.setdefault(name.text, []).extend(values)

    def _name(self, wanted: str) -> FeatureToken:
        first, parts = self.tokens.peek(), []
        while self.tokens.peek().kind == "name":
            parts.append(self.tokens.take().text)
        if not parts:
            raise self.tokens.unexpected(wanted)
        return first._replace(text=" ".join(parts))

    def _expression(self) -> _Expression:
        operands: _Expression = []
        while not operands or self.tokens.accept("|"):
            if self.tokens.peek().kind == "word":
                raise self.tokens.error("TEXT affixes are not supported", self.tokens.peek().offset)
            operands.append(self._name("an affix"))
        return operands

    def _use(self) -> _Use:
        use = _Use(self._name("a nonterminal"), [])
        if self.tokens.accept("("):
            while not use.args or self.tokens.accept(","):
                use.args.append(self._expression())
            self.tokens.expect(")", "a comma or )")
        return use

    def _alternatives(self) -> list[list[_Member]]:
        found = self._sequence()
        while self.tokens.accept(";"):
            found += self._sequence()
        return found

    def _sequence(self) -> list[list[_Member]]:
        offset = self.tokens.peek().offset
        if self.tokens.peek().text in (".", ";", "]", ")"):
            return [[]]
        found = self._member()
        while self.tokens.accept(",") or self.tokens.peek().text == "{":
            found = self.tokens.sequences(found, self._member(), offset)
        return found

    def _member(self) -> list[list[_Member]]:
        tokens = self.tokens
        if tokens.peek().kind == "word":
            return [[*self._words(tokens.take())]]
        if tokens.accept("{"):
            return [[self._guard("}")]]
        if tokens.accept("["):
            ahead = 0
            while tokens.peek(ahead).kind == "name" or tokens.peek(ahead).text == "|":
                ahead += 1
            if tokens.peek(ahead).text in ("=", "::"):
                return [[self._guard("]")]]
            optional = self._alternatives()
            tokens.expect("]")
            return [*optional, []]
        if tokens.accept("("):
            group = self._alternatives()
            tokens.expect(")")
            return group
        if tokens.peek().kind != "name":
            raise tokens.unexpected("a nonterminal, a word in double quotes or a guard")
        return [[self._use()]]

    def _words(self, token: FeatureToken) -> list[str]:
        if re.search(r'^"-[^\W\d]|[^\W\d]-"$', token.text):
            cause = r"word parts (a hyphen that glues) are not supported; write \- for a hyphen of the word's own"
            raise self.tokens.error(cause, token.offset)
        return terminal_words(re.sub(r"\\(.)", lambda match: _ESCAPES.get(match[1], match[1]), token.text[1:-1]))

    def _guard(self, closer: str) -> _Guard:
        guard = _Guard([[]])
        while True:
            left = self._expression()
            if not self.tokens.accept("=", "::"):
                raise self.tokens.unexpected("= or :: in a guard")
            guard.alternatives[-1].append((left, self._expression()))
            if self.tokens.accept(";"):
                guard.alternatives.append([])
            elif not self.tokens.accept(","):
                self.tokens.expect(closer)
                return guard


class _Compiler:
    def __init__(self, parsed: _Parser) -> None:
        self._parsed, self._tokens = parsed, parsed.tokens
        self._bits: dict[str, int] = {}
        self._domains: dict[str, int] = {}
        self._first_uses: dict[Category, int] = {}
        nested = {name: [each.text for each in values] for name, values in parsed.domains.items()}
        for value in (value for values in parsed.domains.values() for value in values):
            if value.text not in nested:
                self._refuse_infinite(value)
                self._bits.setdefault(value.text, 1 << len(self._bits))
        for group in components(nested):
            parts = (self._domains.get(each) or self._bits.get(each, 0) for name in group for each in nested[name])
            self._domains |= dict.fromkeys(group, reduce(or_, parts))
            if not self._domains[group[0]]:
                raise self._tokens.error(f"the domain {group[0]} has no values", parsed.domains[group[0]][0].offset)

    def grammar(self, asked: _Parser | None) -> AffixGrammar:
        parsed = self._parsed
        rules = [self._rule(head, members) for head, members in parsed.rules]
        heads = [rule.head.category for rule in rules]
        self._tokens.check(self._first_uses, heads)
        start, root = heads[0], parsed.root
        if asked:
            self._tokens, root = asked.tokens, self._asked_root(asked, heads)
        if root:
            named = [head for head in heads if head.name == root.name.text]
            exact = [head for head in named if head.arity == len(root.args)]
            if not exact and (root.args or not named):
                hint = f" with {len(root.args)} affixes, only with {named[0].arity}" if named else ""
                raise self._tokens.error(f"the root {root.name.text} has no rules{hint}", root.name.offset)
            start = (exact or named)[0]
        top = self._rule(_Use(root.name, []), [root]) if root and root.args else None
        distinct = {(rule.head, rule.body, rule.cases): rule for rule in rules if rule.cases}
        grammar = AffixGrammar(start, tuple(distinct.values()), tuple(self._bits))
        return grammar.starting_with(top) if top else grammar

    def _asked_root(self, asked: _Parser, heads: list[Category]) -> _Use:
        """Its name may be written as trees show it."""
        name, args = asked.lone_use()
        for affix in (affix for expression in args for affix in expression):
            if affix.text not in self._bits and not self._domain_of(affix.text):
                raise asked.tokens.error(f"the grammar has no affix {affix.text}", affix.offset)
        if all(head.name != name.text for head in heads):
            name = name._replace(text=name.text.replace("_", " "))
        return _Use(name, args)

    def _refuse_infinite(self, token: FeatureToken) -> None:
        if token.text.rstrip("0123456789") in ("INT", "TEXT"):
            raise self._tokens.error("INT and TEXT affixes are not supported: a domain must be finite", token.offset)

    def _domain_of(self, name: str) -> int | None:
        """NUM1 and NUM2 are further variables over NUM."""
        while name not in self._domains and name not in self._bits and name[-1:].isdigit():
            name = name[:-1]
        return self._domains.get(name)

    def _values(self, token: FeatureToken) -> int:
        if domain := self._domain_of(token.text):
            return domain
        if token.text not in self._bits:
            self._refuse_infinite(token)
            if token.text.isupper():
                raise self._tokens.error(
                    f"{token.text} has no domain; declare it, as in {token.text} :: a; b.", token.offset
                )
            self._tokens.warn(f"the affix {token.text} is in no domain", token.offset)
            self._bits[token.text] = 1 << len(self._bits)
        return self._bits[token.text]

    def _variable(self, expression: _Expression, variables: _Variables) -> int:
        name = expression[0].text
        number = len(variables.domains)
        if not expression[1:] and self._domain_of(name):
            number = variables.numbers.setdefault(name, number)
        if number == len(variables.domains):
            variables.domains.append(reduce(or_, map(self._values, expression)))
        return number

    def _rule(self, head: _Use, members: list[_Member]) -> FeatureRule:
        variables = _Variables()
        guards = [
            [
                [(self._variable(a, variables), self._variable(b, variables)) for a, b in tests]
                for tests in each.alternatives
            ]
            for each in members
            if isinstance(each, _Guard)
        ]
        calls = [
            each if isinstance(each, str) else (each, [self._variable(arg, variables) for arg in each.args])
            for each in (head, *members)
            if not isinstance(each, _Guard)
        ]
        # Variables that a guard always equates become one, which keeps their values a product.
        same, domains = list(range(len(variables.domains))), variables.domains
        for a, b in (test for guard in guards if len(guard) == 1 for test in guard[0]):
            kept, gone = same[a], same[b]
            domains[kept] &= domains[gone]
            same = [kept if each == gone else each for each in same]
        cases: tuple[Product, ...] = (tuple(domains),) if all(domains) else ()
        for guard in (guard for guard in guards if len(guard) > 1):
            renamed = [[(same[a], same[b]) for a, b in tests] for tests in guard]
            named = {same[number] for number in variables.numbers.values()}
            cases = merged(found for case in cases for tests in renamed for found in _satisfying(case, tests, named))
        body: list[CategoryUse | str] = []
        for each in calls:
            if isinstance(each, str):
                body.append(each)
                continue
            category = Category(each[0].name.text, len(each[1]))
            self._first_uses.setdefault(category, each[0].name.offset)
            body.append(CategoryUse(category, tuple(same[number] for number in each[1])))
        assert isinstance(body[0], CategoryUse)
        return FeatureRule(body[0], tuple(body[1:]), label_of(head.name.text), cases=cases)


def _satisfying(case: Product, tests: list[tuple[int, int]], named: set[int]) -> Iterator[Product]:
    """The parts of a product in which each pair of variables is equal. One that is not `named` is just a set."""
    stack = [(case, 0)]
    while stack:
        current, done = stack.pop()
        if done == len(tests):
            yield current
            continue
        pair = tests[done]
        common = current[pair[0]] & current[pair[1]]
        changed = named.intersection(pair)
        for values in singletons(common) if len(changed) == 2 else [common] * bool(common):
            stack.append((tuple(values if k in changed else old for k, old in enumerate(current)), done + 1))
