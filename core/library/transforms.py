"""Tensors from components, and filters."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..data.record_items import as_attrs
from ..data.tensor_grid import TensorRecord
from ..errors import InputError
from ..grid import Grid
from ..runtime.progress import Progress
from ..spectral import potential
from ..spectral.agreement import WINDOW_SIDE
from ..spectral.continuation import USUAL_GAIN
from ..spectral.sampling import window_of
from ..tensor import frames
from ..tensor.components import TENSOR
from ..units import parse_unit
from ..workflows import filtering
from ..workflows.building import BuildOptions, examine_delivery
from ..workflows.deriving import DeriveOptions, derive_tensor
from .coordinates import is_xarray
from .gridded import Gridded
from .labels import as_stack, components_of, named_arrays
from .messages import reporting
from .records import check_north, labelled_like, own_grid, tensor_of, whole_tensor_of


def build_tensor(
    delivered: Mapping[str, Any],
    frame: str | None = "NED",
    *,
    x_azimuth: float = 0.0,
    grid: Grid | None = None,
    progress: Progress | None = None,
) -> Any:
    """Assemble a north-east-down tensor from components in a contractor's frame.

    The components of one potential predict each other, so on a grid a wrong frame or sign is
    warned of.

    Parameters
    ----------
    delivered : mapping of str to array or DataArray
        ``XY``, ``XZ`` and ``YZ``, and at least two of ``XX``, ``YY``, ``ZZ`` and ``UV``, which is
        (XX − YY)/2. They are in any one unit, usually Eötvös.
    frame : {"NED", "END", "ENU", "NWU", None}
        The directions of x, y and z. With ``None`` they are found from the data.
    x_azimuth : float
        How far those axes are turned clockwise, in degrees.
    grid : Grid, optional
        Where the cells lie, for those checks. Labelled data need none.
    progress : Progress, optional

    Returns
    -------
    array or xarray.DataArray
        NN, NE, ND, EE, ED and DD along the first axis, in the unit of the inputs. A cell that lacks
        any component is NaN in all six. A DataArray records which were ``measured``, if that shows.

    Examples
    --------
    >>> delivered = {"XX": 1, "XY": 2, "XZ": 3, "YY": 4, "YZ": 5}
    >>> build_tensor(delivered, "ENU").tolist()
    [4.0, 2.0, -5.0, 1.0, -3.0, -5.0]
    """
    with reporting(progress) as messages:
        options = BuildOptions(frame, x_azimuth)
        if not hasattr(delivered, "keys"):
            raise InputError("Give the components by name, as in {'XX': …, 'XY': …}.")
        parts = {name: delivered[name] for name in frames.DELIVERED_WITH_UV if name in delivered}
        units = {str(getattr(part, "attrs", {}).get("units", "")) for part in parts.values()} - {""}
        if len(units) > 1:
            raise InputError(f"The components are in {', '.join(sorted(units))}. Use one unit.")
        # UV alone has a name that the library would convert.
        data = named_arrays("delivered", {name.lower(): part for name, part in parts.items()})
        components, unit = dict(zip(parts, data.arrays.values())), units.pop() if units else "E"
        frames.check_complete(components)
        data = replace(data, source=delivered) if isinstance(delivered, Gridded) else data
        cells = own_grid(data, messages) if grid is None else data.grid(grid, messages)
        frame, measured = _examined(components, unit, cells, options, messages)
        tensor = frames.build_tensor(components, frame, x_azimuth=options.x_azimuth)
        if data.template is None:
            return tensor
        stack = data.stacked(tensor, TENSOR, as_attrs(TensorRecord(measured)))
        return stack.drop_vars("unit").assign_attrs(units=unit)


def _examined(
    components: Mapping[str, Array],
    unit: str,
    grid: Grid | None,
    options: BuildOptions,
    progress: Progress,
) -> tuple[str, tuple[str, ...]]:
    """The frame and the measured components, judged on a bounded window."""
    if grid is not None:
        if (shape := components["XY"].shape) != grid.shape:
            raise InputError(f"`delivered` has cells of shape {shape}, and its grid {grid.shape}.")
        if not options.x_azimuth:
            check_north(components, grid, "the survey", progress)
        window = window_of(components["XY"], WINDOW_SIDE)
        components, grid = {n: v[window] for n, v in components.items()}, grid.window(*window)
    ours, size = parse_unit(unit)
    in_eotvos = {name: v * (size if ours == "E" else 1.0) for name, v in components.items()}
    return examine_delivery(in_eotvos, grid, options, progress)


def derive_field(
    measured: Any,
    grid: Grid | None = None,
    *,
    drape: Any = None,
    x_azimuth: float = 0.0,
    progress: Progress | None = None,
) -> Any:
    """The whole tensor and gD from some of their components, as their best fit by one potential.

    Their signs, and the unit of gD, are checked against each other.

    Parameters
    ----------
    measured : mapping of str to array, Gridded or xarray
        Any of ``NN`` … ``DD`` and ``UV`` in Eötvös and ``gD`` in mGal, with NaN for holes. They
        must include DD, or gD, or a pair such as NE with UV.
    grid : Grid, optional
        Where the cells lie. Labelled data need none.
    drape : array, Surface, Gridded or xarray.DataArray, optional
        The sensor's elevation in metres. By default the data's own, or else they are level.
    x_azimuth : float
        How far the components' axes are turned clockwise from grid north, in degrees.
    progress : Progress, optional

    Returns
    -------
    array, Gridded or xarray
        NN, NE, ND, EE, ED and DD in Eötvös and gD in mGal, on the same surface: along the first
        axis if ``grid`` is given, and otherwise by name. Unless gD was measured, it averages zero
        around the survey's rim.

    Examples
    --------
    FALCON's two components give back the vertical gradient:

    >>> pair = {"NE": survey["NE"], "UV": (survey["NN"] - survey["EE"]) / 2}
    >>> field = derive_field(pair, survey.grid)
    >>> print(f"{field[5].max():.0f} E against {survey['DD'].max():.0f} E")
    61 E against 61 E
    """
    with reporting(progress, gravity_unit="`gD.attrs['units']`") as messages:
        options = DeriveOptions(x_azimuth)
        data = components_of("measured", measured)
        if isinstance(measured, dict) and len(measured) > len(data.arrays):
            potential.check_derivable(list(measured))
        given = tensor_of(data, grid, messages, drape=drape, ground=None)
        if not (options.x_azimuth or set(TENSOR) <= set(given.components)):
            check_north(
                frames.in_delivered_names(given.components), given.grid, "the survey", messages
            )
        field = derive_tensor(given, options, messages)
        if grid is not None and data.template is None:
            return np.stack(list(field.components.values()))
        found = labelled_like(data, field)
        return found if grid is None else as_stack(found)


def filter_tensor(
    tensor: Any,
    grid: Grid | None = None,
    *,
    denoise: bool = False,
    upward: float = 0.0,
    elevation: float | None = None,
    low_pass: float | None = None,
    high_pass: float | None = None,
    drape: Any = None,
    noise_gain: float = USUAL_GAIN,
    progress: Progress | None = None,
) -> Any:
    """Reduce a tensor's noise, continue it up or to a level, or keep a band of wavelengths.

    Parameters
    ----------
    tensor : array, Gridded or xarray
        ``NN`` … ``DD`` in Eötvös, with NaN for holes. It is level, unless it comes with a drape.
    grid : Grid, optional
        Where the cells lie. Labelled data need none.
    denoise : bool
        Whether to keep only what one potential can explain.
    upward : float
        How far to continue the field up, in metres. A drape is raised by as much.
    elevation : float, optional
        In place of that: the level to continue to, in metres. The sensor's own must be known.
        The top of the drape is safe; a lower level needs downward continuation.
    low_pass, high_pass : float, optional
        The wavelengths in metres whose amplitude is halved. The first removes shorter waves, and
        the second longer ones.
    drape : array, Surface, Gridded or xarray.DataArray, optional
        The sensor's elevation in metres; by default the tensor's own.
    noise_gain : float
        The most by which downward continuation may magnify noise, from 1.1 to 100.
    progress : Progress, optional

    Returns
    -------
    array, Gridded or xarray
        The six components in Eötvös, in the form of ``tensor``. A labelled one records its new
        elevation and what is left of its error.

    Examples
    --------
    >>> higher = filter_tensor(survey, upward=200)
    >>> print(f"{higher['DD'].max():.0f} E at {higher.attrs['elevation']:.0f} m")
    18 E at 280 m
    >>> print(f"{filter_tensor(survey, elevation=280)['DD'].max():.0f} E")
    18 E
    """
    with reporting(progress) as messages:
        options = filtering.FilterOptions(
            denoise, upward, elevation, low_pass, high_pass, noise_gain
        )
        data = components_of("tensor", tensor)
        given = whole_tensor_of(data, grid, messages, drape=drape, ground=None)
        filtered = filtering.filter_tensor(given, options, messages)
        if data.template is None and not hasattr(tensor, "keys"):
            return filtered.values
        found = labelled_like(data, filtered)
        return as_stack(found) if is_xarray(tensor, "DataArray") else found
