"""Tables as solvers write them. The layouts follow the programs' sources and public files."""

import os
import re

import numpy as np
import openpyxl
import pytest

from edu.errors import UserError
from edu.tables.series import read_series, scanning
from support.engine import out_text, sample

ROWS = np.array([[0, -1.5, 10], [1, 2.5e-7, 20], [2, 3.5, 30], [3, -4.5, 40]])
TEXT = out_text(Crank=ROWS[:, 0], A=ROWS[:, 1], B=ROWS[:, 2])
PROBES = "# Probe 0 (0.1 0.02 0)\n# Probe 1 (0.3 0.02 0)\n"
SU2 = '"Time_Iter","Outer_Iter","Inner_Iter", "rms[Rho]" , "CD" \n 0, 0, 0, -2, 5\n0, 0, 1, -8, 7\n'

# Each has the values 5 and 7 in the column that is named.
DIALECTS = {
    "SU2": (SU2, "CD"),
    "SU2 for Tecplot": ("VARIABLES = \\\n" + SU2, "cd"),
    "Tecplot": ('TITLE = "a 1"\nVARIABLES = "x","C p"\nZONE T="w", I=2\n1 5\n2 7\n', "C p"),
    "Fluent report": (
        '"cd-rfile"\n"Time Step" "cd etc.."\n("Time Step" "cd" "flow-time")\n1 5 0.1\n2 7 0.2\n',
        "cd",
    ),
    "Fluent plot": (
        '(title "p")\n(labels "Position" "p")\n\n((xy/key/label "a")\n0\t5\n1\t7\n)\n',
        "p",
    ),
    "STAR-CCM+": ('"Iteration","Drag Monitor: Drag Monitor (N)"\n1.0,5.0\n2.0,7.0\n', "Drag"),
    "STAR-CCM+ pairs": (
        '"D Monitor: Iteration","D Monitor: Force (N)","L Monitor: Iteration","L Monitor: L"'
        "\n1,5,1,0\n2,7,,\n",
        "D Monitor",
    ),
    "coefficients": (
        "# Force\n# Aref : 1\n#\n# Time  \tCd(f) \tCd  \n1  \t0\t5\n2  \t0\t7\n",
        "Cd",
    ),
    "forces, OpenCFD": (
        "# CofR : (0 0 0)\n# Time \t(total_x total_y total_z)\t(pressure_x pressure_y pressure_z)\n"
        "1 \t(0 0 0)\t(0 5 0)\n2 \t(0 0 0)\t(0 7 0)\n",
        "pressure_y",
    ),
    "forces, Foundation": (
        "# Forces\n# Time \tforces(pressure viscous)\tmoments(pressure viscous)\n"
        "1\t((0 0 0) (5 0 0)) ((0 0 0) (0 0 0))\n2\t((0 0 0) (7 0 0)) ((0 0 0) (0 0 0))\n",
        "forces viscous x",
    ),
    "beside a vector": ("# Time\tavg(U)\tavg(p)\n1\t(1 2 3)\t5\n2\t(1 2 3)\t7\n", "avg(p)"),
    "component": ("# Time\tavg(U)\tavg(p)\n1\t(1 2 5)\t0\n2\t(1 2 7)\t0\n", "avg(U)_z"),
    "probes": (PROBES + "#  Probe  0  1\n#  Time\n1  0  5\n2  0  7\n", "probe 1"),
    "newer probes": (PROBES + "# Time 0 1\n1 (0 0 0) (5 0 0)\n2 (0 0 0) (7 0 0)\n", "probe 1 x"),
    "probe 0": (PROBES + "#  Probe  0  1\n#  Time\n1  5  0\n2  7  0\n", "0"),
    "solverInfo": (
        "# Time\tp_solver\tp_initial\tp_converged\n1\tGAMG\t5\tfalse\n2\tGAMG\t7\ttrue\n",
        "p_initial",
    ),
    "COMSOL": ("% Model: a.mph\n% Nodes: 2\n% Time (s)   Mean p (Pa)\n1   5\n2   7\n", "Mean p"),
    "units behind names": ("x [m] p [Pa]\n1 5\n2 7\n", "p"),
    "units row": ("x,loss,eta\nm,Pa,1\n1,0,5\n2,0,7\n", "eta"),
    "numbers for names": ("x,10,20\n1,0,5\n2,0,7\n", "20"),
    "preamble": ("Run 3 of 5\nRe,1000\nMa,0.3\nalpha,4\nx,y\n1,5\n2,7\n", "y"),
    "summaries": ("x,y\n1,5\n2,7\n\nmean,6\nmax,7\n,12\n", "y"),
    "labels": ("name,y\nwide one,5\nlong,7\nAverage,6\n", "y"),
    "warnings": ("t a b\n1 0 5\nWarning: 3 cells were clipped\n2 0 7\nDone.\n", "b"),
    "decimal commas": ("t;y;z\n0,5;5,0;1.000,5\n1,0;7,000;2.000\n", "y"),
    "decimal commas and spaces": ("t y\n0,5 5,0\n1,5 7,0\n", "y"),
    "one column of them": ("y\n5,0\n7,0\n", "y"),
    "quoted": ('"t","y"\n"1","5"\n"2","7"', "y"),
    "trailing commas": ("t,y\n1,5,\n2,7,\n", "y"),
    "blank cells": ("t\tx\ty\n1\t\t5\n2\t3\t7\n", "y"),
    "pandas": (",y\n0,5\n1,7\n", "y"),
    "markdown": ("| t | y |\n|---|---|\n| 1 | 5 |\n| 2 | 7 |\n", "y"),
    "Fortran": ("t a y\n1 ***** 0.5D+01\n2 1.0000-100 0.7d1\n", "y"),
    "no header": ("1 (2 3 5)\n2 (2 3 7)\n", "4"),
    "times of day": ("time,y\n10:00,5\n10:05,7\n", "y"),
    "falling times": ("time,y\n2,5\n1,7\n", "y"),
    "temperatures": ("T,y\n300,5\n300,7\n", "y"),
}


def read(folder, content, **options):
    path = folder / "thermo.out"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_series([path], **options)


@pytest.mark.parametrize("dialect", DIALECTS)
def test_every_dialect_gives_the_named_column(tmp_path, dialect):
    text, column = DIALECTS[dialect]
    assert read(tmp_path, text)[column].tolist() == [5, 7]
    assert read(tmp_path, text.replace("\n", "\r\n").encode("utf-16"))[column].tolist() == [5, 7]


@pytest.mark.parametrize(
    ("text", "column", "message"),
    [
        (DIALECTS["probes"][0], "1", r"'Time' \(column 1\), 'probe 1' \(column 3\)"),
        (DIALECTS["component"][0], "avg(U)", r"'avg\(U\) x' \(column 2\), 'avg\(U\) y'"),
        ("# Time\tCd(f)\n1\t2\n", "Cd", "no column 'Cd'"),
        ("# Cd of wing\n# Time Cd\n1 2 3\n", "Cd", "No line of its header names 3 columns"),
        ("t\ty\n1\t1,250\n", "y", "line 2, column y: '1,250' may have.*decimal: comma"),
        ("t,y\n1,about 5\n2,7\n", "y", "line 2, column y: 'about 5' is not a number"),
        ("t y\n1 5\n2 (7)\n", "y", r"'\(7\)' is not a number"),
        ("t y\n1 about 5\n2 7\n3 8\n", "y", "line 2, has 3 columns, not 2"),
        ("t patch y\n1 in 1\n2 in 2\n1 out 3\n2 out 4\n", "y", "a restart, or the rows of 'out'"),
        ("patch,flow\nin,5\nout,-4\ntotal,1\n", "flow", "row: total"),
        ("x,y\n1,2\na,b\n3,4\n", "y", "two tables"),
        (PROBES + "# Time 0 1\n1 5 -1e+300\n", "probe 1", "outside the mesh"),
        (TEXT.replace("2.5000000e-07", "2,5"), "A", "line 7, column A: '2,5' is not a number"),
        (TEXT.replace("2.5000000e-07", ""), "A", "line 7, has 2 columns, not 3"),
        (TEXT.replace("2.5000000e-07", "-nan(ind)"), "A", "A is not a finite number at 1"),
        (TEXT.replace("Crank A B", "Crank AA B"), "A", "Did you mean 'AA'"),
        (bytes(range(256)) * 4, "A", "not a text file"),
    ],
    ids=lambda value: "",
)
def test_doubt_and_damage_are_named(tmp_path, text, column, message):
    with pytest.raises(UserError, match=message):
        read(tmp_path, text)[column]


@pytest.mark.parametrize(
    ("name", "shape", "column", "last", "unit"),
    [
        ("v3.0-diesel/thermo.out", (2268, 17), "Integrated_HR", 7235.5589, "J"),
        ("v3.0-diesel/emissions.out", (2268, 10), "nox", 9.1161769e-06, "kg"),
        ("v3.0-diesel/time.out", (5144, 10), "dt", 6.9390545e-06, "seconds"),
        ("v3.0-diesel/spray_rate_inj0.out", (44, 7), "Crank", 1.5, "DEG"),
        ("v4-spark-engine/source_energy.out", None, "Source_9_1 Integrated_HR", 0.03999066, "J"),
    ],
)
def test_real_files(name, shape, column, last, unit):
    series = read_series([sample(name)])
    rows = [line for line in sample(name).read_text().splitlines() if line[0] != "#"]
    assert series.rows.tolist() == [list(map(float, row.split("#")[0].split())) for row in rows]
    assert shape in (None, series.rows.shape)
    assert (series[column][-1], series.unit(column)) == (last, unit)


@pytest.mark.parametrize(
    "content",
    [
        re.sub(r"e([-+])(\d\d)", r"e\g<1>0\2", TEXT).replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16-be"),
        TEXT.replace("(u)", "(°)").encode("cp1252"),
        TEXT.rstrip(),
        TEXT.replace("\n", "\n\n"),
        TEXT.replace("01\n", "01 #dt_grow\n"),
        TEXT.replace("2.0000000e+01\n", "2.0000000e+01\n# a remark\n"),
        TEXT + "\0" * 4096,
        TEXT + TEXT,
        "".join(TEXT.splitlines(keepends=True)[2:]),
    ],
    ids=lambda _: "",
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, content):
    series = read(tmp_path, content)
    assert series.names == ("Crank", "A", "B")
    np.testing.assert_array_equal(series.rows, ROWS)


def test_a_workbook_reads_like_text(tmp_path):
    book = openpyxl.Workbook()
    for row in [["Sweep"], ["t", "y"], [1, 5], [2, 7]]:
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    assert read_series([tmp_path / "a.xlsx"])["y"].tolist() == [5, 7]


def test_a_file_cut_at_any_byte_gives_only_whole_rows_and_a_restart_mends_it(tmp_path, monkeypatch):
    monkeypatch.setattr(scanning, "ROWS_AT_ONCE", 2)
    for size in range(len(TEXT)):
        series = read(tmp_path, TEXT[:size])
        whole = max(0, TEXT[:size].count("\n") - 5)
        rows = series.rows.tolist() if series else []
        assert len(rows) == whole or (TEXT[size] == "\n" and len(rows) == whole + 1), size
        assert rows == ROWS[: len(rows)].tolist()
        rest = ROWS[whole:]
        joined = read(
            tmp_path, TEXT[:size] + out_text(Crank=rest[:, 0], A=rest[:, 1], B=rest[:, 2])
        )
        assert (joined.rows.tolist(), joined.names) == (ROWS.tolist(), ("Crank", "A", "B")), size


def test_columns_are_matched_by_name_across_pieces(tmp_path):
    later = out_text(Crank=[3, 4], New=[0, 0], B=[41, 50], A=[0, 0])
    assert read(tmp_path, TEXT + later)["B"].tolist() == [10, 20, 30, 41, 50]


@pytest.mark.parametrize("seed", range(20))
def test_rows_that_a_restart_went_back_over_never_count(tmp_path, seed):
    dice, paths, start = np.random.default_rng(seed), [], 0
    delimiter = dice.choice([",", "\t", " ", ";"])
    header = delimiter.join(["Iteration", "y"]) + "\n"
    for restart in [*sorted(dice.choice(np.arange(1, 90), 4, replace=False)), 100]:
        abandoned = range(restart, min(100, restart + dice.choice([0, 1, 9])))
        rows = [*((i, i * i) for i in range(start, restart)), *((i, "nan") for i in abandoned)]
        is_new = not paths or dice.random() < 0.5
        paths += [tmp_path / f"{start}.csv"] if is_new else []
        with paths[-1].open("a") as file:
            file.write(header if is_new or dice.random() < 0.5 else "")
            file.writelines(f"{i}{delimiter}{y}\n" for i, y in rows)
        start = restart
    assert read_series(paths)["y"].tolist() == [i * i for i in range(100)]


def test_a_missing_piece_is_refused_unless_it_does_not_matter(tmp_path):
    text = "t y\n1 1\n2 2\nt y\n50 3\n"
    with pytest.raises(UserError, match="rows between are lost"):
        read(tmp_path, text)
    assert read(tmp_path, text, whole=False)["y"][-1] == 3


def test_a_later_run_from_the_start_hides_an_old_restart(tmp_path):
    whole, old = tmp_path / "0.dat", tmp_path / "1.dat"
    whole.write_text("t y\n1 1\n2 2\n3 3\n")
    old.write_text("t y\n2 99\n")
    assert read_series([whole, old])["y"].tolist() == [1, 99]
    os.utime(old, (0, 0))
    assert read_series([whole, old])["y"].tolist() == [1, 2, 3]
