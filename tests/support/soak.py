"""A two-level campaign on the test cluster, under a seeded barrage of faults.

The fine level is the stand-in. The coarse one is a script that gives no proof of finishing, and
whose table looks whole at every step. Both exit 0 when they are signalled.

The long form: PYTHONPATH=tests python -m support.soak
With three operating points and `prepare` in place of the coarse level, add the word `points`.
"""

import json
import os
import random
import shutil
import signal
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import yaml

from support.cluster import temporary_cluster
from support.operating import noted
from support.waiting import wait_for
from support.workdir import SLURM, Workdir

SIGNALS = [signal.SIGKILL] * 5 + [signal.SIGHUP, signal.SIGINT, signal.SIGTERM]
# The lock outlives neither the solver nor its node, and so shows two of them in one folder.
LAUNCHER = """\
control=$TEST_WORKDIR/control
case=$(basename "$PWD")
note() { echo "$1 $case" >>"$control/ledger"; }
trap 'exit 0' TERM
[ -e "$control/broken-$SLURMD_NODENAME" ] && { note broken; echo "Illegal instruction"; exit 132; }
exec 9>"$control/$case.lock"
flock --nonblock 9 || note overlap
[ -e "$TEST_WORKDIR/campaigns/test/records/$case/result.json" ] && note rerun
# With no proof of finishing, a fault in its last moment means that it resumes at its last step.
[ "$(cat state 2>/dev/null)" = 10 ] && ending=resumed-at-the-end
[ -z "$EDU_OPERATING_POINT" ] || [ "$(cat mesh)" = "$(grep bowl params.json | tr -d ,)" ] ||
    note mispaired
note start
while [ -e "$control/hold-$EDU_CASE" ]; do sleep 0.2; done
"$@" || exit
note "${ending:-finish}"
"""
COARSE = """\
for step in $(seq $(cat state 2>/dev/null || echo 1) 10); do
    sleep $(awk "BEGIN { print ${EDU_STANDIN_SECONDS:-0} / 20 }")
    value=$(awk "BEGIN { print $step / 10 * {{ 17 + 0.7 * SOI + RPM / 400 - CN / 7 }} }")
    [ -e table.dat ] || echo "# step CA50" >table.dat
    echo "$step $value" >>table.dat
    echo $step >state.new && mv state.new state
done
"""
MESHER = """\
echo half >>mesh
sleep $(awk "BEGIN { print ${EDU_STANDIN_SECONDS:-0} / 2 }")
[ "$(cat mesh)" = half ] && grep bowl params.json | tr -d , >mesh
"""
OPERATING_POINTS = {
    "idle": {"RPM": 1200, "CN": 44},
    "town": {"RPM": 1500, "CN": 46, "job": {"tasks": 32}},
    "cruise": {"RPM": 1800, "CN": 48},
}


def configure(work, budget, coarse=0, operating=False):
    def launched(program):
        return f'${{SLURM_JOB_ID:+srun --ntasks=1}} bash "$TEST_WORKDIR/launch.sh" {program}'

    config = yaml.safe_load((work.path / "config/config.yaml").read_text())
    config |= {"budget": budget, "directory": "campaigns/test"}
    config["design"]["size"] = (coarse or budget) // 2
    config["search"] |= {"batch_size": 3, "method": "basket", "backend": "numpy"}
    config["simulator"]["command"] = launched("edu-standin")
    config["job"] |= {"tasks": 64, "poll_seconds": 1, "latency_seconds": 5}
    work.write("launch.sh", LAUNCHER)
    if coarse:
        (work.path / "coarse").mkdir()
        work.write("coarse/model.sh", f"# {{{{ GPP }}}} W\n{COARSE}")
        simulator = {"kind": "command", "template": "coarse", "command": launched("bash model.sh")}
        simulator["checkpoints"] = "state"
        simulator["outputs"] = {"CA50": {"file": "table.dat", "column": "CA50", "unit": "CAD"}}
        config["coarse"] = {"runs": coarse, "simulator": simulator, "job": {"tasks": 32}}
    if operating:
        work.write("mesher.sh", MESHER)
        own = {"per_operating_point": True}
        config["parameters"] = {n: config["parameters"][n] | own for n in ("SOI", "GPP")}
        config["parameters"]["bowl"] = {"low": 0, "high": 1}
        config["parameters"]["SOI"]["high"] = -8
        config["operating_points"], config["search"]["spread_over"] = OPERATING_POINTS, None
        config["derived"] = {"mean": "bowl + (idle.CA50 + town.CA50 + cruise.CA50) / 3"}
        config["objective"]["output"] = "mean"
        mesher = launched('bash "$TEST_WORKDIR/mesher.sh"')
        config["prepare"] = {"command": f"{mesher} # which reads params.json", "job": {"tasks": 16}}
        config["prepare"]["finished_when"] = {"file": "mesh", "pattern": "bowl"}
    work.write("config/config.yaml", yaml.safe_dump(config, sort_keys=False))


def undisturbed(work):
    work.snakemake("--config", "directory=undisturbed", "scheduler=local", "--cores", "128")
    (work.control / "ledger").unlink()
    return (work.path / "undisturbed/results.csv").read_text()


class Faults:
    """Each is dealt while a driver runs."""

    def __init__(self, cluster, work, rng):
        self.cluster, self.work, self.rng = cluster, work, rng
        self.lost_under_way = set()
        self.sound_nodes = ["n1", "n2"]

    def _busy_node(self):
        nodes = wait_for(lambda: self.cluster.jobs(self.work.identity(), "%N", states="R"), 600)
        return self.rng.choice(sorted(nodes))

    def node_failure(self):
        self.cluster.reboot(self._busy_node())

    def preemption(self):
        """With a grace time, which signals the steps and not the job."""
        run, node = self.cluster.run, self._busy_node()
        run("scontrol", "update", "partition=main", "GraceTime=5")
        run("sbatch", "--wait", "-purgent", f"--nodelist={node}", "--exclusive", "--wrap=true")
        run("scontrol", "update", "partition=main", "GraceTime=0")

    def broken_node(self):
        """One node at a time fails every solver that starts on it."""
        for repaired in self.work.control.glob("broken-*"):
            repaired.unlink()
        (self.work.control / f"broken-{self.sound_nodes.pop(0)}").touch()

    def controller_outage(self):
        self.cluster.stop_controller()
        time.sleep(15)

    def deleted_folder(self):
        """Mostly of a finished case, and now and then of one that is queued or running."""
        folders = wait_for(lambda: sorted(self.work.folder.glob("cases/[0-9]*")))
        recent = folders[-4:] if self.rng.random() < 0.4 else folders
        folder = self.rng.choice(recent)
        if not (self.work.folder / "records" / folder.name / "result.json").exists():
            self.lost_under_way.add(folder.name)
        shutil.rmtree(folder, ignore_errors=True)


def soak(cluster, work, *, budget, coarse, pace, kills, faults, seed, operating=False):
    """Returns the faults that were dealt, the harm that was done, and what it all took."""
    configure(work, budget, coarse, operating)
    expected, cases = undisturbed(work), budget + coarse
    work.env["EDU_STANDIN_SECONDS"] = str(pace)
    work.hold(cases)  # so that the campaign outlasts the faults, however quick the machine

    rng, dealt = random.Random(seed), Counter()
    dealer, extras = Faults(cluster, work, rng), list(Counter(faults).elements())
    rng.shuffle(extras)
    due = dict(zip(sorted(rng.sample(range(2, kills), len(extras))), extras, strict=True))
    for kill in range(kills):
        driver = work.start(*SLURM)
        if kill in due or rng.random() < 0.8:  # the others die as they start up
            wait_for(lambda d=driver: " to go" in d.printed() or d.poll() is not None)
        if kill in due:
            getattr(dealer, due[kill])()
        time.sleep(rng.expovariate(1 / 2))
        assert driver.poll() is None, driver.printed()
        os.killpg(driver.pid, rng.choice(SIGNALS))
        driver.wait()
        if due.get(kill) == "controller_outage":
            cluster.start_controller()
        dealt.update(filter(None, ["driver_kill", due.get(kill)]))
    finished_in_time = len(list(work.folder.glob("records/*/result.json")))
    work.release(cases)
    work.snakemake(*SLURM)

    records = [*work.folder.glob("records/*"), *work.folder.glob("set-aside/*/.records")]
    starts, ends = (
        [json.loads(file.read_text()) for place in records for file in place.glob(f"*.{end}.json")]
        for end in ("start", "end")
    )
    twice = {case for case, count in noted(work, "finish").items() if count > 1}
    return dealt, {
        "lost": cases - sum(status in ("ok", "misfire") for status in work.statuses()),
        "finished twice": len(twice - dealer.lost_under_way),
        "started with a result": noted(work, "rerun").total(),
        "two solvers in a folder": noted(work, "overlap").total(),
        "on the wrong mesh": noted(work, "mispaired").total(),
        "table differs": (work.folder / "results.csv").read_text() != expected,
    }, {
        "finished under fire": finished_in_time,
        "folders deleted under way": len(dealer.lost_under_way),
        "starts on a broken node": noted(work, "broken").total(),
        "resumed at the last step": noted(work, "resumed-at-the-end").total(),
        "attempts": len(starts),
        "from a checkpoint": sum(start["progress"] is not None for start in starts),
        **Counter(end["outcome"] for end in ends),
    }  # fmt: skip


if __name__ == "__main__":
    scratch = tempfile.mkdtemp(prefix="soak-")
    print(f"The campaign is in {scratch}, and stays there.", flush=True)
    with temporary_cluster() as test_cluster:
        workdir = Workdir(Path(scratch, "work"))
        workdir.env |= test_cluster.env
        all_faults = {"node_failure": 30, "preemption": 10, "broken_node": 2}
        all_faults |= {"controller_outage": 3, "deleted_folder": 20}
        sizes = {"budget": 30, "coarse": 40, "pace": 40, "kills": 300, "faults": all_faults}
        if sys.argv[1:] == ["points"]:
            sizes = {"budget": 15, "coarse": 0, "pace": 24, "kills": 100, "operating": True}
            sizes["faults"] = {"node_failure": 10, "preemption": 2}
        try:
            print(*map(dict, soak(test_cluster, workdir, **sizes, seed=0)), sep="\n")
        finally:
            workdir.end_processes()
