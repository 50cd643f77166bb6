"""What a release wrote, queued or is still running goes on under this one."""

import itertools
import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest

from edu import files
from edu.campaign.store.campaign import FORMAT, Campaign
from edu.campaign.store.runs import read_runs
from edu.errors import UserError
from edu.steps.configure import put_into_force
from support.waiting import wait_for
from support.workdir import SLURM

ROOT = Path(__file__).parents[2]
RELEASES = {1: "f7f59e2", 2: "b190f94"}


def facts(folder):
    campaign = Campaign.read(folder)
    history = [[(a.start, a.end) for a in case.attempts()] for case in campaign.cases()]
    return read_runs(campaign), history


@pytest.fixture
def fixture_of(tmp_path, monkeypatch):
    def copy(version, name="work"):
        shutil.copytree(ROOT / f"tests/fixtures/format-{version}", tmp_path / name)
        monkeypatch.chdir(tmp_path / name)
        return Path("fixture")

    return copy


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_each_format_opens_whole_and_then_outlives_its_cases(fixture_of, version):
    folder = fixture_of(version)
    before = facts(folder)
    statuses = [run.status for run in before[0]]
    assert statuses == ["ok", "ok", "failed", "withdrawn", "ok", "ok", "pending"]
    put_into_force(Campaign.read(folder))
    assert json.loads((folder / "campaign.json").read_text())["format"] == max(version, 2)
    shutil.rmtree(folder / "cases")
    assert facts(folder) == before


@pytest.mark.slow
def test_a_migration_that_is_killed_at_any_write_loses_nothing(fixture_of, monkeypatch):
    write = files._write_synced
    for writes in itertools.count():
        folder = fixture_of(1, f"killed-{writes}")
        before, left = facts(folder), iter(range(writes))

        def die(path, content, left=left):
            if next(left, None) is None:
                path.write_text("{")
                raise KeyboardInterrupt
            write(path, content)

        with monkeypatch.context() as patch:
            patch.setattr(files, "_write_synced", die)
            try:
                put_into_force(Campaign.read(folder))
                break
            except KeyboardInterrupt:
                pass
        assert facts(folder) == before
        put_into_force(Campaign.read(folder))
        shutil.rmtree(folder / "cases")
        assert facts(folder) == before
    assert writes > 20


def test_a_damaged_result_of_format_1_is_not_taken_as_absent(fixture_of):
    folder = fixture_of(1)
    (folder / "cases/0001/result.json").write_text('{"status": "o')
    with pytest.raises(UserError, match=r"0001/result\.json is damaged"):
        facts(folder)


def test_the_releases_module_names_still_import():
    from edu.campaign.folder import Campaign as Forwarded
    from edu.solvers.template import Template

    assert Forwarded is Campaign
    assert Template.__module__ == "edu.templates.template"


@pytest.mark.cluster
@pytest.mark.report
@pytest.mark.parametrize("version", RELEASES)
def test_a_releases_working_directory_and_jobs_go_on(cluster, work, tmp_path, version):
    archive = subprocess.run(["git", "archive", RELEASES[version]], cwd=ROOT, capture_output=True)
    if archive.returncode:
        (pytest.fail if os.environ.get("EDU_REQUIRE_ALL") else pytest.skip)("needs git history")
    release, installed = tmp_path / "release", tmp_path / "installed"
    release.mkdir()
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=release, check=True)
    installed.symlink_to(release)
    work.env["PYTHONPATH"] = os.pathsep.join([str(installed), work.env["PYTHONPATH"]])
    (work.path / "Snakefile").unlink()
    for name in ("workflow", "profiles", "slurm"):
        shutil.rmtree(work.path / name)
    work.edu("init", ".")
    work.campaign(budget=5, design={"size": 4})
    work.hold()
    driver = work.start(*SLURM)
    work.await_starts(3)
    wait_for(lambda: len(cluster.jobs(work.identity())) == 4)
    driver.kill()
    assert (work.folder / "records").exists() == (version > 1)

    installed.unlink()
    installed.symlink_to(ROOT)
    first, *others = work.events("start")
    for case in others:
        work.hold(case)
    work.release()
    wait_for(lambda: len(list(work.folder.glob("cases/*/result.json"))) == 2)  # with the queued one
    driver = work.start(*SLURM)
    wait_for(lambda: (work.folder / f"records/{first:04d}/result.json").exists())
    for case in others:
        work.release(case)
    work.finish(driver)
    work.assert_each_finished_once()
    assert len(cluster.jobs(work.identity())) == 5

    shutil.rmtree(work.folder / "cases")
    (work.folder / "results.csv").unlink()
    work.snakemake(*SLURM)
    work.assert_each_finished_once()
