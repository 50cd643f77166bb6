import pytest

from edu.checks.campaign import Findings
from edu.checks.shell_text import statements
from edu.checks.trial_job import check_job
from support.by_hand import ByHand


@pytest.mark.parametrize(
    ("command", "started"),
    [
        ("srun converge-intelmpi super", [("srun", "converge-intelmpi")]),
        (
            "A=1 time mpirun -np $EDU_TASKS --mca btl self foam >log 2>&1",
            [("mpirun -np $EDU_TASKS --mca btl self", "foam")],
        ),
        (
            'srun -n "$(nproc)" --mpi=pmi2 -K $DIR/x | tee log  # or y',
            [('srun -n "$(nproc)" --mpi=pmi2 -K', "$DIR/x"), ("", "tee")],
        ),
        ("module load x; export A='b; c'\ntimeout 2h solve", [("", "solve")]),
        (
            "./Allrun",
            [("", "./Allrun"), ("", "blockMesh"), ("mpirun -np $EDU_TASKS", "simpleFoam")],
        ),
        ("python <<END\nimport x\nEND", [("", "python")]),
    ],
)
def test_what_a_command_starts(tmp_path, command, started):
    allrun = "#!/bin/sh\ncd ${0%/*} || exit\n. x\nrunApplication blockMesh\nrunParallel simpleFoam"
    (tmp_path / "Allrun").write_text(allrun)
    found = [each for each in statements(command, tmp_path) if each.program]
    assert [(each.launcher, each.program) for each in found] == started
    assert all(each.is_sure for each in found)


@pytest.mark.cluster
@pytest.mark.parametrize(
    ("setup", "command", "fault"),
    [
        ("export PATH=$PATH:$SITE", "srun solver", None),
        ("true", "PATH=$PATH:$SITE; srun solver", None),
        ("module load converge", "srun solver", "setup failed: module load converge"),
        ("true", "srun solver", "cannot run solver"),
        ("export PATH=$PATH:$SITE", "srun --nodes=3 solver", "does not start the ranks"),
    ],
)
def test_one_job_finds_what_the_nodes_lack(cluster, tmp_path, monkeypatch, setup, command, fault):
    (tmp_path / "solver").write_text(f"#!/bin/sh\ntouch {tmp_path}/started\n")
    (tmp_path / "solver").chmod(0o755)
    monkeypatch.setenv("SITE", str(tmp_path))
    monkeypatch.setenv("SLURM_CONF", cluster.env["SLURM_CONF"])
    job = {"nodes": 2, "tasks": 4, "poll_seconds": 0.3}
    campaign = ByHand(tmp_path).apply(simulator={"setup": setup, "command": command}, job=job)
    before, jobs, findings = set(tmp_path.rglob("*")), len(cluster.jobs("edu-check")), Findings()
    check_job(campaign, "slurm", {}, findings, print)
    assert [fault in line for line in findings.faults] == ([True] if fault else [])
    assert fault or findings.passed[-1].startswith("`srun` starts the ranks: 2 on")
    assert len(cluster.jobs("edu-check")) == jobs + 1
    assert set(tmp_path.rglob("*")) == before
