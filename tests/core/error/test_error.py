from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage, stats

from ggt.core import Surface, derive_field, filter_tensor, point_field
from ggt.core.error.estimation import estimate_error
from ggt.core.error.model import ONE_POTENTIAL, Spectrum, TensorError
from ggt.core.error.propagation import propagate
from ggt.core.formats.error_text import error_record, read_error_record
from ggt.core.forward.scenes import SCENES, Block, fly, survey_grid
from ggt.core.tensor import curvature
from ggt.core.tensor.attributes import CURVATURES, INVARIANTS, TIDAL
from ggt.core.tensor.eigen import Cells
from ggt.tests.support import centred_grid

GRID = survey_grid(SCENES[0], 50)


@pytest.mark.parametrize(
    "options", [{}, {"low_pass": 300}, {"low_pass": 600}, {"upward": 100}, {"denoise": True}]
)
def test_filtered_noise_is_measured_between_bodies(options):
    noisy, clean = (filter_tensor(fly(SCENES[0], GRID, n, 7)[:6], GRID, **options) for n in (3, 0))
    error = estimate_error(noisy, 50)
    assert error.typical == pytest.approx(np.std(noisy[5] - clean[5]), rel=0.25)
    assert estimate_error(clean, 50).typical < 0.15


def test_a_derived_tensor_has_the_error_of_one_potential():
    white = np.random.default_rng(1).normal(size=(2, *GRID.shape))
    pair = ndimage.gaussian_filter(white, (0, 1.5, 1.5))
    tensor = derive_field(dict(zip(("NE", "UV"), pair)), GRID)[:6]
    error = estimate_error(tensor, 50)
    assert not error.independent
    sizes = error.typical * np.sqrt(np.square(error.mixing).sum(axis=1))
    np.testing.assert_allclose(sizes, tensor.std(axis=(1, 2)), rtol=0.15)


def test_filters_shrink_the_stated_error_as_they_do_the_real_one():
    noise = fly(replace(SCENES[0], blocks=(), unmapped=()), GRID, 2.0)[:6]
    error = TensorError(2.0, Spectrum.of(50), "", independent=True)
    blurred = ndimage.gaussian_filter(noise[5], 2, mode="wrap")
    assert error.smoothed(100).typical == pytest.approx(blurred.std(), rel=0.05)
    joint = filter_tensor(noise, GRID, denoise=True)[5]
    assert error.denoised().typical == pytest.approx(joint.std(), rel=0.05)


def test_the_record_is_short_and_survives_damage():
    grid = centred_grid(700, 900)
    east, north = grid.centres()
    size = np.where(east > 20_000, np.nan, 2 + np.sin(east / 3000) + north / 30_000)
    record = error_record(TensorError(Surface(size, grid), Spectrum.of(50), "lines"))
    assert max(map(len, record.values())) < 30_000
    back = read_error_record(record, 1.0).on(grid)
    assert np.nanpercentile(np.abs(back / size - 1), 99) < 0.05
    cut = read_error_record({**record, "GGT_ERROR_MAP": record["GGT_ERROR_MAP"][:900]}, 1.0)
    assert cut.size == pytest.approx(np.nanmedian(size), rel=1e-5)
    for key, text in (("GGT_ERROR", "nan"), ("GGT_ERROR", "-1"), ("GGT_ERROR_SPECTRUM", "1,x")):
        assert read_error_record({**record, key: text}, 1.0) is None


@pytest.mark.parametrize(
    "attribute",
    [a for a in (*INVARIANTS, *CURVATURES, *TIDAL["excess"]) if a.key != "TRACE"],
    ids=lambda attribute: attribute.key,
)
def test_errors_match_a_monte_carlo_run_wherever_they_are_trusted(attribute):
    random = np.random.default_rng(0)
    places = random.uniform(-900, 900, (2, 150))
    field = Block("", 0, 0, 1200, 400, 150, 500, 500, 20).field(*places)
    field += point_field(*places, 0, (500, -400, -300), -1e10)
    model, others = (
        (curvature.Equipotential, [field[6:]]) if attribute in CURVATURES else (Cells, [])
    )
    error = np.full(150, 2.0)
    spread, _, trusted = propagate(attribute, model, ONE_POTENTIAL, error, field[:6], *others)

    ne, uv, nd, ed, dd = random.normal(0, 2, (5, 1500, 150))
    ne, uv, nd, ed = ne / 8**0.5, uv / 8**0.5, nd / 2**0.5, ed / 2**0.5
    noise = np.array([uv - dd / 2, ne, nd, -uv - dd / 2, ed, dd])
    with np.errstate(all="ignore"):
        block = model((field[:6, None] + noise).reshape(6, -1), *(np.tile(o, 1500) for o in others))
        found = attribute.function(block).reshape(1500, 150)
    real = found.std(axis=0)
    if attribute.look.palette == "cyclic":
        real = stats.circstd(found, attribute.look.limits[1], axis=0)
    kept = np.isfinite(trusted)
    assert kept.sum() > 15
    np.testing.assert_allclose(spread[kept], real[kept], rtol=0.2)

    others = [np.tile(o, 10) for o in others]
    alone = noise[:, :10].reshape(6, -1)
    blank = propagate(attribute, model, ONE_POTENTIAL, np.tile(error, 10), alone, *others)[2]
    assert np.isfinite(blank).mean() < 0.01


def test_noise_raises_the_kretschmann_scalar_by_its_own_sum_of_squares():
    (scalar,) = (attribute for attribute in INVARIANTS if attribute.key == "KRETSCHMANN")
    tensor = point_field(np.array([0.0, 300]), 100, 0, (0, 0, -400), 5e10)[:6]
    bias = propagate(scalar, Cells, ONE_POTENTIAL, np.array([2.0, 3.0]), tensor)[1]
    # The variances of the nine entries add up to four times DD's.
    np.testing.assert_allclose(bias, [4 * 2**2, 4 * 3**2], rtol=1e-6)
