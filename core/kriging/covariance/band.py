"""Which part of a periodogram can be believed.

Delivered grids are often low-pass filtered, and their components computed from one another. Either
hides the noise, and a plain likelihood would then report almost none.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from .model import Covariance
from .model_spectra import ModelSpectra
from .periodogram import Periodogram

_RINGS = 24
# A ring's mean is used only if it is worth this many estimates, or this share of them all.
_FEWEST_ESTIMATES, _LEAST_SHARE = 12, 0.04
# A filter takes the power this far below what the smoothest density model would give.
_FILTER_FALL = 30.0
# A filter is taken to leave wavenumbers below this share of its cut-off alone.
_UNTOUCHED = 0.8
# White noise keeps the same power, within this factor, over the shorter half of the wavelengths.
_FLAT = 2.0
# A flat floor below this share of the data's amplitude is rounding.
_ROUNDING = 2e-3
# Independent components have about as much power across the signal as is expected there.
_LEAST_ACROSS = 0.25


@dataclass(frozen=True)
class Band:
    """``cutoff`` is the wavenumber at which a filter halves the power, if there is a filter.

    ``independent`` says whether each component has noise of its own.
    """

    cutoff: float | None
    independent: bool

    def passes(self, periodogram: Periodogram) -> Array:
        """Which wavenumbers the filter has left alone. The lowest ring is always among them."""
        k = periodogram.wavenumbers
        lowest = k[rings(periodogram)[0] > 0].max()
        return k <= max(_UNTOUCHED * (self.cutoff or np.inf), lowest)


def rings(periodogram: Periodogram) -> Array:
    """The estimates that each wavenumber adds to each ring, as ``(rings, wavenumbers)``."""
    k = periodogram.wavenumbers
    ring = np.minimum((_RINGS * np.sqrt(k / k.max())).astype(int), _RINGS - 1)
    members = (ring == np.arange(_RINGS)[:, None]) * periodogram.counts[0]
    sizes = members.sum(axis=1)
    return members[sizes >= min(_FEWEST_ESTIMATES, _LEAST_SHARE * sizes.sum())]


def ring_means(periodogram: Periodogram, *values: Array) -> list[Array]:
    """Mean wavenumbers of rings, then the means in them of arrays with wavenumber last."""
    members = rings(periodogram)
    return [array @ members.T / members.sum(axis=1) for array in (periodogram.wavenumbers, *values)]


def find_band(periodogram: Periodogram, spectra: ModelSpectra) -> Band:
    """By comparison with the power that the smoothest covariance would give, without noise."""
    if not periodogram.solid:
        # Gaps between lines mirror long wavelengths onto short ones, so rings tell nothing.
        return Band(None, independent=True)
    longest = spectra.longest_range
    smoothest = spectra.expected(Covariance("spherical", 1.0, longest, longest, longest / 2))
    k, power, model = ring_means(periodogram, periodogram.power, smoothest)
    outer = power[:, k >= 0.45 * k[-1]]
    lowest = outer.min(axis=1)
    flat = (outer.max(axis=1) < _FLAT * lowest) & (
        lowest > (_ROUNDING * periodogram.amplitude) ** 2
    )

    # Against the smoothest model, the power of any rougher one, or of noise, rises outwards.
    excess = power[0] / np.abs(model[0])
    peak = np.maximum.accumulate(excess)
    fallen = np.flatnonzero(excess < peak / _FILTER_FALL)
    if fallen.size and not flat.any():
        last = np.flatnonzero(excess[: fallen[0]] >= peak[fallen[0]] / 2)[-1]
        around = [last + 1, last]
        cutoff = np.interp(np.log(peak[fallen[0]] / 2), np.log(excess[around]), k[around])
        return Band(float(cutoff), independent=False)

    if len(power) == 1:
        return Band(None, independent=True)
    # Where signal still rules at the shortest wavelengths, only its aliases lie across it.
    due = 1.0 if flat[0] else np.mean((model[1] / model[0])[-outer.shape[1] :])
    return Band(None, independent=bool(np.mean(outer[1] / outer[0]) >= _LEAST_ACROSS * due))
