import numpy as np
import pytest

from edu.benchmark import metrics
from edu.benchmark.results import mean_and_error

OBJECTIVES = np.array([np.nan, 5.0, 2.5, 3.0, np.nan, 2.0, 4.0])


def test_coverage_counts_each_region_once():
    regions = np.array([-1, 2, 2, -1, 0, 2, 3])
    assert metrics.coverage(regions, 4).tolist() == [0, 0.25, 0.25, 0.25, 0.5, 0.5, 0.75]


def test_gap_passes_over_failed_runs():
    gap = metrics.optimization_gap(OBJECTIVES, minimum=1.5)
    np.testing.assert_array_equal(gap, [np.nan, 3.5, 1, 1, 1, 0.5, 0.5])


def test_tolerable_count_includes_the_threshold():
    assert metrics.tolerable_count(OBJECTIVES, threshold=3.0).tolist() == [0, 0, 1, 2, 2, 3, 3]


def test_spread_of_the_centre_of_a_square():
    # On a line through the centre, the distance rises evenly from 0 to 1/2.
    assert metrics.spread(np.array([[0.5, 0.5]]), projection=[1]) == pytest.approx(
        {
            "sf1": 2**-0.5,
            "sf2": (2**0.5 + np.arcsinh(1)) / 6,
            "sf1_projected": 0.5,
            "sf2_projected": 0.25,
        },
        abs=1e-3,
    )


def test_a_projection_keeps_only_its_columns():
    points = np.array([[0.0, 0.25, 0.3], [0.0, 0.75, 0.3]])
    first, second = (metrics.spread(points, [column]) for column in (0, 1))
    assert (first["sf1_projected"], first["sf2_projected"]) == pytest.approx((1, 0.5), abs=1e-3)
    assert second["sf2_projected"] == pytest.approx(0.125, abs=1e-3)


def test_spread_of_nothing_is_not_a_number():
    assert np.isnan(list(metrics.spread(np.empty((0, 3)), [0, 1]).values())).all()


def test_standard_error():
    assert mean_and_error(np.array([1.0, np.nan, 3.0])) == pytest.approx((2, 1))
    assert mean_and_error(np.array([1.0])) == (1, None)
    assert mean_and_error(np.array([np.nan])) == (None, None)
