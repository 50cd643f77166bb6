"""The gest-api generator, alone and driven by Xopt."""

import numpy as np
import pandas as pd
import pytest
from gest_api.vocs import VOCS, ContinuousVariable
from xopt import Evaluator, Xopt
from xopt.stopping_conditions import MaxEvaluationsCondition

from edu.gest import EduGenerator

SQUARE = {"x": [0, 1], "y": [0, 1]}


def two_hills(inputs):
    x, y = inputs["x"], inputs["y"]
    if y > 0.9:
        raise RuntimeError("the solver crashed")
    hills = [np.exp(-((x - top) ** 2 + (y - 0.4) ** 2) / 0.04) for top in (0.25, 0.75)]
    return {"f": inputs["height"] * sum(hills), "c": x}


def xopt_for(runs, constraints=None, **keywords):
    vocs = VOCS(
        variables=SQUARE,
        objectives={"f": "MAXIMIZE"},
        constants={"height": 2.0},
        constraints=constraints or {},
    )
    return Xopt(
        generator=EduGenerator(vocs, epsilon=0.2, method="basket"),
        evaluator=Evaluator(function=two_hills),
        stopping_condition=MaxEvaluationsCondition(max_evaluations=runs),
        strict=False,
        **keywords,
    )


@pytest.mark.slow
def test_xopt_finds_both_hills_despite_crashes():
    xopt = xopt_for(32)
    xopt.evaluate_data(xopt.generator.suggest(14))
    xopt.run()
    assert len(xopt.data) == 32
    assert xopt.data["xopt_error"].any()
    basket = xopt.generator.basket()
    assert sorted(basket["x"]) == pytest.approx([0.25, 0.75], abs=0.07)
    assert basket["objective"].tolist() == xopt.data["f"][basket.index].tolist()


@pytest.mark.slow
def test_constraints_limit_the_basket():
    xopt = xopt_for(24, {"c": ["GREATER_THAN", 0.5]})
    xopt.evaluate_data(xopt.generator.suggest(14))
    xopt.run()
    assert xopt.generator.basket()["x"].tolist() == pytest.approx([0.75], abs=0.07)


def test_xopt_hands_over_earlier_data():
    earlier = pd.DataFrame({"x": [0.25, 0.5], "y": [0.4, 0.1], "f": [2.0, 0.1]})
    xopt = xopt_for(3, data=earlier)
    xopt.run()
    assert xopt.generator.basket().loc[0].tolist() == [0.25, 0.4, 2.0]


def test_suggest_gives_exactly_so_many_new_points_of_the_right_types():
    variables = {"n": {2, 3, 4}, "m": ContinuousVariable(domain=[0, 9], dtype=int), "x": [0, 1]}
    vocs = VOCS(variables=variables, objectives={"f": "MINIMIZE"}, constants={"mesh": "fine"})
    generator = EduGenerator(vocs, epsilon=0.1, batch_size=4)
    points = generator.suggest() + generator.suggest(7)
    assert len({tuple(point.values()) for point in points}) == len(points) == 11
    assert {point["n"] for point in points} == {2, 3, 4}
    assert all(type(point["m"]) is int and point["mesh"] == "fine" for point in points)


def test_discrete_variables_may_be_any_numbers_or_words():
    variables = {"holes": {5, 8, 12}, "bowl": {"open", "deep"}, "wall": {0.1}}
    generator = EduGenerator(VOCS(variables=variables, objectives={"f": "MINIMIZE"}), epsilon=0.1)
    points = generator.suggest(6)
    generator.ingest([p | {"f": abs(p["holes"] - 8) + (p["bowl"] == "open")} for p in points])
    assert generator.basket().values.tolist() == [[8, "deep", 0.1, 0]]


def test_a_target_is_aimed_at():
    generator = EduGenerator(VOCS(variables=SQUARE, objectives={"f": "MINIMIZE"}), 0.1, target=8)
    generator.ingest([{"x": x, "y": 0.5, "f": 10 * x} for x in (0.1, 0.5, 0.8, 1.0)])
    assert generator.basket()["x"].tolist() == [0.8]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"objectives": {"f": "MINIMIZE", "g": "MINIMIZE"}}, "2 objectives"),
        ({"objectives": {}}, "0 objectives"),
        ({"objectives": {"f": "EXPLORE"}}, "MINIMIZE or MAXIMIZE"),
        ({"variables": {"x": "CONTEXTUAL"}}, "contextual"),
        ({"variables": {"x": ContinuousVariable(domain=[0, 1], dtype=(float, 3))}}, "single"),
    ],
)
def test_a_vocs_that_does_not_fit_is_a_value_error(changes, words):
    vocs = VOCS(**{"variables": SQUARE, "objectives": {"f": "MINIMIZE"}} | changes)
    with pytest.raises(ValueError, match=words):
        EduGenerator(vocs, epsilon=0.1)


@pytest.mark.slow
def test_variables_and_outputs_can_belong_to_operating_points():
    vocs = VOCS(
        variables={"idle.x": [0, 1], "cruise.x": [0, 1]},
        objectives={"f": "MINIMIZE"},
        constraints={"idle.y": ["GREATER_THAN", 0.04]},
    )
    places = {"idle": {"speed": 0.3}, "cruise": {"speed": 0.6}}
    keys = {"operating_points": places, "derived": {"f": "idle.y + cruise.y"}, "method": "basket"}
    generator = EduGenerator(vocs, epsilon=0.01, **keys)
    for _ in range(3):
        generator.ingest(
            [
                point | {f"{n}.y": (point[f"{n}.x"] - x["speed"]) ** 2 for n, x in places.items()}
                for point in generator.suggest(4)
            ]
        )
    assert 0.04 <= generator.basket().objective.min() < 0.05


def test_several_objectives_make_a_trade_off():
    vocs = VOCS(variables=SQUARE, objectives={"f": "MINIMIZE", "g": "MAXIMIZE"})
    generator = EduGenerator(vocs, epsilon={"f": 0.01, "g": 0.01})
    for count in (8, 4):
        points = generator.suggest(count)
        generator.ingest([p | {"f": p["x"] ** 2 + p["y"], "g": p["x"]} for p in points])
    assert max(point["y"] for point in points) < 0.05
    assert set(generator.front().index) >= {8, 9, 10, 11}
