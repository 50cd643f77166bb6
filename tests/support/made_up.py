"""Campaign folders with made-up results, written fact by fact with no solver and no search."""

import csv
import subprocess
import sys
from dataclasses import asdict

import numpy as np

from edu.campaign.config.loading import validate
from edu.campaign.store.campaign import Batch, Campaign
from edu.campaign.store.case import End, Result, Start
from edu.files import replace_file, to_json
from edu.steps.collect import collect

DAY = 86400
ENGINE = {
    "SOI": {"low": -25, "high": 0, "unit": "CAD"},
    "GPP": {"low": 0, "high": 70, "unit": "W"},
    "RPM": {"low": 1200, "high": 2400, "unit": "rpm"},
    "CN": {"low": 25, "high": 48},
}
TARGET = {"output": "CA50", "goal": "target", "target": 8, "epsilon": 0.9, "lower_bound": 0}


def burn_angle(p):
    return 8 + 0.6 * (p["SOI"] + 12) + (p["RPM"] - 1800) / 200 - (p["CN"] - 36) / 5 - p["GPP"] / 70


def made_up(folder, function=burn_angle, runs=40, imported=(), finished=None, unit="CAD", **keys):
    """`function` gives a point's output, a dict of outputs, or a whole Result."""
    defaults = {
        "name": "made up",
        "budget": max(runs, 1),
        "parameters": ENGINE,
        "objective": TARGET,
        "simulator": {"kind": "command", "command": "true"},
    }
    config = validate(defaults | keys | {"directory": str(folder)}, "the test")
    campaign = Campaign(folder, config, identity="edu-test")
    replace_file(folder / "campaign.json", to_json(campaign.manifest()))
    output = config.objective.output

    def result(point):
        value = function(point)
        if isinstance(value, Result):
            return value
        return Result("ok", value if isinstance(value, dict) else {output: value}, {output: unit})

    if imported:
        stored = [{"params": point, **asdict(result(point))} for point in imported]
        replace_file(folder / "imports/0001.json", to_json({"runs": stored}))
    space, rng = config.space(), np.random.default_rng(0)
    for batch, cases in enumerate(np.array_split(np.arange(1, runs + 1), 4) if runs else []):
        points = space.from_unit(space.sample(len(cases), rng))
        campaign.record(Batch(batch, cases.tolist(), points, "random", 0))
        for number, point in zip(cases.tolist(), points, strict=True):
            if finished is None or number <= finished:
                began = 1.7e9 + DAY * (1.5 * batch + rng.uniform(0, 0.3))
                _record(campaign.case(number), result(point), began)
    return campaign


def _record(case, result, began):
    """A day on 128 cores. Every seventh case takes two attempts over it."""
    last = "crashed" if result.status == "failed" else "finished"
    outcomes = ["interrupted", last] if case.number % 7 == 0 else [last]
    attempt, length = None, DAY / len(outcomes)
    for outcome in outcomes:
        start = Start(began, "slurm", str(9000 + case.number), {}, 128, None, "")
        attempt = case.claim(attempt, start)
        attempt.close(End(began + length, outcome))
        began += length + 3600
    case.record(result)


def table(campaign, name="results.csv"):
    collect(campaign)
    return read_csv(campaign.directory / name)


def read_csv(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def edu(*arguments):
    command = [sys.executable, "-c", "from edu.cli import main; main()", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False)


MARKUP = {
    "name": '<script>window.injected = 1</script> & "co"',
    "a": "<img src=x onerror='window.injected=1'>",
    "b": "$\\frac{b$ 'it\"s' 温度",
    "c": "</title></svg>n",
    "unit": "<b>$/kg$</b>",
    "output": "<i>y</i> {{ 7*7 }}",
    "reason": "</pre><script>window.injected = 1</script>",
}


def awkward(folder):
    """Every kind of run and of parameter, with markup wherever a user's text goes."""
    a, b, c, output = (MARKUP[key] for key in ("a", "b", "c", "output"))

    def function(p):
        if p[a] > 0.85:
            return Result("misfire", reason="no heat was released")
        if p[c] == 8:
            return Result("failed", reason=MARKUP["reason"], log_tail=MARKUP["reason"])
        return {output: -((p[a] - 0.4) ** 2) - np.log10(p[b] / 0.01) ** 2 / 9, "NOx": 1e-6 * p[c]}

    campaign = made_up(
        folder,
        function,
        runs=48,
        finished=44,
        imported=[{a: -0.2, b: 0.01, c: 2}, {a: 0.4, b: 0.011, c: 3}],
        name=MARKUP["name"],
        parameters={
            a: {"low": 0, "high": 1, "unit": MARKUP["unit"]},
            b: {"low": 1e-4, "high": 1, "log": True, "unit": "$m^$"},
            c: {"low": 1, "high": 8, "integer": True},
        },
        constraints=[f"{c} + 4*{a} <= 10"],
        objective={
            "output": output,
            "goal": "maximize",
            "epsilon": 0.1,
            "limits": {"NOx": {"max": 6.5e-6}},
        },
    )
    replace_file(campaign.withdrawal_file(3), to_json({"reason": MARKUP["reason"]}))
    return campaign


def _cube(dimension):
    return {f"x{i + 1}": {"low": 0, "high": 1} for i in range(dimension)}


SITUATIONS = {
    "ordinary": lambda folder: made_up(folder, runs=70, search={"spread_over": ["RPM", "CN"]}),
    "awkward": awkward,
    "not-begun": lambda folder: made_up(folder, runs=0),
    "no-results": lambda folder: made_up(folder, finished=0),
    "one-result": lambda folder: made_up(folder, lambda p: 8.0, finished=1),
    "all-failed": lambda folder: made_up(folder, lambda p: Result("failed", reason="no"), runs=5),
    "all-equal": lambda folder: made_up(folder, lambda p: 8.0, runs=8),
    "none-tolerable": lambda folder: made_up(folder, lambda p: burn_angle(p) + 30),
    "one-parameter": lambda folder: made_up(
        folder,
        lambda p: float(np.cos(12 * p["x1"])),
        runs=16,
        parameters=_cube(1),
        objective={"output": "y", "epsilon": 0.3},
    ),
    "twelve-parameters": lambda folder: made_up(
        folder,
        lambda p: float(np.sin(9 * np.array(list(p.values()))).sum()),
        runs=48,
        parameters=_cube(12),
        objective={"output": "y", "epsilon": 1.5},
    ),
    "700-cases": lambda folder: made_up(folder, runs=700, search={"spread_over": ["RPM", "CN"]}),
}
