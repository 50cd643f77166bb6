import pytest

from edu.tables.units import factor


@pytest.mark.parametrize(
    ("given", "wanted", "size"),
    [
        ("bar", "MPa", 0.1),
        ("mPa", "MPa", 1e-9),
        ("MW", "mW", 1e9),
        ("g/kWh", "kg/kWh", 1e-3),
        ("m/s^2", "mm/s2", 1e3),
        ("mm", "kg", None),
        ("degC", "K", None),
    ],
)
def test_the_factor_between_two_units(given, wanted, size):
    assert factor(given, wanted) == (size and pytest.approx(size))
