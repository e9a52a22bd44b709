"""Defines the result of running a user's own program."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import TYPE_CHECKING, Any, NamedTuple

from dyna_lite.arithmetic import Aggregator
from dyna_lite.engine.backend.relation import DictRelation, Relation
from dyna_lite.engine.run.chart import Chart, sorted_items
from dyna_lite.support.errors import DynaError
from dyna_lite.syntax.printer import show_item, show_term
from dyna_lite.tasks.data.table import Table
from dyna_lite.terms import FALSE, TRUE, Functor, Item, Struct, Term

if TYPE_CHECKING:
    from dyna_lite.engine.backend.columns import Array

Value = bool | int | float | Decimal | str


@dataclass(frozen=True)
class Stats:
    """Counts the work of a run: the items that rules derived, the visits to them, and the uses of rules."""

    items: int
    pops: int
    firings: int
    backend: str  # python, native, or mixed


class Matches(NamedTuple):
    """The items that match one query."""

    functor: Functor
    relation: Relation | None
    aggregator: Aggregator | None


class _Extras:
    """Holds what is no field of a result, so that comparing or printing the result passes it over."""

    __slots__ = ("_matches", "_plan")
    _matches: Sequence[Matches] | None
    _plan: Chart  # kept only if the plan is to be shown


@dataclass(frozen=True)
class Run(_Extras):
    """The result of a run.

    Attributes:
        sentence: The sentence that was given, if any.
        results: The value of each queried item, by the item's text. A Decimal is a real beyond the range of floats,
            and a term is given as its text. It is made on first use, so `array` and `table` do not pay for it.
        stats: How many items, pops and firings the run took, and on which back end.

    >>> from dyna_lite import read_program, run
    >>> found = run(read_program("twice(I) = 2 * x(I)."), facts={"x": [3, 5]}, queries="twice")
    >>> found.results, found.array("twice").tolist()
    ({'twice(0)': 6, 'twice(1)': 10}, [6, 10])
    """

    sentence: str | None
    results: dict[str, Any]
    stats: Stats

    def __reduce__(self) -> tuple[Any, ...]:
        return restored_run, (vars(self), self._portable_matches())

    def _portable_matches(self) -> list[Matches] | None:
        matches = getattr(self, "_matches", None)
        return matches and [each._replace(relation=each.relation and each.relation.portable()) for each in matches]

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name != "results":
                raise AttributeError(f"a Run has no attribute {name!r}")
            vars(self)["results"] = results_of(self._matches)
            return self.results

    def array(self, name: str, fill: Any = None, shape: Sequence[int] | None = None, log: bool = False) -> "Array":
        """Give the items of a queried functor whose arguments are integers from 0 up, as a new numpy array.

        Args:
            name: The functor, as a name or as name/arity.
            fill: What stands for an absent item. By default it is what the aggregator would ignore: 0 for `+=`,
                `-inf` for `max=` and `log+=`, `inf` for `min=`, False for `:-`, and NaN for `=` and `:=`.
            shape: The array's shape. By default it just holds the greatest arguments.
            log: Whether to give natural logs, which hold values beyond the range of doubles too.

        Raises:
            DynaError: If the functor was not queried, an argument is no index, or a value does not fit a double.
        """
        from dyna_lite.tasks.data.outputs import as_user_array

        return as_user_array(*self._queried(name), fill, shape, log)

    def table(self, name: str) -> Table:
        """Give the items of any queried functor as a `Table` of numpy arrays, sorted by their arguments."""
        from dyna_lite.tasks.data.outputs import as_user_table

        return as_user_table(*self._queried(name)[:2])

    def _queried(self, name: str) -> Matches:
        if (matches := getattr(self, "_matches", None)) is None:
            raise DynaError("in this semiring the values are no numbers; read them from `results`")
        found: list[Matches] = [each for each in matches if name in (each.functor.name, str(each.functor))]
        if not found:
            raise DynaError(f"{name} was not queried; name it in `queries`")
        if len({each.functor for each in found}) > 1:
            raise DynaError(f"{name} was queried with different numbers of arguments; write {found[0].functor}")
        if len(found) == 1:
            return found[0]
        items = {key: value for each in found if each.relation for key, value in each.relation.select({})}
        return found[0]._replace(relation=DictRelation(items))


def restored_run(fields: Mapping[str, Any], matches: Sequence[Matches] | None) -> Run:
    result = object.__new__(Run)
    vars(result).update(fields)
    object.__setattr__(result, "_matches", matches)
    return result


def run_of(sentence: str | None, matches: Sequence[Matches], stats: Stats, is_lazy: bool) -> Run:
    if is_lazy:
        return restored_run({"sentence": sentence, "stats": stats}, matches)
    return restored_run({"sentence": sentence, "results": results_of(matches), "stats": stats}, matches)


def results_of(matches: Sequence[Matches]) -> dict[str, Any]:
    return {
        show_item(Item(functor, key)): plain(value)
        for functor, relation, _ in matches
        if relation is not None
        for key, value in sorted_items(relation)
    }


def plain(value: Term) -> Value:
    if isinstance(value, Struct):
        return value is TRUE if value in (TRUE, FALSE) else show_term(value)
    return value
