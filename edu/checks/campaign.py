"""Finding what would fail before any CPU hour is spent, and what the campaign will cost."""

import itertools
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from edu.campaign.config import PREPARE, JobNeeds, Variant
from edu.campaign.store.campaign import Campaign, Point
from edu.campaign.store.case import Case
from edu.errors import UserError
from edu.execution.preparing import withheld
from edu.files import replace_file, to_json
from edu.schedulers.base import Remark, Scheduler
from edu.steps.propose import informed_optimizer
from edu.steps.render import context_for
from edu.steps.simulate import job_for
from edu.templates.template import Template

MAX_CORNERS = 32


@dataclass
class Findings:
    passed: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)


def corners(campaign: Campaign) -> list[Point]:
    """The allowed corners of the space, a sample of them if they are many, and an inner point."""
    space, rng = campaign.config.space(), np.random.default_rng(0)
    size = space.dimension
    if 2**size <= MAX_CORNERS:
        unit = np.array(list(itertools.product((0.0, 1.0), repeat=size)))
    else:
        unit = np.vstack([np.zeros(size), np.ones(size), rng.integers(2, size=(MAX_CORNERS, size))])
    unit = np.unique(space.snap(unit), axis=0)
    points = space.from_unit(np.vstack([space.sample(1, rng), unit[space.feasible(unit)]]))
    # Each word may choose other files or settings, so none is left untried.
    return points + [
        {**points[0], name: value}
        for name, values in campaign.config.choices.items()
        for value in values
        if isinstance(value, str) and all(point[name] != value for point in points)
    ]


def by_variant(
    campaign: Campaign, findings: Findings, check: Callable[[Variant, Findings], object]
) -> None:
    """What holds for all cases is said once, and the rest with its variant's name."""
    found = {variant: Findings() for variant in campaign.variants}
    for variant, own in found.items():
        check(variant, own)
    cases = [
        own for (fidelity, part), own in found.items() if fidelity == "fine" and part != PREPARE
    ]
    for kind, said in vars(findings).items():
        for variant, own in found.items():
            for line in getattr(own, kind):
                is_general = all(line in getattr(each, kind) for each in cases)
                if kind == "passed" and variant.fidelity == "coarse":
                    continue
                said += [x for x in [line if is_general else variant.titled(line)] if x not in said]


def check_cases(campaign: Campaign, findings: Findings) -> None:
    by_variant(campaign, findings, partial(_check_variant, campaign))
    if not findings.faults:
        check_reach(campaign, findings)
    if campaign.config.prepare and (hidden := withheld(campaign, "fine")):
        findings.passed.append(
            f"prepare does not get the files that differ by operating point: {', '.join(hidden)}."
        )


def _check_variant(campaign: Campaign, variant: Variant, findings: Findings) -> None:
    config = campaign.at(*variant).config
    points = [campaign.config.params_of(variant.part, point) for point in corners(campaign)]
    without = withheld(campaign, variant.fidelity) if variant.part == PREPARE else []
    with tempfile.TemporaryDirectory() as scratch:
        template = None
        if config.simulator.template:
            source = Path(config.simulator.template).expanduser().absolute()
            template = Template(source, config.simulator.verbatim)
            findings.warnings += [
                f"simulator.verbatim: no file of the template fits '{glob}'."
                for glob in template.idle_globs()
            ]
        findings.warnings += config.solver().advice()
        faults: dict[str, Point] = {}
        for number, point in enumerate(points, 1):
            case = Case(Path(scratch, str(number)), number)
            replace_file(case.params_file, to_json(point))
            try:
                if template:
                    template.render(case.folder, context_for(config, point, number), without)
                found = config.solver().check(case.folder)
            except UserError as error:
                found = [str(error)]
            if number == 1 and not found:
                _check_program(
                    config.command,
                    case.folder,
                    findings,
                    "prepare" if variant.part == PREPARE else "simulator",
                )
            for fault in found:
                faults.setdefault(fault.replace(f"{case.folder}/", ""), point)
            shutil.rmtree(case.folder)
    for fault, point in list(faults.items())[:5]:
        where = ", ".join(
            f"{name} = {value if isinstance(value, str) else format(value, 'g')}"
            for name, value in point.items()
        )
        findings.faults.append(f"{fault} (at {where})")
    if template and not faults and variant.part != PREPARE:
        findings.passed.append(f"The template renders at {len(points)} corner and inner points.")


def check_model(campaign: Campaign, findings: Findings) -> None:
    """A fault in the user's own surrogate would otherwise show only after the design has run."""
    if not (name := campaign.config.search.model):
        return
    optimizer, _ = informed_optimizer(campaign, [])
    space = optimizer.space
    x = space.sample(2 * space.dimension + 4, np.random.default_rng(0))
    optimizer.tell(space.from_unit(x), np.sin(3 * x).sum(axis=1), [{}] * len(x))
    try:
        optimizer.ask(optimizer.settings_left(1))
        findings.passed.append(f"The model {name} was tried on made-up results.")
    except UserError as error:
        findings.faults.append(f"search.model: {error}")


def check_reach(campaign: Campaign, findings: Findings) -> None:
    """The worst silent error: a parameter that never gets to the solver."""
    whole, point = campaign.config, corners(campaign)[0]
    for fidelity in dict.fromkeys(variant.fidelity for variant in campaign.variants):
        parts = [part for part in campaign.parts if part != PREPARE]
        found = {part: _unreached(campaign, Variant(fidelity, part), point) for part in parts}
        if fidelity == "fine" and all(each == {} for each in found.values()):
            findings.passed.append("Every parameter changes a rendered file.")
        formulas = " ".join(each.formula for each in whole.derived.values())
        for part, unused in found.items():
            for name, (is_fault, message) in (unused or {}).items():
                is_everywhere = all(name in (each or ()) for each in found.values())
                # What one operating point's own template leaves out, another's may use.
                if (
                    name in whole.parameters and not is_everywhere
                ) or f"{part}.{name}" in formulas * (name not in whole.operating.own):
                    continue
                line = Variant(fidelity, part * (not is_everywhere)).titled(message)
                said = findings.faults if is_fault else findings.warnings
                said += [line] * (message not in said and line not in said)


def _unreached(campaign: Campaign, variant: Variant, point: Point) -> dict[str, Any] | None:
    """For each such parameter, whether that is a fault, and a message. None without a template."""
    config, prepare = campaign.at(*variant).config, campaign.config.prepare
    if not config.simulator.template:
        return None
    template = Template(Path(config.simulator.template).expanduser(), config.simulator.verbatim)
    context = context_for(config, campaign.config.params_of(variant.part, point), 1)
    unused, solver = template.unused(context, config.bounds, config.choices), config.solver()
    # A script may take its values from params.json, which no check can follow.
    commands = [config.command, *config.simulator.before, prepare.command if prepare else ""]
    texts = [text.encode() for text in commands] + [
        file.read_bytes()
        for file in template.path.rglob("*")
        if unused and file.is_file() and file.stat().st_size < 1 << 20
    ]
    reads_params = (solver.READS_PARAMS or prepare) and any(b"params.json" in t for t in texts)
    found = {}
    for name in unused:
        message = f"{config.simulator.template}: changing {name} changes no rendered file"
        is_excused = reads_params or solver.source() == "analytic"
        if name in config.operating_values and not is_excused:
            found[name] = False, f"{message}, so the operating points do not differ in it."
        elif config.ranges[name].is_fixed and name not in config.operating_values:
            found[name] = False, f"{message}, so its value is only recorded."
        elif is_excused:
            found[name] = False, f"{message}. See that it is read from params.json."
        else:
            mend = f"Put {{{{ {name} }}}} where it belongs."
            found[name] = True, f"{message}, so the solver would never see it. {mend}"
    return found


def _check_program(command: str, folder: Path, findings: Findings, key: str) -> None:
    """Only a warning: the nodes, or `setup`, may provide what this machine lacks."""
    syntax = subprocess.run(["bash", "-n", "-c", command], capture_output=True, text=True)
    if syntax.returncode:
        findings.faults.append(f"{key}.command: {syntax.stderr.strip()}")
    if not (first := re.match(r"\s*([\w./-]+)(\s|$)", command)):
        return
    path = os.pathsep.join([*os.get_exec_path(), str(Path(sys.executable).parent)])
    lookup = ["bash", "-c", f"command -v {shlex.quote(first[1])}"]
    environment = os.environ | {"PATH": path}
    if subprocess.run(lookup, cwd=folder, env=environment, capture_output=True).returncode:
        trouble = "was not found here. See that `setup` provides it."
        if (folder / first[1]).is_file():
            typed = os.path.join(".", os.path.normpath(first[1]))
            trouble = f"cannot be started so. Make it executable, and write `{typed}`."
        findings.warnings.append(f"{key}.command: '{first[1]}' {trouble}")


def check_request(campaign: Campaign, scheduler: Scheduler, name: str, findings: Findings) -> None:
    tried: dict[JobNeeds, list[Remark]] = {}

    def check(variant: Variant, own: Findings) -> None:
        if (config := campaign.at(*variant).config).job not in tried:
            job = job_for(config, "edu-check", Case(Path.cwd(), 1), name)
            tried[config.job] = list(scheduler.try_request(job))
        for kind, text in tried[config.job]:
            getattr(own, kind).append(text)

    by_variant(campaign, findings, check)


def check_steering(campaign: Campaign, findings: Findings) -> None:
    config = campaign.config
    keys = [f"objective.{key}" for key in ("per", "prefer") if getattr(config.objective, key)]
    if keys and config.search.method != "basket":
        findings.warnings.append(
            f"With the method '{config.search.method}', {' and '.join(keys)} will shape the tables "
            "only. Set search.method to basket to steer the runs too."
        )
    if len(config.operating.names) > 1 and config.search.method != "basket":
        findings.warnings.append(
            f"The method '{config.search.method}' sees only the objective's final number. Set "
            "search.method to basket, which learns from every case and needs far fewer points."
        )
    used = {config.operating.owner(name) for name in config.solver_outputs}
    findings.warnings += [
        f"operating_points.{name}: neither the objective nor a limit uses it, and yet it is run."
        for name in config.operating.names
        if name not in used
    ]
