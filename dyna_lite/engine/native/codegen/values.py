"""Values in compiled code, and the conversions between their sorts."""

from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from dyna_lite.engine.backend.protocol import Unfit
from dyna_lite.engine.native.codegen import nodes, wide
from dyna_lite.engine.native.codegen.builders import Routine, Status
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


class Datum(NamedTuple):
    sort: Sort
    value: Value  # an integer, a double or a word; a comparison's result stays a flag until it is stored
    exponent: Value | None = None  # of a wide real

    @property
    def is_real(self) -> bool:
        return self.sort in (Sort.REAL, Sort.MIXED)


def literal(f: Routine, term: Term) -> Datum:
    if isinstance(term, int):
        if abs(term) >= 2**63:
            raise Unfit
        return Datum(Sort.INTEGER, f.of(term))
    if isinstance(term, float):
        return Datum(Sort.REAL, f.of(term))
    if isinstance(term, Decimal):
        mantissa, exponent = split_wide(term)
        if not f.unit.wide:
            f.leave(Status.WIDEN)
        return Datum(Sort.REAL, f.of(mantissa), f.of(exponent) if f.unit.wide else None)
    return Datum(Sort.TERM, f.of(term is TRUE, FLAG) if term in (TRUE, FALSE) else f.constant(term))


def from_words(words: Sequence[Value], format_: Format) -> Datum:
    if format_.sort in (Sort.INTEGER, Sort.TERM):
        return Datum(format_.sort, words[0])
    return Datum(format_.sort, words[0].reinterpret(REAL), words[1] if format_.wide else None)


def to_words(datum: Datum, canonical: bool = True) -> list[Value]:
    """The words of a datum that is already in its format. A canonical real is never -0.0, which means absent."""
    first = (datum.value + 0.0 if canonical else datum.value).reinterpret(INT) if datum.is_real else datum.value
    return [first] if datum.exponent is None else [first, datum.exponent]


def coerce(f: Routine, datum: Datum, format_: Format) -> Datum:
    """Analysis has shown that the datum, if it is of any use, belongs to the format's sort."""
    if format_.sort is Sort.TERM:
        return Datum(Sort.TERM, to_word(f, datum))
    datum = as_number(f, datum)
    if format_.sort is Sort.INTEGER:
        if datum.sort is not Sort.INTEGER:
            datum = Datum(Sort.INTEGER, to_word(f, datum))
            f.fail_when(datum.value >= ATOMS, Status.UNFIT)
        return datum
    datum = as_real(f, datum, exactly=format_.sort is Sort.MIXED)
    return Datum(format_.sort, *as_wide(f, datum)) if format_.wide else Datum(format_.sort, nearest(datum))


def is_whole(f: Routine, real: Value, limit: int) -> Value:
    return (abs(real) < float(limit)) & f.external("llvm.floor.f64", real).equals(real)


def to_word(f: Routine, datum: Datum) -> Value:
    value = datum.value
    if datum.sort is Sort.TERM:
        return value.choose(TRUE_WORD, FALSE_WORD) if value.type == FLAG else value
    if datum.sort is Sort.INTEGER:
        f.fail_when((value >= ATOMS) | (value <= -ATOMS), Status.UNFIT)
        return value
    if datum.exponent is not None:
        f.fail_when(~wide.fits(as_wide(f, datum)), Status.UNFIT)
    real = nearest(datum)
    word = f.variable(real.convert(INT))
    with f.when(~is_whole(f, real, ATOMS)):
        word.store(nodes.node(f, [f.of(REAL_NODE), real.reinterpret(INT), f.of(0)]))
    return word.load()


def _unbox(f: Routine, word: Value) -> tuple[Value, Value]:
    is_node, node = nodes.node_of(f, word)
    return is_node & node[0].equals(REAL_NODE), node[1].reinterpret(REAL)


def is_number(f: Routine, datum: Datum) -> Value:
    if datum.sort is not Sort.TERM:
        return f.of(True, FLAG)
    word = to_word(f, datum)
    return (word < ATOMS) | _unbox(f, word)[0]


def as_number(f: Routine, datum: Datum) -> Datum:
    if datum.sort is not Sort.TERM:
        return datum
    word = to_word(f, datum)
    is_boxed, boxed = _unbox(f, word)
    f.reject_when((word >= ATOMS) & ~is_boxed)
    whole = as_real(f, Datum(Sort.INTEGER, is_boxed.choose(0, word)), exactly=True)
    return Datum(Sort.MIXED, is_boxed.choose(boxed, whole.value))


def as_real(f: Routine, number: Datum, exactly: bool) -> Datum:
    if number.sort is not Sort.INTEGER:
        return number
    if exactly:
        f.fail_when((number.value >= EXACT_BELOW) | (number.value <= -EXACT_BELOW), Status.UNFIT)
    return Datum(Sort.MIXED, number.value.convert(REAL))


def as_wide(f: Routine, real: Datum) -> wide.Wide:
    return wide.normalized(f, real.value) if real.exponent is None else wide.Wide(real.value, real.exponent)


def nearest(real: Datum) -> Value:
    return real.value if real.exponent is None else wide.nearest(wide.Wide(real.value, real.exponent))


def holds(f: Routine, datum: Datum) -> Value:
    if datum.value.type == FLAG:
        return datum.value
    return datum.value.differs(FALSE_WORD) if datum.sort is Sort.TERM else f.of(True, FLAG)


def choose(condition: Value, yes: Datum, no: Datum) -> Datum:
    """Between two data of one format."""
    exponent = None if yes.exponent is None or no.exponent is None else condition.choose(yes.exponent, no.exponent)
    return Datum(yes.sort if yes.sort is no.sort else Sort.MIXED, condition.choose(yes.value, no.value), exponent)
