import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edu.findings.quantities import Quantity, along, share_of
from edu.report.chart import ticks
from edu.space.space import Parameter

quick = settings(max_examples=100, deadline=None, derandomize=True)
spans = st.builds(
    lambda low, ratio, log: Parameter(low, low * (1 + ratio), log=log),
    st.floats(1e-12, 1e12),
    st.floats(1e-6, 1e9),
    st.booleans(),
)


@quick
@given(st.floats(-1e9, 1e9), st.integers(-15, 15))
def test_a_number_is_shown_to_its_resolution(multiple, exponent):
    resolution = 10.0**exponent
    quantity, value = Quantity("y", resolution=resolution), multiple * resolution
    assert abs(float(quantity.text(value)) - value) <= 0.51 * resolution
    assert float(quantity.in_words(value)) == float(quantity.text(value))


@pytest.mark.parametrize(("value", "words"), [(8, "8 W"), (100, "100 W"), (-7.10, "-7.1 W")])
def test_a_sentence_has_no_trailing_zeros(value, words):
    assert Quantity("y", "W", 0.001).in_words(value) == words


@quick
@given(spans)
def test_shares_and_values_are_inverses(span):
    shares = np.linspace(0, 1, 7)
    values = along(span, shares)
    assert (values[0], values[-1]) == (span.low, span.high)
    assert share_of(span, values) == pytest.approx(shares, abs=1e-8)


@quick
@given(spans)
def test_every_range_has_ticks_whose_labels_are_true(span):
    labels = ticks(span)
    assert 2 <= len(labels) <= 12
    for value, label in labels.items():
        shown = float(label.replace("\N{MINUS SIGN}", "-"))
        assert share_of(span, shown) == pytest.approx(share_of(span, value), abs=1e-3)
