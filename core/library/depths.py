"""Depths to bodies."""

from __future__ import annotations

from typing import Any

from ..grid import Grid
from ..interpret.picks import DEFAULT_QUALITY, DEFAULT_SIGNIFICANCE
from ..runtime.progress import Progress
from ..workflows import depths
from .labels import components_of
from .messages import reporting
from .records import table_like, whole_tensor_of


def pick_depths(
    tensor: Any,
    grid: Grid | None = None,
    *,
    method: str = "plunge",
    source: str = "excess",
    height: float = 0.0,
    dem: Any = None,
    drape: Any = None,
    noise: float | None = None,
    regional: float | None = None,
    smoothing: float | None = None,
    minimum_significance: float = DEFAULT_SIGNIFICANCE,
    minimum_quality: float = DEFAULT_QUALITY,
    minimum_amplitude: float | None = None,
    progress: Progress | None = None,
) -> Any:
    """Find the bodies under a tensor, and the depths of their centres of mass.

    Parameters
    ----------
    tensor : array, Gridded or xarray
        ``NN`` … ``DD`` in Eötvös, with NaN for holes.
    grid : Grid, optional
        Where the cells lie. Labelled data need none.
    method : {"plunge", "eigenvectors", "euler"}
        The 45° contour of the plunge, the meeting of eigenvector lines, or tensor Euler.
    source : {"excess", "deficit"}
        Whether to look for bodies denser or lighter than their host.
    height : float
        Of the sensor above the ground, in metres, unless the elevations of both are known. At 0,
        depths count from the sensor.
    dem, drape : array, Surface, Gridded or xarray.DataArray, optional
        The elevations of the ground and of the sensor, in metres; by default the tensor's own.
    noise : float, optional
        The standard error of DD in Eötvös; by default as recorded, or estimated from the spectrum.
    regional : float, optional
        Longer wavelengths are removed first, in metres: none at 0, and by default only in a
        crowded survey.
    smoothing : float, optional
        The standard deviation of a Gaussian blur, in metres; by default as the noise demands.
    minimum_significance, minimum_quality : float
        Picks of fewer standard errors, or of a lower quality from 0 to 1, are left out.
    minimum_amplitude : float, optional
        Weaker peaks of DD are ignored, in Eötvös; by default it lies well above the noise.
    progress : Progress, optional

    Returns
    -------
    dict of str to array, or xarray.Dataset
        A row for each body, best first: ``easting``, ``northing``, and the fields that the manual's
        page on depths describes. ``depth`` counts from the ground, and about nine
        centres in ten lie between ``depth_min`` and ``depth_max``, all in metres.

    Examples
    --------
    The centre of this survey's cube is 300 m below the ground:

    >>> picks = pick_depths(survey, height=80)
    >>> [picks[name].round(-1).tolist() for name in ("depth", "depth_min", "depth_max")]
    [[300.0], [210.0], [350.0]]
    """
    with reporting(progress) as messages:
        options = depths.DepthOptions(
            method,
            source,
            height,
            noise,
            regional,
            smoothing,
            minimum_significance,
            minimum_quality,
            minimum_amplitude,
        )
        data = components_of("tensor", tensor)
        given = whole_tensor_of(data, grid, messages, drape=drape, ground=dem)
        found = depths.pick_depths(given, options, messages)
        rows = [[pick.east, pick.north, *row] for pick, row in zip(found.picks, found.rows)]
        return table_like(data, "pick", found.fields, rows)
