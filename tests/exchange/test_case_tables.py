"""Tables of runs at operating points: a row for each case, or a row for each point."""

import json
from pathlib import Path

import pytest

from edu.campaign.store.campaign import open_campaign
from edu.campaign.store.runs import read_runs
from edu.errors import UserError
from edu.exchange.external import ask, tell
from edu.exchange.importing import import_runs
from edu.exchange.run_tables import TableOptions
from edu.steps.collect import collect
from edu.steps.propose import informed_optimizer
from support.operating import KEYS

FILE = Path("campaign.yaml")
BY_POINT = "angle,idle.SOI,cruise.SOI,idle.y,cruise.y\n0.1,0.2,0.3,4,8\n0.5,0.6,0.7,2,failed\n"
BY_CASE = {
    "named": "angle,operating_point,SOI,y\n"
    ".1,idle,.2,4\n.5,Idle,.6,2\n.5,cruise,.7,\n.1,cruise,.3,8",
    "by its values": "RPM,angle,SOI,y\n1000,.1,.2,4\n2000,.1,.3,8\n1000,.5,.6,2\n2000,.5,.7,nan",
    "with running numbers": "case,Operating Point,angle,SOI,y,status\n"
    "1,idle,.1,.2,4,ok\n2,cruise,.1,.3,8,ok\n3,idle,.5,.6,2,ok\n4,cruise,.5,.7,9,diverged",
}


@pytest.fixture(autouse=True)
def campaign_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    FILE.write_text(json.dumps(KEYS | {"simulator": {"kind": "external"}}))


def table(text, name="runs.csv"):
    Path(name).write_text(text)
    return Path(name)


def imported(text, name="runs.csv"):
    return import_runs(FILE, [table(text, name)], TableOptions())


def summary(file=FILE):
    return [(r.status, r.params, r.outputs) for r in read_runs(open_campaign(file))]


EXPECTED = [
    (
        "ok",
        {"angle": 0.1, "idle.SOI": 0.2, "cruise.SOI": 0.3},
        {"idle.y": 4, "cruise.y": 8, "fuel": 7},
    ),
    ("failed", {"angle": 0.5, "idle.SOI": 0.6, "cruise.SOI": 0.7}, {"idle.y": 2}),
]


@pytest.mark.parametrize("text", [BY_POINT, *BY_CASE.values()], ids=["by point", *BY_CASE])
def test_each_layout_gives_the_same_points(text):
    assert imported(text).added == 2
    assert summary() == EXPECTED
    assert imported(BY_POINT, "again.csv").added == 0


@pytest.mark.parametrize("name", ["results.csv", "cases.csv"])
def test_a_campaigns_own_tables_can_be_imported_by_another(name):
    imported(BY_POINT)
    collect(open_campaign(FILE))
    other = table(FILE.read_text().replace('"test"', '"other"'), "other.yaml")
    import_runs(other, [Path("campaigns/test", name)], TableOptions())
    assert summary(other) == EXPECTED


def test_cases_at_one_operating_point_inform_its_model_and_are_no_failures():
    rows = "".join(f"idle,{a},{s},{a + s}\n" for a in (0.1, 0.5, 0.9) for s in (0.1, 0.5, 0.9))
    assert "lack an operating point" in imported(f"operating_point,angle,SOI,y\n{rows}").notes[-1]
    assert imported("angle,cruise.SOI,cruise.y\n0.1,0.1,5\n", "cruise.csv").added == 1
    imported(BY_POINT.rpartition("0.5,")[0], "whole.csv")
    campaign = open_campaign(FILE)
    optimizer, told = informed_optimizer(campaign, read_runs(campaign))
    point = {"angle": 0.7, "idle.SOI": 0.7, "cruise.SOI": 0.7}
    assert len(told) == 11
    assert optimizer.predict([point], output="idle.y").p_success[0] == 1


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("operating_point,angle,SOI,y\nidel,.1,.2,4", "Did you mean 'idle'"),
        ("operating_point,RPM,angle,SOI,y\nidle,2000,.1,.2,4", "idle has RPM = 1000, not 2000"),
        ("angle,SOI,y\n.1,.2,4", "may be at idle or cruise"),
        ("RPM,angle,SOI,y\n1500,.1,.2,4", "fits no operating point"),
        ("angle,idle.SOI,idle.y,cruise.y\n.1,.2,4,8", "cruise.SOI"),
        ("angle,SOI,fuel\n.1,.2,4", "a row for each case.*such as idle.y"),
    ],
)
def test_a_table_that_leaves_the_operating_point_in_doubt_is_refused(text, said):
    with pytest.raises(UserError, match=said):
        imported(text)


def test_cases_are_told_one_at_a_time_and_only_the_rest_is_asked_for_again():
    campaign, runs = ask(FILE)
    assert [list(run.cases) for run in runs] == [["idle", "cruise"]] * 2
    told = tell(
        campaign, table("case,operating_point,y\n1,idle,4\n2,cruise,failed"), TableOptions()
    )
    assert told.awaited == ["1.cruise", "2.idle"]
    assert [list(run.cases) for run in ask(FILE)[1]] == [["cruise"], ["idle"]]
    with pytest.raises(UserError, match=r"case 1\.idle is already recorded otherwise"):
        tell(campaign, table("case,idle.y,cruise.y\n1,5,8"), TableOptions())
    told = tell(campaign, table("case,idle.y,cruise.y\n1,4,8\n2,3,"), TableOptions())
    assert (told.recorded, told.known, told.awaited) == (2, 1, [])
    assert [(run.status, run.objective) for run in read_runs(campaign)] == [
        ("ok", 7),
        ("failed", None),
    ]
