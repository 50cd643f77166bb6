"""The campaign's own table: its files, its maps, and the runs that verify it."""

import json
import re
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from typer.testing import CliRunner

from edu.campaign.config.loading import validate
from edu.campaign.store.campaign import Batch, Campaign
from edu.campaign.store.case import Result
from edu.campaign.store.lock import DriverLock
from edu.campaign.store.plan import make_plan
from edu.cli import build_app
from edu.cli.refreshing import refresh
from edu.errors import UserError
from edu.files import replace_file, to_json
from edu.report import write_report
from edu.status.state import status
from edu.steps.collect import collect
from support.calibrations import PARTS, fuel_use, glow_plug, parts, run, two_meshes
from support.made_up import ENGINE, TARGET, burn_angle, made_up, read_csv

pytestmark = pytest.mark.slow

CELLS = "rows => rows.map(row => [...row.cells].map(cell => cell.innerText.trim()))"


def edu(command, campaign, *arguments):
    words = [command, str(campaign.directory), *map(str, arguments)]
    return CliRunner().invoke(build_app([command]), words, catch_exceptions=False).stdout


def numbers(text):
    return [float(number) for number in re.findall(r"\d+\.?\d*", text)]


def page_of(campaign, visit):
    collect(campaign)
    assert write_report(campaign) == []
    return visit(campaign)


def small(folder, **keys):
    return made_up(folder, **{"runs": 24, "objective": TARGET | {"per": ["RPM", "CN"]}} | keys)


def test_the_page_agrees_with_the_kept_table_and_names_what_is_doubtful(tmp_path, visit):
    campaign = glow_plug(tmp_path / "c")
    page, rows = page_of(campaign, visit), read_csv(campaign.directory / "lookup.csv")
    good = [row for row in rows if row["verdict"] == "good"]
    assert len(rows) == 121 and 90 < len(good) < 115
    assert page.inner_text("#good-cells") == str(len(good))
    power, saved = (np.mean([float(row[name]) for row in good]) for name in ("GPP", "saved"))
    assert numbers(page.inner_text("#saving")) == pytest.approx(
        [power, power + saved, saved], abs=0.3
    )
    drawn = page.text_content("#figure-maps")
    for words in ("SOI [CAD]", "GPP [W]", "Chance", "Saved", "no good setting", "misfired"):
        assert words in drawn

    cell = page.locator('#figure-maps [data-case="cell 10"]').first
    cell.hover(position={"x": 3, "y": 3})
    tip = page.inner_text("#tip")
    assert "RPM = 1200 rpm" in tip and "CN = 48" in tip
    assert float(re.search(r"SOI = (\S+)", tip)[1]) == pytest.approx(
        float(rows[10]["SOI"]), abs=0.01
    )

    assert numbers(page.inner_text("#scatter"))[0] == pytest.approx(0.2, abs=0.08)
    assert page.eval_on_selector_all("#discounted tbody tr", CELLS)[0][:2] == ["5", "1e+10"]
    assert page.locator('#figure-leave-one-out [data-case="5"]').count() == 0


def test_words_and_equalities_reach_the_table_and_the_page(tmp_path, visit):
    campaign = parts(tmp_path / "c")
    page, rows = page_of(campaign, visit), read_csv(campaign.directory / "lookup.csv")
    for row in rows:
        load = float(row["load"])
        point = {"load": load, "bowl": row["bowl"], "holes": int(row["holes"])}
        least = 200 + min(0.6 * load, 6 - 0.6 * load)
        assert fuel_use(point | {"ether": float(row["ether"])}) <= least + 0.6
        assert float(row["diesel"]) + float(row["ether"]) == pytest.approx(1)
    assert sum(row["jump"] == "true" for row in rows) == 2
    assert "jumps at 1:" in page.inner_text("#interpolation")
    assert "at the same load" in page.inner_text("#goal")
    assert page.locator("b").count() == 0 and "<b>deep</b>" in page.inner_text("#basket")
    for name in ("lookup.nc", "results.nc"):
        with xr.open_dataset(campaign.directory / name) as dataset:
            assert {"open", "<b>deep</b>"} <= set(dataset["bowl"].values)

    runs = json.loads(edu("lookup", campaign, "--where", "bowl = Open", "--json"))["runs"]
    assert {each["bowl"] for each in runs} == {"open"}
    options = "--grid", "bowl,load", "--steps", 2, "--where", "holes>8", "--where", "ether=0"
    cells = json.loads(edu("lookup", campaign, *options, "--json"))["cells"]
    assert [cell["bowl"] for cell in cells[::2]] == PARTS["bowl"]["values"]
    assert {(cell["holes"], cell["diesel"], cell["wall"]) for cell in cells} == {(12, 1, 0.1)}
    for where, words in (
        ("bowl=flat", "not among"),
        ("bowl<=2", "are words"),
        ("holes=6", "no value"),
    ):
        with pytest.raises(UserError, match=words):
            edu("lookup", campaign, "--grid", "load", "--where", where)


def test_a_refresh_keeps_the_grid_and_the_limits_that_were_last_asked_for(tmp_path):
    campaign, file = small(tmp_path, finished=20), tmp_path / "lookup.csv"
    edu("lookup", campaign, "--grid", "CN,RPM", "--steps", "3,2", "--where", "GPP<=10")
    edu("lookup", campaign, "--grid", "CN,RPM", "--steps", 2, "--out", tmp_path / "other.csv")
    before = read_csv(file)
    run(campaign, 21, burn_angle(campaign.proposal_of(21)["params"]))
    refresh(campaign)
    after = read_csv(file)
    assert len(after) == 6 and after != before
    assert all(float(row["GPP"]) <= 10 for row in after)
    with pytest.raises(UserError, match="CN is a condition"):
        edu("lookup", campaign, "--grid", "RPM")

    for case in range(1, 21):
        replace_file(campaign.withdrawal_file(case), to_json({"reason": "wrong mesh"}))
    refresh(campaign)
    assert not file.exists()


def test_verify_queues_the_least_certain_cells_once_and_the_page_compares(tmp_path, visit):
    campaign = small(tmp_path / "c", function=lambda p: burn_angle(p) + np.sin(p["RPM"]) / 4)
    cells = json.loads(edu("lookup", campaign, "--grid", "RPM,CN", "--steps", 4, "--json"))["cells"]
    good = [cell for cell in cells if cell["verdict"] == "good"]
    good.sort(key=lambda cell: (cell["p_tolerable"], -cell["predicted_sd"]))
    with DriverLock(campaign.directory), pytest.raises(UserError, match="driver"):
        edu("verify", campaign)
    queued = json.loads(edu("verify", campaign, "--cells", 3, "--json"))["queued"]
    assert [each["params"] for each in queued] == [{n: c[n] for n in ENGINE} for c in good[:3]]
    assert "Queued 0 runs" in edu("verify", campaign, "--cells", 3)
    assert make_plan(campaign).unfinished == {25, 26, 27}

    run(campaign, 25, 8.25)
    run(campaign, 26, Result("misfire", reason="no heat"))
    page = page_of(campaign, visit)
    assert "1 of 2 runs" in page.inner_text("#verification")
    shown = page.eval_on_selector_all("#verification tbody tr", CELLS)
    assert [row[-1] for row in shown] == ["tolerable", "misfire", "pending"]
    assert [float(row[-3]) for row in shown] == pytest.approx([q["mean"] for q in queued], abs=0.01)
    assert page.inner_text("#done") == "24"
    assert "24 of 24 runs done, 2 more to verify" in status(campaign)["progress"]
    assert page.eval_on_selector_all("#status tbody tr", CELLS)[0][0] == "27"


def test_spread_checks_reach_the_corners_of_the_table(tmp_path):
    campaign = made_up(tmp_path, runs=24, search={"spread_over": ["RPM", "CN"]})
    queued = json.loads(edu("verify", campaign, "--cells", 5, "--spread", "--json"))["queued"]
    assert np.ptp([each["params"]["RPM"] for each in queued]) == 1200
    assert np.ptp([each["params"]["CN"] for each in queued]) == 23


def test_nothing_is_queued_without_a_good_cell(tmp_path):
    campaign = small(tmp_path, function=lambda point: burn_angle(point) + 30)
    with pytest.raises(UserError, match="no good cell"):
        edu("verify", campaign, "--steps", 2)
    assert not make_plan(campaign).unfinished


def test_coarse_runs_are_marked_compared_and_costed(tmp_path, visit):
    campaign = two_meshes(tmp_path / "c")
    page = page_of(campaign, visit)
    assert page.eval_on_selector_all("#costs tbody tr", CELLS) == [
        ["coarse", "30", "7,680", "256"],
        ["fine", "12", "36,864", "3,072"],
    ]
    assert "coarse lies 2 CAD above fine" in " ".join(page.inner_text("#levels").split())
    assert page.locator("#figure-levels .hot").count() == 12
    assert page.locator("#runs .tag.coarse").count() == page.locator(".mark.coarse").count() == 32
    titles = page.locator('[data-case="20"] title').all_text_contents()
    assert len(titles) >= 3 and all("coarse" in title for title in titles)
    listed = json.loads(edu("lookup", campaign, "--top", 99, "--json"))["runs"]
    assert sorted(each["case"] for each in listed) == list(range(1, 13))


def test_a_report_is_whole_while_only_coarse_runs_have_finished(tmp_path, visit):
    campaign = small(tmp_path / "c", runs=0, coarse={"runs": 12})
    space = campaign.config.space()
    points = space.from_unit(space.sample(12, np.random.default_rng(0)))
    campaign.record(Batch(0, list(range(1, 13)), points, "random", 0, fidelity="coarse"))
    for number, point in enumerate(points, 1):
        run(campaign, number, burn_angle(point))
    page = page_of(campaign, visit)
    assert page.inner_text("#tolerable-count") == "0"
    assert "no fine run" in page.inner_text("#answer").lower()
    assert "too few fine runs" in page.inner_text("#trust")


def test_stale_runs_are_marked_though_their_folders_are_gone(tmp_path, visit):
    old = made_up(tmp_path / "c", runs=8, derived={"late": "CA50 - 8", "never": "1 / (CN - CN)"})
    shutil.rmtree(old.directory / "cases", ignore_errors=True)
    keys = old.config.to_dict()
    keys["simulator"]["after"] = ["python post.py"]
    page = page_of(replace(old, config=validate(keys, "the test")), visit)
    assert page.locator("#runs .tag.stale").count() == 8
    assert "8 runs" in page.inner_text("#stale")
    assert "late" in page.inner_text("#runs thead")
    assert "never has no value" in page.inner_text("header")


def test_a_preference_without_conditions_gives_one_setting(tmp_path, visit):
    campaign = small(tmp_path / "c", objective=TARGET | {"prefer": {"maximize": "RPM"}})
    page = page_of(campaign, visit)
    assert float(page.eval_on_selector_all("#setting tr", CELLS)[1][2]) > 2390
    assert "gains" in page.inner_text("#saving")
    assert not (campaign.directory / "lookup.csv").exists()


@pytest.mark.report
def test_a_campaign_with_every_kind_of_parameter_runs_and_is_verified(work):
    baseline = {"x": 0.25, "y": 0.75, "bowl": "deep", "holes": 8, "a": 0.4, "b": 0.6}
    work.campaign(
        budget=1,
        parameters={
            "y": {"step": 0.25},
            "bowl": {"values": ["open", "deep"]},
            "holes": {"values": [5, 8]},
            "wall": {"value": 0.1},
            "a": {"low": 0, "high": 1},
            "b": {"low": 0, "high": 1},
        },
        constraints=["a + b == 1"],
        objective={"goal": "target", "target": 0.7, "epsilon": 0.3, "per": ["x"]},
        design={"size": 1, "include": [baseline]},
        simulator={"command": "sh run.sh"},
    )
    result = "{{ x + a - 0.1 * (bowl == 'deep') + wall / holes }}"
    work.write("template/run.sh", f"""echo '{{"f": {result} }}' > outputs.json\n""")
    space = validate(work.config, "the test").space()
    earlier = pd.DataFrame(space.from_unit(space.sample(20, np.random.default_rng(0))))
    f = earlier["x"] + earlier["a"] - 0.1 * (earlier["bowl"] == "deep") + 0.1 / earlier["holes"]
    earlier.assign(f=f).to_csv(work.path / "earlier.csv", index=False)
    work.edu("import", "config/config.yaml", "earlier.csv")
    assert (work.folder / "lookup.csv").exists()
    edu("verify", Campaign.read(work.folder), "--cells", 1)
    work.snakemake()
    check, included = work.table()[20:]
    assert {name: included[name] for name in baseline} == {n: str(v) for n, v in baseline.items()}
    assert float(included["f"]) == pytest.approx(0.5625)
    assert check["tolerable"] == "true"
    assert "1 of 1 run at good cells" in (work.folder / "report.html").read_text()
