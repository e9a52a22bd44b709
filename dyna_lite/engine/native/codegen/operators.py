"""Emits the operators of arithmetic.py. A result that would be inexact or out of range is never passed on."""

import math

from dyna_lite.arithmetic import COMPARISONS, LARGEST, SMALLEST
from dyna_lite.engine.native.codegen import text, wide
from dyna_lite.engine.native.codegen.builders import FunctionBuilder, Status
from dyna_lite.engine.native.codegen.values import (
    TypedValue,
    as_number,
    as_real,
    as_wide,
    choose,
    holds,
    is_number,
    is_whole,
    nearest,
    to_word,
)
from dyna_lite.engine.native.llvm.ir import FLAG, INT, Value
from dyna_lite.engine.native.memory.words import ABSENT, ATOMS, EXACT_BELOW, Sort

_CHECKED = {"+": "add", "-": "sub", "*": "mul"}


def apply(f: FunctionBuilder, operator: str, *args: TypedValue) -> TypedValue:
    match operator:
        case "==" | "!=":
            same = equal(f, *args)
            return TypedValue(Sort.TERM, same if operator == "==" else ~same)
        case "or":
            return TypedValue(Sort.TERM, holds(f, args[0]) | holds(f, args[1]))
        case "len":
            return TypedValue(Sort.INTEGER, text.size_of(f, to_word(f, args[0])))
        case "concat" | "precedes":
            emit = text.concatenated if operator == "concat" else text.precedes
            return TypedValue(Sort.TERM, emit(f, to_word(f, args[0]), to_word(f, args[1])))
    x, y = as_number(f, args[0]), as_number(f, args[-1])
    match operator:
        case _ if operator in COMPARISONS:
            return TypedValue(Sort.TERM, compare(f, operator, x, y))
        case "min" | "max":
            x, y = _alike(f, x, y)
            return choose(compare(f, "<" if operator == "min" else ">", y, x), y, x)
        case "negate" | "abs" if x.is_real:
            return x._replace(value=abs(x.value) if operator == "abs" else f.of(0.0) - x.value)
        case "negate" | "abs":
            return x._replace(value=(x.value * -1).at_least(x.value) if operator == "abs" else x.value * -1)
        case "exp" | "log" | "sqrt":
            return _function(f, operator, as_real(f, x, exactly=False))
        case "mod" | "//":
            return _floor_division(f, operator, x, y)
        case "floor" | "ceil" | "round":
            return _rounded(f, operator, x)
        case "divides":
            return TypedValue(Sort.TERM, _divides(f, x, y))
        case "quotient" if not x.is_real and not y.is_real:
            return TypedValue(Sort.INTEGER, x.value / y.value)
        case "quotient":
            return _real_arithmetic(f, "/", x, y)._replace(sort=Sort.MIXED)
        case "+" | "-" | "*" if not x.is_real and not y.is_real:
            return TypedValue(Sort.INTEGER, _checked(f, operator, x.value, y.value))
    return _real_arithmetic(f, operator, x, y)


def _alike(f: FunctionBuilder, x: TypedValue, y: TypedValue) -> tuple[TypedValue, TypedValue]:
    if not x.is_real and not y.is_real:
        return x, y
    x, y = as_real(f, x, exactly=True), as_real(f, y, exactly=True)
    if x.exponent is None and y.exponent is None:
        return x, y
    return TypedValue(x.sort, *as_wide(f, x)), TypedValue(y.sort, *as_wide(f, y))


def compare(f: FunctionBuilder, test: str, x: TypedValue, y: TypedValue) -> Value:
    x, y = _alike(f, x, y)
    return x.value.compare(test, y.value) if x.exponent is None else wide.compare(test, as_wide(f, x), as_wide(f, y))


def equal(f: FunctionBuilder, x: TypedValue, y: TypedValue) -> Value:
    term, other = (x, y) if x.sort is Sort.TERM else (y, x)
    if term.sort is not Sort.TERM:
        return compare(f, "==", x, y)
    word = to_word(f, term)
    if other.sort is Sort.TERM:
        return word.equals(to_word(f, other))
    if other.sort is Sort.INTEGER:
        return word.equals(other.value) & (word < ATOMS)
    numeric = is_number(f, term)
    return numeric & compare(f, "==", as_number(f, TypedValue(Sort.TERM, numeric.choose(word, 0))), other)


def _checked(f: FunctionBuilder, operator: str, x: Value, y: Value) -> Value:
    result, overflows = f.with_overflow(_CHECKED[operator], x, y)
    f.fail_when(overflows | result.equals(ABSENT), Status.FALLBACK)
    return result


def whole_power(f: FunctionBuilder, base: Value, exponent: Value) -> TypedValue:
    """By squaring, for an exponent that is not negative."""
    result, square, rest = f.variable(1), f.variable(base), f.variable(exponent)
    with f.loop() as done:
        with f.when((rest.load() & 1).differs(0)):
            result.store(_checked(f, "*", result.load(), square.load()))
        rest.store(rest.load() >> 1)
        f.unless(rest.load().differs(0), done)
        square.store(_checked(f, "*", square.load(), square.load()))
    return TypedValue(Sort.INTEGER, result.load())


def _rounded(f: FunctionBuilder, operator: str, x: TypedValue) -> TypedValue:
    if not x.is_real:
        return x
    whole = f.external(f"llvm.{'rint' if operator == 'round' else operator}.f64", nearest(x))
    f.fail_when(abs(whole) >= float(ATOMS), Status.FALLBACK)
    return TypedValue(Sort.INTEGER, whole.convert(INT))


def _floor_division(f: FunctionBuilder, operator: str, x: TypedValue, y: TypedValue) -> TypedValue:
    """As in Python, the remainder has the divisor's sign."""
    if x.is_real or y.is_real:
        sort = Sort.REAL if Sort.REAL in (x.sort, y.sort) else Sort.MIXED
        a, b = (nearest(as_real(f, each, exactly=True)) for each in (x, y))
        for each in (a, b):
            f.fail_when((abs(each) > 1e150) | ((abs(each) < 1e-150) & each.differs(0.0)), Status.FALLBACK)
    else:
        sort, a, b = Sort.INTEGER, x.value, y.value
    f.reject_when(b.equals(0))
    rest = a % b if sort is Sort.INTEGER else f.external("fmod", a, b)
    quotient, is_off = (a - rest) / b, rest.differs(0) & ((rest < 0) ^ (b < 0))
    if operator == "mod":
        return TypedValue(sort, is_off.choose(rest + b, rest))
    whole = quotient if sort is Sort.INTEGER else f.external("llvm.rint.f64", quotient)
    return TypedValue(sort, is_off.choose(whole - 1, whole))


def _divides(f: FunctionBuilder, factor: TypedValue, product: TypedValue) -> Value:
    if not factor.is_real and not product.is_real:
        return factor.value.differs(0) & (product.value % factor.value.equals(0).choose(1, factor.value)).equals(0)
    a, b = (nearest(as_real(f, each, exactly=True)) for each in (factor, product))
    are_whole = is_whole(f, a, EXACT_BELOW) & is_whole(f, b, EXACT_BELOW)
    are_whole &= f.of(Sort.REAL not in (factor.sort, product.sort), FLAG)
    return a.differs(0.0) & (~are_whole | f.external("fmod", b, a).equals(0.0))


def _real_arithmetic(f: FunctionBuilder, operator: str, x: TypedValue, y: TypedValue) -> TypedValue:
    sort = Sort.REAL if operator == "/" or Sort.REAL in (x.sort, y.sort) else Sort.MIXED
    x, y = (as_real(f, each, exactly=sort is Sort.MIXED) for each in (x, y))
    if operator in ("/", "**"):
        f.reject_when(y.value.equals(0.0) if operator == "/" else x.value.equals(0.0) & (y.value < 0.0))
    if f.module.wide:
        result = TypedValue(sort, *wide.arithmetic(f, operator, as_wide(f, x), as_wide(f, y)))
        f.reject_when(result.value.differs(result.value))
    else:
        a, b = x.value, y.value
        plain = {"+": a.__add__, "-": a.__sub__, "*": a.__mul__, "/": a.__truediv__}.get(operator)
        result = TypedValue(sort, plain(b) if plain else f.external("pow", a, b))
        _check_range(f, result.value, a, b, can_vanish=operator not in ("+", "-"))
    check_exact(f, result, x, y)
    return result


def check_exact(f: FunctionBuilder, result: TypedValue, x: TypedValue, y: TypedValue) -> None:
    """A mixed result must not be an integer that a double has rounded."""
    if result.sort is Sort.MIXED:
        with f.when(abs(nearest(result)) >= float(EXACT_BELOW), likely=False):
            f.fail_when(is_whole(f, nearest(x), EXACT_BELOW) & is_whole(f, nearest(y), EXACT_BELOW), Status.FALLBACK)


def _check_range(f: FunctionBuilder, result: Value, a: Value, b: Value, can_vanish: bool) -> None:
    biased_exponent = (result.reinterpret(INT) << 1) >> 53
    with f.when(~(biased_exponent - 1).below(0x7FE), likely=False):
        f.reject_when(result.differs(result))
        are_ordinary = a.differs(0.0) & b.differs(0.0) & (abs(a) <= LARGEST) & (abs(b) <= LARGEST)
        f.fail_when(are_ordinary if can_vanish else are_ordinary & result.differs(0.0), Status.WIDEN)


def _function(f: FunctionBuilder, name: str, x: TypedValue) -> TypedValue:
    if name != "exp":
        f.reject_when(x.value < 0.0)
    if f.module.wide:
        if name == "log":
            return TypedValue(Sort.REAL, wide.log(f, as_wide(f, x)))
        return TypedValue(Sort.REAL, *(wide.exp(f, nearest(x)) if name == "exp" else wide.sqrt(f, as_wide(f, x))))
    result = f.external("llvm.sqrt.f64" if name == "sqrt" else name, x.value)
    if name == "exp":
        f.fail_when(((result < SMALLEST) | (result > LARGEST)) & (abs(x.value) < math.inf), Status.WIDEN)
    return TypedValue(Sort.REAL, result)


def log_add(f: FunctionBuilder, x: TypedValue, y: TypedValue) -> TypedValue:
    if x.exponent is not None:
        larger, smaller = apply(f, "max", x, y), apply(f, "min", x, y)
        are_finite = (abs(x.value) < math.inf) & (abs(y.value) < math.inf)
        zero = TypedValue(Sort.REAL, *wide.normalized(f, f.of(0.0)))
        gap = nearest(apply(f, "-", choose(are_finite, smaller, zero), choose(are_finite, larger, zero)))
        gain = f.external("log1p", f.external("exp", gap))
        return apply(f, "+", larger, TypedValue(Sort.REAL, (are_finite & (gain > SMALLEST)).choose(gain, 0.0)))
    a, b = x.value, y.value
    high, low = a.at_least(b), a.at_most(b)
    total = high + f.external("log1p", f.external("exp", low - high))
    return TypedValue(Sort.REAL, (abs(high) < math.inf).choose(total, high))


def log_distance(f: FunctionBuilder, x: TypedValue, y: TypedValue) -> Value:
    """log |x - y|, which a double holds however near or far the two are."""
    x, y = (as_real(f, each, exactly=False)._replace(sort=Sort.REAL) for each in (x, y))
    return _function(f, "log", apply(f, "abs", apply(f, "-", x, y))).value
