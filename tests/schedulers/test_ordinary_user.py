"""A campaign on the test cluster, run by a user who is not root."""

import os
import pwd
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from contextlib import suppress
from pathlib import Path

import pytest

import edu

pytestmark = pytest.mark.cluster
USER = "nobody"


def within_reach(folder, home, *leave_out):
    """The folder, or a copy if it lies where only root may look, as root's own Python does."""
    folder = Path(folder).resolve()
    if all(place.stat().st_mode & 0o001 for place in (folder, *folder.parents)):
        return folder

    def link_or_copy(source, target):
        with suppress(OSError):
            return os.link(source, target)
        return shutil.copy(source, target)

    copy = Path(tempfile.mktemp(dir=home))
    ignore = shutil.ignore_patterns(*leave_out)
    return shutil.copytree(folder, copy, ignore=ignore, copy_function=link_or_copy)


def test_a_user_who_is_not_root_checks_runs_and_watches_a_campaign(cluster):
    user = pwd.getpwnam(USER)
    cluster.run("sacctmgr", "-i", "add", "user", USER, "account=root", check=False)
    with tempfile.TemporaryDirectory() as scratch:
        home = Path(scratch)
        python = within_reach(sys.base_prefix, home, "site-packages", "test", "*.opt-?.pyc")
        imports = [within_reach(sysconfig.get_path("purelib"), home)]
        imports.append(within_reach(Path(edu.__file__).parents[1], home, ".venv", ".git"))
        os.chown(home, user.pw_uid, user.pw_gid)
        env = cluster.env | {
            "HOME": scratch,
            "PATH": os.defpath,
            "PYTHONPATH": os.pathsep.join(map(str, imports)),
            "LD_LIBRARY_PATH": str(python / "lib"),
        }

        def run(*arguments):
            done = subprocess.run(
                [python / f"bin/python3.{sys.version_info.minor}", "-m", *arguments],
                cwd=home,
                env=env,
                user=user.pw_uid,
                group=user.pw_gid,
                extra_groups=[],
                capture_output=True,
                text=True,
            )
            assert done.returncode == 0, done.stdout + done.stderr
            return done.stdout

        run("edu", "init", ".")
        (home / "config/config.yaml").write_text(
            "name: theirs\nbudget: 2\ndesign: {method: lhs, size: 2}\n"
            "parameters: {x: {low: 0, high: 1}}\nobjective: {output: user, epsilon: 1}\n"
            "job: {nodes: 2, tasks: 2, poll_seconds: 0.5}\n"
            "simulator:\n  kind: command\n  command: |\n"
            '    echo "{\\"user\\": $(srun id -u | sort -u)}" > outputs.json\n'
        )
        assert "starts the ranks: 1 on" in run("edu", "check", "config/config.yaml", "--job")
        run("snakemake", "--profile", "slurm")
        assert f"2 of 2 runs done, best user = {user.pw_uid:.4g}" in run(
            "edu", "status", "config/config.yaml"
        )
        assert cluster.jobs("edu-theirs", "%u") == [USER] * 2
        assert {file.stat().st_uid for file in home.glob("campaigns/**/*")} == {user.pw_uid}
