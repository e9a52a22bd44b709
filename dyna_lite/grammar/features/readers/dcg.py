"""Reads definite clause grammars. Goals in braces are solved as the file is read, and each solution is a rule."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from itertools import count
from typing import Any

from dyna_lite.grammar.features.clauses import APART, ClauseGrammar
from dyna_lite.grammar.features.comparisons import COMPARISONS, ComparingGrammar, verdict
from dyna_lite.grammar.features.predicates import Predicate
from dyna_lite.grammar.features.readers.prolog import STRING, PrologClause, Reader, list_items
from dyna_lite.grammar.features.readers.reading import label_of
from dyna_lite.grammar.features.rules import Category, CategoryUse, FeatureRule, unknown_nonterminal
from dyna_lite.grammar.features.unification import CONS, NIL, Bindings, Term, canonical, shifted, undo, unify, walk
from dyna_lite.support.errors import DynaError, Source, shorten
from dyna_lite.support.settings import terminal_words

_DEEPEST_PROOF = 2000
_MOST_STEPS = 1_000_000
_REFUSED = {
    "!": "the cut (!)",
    "\\+": "negation (\\+)",
    "->": "if-then-else (->)",
    "*->": "if-then-else (*->)",
    "call": "call//N",
    "phrase": "phrase//N",
}
_USUAL_STARTS = ("sentence", "s")

_Goals = tuple[Term, Any] | None  # a linked list


def read_dcg(source: Source, start: Source | None = None) -> ClauseGrammar:
    """`start` is a nonterminal with arguments, which takes the place of the file's own start symbol."""
    return _Translator(source).grammar(start)


def _split(term: Term) -> tuple[str, tuple[Term, ...]]:
    return (term[0], term[1:]) if isinstance(term, tuple) else (str(term), ())


def _operands(term: Term, operator: str) -> list[Term]:
    found = []
    while isinstance(term, tuple) and term[0] == operator and len(term) == 3:
        found.append(term[1])
        term = term[2]
    return [*found, term]


class _Translator:
    def __init__(self, source: Source) -> None:
        self._reader = Reader(source)
        self._tokens = self._reader.tokens
        self._clauses = list(self._reader.clauses())
        self._unread: dict[str, list[PrologClause]] = defaultdict(list)
        for clause in self._clauses:
            if not clause.is_rule:
                self._unread[clause.name].append(clause)
        self._predicates: dict[tuple[str, int], Predicate] = defaultdict(Predicate)
        self._first_uses: dict[Category, int] = {}
        self._offset = 0  # of the rule at hand
        self._fresh = count(APART, APART)
        self._notes = count(-1, -1)  # variables in which a proof notes things, so that backtracking forgets them

    def _error(self, cause: str) -> DynaError:
        return self._tokens.error(cause, self._offset)

    def grammar(self, start: Source | None) -> ClauseGrammar:
        rules: list[FeatureRule] = []
        heads: dict[Category, None] = {}
        for clause in (clause for clause in self._clauses if clause.is_rule):
            self._offset = clause.offset
            match self._reader.term(clause):
                case ("-->", (",", _, _), _):
                    raise self._error("pushback (a list after the head) is not supported")
                case ("-->", head, body) if not isinstance(head, int) and _split(head)[0] not in (
                    CONS,
                    NIL,
                    "-->",
                    ":-",
                ):
                    heads[self._category(head)] = None
                    rules += [rule for members in self._alternatives(body) for rule in self._rules(head, members)]
                case _:
                    raise self._error(
                        "expected one nonterminal before -->; does the clause before it end in a full stop?"
                    )
        for category, offset in self._first_uses.items():
            if category not in heads and self._defined(category.name, category.arity + 2):
                cause = (
                    f"{category.name}//{category.arity} is written as a plain Prolog predicate, which is not supported"
                )
                raise self._tokens.error(cause, offset)
        self._tokens.check(self._first_uses, heads)
        kind = ComparingGrammar if any(rule.notes for rule in rules) else ClauseGrammar
        grammar = kind(next(iter(heads)), tuple({(rule.head, rule.body, rule.notes): rule for rule in rules}.values()))
        return (self._started(grammar) if start is None else self._asked(grammar, start, heads)).without_outputs()

    def _asked(self, grammar: ClauseGrammar, start: Source, heads: Collection[Category]) -> ClauseGrammar:
        name, args = _split(self._reader.lone_term(start))
        root = CategoryUse(Category(name, len(args)), args)
        if root.category not in heads:
            if arities := [head.arity for head in heads if head.name == name]:
                raise DynaError(f"{shorten(name)} has no rules with {len(args)} arguments, only with {arities[0]}")
            raise unknown_nonterminal(shorten(start.text.partition("(")[0]), (head.name for head in heads))
        return grammar.starting_with(FeatureRule(root, (root,), None))

    def _started(self, grammar: ClauseGrammar) -> ClauseGrammar:
        """The first rule gives the start symbol, unless it is plainly a mere part of `sentence` or `s`."""
        if grammar.start.name not in _USUAL_STARTS:
            below = grammar.reachable().by_head
            for name in _USUAL_STARTS:
                if any(category.name == name and category not in below for category in grammar.by_head):
                    usual = grammar.starting_at(name)
                    if grammar.start in usual.reachable().by_head:
                        return usual
        return grammar

    def _category(self, term: Term) -> Category:
        name, args = _split(term)
        self._first_uses.setdefault(Category(name, len(args)), self._offset)
        return Category(name, len(args))

    def _alternatives(self, body: Term) -> list[list[Term]]:
        name, args = _split(body)
        if isinstance(body, int):
            raise self._error("a variable as a member is not supported; a word goes in a list, as in [W]")
        if name == STRING:
            raise self._error(
                "strings (lists of characters) are not supported; write words in a list, as in [the, cat]"
            )
        if name in _REFUSED and (args or name == "!") and not self._has_rules(name):
            raise self._error(f"{_REFUSED[name]} is not supported")
        if name == ";" and len(args) == 2:
            return [each for operand in _operands(body, ";") for each in self._alternatives(operand)]
        if name == "," and len(args) == 2:
            found: list[list[Term]] = [[]]
            for operand in _operands(body, ","):
                found = self._tokens.sequences(found, self._alternatives(operand), self._offset)
            return found
        return [[body]]

    def _has_rules(self, name: str) -> bool:
        return any(clause.is_rule and clause.name == name for clause in self._clauses)

    def _rules(self, head: Term, members: list[Term]) -> Iterator[FeatureRule]:
        goals: _Goals = None
        place = sum(_split(member)[0] not in ("{}", CONS, NIL) for member in members)
        for name, args in map(_split, reversed(members)):
            if name == "{}":
                goals = (("=", next(self._notes), str(place)), (args[0] if args else "true", goals))
            place -= name not in ("{}", CONS, NIL)
        members = [member for member in members if _split(member)[0] != "{}"]
        for bindings in self._solutions(goals):
            numbers: dict[int, int] = {}
            calls: list[Any] = []
            for member in (head, *members):
                name, args = _split(member)
                if name in (CONS, NIL):
                    calls += self._words(member, bindings)
                else:
                    calls.append(
                        CategoryUse(self._category(member), tuple(canonical(arg, bindings, numbers) for arg in args))
                    )
            notes = tuple(canonical(each, bindings, numbers) for each in _comparisons(bindings))
            yield FeatureRule(calls[0], tuple(calls[1:]), label_of(calls[0].category.name), notes=notes)

    def _words(self, term: Term, bindings: Bindings) -> Iterator[str]:
        items = list_items(term, bindings)
        if items is None:
            raise self._error("a list of words with an open tail is not supported")
        for item in items:
            match walk(item, bindings):
                case str(text) | ('""', str(text)):
                    yield from terminal_words(text)
                case int():
                    raise self._error("a word that is a variable must get its value in the same rule, as in {lex(W,n)}")
                case _:
                    raise self._error("a word that is a compound term is not supported; put it in quotes")

    def _defined(self, name: str, arity: int) -> Predicate | None:
        for clause in self._unread.pop(name, ()):
            term = self._reader.term(clause)
            head, body = term[1:] if _split(term)[0] == ":-" else (term, "true")
            self._predicates[_split(head)[0], len(_split(head)[1])].add(head, body)
        return self._predicates.get((name, arity))

    def _solutions(self, goals: _Goals) -> Iterator[Bindings]:
        """Depth first, as Prolog would find them."""
        bindings: Bindings = {}
        stack: list[Iterator[_Goals]] = [iter([goals])]
        for _ in range(_MOST_STEPS):
            if len(stack) > _DEEPEST_PROOF:
                break
            for rest in stack[-1]:
                if rest is None:
                    yield bindings
                else:
                    stack.append(self._steps(walk(rest[0], bindings), rest[1], bindings))
                break
            else:
                stack.pop()
                if not stack:
                    return
        raise self._error(
            "the goals in braces have no end of solutions, or too many, when they are solved on their own"
        )

    def _steps(self, goal: Term, rest: _Goals, bindings: Bindings) -> Iterator[_Goals]:
        """What is left to prove after each way of taking one step with `goal`."""
        size = len(bindings)
        for left, right, body in self._ways(goal, bindings):
            if unify(left, right, bindings):
                yield rest if body == "true" else (body[1], (body[2], rest)) if _is_and(body) else (body, rest)
            undo(bindings, size)

    def _ways(self, goal: Term, bindings: Bindings) -> Iterator[tuple[Term, Term, Any]]:
        """Two terms to unify, and a goal to go on with."""
        if isinstance(goal, int):
            raise self._error("a variable as a goal is not supported")
        name, args = _split(goal)
        match name, args:
            case "true", ():
                yield NIL, NIL, "true"
            case "fail" | "false", ():
                return
            case ",", (_, _):
                yield NIL, NIL, goal
            case ";", (_, _):
                yield from ((NIL, NIL, operand) for operand in _operands(goal, ";"))
            case "=", (left, right):
                yield left, right, "true"
            case _, (left, right) if name in COMPARISONS:
                if (holds := verdict(canonical(goal, bindings))) is None:
                    yield next(self._notes), goal, "true"
                elif holds:
                    yield NIL, NIL, "true"
            case "dif", (left, right):
                trial = dict(bindings)
                if not unify(left, right, trial):
                    yield NIL, NIL, "true"
                elif len(trial) > len(bindings):
                    raise self._error(f"{name} is not supported on values that the goals before it leave open")
            case "member", (item, items) if (known := list_items(items, bindings)) is not None:
                yield from ((item, each, "true") for each in known)
            case _:
                if not (predicate := self._defined(name, len(args))):
                    what = _REFUSED.get(name, f"{name}/{len(args)}")
                    raise self._error(f"{what} is not supported in braces: a goal must be defined in this file")
                for head, body in predicate.candidates(args, bindings):
                    offset = next(self._fresh)
                    yield goal, shifted(head, offset), shifted(body, offset)


def _comparisons(bindings: Bindings) -> Iterator[Term]:
    """Those that a proof has left undecided, each with the number of nonterminal members before its braces."""
    place = "0"
    for note in (value for variable, value in bindings.items() if variable < 0):
        if isinstance(note, str):
            place = note
        else:
            yield (place, note)


def _is_and(goal: Term) -> bool:
    return isinstance(goal, tuple) and goal[0] == "," and len(goal) == 3
