"""Ask and tell: the one way into the search, for the workflow and for Python users alike."""

import warnings
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from threadpoolctl import threadpool_limits

from edu.errors import UserError, suggestion
from edu.search.backends import ModelBuilder, backend_for, proposer
from edu.search.checks import positive, whole
from edu.search.designs import fill_gaps, settings_left, unit_design
from edu.search.diagnosis import (
    Diagnosis,
    ResultsWarning,
    diagnose,
    discount_message,
    scatter_message,
)
from edu.search.goal import Goal, Outputs, output_column
from edu.search.methods import METHODS
from edu.search.penalties import BESIDE, unchecked_records
from edu.search.space import Point, Space, is_new
from edu.search.state import Search

if TYPE_CHECKING:
    import pandas as pd

Points = Any  # a list of dicts from parameter name to value, or a DataFrame
_ROUNDED_BY_USER = 1e-3  # a told point this near a pending one, in the unit cube, settles it


class Optimizer:
    """Proposes runs that find distinct settings within `epsilon` of the optimum.

    >>> optimizer = Optimizer({"x": (0, 1), "y": (0, 1)}, epsilon=0.01)
    >>> points = optimizer.ask(10)
    >>> optimizer.tell(points, [(p["x"] - 0.3) ** 2 + p["y"] ** 2 for p in points])

    `parameters` maps names to (low, high), to a `Parameter`, or to a mapping as in a campaign
    file, such as {"values": ["open", "deep"]}. `constraints` are linear limits such as
    "x + y <= 1" or "x + y == 1", and `limits` maps other outputs to (min, max). `noise` is the
    output's scatter as a standard deviation: 0 declares exact results, "fit" declares scatter of
    unknown size, and by default the data decide. `options` are the method's own.

    `backend` is "numpy" or "botorch". `model` is a function, or the text "file.py:function", that
    makes a BoTorch model of your own from tensors of unit points (n, d) and z-scores (n, 1).
    """

    def __init__(
        self,
        parameters: Mapping[str, Any],
        epsilon: float,
        *,
        method: str = "edu",
        goal: str = "minimize",
        target: float | None = None,
        lower_bound: float | None = None,
        upper_bound: float | None = None,
        spread_over: Iterable[str] | None = None,
        seed: int = 0,
        lam: float = 0.5,
        constraints: Iterable[str] = (),
        limits: Mapping[str, tuple[float | None, float | None]] | None = None,
        noise: float | str | None = None,
        options: Mapping[str, Any] | None = None,
        backend: str | None = None,
        model: ModelBuilder | str | None = None,
    ) -> None:
        if method not in METHODS:
            raise UserError(f"Unknown method {method!r}. {suggestion(method, METHODS)}")
        self.method = method
        self.backend = backend_for(method, backend, model)
        self._model = model
        self.space = Space(parameters, constraints)
        if "objective" in self.space.names:
            raise UserError("A parameter cannot be called 'objective': the basket has that column.")
        self.goal = Goal(goal, epsilon, target, lower_bound, upper_bound, limits)
        self.last_fit: dict[str, Any] = {}
        self._seed = whole(seed, "seed")
        self._spread_over = self.space.columns(spread_over) or self.space.columns(None)
        self._lam = positive(lam, "lambda")
        self._noise = _checked_noise(noise)
        self._options = _checked_options(method, options or {})
        self._points: list[Point] = []
        self._outputs: list[dict[str, float]] = []
        self._values = np.empty(0)
        self._x = self._pending = self._excluded = np.empty((0, self.space.dimension))
        self._current: Search | None = None

    def tell(self, points: Points, values: Iterable[Any], outputs: Outputs | None = None) -> None:
        """Add finished runs. NaN, None or infinity is a failed run. `outputs` is for `limits`."""
        points = points.to_dict("records") if hasattr(points, "columns") else list(points)
        x = self.space.to_unit(points)
        try:
            told = np.array(list(values), dtype=float).reshape(-1)
            runs = [None] * len(x) if outputs is None else list(outputs)
            columns = {name: output_column(runs, name) for name in self.goal.limits}
        except (TypeError, ValueError, AttributeError):
            raise UserError(
                "Give a list of numbers as values, with NaN for a failed run, "
                "and a list of dicts of numbers as outputs."
            ) from None
        if not len(x) == len(told) == len(runs):
            what, count = ("values", len(told)) if len(told) != len(x) else ("outputs", len(runs))
            raise UserError(f"There are {len(x)} points but {count} {what}.")
        told[~np.isfinite(told)] = np.nan
        if columns and outputs is None and np.isfinite(told).any():
            raise UserError(f"The limits need outputs: one dict a run, with {', '.join(columns)}.")

        for point in x:
            gaps = np.abs(self._pending - point).max(axis=1)
            if len(gaps) and gaps.min() <= _ROUNDED_BY_USER:
                self._excluded = np.vstack([self._excluded, self._pending[gaps.argmin()]])
                self._pending = np.delete(self._pending, gaps.argmin(), axis=0)
        self._points += [self.space.typed(point) for point in points]
        self._outputs += [{name: c[i] for name, c in columns.items()} for i in range(len(x))]
        self._x, self._values = np.vstack([self._x, x]), np.r_[self._values, told]
        self._current = None

    def add_pending(self, points: Points) -> None:
        """Runs that are under way. Proposals keep away from them until they are told."""
        self._pending = np.vstack([self._pending, self.space.to_unit(points)])

    def exclude(self, points: Points) -> None:
        """Runs that will give no result. They are no longer pending, and are never proposed."""
        x = self.space.to_unit(points)
        self._pending = self._pending[is_new(self._pending, x)]
        self._excluded = np.vstack([self._excluded, x])

    def ask(self, n: int = 1) -> list[Point]:
        """The next n runs: a function of the seed, the told runs and the pending points alone."""
        if whole(n, "The number of points") == 0:
            return []
        search = self._search()
        # One thread is as fast at these sizes, spares a login node, and rounds alike everywhere.
        with threadpool_limits(1):
            points = self.space.from_unit(self._propose(search, n))
            scatter = scatter_message(search)
        self.last_fit = search.record
        for message in search.record["warnings"]:
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        if scatter:
            search.warn(scatter)
            warnings.warn(scatter, ResultsWarning, stacklevel=2)
        for row, discount in sorted(search.discounts.items()):
            value = float(self._values[row])
            entry = {"run": row, "value": value, "reason": discount.reason}
            search.record.setdefault("discounted", []).append(entry)
            message = discount_message(f"run {row} {self._points[row]}", value, discount.reason)
            warnings.warn(message, ResultsWarning, stacklevel=2)
        self.add_pending(points)
        return points

    def settings_left(self, most: int) -> int:
        """How many runs `ask` can still give, up to `most`. A grid of values can run out."""
        return settings_left(self.space, most, self._search().taken)

    def basket(self) -> "pd.DataFrame":
        """The best run of each distinct tolerable region, indexed by position in tell order."""
        import pandas as pd

        from edu.search.regions import basket_rows

        with threadpool_limits(1):
            rows = basket_rows(self._fitted())
        table = pd.DataFrame([self._points[row] for row in rows], rows, self.space.names)
        return table.assign(objective=self.goal.objective(self._values[rows]))

    def predict(self, points: Points) -> "pd.DataFrame":
        """The output's `mean` and `sd`, and `p_tolerable` and `p_success`, at each point."""
        import pandas as pd

        from edu.search.prediction import predict

        with threadpool_limits(1):
            columns = predict(self._fitted(), self.space.to_unit(points))
        return pd.DataFrame(columns, index=points.index if hasattr(points, "columns") else None)

    def leave_one_out(self) -> "pd.DataFrame":
        """Each successful run's `observed` output, and the `mean` and `sd` the others predict."""
        import pandas as pd

        from edu.search.prediction import leave_one_out

        with threadpool_limits(1):
            columns = leave_one_out(self._fitted())
        return pd.DataFrame(columns, index=np.flatnonzero(np.isfinite(self._values)))

    def diagnosis(self) -> Diagnosis:
        """The results' scatter, the discounted runs with reasons, and the runs out of range."""
        with threadpool_limits(1):
            return diagnose(self._fitted())

    def _propose(self, search: Search, count: int) -> np.ndarray:
        losses = self.goal.loss(search.values[search.ok])
        informed = len(losses) > max(len(self.space.varied), 2) and losses.min() < losses.max()
        search.record |= {"method": self.method if informed else "design", "runs": len(search.x)}
        search.record["backend"] = self.backend
        if not len(search.taken):
            return unit_design(self.space, count, "maxpro", self._seed, search.taken)
        proposed = _second_looks(search)[:count]
        if informed and len(proposed) < count:
            try:
                propose = proposer(self.method, self.backend, self._model)
                proposed = np.vstack([proposed, propose(search, count - len(proposed))])
            except UserError:
                raise
            except (ArithmeticError, IndexError, RuntimeError, ValueError) as error:
                # A numerical accident must not end a campaign whose runs take a day each.
                search.warn(f"Method '{self.method}' failed ({error}); filling gaps instead.")
        kept = search.x[:0]
        for point in self.space.snap(proposed[np.isfinite(proposed).all(axis=1)])[:count, None]:
            if search.allowed(point)[0] and is_new(point, kept)[0]:
                kept = np.vstack([kept, point])
        taken = np.vstack([search.taken, kept])
        rest = fill_gaps(self.space, count - len(kept), taken, search.rng, search.safe)
        return np.vstack([kept, rest])

    def _search(self) -> Search:
        return Search(
            space=self.space,
            goal=self.goal,
            x=self._x,
            told=self._values,
            outputs=self._outputs,
            pending=self._pending,
            excluded=self._excluded,
            spread_over=self._spread_over,
            lam=self._lam,
            noise=self._noise,
            options=self._options,
            rng=np.random.default_rng([self._seed, len(self._x), len(self._pending)]),
        )

    def _fitted(self) -> Search:
        """One state for all reading, so that its models are fitted once for each `tell`."""
        self._current = self._current or self._search()
        return self._current


def _second_looks(search: Search) -> np.ndarray:
    """A run beside each result that is too good to take on trust: a narrow optimum, or nonsense."""
    looks = [search.x[:0]]
    if search.goal.target is None:
        for row in unchecked_records(search.taken, search.loss, search.goal.epsilon):
            steps = search.rng.uniform(-0.3, 0.3, (20, search.space.dimension)) * BESIDE
            near = search.space.snap(search.x[row] + steps)
            is_beside = np.abs(near - search.x[row]).max(axis=1) <= BESIDE
            looks.append(near[search.allowed(near) & is_beside][:1])
    return np.vstack(looks)


def _checked_noise(noise: float | str | None) -> float | str | None:
    if noise is None or noise == "fit":
        return noise
    return 0.0 if noise == 0 else positive(noise, "noise, unless it is 0 or 'fit',")


def _checked_options(method: str, options: Mapping[str, Any]) -> dict[str, Any]:
    defaults = getattr(METHODS[method], "OPTIONS", {})
    for name in options:
        if name not in defaults:
            raise UserError(
                f"Method '{method}' has no option {name!r}. {suggestion(name, defaults)}"
            )
    return {**defaults, **options}
