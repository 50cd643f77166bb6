import json
import shutil

import numpy as np
import pytest
from scipy.integrate import simpson
from typer.testing import CliRunner

from edu.cli import build_app
from edu.engine.names import WORK_UNITS
from edu.errors import UserError
from edu.solvers.converge import traces
from edu.solvers.converge.joining import read_series
from edu.standin.program import run
from support.engine import edit, out_text, ramp, render, sample, solver, write_thermo


def ca50(*arguments):
    result = CliRunner().invoke(
        build_app(["ca50"]), ["ca50", *map(str, arguments)], catch_exceptions=False
    )
    return json.loads(result.stdout) if "--json" in arguments else result.stdout


@pytest.mark.parametrize("name", ["v3.0-diesel", "v3.0-diesel/thermo.out"])
def test_the_real_case(name):
    answer = ca50(sample(name), "--json")
    found = [round(answer[key], 4) for key in ("CA10", "CA50", "CA90", "heat_release")]
    assert found == [0.2997, 7.1557, 28.3929, 7235.5589]
    assert (answer["source"], answer["notes"]) == ("solver", [])


def test_every_output_of_a_known_cycle(tmp_path):
    write_thermo(render(tmp_path) / "thermo.out", heat=lambda crank: 50 + ramp(crank, 10.25))
    reading = solver().read(tmp_path)
    expected = {"CA10": 2.25, "CA50": 10.25, "CA90": 18.25, "heat_release": 1000}
    expected |= {"peak_pressure": 5, "peak_pressure_rise_rate": 0.01}
    expected |= {"ignition_delay": 2.25 + 8.123456789, "burn_duration": 16}
    assert reading.outputs == pytest.approx(expected)
    assert (reading.status, reading.source, reading.units["CA50"]) == ("ok", "solver", "CAD")
    assert traces(tmp_path)["heat_release_rate"].max() == pytest.approx(50)


def test_without_an_end_time_it_answers_and_says_so(tmp_path):
    text = ca50(write_thermo(tmp_path / "thermo.out", end=10))
    assert "5.0000 CAD" in text
    assert "No inputs file tells the end time" in text


@pytest.mark.parametrize(
    "inputs",
    ["simulation_control:\n   end_time: 120\n", "-140  start_time\n# c\n1.2e+02  end_time\n"],
)
@pytest.mark.parametrize("name", ["thermo.out", "outputs_original/stream0/thermo.out"])
def test_an_unfinished_run_is_refused(tmp_path, inputs, name):
    (tmp_path / "inputs.in").write_text(inputs)
    for path in (write_thermo(tmp_path / name, end=100), tmp_path):
        with pytest.raises(UserError, match="ends at 100, short of the end_time of 120"):
            ca50(path)
    assert solver().read(tmp_path).status == "failed"


def test_a_last_piece_alone_is_refused(tmp_path):
    with pytest.raises(UserError, match="starts at 5, after the start_time"):
        ca50(write_thermo(render(tmp_path) / "thermo1.out", start=5))


@pytest.mark.parametrize("resets", [False, True])
def test_one_of_several_cycles_is_chosen(tmp_path, resets):
    def heat(crank):
        first = ramp(crank, 10) * (crank < 500 if resets else 1)
        return first + ramp(crank, 735, joules=900)

    path = write_thermo(tmp_path / "thermo.out", -378, 1098, heat)
    last = ca50(path, "--json")
    assert (last["CA50"], last["heat_release"]) == pytest.approx((15, 900))
    assert "This is the last of 2 cycles." in last["notes"]
    assert ca50(path, "--json", "--cycle", 1)["CA50"] == pytest.approx(10)
    assert ca50(path, "--json", "--window", 600, 735)["CA50"] == pytest.approx(10)
    with pytest.raises(UserError, match="no cycle 3"):
        ca50(path, "--cycle", 3)
    with pytest.raises(UserError, match="smaller crank angle"):
        ca50(path, "--window", 3, 1)


def test_the_cylinders_region_is_found_by_name(tmp_path):
    regions = "".join(
        f"- region: {{region_id: {n}, region_name: {name}}}\n"
        for n, name in enumerate(["Intake", "Cylinder", "Prechamber"])
    )
    for name, middle in [("", 1), ("_region0", 2), ("_region1", 3), ("_region2", 4)]:
        write_thermo(tmp_path / f"thermo{name}.out", heat=lambda c, m=middle: ramp(c, m))
    assert "whole domain" in ca50(tmp_path)
    (tmp_path / "initialize.in").write_text(regions)
    found = [solver(region=each).read(tmp_path).outputs["CA50"] for each in (None, 0, "prechamber")]
    assert found == pytest.approx([3, 2, 4])
    assert "Did you mean 'Cylinder'" in solver(region="Cilinder").read(tmp_path).reason


@pytest.mark.parametrize(
    ("decks", "fuel_energy"),
    [("*.echo", 7300), ("[!i]*.echo", 3490), ("none", 3490)],
    ids=["premixed and injected", "injected into a sector", "from the gain in mass"],
)
def test_a_misfire_is_judged_against_the_real_cases_fuel(tmp_path, decks, fuel_energy):
    for echo in sample("v3.0-diesel").glob(decks):
        shutil.copy(echo, tmp_path)
    real = read_series([sample("v3.0-diesel/thermo.out")])
    columns = {name: real[name] for name in real.names}
    for share, status in [(0.23, "misfire"), (0.27, "ok")]:
        heat = real["Integrated_HR"] / 7235.5589 * share * fuel_energy
        (tmp_path / "thermo.out").write_text(out_text(**columns | {"Integrated_HR": heat}))
        assert solver().read(tmp_path).status == status


@pytest.mark.parametrize("scale", [0, 1e-3, 100])
def test_noise_is_a_misfire_and_not_a_number(tmp_path, scale):
    noise = np.random.default_rng(0).normal(0, scale, 261)
    answer = ca50(write_thermo(tmp_path / "thermo.out", heat=lambda _: noise), "--json")
    assert (answer["status"], answer["CA50"]) == ("misfire", None)


def test_the_misfire_limit_is_the_users_to_set(tmp_path):
    write_thermo(render(tmp_path) / "thermo.out", heat=lambda crank: ramp(crank, joules=150))
    limits = [{}, {"misfire_fraction": 0.1}, {"misfire_below": 100}]
    assert [solver(**each).read(tmp_path).status for each in limits] == ["misfire", "ok", "ok"]


@pytest.mark.parametrize(("take", "value"), [("last", 2), ("max", 4), ("mean", 2.99)])
def test_any_column_of_a_restarted_run_can_be_the_objective(tmp_path, take, value):
    write_thermo(tmp_path / "thermo.out")
    (tmp_path / "emissions.out").write_text(out_text(Crank=[0, 1, 2], NOx=[0, 4, 99]))
    (tmp_path / "emissions1.out").write_text(out_text(Crank=[1, 100], NOx=[4, 2]))
    outputs = {"NOx": {"file": "emissions.out", "column": "NOx", "take": take}}
    reading = solver(("NOx",), outputs=outputs).read(tmp_path)
    assert (reading.outputs["NOx"], reading.units["NOx"]) == (pytest.approx(value), "u")


@pytest.mark.parametrize(
    ("how", "value"),
    [
        ({"at": 120.5}, 840.5),
        ({"at": 840.5}, 840.5),
        ({"window": (-10, 30), "take": "mean"}, 730),
        ({"last": 100, "take": "min"}, 981),
    ],
)
def test_an_angle_stands_for_its_place_in_the_chosen_cycle(tmp_path, how, value):
    write_thermo(tmp_path / "thermo.out", -360, 1800, lambda c: ramp(c) + ramp(c, 730))
    outputs = {"y": {"file": "thermo.out", "column": "Crank", **how}}
    reading = solver(("y",), outputs=outputs, cycle=2).read(tmp_path)
    assert reading.outputs["y"] == pytest.approx(value)
    assert reading.origins["y"].startswith("thermo.out, column 1 (Crank)")


def test_a_missing_column_fails_a_run_only_if_it_is_needed(tmp_path):
    write_thermo(tmp_path / "thermo.out")
    outputs = {"soot": {"file": "emissions.out", "column": "Soot"}}
    optional, needed = (solver(n, outputs=outputs).read(tmp_path) for n in (("CA50",), ("soot",)))
    assert (optional.status, needed.status) == ("ok", "failed")
    assert "has no emissions.out" in needed.reason


def test_a_case_in_seconds_gives_its_columns(tmp_path):
    edit(render(tmp_path) / "inputs.in", "crank_flag:            1", "crank_flag: 0")
    (tmp_path / "thermo.out").write_text(out_text(Time=[-140, 120], Mean_Temp=[300, 350]))
    outputs = {"T": {"file": "thermo.out", "column": "Mean_Temp"}}
    assert solver(("T",), outputs=outputs).read(tmp_path).outputs == {"T": 350}
    assert "no burn angles" in solver().read(tmp_path).reason


def test_an_unknown_output_is_refused_before_any_run():
    with pytest.raises(UserError, match="Did you mean 'CA50'"):
        solver(("ca50",))


def test_the_real_cases_work_against_an_integration_from_its_geometry():
    """Simpson's rule on p dV/dt, where V is the slider-crank's and not the file's column."""
    crank, pressure = np.loadtxt(sample("v3.0-diesel/thermo.out"), usecols=(0, 1), unpack=True)
    area, radius, rod, angle = np.pi * 0.13716**2 / 4, 0.1651 / 2, 0.263, np.radians(crank)
    sideways = radius * np.sin(angle)
    speed = sideways * (1 + radius * np.cos(angle) / np.sqrt(rod**2 - sideways**2))
    work = simpson(1e6 * pressure * area * speed, x=angle)
    fuel = 6 * 1.35083e-05 + 0.02282932 * 3.1868856e-03  # six sectors' diesel, and methane
    expected = {"work": work, "IMEP": work / (2e6 * radius * area), "ISFC": 3.6e9 * fuel / work}
    answer = ca50(sample("v3.0-diesel"), "--json")
    assert {name: answer[f"{name}_closed"] for name in expected} == pytest.approx(expected, 1e-3)
    assert answer["ignition_delay"] == pytest.approx(9 + 0.2997, abs=1e-4)


def test_a_sectors_own_outputs_give_the_cylinders_imep_and_isfc(tmp_path):
    for echo in sample("v3.0-diesel").glob("*.echo"):
        shutil.copyfile(echo, tmp_path / echo.name)
    edit(tmp_path / "inputs.echo", "AUTO", "1")
    real = read_series([sample("v3.0-diesel/thermo.out")])
    sixths = {name: real[name] / 6 for name in ("Volume", "Mass", "Integrated_HR")}
    (tmp_path / "thermo.out").write_text(out_text(**{n: real[n] for n in real.names} | sixths))
    sector, whole = ca50(tmp_path, "--json"), ca50(sample("v3.0-diesel"), "--json")
    ratios = [sector[f"{name}_closed"] / whole[f"{name}_closed"] for name in WORK_UNITS]
    assert ratios == pytest.approx([1 / 6, 1, 1], rel=1e-5)


def test_the_stand_in_gives_work_and_a_split_injection_counts_whole(tmp_path):
    run(render(tmp_path))
    reading = solver(("ISFC_closed",)).read(tmp_path)
    work = reading.outputs["work_closed"]
    assert 0.3 < work / reading.outputs["heat_release"] < 0.6
    assert reading.outputs["IMEP_closed"] == pytest.approx(work / 477.4, rel=1e-3)  # J per cm3
    assert reading.outputs["ISFC_closed"] == pytest.approx(0.02 * 3.6e6 / work)
    assert reading.origins["work_closed"] == "thermo.out, -140 to 120 CAD"
    pilot = "   - injector: {injector_control: {start_time: %d, tot_mass: 5e-6}}\n"
    edit(tmp_path / "spray.in", "injectors:\n", "injectors:\n" + pilot % -30 + pilot % 690)
    split = solver(check_echo=False).read(tmp_path).outputs
    assert split["ISFC_closed"] == pytest.approx(0.025 * 3.6e6 / work)
    assert split["ignition_delay"] == pytest.approx(split["CA10"] + 30)


def test_the_mean_pressure_of_a_cylinder_and_its_ports_gives_no_work(tmp_path):
    run(render(tmp_path))
    (tmp_path / "initialize.in").write_text(
        "- region: {region_id: 0, region_name: A}\n- region: {region_id: 1, region_name: B}\n"
    )
    assert "cylinder's own region" in solver(("work_closed",)).read(tmp_path).reason


def test_after_may_give_outputs_and_a_declared_one_may_take_a_built_in_name(tmp_path):
    write_thermo(render(tmp_path) / "thermo.out")
    outputs = {"ignition_delay": {"file": "thermo.out", "column": "Crank"}}
    reader = solver(("knock", "ignition_delay"), after=["post"], outputs=outputs)
    assert "there is no outputs.json" in reader.read(tmp_path).reason
    (tmp_path / "outputs.json").write_text('{"knock": 3}')
    given = reader.read(tmp_path).outputs
    assert (given["knock"], given["ignition_delay"]) == (3, 120)


def test_what_is_needed_is_enough_to_read_a_run_again(tmp_path):
    run(render(tmp_path, "4"))
    before, kept = solver().read(tmp_path), solver().needed_files(tmp_path)
    others = [path for path in tmp_path.rglob("*") if path.is_file() and path not in kept]
    assert any(path.suffix == ".rst" for path in others)
    for path in others:
        path.unlink()
    assert (before.status, solver().read(tmp_path)) == ("ok", before)


def test_a_folder_of_no_solvers_is_refused(tmp_path):
    with pytest.raises(UserError, match="no engine run"):
        ca50(tmp_path)
