"""Represents values in compiled code, and emits the conversions between their sorts."""

from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from dyna_lite.engine.backend.protocol import NativeFallback
from dyna_lite.engine.native.codegen import nodes, wide
from dyna_lite.engine.native.codegen.builders import FunctionBuilder, Status
from dyna_lite.engine.native.llvm.ir import FLAG, INT, REAL, Value
from dyna_lite.engine.native.memory.words import (
    ATOMS,
    EXACT_BELOW,
    FALSE_WORD,
    REAL_NODE,
    TRUE_WORD,
    Format,
    Sort,
    split_wide,
)
from dyna_lite.terms import FALSE, TRUE, Term


class TypedValue(NamedTuple):
    sort: Sort
    value: Value  # an integer, a double or a word; a comparison's result stays a flag until it is stored
    exponent: Value | None = None  # of a wide real

    @property
    def is_real(self) -> bool:
        return self.sort in (Sort.REAL, Sort.MIXED)


def literal(f: FunctionBuilder, term: Term) -> TypedValue:
    if isinstance(term, int):
        if abs(term) >= 2**63:
            raise NativeFallback
        return TypedValue(Sort.INTEGER, f.of(term))
    if isinstance(term, float):
        return TypedValue(Sort.REAL, f.of(term))
    if isinstance(term, Decimal):
        mantissa, exponent = split_wide(term)
        if not f.module.wide:
            f.leave(Status.WIDEN)
        return TypedValue(Sort.REAL, f.of(mantissa), f.of(exponent) if f.module.wide else None)
    return TypedValue(Sort.TERM, f.of(term is TRUE, FLAG) if term in (TRUE, FALSE) else f.constant(term))


def from_words(words: Sequence[Value], format_: Format) -> TypedValue:
    if format_.sort in (Sort.INTEGER, Sort.TERM):
        return TypedValue(format_.sort, words[0])
    return TypedValue(format_.sort, words[0].reinterpret(REAL), words[1] if format_.wide else None)


def to_words(typed_value: TypedValue, canonical: bool = True) -> list[Value]:
    """The words of a value that is already in its format. A canonical real is never -0.0, which means absent."""
    first = (
        (typed_value.value + 0.0 if canonical else typed_value.value).reinterpret(INT)
        if typed_value.is_real
        else typed_value.value
    )
    return [first] if typed_value.exponent is None else [first, typed_value.exponent]


def coerce(f: FunctionBuilder, typed_value: TypedValue, format_: Format) -> TypedValue:
    """Analysis has shown that the value, if it is of any use, belongs to the format's sort."""
    if format_.sort is Sort.TERM:
        return TypedValue(Sort.TERM, to_word(f, typed_value))
    typed_value = as_number(f, typed_value)
    if format_.sort is Sort.INTEGER:
        if typed_value.sort is not Sort.INTEGER:
            typed_value = TypedValue(Sort.INTEGER, to_word(f, typed_value))
            f.fail_when(typed_value.value >= ATOMS, Status.FALLBACK)
        return typed_value
    typed_value = as_real(f, typed_value, exactly=format_.sort is Sort.MIXED)
    return (
        TypedValue(format_.sort, *as_wide(f, typed_value))
        if format_.wide
        else TypedValue(format_.sort, nearest(typed_value))
    )


def is_whole(f: FunctionBuilder, real: Value, limit: int) -> Value:
    return (abs(real) < float(limit)) & f.external("llvm.floor.f64", real).equals(real)


def to_word(f: FunctionBuilder, typed_value: TypedValue) -> Value:
    value = typed_value.value
    if typed_value.sort is Sort.TERM:
        return value.choose(TRUE_WORD, FALSE_WORD) if value.type == FLAG else value
    if typed_value.sort is Sort.INTEGER:
        f.fail_when((value >= ATOMS) | (value <= -ATOMS), Status.FALLBACK)
        return value
    if typed_value.exponent is not None:
        f.fail_when(~wide.fits(as_wide(f, typed_value)), Status.FALLBACK)
    real = nearest(typed_value)
    word = f.variable(real.convert(INT))
    with f.when(~is_whole(f, real, ATOMS)):
        word.store(nodes.node(f, [f.of(REAL_NODE), real.reinterpret(INT), f.of(0)]))
    return word.load()


def _unbox(f: FunctionBuilder, word: Value) -> tuple[Value, Value]:
    is_node, node = nodes.node_of(f, word)
    return is_node & node[0].equals(REAL_NODE), node[1].reinterpret(REAL)


def is_number(f: FunctionBuilder, typed_value: TypedValue) -> Value:
    if typed_value.sort is not Sort.TERM:
        return f.of(True, FLAG)
    word = to_word(f, typed_value)
    return (word < ATOMS) | _unbox(f, word)[0]


def as_number(f: FunctionBuilder, typed_value: TypedValue) -> TypedValue:
    if typed_value.sort is not Sort.TERM:
        return typed_value
    word = to_word(f, typed_value)
    is_boxed, boxed = _unbox(f, word)
    f.reject_when((word >= ATOMS) & ~is_boxed)
    whole = as_real(f, TypedValue(Sort.INTEGER, is_boxed.choose(0, word)), exactly=True)
    return TypedValue(Sort.MIXED, is_boxed.choose(boxed, whole.value))


def as_real(f: FunctionBuilder, number: TypedValue, exactly: bool) -> TypedValue:
    if number.sort is not Sort.INTEGER:
        return number
    if exactly:
        f.fail_when((number.value >= EXACT_BELOW) | (number.value <= -EXACT_BELOW), Status.FALLBACK)
    return TypedValue(Sort.MIXED, number.value.convert(REAL))


def as_wide(f: FunctionBuilder, real: TypedValue) -> wide.Wide:
    return wide.normalized(f, real.value) if real.exponent is None else wide.Wide(real.value, real.exponent)


def nearest(real: TypedValue) -> Value:
    return real.value if real.exponent is None else wide.nearest(wide.Wide(real.value, real.exponent))


def holds(f: FunctionBuilder, typed_value: TypedValue) -> Value:
    if typed_value.value.type == FLAG:
        return typed_value.value
    return typed_value.value.differs(FALSE_WORD) if typed_value.sort is Sort.TERM else f.of(True, FLAG)


def choose(condition: Value, yes: TypedValue, no: TypedValue) -> TypedValue:
    """Between two values of one format."""
    exponent = None if yes.exponent is None or no.exponent is None else condition.choose(yes.exponent, no.exponent)
    return TypedValue(yes.sort if yes.sort is no.sort else Sort.MIXED, condition.choose(yes.value, no.value), exponent)
