"""Formats results, as JSON and for people."""

import json
import math
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from dyna_lite.syntax.printer import show_number
from dyna_lite.terms import Number

_ESCAPES = str.maketrans({"\n": "\\n", "\r": "\\r", "\t": "\\t"})


def as_json(fields: Mapping[str, Any]) -> str:
    return json.dumps(_jsonable(fields), ensure_ascii=False, allow_nan=False)


def _jsonable(value: Any) -> Any:
    """A real that a JSON reader would turn into 0 or refuse is written as a string. The log of zero is null, and so is
    what is undefined."""
    if isinstance(value, Mapping):
        return {key: _jsonable(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_jsonable(each) for each in value]
    if isinstance(value, Decimal) or (isinstance(value, float) and not math.isfinite(value)):
        return None if value == -math.inf or value != value else show_number(value)
    return value


def for_people(number: Number) -> str:
    """Reals to 12 digits, which is what a cycle is good for."""
    if isinstance(number, Decimal):
        digits, _, exponent = f"{number:.11e}".partition("e")
        return f"{digits.rstrip('0').rstrip('.')}e{exponent}"
    return show_number(number) if isinstance(number, int) else f"{number:.12g}"


def visible(text: str) -> str:
    """Spell out a line end or a tab, which would break a row of output. Under --chars they are tokens."""
    return text if text.isprintable() else text.translate(_ESCAPES)
