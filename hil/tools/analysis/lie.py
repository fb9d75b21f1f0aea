"""Accessibility and small-time local controllability of a control-affine system."""

import decimal
import itertools
import random
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import sympy

from hil.tools.analysis.series import DIGITS, ZERO, Expansion, Series, number, product_term

ORDERS_PER_DIMENSION = 3
LONGEST_BRACKET = 6  # in Sussmann's test
_NEGLIGIBLE = Decimal(10) ** (-DIGITS // 2)

Word = tuple[int, ...]  # a bracket by its fields: 0 is the drift, and the inputs follow


@dataclass(frozen=True)
class Controllability:
    """`stlc` is whether small-time local controllability is shown. If not, it may still hold."""

    rank: int
    dimension: int
    stlc: bool
    reason: str

    @property
    def accessible(self) -> bool:
        return self.rank == self.dimension


def controllability(
    state: Sequence[Any],
    drift: Iterable[Any],
    inputs: Iterable[Iterable[Any]],
    at: Iterable[Any] | None = None,
    *,
    dimension: int | None = None,
) -> Controllability:
    """Analyse x' = drift(x) + sum of u_i inputs_i(x), where each u_i can take either sign.

    `state` is a list of SymPy symbols, and each field an analytic expression for each of them. `at` is the
    point, by default zero. Decimals are taken as exact. If the coordinates are constrained, as a
    quaternion's are, give the true `dimension`.
    """
    symbols, fields = list(state), [_exact(field) for field in (drift, *inputs)]
    values = _exact([0] * len(symbols) if at is None else at)
    if any(len(vector) != len(symbols) for vector in (values, *fields)):
        raise ValueError(f"each field, and the point, needs {len(symbols)} entries")
    if unknown := {str(name) for field in fields for e in field for name in e.free_symbols - set(symbols)}:
        raise ValueError(f"give numbers in place of {', '.join(sorted(unknown))}")
    point, dimension = dict(zip(symbols, values, strict=True)), dimension or len(symbols)
    with decimal.localcontext(prec=DIGITS):
        drifting = [number(e.xreplace(point)) for e in fields[0]]
        rank = _Span().fill(itertools.chain([drifting], _transported(fields, point, True)), dimension)
        if rank < dimension:
            return Controllability(rank, dimension, False, "the Lie algebra lacks full rank")
        if _Span().add(drifting):
            return Controllability(rank, dimension, False, "the point is not an equilibrium")
        if _Span().fill(_transported(fields, point, False), dimension) == dimension:
            return Controllability(rank, dimension, True, "the linearisation is controllable")
        return Controllability(rank, dimension, *_sussmann(fields, point, dimension))


class _Span:
    def __init__(self) -> None:
        self.basis: list[list[Decimal]] = []

    def residual(self, vector: list[Decimal]) -> list[Decimal] | None:
        """Return the part outside the span as a unit vector, or None if the vector lies in the span."""
        floor = _NEGLIGIBLE * max([Decimal(1), *(abs(part) for part in vector)])
        for unit in self.basis:
            along = sum((a * b for a, b in zip(unit, vector, strict=True)), ZERO)
            vector = [part - along * b for part, b in zip(vector, unit, strict=True)]
        size = sum((part * part for part in vector), ZERO).sqrt()
        return [part / size for part in vector] if size > floor else None

    def add(self, vector: list[Decimal]) -> bool:
        if (unit := self.residual(vector)) is not None:
            self.basis.append(unit)
        return unit is not None

    def fill(self, vectors: Iterable[list[Decimal]], most: int) -> int:
        for vector in vectors:
            if self.add(vector) and len(self.basis) == most:
                break
        return len(self.basis)


def _exact(entries: Iterable[Any]) -> list[Any]:
    expressions = [sympy.sympify(entry, strict=True) for entry in entries]
    return [
        e.xreplace({f: sympy.Rational(repr(float(f))) for f in e.atoms(sympy.Float)}) for e in expressions
    ]


def _transported(fields: list[list[Any]], point: dict[Any, Any], driven: bool) -> Iterator[list[Decimal]]:
    """The Taylor coefficients of the input fields, carried back to the point along a trajectory.

    Each is a sum of Lie brackets there, and under generic inputs they span them all (Coron 1994).
    With no input they are the columns of Kalman's matrix.
    """
    draw, controls = random.Random(0), [sympy.Dummy() for _ in fields[1:]]
    flow = [
        f + sum(u * g[row] for u, g in zip(controls, fields[1:], strict=True))
        for row, f in enumerate(fields[0])
    ]

    def integral(start: Any, rate: Any) -> Series:
        return Series(lambda k: expand(rate).to(k - 1)[k - 1] / k if k else number(start))

    series = {x: integral(point[x], rate) for x, rate in zip(point, flow, strict=True)}
    series |= {u: Series(lambda _: Decimal(draw.uniform(-1, 1)) if driven else ZERO) for u in controls}
    expand = Expansion(series, point)
    jacobian = [
        [(j, expand(slope)) for j, x in enumerate(point) if (slope := rate.diff(x)) != 0] for rate in flow
    ]

    def bracket(field: list[Series], row: int) -> Series:
        def term(k: int) -> Decimal:
            carried = (product_term(slope.to(k), field[j].to(k), k) for j, slope in jacobian[row])
            return (k + 1) * field[row].to(k + 1)[k + 1] - sum(carried, ZERO)

        return Series(term)

    levels = [[expand(e) for e in field] for field in fields[1:]]
    history = []
    for order in range(ORDERS_PER_DIMENSION * len(point) if driven else len(point)):
        history.append(levels)
        for age, earlier in enumerate(history):  # lowest first, which keeps the recursion shallow
            for entry in itertools.chain(*earlier):
                entry.to(order - age)
        yield from ([entry.to(0)[0] for entry in field] for field in levels)
        levels = [[bracket(field, row) for row in range(len(point))] for field in levels]


def _sussmann(fields: list[list[Any]], point: dict[Any, Any], dimension: int) -> tuple[bool, str]:
    """Sussmann (1987), with each bracket weighed by its length, on the basis of Lyndon words."""
    brackets: dict[Word, list[Any]] = {(index,): field for index, field in enumerate(fields)}
    span = _Span()
    for length in range(1, LONGEST_BRACKET + 1):
        words = itertools.product(range(len(fields)), repeat=length)
        good = []
        for word in sorted(filter(_is_lyndon, words), key=_is_bad, reverse=True):
            if length > 1:
                left, right = (brackets[part] for part in _factors(word))
                brackets[word] = _lie_bracket(left, right, list(point))
            good.append(value := [number(e.xreplace(point)) for e in brackets[word]])
            if _is_bad(word) and span.residual(value) is not None:
                return False, f"the bad bracket {_name(word)} is not a sum of shorter ones"
        if span.fill(good, dimension) == dimension:
            return True, f"Sussmann's test passes with brackets of up to {length} fields"
    return False, f"brackets of up to {LONGEST_BRACKET} fields do not span the state"


def _lie_bracket(a: list[Any], b: list[Any], symbols: list[Any]) -> list[Any]:
    def along(direction: list[Any], e: Any) -> Any:
        return sum(d * e.diff(x) for x, d in zip(symbols, direction, strict=True) if d != 0 and e.has(x))

    return [sympy.expand(along(a, b_row) - along(b, a_row)) for a_row, b_row in zip(a, b, strict=True)]


def _is_lyndon(word: Word) -> bool:
    return all(word < word[cut:] for cut in range(1, len(word)))


def _factors(word: Word) -> tuple[Word, Word]:
    cut = min(range(1, len(word)), key=lambda cut: word[cut:])
    return word[:cut], word[cut:]


def _is_bad(word: Word) -> bool:
    """Whether a bracket has the drift an odd number of times, and each input an even number of times."""
    return all(word.count(field) % 2 == (field == 0) for field in {0, *word})


def _name(word: Word) -> str:
    if len(word) == 1:
        return f"g{word[0]}" if word[0] else "f"
    return "[{}, {}]".format(*map(_name, _factors(word)))
