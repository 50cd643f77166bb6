import numpy as np
import pytest
from scipy.stats import qmc

from edu.errors import UserError
from edu.standin.case import case_from, read_decks
from edu.standin.engine import Engine
from edu.standin.program import run
from support.engine import BOUNDS, edit, render, sample, solver


@pytest.fixture
def reading(tmp_path):
    reader = solver()

    def at(**controls):
        run(render(tmp_path, **controls))
        return reader.read(tmp_path)

    return at


@pytest.mark.parametrize(("name", "sign"), [("SOI", 1), ("GPP", -1), ("RPM", 1), ("CN", -1)])
@pytest.mark.slow
def test_each_control_moves_ca50_in_the_physical_direction(reading, name, sign):
    middle = {key: np.mean(ends) for key, ends in BOUNDS.items()}
    points = [middle | {name: x} for x in np.linspace(*BOUNDS[name], 5)]
    angles = [reading(**point).outputs["CA50"] for point in points]
    assert (sign * np.diff(angles) > 0.1).all()


@pytest.mark.slow
def test_ca50_is_smooth_on_a_scale_finer_than_the_time_step(reading):
    angles = [reading(SOI=soi).outputs["CA50"] for soi in np.arange(-8, -7.55, 0.05)]
    assert np.diff(angles) == pytest.approx(np.diff(angles).mean(), rel=0.1)


def test_the_cold_fast_late_corner_misfires(reading):
    result = reading(SOI=0, GPP=0, RPM=2400, CN=25)
    assert (result.status, result.source) == ("misfire", "stand-in")
    assert "CA50" not in result.outputs


@pytest.mark.slow
def test_no_point_of_the_space_fails_or_raises_a_false_echo_alarm(reading):
    points = qmc.scale(qmc.Sobol(4, seed=0).random(16), *zip(*BOUNDS.values(), strict=True))
    statuses = [reading(**dict(zip(BOUNDS, x, strict=True))).status for x in points.tolist()]
    assert set(statuses) <= {"ok", "misfire"}
    assert statuses.count("ok") >= 13


def test_the_heat_released_is_the_fuels_heating_value(reading):
    assert reading().outputs["heat_release"] == pytest.approx(20e-6 * 44.5e6, rel=0.01)


def test_the_rows_obey_the_first_law(tmp_path, monkeypatch):
    monkeypatch.setattr("edu.standin.engine.WALL_HEAT_TRANSFER", 0)
    engine = Engine(case_from(read_decks(render(tmp_path, GPP=0))))
    rows = engine.advance(engine.start(), engine.steps)
    _, pressure, temperature, volume, mass, heat, _, _, cv = np.array(rows).T
    work = np.trapezoid(1e6 * pressure, volume)
    warming = np.trapezoid(mass * cv, temperature)
    assert work + warming == pytest.approx(heat[-1], rel=0.03)


def test_it_follows_the_decks_and_not_params_json(tmp_path, reading):
    before = reading().outputs["CA50"]
    (tmp_path / "params.json").write_text('{"SOI": -20}')
    assert reading().outputs["CA50"] == before
    edit(tmp_path / "combust.in", "start_time:            -9.12", "start_time: -2.12")
    run(tmp_path)
    assert solver().read(tmp_path).outputs["CA50"] > before + 2


def test_other_fuels_of_the_same_cetane_number_burn_alike(reading):
    other = {"high_cn_fuel": "NC7H16", "high_cn": "52.8", "low_cn_fuel": "C7H8", "low_cn": "6"}
    assert reading(constants=other).outputs == pytest.approx(reading().outputs, abs=0.01)


@pytest.mark.parametrize(
    ("deck", "old", "new", "message"),
    [
        ("engine.in", "1800.0", "fast", "engine.in: rpm must be a number"),
        ("engine.in", "1800.0", "0", "rpm must be above 0"),
        ("engine.in", "bore:", "bor:", "'bore' is missing"),
        ("spray.in", "IC8H18", "IC8H19", "Did you mean 'IC8H18'"),
        ("source.in", "TOTAL_VALUE", "PER_UNIT_TIME", "needs ENERGY, TOTAL_VALUE"),
        ("inputs.in", "restart_flag:          0", "restart_flag: 1", "restart.rst is missing"),
    ],
)
def test_a_bad_deck_is_named(tmp_path, deck, old, new, message):
    edit(render(tmp_path) / deck, old, new)
    with pytest.raises(UserError, match=message):
        run(tmp_path)


def test_it_burns_the_whole_cylinders_fuel_for_a_real_sector_case(tmp_path):
    for echo in sample("v3.0-diesel").glob("*.echo"):
        (tmp_path / f"{echo.stem}.in").write_bytes(echo.read_bytes())
    run(tmp_path)
    result = solver().read(tmp_path)
    assert result.status == "ok"
    assert result.outputs["heat_release"] == pytest.approx(8.105e-5 * 44.5e6, rel=0.01)
