"""Defines the table in which users give sparse facts and get queried items."""

from typing import Any

from dyna_lite.support.errors import DynaError
from dyna_lite.support.files import normalize
from dyna_lite.terms import Struct


def atom(name: str) -> Struct:
    """Make the atom that a rule would write as `name`. A plain Python string is a Dyna string, as in `"name"`.

    >>> from dyna_lite import atom, read_program, run
    >>> run(read_program("goal += size(cat)."), facts={"size": {atom("cat"): 3, "cat": 4}}).results
    {'goal': 3}
    """
    if not isinstance(name, str):
        raise DynaError(f"an atom's name is a string, not {name!r}")
    return Struct(normalize(str(name)))


class Table:
    """Holds facts as rows: a column for each argument, and optionally one for the values.

    Args:
        columns: Sequences or arrays of one length, holding integers, strings or atoms.
        values: The value of each row. Without it, each row is `true`.

    >>> from dyna_lite import Table, read_program, run
    >>> edges = Table([0, 0, 1], [1, 2, 2], values=[1.5, 4.0, 1.0])
    >>> program = read_program("d(0) min= 0. d(V) min= d(U) + edge(U,V).")
    >>> list(run(program, facts={"edge": edges}, queries="d(V)").table("d"))
    [(0, 0.0), (1, 1.5), (2, 2.5)]
    """

    def __init__(self, *columns: Any, values: Any = None) -> None:
        self.columns, self.values = columns, values

    def __len__(self) -> int:
        return len(self.columns[0] if self.columns else () if self.values is None else self.values)

    def __iter__(self) -> Any:
        """Give each row as a tuple of its arguments and then its value."""
        parts = (*self.columns, [True] * len(self) if self.values is None else self.values)
        return zip(*(part.tolist() if hasattr(part, "tolist") else part for part in parts), strict=True)

    def __repr__(self) -> str:
        return f"<Table of {len(self):,} rows and {len(self.columns)} argument columns>"
