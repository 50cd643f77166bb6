"""The shipped engine, run by the real engineFoam."""

import json
import shutil
import struct

import cantera
import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import make_interp_spline

from edu.cli import ca50
from edu.solvers.openfoam.control import read_control
from edu.solvers.openfoam.dictionary import number, read_dictionary
from edu.solvers.openfoam.geometry import read_geometry
from support.foam import ENGINE, Case, engine_campaign_under_faults, kill, need_openfoam

# It burns all of its fuel.
POINT = {"SOI": -18, "GPP": 40, "RPM": 1500, "CN": 46}
FUEL_KG, BORE, STROKE, ROD = 8e-6, 0.082, 0.0904, 0.1454
SCATTER = 0.1


def engine(folder, point=POINT, **simulator):
    return Case(folder, ENGINE, point, command="engineFoam", **simulator)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    case = engine(tmp_path_factory.mktemp("whole"))
    case.verdict = case.attempt()
    case.reading = case.solver.read(case.folder)
    return case


@pytest.fixture
def copy(whole, tmp_path):
    return shutil.copytree(whole.folder, tmp_path / "copy")


@pytest.mark.slow
def test_a_complete_burn_releases_the_fuels_heating_value(whole):
    gas = {each.name: each for each in cantera.Species.list_from_file("nasa_gas.yaml")}
    moles = {"C7H16,n-heptane": 1, "O2": 11, "CO2": -7, "H2O": -8}
    per_kmol = sum(count * gas[name].thermo.h(298.15) for name, count in moles.items())
    expected = FUEL_KG * per_kmol / gas["C7H16,n-heptane"].molecular_weight

    assert (whole.verdict.state, whole.verdict.is_proven) == ("finished", True)
    assert whole.reading.outputs["heat_release"] == pytest.approx(expected, rel=0.03)
    assert "postProcessing/heatRelease" in whole.reading.origins["CA50"]
    assert "volAverage(p)" in whole.reading.origins["work_partial"]


@pytest.mark.slow
def test_work_is_that_of_the_meshs_own_volume(whole):
    """The piston's moves come from the log, and the pressure from the solver's summary."""
    lines = (whole.folder / "attempts/001.log").read_text().splitlines()
    gap = [float(line.split()[1]) for line in lines if line.startswith("clearance:")]
    crank, pressure = np.loadtxt(whole.folder / "logSummary.-40.dat")[:, :2].T
    area, outputs = np.pi / 4 * BORE**2, whole.reading.outputs
    done = area * cumulative_trapezoid(pressure, gap, initial=0)
    work = make_interp_spline(crank, done, k=1)(read_control(whole.folder).end)

    assert outputs["work_partial"] == pytest.approx(work, rel=1e-3)
    assert outputs["IMEP_partial"] == pytest.approx(work / (area * STROKE) / 1e6, rel=1e-3)
    assert outputs["ISFC_partial"] == pytest.approx(FUEL_KG * 3.6e9 / work, rel=1e-3)
    assert outputs["ignition_delay"] == pytest.approx(outputs["CA10"] - POINT["SOI"])


@pytest.mark.slow
def test_a_stop_and_a_kill_leave_the_result_as_it_was(whole, tmp_path):
    case = engine(tmp_path)
    solver = case.solver

    verdict = case.attempt("Engine time = -16", lambda _: solver.request_stop(tmp_path))
    assert verdict.state == "stopped"
    stopped = solver.progress(tmp_path)
    assert -17 < stopped < -6
    assert solver.position(tmp_path).now == pytest.approx(stopped)
    assert solver.read(tmp_path).status == "failed"

    assert case.attempt().state == "stopped"  # at the next time of writing
    assert case.attempt("Engine time = 20", kill).state == "crashed"
    assert stopped < solver.progress(tmp_path) < 30
    assert case.attempt().state == "finished"

    assert len(list(tmp_path.glob("postProcessing/heatRelease/*"))) == 4
    outputs = solver.read(tmp_path).outputs
    assert outputs["CA50"] == pytest.approx(whole.reading.outputs["CA50"], abs=SCATTER)
    # A restart by hand at -6 degrees, in the burn, costs the solver 2.6% of the heat.
    assert outputs["heat_release"] == pytest.approx(whole.reading.outputs["heat_release"], rel=0.03)


@pytest.mark.slow
def test_a_cold_engine_misfires(tmp_path):
    case = engine(tmp_path, POINT | {"RPM": 2400}, constants={"reactivity": "0.01"})
    assert case.attempt().state == "finished"
    reading = case.solver.read(tmp_path)
    assert reading.status == "misfire"
    assert "CA50" not in reading.outputs


@pytest.mark.parametrize(("mesh", "degrees"), [("wedge", 5), ("sector", 45)])
def test_the_mesh_holds_the_same_share_of_cylinder_and_fuel(tmp_path, mesh, degrees):
    engine(tmp_path, constants={"mesh": mesh})
    cloud = read_dictionary(tmp_path, "constant/sprayCloudProperties")
    fuel = number(cloud["subModels"]["injectionModels"]["hole"], "massTotal")
    assert read_geometry(tmp_path, None).share == pytest.approx(degrees / 360)
    assert fuel == pytest.approx(FUEL_KG * degrees / 360)


def test_ca50_and_the_traces_read_the_folder(whole, capsys):
    ca50.command(whole.folder, as_json=True)
    printed = json.loads(capsys.readouterr().out)
    assert printed["CA50"] == whole.reading.outputs["CA50"]
    traces = whole.solver.traces(whole.folder)
    assert traces["pressure"].max() == whole.reading.outputs["peak_pressure"]


def test_the_needed_files_give_the_same_reading(whole, copy):
    for path in set(copy.rglob("*")) - set(whole.solver.needed_files(copy)):
        if path.is_file():
            path.unlink()
    assert whole.solver.read(copy) == whole.reading


def test_the_solvers_summary_serves_for_the_pressure(whole, copy):
    shutil.rmtree(copy / "postProcessing/cylinder")
    assert whole.solver.read(copy).outputs == pytest.approx(whole.reading.outputs, rel=1e-6)


def test_the_foundations_layout_gives_the_same_reading(whole, copy):
    (copy / "constant/engineGeometry").unlink()
    mover = f"mover {{ type layeredEngine; conRodLength {ROD}; stroke {STROKE}; }}"
    (copy / "constant/dynamicMeshDict").write_text(mover)
    with (copy / "system/controlDict").open("a") as file:
        file.write("userTime { type engine; omega 1500 [rpm]; }")
    assert whole.solver.read(copy).outputs == pytest.approx(whole.reading.outputs)


@pytest.mark.parametrize(
    ("rows", "complaint"),
    [(slice(0, -20), "short of the endTime"), (slice(40, None), "after the startTime"),
     (slice(0, None, 30), "a row at least every")],
)  # fmt: skip
def test_a_table_that_lacks_rows_gives_no_result(whole, copy, rows, complaint):
    (table,) = copy.glob("postProcessing/heatRelease/*/*")
    lines = table.read_text().splitlines(keepends=True)
    table.write_text("".join(lines[:4] + lines[4:][rows]))
    reading = whole.solver.read(copy)
    assert reading.status == "failed"
    assert complaint in reading.reason


@pytest.mark.parametrize(("shift", "status"), [(0, "ok"), (0.2, "failed")])
def test_a_whole_cylinder_is_not_scaled_and_a_shifted_one_is_refused(whole, copy, shift, status):
    ring = [
        (shift + 0.041 * np.cos(a), 0.041 * np.sin(a), 0) for a in np.radians(range(0, 360, 30))
    ]
    packed = b"".join(struct.pack("<3d", *point) for point in ring)
    (copy / "constant/polyMesh/points").write_bytes(
        b"FoamFile { format binary; }\n12\n(%b)" % packed
    )
    reading = whole.solver.read(copy)
    assert reading.status == status
    if status == "ok":
        expected = whole.reading.outputs["heat_release"] / 72
        assert reading.outputs["heat_release"] == pytest.approx(expected)
    else:
        assert "sector_angle" in reading.reason


@pytest.mark.cluster
def test_the_campaign_outlives_its_driver_and_a_node(cluster, work, whole):
    need_openfoam()
    design = {"size": 2, "include": [POINT | {"SOI": -8}, POINT]}
    assert engine_campaign_under_faults(cluster, work, budget=2, design=design) == POINT

    assert work.statuses() == ["ok", "ok"]
    resumed = work.folder / "cases/0002"
    assert "Create mesh for time = 1" in (resumed / "log.engineFoam").read_text()
    angle = float(work.table()[1]["CA50"])
    assert angle == pytest.approx(whole.reading.outputs["CA50"], abs=SCATTER)
