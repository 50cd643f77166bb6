"""The checks before a run, and the comparison of echoes after it."""

import shutil

import pytest

from edu.solvers.converge import echo
from edu.solvers.converge.deck import Deck
from support.engine import edit, render, sample, solver, write_thermo


@pytest.fixture
def case(tmp_path):
    write_thermo(render(tmp_path) / "thermo.out")
    for deck in tmp_path.glob("*.in"):
        shutil.copy(deck, deck.with_suffix(".echo"))
    return tmp_path


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("spray", "-8.123456789", "-8.12346"),
        ("spray", "-8.123456789", "-8.12"),
        ("spray", "-8.123456789", "711.877"),
        ("spray", "NC12H26", "nc12h26"),
        ("spray", "start_time", "renamed"),
        ("spray", "temp:         330", "temp: 300"),
        ("spray", "injectors:", "injectors: [not yaml"),
        ("engine", "1800.0", "1.8e+03\nadded: 1"),
        ("source", "-  source:", "-  source:\n      value: 5\n-  source:"),
    ],
)
def test_what_an_honest_echo_may_do_raises_no_alarm(case, name, old, new):
    edit(case / f"{name}.echo", old, new)
    assert solver().read(case).status == "ok"


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("spray", "-8.123456789", "-8", "start_time to -8.123456789, but spray.echo has -8"),
        ("spray", "NC12H26", "diesel2", "has no such species"),
        ("spray", "0.3096", "0.3196", "parcel_species.NC12H26"),
        ("combust", "-9.123456789", "-10", "general_control.start_time"),
        ("engine", "1800.0", "1801", "engine.in sets rpm to 1800.0"),
        ("source", "0.2777777777777778", "0", "source.value"),
    ],
)
def test_a_control_that_did_not_arrive_fails_the_run(case, name, old, new, message):
    edit(case / f"{name}.echo", old, new)
    reading = solver().read(case)
    assert (reading.status, reading.outputs) == ("failed", {})
    assert message in reading.reason
    assert solver(check_echo=False).read(case).status == "ok"


@pytest.mark.parametrize("place", ["outputs_original", "outputs_restart2/stream0"])
def test_echoes_are_found_in_run_folders_and_without_the_template(case, place):
    (case / place).mkdir(parents=True)
    (case / place / "engine.echo").write_text("rpm: 1600\n")
    assert f"{place}/engine.echo has 1600" in solver(template="moved").read(case).reason


def test_real_echoes_agree_with_themselves_and_catch_a_change(tmp_path):
    controls = {}
    for path in sample("v3.0-diesel").glob("*.echo"):
        shutil.copyfile(path, tmp_path / path.name)
        (tmp_path / f"{path.stem}.in").write_text(path.read_text().replace("diesel2", "DIESEL2"))
        controls[f"{path.stem}.in"] = {
            each.path.lower() for each in Deck(path.read_text()).settings
        }
    assert echo.lost_controls(tmp_path, controls) == []
    edit(tmp_path / "spray.in", "start_time:   -9\n", "start_time:   -9.4\n")
    assert len(echo.lost_controls(tmp_path, controls)) == 1


def test_a_blend_of_liquid_properties_alone_can_be_allowed(tmp_path):
    edit(render(tmp_path) / "spray.in", "evap_source_flag:   1", "evap_source_flag: 0")
    assert solver(check_echo=False).check(tmp_path) == []


def test_only_the_stand_in_is_light_and_marked():
    both = [solver(), solver(command="srun converge-intelmpi super")]
    assert [(s.is_light(), s.source()) for s in both] == [(True, "stand-in"), (False, "solver")]


def test_the_shipped_case_has_no_fault(tmp_path):
    assert solver(constants={"injection_ms": "1"}).check(render(tmp_path)) == []


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("inputs.in", "source_flag:           1", "source_flag: 0", "source_flag is 0"),
        ("inputs.in", "crank_flag:            1", "crank_flag: 0", "need crank_flag 1"),
        ("inputs.in", "restart_number", "other", "could overwrite"),
        ("spray.in", "evap_source_flag:   1", "evap_source_flag: 0", "not reach the chemistry"),
        ("spray.in", "0.3096", "-0.3096", "cannot be mixed"),
    ],
)
def test_a_deck_that_would_waste_a_run_is_caught(tmp_path, name, old, new, message):
    edit(render(tmp_path) / name, old, new)
    (fault,) = solver().check(tmp_path)
    assert message in fault


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"constants": {"injecton_ms": "1"}}, "Did you mean 'injection_ms'"),
        ({"window": (600, 800)}, "simulator.window"),
        ({"cycle": 2}, "simulator.cycle"),
        ({"region": "3"}, "simulator.region"),
        ({"region": "Cilinder"}, "Did you mean 'Cylinder'"),
    ],
)
def test_a_setting_that_would_waste_a_run_is_caught(tmp_path, settings, message):
    (fault,) = solver(**settings).check(render(tmp_path))
    assert message in fault


@pytest.mark.parametrize(
    ("start", "end", "message"), [(660, 40, "start it at -60"), (660, 760, "Move it inside")]
)
def test_a_glow_window_that_gives_no_heat_is_caught(tmp_path, start, end, message):
    constants = {"glow_start": str(start), "glow_end": str(end)}
    (fault,) = solver(constants=constants).check(render(tmp_path, constants=constants))
    assert message in fault


def test_work_over_a_part_that_the_run_does_not_cover_is_caught(tmp_path):
    assert solver(("ISFC_closed", "ignition_delay")).check(render(tmp_path)) == []
    (fault,) = solver(("IMEP_gross",)).check(tmp_path)
    assert "Use IMEP_closed" in fault
