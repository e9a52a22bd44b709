"""Draws trees as SVG. Words stand on one line, in order, and each label is centred over its children."""

import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from html import escape

# In reading order: a label as a node opens, a word, and None as a node closes.
Events = Iterable[tuple[str] | str | None]

_FONT, _ROW, _GAP, _MARGIN, _CAPTION = 15, 46, 14, 16, 30
_STYLE = 'font-family="Helvetica, Arial, sans-serif" font-size="15" text-anchor="middle"'
_LABEL, _WORD, _LINE, _FAINT = "#1a4f9c", "#1c2128", "#8893a0", "#5d6875"


@dataclass(eq=False)
class _Box:
    text: str
    is_word: bool
    depth: int
    children: list["_Box"] = field(default_factory=list)
    width: float = 0  # of everything at or below it
    inset: float = 0  # from its left edge to its first child's
    centre: float = 0  # from its left edge
    left: float = 0

    @property
    def x(self) -> float:
        return self.left + self.centre


def markup(text: str) -> str:
    """Text that is safe in XML and HTML. XML has no way to write control characters, so they are spelled out."""
    return escape(legible(text))


def legible(text: str) -> str:
    return "".join(
        ascii(c)[1:-1] if unicodedata.category(c) in ("Cc", "Cs") or c in "\ufffe\uffff" else c for c in text
    )


def _width(text: str) -> float:
    """A generous guess, since the reader's font is not known."""

    def ems(character: str) -> float:
        if unicodedata.combining(character):
            return 0
        if unicodedata.east_asian_width(character) in "WF" or character in "MWmw@%":
            return 1.05
        return 0.4 if character in "ijl.,:;'!| " else 0.78 if character.isupper() else 0.64

    return _FONT * sum(map(ems, legible(text)))


def _laid_out(events: Events) -> list[_Box]:
    """In reading order."""
    boxes: list[_Box] = []
    opened: list[_Box] = []
    for event in events:
        if event is None:
            opened.pop()
            continue
        boxes.append(_Box(event if isinstance(event, str) else event[0], isinstance(event, str), len(opened)))
        if opened:
            opened[-1].children.append(boxes[-1])
        if not boxes[-1].is_word:
            opened.append(boxes[-1])
    for box in reversed(boxes):
        half, below = (_width(box.text) + _GAP) / 2, sum(child.width for child in box.children)
        middle = (box.children[0].centre + below - box.children[-1].width + box.children[-1].centre) / 2 if below else 0
        box.inset = max(0, half - middle)
        box.centre = box.inset + middle
        box.width = max(box.inset + below, box.centre + half)
    for box in boxes:
        left = box.left + box.inset
        for child in box.children:
            child.left, left = left, left + child.width
    return boxes


def _shapes(boxes: Sequence[_Box], top: float) -> tuple[list[str], float]:
    """The elements, and the height that they take."""
    bottom = max(box.depth + (not box.is_word and not box.children) for box in boxes)

    def y(box: _Box) -> float:
        return top + _FONT + _ROW * (bottom if box.is_word else box.depth)

    branches, stems, texts = [], [], []
    for box in boxes:
        x, start = box.x + _MARGIN, f"M{box.x + _MARGIN:.1f} {y(box) + 6:.0f}"
        for child in box.children:
            end = f"{child.x + _MARGIN:.1f} {y(box) + _ROW - _FONT:.0f}"
            branches.append(f"{start}L{end}")
            if y(child) > y(box) + _ROW:
                stems.append(f"M{end}V{y(child) - _FONT:.0f}")
        look = f'class="word" fill="{_WORD}" font-style="italic"'
        look = look if box.is_word else f'class="label" fill="{_LABEL}" font-weight="bold"'
        texts.append(f'<text x="{x:.1f}" y="{y(box):.0f}" {look}>{markup(box.text)}</text>')
        if not box.is_word and not box.children:
            branches.append(f"{start}v{_ROW - _FONT - 6}")
            texts.append(f'<text x="{x:.1f}" y="{y(box) + _ROW:.0f}" fill="{_FAINT}">ε</text>')
    pen = f'fill="none" stroke="{_LINE}" stroke-width="1.2" stroke-linecap="round"'
    lines = [f'<path d="{"".join(branches)}" {pen}/>', f'<path d="{"".join(stems)}" {pen} stroke-dasharray="1 4"/>']
    return [*lines, *texts], _ROW * bottom + _FONT + 6


def draw(figures: Iterable[tuple[str, Events | None]]) -> str:
    """One picture of these trees, each under its caption, from top to bottom."""
    elements: list[str] = []
    width, top = 0.0, float(_MARGIN)
    for caption, events in figures:
        if caption:
            place = f'x="{_MARGIN + _GAP // 2}" y="{top + _FONT:.0f}" text-anchor="start"'
            elements.append(f'<text class="caption" {place} font-size="13" fill="{_FAINT}">{markup(caption)}</text>')
            width, top = max(width, _width(caption) * 13 / _FONT + _GAP), top + _CAPTION
        if events is not None:
            boxes = _laid_out(events)
            shapes, height = _shapes(boxes, top)
            elements += shapes
            width, top = max(width, boxes[0].width), top + height
        top += _MARGIN
    width += 2 * _MARGIN
    size = f'width="{width:.0f}" height="{top:.0f}" viewBox="0 0 {width:.0f} {top:.0f}"'
    opening = f'<svg xmlns="http://www.w3.org/2000/svg" {size} {_STYLE}>'
    return "\n".join([opening, '<rect width="100%" height="100%" fill="#fff"/>', *elements, "</svg>"])
