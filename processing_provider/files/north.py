"""Bringing components to the grid north of their raster, from true north or a former CRS's."""

from __future__ import annotations

import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.grid import Grid
from ...core.runtime.progress import Progress
from ...core.tensor.turning import Components, turned
from ...core.workflows import north
from .crs import crs_name, moved, same_crs, spatial_reference
from .gdal_errors import gdal_errors
from .ground import ground_steps, is_on_earth
from .raster_reader import Raster, Window

_RECORD = "GGT_AXES"
_KNOTS = 17
# In degrees: the least turn that is made.
_NO_TURN = 0.01


@dataclass(frozen=True)
class Turn:
    """Where another north points, all over a raster."""

    shape: tuple[int, int]
    #: exp(i × its azimuth from grid north), at knots that run evenly from edge to edge.
    knots: Array

    @classmethod
    def from_north_of(cls, other: str, layout: Grid, crs: str) -> Turn | None:
        """From the grid north of ``other``, or from true north if that is empty."""
        rows, columns = (np.linspace(-0.5, count - 0.5, _KNOTS) for count in layout.shape)
        here = np.array(replace(layout, unit=1.0).position(rows[:, None], columns))
        with suppress(InputError), gdal_errors("", ""):
            other = other or spatial_reference(crs).CloneGeogCS().ExportToWkt()
        x, y = moved(crs, other, *here)
        in_degrees = spatial_reference(other).IsGeographic()
        # Towards the equator, since there is no step past a pole.
        step = np.where(y > 0, -1e-5, 1e-5) if in_degrees else np.ones_like(y)
        move = (moved(other, crs, x, y + step) - moved(other, crs, x, y)) * np.sign(step)
        if spatial_reference(crs).IsGeographic():
            move[0] = (move[0] + 180) % 360 - 180
        across, along = np.einsum("...ij,j...->i...", ground_steps(crs, *here), move)
        knots = np.exp(1j * np.arctan2(across, along))
        known = np.isfinite(knots)
        if not known[_KNOTS // 2, _KNOTS // 2]:
            return None
        return cls(layout.shape, np.where(known, knots, knots[_KNOTS // 2, _KNOTS // 2]))

    def azimuth(self, window: Window | None = None) -> float:
        """In degrees, at the middle of a window or of the raster."""
        spans = window or [slice(0, count) for count in self.shape]
        middle = (np.array([(part.start + part.stop - 1) / 2]) for part in spans)
        return float(np.degrees(np.angle(self._at(*middle)[0, 0])))

    def apply(self, components: Components, window: Window) -> dict[str, Array]:
        """A window of the components in the grid's axes, in their own precision."""
        direction = self._at(*(np.arange(part.start, part.stop) for part in window))
        result = turned(components, direction.astype(np.result_type(*components.values(), 1j)))
        return {name: result[name].astype(v.dtype, copy=False) for name, v in components.items()}

    def _at(self, rows: Array, columns: Array) -> Array:
        knots = self.knots
        for cells, count in zip((rows, columns), self.shape):
            place = (cells + 0.5) / count * (_KNOTS - 1)
            first = np.minimum(place.astype(int), _KNOTS - 2)
            knots = knots[first].T + (place - first) * np.diff(knots, axis=0)[first].T
        return knots / np.maximum(np.abs(knots), 1e-12)


def axes_record(grid: Grid, crs: str) -> dict[str, str]:
    """Metadata that say whose north a tensor follows. A warp copies them, and so shows."""
    if not is_on_earth(crs):
        return {}
    return {_RECORD: json.dumps({"bounds": replace(grid, unit=1.0).bounds, "crs": crs})}


def tensor_turn(raster: Raster, read: Callable[[Window], Components]) -> Turn | None:
    """The turn that a north-east-down tensor needs: by its record, or else by its data."""
    former, bounds = _recorded(raster)
    if former and is_on_earth(raster.crs):
        if same_crs(former, raster.crs):
            return None
        if _was_warped(raster, former, bounds):
            return _after_warp(raster, former)
    return _from_data(raster, read, raster.name, raster.progress, delivered=False)


def delivery_turn(raster: Raster, read: Callable[[Window], Components]) -> Turn | None:
    """The turn that components on ``raster``'s cells need, in any frame, to leave true north."""
    return _from_data(raster, read, "the survey", raster.progress, delivered=True)


def to_grid_north(components: Components, raster: Raster) -> dict[str, Array]:
    """Whole delivered grids, turned if they follow true north."""
    turn = delivery_turn(raster, lambda window: {n: v[window] for n, v in components.items()})
    whole = slice(0, raster.layout.rows), slice(0, raster.layout.columns)
    return turn.apply(components, whole) if turn else dict(components)


def check_true_north(layout: Grid, crs: str, subject: str, progress: Progress) -> None:
    """Where the data cannot show which north they follow: warn if it matters."""
    turn = Turn.from_north_of("", layout, crs) if is_on_earth(crs) else None
    if turn and abs(turn.azimuth()) >= north.LEAST_CONVERGENCE:
        progress.warn(
            f"At {subject}, true north is {turn.azimuth():+.1f}° from the grid north of "
            f"{crs_name(crs)}. The components are taken to follow grid north. If the contractor's "
            f"report says true north, directions will be out by that much: give it as "
            f"{north.where_to_turn()}."
        )


def _recorded(raster: Raster) -> tuple[str, Array]:
    with suppress(InputError, LookupError, TypeError, ValueError), gdal_errors("", ""):
        record = json.loads(raster.metadata[_RECORD])
        if spatial_reference(record["crs"]).GetName():
            return record["crs"], np.array(record["bounds"], float).reshape(2, 2)
    return "", np.zeros((2, 2))


def _was_warped(raster: Raster, former: str, bounds: Array) -> bool:
    """A warped tensor still lies where it did. One that was only given another CRS does not."""
    layout = raster.layout
    rows, columns = (np.linspace(0, count - 1, _KNOTS) for count in layout.shape)
    places = moved(raster.crs, former, *layout.position(rows[:, None], columns))
    if spatial_reference(former).IsGeographic():
        places[0] = bounds[0, 0] + (places[0] - bounds[0, 0]) % 360
    places = np.moveaxis(places, 0, -1)
    relabelled = np.allclose(layout.bounds, bounds.ravel(), rtol=1e-12, atol=0)
    return not relabelled and bool(((bounds[0] <= places) & (places <= bounds[1])).all(-1).any())


def _after_warp(raster: Raster, former: str) -> Turn | None:
    turn = Turn.from_north_of(former, raster.layout, raster.crs)
    if turn is None or np.degrees(np.abs(np.angle(turn.knots)).max()) < _NO_TURN:
        return None
    raster.progress.info(
        f"{raster.name} was warped from {crs_name(former)}, whose north is {turn.azimuth():+.1f}° "
        f"from that of {crs_name(raster.crs)}. Its components are turned to match."
    )
    return turn


def _from_data(
    raster: Raster,
    read: Callable[[Window], Components],
    subject: str,
    progress: Progress,
    *,
    delivered: bool,
) -> Turn | None:
    layout, crs = raster.layout, raster.crs
    if not raster.is_placed:
        return None
    true_north = Turn.from_north_of("", layout, crs) if is_on_earth(crs) else None
    verdict = north.judge_north(
        read,
        layout,
        subject,
        progress,
        delivered=delivered,
        convergence=true_north.azimuth if true_north else None,
        on_ground=lambda cells: _on_the_ground(cells, crs),
    )
    if true_north and verdict in (north.TRUE, north.MIRRORED):
        progress.info(
            f"The components of {subject} follow true north, {true_north.azimuth():+.1f}° "
            "from grid north, as their own gradients show. They are turned to grid north."
        )
        mirrored = verdict == north.MIRRORED
        return replace(true_north, knots=true_north.knots.conj()) if mirrored else true_north
    if delivered and verdict == north.UNKNOWN:
        check_true_north(layout, crs, subject, progress)
    return None


def _on_the_ground(cells: Grid, crs: str) -> Grid:
    """Cells with their true shape, which degrees and equal-area projections hide."""
    if not is_on_earth(crs):
        return cells
    steps = ground_steps(crs, *cells.position(cells.rows / 2, cells.columns / 2))
    if not np.isfinite(steps).all():
        return cells
    return replace(cells, transform=tuple((steps @ np.reshape(cells.transform, (2, 3))).ravel()))
