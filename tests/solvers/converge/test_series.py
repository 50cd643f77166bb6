import numpy as np
import pytest

from edu.errors import UserError
from edu.solvers.converge.folder import pieces
from edu.solvers.converge.joining import read_series
from support.engine import out_text, sample, solver, write_thermo

ROWS = np.array([[0, -1.5, 10], [1, 2.5e-7, 20], [2, 3.5, 30], [3, -4.5, 40]])
TEXT = out_text(Crank=ROWS[:, 0], A=ROWS[:, 1], B=ROWS[:, 2])


def read(folder, content):
    path = folder / "thermo.out"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_series([path])


def test_a_repeated_name_must_be_qualified():
    with pytest.raises(UserError, match=r"'Source_8_0 HR_Rate' \(column 3"):
        read_series([sample("v4-spark-engine/source_energy.out")])["Source_8_0"]


def test_a_file_that_is_no_time_series_is_refused():
    with pytest.raises(UserError, match=r"mech_check\.out is no time series"):
        read_series([sample("v3.0-diesel/mech_check.out")])


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.slow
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
    ("old", "new", "message"),
    [
        ("2.5000000e-07", "2,5", "line 7"),
        ("2.5000000e-07", "", "line 7"),
        ("2.5000000e-07", "-nan(ind)", "A is not a finite number at 1"),
        ("Crank A B", "Crank A", "no time series"),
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


@pytest.mark.parametrize("filler", ["\0", "?"])
def test_rows_that_were_overwritten_in_mid_file_are_missed(tmp_path, filler):
    lines = write_thermo(tmp_path / "thermo.out").read_text().splitlines(keepends=True)
    lines[140:160] = [filler * 1000 + "\n"]
    (tmp_path / "thermo.out").write_text("".join(lines))
    assert "no rows from -6 to 15" in solver().read(tmp_path).reason
