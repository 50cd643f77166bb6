"""Whole campaigns in which a point has several cases, and a step that prepares them."""

import json
import shutil
import signal

import pytest

from support import operating
from support.operating import assert_paired, noted, steer
from support.waiting import wait_for
from support.workdir import SLURM


@pytest.mark.report
def test_a_failure_costs_only_its_own_case_and_an_added_operating_point_only_its_own(work):
    operating.set_up(work, budget=3, design={"size": 3})
    steer(
        work,
        meshing='[ "$EDU_CASE" = 2 ] && { echo folded cell; exit 1; }',
        solving='[ "$EDU_CASE.$EDU_OPERATING_POINT" = 3.cruise ] && exit 1',
    )
    assert "3 points, with 6 cases" in work.edu("check", "config/config.yaml")
    work.snakemake("--cores", "4")
    assert work.statuses() == ["ok", "failed", "failed"]
    assert not [folder for folder in noted(work, "start") if folder in ("0002.idle", "0002.cruise")]
    assert work.table()[2]["idle.y"] and not work.table()[2]["fuel"]
    state = work.status()
    assert state["cases"] == {"done": 6, "budget": 6}
    assert [each["reason"].split(":")[0] for each in state["failures"]] == ["prepare", "cruise"]
    assert "folded cell" in work.edu("logs", work.folder, "2")
    params = json.loads((work.folder / "cases/0001.cruise/params.json").read_text())
    assert list(params) == ["angle", "SOI", "RPM"] and params["RPM"] == 2000
    assert not (work.folder / "cases/0001.prepare/solver.sh").exists()

    steer(work)
    assert "case 2.prepare, 3.cruise." in work.edu("retry", work.folder)
    shutil.rmtree(work.folder / "cases/0001.prepare")
    (work.folder / "batches/0000.json").unlink()
    work.campaign(
        operating_points={"load": {"RPM": 3000}},
        derived={"fuel": "0.25 * idle.y + 0.5 * cruise.y + 0.25 * load.y"},
    )
    work.snakemake("--cores", "4")
    parts = ("prepare", "idle", "cruise", "load")
    once = {f"000{number}.{part}": 1 for number in (1, 2, 3) for part in parts}
    assert noted(work, "finish") == once | {"0001.prepare": 2}
    assert not noted(work, "dirty")
    assert_paired(work)
    for row in work.table():
        parts = [float(row[f"{name}.y"]) for name in ("idle", "cruise", "cruise", "load")]
        assert float(row["fuel"]) == pytest.approx(sum(parts) / 4)
        assert row["load.cells"] == "1200.0"
    assert "could not be made" not in (work.folder / "report.html").read_text()
    assert "Nothing to be done" in work.snakemake("--cores", "4")


def test_the_runs_of_a_campaign_that_named_no_operating_point_count_for_the_one_that_fits(work):
    operating.set_up(work)
    later = work.config
    work.config = {key: later[key] for key in later if key not in ("operating_points", "derived")}
    work.campaign(
        parameters={"SOI": {"per_operating_point": False}},
        objective={"output": "y"},
        simulator={"constants": {"RPM": 2000}},
    )
    work.snakemake("--cores", "4")
    before = [row["y"] for row in work.table()]

    work.config = later
    work.campaign(operating_points={"cruise": {"RPM": 2100}})
    assert "RPM: was 2000" in work.snakemake("--cores", "4", status=2)
    work.campaign(operating_points={"cruise": {"RPM": 2000}})
    work.snakemake("--cores", "4")
    assert [row["cruise.y"] for row in work.table()] == before
    cases = {folder: count for folder, count in noted(work, "start").items() if "pre" not in folder}
    assert cases == {"0001": 1, "0002": 1, "0001.idle": 1, "0002.idle": 1}
    assert_paired(work)


def test_older_rules_are_refused_before_anything_runs(work):
    operating.set_up(work)
    rules = work.path / "workflow/rules/common.smk"
    rules.write_text(rules.read_text().replace("named_cases=True", ""))
    assert "edu init" in work.snakemake(status=2)
    assert not work.folder.exists()


@pytest.mark.cluster
def test_each_case_has_its_own_job_and_meshing_survives_its_node(cluster, work):
    coarse = {"runs": 2, "job": {"time": "00:10:00"}}
    operating.set_up(work, budget=1, coarse=coarse, search={"asynchronous": True})
    shape = 'note "$SLURM_NTASKS"'
    held = 'echo $SLURMD_NODENAME > "$TEST_WORKDIR/control/node"; sleep 600'
    steer(work, meshing=f'{shape}; [ "$EDU_CASE" = 1 ] && {{ {held}; }}', solving=shape)
    driver, node = work.start(*SLURM), work.control / "node"
    wait_for(lambda: node.exists() and node.read_text())
    waiting = {job["part"]: job["state"] for job in work.status()["jobs"] if job["case"] == 1}
    assert waiting["idle"] == "waiting for prepare"
    driver.send_signal(signal.SIGKILL)
    driver.wait()
    steer(work, meshing=shape, solving=shape)
    # These scripts give no proof of finishing, so one cut off at its last line must run again.
    wait_for(lambda: len(cluster.run("squeue", "-h").splitlines()) == 1)
    cluster.reboot(node.read_text().strip())
    work.snakemake(*SLURM)

    assert work.statuses() == ["ok"] * 3
    assert noted(work, "start")["0001.prepare"] == 2 and not noted(work, "dirty")
    assert set(noted(work, "finish").values()) == {1}
    for tasks, part in (("1", "prepare"), ("2", "idle"), ("4", "cruise")):
        assert set(noted(work, tasks)) == {f"000{number}.{part}" for number in (1, 2, 3)}
    assert_paired(work)
