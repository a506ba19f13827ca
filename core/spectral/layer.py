"""The equivalent sources: a lattice of bottomless columns whose tops follow the drape.

The unknown is the spectrum of the columns' densities, scaled so that on a level layer it is the
spectrum of DD at their tops. Tops are shared between a few level sheets, and fields are formed on
a few levels, so that every product is a handful of FFTs. With ``up`` and ``down`` the sums of
exp(−k·|Δz|) × sheet over the sheets below and above a level, and ``beside`` the plain sum of
those above:

    DD = up − down
    ND, ED, gD = (i·kN/k, i·kE/k, 1/k) × (up + down)
    NE, UV = (−kN·kE/k², (kE² − kN²)/2k²) × (up − down + 2·beside)
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..arrays import Array
from ..grid import Grid
from ..kernels.plane_waves import PlaneWaves
from ..operator.taps import interpolation_matrix, level_taps, spline_response, spline_taps
from ..runtime.blocks import spans
from ..runtime.libraries import fft, ndimage
from ..runtime.machine import require_memory, worker_count
from ..runtime.progress import SILENT, Progress
from ..survey.survey import Survey
from ..tensor.components import BASIS

#: How far the tops lie under the lowest stations nearby, and the step between levels, in cells.
CLEARANCE, LEVEL_STEP = 1.5, 0.5

_PADDING_SHARE, _LEAST_PADDING = 0.2, 24
_DRAPE_CELLS = 3
_THREADED_FROM = 500_000
_STATIONS_AT_ONCE = 100_000
# Which of the three sums in the module's docstring each component takes.
_KINDS = {
    "NE": "across",
    "UV": "across",
    "ND": "mixed",
    "ED": "mixed",
    "gD": "mixed",
    "DD": "vertical",
}


class Layer:
    """The sources under ``stations``, and their field in the ``names`` of ``BASIS``."""

    def __init__(
        self, stations: Survey, cell: float, names: Sequence[str], floor: Array = None
    ) -> None:
        """The tops keep under ``floor`` too, which is an elevation below each station."""
        floor = stations.elevation if floor is None else floor
        self.cell, self.names = cell, tuple(names)
        #: Rows run north and columns east from the first node; the padding wraps round.
        self.origin = stations.north.min(), stations.east.min()
        self.levels = _levels(np.append(stations.elevation, floor), cell)
        self.shape = _lattice_shape(stations, cell, len(self.levels))
        rows, columns = self.indices(stations.east, stations.north)
        self._to_stations = self._interpolation(stations, self.levels)
        self._from_stations = self._to_stations.T
        #: The node nearest each station.
        self.nodes = np.rint(rows).astype(int), np.rint(columns).astype(int)
        #: The elevation of the columns' tops: one number where the layer is level.
        self.tops = self._drape(floor) - CLEARANCE * cell
        self._sheets, self._shares = self._share_tops()
        self._north = fft.fftfreq(self.shape[0]).astype(np.float32)[:, None]
        self._east = fft.rfftfreq(self.shape[1]).astype(np.float32)
        scale = np.float32(2 * np.pi / cell)
        self._waves = PlaneWaves(scale * self._north, scale * self._east)
        #: Radians a metre.
        self.wavenumber = self._waves.radial
        self._filters = {name: self._spline_filter(name) for name in self.names}
        self._decays: dict[float, Array] = {}
        large = len(self.levels) * self.shape[0] * self.shape[1] > _THREADED_FROM
        self._fft = {"norm": "ortho", "workers": worker_count() if large else 1}

    def response(self, name: str) -> Array:
        """A component's spectrum over DD's. Waves too short for the lattice give nothing."""
        response = self._waves.response(name) * (self.wavenumber < 0.998 * np.pi / self.cell)
        # Uneven tops give each sheet a mean, and DD alone steps across a uniform sheet.
        response[0, 0] = name == "DD"
        return response

    def forward(self, spectrum: Array, progress: Progress = SILENT) -> Array:
        """The components at the stations, as ``(names, stations)``."""
        values: list[Array] = []
        for lattice in self._lattices(spectrum, self.levels, self.names):
            progress.update(len(values) / len(self.names))
            values.append(self._to_stations @ lattice.ravel())
        return np.stack(values)

    def adjoint(self, values: Array, progress: Progress = SILENT) -> Array:
        """The transpose of ``forward``."""
        parts: dict[str, Array] = {}
        for done, (name, row) in enumerate(zip(self.names, values)):
            progress.update(done / len(self.names))
            part = fft.rfft2((self._from_stations @ row).reshape(-1, *self.shape), **self._fft)
            part *= self._filters[name].conj()
            kind = "level" if self._shares is None else _KINDS[name]
            parts[kind] = parts[kind] + part if kind in parts else part
        sheets = self._carry(sum(parts.values()), self.levels, self._sheets, -1)
        if self._shares is None:
            return sheets[0]
        down = sum(part if kind == "mixed" else -part for kind, part in parts.items())
        sheets += self._carry(down, self.levels, self._sheets, 1)
        if "across" in parts:
            sheets += 2 * self._carry(parts["across"], self.levels, self._sheets, 1, fade=False)
        density = np.einsum("jrc,jrc->rc", self._shares, self._to_space(sheets))
        return fft.rfft2(density, **self._fft)

    def on_grid(self, spectrum: Array, grid: Grid, elevation: float) -> Iterator[Array]:
        """Each of ``BASIS`` and then gD, on a north-up grid at one elevation."""
        east = grid.position(0, np.arange(grid.columns))[0]
        north = grid.position(np.arange(grid.rows), 0)[1]
        to_rows, to_columns = (
            interpolation_matrix([spline_taps(index, count)], (count,))
            for index, count in zip(self.indices(east, north), self.shape)
        )
        for lattice in self._lattices(spectrum, np.array([elevation]), (*BASIS, "gD")):
            yield to_rows @ (to_columns @ lattice[0].T).T

    def at(self, spectrum: Array, stations: Survey, progress: Progress = SILENT) -> Array:
        """Each of ``BASIS`` and then gD at other stations, none of them under the floor."""
        # A sheet that lay exactly on a level would count as both above and below it.
        levels = _levels(stations.elevation, self.cell) + 1e-7 * np.pi * self.cell
        lattices = []
        for lattice in self._lattices(spectrum, levels, (*BASIS, "gD")):
            progress.update(0.0)
            lattices.append(lattice.ravel())
        values = np.empty((len(lattices), stations.size))
        for part in spans(stations.size, _STATIONS_AT_ONCE):
            progress.update(part.start / stations.size)
            matrix = self._interpolation(stations.take(part), levels)
            values[:, part] = [matrix @ lattice for lattice in lattices]
        return values

    def _interpolation(self, stations: Survey, levels: Array) -> Array:
        indices = self.indices(stations.east, stations.north)
        taps = [level_taps(stations.elevation, levels), *map(spline_taps, indices, self.shape)]
        return interpolation_matrix(taps, (len(levels), *self.shape))

    def tops_at(self, east: Array, north: Array) -> Array:
        """The elevation of the nearest column's top."""
        rows, columns = (np.rint(index).astype(int) for index in self.indices(east, north))
        return np.broadcast_to(self.tops, self.shape)[rows % self.shape[0], columns % self.shape[1]]

    def dd_at_nodes(self, spectrum: Array, elevation: float) -> Array:
        """DD over every node, at one elevation."""
        spline = next(self._lattices(spectrum, np.array([elevation]), ("DD",)))[0]
        for axis in (0, 1):
            spline = ndimage.correlate1d(spline, [1 / 6, 2 / 3, 1 / 6], axis, mode="wrap")
        return spline

    def indices(self, east: Array, north: Array) -> tuple[Array, Array]:
        """Fractional rows and columns of the lattice."""
        return (north - self.origin[0]) / self.cell, (east - self.origin[1]) / self.cell

    def _spline_filter(self, name: str) -> Array:
        return self.response(name) / (spline_response(self._north) * spline_response(self._east))

    def _to_space(self, spectra: Array) -> Array:
        return fft.irfft2(spectra, self.shape, overwrite_x=True, **self._fft)

    def _lattices(self, spectrum: Array, levels: Array, names: Sequence[str]) -> Iterator[Array]:
        """Spline coefficients ``(levels, rows, columns)`` of each component."""
        if self._shares is None:
            up = self._carry(spectrum[None], self._sheets, levels, 1)
            parts = dict.fromkeys(_KINDS.values(), up)
        else:
            sheets = fft.rfft2(self._shares * self._to_space(spectrum.copy()), **self._fft)
            up, down = (self._carry(sheets, self._sheets, levels, way) for way in (1, -1))
            parts = {"vertical": up - down, "mixed": up + down}
            if {"NE", "UV"} & set(names):
                beside = self._carry(sheets, self._sheets, levels, -1, fade=False)
                parts["across"] = parts["vertical"] + 2 * beside
        for name in names:
            response = self._filters[name] if name in self._filters else self._spline_filter(name)
            yield self._to_space(parts[_KINDS[name]] * response)

    def _carry(
        self, spectra: Array, sources: Array, targets: Array, way: int, fade: bool = True
    ) -> Array:
        """At each target elevation, the sum of the spectra that reach it going up (1) or down (−1).

        One sweep carries a running sum, so the cost is that of sources plus targets.
        """
        result = np.empty((len(targets), *spectra.shape[1:]), spectra.dtype)
        stops = (way * np.concatenate([sources, targets])).tolist()
        last = max(stops[len(sources) :])
        running, reached = None, 0.0
        for stop in sorted(range(len(stops)), key=stops.__getitem__):
            if stops[stop] > last:
                break
            if running is not None and fade:
                running *= self._decay(stops[stop] - reached)
            reached = stops[stop]
            if stop >= len(sources):
                result[stop - len(sources)] = 0 if running is None else running
            elif running is None:
                running = spectra[stop].copy()
            else:
                running += spectra[stop]
        return result

    def _decay(self, distance: float) -> Array:
        key = round(float(distance) / self.cell, 6)
        if key not in self._decays:
            self._decays[key] = np.exp(-self.wavenumber * np.float32(distance))
        return self._decays[key]

    def _drape(self, elevation: Array) -> Array:
        """A smooth surface under all stations; their lowest elevation if that is nearly level."""
        if np.ptp(elevation) < self.cell:
            return elevation.min()
        lowest = np.full(self.shape, np.inf)
        np.minimum.at(lowest, self.nodes, elevation)
        # Centred first, so that each half of the padding takes after its own edge.
        shift = [(count - nodes.max()) // 2 for count, nodes in zip(self.shape, self.nodes)]
        lowest = np.roll(lowest, shift, (0, 1))
        nearest = ndimage.distance_transform_edt(np.isinf(lowest), None, False, True)
        floor = ndimage.minimum_filter(lowest[tuple(nearest)], 2 * _DRAPE_CELLS + 1, mode="wrap")
        drape = ndimage.gaussian_filter(floor, _DRAPE_CELLS / 2, mode="wrap", truncate=2.0)
        if np.ptp(drape) < self.cell:
            return elevation.min()
        return np.roll(drape, np.negative(shift), (0, 1))

    def _share_tops(self) -> tuple[Array, Array | None]:
        """The sheets' elevations, midway between levels, and each column's share in each."""
        if np.ndim(self.tops) == 0:
            return np.array([self.tops]), None
        step = self.levels[1] - self.levels[0]
        place = ((self.tops - self.levels[0]) / step - 0.5).astype(np.float32)
        rungs = np.arange(math.floor(place.min()), math.ceil(place.max()) + 1, dtype=np.float32)
        shares = np.maximum(1 - np.abs(place - rungs[:, None, None]), 0)
        return self.levels[0] + (rungs.astype(float) + 0.5) * step, shares


def _levels(elevation: Array, cell: float) -> Array:
    """Evenly spaced elevations between which the field is interpolated to the stations."""
    relief = np.ptp(elevation) / cell
    if relief < 0.002:
        return np.array([elevation.mean()])
    count = 2 if relief < 0.15 else max(3, math.ceil(relief / LEVEL_STEP) + 1)
    return np.linspace(elevation.min(), elevation.max(), count)


def _lattice_shape(stations: Survey, cell: float, levels: int) -> tuple[int, int]:
    """Rows and columns, padded so that opposite edges do not feel each other."""
    west, south, east, north = stations.bounds
    rows, columns = (
        length / cell + max(_PADDING_SHARE * length / cell, _LEAST_PADDING)
        for length in (north - south, east - west)
    )
    require_memory(
        rows * columns * (120 + 48 * levels) + 700 * stations.size,
        f"Gridding {(east - west) / 1000:,.1f} × {(north - south) / 1000:,.1f} km of lines",
        "Give a smaller extent, or remove points that lie far from the survey.",
    )
    return fft.next_fast_len(math.ceil(rows), True), fft.next_fast_len(math.ceil(columns), True)
