"""Unifies first-order terms. A variable is an integer, a constant a string, and a compound (functor, *arguments)."""

from collections.abc import Iterator
from typing import Any, TypeAlias

Term: TypeAlias = int | str | tuple[Any, ...]
Bindings: TypeAlias = dict[int, Term]  # in order of binding, so that the latest can be undone

CONS, NIL = "[|]", "[]"  # of which lists are made


def walk(term: Term, bindings: Bindings) -> Term:
    while isinstance(term, int) and term in bindings:
        term = bindings[term]
    return term


def subterms(term: Term) -> Iterator[Term]:
    stack = [term]
    while stack:
        yield (top := stack.pop())
        if isinstance(top, tuple):
            stack += top[1:]


def variables(term: Term) -> list[int]:
    """One for each occurrence."""
    return [each for each in subterms(term) if isinstance(each, int)]


def unify(first: Term, second: Term, bindings: Bindings) -> bool:
    """Adds to `bindings`, even if it then fails."""
    stack = [(first, second)]
    while stack:
        left, right = stack.pop()
        left, right = walk(left, bindings), walk(right, bindings)
        if isinstance(right, int):
            left, right = right, left
        if isinstance(left, int):
            if isinstance(right, tuple) and _occurs(left, right, bindings):
                return False
            if left != right:
                bindings[left] = right
        elif isinstance(left, tuple) and isinstance(right, tuple):
            if len(left) != len(right) or left[0] != right[0]:
                return False
            if left is not right:
                stack += zip(left[1:], right[1:], strict=True)
        elif left != right:
            return False
    return True


def _occurs(variable: int, term: Term, bindings: Bindings) -> bool:
    stack, seen = [term], set()
    while stack:
        top = stack.pop()
        if isinstance(top, tuple):
            stack += top[1:]
        elif isinstance(top, int) and top not in seen:
            seen.add(top)
            if top in bindings:
                stack.append(bindings[top])
    return variable in seen


def undo(bindings: Bindings, size: int) -> None:
    while len(bindings) > size:
        bindings.popitem()


def shifted(term: Term, offset: int) -> Any:
    """With other variables."""
    if isinstance(term, tuple):
        return tuple(
            [e if e.__class__ is str else e + offset if e.__class__ is int else shifted(e, offset) for e in term]
        )
    return term + offset if isinstance(term, int) else term


def canonical(term: Term, bindings: Bindings, numbers: dict[int, int] | None = None) -> Any:
    """With the bindings applied and the variables numbered from 0, so that terms alike but for those are equal."""
    numbers = {} if numbers is None else numbers
    term = walk(term, bindings)
    if not isinstance(term, tuple):
        return numbers.setdefault(term, len(numbers)) if isinstance(term, int) else term
    parts: list[Term] = []
    for each in term:  # without a call for each leaf, since most of the time of an expansion is spent here
        if each.__class__ is int and each not in bindings:
            parts.append(numbers.setdefault(each, len(numbers)))
        else:
            parts.append(each if each.__class__ is str else canonical(each, bindings, numbers))
    return tuple(parts)


def subsumes(general: Term, specific: Term) -> bool:
    matched: Bindings = {}
    stack = [(general, specific)]
    while stack:
        pattern, term = stack.pop()
        if isinstance(pattern, int):
            if matched.setdefault(pattern, term) != term:
                return False
        elif (
            isinstance(pattern, tuple)
            and isinstance(term, tuple)
            and (pattern[0], len(pattern)) == (term[0], len(term))
        ):
            stack += zip(pattern[1:], term[1:], strict=True)
        elif pattern != term:
            return False
    return True
