import numpy as np
import pytest

from ggt.core.errors import InputError
from ggt.core.forward.scenes import Block
from ggt.core.interpret.ticks import direction_ticks
from ggt.core.kernels.point import point_field
from ggt.core.tensor.evaluate import curvatures
from ggt.tests.support import centred_grid

GRID = centred_grid(60, 45, 40, 60, turn=20, south_up=True)
POINT = point_field(*GRID.centres(), 0.0, (35, -15, -500), 1e11)[:6]


def ticks_of(tensor, **options):
    return direction_ticks([((slice(0, 60), slice(0, 45)), tensor)], GRID, **options)


@pytest.mark.parametrize("density", [500, -500])
@pytest.mark.parametrize("strike", [0, 30, 179])
def test_bars_follow_ridges_and_troughs(density, strike):
    ridge = Block("", 0, 0, 1e7, 200, 150, 400, density, strike)
    ticks = ticks_of(ridge.field(*GRID.centres())[:6], spacing=240)
    np.testing.assert_allclose((ticks.azimuth - strike + 90) % 180, 90, atol=0.01)
    assert ((ticks.azimuth >= 0) & (ticks.azimuth < 180)).all()
    assert ticks.length.min() < 100 < ticks.length.max() < 240


def test_one_cell_a_tick_gives_the_attribute_maps():
    ticks, maps = ticks_of(POINT, spacing=1), curvatures(POINT, ["STRIKE", "DIFFERENTIAL"])
    np.testing.assert_allclose(ticks.azimuth, maps["STRIKE"].ravel(), atol=1e-6)
    np.testing.assert_allclose(ticks.strength, maps["DIFFERENTIAL"].ravel())
    np.testing.assert_allclose(ticks.east, GRID.centres()[0].ravel())


@pytest.mark.parametrize(("source", "sign"), [("excess", 1), ("deficit", -1)])
def test_arrows_point_at_the_source(source, sign):
    ticks = ticks_of(sign * POINT, direction="tidal", source=source, spacing=120)
    bearing = np.degrees(np.arctan2(35 - ticks.east, -15 - ticks.north))
    np.testing.assert_allclose((ticks.azimuth - bearing + 180) % 360, 180, atol=1)
    plunge = np.degrees(np.arctan2(500, np.hypot(35 - ticks.east, -15 - ticks.north)))
    np.testing.assert_allclose(ticks.plunge, plunge, atol=1)


def test_windows_may_cut_through_blocks_and_holes_get_no_ticks():
    tensor = POINT.copy()
    tensor[:, :30] = np.nan
    cuts = [(r, c) for r in (slice(0, 37), slice(37, 60)) for c in (slice(0, 7), slice(7, 45))]
    pieces = direction_ticks([(w, tensor[:, w[0], w[1]]) for w in cuts], GRID, spacing=200)
    np.testing.assert_allclose(pieces.azimuth, ticks_of(tensor, spacing=200).azimuth)
    assert GRID.index(pieces.east, pieces.north)[0].min() >= 30


@pytest.mark.parametrize("direction", ["strike", "tidal"])
def test_no_direction_gives_no_ticks(direction):
    assert ticks_of(0 * POINT, direction=direction).east.size == 0
    with pytest.raises(InputError, match="spacing"):
        ticks_of(POINT, direction=direction, spacing=0)
