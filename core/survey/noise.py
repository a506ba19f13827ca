"""The noise of a survey's samples, and what is left of it in their means."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..tensor.components import NOISE_RATIOS

#: The noise of gD in mGal for each Eötvös of noise on DD, unless the user gives a ratio.
GRAVITY_NOISE_RATIO = 0.03
#: The same for a grid of gD in a transform. It is often interpolated from sparse stations and lacks
#: short waves, so it is trusted less: it outweighs NE and UV only beyond 8.5 km of wavelength.
GRIDDED_GRAVITY_NOISE_RATIO = 0.1
#: The noise of DD in E, where there are no values to go by.
USUAL_NOISE = 5.0
_LONGEST_MEAN = 500


def component_noise(
    components: Sequence[str], noise: float, ratios: Mapping[str, float] | None = None
) -> tuple[float, ...]:
    """Each component's standard deviation (E; mGal for gD), where DD's is ``noise``."""
    known = {**NOISE_RATIOS, "gD": GRAVITY_NOISE_RATIO, **(ratios or {})}
    return tuple(noise * known[name] for name in components)


def correlation(apart: Array, length: float) -> Array:
    """Of the noise of two samples ``apart`` metres along a line. Its integral is ``length``."""
    return np.exp(-np.pi * np.square(np.minimum(np.abs(apart) / max(length, 1e-9), 5.0)))


@dataclass(frozen=True)
class Noise:
    """Noise that is shared along a line, and independent between lines and components."""

    #: The standard deviation of one sample of each component: E, or mGal for gD.
    sizes: tuple[float, ...]
    #: The metres of line that hold one independent reading of each; 0 or none for white noise.
    lengths: tuple[float, ...] = ()
    #: The usual distance between samples along a line, in metres.
    step: float = math.inf
    #: Where the figures come from, in words.
    source: str = "given"
    #: Measured correlations ``(components, lags)`` from one step on; by default ``correlation``'s.
    lagged: Array = field(default=None, compare=False, repr=False)
    #: Of a grid: how many cells hold one independent reading.
    cells: float = 1.0

    def __post_init__(self) -> None:
        if not all(0 < size < math.inf for size in self.sizes):
            raise InputError("Every component needs a noise greater than zero.")
        object.__setattr__(self, "lengths", self.lengths or (0.0,) * len(self.sizes))

    def of_means(self, counts: Array) -> Array:
        """The standard deviations of ``average_along_lines``' means of ``counts`` samples."""
        counts = np.clip(counts, 1, _LONGEST_MEAN).astype(int)
        rows = []
        for size, shared, row in zip(self.sizes, self.correlations(3 * counts.max()), counts):
            table = np.ones(row.max() + 1)
            for count in np.flatnonzero(np.bincount(row)[2:]) + 2:
                # Each mean is sharpened with a little of its two neighbours.
                side = (1 - 1 / count**2) / 24
                taps = np.repeat([-side, 1 + 2 * side, -side], count) / count
                own, *others = np.correlate(taps, taps, "full")[len(taps) - 1 :]
                table[count] = math.sqrt(own + 2 * (others * shared[: len(others)]).sum())
            rows.append(size * table[row])
        return np.array(rows)

    def correlations(self, lags: int) -> Array:
        """``(components, lags or more)``, of samples one step apart and on."""
        if self.lagged is not None:
            return np.pad(self.lagged, ((0, 0), (0, lags)))
        apart = self.step * np.arange(1, lags + 1)
        return np.array([correlation(apart, length) for length in self.lengths])

    def white_equivalent(self, counts: Array) -> Array:
        """The independent noise of those means that would hide as much of a long wave.

        Weighing by this takes no credit for the quiet beyond a filter's cut-off, where the signal
        has gone too.
        """
        shared = self.cells * np.maximum(np.divide(self.lengths, self.step), 1.0)
        return (self.sizes * np.sqrt(shared))[:, None] / np.sqrt(np.maximum(counts, 1.0))

    def describe(self, components: Sequence[str]) -> str:
        """Each component's noise in words, and its source."""
        parts = [
            f"{name} {size:.3g} {'mGal' if name == 'gD' else 'E'}"
            + (f" over {length:,.0f} m" if length > 1.3 * self.step else "")
            for name, size, length in zip(components, self.sizes, self.lengths)
        ]
        return f"{', '.join(parts)} ({self.source})"
