"""A working directory, used through the commands that a user types."""

import csv
import json
import os
import shutil
import signal
import subprocess
import sys
from collections import Counter
from contextlib import suppress
from pathlib import Path

import psutil
import yaml

from edu.campaign.config.loading import merged
from edu.resources import SCAFFOLD, scaffold_root
from support.waiting import wait_for

SLURM = ("--profile", "slurm")


def heed_signals():
    """Under `nohup` or `&`, a child would inherit the ignoring of the signals that tests send."""
    for number in (signal.SIGHUP, signal.SIGINT):
        signal.signal(number, signal.SIG_DFL)


class Workdir:
    def __init__(self, path: Path):
        self.path = path
        self.control = path / "control"
        self.control.mkdir(parents=True)
        (self.control / "no-cluster.conf").touch()
        (path / "bin").mkdir()
        for name in SCAFFOLD:
            source = scaffold_root() / name
            (shutil.copytree if source.is_dir() else shutil.copy)(source, path / name)
        search_path = [path / "bin", Path(sys.executable).parent, os.environ["PATH"]]
        self.env = os.environ | {
            "PATH": os.pathsep.join(map(str, search_path)),
            "TEST_WORKDIR": str(path),
            # Without a file, SLURM's programs would look for a cluster on the network.
            "SLURM_CONF": str(self.control / "no-cluster.conf"),
        }
        self.folder = path / "campaigns" / "test"
        self.config = {}
        self.drivers = []

    def campaign(self, **changes):
        """Make the default campaign a small one on the recording solver, or change it."""
        if not self.config:
            (self.path / "template").mkdir()
            shutil.copy(Path(__file__).with_name("solver.sh"), self.path / "template")
            self.config = {
                "name": "test",
                "budget": 3,
                "parameters": {"x": {"low": 0, "high": 1}, "y": {"low": 0, "high": 1}},
                "objective": {"output": "f", "epsilon": 0.1},
                "design": {"method": "lhs", "size": 3},
                "search": {"batch_size": 2},
                "simulator": {
                    "kind": "command",
                    "template": "template",
                    "command": "bash solver.sh",
                    "constants": {"control": str(self.control)},
                },
                "job": {"tasks": 128, "poll_seconds": 0.5, "latency_seconds": 5},
            }
        self.config = merged(self.config, changes)
        self.write("config/config.yaml", yaml.safe_dump(self.config, sort_keys=False))

    def write(self, name, text):
        (self.path / name).write_text(text)

    def site(self, **resources):
        profile = {"config": {"scheduler": "slurm"}, "default-resources": resources}
        self.write("slurm/config.yaml", yaml.safe_dump(profile))

    def wrap(self, program, lines):
        """Run shell lines in place of a program, which they can call as $real."""
        real = shutil.which(program)
        self.write(f"bin/{program}", f'#!/bin/bash\nreal={real}\ncd "$TEST_WORKDIR"\n{lines}\n')
        (self.path / "bin" / program).chmod(0o755)

    def run(self, *command, status=0):
        """What the command printed, on both streams."""
        done = subprocess.run(
            list(map(str, command)),
            cwd=self.path,
            env=self.env,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        assert done.returncode == status, done.stdout
        assert "Traceback" not in done.stdout, done.stdout
        return done.stdout

    def snakemake(self, *arguments, status=0):
        return self.run("snakemake", *arguments, status=status)

    def edu(self, *arguments, status=0):
        return self.run("edu", *arguments, status=status)

    def status(self):
        return json.loads(self.edu("status", self.folder, "--json"))

    def start(self, *arguments, prefix=()):
        """A driver in the background."""
        log = self.path / f"driver-{len(self.drivers)}.log"
        with log.open("wb") as output:
            driver = subprocess.Popen(
                [*prefix, "snakemake", *arguments],
                cwd=self.path,
                env=self.env,
                stdout=output,
                stderr=output,
                process_group=0,
                preexec_fn=heed_signals,
            )
        driver.printed = log.read_text
        self.drivers.append(driver)
        return driver

    def finish(self, driver):
        assert driver.wait(300) == 0, driver.printed()
        return driver.printed()

    def hold(self, case=None):
        (self.control / (f"hold-{case}" if case else "hold")).touch()

    def release(self, case=None):
        (self.control / (f"hold-{case}" if case else "hold")).unlink()

    def events(self, kind):
        """How often the solver noted this, by case."""
        ledger = self.control / "ledger"
        lines = ledger.read_text().splitlines() if ledger.exists() else []
        return Counter(int(line.split()[1]) for line in lines if line.split()[0] == kind)

    def await_starts(self, count):
        wait_for(lambda: self.events("start").total() >= count)

    def table(self, name="results.csv"):
        with (self.folder / name).open(encoding="utf-8-sig", newline="") as file:
            return list(csv.DictReader(file))

    def statuses(self):
        return [row["status"] for row in self.table()]

    def outcomes(self, case):
        ends = sorted(self.folder.glob(f"records/{case:04d}/*.end.json"))
        return [json.loads(end.read_text())["outcome"] for end in ends]

    def identity(self):
        return json.loads((self.folder / "campaign.json").read_text())["identity"]

    def assert_each_finished_once(self, starts=None):
        """By the solver's own record. `starts` has the cases that should start more than once."""
        once = dict.fromkeys(range(1, self.config["budget"] + 1), 1)
        assert self.events("finish") == once
        assert self.events("start") == once | (starts or {})
        assert not self.events("overlap")
        assert self.statuses() == ["ok"] * len(once)

    def end_processes(self):
        for process in psutil.process_iter():
            with suppress(psutil.Error):
                if process.environ().get("TEST_WORKDIR") == str(self.path):
                    process.kill()
        for driver in self.drivers:
            driver.wait()
