"""How wrong a tensor is: by how much in each place, at which wavelengths, in which components."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..grid import Grid
from ..mesh.surface import Surface
from ..tensor.components import BASIS_TO_TENSOR, NOISE_RATIOS, TENSOR

#: Takes five independent unit errors to NN … DD, where the error is that of one potential and has
#: no grain. The variances are 1 for DD, 1/2 for ND and ED, 3/8 for NN and EE, 1/8 for NE and UV.
ONE_POTENTIAL = BASIS_TO_TENSOR * np.sqrt([1 / 8, 1 / 8, 1 / 2, 1 / 2, 1])
#: The same for six components that each have noise of their own.
INDEPENDENT = np.diag([NOISE_RATIOS[name] for name in TENSOR])
# What is left of DD's independent noise once all six are fitted with one potential.
_JOINT_SHARE = (
    float(np.sum(np.square(ONE_POTENTIAL).sum(axis=1) / np.diag(INDEPENDENT) ** 2)) ** -0.5
)
_RINGS = 40
_LONGEST_CELLS = 600


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The share of an error's variance in each ring of wavenumbers (radians a metre)."""

    wavenumbers: Array
    shares: Array

    @classmethod
    def of(cls, cell: float, density: Callable[[Array], Array] = np.ones_like) -> Spectrum:
        """Of error with this power ``density`` on cells of ``cell`` metres; by default white."""
        # The outer ring closes a disc with the area of the grid's square of wavenumbers.
        edges = np.geomspace(2 * np.pi / _LONGEST_CELLS, 2 * math.sqrt(np.pi), _RINGS + 1) / cell
        wavenumbers = np.sqrt((edges[1:] ** 2 + edges[:-1] ** 2) / 2)
        power = np.diff(edges**2) * density(wavenumbers)
        return cls(wavenumbers, power / power.sum())

    def correlation_area(self) -> float:
        """The area in m² that holds one independent value of the error's strongest waves.

        White noise of variance σ² on cells of area A has the power density σ²·A/4π².
        """
        k = self.wavenumbers
        rings = 2 * np.pi * k**2 * np.gradient(np.log(k))
        return 4 * np.pi**2 * float((self.shares / rings).max())

    def rms(self, values: Array) -> float:
        """Of a gain, or of anything else that has a value in each ring."""
        return math.sqrt(float((self.shares * np.square(values)).sum()))


@dataclass(frozen=True, eq=False)
class TensorError:
    """The standard error of a tensor."""

    #: Of DD in Eötvös: one number, or a map.
    size: float | Surface
    spectrum: Spectrum
    #: Where the figure comes from, in words.
    source: str
    #: Whether each component has noise of its own, and not its share of one potential's.
    independent: bool = False

    @property
    def mixing(self) -> Array:
        """Takes independent errors, each the size of DD's, to NN … DD."""
        return INDEPENDENT if self.independent else ONE_POTENTIAL

    @property
    def typical(self) -> float:
        """The median of ``size``."""
        size = self.size
        return float(np.nanmedian(size.values)) if isinstance(size, Surface) else size

    def at(self, east: Array, north: Array) -> Array:
        """DD's standard error at positions. Beyond a map, its nearest value holds."""
        if isinstance(self.size, Surface):
            return self.size.extended(east, north)
        return np.full(np.broadcast(east, north).shape, self.size)

    def on(self, grid: Grid) -> Array:
        """DD's standard error in each cell."""
        if isinstance(self.size, Surface):
            return self.at(*grid.centres())
        return np.full(grid.shape, self.size)

    def scaled(self, factor: float) -> TensorError:
        size = self.size
        if isinstance(size, Surface):
            return replace(self, size=Surface(size.values * factor, size.grid))
        return replace(self, size=size * factor)

    def filtered(self, gain: Callable[[Array], Array]) -> TensorError:
        """What is left after a filter, whose ``gain`` is a function of the wavenumber."""
        wavenumbers = self.spectrum.wavenumbers
        power = self.spectrum.shares * np.square(gain(wavenumbers)) + 1e-300
        spectrum = Spectrum(wavenumbers, power / power.sum())
        return replace(self.scaled(math.sqrt(power.sum())), spectrum=spectrum)

    def smoothed(self, width: float) -> TensorError:
        """What is left after a Gaussian blur of ``width`` metres."""
        return self.filtered(lambda k: np.exp(-np.square(k * width) / 2))

    def denoised(self) -> TensorError:
        """What is left once only one potential is kept."""
        return replace(self.scaled(_JOINT_SHARE), independent=False) if self.independent else self

    def describe(self) -> str:
        """DD's error and its source, for a log."""
        text = f"{self.typical:.2g} E"
        if isinstance(self.size, Surface):
            low, high = np.nanpercentile(self.size.values, [2, 98])
            text += f", mostly {low:.2g} to {high:.2g} E"
        return f"{text} ({self.source})"


def significance(size: Array, error: Array) -> Array:
    """How many standard errors ``size`` is. Exact data give a million, to keep it a number."""
    return size / np.maximum(error, 1e-6 * np.abs(size) + 1e-300)
