"""Made-up campaigns whose answer is a table."""

import numpy as np

from edu.campaign.store.campaign import Batch
from edu.campaign.store.case import End, Result, Start
from support.made_up import DAY, ENGINE, TARGET, burn_angle, made_up

PARTS = {
    "load": {"low": 0, "high": 10, "unit": "bar"},
    "bowl": {"values": ["open", "<b>deep</b>", "stepped"]},
    "holes": {"values": [5, 8, 12]},
    "wall": {"value": 0.1},
    "diesel": {"low": 0, "high": 1},
    "ether": {"low": 0, "high": 1},
}


def run(campaign, number, value, hours=24):
    """Finish a case with a value of the objective's output, or with a whole Result."""
    case, output = campaign.case(number), campaign.config.objective.output
    start = Start(1.7e9 + 7 * DAY, "slurm", str(9000 + number), {}, 128, None, "")
    case.claim(None, start).close(End(start.time + 3600 * hours, "finished"))
    case.record(value if isinstance(value, Result) else Result("ok", {output: value}))


def glow_plug(folder, **keys):
    """Scatter, cells out of reach, misfires, and a wrapper's penalty in case 5."""
    rng, calls = np.random.default_rng(1), iter(range(1, 1000))

    def function(point):
        if next(calls) == 5:
            return 1e10
        if burn_angle(point) > 16:
            return Result("misfire", reason="no heat was released")
        return burn_angle(point) + 0.2 * rng.normal()

    return made_up(
        folder,
        function,
        parameters=ENGINE | {"SOI": {"low": -14, "high": 0, "unit": "CAD"}},
        objective=TARGET | {"per": ["RPM", "CN"], "prefer": {"minimize": "GPP"}},
        **{"runs": 60} | keys,
    )


def fuel_use(point):
    """The open bowl is best below a load of 5, and the deep one above."""
    load = point["load"]
    bowl = {"open": 0.6 * load, "stepped": 7.0}.get(point["bowl"], 6 - 0.6 * load)
    return 200 + bowl + 8 * (point["ether"] - load / 10) ** 2 + abs(point["holes"] - 8) / 2


def parts(folder, **keys):
    """One condition, words, listed and fixed values, and an equality."""
    return made_up(
        folder,
        fuel_use,
        unit="g/kWh",
        parameters=PARTS,
        constraints=["diesel + ether == 1"],
        **{"runs": 72, "objective": {"output": "ISFC", "epsilon": 0.6, "per": "load"}} | keys,
    )


def two_meshes(folder):
    """Twelve fine runs of a day, and thirty coarse ones of two hours that are 2 CAD late."""
    campaign = made_up(folder, runs=12, coarse={"runs": 32})
    space = campaign.config.space()
    points, cases = space.from_unit(space.sample(32, np.random.default_rng(5))), range(13, 45)
    campaign.record(Batch(4, list(cases), points, "random", 0, fidelity="coarse"))
    for number, point in zip(cases[:30], points, strict=False):
        run(campaign, number, burn_angle(point) + 2, hours=2)
    return campaign


CALIBRATIONS = {"glow-plug": glow_plug, "parts": parts, "two-meshes": two_meshes}
