"""Runs the prompt of `dyna repl`: it decides what each line means, and prints the answer."""

import re
import sys
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from difflib import get_close_matches
from os.path import expanduser

import dyna_lite
from dyna_lite.analysis.lint import lint, suggest
from dyna_lite.analysis.lower import is_internal
from dyna_lite.cli.facts import FactSources
from dyna_lite.engine.run.chart import Chart
from dyna_lite.support.errors import DynaError
from dyna_lite.syntax.printer import show_item, show_node, show_rule
from dyna_lite.syntax.reader import read_pattern, read_program
from dyna_lite.syntax.tree import Program
from dyna_lite.tasks.inspect.explain import matching
from dyna_lite.tasks.inspect.explanation import show_value
from dyna_lite.tasks.inspect.repl_state import Inputs, OpenSignature, ReplState, with_facts
from dyna_lite.tasks.programs.repeats import warn_of_repeats
from dyna_lite.tasks.sentences import words_of
from dyna_lite.terms import Functor, Item, Term

HELP = """\
RULE.              add a rule or a fact; it may take several lines
PATTERN            show the items that match, as in d(X); so does ? PATTERN
:explain PATTERN   show the rules and values behind them
:best N PATTERN    show their N best derivations
:rules             list the rules, by number
:retract WHAT      remove a rule, given by its number, its text or a pattern for its head
:undo              take back the last change
:step [N]          pop N items from the agenda, in a run that starts over after each change
:agenda            show the items that wait
:restart           step from the beginning again
:load PROGRAM      add the rules of a file, or of a library program
:save FILE         write the rules
:grammar FILE      give a grammar as facts
:sentence WORDS    give a sentence as facts
:facts NAME=FILE   give data, as --facts does
:help, :quit"""

_LEAVING = ("quit", "exit")  # unless the program defines them
_FACT_FLAGS = ("--atoms", "--strings", "--header", "--no-header")
_SHOWN = 12
# The items that a change has moved are listed only for a chart up to this size.
_SMALL_CHART = 20_000


class Shell:
    def __init__(self, space: ReplState, normalize: bool) -> None:
        self._space, self._normalize = space, normalize
        self._pending = ""  # the beginning of a rule
        self.has_failed = self.has_quit = False
        self._commands: dict[str, Callable[[str], None]] = {
            "agenda": self._agenda,
            "best": self._best,
            "explain": lambda text: print(space.explain(text or "goal", None, None, None, None, None)),
            "facts": self._facts,
            "grammar": self._grammar,
            "help": lambda _: print(HELP),
            "load": lambda text: self._add(dyna_lite.load_program(_file(text))),
            "quit": lambda _: setattr(self, "has_quit", True),
            "restart": lambda _: space.restart(),
            "retract": self._retract,
            "rules": self._rules,
            "save": lambda text: space.save(_file(text)),
            "sentence": lambda text: space.change(replace(space.inputs, words=words_of(text))),
            "step": self._step,
            "undo": lambda _: space.undo(),
        }

    @property
    def is_in_rule(self) -> bool:
        return bool(self._pending)

    def abandon_rule(self) -> None:
        self._pending = ""

    def feed(self, line: str, number: int) -> None:
        """An error is printed, and changes nothing."""
        before = self._space.state.chart
        try:
            self._interpret(line, number)
        except (DynaError, RecursionError) as error:
            self._fail(error if isinstance(error, DynaError) else "this is too deeply nested, or too long; split it up")
        if self._space.state.chart is not before:
            _print_some(list(_changes(before, self._space.state.chart)))
        sys.stdout.flush()

    def finish(self) -> None:
        """A rule that has no end is an error."""
        text, self._pending = self._pending, ""
        try:
            read_program(text, "<input>")
        except DynaError as error:
            self._fail(error)

    def _fail(self, cause: object) -> None:
        self.has_failed = True
        sys.stdout.flush()
        print(f"error: {cause}", file=sys.stderr)

    def _interpret(self, line: str, number: int) -> None:
        command = re.fullmatch(r"\s*(?::(?![-=])(\w*)|\?-?)\s*(.*?)\s*", line, re.DOTALL)
        if command:
            self.finish()
            return self._query(command[2]) if command[1] is None else self._command(command[1])(command[2])
        begun, self._pending = self._pending, ""
        text = begun + "\n" * (number - 1 - begun.count("\n")) + line  # so that messages give the line's number
        try:
            program = read_program(text, "<input>")
        except DynaError as error:
            if not error.message.endswith("found the end of the input"):
                raise
            if (
                not begun
                and line.strip() in _LEAVING
                and Functor(line.strip(), 0) not in self._space.state.chart.defined
            ):
                return self._commands["quit"]("")
            if not begun and _is_pattern(line):
                return self._query(line)
            self._pending = text
            return None
        return self._add(program) if program.rules else None

    def _command(self, name: str) -> Callable[[str], None]:
        """A command may be cut short."""
        names = [each for each in self._commands if each.startswith(name)]
        if len(names) == 1:
            return self._commands[names[0]]
        close = (name and names) or get_close_matches(name, self._commands, n=1)
        hint = f"did you mean :{' or :'.join(close)}?" if close else ":help lists them"
        raise DynaError(f"there is no command :{name}; {hint}")

    def _add(self, program: Program) -> None:
        self._space.add(program.rules)
        for warning in lint(program, self._space.state.chart.defined):
            warnings.warn(warning, stacklevel=1)
        warn_of_repeats(program, self._space.state.chart)

    def _facts(self, text: str) -> None:
        """Takes what would follow --facts on the command line, and the options about it."""
        entries: list[str] = []
        options: dict[str, list[str]] = {flag: [] for flag in _FACT_FLAGS}
        words = iter(re.findall(r"""(?:"[^"]*"|'[^']*'|\S)+""", text))
        for word in words:
            if word in options:
                options[word].append(next(words, ""))
            else:
                name, equals, rest = word.partition("=")
                entries.append(f"{name}={_file(rest)}" if equals else _file(word))
        if not entries:
            raise DynaError("this command needs NAME=FILE, or the name of an .npz or .json file")
        self._space.change(with_sources(self._space.inputs, FactSources(entries, *options.values())))

    def _retract(self, text: str) -> None:
        if not text:
            raise DynaError("retract what? Give a rule's number, its text or a pattern for its head")
        _print_some(
            [f"% retracted {show_rule(r)}" for r in self._space.retract(int(text) if text.isdecimal() else text)]
        )

    def _rules(self, _: str) -> None:
        lines = [f"{number:>3}  {show_rule(rule)}" for number, rule in enumerate(self._space.inputs.rules, 1)]
        print("\n".join(lines) or "% there are no rules")

    def _grammar(self, text: str) -> None:
        grammar = dyna_lite.load_grammar(_file(text), normalize=self._normalize)
        self._space.change(replace(self._space.inputs, grammar=grammar))

    def _query(self, text: str) -> None:
        pattern = read_pattern(text or "goal")
        chart = self._space.answering(pattern).chart
        lines = [f"{show_item(item)} = {show_value(value)}" for item, value in matching(chart, pattern).items()]
        hint = "" if pattern.functor in chart.defined else suggest(pattern.functor, chart.defined)
        print("\n".join(lines) or f"% no value for {show_node(pattern)}{hint}")

    def _best(self, text: str) -> None:
        count, _, pattern = text.partition(" ")
        print(self._space.explain(pattern or "goal", None, None, _count(count), None, None))

    def _step(self, text: str) -> None:
        for _ in range(_count(text or "1")):
            if (pop := self._space.stepper.step()) is None:
                return print("% the agenda is empty; :restart begins again")
            print("pop", _change(*pop))
        return None

    def _agenda(self, _: str) -> None:
        waiting = self._space.stepper.agenda()
        lines = [f"{show_item(item)}  {'to recompute' if v is None else show_value(v)}" for item, v in waiting]
        _print_some(lines or ["% the agenda is empty"], 4 * _SHOWN)


def with_sources(inputs: Inputs, sources: FactSources) -> Inputs:
    program = Program((*inputs.rules, *dyna_lite.load_program(*sources.programs).rules))
    facts = sources.load(program, signature_type=OpenSignature).shared
    return with_facts(replace(inputs, rules=program.rules), facts or {})


def _file(text: str) -> str:
    if not text:
        raise DynaError("this command needs the name of a file")
    is_quoted = len(text) > 2 and text[0] == text[-1] and text[0] in "'\""
    return expanduser(text[1:-1] if is_quoted else text)


def _count(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise DynaError(f"expected a whole number, 1 or more, not {text!r}")
    return int(text)


def _is_pattern(text: str) -> bool:
    try:
        read_pattern(text)
    except DynaError:
        return False
    return True


def _print_some(lines: list[str], most: int = _SHOWN) -> None:
    for line in lines[:most]:
        print(line)
    if len(lines) > most:
        print(f"% and {len(lines) - most:,} more")


def _change(item: Item, new: Term | None, old: Term | None) -> str:
    now = "has no value" if new is None else f"= {show_value(new)}"
    return f"{show_item(item)} {now}{'' if old is None else f'  (was {show_value(old)})'}"


def _changes(before: Chart, after: Chart) -> Iterator[str]:
    """Of the items that rules derive. Later strata come first, so that `goal` is among those shown."""
    if max(before.work.items, after.work.items) > _SMALL_CHART:
        return
    derived = [f for chart in (after, before) for each in reversed(chart.strata) for f in each.evaluator.plan.functors]
    for functor in dict.fromkeys(derived):
        if not is_internal(functor):
            old, new = dict(before.items(functor)), dict(after.items(functor))
            lines = (_change(Item(functor, k), new.get(k), old.get(k)) for k in old | new if old.get(k) != new.get(k))
            yield from sorted(lines)
