import numpy as np
import pytest

from ggt.core.spectral.consistency import check_tensor
from ggt.core.spectral.noise import noise_covariance
from ggt.tests.spectral_fields import point_masses, rms
from ggt.tests.support import centred_grid

GRID = centred_grid(110, 120, 80, 60, turn=20)
TENSOR = point_masses(GRID, 40, spread=0.7)[:6]
WHITE = np.random.default_rng(0).normal(size=TENSOR.shape)


@pytest.mark.parametrize(
    "sizes", [(3, 3, 3, 3, 3, 3), (1.8, 1.1, 2.1, 1.8, 2.1, 3), (1, 1, 6, 1, 1, 1)]
)
def test_noise_of_each_component_is_recovered(sizes):
    noisy = TENSOR + np.array(sizes)[:, None, None] * WHITE
    noisy[:, 40:50, 30:60] = np.nan
    np.testing.assert_allclose(noise_covariance(noisy, GRID).deviations, sizes, rtol=0.08)


def test_noise_is_found_although_the_trace_is_zero():
    noise = 5 * WHITE
    noise[[0, 3, 5]] -= noise[[0, 3, 5]].mean(axis=0)
    found = check_tensor(TENSOR + noise, GRID)
    assert found.trace_rms < 1e-9
    np.testing.assert_allclose(found.noise.deviations, noise.std(axis=(1, 2)), rtol=0.08)
    assert all(fit.residual > 0.95 * size for fit, size in zip(found.fits, noise.std(axis=(1, 2))))


def test_a_true_field_predicts_itself_and_its_holes_are_counted():
    tensor = TENSOR.copy()
    tensor[2, 50:53, 50:53] = tensor[0, 80, 20] = tensor[4, :9, :9] = np.nan
    found = check_tensor(tensor, GRID)
    assert min(fit.correlation for fit in found.fits) > 0.999
    assert found.noise.deviations.max() < 0.005 * rms(TENSOR)
    assert not found.noise.independent
    assert (found.holes, found.valid_cells) == (2, GRID.size - 91)
    assert np.isnan(found.residuals).sum() == 6 * np.isnan(found.trace).sum() == 6 * 91


def test_a_component_that_is_half_noise_correlates_with_its_prediction_by_root_half():
    tensor = TENSOR.copy()
    size = tensor[1, 6:-6, 6:-6].std()
    tensor[1] += size * WHITE[1]
    fit = check_tensor(tensor, GRID).fits[1]
    assert (fit.deviation, fit.residual) == pytest.approx((2**0.5 * size, size), rel=0.03)
    assert fit.correlation == pytest.approx(0.5**0.5, abs=0.02)


def test_a_badly_levelled_line_shows_in_its_own_residual():
    tensor = TENSOR.copy()
    tensor[4, :, 60] += 10
    line = np.median(check_tensor(tensor, GRID).residuals[:, :, 60], axis=1)
    assert line[4] == pytest.approx(10, abs=0.5)
    assert np.abs(np.delete(line, 4)).max() < 3
