import numpy as np
import openpyxl
import pytest

from edu.campaign.store.curves import load_curves, save_curves
from edu.errors import UserError
from edu.formulas import Curve
from edu.solvers.curves import Measured, thinned


@pytest.mark.parametrize("noise", [0, 1e-3, 1])
def test_a_long_curve_keeps_its_peaks_within_a_stated_error_and_size(noise, tmp_path):
    x = np.linspace(0, 100, 100_000)
    y = np.sin(x**1.5) + noise * np.random.default_rng(0).normal(size=len(x))
    y[[31_415, 77_777]] = 9, 7
    short, error = thinned(Curve(x, y))
    assert error == pytest.approx(np.abs(np.interp(x, short.x, short.y) - y).max())
    assert error < 0.005 + 6 * noise and {9, 7, y.min()} <= set(short.y)
    save_curves(file := tmp_path / "curves.npz", {"p": short})
    assert 200 * file.stat().st_size < 50e6
    assert np.array_equal(load_curves(file)["p"].y, short.y)


@pytest.mark.parametrize(
    "text",
    [
        "angle,p [bar]\n-1,1.5\n0,2.5\n1,3.5\n",
        "Rig 4, 12 May\n\np (bar);Crank angle;T\n3,5;1;300\n2,5;0;300\n;0,5;300\n1,5;-1;300\n",
        "# time\tp [bar]\r\n-1\t1.5\r\n0\t2.5\r\n1\t3.5\r\n",
        "p [bar],x\n1.5,-1\n2.5,0\n3.5,1\n",
        None,
    ],
)
def test_a_measurement_reads_alike_however_it_was_saved(text, tmp_path):
    if text:
        (tmp_path / "rig").write_text(text)
    else:
        book = openpyxl.Workbook()
        for row in [["angle", "p"], [None, "bar"], [-1, 1.5], [0, 2.5], [1, 3.5]]:
            book.active.append(row)
        book.save(tmp_path / "rig")
    curve = Measured(file=str(tmp_path / "rig"), column="p").read()
    assert (curve.x.tolist(), curve.y.tolist(), curve.unit) == ([-1, 0, 1], [1.5, 2.5, 3.5], "bar")


def test_columns_without_headings_go_by_number(tmp_path):
    (tmp_path / "rig").write_text("0 2 7\n1 3 8\n2 5 9\n")
    assert Measured(file=str(tmp_path / "rig"), column="2").read().y.tolist() == [2, 3, 5]


def test_two_clocks_are_refused(tmp_path):
    (tmp_path / "rig").write_text("time,CAD,p\n0,5,1\n1,6,2\n")
    with pytest.raises(UserError, match="any of time, CAD"):
        Measured(file=str(tmp_path / "rig"), column="p").read()
