"""Depths to bodies."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..arrays import Array
from ..error.model import TensorError
from ..errors import InputError
from ..grid import Grid
from ..interpret.conditioning import require_room
from ..interpret.picks import DEFAULT_QUALITY, DEFAULT_SIGNIFICANCE
from ..interpret.plunge_depth import plunge_depths
from ..interpret.sources import METHODS, locate_sources
from ..options import check_choice
from ..runtime.libraries import require
from ..runtime.progress import Progress
from ..setting.heights import settle_heights
from ..setting.picks import PLUNGE_FIELDS, SOURCE_FIELDS, plunge_row, review_depths, source_row
from ..tensor.components import TENSOR
from .arguments import Arguments
from .labels import components_of
from .messages import reporting
from .quantities import described
from .records import tensor_of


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
    progress : Progress, optional

    Returns
    -------
    dict of str to array, or xarray.Dataset
        A row for each body, best first: ``easting``, ``northing``, and the fields of the toolbox's
        “Depth from plunge” or “Locate sources”. ``depth`` counts from the ground, and about nine
        centres in ten lie between ``depth_min`` and ``depth_max``, all in metres.

    Examples
    --------
    The centre of this survey's cube is 300 m below the ground:

    >>> picks = pick_depths(survey, height=80)
    >>> [picks[name].round(-1).tolist() for name in ("depth", "depth_min", "depth_max")]
    [[300.0], [210.0], [350.0]]
    """
    with reporting(progress) as messages:
        check_choice("method", method, ("plunge", *METHODS))
        request = Arguments(
            messages,
            source=source,
            height=height,
            noise=noise,
            regional=regional,
            smoothing=smoothing,
            minimum_significance=minimum_significance,
            minimum_quality=minimum_quality,
        )
        data = components_of("tensor", tensor)
        own = tensor_of(data, grid, messages, drape=drape, ground=dem)
        cells = own.grid
        require_room(cells)
        values = data.stack(TENSOR).astype(float)
        if values.shape[1:] != cells.shape:
            raise InputError(f"`tensor` has shape {values.shape}, and its grid {cells.shape}.")
        values[:, ~np.isfinite(values).all(axis=0)] = np.nan
        sensor, ground, level = own.record.drape, own.record.ground, own.record.elevation
        heights = settle_heights(request, data.name, cells, sensor, level, ground)
        error = own.own_error()
        error = error if noise is None else TensorError(noise, error.spectrum, "given")
        messages.info(f"Standard error of DD: {error.describe()}.")
        options: dict[str, Any] = {
            "source": source,
            "regional": regional,
            "smoothing": smoothing,
            "least_quality": minimum_quality,
            "least_significance": minimum_significance,
            "error": error,
            "drape": heights.drape,
            "progress": messages,
        }
        if method == "plunge":
            fields, picks = PLUNGE_FIELDS, plunge_depths(values, cells, **options)
            rows = [[p.east, p.north, *plunge_row(n, p, heights)] for n, p in enumerate(picks, 1)]
        else:
            fields, bodies = SOURCE_FIELDS, locate_sources(values, cells, method=method, **options)
            rows = [[body.east, body.north, *source_row(body, heights)] for body in bodies]
        table = {
            name: _column([row[index] for row in rows], kind)
            for index, (name, kind) in enumerate(
                {"easting": float, "northing": float, **fields}.items()
            )
        }
        review_depths(request, table["depth"].tolist())
        if data.template is None:
            return table
        variables = {name: ("pick", column, described(name)) for name, column in table.items()}
        return require("xarray").Dataset(variables).set_coords(["easting", "northing"])


def _column(values: list[Any], kind: type) -> Array:
    """What a layer leaves null is NaN here, or empty text."""
    return np.array([value or "" for value in values] if kind is str else values, dtype=kind)
