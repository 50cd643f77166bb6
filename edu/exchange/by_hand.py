"""Reading a case that the user ran by hand as the campaign reads its own, and writing nothing."""

import re
import tempfile
from dataclasses import replace
from pathlib import Path

from edu.campaign.store.campaign import Campaign
from edu.errors import UserError
from edu.solvers.base import Reading, Solver, Verdict
from edu.solvers.logs import attempt_lines, is_named_like_a_log, own_log
from edu.text import read_tail


def read_by_hand(
    campaign: Campaign, folder: Path, log: Path | None = None
) -> tuple[Verdict, Reading]:
    """As after a command that ended with status 0. `log` holds what that command printed."""
    solver = campaign.solver()
    if log is None and not own_log(folder).exists():
        log = _printed(campaign, folder)
    if log is None:
        return _read(solver, folder)
    if not log.is_file():
        raise UserError(f"{log} is not a file. Give the one that holds what the solver printed.")
    # The solver looks for that text in attempts/, so it is shown a folder of links that has one.
    with tempfile.TemporaryDirectory() as scratch:
        view = Path(scratch, folder.resolve().name)
        own_log(view).parent.mkdir(parents=True)
        own_log(view).symlink_to(log.resolve())
        for path in folder.iterdir():
            if path.name != "attempts":
                (view / path.name).symlink_to(path.absolute())
        verdict, reading = _read(solver, view)

    def shown(text: str) -> str:
        return re.sub(r"(attempts/)?001\.log", lambda _: log.name, text).replace(
            str(view), str(folder)
        )

    origins = {name: shown(origin) for name, origin in reading.origins.items()}
    return (
        replace(verdict, reason=shown(verdict.reason)),
        replace(reading, reason=shown(reading.reason), origins=origins),
    )


def _read(solver: Solver, folder: Path) -> tuple[Verdict, Reading]:
    try:
        reading = solver.read(folder)
    except (UserError, OSError) as error:
        reading = Reading("failed", reason=str(error))
    try:
        return solver.judge(folder, own_log(folder), 0), reading
    except (UserError, OSError) as error:
        return Verdict("crashed", str(error)), reading


def _printed(campaign: Campaign, folder: Path) -> Path | None:
    """The file that holds what the command printed, if the campaign reads anything from that."""
    settings = campaign.config.simulator
    readers = [*getattr(settings, "outputs", {}).values(), getattr(settings, "finished_when", None)]
    patterns = [each.pattern for each in readers if each and not each.file and each.pattern]
    if not patterns:
        return None
    fitting = [
        path
        for path in attempt_lines(folder, own_log(folder))
        if any(re.search(pattern, read_tail(path), re.MULTILINE) for pattern in patterns)
    ]
    fitting = [path for path in fitting if is_named_like_a_log(path.name)] or fitting
    if len(fitting) == 1:
        return fitting[0]
    doubt = f"no file in {folder} has '{patterns[0]}'"
    if fitting:
        doubt = f"that may be {fitting[0]} or {fitting[1]}"
    raise UserError(
        f"The campaign reads what its command prints, and {doubt}. Save that text as "
        f"{own_log(folder)}, or give its file to `edu check --against` with --log."
    )
