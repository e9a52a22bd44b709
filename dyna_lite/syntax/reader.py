"""Parses tokens into rules, by precedence climbing."""

import re
import sys
from collections.abc import Callable
from decimal import Decimal
from functools import partial
from itertools import pairwise

from dyna_lite import arithmetic
from dyna_lite.arithmetic import Aggregator
from dyna_lite.support.errors import DynaError, LimitError, Position, Source, shorten
from dyna_lite.support.files import normalize
from dyna_lite.support.settings import current_reading, rule_too_long
from dyna_lite.syntax.fact_runs import FactRun, program_of, scan_facts
from dyna_lite.syntax.lexer import Token, is_variable, tokens
from dyna_lite.syntax.tree import (
    NEGATION,
    PRECEDENCE,
    PRIMARY,
    QUANTIFIERS,
    Call,
    ListOf,
    Literal,
    Node,
    Operation,
    Program,
    Rule,
    Variable,
    walk,
)
from dyna_lite.terms import Number

# What reading and running a rule take of Python's stack, for each level of nesting or each item or variable.
_FRAMES_A_LEVEL = 8
_FRAMES_TO_SPARE = 600
_SHALLOW = 50
_DECIMAL_COMMA = re.compile(r"[0-9],[0-9]")
_COMPARISON = PRECEDENCE["=="]


def read_program(text: str, name: str = "<program>") -> Program:
    """Read rules from a string.

    Args:
        text: Rules and facts, each ending with a full stop.
        name: What to call the text in error messages.

    Returns:
        A `Program`, to give to `run` or `prepare`.

    Raises:
        DynaError: If the text is not a program. The message gives the line and the column.

    >>> from dyna_lite import read_program, run
    >>> run(read_program("size(a) = 2. size(b) = 3. goal += size(_).")).results
    {'goal': 5}
    """
    source = Source(name, normalize(text))
    reader, scanned = _Reader(source), 0
    parts: list[Rule | FactRun] = []
    while reader.token.kind != "end":
        if (start := reader.token.offset) >= scanned:
            scanned, groups, atoms = scan_facts(source.text, start)
            if groups:
                samples = [_Reader(source, group.offset).rule() for group in groups]
                count = sum(len(group.keys) for group in groups)
                parts.append(FactRun(samples, groups, atoms, partial(_rules_at, source, start, count)))
                reader = _Reader(source, scanned)
                continue
        parts.append(reader.rule())
    return program_of(parts)


def _rules_at(source: Source, start: int, count: int) -> list[Rule]:
    reader = _Reader(source, start)
    return [reader.rule() for _ in range(count)]


def read_pattern(text: str) -> Call:
    """Read a query such as `phrase(X,0,5)`."""
    reader = _Reader(Source("<query>", normalize(text)))
    pattern = reader.item("a query")
    reader.take(".")
    if reader.token.kind != "end":
        raise reader.expected("the end of the query")
    return pattern


class _Reader:
    def __init__(self, source: Source, start: int = 0) -> None:
        self.source = source
        self.limits = current_reading()
        self.tokens = tokens(source, start)
        self.token = next(self.tokens)
        self.open = 0  # expressions being read
        self.length = 0  # the items and variables of the rule so far; constant data is not counted
        self.inside = 0  # lists and argument lists being read
        self.height = 0  # of the tree last read

    @property
    def position(self) -> Position:
        return Position(self.source, self.token.offset)

    def advance(self) -> Token:
        token, self.token = self.token, next(self.tokens, self.token)
        return token

    def take(self, text: str) -> bool:
        found = self.token.text == text and self.token.kind in ("symbol", "name")
        if found:
            self.advance()
        return found

    def expected(self, wanted: str) -> DynaError:
        found = "the end of the input" if self.token.kind == "end" else shorten(repr(self.token.text), 40)
        return DynaError(f"expected {wanted}, found {found}", self.position)

    def item(self, role: str) -> Call:
        position = self.position
        node = self.expression(PRIMARY)
        if not isinstance(node, Call):
            hint = " (a name with a capital is a variable)" if isinstance(node, Variable) else ""
            raise DynaError(f"{role} must be an item, such as name or name(...){hint}", position)
        return node

    def rule(self) -> Rule:
        self.length = 0
        head = self.item("the head of a rule")
        if self.take("."):
            self.check_length(head)
            return Rule(head, Aggregator.OR, None, position=head.position)
        if self.token.kind != "aggregator":
            raise self.expected("'.' or an aggregator (+=, *=, min=, max=, log+=, :-, = or :=)")
        aggregator = Aggregator(self.advance().text)
        conditions = self.sequence(self.condition)
        if aggregator is not Aggregator.OR:
            self.refuse_decimal_comma(conditions)
        value = None if aggregator is Aggregator.OR else conditions.pop()
        if isinstance(value, Operation) and value.operator in (*QUANTIFIERS, "in"):
            raise _only_a_condition(value.operator, value.position)
        key = self.key(aggregator)
        if self.take("for"):
            conditions += self.sequence(self.condition)
            key = key or self.key(aggregator)
        if not self.take("."):
            hint = " (compare with ==, bind with `is`)" if self.token.text == "=" else ""
            raise self.expected(f"'.' to end the rule{hint}")
        self.check_length(head)
        if value is None and conditions == [Call("true")]:
            conditions = []
        return Rule(head, aggregator, value, tuple(conditions), key, position=head.position)

    def key(self, aggregator: Aggregator) -> Node | None:
        position = self.position
        if not self.take("with_key"):
            return None
        if not aggregator.is_extreme:
            raise DynaError(f"with_key needs min= or max=; under {aggregator} no contribution is the best", position)
        return self.expression()

    def condition(self) -> Node:
        """`not`, `exists` and `in` are keywords only where a name could not stand, so they remain free as names."""
        node = self.expression(is_condition=True)
        if isinstance(node, Call) and self.is_quantifying(node):
            node = Operation(node.name, (self.item(f"what follows `{node.name}`"),), position=node.position)
            if self.token.kind == "symbol" and self.token.text in PRECEDENCE:
                raise DynaError(f"`{node.operator}` takes one item; give this test a rule of its own", self.position)
        return node

    def is_quantifying(self, node: Call) -> bool:
        is_name = self.token.kind == "name" and self.token.text not in ("for", "is", "with_key")
        return node.name in QUANTIFIERS and not node.args and (is_name or self.token.kind == "quoted")

    def refuse_decimal_comma(self, parts: list[Node]) -> None:
        """`x = 0,5.` would mean 5, on condition that 0 has a value."""
        for before, part in pairwise(parts):
            first = min(node.position.offset for node in walk(part) if node.position)
            is_glued = _DECIMAL_COMMA.match(self.source.text, first - 2)
            if is_glued and not (isinstance(before, Operation) and PRECEDENCE.get(before.operator, 9) <= _COMPARISON):
                cause = "a comma inside a number; write a decimal point, and no other separator"
                raise DynaError(cause, Position(self.source, first - 1))

    def sequence(self, read: Callable[[], Node]) -> list[Node]:
        nodes = [read()]
        height = self.height
        while self.take(","):
            nodes.append(read())
            height = max(height, self.height)
        self.height = height
        return nodes

    def check_length(self, head: Call) -> None:
        if self.length > self.limits.max_rule_length:
            raise rule_too_long(self.length, "items and variables", head.position)
        if self.length > _SHALLOW:
            _make_room(self.length)

    def arguments(self) -> list[Node]:
        self.inside += 1
        nodes = self.sequence(self.expression)
        self.inside -= 1
        return nodes

    def check_nesting(self, depth: int) -> None:
        if depth > (limit := self.limits.max_nesting):
            cause = f"this is nested more than {limit} deep; split it into rules, or raise --max-nesting"
            raise LimitError(cause, self.position)
        if depth > _SHALLOW:
            _make_room(depth)

    def expression(self, loosest: int = 0, is_condition: bool = False) -> Node:
        self.open += 1
        self.check_nesting(self.open)
        self.height = 0
        left = self.operand()
        self.height += 1
        previous = None
        if isinstance(left, Call) and self.is_quantifying(left):
            if not is_condition:
                raise _only_a_condition(left.name, left.position)
            loosest = PRIMARY
        while self.token.kind in ("symbol", "name") and (binding := PRECEDENCE.get(self.token.text, -1)) >= loosest:
            position, height = self.position, self.height
            if binding == previous and binding <= _COMPARISON:
                raise DynaError("comparisons do not chain; separate them with a comma", position)
            if (operator := self.advance().text) == "in" and not is_condition:
                raise _only_a_condition(operator, position)
            right = self.expression(NEGATION if operator == "**" else binding + 1)
            left, previous = Operation(operator, (left, right), position=position), binding
            self.height = max(height, self.height) + 1
            self.check_nesting(self.height)
        self.open -= 1
        return left

    def operand(self) -> Node:
        position = self.position
        kind, text, _ = self.token
        if kind in ("number", "string"):
            self.advance()
            return Literal(text if kind == "string" else _number(text, position), position=position)
        if kind in ("name", "quoted"):
            self.advance()
            if kind == "name" and is_variable(text):
                self.length += 1
                return Variable(text, position=position)
            self.length += not self.inside
            args = self.arguments() if self.take("(") else []
            if args and not self.take(")"):
                raise self.expected("',' or ')'")
            return Call(text, tuple(args), position=position)
        if self.take("-"):
            negated = self.expression(NEGATION)
            if isinstance(negated, Literal) and not isinstance(negated.value, str):
                return Literal(arithmetic.negate(negated.value), position=position)
            return Operation("-", (negated,), position=position)
        if self.take("&"):
            return Operation("&", (self.expression(PRIMARY),), position=position)
        if self.take("("):
            inner = self.expression()
            if not self.take(")"):
                raise self.expected("')'")
            return inner
        if self.take("["):
            return self.rest_of_list(position)
        raise self.expected("a term")

    def rest_of_list(self, position: Position) -> ListOf:
        if self.take("]"):
            return ListOf((), position=position)
        items = self.arguments()
        height = self.height
        tail = self.expression() if self.take("|") else None
        self.height = max(height, self.height)
        if not self.take("]"):
            raise self.expected("',', '|' or ']'" if tail is None else "']'")
        return ListOf(tuple(items), tail, position=position)


def _only_a_condition(keyword: str, position: Position | None) -> DynaError:
    return DynaError(f"`{keyword}` makes a condition, which has no value; put it by itself after `for`", position)


def _make_room(levels: int) -> None:
    sys.setrecursionlimit(max(sys.getrecursionlimit(), _FRAMES_TO_SPARE + _FRAMES_A_LEVEL * levels))


def _number(text: str, position: Position) -> Number:
    try:
        # Through Decimal, since int() refuses long digit strings.
        return int(Decimal(text)) if text.isdigit() else arithmetic.read_real(text)
    except (arithmetic.Undefined, ArithmeticError):
        raise DynaError("this number is out of range", position) from None
