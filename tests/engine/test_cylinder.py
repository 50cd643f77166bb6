"""Cycles whose work is known in closed form: polytropes, with heat added at constant volume."""

import numpy as np
import pytest

from edu.engine.choice import CycleChoice
from edu.engine.cylinder import Cylinder, Fuel
from edu.engine.names import parts_covered
from edu.engine.work import swept_volume
from edu.errors import UserError

SWEPT, CLEARANCE, GAMMA, HEAT = 5e-4, 4e-5, 1.35, 900.0
INTAKE, EXHAUST = 0.1, 0.15  # MPa
OTTO_WORK = HEAT * (1 - (CLEARANCE / (CLEARANCE + SWEPT)) ** (GAMMA - 1))


def volume_at(crank, rod=3.2, offset=0.0):
    """The rod and the offset are in crank radii."""
    angle = np.radians(crank)
    height = np.cos(angle) + np.sqrt(rod**2 - (np.sin(angle) - offset) ** 2)
    return CLEARANCE + SWEPT * (np.sqrt((rod + 1) ** 2 - offset**2) - height) / 2


def otto(start, end, tdc=0, share=1.0):
    crank = np.arange(start, end + 0.01, 0.05) + 1e-9
    angle, volume = (crank - tdc + 360) % 720 - 360, volume_at(crank)
    squeezed = INTAKE * ((CLEARANCE + SWEPT) / volume) ** GAMMA
    fired = 1e-6 * (GAMMA - 1) * HEAT / CLEARANCE * (CLEARANCE / volume) ** GAMMA
    strokes = [angle < -180, angle < 0, angle < 180]
    pressure = np.select(strokes, [INTAKE, squeezed, squeezed + fired], EXHAUST)
    heat = share * HEAT * ((crank - tdc) // 720)
    fuel = Fuel(share * HEAT, share * 2e-5, (tdc - 12,))
    return Cylinder("rows", crank, heat, pressure, share * volume, fuel)


def outputs(cylinder, **choice):
    return cylinder.cycle(CycleChoice(**choice)).outputs(CycleChoice(**choice))[0]


@pytest.mark.parametrize("share", [1, 1 / 8])
@pytest.mark.parametrize("tdc", [0, 360, 720])
def test_gross_and_net_work_of_an_otto_cycle(tdc, share):
    found = outputs(otto(tdc - 360, tdc + 1090, tdc, share))
    net = OTTO_WORK - 1e6 * (EXHAUST - INTAKE) * SWEPT
    for part, work in [("gross", OTTO_WORK), ("net", net)]:
        expected = [share * work, work / SWEPT / 1e6, 0.02 * 3.6e6 / work]
        given = [found[f"{name}_{part}"] for name in ("work", "IMEP", "ISFC")]
        assert given == pytest.approx(expected, rel=1e-4)
    assert found["ignition_delay"] == pytest.approx(12, abs=0.05)
    assert "work_closed" not in found


@pytest.mark.parametrize(
    ("first", "last", "parts"),
    [
        (-30, 60, ["partial"]),
        (-147, 135, ["closed"]),
        (-400, 130, ["closed"]),
        (-180, 179.9, ["gross"]),
        (-590, 130, ["closed", "net"]),
        (-360, 360, ["gross", "net"]),
        (10, 100, []),
    ],
)
def test_work_is_named_for_the_part_that_the_rows_cover(first, last, parts):
    assert list(parts_covered(first, last, 0)) == parts


def test_the_last_of_two_cycles_that_fire_at_360_is_read_alone():
    cylinder = otto(0, 1440, tdc=360)
    found = [outputs(cylinder, cycle=cycle) for cycle in (1, 2, None)]
    assert [each["CA50"] for each in found] == pytest.approx([360, 1080, 1080], abs=0.05)
    assert [each["heat_release"] for each in found] == pytest.approx([HEAT] * 3)


def test_two_burns_in_one_window_have_no_angles():
    crank = np.arange(-100.0, 500)
    two_stroke = Cylinder("rows", crank, np.interp(crank, [0, 20, 360, 380], [0, 50, 50, 100]))
    with pytest.raises(UserError, match="more than one burn"):
        outputs(two_stroke)
    assert outputs(two_stroke, window=(200, 500))["CA50"] == pytest.approx(370)


def test_more_heat_than_the_known_fuel_holds_gives_no_isfc():
    cylinder = otto(-140, 120)
    found = outputs(Cylinder(**vars(cylinder) | {"fuel": Fuel(HEAT / 2, 1e-5)}))
    assert ("IMEP_closed" in found, "ISFC_closed" in found) == (True, False)


@pytest.mark.parametrize("seed", range(10))
def test_the_swept_volume_is_found_without_a_bottom_dead_centre(seed):
    rng = np.random.default_rng(seed)
    rod, offset = rng.uniform(2.8, 6), rng.uniform(-0.2, 0.2)
    crank = np.sort(rng.uniform(-rng.uniform(90, 150), rng.uniform(90, 150), 2000))
    truth = np.ptp(volume_at(np.arange(0, 360, 0.1), rod, offset))
    assert swept_volume(crank, volume_at(crank, rod, offset)) == pytest.approx(truth, rel=3e-3)
    assert swept_volume(crank, volume_at(2.5 * crank)) is None
