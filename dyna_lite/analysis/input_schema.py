"""Infers which facts a program wants of a grammar and a sentence, in which shape and in which semiring."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from enum import Enum, auto

from dyna_lite import arithmetic
from dyna_lite.analysis.lint import items_read
from dyna_lite.arithmetic import Aggregator
from dyna_lite.support.errors import DynaError
from dyna_lite.syntax.fact_runs import outline_of
from dyna_lite.syntax.tree import Call, ListOf, Literal, Node, Operation, Program, Rule, Variable, children, walk
from dyna_lite.terms import TRUE, Functor, Number, Term

SHORT_RULE, BINARY_RULE = Functor("rewrite", 2), Functor("rewrite", 3)
UNARY_RULE, EMPTY_RULE = Functor("unary", 2), Functor("empty", 1)
START, WORD, LENGTH = Functor("start_symbol", 0), Functor("word", 3), Functor("sentence_length", 0)
RULE_FUNCTORS = (SHORT_RULE, BINARY_RULE, UNARY_RULE, EMPTY_RULE)
DECLARATION = Functor("dyna_input", 2)  # states what a transformed program's rules no longer show
_OPTIONAL_RULES = {str(functor): functor for functor in (BINARY_RULE, UNARY_RULE, EMPTY_RULE)}


class Scale(Enum):
    """Says how a grammar's weight is given to a program: as it is, as its log, as a cost, or as `true`."""

    WEIGHT = auto()
    LOG = auto()
    COST = auto()
    TRUTH = auto()

    def of(self, weight: Number) -> Term | None:
        """None where a weight of zero is best given as no fact at all."""
        if self is Scale.WEIGHT:
            return weight
        if not weight:
            return None
        if self is Scale.TRUTH:
            return TRUE
        return arithmetic.log(weight) if self is Scale.LOG else 0.0 - arithmetic.log(weight)


@dataclass(frozen=True)
class InputSchema:
    """Describes the facts that a program reads, so that a grammar can be encoded to suit it."""

    defined: frozenset[Functor]
    reads: frozenset[Functor]
    rule_scale: Scale
    word_scale: Scale
    aggregator: Aggregator  # how the weights of alternative derivations combine: +=, max= or min=
    whole_lists: bool  # rewrite(X,[...]), of any length
    list_lengths: frozenset[int]  # otherwise, the lengths of the closed lists that it matches in rewrite/2
    bare_words: bool  # rewrite(X,W)

    def is_given(self, functor: Functor) -> bool:
        return functor in self.reads and functor not in self.defined

    @property
    def settings(self) -> dict[str, str]:
        """All that decides which facts the program gets, in the words of a declaration."""
        found = {"words": self.word_scale.name.lower()} if self.is_given(WORD) else {}
        if not any(map(self.is_given, RULE_FUNCTORS)):
            return found
        shape = [name for name, functor in _OPTIONAL_RULES.items() if self.is_given(functor)]
        shape += ["words"] * self.bare_words + [f"list/{length}" for length in sorted(self.list_lengths & {1, 2})]
        return found | {
            "rules": self.rule_scale.name.lower(),
            "combine": self.aggregator.value,
            "shape": "lists" if self.whole_lists else " ".join(shape),
        }


def input_schema_of(program: Program) -> InputSchema:
    program = outline_of(program)
    defined = frozenset(rule.head.functor for rule in program.rules)
    items = list(items_read(program, {*defined, START, LENGTH}))
    reads = frozenset(item.functor for item in items)
    sides = [item.args[1] for item in items if item.functor == SHORT_RULE]
    lengths = frozenset(len(side.items) for side in sides if isinstance(side, ListOf) and side.tail is None)
    nodes = walk(*(node for rule in program.rules for node in (rule.head, *rule.body)))
    walks_lists = any(isinstance(node, ListOf) and node.tail is not None for node in nodes)
    is_open = any(isinstance(side, Variable) or (isinstance(side, ListOf) and side.tail) for side in sides)
    whole_lists = BINARY_RULE not in reads and ((walks_lists and is_open) or max(lengths, default=0) > 2)
    rule_scale, aggregator = _semiring(program, RULE_FUNCTORS)
    word_scale, _ = _semiring(program, (WORD,))
    bare_words = any(not isinstance(side, ListOf) for side in sides)
    schema = InputSchema(defined, reads, rule_scale, word_scale, aggregator, whole_lists, lengths, bare_words)
    for rule in program.rules if DECLARATION in defined else ():
        if rule.head.functor == DECLARATION:
            schema = _declared(schema, rule)
    return schema


def _declared(schema: InputSchema, rule: Rule) -> InputSchema:
    scales = {scale.name.lower(): scale for scale in Scale}
    shapes = {*_OPTIONAL_RULES, "lists", "words", "list/1", "list/2"}
    match rule.head.args:
        case Literal("rules"), Literal(str(name)) if name in scales:
            return replace(schema, rule_scale=scales[name])
        case Literal("words"), Literal(str(name)) if name in scales:
            return replace(schema, word_scale=scales[name])
        case Literal("combine"), Literal(str(aggregator)) if aggregator in (
            Aggregator.SUM,
            Aggregator.MAX,
            Aggregator.MIN,
        ):
            return replace(schema, aggregator=Aggregator(aggregator))
        case Literal("shape"), Literal(str(text)) if shapes.issuperset(shape := text.split()):
            return replace(
                schema,
                reads=schema.reads | {_OPTIONAL_RULES[name] for name in shape if name in _OPTIONAL_RULES},
                whole_lists="lists" in shape,
                list_lengths=frozenset(length for length in (1, 2) if f"list/{length}" in shape),
                bare_words="words" in shape,
            )
    cause = 'dyna_input/2 is reserved; it takes "rules", "words", "combine" or "shape", and a setting for that'
    raise DynaError(cause, rule.position)


def declaring(program: Program, wanted: Mapping[str, str]) -> Program:
    """The program with a declaration for each of the `wanted` settings that its rules would not get."""
    rules = tuple(rule for rule in program.rules if rule.head.functor != DECLARATION)
    found = input_schema_of(Program(rules)).settings
    missed = [(key, value) for key, value in wanted.items() if found.get(key, value) != value]
    return Program(
        (*(Rule(Call(DECLARATION.name, tuple(map(Literal, pair))), Aggregator.OR, None) for pair in missed), *rules)
    )


def _uses(program: Program, functors: Collection[Functor]) -> Iterator[tuple[Rule, Node | None]]:
    """Each use of these functors' values, with the operation that it is an operand of."""
    for rule in program.rules:
        stack: list[tuple[Node, Node | None]] = [] if rule.value is None else [(rule.value, None)]
        while stack:
            node, parent = stack.pop()
            if isinstance(node, Call) and node.functor in functors:
                yield rule, parent
            elif isinstance(node, Operation) or (isinstance(node, Call) and node.name in ("log", "exp")):
                stack += [(child, node) for child in children(node)]


def _semiring(program: Program, functors: Collection[Functor]) -> tuple[Scale, Aggregator]:
    """Follow the values from rule to rule, up to the first aggregator and the first operation that they meet."""
    reached, frontier = set(functors), set(functors)
    aggregator = operator = None
    while frontier and not (aggregator and operator):
        uses = list(_uses(program, frontier))
        for rule, parent in uses:
            if rule.aggregator in (Aggregator.SUM, Aggregator.LOG_SUM, Aggregator.MIN, Aggregator.MAX):
                aggregator = aggregator or rule.aggregator
            if isinstance(parent, Operation | Call):
                operator = operator or (parent.operator if isinstance(parent, Operation) else parent.name)
        frontier = {rule.head.functor for rule, _ in uses} - reached
        reached |= frontier
    if reached == set(functors):
        return Scale.TRUTH, Aggregator.MAX
    if aggregator is Aggregator.LOG_SUM:
        return Scale.WEIGHT if operator == "log" else Scale.LOG, Aggregator.SUM
    if aggregator and aggregator.is_extreme:
        if operator == "+":
            return Scale.COST if aggregator is Aggregator.MIN else Scale.LOG, Aggregator.MAX
        return Scale.WEIGHT, Aggregator.MAX if operator == "log" else aggregator
    return Scale.WEIGHT, Aggregator.SUM
