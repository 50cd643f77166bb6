import json
from pathlib import Path

import pytest
import typer
import yaml

from edu.cli import check
from edu.errors import UserError
from support.engine import TEMPLATE, render, write_thermo

FILE, CASE = Path("mine.yaml"), Path("by-hand")
SIMULATOR = {
    "kind": "command",
    "command": "true",
    "finished_when": {"pattern": "^Exit Success"},
    "outputs": {
        "drag": {"file": "history.csv", "column": "CD", "take": "mean", "last": 2},
        "cells": {"pattern": "cells:"},
    },
}
CAMPAIGN = {
    "name": "mine",
    "budget": 2,
    "parameters": {"x": {"low": 0, "high": 1}},
    "derived": {"counts": "drag * 10000"},
    "objective": {"output": "counts", "epsilon": 1},
    "simulator": SIMULATOR,
}


@pytest.fixture(autouse=True)
def _a_case_run_by_hand(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(check.check, "check_request", lambda *_: None)
    CASE.mkdir()
    (CASE / "history.csv").write_text('"Inner_Iter", "CL" , "CD" \n0,9,9\n1,9,0.02\n2,9,0.04\n')
    (CASE / "run.log").write_text("mesh\ncells: 1200\nExit Success\n")
    FILE.write_text(yaml.safe_dump(CAMPAIGN))


def state():
    return {path: path.stat().st_mtime_ns for path in Path().rglob("*")}


def test_each_output_is_shown_with_its_origin_and_nothing_is_written(capsys):
    before = state()
    check.command(FILE, against=CASE)
    said = capsys.readouterr().out
    assert "counts as finished, as its own files show" in said
    assert "counts = 300\n      the formula drag * 10000" in said
    assert "history.csv, column 3 (CD): the mean of 2 rows, from Inner_Iter = 1 to 2" in said
    assert "cells = 1200\n      run.log, line 2" in said
    assert state() == before


def test_half_a_run_and_a_wrong_column_are_faults(capsys):
    (CASE / "run.log").write_text("cells: 1200\n")
    (CASE / "history.csv").write_text("Inner_Iter,CDrag\n0,9\n")
    with pytest.raises(typer.Exit):
        check.command(FILE, against=CASE, as_json=True)
    said = json.loads(capsys.readouterr().out)
    assert (said["ok"], said["against"]["finished"], len(said["faults"])) == (False, False, 2)
    assert "has no column 'CD'" in said["against"]["outputs"]["drag"]["origin"]


def test_two_logs_need_a_choice(capsys):
    (CASE / "old.log").write_text("cells: 7\nExit Success\n")
    with pytest.raises(UserError, match="--log"):
        check.command(FILE, against=CASE)
    check.command(FILE, against=CASE, log=CASE / "old.log")
    assert "cells = 7\n" in capsys.readouterr().out


def test_an_engine_case_needs_neither_a_log_nor_its_parameters(capsys):
    engine = {
        "parameters": {"SOI": {"low": -25, "high": 0}},
        "derived": {"delay": "CA50 - SOI"},
        "objective": {"output": "CA50", "epsilon": 1},
        "simulator": {
            "kind": "converge",
            "template": str(TEMPLATE),
            "constants": {"GPP": 30, "RPM": 1800, "CN": 35},
        },
    }
    FILE.write_text(yaml.safe_dump(CAMPAIGN | engine))
    write_thermo(render(Path("engine"), SOI=-8) / "thermo.out", start=-180, end=180)
    check.command(FILE, against=Path("engine"), as_json=True)
    outputs = json.loads(capsys.readouterr().out)["against"]["outputs"]
    assert (outputs["CA50"]["value"], outputs["delay"]["value"]) == pytest.approx((10, 18))
    assert "thermo.out" in outputs["CA50"]["origin"]
