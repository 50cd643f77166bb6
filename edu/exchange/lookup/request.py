"""Which table is wanted, and keeping the campaign's own table up to date."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from edu.campaign.store import views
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
    at: dict[str, list[Any]] = field(default_factory=dict)
    """The breakpoints of those that are not evenly spaced."""
    max_step: dict[str, float] = field(default_factory=dict)

    @classmethod
    def typed(
        cls,
        campaign: Campaign,
        grid: str | None,
        steps: str | None,
        where: list[str] | None,
        at: Sequence[str] | None = None,
        max_step: Sequence[str] | None = None,
    ) -> "Request":
        """From the options of a command. With no axes, they change the campaign's own table."""
        breakpoints = _lists("--at", at or (), campaign)
        most = {
            name: own[0] for name, own in _lists("--max-step", max_step or (), campaign).items()
        }
        if grid is None and not at:
            own = cls.of(campaign)
            own = replace(own, steps=_steps(steps, list(own.steps)), at={}) if steps else own
            return replace(
                own, where=own.where if where is None else where, max_step=most or own.max_step
            )
        names = (
            parameter_list("--grid", grid, campaign.config.parameters) if grid is not None else []
        )
        counts = _steps(steps or str(STEPS), names) if names or steps else {}
        counts |= {name: len(own) for name, own in breakpoints.items()}
        return cls(counts, where or [], breakpoints, most)

    @classmethod
    def of(cls, campaign: Campaign) -> "Request":
        """The campaign's own table: the last one written to its folder, or a plain one."""
        config = campaign.config
        last = load(Request, campaign.directory / REMEMBERED)
        if last and last.steps.keys() <= config.parameters.keys():
            added = [n for n in config.objective.per if not any(n in x for x in last.where)]
            count = max(min(last.steps.values(), default=2), 2)
            return replace(last, steps=last.steps | {n: last.steps.get(n, count) for n in added})
        spread = [name for name in config.search.spread_over or () if name in config.varied]
        names = config.objective.per or (spread if set(spread) < set(config.varied) else [])
        count = min(STEPS, int(_MOST_CELLS_UNASKED ** (1 / max(len(names), 1))))
        return cls(dict.fromkeys(names, max(count, 2)))

    def remember(self, campaign: Campaign) -> None:
        """So that a refresh never swaps the user's grid and limits for others."""
        replace_file(
            campaign.directory / REMEMBERED,
            to_json({k: x for k, x in asdict(self).items() if x or k in ("steps", "where")}),
        )

    def solve(
        self, findings: Findings, advance: Callable[[int, int], None] | None = None
    ) -> LookupTable:
        if findings.config.is_sweep:
            raise UserError("A table needs an objective. Add one, or use `edu predict`.")
        conditions = parse_conditions(findings, self.where)
        grid = solve_grid(findings, self.steps, conditions, advance, self.at, self.max_step)
        return LookupTable(findings, grid, self.where, self.max_step)


def own_files(campaign: Campaign) -> tuple[Path, Path]:
    return campaign.directory / "lookup.csv", campaign.directory / "lookup.nc"


def is_kept(campaign: Campaign) -> bool:
    """Whether the campaign has a table in its folder, or should have."""
    is_wanted = (campaign.directory / REMEMBERED).exists() and own_files(campaign)[0].exists()
    return is_wanted or bool(campaign.config.objective.per)


def own_table(findings: Findings) -> LookupTable:
    """The campaign's own table. Its files, if it has any, are brought up to date."""
    campaign = findings.campaign
    files = own_files(campaign) if is_kept(campaign) else None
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
        views.note(campaign, views.LOOKUP, findings.grounds)
    return table


def _lists(option: str, texts: Sequence[str], campaign: Campaign) -> dict[str, list[Any]]:
    """From texts such as RPM=1200,1400,2000."""
    found: dict[str, list[Any]] = {}
    for text in texts:
        left, _, right = text.rpartition("=")
        if not left or not right.strip():
            raise UserError(
                f"{option} {text!r}: write a parameter, = and the numbers, as in RPM=1200."
            )
        (name,) = parameter_list(option, left, campaign.config.parameters)[:1]
        span, words = campaign.config.ranges[name], [word.strip() for word in right.split(",")]
        try:
            is_plain = option != "--at"
            own: list[Any] = [
                span.read(x if span.is_words else float(x)) if not is_plain else float(x)
                for x in words
            ]
        except ValueError as error:
            raise UserError(
                f"{option} {text!r}: {error}. Put commas between numbers, and a point in them."
            ) from None
        if name in found or len({*own}) < len(own) or (is_plain and len(own) > 1):
            raise UserError(
                f"{option} {text!r}: give each parameter and value once, and decimals with a point."
            )
        found[name] = own if span.is_words else sorted(own)
    return found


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
