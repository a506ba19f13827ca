"""Bodies as the places where a smooth field, the level, passes a threshold.

The level is a Gaussian random field, and the regularisation is its negative log prior. Unlike total
variation, that does not draw a body towards a ball, so sheets keep their dip. The constants were
chosen on the bodies of ``scripts/benchmarks/random_bodies.py``.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..mesh.mesh import Mesh
from ..runtime.libraries import fft, ndimage
from ..runtime.machine import worker_count
from ..runtime.products import product
from ..solvers.lbfgs import dot
from .model_space import DEPTH_EXPONENT

# A body's edge lies at this many standard deviations of the level.
_THRESHOLD = 2.5
_PRIOR_WEIGHT = 2.4
# The level's correlation lengths, as shares of the bodies' depth below the sensor.
_ACROSS, _DOWN = 0.55, 0.7
# The powers of depth by which those two lengths and the level's size grow.
_WIDENING, _LENGTHENING, _STRENGTHENING = 0.35, 0.36, 0.38
# Bodies that are thicker than this share of their depth are likely to have roots. The length
# downwards then grows by this power of the excess, up to this factor.
_THICK, _ROOTING, _MOST_ROOTED = 0.55, 2.5, 4.0
# The power of the wavenumber's square by which the level's amplitudes fall.
_SMOOTHNESS = 1.8
# Deep edges are less sure, and so softer: by this power of depth, within these relative depths.
_SOFTENING, _SOFTENED = 0.3, (0.5, 2.0)
# These damp the start's detail across and down, which the level could follow only at a high cost.
_DAMPING = 1.0, 0.1
# What it costs to put a known prism on the wrong side of an edge, or less than this far from it.
_INSISTENCE, _CLEARLY = 3.0, 0.3
_THREADED_PRISMS = 1 << 18


class LevelSet:
    """Perturbations from the reference, as a function of flat unknowns that have no bounds.

    Light and dense bodies have a level each, so that they can lie side by side. Where it is high it
    gives its one of ``contrasts``; elsewhere the perturbation is the least that ``bounds`` allows.
    ``depth`` is each prism's, below the sensor. ``sparse`` is a model that fits the data, and tells
    how deep the bodies are.
    """

    def __init__(
        self,
        mesh: Mesh,
        depth: Array,
        bounds: tuple[Array, Array],
        contrasts: tuple[Array, Array],
        sparse: Array,
        exponent: float,
    ) -> None:
        #: How quickly the contrast rises at an edge, for each standard deviation of the level.
        self.steepness = 1.0
        #: The trade-off parameter, by which the penalty is multiplied.
        self.trade_off = 1.0
        dtype, rock = sparse.dtype, mesh.rock
        self._workers = worker_count() if mesh.size > _THREADED_PRISMS else 1
        squares = np.square(sparse)
        typical = float((squares * depth).sum(dtype=float) / squares.sum(dtype=float))
        relative = depth / typical
        self._depth_weights = (
            relative ** (_STRENGTHENING + (exponent - DEPTH_EXPONENT) / 4)
        ).astype(dtype)
        self._sharpness = (np.clip(relative, *_SOFTENED) ** -_SOFTENING).astype(dtype)
        layers = (relative * rock).sum(axis=(1, 2)) / np.maximum(rock.sum(axis=(1, 2)), 1)
        layers = np.maximum(layers, relative.min())
        self._spectra = _spectra(mesh, _ACROSS * typical * layers**_WIDENING).astype(dtype)
        self._host = np.clip(dtype.type(0), *bounds)
        sides = [contrast for contrast in contrasts if np.any(contrast != self._host)]
        sides = sides or [self._host]
        self._rises = [contrast - self._host for contrast in sides]
        self._shape = (len(sides), *mesh.shape)
        excess = max(_thickness(mesh, self._shares(sparse)) / typical / _THICK, 1.0)
        down = _DOWN * typical * min(excess**_ROOTING, _MOST_ROOTED)
        self._mixing = _mixing(mesh, down * layers**_LENGTHENING).astype(dtype)
        known = np.array([_known(rock, self._host, contrast) for contrast in sides])
        self._known = np.flatnonzero(known)
        self._sides = known.flat[self._known].astype(dtype)

    def start(self, sparse: Array) -> Array:
        """Unknowns whose perturbation is something like ``sparse``."""
        level = np.clip(self._shares(sparse), 1e-9, 0.9)
        level = np.maximum(_THRESHOLD + np.log(level / (1 - level)) / self.steepness, 0)
        modes = self._cosine_transform(level / self._depth_weights)
        modes *= self._spectra / (np.square(self._spectra) + _DAMPING[0])
        mixing = self._mixing.astype(float)
        undoing = np.linalg.solve(mixing.T @ mixing + _DAMPING[1] * np.eye(len(mixing)), mixing.T)
        return self._mixed(undoing.astype(sparse.dtype), modes).ravel()

    def evaluate(self, unknowns: Array) -> tuple[Array, float]:
        """The perturbation and its penalty."""
        modes = self._mixed(self._mixing, unknowns)
        modes *= self._spectra
        level = fft.idctn(modes, axes=(2, 3), norm="ortho", overwrite_x=True, workers=self._workers)
        level *= self._depth_weights
        level -= _THRESHOLD
        self._short = np.maximum(_CLEARLY - self._sides * level.flat[self._known], 0)
        half = self.steepness / 2 * self._sharpness
        level *= half
        self._rate = np.tanh(level, out=level)
        perturbation = np.zeros_like(level[0]) + self._host
        for step, rise in zip(self._rate, self._rises):
            perturbation += rise / 2 * (1 + step)
            step[:] = half * rise / 2 * (1 - np.square(step))
        penalty = _PRIOR_WEIGHT * dot(unknowns, unknowns) + _INSISTENCE * dot(
            self._short, self._short
        )
        return perturbation, self.trade_off * penalty / 2

    def gradient(self, unknowns: Array, by_prism: Array) -> Array:
        """Of the objective function where last evaluated, from the misfit's ``by_prism``."""
        by_prism = by_prism * self._rate
        by_prism.flat[self._known] -= self.trade_off * _INSISTENCE * self._sides * self._short
        by_prism *= self._depth_weights
        modes = self._cosine_transform(by_prism)
        modes *= self._spectra
        gradient = self._mixed(self._mixing.T, modes).ravel()
        gradient += self.trade_off * _PRIOR_WEIGHT * unknowns
        return gradient

    def _shares(self, perturbation: Array) -> Array:
        """How full each prism is of each kind of body."""
        shares = np.zeros(self._shape, perturbation.dtype)
        for share, rise in zip(shares, self._rises):
            np.divide(perturbation - self._host, rise, out=share, where=rise != 0)
        return np.clip(shares, 0, 1, out=shares)

    def _cosine_transform(self, values: Array) -> Array:
        return fft.dctn(values, axes=(2, 3), norm="ortho", overwrite_x=True, workers=self._workers)

    def _mixed(self, mixing: Array, values: Array) -> Array:
        return product(mixing, values.reshape(*self._shape[:2], -1)).reshape(self._shape)


def _thickness(mesh: Mesh, shares: Array) -> float:
    """How thick the thicker parts of the bodies would be at their full contrast."""
    columns = np.einsum("slij,l->ij", shares, np.array(mesh.thicknesses))
    return float((columns**3).sum() / (np.square(columns).sum() or 1.0))


def _known(rock: Array, host: Array, contrast: Array) -> Array:
    """1 where the bounds demand a body of the furthest ``contrast``, and −1 in holes that miss it.

    Wider barred ground, such as cover, may cut a body off, and so says nothing of its level.
    """
    furthest = contrast.flat[np.abs(contrast).argmax()]
    inside = rock & (host * furthest > furthest**2 / 2)
    barred = ~rock | (contrast * furthest < furthest**2 / 2)
    holes = rock & barred & ~ndimage.grey_opening(barred, (1, 2, 2))
    return inside.astype(np.int8) - holes


def _spectra(mesh: Mesh, lengths: Array) -> Array:
    """The cosine amplitudes of a Matérn field of unit variance in each layer."""
    down, along = (
        np.pi * np.arange(count) / (count * step)
        for count, step in zip(mesh.grid.shape, mesh.grid.spacing)
    )
    squares = (down[:, None] ** 2 + along**2) * lengths[:, None, None] ** 2 / 4
    spectra = (1 + squares) ** -_SMOOTHNESS
    return spectra / np.sqrt(np.square(spectra).mean(axis=(1, 2), keepdims=True))


def _mixing(mesh: Mesh, lengths: Array) -> Array:
    """A root of the exponential correlation between layers, whose roughness allows flat tops."""
    spans = np.array(mesh.thicknesses) / lengths
    places = np.cumsum(spans) - spans / 2
    mixing = np.linalg.cholesky(np.exp(-np.abs(places[:, None] - places)))
    # Negligible weights would be denormal numbers in single precision, which are slow.
    return np.where(mixing < 1e-9, 0.0, mixing)
