from dataclasses import replace

import numpy as np
import pytest

from ggt.core.errors import CancelledError, InputError, TooLargeError
from ggt.core.forward.scenes import Block, Scene, fly
from ggt.core.inversion.density import invert_density
from ggt.core.inversion.model_space import Constraints
from ggt.core.inversion.search import Ending
from ggt.core.kernels.prism import prism_field
from ggt.core.mesh.boundary import widened
from ggt.core.mesh.mesh import Mesh
from ggt.core.operator.level import layered_field
from ggt.core.survey.noise import Noise, component_noise
from ggt.core.survey.survey import Survey
from ggt.core.tensor.components import FIELD, TENSOR, change_of_axes, turned_axes
from ggt.tests.support import Recorder, centred_grid

HEIGHT, NOISE = 60.0, 0.5
FIVE = ("NN", "NE", "ND", "ED", "DD")
GRID = centred_grid(30, 34)


def buried_block(density=600.0, grid=GRID):
    """300 m wide and 150 to 400 m deep, centred 200 m east and 100 m south of the middle."""
    block = Block("", 200, -100, 300, 300, HEIGHT + 150, HEIGHT + 400, density)
    return fly(Scene("", grid.bounds, (block,)), grid, NOISE)


def gridded(field, grid, components, sigma, height=HEIGHT):
    present = np.isfinite(field).all(axis=0)
    survey = Survey.on_grid(grid, height, present).with_readings(
        FIELD[: len(field)], field[:, present]
    )
    return replace(survey.select(components), noise=Noise(tuple(sigma)))


def invert(field, components=FIVE, noise=NOISE, grid=GRID, **options):
    survey = gridded(field, grid, components, component_noise(components, noise))
    return invert_density(survey, Mesh(grid, 0.0, (50.0,) * 14), **options)


def misfit_ratio(found):
    return np.sqrt(
        np.square((found.stations.values - found.predicted) / found.stations.errors).mean()
    )


def check_block(result, sign=1):
    model, mesh = sign * result.density, widened(result.wide_mesh, -result.padding)
    assert model.max() > -3 * model.min()
    east, north = mesh.grid.centres()
    places = np.broadcast_arrays(east, north, mesh.centre_depths[:, None, None])
    core = np.where(model > model.max() / 2, model, 0.0)
    centre = np.array([np.average(axis, weights=core) for axis in places])
    assert (np.abs(centre - (200, -100, 275)) < (20, 20, 90)).all(), centre
    peak = np.array([axis.flat[model.argmax()] for axis in places])
    assert (np.abs(peak - (200, -100, 275)) <= (50, 50, 125)).all(), peak


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("closed", [False, True])
@pytest.mark.parametrize(
    ("components", "misfit"),
    [
        (FIVE, "components"),
        (("NE", "UV"), "components"),
        (("DD", "gD"), "components"),
        (TENSOR, "eigenvalues"),
    ],
)
def test_block_is_recovered_in_place_with_its_sign(sign, closed, components, misfit):
    # UV's own noise is a little above the usual ratio, since NN and EE each have theirs.
    noise = 1.07 * NOISE if "UV" in components else NOISE
    found = invert(buried_block(600.0 * sign), components, noise, misfit=misfit, closed=closed)
    assert found.ending is Ending.NOISE
    assert found.history[-1] == pytest.approx(1, abs=1e-4)
    check_block(found, sign)
    if misfit == "components":
        assert misfit_ratio(found) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("layout", [{"turn": 30.0}, {"south_up": True, "width": 70.0}])
def test_turned_and_holed_surveys_give_the_same_block(layout):
    grid = centred_grid(30, 30, **layout)
    field = buried_block(grid=grid)
    field[:, :6, :9] = field[:, 14:17, 17:20] = np.nan
    result = invert(field, grid=grid)
    check_block(result)
    assert np.isfinite(result.density).all()
    assert result.stations.size == 900 - 54 - 9


def test_eigenvalues_survive_a_wrong_heading_and_components_do_not():
    field = buried_block()[:6]
    turned = np.einsum("ij,jkl->ikl", change_of_axes(turned_axes(30.0)), field)
    found = invert(turned, TENSOR, misfit="eigenvalues")
    assert found.history[-1] < 1.02
    check_block(found)
    assert invert(turned, TENSOR).history[-1] > 2


def test_bounds_hold_and_give_the_true_mass():
    found = invert(buried_block(), constraints=Constraints(0.0, 150.0), closed=True)
    density = found.density
    assert found.history[-1] < 1.1
    assert density.min() == 0
    assert 149 < density.max() <= 150
    assert density.sum() * 50**3 == pytest.approx(600 * 300 * 300 * 250, rel=0.3)


@pytest.mark.parametrize("minimum", [-np.inf, 0.0])
@pytest.mark.parametrize(
    ("depth", "width", "tolerance"),
    [(150, 200, 30), (300, 200, 30), (300, 500, 100), (450, 300, 40), (600, 300, 120)],
)
def test_depth_of_the_image_is_as_documented(depth, width, tolerance, minimum):
    mesh = Mesh(centred_grid(40, 40), 0.0, (50.0,) * 16)
    block = Block("", 0, 0, width, width, depth - 20, depth + 180, 800)
    field = fly(Scene("", mesh.grid.bounds, (block,)), mesh.grid, NOISE)
    survey = gridded(field, mesh.grid, FIVE, component_noise(FIVE, NOISE), 80.0)
    found = invert_density(survey, mesh, constraints=Constraints(minimum))
    model = found.density
    core = np.where(model > model.max() / 2, model, 0.0).sum(axis=(1, 2))
    assert np.average(mesh.centre_depths, weights=core) == pytest.approx(depth, abs=tolerance)
    assert not found.open_at_bottom


def test_anomaly_wider_than_the_mesh_is_deep_is_noticed():
    block = Block("", 0, 0, 1200, 1200, 900, 1500, 800)
    assert invert(fly(Scene("", GRID.bounds, (block,)), GRID, NOISE)).open_at_bottom


def test_predicted_field_is_the_models():
    result = invert(buried_block(), closed=True)
    exact = layered_field(result.density, result.wide_mesh, height=HEIGHT, components=FIVE)
    for predicted in (result.predicted, result.predict(result.stations)):
        np.testing.assert_allclose(predicted, exact.reshape(5, -1), atol=1e-4)


def test_clean_data_give_the_dense_minimum_norm_solution():
    mesh = Mesh(centred_grid(5, 6), 0.0, (50.0,) * 3)
    east, north = (values.ravel() for values in mesh.grid.centres())
    columns = [
        prism_field(east, north, 10.0, (x - 25, x + 25, y - 25, y + 25, -top - 50, -top), 1.0)[5]
        for top in mesh.edge_depths[:-1]
        for x, y in zip(east, north)
    ]
    field = np.zeros((6, 5, 6))
    field[5] = np.random.default_rng(0).normal(0, 20, (5, 6))
    expected = np.linalg.pinv(np.transpose(columns)) @ field[5].ravel()
    plain = Constraints(depth_exponent=0.0, smoothing=0.0)
    survey = gridded(field, mesh.grid, ["DD"], [1e-6], 10.0)
    found = invert_density(survey, mesh, constraints=plain, closed=True)
    np.testing.assert_allclose(found.density.ravel(), expected, atol=1e-3)


def test_depth_weighting_moves_the_model_down_and_smoothing_smooths():
    def model(field, **settings):
        return invert(field, constraints=Constraints(**settings)).density

    assert model(buried_block(), depth_exponent=0.0).max(axis=(1, 2)).argmax() <= 1
    # Of a deep body the data allow nothing rough, so smoothing shows best on an outcrop.
    outcrop = fly(Scene("", GRID.bounds, (Block("", 0, 0, 100, 100, 60, 160, 600),)), GRID, NOISE)
    rough, smooth = (
        np.square(np.diff(model(outcrop, smoothing=length), 2, axis=0)).sum()
        for length in (0.0, 100.0)
    )
    assert smooth < 0.7 * rough


def test_open_boundary_keeps_a_body_beside_the_survey_out_of_the_model():
    block = Block("", 1100, 0, 300, 300, HEIGHT + 50, HEIGHT + 350, 800)
    field = fly(Scene("", GRID.bounds, (block,)), GRID, NOISE)
    opened, closed = (invert(field, closed=closed) for closed in (False, True))
    assert opened.history[-1] < 1.02
    assert np.abs(opened.density).max() < np.abs(closed.density).max() / 4


@pytest.mark.parametrize(("trend", "slope"), [("mean", 0.0), ("plane", 0.3)])
def test_trend_is_fitted_with_the_model(trend, slope):
    levels = np.array([40, -25, 10, 5, 0, -60, 0])[:, None, None]
    plain, shifted = (
        invert(buried_block() + shift, trend=trend)
        for shift in (0.0, levels + slope * np.arange(GRID.columns))
    )
    np.testing.assert_allclose(shifted.density, plain.density, atol=0.5)
    assert misfit_ratio(shifted) == pytest.approx(1, abs=1e-3)
    check_block(shifted)


def test_understated_noise_ends_the_search_before_the_model_runs_wild():
    found = invert(buried_block(), noise=NOISE / 10)
    assert found.ending is Ending.STALLED
    assert found.history[-1] == pytest.approx(9.5, abs=0.5)
    assert np.abs(found.density).max() < 600


def test_limit_and_empty_data():
    found = invert(buried_block(), iterations=2)
    assert (found.ending, found.iterations) == (Ending.LIMIT, 2)
    for components, misfit in ((FIVE, "components"), (TENSOR, "eigenvalues")):
        found = invert(np.zeros((6, *GRID.shape)), components, misfit=misfit)
        assert (found.ending, found.iterations) == (Ending.NOISE, 0)
        assert not found.density.any()


@pytest.mark.parametrize("shape", [(1, 1), (1, 7)])
def test_tiny_surveys_are_fitted(shape):
    grid = centred_grid(*shape, centre=(200.0, -100.0))
    assert invert(buried_block(grid=grid), ("DD",), grid=grid).ending is Ending.NOISE


def test_refusals_and_cancel(monkeypatch):
    field = buried_block()
    with pytest.raises(InputError, match="not below the maximum"):
        Constraints(100.0, 0.0)
    with pytest.raises(InputError, match="needs the components"):
        invert(field, misfit="eigenvalues")
    with pytest.raises(InputError, match="trend cannot"):
        invert(field, TENSOR, misfit="eigenvalues", trend="mean")
    with pytest.raises(InputError, match="gD is among"):
        invert(field[:6], ("gD",))
    with pytest.raises(InputError, match="No station"):
        invert(field * np.nan)
    with pytest.raises(CancelledError):
        invert(field, progress=Recorder(cancel_after=30))
    monkeypatch.setenv("GGT_MEMORY_GB", "0.001")
    with pytest.raises(TooLargeError, match="fewer layers"):
        invert(field)
