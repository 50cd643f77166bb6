"""Rows that are computed from the others, such as a closing row of averages, and are no runs."""

import math
import statistics
from collections.abc import Callable, Mapping, Sequence

Numbers = Mapping[str, float]

_STATISTICS: list[Callable[[list[float]], float]] = [
    statistics.fmean, statistics.median, math.fsum, min, max, len,
    statistics.pstdev, statistics.stdev, statistics.variance, statistics.pvariance,
    lambda column: max(column) - min(column),
    lambda column: statistics.stdev(column) / math.sqrt(len(column)),
    lambda column: statistics.quantiles(column, method="inclusive")[0],
    lambda column: statistics.quantiles(column, method="inclusive")[2],
]  # fmt: skip


def sums_up(row: Numbers, others: Sequence[Numbers], only_mean: bool = False) -> bool:
    """Whether one statistic of the other rows gives each number of this one, but for rounding."""
    columns = {
        name: [other[name] for other in others if math.isfinite(other.get(name, math.nan))]
        for name, value in row.items()
        if math.isfinite(value)
    }
    if not columns or min(map(len, columns.values())) < 2:
        return False
    return any(
        all(_rounds_to(statistic(column), row[name]) for name, column in columns.items())
        for statistic in _STATISTICS[: 1 if only_mean else None]
    )


def _rounds_to(exact: float, shown: float) -> bool:
    decimals = next((n for n in range(15) if round(shown, n) == shown), 15)
    return abs(exact - shown) <= max(0.5001 * 10**-decimals, 1e-8 * abs(exact))
