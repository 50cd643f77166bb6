"""Ask and tell: the one way into the search, for the workflow and for Python users alike."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from threadpoolctl import threadpool_limits

from edu.errors import UserError, suggestion
from edu.search.backends import ModelBuilder, backend_for
from edu.search.batch import Method, whole_batch
from edu.search.checks import positive, whole
from edu.search.designs import settings_left, unit_design
from edu.search.diagnosis import (
    Diagnosis,
    ResultsWarning,
    diagnose,
    discount_message,
    scatter_message,
)
from edu.search.goal import Goal, Outputs, output_column
from edu.search.ledger import Ledger
from edu.search.levels import FIDELITIES, LEEWAY, Agreement, Levels, combined, uselessness
from edu.search.methods import METHODS
from edu.search.space import Point, Space
from edu.search.state import Search

if TYPE_CHECKING:
    import pandas as pd

Points = Any  # a list of dicts from parameter name to value, or a DataFrame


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

    `per` names the conditions, at each of which the best setting is sought. `prefer`, such as
    {"minimize": "GPP"}, chooses among tolerable settings by a parameter, an output or a formula.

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
        per: Iterable[str] | None = None,
        prefer: Mapping[str, str] | None = None,
    ) -> None:
        if method not in METHODS:
            raise UserError(f"Unknown method {method!r}. {suggestion(method, METHODS)}")
        self.method = method
        self.backend = backend_for(method, backend, model)
        self._model = model
        self.space = Space(parameters, constraints)
        if "objective" in self.space.names:
            raise UserError("A parameter cannot be called 'objective': the basket has that column.")
        self.goal = Goal(goal, epsilon, target, lower_bound, upper_bound, limits, per, prefer)
        conditions = self.space.columns(self.goal.per) if self.goal.per else []
        if len(conditions) + len(self.space.dependent) >= self.space.dimension and conditions:
            raise UserError("per leaves no parameter to set. Name only the operating conditions.")
        preferred = self.goal.prefer.names(self.space.names) if self.goal.prefer else ()
        self._preferred = [name for name in preferred if name not in self.space.names]
        self.last_fit: dict[str, Any] = {}
        self._seed = whole(seed, "seed")
        spread_over = self.goal.per if spread_over is None else spread_over
        self._spread_over = self.space.columns(spread_over) or self.space.columns(None)
        self._lam = positive(lam, "lambda")
        self._noise = _checked_noise(noise)
        self._options = _checked_options(method, options or {})
        self._runs = {fidelity: Ledger(self.space.dimension) for fidelity in FIDELITIES}
        self._current: Levels | None = None

    def tell(
        self,
        points: Points,
        values: Iterable[Any],
        outputs: Outputs | None = None,
        *,
        fidelity: str = "fine",
    ) -> None:
        """Add finished runs. NaN, None or infinity is a failed run.

        `outputs` is for `limits` and `prefer`. A `fidelity` of "coarse" marks cheaper runs.
        """
        ledger = self._ledger(fidelity)
        points = points.to_dict("records") if hasattr(points, "columns") else list(points)
        x = self.space.to_unit(points)
        try:
            told = np.array(list(values), dtype=float).reshape(-1)
            runs = [None] * len(x) if outputs is None else list(outputs)
            columns = {n: output_column(runs, n) for n in (*self.goal.limits, *self._preferred)}
        except (TypeError, ValueError, AttributeError):
            raise UserError(
                "Give a list of numbers as values, with NaN for a failed run, "
                "and a list of dicts of numbers as outputs."
            ) from None
        if not len(x) == len(told) == len(runs):
            what, count = ("values", len(told)) if len(told) != len(x) else ("outputs", len(runs))
            raise UserError(f"There are {len(x)} points but {count} {what}.")
        told[~np.isfinite(told)] = np.nan
        if columns and outputs is None and fidelity == "fine" and np.isfinite(told).any():
            who = (
                "The limits need" if self.goal.limits else "prefer names no parameter, so it needs"
            )
            raise UserError(f"{who} outputs: one dict a run, with {', '.join(columns)}.")
        kept = [{name: column[i] for name, column in columns.items()} for i in range(len(x))]
        earlier = sum(len(each.x) for each in self._runs.values())
        ledger.add(x, [self.space.typed(point) for point in points], told, kept, earlier)
        self._current = None

    def add_pending(self, points: Points, *, fidelity: str = "fine") -> None:
        """Runs that are under way. Proposals keep away from them until they are told."""
        self._ledger(fidelity).expect(self.space.to_unit(points))

    def exclude(self, points: Points, *, fidelity: str = "fine") -> None:
        """Runs that will give no result. They are no longer pending, and are never proposed."""
        self._ledger(fidelity).exclude(self.space.to_unit(points))

    def ask(self, n: int = 1, *, fidelity: str = "fine") -> list[Point]:
        """The next n runs: a function of the seed, the told runs and the pending points alone."""
        ledger = self._ledger(fidelity)
        if whole(n, "The number of points") == 0:
            return []
        # One thread is as fast at these sizes, spares a login node, and rounds alike everywhere.
        with threadpool_limits(1):
            search = self._search(fidelity)
            if fidelity == "coarse":
                doubt = uselessness(search)
            else:
                search, agreement = combined(search, self._search("coarse"))
                doubt = agreement.warning
            # Fine runs that a useless level placed are no design, so one is made up for.
            is_adrift = bool(doubt) and len(search.taken) < 2 * len(self.space.varied) + 2
            points = self.space.from_unit(self._propose(search, n, is_adrift))
            scatter = scatter_message(search)
        self.last_fit = search.record
        for message in search.record["warnings"]:
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        for message in filter(None, (scatter, doubt)):
            search.warn(message)
            warnings.warn(message, ResultsWarning, stacklevel=2)
        for row, discount in sorted(search.discounts.items()):
            run, value = int(ledger.positions[row]), float(ledger.values[row])
            entry = {"run": run, "value": value, "reason": discount.reason}
            search.record.setdefault("discounted", []).append(entry)
            message = discount_message(f"run {run} {ledger.points[row]}", value, discount.reason)
            warnings.warn(message, ResultsWarning, stacklevel=2)
        self.add_pending(points, fidelity=fidelity)
        return points

    def settings_left(self, most: int, *, fidelity: str = "fine") -> int:
        """How many runs `ask` can still give, up to `most`. A grid of values can run out."""
        return settings_left(self.space, most, self._search(fidelity).taken)

    def basket(self) -> "pd.DataFrame":
        """The best run of each distinct tolerable region, indexed by position in tell order."""
        import pandas as pd

        from edu.search.regions import basket_rows

        with threadpool_limits(1):
            rows, fine = basket_rows(self._fitted()), self._runs["fine"]
        points = [fine.points[row] for row in rows]
        table = pd.DataFrame(points, fine.positions[rows].tolist(), self.space.names)
        return table.assign(objective=self.goal.objective(fine.values[rows]))

    def predict(self, points: Points, *, fidelity: str = "fine") -> "pd.DataFrame":
        """The output's `mean` and `sd`, and `p_tolerable` and `p_success`, at each point."""
        import pandas as pd

        from edu.search.prediction import predict

        with threadpool_limits(1):
            is_fine = self._ledger(fidelity) is self._runs["fine"]
            search = self._fitted() if is_fine else self._levels().coarse
            columns = predict(search, self.space.to_unit(points))
        return pd.DataFrame(columns, index=points.index if hasattr(points, "columns") else None)

    def table(
        self,
        cells: Points,
        *,
        where: Iterable[Any] = (),
        progress: Callable[[int, int], None] | None = None,
    ) -> "pd.DataFrame":
        """A setting for each cell, in order. A cell gives the values of some parameters.

        The columns are every parameter, the output's `mean` and `sd`, `p_tolerable`, the `verdict`
        and more; see docs/calibration.md. `where` has further linear limits for this table alone.
        """
        from edu.search.calibration.table import table

        with threadpool_limits(1):
            return table(self._fitted(), cells, where, progress)

    def between(self, table: "pd.DataFrame", names: Iterable[str] | None = None) -> "pd.DataFrame":
        """For neighbouring good cells of a table over `names`, at rows `first` and `second`:
        `p_tolerable` halfway, and whether the table must `jump` there."""
        from edu.search.calibration.table import between

        if names is None and not self.goal.per:
            raise UserError("Without per, give the names of the parameters that the cells fix.")
        with threadpool_limits(1):
            return between(self._fitted(), table, self.goal.per if names is None else names)

    def good_share(self) -> float:
        """The share of the reachable cells over `per` that is good and expected to be tolerable."""
        from edu.search.calibration.promise import good_share

        if not self.goal.per:
            raise UserError("The share of good cells needs conditions. Name them in per.")
        with threadpool_limits(1):
            return good_share(self._fitted(), int(self._levels().fine.ok.sum()))

    def best_possible(self) -> "pd.Series":
        """The best objective at each fine run's own conditions, by position in tell order."""
        import pandas as pd

        from edu.search.calibration.optima import least_losses

        if not self.goal.is_relative:
            raise UserError("The best at a run's conditions needs per, and no target.")
        fine = self._runs["fine"]
        with threadpool_limits(1):
            losses = least_losses(self._fitted())[: len(fine.x)]
        return pd.Series(self.goal.loss(losses), fine.positions)

    def leave_one_out(self) -> "pd.DataFrame":
        """Each successful fine run's `observed` output, and the `mean` and `sd` others predict."""
        import pandas as pd

        from edu.search.prediction import leave_one_out

        fine = self._runs["fine"]
        index = fine.positions[np.isfinite(fine.values)]
        with threadpool_limits(1):
            columns = leave_one_out(self._fitted())
        return pd.DataFrame({name: each[: len(index)] for name, each in columns.items()}, index)

    def diagnosis(self) -> Diagnosis:
        """The results' scatter, the discounted runs with reasons, and the runs out of range."""
        with threadpool_limits(1):
            levels = self._levels()
            discounted: dict[int, str] = {}
            outside: list[int] = []
            for search, ledger in zip(
                (levels.both, levels.coarse), self._runs.values(), strict=True
            ):
                at = ledger.positions.tolist()
                discounted |= {at[row]: why.reason for row, why in search.discounts.items()}
                outside += ledger.positions[~search.inside[: len(at)]].tolist()
            return replace(diagnose(levels.both), discounted=discounted, outside=sorted(outside))

    def agreement(self) -> Agreement:
        """Whether the coarse runs tell anything about the fine ones, and how they differ."""
        with threadpool_limits(1):
            return self._levels().agreement

    def _propose(self, search: Search, count: int, is_adrift: bool) -> np.ndarray:
        informed = search.is_informed and not is_adrift
        search.record |= {"method": self.method if informed else "design", "runs": len(search.x)}
        search.record["backend"] = self.backend
        if not len(search.taken) and not informed:
            return unit_design(self.space, count, "maxpro", self._seed, search.taken)
        method = Method(self.method, self.backend, self._model)
        return whole_batch(search, count, method if informed else None)

    def _ledger(self, fidelity: str) -> Ledger:
        if fidelity not in FIDELITIES:
            raise UserError(f"Unknown fidelity {fidelity!r}. Give 'fine' or 'coarse'.")
        return self._runs[fidelity]

    def _search(self, fidelity: str = "fine") -> Search:
        runs, is_coarse = self._ledger(fidelity), fidelity == "coarse"
        return Search(
            space=self.space,
            goal=self.goal,
            x=runs.x,
            told=runs.values,
            outputs=runs.outputs,
            pending=runs.pending,
            excluded=runs.excluded,
            spread_over=self._spread_over,
            lam=self._lam,
            noise=None
            if is_coarse and isinstance(self._noise, float)
            else self._noise,  # its scatter is its own
            options=self._options,
            rng=np.random.default_rng([self._seed, len(runs.x), len(runs.pending)]),
            leeway=LEEWAY if is_coarse else None,
        )

    def _levels(self) -> Levels:
        """One state for all reading, so that its models are fitted once for each `tell`."""
        if self._current is None:
            fine, coarse = map(self._search, FIDELITIES)
            self._current = Levels(fine, coarse, *combined(fine, coarse))
        return self._current

    def _fitted(self) -> Search:
        return self._levels().both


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
