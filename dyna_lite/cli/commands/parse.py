"""`dyna parse`."""

import dyna_lite
from dyna_lite.cli import options
from dyna_lite.cli.console import as_json, for_people
from dyna_lite.cli.corpus import answer_each, sentences


def parse(
    path: options.GrammarArgument,
    texts: options.Sentences = None,
    input_path: options.Input = None,
    json: options.Json = False,
    normalize: options.Normalize = False,
    backend: options.BackendOption = options.Backend.auto,
    max_items: options.MaxItems = options.DEFAULTS.max_items,
    max_memory: options.MaxMemory = options.DEFAULTS.max_memory,
    max_time: options.MaxTime = options.DEFAULTS.max_time,
) -> None:
    """Find the best tree of each sentence, and its natural log-probability."""
    limits = dyna_lite.Limits(max_items=max_items, max_memory=max_memory, max_time=max_time)
    grammar = dyna_lite.load_grammar(path, normalize=normalize)

    def answer(sentence: str) -> str:
        result = dyna_lite.parse(grammar, sentence, backend=backend.literal, limits=limits)
        if json:
            return as_json({**vars(result), "tree": result.tree and str(result.tree)})
        return f"{for_people(result.logprob)}\t{result.tree or 'no parse: ' + result.sentence}"

    answer_each(sentences(texts, input_path), "parsing", answer)
