"""Coarsening, trends, known densities and data-driven defaults."""

import numpy as np
import pytest

from ggt.core.error.estimation import fallback_noise
from ggt.core.grid import cells_under
from ggt.core.kriging.covariance.model import Covariance
from ggt.core.kriging.covariance.simulation import simulate_density
from ggt.core.kriging.defaults import estimate_sill
from ggt.core.mesh.known import known_densities
from ggt.core.mesh.layout import coarsen, coarser_grid, grid_around
from ggt.core.mesh.mesh import Mesh
from ggt.core.operator.level import layered_field
from ggt.core.survey.trend import trend
from ggt.tests.kriging_cases import make_problem
from ggt.tests.support import centred_grid


@pytest.mark.parametrize(
    ("model", "half", "whole"),
    [("spherical", 0.3125, 0), ("exponential", 0.22313, 0.04979), ("gaussian", 0.47237, 0.04979)],
)
def test_covariance_along_its_axes(model, half, whole):
    covariance, root = Covariance(model, 2.0, 100, 40, 10, 30), np.sqrt(3)
    for offset in np.array([[50 * root, 50, 0], [-20, 20 * root, 0], [0, 0, -10]]):
        found = [covariance(*offset * share) / 2 for share in (0, 0.5, 1)]
        assert found == pytest.approx([1, half, whole], abs=1e-5)


def test_coarse_cells_hold_area_means():
    grid = centred_grid(10, 5, 20, 40, turn=30)
    values = np.random.default_rng(0).normal(size=grid.shape)
    values[:3, :2] = np.nan
    coarse = coarser_grid(grid, 50)
    fine = np.kron(values, np.ones((2, 4))).reshape(4, 5, 4, 5)
    counts = np.isfinite(fine).sum(axis=(1, 3))
    expected = np.nansum(fine, axis=(1, 3)) / np.where(counts > 12, counts, np.nan)
    assert coarsen(values, grid, coarse) == pytest.approx(expected, nan_ok=True)
    assert coarse.bounds == pytest.approx(grid.bounds)


def test_trends():
    east, north = centred_grid(5, 6, centre=(5e5, 7e6)).centres()
    plane = (3 + 0.02 * (east - 5e5) - 0.01 * (north - 7e6))[None]
    holed = np.where(np.eye(5, 6), np.nan, plane)
    assert not trend(holed, east, north, "none").any()
    assert trend(holed, east, north, "mean") == pytest.approx(np.nanmean(holed))
    assert trend(holed, east, north, "plane") == pytest.approx(plane)


def test_samples_are_averaged_in_their_prisms():
    mesh = Mesh(centred_grid(2, 2), 100.0, (10.0, 20.0))
    samples = np.array([[20, 20, 85, 10], [30, 10, 75, 30], [-5, -5, 100, 7], [0, 0, 101, 1.0]]).T
    known, used = known_densities(mesh, samples[:3], samples[3], 1.0)
    assert used == 3
    assert known.cells.T.tolist() == [[0, 1, 0], [1, 0, 1]]
    assert known.values.tolist() == [7, 20]


def test_a_lone_borehole_lies_under_a_cell_centre():
    positions = np.array([[100.0] * 3, [200.0] * 3, [0, -160, -320]])
    grid = grid_around(positions, None, None, 1.0)
    cells, inside = cells_under(grid, *positions[:2])
    assert inside.all()
    assert grid.position(*cells[:, 0]) == pytest.approx((100, 200))


def test_noise_and_sill_are_estimated():
    covariance = Covariance("spherical", 20_000, 400, 400, 200)
    problem = make_problem(centred_grid(128, 128), [50] * 8, 100, ["DD"], 4, covariance)
    density = simulate_density(problem.mesh, covariance, seed=3)
    data = layered_field(density, problem.mesh, height=100, components=["DD"])
    data += np.random.default_rng(0).normal(0, 4, data.shape)
    assert fallback_noise(data, [1.0]) == pytest.approx(4, rel=0.1)
    assert estimate_sill(problem, data) == pytest.approx(20_000, rel=0.2)
