"""Measured densities, such as drill-hole samples, checked and put in a mesh."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..data.points import PointData
from ..errors import InputError
from ..mesh.known import KnownDensities, known_densities
from ..mesh.mesh import Mesh
from ..naming import option
from ..options import Options, number
from ..runtime.progress import Progress, Stage
from .stations import read_points

# No rock is this light in kg/m³ or this heavy in g/cm³, and few contrasts are as large.
LIGHTEST_ROCK, HEAVIEST_IN_G_PER_CM3 = 1500.0, 8.0
# What drill-hole logs hold where nothing was measured.
_LOG_NULLS = (-999.25, -999.0)


@dataclass(frozen=True)
class KnownOptions(Options):
    """Densities are in kg/m³."""

    known_field: str = ""
    known_elevation_field: str = ""
    #: Subtracted from the samples, to leave contrasts.
    known_background: float = number(0.0)
    #: The standard deviation of the samples' mean as a measure of their whole prism.
    known_error: float = number(10.0, 0.01)


def place_known(
    points: PointData | None, mesh: Mesh, options: KnownOptions, progress: Progress, *, values: bool
) -> KnownDensities | None:
    """The prisms that the points sample. Without ``values``, only their positions matter."""
    if points is None:
        return None
    if values and not options.known_field:
        raise InputError(f"Known densities need their values. Choose {option('known_field')}.")
    places, columns = read_points(
        points,
        Stage(progress, 0.04, 0.04),
        [options.known_field] if values else [],
        elevation_field=options.known_elevation_field,
        elevation_option="known_elevation_field",
    )
    if np.isnan(places.elevation).all():
        raise InputError(
            f"{points.name} has no elevations. Choose {option('known_elevation_field')}."
        )
    samples = columns[options.known_field] if values else np.zeros(places.size)
    background = options.known_background if values else 0.0
    absolute = background > LIGHTEST_ROCK or (samples > LIGHTEST_ROCK).mean() > 0.5
    blank = np.isin(samples, _LOG_NULLS) | (absolute & (samples <= 0))
    if blank.any():
        progress.warn(
            f"Densities such as {samples[blank][0]:g} in {points.name} are read as missing."
        )
        samples = np.where(blank, np.nan, samples)
    positions = np.array(places.positions)
    known, used = known_densities(mesh, positions, samples - background, options.known_error)
    where = f"the mesh (elevations {mesh.top:g} to {mesh.top - mesh.edge_depths[-1]:g} m)"
    if not used:
        raise InputError(
            f"No point of {points.name} with a value lies in {where}. Check their elevations, "
            f"and {option('top')}."
        )
    if used < places.size:
        progress.warn(f"{places.size - used:,} known densities are empty or outside {where}.")
    if not places.elevation.any() and mesh.top > 0:
        progress.warn(
            f"Every point of {points.name} is at elevation 0. If that is not meant, choose "
            f"{option('known_elevation_field')}."
        )
    if 0 < np.nanmax(np.abs(samples)) < HEAVIEST_IN_G_PER_CM3:
        progress.warn("The known densities look like g/cm³. Multiply them by 1,000.")
    elif np.median(known.values) > LIGHTEST_ROCK:
        progress.warn(
            "The known densities look absolute, not like contrasts. Give "
            f"{option('known_background')}."
        )
    progress.info(f"{used:,} known densities fall in {len(known.values):,} prisms.")
    return known
