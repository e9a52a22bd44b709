"""Maps a task over a whole corpus, on any executor."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from dyna_lite.grammar.model import Grammar, require_grammar
from dyna_lite.parallel import workers
from dyna_lite.tasks.parsing.request import ParseRequest
from dyna_lite.tasks.sentences import Sentence

Result = TypeVar("Result")


@dataclass(frozen=True)
class _Asking:
    task: Callable[..., Any]
    grammar: Grammar
    options: dict[str, Any]

    def __call__(self, sentence: Sentence) -> Any:
        return _with_grammar(self.task(self.grammar, sentence, **self.options), None)


def _with_grammar(result: Any, grammar: Any) -> Any:
    """A result keeps its grammar for what it works out later; that need not travel back with it."""
    if not isinstance(getattr(result, "_request", None), ParseRequest):
        return result
    return replace(result, _request=result._request._replace(grammar=grammar))


def map_sentences(
    task: Callable[..., Result],
    grammar: Grammar,
    sentences: Iterable[Sentence],
    *,
    executor: Executor | None = None,
    **options: Any,
) -> Iterator[Result]:
    """Run a task on each sentence of a corpus, and yield the results in order.

    Args:
        task: `parse`, `score`, `predict`, or any picklable function that takes a grammar and a sentence.
        grammar: sent to each worker once, and not with every sentence.
        sentences: strings, or lists of words. They are read only a little ahead of the results.
        executor: any `concurrent.futures` executor. With None, the work is done here.
        options: passed on to the task.

    Raises:
        DynaError: the first that the task raises, after the results before it.

    >>> from dyna_lite import read_grammar, score
    >>> grammar = read_grammar("S -> 'a' S [0.5] | 'a' [0.5]")
    >>> [round(result.logprob, 3) for result in map_sentences(score, grammar, ["a", "a a"])]
    [-0.693, -1.386]
    """
    with workers(_Asking(task, require_grammar(grammar), options), executor=executor) as ask:
        for result in ask(sentences):
            yield _with_grammar(result, grammar)
