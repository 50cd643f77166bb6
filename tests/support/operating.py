"""A small campaign with operating points and `prepare`, whose scripts keep their own record."""

from collections import Counter

NOTE = 'note() { echo "$1 $(basename "$PWD")" >>"$TEST_WORKDIR/control/ledger"; }\n'
MESH = f"""\
{NOTE}note start
[ -e half ] && note dirty
touch half
. "$TEST_WORKDIR/control/meshing"
mkdir grid && echo {{{{ angle }}}} > grid/mesh && echo "cells 1200" > mesh.log && rm half
note finish
"""
SOLVER = f"""\
{NOTE}note start
. "$TEST_WORKDIR/control/solving"
y=$(awk '{{ printf "%.12g", $1 + ({{{{ SOI }}}} - {{{{ RPM }}}} / 4000)^2 }}' grid/mesh) || exit
echo "{{\\"y\\": $y}}" >outputs.json
note finish
"""
KEYS = {
    "name": "test",
    "budget": 2,
    "operating_points": {"idle": {"RPM": 1000}, "cruise": {"RPM": 2000, "job": {"tasks": 4}}},
    "parameters": {
        "angle": {"low": 0, "high": 1},
        "SOI": {"low": 0, "high": 1, "per_operating_point": True},
    },
    "derived": {"fuel": "0.25 * idle.y + 0.75 * cruise.y"},
    "objective": {"output": "fuel", "epsilon": 0.1},
    "design": {"method": "lhs", "size": 2},
    "search": {"method": "basket", "batch_size": 2},
    "prepare": {"command": "bash mesh.sh"},
    "simulator": {
        "kind": "command",
        "template": "template",
        "command": "bash solver.sh",
        "outputs": {"cells": {"file": "mesh.log", "pattern": "cells"}},
    },
    "job": {"tasks": 2, "poll_seconds": 0.5, "latency_seconds": 5, "max_attempts": 1},
}


def set_up(work, **changes):
    (work.path / "template").mkdir()
    work.write("template/mesh.sh", MESH)
    work.write("template/solver.sh", SOLVER)
    steer(work)
    work.config = KEYS
    work.campaign(**changes)


def steer(work, meshing="", solving=""):
    """Shell lines that the two scripts run as they start."""
    work.write("control/meshing", meshing)
    work.write("control/solving", solving)


def noted(work, kind):
    """How often this was noted, by the case's folder."""
    ledger = work.control / "ledger"
    lines = [line.split() for line in ledger.read_text().splitlines()] if ledger.exists() else []
    return Counter(folder for what, folder in lines if what == kind)


def assert_paired(work):
    """Each case was solved on its own point's mesh, with its own settings."""
    points = {row["case"]: row for row in work.table()}
    cases = [row for row in work.table("cases.csv") if row["status"] == "ok"]
    assert cases
    for row in cases:
        point, name = points[row["case"]], row["operating_point"]
        speed = work.config["operating_points"][name]["RPM"]
        expected = float(point["angle"]) + (float(point[f"{name}.SOI"]) - speed / 4000) ** 2
        assert abs(float(row["y"]) - expected) < 1e-9
        assert (row["y"], row["SOI"]) == (point[f"{name}.y"], point[f"{name}.SOI"])
        assert row["RPM"] == str(speed)
