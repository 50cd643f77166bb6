import numpy as np
import pytest
import yaml

from edu import Optimizer
from edu.benchmark import engine
from edu.benchmark.replicate import run_replicate
from edu.benchmark.specs import MethodSpec, ProblemSpec
from edu.benchmark.study import plan
from edu.problems import get_problem
from edu.resources import scaffold_root
from edu.search.methods import METHODS


def run(problem, *methods, seeds=range(1)):
    return [run_replicate(replicate) for replicate in plan({problem: methods}, seeds)]


@pytest.mark.parametrize(
    ("typed", "label"),
    [
        ("edu:batch=5:lambda=0.5", "edu"),
        ("edu:lambda=.25: batch=1", "edu:batch=1:lambda=0.25"),
        ("robot:tau=1e-5:asynchronous=True", "robot:asynchronous=true:tau=1e-05"),
    ],
)
def test_a_method_has_one_label_which_reads_back(typed, label):
    assert str(MethodSpec.parse(typed)) == label
    assert MethodSpec.parse(label) == MethodSpec.parse(typed)


def test_a_problem_label_is_complete():
    assert str(ProblemSpec.parse("bowls")) == "bowls:d=2:initial=10:runs=15"
    assert str(ProblemSpec.parse("wells:runs=7:d=3")) == "wells:d=3:initial=30:runs=7"


@pytest.mark.slow
def test_methods_share_a_seeds_design_and_a_short_last_batch_ends_on_budget():
    edu, random, other_seed, _ = run("bowls:runs=7", "edu", "random", seeds=range(2))
    assert edu["points"][:10] == random["points"][:10] != other_seed["points"][:10]
    assert edu["points"][10:] != random["points"][10:]
    assert len(edu["points"]) == 17
    assert run("bowls:runs=7", "edu")[0]["points"] == edu["points"]


def test_the_record_is_of_the_seeds_own_instance():
    (record,) = run("wells:d=2", "random", seeds=range(3, 4))
    wells = get_problem("wells", 2, instance=3)
    found = set(wells.region_of(record["points"])) - {-1}
    assert record["curves"]["objective"] == pytest.approx(wells(record["points"]))
    assert record["curves"]["coverage"][-1] == len(found) / wells.region_count > 0


@pytest.mark.slow
def test_settings_reach_the_method():
    labels = ["edu", "edu:lambda=2", "edu:batch=1", "robot", "robot:count=1", "robot:count=4"]
    *different, told_the_truth = (record["points"] for record in run("bowls:runs=5", *labels))
    assert len(set(map(str, different))) == 5
    assert told_the_truth == different[3]


def test_simulated_time_worked_by_hand():
    a, b, c = np.random.default_rng(0).lognormal(0, 0.5, 3)
    batches, in_flight = run("bowls:runs=3", "random:batch=2", "random:batch=2:asynchronous=true")
    assert batches["totals"]["makespan"] == pytest.approx(max(a, b) + c)
    assert in_flight["totals"]["makespan"] == pytest.approx(max(a, b, min(a, b) + c))


def test_an_asynchronous_proposal_sees_only_the_runs_that_have_ended(monkeypatch):
    told, ask = [], Optimizer.ask

    def recording(optimizer, count):
        points = ask(optimizer, count)
        told.append(optimizer.last_fit["runs"])
        return points

    monkeypatch.setattr(Optimizer, "ask", recording)
    run("bowls:runs=6", "random:batch=3:asynchronous=true")
    assert told == [10, 10, 10, 11, 12, 13]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_method_that_breaks_is_not_scored(monkeypatch):
    monkeypatch.setattr(METHODS["random"], "propose", lambda *_: np.linalg.cholesky([[-1]]))
    with pytest.raises(RuntimeError, match="failed"):
        run("bowls", "random")


def test_the_engine_problem_is_the_shipped_campaign():
    config = yaml.safe_load((scaffold_root() / "config" / "config.yaml").read_text())
    bounds = {name: (ends["low"], ends["high"]) for name, ends in config["parameters"].items()}
    assert bounds == engine.BOUNDS
    assert config["objective"] == engine.GOAL | {"output": "CA50"}
    assert config["search"]["spread_over"] == engine.SPREAD_OVER


def test_the_engine_burns_or_misfires():
    easy = {"SOI": -12, "GPP": 60, "RPM": 1400, "CN": 46}
    hopeless = {"SOI": 0, "GPP": 0, "RPM": 2400, "CN": 25}
    burns, misfires = engine.ca50([easy, hopeless])
    assert -15 < burns < 20
    assert np.isnan(misfires)


@pytest.mark.slow
def test_a_search_beats_random_runs():
    records = run("bowls", "logei", "basket", "random", seeds=range(3))
    final = {
        name: np.array([record["curves"][name][-1] for record in records]).reshape(3, 3).mean(0)
        for name in ("coverage", "gap")
    }
    assert final["coverage"][1] > final["coverage"][2]
    assert final["gap"][0] < final["gap"][2]
