"""Random density models by the FFT moving average (Le Ravalec, Noetinger and Hu 2000)."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...mesh.mesh import Mesh
from ...runtime.blocks import for_each_span
from ...runtime.libraries import fft
from ...runtime.machine import require_memory
from ...runtime.progress import SILENT, Progress, Stage
from ..spectra import Shape, fast_period, forward, inverse
from .model import Covariance

# In ranges: the distance at which the correlation is down to a thousandth or less.
_REACH = {"spherical": 1.0, "exponential": 2.3, "gaussian": 1.6}
# The padded model may have this many times the prisms of the mesh, or this many in any case.
_MOST_GROWTH, _ALWAYS_ALLOWED = 8, 2**25
_TOLERATED_ERROR = 0.01
_BLOCK_VALUES = 2**20


def simulate_density(
    mesh: Mesh, covariance: Covariance, *, seed: int = 0, progress: Progress = SILENT
) -> Array:
    """A Gaussian density contrast ``(layers, rows, columns)`` in kg/m³, with a mean of zero.

    White noise is convolved with the square root of ``covariance``, on a mesh that is padded so
    that opposite sides are not correlated. The layers must be equally thick. The same ``seed`` and
    settings give the same model.
    """
    if not np.allclose(mesh.thicknesses, mesh.thicknesses[0], rtol=1e-9, atol=0):
        raise InputError("A density can be simulated only in layers of one thickness.")
    if seed < 0:
        raise InputError("The seed must be zero or more.")
    levels, period = _padded_shape(mesh, covariance)
    half_plane = period[0], period[1] // 2 + 1
    require_memory(
        math.prod(half_plane) * (8 * (levels // 2 + 1) + 16 * mesh.layers + 100) + 8 * mesh.size,
        f"Simulating {mesh.size:,} prisms",
        "Use larger cells, fewer layers or a smaller extent.",
    )
    tables = _covariance_spectra(mesh, covariance, levels, period, Stage(progress, 0.0, 0.35))
    spectra = np.empty((mesh.layers, *half_plane), complex)
    lost = np.zeros(period[0])

    def filter_rows(rows: slice) -> None:
        power = fft.irfft(tables[:, rows], levels, axis=0) * levels
        lost[rows] = np.maximum(-power, 0).sum(axis=(0, 2))
        # The transform of white noise is white noise, so it is drawn here directly.
        generator = np.random.default_rng([seed, rows.start])
        noise = generator.standard_normal((*power.shape, 2)).view(complex)[..., 0]
        noise *= np.sqrt(np.maximum(power, 0) * (levels * math.prod(period) / 2))
        spectra[:, rows] = fft.ifft(noise, axis=0, overwrite_x=True)[: mesh.layers]

    block = max(1, _BLOCK_VALUES // (levels * half_plane[1]))
    for_each_span(filter_rows, period[0], block, Stage(progress, 0.35, 0.85))
    _warn_of_error(2 * lost.sum() / (levels * math.prod(period) * covariance.sill), progress)
    # These columns are their own mirror images, and the real transform keeps half their power.
    spectra[..., 2 * np.arange(half_plane[1]) % period[1] == 0] *= math.sqrt(2)
    density = np.empty(mesh.shape)
    for layer, spectrum in enumerate(spectra):
        progress.update(0.85 + 0.15 * layer / mesh.layers)
        density[layer] = inverse(spectrum, period, mesh.grid.shape)
    return density


def _padded_shape(mesh: Mesh, covariance: Covariance) -> tuple[int, Shape]:
    """Layers, then rows and columns, at which the model may repeat unnoticed."""
    # The spherical model's reach is its range.
    ranges = replace(covariance, model="spherical").reach(mesh.grid)
    reach = _REACH[covariance.model] * np.array(
        [covariance.range_vertical / mesh.thicknesses[0], *ranges]
    )
    counts = np.array(mesh.shape)
    allowed = max(_MOST_GROWTH * mesh.size, _ALWAYS_ALLOWED)
    while np.prod(np.maximum(counts, reach) + reach) > allowed:
        # Shorten the padding that is longest for its side. Down to the side itself, every
        # covariance within the mesh is still in the table.
        reach[np.argmax(reach / counts)] *= 0.9
    levels, rows, columns = np.ceil(np.maximum(counts, reach) + reach).astype(int).tolist()
    return fft.next_fast_len(levels), fast_period(rows, columns)


def _covariance_spectra(
    mesh: Mesh, covariance: Covariance, levels: int, period: Shape, progress: Progress
) -> Array:
    """The level transform of the covariance at each vertical lag, up to half of ``levels``."""
    rows, columns = (fft.fftfreq(count, 1 / count) for count in period)
    tables = np.zeros((levels // 2 + 1, period[0], period[1] // 2 + 1))
    for lag in range(len(tables)):
        progress.update(lag / len(tables))
        down = lag * mesh.thicknesses[0]
        if covariance(0.0, 0.0, down) > 0:
            values = covariance.on_grid(mesh.grid, rows[:, None], columns, down)
            tables[lag] = forward(values, period).real
    return tables


def _warn_of_error(share: float, progress: Progress) -> None:
    """``share`` is the negative power that was dropped, which bounds the covariance's error."""
    if share > _TOLERATED_ERROR:
        progress.warn(
            "The ranges are very long for this mesh, so the simulated covariance may be off by "
            f"{share:.0%} of the sill. Shorten the ranges, or use larger cells."
        )
