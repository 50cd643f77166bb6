"""Campaigns with a trade-off, a measured curve or tolerances, from their records to their views."""

import csv
import json
import shutil

import pytest

from edu.campaign.config.loading import validate
from edu.campaign.store.runs import read_runs
from edu.driver.views import refresh
from edu.errors import UserError
from edu.exchange.importing import import_runs
from edu.exchange.lookup.simulated import parse_conditions, simulated_within
from edu.exchange.run_tables import TableOptions
from edu.execution.brakes import refuse_if_broken
from edu.findings.findings import Findings
from edu.status.state import status
from edu.steps.configure import open_or_create
from edu.steps.propose import propose
from support.by_hand import ByHand

TRACE = {"trace": {"file": "table.dat", "column": "y", "take": "curve"}}
PARETO = {"y": {"epsilon": 0.1}, "z": {"goal": "maximize", "epsilon": 0.1}}


def table(folder, name):
    with (folder / name).open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def imported(tmp_path, rows, **keys):
    keys = {"name": "x", "directory": str(tmp_path / "x"), "budget": 5} | keys
    keys = {"parameters": {"a": {"low": 0, "high": 10}}, "simulator": {"kind": "external"}} | keys
    (file := tmp_path / "x.yaml").write_text(json.dumps(keys))
    (tmp_path / "runs.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))
    import_runs(file, [tmp_path / "runs.csv"], TableOptions())
    campaign = open_or_create(file)
    assert refresh(campaign, report=True) == []
    return campaign


@pytest.fixture
def matching(tmp_path):
    """Case n gives the line from (1, 0) to (2, n)."""
    hand = ByHand(tmp_path)
    (tmp_path / "rig.csv").write_text("step,y\n1,0\n1.5,1\n2,2\n")
    hand.keys["simulator"]["outputs"] = TRACE
    hand.keys |= {"data": {"measured": {"file": str(tmp_path / "rig.csv"), "column": "y"}}}
    hand.keys |= {"derived": {"y": "max(abs(trace - measured))"}, "budget": 3}
    return hand


@pytest.mark.slow
def test_a_corrected_measurement_changes_every_misfit_with_no_run_and_no_case_folder(matching):
    assert matching.run() == [("ok", 1), ("ok", 0), ("ok", 1)]
    assert matching.campaign.format == 3
    shutil.rmtree(matching.folder / "cases")
    (matching.root / "rig.csv").write_text("step;y\n1,2;0,6\n2;3\n")
    assert [run.objective for run in matching.runs()] == [1, 0, 1]  # until it is applied
    campaign = matching.apply()
    assert [run.objective for run in matching.runs()] == pytest.approx([2, 1, 0])
    assert len(matching.events()) == 3 and not matching.said[1:]
    assert refresh(campaign, report=True) == []
    assert 'id="figure-match"' in (matching.folder / "report.html").read_text()

    other = matching.root / "other.yaml"
    other.write_text(json.dumps(matching.keys | {"directory": str(matching.root / "other")}))
    import_runs(other, [matching.folder], TableOptions())
    assert [run.objective for run in read_runs(open_or_create(other))] == pytest.approx([2, 1, 0])


@pytest.mark.slow
def test_a_measurement_that_no_run_covers_stops_the_campaign(matching):
    (matching.root / "rig.csv").write_text("step,y\n1,0\n2.5,2\n")
    assert matching.run(job={"stop_after_failures": 3}) == [("failed", None)] * 3
    with pytest.raises(UserError, match=r"from 1 to 2 does not cover 1 to 2\.5"):
        refuse_if_broken(matching.apply(budget=4))


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"derived": {"y": "trace - measured"}}, "derived.y: 'trace' is a curve"),
        ({"objective": {"output": "trace", "epsilon": 1}}, "objective: 'trace' is a curve"),
        ({"objective": {"output": "y", "pareto": PARETO}}, "takes the place of `output`"),
        ({"objective": {"pareto": {"y": {"epsilon": 1}}}}, "two to four"),
        ({"objective": {"pareto": PARETO | {"w": {}}}}, "pareto.w.epsilon: is missing"),
        ({"objective": {"pareto": PARETO}, "search": {"method": "ei"}}, "cannot serve pareto"),
    ],
)
def test_a_goal_that_cannot_be_met_is_refused(matching, changes, said):
    with pytest.raises(UserError, match=said):
        validate(matching.keys | changes, "the file")


@pytest.mark.slow
def test_a_trade_off_has_its_front_in_every_view(tmp_path):
    rows = [
        "ayzw",
        (1, 1, 1, 0),
        (2, 2, 3, 0),
        (3, 3, 2, 0),
        (4, 4, 5, 0),
        (5, 0, 9, 2),
        (9, 2.05, 3, 0),
    ]
    campaign = imported(tmp_path, rows, objective={"pareto": PARETO, "limits": {"w": {"max": 1}}})
    assert campaign.config.search.method == "basket"
    assert [row["a"] for row in table(campaign.directory, "front.csv")] == ["1.0", "2.0", "4.0"]
    assert [row["a"] for row in table(campaign.directory, "basket.csv")] == [
        "1.0",
        "2.0",
        "9.0",
        "4.0",
    ]
    assert [run["z"] for run in status(campaign)["front"]] == [1, 3, 5]
    findings = Findings(campaign)
    picked = simulated_within(findings, parse_conditions(findings, ["y<=3"]))
    assert [run.params["a"] for run in picked] == [1, 2]
    assert 'id="figure-front"' in (campaign.directory / "report.html").read_text()
    assert propose(campaign, 0, [1, 2, 3]).cases and propose(campaign, 1, [4, 5]).fit["reasons"]


def test_the_tables_show_a_runs_own_value_and_its_worst(tmp_path):
    rows = [
        ("a", "y"),
        *((a / 2, min(4 * (a / 2 - 2) ** 2 - 1, (a / 2 - 7) ** 2 / 9)) for a in range(21)),
    ]
    parameters = {"a": {"low": 0, "high": 10, "varies_by": 1}}
    campaign = imported(
        tmp_path, rows, parameters=parameters, objective={"output": "y", "epsilon": 0.05}
    )
    (best,) = table(campaign.directory, "basket.csv")
    assert (best["a"], best["y"]) == ("7.0", "0.0")
    assert float(best["worst_y"]) == pytest.approx(1 / 9, abs=0.03)
    assert [
        row["a"] for row in table(campaign.directory, "results.csv") if row["tolerable"] == "true"
    ] == ["7.0"]
    assert status(campaign)["best"]["params"] == {"a": 7}
