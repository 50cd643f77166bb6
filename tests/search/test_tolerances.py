"""With `varies_by`, a setting is judged by the worst in its box."""

import numpy as np
import pandas as pd
import pytest

from edu import Optimizer
from edu.errors import UserError
from edu.search import lhs

JITTERS = {"low": 0, "high": 1, "varies_by": 0.1}


def wells(x):
    return -2 * np.exp(-((x - 0.2) ** 2) / 0.004) - np.exp(-((x - 0.7) ** 2) / 0.08)


def on_a_line(x, values, outputs=None, **keys):
    optimizer = Optimizer({"x": JITTERS}, **{"epsilon": 0.02, "method": "basket"} | keys)
    optimizer.tell(pd.DataFrame({"x": x}), values, outputs)
    return optimizer


@pytest.mark.parametrize("method", ["basket", "logei"])
def test_a_broad_optimum_beats_a_deeper_narrow_one(method):
    x = np.linspace(0, 1, 15) ** 1.1
    optimizer = on_a_line(x, wells(x), method=method)
    for _ in range(3):
        points = pd.DataFrame(optimizer.ask(2))
        optimizer.tell(points, wells(points.x))
    (row,) = optimizer.basket().itertuples()
    assert row.x == pytest.approx(0.7, abs=0.02)
    assert row.objective == wells(row.x)
    assert row.worst_objective == pytest.approx(
        wells(row.x + np.array([-0.1, 0.1])).max(), abs=0.01
    )


def test_a_limit_has_to_hold_in_the_whole_box():
    x = np.linspace(0, 1, 21)
    optimizer = on_a_line(x, -x, pd.DataFrame({"rise": 2 * x}), limits={"rise": (None, 1.42)})
    assert optimizer.basket().x.tolist() == pytest.approx([0.6])
    assert optimizer.worst().rise.to_numpy() == pytest.approx(2 * x + 0.2, abs=0.01)


def test_a_peak_inside_the_box_counts_and_so_does_its_worst_corner():
    names = list("abcde")
    derived = {"f": "y + a - b + c - d - 100 * (e - 0.55)**2"}
    optimizer = Optimizer(dict.fromkeys(names, JITTERS), 0.01, output="f", derived=derived)
    optimizer.tell(pd.DataFrame(lhs(8, 5, 0), columns=names), outputs=[{"y": 1.0}] * 8)
    assert optimizer.predict([dict.fromkeys(names, 0.5)]).worst[0] == pytest.approx(1.4, abs=0.01)


def test_a_cell_too_steep_to_hold_its_target_is_not_good():
    x = pd.DataFrame(lhs(30, 2, 0), columns=["x", "load"])
    keys = {"goal": "target", "target": 0, "per": ["load"], "method": "basket"}
    optimizer = Optimizer({"x": JITTERS, "load": (0, 1)}, 0.5, **keys)
    optimizer.tell(x, (x.x - 0.5) * (1 + 9 * x.load))
    table = optimizer.table([{"load": 0.1}, {"load": 0.9}])
    assert table.verdict.tolist() == ["good", "no good setting"]
    assert table.worst.abs()[1] == pytest.approx(0.91, abs=0.1) and abs(table["mean"][1]) < 0.1
    assert len(optimizer.ask(2)) == 2


def test_the_front_is_of_the_worst_values():
    x = np.linspace(0, 1, 26)
    pareto = {"depth": {"epsilon": 0.01}, "far": {"goal": "maximize", "epsilon": 0.01}}
    outputs = pd.DataFrame({"depth": wells(x), "far": x})
    optimizer = on_a_line(x, None, outputs, epsilon=None, pareto=pareto)
    assert optimizer.front().x.min() > 0.65 and "worst_depth" in optimizer.front()
    assert len(optimizer.ask(2)) == 2


@pytest.mark.parametrize(
    "parameter",
    [
        JITTERS | {"varies_by": -1},
        {"values": ["a", "b"], "varies_by": 1},
        {"low": 1, "high": 9, "log": True, "varies_by": 1},
    ],
)
def test_a_tolerance_that_means_nothing_is_refused(parameter):
    with pytest.raises(UserError, match="varies_by"):
        Optimizer({"x": parameter}, 1)
