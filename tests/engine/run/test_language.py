"""What each construct means, on both back ends."""

import math

import pytest

from dyna_lite import DynaError
from tests.support import close, results

MEANINGS = {
    "the last rule wins": ("p(1). x := 1. x := 2 for p(1). x := 3 for p(2).", "x", {"x": 2}),
    "a later fact wins too": ("p(1). x(I) := 5 for p(I). x(1) := 6.", "x(_)", {"x(1)": 6}),
    "a later rule replaces a clash": ("p(1). p(2). x := I for p(I). x := 7 for p(1).", "x", {"x": 7}),
    "equal values do not clash": ("p(1) = 4. p(2) = 4.0. q = p(_).", "q", {"q": 4}),
    "a product": ("p(2). p(3). p(7). x *= I for p(I).", "x", {"x": 42}),
    "log sum": ("p(1). p(3). x log+= log(I) - 2000 for p(I).", "x", {"x": close(math.log(4) - 2000)}),
    "zero holds, false does not": (
        "a(1) = 0. a(2) = false. a(3) = &x. h(I) :- a(I).",
        "h(_)",
        {"h(1)": True, "h(3)": True},
    ),
    "a condition is not multiplied in": ("w = 5. x += w, 2. x += 1 for w.", "x", {"x": 3}),
    "a missing item stops the rule": ("a(1) = 1. x += 1. x += a(1) + a(2).", "x", {"x": 1}),
    "a sum that cancels is zero": ("a(1) = 2.5. a(2) = -2.5. x += a(_). y = x + 1.", "y", {"y": 1.0}),
    "a comparison is a value": ("a(1) = 1. a(2) = 5. b(I) = a(I) > 2.", "b(_)", {"b(1)": False, "b(2)": True}),
    "is binds and tests": ("n(1). n(2). m(Y) :- n(X), Y is X * 3, 2 is X.", "m(_)", {"m(6)": True}),
    "is matches a pattern": ("l = [a,b]. h(H,T) :- [H|T] is l.", "h(_,_)", {"h(a,[b])": True}),
    "a guard protects a division": ("n(0). n(4). r(X) = 1 / X for n(X), X != 0.", "r(_)", {"r(4)": 0.25}),
    "so does an item": ("n(0). n(4). ok(4). r(X) :- n(X), 1 / X > 0, ok(X).", "r(_)", {"r(4)": True}),
    "a slash in an argument is data": ("n(6). d(X/2) :- n(X).", "d(_)", {"d(6/2)": True}),
    "a quote computes nothing": ("k = 3. n(1). d(&f(k,X+1),k) :- n(X).", "d(_,_)", {"d(f(k,'+'(1,1)),3)": True}),
    "a term as a value": ("n(1). v = &pair(X,[X]) for n(X).", "v", {"v": "pair(1,[1])"}),
    "solving a product": ("n(3). n(4). half(X) :- n(2*X).", "half(_)", {"half(2)": True}),
    "solving a difference": ("n(3). n(a). m(X) :- n(10-X).", "m(_)", {"m(7)": True}),
    "whole reals are integers": ("n(4). f(2) = 9. g(X) = f(X*0.5) for n(X).", "g(_)", {"g(4)": 9}),
    "a real as an argument": ("n(3). h(X*0.5) :- n(X). k(Y) = Y * 3 for h(Y).", "k(_)", {"k(1.5)": 4.5}),
    "true is not 1": ("f(true) = 1. f(1) = 2. g(X) = f(X).", "g(_)", {"g(1)": 2, "g(true)": 1}),
    "a string is not an atom": ('f(a) = 1. f("a") = 2. g = f("a").', "g", {"g": 2}),
    "numbers inside terms": ("t(p(2,0.5,3,4)). x = A * B + C * D for t(p(A,B,C,D)).", "x", {"x": 13}),
    "a column of mixed sorts": ("a(1). a(x). b(1). b(2). c(I+1) :- a(I), b(I).", "c(_)", {"c(2)": True}),
    "a definition shadows a built-in": ("exp(1) = 7. x = exp(1) + sqrt(4).", "x", {"x": 9.0}),
    "functions": ("n = -4. x = max(n, 1, abs(n)) + min(n, 0) + 2 ** n + n ** 2.", "x", {"x": 16.0625}),
    "precedence": ("n = 2. x = -n ** 2 + n ** 3 ** 2 - 8 / n / n.", "x", {"x": 506.0}),
    "integers up to 63 bits": ("n = 3. x = n ** 39 + 1.", "x", {"x": 3**39 + 1}),
    "infinity": ("d(1) = inf. d(2) = 3. best min= d(_) + 1. x = best - log(0).", "x", {"x": math.inf}),
    "an open head": ("w(a,1) += 1. w(b,2) += 1. w(a,_) += 10.", "w(_,_)", {"w(a,1)": 11, "w(a,2)": 10, "w(b,2)": 1}),
    "an open head, tested": ("w(1) += 1. w(5) += 1. w(N) += N for N > 2.", "w(_)", {"w(1)": 1, "w(5)": 6}),
    "= in recursion": ("f(0) = 1. f(N) = N * f(N-1) for N <= 20.", "f(20)", {"f(20)": math.factorial(20)}),
    "= over lists": (
        "s([a,b]). s(T) :- s([_|T]). n([]) = 0. n([H|T]) = n(T) + 1 for s([H|T]).",
        "n([a|_])",
        {"n([a,b])": 2},
    ),
    "a look-up whose last argument is known first": (
        "a(1). b(1,2). c(2,1) = 5. c(1,2) = 7. x += c(J,I) for a(I), b(I,J).",
        "x",
        {"x": 5},
    ),
    "counting down": ("f(5) += 1. f(N-1) += 2 * f(N) for N > 0.", "f(0)", {"f(0)": 32}),
    "a query reads names": ("k = 2. f(1,1) = 1. f(2,2) = 2. f(2,3) = 3.", "f(k,k+1)", {"f(2,3)": 3}),
    "a query repeats a variable": ("f(1,1) = 1. f(2,3) = 3. g(X,Y) = f(X,Y).", "g(X,X)", {"g(1,1)": 1}),
}

ERRORS = {
    "n(0). r(X) = 1 / X for n(X).": r"r\(0\): division by zero",
    "n(a). r += X for n(X).": "a is not a number",
    'n("a"). r = X * 3 for n(X).': '"a" is not a number',
    "p(1). c += p(_).": "true is not a number",
    "n = -1. r = sqrt(n).": r"sqrt\(-1\) is undefined",
    "n = -1.5. r = n ** 0.5.": "is undefined",
    "n = inf. r = n - n.": "is undefined",
    "p(1). p(2). x := I for p(I).": "x: it has two values",
    "x = 1. x = 2.": "two values, 1 and 2",
    "f(Open) += 1.": "variable Open",
    "p(1). f(X) += 1 for p(X), Y > X.": "variable Y",
    "p(1). f(X+Y) :- p(X).": "variable Y",
    "p :- q. p = false.": "two aggregators",
}


@pytest.mark.parametrize("name", MEANINGS)
def test_meaning(name, backend):
    text, query, expected = MEANINGS[name]
    assert results(text, query, backend=backend) == expected


@pytest.mark.parametrize("text", ERRORS)
def test_error(text, backend):
    with pytest.raises(DynaError, match=ERRORS[text]) as raised:
        results(text, backend=backend)
    assert raised.value.position.line == 1


def test_a_long_list_needs_no_recursion(backend):
    text = f"s([{','.join(['a'] * 5000)}],0). s(T,N+1) :- s([_|T],N). goal = N for s([],N). first = L for s(L,1)."
    assert results(text, "goal", "first", backend=backend) == {"goal": 5000, "first": f"[{','.join(['a'] * 4999)}]"}
