"""Describes what was learned: each type's expressions and the contexts that they stand in, and the figures."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from dyna_lite.grammar.model import Grammar
from dyna_lite.grammar.tree import Tree
from dyna_lite.induce.emile.aspects import Aspects
from dyna_lite.induce.emile.matrix import Context, Matrix
from dyna_lite.induce.text import Words
from dyna_lite.induce.weights import type_name
from dyna_lite.tasks.parsing.parse import parse

_GAP = "(.)"
_PARSED = 300  # sentences whose trees give the refined types their examples


class Members(NamedTuple):
    """Each list leaves out those before it."""

    characteristic: tuple[str, ...]
    primary: tuple[str, ...]
    secondary: tuple[str, ...]


@dataclass(frozen=True)
class Type:
    name: str
    in_grammar: bool
    expressions: Members
    contexts: Members


def _shown(context: Context) -> str:
    return " ".join((*context[0], _GAP, *context[1]))


def _shortest_first(texts: Iterator[str]) -> tuple[str, ...]:
    return tuple(sorted(texts, key=lambda text: (text.count(" "), text)))


def clustered_types(
    grammar: Grammar, corpus: Mapping[Words, int], matrix: Matrix, found: Sequence[Aspects]
) -> list[Type]:
    """EMILE's types, with that of whole sentences first."""
    used = {symbol.name for symbol in grammar.nonterminals}
    sentences = _shortest_first(map(" ".join, corpus))
    types = [Type(type_name(0), True, Members((), (), sentences), Members((), (), (_GAP,)))]
    for number, each in enumerate(found, 1):
        expressions = _tiers(each.characteristic.expressions, each.primary.expressions, each.secondary_expressions())
        contexts = _tiers(each.characteristic.contexts, each.primary.contexts, each.secondary_contexts())
        types.append(
            Type(
                type_name(number),
                type_name(number) in used,
                Members(*(_shortest_first(" ".join(matrix.expression(e)) for e in tier) for tier in expressions)),
                Members(*(_shortest_first(_shown(matrix.context(c)) for c in tier) for tier in contexts)),
            )
        )
    return types


def _tiers(characteristic: Sequence[int], primary: Sequence[int], secondary: Sequence[int]) -> list[set[int]]:
    return [set(characteristic), set(primary) - set(characteristic), set(secondary) - set(primary)]


def parsed_types(grammar: Grammar, corpus: Mapping[Words, int]) -> list[Type]:
    """The grammar's symbols, with what each spans in the best trees of the commonest sentences, commonest first."""
    expressions: defaultdict[str, Counter[str]] = defaultdict(Counter)
    contexts: defaultdict[str, Counter[str]] = defaultdict(Counter)

    def note(sentence: Words) -> None:
        tree = parse(grammar, sentence).tree
        stack: list[tuple[Tree, int]] = [(tree, 0)] if tree else []
        while stack:
            node, start = stack.pop()
            end = start + len(node.leaves())
            expressions[node.label][" ".join(sentence[start:end])] += corpus[sentence]
            contexts[node.label][_shown((sentence[:start], sentence[end:]))] += corpus[sentence]
            for child in node.children:
                if isinstance(child, Tree):
                    stack.append((child, start))
                start += len(child.leaves()) if isinstance(child, Tree) else 1

    ordered = sorted(corpus, key=lambda sentence: (-corpus[sentence], len(sentence), sentence))
    met: set[str] = set()
    for rank, sentence in enumerate(ordered):
        # Beyond the commonest, a few of the longer sentences, and enough to show every word.
        if rank < _PARSED or rank % (len(ordered) // _PARSED + 1) == 0 or not met.issuperset(sentence):
            met.update(sentence)
            note(sentence)
    names = [symbol.name for symbol in grammar.by_lhs]
    return [Type(name, True, _commonest(expressions[name]), _commonest(contexts[name])) for name in names]


def _commonest(counts: Counter[str]) -> Members:
    return Members((), tuple(sorted(counts, key=lambda text: (-counts[text], text.count(" "), text))), ())


def show_type(type_: Type, most: int) -> str:
    """At most `most` members on each line; all, if it is 0."""
    lines = [type_.name + ("" if type_.in_grammar else "  (not in the grammar)")]
    for kind, members in (("expressions", type_.expressions), ("contexts", type_.contexts)):
        for tier, texts in members._asdict().items():
            if texts:
                label = kind if tier == "primary" else f"{tier} {kind}"
                more = [f"and {len(texts) - most} more"] if 0 < most < len(texts) else []
                lines.append(f"  {label}: " + " | ".join([*texts[: most or None], *more]))
    return "\n".join(lines)


def show_figures(figures: Mapping[str, Any]) -> str:
    """A line for each figure that has a value, and then a table of those by length."""
    single = {name: value for name, value in figures.items() if value is not None and name != "by_length"}
    lines = [f"{name.replace('_', ' '):<24}{_figure(value)}" for name, value in single.items()]
    bands = figures.get("by_length", ())
    columns = [name for name in ("precision", "recall", "f", "coverage") if any(b[name] is not None for b in bands)]
    if columns:
        lines += ["", f"{'words':<18}" + "".join(f"{name:>10}" for name in columns)]
        for band in bands:
            lengths = f"{band['shortest']}-{band['longest']} ({band['name']})"
            lines.append(f"{lengths:<18}" + "".join(f"{_figure(band[name]):>10}" for name in columns))
    return "\n".join(lines)


def _figure(value: float | None) -> str:
    return "-" if value is None else str(value) if isinstance(value, int) else f"{value:.3f}"
