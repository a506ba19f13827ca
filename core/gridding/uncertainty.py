"""How strong the signal is in each place, and how wrong the grid is there.

Under an even survey the fit is a Wiener filter, whose gain follows the density of the stations and
the strength of the prior. That gives maps of the noise that passes and of the signal that is lost.
It knows nothing of gaps and edges, so those maps and a few others are scaled to match the error
of a simulated survey: the same track and noise, over random sources as strong as the real ones.
"""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Array
from ..error.model import Spectrum
from ..grid import Grid
from ..runtime.libraries import fft, ndimage, optimize, special
from ..runtime.progress import Progress, Stage
from ..survey.lines import distances_along
from ..survey.noise import Noise
from ..survey.survey import Survey
from .fit import LayerFit, Prior, Solution
from .samples import wave_responses

_RINGS = 24
# Gaussian widths: for the stations' density in cells of the layer, and for the signal's strength
# in smoothing wavelengths.
_DENSITY_CELLS, _STRENGTH_WAVES = 2.0, 0.6
# Chance lifts the noise's local power to about this many times its mean.
_CHANCE = 2.0
# Waves are short where the signal has less than this many times the noise's power.
_SHORT_RATIO = 2.0
_WEAKEST, _STRONGEST = 0.5, 30.0
# Surveys are simulated until they have covered this many squares of one smoothing wavelength.
_ENOUGH_SQUARES, _MOST_SIMULATIONS = 600, 8
_LAGS, _MOST_CELLS = 400, 100_000


class Uncertainty:
    """What can be told from ``first``, a solution under a ``prior`` of even strength."""

    def __init__(self, fit: LayerFit, prior: Prior, noise: Noise, first: Solution) -> None:
        self._fit, self._prior, self._noise = fit, prior, noise
        layer, stations = fit.layer, fit.stations
        edges = np.geomspace(2 * np.pi / max(layer.shape), np.pi, _RINGS + 1)
        self._rings = np.sqrt(edges[1:] * edges[:-1]) / layer.cell
        self._areas = np.diff(edges**2) / (4 * np.pi)
        heights = stations.elevation - layer.tops_at(stations.east, stations.north)
        weights = fit.station_weights(prior.weights)
        seen = np.mean(np.abs(wave_responses(fit.mixing)) ** 2, axis=1)
        power = (seen[:, None] * weights).sum(axis=0)
        self._density = self._blurred(self._on_nodes(power), _DENSITY_CELLS)
        self._penalty = fit.penalty(prior, self._rings)
        self._height = float(np.median(heights))
        # The variance of each ring's noise, for a unit of weight.
        white = (weights * noise.white_equivalent(stations.counts)) ** 2
        self._noise_power = (
            np.einsum("c,ck", seen * white.sum(axis=1), self._colour()) / power.sum()
        )
        self._near = self._distances(self._on_nodes(power) == 0)
        broad, short = self._local_powers(first, False), self._local_powers(first, True)
        #: The prior's variance at each node, over the even one.
        self.strength = self._prior_strength(*broad)
        # All waves give the steadier figure, and short ones the fairer if the prior's slope is off.
        self._signal = (self._above_noise(*broad) + self._above_noise(*short)) / 2

    def _distances(self, empty: Array) -> Array:
        """In cells, to the nearest station. Centred first, since the padding wraps round."""
        layer = self._fit.layer
        shift = [(count - nodes.max()) // 2 for count, nodes in zip(layer.shape, layer.nodes)]
        distances = ndimage.distance_transform_edt(np.roll(empty, shift, (0, 1)))
        return np.roll(distances, np.negative(shift), (0, 1))

    def _on_nodes(self, values: Array) -> Array:
        layer = self._fit.layer
        index = np.ravel_multi_index(layer.nodes, layer.shape)
        return np.bincount(index, values, math.prod(layer.shape)).reshape(layer.shape)

    def _blurred(self, values: Array, cells: float) -> Array:
        layer = self._fit.layer
        gain = np.exp(-np.square(layer.wavenumber * np.float32(cells * layer.cell)) / 2)
        return np.maximum(fft.irfft2(fft.rfft2(values.astype("f4")) * gain, layer.shape), 0)

    def _colour(self) -> Array:
        """Each component's noise power in each ring, over that of its longest waves."""
        noise = self._noise
        if not math.isfinite(noise.step):
            return np.ones((len(noise.sizes), _RINGS))
        shared = noise.correlations(_LAGS)[:, :_LAGS]
        waves = special.j0(np.outer(noise.step * np.arange(1, _LAGS + 1), self._rings))
        power = 1 + 2 * np.einsum("cl,lk", shared, waves)
        return np.maximum(power / np.maximum(np.divide(noise.lengths, noise.step), 1)[:, None], 0)

    def _gains(self, ring: int, strength: Array, density: Array) -> tuple[Array, Array]:
        """The share of the signal that passes, and the variance of the whitened noise that does."""
        fading = math.exp(-2 * self._rings[ring] * self._height) / self._penalty[ring]
        ratio = density * strength * float(fading)
        passed = ratio / (1 + ratio)
        return passed, float(self._noise_power[ring]) * strength * passed / (1 + ratio)

    def _local_powers(self, first: Solution, short: bool) -> tuple[Array, Array]:
        """The sources' local power, noise included, and the noise's part of it.

        With ``short`` it is judged by the waves that are damped, which are the ones that get lost.
        """
        layer, covered = self._fit.layer, self._near <= 2

        def emphasis(wavenumber: Array) -> Array:
            ratio = self._prior.smoothing.signal_to_noise(np.maximum(wavenumber, 1e-9))
            return 1 / (1 + short * ratio / _SHORT_RATIO)

        passed = noise = 0.0
        for ring, area in enumerate((self._areas * emphasis(self._rings) ** 2).tolist()):
            gain, variance = self._gains(ring, 1.0, self._density)
            passed, noise = passed + area * gain**2, noise + area * variance
        sources = self._fit.whitened(self._prior, first.spectrum * emphasis(layer.wavenumber))
        width = _STRENGTH_WAVES * self._prior.smoothing.wavelength / layer.cell
        power, passed, noise = (
            self._blurred(np.where(covered, values, 0), width)
            for values in (sources**2, passed, noise)
        )
        passed = np.maximum(passed, 0.05 * passed[covered].mean() + 1e-30)
        return power / passed, noise / passed

    def _prior_strength(self, power: Array, noise: Array) -> Array:
        covered = self._near <= 2
        # The prior was tuned to the mean signal. Where there is none, the noise sets its scale.
        ratios = self._prior.smoothing.signal_to_noise(self._rings)
        shares = self._areas * ratios / np.square(1 + ratios)
        floor = (shares * self._noise_power).sum() / shares.sum()
        usual = max((power - noise)[covered].mean(), floor, 1e-30)
        return np.clip((power - _CHANCE * noise) / usual, _WEAKEST, _STRONGEST).astype("f4")

    def _above_noise(self, power: Array, noise: Array) -> Array:
        """The real variance of the sources.

        What chance adds in some places it takes away in others, so its ripples are cut off at the
        height that keeps the total.
        """
        covered = self._near <= 2
        inner, chance = power[covered], noise[covered]
        total, low, high = (inner - chance).sum(), 1.0, 5.0
        for _ in range(8):
            cut = (low + high) / 2
            low, high = (
                (cut, high) if np.maximum(inner - cut * chance, 0).sum() > total else (low, cut)
            )
        return np.maximum(power - low * noise, 0)

    def error(
        self, prior: Prior, grid: Grid, level: float, keep: Array, progress: Progress
    ) -> tuple[Array, Spectrum]:
        """DD's standard error on a grid fitted under ``prior``, and the spectrum of that error."""
        layer = self._fit.layer
        inside = self._near <= 2
        squares = inside.sum() * (layer.cell / prior.smoothing.wavelength) ** 2
        count = min(math.ceil(_ENOUGH_SQUARES / squares), _MOST_SIMULATIONS)
        random = np.random.default_rng(0)
        found = 0.0
        for done in range(count):
            stage = Stage(progress, done / count, (done + 1) / count)
            found = found + self._simulated(prior, level, inside, random, stage) ** 2 / count
        terms, power = self._terms(prior, level, inside)
        # The scales belong to the survey, and not to the part of it that is asked for.
        chosen = np.flatnonzero((self._near <= 3) & (level > layer.tops + layer.cell / 2))
        chosen = chosen[:: 1 + len(chosen) // _MOST_CELLS]
        scales = _scales(terms.reshape(len(terms), -1)[:, chosen], np.ravel(found)[chosen])
        variance = np.einsum("t,trc->rc", scales, terms)
        at = layer.indices(*grid.centres())
        size = np.sqrt(ndimage.map_coordinates(variance, at, order=1, mode="grid-wrap"))
        power = power + 1e-300
        return np.where(keep, size, np.nan), Spectrum(self._rings, power / power.sum())

    def _terms(self, prior: Prior, level: float, inside: Array) -> tuple[Array, Array]:
        """Maps of which the error's variance is a sum, and its power in each ring."""
        layer = self._fit.layer
        strength = 1.0 if prior.strength is None else prior.strength
        above = np.maximum(level - layer.tops, 0).astype("f4")
        noise = lost = 0.0
        power = np.zeros(_RINGS)
        for ring, wavenumber in enumerate(self._rings.tolist()):
            gain, variance = self._gains(ring, strength, self._density)
            scale = np.exp(-2 * wavenumber * above) * float(self._areas[ring] / self._penalty[ring])
            parts = scale * variance, scale * self._signal * (1 - gain) ** 2
            noise, lost = noise + parts[0], lost + parts[1]
            power[ring] = np.mean(parts[0] + parts[1], where=inside)
        rim = np.square(1 - self._blurred(inside, 2 * _DENSITY_CELLS))
        gap = np.square(np.minimum(self._near, 6))
        terms = noise, noise * rim, lost, lost * rim, lost * gap, np.ones(layer.shape)
        return np.array(terms, dtype="f4"), power

    def _simulated(
        self,
        prior: Prior,
        level: float,
        inside: Array,
        random: np.random.Generator,
        progress: Progress,
    ) -> Array:
        """The error in DD, about its mean, of one simulated survey."""
        fit = self._fit
        sources = np.sqrt(self._signal) * random.standard_normal(fit.layer.shape, np.float32)
        truth = fit.coloured(prior, sources)
        values = fit.predict(truth) + _station_noise(fit.stations, self._noise, random)
        if prior.offsets is not None:
            shifts = random.standard_normal((len(values), fit.stations.line.max() + 1))
            values += prior.offsets.sizes[:, None] * shifts[:, fit.stations.line]
        found = fit.solve(prior, values=values, progress=progress)
        error = fit.layer.dd_at_nodes(found.spectrum - truth, level)
        return error - np.mean(error, where=inside)


def _station_noise(stations: Survey, noise: Noise, random: np.random.Generator) -> Array:
    """Random noise for each station: the mean of its samples' stretch of one long record."""
    order = np.lexsort([distances_along(stations)[0], stations.line])
    counts = np.maximum(stations.counts.max(axis=0)[order], 1).astype(int)
    length = fft.next_fast_len(int(counts.sum()) + 2 * _LAGS + 1, True)
    values = np.empty(stations.counts.shape)
    for row, size, shared in zip(values, noise.sizes, noise.correlations(_LAGS)[:, :_LAGS]):
        power = 2 * fft.rfft(np.append(1.0, shared), length).real - 1
        white = fft.rfft(random.standard_normal(length))
        record = fft.irfft(white * np.sqrt(np.maximum(power, 0)), length)[: counts.sum()]
        row[order] = size * np.add.reduceat(record, np.cumsum(counts) - counts) / counts
    return values * np.sqrt(stations.counts.max(axis=0) / np.maximum(stations.counts, 1))


def _scales(terms: Array, squares: Array) -> Array:
    """The most likely non-negative sum of ``terms`` to be the variance behind ``squares``."""
    sizes = terms.mean(axis=1, dtype=float) + 1e-300
    design, target = terms.T / sizes, squares / (squares.mean(dtype=float) + 1e-300)
    expected = np.ones(len(target))
    for _ in range(4):
        scales = optimize.nnls(design / expected[:, None], target / expected, maxiter=200)[0]
        expected = np.einsum("ct,t", design, scales) + 0.1
    return scales * squares.mean(dtype=float) / sizes
