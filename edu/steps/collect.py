"""The collect step: results.csv, results.nc and basket.csv, all views of the facts."""

from io import BytesIO
from typing import Any

from edu.campaign.config import OWN_COLUMNS
from edu.campaign.store import views
from edu.campaign.store.campaign import Campaign
from edu.campaign.store.runs import Run, caveat, read_runs
from edu.files import read_bytes, replace_file
from edu.steps.propose import informed_optimizer, is_good_enough

TABLES = ("results.csv", "results.nc", "basket.csv")
CASES = "cases.csv"  # with operating points
FRONT = "front.csv"  # with a trade-off
REPORT = "report.html"
_OUTDATED = (
    b'<body><p id="outdated" role="alert" style="background:#fc3;color:#000;padding:1em;margin:0">'
    b"The campaign has changed since this page was made. <code>edu report</code> renews it.</p>"
)


def finished_runs(campaign: Campaign) -> list[Run]:
    return [run for run in read_runs(campaign) if run.status != "pending"]


def tables_of(campaign: Campaign) -> tuple[str, ...]:
    config = campaign.config
    return (*TABLES, *[CASES] * bool(config.operating), *[FRONT] * bool(config.objective.pareto))


def tables_are_current(campaign: Campaign) -> bool:
    exist = all((campaign.directory / name).exists() for name in tables_of(campaign))
    return exist and views.is_current(campaign, views.TABLES)


class Columns:
    """The columns of a table of runs."""

    def __init__(self, campaign: Campaign, runs: list[Run]) -> None:
        config, self._owner = campaign.config, campaign.config.operating.owner
        self.parameters = list(
            dict.fromkeys([*config.parameters, *(name for run in runs for name in run.params)])
        )
        names = [*config.objective.names, *(name for run in runs for name in run.outputs)]
        names = sorted([*names, *config.derived], key=lambda name: name in config.derived)
        has_levels = config.coarse or any(run.fidelity != "fine" for run in runs)
        is_marked = {"stale": any(run.stale for run in runs), "fidelity": has_levels}
        self.marks = [name for name in is_marked if is_marked[name] and name not in self.parameters]
        taken = {*OWN_COLUMNS, *self.marks, *self.parameters}
        self.outputs = {name: f"output_{name}" if name in taken else name for name in names}
        judged = config.objective.as_goal().names if config.varies else ()
        self.worst = {name: f"worst_{name}" for name in judged}
        for name in self.worst:
            while self.worst[name] in {*taken, *self.outputs.values()}:
                self.worst[name] += "_"
        self.names = [
            "case", "batch", "status", *self.parameters, *self.outputs.values(),
            *self.worst.values(), "objective", "tolerable", "source", *self.marks,
        ]  # fmt: skip
        self.units = {name: parameter.unit for name, parameter in config.parameters.items()}
        for run in runs:
            self.units |= {self.outputs[n]: u for n, u in run.units.items() if n in self.outputs}
        self.units |= {x: self.units.get(self.outputs.get(n, n), "") for n, x in self.worst.items()}
        self.units["objective"] = self.units.get(self.outputs.get(config.objective.output, ""), "")

    def row(self, run: Run) -> dict[str, Any]:
        cells = {name: getattr(run, name) for name in (*OWN_COLUMNS, *self.marks)} | run.params
        if run.cases:  # an imported point may lack a case, whose settings are then only borrowed
            cells = {n: x for n, x in cells.items() if self._owner(n) in ("", *run.cases)}
        cells |= {self.outputs[name]: value for name, value in run.outputs.items()}
        cells |= {self.worst[name]: value for name, value in run.worst.items()}
        return {name: cells.get(name) for name in self.names}


def _case_table(campaign: Campaign, runs: list[Run]) -> tuple[list[str], list[dict[str, Any]]]:
    """The columns and the rows of the finished cases, by their plain names."""
    config = campaign.config
    cases = [(p, case) for run in runs for p, case in run.cases.items() if case.status != "pending"]
    own = ["case", "operating_point", "batch", "status"]
    params = [
        name for part in config.operating.names for name in config.at("fine", part).parameters
    ]
    last = ["source", *["fidelity"] * any(case.fidelity != "fine" for _, case in cases)]
    taken = {*OWN_COLUMNS, *own, *params, *last}
    outputs = {n: f"output_{n}" if n in taken else n for _, case in cases for n in case.outputs}
    rows = [
        {name: getattr(case, name, part) for name in own + last}
        | config.params_of(part, case.params)
        | {outputs[name]: value for name, value in case.outputs.items()}
        for part, case in cases
    ]
    names = list(dict.fromkeys([*own, *params, *outputs.values(), *last]))
    return names, [{name: row.get(name) for name in names} for row in rows]


def basket_runs(campaign: Campaign, runs: list[Run]) -> list[Run]:
    if not any(run.tolerable for run in runs):
        return []
    optimizer, told = informed_optimizer(campaign, runs)
    return [told[position] for position in optimizer.basket().index]


def collect(campaign: Campaign) -> list[Run]:
    """Rebuild the tables, and return the basket."""
    from edu.tables import write_csv

    grounds = views.grounds(campaign)
    _judge_by_models(campaign, grounds)
    everything = read_runs(campaign)
    runs = [run for run in everything if run.status != "pending"]
    if campaign.config.operating:
        write_csv(campaign.directory / CASES, *_case_table(campaign, everything))
    columns = Columns(campaign, runs)
    rows = [columns.row(run) for run in runs]
    write_csv(campaign.directory / "results.csv", columns.names, rows)
    replace_file(campaign.directory / "results.nc", _netcdf(campaign, runs, columns, rows))
    if campaign.config.objective.pareto:
        front = [row for run, row in zip(runs, rows, strict=True) if run.on_front]
        write_csv(campaign.directory / FRONT, columns.names, front)
    basket = basket_runs(campaign, runs)
    write_csv(campaign.directory / "basket.csv", columns.names, [columns.row(r) for r in basket])
    views.note(campaign, views.TABLES, grounds)
    page = (
        b""
        if grounds in views.noted(campaign, views.REPORT)
        else read_bytes(campaign.directory / REPORT)
    )
    if page and _OUTDATED not in page:
        replace_file(campaign.directory / REPORT, page.replace(b"<body>", _OUTDATED, 1))
        views.note(campaign, views.REPORT, "")
    return basket


def _judge_by_models(campaign: Campaign, grounds: str) -> None:
    """Note what only a model knows: the worst in a run's box, the best at its conditions, and
    whether a stop rule that has ended the campaign still holds."""
    goal, varies = campaign.config.objective.as_goal(), campaign.config.varies
    endings = views.noted(campaign, views.ENDING)
    has_ended = any(endings.values()) and grounds not in endings
    if not (varies or goal.is_relative or has_ended):
        return
    optimizer, told = informed_optimizer(campaign, finished_runs(campaign))
    if varies:
        worst = {told[n].case: row.dropna().to_dict() for n, row in optimizer.worst().iterrows()}
        views.note(campaign, views.WORST, views.goal_grounds(campaign), worst)
    if goal.is_relative:
        best = optimizer.best_possible().dropna()
        losses = {told[n].case: float(goal.loss(value)) for n, value in best.items()}
        views.note(campaign, views.OPTIMA, views.goal_grounds(campaign), losses)
    if has_ended:
        is_good_enough(campaign, optimizer, grounds)


def netcdf_name(name: str) -> str:
    """netCDF reads a slash as a group."""
    return name.replace("/", "_")


def _netcdf(
    campaign: Campaign, runs: list[Run], columns: Columns, rows: list[dict[str, Any]]
) -> bytes:
    """As xarray would write it, whose import takes longer than all the rest of this step."""
    import h5netcdf
    import h5py
    import numpy as np

    types = {"case": int, "batch": int, "status": str, "source": str, "tolerable": bool}
    words = {name for row in rows for name, cell in row.items() if isinstance(cell, str)}
    rows = [row | {name: "" for name in words if row[name] is None} for row in rows]
    types |= dict.fromkeys(words, str)
    types |= {name: bool if name == "stale" else str for name in columns.marks}
    objective = campaign.config.objective.model_dump(
        exclude_none=True, exclude={"limits", "per", "prefer", "pareto"}
    )
    objective = {} if campaign.config.is_sweep else objective
    with h5netcdf.File(content := BytesIO(), "w") as file:
        file.attrs.update(title=campaign.config.name, comment=caveat(campaign, runs), **objective)
        file.dimensions["case"] = len(rows)
        for name in columns.names:
            kind = types.get(name, float)
            stored = {str: h5py.string_dtype(), bool: np.int8}.get(kind, kind)
            values = np.array([row[name] for row in rows], dtype=kind).astype(stored)
            fill = np.nan if kind is float else None
            variable = file.create_variable(
                netcdf_name(name), ["case"], stored, values, fillvalue=fill
            )
            variable.attrs.update({"dtype": "bool"} if kind is bool else {})
            variable.attrs.update({"units": unit} if (unit := columns.units.get(name)) else {})
    return content.getvalue()
