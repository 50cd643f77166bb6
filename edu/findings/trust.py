"""Whether the surrogate's predictions deserve belief, going by leave-one-out errors."""

from dataclasses import dataclass

import numpy as np

from edu.findings.findings import Findings

LEAST_EXPLAINED = 0.5
LEAST_COVERED = 0.8
LEAST_RUNS = 10
HARMLESS = 0.05  # in epsilons: so small an error misleads nobody, whatever the error bar


@dataclass(frozen=True)
class Trust:
    runs: int
    explained: float
    """The share of the results' variance that predictions from the other runs explain."""
    covered: float
    """The share of results within two standard deviations of their prediction."""
    median_error: float
    doubts: list[str]

    @property
    def warning(self) -> str:
        return f"Do not trust the surrogate yet: {'; '.join(self.doubts)}." if self.doubts else ""


def assess(findings: Findings) -> Trust:
    return trust_of(findings, findings.output.name)


def trust_of(findings: Findings, name: str) -> Trust:
    """Of any output or formula. Only the objective has a tolerance to be held against."""
    is_objective = name == findings.output.name and not findings.config.is_sweep
    table = findings.left_out if is_objective else findings.surrogate.leave_one_out(name)
    observed, mean, sd = table[["observed", "mean", "sd"]].dropna().to_numpy().T
    if len(observed) < 3 or not np.ptp(observed):
        return Trust(len(observed), 0.0, 0.0, np.nan, ["too few fine runs have tested it"])
    errors, scale = np.abs(observed - mean), np.ptp(observed)
    explained = float(1 - np.mean((errors / scale) ** 2) / np.var(observed / scale))
    covered = float(np.mean(errors <= 2 * sd))
    median_error = float(np.median(errors))

    doubts, epsilon = [], findings.goal.epsilon if is_objective else scale / 100
    if len(observed) < max(LEAST_RUNS, 2 * len(findings.varied)):
        doubts.append(f"{len(observed)} successful runs are too few to test it")
    # After coarse runs, the fine ones are all near the goal, and differ by little but scatter.
    if not (explained >= LEAST_EXPLAINED or findings.coarse):
        share = f"only {explained:.0%}" if explained > 0 else "none"
        doubts.append(f"it explains {share} of the variation between runs")
    if np.mean(errors <= np.maximum(2 * sd, HARMLESS * epsilon)) < LEAST_COVERED:
        doubts.append(
            f"it is too sure of itself, with {covered:.0%} of results inside its error bars "
            "where 95% should be"
        )
    if is_objective and median_error > epsilon:
        error = findings.output.in_words(median_error)
        doubts.append(f"its typical error, {error}, is larger than the tolerance")
    return Trust(len(observed), explained, covered, median_error, doubts)
