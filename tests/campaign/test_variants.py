"""The keys for operating points and `prepare`, and what may change under way."""

import asyncio
import json

import pytest

from edu.campaign.config.loading import load_config
from edu.campaign.store.campaign import Batch
from edu.campaign.store.case import Result
from edu.campaign.store.plan import make_plan
from edu.campaign.store.runs import read_runs
from edu.errors import UserError
from edu.execution import preparing
from edu.execution.manage import retry, withdraw
from edu.schedulers import SCHEDULERS
from edu.schedulers.base import Site
from edu.schema import merged
from edu.steps.configure import as_configured, put_into_force
from edu.steps.render import render
from edu.steps.simulate import Queue, Simulation
from support.operating import KEYS

POINT = {"angle": 0.5, "idle.SOI": 0.2, "cruise.SOI": 0.8}


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "template").mkdir()
    (tmp_path / "template/deck").write_text("{{ SOI }} {{ RPM }}")

    def load(without=(), **changes):
        keys = merged(KEYS, changes)
        keys["operating_points"] = {
            name: own for name, own in keys["operating_points"].items() if name not in without
        }
        (tmp_path / "campaign.yaml").write_text(json.dumps(keys))
        return load_config([tmp_path / "campaign.yaml"])

    return load


@pytest.fixture
def finished(load):
    """A campaign whose one point has failed at cruise."""
    campaign = put_into_force(as_configured(load(prepare=None, budget=1, design={"size": 1})))
    campaign.record(Batch(0, [1], [POINT], "lhs", 0))
    campaign.case("1.idle").record(Result("ok", {"y": 1.0}))
    campaign.case("1.cruise").record(Result("failed", reason="diverged"))
    return campaign


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"derived": {"fuel": "y + idle.y"}}, "derived.fuel: 'y' must say .* idle.y or cruise.y"),
        ({"derived": {"fuel": "idle.y + SOI"}}, "idle.SOI or cruise.SOI"),
        ({"derived": {"fuel": "idle.y / RPM"}}, "idle.RPM or cruise.RPM"),
        ({"derived": {"fuel": "idel.y"}}, "Did you mean 'idle'"),
        ({"derived": {"fuel": "idle.y * idle.angle"}}, "angle is shared"),
        ({"objective": {"output": "y"}}, "objective.output: 'y' must say"),
        ({"objective": {"limits": {"knock": {"max": 1}}}}, "idle.knock or cruise.knock"),
        ({"objective": {"prefer": {"minimize": "SOI"}}}, "objective.prefer: 'SOI' must say"),
        ({"operating_points": {"idle": {"SOI": 1}}}, "idle: sets 'SOI', which is a parameter"),
        ({"operating_points": {"idle": {"simulator": {"constants": {"angle": 1}}}}}, "a parameter"),
        ({"operating_points": {"idle": {"job": {"task": 1}}}}, "idle.job: unknown key 'task'"),
        ({"operating_points": {"idle": {"RPM": [1, 2]}}}, "idle.RPM: give one number or word"),
        ({"operating_points": {"idle": {"RPM": "1,200"}}}, "decimals or thousands"),
        ({"operating_points": {"idle": 1200}}, "operating_points.idle: needs keys"),
        ({"operating_points": {"full load": {}}}, "only letters, digits and underscores"),
        ({"operating_points": {"../x": {}}}, "only letters, digits and underscores"),
        ({"operating_points": {"prepare": {}}}, "is taken"),
        ({"parameters": {"idle.GPP": {"low": 0, "high": 1}}}, "per_operating_point: true"),
        ({"without": ["idle", "cruise"]}, "per_operating_point needs operating_points"),
        ({"prepare": {"job": {"tasks": 0}}}, "prepare.job.tasks"),
        ({"prepare": {"operating_point": "idel"}}, "Did you mean 'idle'"),
    ],
)
def test_what_is_ambiguous_or_impossible_is_refused(load, changes, said):
    with pytest.raises(UserError, match=said):
        load(**changes)


def test_a_variant_has_the_campaigns_sections_then_its_operating_points_then_the_coarse_ones(load):
    config = load(
        job={"nodes": 2, "memory": "100G", "time": "10h"},
        coarse={"runs": 4, "job": {"tasks": 3}, "simulator": {"constants": {"mesh": "wedge"}}},
        prepare={"job": {"time": "1h"}},
        simulator={"constants": {"mesh": "sector", "RPM": 1}},
        objective={"limits": {"cruise.rise": {"max": 1}}},
    )
    jobs = {str(variant): config.at(*variant).job for variant in config.variants}
    assert [job.tasks for job in jobs.values()] == [1, 2, 4, 1, 3, 3]
    assert (jobs["prepare"].nodes, jobs["prepare"].memory, jobs["prepare"].time) == (1, None, "1h")
    assert config.at("coarse", "idle").simulator.constants == {"mesh": "wedge"}
    assert config.at("coarse", "prepare").simulator.constants["mesh"] == "wedge"
    assert config.at("fine", "idle").solver_outputs == ("y",)
    assert config.at("fine", "cruise").solver_outputs == ("y", "rise")
    assert config.params_of("cruise", POINT) == {"angle": 0.5, "SOI": 0.8, "RPM": 2000}


def test_plain_names_in_constraints_and_included_settings_stand_for_each_operating_point(load):
    config = load(
        constraints=["SOI + angle <= RPM / 1000", "idle.SOI <= cruise.SOI"],
        design={"include": {"angle": 0.5, "SOI": 0.1, "cruise.SOI": 0.9}},
        derived={"speed": "cruise.RPM / idle.RPM"},
    )
    space = config.space()
    points = [POINT, POINT | {"idle.SOI": 0.6}, POINT | {"cruise.SOI": 0.1}]
    assert space.feasible(space.to_unit(points)).tolist() == [True, False, False]
    included = config.design.included(space, config.operating)
    assert included == [{"angle": 0.5, "idle.SOI": 0.1, "cruise.SOI": 0.9}]
    assert config.formulas.apply(POINT, {})[0]["speed"] == 2


def test_a_rehearsal_keeps_the_operating_points_and_meshes_nothing(load):
    config = load(dry_run=True, operating_points={"idle": {"simulator": {"command": "solve"}}})
    assert config.parts == ["idle", "cruise"]
    assert config.at("fine", "idle").solver().source() == "analytic"


def test_a_campaign_without_them_is_written_as_earlier_releases_read_it(load):
    plain = {"parameters": {"SOI": {"per_operating_point": False}}, "derived": {"fuel": "y"}}
    manifest = as_configured(load(["idle", "cruise"], prepare=None, **plain)).manifest()
    assert manifest["format"] == 2
    assert not any(key in json.dumps(manifest) for key in ("operating", "prepare", "heir"))


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"operating_points": {"idle": {"RPM": 900}}}, "idle.RPM: was 1000; is now 900"),
        (
            {
                "without": ["idle"],
                "operating_points": {"slow": {"RPM": 1000}},
                "derived": {"fuel": "slow.y + cruise.y"},
            },
            "idle: is gone, and has runs",
        ),
        ({"parameters": {"SOI": {"per_operating_point": False}}}, "is now shared"),
    ],
)
def test_an_edit_that_would_mislabel_or_repeat_cases_is_refused(finished, load, changes, said):
    with pytest.raises(UserError, match=said):
        as_configured(load(prepare=None, **changes))


def test_a_case_can_be_retried_or_withdrawn_by_itself(finished):
    assert read_runs(finished)[0].reason == "cruise: diverged"
    with pytest.raises(UserError, match=r"1\.idle is ok, not failed"):
        retry(finished, ["1.idle"])
    with pytest.raises(UserError, match="Did you mean 'idle'"):
        retry(finished, ["1.idel"])
    assert retry(finished, ["1"]) == ["1.cruise"]
    assert make_plan(finished).cases == {1: ["1.cruise"]}
    finished.case("1.cruise").record(Result("ok", {"y": 2.0}))
    assert read_runs(finished)[0].objective == 1.75

    withdraw(finished, ["1.idle"], "bad mesh")
    assert [case.status for case in read_runs(finished)[0].cases.values()] == ["withdrawn", "ok"]
    withdraw(finished, ["1"], "", undo=True)
    assert read_runs(finished)[0].status == "ok"


def test_an_added_operating_point_is_not_run_at_a_borrowed_setting_that_is_forbidden(
    finished, load
):
    added = {"operating_points": {"hot": {"RPM": 1}, "cold": {"RPM": 2}}, "prepare": None}
    added |= {"budget": 1, "design": {"size": 1}}
    assert make_plan(as_configured(load(**added))).cases == {1: ["1.hot", "1.cold"]}
    campaign = put_into_force(as_configured(load(**added, constraints=["hot.SOI >= 0.5"])))
    assert "1.hot" in campaign.withdrawals()
    assert read_runs(campaign)[0].cases["idle"].status == "ok"


def prepared(load, command, **changes):
    campaign = put_into_force(as_configured(load(prepare={"command": command, **changes})))
    campaign.record(Batch(0, [1], [POINT], "lhs", 0))
    render(campaign, case := campaign.case("1.prepare"), POINT)
    queue = Queue(SCHEDULERS["local"](Site("x")), "local", print)
    asyncio.run(Simulation(campaign, case, queue).run())
    return campaign


def test_prepare_may_not_overwrite_what_an_operating_point_fills_in(load):
    campaign = prepared(load, "echo 1 > deck")
    with pytest.raises(UserError, match="prepare wrote deck"):
        render(campaign, campaign.case("1.idle"), POINT)


def test_a_case_gets_copies_of_what_prepare_made_and_keeps_its_own_files(load):
    command = "cp deck seen; mkdir -p a/empty; ln -s seen link"
    campaign = prepared(load, command, operating_point="cruise")
    render(campaign, case := campaign.case("1.idle"), POINT)
    texts = [(case.folder / name).read_text() for name in ("deck", "seen", "link")]
    assert texts == ["0.2 1000", "0.8 2000", "0.8 2000"]
    assert (case.folder / "a/empty").is_dir() and (case.folder / "seen").stat().st_nlink == 1


def test_a_mended_mesher_runs_again_only_while_no_case_has_used_the_mesh(load):
    campaign = prepared(load, "touch mesh")
    assert not preparing.must_be_redone(campaign, campaign.case("1.prepare"))
    campaign = put_into_force(as_configured(load(prepare={"command": "touch better"})))
    assert preparing.must_be_redone(campaign, campaign.case("1.prepare"))
    campaign.case("1.idle").record(Result("ok", {"y": 1.0}))
    assert not preparing.must_be_redone(campaign, campaign.case("1.prepare"))
