"""The layer's operator against point masses, and its solver against LAPACK."""

import numpy as np
import pytest

from ggt.core.gridding import fit as fitting
from ggt.core.gridding.fit import LayerFit, Smoothing
from ggt.core.kernels.point import point_field
from ggt.core.spectral.layer import Layer
from ggt.core.spectral.layer_solver import inner
from ggt.core.survey.survey import Survey
from ggt.core.tensor.components import BASIS, select
from ggt.core.units import EOTVOS, G

CELL = 50.0


def scattered(count, side, slope, bumps, components=5):
    generator = np.random.default_rng(1)
    east, north, lift = generator.uniform(0, 1, (3, count))
    values = generator.normal(size=(components, count))
    elevation = slope * side * east + bumps * lift
    line = np.zeros(count, int)
    return Survey(side * east, side * north, elevation, line, values, np.ones_like(values))


def spectrum_of(layer, density):
    spectrum = np.fft.rfft2(density, norm="ortho") * layer.response("DD")
    return np.ascontiguousarray(spectrum, np.complex64)


@pytest.mark.parametrize(("slope", "bumps"), [(0, 0), (0, 5), (0, 40), (0.2, 20)])
def test_the_adjoint_is_the_transpose(slope, bumps):
    stations = scattered(500, 1500, slope, bumps)
    layer = Layer(stations, CELL, BASIS)
    spectrum = spectrum_of(layer, np.random.default_rng(2).normal(size=layer.shape))
    values = stations.values.astype(np.float32)
    expected = (layer.forward(spectrum) * values).sum(dtype=float)
    assert inner(spectrum, layer.adjoint(values)) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("slope", [0.0, 0.25])
def test_the_field_is_that_of_columns_of_point_masses(slope):
    """On the slope, the downhill stations lie below the columns' tops."""
    stations = scattered(1500, 4000, slope, 30)
    layer = Layer(stations, CELL, BASIS)
    north, east = CELL * np.indices(layer.shape) + np.reshape(layer.origin, (2, 1, 1))
    # A sum of zero keeps the lattice's periodic images faint.
    squared = ((east - 2500) ** 2 + (north - 2000) ** 2) / (2 * 130**2)
    density = (1 - squared) * np.exp(-squared)
    found = layer.forward(spectrum_of(layer, density))

    near = squared < 12
    tops = np.broadcast_to(layer.tops, layer.shape)[near]
    nodes, weights = np.polynomial.legendre.leggauss(24)
    depths, lengths = 300 * (1 + nodes) / (1 - nodes), 600 * weights / (1 - nodes) ** 2
    line_mass = density[near] * CELL**2 * EOTVOS / (2 * np.pi * G)
    place = stations.east[:300, None], stations.north[:300, None], stations.elevation[:300, None]
    truth = sum(
        point_field(*place, (east[near], north[near], tops - depth), length * line_mass).sum(-1)
        for depth, length in zip(depths, lengths)
    )
    truth = select(truth, BASIS)
    assert np.abs(found[:, :300] - truth).max() < 0.02 * np.abs(truth).max()
    if slope:
        below = stations.elevation[:300] < tops.min()
        assert below.sum() > 50
        assert np.abs(found[:, :300] - truth)[:, below].max() < 0.002 * np.abs(truth).max()


def test_dd_over_the_nodes_is_a_wave_continued_upward():
    layer = Layer(scattered(50, 1500, 0, 0), CELL, BASIS)
    cycles = np.array([7, 11]) / layer.shape
    wave = np.cos(2 * np.pi * np.tensordot(cycles, np.indices(layer.shape), 1))
    found = layer.dd_at_nodes(spectrum_of(layer, wave), layer.tops + CELL)
    decay = np.exp(-2 * np.pi * np.hypot(*cycles))
    np.testing.assert_allclose(found, decay * wave, atol=0.01 * decay)


def test_conjugate_gradients_reach_the_dense_solution(monkeypatch):
    monkeypatch.setattr(fitting, "_TOLERANCE", 1e-9)
    stations = scattered(60, 600, 0.2, 20, components=2)
    fit = LayerFit(stations, np.eye(5)[:2], CELL)
    assumed = fitting.Prior(np.ones(2), Smoothing(300, 100))
    prior = (fit._active / fit.penalty(assumed, fit._wavenumber)).astype(np.float32)
    units = np.eye(120, dtype=np.float32).reshape(120, 2, 60)
    covariance = np.array([fit.layer.forward(prior * fit.layer.adjoint(u)).ravel() for u in units])
    constants = np.kron(np.eye(2), np.ones(60))
    system = np.block([[covariance + np.eye(120), constants.T], [constants, np.zeros((2, 2))]])
    dense = np.linalg.solve(system, np.r_[stations.values.ravel(), 0, 0])
    solution = fit.solve(assumed)
    np.testing.assert_allclose(solution.misfit.ravel(), dense[:120], atol=3e-3)
    np.testing.assert_allclose(solution.offsets, dense[120:], atol=3e-3)
