import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ggt.core import CancelledError, InputError, derive_field, filter_tensor
from ggt.core.spectral import draped_layer
from ggt.core.spectral.continuation import continue_field
from ggt.core.tensor.components import select
from ggt.tests.flown import buried_cubes, ridges
from ggt.tests.spectral_fields import point_masses, rms
from ggt.tests.support import Recorder, centred_grid

GRID = centred_grid(64, 64, 90.0)
DRAPE = ridges(*GRID.centres()) + 80
TRUTH = buried_cubes(GRID, DRAPE, 20)


def named(field, *names):
    return dict(zip(names, select(field, names)))


@pytest.mark.parametrize(
    ("seed", "grid"),
    [
        (21, GRID),
        (22, centred_grid(64, 64, 90.0, turn=33, south_up=True, unit=0.3048)),
        (23, centred_grid(90, 64, 64.0, 90.0)),
    ],
)
def test_dd_from_the_curvature_components_holds_on_a_drape(seed, grid):
    drape = ridges(*grid.centres()) + 80
    truth = buried_cubes(grid, drape, seed)
    pair = named(truth, "NE", "UV")
    found = derive_field(pair, grid, drape=drape)
    assert rms(found[5] - truth[5]) < 0.03 * rms(truth[5])
    assert_allclose(found[0] + found[3] + found[5], 0, atol=1e-5 * rms(truth[5]))
    assert rms(derive_field(pair, grid)[5] - truth[5]) > 0.09 * rms(truth[5])


@pytest.mark.parametrize(("name", "most"), [("DD", 0.04), ("gD", 0.1)])
def test_one_component_is_kept_and_gives_the_rest_around_a_hole(name, most):
    given = named(TRUTH, name)[name].copy()
    given[5:12, 50:60] = np.nan
    field = derive_field({name: given}, GRID, drape=np.where(np.isnan(given), np.nan, DRAPE))
    assert_allclose(select(field, [name])[0], given, atol=1e-3 * rms(given))
    assert rms(field[:6] - TRUTH[:6]) < most * rms(TRUTH[:6])


def test_a_level_drape_changes_nothing_and_an_empty_field_stays_empty():
    pair = named(TRUTH, "NE", "UV")
    assert_array_equal(derive_field(pair, GRID, drape=350.0), derive_field(pair, GRID))
    assert not derive_field({"DD": 0 * DRAPE}, GRID, drape=DRAPE).any()


def test_a_lattice_coarser_than_the_grid_still_follows_the_drape(monkeypatch):
    monkeypatch.setattr(draped_layer, "_NODES", 5e4)
    assert draped_layer.lattice_cell(GRID, DRAPE, DRAPE) > 1.1 * GRID.cell_size
    dd = derive_field(named(TRUTH, "NE", "UV"), GRID, drape=DRAPE)[5]
    assert rms(dd - TRUTH[5]) < 0.04 * rms(TRUTH[5])


@pytest.mark.parametrize("target", [880.0, DRAPE + 100, 1000 - DRAPE / 8, 820.0])
def test_a_field_is_continued_to_any_surface(target):
    log, truth = Recorder(), buried_cubes(GRID, target, 20)
    found = continue_field(TRUTH, GRID, DRAPE, target, progress=log)
    assert rms(found[:6] - truth[:6]) < 0.03 * rms(truth[:6])
    assert rms(found[6] - truth[6]) < 0.03 * rms(truth[6])
    assert bool(log.warnings) == bool((target < DRAPE - 1).any())


def test_a_level_field_is_continued_to_a_higher_level():
    low, high = (point_masses(GRID, spread=0.15, elevation=level) for level in (0.0, 120.0))
    assert rms(continue_field(low, GRID, 0.0, 120.0)[:6] - high[:6]) < 0.02 * rms(high[:6])


@pytest.mark.parametrize("limit", [2.0, 8.0])
def test_going_down_no_wave_grows_past_the_limit(limit):
    east, gains = GRID.centres()[0], []
    for length in (400, 800, 1200, 2400):
        dd, ed = np.cos(2 * np.pi * east / length), -np.sin(2 * np.pi * east / length)
        wave = np.stack([0 * dd, 0 * dd, 0 * dd, -dd, ed, dd])
        lower = continue_field(wave, GRID, 400.0, 0.0, most_gain=limit)
        gains.append(rms(lower[5, 16:-16, 16:-16]) / rms(dd[16:-16, 16:-16]))
    assert 0.6 * limit < max(gains) < 1.05 * limit


def test_noise_reduction_on_a_drape_keeps_the_signal():
    noisy = TRUTH[:6] + 0.2 * np.random.default_rng(0).normal(size=TRUTH[:6].shape)
    assert rms(continue_field(noisy, GRID, DRAPE, DRAPE, denoise=True) - TRUTH[:6]) < 0.1
    assert rms(filter_tensor(noisy, GRID, denoise=True) - TRUTH[:6]) > 0.15


def test_bad_surfaces_are_refused_and_a_run_can_be_cancelled():
    with pytest.raises(InputError, match="one elevation for each cell"):
        continue_field(TRUTH, GRID, DRAPE[1:], 900.0)
    mostly_holes = np.where(np.quantile(DRAPE, 0.3) < DRAPE, np.nan, DRAPE)
    with pytest.raises(InputError, match="no elevation under 70% of the data"):
        derive_field({"DD": TRUTH[5]}, GRID, drape=mostly_holes)
    with pytest.raises(CancelledError):
        continue_field(TRUTH, GRID, DRAPE, 900.0, progress=Recorder(cancel_after=30))
