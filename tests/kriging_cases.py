"""Cokriging problems for tests, and the textbook's dense solution of them."""

from dataclasses import replace

import numpy as np

from ggt.core.kernels.prism import box_field, grid_weights
from ggt.core.kriging.cokriging import solve
from ggt.core.kriging.covariance.model import Covariance
from ggt.core.kriging.problem import LevelProblem
from ggt.core.kriging.scattered.problem import SurveyProblem
from ggt.core.mesh.mesh import Mesh
from ggt.core.survey.noise import component_noise
from ggt.core.tensor.components import FIELD
from ggt.tests.support import centred_grid

FIVE = ("NN", "NE", "ND", "ED", "DD")


def make_problem(grid, thicknesses, height, components, noise, covariance, stations=None, **more):
    stations = np.ones(grid.shape, bool) if stations is None else stations
    mesh = Mesh(grid, 0.0, tuple(thicknesses))
    noises = component_noise(components, noise)
    return LevelProblem(mesh, stations, height, tuple(components), noises, covariance, **more)


def solve_level(problem, data=None, predicted=False, **options):
    """``solve``, with any ``predicted`` field as ``(7, rows, columns)``."""
    whole = SurveyProblem.of_level(problem, data)
    at = replace(whole.survey, components=FIELD) if predicted else None
    found = solve(whole, at=at, **options)
    return replace(found, predicted=at.rasterised(found.predicted)) if predicted else found


def paper_problem(components, closed=False):
    covariance = Covariance("spherical", 90_000, 20, 20, 10)
    grid = centred_grid(40, 40, 1.0)
    return make_problem(grid, [1.0] * 20, 0.5, components, 1.0, covariance, closed=closed)


def ragged(rows, columns):
    """A survey with a wavy side, a corner cut off and a round hole."""
    row, column = np.mgrid[:rows, :columns]
    hole = np.hypot(row - 0.6 * rows, column - 0.62 * columns) < min(rows, columns) / 11
    return (column > 3 + 3 * np.sin(row / 2.5)) & (row + column > rows / 3) & ~hole


def airborne_problem(size, components=("NE", "UV"), layers=12, **more):
    covariance = Covariance("spherical", 10_000, 900, 500, 400, 30)
    grid, stations = centred_grid(size, size), ragged(size, size)
    return make_problem(grid, [50.0] * layers, 80.0, components, 5.0, covariance, stations, **more)


def dense_prior(problem):
    """The covariance of every pair of prisms, from their positions."""
    mesh = problem.mesh
    east, north = (np.broadcast_to(v, mesh.shape).ravel() for v in mesh.grid.centres())
    down = np.repeat(mesh.centre_depths, mesh.grid.size)
    return problem.covariance(*(v[:, None] - v for v in (north, east, down)))


def dense_kernel(problem, positions=None):
    """One row a reading, component by component, with each prism evaluated on its own.

    ``positions`` are the stations' fractional row, column and height above the mesh.
    """
    mesh = problem.mesh
    if positions is None:
        positions = (*np.nonzero(problem.stations), np.array([problem.height]))
    layer, row, column = np.indices(mesh.shape).reshape(3, -1)
    at_row, at_column, height = (np.asarray(v)[:, None] for v in positions)
    (down, across), edges = mesh.grid.spacing, mesh.edge_depths
    x, y = (row - at_row) * down, (column - at_column) * across
    field = box_field(
        (x - down / 2, y - across / 2, height + edges[layer]),
        (x + down / 2, y + across / 2, height + edges[layer + 1]),
    )
    return np.tensordot(grid_weights(mesh.grid, problem.components), field, 1).reshape(
        -1, mesh.size
    )


def dense_solution(problem, readings, positions=None):
    """Density and variance in a closed box, from ``(components, stations)`` readings."""
    kernel, prior, values = dense_kernel(problem, positions), dense_prior(problem), readings.ravel()
    nugget = np.repeat(np.square(problem.noise), readings.shape[1])
    if problem.known is not None:
        picked = np.ravel_multi_index(tuple(problem.known.cells), problem.mesh.shape)
        kernel = np.vstack([kernel, picked[:, None] == np.arange(problem.mesh.size)])
        values = np.append(values, problem.known.values)
        nugget = np.append(nugget, np.full(len(picked), problem.known.error**2))
    valid = np.isfinite(values)
    kernel = kernel[valid]
    cross = kernel @ prior
    weights = np.linalg.solve(cross @ kernel.T + np.diag(nugget[valid]), cross)
    variance = np.diag(prior) - np.einsum("ij,ij->j", weights, cross)
    return (values[valid] @ weights).reshape(problem.mesh.shape), variance.reshape(
        problem.mesh.shape
    )


def random_data(problem, seed=0):
    """Readings on the grid with the size of real ones, NaN off the stations."""
    shape = len(problem.components), *problem.stations.shape
    values = np.random.default_rng(seed).normal(size=shape) * np.array(problem.noise)[:, None, None]
    return np.where(problem.stations, 4 * values, np.nan)


def endless_variance(problem, spectra):
    """The variance in each layer under a survey that repeats with the spectra's period."""
    precision = spectra.precision(problem.noise)
    counts = np.where(2 * np.arange(precision.shape[-1]) % spectra.period[1] == 0, 1.0, 2.0)
    explained = np.einsum(
        "lcij,ceij,leij,j->l", spectra.cross, precision, spectra.cross, counts, optimize=True
    )
    return problem.covariance.sill - explained / np.prod(spectra.period)
