import numpy as np
import pytest

from edu.errors import UserError
from edu.goal.goal import Goal
from edu.goal.penalties import tamed
from edu.goal.quantities import Quantities

DERIVED = {"ratio": "lift / drag", "merit": "ratio - 2 * angle", "steps": "drag | round"}


def test_a_formula_is_traced_to_outputs_and_parameters():
    quantities = Quantities(["angle"], DERIVED)
    assert quantities.inputs("merit") == ["lift", "drag"]
    assert quantities.inputs("merit", whole={"ratio"}) == ["ratio"]
    assert quantities.parameters("merit") == ["angle"]


def test_the_same_code_judges_runs_and_draws():
    quantities, goal = (
        Quantities(["angle"], DERIVED),
        Goal("maximize", 1, limits={"lift": (2, None)}),
    )
    lift, drag, angle = np.random.default_rng(0).uniform(1, 3, (3, 6, 4))
    merit = quantities.values("merit", {"angle": angle[0]}, {"lift": lift, "drag": drag})
    together = goal.tolerable(merit, {"lift": lift}, least=2.0)
    assert (together == ((lift / drag - 2 * angle[0] >= -3) & (lift >= 2))).all()
    assert 0 < together.sum() < together.size
    for values, lifts, expected in zip(merit, lift, together, strict=True):
        assert (goal.tolerable(values, [{"lift": each} for each in lifts], 2.0) == expected).all()


def test_a_formula_is_opaque_if_it_takes_no_arrays_or_a_run_lacks_its_parts():
    quantities, both = Quantities(["angle"], DERIVED), np.array([True, True])
    given = {"lift": np.array([4, np.nan]), "drag": np.array([2.0, 2.0])}
    settings = {"angle": np.ones(2)}
    assert quantities.opaque(quantities.completed(settings, given, 2), both) == {"steps"}
    columns = quantities.completed(settings, given | {"ratio": np.array([np.nan, 5])}, 2)
    assert columns["merit"].tolist() == [0, 3]
    assert quantities.opaque(columns, both) == {"steps", "ratio"}


@pytest.mark.parametrize(
    ("derived", "cause"),
    [
        ({"a": "b + 1", "b": "y"}, "a uses b. Move that above it"),
        ({"angle": "y"}, "is taken"),
        ({"a": "a + 1"}, "is taken"),
        ({"a": None}, "as text"),
        (["a"], "maps names to formulas"),
    ],
)
def test_bad_formulas_are_refused(derived, cause):
    with pytest.raises(UserError, match=cause):
        Quantities(["angle"], derived)


@pytest.mark.parametrize(
    ("goal", "level", "band"),
    [
        (Goal("minimize", 1), 4, (-np.inf, 5)),
        (Goal("maximize", 1), -4, (3, np.inf)),
        (Goal("target", 1, 8), 0.5, (6.5, 9.5)),
    ],
)
def test_the_band_holds_the_tolerable_values(goal, level, band):
    values = np.linspace(0, 12, 49)
    assert goal.band(level) == band
    assert (
        goal.tolerable(values, least=level) == ((band[0] <= values) & (values <= band[1]))
    ).all()


@pytest.mark.parametrize("seed", range(20))
def test_taming_keeps_each_run_on_its_side_of_a_limit(seed):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=20) * rng.integers(2, size=20)
    values[:3] = rng.choice([1e10, -9999, 3.7e7, 2.0], 3)
    low, high = np.sort(rng.normal(size=2) * 10.0 ** rng.integers(-3, 3))
    pulled = tamed(values, (low, high))
    assert ((pulled < low) == (values < low)).all() and ((pulled > high) == (values > high)).all()
    assert np.abs(pulled).max() < 1e7
