"""After any edits, imports, withdrawals and kills, each view equals one that is built afresh."""

import random
import shutil
from contextlib import suppress
from itertools import count

import pytest
import xarray as xr

from edu import files
from edu.campaign.store import views
from edu.campaign.store.campaign import Campaign
from edu.campaign.store.runs import recorded_runs
from edu.driver.views import refresh
from edu.exchange.importing import import_runs
from edu.exchange.lookup.request import Request
from edu.exchange.run_tables import TableOptions
from edu.execution.manage import withdraw
from edu.findings.findings import Findings
from support.by_hand import ByHand

pytestmark = pytest.mark.slow

TABLES = ("results.csv", "basket.csv", "lookup.csv")
POST = """echo '{"w": %d}' > outputs.json\n"""


def edit(trial, rng):
    choices = [
        {"objective": {"epsilon": rng.choice([0.1, 1.5, 30])}},
        {"objective": {"goal": rng.choice(["minimize", "maximize"])}},
        {"objective": {"limits": {"twice": {"max": rng.choice([5, 500])}}}},
        {"derived": {"twice": f"{rng.choice([2, 3])} * y"}},
        {"parameters": {"a": {"high": rng.choice([50, 100])}}},
        {"simulator": {"outputs": {"y": {"take": rng.choice(["last", "mean"])}}}},
    ]
    trial.apply(**rng.choice(choices))


def edit_a_step(trial, rng):
    trial.write("post.sh", rng.choice([POST % 1, POST % 2, "exit 1\n"]))
    trial.run()


def bring_in(trial, rng):
    (file := trial.root / f"{rng.random()}.csv").write_text(f"a,y\n{rng.uniform(5, 40)},2.5\n")
    import_runs(trial.file(), [file], TableOptions())


def leave_out(trial, rng):
    withdraw(trial.campaign, [1], "a test", undo=1 in trial.campaign.withdrawals())


def shown(folder):
    with xr.open_dataset(folder / "results.nc", engine="h5netcdf") as data:
        return [(folder / name).read_text() for name in TABLES], repr(data.to_dict())


def killed_at(write, monkeypatch, action):
    real, writes = files._write_synced, count()

    def dying(path, content):
        if next(writes) >= write:
            raise KeyboardInterrupt
        real(path, content)

    with monkeypatch.context() as patch, suppress(KeyboardInterrupt):
        patch.setattr(files, "_write_synced", dying)
        action()


@pytest.mark.parametrize("seed", range(2))
def test_no_view_is_stale_and_no_result_is_lost(seed, tmp_path, monkeypatch):
    trial, rng = ByHand(tmp_path), random.Random(seed)
    trial.write("post.sh", POST % 1)
    edits = {"derived": {"twice": "2 * y"}, "job": {"max_attempts": 1}}
    trial.run(budget=4, simulator={"after": ["bash post.sh"]}, **edits)
    request = Request.typed(trial.campaign, "a", "3", None, None, None)
    request.solve(Findings(trial.campaign)).write(
        *(trial.folder / f"lookup.{x}" for x in ("csv", "nc"))
    )
    request.remember(trial.campaign)
    for turn, change in enumerate(
        rng.sample([edit_a_step, *[edit, edit, bring_in, leave_out] * 2], 9)
    ):
        change(trial, rng)
        killed_at(rng.randrange(7), monkeypatch, lambda: refresh(trial.campaign))
        assert refresh(trial.campaign) == []

        fresh = shutil.copytree(trial.folder, tmp_path / f"fresh-{turn}")
        for name in (*TABLES[:2], "results.nc", f".{views.TABLES}.json", f".{views.LOOKUP}.json"):
            (fresh / name).unlink()
        refresh(Campaign.read(fresh))
        assert shown(trial.folder) == shown(fresh), (turn, change)
        own = [run for run in recorded_runs(trial.campaign) if run.case > 0]
        assert all("y" in run.outputs for run in own) and len(own) == len(trial.events()) == 4


def test_a_report_that_is_overtaken_says_so_until_it_is_drawn_again(tmp_path):
    trial = ByHand(tmp_path)
    trial.run(budget=2)
    for is_drawn in (True, False, True):
        refresh(trial.campaign if is_drawn else trial.apply(objective={"epsilon": 5}), is_drawn)
        assert views.is_current(trial.campaign, views.REPORT) == is_drawn
        assert ('id="outdated"' in (trial.folder / "report.html").read_text()) != is_drawn
