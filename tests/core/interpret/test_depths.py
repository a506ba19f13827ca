from functools import partial

import numpy as np
import pytest

from ggt.core.error.estimation import white_noise
from ggt.core.errors import CancelledError, InputError
from ggt.core.forward.scenes import SCENES, Block, fly, survey_grid
from ggt.core.interpolation import sample
from ggt.core.interpret.conditioning import smooth
from ggt.core.interpret.plunge_depth import plunge_depths
from ggt.core.interpret.rays import AZIMUTHS
from ggt.core.interpret.sources import locate_sources
from ggt.core.kernels.point import point_field
from ggt.core.mesh.surface import Surface
from ggt.core.runtime.progress import SILENT
from ggt.core.survey.survey import Survey
from ggt.core.tensor.components import TENSOR
from ggt.core.tensor.evaluate import tidal_plunge
from ggt.tests import flown
from ggt.tests.support import CANOBIE_GRID, Recorder, canobie_tensor, centred_grid

euler = partial(locate_sources, method="euler")
every_method = pytest.mark.parametrize(
    "method", [plunge_depths, locate_sources, euler], ids=["plunge", "lines", "euler"]
)
GRID = centred_grid(81, 91)


def point_mass(grid=GRID, at=(130, -70, -400), mass=5e10):
    return point_field(*grid.centres(), 0.0, at, mass)[:6]


def cubes(scene, noise=0.0):
    grid = survey_grid(SCENES[scene], 50)
    return fly(SCENES[scene], grid, noise)[:6], grid


@every_method
@pytest.mark.parametrize("noise", [0, 1])
@pytest.mark.parametrize(("scene", "centres"), [(4, [600, 1600]), (3, [600, 1100])])
def test_both_cubes_are_found_within_seven_percent(method, noise, scene, centres):
    picks = sorted(method(*cubes(scene, noise)), key=lambda pick: pick.east)
    assert [pick.depth for pick in picks] == pytest.approx(centres, rel=0.07)
    assert [pick.east for pick in picks] == pytest.approx([-1000, 1000], abs=280)
    assert all(0.4 < pick.quality <= 1 for pick in picks)


@every_method
@pytest.mark.parametrize(
    "grid",
    [GRID, centred_grid(70, 110, 60, 40, turn=30, south_up=True, unit=0.3048)],
    ids=["plain", "turned, oblong, south-up, feet"],
)
@pytest.mark.parametrize(("source", "sign"), [("excess", 1), ("deficit", -1)])
def test_point_mass_is_recovered(method, grid, source, sign):
    (pick,) = method(sign * point_mass(grid), grid, source=source)
    assert (pick.east, pick.north, pick.depth) == pytest.approx((130, -70, 400), abs=6)
    assert pick.mass == pytest.approx(5e10, rel=0.05)
    assert pick.quality > 0.9


@every_method
def test_each_sign_finds_only_its_own_cube(method):
    for source, east in (("excess", -1000), ("deficit", 1000)):
        (pick,) = method(*cubes(1, 1.0), source=source)
        assert pick.east == pytest.approx(east, abs=100)
        assert pick.depth == pytest.approx(600, rel=0.07)


def test_a_heavier_deficit_beside_a_body_is_allowed_for():
    tensor = point_mass(at=(0, 0, -400)) + point_mass(at=(1000, 0, -400), mass=-2e11)
    (pick,) = plunge_depths(tensor, GRID)
    assert pick.depth == pytest.approx(400, rel=0.03)
    assert pick.depth - pick.correction > 450


@every_method
def test_noise_and_featureless_fields_give_no_picks(method):
    noise = np.random.default_rng(3).normal(0, 5, (6, *GRID.shape))
    uniform = np.ones_like(noise) * np.array([-1, 0, 0, -1, 0, 2])[:, None, None]
    for tensor in (noise, uniform, 0 * noise):
        assert method(tensor, GRID) == []


@every_method
def test_holes_do_not_move_the_depth(method):
    tensor = point_mass()
    tensor[:, 38:44, 53:58] = tensor[2, :9, :30] = np.nan
    (pick,) = method(tensor, GRID)
    assert pick.depth == pytest.approx(400, rel=0.04)


@every_method
def test_removing_the_regional_uncovers_a_body(method):
    grid = centred_grid(161, 161)
    tensor = point_mass(grid, (0, 0, -300), 6e9) + point_mass(grid, (9000, 0, -9000), 6e14)
    picks = method(tensor, grid, regional=4000)
    pick = min(picks, key=lambda pick: np.hypot(pick.east, pick.north))
    assert (pick.east, pick.north, pick.depth) == pytest.approx((0, 0, 300), abs=25)


def test_regional_is_removed_by_default_only_from_a_crowded_survey(data):
    for survey, crowded in (((canobie_tensor(data), CANOBIE_GRID), True), (cubes(0, 3), False)):
        log = Recorder()
        assert 3 <= len(plunge_depths(*survey, progress=log)) <= 60
        assert any("regional" in message for message in log.infos) == crowded


def test_rays_end_on_the_contour_and_face_away_from_the_neighbour():
    tensor, grid = cubes(4)
    deep = max(plunge_depths(tensor, grid), key=lambda pick: pick.depth)
    fan = deep.fan
    ends = sample(tidal_plunge(tensor)["PLUNGE"][None], grid, *fan.ends)[0]
    np.testing.assert_allclose(ends[fan.used], 45, atol=0.05)
    assert np.abs(AZIMUTHS[fan.used] - 90).max() <= 30
    assert fan.reasons[AZIMUTHS == 270] == "neutral zone"
    assert deep.plunge == pytest.approx(82.1, abs=0.1)
    assert deep.depth - deep.correction == pytest.approx(1500, abs=25)
    assert deep.depth_min <= deep.depth <= deep.depth_max


def test_rays_that_leave_the_survey_are_rejected():
    (pick,) = plunge_depths(point_mass(at=(2050, 0, -400)), GRID)
    assert pick.fan.reasons[AZIMUTHS == 90] == "survey edge"
    assert pick.fan.used[AZIMUTHS == 270]
    assert pick.depth == pytest.approx(400, rel=0.02)


def test_own_points_are_measured_in_order():
    points = [(280, -70), (9e9, 0), (1500, 1500), (np.nan, 0)]
    near, *others = plunge_depths(point_mass(), GRID, points=points)
    assert (near.east, near.depth) == pytest.approx((130, 400), abs=4)
    notes = [pick.note for pick in others]
    assert notes == ["outside the survey", "plunge below 45°", "outside the survey"]
    assert all(np.isnan(pick.depth) and pick.quality == 0 for pick in others)
    (fixed,) = plunge_depths(point_mass(), GRID, points=points[:1], snap=False)
    assert fixed.east == 280
    assert fixed.fan.lengths[np.isin(AZIMUTHS, (90, 270))] == pytest.approx([250, 550], abs=3)


@pytest.mark.parametrize("method", [locate_sources, euler], ids=["lines", "euler"])
@pytest.mark.parametrize("strike", [0, 30, 115])
def test_long_body_gives_its_strike_and_shape(method, strike):
    grid = centred_grid(121, 121)
    tensor = Block("", 0, 0, 4000, 100, 250, 350, 2000, strike).field(*grid.centres())[:6]
    bodies = method(tensor, grid)
    assert len(bodies) >= 2
    for body in bodies:
        assert body.depth == pytest.approx(300, rel=0.05)
        assert (body.strike - strike + 90) % 180 == pytest.approx(90, abs=2)
        # Euler settles on the body's ends, where only the index tells that it is long.
        assert body.structural_index < 1.1 if method is euler else body.ratio < 0.5


def test_round_body_has_no_strike():
    (body,) = locate_sources(point_mass(), GRID)
    assert np.isnan(body.strike)
    assert body.ratio == pytest.approx(1, abs=0.01)


def test_euler_uses_the_gravity_and_index_that_it_is_given():
    field = point_field(*GRID.centres(), 0.0, (0, 0, -400), 5e10)
    (right,) = euler(field[:6], GRID, gravity=field[6] + 7.0)
    (low,) = euler(field[:6], GRID, gravity=field[6], structural_index=1.5)
    assert (right.depth, right.structural_index) == pytest.approx((400, 2), rel=0.02)
    assert low.depth < 360


@every_method
def test_bad_settings_are_refused_and_cancel_stops(method):
    tensor = point_mass()
    for options, message in (
        ({"source": "heavy"}, "kind of source"),
        ({"smoothing": 1e9}, "Smoothing"),
        ({"regional": 100}, "leaves too little"),
    ):
        with pytest.raises(InputError, match=message):
            method(tensor, GRID, **options)
    with pytest.raises(InputError, match="too few"):
        method(tensor[:, :3], centred_grid(3, 91))
    with pytest.raises(InputError, match="no valid cells"):
        method(tensor * np.nan, GRID)
    with pytest.raises(CancelledError):
        method(tensor, GRID, progress=Recorder(cancel_after=2))


def test_white_noise_is_measured_through_a_strong_anomaly():
    noise = np.random.default_rng(0).normal(0, 2, GRID.shape)
    assert white_noise(point_mass()[5] + noise) == pytest.approx(2, rel=0.06)


@pytest.mark.parametrize("width", [150, 700])
def test_smoothing_has_the_stated_width_on_oblong_cells(width):
    grid = centred_grid(201, 301, 60, 40)
    spike = np.zeros((1, *grid.shape))
    spike[0, 100, 150] = 1
    blurred = smooth(spike, grid, width, SILENT)[0]
    for axis in grid.centres():
        assert np.sqrt((blurred * axis**2).sum()) == pytest.approx(width, rel=0.04)


@every_method
@pytest.mark.parametrize(
    "relief", [lambda x: x / 2, lambda x: 150 * np.cos((x - 130) / 500)], ids=["slope", "ridge"]
)
def test_under_steep_ground_a_point_keeps_its_mass_and_its_depth_below_the_sensor(method, relief):
    grid = centred_grid(60, 60)
    east, north = grid.centres()
    tensor = point_field(east, north, relief(east), (130, -70, relief(130) - 400), 5e10)[:6]
    (pick,) = method(tensor, grid, drape=Surface(relief(east), grid))
    assert pick.depth == pytest.approx(400, rel=0.01)
    assert pick.mass == pytest.approx(5e10, rel=0.02)


@every_method
def test_cubes_under_500_m_of_relief_get_their_depths(method):
    grid = centred_grid(100, 100, 40)
    drape = Surface(flown.ridges(*grid.centres()) + 80, grid)
    places = [(-750, -1200), (0, 0), (1400, 1200)]
    centres = [(*at, flown.ridges(*at) - 300) for at in places]
    tensor = flown.cubes_field(Survey.on_grid(grid, drape.values), centres, TENSOR)
    picks = sorted(method(tensor.reshape(6, 100, 100), grid, drape=drape), key=lambda p: p.east)
    assert [pick.depth - 80 for pick in picks] == pytest.approx([300] * 3, rel=0.05)


@every_method
@pytest.mark.parametrize(
    ("block", "shape"),
    [
        (Block("", 0, 0, 1200, 900, 200, 320, 500, 30), "wide, corrected"),
        (Block("", 0, 0, 200, 200, 200, 1100, 900), "tall"),
        (Block("", 0, 0, 2600, 80, 200, 700, 900, 70), "long"),
        (Block("", 0, 0, 300, 300, 250, 550, 900), "compact"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_range_holds_the_centre_of_any_shape(method, block, shape):
    pick = method(block.field(*GRID.centres())[:6], GRID)[0]
    centre = (block.top + block.bottom) / 2
    assert pick.shape == shape
    assert pick.depth_min <= centre <= pick.depth_max < 1.9 * pick.depth_min
    if shape.startswith("wide"):
        assert pick.depth == pytest.approx(centre, rel=0.05)
