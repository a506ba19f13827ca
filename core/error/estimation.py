"""The error of a grid that came with no account of it, from the shape of its spectrum.

Geology's power keeps rising towards long wavelengths. Noise is flat, up to the cut-off of whatever
filter it went through. So the flat stretch of the spectrum of quiet ground gives the noise's level,
and all that is shorter and weaker counts as noise too. Where the spectrum leaves doubt, the trace
is used: it holds no geology, so unless processing has set it to zero it is a sample of the noise.
Needs only NumPy.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from ..arrays import Array
from ..spectral.sampling import window_of
from ..survey.noise import USUAL_NOISE
from ..units import rounded
from .model import Spectrum, TensorError

#: The widest window that is worth looking at, in cells.
WINDOW_SIDE = 512
MEDIAN_TO_DEVIATION = 1.4826
#: Of its spread: how closely a grid is fitted where no noise can be seen in it.
FALLBACK_SHARE = 0.05

_TILE_SIDES = (16, 32, 64, 128)
_FEWEST_TILES = 12
# The rings that are read in each tile, in cycles, half an octave apart.
_CYCLES = 2 ** (np.arange(1, 7) / 2)
_PERCENTILES = (10, 35, 55)
# Noise fills a survey evenly. Where the last of those percentiles is more than this many times the
# first, beyond what white noise gives, the ring holds bodies.
_UNEVEN = 8.0
# In metres. No survey is filtered so hard that its noise is flat only at longer waves.
_LONGEST_WAVE = 2500.0
# Powers of the wavenumber. Flatter than the first is noise; steeper than the second is not.
_FLAT, _STEEP = -1.0, -4.0
# In between it could be either. It is taken as noise if some anomaly stands this many times higher,
# since otherwise it is all that the survey shows.
_OUTSTANDING = 10.0
# Grids have about four cells to a line spacing, and lines resolve nothing under two spacings.
_UNRESOLVED_CELLS = 8
# A trace that is this rough beside DD shows that the components do not share their noise.
_INDEPENDENT_TRACE = 0.5
# A trace below this share of DD's spread may be only rounding.
_ROUNDED_TRACE = 0.03
# DD's share of the trace's variance. Equal noise in NN, EE and DD gives 1/3, and an FTG's 0.59.
_SHARES_OF_TRACE = (1 / 3, 2 / 3)
# A random field peaks at four or five standard deviations. A higher peak is an anomaly.
_CHANCE_PEAK = 6.0

_WHITE = "from the grid's cell-to-cell noise"
_TRACE = "from the tensor's trace, which holds no geology"
_QUIET = "estimated from the spectrum of quiet ground, to which shallow geology can add"
_GUESS = "a rough guess from the grid's shortest waves; give the contractor's figure if you can"


def white_noise(values: Array) -> float:
    """The standard deviation of uncorrelated noise, from differences that a smooth field lacks."""
    rough = _second_differences(values)
    rough = np.abs(rough[np.isfinite(rough)])
    # The 3 × 3 stencil of second differences multiplies white noise by 6.
    return MEDIAN_TO_DEVIATION * float(np.median(rough)) / 6 if rough.size else 0.0


def estimate_error(tensor: Array, cell: float) -> TensorError:
    """Of a tensor ``(6, rows, columns)`` on cells of about ``cell`` metres."""
    window = window_of(tensor[5], WINDOW_SIDE)
    nn, ee, dd = (np.asarray(tensor[entry][window], dtype=float) for entry in (0, 3, 5))
    error, trace = component_error(dd, cell), nn + ee + dd
    doubtful = error.source == _GUESS or may_be_geology(error, dd)
    if doubtful and np.nanstd(trace) > _ROUNDED_TRACE * np.nanstd(dd):
        size = float(np.nanstd(trace)) * _share_of_trace(dd, trace)
        wavenumbers, power, _ = _quiet_spectrum(trace, cell)
        return TensorError(size, Spectrum.of(cell, _density(wavenumbers, power)), _TRACE, True)
    white = white_noise(dd)
    own = white_noise(trace) > _INDEPENDENT_TRACE * white and white > error.typical / 2
    return replace(error, independent=own)


def component_error(values: Array, cell: float) -> TensorError:
    """What the spectrum of one component shows, in that component's unit."""
    values = np.asarray(values[window_of(values, WINDOW_SIDE)], dtype=float)
    white, flat = white_noise(values), Spectrum.of(cell)
    wavenumbers, power, uneven = _quiet_spectrum(values, cell)
    level, source = _noise_level(wavenumbers * cell, power, uneven, _peak(values))
    if not level > 2 * white**2:
        return TensorError(white, flat, _WHITE)
    density = _density(wavenumbers, power, level)
    size = flat.rms(np.sqrt(density(flat.wavenumbers)))
    return TensorError(size, Spectrum.of(cell, density), source)


def may_be_geology(error: TensorError, values: Array) -> bool:
    """Whether an estimate from the spectrum has taken most of these values' variance for noise.

    Shallow geology that fills a survey evenly, or that its cells are too wide for, has the spectrum
    of filtered noise.
    """
    if not error.source.startswith((_QUIET, _GUESS)) or error.typical**2 < np.nanvar(values) / 2:
        return False
    return error.source.startswith(_GUESS) or _peak(values) < _CHANCE_PEAK * error.typical


def fallback_noise(data: Array, ratios: Sequence[float]) -> float:
    """A noise for DD to which a mesh can fit ``(components, rows, columns)``, however clean.

    ``ratios`` are each component's noise relative to DD's.
    """
    sizes = [max(FALLBACK_SHARE * float(np.nanstd(each)), white_noise(each)) for each in data]
    return rounded(float(np.median(np.divide(sizes, ratios)))) or USUAL_NOISE


def _second_differences(values: Array) -> Array:
    return np.diff(np.diff(values, 2, axis=0), 2, axis=1)


def _share_of_trace(dd: Array, trace: Array) -> float:
    """DD's noise over the trace's. Their covariance is the variance of DD's noise.

    It is taken at the shortest waves, where least geology disturbs it.
    """
    dd, trace = _second_differences(dd), _second_differences(trace)
    share = np.nansum(dd * trace) / (np.nansum(trace**2) or 1.0)
    return math.sqrt(np.clip(share, *_SHARES_OF_TRACE))


def _density(wavenumbers: Array, power: Array, most: float = math.inf) -> Callable[[Array], Array]:
    """``power`` at any wavenumber, up to ``most``. Where none was measured it is white."""
    if not len(power):
        return np.ones_like
    logs = np.log(wavenumbers), np.log(power)
    return lambda k: np.minimum(np.exp(np.interp(np.log(k), *logs)), most)


def _peak(values: Array) -> float:
    values = values[np.isfinite(values)]
    return float(np.abs(values - np.median(values)).max()) if values.size else 0.0


def _quiet_spectrum(values: Array, cell: float) -> tuple[Array, Array, Array]:
    """Rising wavenumbers (radians a metre), the power in quiet tiles, and how uneven that is.

    Power is given as the variance of white noise that has as much.
    Small tiles blur the spectrum and large ones take in bodies. Both add power, so the least holds.
    """
    longest = max(_LONGEST_WAVE / cell, _UNRESOLVED_CELLS)
    found: dict[float, tuple[float, float]] = {}
    for side in _TILE_SIDES:
        rings = _ring_powers(values, side) / _white_powers(side) + 1e-200
        for cycles, (low, quiet, high) in zip(_CYCLES, rings):
            wavelength = round(side / cycles, 3)
            if wavelength <= longest and quiet < found.get(wavelength, (np.inf,))[0]:
                found[wavelength] = quiet, high / low
    rows = [(wavelength, *found[wavelength]) for wavelength in sorted(found, reverse=True)]
    wavelengths, power, uneven = np.reshape(rows, (-1, 3)).T
    return 2 * np.pi / (wavelengths * cell), power, uneven


def _ring_powers(values: Array, side: int) -> Array:
    """``_PERCENTILES`` over the tiles, for each of ``_CYCLES``; NaN if too few are whole."""
    tiles = np.empty((0, side, side))
    if min(values.shape) >= side:
        tiles = np.lib.stride_tricks.sliding_window_view(values, (side, side))
        tiles = tiles[:: side // 2, :: side // 2].reshape(-1, side, side)
        tiles = tiles[np.isfinite(tiles).all(axis=(1, 2))]
    if len(tiles) < _FEWEST_TILES:
        return np.full((len(_CYCLES), len(_PERCENTILES)), np.nan)
    down, across = np.indices((side, side)) - (side - 1) / 2
    for term in (np.ones((side, side)), down, across):
        amounts = np.einsum("tij,ij", tiles, term) / np.square(term).sum()
        tiles = tiles - amounts[:, None, None] * term
    taper = np.square(np.cos(np.pi * down / side) * np.cos(np.pi * across / side))
    power = np.square(np.abs(np.fft.fft2(tiles * taper)))
    cycles = np.fft.fftfreq(side, 1 / side)
    rings = np.rint(2 * np.log2(np.maximum(np.hypot(cycles[:, None], cycles), 1)))
    means = [power[:, rings == ring].mean(axis=1) for ring in range(1, len(_CYCLES) + 1)]
    return np.percentile(means, _PERCENTILES, axis=1).T


@cache
def _white_powers(side: int) -> Array:
    """What unit white noise gives. It grows with a tile's area, and hardly changes otherwise."""
    smallest = _TILE_SIDES[0]
    if side > smallest:
        return _white_powers(smallest) * (side / smallest) ** 2
    return _ring_powers(np.random.default_rng(0).standard_normal((20 * side, 20 * side)), side)


def _noise_level(wavenumbers: Array, power: Array, uneven: Array, peak: float) -> tuple[float, str]:
    """The power of the noise's longest waves, and how it was found. Lengths are in cells."""
    if len(power) < 2:
        return 0.0, ""
    logs = np.log(power)
    unresolved = float(np.interp(2 * np.pi / _UNRESOLVED_CELLS, wavenumbers, logs))
    # Beyond a filter's cut-off there is only what leaks from longer waves, however uneven.
    bodies = np.flatnonzero((uneven > _UNEVEN) & (logs >= unresolved))
    first = int(bodies.max(initial=-1)) + 1
    slopes = np.diff(logs) / np.diff(np.log(wavenumbers))
    slopes = np.where(logs[:-1] > unresolved - 1, slopes, -np.inf)[first:]
    if len(slopes):
        at = int(np.minimum(slopes, _FLAT).argmax())
        level = logs[first + at : first + at + (2 if slopes[at] > _FLAT else 1)].mean()
        shorter = np.minimum(power, math.exp(level))[first + at :]
        # A ring half an octave wide holds this share of the grid's wavenumbers.
        variance = (shorter * wavenumbers[first + at :] ** 2).sum() * math.log(2) / (4 * np.pi)
        alone = slopes[at] > _STEEP and peak > _OUTSTANDING * math.sqrt(2 * variance)
        if slopes[at] > _FLAT or alone:
            return math.exp(level), _QUIET
        if first and logs[first] > unresolved:
            return math.exp(logs[first]), _QUIET
    return math.exp(unresolved), _GUESS
