"""The variance that a survey leaves, whether it has been flown or is only planned."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from ..grid import Grid
from ..kriging.covariance.model import Covariance
from ..runtime.progress import Progress
from ..workflows import cokriging
from ..workflows.cells import planned_grid
from ..workflows.inputs import USUAL_HEIGHT, Site, SurveyOptions
from .arguments import as_bounds
from .messages import reporting
from .models import facts_of, prior_of
from .surveys import read_surveys


def survey_variance(
    data: Any = None,
    grid: Grid | None = None,
    *,
    line_spacing: float | None = None,
    line_azimuth: float = 0.0,
    covariance: Covariance | None = None,
    method: str = "automatic",
    components: str | Sequence[str] | None = None,
    noise: float | Mapping[str, float] | None = None,
    noise_length: float | None = None,
    dem: Any = None,
    drape: Any = None,
    height: float = USUAL_HEIGHT,
    extent: Sequence[float] | None = None,
    cell_size: float | None = None,
    layers: int = 20,
    thickness: float | None = None,
    growth: float = 1.0,
    top: float | None = None,
    closed: bool = False,
    known: Any = None,
    known_error: float = 10.0,
    elevation_field: str = "",
    line_field: str = "",
    progress: Progress | None = None,
) -> Any:
    """The variance of each prism's density after a survey of any layout. It needs no readings.

    Parameters
    ----------
    data : table, array, Gridded or xarray, or a list of them, optional
        Stations as for `cokrige`. With none, a survey is planned over ``extent``.
    grid : Grid, optional
        Where the cells of a plain array lie.
    line_spacing : float, optional
        Plans straight lines this many metres apart, over the extent or over gridded data.
    line_azimuth : float
        Their direction, in degrees clockwise from grid north.
    covariance : Covariance, optional
        By default it is spherical, with a sill of 10,000 (kg/m³)².
    method
        As for `cokrige`.
    components : str or list of str, optional
        Such as ``"NE,UV"``; by default those that a grid records, or else DD.
    noise : float or mapping of str to float, optional
        As for `invert_density`, and by default 5 E. Planned lines have a sample every cell.
    noise_length, dem, drape, height, extent, cell_size, layers, thickness, growth, top, closed
        As for `invert_density`.
    known, known_error
        As for `invert_density`. Only the places of the samples matter.
    elevation_field, line_field
        As for `grid_lines`.
    progress : Progress, optional

    Returns
    -------
    Gridded or xarray.Dataset
        ``variance`` in (kg/m³)², with NaN for air, and ``attrs`` as from `cokrige`.

    Examples
    --------
    Closer lines leave less unknown near the surface:

    >>> plan = {"extent": (0, 0, 2000, 2000), "cell_size": 100, "layers": 4, "components": "NE,UV"}
    >>> wide, close = (survey_variance(line_spacing=s, **plan)["variance"] for s in (400, 100))
    >>> bool(close[0].mean() < 0.8 * wide[0].mean())
    True
    """
    with reporting(progress) as messages:
        options = cokriging.CokrigingOptions(
            extent=as_bounds(extent),
            cell_size=cell_size,
            layers=layers,
            thickness=thickness,
            growth=growth,
            top=top,
            height=height,
            closed=closed,
            known_error=known_error,
            method=method,
            **prior_of(covariance),
        )
        if data is None:
            data = planned_grid(options, SurveyOptions(line_spacing=line_spacing), Site())
        given = read_surveys(
            data,
            grid,
            options,
            messages,
            dem=dem,
            mesh=None,
            known=known,
            drape=drape,
            components=components,
            noise=noise,
            noise_length=noise_length,
            line_spacing=line_spacing,
            line_azimuth=line_azimuth,
            elevation_field=elevation_field,
            line_field=line_field,
        )
        found = cokriging.survey_variance(given.surveys, given.site, options, messages)
        return given.model(found.layout, {"variance": found.posterior.variance}, **facts_of(found))
