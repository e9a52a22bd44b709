"""Defines the learner's settings. The command's options are made from these fields, and a saved state holds them."""

from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

from dyna_lite.support.errors import DynaError, shorten

READING, LEARNING = "Reading text", "Learning"
TYPES, RULES = "EMILE's types (with --plain)", "EMILE's rules (with --plain)"

Value = TypeVar("Value")


def _setting(default: Value, group: str, text: str, least: int = 0, most: int | None = None) -> Value:
    return field(default=default, metadata={"group": group, "help": text, "least": least, "most": most})


def _percent(default: Value, group: str, text: str) -> Value:
    return _setting(default, group, text, 1, 100)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """EMILE's settings keep their names, without the `%`. Supports are whole percentages."""

    plain: bool = _setting(False, LEARNING, "Run EMILE as published, without the refinement.")
    effort: int = _setting(10, LEARNING, "How long the refinement searches; the time grows in proportion.", 1)
    iterations: int | None = _setting(None, LEARNING, "Rounds of EM. Default: up to 5, and fewer on a large corpus.")

    max_sentence_length: int = _setting(100, READING, "Longer sentences are left out.", 1)
    end_of_sentence_markers: str = _setting("", READING, "Characters that end a sentence and belong to it.")
    allow_multi_line_sentences: bool = _setting(False, READING, "Only a marker or an empty line ends a sentence.")
    ignore_abbreviation_periods: bool = _setting(False, READING, "A period after a single letter is no marker.")
    regular_expression_as_marker: bool = _setting(False, READING, "Read the markers as one regular expression.")
    split_punctuation: bool | None = _setting(
        None, READING, "Make a word of each symbol that is no letter or digit. Default: if there are markers."
    )
    morphemes: bool = _setting(False, READING, "Take each word as a sentence, and its characters as words.")

    max_primary_context_length: int = _setting(8, TYPES, "In words.")
    max_primary_expression_length: int = _setting(4, TYPES, "In words.", 1)
    total_support: int = _percent(75, TYPES, "Percent of a type's pairs that must have been seen.")
    context_support: int = _percent(60, TYPES, "Percent of a type's expressions that each context needs.")
    expression_support: int = _percent(60, TYPES, "Percent of a type's contexts that each expression needs.")
    min_contexts_per_type: int = _setting(3, TYPES, "Smaller types are discarded.", 1)
    min_expressions_per_type: int = _setting(2, TYPES, "Smaller types are discarded.", 1)
    type_usefulness_required: int = _setting(1, TYPES, "Pairs that a type must be alone in covering.")
    sec_context_support: int = _percent(30, TYPES, "Percent of characteristic expressions for a secondary context.")
    sec_expression_support: int | None = _percent(
        None, TYPES, "Percent of characteristic contexts for a secondary expression. Default: as for contexts."
    )
    scsp_for_no_characteristics: int = _percent(
        50, TYPES, "For secondary contexts, if no expression is characteristic."
    )
    secp_for_no_characteristics: int = _percent(
        50, TYPES, "For secondary expressions, if no context is characteristic."
    )

    rule_support: int = _percent(30, RULES, "Percent of a type's characteristic expressions that a rule needs.")
    rsp_for_no_characteristics: int = _percent(30, RULES, "The same, for a type that has none.")
    ruleset_increase_disallowed: int = _setting(1, RULES, "A type is used if it adds fewer rules than this.")

    def __post_init__(self) -> None:
        for each in fields(self):
            value: Any = getattr(self, each.name)
            kind: Any = each.type
            if type(value) not in getattr(kind, "__args__", (kind,)):
                expected = getattr(kind, "__name__", kind)
                raise DynaError(f"the setting {each.name} must be {expected}, not {shorten(repr(value), 40)}")
            least, most = each.metadata["least"], each.metadata["most"]
            if type(value) is int and not least <= value <= (most or value):
                allowed = f"from {least} to {most}" if most else f"at least {least}"
                raise DynaError(f"the setting {each.name} must be {allowed}, not {value}")
        if self.regular_expression_as_marker and not self.end_of_sentence_markers:
            raise DynaError("regular_expression_as_marker needs an expression in end_of_sentence_markers")


PROSE = {"end_of_sentence_markers": ".!?;", "allow_multi_line_sentences": True, "ignore_abbreviation_periods": True}


def needed(percent: int, size: int) -> int:
    """The least count that is this percentage of `size`, without rounding error."""
    return -(-percent * size // 100)
