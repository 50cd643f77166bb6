import os
import re
import shutil
from pathlib import Path

import pytest

from edu.campaign.config.loading import load_config
from edu.cli import template as cli
from edu.errors import UserError
from edu.resources import scaffold_root
from edu.solvers.base import Study
from edu.solvers.converge.deck import Deck
from edu.solvers.converge.template_inverse import recover_point
from edu.solvers.converge.templating import make_template
from edu.templates.template import Template, template_context
from edu.text import read_text

POINT = {"SOI": -9, "GPP": 30, "RPM": 1500, "CN": 35}
INJECTION = "injectors[0].injector.injector_control"
WALLS = """\
version: 4
---
boundary_conditions:
   -  boundary: {id: 1, name: Head, temperature: {value: 5.0e2}}  # {{ not ours }} {#
   -  boundary: {id: 2, name: Piston, temperature: {value: 450.50}, law: OFF}  # °C
"""


def files(folder):
    return {str(p.relative_to(folder)): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def render(template, folder, **point):
    Template(template).render(folder, template_context(point, {}))
    return folder


def number(folder, file, path):
    return Deck(read_text(folder / file)).number(path)


@pytest.fixture
def case(tmp_path):
    folder = render(scaffold_root() / "templates/converge", tmp_path / "my case", **POINT)
    (folder / "boundary.in").write_text(WALLS, encoding="utf-8")
    return folder


@pytest.fixture
def samples():
    if not (folder := os.environ.get("EDU_CONVERGE_SAMPLES")):
        pytest.skip("set EDU_CONVERGE_SAMPLES to a folder of real CONVERGE files")
    return Path(folder)


@pytest.mark.parametrize(
    ("name", "originals"),
    [("v3.0-diesel", {"RPM": 1600.0, "SOI": -9.0}), ("v4-spark-engine", {"RPM": 2000.0})],
)
def test_a_real_case_comes_back_byte_for_byte(samples, tmp_path, name, originals):
    assert make_template(samples / name, tmp_path / "t").originals == originals
    inputs = {
        file.replace(".echo", ".in"): content
        for file, content in files(samples / name).items()
        if not file.endswith(".out")
    }
    assert files(render(tmp_path / "t", tmp_path / "back", **originals)) == inputs


def test_a_real_cases_windows_follow_the_injection(samples, tmp_path):
    make_template(samples / "v3.0-diesel", tmp_path / "t")
    moved = render(tmp_path / "t", tmp_path / "moved", SOI=-20, RPM=3200)
    assert number(moved, "spray.in", f"{INJECTION}.duration") == 21
    assert number(moved, "combust.in", "general_control.start_time") == -21
    assert number(moved, "embedded.in", "[0].embedding.start_time") == -23
    assert number(moved, "embedded.in", "[0].embedding.end_time") == -20 + 21 + 1.5
    assert number(moved, "inputs.in", "simulation_control.start_time") == -147


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_case_saved_on_windows_comes_back_byte_for_byte(case, tmp_path, encoding):
    for deck in case.glob("*.in"):
        deck.write_bytes(read_text(deck).replace("\n", "\r\n").encode(encoding))
    (case / "udf.c").write_text("int a[2][1] = {{1}, {2}};")
    sets = ["boundary.in:boundary_conditions[name=piston].boundary.temperature.value=T + 273"]
    made = make_template(case, tmp_path / "t", sets)
    assert made.originals == {"SOI": -9, "RPM": 1500, "GPP": 30, "T": 177.5}
    assert files(render(tmp_path / "t", tmp_path / "back", **made.originals)) == files(case)


def test_couplings_follow_the_users_own_names(case, tmp_path):
    sets = ["engine.in:rpm={{ 60 * hertz }}", f"spray.in:{INJECTION}.start_time=-advance"]
    assert make_template(case, tmp_path / "t", sets).originals == {
        "hertz": 25,
        "advance": 9,
        "GPP": 30,
    }
    moved = render(tmp_path / "t", tmp_path / "moved", hertz=50, advance=15, GPP=90)
    for file, path, ratio in [
        ("spray.in", f"{INJECTION}.duration", 2),
        ("source.in", "[0].source.value", 1.5),
        ("combust.in", "general_control.start_time", 1.6),
    ]:
        assert number(moved, file, path) == pytest.approx(ratio * number(case, file, path))


def test_earlier_outputs_stay_behind_and_run_bits_come_along(case, tmp_path):
    (case / "outputs_original").mkdir()
    outputs = ["STOP", "engine.echo", "map_1.h5", "restart0001.rst", "thermo.out"]
    for name in [*outputs, "outputs_original/converge.log", "map_2.h5", "run.sh"]:
        (case / name).touch()
    (case / "map.in").write_text("file: map_2.h5  # not map_1.h5")
    (case / "run.sh").chmod(0o755)
    assert set(make_template(case, tmp_path / "t").left_out) == {*outputs, "outputs_original"}
    assert os.access(render(tmp_path / "t", tmp_path / "back") / "run.sh", os.X_OK)


def test_what_is_not_found_is_reported(case, tmp_path):
    (case / "spray.in").unlink()
    (case / "source.in").unlink()
    notes = make_template(case, tmp_path / "t").notes
    assert {note.split()[0] for note in notes if "not found" in note} == {
        "SOI",
        "GPP",
        "CN",
        "base_grid",
    }


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("engine.in:rpm", "FILE:KEY.PATH=EXPRESSION"),
        ("engin.in:rpm=N", "Did you mean 'engine.in'"),
        ("engine.in:rmp=N", "Did you mean 'rpm'"),
        ("engine.in:rpm=N +", "unexpected"),
        ("engine.in:bore=1 / (RPM - 1500)", "division by zero"),
        ("boundary.in:boundary_conditions[name=Liner].boundary.id=N", "0 entries"),
        ("boundary.in:boundary_conditions[1].boundary.law=ON", "holds text"),
    ],
)
def test_a_bad_assignment_leaves_nothing(case, tmp_path, assignment, message):
    with pytest.raises(UserError, match=message):
        make_template(case, tmp_path / "t", [assignment])
    assert list(tmp_path.iterdir()) == [case]


def test_nothing_is_overwritten(case, tmp_path):
    shutil.copytree(case, tmp_path / "t")
    with pytest.raises(UserError, match="already exists"):
        make_template(case, tmp_path / "t")


def test_what_is_printed_is_a_campaign_file(case, tmp_path, capsys):
    dest = tmp_path / 'it\'s "é": {a} #1'
    cli.command(case, dest, ["boundary.in:boundary_conditions[id=1].boundary.temperature.value=NO"])
    (tmp_path / "mine.yaml").write_text(capsys.readouterr().out, encoding="utf-8")
    config = load_config([tmp_path / "mine.yaml"])
    assert config.simulator.template == str(dest)
    assert config.bounds == {
        "RPM": (1200, 1800),
        "SOI": (-14, -4),
        "GPP": (24, 36),
        "NO": (400, 600),
    }


def test_the_base_grid_is_a_constant_that_the_suggested_coarse_level_doubles(
    case, tmp_path, capsys
):
    with (case / "inputs.in").open("a") as inputs:
        inputs.write("grid_control:\n   base_grid: [2e-3, 0.002, 0.003]\n")
    cli.command(case, tmp_path / "t")
    head, hints = capsys.readouterr().out.split("\njob:")
    (tmp_path / "mine.yaml").write_text(f"{head}\njob:" + re.sub(r"\n# (?!To)", "\n", hints))
    config = load_config([tmp_path / "mine.yaml"])
    assert config.search.method == "basket"
    assert "base_grid" not in config.parameters
    assert files(render(tmp_path / "t", tmp_path / "back")) == files(case)
    context = template_context({}, config.at("coarse").simulator.constants)
    inputs = Deck(Template(tmp_path / "t").rendered(context)["inputs.in"].decode())
    sizes = [each.number for each in inputs.match("grid_control.base_grid[*]")]
    assert sizes == pytest.approx([0.004, 0.004, 0.006])


def test_a_case_made_by_hand_tells_its_words_too(case):
    template = scaffold_root() / "templates/converge"
    choices = {"high_cn_fuel": ("NC16H34", "NC12H26"), "RPM": (1200, 1500), "CN": (35,)}
    study = Study(
        {"SOI": (-20, 0), "GPP": (0, 70), "RPM": (1200, 1500)}, ("CA50",), choices=choices
    )
    point, differing = recover_point(Template(template), {}, study, case)
    assert (point, differing) == (POINT | {"high_cn_fuel": "NC12H26"}, [])
