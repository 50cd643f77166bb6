"""The package, installed outside the checkout, makes a working directory that runs."""

import csv
import os
import shutil
import site
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]


def run(*command, cwd, **options):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_package_runs_the_engine_campaign(tmp_path, source):
    if source == "wheel":
        run(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, cwd=ROOT)
        (package,) = tmp_path.glob("*.whl")
    elif (ROOT / ".git").exists() and shutil.which("git"):
        package = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("this is no git checkout")
    pip = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-build-isolation"]
    run(*pip, "--target", tmp_path / "site", package, cwd=tmp_path)

    # A Python that has the dependencies, but not the link to the checkout among them.
    run(sys.executable, "-m", "venv", "--without-pip", "venv", cwd=tmp_path)
    (packages,) = tmp_path.glob("venv/lib/*/site-packages")
    (packages / "paths.pth").write_text("\n".join([f"{tmp_path}/site", *site.getsitepackages()]))
    python = tmp_path / "venv/bin/python"
    standin = python.with_name("edu-standin")
    script = (tmp_path / "site/bin/edu-standin").read_text()
    standin.write_text(f"#!{python}\n{script}")
    standin.chmod(0o755)
    env = os.environ | {"PATH": f"{python.parent}:{os.defpath}", "PYTHONPATH": ""}
    where = run(python, "-c", "import edu; print(edu.__file__)", cwd=tmp_path, env=env)
    assert where.startswith(str(tmp_path))

    run(python, tmp_path / "site/bin/edu", "init", "work", cwd=tmp_path, env=env)
    shorter = ["--config", "budget=2", "design={size: 2}"]
    run(python, "-m", "snakemake", "--cores", "2", *shorter, cwd=tmp_path / "work", env=env)
    folder = tmp_path / "work/campaigns/engine"
    with (folder / "results.csv").open(encoding="utf-8-sig") as table:
        assert [row["source"] for row in csv.DictReader(table)] == ["stand-in"] * 2
    assert (folder / "report.html").exists()
    assert (tmp_path / "work/slurm/config.yaml").exists()
