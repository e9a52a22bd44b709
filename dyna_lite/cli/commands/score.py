"""`dyna score`."""

from dataclasses import asdict, dataclass

import dyna_lite
from dyna_lite.cli import options
from dyna_lite.cli.console import as_json, for_people
from dyna_lite.cli.corpus import Answer, Line, answer_each, sentences
from dyna_lite.engine.engine import Backend


def score(
    path: options.GrammarArgument,
    texts: options.Sentences = None,
    input_path: options.Input = None,
    json: options.Json = False,
    unk: options.Unk = None,
    normalize: options.Normalize = False,
    backend: options.BackendOption = options.Backend.auto,
    max_items: options.MaxItems = options.DEFAULTS.max_items,
    max_memory: options.MaxMemory = options.DEFAULTS.max_memory,
    max_time: options.MaxTime = options.DEFAULTS.max_time,
) -> None:
    """Give the natural log-probability of each sentence, summed over its trees."""
    limits = dyna_lite.Limits(max_items=max_items, max_memory=max_memory, max_time=max_time)
    grammar = dyna_lite.load_grammar(path, normalize=normalize)
    answer_each(sentences(texts, input_path), "scoring", _Scoring(grammar, unk, backend.literal, limits, json))


@dataclass(frozen=True)
class _Scoring:
    grammar: dyna_lite.Grammar
    unk: str | None
    backend: Backend
    limits: dyna_lite.Limits
    json: bool

    def __call__(self, line: Line) -> Answer:
        result = dyna_lite.score(self.grammar, line.text, unk=self.unk, backend=self.backend, limits=self.limits)
        fields = {"sentence": result.sentence, "logprob": result.logprob}
        text = as_json(fields | ({"failure": asdict(result.failure)} if result.failure else {}))
        return Answer(
            text if self.json else f"{for_people(result.logprob)}\t{result.sentence}",
            result.failure,
        )
