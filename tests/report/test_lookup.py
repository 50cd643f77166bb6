"""edu lookup."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from typer.testing import CliRunner

from edu.campaign.store.case import Result
from edu.cli import build_app
from edu.errors import UserError
from edu.exchange.lookup.where import Condition
from edu.findings.findings import Findings
from support.made_up import MARKUP, burn_angle, edu, made_up, read_csv, table

pytestmark = pytest.mark.slow


def lookup(campaign, *arguments):
    words = ["lookup", str(campaign.directory), *map(str, arguments)]
    return CliRunner().invoke(build_app(["lookup"]), words, catch_exceptions=False).stdout


def listed(campaign, *limits):
    where = [word for limit in limits for word in ("--where", limit)]
    return json.loads(lookup(campaign, *where, "--top", 1000, "--json"))


@pytest.fixture
def grid(tmp_path):
    def cells(campaign, *arguments):
        out = tmp_path / "table.csv"
        return json.loads(lookup(campaign, "--grid", *arguments, "--out", out, "--json"))["cells"]

    return cells


@pytest.mark.parametrize(
    ("text", "truths"),
    [
        ("CN<=30", [True, True, False]),
        ("CN < 30", [True, False, False]),
        ("30 > CN", [True, False, False]),
        ("CN ≥ 30", [False, True, True]),
        ("CN=>30", [False, True, True]),
        ("CN==30", [False, True, False]),
        ("0.1*CN + 0.2*a>b <= 3.2", [True, True, False]),
        ("\N{MINUS SIGN}CN >= \N{MINUS SIGN}3e1", [True, True, False]),
        ("a>b > 1", [False, False, False]),
    ],
)
def test_limits_as_people_type_them(text, truths):
    values = {"CN": np.array([29.0, 30.0, 31.0]), "a>b": np.ones(3)}
    assert Condition.parse(text, values).holds(values).tolist() == truths


def test_it_lists_the_simulated_runs_within_the_limits_best_first(reported):
    campaign = reported("ordinary")
    rows = [r for r in table(campaign) if float(r["CN"]) <= 35 and float(r["GPP"]) <= 40]
    rows.sort(key=lambda row: float(row["objective"]))
    answer = listed(campaign, "CN<=35", "GPP<=40")
    assert answer["kind"] == "simulated"
    assert [(run["case"], run["CA50"]) for run in answer["runs"]] == [
        (int(row["case"]), float(row["CA50"])) for row in rows
    ]
    assert answer["tolerable"] == sum(row["tolerable"] == "true" for row in rows) > 0

    done = edu("lookup", campaign.directory, "--where", "CN<=35", "--where", "GPP<=40", "--top", 2)
    shown = [line.split()[0] for line in done.stdout.splitlines() if line.endswith(("yes", "no"))]
    assert shown == [row["case"] for row in rows[:2]]


def test_the_list_keeps_to_the_campaigns_limits_and_to_limits_on_outputs(reported):
    runs = listed(reported("awkward"), "NOx >= 2e-6")["runs"]
    assert {run["status"] for run in runs} == {"ok"}
    assert all(2e-6 <= run["NOx"] <= 6.5e-6 for run in runs)
    assert [run["objective"] for run in runs] == sorted(r["objective"] for r in runs)[::-1]
    assert runs[0]["case"] == -2


def test_an_imported_run_that_breaks_a_constraint_is_not_offered(tmp_path):
    points = [{"SOI": -12, "GPP": gpp, "RPM": 1800, "CN": 36} for gpp in (0, 30)]
    campaign = made_up(tmp_path, runs=0, imported=points, constraints=["GPP >= CN - 10"])
    assert [run["case"] for run in listed(campaign)["runs"]] == [-2]


@pytest.mark.parametrize(
    ("situation", "words"),
    [
        ("ordinary", "No simulated run lies within"),
        ("no-results", "No run has given a result"),
    ],
)
def test_an_empty_list_says_why(situation, words, reported):
    assert words in lookup(reported(situation), "--where", "CN<=10")


def test_a_list_with_nothing_tolerable_says_so(reported):
    assert "none tolerable" in lookup(reported("none-tolerable"))


def test_good_cells_are_tolerable_and_hopeless_ones_say_so(reported, grid):
    cells = grid(reported("ordinary"), "RPM,CN", "--steps", "7,5", "--where", "SOI>=-12")
    assert len(cells) == 35
    assert {cell["verdict"] for cell in cells} >= {"good", "no good setting"}
    for cell in cells:
        assert -12 <= cell["SOI"] <= 0
        earliest = burn_angle(cell | {"SOI": -12, "GPP": 70})
        if abs(earliest - 8.9) > 0.2:
            assert cell["verdict"] == ("good" if earliest < 8.9 else "no good setting")
        if cell["verdict"] == "good":
            assert abs(burn_angle(cell) - 8) <= 0.9
        assert cell["predicted_CA50"] == pytest.approx(burn_angle(cell), abs=0.2)


def test_no_other_setting_is_much_likelier(tmp_path, grid):
    def wavy(p):
        return burn_angle(p) + 3 * np.sin(p["GPP"] / 9 + p["RPM"] / 300)

    campaign = made_up(tmp_path / "c", wavy, runs=30)
    surrogate = Findings(campaign).surrogate
    soi, gpp = np.mgrid[-25:0:100j, 0:70:60j].reshape(2, -1)
    for cell in grid(campaign, "RPM,CN", "--steps", 3):
        dense = pd.DataFrame({"SOI": soi, "GPP": gpp, "RPM": cell["RPM"], "CN": cell["CN"]})
        assert cell["p_tolerable"] >= surrogate.predict(dense)["p_tolerable"].max() - 0.02
        assert cell["p_run"] == pytest.approx(surrogate.predict([cell])["p_tolerable"][0])


def written(value):
    return str(value).lower() if isinstance(value, bool) else "" if pd.isna(value) else str(value)


def test_the_files_agree_and_hold_only_predictions(tmp_path):
    campaign = made_up(
        tmp_path,
        lambda p: Result("ok", {"CA50": burn_angle(p)}, {"CA50": "CAD"}, source="stand-in"),
    )
    text = lookup(campaign, "--grid", "RPM, CN", "--steps", "4,3", "--where", "CN<=30")
    assert text.startswith("Predicted, not simulated. 12 cells")
    rows = read_csv(tmp_path / "lookup.csv")
    assert not {"CA50", "case", "tolerable", "objective"} & rows[0].keys()
    with xr.open_dataset(tmp_path / "lookup.nc") as dataset:
        assert dataset["CN"].values.tolist() == [25, 27.5, 30]
        assert dataset["SOI"].dims == ("RPM", "CN")
        assert dataset["predicted_CA50"].units == "CAD"
        assert "not simulated" in dataset.comment
        assert "not CFD" in dataset.comment
        for row in rows:
            cell = dataset.sel(RPM=float(row["RPM"]), CN=float(row["CN"]))
            assert {name: written(cell[name].item()) for name in row} == row
            assert row["source"] == "predicted (stand-in results, not CFD)"


def test_cells_keep_to_constraints_integers_and_log_scales(reported, grid):
    a, b, c = MARKUP["a"], MARKUP["b"], MARKUP["c"]
    cells = grid(reported("awkward"), f"{a},{b}", "--steps", 5, "--where", f"{c} > 6")
    assert [cell[b] for cell in cells[:5]] == [1e-4, 1e-3, 1e-2, 0.1, 1]
    for cell in cells:
        if 7 + 4 * cell[a] > 10:
            assert cell["verdict"] == "outside the limits"
            assert cell[c] is cell["p_tolerable"] is None
        else:
            assert type(cell[c]) is int
            assert 7 <= cell[c] <= 10 - 4 * cell[a]
    assert [cell[c] for cell in grid(reported("awkward"), c)] == list(range(1, 9))


def test_a_narrow_band_between_limits_is_found(reported, grid):
    band = ["--where", "GPP + SOI <= CN", "--where", "GPP + SOI >= CN - 0.05"]
    for cell in grid(reported("ordinary"), "CN", "--steps", 4, "--where", "RPM=1500", *band):
        assert cell["RPM"] == 1500
        assert -0.05 <= cell["GPP"] + cell["SOI"] - cell["CN"] <= 0


def test_a_grid_over_every_parameter_is_a_map_of_predictions(reported, grid):
    cells = grid(reported("one-parameter"), "x1", "--steps", 41)
    good = [cell["x1"] for cell in cells if cell["verdict"] == "good"]
    assert len(cells) == 41
    assert good
    assert np.cos(12 * np.array(good)).max() < -0.69


def test_a_doubtful_surrogate_is_called_so(reported, tmp_path):
    noise = np.random.default_rng(0)
    campaign = made_up(tmp_path, lambda point: noise.normal(8, 3))
    assert "Do not trust" in lookup(campaign, "--grid", "RPM", "--steps", 2)


def test_a_parameter_may_share_a_name_with_a_column(tmp_path, grid):
    parameters = {name: {"low": 0, "high": 1} for name in ("verdict", "a/b")}
    campaign = made_up(tmp_path / "c", lambda p: 10 * p["verdict"], 12, parameters=parameters)
    cell = grid(campaign, "a/b", "--steps", 2)[0]
    assert cell["verdict"] == pytest.approx(0.8, abs=0.09)
    assert cell["lookup_verdict"] == "good"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--where", "cn<=30"], "Did you mean 'CN'"),
        (["--where", "CN"], "in quotes"),
        (["--where", "25<CN<30"], "its own --where"),
        (["--where", "CN!=30"], "exactly one of"),
        (["--where", "CN<=30,5"], "out of place"),
        (["--where", "CN*GPP<=3"], "not linear"),
        (["--steps", "5"], "Add --grid"),
        (["--grid", "rpm,CN"], "Did you mean 'RPM'"),
        (["--grid", ""], "not a parameter"),
        (["--grid", "CN,CN"], "twice"),
        (["--grid", "RPM,CN", "--steps", "1"], "2 or more"),
        (["--grid", "RPM,CN", "--steps", "3,4,5"], "one for each"),
        (["--grid", "RPM,CN", "--steps", "1000"], "Lower --steps"),
        (["--grid", "RPM", "--where", "CN<25"], "no value of CN"),
        (["--grid", "RPM", "--where", "CA50<=8"], "objective.limits"),
    ],
)
def test_a_mistake_is_explained_and_writes_nothing(arguments, words, reported):
    campaign = reported("ordinary")
    with pytest.raises(UserError, match=words):
        lookup(campaign, *arguments)
    assert not list(campaign.directory.glob("lookup.*"))


def test_predictions_never_replace_the_results(reported):
    campaign = reported("ordinary")
    with pytest.raises(UserError, match="holds simulated results"):
        lookup(campaign, "--grid", "RPM", "--out", campaign.directory / "results")


def test_a_grid_needs_results(reported):
    with pytest.raises(UserError, match="nothing can be predicted yet"):
        lookup(reported("one-result"), "--grid", "RPM,CN")
