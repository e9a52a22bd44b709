"""Saves the learner's state as versioned JSON, and checks it in full as it is read."""

import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, fields
from typing import Any

from dyna_lite.induce.emile.clustering import Spelled
from dyna_lite.induce.settings import Settings
from dyna_lite.induce.text import Words
from dyna_lite.support.errors import DynaError, Position, shorten
from dyna_lite.support.files import StrPath, normalize, read_source, replacing

_FORMAT, _VERSION = "dyna-lite induction state", 1


@dataclass
class State:
    settings: Settings
    corpus: Counter[Words] = field(default_factory=Counter)
    types: Sequence[Spelled] = ()


def save_state(state: State, path: StrPath) -> None:
    """No word holds a space, so words are joined by spaces."""
    document = {
        "format": _FORMAT,
        "version": _VERSION,
        "settings": asdict(state.settings),
        "sentences": {" ".join(sentence): state.corpus[sentence] for sentence in sorted(state.corpus)},
        "types": [
            {"contexts": [list(map(" ".join, c)) for c in contexts], "expressions": list(map(" ".join, expressions))}
            for contexts, expressions in state.types
        ],
    }
    with replacing(path) as stream:
        stream.write(json.dumps(document, ensure_ascii=False, indent=1).encode(errors="backslashreplace") + b"\n")


def load_state(path: StrPath) -> State:
    source = read_source(path)
    try:
        document = json.loads(source.text)
    except json.JSONDecodeError as error:
        raise DynaError(f"this is not a saved induction state: {error.msg}", Position(source, error.pos)) from None
    except (ValueError, RecursionError):
        document = None
    if not isinstance(document, dict) or document.get("format") != _FORMAT:
        raise DynaError(f"{source.name} is not a saved induction state")
    if (version := document.get("version")) != _VERSION:
        shown = shorten(repr(version), 20)
        raise DynaError(f"{source.name} is a state of version {shown}; this release reads version {_VERSION}")
    try:
        return State(_settings(document.get("settings")), _corpus(document.get("sentences")), _types(document))
    except DynaError as error:
        raise DynaError(f"{source.name} is damaged: {error.message}") from None


def _expect(value: Any, kind: type, what: str) -> Any:
    if type(value) is not kind:
        raise DynaError(f"expected {what}, found {shorten(json.dumps(value), 40)}")
    return value


def _words(text: Any) -> Words:
    return tuple(normalize(_expect(text, str, "words")).split())


def _settings(given: Any) -> Settings:
    if unknown := _expect(given, dict, "the settings").keys() - {each.name for each in fields(Settings)}:
        raise DynaError(f"there is no setting {shorten(min(unknown), 40)}")
    return Settings(**given)


def _corpus(given: Any) -> Counter[Words]:
    corpus: Counter[Words] = Counter()
    for text, count in _expect(given, dict, "the sentences").items():
        if not 0 < _expect(count, int, "a sentence's count") < 2**40 or not _words(text):
            raise DynaError(f"the sentence {shorten(repr(text), 40)} cannot have the count {count}")
        corpus[_words(text)] += count
    return corpus


def _types(document: dict[str, Any]) -> list[Spelled]:
    types: list[Spelled] = []
    for each in _expect(document.get("types"), list, "the types"):
        contexts = _expect(_expect(each, dict, "a type").get("contexts"), list, "a type's contexts")
        if any(len(_expect(context, list, "a context")) != 2 for context in contexts):
            raise DynaError("a context must have two sides")
        expressions = _expect(each.get("expressions"), list, "a type's expressions")
        types.append(([(_words(left), _words(right)) for left, right in contexts], list(map(_words, expressions))))
    return types
