"""Defines the operators and aggregators. Integers are exact; a real beyond a float's range becomes a Decimal."""

import decimal
import math
import operator
import sys
from collections.abc import Callable
from decimal import Decimal
from enum import StrEnum
from fractions import Fraction
from typing import Any

from dyna_lite.terms import FALSE, NIL, TRUE, Number, Struct, Term, make_list, split_list

SMALLEST = sys.float_info.min
LARGEST = sys.float_info.max
MAX_INTEGER_BITS = 2**22
MAX_CONCATENATED = 2**26
NUMBER_TYPES = (int, float, Decimal)

WIDE = decimal.Context(
    prec=17, Emin=-(10**15), Emax=10**15, traps=[decimal.Overflow, decimal.Underflow, decimal.InvalidOperation]
)


class Undefined(Exception):
    """An operation has no result. `cause` has a `{}` for each of `terms`."""

    def __init__(self, cause: str, *terms: Term) -> None:
        super().__init__(cause, *terms)
        self.cause = cause
        self.terms = terms


class TooLarge(Undefined):
    """A number outgrew even the wide representations, as happens on a runaway cycle."""


def number(term: Term) -> Number:
    if isinstance(term, NUMBER_TYPES):
        return term
    raise Undefined("{} is not a number", term)


def narrow(value: Decimal) -> float | Decimal:
    """A float wherever one holds the value at full precision."""
    near = float(value)
    return near if SMALLEST <= abs(near) <= LARGEST or not value or not value.is_finite() else WIDE.plus(value)


def read_real(text: str) -> float | Decimal:
    near = float(text)
    return near if SMALLEST <= abs(near) <= LARGEST else _widely(WIDE.create_decimal, "{}", text)


def _widely(operation: Callable[..., Decimal], shape: str, *operands: Any) -> float | Decimal:
    try:
        return narrow(operation(*map(Decimal, operands)))
    except (decimal.Overflow, decimal.Underflow):
        raise TooLarge("a number is out of range: its exponent passes 10^15") from None
    except decimal.InvalidOperation:
        raise Undefined(f"{shape} is undefined", *operands) from None


def _check_size(bits: float) -> None:
    if bits > MAX_INTEGER_BITS:
        raise TooLarge(f"an integer has grown past {MAX_INTEGER_BITS:,} bits")


def _binary(
    plain: Callable[[Any, Any], Any], wide: Callable[..., Decimal], shape: str
) -> Callable[[Term, Term], Number]:
    def apply(left: Term, right: Term) -> Number:
        if not (type(left) is float is type(right)):
            number(left), number(right)
        try:
            result: Number = plain(left, right)
        except (TypeError, OverflowError, decimal.DecimalException):
            return _widely(wide, shape, left, right)
        if type(result) is int:
            _check_size(result.bit_length())
            return result
        if type(result) is float and SMALLEST <= abs(result) <= LARGEST:
            return result
        return _widely(wide, shape, left, right)

    return apply


add = _binary(operator.add, WIDE.add, "{} + {}")
subtract = _binary(operator.sub, WIDE.subtract, "{} - {}")
multiply = _binary(operator.mul, WIDE.multiply, "{} * {}")
_divide = _binary(operator.truediv, WIDE.divide, "{} / {}")
_power = _binary(operator.pow, WIDE.power, "{} ** {}")


def divide(left: Term, right: Term) -> Number:
    if right == 0:
        raise Undefined("division by zero in {} / {}", left, right)
    return _divide(left, right)


def power(base: Term, exponent: Term) -> Number:
    if base == 0 and number(exponent) < 0:
        raise Undefined("division by zero in {} ** {}", base, exponent)
    if type(base) is int and type(exponent) is int and exponent > 0:
        _check_size((abs(base).bit_length() - 1) * exponent)
    return _power(base, exponent)


def negate(term: Term) -> Number:
    value = number(term)
    return value.copy_negate() if isinstance(value, Decimal) else 0 - value


def absolute(term: Term) -> Number:
    return negate(term) if number(term) < 0 else number(term)


def exp(term: Term) -> float | Decimal:
    value = number(term)
    return math.exp(value) if -700 < value < 700 else _widely(WIDE.exp, "exp({})", value)


def log(term: Term) -> float:
    value = number(term)
    if value < 0:
        raise Undefined("log({}) is undefined", value)
    if isinstance(value, Decimal):
        return float(WIDE.ln(value))
    return math.log(value) if value else -math.inf


def sqrt(term: Term) -> float | Decimal:
    value = number(term)
    if isinstance(value, float) and value >= 0:
        return math.sqrt(value)
    return _widely(WIDE.sqrt, "sqrt({})", value)


def log_add(left: Term, right: Term) -> Number:
    if type(left) is float is type(right):
        small, large = (left, right) if left < right else (right, left)
        return large if math.isinf(small) or math.isinf(large) else large + math.log1p(math.exp(small - large))
    low, high = sorted(multiply(each, 1.0) for each in (left, right))  # as reals, which may be beyond a float's range
    if low == -math.inf or high == math.inf:
        return high
    return add(high, math.log1p(math.exp(max(subtract(low, high), -1000.0))))


def least(left: Term, right: Term) -> Number:
    return min(number(left), number(right))


def greatest(left: Term, right: Term) -> Number:
    return max(number(left), number(right))


def is_close(old: Term, new: Term, tolerance: float) -> bool:
    """Relative to `old`. Different whole numbers are never close."""
    if (
        old == new
        or not isinstance(old, NUMBER_TYPES)
        or not isinstance(new, NUMBER_TYPES)
        or old in (math.inf, -math.inf)
    ):
        return old == new
    if all(isinstance(each, int) or (-(2**53) < each < 2**53 and each == int(each)) for each in (old, new)):
        return False
    return absolute(subtract(new, old)) <= multiply(absolute(old), tolerance)


def _ordering(test: Callable[[Any, Any], bool]) -> Callable[[Term, Term], Term]:
    return lambda left, right: TRUE if test(number(left), number(right)) else FALSE


def _divides(factor: Term, product: Term) -> Term:
    """Whether `factor * X = product` fixes X, which must be whole if the other two are."""
    if isinstance(factor, int) and isinstance(product, int):
        return TRUE if factor and product % factor == 0 else FALSE
    return TRUE if factor else FALSE


def _quotient(product: Term, factor: Term) -> Number:
    if isinstance(factor, int) and isinstance(product, int) and factor:
        return product // factor
    return divide(product, factor)


def _exactly(value: Number) -> Fraction:
    if isinstance(value, Decimal):
        _check_size(abs(value.adjusted()) * math.log2(10))
    return Fraction(value)


def _rounding(name: str, whole: Callable[[Any], int]) -> Callable[[Term], int]:
    def apply(term: Term) -> int:
        if (value := number(term)) in (math.inf, -math.inf):
            raise Undefined(f"{name}({{}}) is undefined", value)
        if isinstance(value, Decimal):  # one too small for a float rounds as any small number of its sign does
            return whole(_exactly(value) if value.adjusted() > 0 else math.copysign(SMALLEST, value))
        return whole(value)

    return apply


def _floor_division(plain: Callable[[Any, Any], Any], shape: str) -> Callable[[Term, Term], Number]:
    def apply(left: Term, right: Term) -> Number:
        a, b = number(left), number(right)
        if b == 0:
            raise Undefined(f"division by zero in {shape}", a, b)
        if a in (math.inf, -math.inf):
            raise Undefined(f"{shape} is undefined", a, b)
        if isinstance(a, int) and isinstance(b, int):
            return int(plain(a, b))
        if all(not each or SMALLEST <= absolute(each) <= LARGEST for each in (a, b)):
            if math.isfinite(result := float(plain(a, b))):
                return result + 0.0  # never the negative zero
        elif b in (math.inf, -math.inf):
            return a if plain is operator.mod and (a >= 0) == (b > 0) else float(plain((a > 0) - (a < 0), b))
        exact = Fraction(plain(_exactly(a), _exactly(b)))
        return _widely(WIDE.divide, shape, exact.numerator, exact.denominator)

    return apply


def _elements(term: Term) -> list[Term]:
    items, tail = split_list(term)
    if tail is not NIL:
        raise Undefined("{} is neither a string nor a list", term)
    return items


def _length(term: Term) -> int:
    return len(term if isinstance(term, str) else _elements(term))


def _concatenate(left: Term, right: Term) -> Term:
    if _length(left) + _length(right) > MAX_CONCATENATED:
        raise TooLarge(f"a string or a list has grown past a length of {MAX_CONCATENATED:,}")
    if isinstance(left, str) and isinstance(right, str):
        return left + right
    if isinstance(left, str) or isinstance(right, str):
        raise Undefined("concat({},{}) mixes a string with a list", left, right)
    return make_list(_elements(left), right)


def _precedes(left: Term, right: Term) -> Term:
    """A fixed order of all terms: numbers, then strings, then the rest by name and arguments."""
    pairs = [(left, right)]
    while pairs:
        pair = pairs.pop()
        a, b = ((2, t.name, len(t.args)) if isinstance(t, Struct) else (isinstance(t, str), t) for t in pair)
        if a != b:
            return TRUE if a < b else FALSE
        if isinstance(pair[0], Struct) and isinstance(pair[1], Struct) and pair[0] is not pair[1]:
            pairs += zip(pair[0].args[::-1], pair[1].args[::-1], strict=True)
    return FALSE


COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")
ROUNDINGS = ("floor", "ceil", "round")
# These can fail on finite operands, so they must not be moved ahead of a condition.
PARTIAL = ("/", "**", "log", "sqrt", "exp", "quotient", "mod", "//", *ROUNDINGS, "len", "concat")

OPERATORS: dict[str, Callable[..., Term]] = {
    "+": add,
    "-": subtract,
    "*": multiply,
    "/": divide,
    "**": power,
    "negate": negate,
    "abs": absolute,
    "exp": exp,
    "log": log,
    "sqrt": sqrt,
    "min": least,
    "max": greatest,
    "mod": _floor_division(operator.mod, "mod({},{})"),
    "//": _floor_division(operator.floordiv, "{} // {}"),
    "floor": _rounding("floor", math.floor),
    "ceil": _rounding("ceil", math.ceil),
    "round": _rounding("round", round),
    "len": _length,
    "concat": _concatenate,
    "==": lambda left, right: TRUE if left == right else FALSE,
    "!=": lambda left, right: FALSE if left == right else TRUE,
    "<": _ordering(operator.lt),
    "<=": _ordering(operator.le),
    ">": _ordering(operator.gt),
    ">=": _ordering(operator.ge),
    # The rest are the compiler's own.
    "or": lambda left, right: FALSE if left is FALSE and right is FALSE else TRUE,
    "number": lambda term: TRUE if isinstance(term, NUMBER_TYPES) else FALSE,
    "divides": _divides,
    "quotient": _quotient,
    "precedes": _precedes,
}


def _agree(old: Term, new: Term) -> Term:
    if old != new:
        raise Undefined("it has two values, {} and {}", old, new)
    return old


class Aggregator(StrEnum):
    """Says how the contributions to one item combine. Its text is its spelling in a rule."""

    SUM = "+="
    PRODUCT = "*="
    MIN = "min="
    MAX = "max="
    LOG_SUM = "log+="
    OR = ":-"
    EQUAL = "="  # all contributions must agree
    LAST = ":="  # as `=` within one rule; across rules the last wins

    @property
    def is_sum(self) -> bool:
        return self is Aggregator.SUM or self is Aggregator.LOG_SUM

    @property
    def is_extreme(self) -> bool:
        """Whether it keeps the best contribution, so that an agenda may go best first."""
        return self is Aggregator.MIN or self is Aggregator.MAX

    @property
    def is_idempotent(self) -> bool:
        """Whether it is a semiring's sum to which a repeated contribution adds nothing."""
        return self.is_extreme or self is Aggregator.OR

    @property
    def is_semiring_sum(self) -> bool:
        return self.is_sum or self.is_idempotent

    @property
    def is_single_valued(self) -> bool:
        return self is Aggregator.EQUAL or self is Aggregator.LAST

    @property
    def is_numeric(self) -> bool:
        return not self.is_single_valued and self is not Aggregator.OR

    @property
    def products(self) -> tuple[str, ...]:
        """The operators that distribute over it, the usual one first."""
        return _PRODUCTS.get(self, ())

    @property
    def operations(self) -> tuple[Callable[[Term], Term], Callable[[Term, Term], Term]]:
        """What one contribution alone comes to, and how another is added."""
        return _OPERATIONS.get(self, (lambda term: term, _agree))


_PRODUCTS = {
    Aggregator.SUM: ("*",),
    Aggregator.LOG_SUM: ("+",),
    Aggregator.MIN: ("+", "*", "max"),
    Aggregator.MAX: ("*", "+", "min"),
}
_OPERATIONS: dict[Aggregator, tuple[Callable[[Term], Term], Callable[[Term, Term], Term]]] = {
    Aggregator.SUM: (number, add),
    Aggregator.PRODUCT: (number, multiply),
    Aggregator.MIN: (number, least),
    Aggregator.MAX: (number, greatest),
    Aggregator.LOG_SUM: (lambda term: log_add(term, -math.inf), log_add),
    Aggregator.OR: (lambda term: term, lambda old, _: old),
}


EXACT = decimal.Context(prec=60, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX)
