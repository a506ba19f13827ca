from dataclasses import replace

import numpy as np
import pytest

from ggt.core import Surface
from ggt.core.errors import TooLargeError
from ggt.core.inversion import layout
from ggt.core.inversion.resolution import analyse_resolution
from ggt.core.kernels.prism import prism_field
from ggt.core.mesh.layout import coarser_grid
from ggt.core.mesh.mesh import Mesh
from ggt.core.mesh.placing import off_edges
from ggt.core.operator.kernels import sensitivity_matrix
from ggt.core.operator.level import layered_field
from ggt.core.survey.noise import Noise
from ggt.core.survey.survey import Survey, join
from ggt.core.tensor.components import OBSERVABLE, select
from ggt.core.units import EOTVOS, G
from ggt.tests.support import Recorder, centred_grid

MESH = Mesh(centred_grid(4, 5), 20.0, (30.0, 50.0, 70.0))
COMPONENTS, NOISE = ("NE", "UV", "DD"), np.array([0.4, 0.5, 1.0])


def stations_at(*places):
    return Survey(*np.array(places, dtype=float).T)


def measuring(stations, components=COMPONENTS, noise=NOISE):
    return replace(stations.select(components), noise=Noise(tuple(noise)))


def surface(mesh, height):
    east, north = (values.ravel() for values in mesh.grid.centres())
    return Survey(east, north, np.full(mesh.grid.size, mesh.top + height))


def scattered(count):
    """Above the mesh, beside it and inside it."""
    return stations_at(*np.random.default_rng(count).uniform(-140, 140, (count, 3)))


def textbook_matrix(stations):
    east, north = (values.ravel() for values in MESH.grid.centres())
    levels = MESH.top - MESH.edge_depths
    columns = [
        prism_field(*stations.positions, (x - 25, x + 25, y - 25, y + 25, bottom, top), 100.0)
        for top, bottom in zip(levels, levels[1:])
        for x, y in zip(east, north)
    ]
    return np.transpose([(select(c, COMPONENTS) / NOISE[:, None]).ravel() for c in columns])


@pytest.mark.parametrize("count", [7, 20, 60])
def test_everything_matches_a_dense_svd(count):
    stations = scattered(count)
    found = analyse_resolution(MESH, measuring(stations), closed=True)
    matrix = textbook_matrix(stations)
    _, singular, patterns = np.linalg.svd(matrix, full_matrices=False)
    shares = singular**2 / (1 + singular**2)
    np.testing.assert_allclose(found.sensitivity.ravel(), np.linalg.norm(matrix, axis=0))
    np.testing.assert_allclose(found.resolution.ravel(), shares @ patterns**2, atol=1e-9)
    np.testing.assert_allclose(found.spectrum, singular[: len(found.spectrum)] ** 2, atol=1e-8)
    assert found.visible == (singular > 1).sum()
    assert found.null_space == MESH.size - (singular > 1e-7 * singular[0]).sum()
    field = matrix @ found.null_model.ravel() / 100
    np.testing.assert_allclose(found.null_field.ravel(), field, atol=1e-9)
    assert np.linalg.norm(field) <= 0.5 + 1e-9
    assert found.null_model.any()


def test_perfect_readings_resolve_one_pattern_each_however_often_they_are_repeated():
    stations = join([scattered(7)] * 10)
    found = analyse_resolution(MESH, measuring(stations, noise=[1e-9] * 3), closed=True)
    assert found.resolution.sum() == pytest.approx(7 * len(COMPONENTS), abs=0.5)


@pytest.mark.parametrize("noise", [5.0, 0.01])
def test_null_model_is_strong_and_its_field_is_below_the_noise(noise):
    mesh = Mesh(centred_grid(12, 12, turn=25.0), 0.0, (50.0,) * 8)
    survey = measuring(surface(mesh, 60.0), noise=[noise] * 3)
    model = analyse_resolution(mesh, survey, contrast=500.0).null_model
    assert np.abs(model).max() > 250
    field = layered_field(model, mesh, height=60.0, components=COMPONENTS)
    assert np.linalg.norm(field) < noise
    same_without_signs = layered_field(np.abs(model), mesh, height=60.0, components=COMPONENTS)
    assert np.abs(same_without_signs).max() > 3 * noise


@pytest.mark.parametrize("station_depth", [250.0, 500.0, 750.0])
def test_borehole_gains_the_cube_in_signal_and_the_fourth_power_in_depth(station_depth):
    # Three 4 m cubes, the middle one centred 1,000 m down.
    mesh = Mesh(centred_grid(1, 1, 4.0), -994.0, (4.0,) * 3)
    above, below = (
        analyse_resolution(mesh, measuring(stations_at((0, 0, -depth)), ["DD"], [2.0]))
        for depth in (0.0, station_depth)
    )
    nearer = 1000 / (1000 - station_depth)
    assert below.sensitivity[1] / above.sensitivity[1] == pytest.approx(nearer**3, rel=1e-3)
    assert above.depth_error[1] / below.depth_error[1] == pytest.approx(nearer**4, rel=2e-3)
    pull = G * 100 * 4**3 / EOTVOS
    assert above.sensitivity[1] == pytest.approx(2 * pull / 1000**3 / 2.0, rel=1e-3)
    assert above.depth_error[1] == pytest.approx(2.0 / (6 * pull / 1000**4), rel=1e-3)


def test_more_stations_and_a_closed_box_never_lower_the_resolution():
    def resolution(stations, closed):
        return analyse_resolution(MESH, measuring(stations), closed=closed).resolution

    flown = surface(MESH, 60.0)
    drilled = join([flown, stations_at(*((10, 10, -depth) for depth in range(5, 130, 20)))])
    base = resolution(flown, False)
    assert (resolution(flown, True) > base).all()
    gain = resolution(drilled, False) - base
    assert gain.min() > 0
    assert gain[2, 1, 2] > 0.5


@pytest.mark.parametrize("options", [{"turn": 35.0}, {"south_up": True, "unit": 0.3048}])
def test_matrix_agrees_with_the_fft_on_any_grid(options):
    mesh = Mesh(centred_grid(4, 5, 50.0, 80.0, **options), 300.0, (30.0, 50.0))
    density = np.random.default_rng(0).normal(0, 300, mesh.shape)
    matrix = sensitivity_matrix(surface(mesh, 0.0).select(OBSERVABLE), mesh)
    expected = layered_field(density, mesh, height=0.0, components=OBSERVABLE)
    np.testing.assert_allclose(
        np.tensordot(matrix, density, 3).T, expected.reshape(8, -1), atol=1e-8
    )


def test_stations_on_faces_and_edges():
    log = Recorder()
    places = (10, 10, -10), (25, 10, -20), (25, 0, -20), (25, 0, -10), (25, 0, 50)
    matrix = sensitivity_matrix(off_edges(stations_at(*places).select(OBSERVABLE), MESH, log), MESH)
    assert log.warnings[0].startswith("2 of the stations lie on an edge")
    # Together the prisms make one box, inside which the field is smooth.
    whole = prism_field(*np.transpose(places), (-125, 125, -100, 100, -130, 20), 1.0)
    np.testing.assert_allclose(matrix.sum(axis=(2, 3, 4)).T[:7], whole, atol=3e-3)


def test_too_large_is_refused_before_any_work():
    mesh, log = Mesh(centred_grid(70, 70), 0.0, (50.0,) * 10), Recorder()
    with pytest.raises(TooLargeError, match=r"4,900 readings and 49,000 prisms.*larger cells"):
        analyse_resolution(mesh, measuring(surface(mesh, 80.0), ["DD"], [1]), progress=log)
    assert not log.fractions


@pytest.mark.parametrize("shape", [(381, 301), (1, 50_000), (30_000, 30_000), (25, 25)])
@pytest.mark.parametrize("width", [50.0, 120.0])
def test_automatic_cells_are_coarse_enough_and_no_coarser(shape, width):
    grid = centred_grid(*shape, 50.0, width)
    assert 100 < coarser_grid(grid, layout.coarse_enough(grid, 600)).size <= 600
    assert 100 < layout.grid_over(grid.bounds, 600, None, 1.0).size <= 600


def test_thinning_keeps_the_borehole():
    mesh = Mesh(centred_grid(20, 20), 0.0, (50.0,) * 10)
    flown = surface(Mesh(centred_grid(200, 200, 5.0), 0.0, (1.0,)), 80.0)
    hole = stations_at(*((0, 0, -depth) for depth in range(10, 500, 50)))
    kept = layout.thinned(join([flown, hole]), mesh, 500)
    assert 200 < kept.size <= 500
    assert (kept.elevation < 0).sum() >= 9


def test_air_is_left_out_of_the_analysis():
    ground = np.where(np.arange(5) < 2, -10.0, 20.0) * np.ones((4, 1))
    mesh = replace(MESH, ground=Surface(ground, MESH.grid))
    stations = surface(MESH, 40.0)
    found = analyse_resolution(mesh, measuring(stations), closed=True)
    rock = np.ones(MESH.shape, bool)
    rock[0, :, :2] = False
    _, singular, patterns = np.linalg.svd(textbook_matrix(stations)[:, rock.ravel()], False)
    shares = singular**2 / (1 + singular**2)
    np.testing.assert_allclose(found.resolution[rock], shares @ patterns**2, atol=1e-9)
    for values in (found.resolution, found.sensitivity, found.null_model, found.depth_error):
        assert (np.isfinite(values) == rock).all()
    assert found.null_space == rock.sum() - len(found.spectrum)
