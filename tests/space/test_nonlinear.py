"""Known constraints of any shape."""

import numpy as np
import pandas as pd
import pytest

from edu import Optimizer
from edu.errors import UserError
from edu.search.methods import METHODS

BOX = {"a": (0, 1), "b": {"low": 0.01, "high": 1, "log": True}}
SHAPES = {
    "a * b >= {:.3f}": lambda p, size: p["a"] * p["b"] >= size,
    "(a - 0.5) ** 2 + (b - 0.5) ** 2 >= {:.3f}": lambda p, size: (
        (p["a"] - 0.5) ** 2 + (p["b"] - 0.5) ** 2 >= size
    ),
    "abs(a - b) <= {:.3f}": lambda p, size: abs(p["a"] - p["b"]) <= size,
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.slow
def test_no_proposal_of_any_method_breaks_one(method, shape):
    rng = np.random.default_rng([list(METHODS).index(method), list(SHAPES).index(shape)])
    size = round(rng.uniform(0.05, 0.2), 3)
    aim = {"goal": "target", "target": 0.3} if method == "contour" else {}
    optimizer = Optimizer(BOX, 0.05, method=method, constraints=[shape.format(size)], **aim)
    for count in (6, 2, 2):
        points = pd.DataFrame(optimizer.ask(count))
        assert (SHAPES[shape](points, size - 1e-9) | SHAPES[shape](points, size + 1e-9)).all()
        optimizer.tell(points, (points["a"] - 0.5) ** 2 + (points["b"] - 0.1) ** 2)


@pytest.mark.slow
def test_an_optimum_on_the_edge_is_reached_and_a_table_keeps_inside():
    optimizer = Optimizer(BOX, 0.005, method="basket", constraints=["a * b >= 0.25"])
    for count in (8, 3, 3, 3):
        points = pd.DataFrame(optimizer.ask(count))
        optimizer.tell(points, points["a"] + points["b"])
    assert optimizer.basket()["objective"].min() == pytest.approx(1, abs=0.005)
    table = optimizer.table([{"a": a} for a in (0.1, 0.4, 0.8)])
    assert table["verdict"][0] == "outside the limits"
    assert (table["a"] * table["b"] >= 0.25 - 1e-9)[1:].all()


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("a * b >= 0.999999999", "too little to sample"),
        ("a * b == 0.2", "==|equal"),
        ("a * c >= 0", "'c'"),
    ],
)
def test_what_cannot_be_kept_is_refused(text, said):
    with pytest.raises(UserError, match=said):
        Optimizer(BOX, 0.1, constraints=[text]).ask(3)
