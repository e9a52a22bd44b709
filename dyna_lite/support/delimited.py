"""Reads and writes CSV and TSV tables as people and their spreadsheets save them.

`read_table` does it all. A caller with a faster way to cut up a large file takes `files.read_source` and
`detect_dialect`, and needs `read_rows` only if the dialect is quoted.
"""

import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice, pairwise
from typing import Literal, NamedTuple

from dyna_lite.support.errors import DynaError, DynaWarning, Source, shorten
from dyna_lite.support.files import StrPath, read_source

# In order of preference, since a table with tabs or semicolons often has commas in its cells.
_DELIMITERS = "\t;,"
_SAMPLE_LINES = 100
_DECLARED = re.compile(r'"?sep=(.)"?[\t;,]*\n', re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|inf|infinity)", re.IGNORECASE | re.ASCII)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_NOT_A_FORMULA = re.compile(r"[\W_]+|-[A-Za-z]+-|[-+](?:[\d.,]+(?:e[-+]?\d+)?%?|inf|infinity)", re.IGNORECASE)


@dataclass(frozen=True)
class Dialect:
    """How a table is written. One with a single column has a tab for its delimiter."""

    delimiter: str = "\t"
    # How a quoted cell spells a quotation mark: doubled, or after a backslash as R does. With None, none is quoted.
    quoting: Literal["doubled", "backslash"] | None = None
    skipped: int = 0  # lines above the table: `sep=`, titles and blanks


class Row(NamedTuple):
    line: int  # where it starts, from 1
    cells: list[str]


@dataclass(frozen=True)
class Delimited:
    """A table's rows, all of one width and none blank. The header, if there is one, is the first."""

    name: str
    dialect: Dialect
    rows: list[Row]

    @property
    def has_header(self) -> bool | None:
        """True if a column of numbers has a word on top, and False if the first row holds a number.

        None if all is text, which leaves it to the caller.
        """
        if not self.rows:
            return False
        first, rest = self.rows[0].cells, self.rows[1:_SAMPLE_LINES]
        for column, cell in enumerate(first):
            if cell and rest and not is_number(cell) and all(is_number(row.cells[column]) for row in rest):
                return True
        return False if any(map(is_number, first)) else None

    def numbers(self, column: int, start: int = 0) -> list[int | float]:
        """A column's numbers, from row `start` on. Commas are decimal points if they can be nothing else."""
        cells = [(line, row[column].strip().replace("\N{MINUS SIGN}", "-")) for line, row in self.rows[start:]]
        commas = [(line, cell) for line, cell in cells if "," in cell]
        for line, cell in cells:
            if not is_number(cell):
                found = repr(shorten(cell)) if cell else "nothing"
                raise DynaError(f"{self.name}:{line}: column {column + 1} should hold a number, but holds {found}")
        is_mixed = commas and any("." in cell for _, cell in cells)
        if is_mixed or (commas and self.dialect.delimiter != ";" and all(_THOUSANDS.fullmatch(c) for _, c in commas)):
            raise DynaError(
                f"{self.name}:{commas[0][0]}: the comma in {commas[0][1]!r} may be a decimal point or mark thousands; "
                f"save column {column + 1} with decimal points and no thousands marks"
            )
        return [int(cell) if cell.lstrip("+-").isdigit() else float(cell.replace(",", ".")) for _, cell in cells]


def is_number(cell: str) -> bool:
    """Whether a cell is a number, with a decimal point or a decimal comma."""
    return bool(_NUMBER.fullmatch(cell.strip().replace("\N{MINUS SIGN}", "-").replace(",", ".")))


def read_table(path: StrPath, *, heading: str | None = None, trim: bool = True) -> Delimited:
    """Read a whole table. `heading` is a cell that its header should have; `trim` drops the spaces round cells."""
    return table_of(read_source(path), heading=heading, trim=trim)


def table_of(source: Source, *, heading: str | None = None, trim: bool = True) -> Delimited:
    """As `read_table`, from text. Short rows are filled with empty cells, and empty columns on the right dropped."""
    dialect = detect_dialect(source, heading)
    rows = list(read_rows(source, dialect, trim))
    width = len(rows[0].cells) if rows else 0
    for line, cells in rows:
        if len(cells) > width and "".join(cells[width:]).strip():
            hint = "; a cell with a comma in it, even a decimal one, needs quotes" * (dialect.delimiter == ",")
            raise DynaError(
                f"{source.name}:{line}: this row has {len(cells)} cells, but line {rows[0].line} has {width}{hint}"
            )
        cells += [""] * (width - len(cells))
    while width and not any(cells[width - 1] for _, cells in rows):
        width -= 1
    for _, cells in rows:
        del cells[width:]
    return Delimited(source.name, dialect, rows)


def detect_dialect(source: Source, heading: str | None = None) -> Dialect:
    """Tell the delimiter and any titles from the first lines. The rest is read only if it holds a quotation mark."""
    lines = [line.removesuffix("\n") for line in islice(io.StringIO(source.text[: 2**20]), _SAMPLE_LINES)]
    declared = _DECLARED.match(source.text)
    if declared:
        lines[0] = ""
    cut = {each: [_roughly_cut(line, each) for line in lines] for each in (declared[1] if declared else _DELIMITERS)}
    dialect = (heading and _by_heading(cut, heading)) or _by_shape(cut)
    if title := next((line for line in lines[: dialect.skipped] if line.strip(f' "{dialect.delimiter}')), None):
        cause = f"{source.name}:{lines.index(title) + 1}: skipping {shorten(title, 40)!r}, which looks like a title"
        warnings.warn(DynaWarning(cause), stacklevel=2)
    return _with_quoting(source, dialect) if '"' in source.text else dialect


def _roughly_cut(line: str, delimiter: str) -> list[str]:
    """A line's cells, or none if it is blank. A quotation mark that is not closed on the line is a plain one."""
    mark = re.escape(delimiter)
    cells = re.findall(rf'{mark}( *"(?:[^"]|"")*" *(?={mark}|$)|[^{mark}]*)', delimiter + line)
    cells = [cell.strip().strip('"') or cell.strip().replace('""', "") for cell in cells]
    return cells if any(cells) else []


def _by_heading(cut: dict[str, list[list[str]]], heading: str) -> Dialect | None:
    for number, ways in enumerate(zip(*cut.values(), strict=True)):
        for delimiter, cells in zip(cut, ways, strict=True):
            if heading in cells:
                return Dialect(delimiter, None, number)
    return None


def _by_shape(cut: dict[str, list[list[str]]]) -> Dialect:
    """Choose the delimiter that gives the most lines one width, if it cuts at least half of them."""
    delimiter, width, most = next(iter(cut)), 1, 0
    for candidate, rows in cut.items():
        widths = [len(cells) for cells in rows if cells]
        several = Counter(each for each in reversed(widths) if each > 1)
        if several and 2 * several.total() >= len(widths):
            [(usual, count)] = several.most_common(1)
            if count > most + (most > 2):  # a title with a comma in it does not outvote semicolons
                delimiter, width, most = candidate, usual, count
    rows = cut[delimiter]
    # A title has one cell, or is narrower than the table and has a blank line under it.
    for number, (cells, below) in enumerate(pairwise(rows)):
        is_alone = width > 1 and not any(cells[1:]) and all(any(later[1:]) for later in rows[number + 3 :] if later)
        if cells and not is_alone and (below or len(cells) >= width):
            return Dialect(delimiter, None, number)
    return Dialect(delimiter, None, next((number for number, cells in enumerate(rows) if any(cells[1:])), 0))


def _with_quoting(source: Source, bare: Dialect) -> Dialect:
    """In a table of words, a quotation mark is often just part of a word, and must not swallow the next rows."""
    lines = [line for line in source.text.split("\n")[bare.skipped :] if line.strip()]
    delimiter = bare.delimiter
    is_even = len({line.count(delimiter) for line in lines}) == 1
    is_single = not any(delimiter in line for line in lines)
    is_rare = 2 * sum('"' in line for line in lines) < len(lines) and '"' not in lines[0]
    # No program quotes a cell that needs no quotes, unless it quotes them all.
    if delimiter == "\t" and is_rare and re.search(r'(?:^|\t)"[^\s",;]+"(?:\t|$)', source.text, re.MULTILINE):
        return bare
    failure = None
    for quoted in (replace(bare, quoting="doubled"), replace(bare, quoting="backslash")):
        try:
            cells = [cell for _, row in _records(source, quoted) for cell in row]
        except DynaError as error:
            failure = failure or error
            continue
        swallows = any(
            ("\n" in cell and (delimiter in cell or is_single)) or (delimiter == "\t" and delimiter in cell)
            for cell in cells
        )
        return bare if swallows and is_even else quoted
    if is_even or delimiter == "\t":
        return bare
    assert failure
    raise failure


def read_rows(source: Source, dialect: Dialect, trim: bool = True) -> Iterator[Row]:
    """The rows that are not blank, each with as many cells as it has in the file."""
    for line, cells in _records(source, dialect):
        if "".join(cells).strip():
            yield Row(line, [cell.strip() for cell in cells] if trim else cells)


def _records(source: Source, dialect: Dialect) -> Iterator[tuple[int, list[str]]]:
    lines, start = source.text.split("\n")[dialect.skipped :], dialect.skipped + 1
    if not dialect.quoting:
        yield from enumerate((line.split(dialect.delimiter) for line in lines), start)
        return
    reader = csv.reader(
        (line + "\n" for line in lines),
        delimiter=dialect.delimiter,
        escapechar="\\" if dialect.quoting == "backslash" else None,
        skipinitialspace=f'{dialect.delimiter} "' in source.text,
        strict=True,
    )
    try:
        for cells in reader:
            yield start, cells
            start = dialect.skipped + reader.line_num + 1
    except csv.Error:
        raise DynaError(
            f'{source.name}:{start}: a cell opens with " but does not end with it; '
            'write a cell that holds a quotation mark as """like this"'
        ) from None


def spreadsheet_safe(cell: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula.

    Numbers, bare punctuation and treebank names such as -LRB- cannot run, and stay as they are.
    """
    bare = cell.strip()
    return f"'{cell}" if bare.startswith(("=", "+", "-", "@")) and not _NOT_A_FORMULA.fullmatch(bare) else cell


def format_rows(rows: Iterable[Sequence[object]], delimiter: str = "\t") -> str:
    """Write rows as R, pandas and spreadsheets read them: quoted where needed, None empty, and no text a formula."""
    text = io.StringIO()
    safe = ([spreadsheet_safe(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(safe)
    return text.getvalue()
