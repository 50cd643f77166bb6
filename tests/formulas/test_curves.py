import numpy as np
import pytest

from edu.formulas import Curve, Formula, NoValue

X = np.linspace(0, 4, 5)
KNOWN = {
    "trace": Curve(np.array([-1.0, 9.0]), np.array([-2.0, 18.0])),
    "short": Curve(np.array([0.5, 3.0]), np.array([1.0, 6.0])),
    "measured": Curve(X, X, is_measured=True),
}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("rms(trace - measured)", 6**0.5),
        ("mean(abs(measured - trace))", 2),
        ("max(trace - measured) + min(measured)", 4),
        ("max(trace)", 18),
        ("integral(trace - measured)", 8),
        ("std(trace - measured)", 2**0.5),
        ("at(trace, 2.5)", 5),
        ("mean(window(short - measured, 1, 3))", 2),
        ("mean(short - window(measured, 1, 3))", 2),
        ("rms(exp(trace - measured) - exp(measured))", 0),
        ("mean(max(trace, measured + 1))", 4.2),
    ],
)
def test_curves_meet_at_the_measurements_abscissae(text, expected):
    assert Formula(text).value(KNOWN) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("rms(short - measured)", "from 0.5 to 3 does not cover 0 to 4, and is never extrapolated"),
        ("max(abs(short - measured))", "does not cover"),
        ("mean(window(short, 0, 2))", "does not cover"),
        ("at(short, 4)", "does not cover"),
        ("trace - measured", "gives a curve"),
        ("rms(3)", "takes a curve"),
        ("rms(values - measured)", "2 values meets one of 5"),
        ("rms(bar - pascal)", "in bar and the other in Pa"),
    ],
)
def test_what_cannot_be_compared_has_no_value(text, said):
    more = {"values": Curve(None, X[:2]), "bar": Curve(X, X, "bar"), "pascal": Curve(X, X, "Pa")}
    with pytest.raises(NoValue, match=said):
        Formula(text).value(KNOWN | more)


def test_a_functions_name_can_still_be_an_outputs():
    assert Formula("mean + std * mean(measured)").value(KNOWN | {"mean": 1, "std": 2}) == 5


@pytest.mark.parametrize(
    "text",
    [
        "rms((measured - 2 * trace) / (1 + measured))",
        "integral(window(trace + 1, 1, 3)) + std(trace)",
        "max(abs(trace - measured))",
        "mean((gain * trace - measured)**2)",
    ],
)
def test_draws_of_a_curve_give_what_each_would_by_itself(text):
    rng, x = np.random.default_rng(0), np.linspace(-1, 5, 13)
    y, basis, weights = rng.normal(size=13), rng.normal(size=(3, 13)), rng.normal(size=(4, 2, 3))
    formula, gain = Formula(text), np.array([1.0, 3.0])
    drawn = formula.values(
        KNOWN | {"trace": Curve(x, y, weights=weights, basis=basis), "gain": gain}
    )
    for index in np.ndindex(4, 2):
        one = {"trace": Curve(x, y + weights[index] @ basis), "gain": gain[index[1]]}
        assert drawn[index] == pytest.approx(formula.value(KNOWN | one))
