"""From a table of lines to a tensor on a level grid."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ..data.points import PointData
from ..data.tensor_grid import ComponentStack, TensorGrid, TensorRecord
from ..formats.channels import guess_components
from ..formats.track_text import track_of
from ..grid import Bounds
from ..gridding.gridder import GriddedLines, grid_lines
from ..naming import option
from ..options import number
from ..runtime.progress import Progress, Stage
from .channels import check_roles, scaled_readings
from .inputs import ChannelOptions
from .stations import read_points


@dataclass(frozen=True)
class GriddingOptions(ChannelOptions):
    """Lengths are metres."""

    #: The column of each of ``XX`` … ``ZZ`` and ``UV`` to use; by default they are recognised.
    columns: Mapping[str, str] = field(default_factory=dict)
    cell_size: float | None = number(None, 0)
    elevation: float | None = number(None)
    extent: Bounds | None = None
    smoothing: float | None = number(None, 0)
    widest_gap: float | None = number(None, 0)
    #: Whether to fit an offset for each line.
    level: bool = False


def grid_survey(
    points: PointData, options: GriddingOptions, unit: float, progress: Progress
) -> tuple[TensorGrid, GriddedLines]:
    """The tensor with its gD, and what was found on the way. A map unit is ``unit`` metres."""
    chosen = options.columns or guess_components(
        points.numeric, options.containing.strip(), progress
    )
    roles = {"elevation": options.elevation_field, "line": options.line_field}
    check_roles({**chosen, **roles}, progress)
    stations, columns = read_points(
        points,
        Stage(progress, 0.0, 0.2),
        list(chosen.values()),
        elevation_field=options.elevation_field,
        line_field=options.line_field,
    )
    elevation = stations.elevation
    if np.isnan(elevation).all():
        elevation = np.full(stations.size, options.elevation or 0.0)
        progress.warn(
            f"{points.name} has no elevations, so the lines are taken to be level at "
            f"{elevation[0]:g} m. If they are draped, choose {option('elevation_field')}."
        )
    found = grid_lines(
        stations.east,
        stations.north,
        elevation,
        scaled_readings(chosen, columns, options, progress),
        lines=stations.line,
        frame=options.frame,
        x_azimuth=options.x_azimuth,
        cell_size=options.cell_size,
        level=options.elevation,
        bounds=options.extent,
        widest_gap=options.widest_gap,
        wavelength=options.smoothing,
        levelling=options.level,
        unit=unit,
        progress=Stage(progress, 0.2, 0.98),
    )
    history = (
        f"Gridded from lines ({found.frame}) by equivalent sources; "
        f"error on left-out lines {found.error:.3g} E"
    )
    record = TensorRecord(
        found.measured,
        history,
        found.elevation,
        error=found.uncertainty,
        track=track_of(found.track),
    )
    return TensorGrid(points.name, found.grid, ComponentStack(found.field), record), found
