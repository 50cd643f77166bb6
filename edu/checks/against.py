"""What the campaign would make of a case that the user ran by hand, and from where."""

import json
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from edu.campaign.store.campaign import Campaign
from edu.checks.campaign import Findings
from edu.errors import UserError
from edu.exchange.by_hand import read_by_hand
from edu.solvers.base import Reading, Verdict
from edu.templates.template import Template
from edu.text import read_text


@dataclass(frozen=True)
class Output:
    value: float | None
    unit: str
    origin: str
    """Where the value came from, or why there is none."""
    is_curve: bool = False


@dataclass(frozen=True)
class Trial:
    folder: str
    finished: bool
    verdict: str
    status: str
    outputs: dict[str, Output]

    def lines(self) -> list[str]:
        lines = [f"{self.folder}: {self.verdict}"]
        for name, output in self.outputs.items():
            value = (
                "has no value" if output.value is None else f"= {output.value:.10g} {output.unit}"
            )
            value = "is a curve" if output.is_curve else value
            lines += [f"  {name} {value}".rstrip(), f"      {output.origin}"]
        return [*lines, f"The campaign would record it as {self.status}."]


def check_against(
    campaign: Campaign, folder: Path, findings: Findings, log: Path | None = None
) -> Trial:
    if not folder.is_dir():
        raise UserError(f"--against: {folder} is not a folder. Give that of a case that has run.")
    is_one_of_several = bool(campaign.config.operating)
    campaign = campaign.at("fine", _operating_point(campaign, folder))
    config = campaign.config
    verdict, reading = read_by_hand(campaign, folder, log)
    values, reasons = config.formulas.apply(
        _params(campaign, folder), reading.outputs, reading.curves | campaign.data
    )
    declared = getattr(config.simulator, "outputs", {})
    units = reading.units | {name: each.unit for name, each in config.derived.items()}
    origins = reading.origins | {n: f"the formula {x.formula}" for n, x in config.derived.items()}
    named = config.objective.names[:1] * (not is_one_of_several)
    outputs = {
        name: Output(
            values.get(name),
            units.get(name, ""),
            reasons.get(name) or origins.get(name) or _no_origin(name, reading),
            name in reading.curves,
        )
        for name in [*named, *config.used_outputs, *declared, *values, *reasons]
    }

    is_finished = verdict.state == "finished"
    status = reading.status if is_finished else "unfinished, and start it again"
    if not is_finished:
        findings.faults.append(f"{folder} would not count as finished: {verdict.reason}")
    if reading.status == "failed":
        findings.faults.append(f"{folder} cannot be read: {reading.reason}")
    elif reading.status == "misfire":
        findings.warnings.append(f"{folder} is a misfire: {reading.reason}")
    else:
        findings.warnings += [
            f"{name} has no value: {output.origin}"
            for name, output in outputs.items()
            if output.value is None and name not in reading.curves
        ]
    if config.simulator.after:
        findings.warnings.append(f"simulator.after was not run in {folder}: run it there first.")
    return Trial(str(folder), is_finished, _in_words(verdict), status, outputs)


def _operating_point(campaign: Campaign, folder: Path) -> str:
    """By the ending of the folder's name, or else the first."""
    names = campaign.config.operating.names or [""]
    return next((name for name in names if folder.resolve().name.endswith(name)), names[0])


def _no_origin(name: str, reading: Reading) -> str:
    if name in reading.outputs:
        return "the solver does not say from where"
    return reading.reason or "the solver's files do not give it"


def _in_words(verdict: Verdict) -> str:
    if verdict.state != "finished":
        return f"the run does not count as finished: {verdict.reason}"
    if verdict.is_proven:
        return "the run counts as finished, as its own files show."
    return "the run counts as finished, if its command ended with status 0. No file proves it."


def _params(campaign: Campaign, folder: Path) -> dict[str, object]:
    """As far as they can be told. Only formulas need them."""
    config, template = campaign.config, campaign.template_folder
    params: dict[str, object] = {n: p.choices[0] for n, p in config.ranges.items() if p.is_fixed}
    with suppress(ValueError, TypeError):
        if (folder / "params.json").exists():
            params |= dict(json.loads(read_text(folder / "params.json")))
        elif config.derived and template:
            inputs = Template(template, config.simulator.verbatim)
            params |= campaign.solver().parameters_of(folder, inputs)[0]
    return params
