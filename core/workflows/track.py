"""A tensor as the lines that it was gridded from, since its cells are not separate readings."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..formats.track_text import Track
from ..grid import cells_under
from ..mesh.surface import Surface
from ..runtime.progress import Progress
from ..survey.survey import Survey

# Below this share of the stations near the track, the raster has been moved or warped.
_LEAST_COVER = 0.5


def along_track(gridded: Survey, track: Track, progress: Progress) -> Survey | None:
    """The grid's values along its lines, with their noise; ``None`` if they do not apply."""
    grid = gridded.grid
    if grid is None or not set(gridded.components) <= set(track.components):
        progress.warn(
            f"The tensor knows the noise of its lines only for {','.join(track.components)}, so "
            "its cells are taken as separate readings. The variance will be too low."
        )
        return None
    lines = track.stations(min(grid.spacing))
    cells, inside = cells_under(grid, lines.east, lines.north)
    elevation = gridded.rasterised(gridded.elevation)[tuple(cells)]
    lines = replace(lines, elevation=elevation).take(inside & np.isfinite(elevation))
    if not lines.size or lines.noise is None or _cover(gridded, lines) < _LEAST_COVER:
        progress.warn(
            "The tensor no longer lies under the lines that it records, so its cells are taken as "
            "separate readings. Use the line data instead."
        )
        return None
    rows = [track.components.index(name) for name in gridded.components]
    sizes, lengths = (
        tuple(part[row] for row in rows) for part in (lines.noise.sizes, lines.noise.lengths)
    )
    lines = replace(
        lines,
        line=np.unique(lines.line, return_inverse=True)[1],
        components=gridded.components,
        noise=replace(lines.noise, sizes=sizes, lengths=lengths),
    )
    progress.info(
        f"The tensor is read along the {lines.line.max() + 1:,} lines that it was gridded from. "
        f"Their noise: {track.noise.describe(track.components).rpartition(' (')[0]}."
    )
    if gridded.values is None:
        return lines
    rasters = gridded.rasterised(gridded.readings)
    readings = [Surface(values, grid).extended(lines.east, lines.north) for values in rasters]
    return lines.with_readings(lines.components, readings)


def _cover(gridded: Survey, lines: Survey) -> float:
    """The share of the stations that lie within the bounds of the lines."""
    west, south, east, north = lines.bounds
    return float(gridded.within(lines.bounds, 0.1 * max(east - west, north - south)).mean())
