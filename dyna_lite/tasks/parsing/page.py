"""Writes one self-contained page of trees and triangular charts. `page.js` makes its items answer to clicks."""

import json
import math
from base64 import b64encode
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from hashlib import sha256
from html import escape
from importlib.resources import files

from dyna_lite.grammar.drawing import legible, markup
from dyna_lite.grammar.tree import Tree, events_of
from dyna_lite.support.errors import shorten
from dyna_lite.support.files import StrPath, replacing
from dyna_lite.tasks.parsing.cells import Cells
from dyna_lite.tasks.parsing.trees import ScoredTree

_HELP = "Click an item, in the tree or the chart, to see how it was built."


@dataclass(frozen=True, repr=False)
class ChartPage:
    _words: tuple[str, ...]
    _trees: tuple[ScoredTree, ...]
    _cells: Cells
    _failure: str

    def html(self) -> str:
        return page([self])

    def save(self, path: StrPath) -> None:
        with replacing(path) as stream:
            stream.write(self.html().encode())

    def __repr__(self) -> str:
        return f"<Chart of {shorten(' '.join(self._words))!r}: {len(self._cells.entries)} items>"

    def _repr_html_(self) -> str:
        """In a frame, which keeps its script and its styles apart from the notebook's."""
        look = "width:100%;height:720px;border:1px solid #d5dae1;border-radius:6px;resize:vertical"
        return f'<iframe title="Chart" sandbox="allow-scripts" style="{look}" srcdoc="{escape(self.html())}"></iframe>'


def page(charts: Sequence[ChartPage]) -> str:
    style, script = (files(__package__).joinpath(name).read_text("utf-8") for name in ("page.css", "page.js"))
    digest = b64encode(sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    title = shorten(" ".join(charts[0]._words), 80) if len(charts) == 1 else f"{len(charts)} sentences"
    return "\n".join(
        [
            '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
            f"<title>Chart: {markup(title)}</title>\n<style>\n{style}</style>\n</head>\n<body>",
            *(line for chart in charts for line in _section(chart)),
            f"<script>{script}</script>\n</body>\n</html>",
        ]
    )


def weight_text(logprob: float) -> str:
    """To three digits, however small."""
    if -9 < logprob < 6:
        return f"{math.exp(logprob):.3g}"
    exponent = math.floor(logprob / math.log(10))
    digits, carry = f"{math.exp(logprob - exponent * math.log(10)):.2e}".split("e")
    return f"{float(digits):g}e{exponent + int(carry)}"


def _section(chart: ChartPage) -> Iterator[str]:
    trees = chart._trees
    yield f'<section class="sentence">\n<h1>{markup(" ".join(chart._words)) or "<i>the empty sentence</i>"}</h1>'
    if not trees:
        yield f'<p class="failure">No parse{": " if chart._failure else ""}{markup(chart._failure)}.</p>'
    yield '<div class="views">\n<div class="pictures">'
    if trees:
        yield '<div class="tabs">'
        for rank, each in enumerate(trees):
            name = f"Tree {rank + 1}" if rank else "Best tree"
            figures = f'<span class="weight" title="log {each.logprob:.6g}">{weight_text(each.logprob)}</span>'
            yield f'<button data-tree="{rank}" aria-pressed="{str(not rank).lower()}">{name} {figures}</button>'
        yield "</div>"
    for rank, each in enumerate(trees):
        yield f'<div class="tree"{" hidden" if rank else ""}>{each.tree.svg()}</div>'
    yield '<div class="chart">'
    yield from _table(chart._words, chart._cells)
    yield f'</div>\n</div>\n<aside class="detail" aria-live="polite"><p class="note">{_HELP}</p></aside>\n</div>'
    yield f'<script type="application/json">{_data(chart)}</script>\n</section>'


def _table(words: Sequence[str], cells: Cells) -> Iterator[str]:
    """A row for each start and a column for each end. Empty spans lie on the diagonal."""
    buttons = defaultdict(list)
    for number, entry in sorted(enumerate(cells.entries), key=lambda pair: -pair[1].logprob):
        text = f'<b>{markup(entry.label)}</b> <span class="weight">{weight_text(entry.logprob)}</span>'
        buttons[entry.start, entry.end].append(f'<button data-item="{number}">{text}</button>')
    narrowest = 0 if any(start == end for start, end in buttons) else 1
    ends = range(narrowest, len(words) + 1)
    heads = (f"<th><i>{markup(words[end - 1]) if end else ''}</i> <small>{end}</small></th>" for end in ends)
    yield f"<table>\n<thead><tr><td></td>{''.join(heads)}</tr></thead>\n<tbody>"
    for start in range(len(words) + 1 - narrowest):
        row = [f"<tr><th><small>{start}</small> <i>{markup(''.join(words[start : start + 1]))}</i></th>"]
        row.append(f'<td colspan="{start}"></td>' if start else "")
        for end in ends[start:]:
            more = cells.left_out.get((start, end))
            note = f"<small>+{more} more</small>" if more else ""
            row.append(f'<td class="cell" data-span="{start},{end}">{"".join(buttons[start, end])}{note}</td>')
        yield "".join(row) + "</tr>"
    yield "</tbody>\n</table>"


def _nodes(tree: Tree, entries: Sequence[int]) -> list[list[int]]:
    """For each node in reading order: its entry, and then those of its children."""
    nodes: list[list[int]] = []
    opened: list[list[int]] = [[]]
    for event in events_of(tree):
        if event is None:
            opened.pop()
        elif isinstance(event, tuple):
            nodes.append([entries[len(nodes)]])
            opened[-1] += nodes[-1]
            opened.append(nodes[-1])
    return nodes


def _data(chart: ChartPage) -> str:
    cells = chart._cells

    def way(logprob: float, parts: Sequence[int]) -> list[object]:
        rule = logprob - sum(cells.entries[part].logprob for part in parts if part >= 0)
        return [weight_text(logprob), weight_text(rule), parts]

    items = [
        [
            *(legible(e.label), legible(e.symbol), e.start, e.end, weight_text(e.logprob), f"{e.logprob:.6g}"),
            [way(*each) for each in e.ways],
            int(e.has_more_ways),
        ]
        for e in cells.entries
    ]
    trees = [_nodes(each.tree, numbers) for each, numbers in zip(chart._trees, cells.trees, strict=True)]
    data = {"words": list(map(legible, chart._words)), "items": items, "trees": trees}
    return json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")  # so that no word can close the script
