"""The noise of each component, from how far the components are from sharing one potential."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..grid import Grid
from ..runtime.libraries import ndimage
from ..runtime.progress import SILENT, Progress
from ..tensor.components import TENSOR
from .pipeline import SMALLEST_SIDE, Pipeline, shared_cells
from .projection import fit_potential
from .sampling import window_of

#: How often each entry of ``TENSOR`` occurs in the matrix. As weights they favour no direction.
MULTIPLICITY = np.array([1.0, 2.0, 2.0, 1.0, 2.0, 1.0])

#: The widest window that is looked at, in cells.
WINDOW_SIDE = 160
_MARGIN_CELLS = 6
_TAPER_CELLS = 15
_LONGEST_CELLS = 32
_MOST_WAVES = 4000
_ITERATIONS = 25
# No mix of components is trusted as more than about seven times quieter than the average.
_RIDGE = 0.02
# Grids computed from one potential and then filtered one by one reach about half of this.
_INDEPENDENT_SHARE = 0.5


@dataclass(frozen=True)
class NoiseCovariance:
    """What one potential cannot explain in a tensor."""

    #: Between the entries of ``TENSOR``, in E².
    covariance: Array
    #: The unexplained share of the change from cell to cell, as an amplitude from 0 to 1.
    rough_share: float

    @property
    def deviations(self) -> Array:
        """The standard deviation of each component's noise, in Eötvös."""
        return np.sqrt(np.maximum(np.diag(self.covariance), 0.0))

    @property
    def independent(self) -> bool:
        """Whether the components disagree too much to have been computed from one another."""
        return self.rough_share > _INDEPENDENT_SHARE

    def weights(self, names: Sequence[str] = TENSOR) -> Array:
        """The weights of these components in a fit: their inverse covariance, up to a factor."""
        chosen = [TENSOR.index(name) for name in names]
        covariance = self.covariance[np.ix_(chosen, chosen)]
        return _weights(covariance) if covariance.any() else np.diag(MULTIPLICITY[chosen])


def noise_covariance(tensor: Array, grid: Grid, progress: Progress = SILENT) -> NoiseCovariance:
    """The noise of a level tensor, from a well-covered window away from its edges and holes."""
    window = window_of(np.where(shared_cells(tensor, grid), tensor[-1], np.nan), WINDOW_SIDE)
    part: Array = np.asarray(tensor[(slice(None), *window)], dtype=float)
    grid = grid.window(*window)
    valid = shared_cells(part, grid)
    if min(valid.any(axis=0).sum(), valid.any(axis=1).sum()) < SMALLEST_SIDE:
        return NoiseCovariance(np.zeros((len(TENSOR), len(TENSOR))), 0.0)
    pipeline = Pipeline(grid, valid, progress, results=3 * len(TENSOR))
    fit = fit_potential(pipeline, TENSOR, part, np.diag(MULTIPLICITY), progress)
    misfit = part - [pipeline.restore(fit.spectrum(name)) for name in TENSOR]
    inner = interior(valid)
    misfit = np.where(inner, misfit - misfit[:, inner].mean(axis=1)[:, None, None], 0.0)
    # Sources outside the window leave long waves in the misfit. The taper keeps those from leaking
    # into the short ones, which alone are used.
    taper = ndimage.uniform_filter(inner.astype(float), _TAPER_CELLS, mode="constant")
    taper = np.where(inner, np.maximum(taper - 0.5, 0.02), 0.0)
    taper /= math.sqrt(np.square(taper).sum())
    waves = pipeline.wavenumbers
    short = np.flatnonzero(waves.radial > 2 * np.pi / (_LONGEST_CELLS * max(grid.spacing)))
    short = short[:: math.ceil(short.size / _MOST_WAVES)]
    covariance = _most_likely(
        np.array([pipeline.unfilled_spectrum(taper * layer).ravel()[short] for layer in misfit]),
        np.array([waves.response(name).ravel()[short] for name in TENSOR]),
    )
    roughness = _roughness(part, inner)
    return NoiseCovariance(covariance, _roughness(misfit, inner) / roughness if roughness else 0.0)


def interior(valid: Array) -> Array:
    """The valid cells that are clear of edges and holes, as far as that leaves enough of them."""
    distance = ndimage.distance_transform_cdt(np.pad(valid, 1))[1:-1, 1:-1]
    return distance >= min(_MARGIN_CELLS + 1, np.median(distance[valid]))


def _roughness(stack: Array, cells: Array) -> float:
    down = np.diff(stack, axis=1)[:, cells[1:] & cells[:-1]]
    across = np.diff(stack, axis=2)[:, cells[:, 1:] & cells[:, :-1]]
    return math.sqrt(np.square(down).sum() + np.square(across).sum())


def _weights(covariance: Array, ridge: float = _RIDGE) -> Array:
    size = np.trace(covariance) / len(covariance)
    return np.linalg.inv(covariance / size + ridge * np.eye(len(covariance)))


def _most_likely(spectra: Array, responses: Array) -> Array:
    """The covariance of the noise, with each wave's potential unknown (restricted likelihood).

    At one wavenumber, noise shaped like a potential cannot be seen. That shape turns with the
    wave's direction, so all directions together show the whole covariance.
    """
    covariance = (spectra @ spectra.conj().T).real / spectra.shape[1]
    for _ in range(_ITERATIONS if covariance.any() else 0):
        weights = _weights(covariance, 1e-4)
        weighted = (weights @ responses).conj()
        total = (weighted * responses).real.sum(axis=0)
        seen = spectra - responses * ((weighted * spectra).sum(axis=0) / total)
        unseen = responses * np.sqrt(np.trace(covariance) / len(covariance) / total)
        covariance = (seen @ seen.conj().T + unseen @ unseen.conj().T).real / spectra.shape[1]
    return covariance
