"""A campaign's table and predictions, read back by other people's readers."""

import json

import numpy as np
import pandas as pd
import pytest
from dcmReader.dcm_reader import DcmReader
from scipy.io import loadmat
from typer.testing import CliRunner

import edu
from edu.cli import build_app
from edu.errors import UserError
from support.made_up import TARGET, awkward, burn_angle, made_up

RPM, CN = [1200, 1250, 1400, 1600, 1700, 2000, 2400], [25, 30.5, 48]
AT = ("--at", f"RPM={','.join(map(str, RPM))}", "--at", f"CN={','.join(map(str, CN))}")


def command(name, campaign, *arguments):
    words = [name, str(campaign.directory), *map(str, arguments)]
    return CliRunner().invoke(build_app([name]), words, catch_exceptions=False).stdout


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    return made_up(
        tmp_path_factory.mktemp("answers"),
        lambda p: {"CA50": burn_angle(p), "knock": p["GPP"] / 10},
        objective=TARGET | {"limits": {"knock": {"max": 5}}},
    )


@pytest.mark.slow
def test_each_format_reads_back_equal(campaign, tmp_path):
    for suffix in ("csv", "mat", "dcm"):
        command("lookup", campaign, *AT, "--out", tmp_path / f"t.{suffix}")
    table = pd.read_csv(tmp_path / "t.csv")
    assert table["predicted_knock"].tolist() == pytest.approx(table["GPP"] / 10, abs=0.05)
    matlab, dcm = loadmat(tmp_path / "t.mat"), DcmReader()
    dcm.read(str(tmp_path / "t.dcm"))
    maps = {each.name: each.values for each in dcm.get_characteristic_maps()}
    assert (matlab["RPM"].ravel().tolist(), matlab["CN"].ravel().tolist()) == (RPM, CN)
    for name in ("SOI", "GPP"):
        wanted = table.pivot(index="CN", columns="RPM", values=name).to_numpy()
        matrix = pd.read_csv(tmp_path / f"t.{name}.csv", index_col=0)
        assert (matrix.index.tolist(), list(map(float, matrix))) == (CN, RPM)
        by_dcm = [[maps[name][y][x] for x in RPM] for y in CN]
        for read in (matrix, matlab[name].T, by_dcm):
            np.testing.assert_allclose(read, wanted, rtol=1e-14)


@pytest.mark.slow
def test_a_limit_on_the_step_holds_and_its_cost_is_told(campaign, tmp_path):
    said = command("lookup", campaign, *AT, "--max-step", "SOI=0.5", "--out", tmp_path / "t.csv")
    timing = pd.read_csv(tmp_path / "t.SOI.csv", index_col=0).to_numpy()
    assert max(np.abs(np.diff(timing, axis=n)).max() for n in (0, 1)) <= 0.5 + 1e-9
    assert "and without it 21" in said


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (("--at", "RPM=1200,9000"), "9000"),
        (("--at", "RPN=1200,1300"), "RPM"),
        ((*AT, "--max-step", "RPM=1"), "RPM"),
        ((*AT, "--max-step", "SOI=-1"), "SOI"),
    ],
)
@pytest.mark.slow
def test_a_wrong_request_is_named(campaign, arguments, said):
    with pytest.raises(UserError, match=said):
        command("lookup", campaign, *arguments)


def test_a_users_text_stays_text_in_each_export(tmp_path):
    campaign = awkward(tmp_path / "c")
    first = next(iter(campaign.config.parameters))
    for suffix in ("mat", "dcm"):
        command(
            "lookup", campaign, "--grid", first, "--steps", 2, "--out", tmp_path / f"t.{suffix}"
        )
    (dcm := DcmReader()).read(str(tmp_path / "t.dcm"))
    assert len(dcm.get_characteristic_lines()) == len(campaign.config.parameters) + 1
    assert all(name.isidentifier() for name in loadmat(tmp_path / "t.mat"))


def test_the_command_and_python_predict_alike_and_warn_outside(campaign, tmp_path):
    (file := tmp_path / "p.csv").write_text("SOI;GPP;RPM;CN\n-12,5;20;1800;36\n-12;20;3000;36\n")
    inside, outside = json.loads(command("predict", campaign, file, "--json"))
    assert inside["predicted_CA50"] == pytest.approx(burn_angle(inside), abs=0.05)
    assert (inside["warning"], outside["warning"]) == ("", "RPM is outside the runs' range")
    point = {name: inside[name] for name in campaign.config.parameters}
    found = edu.load(campaign.directory).predict([point], output="knock")
    assert found["mean"][0] == pytest.approx(inside["predicted_knock"])
