"""Results outlast what people and file systems do to a campaign's folder."""

import errno
import json
import shutil
from pathlib import Path

import pytest

from edu import files
from edu.campaign.store.campaign import open_campaign
from edu.errors import UserError
from edu.execution import manage
from edu.steps.collect import collect
from support.by_hand import SOLVER, ByHand
from support.made_up import edu, read_csv

pytestmark = pytest.mark.slow

BOTH = [("ok", 1), ("ok", 2)]


@pytest.fixture
def trial(tmp_path):
    return ByHand(tmp_path)


@pytest.fixture
def finished(trial):
    assert trial.run(budget=2) == BOTH
    return trial


def test_results_outlive_the_cases_and_the_proposals(finished):
    public = json.loads((finished.folder / "cases/0002/result.json").read_text())
    assert (public["status"], public["outputs"]) == ("ok", {"y": 2})
    shutil.rmtree(finished.folder / "cases")
    shutil.rmtree(finished.folder / "batches")
    assert finished.run(budget=3) == [*BOTH, ("ok", 3)]
    assert [(run.batch, run.params) for run in finished.runs()] == [
        (a, {"a": a}) for a in (1, 2, 3)
    ]
    assert len(finished.events()) == 3


def test_damage_is_refused_by_name_and_a_note_is_not_damage(finished):
    record = finished.folder / "records/0001/result.json"
    whole = json.loads(record.read_text())
    for damaged in ("", "null", "{", "{}", json.dumps(whole | {"outputs": {"y": "high"}})):
        record.write_text(damaged)
        with pytest.raises(UserError, match=r"records/0001/result\.json is damaged"):
            finished.runs()
    record.write_text(json.dumps(whole | {"note": "mesh checked"}), encoding="utf-8-sig")
    assert finished.run() == BOTH

    for lost in ("records/0001", "cases/0001"):
        shutil.rmtree(finished.folder / lost)
    (finished.folder / "batches/0001.json").unlink()
    with pytest.raises(UserError, match="which proposed case 1, is missing"):
        finished.runs()


def test_a_new_way_of_reading_reads_again_and_marks_what_it_cannot(finished):
    shutil.rmtree(finished.folder / "cases/0001")
    assert finished.run(simulator={"outputs": {"y": {"column": "z"}}}) == [("ok", 1), ("ok", 7)]
    assert "  case 2: y was 2, is now 7" in finished.said
    assert "case 1: the old reading stays" in finished.said[-1]
    collect(finished.campaign)
    assert [row["stale"] for row in read_csv(finished.folder / "results.csv")] == ["true", "false"]

    with pytest.raises(UserError, match="could not be read so"):
        finished.apply(simulator={"outputs": {"y": {"column": "nowhere"}}})
    assert finished.run(simulator={"outputs": {"y": {"column": "y"}}}) == BOTH
    assert not any(run.stale for run in finished.runs())
    assert len(finished.events()) == 2


def test_an_edit_is_used_or_said_not_to_be(finished, capsys):
    finished.keys["objective"]["epsilon"] = 5
    assert open_campaign(finished.file()).config.objective.epsilon == 0.1
    assert "objective.epsilon" in capsys.readouterr().err
    assert "2 tolerable" in edu("apply", finished.file()).stdout
    open_campaign(finished.file())
    assert not capsys.readouterr().err


def test_no_edit_discards_a_checkpoint_unasked(trial):
    trial.write("run.sh", "touch state; exit 1")
    trial.run(simulator={"checkpoints": "state"}, job={"max_interruptions": 1})
    trial.write("run.sh", SOLVER)
    with pytest.raises(UserError, match="accept_changes"):
        trial.run()
    assert trial.run(accept_changes=True) == [("ok", 1)]
    assert len(list(trial.folder.glob("set-aside/*/state"))) == 1


def test_a_copy_gets_its_own_jobs_and_a_moved_campaign_keeps_its(finished):
    identity = finished.campaign.identity
    shutil.copytree(finished.folder, finished.root / "copy")
    assert finished.apply(directory=str(finished.root / "copy")).identity != identity
    finished.folder.rename(finished.root / "moved")
    assert finished.apply(directory=str(finished.root / "moved")).identity == identity


def test_cases_may_be_a_link_but_not_one_that_a_copy_shares(trial):
    scratch = trial.root / "scratch/deep/cases"
    trial.folder.mkdir()
    (trial.folder / "cases").symlink_to(scratch)
    with pytest.raises(UserError, match="Mount that disk"):
        trial.run()
    scratch.parent.mkdir(parents=True)
    assert trial.run() == [("ok", 1)]
    manage.withdraw(trial.campaign, [1], "again")
    manage.retry(trial.campaign, [1])
    assert len(list(scratch.glob("set-aside/*/table.dat"))) == 1
    shutil.copytree(trial.folder, trial.root / "copy", symlinks=True)
    with pytest.raises(UserError, match="would write into the same folders"):
        trial.apply(directory=str(trial.root / "copy"))


def test_clean_lists_first_and_keeps_what_a_reading_needs(trial):
    trial.write("run.sh", SOLVER + "head -c 3000000 /dev/zero > field.bin\n")
    trial.run()
    case = trial.folder / "cases/0001"
    listed = edu("clean", trial.folder).stdout
    assert f"3.0 MB  {case / 'field.bin'}" in listed
    assert (case / "field.bin").exists()
    assert "Deleted" in edu("clean", trial.folder, "--yes", "--larger-than", 0).stdout
    assert not (case / "field.bin").exists()
    assert trial.run(simulator={"outputs": {"y": {"column": "z"}}}) == [("ok", 7)]


def test_cancel_needs_no_new_file(trial, monkeypatch):
    campaign = trial.apply()

    def over_quota(*_):
        raise OSError(errno.EDQUOT, "Disk quota exceeded")

    monkeypatch.setattr(Path, "touch", over_quota)
    manage.cancel(campaign)
    assert campaign.cancelled_file.exists()


def test_a_stale_handle_is_read_again(tmp_path, monkeypatch):
    answers = [b"7", OSError(errno.ESTALE, "Stale file handle")]

    def read(_):
        if isinstance(answer := answers.pop(), OSError):
            raise answer
        return answer

    monkeypatch.setattr(Path, "read_bytes", read)
    assert files.read_json(tmp_path / "record") == 7
