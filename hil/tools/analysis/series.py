"""Power series in time with 300-digit coefficients, each of which is worked out when first asked for."""

import operator
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Any

import sympy

DIGITS = 300
ZERO = Decimal(0)


def number(expression: Any) -> Decimal:
    value = sympy.N(expression, DIGITS, chop=sympy.Float(10) ** -DIGITS)
    if not (value.is_Number and value.is_finite):
        raise ValueError(f"the fields are not analytic at this point, or not numbers there: {expression}")
    return Decimal(str(value))


def product_term(a: list[Decimal], b: list[Decimal], order: int) -> Decimal:
    return sum(map(operator.mul, a[: order + 1], b[order::-1]), ZERO)


class Series:
    def __init__(self, term: Callable[[int], Decimal]) -> None:
        self._term = term
        self._terms: list[Decimal] = []

    def to(self, order: int) -> list[Decimal]:
        """Return the coefficients up to at least this order."""
        while len(self._terms) <= order:
            self._terms.append(self._term(len(self._terms)))
        return self._terms


class Expansion:
    """Expands expressions in some symbols, whose own series are given, about the point where those start."""

    def __init__(self, symbols: Mapping[Any, Series], point: Mapping[Any, Any]) -> None:
        self._known: dict[Any, Series] = dict(symbols)
        self._point = point

    def __call__(self, expression: Any) -> Series:
        if expression not in self._known:
            self._known[expression] = Series(self._rule(expression))
        return self._known[expression]

    def _rule(self, e: Any) -> Callable[[int], Decimal]:
        if not e.free_symbols:
            value = number(e)
            return lambda order: ZERO if order else value
        if e.is_Add:
            terms = [self(term) for term in e.args]
            return lambda order: sum((term.to(order)[order] for term in terms), ZERO)
        if e.is_Mul or (e.is_Pow and e.exp.is_Integer and e.exp > 1):
            a, b = map(self, e.as_two_terms() if e.is_Mul else (e.base, e.base ** (e.exp - 1)))
            return lambda order: product_term(a.to(order), b.to(order), order)
        return lambda order: self._by_chain_rule(e, order)

    def _by_chain_rule(self, e: Any, order: int) -> Decimal:
        """Expand any other function. Its rate needs only lower orders of its partial derivatives."""
        if order == 0:
            return number(e.xreplace(self._point))
        total = ZERO
        for index, argument in enumerate(e.args):
            if argument.free_symbols:
                rate = [k * term for k, term in enumerate(self(argument).to(order))][1:]
                total += product_term(self(_partial(e, index)).to(order - 1), rate, order - 1)
        return total / order


@sympy.cacheit  # type: ignore[untyped-decorator]
def _partial(e: Any, index: int) -> Any:
    if e.is_Pow:
        return e * sympy.log(e.base) if index else e.exp * e.base ** (e.exp - 1)
    if not isinstance(e, sympy.Function) or (slope := e.fdiff(index + 1)).has(sympy.Derivative, sympy.Subs):
        raise ValueError(f"{e} has no derivative in closed form")
    return slope
