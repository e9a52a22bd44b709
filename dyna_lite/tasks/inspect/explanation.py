"""Shows an explanation as a text tree, as JSON fields, or as a Graphviz graph."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, NamedTuple

from dyna_lite.arithmetic import WIDE, Aggregator
from dyna_lite.grammar.drawing import legible
from dyna_lite.syntax.printer import show_number, show_term
from dyna_lite.tasks.programs.result import plain
from dyna_lite.terms import Term

_COMBINED: dict[str, str] = {
    Aggregator.SUM: "sum",
    Aggregator.LOG_SUM: "log-sum",
    Aggregator.PRODUCT: "product",
    Aggregator.MIN: "least",
    Aggregator.MAX: "greatest",
    Aggregator.LAST: "last",
}


class Cited(NamedTuple):
    """A rule or a fact of the user's program."""

    number: int  # its place among them, from 1
    text: str
    place: str | None  # file and line
    is_fact: bool


class Contribution(NamedTuple):
    rule: Cited | None  # None for a fact that the grammar or the sentence gives
    value: Term
    body: tuple[int, ...] = ()  # numbers of nodes


@dataclass
class Node:
    item: str
    value: Term
    depth: int
    aggregator: str | None = None
    ways: list[Contribution] = field(default_factory=list)  # empty if it is not opened
    omitted: int = 0  # further ways
    omitted_value: Term | None = None  # what they come to
    is_cut: bool = False  # it lies too deep to be opened


class Absent(NamedTuple):
    """A query that no item with a value matches."""

    query: str
    reasons: tuple[str, ...]
    trail: tuple[str, ...] = ()  # the closest rule, what that lacks, and so on down


@dataclass(frozen=True, repr=False)
class Explanation:
    """The result of `explain`.

    It prints as a tree of rules and values. `to_dict()` gives what `dyna explain --json` writes, and `to_dot()` gives a
    graph for Graphviz.
    """

    _nodes: Sequence[Node]
    _roots: Sequence[int]
    _absent: Sequence[Absent] = ()

    def __str__(self) -> str:
        lines = list(_tree_lines(self._nodes, self._roots))
        for query, reasons, trail in self._absent:
            lines += [f"{query} has no value", *(f"  {reason}" for reason in reasons)]
            lines += ["  what came closest:", *(f"    {step}" for step in trail)] if trail else []
        rules = sorted({way.rule for node in self._nodes for way in node.ways if way.rule and not way.rule.is_fact})
        lines += [""] * bool(rules)
        lines += [f"rule {rule.number}: {rule.text}{f'  % {rule.place}' if rule.place else ''}" for rule in rules]
        return "\n".join(lines)

    __repr__ = __str__

    def to_dict(self) -> dict[str, Any]:
        """A flat graph, since derivations share parts and can be cyclic. `roots` and `body` are places in `nodes`."""
        absent = [{"query": each.query, "reasons": [*each.reasons], "trail": [*each.trail]} for each in self._absent]
        return {"roots": list(self._roots), "nodes": list(map(_fields, self._nodes)), "absent": absent}

    def to_dot(self) -> str:
        lines = ["digraph explanation {", "rankdir=BT", 'node [shape=box, style=rounded, fontname="Helvetica"]']
        for number, node in enumerate(self._nodes):
            lines += _dot_lines(number, node)
        for number, (query, *_) in enumerate(self._absent):
            lines.append(f"absent{number} [label={_quoted(f'{query} has no value')}, style=dashed]")
        return "\n  ".join(lines) + "\n}"


def show_value(value: Term) -> str:
    """Reals to 12 digits."""
    if isinstance(value, Decimal):
        return show_number(WIDE.create_decimal(f"{value:.11e}"))
    return f"{value:.12g}" if isinstance(value, float) else show_term(value)


def _source(way: Contribution) -> str:
    if way.rule is None:
        return "given"
    if way.rule.is_fact:
        return f"fact, {way.rule.place}" if way.rule.place else "fact"
    return f"rule {way.rule.number}"


def _summary(node: Node) -> str:
    count = len(node.ways) + node.omitted
    return f"{_COMBINED.get(str(node.aggregator), 'one')} of {count:,}" if count > 1 else ""


def _rest(node: Node) -> str:
    total = "" if node.omitted_value is None else f", together {show_value(node.omitted_value)}"
    return f"and {node.omitted:,} more{total}"


def _is_inline(node: Node) -> bool:
    """Whether one way accounts for the value, and so needs no line of its own."""
    return len(node.ways) == 1 and node.omitted_value is None


def _tree_lines(nodes: Sequence[Node], roots: Sequence[int]) -> Iterator[str]:
    """An item is opened once, where it stands nearest to a root."""
    opened: set[int] = set()
    stack: list[tuple[int | Contribution | str, int, str, str]] = [(root, 0, "", "") for root in reversed(roots)]
    while stack:
        top, depth, lead, indent = stack.pop()
        below: Sequence[int | Contribution | str] = ()
        if isinstance(top, str):
            text = top
        elif isinstance(top, Contribution):
            text, below = f"{show_value(top.value)}  [{_source(top)}]", top.body
        else:
            node = nodes[top]
            notes = [_source(node.ways[0]) if _is_inline(node) else "", _summary(node), "..." * node.is_cut]
            if node.ways and not (_is_inline(node) and not node.ways[0].body):
                if top in opened or depth > node.depth:
                    notes = ["see above" if top in opened else "see below"]
                else:
                    opened.add(top)
                    rest = [_rest(node)] * bool(node.omitted)
                    below, depth = node.ways[0].body if _is_inline(node) else [*node.ways, *rest], depth + 1
            note = ", ".join(filter(None, notes))
            text = f"{node.item} = {show_value(node.value)}{f'  [{note}]' if note else ''}"
        yield lead + text
        for place, each in enumerate(reversed(below)):
            stack.append((each, depth, indent + ("├─ " if place else "└─ "), indent + ("│  " if place else "   ")))


def _fields(node: Node) -> dict[str, Any]:
    ways = [
        {
            "rule": rule and rule.text,
            "place": rule and rule.place,
            "fact": rule is None or rule.is_fact,
            "value": plain(value),
            "body": list(body),
        }
        for rule, value, body in node.ways
    ]
    fields = {"item": node.item, "value": plain(node.value), "aggregator": node.aggregator, "ways": ways}
    return fields | {"omitted": node.omitted, "cut": node.is_cut}


def _quoted(*lines: str) -> str:
    """Graphviz reads entities and backslash escapes inside a label."""
    escaped = (legible(line).replace("&", "&amp;").replace("\\", "\\\\").replace('"', '\\"') for line in lines)
    return '"' + "\\n".join(escaped) + '"'


def _dot_lines(number: int, node: Node) -> Iterator[str]:
    is_fact = _is_inline(node) and (node.ways[0].rule is None or node.ways[0].rule.is_fact)
    look = 'style="rounded,dashed"' if node.is_cut else 'style="rounded,filled"'
    label = _quoted(f"{node.item} = {show_value(node.value)}", *filter(None, [_summary(node)]))
    yield f'n{number} [label={label}, {look}, fillcolor="{"#f6f8fa" if is_fact else "#e1ecfb"}"]'
    plain_text = 'shape=plaintext, height=0.2, fontsize=10, fontcolor="#5d6875"'
    for place, way in enumerate([] if is_fact else node.ways):
        name, rule = f"n{number}w{place}", way.rule.text if way.rule else "given"
        yield f"{name} [label={_quoted(rule, *[show_value(way.value)] * (not _is_inline(node)))}, {plain_text}]"
        yield f"{name} -> n{number}"
        yield from (f"n{part} -> {name} [arrowhead=none]" for part in way.body)
    if node.omitted and not _is_inline(node):
        yield f"n{number}rest [label={_quoted(_rest(node))}, {plain_text}]"
        yield f"n{number}rest -> n{number} [style=dashed]"
