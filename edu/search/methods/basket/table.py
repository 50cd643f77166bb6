"""The basket method for a table: each run goes where it settles the most about all the cells.

Each of many trial cells raises questions, such as "would this cheaper setting be tolerable?" or
"is the optimum rather over there?", with a stake: what the table gains if the answer is yes.
A run is worth the sum of the stakes, each times the share of the doubt that the run removes.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from edu.errors import UserError
from edu.search.acquisition.state import Search
from edu.search.answers.cells import Cells
from edu.search.answers.choosing import PRICE, merit_of
from edu.search.answers.optima import hope_of
from edu.search.answers.rating import Costs, Judge
from edu.search.methods.basket.choice import Choice
from edu.search.model.failures import log_success
from edu.search.model.link import spread_of
from edu.search.model.posterior import Posterior

_CELLS = 96
_RIVALS = 3  # of each cell's best setting
_CONFIRMING = 0.3  # in cells: when little is in doubt, runs confirm the table's own settings
_MUCH_SCATTER = 0.2  # in epsilons
_SIZES = np.geomspace(0.12, 0.01, 6)


class Questions(NamedTuple):
    """Each is about the value at a point, or its difference from the value at a reference."""

    points: np.ndarray
    stakes: np.ndarray
    references: np.ndarray | None = None


def steers_by_table(search: Search) -> bool:
    """With much scatter or two fidelities, a run on target proves less than the models' table."""
    goal = search.goal
    if goal.per or goal.prefer or not _conditions(search):
        return bool(goal.per or goal.prefer)
    is_blurred = search.surrogate.scatter > _MUCH_SCATTER * goal.epsilon
    return search.discrepancy is not None or (is_blurred and search.options["spreading"])


class TableFiller:
    def __init__(self, search: Search) -> None:
        self.search, goal = search, search.goal
        self.cells = cells = _trial_cells(search)
        relative = goal.is_relative or (goal.target is None and goal.bound is None)
        discrepancy = (
            search.options["discrepancy"]
            * (search.discrepancy or 0.0)
            * spread_of(search.surrogate)
        )
        shift = discrepancy * search.rng.normal(size=len(cells))
        self.judge = judge = Judge(search.beliefs, cells.points, relative, shift)
        self.costs = _costs(search, cells)
        self.spread = cells.spread(search.x[search.beliefs.ok], 48)

        merit = merit_of(judge, self.costs)
        starts = [cells.best(merit, self.spread), *([judge.optima.best] if judge.optima else [])]
        chosen = cells.climb(merit, cells.best(merit, np.stack(starts, axis=1)), _SIZES)
        challengers, stakes = self._challengers(chosen)
        asked = self._questions(challengers, stakes)
        # Runs far from the cells' optima would teach a surrogate that fits everywhere the most,
        # but real outputs are not alike everywhere.
        if relative:  # where a run at the table's own setting cannot show that it is the best
            others, chances = [self._hopes(chosen)], np.zeros(len(chosen))
        else:
            others = list(cells.placed(cells.around(chosen, 0.04, 2)).transpose(1, 0, 2))
            chances = judge.rate(chosen[:, None]).chance[:, 0]
        pool = np.vstack([chosen, challengers, *others])
        chances = np.pad(chances, (0, len(pool) - len(chosen)))
        rows = np.unique(pool, axis=0, return_index=True)[1]
        rows = rows[search.allowed(pool[rows])]
        self.pool, self.chances = pool[rows], chances[rows]
        self.success = np.exp(search.feasibility.log_success(self.pool))
        runs = np.vstack([self.pool, search.pending])
        self.doubts = [_Doubt(gp, questions, runs, noise) for gp, questions, noise in asked]
        for row in range(len(self.pool), len(runs)):
            self._await(row)

    def choose(self, search: Search) -> Choice | None:
        is_open = search.apart(self.pool)
        if not is_open.any():
            return None
        worth = sum(doubt.worths()[: len(self.pool)] for doubt in self.doubts) * self.success
        covered = np.vstack([search.x[search.beliefs.inside], search.pending])
        gaps = cdist(self.pool, covered).min(axis=1, initial=1.0)
        worth += _CONFIRMING * self.chances * gaps
        row = int(np.where(is_open, worth, -1).argmax())
        self._await(row)
        return Choice(float(worth[row]), self.pool[row], "table")

    def _await(self, row: int) -> None:
        for doubt in self.doubts:
            doubt.settle(row)

    def _hopes(self, chosen: np.ndarray) -> np.ndarray:
        """Each cell's optimum, if the output were lower by one deviation everywhere."""
        cells, merit = self.cells, hope_of(self.search.beliefs, 1.0)
        starts = np.stack([chosen, cells.best(merit, self.spread)], axis=1)
        return cells.climb(merit, cells.best(merit, starts), _SIZES[:4])

    def _questions(
        self, points: np.ndarray, stakes: np.ndarray
    ) -> list[tuple[Posterior, Questions, float]]:
        """The questions for each model, and the variance of a run's answer."""
        search, judge, optima = self.search, self.judge, self.judge.optima
        hit = judge.rate(points[:, None]).hit[:, 0]
        asked = []
        if self.costs:
            for name, doubt in self.costs.doubts(points).items():
                gp = self.costs.parts[name].gp
                asked.append(
                    (gp, Questions(points, 0.4 * PRICE * hit * doubt), gp.scatter_variance)
                )
        references = None
        if optima:
            ranks = np.argsort(-optima.stakes, axis=1)[:, :_RIVALS].T
            weights = np.take_along_axis(optima.stakes, ranks.T, axis=1).T
            weights = weights * optima.stakes.sum(axis=1) / (weights.sum(axis=0) + 1e-300)
            points = np.vstack([points, *(self.cells.pick(optima.rivals, rank) for rank in ranks)])
            stakes, hit = np.r_[stakes, weights.ravel()], np.r_[hit, np.full(weights.size, 0.5)]
            references = optima.best

        # A stake is shared among the models by how unsure each is of its part of the answer.
        models = [(judge.gp, hit, judge.gp.scatter_variance)]
        for limit in search.beliefs.feasibility.limits:
            gp = limit.posterior
            models.append((gp, np.exp(limit.log_chance(points)), gp.scatter_variance))
        for latent in search.beliefs.feasibility.latents:
            noise = 0.5 * float(np.median(latent.predict(points)[1])) ** 2
            models.append((latent, np.exp(latent.log_mean(points, log_success)), noise))
        unsure = np.array([chance * (1 - chance) for _, chance, _ in models]).clip(0)
        unsure[0] += 1e-3
        for (gp, _, noise), share in zip(models, unsure / unsure.sum(axis=0), strict=True):
            questions = Questions(points, stakes * share, references if gp is judge.gp else None)
            asked.append((gp, questions, noise))
        return asked

    def _challengers(self, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """In each cell the setting that would gain the most, if known to be tolerable, times the
        chance that it is."""
        cells, judge, costs = self.cells, self.judge, self.costs
        now = judge.rate(chosen[:, None]).chance
        cost = np.nan_to_num(costs(chosen[:, None])) if costs else np.zeros_like(now)

        def log_stake(trials: np.ndarray, rows: slice) -> np.ndarray:
            gain = 1.001 - now[rows]
            if costs:
                hoped = costs(trials) - sum(costs.doubts(trials).values())
                gain = gain + now[rows] * PRICE * np.nan_to_num(cost[rows] - hoped, nan=-1)
            chance = judge.rate(trials, rows, margin=0.02).chance
            return np.log(chance * np.maximum(gain, 1e-9) + 1e-300)

        starts = np.stack([chosen, cells.best(log_stake, self.spread)], axis=1)
        points = cells.climb(log_stake, cells.best(log_stake, starts), _SIZES)
        return points, np.exp(cells.values(log_stake, points[:, None])[:, 0]) + 1e-6


class _Doubt:
    """One model's uncertainty about its questions, and what the results of `runs` say of them."""

    def __init__(self, gp: Posterior, questions: Questions, runs: np.ndarray, noise: float) -> None:
        count, references = len(questions.points), questions.references
        _, sd, self.covariance = gp.covariance(np.vstack([questions.points, runs]), runs)
        self.variances, self.count, self.noise = sd**2, count, noise + 1e-9
        if references is not None:  # one for each cell, whose questions repeat in the cells' order
            _, sd, with_runs = gp.covariance(references, runs)
            by_cell = questions.points.reshape(-1, *references.shape).swapaxes(0, 1)
            with_own = gp.covariance(by_cell, references[:, None])[2][..., 0].T
            self.variances[:count] += (sd**2 - 2 * with_own).ravel()
            self.covariance[:count] -= np.tile(with_runs, (len(with_own), 1))
        self.weights = questions.stakes / np.sqrt(self._variances()[:count])

    def worths(self) -> np.ndarray:
        before, of_runs = np.split(self._variances(), [self.count])
        after = before[:, None] - self.covariance[: self.count] ** 2 / (of_runs + self.noise)
        return self.weights @ (np.sqrt(before[:, None]) - np.sqrt(np.maximum(after, 0)))

    def settle(self, run: int) -> None:
        column = self.covariance[:, run]
        gain = column / (max(self.variances[self.count + run], 0) + self.noise)
        self.variances = self.variances - gain * column
        self.covariance = self.covariance - np.outer(gain, column[self.count :])

    def _variances(self) -> np.ndarray:
        return np.maximum(self.variances, 0) + 1e-3 * self.noise


def _costs(search: Search, cells: Cells) -> Costs | None:
    try:
        return Costs(search.beliefs, cells.free) if search.goal.prefer else None
    except UserError:
        if search.discrepancy is None:
            raise
        return None  # a coarse level need not give the preferred output


def _conditions(search: Search) -> list[str]:
    """`per`; for a target, else the parameters that it spreads over, if they leave a setting."""
    space = search.space
    if search.goal.per or search.goal.target is None or len(search.spread_over) == space.dimension:
        return list(search.goal.per)
    return [name for name in space.varied if space.columns([name])[0] in search.spread_over]


def _trial_cells(search: Search) -> Cells:
    """Spread evenly, with as many on the edges of the conditions' ranges as a table has."""
    from scipy.stats import qmc

    names = _conditions(search)
    space = search.space.holding(names)
    even = qmc.Halton(space.dimension, rng=search.rng).random(_CELLS)
    points = space.from_uniform((1.2 * even - 0.1).clip(0, 1))
    if space.constraints:  # which may leave most conditions without any setting
        points[::2] = space.sample(_CELLS // 2, search.rng)
    return Cells(space, points, space.columns(names) if names else [], search.rng)
