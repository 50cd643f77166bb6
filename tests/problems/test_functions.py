import subprocess
import sys
from itertools import product

import numpy as np
import pytest
from scipy import ndimage, optimize, stats

from edu.errors import UserError
from edu.problems import PROBLEMS, get_problem

FAMILIES = ["wells", "draw", "steep", "single"]


def test_bowls_is_the_papers_sum_of_densities():
    points = np.random.default_rng(0).random((20, 3))
    centres = np.array(list(product([0.25, 0.75], repeat=3)))
    densities = stats.multivariate_normal(np.zeros(3)).pdf((points[:, None] - centres) / 0.15)
    assert get_problem("bowls", 3)(points) == pytest.approx(-densities.sum(axis=1))


@pytest.mark.parametrize(
    ("name", "dimension", "minimum", "regions"),
    [("bowls", 2, -0.16041551, 4), ("bowls", 4, -0.02573314, 16), ("camel", 8, -2.12651381, 16)],
)
def test_published_constants(name, dimension, minimum, regions):
    problem = get_problem(name, dimension)
    assert problem.minimum == pytest.approx(minimum, abs=1e-8)
    assert problem.epsilon == pytest.approx(-minimum / 10)
    assert problem.region_count == regions


def test_each_camel_minimizer_has_its_own_region():
    camel = get_problem("camel")
    pairs = (np.array([[0.0898, -0.7126], [-0.0898, 0.7126]]) + np.array([3, 2])) / [6, 4]
    minimizers = np.array([np.concatenate(choice) for choice in product(pairs, repeat=4)])
    assert camel(minimizers) == pytest.approx(camel.minimum, abs=1e-6)
    assert sorted(camel.region_of(minimizers)) == list(range(16))


@pytest.mark.parametrize(
    ("name", "dimension", "instance"),
    [
        ("bowls", 2, 0),
        ("camel", 2, 0),
        ("narrow_camel", 2, 0),
        ("pits", 2, 0),
        ("crate", 2, 0),
        *product(FAMILIES, [2], range(4)),
        ("wells", 3, 1),
    ],
)
@pytest.mark.slow
def test_regions_are_the_connected_parts_of_a_grid(name, dimension, instance):
    problem = get_problem(name, dimension, instance)
    side = {2: 300 if name in ("pits", "crate") else 150, 3: 60}[dimension]
    grid = np.stack(np.meshgrid(*[np.linspace(0, 1, side)] * dimension), axis=-1)
    regions = problem.region_of(grid.reshape(-1, dimension)).reshape(grid.shape[:-1])
    parts, count = ndimage.label(regions >= 0, np.ones([3] * dimension))
    assert count == problem.region_count == regions.max() + 1
    assert len(set(zip(parts[regions >= 0], regions[regions >= 0], strict=True))) == count


@pytest.mark.parametrize("name", FAMILIES)
def test_another_optimizer_finds_the_same_minimum(name):
    problem = get_problem(name, 4, instance=7)
    points = np.random.default_rng(1).beta(0.5, 0.5, (5000, 4))
    lowest = min(
        optimize.minimize(lambda x: problem(x)[0], start, bounds=[(0, 1)] * 4).fun
        for start in points[problem(points).argsort()[:25]]
    )
    assert lowest == pytest.approx(problem.minimum, abs=1e-5)


@pytest.mark.parametrize("name", FAMILIES)
def test_an_instance_repeats_and_differs_from_the_next(name):
    points = np.random.default_rng(0).random((5, 2))
    first, again, second = (get_problem(name, 2, instance)(points) for instance in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.allclose(first, second)


def test_steep_spans_orders_of_magnitude():
    steep = get_problem("steep")
    assert steep(np.random.default_rng(0).random((1000, 4))).max() > 1000 * steep.epsilon


@pytest.mark.parametrize("name", PROBLEMS)
def test_no_points_and_points_of_the_wrong_width(name):
    problem = get_problem(name)
    assert problem([]).shape == problem.region_of([]).shape == (0,)
    with pytest.raises(UserError, match="shape"):
        problem(np.zeros((2, problem.dimension + 1)))


@pytest.mark.parametrize(
    ("name", "dimension", "message"),
    [("bowl", 2, "Did you mean 'bowls'"), ("camel", 3, "even"), ("rover", 4, "takes 12 param")],
)
def test_mistakes_are_explained(name, dimension, message):
    with pytest.raises(UserError, match=message):
        get_problem(name, dimension)


def test_importing_loads_nothing_heavy():
    code = "import sys, edu.problems; print({'scipy', 'torch', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
