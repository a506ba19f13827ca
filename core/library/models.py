"""Density from a survey as it was flown."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from ..grid import Grid
from ..inversion import density as inversions
from ..inversion.model_space import DEPTH_EXPONENT
from ..kriging.covariance.model import Covariance
from ..kriging.posterior import exceedance
from ..mesh.mesh import Mesh
from ..runtime.progress import Progress
from ..workflows.cokriging import CokrigedSurvey, CokrigingOptions, cokrige_surveys
from ..workflows.inputs import USUAL_HEIGHT
from ..workflows.inversion import InversionOptions, invert_surveys
from .arguments import as_bounds, check_type
from .geology import geology_input
from .messages import reporting
from .surveys import read_surveys


def invert_density(
    data: Any,
    grid: Grid | None = None,
    *,
    style: str = "smooth",
    minimum: float | None = None,
    maximum: float | None = None,
    depth_exponent: float = DEPTH_EXPONENT,
    iterations: int = inversions.ITERATIONS,
    detrend: str = "none",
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
    mesh: Mesh | None = None,
    closed: bool = False,
    known: Any = None,
    known_error: float = 10.0,
    known_background: float = 0.0,
    geology: Any = None,
    geology_levels: str | None = None,
    cover: Any = None,
    reference: Any = None,
    frame: str | None = None,
    x_azimuth: float = 0.0,
    containing: str = "",
    elevation_field: str = "",
    line_field: str = "",
    progress: Progress | None = None,
) -> Any:
    """Find a smooth or a compact density contrast that explains a survey to its noise.

    Parameters
    ----------
    data : table, array, Gridded or xarray, or a list of them
        Lines or stations as for `grid_lines`, or gridded components, in Eötvös and gD in mGal.
        Correct them for the terrain first. Several surveys each keep their own noise and trend, and
        the mesh lies under the first. Whatever describes a survey may then be a list too.
    grid : Grid, optional
        Where the cells of a plain array lie.
    style : {"smooth", "compact"}
        A cloud, or bodies with edges. The compact style does best with both bounds.
    minimum, maximum : float, optional
        Bounds on the contrast, in kg/m³.
    depth_exponent : float
        From 0 to 6. Higher values move the model down.
    iterations : int
        The most that the search may take.
    detrend : {"none", "mean", "plane"}
        What to fit to each component besides the model's field.
    components : str or list of str, optional
        Such as ``"NE,UV"``; by default those that were measured, or else DD.
    noise : float or mapping of str to float, optional
        The standard deviation of one sample of DD in Eötvös, from which the others are scaled, or
        of each component. By default it is measured from the data.
    noise_length : float, optional
        The metres of line that hold one independent reading; by default measured with the noise.
    dem : Surface, Gridded or xarray.DataArray, optional
        The ground's elevation in metres, in the survey's CRS. By default it is the data's own,
        such as a column named Terrain, or lies ``height`` below the sensor.
    drape : array, Surface, Gridded or xarray.DataArray, optional
        The sensor's elevation over gridded data, in metres; by default their own.
    height : float
        Of the sensor above the ground, in metres, unless the elevations of both are known.
    extent : (west, south, east, north), optional
        The part of the survey to use, in metres.
    cell_size : float, optional
        The width of the prisms in metres; by default the grid's, or half the line spacing.
    layers : int
        The number of layers.
    thickness : float, optional
        Of a layer, in metres. By default the mesh reaches down a fifth of the survey's width.
    growth : float
        Below the lowest ground, each layer is this many times as thick as the one above.
    top : float, optional
        The elevation of the mesh's top in metres; by default the highest ground.
    mesh : Mesh, optional
        In place of ``dem`` and the six arguments above. Under a grid, it has the grid's cells.
    closed : bool
        Whether nothing exists beside the mesh. By default the ground continues.
    known : table, optional
        Measured contrasts: ``easting``, ``northing``, ``elevation`` (m) and ``density`` (kg/m³).
    known_error : float
        Their standard deviation as a measure of a whole prism, in kg/m³.
    known_background : float
        Subtracted from them, in kg/m³, if they are whole densities.
    geology : list of mapping, or GeoDataFrame, optional
        Mapped units. Each has a ``geometry``, which is an outline of eastings and northings in
        metres or a Shapely or GeoJSON polygon; a ``minimum`` or ``maximum`` contrast in kg/m³; and
        optionally the ``top`` and ``bottom`` between which those hold.
    geology_levels : {None, "elevations", "depths"}
        What those tops and bottoms are. By default they are depths if every top is the smaller.
    cover : Surface, Gridded or xarray.DataArray, optional
        The elevation of the base of cover, in metres. There is no contrast above it.
    reference : Gridded or xarray, optional
        A model on any mesh, from which the result departs only as far as the data ask.
    frame, x_azimuth, containing, elevation_field, line_field
        As for `grid_lines`.
    progress : Progress, optional

    Returns
    -------
    Gridded or xarray.Dataset
        ``density`` in kg/m³, with NaN for air, and any ``ground`` in metres. Among its ``attrs``,
        ``misfit`` is the RMS residual over the noise.

    Examples
    --------
    The cube under these lines has 1,000 kg/m³, and is centred at elevation −300 m:

    >>> model = invert_density(lines, style="compact", minimum=0, maximum=1000, thickness=50)
    >>> body = model.to_xarray().density > 500
    >>> round(float(body.elevation.weighted(body.sum(["northing", "easting"])).mean()), -2)
    -300.0
    """
    with reporting(progress) as messages:
        options = InversionOptions(
            extent=as_bounds(extent),
            cell_size=cell_size,
            layers=layers,
            thickness=thickness,
            growth=growth,
            top=top,
            height=height,
            closed=closed,
            known_field="density",
            known_error=known_error,
            known_background=known_background,
            detrend=detrend,
            style=style,
            minimum=minimum,
            maximum=maximum,
            depth_exponent=depth_exponent,
            iterations=iterations,
            geology_levels=geology_levels,
        )
        given = read_surveys(
            data,
            grid,
            options,
            messages,
            dem=dem,
            mesh=mesh,
            known=known,
            drape=drape,
            components=components,
            noise=noise,
            noise_length=noise_length,
            frame=frame,
            x_azimuth=x_azimuth,
            containing=containing,
            elevation_field=elevation_field,
            line_field=line_field,
        )
        mapped = geology_input(geology, cover, reference, given.cells, messages)
        found = invert_surveys(given.surveys, given.site, mapped, options, messages)
        inversion = found.inversion
        facts = {"misfit": float(inversion.history[-1]), "iterations": inversion.iterations}
        return given.model(found.layout, {"density": inversion.density}, **facts)


def cokrige(
    data: Any,
    grid: Grid | None = None,
    *,
    covariance: Covariance | None = None,
    fit: bool = False,
    threshold: float | None = None,
    method: str = "automatic",
    line_spacing: float | None = None,
    detrend: str = "mean",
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
    mesh: Mesh | None = None,
    closed: bool = False,
    known: Any = None,
    known_error: float = 10.0,
    known_background: float = 0.0,
    frame: str | None = None,
    x_azimuth: float = 0.0,
    containing: str = "",
    elevation_field: str = "",
    line_field: str = "",
    progress: Progress | None = None,
) -> Any:
    """The most likely density contrast under a survey, and the variance of every prism.

    Lines are better than a grid: their noise is measured, and the variance shows where they lie.

    Parameters
    ----------
    data : table, array, Gridded or xarray, or a list of them
        Lines or stations as for `grid_lines`, or gridded components, in Eötvös and gD in mGal.
        Correct them for the terrain first. Several surveys each keep their own noise and trend, and
        the mesh lies under the first. Whatever describes a survey may then be a list too.
    grid : Grid, optional
        Where the cells of a plain array lie.
    covariance : Covariance, optional
        How alike densities are beforehand. By default it is spherical, with a range near the
        mesh's depth and a sill that matches the spread of the data.
    fit : bool
        Whether to fit the covariance to the data, starting from that one.
    threshold : float, optional
        A contrast in kg/m³, for the chance that each prism lies beyond it, away from zero.
    method : {"automatic", "exact", "fast"}
        The fast one suits whole surveys. Its variance is approximate.
    line_spacing : float, optional
        Of the lines behind a contractor's grid, in metres. It sets how far the grid's noise is
        shared, which by default its spectrum shows.
    detrend : {"none", "mean", "plane"}
        What to take off each component first.
    components, noise, noise_length, dem, drape, height, extent, cell_size, layers, thickness
        As for `invert_density`.
    growth, top, mesh, closed, known, known_error, known_background
        As for `invert_density`.
    frame, x_azimuth, containing, elevation_field, line_field
        As for `grid_lines`.
    progress : Progress, optional

    Returns
    -------
    Gridded or xarray.Dataset
        ``density`` in kg/m³, ``variance`` in (kg/m³)² and any ``probability``, with NaN for air;
        and any ``ground`` in metres. Its ``attrs`` give the covariance with its ``sill``, the
        ``noise``, the ``misfit`` over that noise, and the ``variance_error`` over the sill.

    Examples
    --------
    The data say much of the top layer, and little of the last:

    >>> model = cokrige(lines, cell_size=200, layers=6, threshold=100)
    >>> model
    Gridded(density, variance, probability; 21 × 21 cells of 200 m, 6 layers)
    >>> (model["variance"][[0, -1], 10, 10] / model.attrs["sill"]).round(1).tolist()
    [0.4, 1.0]
    """
    with reporting(progress) as messages:
        options = CokrigingOptions(
            extent=as_bounds(extent),
            cell_size=cell_size,
            layers=layers,
            thickness=thickness,
            growth=growth,
            top=top,
            height=height,
            closed=closed,
            known_field="density",
            known_error=known_error,
            known_background=known_background,
            detrend=detrend,
            fit=fit,
            threshold=threshold,
            method=method,
            **prior_of(covariance),
        )
        given = read_surveys(
            data,
            grid,
            options,
            messages,
            dem=dem,
            mesh=mesh,
            known=known,
            drape=drape,
            components=components,
            noise=noise,
            noise_length=noise_length,
            frame=frame,
            x_azimuth=x_azimuth,
            containing=containing,
            elevation_field=elevation_field,
            line_field=line_field,
            line_spacing=line_spacing,
        )
        found, result = cokrige_surveys(given.surveys, given.site, options, messages)
        density, variance = found.posterior.density, found.posterior.variance
        arrays = {"density": density, "variance": variance}
        if threshold is not None:
            arrays["probability"] = exceedance(density, variance, threshold)
        return given.model(found.layout, arrays, misfit=result.misfit_ratio(), **facts_of(found))


def prior_of(covariance: Covariance | None) -> dict[str, Any]:
    if covariance is None:
        return {}
    check_type("covariance", covariance, Covariance)
    return asdict(covariance)


def facts_of(found: CokrigedSurvey) -> dict[str, Any]:
    return {
        **asdict(found.problem.covariance),
        "noise": found.problem.survey.describe_noise(),
        "method": found.posterior.method,
        "variance_error": float(found.posterior.error),
    }
