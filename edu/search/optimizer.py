"""Ask and tell: the one way into the search, for the workflow and for Python users alike."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from threadpoolctl import threadpool_limits

from edu.arguments import positive, whole
from edu.errors import UserError, suggestion
from edu.goal.goal import Goal, Outputs
from edu.goal.quantities import holds_curves, quantities_of
from edu.search.acquisition.state import Search
from edu.search.backends import ModelBuilder, backend_for
from edu.search.batch import Propose, whole_batch
from edu.search.beliefs.beliefs import Beliefs
from edu.search.beliefs.cases import Cases
from edu.search.beliefs.curves import as_components
from edu.search.beliefs.fidelity import DISCREPANCY, FIDELITIES, Agreement, combined, uselessness
from edu.search.diagnosis import Diagnosis, ResultsWarning, discount_message
from edu.search.ledger import Ledger
from edu.search.methods import METHODS
from edu.space.designs import settings_left, unit_design
from edu.space.nonlinear import written_out
from edu.space.operating import OperatingPoints
from edu.space.space import Point, Space

if TYPE_CHECKING:
    import pandas as pd

    from edu.search.answers.identifiability import Identifiability

Points = Any  # a list of dicts from parameter name to value, or a DataFrame


class Optimizer:
    """Proposes runs that find distinct settings within `epsilon` of the optimum.

    >>> optimizer = Optimizer({"x": (0, 1), "y": (0, 1)}, epsilon=0.01)
    >>> points = optimizer.ask(10)
    >>> optimizer.tell(points, [(p["x"] - 0.3) ** 2 + p["y"] ** 2 for p in points])

    `parameters` maps names to (low, high), to a `Parameter`, or to a mapping as in a campaign
    file, such as {"values": ["open", "deep"]}. `constraints` are formulas of parameters
    such as "x * y >= 0.25", or sums such as "x + y == 1".
    `limits` maps other outputs to (min, max). `noise` is the
    output's scatter as a standard deviation: 0 declares exact results, "fit" declares scatter of
    unknown size, and by default the data decide. `options` are the method's own.

    `output` names the objective among the outputs that `tell` gets, or among `derived`, which maps
    names to formulas of outputs, parameters and earlier formulas. Limits may name those too.

    With `operating_points`, such as {"idle": {"RPM": 1200}, "cruise": {"RPM": 2000}}, each point is
    simulated at all of them. Outputs are then named as in "idle.ISFC", and so is a parameter whose
    mapping has "per_operating_point": True.

    `data` maps names to measured curves, as in "rms(trace - measured)". A curve, measured or
    simulated, is a sequence of values, or {"x": ..., "y": ...}.

    `pareto`, such as {"fuel": {"goal": "minimize", "epsilon": 1}, "NOx": ...}, takes the place of
    `output` and `epsilon`. The `method` is then "basket" by default, and otherwise "edu".

    `per` names the conditions, at each of which the best setting is sought. `prefer`, such as
    {"minimize": "GPP"}, chooses among tolerable settings by a parameter, an output or a formula.

    `backend` is "numpy" or "botorch". `model` is a function, or the text "file.py:function", that
    makes a BoTorch model of your own from tensors of unit points (n, d) and z-scores (n, 1).
    """

    def __init__(
        self,
        parameters: Mapping[str, Any],
        epsilon: float | None = None,
        *,
        method: str | None = None,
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
        output: str | None = None,
        derived: Mapping[str, str] | None = None,
        operating_points: Mapping[str, Mapping[str, Any]] | None = None,
        pareto: Mapping[str, Mapping[str, Any]] | None = None,
        data: Mapping[str, Any] | None = None,
    ) -> None:
        if method is None:
            method = "edu" if pareto is None else "basket"
        if method not in METHODS:
            raise UserError(f"Unknown method {method!r}. {suggestion(method, METHODS)}")
        self.method = method
        self.backend = backend_for(method, backend, model, pareto is not None)
        self._model = model
        if not isinstance(parameters, Mapping):
            raise UserError("Give at least one parameter, as in {'SOI': (-25, 0)}.")
        self._operating = operating = OperatingPoints(operating_points, parameters)
        formulas = (
            {n: x for n, x in (derived or {}).items() if isinstance(x, str)}
            if isinstance(derived, Mapping)
            else {}
        )
        given = [constraints] if isinstance(constraints, str) else constraints or ()
        limits_of_space = operating.constraints([written_out(each, formulas) for each in given])
        self.space = Space(operating.parameters, limits_of_space)
        self._cases = Cases(self.space, operating)
        if "objective" in self.space.names:
            raise UserError("A parameter cannot be called 'objective': the basket has that column.")
        if not isinstance(output, str | None):
            raise UserError(f"output is the name of an output or a formula, not {output!r}.")
        bounds = lower_bound, upper_bound
        self.goal = Goal(goal, epsilon, target, *bounds, limits, per, prefer, output or "", pareto)
        conditions = self.space.columns(self.goal.per) if self.goal.per else []
        if len(conditions) + len(self.space.dependent) >= self.space.dimension and conditions:
            raise UserError("per leaves no parameter to set. Name only the operating conditions.")
        self._quantities = quantities_of(self.goal, derived, operating, data)
        self.last_fit: dict[str, Any] = {}
        self._seed = whole(seed, "seed")
        spread_over = self.goal.per if spread_over is None else spread_over
        spread_over = operating.each([spread_over] if isinstance(spread_over, str) else spread_over)
        self._spread_over = self.space.columns(spread_over) or self.space.columns(None)
        self._lam = positive(lam, "lambda")
        self._noise = _checked_noise(noise)
        if pareto and self._noise not in (None, 0, "fit"):
            raise UserError(
                "With pareto, noise cannot be one size for all. Give 0 or 'fit', or none."
            )
        self._options = _checked_options(method, options or {})
        self._runs = {
            name: Ledger(self.space, self.goal, self._quantities, operating) for name in FIDELITIES
        }
        self._believed: dict[str, tuple[Beliefs, Agreement]] = {}
        self._alone: dict[str, Beliefs] = {}
        self._fit_warnings: list[str] = []

    def tell(
        self,
        points: Points,
        values: Iterable[Any] | None = None,
        outputs: Outputs | None = None,
        *,
        fidelity: str = "fine",
        operating_points: Iterable[str] | None = None,
    ) -> None:
        """Add finished runs. NaN, None or infinity is a failed run.

        `outputs` has one dict a run. With `output`, the values follow from them and can be left
        out. A `fidelity` of "coarse" marks cheaper runs, and "related" those of another study.
        Both only inform the models.
        An operating point without its outputs has
        failed, unless `operating_points` says that these runs were made only at some others.
        """
        earlier = sum(len(each.x) for each in self._runs.values())
        known = self._operating.names
        ran = known if operating_points is None else list(dict.fromkeys(operating_points))
        for name in (name for name in ran if name not in known):
            raise UserError(f"There is no operating point {name!r}. {suggestion(name, known)}")
        self._ledger(fidelity).add(points, values, outputs, earlier, fidelity == "fine", ran)
        self._fit_warnings = []
        has_curves = any(map(holds_curves, self._ledger(fidelity).columns.values()))
        # All levels share a curve's components.
        for name in FIDELITIES[: None if has_curves else FIDELITIES.index(fidelity) + 1]:
            self._believed.pop(name, None)
            self._alone.pop(name, None)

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
            beliefs, agreement = self._beliefs(fidelity)
            search = self._search(beliefs, ledger)
            doubt = agreement.warning if fidelity == "fine" else uselessness(beliefs)
            points = self.space.from_unit(self._propose(search, n, bool(doubt)))
        self.last_fit = search.record
        self._report(beliefs, ledger, doubt)
        self.add_pending(points, fidelity=fidelity)
        return points

    def settings_left(self, most: int, *, fidelity: str = "fine") -> int:
        """How many runs `ask` can still give, up to `most`. A grid of values can run out."""
        return settings_left(self.space, most, self._ledger(fidelity).taken)

    def basket(self) -> "pd.DataFrame":
        """The best run of each distinct tolerable region, indexed by position in tell order.

        For a trade-off, it has each distinct setting that comes within epsilon of the front.
        """
        from edu.search.answers.front import distinct_rows
        from edu.search.answers.regions import basket_rows

        with threadpool_limits(1):
            if self.goal.trade_off:
                return self._listed(distinct_rows(self._fitted(), self._spread_over))
            return self._listed(basket_rows(self._fitted(), self._spread_over))

    def front(self) -> "pd.DataFrame":
        """The runs that keep to the limits and that no other beats, by position in tell order."""
        from edu.search.answers.front import front_rows

        if not self.goal.trade_off:
            raise UserError("A front needs several objectives. Name them in pareto.")
        with threadpool_limits(1):
            return self._listed(front_rows(self._fitted()))

    def worst(self) -> "pd.DataFrame":
        """For each fine run, by position in tell order, the worst that is expected of the
        objectives and the limited outputs within `varies_by` of its setting."""
        import pandas as pd

        with threadpool_limits(1):
            judged, fine = self._fitted().judged, self._runs["fine"]
        names = [name for name in self.goal.names if name in judged]
        return pd.DataFrame({name: judged[name][: len(fine.x)] for name in names}, fine.positions)

    def identifiability(self) -> "Identifiability":
        """Which parameters the tolerable settings pin down, and which trade against each other."""
        from edu.search.answers.identifiability import identifiability

        with threadpool_limits(1):
            return identifiability(self._fitted())

    def _listed(self, rows: list[int]) -> "pd.DataFrame":
        import pandas as pd

        fine, goal, beliefs = self._runs["fine"], self.goal, self._fitted()
        points = [fine.points[row] for row in rows]
        table = pd.DataFrame(points, fine.positions[rows].tolist(), self.space.names)
        for name in goal.objectives if goal.trade_off and rows else ():
            table[name] = fine.columns[name][rows]
            if beliefs.box:
                table[f"worst_{name}"] = beliefs.judged[name][rows]
        if goal.trade_off:
            return table.reindex(columns=dict.fromkeys([*table, *goal.objectives]))
        table["objective"] = goal.objective(fine.values[rows])
        if beliefs.box:
            table["worst_objective"] = goal.objective(beliefs.judged_values[rows])
        return table

    def predict(
        self, points: Points, *, fidelity: str = "fine", output: str | None = None
    ) -> "pd.DataFrame":
        """At each point `p_tolerable`, `p_success`, and the `mean` and `sd` of the objective's
        output, or of any other `output` or formula. It warns of points outside the runs' range."""
        import pandas as pd

        from edu.search.answers.prediction import outside_the_runs, predict

        with threadpool_limits(1):
            beliefs = self._beliefs(fidelity)[0]
            x = self.space.to_unit(points)
            columns = predict(beliefs, x, self._named(output, fidelity))
        if beyond := [name for name, rows in outside_the_runs(beliefs, x).items() if rows.any()]:
            message = f"Some points lie outside the runs' range of {', '.join(beyond)}."
            warnings.warn(f"{message} The models only guess there.", ResultsWarning, stacklevel=2)
        return pd.DataFrame(columns, index=points.index if hasattr(points, "columns") else None)

    def outside_the_runs(self, points: Points) -> "pd.DataFrame":
        """For each point and parameter, whether it lies outside the successful runs' range."""
        import pandas as pd

        from edu.search.answers.prediction import outside_the_runs

        return pd.DataFrame(outside_the_runs(self._fitted(), self.space.to_unit(points)))

    def sensitivity(self, output: str | None = None, *, points: int = 50_000) -> "pd.DataFrame":
        """By parameter, the share of the variance of an output or formula that it causes alone,
        `first`, and with all its interactions, `total`. These are Sobol indices of the models, at
        so many `points`. `first_sd` and `total_sd` are the models' doubt about them."""
        from edu.search.answers.sensitivity import sensitivity

        with threadpool_limits(1):
            return sensitivity(self._fitted(), self._named(output), whole(points, "points", 1))

    def _named(self, output: str | None, fidelity: str = "fine") -> str:
        if output is None:
            return self.goal.output
        known = {name for ledger in self._runs.values() for name in ledger.columns}
        self._quantities.check(output, known)
        curves = self._beliefs(fidelity)[0].quantities.formulas.keys() - self._quantities.formulas
        if output in curves:
            raise UserError(f"'{output}' is a curve. Name a formula of it, as at({output}, 0).")
        return output

    def table(
        self,
        cells: Points,
        *,
        where: Iterable[Any] = (),
        progress: Callable[[int, int], None] | None = None,
        max_step: Mapping[str, float] | None = None,
        fill: bool = False,
    ) -> "pd.DataFrame":
        """A setting for each cell, in order. A cell gives the values of some parameters.

        The columns are every parameter, the output's `mean` and `sd`, `p_tolerable`, the `verdict`
        and more; see docs/calibration.md. `where` has further constraints for this table alone.
        `max_step` limits the change of some settings between neighbouring cells. With `fill`, a
        cell that has no good setting takes one from its neighbours.
        """
        from edu.search.answers.table import table

        with threadpool_limits(1):
            return table(self._fitted(), cells, where, progress, max_step or {}, fill)

    def between(self, table: "pd.DataFrame", names: Iterable[str] | None = None) -> "pd.DataFrame":
        """For neighbouring good cells of a table over `names`, at rows `first` and `second`:
        `p_tolerable` halfway, and whether the table must `jump` there."""
        from edu.search.answers.table import between

        if names is None and not self.goal.per:
            raise UserError("Without per, give the names of the parameters that the cells fix.")
        with threadpool_limits(1):
            return between(self._fitted(), table, self.goal.per if names is None else names)

    def good_share(self) -> float:
        """The share of the reachable cells over `per` that is good and expected to be tolerable."""
        from edu.search.answers.promise import good_share

        if not self.goal.per:
            raise UserError("The share of good cells needs conditions. Name them in per.")
        with threadpool_limits(1):
            return good_share(self._fitted(), len(self._runs["fine"].x))

    def best_possible(self) -> "pd.Series":
        """The best objective at each fine run's own conditions, by position in tell order."""
        import pandas as pd

        from edu.search.answers.optima import least_losses

        if not self.goal.is_relative:
            raise UserError("The best at a run's conditions needs per, and no target.")
        fine = self._runs["fine"]
        with threadpool_limits(1):
            losses = least_losses(self._fitted())[: len(fine.x)]
        return pd.Series(self.goal.loss(losses), fine.positions)

    def leave_one_out(self, output: str | None = None) -> "pd.DataFrame":
        """Each successful fine run's `observed` output, and the `mean` and `sd` others predict.
        That is the objective's, or any other `output` or formula."""
        import pandas as pd

        from edu.search.answers.prediction import leave_one_out

        fine = self._runs["fine"]
        with threadpool_limits(1):
            rows, columns = leave_one_out(self._fitted(), len(fine.x), self._named(output))
        return pd.DataFrame(columns, fine.positions[rows])

    def diagnosis(self) -> Diagnosis:
        """The results' scatter, the discounted runs with reasons, and the runs out of range."""
        with threadpool_limits(1):
            discounted: dict[int, str] = {}
            outside: list[int] = []
            for fidelity, ledger in self._runs.items():
                beliefs, at = self._beliefs(fidelity)[0], ledger.positions.tolist()
                discounted |= {
                    at[row]: why.reason for row, why in sorted(beliefs.discounts.items())
                }
                outside += ledger.positions[~beliefs.inside[: len(at)]].tolist()
            if isinstance(self._noise, float):
                return Diagnosis(self._noise, True, discounted, sorted(outside))
            found = self._fitted().surrogate.scatter if self._fitted().ok.sum() > 1 else 0.0
            return Diagnosis(found, False, discounted, sorted(outside))

    def agreement(self) -> Agreement:
        """Whether the coarse runs tell anything about the fine ones, and how they differ."""
        with threadpool_limits(1):
            return self._beliefs("fine")[1]

    def _propose(self, search: Search, count: int, is_doubted: bool) -> np.ndarray:
        # Fine runs that a useless coarse level placed are no design, so one is made up for.
        lacks_design = is_doubted and len(search.taken) < 2 * self._cases.varied + 2
        # The paper's methods model the final number, which depends on all of a point's parameters.
        lacks_design |= self.method != "basket" and search.beliefs.ok.sum() <= len(
            self.space.varied
        )
        informed = search.beliefs.is_informed and not lacks_design
        search.record |= {"method": self.method if informed else "design", "runs": len(search.x)}
        if not len(search.taken) and not informed:
            search.record["reasons"] = ["design"] * count
            return unit_design(self.space, count, "maxpro", self._seed, search.taken)
        return whole_batch(search, count, self._proposer() if informed else None)

    def _report(self, beliefs: Beliefs, ledger: Ledger, doubt: str) -> None:
        """Complete `last_fit`, and warn the caller of `ask` of all that it holds."""
        record = self.last_fit
        record["warnings"] += self._fit_warnings
        for message in record["warnings"]:
            warnings.warn(message, RuntimeWarning, stacklevel=3)
        advice = [*record.pop("advice"), *filter(None, [doubt])]
        record["warnings"] += advice
        for row, (reason, _) in sorted(beliefs.discounts.items()):
            run, value = int(ledger.positions[row]), float(ledger.values[row])
            record.setdefault("discounted", []).append(dict(run=run, value=value, reason=reason))
            advice.append(discount_message(f"run {run} {ledger.points[row]}", value, reason))
        for message in advice:
            warnings.warn(message, ResultsWarning, stacklevel=3)

    def _proposer(self) -> Propose:
        if self.backend == "numpy":
            return METHODS[self.method].propose
        from edu.search.botorch.search import propose

        return partial(propose, method=self.method, model=self._model)

    def _ledger(self, fidelity: str) -> Ledger:
        if fidelity not in FIDELITIES:
            raise UserError(f"Unknown fidelity {fidelity!r}. Give 'fine', 'coarse' or 'related'.")
        return self._runs[fidelity]

    def _search(self, beliefs: Beliefs, runs: Ledger) -> Search:
        is_coarse, is_pooled = runs is self._runs["coarse"], len(beliefs.x) > len(runs.x)
        return Search(
            beliefs=beliefs,
            taken=runs.taken,
            pending=runs.pending,
            spread_over=self._spread_over,
            lam=self._lam,
            options=self._options,
            rng=np.random.default_rng([self._seed, len(runs.x), len(runs.pending)]),
            record={"warnings": [], "advice": [], "backend": self.backend},
            discrepancy=DISCREPANCY if is_coarse else 0.0 if is_pooled else None,
        )

    def _beliefs(self, fidelity: str) -> tuple[Beliefs, Agreement]:
        """Kept until the next `tell`, so that each model is fitted once."""
        if fidelity not in self._believed:
            own = self._by_itself(fidelity)
            found = own, Agreement(None)
            for source in FIDELITIES[FIDELITIES.index(fidelity) + 1 :]:
                if found[0] is own and len(self._runs[source].x):
                    found = combined(own, self._by_itself(source), source)
            self._believed[fidelity] = found
        return self._believed[fidelity]

    def _by_itself(self, fidelity: str) -> Beliefs:
        if fidelity not in self._alone:
            runs = self._ledger(fidelity)
            # Another level's scatter is its own.
            noise = None if fidelity != "fine" and isinstance(self._noise, float) else self._noise
            levels = [self._runs[name].columns for name in FIDELITIES]
            quantities, levels = as_components(self.goal, self._quantities, levels)
            columns = levels[FIDELITIES.index(fidelity)]
            known = self.space, self.goal, quantities, self._cases, runs.x, columns
            self._alone[fidelity] = Beliefs(*known, noise, self._options, self._fit_warnings.append)
        return self._alone[fidelity]

    def _fitted(self) -> Beliefs:
        return self._beliefs("fine")[0]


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
