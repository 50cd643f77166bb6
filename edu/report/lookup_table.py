"""The feed-forward table as it is handed over: CSV, netCDF, JSON and a picture in the terminal."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from edu.files import replace_file
from edu.report.feedforward import Grid
from edu.report.findings import Findings
from edu.report.quantities import counted
from edu.report.trust import assess
from edu.status.summary import aligned
from edu.steps.collect import netcdf_name
from edu.tables import write_csv

# Each verdict, and the least chance of being tolerable that earns it.
VERDICTS = {"good": 0.8, "uncertain": 0.5, "no good setting": 0.0}
OUTSIDE = "outside the limits"


def verdict(chance: float) -> str:
    return next((name for name, least in VERDICTS.items() if chance >= least), OUTSIDE)


class LookupTable:
    def __init__(self, findings: Findings, grid: Grid, where: Sequence[str] = ()) -> None:
        self.findings, self.grid, self.where = findings, grid, list(where)
        self.chances = grid.predicted["p_tolerable"].to_numpy()
        self.verdicts = [verdict(chance) for chance in self.chances]
        self.notes = [note for note in (assess(findings).warning, findings.caveat) if note]

        output = findings.output
        source = f"predicted ({findings.mark})" if findings.mark else "predicted"
        self.columns = {name: values.to_numpy() for name, values in grid.settings.items()}
        self.units = {name: quantity.unit for name, quantity in findings.parameters.items()}
        for name, values, unit in (
            (f"predicted_{output.name}", grid.predicted["mean"], output.unit),
            ("predicted_sd", grid.predicted["sd"], output.unit),
            ("p_tolerable", self.chances, ""),
            ("p_success", grid.predicted["p_success"], ""),
            ("verdict", self.verdicts, ""),
            ("source", [source] * len(self.verdicts), ""),
        ):
            while name in self.columns:
                name = f"lookup_{name}"
            self.columns[name], self.units[name] = np.asarray(values), unit

    def rows(self) -> list[dict[str, Any]]:
        whole = {name for name, span in self.findings.spans.items() if span.integer}

        def cell(name: str, value: Any) -> Any:
            if isinstance(value, float) and not np.isfinite(value):
                return None
            return int(value) if name in whole else value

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
            "notes": self.notes,
        }

    def text(self) -> str:
        counts = Counter(self.verdicts)
        tally = ", ".join(f"{counts[v]} {v}" for v in (*VERDICTS, OUTSIDE) if counts[v])
        summary = (
            f"Predicted, not simulated. {counted(len(self.verdicts), 'cell')}: {tally}.\n"
            f"Good means a chance of {VERDICTS['good']:.0%} or more that {self.findings.criterion}."
        )
        return "\n".join([summary, *self._chance_map(), *self.notes])

    def _chance_map(self) -> list[str]:
        """The chances of a two-parameter grid that is small enough to read."""
        axes = self.grid.axes
        if len(axes) != 2 or max(map(len, axes.values())) > 15:
            return []
        (across, columns), (up, rows) = axes.items()
        percents = [str(int(100 * p)) if np.isfinite(p) else "-" for p in self.chances]
        table = [[f"{up} \\ {across}", *(f"{value:.4g}" for value in columns)]]
        table += [[f"{rows[i]:.4g}", *percents[i :: len(rows)]] for i in reversed(range(len(rows)))]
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
                    else (dimensions, v.reshape(shape))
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
