"""Density contacts as lines."""

from __future__ import annotations

from typing import Any

from ..grid import Grid
from ..interpret.edges import EDGE_SIGNIFICANCE
from ..runtime.progress import Progress
from ..workflows import edges
from ..workflows.edges import EDGE_FIELDS, EdgeOptions
from .labels import components_of
from .messages import reporting
from .records import table_like, whole_tensor_of


def trace_edges(
    tensor: Any,
    grid: Grid | None = None,
    *,
    attribute: str = "gradient",
    threshold: float | None = None,
    minimum_length: float | None = None,
    minimum_significance: float = EDGE_SIGNIFICANCE,
    noise: float | None = None,
    smoothing: float | None = None,
    progress: Progress | None = None,
) -> Any:
    """Trace density contacts along the ridges of an edge attribute, to a fraction of a cell.

    Parameters
    ----------
    tensor : array, Gridded or xarray
        ``NN`` … ``DD`` in Eötvös, with NaN for holes.
    grid : Grid, optional
        Where the cells lie. Labelled data need none.
    attribute : {"gradient", "magnitude", "differential"}
        The horizontal gradient of gD, √(ND² + ED²), peaks over steep contacts. The magnitude peaks
        along the middle of narrow bodies, and the differential curvature beside a contact.
    threshold : float, optional
        What a ridge must reach somewhere, in Eötvös; by default well above the noise and clutter.
    minimum_length : float, optional
        Shorter ridges are left out, in metres; by default eight cells.
    minimum_significance : float
        How many standard errors a ridge must reach.
    noise : float, optional
        The standard error of DD in Eötvös; by default as recorded, or estimated from the spectrum.
    smoothing : float, optional
        The standard deviation of a Gaussian blur, in metres; by default as the noise demands.
    progress : Progress, optional

    Returns
    -------
    dict of str to array, or xarray.Dataset
        A row for each vertex, in order along its line: ``easting``, ``northing``, and the number
        of its ``edge``, from 1. The other columns describe that edge: its mean ``strength`` in
        Eötvös, its ``strike`` and the azimuth of its ``dense_side`` in degrees, its ``length`` in
        metres, and its ``significance`` in standard errors. Ridges are cut at bends, and the
        pieces of one share a ``chain``.

    Examples
    --------
    The western side of a long, dense block lies along easting 2,000:

    >>> grid = Grid.covering((0, 0, 4000, 4000), cell_size=100)
    >>> block = (2000, 9e4, -9e4, 9e4, -600, -100)
    >>> found = trace_edges(prism_field(*grid.centres(), 80, block, 300), grid)
    >>> print(f"{found['easting'].mean():.0f} m, denser towards {found['dense_side'][0]:03.0f}°")
    2000 m, denser towards 090°
    """
    with reporting(progress) as messages:
        options = EdgeOptions(
            attribute, threshold, minimum_length, minimum_significance, noise, smoothing
        )
        data = components_of("tensor", tensor)
        found = edges.trace_edges(whole_tensor_of(data, grid, messages), options, messages)
        rows = []
        for count, edge in enumerate(found, 1):
            facts = [getattr(edge, name) for name in EDGE_FIELDS]
            rows += [[*vertex, count, *facts] for vertex in edge.path.tolist()]
        return table_like(data, "vertex", {"edge": int, **EDGE_FIELDS}, rows)
