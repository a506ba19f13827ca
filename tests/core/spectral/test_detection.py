import numpy as np
import pytest
from scipy import ndimage

from ggt.core import Grid, InputError, build_tensor
from ggt.core.spectral.delivery import check_amplitude, infer_measured
from ggt.core.spectral.detection import check_signs, resolve_frame
from ggt.core.spectral.gravity_unit import resolve_gravity_unit
from ggt.core.tensor.components import select
from ggt.core.tensor.frames import FRAMES
from ggt.tests.spectral_fields import deliver, only, point_masses, ridge
from ggt.tests.support import CANOBIE_GRID, Recorder, canobie_grid, canobie_tensor, centred_grid

GRID = centred_grid(60, 70, 100)
FIELD = point_masses(GRID)
NOISE = np.random.default_rng(0).normal(size=(6, *GRID.shape))
SIX = "XX XY XZ YY YZ ZZ"


@pytest.mark.parametrize("frame", FRAMES)
def test_canobie_is_recognised_and_restored_from_each_frame(data, frame):
    tensor, log = canobie_tensor(data), Recorder()
    delivered = deliver(tensor, frame)
    assert resolve_frame(delivered, CANOBIE_GRID, None, log) == frame
    np.testing.assert_allclose(build_tensor(delivered, frame), tensor, atol=1e-5)
    assert f"Detected frame: {FRAMES[frame].label}" in log.infos[0]
    assert not log.warnings


@pytest.mark.parametrize("cell_size", [50, 125, 250, 500])
def test_crudely_binned_vinton_is_east_north_down(data, cell_size):
    (path,) = (data / "vinton").glob("*.[xX][yY][zZ]")
    lines = [text for text in path.read_text().splitlines() if text[:1] == " " and "*" not in text]
    x, y, *values = np.loadtxt(lines, usecols=(0, 1, 19, 20, 21, 22, 23, 24)).T
    grid = Grid.covering((x.min() - 1, y.min() - 1, x.max() + 1, y.max() + 1), cell_size)
    cell = np.ravel_multi_index(np.rint(grid.index(x, y)).astype(int), grid.shape)
    counts = np.bincount(cell, minlength=grid.size)
    counts = np.where(counts, counts, np.nan)
    means = [(np.bincount(cell, v, grid.size) / counts).reshape(grid.shape) for v in values]
    log = Recorder()
    delivered = dict(zip(("XX", "XZ", "XY", "YY", "YZ", "ZZ"), means))
    assert resolve_frame(delivered, grid, None, log) == "END"
    assert not log.warnings


@pytest.mark.parametrize("frame", FRAMES)
@pytest.mark.parametrize("names", [SIX, "XX XY XZ YY YZ", "XY XZ YZ ZZ UV", "XZ YZ ZZ"])
def test_any_set_is_recognised_on_an_awkward_grid(frame, names):
    grid = centred_grid(70, 45, 60, 110, turn=30, south_up=True, unit=0.3048)
    tensor = point_masses(grid)[:6] + np.random.default_rng(1).normal(0, 4, (6, *grid.shape))
    tensor[:, 20:30, :12] = np.nan
    assert resolve_frame(only(deliver(tensor, frame), names), grid, None) == frame


def test_a_small_survey_is_found_in_a_large_empty_raster():
    grid = centred_grid(1700, 200, 100)
    tensor = np.full((6, *grid.shape), np.nan, "f4")
    tensor[:, -60:, 100:170] = FIELD[:6]
    assert resolve_frame(deliver(tensor, "ENU"), grid, None) == "ENU"


UNTELLING = {
    "zero": 0 * NOISE,
    "flat": 0 * NOISE + np.array([1, 2, 3, 4, 5, -5])[:, None, None],
    "white noise": NOISE,
    "smooth noise": ndimage.gaussian_filter(NOISE, (0, 3, 3)),
    "line noise": ndimage.gaussian_filter(NOISE, (0, 8, 0.5)),
    "too small": FIELD[:6, 27:33, 30:36],
    "ridge to the north": ridge(GRID, 0),
    "noisy ridge to the north-east": ridge(GRID, 45) + NOISE,
}


@pytest.mark.parametrize("tensor", UNTELLING.values(), ids=UNTELLING)
def test_the_user_is_asked_where_the_data_cannot_tell(tensor):
    grid, delivered, log = centred_grid(*tensor.shape[1:], 100), deliver(tensor, "NED"), Recorder()
    with pytest.raises(InputError, match=r"cannot tell.*Choose .*frame.* yourself"):
        resolve_frame(delivered, grid, None)
    assert resolve_frame(delivered, grid, "NED", log) == "NED"
    assert "neither confirmed nor ruled out" in log.infos[0]
    assert not [warning for warning in log.warnings if "trace" not in warning]


def test_detection_is_never_wrong_on_small_noisy_surveys():
    generator, answers = np.random.default_rng(5), []
    for seed in range(40):
        grid = centred_grid(*generator.integers(9, 50, 2), turn=generator.uniform(0, 90))
        tensor = point_masses(grid, 5, seed=seed, spread=0.7)[:6]
        tensor += generator.normal(0, 10 ** generator.uniform(-1, 2), tensor.shape)
        frame = list(FRAMES)[seed % 4]
        try:
            answers.append(resolve_frame(deliver(tensor, frame), grid, None) == frame)
        except InputError:
            continue
    assert len(answers) >= 15
    assert all(answers)


def test_a_pair_tells_only_what_it_can():
    assert resolve_frame(only(deliver(FIELD, "NED"), "XY UV"), GRID, None) == "NED"
    with pytest.raises(InputError, match="cannot tell"):
        resolve_frame(only(deliver(FIELD, "NWU"), "XY UV"), GRID, None)
    assert resolve_frame(only(deliver(FIELD, "ENU"), "ZZ"), GRID, None) == "NED"


def test_a_wrong_declared_frame_is_used_and_the_right_one_named():
    log = Recorder()
    assert resolve_frame(deliver(FIELD, "ENU"), GRID, "NED", log) == "NED"
    assert "fit east-north-up, not north-east-down" in log.warnings[0]


@pytest.mark.parametrize(("frame", "turn"), [("NED", 30), ("ENU", -25), ("NED", -180)])
def test_turned_axes_are_measured_and_not_taken_for_another_frame(frame, turn):
    delivered = deliver(FIELD, frame, turn)
    with pytest.raises(InputError, match=f"{FRAMES[frame].label} turned by about {turn}°"):
        resolve_frame(delivered, GRID, None)
    assert resolve_frame(delivered, GRID, None, x_azimuth=turn) == frame


@pytest.mark.parametrize(
    ("names", "wrong", "factor", "message"),
    [
        ("XY XZ YZ ZZ UV", "UV", -1, "UV has the opposite sign"),
        (f"{SIX} UV", "UV", -1, "UV has the opposite sign"),
        (f"{SIX} UV", "UV", 2, "UV is 2 times"),
        (SIX, "ZZ", 0.5, "The trace"),
    ],
)
def test_a_contradicting_component_is_named(names, wrong, factor, message):
    delivered, log = only(deliver(FIELD, "END"), names), Recorder()
    delivered[wrong] = factor * delivered[wrong]
    assert resolve_frame(delivered, GRID, None, log) == "END"
    (warning,) = log.warnings
    assert message in warning


@pytest.mark.parametrize("wrong", ["NE", "UV", "DD", None])
def test_a_reversed_sign_among_ne_uv_and_dd_is_named(wrong):
    names, log = ("NE", "UV", "DD"), Recorder()
    check_signs(
        {n: -g if n == wrong else g for n, g in zip(names, select(FIELD, names))}, GRID, log
    )
    assert [warning[:2] for warning in log.warnings] == ([wrong] if wrong else [])


def test_canobie_gd_is_in_micrometres_per_second_squared(data):
    arguments, log = (canobie_grid(data, "gD"), canobie_tensor(data), CANOBIE_GRID), Recorder()
    assert resolve_gravity_unit(*arguments, None) == 0.1
    assert resolve_gravity_unit(*arguments, 1.0, log) == 1.0
    assert "appears to be in µm/s²" in log.warnings[0]


@pytest.mark.parametrize("unit", [1.0, 0.1, 1e5])
def test_gravity_unit_is_found_despite_noise_and_a_regional(unit):
    grid, log = centred_grid(60, 70, 60, 110, turn=70, south_up=True, unit=0.3048), Recorder()
    field = point_masses(grid)
    gd = (field[6] + 50 + 1e-3 * grid.centres()[0]) / unit
    assert resolve_gravity_unit(gd, field[:6] + 10 * NOISE, grid, None, log) == unit
    assert resolve_gravity_unit(gd, field[:6] + 10 * NOISE, grid, unit, log) == unit
    assert not log.warnings


def test_gravity_that_fits_no_unit_or_sign_is_reported():
    log = Recorder()
    resolve_gravity_unit(-FIELD[6], FIELD, GRID, 1.0, log)
    assert "opposite sign" in log.warnings[0]
    with pytest.raises(InputError, match=r"in none of.*unit is 0\.00"):
        resolve_gravity_unit(1000 * FIELD[6], FIELD, GRID, None)
    for unrelated in (NOISE[0], 0 * NOISE[0], np.nan * NOISE[0]):
        with pytest.raises(InputError, match="cannot tell the unit"):
            resolve_gravity_unit(unrelated, FIELD, GRID, None)


@pytest.mark.parametrize(("factor", "warnings"), [(1, 0), (1e-9, 1), (1e-4, 1), (1e4, 1)])
def test_impossible_amplitudes_are_warned_of(factor, warnings):
    log = Recorder()
    check_amplitude({"DD": factor * FIELD[5]}, log)
    assert len(log.warnings) == warnings


def test_only_evidence_counts_towards_what_was_measured(data):
    noisy = only(deliver(FIELD[:6] + 5 * NOISE, "END"), "XX XY XZ YZ ZZ")
    assert infer_measured(noisy, GRID, "END", Recorder()) == ("NE", "ND", "EE", "ED", "DD")
    canobie = deliver(canobie_tensor(data), "NED")
    assert infer_measured(canobie, CANOBIE_GRID, "NED", Recorder()) == ("NE", "UV")
    assert infer_measured(only(canobie, SIX), CANOBIE_GRID, "NED", Recorder()) == ()
