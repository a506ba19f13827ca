import numpy as np
import pytest
from scipy.sparse.linalg import spsolve

from ggt.core import InputError, TooLargeError
from ggt.core.runtime.libraries import csr
from ggt.core.runtime.progress import SILENT
from ggt.core.spectral.fill import FillPyramid
from ggt.core.spectral.pipeline import Pipeline
from ggt.core.spectral.sampling import averaged, window_of
from ggt.tests.spectral_fields import point_masses, rms
from ggt.tests.support import centred_grid


def exact_spline(values, known, spacing, stiffness, reach):
    def second_difference(count, step):
        identity = np.eye(count)
        return (2 * identity - np.roll(identity, 1, 0) - np.roll(identity, -1, 0)) / step**2

    down, across = map(second_difference, known.shape, spacing)
    laplacian = np.kron(np.eye(len(down)), across) + np.kron(down, np.eye(len(across)))
    first, second = (
        csr(laplacian + np.eye(known.size) / length**2, laplacian.shape)
        for length in (stiffness, reach)
    )
    system = first @ second
    free, filled = ~known.ravel(), np.where(known, values, 0.0).ravel()
    filled[free] = spsolve(system[free][:, free], -system[free] @ filled)
    return filled.reshape(known.shape)


@pytest.mark.parametrize("spacing", [(50.0, 50.0), (50.0, 100.0), (120.0, 30.0)])
def test_pyramid_fill_is_close_to_the_exact_spline(spacing):
    values = point_masses(centred_grid(96, 80, *spacing), spread=0.5, depths=(500, 900))[6]
    row, column = np.mgrid[:96, :80]
    small = np.hypot(row - 30, column - 30) < 3
    known = (np.hypot(row - 45, column - 38) < 30 + 4 * np.sin(row / 3)) & ~small
    filled = FillPyramid(known, spacing, 120.0, 500.0, SILENT).fill(np.where(known, values, 0.0))
    exact = exact_spline(values, known, spacing, 120.0, 500.0)
    np.testing.assert_array_equal(filled[known], values[known])
    assert rms((filled - exact)[~known]) < 0.06 * rms(values[known])
    assert rms((filled - exact)[small]) < 0.002 * rms(values[known])


@pytest.mark.parametrize("seed", range(12))
def test_any_grid_and_mask_comes_back_unchanged(seed):
    generator = np.random.default_rng(seed)
    shape = generator.integers(6, 90, 2)
    grid = centred_grid(
        *shape, *generator.uniform(10, 200, 2), turn=generator.uniform(0, 360), south_up=seed % 2
    )
    values = np.where(generator.random(shape) < seed / 15, np.nan, generator.normal(100, 5, shape))
    pipeline = Pipeline(grid, np.isfinite(values))
    trend = pipeline.trend(values, sloping=True)
    np.testing.assert_allclose(pipeline.restore(pipeline.spectrum(values, trend), trend), values)


def test_trend_is_the_regional_plane_whatever_lies_inside():
    grid = centred_grid(40, 50, 30, 60, turn=25, south_up=True, unit=0.3048)
    east, north = grid.centres()
    values = 7 + 0.002 * north - 0.001 * east
    values[10:20, 10:20] += 500
    trend = Pipeline(grid, np.ones(grid.shape, bool)).trend(values, sloping=True)
    assert (trend.level, trend.north, trend.east) == pytest.approx((7, 0.002, -0.001))


@pytest.mark.parametrize(
    ("valid", "message"), [(np.zeros((9, 9), bool), "No cell"), (np.ones((2, 9), bool), "too few")]
)
def test_too_little_data_is_refused(valid, message):
    with pytest.raises(InputError, match=message):
        Pipeline(centred_grid(*valid.shape), valid)


def test_a_grid_beyond_memory_is_refused_with_the_estimate(monkeypatch):
    monkeypatch.setenv("GGT_MEMORY_GB", "0.01")
    with pytest.raises(TooLargeError, match=r"500 × 400 cells needs about .* MB"):
        Pipeline(centred_grid(400, 500), np.ones((400, 500), bool))


def test_the_window_finds_the_data_and_prefers_relief():
    values = np.full((700, 900), np.nan)
    values[:200, :200] = 0.0
    values[600:, 780:] = np.random.default_rng(0).normal(size=(100, 120))
    window = window_of(values, 120)
    assert values[window].shape == (120, 120)
    assert np.isfinite(values[window]).sum() == 100 * 120


def test_averaged_cells_lie_at_the_middle_of_their_blocks():
    grid = centred_grid(50, 91, 30, 20, turn=40)
    means, coarse = averaged(grid.centres(), grid, 25)
    assert coarse.shape == (25, 22)
    np.testing.assert_allclose(means, coarse.centres(), atol=1e-9)
