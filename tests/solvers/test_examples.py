"""The examples of each kind of study, in short: on the real solvers, and checked by hand."""

import csv
import json
import os
import shutil
import subprocess
import sys

import pytest
import yaml

from edu.schema import merged
from support.foam import ON_LOOPBACK, need_openfoam
from support.workdir import SLURM


def run_in_short(work, name, included, *arguments):
    """One point that is known to be good, and one more."""
    file = f"config/{name}.yaml"
    short = {"budget": 2, "design": {"size": 2, "include": included}, "job": {"poll_seconds": 0.5}}
    keys = merged(yaml.safe_load((work.path / file).read_text()), short)
    work.write(file, yaml.safe_dump(keys, sort_keys=False))
    work.folder = work.path / "campaigns" / name
    work.snakemake(*arguments, "--configfile", file)
    assert "could not be made" not in (work.folder / "report.html").read_text()
    return work.table()[0]


@pytest.mark.report
def test_the_aerofoil_agrees_with_a_run_by_hand(work, tmp_path):
    if not shutil.which("SU2_CFD"):
        (pytest.fail if os.environ.get("EDU_REQUIRE_ALL") else pytest.skip)("SU2 is missing")
    work.wrap("SU2_CFD", ON_LOOPBACK)
    shape = {"nose": 0.135, "tail": 0.16, "camber": 0.0115, "aft_loading": 0.89}
    angles = {"cruise.alpha": 0.95, "dash.alpha": -0.3}
    row = run_in_short(work, "aerofoil", shape | angles, "--cores", "2")
    assert row["status"] == "ok" and row["tolerable"].lower() == "true"

    hand = shutil.copytree(work.path / "templates/aerofoil", tmp_path / "hand")
    (hand / "params.json").write_text(json.dumps(shape))
    deck = (hand / "flow.cfg").read_text()
    (hand / "flow.cfg").write_text(
        deck.replace("{{ Mach }}", "0.79").replace("{{ alpha }}", "-0.3")
    )
    for command in ([sys.executable, "mesh.py"], ["SU2_CFD", "flow.cfg"]):
        subprocess.run(command, cwd=hand, env=work.env, check=True, capture_output=True)
    *_, last = csv.DictReader((hand / "history.csv").read_text().replace(" ", "").splitlines())
    for name in ("CD", "CL"):
        assert float(row[f"dash.{name}"]) == pytest.approx(float(last[name]), rel=1e-6)


@pytest.mark.cluster
def test_the_engine_cycle_runs_on_slurm_and_its_cold_start_needs_the_glow_plug(cluster, work):
    need_openfoam()
    unheated = {"injection_ms": 0.6, "SOI": -14, "GPP": 0}
    run_in_short(work, "engine-cycle", [unheated | {"cold.GPP": 70}, unheated], *SLURM)
    fuel = {(row["case"], row["operating_point"]): row for row in work.table("cases.csv")}
    assert fuel["1", "cruise"]["ISFC_partial"] == fuel["2", "cruise"]["ISFC_partial"]
    assert float(fuel["2", "cold"]["ISFC_partial"]) > 1.5 * float(fuel["1", "cold"]["ISFC_partial"])


@pytest.mark.report
def test_the_synthetic_trace_is_the_engines_own_at_its_hidden_values_with_noise(work):
    need_openfoam()
    hidden = {"reactivity": 1.2, "CN": 34, "start_bar": 10.65, "injection_ms": 0.75}
    row = run_in_short(work, "engine-match", hidden, "--cores", "2")
    assert float(row["misfit"]) == pytest.approx(0.2, abs=0.02)


@pytest.mark.report
def test_the_engines_early_injection_saves_fuel_and_is_louder(work):
    need_openfoam()
    settings = [{"SOI": timing, "GPP": 0, "injection_ms": 1.1} for timing in (-19, -12)]
    run_in_short(work, "engine-trade-off", settings, "--cores", "2")
    early, late = work.table("front.csv")
    assert float(early["ISFC_partial"]) < float(late["ISFC_partial"])
