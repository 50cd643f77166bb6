"""How well the tolerable runs cover the parameters' ranges, at the start and now."""

from dataclasses import dataclass

import numpy as np

from edu.campaign.store.runs import Run
from edu.findings.findings import Findings, NothingToShowError
from edu.findings.quantities import share_of
from edu.space.spread import space_filling


@dataclass(frozen=True)
class Coverage:
    """SF1 and SF2 in one space; NaN where no run was tolerable."""

    space: str
    initial: tuple[float, float]
    now: tuple[float, float]

    @property
    def began_tolerable(self) -> bool:
        return not np.isnan(self.initial[0])


def coverages(findings: Findings) -> list[Coverage]:
    now = [run for run in findings.placed if run.tolerable]
    if not now:
        raise NothingToShowError("SF1 and SF2 need a tolerable run.")
    initial = [run for run in now if run.batch <= 0]
    everything = [name for name in findings.leading if not findings.spans[name].is_words]
    if not everything:
        raise NothingToShowError("SF1 and SF2 are distances, and words have none.")
    spread = findings.goal.per or findings.config.search.spread_over or ()
    chosen = [name for name in everything if name in spread]
    spaces = (
        {" \N{MULTIPLICATION SIGN} ".join(chosen): chosen}
        if 0 < len(chosen) < len(everything)
        else {}
    )
    kind = "parameters" if everything == findings.leading else "numeric parameters"
    spaces[f"All {len(everything)} {kind}" if everything[1:] else everything[0]] = everything

    def measure(runs: list[Run], names: list[str]) -> tuple[float, float]:
        values = {name: np.array([run.params[name] for run in runs]) for name in names}
        return space_filling(np.array([share_of(findings.spans[n], values[n]) for n in names]).T)

    return [
        Coverage(title, measure(initial, names), measure(now, names))
        for title, names in spaces.items()
    ]
