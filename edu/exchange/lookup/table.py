"""The feed-forward table as it is handed over: CSV, netCDF, JSON and a picture in the terminal."""

import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from edu.errors import UserError
from edu.exchange.lookup.grid import Grid
from edu.files import replace_file
from edu.findings.findings import Findings
from edu.findings.quantities import counted
from edu.findings.trust import assess
from edu.search.answers.table import OUTSIDE, VERDICTS
from edu.status.summary import aligned
from edu.steps.collect import netcdf_name
from edu.tables import write_csv

# After the released columns; the first two are there only with `objective.prefer`.
MORE = ("preferred", "saved", "p_run", "p_between", "jump", "filled")


class LookupTable:
    def __init__(
        self,
        findings: Findings,
        grid: Grid,
        where: Sequence[str] = (),
        max_step: Mapping[str, float] | None = None,
    ) -> None:
        self.max_step = dict(max_step or {})
        self.findings, self.grid, self.where = findings, grid, list(where)
        self.chances = grid.predicted["p_tolerable"].to_numpy()
        self.verdicts = grid.predicted["verdict"].tolist()
        self.good = grid.predicted[grid.predicted["verdict"] == "good"]
        is_early = (self.chances >= VERDICTS["good"]).sum() > len(self.good)
        early = "No cell is good yet: a best setting takes seven runs for each parameter."
        notes = early * bool(is_early), assess(findings).warning, findings.caveat
        self.notes = [note for note in notes if note]

        output = findings.output
        source = f"predicted ({findings.mark})" if findings.mark else "predicted"
        self.columns = {name: values.to_numpy() for name, values in grid.settings.items()}
        self.units = {name: quantity.unit for name, quantity in findings.parameters.items()}
        units = dict.fromkeys(MORE[:2], findings.preferred.unit) if findings.preferred else {}
        more = [name for name in MORE if name in grid.predicted]
        for name, values, unit in (
            (f"predicted_{output.name}", grid.predicted["mean"], output.unit),
            ("predicted_sd", grid.predicted["sd"], output.unit),
            *(
                (f"worst_{output.name}", grid.predicted[n], output.unit)
                for n in ["worst"]
                if n in grid.predicted
            ),
            ("p_tolerable", self.chances, ""),
            ("p_success", grid.predicted["p_success"], ""),
            ("verdict", self.verdicts, ""),
            ("source", [source] * len(self.verdicts), ""),
            *((name, grid.predicted[name], units.get(name, "")) for name in more),
            *((f"predicted_{n}", x, findings.quantity(n).unit) for n, x in self._limited().items()),
        ):
            while name in self.columns:
                name = f"lookup_{name}"
            self.columns[name], self.units[name] = np.asarray(values), unit

    def _limited(self) -> dict[str, np.ndarray]:
        findings, settings = self.findings, self.grid.settings
        is_set = np.isfinite(self.chances)
        found = {}
        for name in (name for name in findings.goal.limits if name != findings.output.name):
            found[name] = np.full(len(settings), np.nan)
            with warnings.catch_warnings(action="ignore"), suppress(UserError):  # no run has it
                found[name][is_set] = findings.surrogate.predict(settings[is_set], output=name)[
                    "mean"
                ]
        return found

    def rows(self) -> list[dict[str, Any]]:
        spans = self.findings.spans

        def cell(name: str, value: Any) -> Any:
            if value is None or (isinstance(value, float) and not np.isfinite(value)):
                return None
            return spans[name].read(value) if name in spans else value

        lists = [[cell(name, v) for v in values.tolist()] for name, values in self.columns.items()]
        return [dict(zip(self.columns, row, strict=True)) for row in zip(*lists, strict=True)]

    def write(self, csv: Path, netcdf: Path) -> None:
        content = self._netcdf()
        write_csv(csv, list(self.columns), self.rows())
        replace_file(netcdf, content)

    def to_dict(self) -> dict[str, Any]:
        return {
            "kind": "predicted",
            "grid": list(self.grid.axes),
            "cells": self.rows(),
            "units": {name: unit for name, unit in self.units.items() if unit},
            "notes": [*self.notes, *filter(None, [self.mending])],
        }

    @property
    def tally(self) -> str:
        counts = Counter(self.verdicts)
        each = ", ".join(f"{counts[v]} {v}" for v in (*VERDICTS, OUTSIDE) if counts[v])
        return f"{counted(len(self.verdicts), 'cell')}: {each}."

    @property
    def saving(self) -> str:
        """What the preference gains over an indifferent choice; empty if that is unknown."""
        quantity, prefer = self.findings.preferred, self.findings.goal.prefer
        if not (quantity and prefer and "saved" in self.good and self.good["saved"].notna().any()):
            return ""
        value, saved = self.good["preferred"].mean(), self.good["saved"].mean()
        plain = value + prefer.sign * saved
        shown = replace(quantity, resolution=max(abs(value), abs(plain)) / 200)
        return (
            f"{quantity.name} {'averages' if len(self.good) > 1 else 'is'} {shown.in_words(value)} "
            f"in the good {'cells' if len(self.good) > 1 else 'cell'}, against "
            f"{shown.in_words(plain)} over all tolerable settings: the preference "
            f"{'saves' if prefer.sign > 0 else 'gains'} {shown.in_words(saved)}."
        )

    @property
    def mending(self) -> str:
        """What was filled in, and what a limit on the step costs."""
        predicted, said = self.grid.predicted, []
        if count := int(predicted["filled"].sum()):
            cells = counted(count, "cell")
            said.append(f"{cells} with no good setting took the neighbours', marked `filled`.")
        if self.max_step:
            parameters, free = self.findings.parameters, predicted["p_free"] >= VERDICTS["good"]
            most = " and ".join(
                f"{n} by {parameters[n].in_words(x)}" for n, x in self.max_step.items()
            )
            now = predicted["p_tolerable"] >= VERDICTS["good"]
            said.append(
                f"Between neighbours, the table changes {most} at most. With that limit "
                f"{now.sum()} cells are likely to be tolerable, and without it {free.sum()}."
            )
            if (quantity := self.findings.preferred) and (both := predicted[now & free]).size:
                means = (f"{both[name].mean():.4g}" for name in ("preferred", "preferred_free"))
                said.append("In both, {} averages {} against {}.".format(quantity.name, *means))
        return " ".join(said)

    @cached_property
    def pairs(self) -> pd.DataFrame:
        """`Optimizer.between`: neighbouring good cells, and the point midway between them."""
        settings, verdicts = self.grid.settings, self.grid.predicted["verdict"]
        frame = settings.assign(**{"table_" * ("verdict" in settings) + "verdict": verdicts})
        return self.findings.surrogate.between(frame, list(self.grid.axes))

    @property
    def interpolation(self) -> str:
        if not self.grid.axes or self.pairs.empty:
            return ""
        jumps, count = self.pairs["jump"], len(self.pairs)
        good = (self.pairs["p_tolerable"] >= VERDICTS["good"]) & ~jumps
        said = f"Of {counted(count, 'point')} midway between good cells, {good.sum():,} are good."
        if jumps.any():
            return f"{said} The table jumps at {jumps.sum():,}: do not interpolate there."
        return f"{said} The table has no jump."

    def text(self) -> str:
        criterion = self.findings.criterion
        lines = [
            f"Predicted, not simulated. {self.tally}",
            f"Good means a chance of {VERDICTS['good']:.0%} or more that {criterion}.",
            *self._chance_map(),
            self.saving,
            self.mending,
            self.interpolation,
            *self.notes,
        ]
        return "\n".join(filter(None, lines))

    def _chance_map(self) -> list[str]:
        """The chances of a two-parameter grid that is small enough to read."""
        axes = self.grid.axes
        if len(axes) != 2 or max(map(len, axes.values())) > 15:
            return []
        (across, columns), (up, rows) = axes.items()
        percents = [str(int(100 * p)) if np.isfinite(p) else "-" for p in self.chances]
        table = [[f"{up} \\ {across}", *map(_short, columns)]]
        table += [[_short(rows[i]), *percents[i :: len(rows)]] for i in reversed(range(len(rows)))]
        return [f"\nThe chance, in percent, at each cell's best setting:\n{aligned(table)}\n"]

    def _netcdf(self) -> bytes:
        import xarray as xr

        axes = self.grid.axes
        dimensions, shape = list(map(netcdf_name, axes)), [len(axis) for axis in axes.values()]
        variables = {
            netcdf_name(name): (
                *(
                    (netcdf_name(name), axes[name])
                    if name in axes
                    else (dimensions, _storable(v).reshape(shape))
                ),
                {"units": self.units[name]} if self.units[name] else {},
            )
            for name, v in self.columns.items()
        }
        attributes = {
            "title": f"{self.findings.config.name}: feed-forward table",
            "comment": " ".join(["Predicted by a surrogate, not simulated.", *self.notes]),
            "tolerable_when": self.findings.criterion,
            "limits": "; ".join([*self.where, *self.findings.config.constraints]),
        }
        return bytes(xr.Dataset(variables, attrs=attributes).to_netcdf(engine="h5netcdf"))


def _short(value: Any) -> str:
    return value if isinstance(value, str) else f"{value:.4g}"


def _storable(values: np.ndarray) -> np.ndarray:
    """A column of words has NaN in a cell that has no setting."""
    if values.dtype != object:
        return values
    return np.array([value if isinstance(value, str) else "" for value in values])
