"""Curves in formulas: arithmetic at a measurement's abscissae, and reductions to one number."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from edu.errors import UserError

_MOST_IN_DRAWS = 200  # abscissae at which draws go through a function that is not linear


class CurveError(UserError):
    """Curves cannot be combined or reduced so. The message says why."""


@dataclass(frozen=True, eq=False)
class Curve(NDArrayOperatorsMixin):
    """Values `y` (..., n) at rising abscissae `x` (n,). Without those, its place is its index.

    Draws of a modelled curve are `y + weights @ basis`. Sums and multiples keep that form, so that
    their means and root mean squares cost the same for any number of abscissae.
    """

    x: np.ndarray | None
    y: np.ndarray
    unit: str = ""
    is_measured: bool = False
    lack: str = ""
    """Why it is NaN at some abscissae."""
    weights: np.ndarray | None = None
    basis: np.ndarray | None = None
    order: np.ndarray | None = None
    """If its file's rows did not rise, the row of each value. Plain values follow the file."""

    def __repr__(self) -> str:
        return f"a curve of {self.y.shape[-1]} points"

    @property
    def abscissae(self) -> np.ndarray:
        return np.arange(self.y.shape[-1], dtype=float) if self.x is None else self.x

    def at(self, other: "Curve") -> "Curve":
        """At another's abscissae. It is never extrapolated."""
        if self.x is None or other.x is None:
            if (count := self.y.shape[-1]) != other.y.shape[-1]:
                raise CurveError(
                    f"a curve of {count} values meets one of {other.y.shape[-1]}, not counting its "
                    "blank rows. Give both their abscissae"
                )
            if self.x is None and other.order is not None:
                return replace(self._mapped(lambda y: y[..., other.order]), x=other.x)
            return replace(self, x=other.x if self.x is None else self.x)
        return self if np.array_equal(self.x, other.x) else self.resampled(other.x)

    def resampled(self, x: np.ndarray) -> "Curve":
        own = self.abscissae
        slack = 1e-9 * max(np.ptp(own), np.abs(own).max())  # for digits lost in a file
        is_outside = (x < own[0] - slack) | (x > own[-1] + slack)
        place = np.interp(x, own, np.arange(len(own)))
        left = place.astype(int)
        right, share = np.ceil(place).astype(int), np.where(is_outside, np.nan, place - left)
        lack = f"a curve from {own[0]:g} to {own[-1]:g} does not cover {x[0]:g} to {x[-1]:g}"
        return replace(
            self._mapped(lambda y: y[..., left] * (1 - share) + y[..., right] * share),
            x=x,
            lack=lack if is_outside.any() else self.lack,
        )

    def _mapped(self, linear: Callable[[np.ndarray], np.ndarray]) -> "Curve":
        basis = None if self.basis is None else linear(self.basis)
        return replace(self, y=linear(self.y), basis=basis)

    def _spelt_out(self) -> "Curve":
        if self.weights is None or self.basis is None:
            return self
        return replace(self, y=self.y + self.weights @ self.basis, weights=None, basis=None)

    def _thinned(self) -> "Curve":
        rows = np.unique(np.linspace(0, self.y.shape[-1] - 1, _MOST_IN_DRAWS).round().astype(int))
        return replace(self._mapped(lambda y: y[..., rows]), x=self.abscissae[rows])

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **keys: Any) -> "Curve":
        curves = [each for each in inputs if isinstance(each, Curve)]
        units = {each.unit.casefold(): each.unit for each in curves if each.unit}
        if len(units) > 1 and ufunc in (np.add, np.subtract):
            raise CurveError(
                "one curve is in {} and the other in {}. Multiply one by the factor between them, "
                "even if that is 1".format(*units.values())
            )
        lead = max(curves, key=lambda each: (each.is_measured, each.x is not None))
        inputs = tuple(each.at(lead) if isinstance(each, Curve) else each for each in inputs)
        curves = [each for each in inputs if isinstance(each, Curve)]
        facts: dict[str, Any] = {
            "is_measured": lead.is_measured,
            "lack": max(each.lack for each in curves),
        }
        facts["order"] = lead.order
        facts["unit"] = lead.unit if ufunc in (np.add, np.subtract) else ""
        if (found := _still_linear(ufunc, inputs)) is not None:
            return replace(found, **facts)
        if any(each.basis is not None for each in curves):
            inputs = tuple(each._thinned() if isinstance(each, Curve) else each for each in inputs)
            curves = [each for each in inputs if isinstance(each, Curve)]
        with np.errstate(all="ignore"):
            y = ufunc(*map(_values, inputs))
        return Curve(curves[0].x, np.asarray(y, dtype=float), **facts)

    def __bool__(self) -> bool:
        raise CurveError("a curve is neither true nor false")


def _values(operand: Any) -> np.ndarray:
    return operand._spelt_out().y if isinstance(operand, Curve) else np.asarray(operand)[..., None]


def _still_linear(ufunc: Any, inputs: tuple[Any, ...]) -> Curve | None:
    """The result, if one input is drawn and the other only shifts or scales it."""
    drawn = [isinstance(each, Curve) and each.basis is not None for each in inputs]
    if sum(drawn) != 1 or len(inputs) != 2:
        return None
    curve, other = inputs if drawn[0] else inputs[::-1]
    if (values := _values(other)).ndim > 1:
        return None
    if ufunc is np.multiply or (ufunc is np.divide and drawn[0]):
        with np.errstate(all="ignore"):
            return curve._mapped(lambda y: ufunc(y, values))  # type: ignore[no-any-return]
    if ufunc is np.subtract:
        curve, values = (curve, -values) if drawn[0] else (curve._mapped(np.negative), values)
    return replace(curve, y=curve.y + values) if ufunc in (np.add, np.subtract) else None


def _whole(curve: Any) -> Curve:
    if not isinstance(curve, Curve):
        raise CurveError("that function takes a curve, and got a number")
    if curve.lack and np.isnan(curve.y).any():
        raise CurveError(f"{curve.lack}, and is never extrapolated. Compare them over a window")
    return curve


def _weighed(curve: Curve, shares: np.ndarray) -> Any:
    if curve.weights is None or curve.basis is None:
        return curve.y @ shares
    return curve.y @ shares + curve.weights @ (curve.basis @ shares)


def mean(curve: Any) -> Any:
    count = _whole(curve).y.shape[-1]
    return _weighed(curve, np.full(count, 1 / count))


def integral(curve: Any) -> Any:
    halves = np.diff(_whole(curve).abscissae) / 2
    return _weighed(curve, np.r_[halves, 0] + np.r_[0, halves])


def rms(curve: Any) -> Any:
    y, weights, basis = _whole(curve).y, curve.weights, curve.basis
    squares = (y**2).sum(axis=-1)
    if basis is not None:
        squares = squares + np.vecdot(weights @ (basis @ basis.T) + 2 * basis @ y, weights)
    return np.sqrt(np.maximum(squares, 0) / y.shape[-1])


def std(curve: Any) -> Any:
    return np.sqrt(np.maximum(rms(curve) ** 2 - mean(curve) ** 2, 0))


def extreme(curve: Any, pick: Callable[..., Any]) -> Any:
    few = curve if _whole(curve).basis is None else curve._thinned()._spelt_out()
    return pick(few.y, axis=-1)


def window(curve: Any, first: float, last: float) -> Curve:
    """The part from one abscissa to another, which the curve has to cover."""
    if not (isinstance(curve, Curve) and curve.is_measured):  # which sets the abscissae itself
        at(curve, first), at(curve, last)
    if not (inside := (first <= curve.abscissae) & (curve.abscissae <= last)).any():
        raise CurveError(f"the curve has no point from {first:g} to {last:g}")
    return replace(curve._mapped(lambda y: y[..., inside]), x=curve.abscissae[inside])


def at(curve: Any, x: float) -> Any:
    if not isinstance(curve, Curve):
        raise CurveError("that function takes a curve, and got a number")
    return mean(curve.resampled(np.array([float(x)])))


REDUCTIONS = {
    "rms": rms,
    "mean": mean,
    "std": std,
    "integral": integral,
    "window": window,
    "at": at,
}
