"""Plain sums over prisms, as the truth for the fast methods."""

import numpy as np

from ggt.core.kernels.prism import box_field, grid_weights
from ggt.core.tensor.components import FIELD


def sum_of_prisms(stations, grid, top, bottom, density):
    """The field at ``(3, n)`` stations of one prism a cell, or of layers of them."""
    row_step, column_step = grid.spacing
    fields = []
    for east, north, elevation in np.reshape(stations, (3, -1)).T:
        row, column = grid.index(east, north)
        x = (np.arange(grid.rows + 1)[:, None] - 0.5 - row) * row_step
        y = (np.arange(grid.columns + 1) - 0.5 - column) * column_step
        each = box_field((x[:-1], y[:-1], elevation - top), (x[1:], y[1:], elevation - bottom))
        fields.append((density * each).reshape(7, -1).sum(axis=1))
    return grid_weights(grid, FIELD) @ np.transpose(fields)


def hills(shape, relief, seed=0):
    """Fractal ground from 0 up to ``relief``."""
    k = np.hypot(np.fft.fftfreq(shape[0])[:, None], np.fft.rfftfreq(shape[1]))
    k[0, 0] = np.inf
    noise = np.random.default_rng(seed).normal(size=shape)
    ground = np.fft.irfft2(np.fft.rfft2(noise) / k**2, shape)
    return relief * (ground - ground.min()) / np.ptp(ground)
