"""From line data to a tensor."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ..data.record_items import as_attrs
from ..runtime.progress import Progress
from ..workflows.gridding import GriddingOptions, grid_survey
from .arguments import as_bounds
from .coordinates import is_xarray
from .gridded import Gridded
from .messages import reporting
from .tables import rows_of


def grid_lines(
    lines: Any,
    *,
    cell_size: float | None = None,
    elevation: float | None = None,
    extent: Sequence[float] | None = None,
    smoothing: float | None = None,
    level: bool = False,
    frame: str | None = None,
    x_azimuth: float = 0.0,
    containing: str = "",
    elevation_field: str = "",
    line_field: str = "",
    progress: Progress | None = None,
) -> Any:
    """Grid draped lines of any components into the whole tensor and gD, at one elevation.

    One layer of equivalent sources fits all the components together. The lines' noise is measured,
    and gives each cell's error.

    Parameters
    ----------
    lines : table
        What `read_lines` returns, a pandas DataFrame or a Dataset of points. Positions are in
        metres. Components are in Eötvös, and are recognised by names such as ``Tzz`` or ``A_NE``.
    cell_size : float, optional
        In metres; by default about a quarter of the line spacing.
    elevation : float, optional
        The grid's, in metres; by default the sensor's median, or the top of a rugged drape.
    extent : (west, south, east, north), optional
        In metres; by default that of the lines.
    smoothing : float, optional
        The wavelength in metres under which waves are damped; by default chosen on left-out lines.
    level : bool
        Whether to fit an offset for each line, which removes stripes.
    frame : {None, "NED", "END", "ENU", "NWU"}
        The directions of the data's x, y and z. By default they are found from the data.
    x_azimuth : float
        How far those axes are turned clockwise from grid north, in degrees.
    containing : str, optional
        Words of the columns' names, such as ``"_slv"``, to pick one of several sets.
    elevation_field, line_field : str, optional
        The columns of the sensor's elevation in metres and of the line, if their names do not tell.
    progress : Progress, optional

    Returns
    -------
    Gridded or xarray.Dataset
        ``NN`` … ``DD`` and ``error``, the standard error of DD, in Eötvös; and ``gD`` in mGal, with
        a mean of zero. Its ``attrs`` keep the elevation, the error and the track for later steps.

    Examples
    --------
    >>> tensor = grid_lines(lines, cell_size=100)
    >>> tensor.attrs["measured"], tensor.attrs["elevation"]
    ('NE,UV', 80.0)
    >>> print(f"{np.nanmax(tensor['DD']):.0f} E, to {np.nanmedian(tensor['error']):.1f} E")
    58 E, to 1.3 E
    """
    with reporting(progress) as messages:
        options = GriddingOptions(
            containing=containing,
            elevation_field=elevation_field,
            line_field=line_field,
            frame=frame,
            x_azimuth=x_azimuth,
            cell_size=cell_size,
            elevation=elevation,
            extent=as_bounds(extent),
            smoothing=smoothing,
            level=level,
        )
        rows = rows_of("lines", lines, messages)
        tensor, found = grid_survey(rows.as_points(), options, 1.0, messages)
        attrs = as_attrs(
            tensor.record,
            crs=rows.crs,
            frame=found.frame,
            line_spacing=found.line_spacing,
            left_out_error=found.error,
        )
        gridded = Gridded({**tensor.components, "error": found.dd_error}, tensor.grid, attrs=attrs)
        return gridded.to_xarray() if is_xarray(lines) else gridded
