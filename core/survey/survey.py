"""Stations in three dimensions, with what was measured at them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..grid import Bounds, Grid
from ..tensor.components import weights
from .noise import Noise

# The fields whose last axis runs over the stations.
_COLUMNS = ("east", "north", "elevation", "line", "values", "counts", "cells", "part")


@dataclass(frozen=True)
class SurveyPart:
    """What one of several joined surveys keeps for itself."""

    components: tuple[str, ...]
    noise: Noise | None
    in_lines: bool


@dataclass(frozen=True, eq=False)
class Survey:
    """Positions are flat arrays in metres. Where only they matter, the rest may be left out."""

    east: Array
    north: Array
    elevation: Array
    #: Each station's line, numbered from 0; ``None`` where the stations are not in lines.
    line: Array = None
    #: ``(components, stations)`` in Eötvös, and gD in mGal. A missing value is 0.
    values: Array = None
    #: How many samples stand behind each value: 0 for a missing one.
    counts: Array = None
    components: tuple[str, ...] = ()
    noise: Noise | None = None
    #: Of a gridded survey: its grid, and the flat index of each station's cell.
    grid: Grid | None = None
    cells: Array = None
    #: Of surveys that were joined: each one's own noise, and the one that each station belongs to.
    parts: tuple[SurveyPart, ...] = ()
    part: Array = None

    @classmethod
    def at(cls, east: Array, north: Array, elevation: Array) -> Survey:
        """Stations at positions that broadcast together."""
        places = np.broadcast_arrays(east, north, elevation)
        return cls(*(np.array(along, dtype=float).ravel() for along in places))

    @classmethod
    def on_grid(cls, grid: Grid, elevation: Array, present: Array = True) -> Survey:
        """A station over each ``present`` cell, at one elevation or on a drape."""
        cells = np.flatnonzero(np.broadcast_to(present, grid.shape))
        row, column = np.divmod(cells, grid.columns)
        heights = np.broadcast_to(np.asarray(elevation, dtype=float), grid.shape)[row, column]
        return cls(*grid.position(row, column), heights, grid=grid, cells=cells)

    def with_readings(self, components: Sequence[str], readings: Array) -> Survey:
        """The same stations with ``(components, stations)`` readings, NaN where missing."""
        readings = np.asarray(readings, dtype=float)
        if readings.shape != (len(components), self.size):
            raise InputError(
                f"The readings have shape {readings.shape}, and need one row of {self.size:,} for "
                f"each of {','.join(components)}."
            )
        present = np.isfinite(readings)
        values = np.where(present, readings, 0.0)
        return replace(self, values=values, counts=present, components=tuple(components))

    @property
    def size(self) -> int:
        """The number of stations."""
        return len(self.east)

    @property
    def positions(self) -> tuple[Array, Array, Array]:
        return self.east, self.north, self.elevation

    @property
    def readings(self) -> Array:
        """``values`` with NaN for the missing ones."""
        return np.where(self.counts > 0, self.values, np.nan)

    @property
    def errors(self) -> Array:
        """The standard deviation of each value."""
        if self.parts:
            return _merged(self.split(), self.components, self.part, lambda each: each.errors, 1.0)
        return self._noise().of_means(self._counts())

    @property
    def usual_errors(self) -> tuple[float, ...]:
        """For each component, the root mean square of ``errors`` where it has a value."""
        present = self._counts() > 0
        squares = (np.square(self.errors) * present).sum(axis=1)
        return tuple(np.sqrt(squares / np.maximum(present.sum(axis=1), 1)).tolist())

    @property
    def weights(self) -> Array:
        """One over the white noise that would leave each value as informative; 0 if missing."""
        if self.parts:
            return _merged(self.split(), self.components, self.part, lambda each: each.weights, 0.0)
        counts = self._counts()
        return (counts > 0) / self._noise().white_equivalent(counts)

    def _counts(self) -> Array:
        return np.ones((len(self.components), self.size)) if self.counts is None else self.counts

    def _noise(self) -> Noise:
        if self.noise is None or len(self.noise.sizes) != len(self.components):
            raise InputError("Every component needs a noise greater than zero.")
        return self.noise

    @property
    def level(self) -> float | None:
        """The stations' elevation, if they all have the same."""
        lowest = float(self.elevation.min())
        return lowest if lowest == self.elevation.max() else None

    @property
    def bounds(self) -> Bounds:
        """West, south, east and north limits."""
        return self.east.min(), self.north.min(), self.east.max(), self.north.max()

    def within(self, bounds: Bounds, margin: float = 0.0) -> Array:
        """A mask of the stations inside ``bounds`` or within ``margin`` of them."""
        west, south, east, north = np.add(bounds, margin * np.array([-1, -1, 1, 1]))
        across = (west <= self.east) & (self.east <= east)
        return across & (south <= self.north) & (self.north <= north)

    def take(self, chosen: Array) -> Survey:
        """The stations picked by a mask, a slice or indices."""
        columns = {name: getattr(self, name) for name in _COLUMNS}
        return replace(self, **{k: v[..., chosen] for k, v in columns.items() if v is not None})

    def split(self) -> list[Survey]:
        """The surveys that were joined, or else this one alone."""
        surveys = []
        for index, own in enumerate(self.parts):
            each = self.take(self.part == index)
            rows = [self.components.index(name) for name in own.components]
            values, line = None if self.values is None else each.values[rows], each.line
            line = np.unique(line, return_inverse=True)[1] if own.in_lines else None
            columns = *each.positions, line, values, each.counts[rows]
            surveys.append(Survey(*columns, own.components, own.noise))
        return surveys or [self]

    def describe_noise(self) -> str:
        """That of one sample of each survey, in words."""
        return "; ".join(s.noise.describe(s.components) for s in self.split() if s.noise)

    def gives(self, component: str) -> bool:
        """Whether it was read, or follows from those that were."""
        return _combination(component, self.components) is not None

    def select(self, components: Sequence[str]) -> Survey:
        """With these components only. One that was not read is worked out from the others."""
        if self.values is None:
            return replace(self, components=tuple(components))
        rows = []
        for name in components:
            shares = _combination(name, self.components)
            if shares is None:
                raise InputError(
                    f"{name} is among the components, and the survey has only "
                    f"{','.join(self.components)}. Choose from those."
                )
            used = shares != 0
            readings = np.where(self.counts[used] > 0, self.values[used], np.nan)
            rows.append(np.einsum("c,cs->s", shares[used], readings))
        return self.with_readings(components, np.array(rows))

    def rasterised(self, values: Array) -> Array:
        """``(..., stations)`` values of a gridded survey on its grid, with NaN off the stations."""
        if self.grid is None:
            raise InputError("The stations are not on a grid.")
        raster = np.full((*np.shape(values)[:-1], self.grid.size), np.nan)
        raster[..., self.cells] = values
        return raster.reshape(*raster.shape[:-1], *self.grid.shape)


def join(surveys: Sequence[Survey]) -> Survey:
    """One survey with every component of any. Each keeps its readings, its lines and its noise."""
    if len(surveys) == 1:
        return surveys[0]
    positions = map(np.concatenate, zip(*(each.positions for each in surveys)))
    names = tuple(dict.fromkeys(name for each in surveys for name in each.components))
    if not names:
        return Survey(*positions)
    part = np.repeat(np.arange(len(surveys)), [each.size for each in surveys])
    values, line = None, None
    if surveys[0].values is not None:
        values = _merged(surveys, names, part, lambda each: each.values, 0.0)
    if any(each.line is not None for each in surveys):
        # A station of no line shares its noise with no other, as on a line of its own.
        own = np.concatenate([np.arange(s.size) if s.line is None else s.line for s in surveys])
        line = np.unique(own + part * (own.max() + 1.0), return_inverse=True)[1]
    counts = _merged(surveys, names, part, Survey._counts, 0.0)
    parts = tuple(SurveyPart(s.components, s.noise, s.line is not None) for s in surveys)
    east, north, elevation = positions
    return Survey(east, north, elevation, line, values, counts, names, parts=parts, part=part)


def _merged(
    surveys: Sequence[Survey],
    names: Sequence[str],
    part: Array,
    rows_of: Callable[[Survey], Array],
    filler: float,
) -> Array:
    """``(names, stations)`` from each survey's rows, with ``filler`` where it lacks a component."""
    merged = np.full((len(names), len(part)), filler)
    for index, each in enumerate(surveys):
        if each.size:
            rows = [names.index(name) for name in each.components]
            merged[np.ix_(rows, part == index)] = rows_of(each)
    return merged


def _combination(name: str, present: Sequence[str]) -> Array | None:
    """The shares of ``present`` in ``name``. The zero trace is called on only if it must be."""
    if name in present:
        return np.array([float(other == name) for other in present])
    known, wanted = weights(present), weights([name])[0]
    for rows in (known, np.vstack([known, weights(("NN", "EE", "DD")).sum(axis=0)])):
        shares = np.linalg.lstsq(rows.T, wanted, rcond=None)[0].round(12)
        if np.allclose(shares @ rows, wanted):
            return shares[: len(present)]
    return None
