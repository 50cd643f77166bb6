"""Which table is wanted, and keeping the campaign's own table up to date."""

import sys
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from pathlib import Path

from edu.campaign.store.campaign import Campaign
from edu.campaign.store.records import load
from edu.errors import UserError
from edu.exchange.lookup.grid import solve_grid
from edu.exchange.lookup.simulated import parse_conditions
from edu.exchange.lookup.table import LookupTable
from edu.exchange.lookup.where import parameter_list
from edu.files import replace_file, to_json
from edu.findings.findings import Findings, NothingToShowError

STEPS = 11
REMEMBERED = "lookup.json"
_MOST_CELLS_UNASKED = 1500


@dataclass(frozen=True)
class Request:
    steps: dict[str, int]
    """The number of values along each of the grid's parameters."""
    where: list[str] = field(default_factory=list)

    @classmethod
    def typed(
        cls, campaign: Campaign, grid: str | None, steps: str | None, where: list[str] | None
    ) -> "Request":
        """From the options of a command. Without `grid`, they change the campaign's own table."""
        if grid is None:
            own = cls.of(campaign)
            counts = _steps(steps, list(own.steps)) if steps else own.steps
            return cls(counts, own.where if where is None else where)
        names = parameter_list("--grid", grid, campaign.config.parameters)
        return cls(_steps(steps or str(STEPS), names), where or [])

    @classmethod
    def of(cls, campaign: Campaign) -> "Request":
        """The campaign's own table: the last one written to its folder, or a plain one."""
        config = campaign.config
        last = load(Request, campaign.directory / REMEMBERED) if config.objective.per else None
        if last and last.steps.keys() <= config.parameters.keys():
            return last
        spread = [name for name in config.search.spread_over or () if name in config.varied]
        names = config.objective.per or (spread if set(spread) < set(config.varied) else [])
        count = min(STEPS, int(_MOST_CELLS_UNASKED ** (1 / max(len(names), 1))))
        return cls(dict.fromkeys(names, max(count, 2)))

    def remember(self, campaign: Campaign) -> None:
        """So that a refresh never swaps the user's grid and limits for others."""
        if campaign.config.objective.per:
            replace_file(campaign.directory / REMEMBERED, to_json(asdict(self)))

    def solve(
        self, findings: Findings, advance: Callable[[int, int], None] | None = None
    ) -> LookupTable:
        conditions = parse_conditions(findings, self.where)
        grid = solve_grid(findings, self.steps, conditions, advance)
        return LookupTable(findings, grid, self.where)


def own_files(campaign: Campaign) -> tuple[Path, Path]:
    return campaign.directory / "lookup.csv", campaign.directory / "lookup.nc"


def own_table(findings: Findings) -> LookupTable:
    """The campaign's own table. With `objective.per`, its files are brought up to date."""
    campaign = findings.campaign
    files = own_files(campaign) if campaign.config.objective.per else None
    try:
        table = Request.of(campaign).solve(findings)
    except (NothingToShowError, UserError) as reason:
        for file in files or ():  # an old table would pass for today's
            file.unlink(missing_ok=True)
        if isinstance(reason, UserError) and (campaign.directory / REMEMBERED).exists():
            raise UserError(
                f"{campaign.directory / REMEMBERED} no longer fits the campaign ({reason}) "
                "Delete it, or run `edu lookup --grid` again."
            ) from None
        raise
    if files:
        table.write(*files)
    return table


def keep_up_to_date(campaign: Campaign) -> None:
    """For commands that add results, but write no report."""
    try:
        if campaign.config.objective.per:
            own_table(Findings(campaign))
    except NothingToShowError:
        pass
    except UserError as error:  # the results are recorded, so the command has not failed
        print(f"edu: warning: there is no lookup table. {error}", file=sys.stderr)


def _steps(text: str, names: list[str]) -> dict[str, int]:
    try:
        counts = [int(part) for part in text.split(",")]
    except ValueError:
        counts = []
    if not counts or len(counts) not in (1, len(names)) or min(counts) < 2:
        raise UserError(
            f"--steps {text!r}: give one whole number of 2 or more, or one for each of "
            f"{', '.join(names)}, with commas between."
        )
    return dict(zip(names, counts * len(names), strict=False))
