"""What a program expects of a grammar. It is worked out in `analysis`, where transformations can see it too."""

from dyna_lite.analysis.expectations import (
    BINARY_RULE,
    EMPTY_RULE,
    LENGTH,
    RULE_FUNCTORS,
    SHORT_RULE,
    START,
    UNARY_RULE,
    WORD,
    Expectations,
    Scale,
    expectations_of,
)

__all__ = [
    "BINARY_RULE",
    "EMPTY_RULE",
    "LENGTH",
    "RULE_FUNCTORS",
    "SHORT_RULE",
    "START",
    "UNARY_RULE",
    "WORD",
    "Expectations",
    "Scale",
    "expectations_of",
]
