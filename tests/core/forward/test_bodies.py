import numpy as np
import pytest

from ggt.core import CancelledError, InputError, point_field, prism_field
from ggt.core.forward.bodies import PolygonalBody, bodies_field, masses_field
from ggt.core.tensor.components import to_matrices
from ggt.core.tensor.evaluate import curvatures
from ggt.core.units import EOTVOS, G
from ggt.tests.support import Recorder

POISSON = -4 * np.pi * G / EOTVOS


def rectangle(west, east, south, north):
    return np.array([[west, south], [east, south], [east, north], [west, north]], dtype=float)


def trace(field):
    return field[0] + field[3] + field[5]


def scattered(count, reach, seed=0):
    return np.random.default_rng(seed).uniform(-reach, reach, (3, count))


@pytest.mark.parametrize("winding", [1, -1])
def test_a_box_is_a_prism_outside_inside_and_on_every_face_edge_and_corner(winding):
    body = PolygonalBody([rectangle(0, 100, 0, 50)[::winding]], -10, -70, 1000)
    stations = np.meshgrid([-30, 0, 20, 100, 130], [-20, 0, 25, 50, 90], [5, -10, -30, -70, -90])
    field = bodies_field(*stations, [body])
    expected = prism_field(*stations, (0, 100, 0, 50, -70, -10), 1000)
    expected[:6, np.isnan(expected).any(axis=0)] = np.nan
    assert np.isnan(field[0]).sum() == 20
    np.testing.assert_allclose(field, expected, atol=1e-9)


@pytest.mark.parametrize("origin", [(0, 0), (500_000, 7_000_000)])
def test_a_nanometre_beside_an_edge_or_corner_is_finite_and_right(origin):
    east, north = origin
    body = PolygonalBody([rectangle(east, east + 100, north, north + 50)], -10, -70, 1000)
    stations = np.meshgrid(
        east + np.array([-1e-9, 1e-9, 40]), north + np.array([-1e-9, 20]), [-10 + 1e-9, -40]
    )
    field = bodies_field(*stations, [body])
    assert np.isfinite(field).all()
    expected = prism_field(*stations, (east, east + 100, north, north + 50, -70, -10), 1000)
    np.testing.assert_allclose(field, expected, atol=2e-3)


def test_a_concave_outline_with_a_hole_is_a_sum_of_prisms():
    outline = np.array([[0, 0], [90, 0], [90, 30], [40, 30], [40, 80], [0, 80], [0, 0]])
    stations = scattered(500, 100)
    expected = sum(
        prism_field(*stations, (*sides, -60, -5), density)
        for sides, density in (((0, 90, 0, 30), 7), ((0, 40, 30, 80), 7), ((10, 25, 10, 60), -7))
    )
    for outer, inner in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
        body = PolygonalBody([outline[::outer], rectangle(10, 25, 10, 60)[::inner]], -5, -60, 7)
        np.testing.assert_allclose(bodies_field(*stations, [body]), expected, atol=1e-11)


def test_a_dipping_triangle_agrees_with_quadrature():
    a, b, c = corners = np.array([[0.0, 0.0], [120.0, 30.0], [20.0, 90.0]])
    nodes, weights = np.polynomial.legendre.leggauss(40)
    u, v, w = np.meshgrid(*[(nodes + 1) / 2] * 3, indexing="ij")
    # A dip of 40° toward 120° carries the section east and south.
    run = 80 * w / np.tan(np.radians(40))
    east = a[0] + u * (b - a)[0] + u * v * (c - b)[0] + run * np.sqrt(3) / 2
    north = a[1] + u * (b - a)[1] + u * v * (c - b)[1] - run / 2
    mass = 500 * 80 * (120 * 90 - 30 * 20) * u * np.einsum("i,j,k->ijk", *[weights / 2] * 3)
    body = PolygonalBody([corners], -20, -100, 500, 40, 120)
    for station in [(30, 30, 15), (120, 30, 20), (-60, 40, -50), (100, -20, -150), (240, 60, -20)]:
        expected = point_field(*station, (east, north, -20 - 80 * w), mass).sum(axis=(1, 2, 3))
        np.testing.assert_allclose(bodies_field(*station, [body]), expected, atol=1e-8)


def test_the_trace_down_a_borehole_follows_the_density_of_a_dipping_body():
    body = PolygonalBody([rectangle(0, 100, -200, 200)], -50, -400, 600, 45, 90)
    elevation = -np.arange(5.0, 500.0, 10.0)
    inside = (elevation < -150) & (elevation > -250)
    field = bodies_field(200, 0, elevation, [body])
    np.testing.assert_allclose(trace(field), 600 * POISSON * inside, atol=1e-9)


def test_the_contact_of_two_bodies_gives_the_limit_from_the_lighter():
    ring = [rectangle(0, 100, 0, 50)]
    for upper, lower, step in ((300, 800, 1e-7), (800, 300, -1e-7), (500, 500, 1e-7)):
        bodies = [PolygonalBody(ring, 0, -40, upper), PolygonalBody(ring, -40, -90, lower)]
        on, beside = bodies_field(30, 20, [-40, -40 + step], bodies).T
        np.testing.assert_allclose(on, beside, atol=1e-4)


def test_repeated_and_collinear_vertices_change_nothing():
    ring = np.array([[0, 0], [40, 0], [40, 0], [100, 0], [100, 50], [0, 50], [0, 0]])
    stations = np.hstack([scattered(50, 120), [[40], [0], [-30]]])
    expected = prism_field(*stations, (0, 100, 0, 50, -70, -10), 1000)
    np.testing.assert_allclose(
        bodies_field(*stations, [PolygonalBody([ring], -10, -70, 1000)]), expected, atol=1e-9
    )


def test_a_many_sided_body_tends_to_a_cylinder():
    turn = np.linspace(0, 2 * np.pi, 2000, endpoint=False)
    body = PolygonalBody([100 * np.c_[np.cos(turn), np.sin(turn)]], -50, -250, 1000)
    on_axis = -500 * POISSON * (250 / np.hypot(100, 250) - 50 / np.hypot(100, 50))
    assert bodies_field(0, 0, 0, [body])[5] == pytest.approx(on_axis, rel=1e-5)


def test_two_point_masses_give_eigenvalues_of_4_and_twice_minus_2():
    a, mass = 70.0, 3e9
    east, north = a * np.array([[0.6, -0.6], [0.8, -0.8]])
    field = masses_field(0, 0, 0, [east, north, [0, 0]], [mass, mass])
    eigenvalues = np.linalg.eigvalsh(to_matrices(field[:6])) * EOTVOS / (G * mass / a**3)
    np.testing.assert_allclose(eigenvalues, [-2, -2, 4])


def test_a_borehole_gains_signal_as_the_cube_and_depth_resolution_as_the_fourth_power():
    def dd(depth):
        return masses_field(0, 0, [0, -300], [[0], [0], [-depth]], [1e10])[5]

    surface, borehole = dd(400)
    assert borehole / surface == pytest.approx(4**3)
    surface, borehole = dd(400.001) - dd(399.999)
    assert borehole / surface == pytest.approx(4**4)


def test_many_masses_add_up():
    positions, stations = scattered(300, 50, seed=1), scattered(200, 500)
    masses = np.linspace(-1e8, 3e8, 300)
    expected = sum(point_field(*stations, at, mass) for at, mass in zip(positions.T, masses))
    np.testing.assert_allclose(masses_field(*stations, positions, masses), expected, atol=1e-9)


def test_curvatures_of_the_dipping_block_map_its_mass_its_edges_and_their_strike():
    """The model of Cevallos and Dransfield: 15 × 10 km, striking 067.5° and dipping 60° NNW."""
    along = np.array([np.sin(np.radians(67.5)), np.cos(np.radians(67.5))])
    down_dip = np.array([-along[1], along[0]])
    outline = rectangle(-7500, 7500, -5000, 5000) @ [along, down_dip]
    block = PolygonalBody([outline], -250, -3250, 250, 60, 337.5)
    x, y = np.meshgrid(np.arange(-12_000, 12_001, 100), np.arange(-10_000, 10_001, 100))
    east, north = np.moveaxis(np.stack([x, y], axis=-1) @ [along, down_dip], -1, 0)
    maps = curvatures(bodies_field(east, north, 0, [block])[:6])
    beyond_end, beyond_side = np.abs(x) - 7500, np.abs(y) - 5000
    beyond = np.maximum(beyond_end, beyond_side)

    # Each edge blurs over about its depth, and the down-dip one lies farther out at depth.
    assert (maps["MEAN"][beyond < -250] > 0).all()
    assert (maps["MEAN"][beyond > 1500] < 0).all()

    # Differential curvature is a band along the outline, narrower than the block is thick.
    differential = maps["DIFFERENTIAL"]
    assert np.abs(beyond[differential > 0.5 * differential.max()]).max() < 3000
    for ray in (np.s_[100, :120], np.s_[100, 120:], np.s_[:100, 120], np.s_[100:, 120]):
        assert abs(beyond[ray][differential[ray].argmax()]) <= 2500

    # Over an edge the curvature across it changes sign, so strike is read on its flanks.
    for near, aside, strike in ((beyond_side, x, 67.5), (beyond_end, y, 157.5)):
        outside = (near >= 1500) & (near <= 2000) & (np.abs(aside) <= 1000)
        inside = (near <= -1500) & (near >= -2000) & (aside == 0)
        askew = np.abs((maps["STRIKE"] - strike + 90) % 180 - 90)
        assert askew[outside].max() < 10
        # Inside the short ends, the dip turns it by up to 17°.
        assert askew[inside].max() < 17


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ((100, 600, 1), "not above its bottom.*elevations"),
        ((0, -5, np.nan), "finite"),
        ((0, -5, 1, 0), "dip is 0°"),
        ((0, -5, 1, 120), "at most 90°"),
    ],
)
def test_impossible_bodies_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        PolygonalBody([rectangle(0, 1, 0, 1)], *settings)


def test_missing_stations_stay_missing_and_cancel_stops():
    body = PolygonalBody([rectangle(0, 9, 0, 9)], -1, -5, 1)
    assert np.isnan(bodies_field([1, 2], 0, [0, np.nan], [body])[6]).tolist() == [False, True]
    with pytest.raises(CancelledError):
        bodies_field(*scattered(9000, 50), [body], progress=Recorder(cancel_after=2))
