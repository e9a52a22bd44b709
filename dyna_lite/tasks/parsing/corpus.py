"""Maps a task over a whole corpus, on any executor."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from dyna_lite.grammar.model import Grammar, require_grammar
from dyna_lite.parallel import workers
from dyna_lite.support.settings import Reading, current_reading, reading
from dyna_lite.tasks.parsing.request import SentenceResult
from dyna_lite.tasks.sentences import Sentence

Result = TypeVar("Result")


@dataclass(frozen=True)
class _Asking:
    task: Callable[..., Any]
    grammar: Grammar
    options: dict[str, Any]
    settings: Reading

    def __call__(self, sentence: Sentence) -> Any:
        with reading(**vars(self.settings)):
            return _with_grammar(self.task(self.grammar, sentence, **self.options), None)


def _with_grammar(result: Any, grammar: Any) -> Any:
    """A result keeps its grammar for what it works out later; that need not travel back with it."""
    if not isinstance(result, SentenceResult):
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
    """`task(grammar, sentence, **options)` for each sentence, in order. The grammar is not sent with every sentence."""
    with workers(_Asking(task, require_grammar(grammar), options, current_reading()), executor=executor) as ask:
        for result in ask(sentences):
            yield _with_grammar(result, grammar)
