"""Finding what would fail before any CPU hour is spent, and what the campaign will cost."""

import itertools
import math
import os
import re
import shlex
import shutil
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from edu.campaign.config import seconds
from edu.campaign.store.campaign import Campaign, Point
from edu.campaign.store.case import Case
from edu.campaign.store.plan import Plan, make_plan
from edu.errors import UserError
from edu.files import replace_file, to_json
from edu.schedulers import slurm_commands as slurm
from edu.schedulers.slurm_request import value_of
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


def check_cases(campaign: Campaign, findings: Findings) -> None:
    _check_level(campaign, findings)
    if campaign.config.coarse:
        coarse = Findings()
        _check_level(campaign.at("coarse"), coarse)
        for ours, theirs in (
            (findings.warnings, coarse.warnings),
            (findings.faults, coarse.faults),
        ):
            ours += [f"coarse: {line}" for line in theirs if line not in ours]


def _check_level(campaign: Campaign, findings: Findings) -> None:
    config, points = campaign.config, corners(campaign)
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
                    template.render(case.folder, context_for(config, point, number))
                found = config.solver().check(case.folder)
            except UserError as error:
                found = [str(error)]
            if number == 1 and not found:
                _check_program(config.command, case.folder, findings)
            for fault in found:
                faults.setdefault(fault.replace(f"{case.folder}/", ""), point)
            shutil.rmtree(case.folder)
    for fault, point in list(faults.items())[:5]:
        where = ", ".join(
            f"{name} = {value if isinstance(value, str) else format(value, 'g')}"
            for name, value in point.items()
        )
        findings.faults.append(f"{fault} (at {where})")
    if template and not faults:
        findings.passed.append(f"The template renders at {len(points)} corner and inner points.")
        check_reach(campaign, findings)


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
    config = campaign.config
    if not config.simulator.template:
        return
    template = Template(Path(config.simulator.template).expanduser(), config.simulator.verbatim)
    context, solver = context_for(config, corners(campaign)[0], 1), config.solver()
    unused = template.unused(context, config.bounds, config.choices)
    if not unused:
        findings.passed.append("Every parameter changes a rendered file.")
    # A script may take its values from params.json, which no check can follow.
    texts = [text.encode() for text in (config.command, *config.simulator.before)] + [
        file.read_bytes()
        for file in template.path.rglob("*")
        if unused and file.is_file() and file.stat().st_size < 1 << 20
    ]
    reads_params = solver.READS_PARAMS and any(b"params.json" in t for t in texts)
    for name in unused:
        message = f"{config.simulator.template}: changing {name} changes no rendered file"
        if config.ranges[name].is_fixed:
            findings.warnings.append(f"{message}, so its value is only recorded.")
        elif reads_params or solver.source() == "analytic":
            findings.warnings.append(f"{message}. See that it is read from params.json.")
        else:
            findings.faults.append(
                f"{message}, so the solver would never see it. "
                f"Put {{{{ {name} }}}} where it belongs."
            )


def _check_program(command: str, folder: Path, findings: Findings) -> None:
    """Only a warning: the nodes, or `setup`, may provide what this machine lacks."""
    syntax = subprocess.run(["bash", "-n", "-c", command], capture_output=True, text=True)
    if syntax.returncode:
        findings.faults.append(f"simulator.command: {syntax.stderr.strip()}")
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
        findings.warnings.append(f"simulator.command: '{first[1]}' {trouble}")


def check_slurm(campaign: Campaign, resources: Mapping[str, str], findings: Findings) -> None:
    if not shutil.which("sbatch"):
        findings.warnings.append("There is no sbatch here, so the job request was not tried.")
        return
    job = job_for(campaign.config, "edu-check", Case(Path.cwd(), 1), "slurm")
    try:
        command = [*slurm.sbatch_command(job, resources), "--test-only"]
        reply = slurm.call(command, slurm.batch_script(job))
    except slurm.NoAnswerError as error:
        findings.warnings.append(f"The job request was not tried: {error}.")
        return
    message = slurm.words_of(reply)
    is_unconfigured = slurm.UNCONFIGURED.search(message)
    if not reply.returncode:
        findings.passed.append(f"SLURM accepts the job request. {reply.stderr.strip()}")
        if partition := re.search(r"in partition (\S+)", message):
            _check_time_limit(campaign.config.job.time, partition[1], command, findings)
    elif slurm.is_passing(message) or is_unconfigured:
        findings.warnings.append(f"The job request could not be tried: {message.splitlines()[-1]}")
    else:
        findings.faults.append(
            f"SLURM refuses the job: {message}\nMend `job` in the campaign file, or the profile."
        )


def _check_time_limit(time: str, partition: str, sbatch: list[str], findings: Findings) -> None:
    """By default SLURM accepts a job that is too long for its partition, and never starts it."""
    try:
        where = [*slurm.on(value_of(sbatch, "--clusters") or ""), f"--partition={partition}"]
        *_, limit = slurm.answer(["sinfo", "--noheader", *where, "--format=%l"]).split()
        is_too_long = seconds(time) > seconds(limit)
    except (slurm.NoAnswerError, ValueError):  # also when the limit is "infinite"
        return
    if is_too_long:
        may_be_lifted = any(word.startswith(("--qos", "--reservation")) for word in sbatch)
        (findings.warnings if may_be_lifted else findings.faults).append(
            f"job.time is {time}, and the time limit of partition {partition} is {limit}, "
            "so jobs would never start. Lower it, or name a partition or QOS that allows it."
        )


def check_steering(campaign: Campaign, findings: Findings) -> None:
    config = campaign.config
    keys = [f"objective.{key}" for key in ("per", "prefer") if getattr(config.objective, key)]
    if keys and config.search.method != "basket":
        findings.warnings.append(
            f"With the method '{config.search.method}', {' and '.join(keys)} will shape the tables "
            "only. Set search.method to basket to steer the runs too."
        )


def cost(campaign: Campaign) -> dict[str, Any]:
    """Of the remaining fine runs, and under `coarse` of the remaining coarse ones."""
    plan = make_plan(campaign)
    costs = {fidelity: _cost_of(campaign, plan, fidelity) for fidelity in campaign.levels}
    return costs.pop("fine") | costs


def _cost_of(campaign: Campaign, plan: Plan, fidelity: str) -> dict[str, Any]:
    """By the median finished run, or else by the time limit."""
    job = campaign.at(fidelity).config.job
    own = {case for case, batch in plan.batch_of.items() if plan.fidelity(batch) == fidelity}
    taken = [
        sum(attempt.last_seen - attempt.start.time for attempt in case.attempts()) / 3600
        for case in campaign.cases()
        if case.number in own
        if (result := case.result()) and result.status == "ok" and case.attempts()
    ]
    hours = statistics.median(taken) if taken else seconds(job.time) / 3600
    cores, runs = job.tasks * job.cpus_per_task, len(plan.unfinished & own)
    return {
        "runs": runs,
        "cores": cores,
        "hours_per_run": hours,
        "basis": "the median finished run" if taken else "the time limit",
        "cpu_hours": math.ceil(runs * cores * hours),
        "days": sum(group[0] in own for group in plan.rounds) * hours / 24,
    }
