"""Inequalities between parameters, such as `low < high`. Their text is parsed, and never run."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from fieldcal.common.arrays import Array

_NUMBER = r"(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?(?![\w.])"
_SIGN = r"<=|>=|[<>≤≥+*/-]"
_COMPARISONS = ("<", "<=", "≤", ">", ">=", "≥")
_GRAMMAR = "write sums and products of parameters and numbers, joined by <, <=, > or >="
# Sides that differ by less than this share of their terms are equal but for rounding.
ROUNDING = 1e-12


@dataclass(frozen=True)
class Term:
    """A factor, times each named parameter to a power."""

    factor: float
    powers: dict[str, int]


@dataclass(frozen=True)
class Constraint:
    """The sum of the `terms` must be below zero; or may be zero, unless it `is_strict`."""

    text: str
    terms: list[Term]
    is_strict: bool

    @property
    def names(self) -> set[str]:
        return {name for term in self.terms for name in term.powers}

    def _terms_at(self, values: Mapping[str, Array]) -> Array:
        products = np.ones((len(self.terms), len(next(iter(values.values())))))
        with np.errstate(all="ignore"):
            for product, term in zip(products, self.terms, strict=True):
                product *= term.factor
                for name, power in term.powers.items():
                    product *= values[name] ** float(power)
        # Values that divide by zero keep no constraint.
        return np.where(np.isfinite(products), products, 1e100)

    def excess(self, values: Mapping[str, Array]) -> Array:
        """Return the sum of the terms, for each parameter's values by name."""
        return np.asarray(self._terms_at(values).sum(axis=0))

    def holds(self, values: Mapping[str, Array]) -> Array:
        """Return whether the constraint holds at each point."""
        terms = self._terms_at(values)
        total, slack = terms.sum(axis=0), ROUNDING * np.abs(terms).sum(axis=0)
        return np.asarray(total < -slack if self.is_strict else total <= slack)


@dataclass(frozen=True)
class _Token:
    """A parameter's `name`, a `number`, or else a `sign`."""

    name: str = ""
    number: float | None = None
    sign: str = ""


def _tokens(text: str, names: Collection[str]) -> Iterator[_Token]:
    """The longest name that fits comes first, since one may hold a sign, as 1/lambda does."""
    spellings = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    rest = text.strip()
    while rest:
        if match := re.match(rf"({spellings})(?![\w.])", rest):
            yield _Token(name=match[0])
        elif match := re.match(_NUMBER, rest):
            yield _Token(number=float(match[0]))
        elif match := re.match(_SIGN, rest):
            yield _Token(sign=match[0])
        elif match := re.match(r"[\w.]+", rest):
            raise ValueError(f"{match[0]} is no parameter; use {', '.join(names)}")
        else:
            raise ValueError(f"{rest[0]} cannot be used; {_GRAMMAR}, without brackets")
        rest = rest[match.end() :].lstrip()


def _times(term: Term, token: _Token, power: int) -> Term:
    if token.number is None:
        powers = term.powers | {token.name: term.powers.get(token.name, 0) + power}
        return replace(term, powers=powers)
    if token.number == 0 and power < 0:
        raise ValueError("it divides by 0")
    return replace(term, factor=term.factor * token.number**power)


def _sum(tokens: list[_Token]) -> list[Term]:
    """The terms of one side of a comparison."""
    terms, power, wants_value = [Term(1.0, {})], 1, True
    for token in tokens:
        if wants_value and not token.sign:
            terms[-1], wants_value = _times(terms[-1], token, power), False
        elif token.sign in ("+", "-"):
            if not wants_value:
                terms.append(Term(1.0, {}))
                power, wants_value = 1, True
            if token.sign == "-":
                terms[-1] = replace(terms[-1], factor=-terms[-1].factor)
        elif token.sign in ("*", "/") and not wants_value:
            power, wants_value = 1 if token.sign == "*" else -1, True
        else:
            raise ValueError(f"{_GRAMMAR}, as in a + 2 * b <= 1")
    if wants_value:
        raise ValueError(f"{_GRAMMAR}, as in a + 2 * b <= 1")
    return terms


def parse_constraints(text: str, names: Collection[str]) -> list[Constraint]:
    """Return a constraint for each comparison in a text. Raise `ValueError` at a fault."""
    sides: list[list[_Token]] = [[]]
    comparisons = []
    for token in _tokens(text, names):
        if token.sign in _COMPARISONS:
            comparisons.append(token.sign)
            sides.append([])
        else:
            sides[-1].append(token)
    if not comparisons:
        raise ValueError(f"it compares nothing; {_GRAMMAR}")
    sums, constraints = list(map(_sum, sides)), []
    for sign, left, right in zip(comparisons, sums, sums[1:], strict=False):
        lower, higher = (left, right) if sign in ("<", "<=", "≤") else (right, left)
        terms = lower + [replace(term, factor=-term.factor) for term in higher]
        constraints.append(Constraint(text, terms, sign in ("<", ">")))
    if not all(each.names for each in constraints):
        raise ValueError("it compares numbers alone; name a parameter")
    return constraints
