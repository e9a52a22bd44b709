"""Emits arithmetic on reals with a 50-bit exponent, which are used once doubles would lose a value."""

import math
from typing import NamedTuple

from dyna_lite.engine.native.codegen.builders import FunctionBuilder, Status
from dyna_lite.engine.native.llvm.ir import INT, REAL, Value
from dyna_lite.engine.native.memory.words import FAR, MAX_EXPONENT

_EXPONENT_BITS = 0x7FF << 52
# log 2 is the sum of these, to twice the precision of a double.
_LOG_2, _LOG_2_REST = math.log(2), 2.3190468138462996e-17


class Wide(NamedTuple):
    mantissa: Value
    exponent: Value


def normalized(f: FunctionBuilder, real: Value, exponent: Value | int = 0) -> Wide:
    """`real * 2**exponent`, for a real that is not subnormal."""
    bits = real.reinterpret(INT)
    biased = (bits >> 52) & 0x7FF
    is_zero, is_special = biased.equals(0), ~(biased - 1).below(0x7FE)
    shifted = biased - 1022 + exponent
    f.fail_when(~is_special & ~(shifted + MAX_EXPONENT).below(2 * MAX_EXPONENT), Status.FALLBACK)
    mantissa = (bits & ~_EXPONENT_BITS | 1022 << 52).reinterpret(REAL)
    return Wide(is_special.choose(real + 0.0, mantissa), is_special.choose(is_zero.choose(-FAR, FAR), shifted))


def _scaled(real: Value, exponent: Value) -> Value:
    return real * ((exponent.at_least(-1022).at_most(1023) + 1023) << 52).reinterpret(REAL)


def nearest(x: Wide) -> Value:
    """As a double; out of range, the nearest that is still finite and not zero."""
    return _scaled(x.mantissa * 2.0, x.exponent - 1)


def fits(x: Wide) -> Value:
    return (x.exponent + 1021).below(2046) | x.exponent.equals(FAR) | x.exponent.equals(-FAR)


def _aligned_sum(x: Wide, y: Wide, sign: float) -> tuple[Value, Value]:
    top = x.exponent.at_least(y.exponent)
    return _scaled(x.mantissa, x.exponent - top) + _scaled(y.mantissa, y.exponent - top) * sign, top


def compare(test: str, x: Wide, y: Wide) -> Value:
    same = x.mantissa.equals(y.mantissa) & x.exponent.equals(y.exponent)
    return same.choose(0.0, _aligned_sum(x, y, -1.0)[0]).compare(test, 0.0)


def arithmetic(f: FunctionBuilder, operator: str, x: Wide, y: Wide) -> Wide:
    match operator:
        case "+" | "-":
            return normalized(f, *_aligned_sum(x, y, 1.0 if operator == "+" else -1.0))
        case "*":
            return normalized(f, x.mantissa * y.mantissa, x.exponent + y.exponent)
        case "/":
            return normalized(f, x.mantissa / y.mantissa, x.exponent - y.exponent)
    return _power(f, x, nearest(y))


def choose(condition: Value, yes: Wide, no: Wide) -> Wide:
    return Wide(condition.choose(yes.mantissa, no.mantissa), condition.choose(yes.exponent, no.exponent))


def _power(f: FunctionBuilder, base: Wide, exponent: Value) -> Wide:
    plain = f.external("pow", nearest(base), exponent)
    is_plain = (fits(base) & (abs(plain) > 1e-300) & (abs(plain) < 1e300)) | exponent.equals(0.0)
    size = exp(f, is_plain.choose(0.0, log(f, Wide(abs(base.mantissa), base.exponent)) * exponent))
    sign = f.external("pow", (base.mantissa < 0.0).choose(-1.0, 1.0), exponent)
    return choose(is_plain, normalized(f, plain), normalized(f, size.mantissa * sign, size.exponent))


def log(f: FunctionBuilder, x: Wide) -> Value:
    far = f.external("log", x.mantissa) + x.exponent.convert(REAL) * _LOG_2
    return fits(x).choose(f.external("log", nearest(x)), far)


def exp(f: FunctionBuilder, x: Value) -> Wide:
    is_far = (abs(x) > 700.0) & (abs(x) < math.inf)
    f.fail_when(is_far & (abs(x) > float(MAX_EXPONENT)), Status.FALLBACK)
    twos = is_far.choose(f.external("llvm.floor.f64", x / _LOG_2), 0.0)
    rest = f.external("llvm.fma.f64", twos, f.of(-_LOG_2), x) - twos * _LOG_2_REST
    return normalized(f, f.external("exp", rest), twos.convert(INT))


def sqrt(f: FunctionBuilder, x: Wide) -> Wide:
    odd = x.exponent & 1
    return normalized(f, f.external("llvm.sqrt.f64", _scaled(x.mantissa, odd)), (x.exponent - odd) / 2)
