import re

import numpy as np
import pytest

from edu.errors import UserError
from edu.solvers.converge import series as series_module
from edu.solvers.converge.folder import pieces
from edu.solvers.converge.joining import read_series
from support.engine import out_text, sample, solver, write_thermo

ROWS = np.array([[0, -1.5, 10], [1, 2.5e-7, 20], [2, 3.5, 30], [3, -4.5, 40]])
TEXT = out_text(Crank=ROWS[:, 0], A=ROWS[:, 1], B=ROWS[:, 2])


def read(folder, content):
    path = folder / "thermo.out"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_series([path])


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


def test_a_repeated_name_must_be_qualified():
    with pytest.raises(UserError, match=r"'Source_8_0 HR_Rate' \(column 3"):
        read_series([sample("v4-spark-engine/source_energy.out")])["Source_8_0"]


def test_a_file_that_is_no_time_series_is_refused():
    with pytest.raises(UserError, match="no time series"):
        read_series([sample("v3.0-diesel/mech_check.out")])


@pytest.mark.parametrize("seed", range(40))
def test_the_real_file_cut_into_restart_pieces_gives_the_same_ca50(tmp_path, seed):
    lines = sample("v3.0-diesel/thermo.out").read_text().splitlines(keepends=True)
    header, rows, dice = "".join(lines[:5]), lines[5:], np.random.default_rng(seed)
    cuts = sorted(dice.choice(np.arange(1, len(rows) - 1), dice.integers(1, 25), replace=False))
    layout = ["thermo{}.out", "thermo{}_region0.out", "folders", "thermo.out"][seed % 4]
    zero = 0.0
    for n, (start, end) in enumerate(zip([0, *cuts], [*cuts, len(rows)], strict=True)):
        piece = [row.split() for row in rows[start : end + dice.choice([0, 1, 60])]]
        if n and dice.random() < 0.5:
            zero = float(piece[0][10])
        for row in piece:
            row[10] = f"{float(row[10]) - zero:.7e}"
        text = header + "".join("  ".join(row) + "\n" for row in piece)
        if end < len(rows):
            text += rows[end][: dice.integers(0, 200)]
        run = f"outputs_restart{n}" if n else "outputs_original"
        name = f"{run}/stream0/thermo.out" if layout == "folders" else layout.format(n or "")
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        with (tmp_path / name).open("a") as file:
            file.write(text)
    outputs = solver().read(tmp_path).outputs
    assert round(outputs["CA50"], 4) == 7.1557
    assert outputs["heat_release"] == pytest.approx(7235.5589, abs=0.01)


@pytest.mark.parametrize(
    "content",
    [
        re.sub(r"e([-+])(\d\d)", r"e\g<1>0\2", TEXT).replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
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


def test_a_file_cut_at_any_byte_gives_only_whole_rows(tmp_path, monkeypatch):
    monkeypatch.setattr(series_module, "ROWS_AT_ONCE", 2)
    for size in range(len(TEXT)):
        series = read(tmp_path, TEXT[:size])
        whole = max(0, TEXT[:size].count("\n") - 5)
        rows = series.rows if series else ROWS[:0]
        assert len(rows) == whole or (TEXT[size] == "\n" and len(rows) == whole + 1)
        np.testing.assert_array_equal(rows, ROWS[: len(rows)])


def test_columns_are_matched_by_name_across_pieces(tmp_path):
    later = out_text(Crank=[3, 4], New=[0, 0], B=[41, 50], A=[0, 0])
    assert read(tmp_path, TEXT + later)["B"].tolist() == [10, 20, 30, 41, 50]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2.5000000e-07", "2,5", "line 7: not a row of 3 numbers"),
        ("2.5000000e-07", "", "line 7"),
        ("2.5000000e-07", "-nan(ind)", "A is not a finite number at 1"),
        ("# CONVERGE", "CONVERGE", "line 1: this is no time series"),
        ("Crank A B", "Crank A", "names 2 columns but has 3"),
        ("Crank A B", "Crank AA B", "Did you mean 'AA'"),
    ],
)
def test_damage_is_named(tmp_path, old, new, message):
    with pytest.raises(UserError, match=message):
        read(tmp_path, TEXT.replace(old, new))["A"]


def test_a_missing_piece_is_refused(tmp_path):
    write_thermo(tmp_path / "thermo.out", end=-5)
    write_thermo(tmp_path / "thermo2.out", start=15)
    with pytest.raises(UserError, match="rows between are lost"):
        read_series(pieces(tmp_path, "thermo.out"))


def test_region_numbers_are_not_taken_for_restart_numbers(tmp_path):
    mine = ["thermo_region1.out", "thermo2_region1.out", "thermo10_region1.out"]
    for name in [*mine, "thermo_region10.out", "thermo1.out", "thermo_region1.out.bak"]:
        (tmp_path / name).touch()
    assert [path.name for path in pieces(tmp_path, "thermo_region1.out")] == mine
