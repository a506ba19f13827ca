import numpy as np
import pytest

from ggt.core import point_field, prism_field
from ggt.core.forward.scenes import Block
from ggt.core.operator.kernels import half_space_kernel
from ggt.core.tensor.components import OBSERVABLE, select
from ggt.core.units import G
from ggt.tests.support import centred_grid

BOX = (-30.0, 50.0, -20.0, 40.0, -90.0, -10.0)


def by_quadrature(station, order=48):
    nodes, weights = np.polynomial.legendre.leggauss(order)
    limits = np.reshape(BOX, (3, 2))
    half = np.diff(limits)[:, 0] / 2
    points = np.meshgrid(*(limits.mean(1)[:, None] + half[:, None] * nodes), indexing="ij")
    mass = 1000 * half.prod() * np.einsum("i,j,k->ijk", weights, weights, weights)
    return point_field(*station, points, mass).sum(axis=(1, 2, 3))


@pytest.mark.parametrize(
    "station",
    [
        (7, -3, 25),
        (50, 40, 20),  # over a corner
        (50, 40, -130),  # under one
        (50, 0, 20),  # over an edge
        (90, 40, -10),  # on the line of a top edge
        (-70, 40, -10),
        (90, 5, -50),  # beside the prism
        (5, 5, -140),
    ],
)
def test_agrees_with_quadrature(station):
    np.testing.assert_allclose(prism_field(*station, BOX, 1000), by_quadrature(station), atol=1e-8)


@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize("side", [0, 1])
def test_a_face_gives_the_limit_from_outside(axis, side):
    station = np.array([3.0, 4.0, -33.0])
    station[axis] = BOX[2 * axis + side]
    outside = station + np.eye(3)[axis] * (1e-9 if side else -1e-9)
    on_face = prism_field(*station, BOX, 1000)
    np.testing.assert_allclose(on_face, prism_field(*outside, BOX, 1000), atol=1e-6)
    assert on_face[[0, 3, 5]].sum() == pytest.approx(0, abs=1e-10)


def test_the_trace_inside_is_minus_four_pi_g_rho():
    trace = prism_field(3, 4, -33, BOX, 1000)[[0, 3, 5]].sum()
    assert trace == pytest.approx(-4 * np.pi * G * 1000 / 1e-9)


def test_edges_and_corners_give_nodata_only_where_there_is_no_limit():
    on_north_running_edge = prism_field(50, 0, -10, BOX, 1000)
    assert np.isnan(on_north_running_edge).tolist() == [0, 0, 0, 1, 1, 1, 0]
    beside = prism_field(50 + 1e-9, 0, -10, BOX, 1000)
    assert np.isfinite(beside).all()
    np.testing.assert_allclose(on_north_running_edge[[0, 1, 2, 6]], beside[[0, 1, 2, 6]], atol=1e-5)
    corner = prism_field(50, 40, -10, BOX, 1000)
    assert np.isnan(corner[:6]).all()
    assert corner[6] == pytest.approx(prism_field(50, 40, -10 + 1e-9, BOX, 1000)[6])


def test_the_logarithm_keeps_growing_right_up_to_an_edge():
    near, nearer = (prism_field(50 + gap, 0, -10, BOX, 1000)[4] for gap in (2**-20, 2**-30))
    assert nearer - near == pytest.approx(-2 * G * 1000 / 1e-9 * np.log(2**10), rel=1e-6)


@pytest.mark.parametrize("layout", [{}, {"south_up": True}, {"turn": 30}, {"unit": 0.3048}])
def test_layer_kernel_is_the_field_of_each_lagged_prism(layout):
    grid = centred_grid(7, 9, 40, 70, **layout)
    lags = np.arange(-2, 5), np.arange(-3, 6)
    kernel = np.subtract(*(half_space_kernel(grid, z, OBSERVABLE, *lags) for z in (55, 20)))
    station = grid.position(2, 3)
    for row, column in [(0, 0), (2, 3), (6, 4), (1, 8)]:
        block = Block("", *grid.position(row, column), 40, 70, 20, 55, 1.0, layout.get("turn", 0))
        expected = select(block.field(*station), OBSERVABLE)
        np.testing.assert_allclose(kernel[:, row, column], expected, atol=1e-13)


def test_a_turned_block_is_the_sum_of_its_point_masses():
    block = Block("", 10, -20, 200, 40, 80, 120, 500, strike=30)
    nodes, weights = np.polynomial.legendre.leggauss(24)
    along, across, down = np.meshgrid(100 * nodes, 20 * nodes, 100 + 20 * nodes, indexing="ij")
    sin, cos = 0.5, np.sqrt(0.75)
    points = 10 + along * sin + across * cos, -20 + along * cos - across * sin, -down
    mass = 500 * 100 * 20 * 20 * np.einsum("i,j,k->ijk", weights, weights, weights)
    expected = point_field(70, 15, 0, points, mass).sum(axis=(1, 2, 3))
    np.testing.assert_allclose(block.field(70, 15), expected, atol=1e-8)
