"""Matches the names in a user's facts with the functors that a program reads."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from difflib import get_close_matches
from functools import cached_property
from typing import Any

from dyna_lite.analysis.flatten import is_built_in
from dyna_lite.analysis.input_schema import LENGTH, RULE_FUNCTORS, START, WORD
from dyna_lite.analysis.lint import items_read
from dyna_lite.engine.backend.relation import DictRelation, Relation
from dyna_lite.engine.run.chart import Chart
from dyna_lite.support.errors import DynaError
from dyna_lite.syntax.tree import Call, Program, walk
from dyna_lite.terms import Functor, Key, Term

UserFacts = Mapping[str, Any]


class Signature:
    """Knows which inputs a program can be given, and which it cannot do without."""

    def __init__(self, program: Program, queries: Collection[Functor] = ()) -> None:
        self._program = program
        self._defined = {rule.head.functor for rule in program.rules}
        self._items = list(items_read(program, self._defined))
        nodes = walk(*(node for rule in program.rules for node in (*rule.head.args, *rule.body)))
        # Any atom may be given a value, and then stands for it; and a given name hides a built-in.
        names = [node.functor for node in nodes if isinstance(node, Call) and (not node.args or is_built_in(node))]
        self._arities: dict[str, set[int]] = defaultdict(set)
        for functor in (*(item.functor for item in self._items), *(f for f in queries if f in self._defined)):
            self._arities[functor.name].add(functor.arity)
            self._arities[str(functor)].add(functor.arity)
        read = set(self._arities)
        for functor in names:
            if functor.name not in read:
                self._arities[functor.name].add(functor.arity)
            self._arities[str(functor)].add(functor.arity)
        self._functors: dict[tuple[str, int], Functor] = {}

    def arities(self, name: str) -> set[int]:
        """`name` may be written as name/arity."""
        if name not in self._arities:
            inputs = sorted({item.name for item in self._items if item.functor not in self._defined})
            close = get_close_matches(str(name), list(self._arities), n=1)
            hint = f"did you mean {close[0]}?" if close else f"its inputs are {', '.join(inputs) or 'none'}"
            raise DynaError(f"the program does not read {name}; {hint}")
        return self._arities[name]

    def functor(self, name: str, arity: int) -> Functor:
        if (name, arity) not in self._functors:
            self._functors[name, arity] = Functor(name.removesuffix(f"/{arity}"), arity)
        return self._functors[name, arity]

    @cached_property
    def _relation_of(self) -> Callable[[str, Any, Collection[int]], tuple[int, Relation]]:
        from dyna_lite.tasks.data.inputs import relation_of  # a run without facts need not load numpy

        return relation_of

    def relations(self, facts: UserFacts) -> dict[Functor, Relation]:
        if type(facts) is not dict and not isinstance(facts, Mapping):
            raise DynaError(f"expected the facts as a dict from names to data, not a {type(facts).__name__}")
        found: dict[Functor, Relation] = {}
        for name, data in facts.items():
            arities = self.arities(name)
            relation: Relation
            if type(data) is int and 0 in arities:
                arity, relation = 0, DictRelation({(): data})
            else:
                arity, relation = self._relation_of(name, data, arities)
            if (functor := self.functor(name, arity)) in found:
                raise DynaError(f"the input {functor} is given twice")
            found[functor] = relation
        return found

    def tables(self, facts: UserFacts) -> dict[Functor, dict[Key, Term]]:
        """The facts as Python objects, for the tools that look at them one by one."""
        return {functor: dict(relation.select({})) for functor, relation in self.relations(facts).items()}

    def require_inputs(self, given: Collection[Functor], has_grammar: bool, has_sentence: bool) -> None:
        encoded = {*((*RULE_FUNCTORS, START) if has_grammar else ()), *((WORD, LENGTH) if has_sentence else ())}
        if twice := encoded.intersection(given):
            raise DynaError(f"the input {min(twice)} is given twice: as facts, and by the grammar or the sentence")
        known = {*self._defined, *given, *encoded}
        if missing := [item for item in items_read(self._program, known) if item.functor not in known]:
            names = list(dict.fromkeys(str(item.functor) for item in missing))
            cause = f"the input {names[0]} is" if len(names) == 1 else f"the inputs {', '.join(names)} are"
            raise DynaError(f"{cause} left out; give an empty table where there are no facts", missing[0].position)

    def require_sizes(self, chart: Chart) -> None:
        """An input that stands only in arguments, as in `d(m,n)`, is an atom if it is left out, and matches nothing."""
        for item in self._items:
            atoms = [(n, arg) for n, arg in enumerate(item.args) if isinstance(arg, Call) and not arg.args]
            for column, arg in atoms:
                if arg.functor not in chart.defined and chart.holds_only_integers(item.functor, column):
                    cause = f"argument {column + 1} of {item.functor} is always an integer"
                    raise DynaError(f"the input {arg.functor} is left out: {cause}, never this atom", arg.position)
