"""The field inside a smooth density model, by the 3-D Fourier kernel −4πG·kᵢkⱼ/k².

An FFT alone would add the field of endless copies of the model, and has no value at k = 0. So the
kernel is split as Ewald's sum is. The short-range part stays in the Fourier domain, where padding
keeps the copies out of its reach. The long-range part, the field of a Gaussian ball, is smooth
enough to sample in space, and is convolved without wrapping round.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..arrays import Array
from ..kernels.prism import FIELD_SCALE, grid_weights
from ..mesh.mesh import Mesh
from ..runtime.libraries import fft, ndimage, special
from ..runtime.machine import require_memory, worker_count
from ..runtime.progress import SILENT, Progress
from ..tensor.components import FIELD

# The ball's potential is erf(r/width)/r. At this many cells its spectrum is under 1e-6 at Nyquist.
_WIDTH_CELLS = 2.4
# At this many widths the short-range part has fallen to 1e-6.
_REACH_WIDTHS = 4.2
# Cells kept round the model, so that splines are as good at its faces as inside.
_PADDING = 4
_BYTES_PER_PADDED_CELL = 32
# For each entry of a field, the axes (down, rows, columns) along which it is a derivative.
_DERIVATIVES = ((1, 1), (1, 2), (1, 0), (2, 2), (2, 0), (0, 0), (0,))


class FourierVolume:
    """A model on a lattice of even layers, taken as samples of a smooth density."""

    def __init__(self, density: Array, mesh: Mesh) -> None:
        self._mesh = mesh
        depth = float(mesh.edge_depths[-1])
        layers = math.ceil(depth / min(mesh.thicknesses) - 1e-6)
        self._steps = (depth / layers, *mesh.grid.spacing)
        self._counts = (layers, *mesh.grid.shape)
        self._width = _WIDTH_CELLS * max(self._steps)
        self._halves = [
            count
            + max(_PADDING, math.ceil((_REACH_WIDTHS * self._width / step + _PADDING - count) / 2))
            for count, step in zip(self._counts, self._steps)
        ]
        require_memory(
            _BYTES_PER_PADDED_CELL * 8 * math.prod(self._halves),
            f"The 3-D transform of {layers:,} even layers",
            "Clip the model, or use the prism method.",
        )
        self._halves = [fft.next_fast_len(half, real=True) for half in self._halves]
        self._padded = [2 * half for half in self._halves]
        even = _even_layers(density, mesh, layers)
        self._spectrum = fft.rfftn(even, self._padded, workers=worker_count())

    def at_stations(
        self, east: Array, north: Array, elevation: Array, progress: Progress = SILENT
    ) -> Array:
        """The field ``(7, n)`` at stations inside the model, by quintic splines."""
        layer = (self._mesh.top - elevation) / self._steps[0] - 0.5
        places = _PADDING + np.stack([layer, *self._mesh.grid.index(east, north)])
        field = [
            ndimage.map_coordinates(volume, places, order=5, mode="nearest")
            for volume in self._volumes(range(len(FIELD)), progress)
        ]
        return grid_weights(self._mesh.grid, FIELD) @ np.array(field)

    def at_centres(self, component: str, progress: Progress = SILENT) -> Array:
        """One component at the centre of every prism of the mesh."""
        weights = grid_weights(self._mesh.grid, [component])[0]
        entries = np.flatnonzero(weights).tolist()
        volume: Array = sum(
            w * v for w, v in zip(weights[entries], self._volumes(entries, progress))
        )
        inner = volume[:, _PADDING:-_PADDING, _PADDING:-_PADDING]
        layers = _PADDING + self._mesh.centre_depths / self._steps[0] - 0.5
        spline = [ndimage.map_coordinates(u, [layers], mode="nearest") for u in np.eye(len(inner))]
        return np.tensordot(np.transpose(spline), inner, 1)

    def _volumes(self, entries: Sequence[int], progress: Progress) -> Iterator[Array]:
        """Each entry, in the grid's own axes, on the lattice and its padding."""
        for done, entry in enumerate(entries):
            progress.update(done / len(entries))
            values = self._kernel(_DERIVATIVES[entry]) * self._spectrum
            for axis, count in enumerate(self._counts):
                progress.update((done + (axis + 1) / 4) / len(entries))
                inverse = fft.irfft if axis == 2 else fft.ifft
                values = inverse(values, axis=axis, overwrite_x=True, workers=worker_count())
                values = values.take(np.arange(-_PADDING, count + _PADDING), axis)
            yield FIELD_SCALE[entry] * values

    def _kernel(self, axes: Sequence[int]) -> Array:
        """The spectrum of a derivative of 1/r. By symmetry one octant is enough to compute."""
        lags = np.ix_(*(np.arange(half + 1.0) for half in self._halves))
        k = [np.pi * lag / (h * step) for lag, h, step in zip(lags, self._halves, self._steps)]
        blur = sum(along**2 for along in k) * self._width**2 / 4
        octant = np.pi * self._width**2 * special.exprel(-blur) * math.prod(k[a] for a in axes)
        offsets = [lag * step for lag, step in zip(lags, self._steps)]
        ball = math.prod(self._steps) * _ball_derivative(offsets, axes, self._width)
        phase = 1j ** len(axes)
        odd = [axes.count(axis) == 1 for axis in range(3)]
        for axis in range(3):
            view = np.moveaxis(ball, axis, 0)
            if odd[axis]:
                view[1:-1] = fft.dst(view[1:-1], type=1, axis=0)
                view[-1] = np.moveaxis(octant, axis, 0)[-1] = 0.0
            else:
                view[:] = fft.dct(view, type=1, axis=0)
        kernel = octant + ((-1j) ** sum(odd) / phase).real * ball
        for axis in (0, 1):
            mirrored = kernel.take(np.arange(self._halves[axis] - 1, 0, -1), axis)
            kernel = np.concatenate([kernel, -mirrored if odd[axis] else mirrored], axis)
        return kernel * (phase if phase.imag else phase.real)


def _ball_derivative(offsets: Sequence[Array], axes: Sequence[int], width: float) -> Array:
    """The derivative of erf(r/width)/r along one axis or two."""
    squared: Array = sum(offset**2 for offset in offsets)
    squared[0, 0, 0] = 1.0
    r = np.sqrt(squared)
    bell = 2 / (math.sqrt(math.pi) * width) * np.exp(-squared / width**2)
    # The radial derivative divided by r.
    slope = (bell - special.erf(r / width) / r) / squared
    slope[0, 0, 0] = -4 / (3 * math.sqrt(math.pi) * width**3)
    if len(axes) == 1:
        return slope * offsets[axes[0]]
    curvature = -(3 * slope + 2 * bell / width**2) / squared
    return curvature * offsets[axes[0]] * offsets[axes[1]] + (slope if axes[0] == axes[1] else 0.0)


def _even_layers(density: Array, mesh: Mesh, layers: int) -> Array:
    """The model averaged into equal layers, which keeps the mass of every column."""
    old = mesh.edge_depths
    new = np.linspace(0.0, old[-1], layers + 1)
    overlap = np.minimum(new[1:, None], old[1:]) - np.maximum(new[:-1, None], old[:-1])
    return np.tensordot(np.maximum(overlap, 0.0) / new[1], density, 1)
