"""Other tools' searches behind `ask` and `tell`, each used as its own manual shows."""

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

from edu.benchmark.outside.base import optional
from edu.formulas import Formula

Points = list[dict[str, float]]


class _Peer:
    """Minimizes `output` within `limits`."""

    last_fit: ClassVar[dict[str, Any]] = {"warnings": []}

    def __init__(
        self,
        bounds: Mapping[str, tuple[float, float]],
        output: str,
        derived: Mapping[str, str],
        limits: Mapping[str, tuple[float | None, float | None]],
        seed: int,
    ) -> None:
        self.bounds, self.output, self.limits, self.seed = bounds, output, limits, seed
        self.formulas = {name: Formula(text) for name, text in derived.items()}
        self.runs: list[dict[str, float]] = []
        self.pending: Points = []

    def tell(self, points: Points, values: list[float], outputs: Points) -> None:
        self.runs += [point | run for point, run in zip(points, outputs, strict=True)]
        self.pending = [point for point in self.pending if point not in points]

    def _ends(self) -> Iterator[tuple[str, int, float]]:
        """A limit holds where sign * (value - end) is not above 0."""
        for name, ends in self.limits.items():
            signed = zip((-1, 1), ends, strict=True)
            yield from ((name, sign, end) for sign, end in signed if end is not None)


class QLogNEI(_Peer):
    """BoTorch: its default model of each output, a composite objective and outcome constraints."""

    def ask(self, count: int) -> Points:
        import torch
        from botorch.acquisition import qLogNoisyExpectedImprovement
        from botorch.acquisition.objective import GenericMCObjective
        from botorch.fit import fit_gpytorch_mll
        from botorch.models import SingleTaskGP
        from botorch.optim import optimize_acqf
        from botorch.sampling import SobolQMCNormalSampler
        from gpytorch.mlls import ExactMarginalLogLikelihood

        def table(rows: Points, names: Any) -> torch.Tensor:
            return torch.tensor(
                [[row[name] for name in names] for row in rows], dtype=torch.float64
            )

        torch.manual_seed(1000 * self.seed + len(self.runs) + len(self.pending))
        low, high = torch.tensor(list(self.bounds.values()), dtype=torch.float64).T
        # Its constraints see only outputs, so a limited formula of parameters is modelled as one.
        names = list(dict.fromkeys(n for q in (self.output, *self.limits) for n in self._parts(q)))
        x, y = (table(self.runs, self.bounds) - low) / (high - low), table(self.runs, names)
        model = SingleTaskGP(x, y)
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))

        def value(name: str, samples: torch.Tensor) -> torch.Tensor:
            if name in names:
                return samples[..., names.index(name)]
            known = {part: value(part, samples) for part in self.formulas[name].names}
            return eval(self.formulas[name].text, {"max": torch.maximum}, known)  # our own text

        def excess(name: str, sign: int, end: float) -> Any:
            unit = table(self.runs, [name]).std().clamp_min(1e-12)
            return lambda samples: sign * (value(name, samples) - end) / unit

        unit = table(self.runs, [self.output]).std()
        waiting = (table(self.pending, self.bounds) - low) / (high - low) if self.pending else None
        acquisition = qLogNoisyExpectedImprovement(
            model,
            x,
            sampler=SobolQMCNormalSampler(torch.Size([128])),
            objective=GenericMCObjective(lambda samples, X: -value(self.output, samples) / unit),
            constraints=[excess(*end) for end in self._ends()] or None,
            X_pending=waiting,
        )
        cube = torch.stack([torch.zeros_like(low), torch.ones_like(low)])
        batch, _ = optimize_acqf(
            acquisition,
            cube,
            count,
            num_restarts=5,
            raw_samples=256,
            options={"maxiter": 100},
            retry_on_optimization_warning=False,
        )
        rows = (low + batch * (high - low)).clamp(low, high).tolist()
        self.pending += (points := [dict(zip(self.bounds, row, strict=True)) for row in rows])
        return points

    def _parts(self, name: str) -> list[str]:
        if name not in self.formulas or self.bounds.keys() & self.formulas[name].names:
            return [name]
        return [part for used in self.formulas[name].names for part in self._parts(used)]


class Optuna(_Peer):
    """Optuna's GP sampler, with constraints. It models the final numbers."""

    def ask(self, count: int) -> Points:
        optuna = optional("optuna")
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        space = {
            n: optuna.distributions.FloatDistribution(*ends) for n, ends in self.bounds.items()
        }
        sampler = optuna.samplers.GPSampler(
            seed=1000 * self.seed + len(self.runs) + len(self.pending),
            n_startup_trials=1,
            deterministic_objective=True,
        )
        study = optuna.create_study(sampler=sampler)
        for run in self.runs:
            excess = {f"{n}{sign}": sign * (run[n] - end) for n, sign, end in self._ends()}
            study.add_trial(
                optuna.trial.create_trial(
                    params={name: run[name] for name in space},
                    distributions=space,
                    value=run[self.output],
                    constraints=excess,
                )
            )
        for point in self.pending:
            study.enqueue_trial(point)
            study.ask(space)
        self.pending += (points := [study.ask(space).params for _ in range(count)])
        return points


PEERS = {"qlognei": QLogNEI, "optuna": Optuna}
