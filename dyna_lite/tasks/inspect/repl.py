"""Offers the commands of `dyna repl` to Python."""

from dataclasses import dataclass, replace

from dyna_lite.engine.backend.limits import Limits
from dyna_lite.engine.run.engine import Backend
from dyna_lite.grammar.model import Grammar, require_grammar
from dyna_lite.support.errors import DynaError
from dyna_lite.syntax.printer import show_item, show_rule
from dyna_lite.syntax.reader import read_pattern, read_program
from dyna_lite.syntax.tree import Program, Rule
from dyna_lite.tasks.data.signature import UserFacts
from dyna_lite.tasks.inspect.explain import matching
from dyna_lite.tasks.inspect.explanation import Explanation
from dyna_lite.tasks.inspect.repl_state import Inputs, ReplState, with_facts
from dyna_lite.tasks.programs.result import Value, plain
from dyna_lite.tasks.sentences import Sentence, words_of


@dataclass(frozen=True)
class Step:
    item: str
    value: Value
    old: Value | None  # None at the item's first pop


class Repl:
    """Holds a program to change and question. Its values are always a fresh run's, and an error changes nothing.

    Args:
        program: The rules to begin with, as text or as a `Program`.
        grammar: A grammar, whose rules the program gets as facts.
        sentence: A sentence, if the program reads one.
        facts: Data, as for `prepare`. A name that no rule reads yet is written as name/arity.
        backend: "python", "native" or "auto", as for `prepare`.
        limits: How many items, megabytes and seconds each run may take.

    Raises:
        DynaError: From here or from any change, if the program cannot be read or run.

    >>> from dyna_lite import Repl
    >>> repl = Repl("goal += size(_).", facts={"size": [3, 5]})
    >>> repl.add("goal += 10.")
    >>> repl.query()
    {'goal': 18}
    >>> repl.undo()
    >>> repl.query()
    {'goal': 8}
    """

    def __init__(
        self,
        program: Program | str = "",
        *,
        grammar: Grammar | None = None,
        sentence: Sentence | None = None,
        facts: UserFacts | None = None,
        backend: Backend = "auto",
        limits: Limits | None = None,
    ) -> None:
        inputs = Inputs(_rules(program), _grammar(grammar), _words(sentence))
        self._space = ReplState(inputs if facts is None else with_facts(inputs, facts), backend, limits)

    def __repr__(self) -> str:
        return f"<Repl: {len(self._space.inputs.rules)} rules>"

    @property
    def program(self) -> Program:
        """The rules as they now stand, without the data."""
        return self._space.state.program

    @property
    def rules(self) -> list[str]:
        """The rules and facts, in order. Rule 1 is the first."""
        return list(map(show_rule, self._space.inputs.rules))

    def add(self, rules: Program | str) -> None:
        """Add rules after those that there are."""
        self._space.add(_rules(rules))

    def retract(self, what: str | int) -> None:
        """Remove the rules given as text, the rule of this number, or every rule whose head matches a pattern."""
        self._space.retract(what)

    def set_grammar(self, grammar: Grammar | None) -> None:
        """Replace the grammar, or with None remove it."""
        self._space.change(replace(self._space.inputs, grammar=_grammar(grammar)))

    def set_sentence(self, sentence: Sentence | None) -> None:
        """Replace the sentence, or with None remove it."""
        self._space.change(replace(self._space.inputs, words=_words(sentence)))

    def set_facts(self, facts: UserFacts) -> None:
        """Replace the data of these inputs, and keep that of the others."""
        self._space.change(with_facts(self._space.inputs, facts))

    def undo(self) -> None:
        """Take back the last change."""
        self._space.undo()

    def query(self, pattern: str = "goal") -> dict[str, Value]:
        """Give the value of each item that matches, by the item's text."""
        call = read_pattern(pattern)
        found = matching(self._space.answering(call).chart, call)
        return {show_item(item): plain(value) for item, value in found.items()}

    def explain(
        self,
        pattern: str = "goal",
        *,
        depth: int | None = None,
        ways: int | None = None,
        k: int | None = None,
        sample: int | None = None,
        seed: int | None = None,
    ) -> Explanation:
        """Explain the items that match. The parameters are those of `explain`."""
        return self._space.explain(pattern, depth, ways, k, sample, seed)

    def step(self) -> Step | None:
        """Pop one item, in a second run that starts over after each change. None at its end."""
        pop = self._space.stepper.step()
        if pop is None:
            return None
        return Step(show_item(pop.item), plain(pop.value), None if pop.old is None else plain(pop.old))

    def agenda(self) -> dict[str, Value | None]:
        """The items that wait in that run, the next first."""
        waiting = self._space.stepper.agenda()
        return {show_item(item): None if value is None else plain(value) for item, value in waiting}

    def restart(self) -> None:
        """Step from the beginning again."""
        self._space.restart()


def _rules(program: Program | str) -> tuple[Rule, ...]:
    if not isinstance(program, Program | str):
        raise DynaError(f"expected rules as text, or a Program from load_program, not a {type(program).__name__}")
    return (read_program(program, "<input>") if isinstance(program, str) else program).rules


def _grammar(grammar: Grammar | None) -> Grammar | None:
    return None if grammar is None else require_grammar(grammar)


def _words(sentence: Sentence | None) -> tuple[str, ...] | None:
    return None if sentence is None else words_of(sentence)
