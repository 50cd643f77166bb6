"""Solvers, methods and schedulers of other packages. The package is the manual's example."""

import re
import tomllib
from pathlib import Path
from typing import ClassVar

import pytest
from typer.testing import CliRunner

from edu.campaign.config import Config
from edu.cli import build_app
from edu.errors import UserError
from edu.execution.manage import cancel
from edu.plugins import Registry
from edu.schedulers import SCHEDULERS
from edu.schedulers.base import Listed
from edu.schedulers.local import Local
from edu.solvers import SOLVERS, solver_class, solver_classes
from edu.status.state import status
from edu.steps.configure import put_into_force
from edu.steps.propose import propose
from support.by_hand import ByHand

PAGE = (Path(__file__).parents[1] / "docs/extending.md").read_text()


def blocks(language):
    return "\n".join(re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL))


def install(folder, name, groups):
    """What pip leaves of a package."""
    info = folder / f"{name}-1.dist-info"
    info.mkdir(parents=True)
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1\n")
    sections = [
        f"[{group}]\n" + "".join(f"{key} = {target}\n" for key, target in points.items())
        for group, points in groups.items()
    ]
    (info / "entry_points.txt").write_text("".join(sections))
    (folder / "edu_extras.py").write_text(blocks("python"))


def test_a_campaign_runs_on_all_three(work):
    site = work.path / "site"
    install(site, "extras", tomllib.loads(blocks("toml"))["project"]["entry-points"])
    work.env["PYTHONPATH"] += f":{site}"
    work.wrap("nice", 'echo job >> niced; cd "$OLDPWD"; exec "$@"')
    work.write(
        "config/config.yaml",
        "name: test\nbudget: 3\nparameters: {x: {low: 0, high: 1}}\n"
        "objective: {output: f, epsilon: 0.1}\ndesign: {method: lhs, size: 2}\n"
        "search: {method: farthest}\nsimulator: {kind: adder, offset: 10}\n",
    )
    work.snakemake("--cores", 2, "--config", "scheduler=polite")
    rows = work.table()
    assert [float(row["f"]) - float(row["x"]) for row in rows] == pytest.approx([10] * 3, abs=1e-4)
    *design, proposed = (float(row["x"]) for row in rows)
    widest = max(min(design), 1 - max(design), abs(design[0] - design[1]) / 2)
    assert min(abs(proposed - x) for x in design) == pytest.approx(widest, abs=0.02)
    assert (work.path / "niced").read_text() == "job\n" * 3


class Queued(Local):
    """A queue in which each case has been waiting."""

    waiting: ClassVar = []

    def jobs(self):
        return list(self.waiting)

    def cancel(self, jobs):
        self.waiting[:] = [job for job in self.waiting if job not in jobs]
        return ""

    def try_request(self, job):
        yield "faults", f"No queue of {self.site.resources['queue']} has {job.tasks} cores."


@pytest.mark.slow
def test_another_queue_gets_status_cancelling_and_checks(tmp_path, monkeypatch):
    monkeypatch.setitem(SCHEDULERS, "queued", Queued)
    trial = ByHand(tmp_path)
    campaign = put_into_force(trial.apply(job={"tasks": 7}), scheduler="queued")
    case = campaign.case(propose(campaign, 0, [1]).cases[0])
    Queued.waiting[:] = [
        Listed("4.pbs", "PENDING", "busy", campaign.job_name(case), str(case.folder))
    ]
    (shown,) = status(trial.campaign)["jobs"]
    assert (shown["job"], shown["state"]) == ("4.pbs", "pending (busy)")
    assert (cancel(trial.campaign), Queued.waiting) == (1, [])

    (profile := tmp_path / "site").mkdir()
    text = "config: {scheduler: queued}\ndefault-resources: {queue: short}"
    (profile / "config.yaml").write_text(text)
    words = ["check", str(trial.file()), "--profile", str(profile)]
    assert (
        "No queue of short has 7 cores." in CliRunner().invoke(build_app(["check"]), words).output
    )


def test_a_solver_with_only_the_required_members_can_be_put_in_solvers(tmp_path, monkeypatch):
    install(tmp_path, "extras", {})
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(SOLVERS, "mine", "edu_extras:Adder")
    config = Config.model_validate(
        {
            "name": "test",
            "budget": 2,
            "parameters": {"x": {"low": 0, "high": 1}},
            "objective": {"output": "f", "epsilon": 1},
            "simulator": {"kind": "mine", "offset": 1},
        }
    )
    (tmp_path / "sum.txt").write_text("2")
    assert config.solver().read(tmp_path).outputs == {"f": 3}
    assert SOLVERS["mine"] == "edu_extras:Adder"


def test_a_broken_solver_harms_only_the_campaigns_that_name_it(monkeypatch):
    sound = list(solver_classes())
    for entry, message in [("no_such_module:A", "cannot be loaded"), ("json:loads", "no subclass")]:
        monkeypatch.setitem(SOLVERS, "broken", entry)
        assert list(solver_classes()) == sound
        with pytest.raises(UserError, match=message):
            solver_class("broken")


def test_a_name_is_never_taken_over_in_silence(tmp_path, monkeypatch):
    install(tmp_path, "one", {"edu.test": {"ours": "json:loads", "Twice": "json:loads"}})
    install(tmp_path, "two", {"edu.test": {"twice": "json:dumps"}})
    monkeypatch.syspath_prepend(tmp_path)
    registry = Registry("edu.test", {"ours": int})
    assert (list(registry), registry["ours"]) == (["ours", "twice"], int)
    with pytest.raises(UserError, match="both json:dumps and json:loads"):
        registry["twice"]
