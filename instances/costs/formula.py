"""A cost that the user writes as a formula."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from instances.arrays import Floats, floats
from instances.costs.cost import Cost
from instances.errors import InputError
from instances.formula import Formula
from instances.specs import Entry

# Convexity and concavity are tested at these points, not proved.
_SAMPLES = np.unique(np.concatenate([np.geomspace(1e-6, 1e12, 1200), np.arange(1, 800) / 16]))
_NEAR_ZERO = 1e-60


@dataclass(frozen=True)
class FormulaCost(Cost):
    """f(y) is `text`: a smooth, strictly convex formula with f(0) = 0, whose f′ grows without bound."""

    text: str

    def __post_init__(self) -> None:
        if not self._formulas[0].smooth:
            raise InputError("a cost must be smooth: floor, ceil, min and max are for prices only")
        at_zero = float(self._evaluate(0, floats(0.0)))
        if not abs(at_zero) <= 1e-9 * abs(float(self._evaluate(0, floats(1.0)))):
            raise InputError(f"f(0) must be 0, not {at_zero:g}")
        with np.errstate(all="ignore"):
            slopes, bends = (self._formulas[order].precisely(_SAMPLES) for order in (1, 2))
        for bad, cause in (
            (~(slopes >= 0), "f′ is negative or undefined"),
            (~(bends >= 0), "f is not convex: f″ is negative or undefined"),
        ):
            if bad.any():
                raise InputError(f"{cause} at y = {_SAMPLES[bad.argmax()]:.6g}")
        far, farther = self._formulas[1].precisely([1e30, 1e60])
        if np.isfinite(farther) and farther <= far * (1 + 1e-9):
            raise InputError("f′ must grow without bound, or f* is infinite; a table can hold flat costs")

    @property
    def spec(self) -> str:
        return f"formula:{self.text}"

    @cached_property
    def concave_marginal(self) -> bool:
        return bool((self._formulas[2].derivative().precisely(_SAMPLES) <= 0).all())

    def value(self, y: ArrayLike) -> Floats:
        return self._evaluate(0, floats(y)) - self._evaluate(0, floats(0.0))

    def derivative(self, y: ArrayLike) -> Floats:
        return self._evaluate(1, floats(y))

    def second_derivative(self, y: ArrayLike) -> Floats:
        return self._evaluate(2, floats(y))

    @np.errstate(all="ignore")
    def conjugate_derivative(self, p: ArrayLike) -> Floats:
        """Newton's method from a tabulated start; bisection takes over wherever that does not settle."""
        p = floats(p)
        logs, slopes = self._tabulated
        y = np.exp(np.interp(np.log(p - self.derivative(0.0)), slopes, logs))
        for _ in range(4):
            move = (self.derivative(y) - p) / self.second_derivative(y)
            y = np.clip(y - move, y / 2, 2 * y)
        free = p <= self.derivative(0.0)
        y = np.where(free, 0.0, y)
        unsettled = ~free & ~(np.abs(move) <= 1e-12 * y)
        if unsettled.any():
            y[unsettled] = super().conjugate_derivative(p[unsettled])
        return y

    @cached_property
    def _tabulated(self) -> tuple[Floats, Floats]:
        rise = self.derivative(_SAMPLES) - self.derivative(0.0)
        usable = np.isfinite(rise) & (rise > 0)
        return np.log(_SAMPLES[usable]), np.log(rise[usable])

    @cached_property
    def _formulas(self) -> tuple[Formula, ...]:
        formula = Formula(self.text)
        if not formula.smooth:
            return (formula,)
        first = formula.derivative()
        return formula, first, first.derivative()

    def _evaluate(self, order: int, y: Floats) -> Floats:
        formula = self._formulas[order]
        result = formula(y)
        lost = ~np.isfinite(result) & (y >= 0)
        if not lost.any():
            return result
        # exp may overflow inside a modest result, and y·log(y) is 0·∞ at 0: ball arithmetic recovers both.
        points = np.maximum(y[lost], _NEAR_ZERO)
        nearest = points.min()
        if nearest > _NEAR_ZERO and np.isposinf(formula.precisely(nearest)):
            result[lost] = np.inf
        else:
            result[lost] = np.where(np.isinf(points), np.inf, formula.precisely(points))
        return result


ENTRY: Entry[Cost] = Entry("formula", "f(y) written out, such as y^2+y^3", FormulaCost, argument="TEXT")
