"""From a grid and the limits of the day to the cells that `Optimizer.table` fills."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from edu.errors import UserError
from edu.exchange.lookup.where import Condition
from edu.findings.findings import Findings
from edu.findings.quantities import sweep
from edu.space.space import LinearLimit, Parameter

MOST_CELLS = 20_000


@dataclass(frozen=True)
class Grid:
    axes: dict[str, np.ndarray]
    settings: pd.DataFrame
    """Every parameter, one row a cell. Where the limits leave none, only the axes have values."""
    predicted: pd.DataFrame
    """The other columns of `Optimizer.table` for those rows."""


def solve_grid(
    findings: Findings,
    steps: Mapping[str, int],
    conditions: Sequence[Condition] = (),
    advance: Callable[[int, int], None] | None = None,
    at: Mapping[str, Sequence[Any]] | None = None,
    max_step: Mapping[str, float] | None = None,
) -> Grid:
    """`steps` is the number of values along each of the grid's parameters, unless `at` has them."""
    _refuse_unusable(findings, steps, conditions)
    own = [Condition.of(limit) for limit in findings.config.space().linear]
    left = {
        name: _narrowed(name, span, [*conditions, *own]) for name, span in findings.spans.items()
    }
    axes = {name: (at or {}).get(name) or sweep(left[name], count) for name, count in steps.items()}
    for name, value in ((n, x) for n in at or () for x in axes[n] if not left[n].allows(x)):
        raise UserError(f"--at: {name} cannot be {value}, as it is {left[name].describe()}.")
    pinned = {name: span.choices[0] for name, span in left.items() if span.is_fixed}
    for name in findings.goal.per:
        if name not in axes and name not in pinned:
            raise UserError(
                f"--grid: {name} is a condition (objective.per), so the table cannot choose it. "
                f'Add it to --grid, or fix it with --where "{name}=...".'
            )
    cells = [pinned | dict(zip(axes, cell, strict=True)) for cell in product(*axes.values())]
    limits = _limits(findings.spans, left, conditions, held=list(cells[0]))
    table = findings.surrogate.table(
        cells, where=limits, progress=advance, max_step=max_step, fill=True
    )

    names = list(dict.fromkeys([*axes, *findings.spans]))
    predicted = table.drop(columns=names).rename(columns=lambda name: name.removeprefix("table_"))
    return Grid({name: np.array(axis) for name, axis in axes.items()}, table[names], predicted)


def _refuse_unusable(
    findings: Findings, steps: Mapping[str, int], conditions: Sequence[Condition]
) -> None:
    spans = findings.spans
    counts = [len(spans[name].choices) if spans[name].is_words else n for name, n in steps.items()]
    if math.prod(counts) > MOST_CELLS:
        raise UserError(f"--grid: that is more than {MOST_CELLS:,} cells. Lower --steps.")
    for condition in conditions:
        if not condition.coefficients.keys() <= spans.keys():
            raise UserError(
                f"--where {condition.text!r}: with --grid, a limit may only name parameters. "
                "Put a limit on an output under objective.limits in the campaign file."
            )


def _narrowed(name: str, span: Parameter, conditions: Sequence[Condition]) -> Parameter:
    """What the limits on this parameter alone leave of it. That may be a single value."""
    own = [condition for condition in conditions if list(condition.coefficients) == [name]]
    if not own:
        return span
    if span.choices:
        holds = np.all([each.holds({name: np.array(span.choices)}) for each in own], axis=0)
        if kept := [choice for choice, ok in zip(span.choices, holds, strict=True) if ok]:
            return Parameter(values=kept, log=span.log)
    else:
        low, high = _ends(name, span, own)
        if low < high:
            return replace(span, low=low, high=high)
        if low == high:
            return Parameter(value=span.read(low))
    raise UserError(
        f"--where: no value of {name} ({span.describe()}) keeps to "
        f"{' and '.join(condition.text for condition in own)}. Loosen a limit."
    )


def _ends(name: str, span: Parameter, conditions: Sequence[Condition]) -> tuple[float, float]:
    low, high = span.low, span.high
    for condition in conditions:
        factor = condition.coefficients[name]
        end = condition.bound / factor + 0.0
        if condition.relation == "<":
            end -= math.copysign(1e-7 * max(span.high - span.low, 1e-3 * abs(end)), factor)
        if factor > 0 or condition.relation == "=":
            high = min(high, end)
        if factor < 0 or condition.relation == "=":
            low = max(low, end)
    if span.integer:
        return float(np.ceil(round(low, 9))), float(np.floor(round(high, 9)))
    return low, high


def _limits(
    spans: Mapping[str, Parameter],
    left: Mapping[str, Parameter],
    conditions: Sequence[Condition],
    held: Sequence[str],
) -> list[LinearLimit]:
    """The conditions that the cells do not keep to by themselves, with no strict one."""
    limits = []
    for name, span in left.items():
        if name not in held and span.low > spans[name].low:
            limits.append(LinearLimit({name: -1.0}, -span.low, f"{name} >= {span.low:g}"))
        if name not in held and span.high < spans[name].high:
            limits.append(LinearLimit({name: 1.0}, span.high, f"{name} <= {span.high:g}"))
    for each in conditions:
        if len(factors := each.coefficients) > 1:
            reach = sum(
                abs(f) * (spans[name].high - spans[name].low) for name, f in factors.items()
            )
            bound = each.bound - 1e-7 * reach * (each.relation == "<")
            limits.append(LinearLimit(factors, bound, each.text, equal=each.relation == "="))
    return limits
