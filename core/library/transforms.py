"""Tensors from components, and filters."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..arrays import Array
from ..data.record_items import as_attrs
from ..data.tensor_grid import TensorRecord
from ..errors import InputError
from ..grid import Grid
from ..options import check_number
from ..runtime.progress import Progress, Stage
from ..spectral import potential
from ..spectral.continuation import continue_field
from ..spectral.delivery import check_amplitude
from ..spectral.draped_layer import is_level
from ..tensor import frames
from ..tensor.components import FIELD, TENSOR
from .coordinates import is_xarray
from .labels import as_stack, components_of, named_arrays
from .messages import reporting
from .records import tensor_of


def build_tensor(
    delivered: Mapping[str, Any], frame: str = "NED", *, x_azimuth: float = 0.0
) -> Any:
    """Assemble a north-east-down tensor from components in a contractor's frame.

    Parameters
    ----------
    delivered : mapping of str to array or DataArray
        ``XY``, ``XZ`` and ``YZ``, and at least two of ``XX``, ``YY``, ``ZZ`` and ``UV``, which is
        (XX − YY)/2. They are in any one unit, usually Eötvös.
    frame : {"NED", "END", "ENU", "NWU"}
        The directions of x, y and z.
    x_azimuth : float
        How far those axes are turned clockwise, in degrees.

    Returns
    -------
    array or xarray.DataArray
        NN, NE, ND, EE, ED and DD along the first axis, in the unit of the inputs. A cell that lacks
        any component is NaN in all six.

    Examples
    --------
    >>> delivered = {"XX": 1, "XY": 2, "XZ": 3, "YY": 4, "YZ": 5}
    >>> build_tensor(delivered, "ENU").tolist()
    [4.0, 2.0, -5.0, 1.0, -3.0, -5.0]
    """
    with reporting(None):
        check_number("x_azimuth", x_azimuth)
        if not hasattr(delivered, "keys"):
            raise InputError("Give the components by name, as in {'XX': …, 'XY': …}.")
        parts = {name: delivered[name] for name in frames.DELIVERED_WITH_UV if name in delivered}
        units = {str(getattr(part, "attrs", {}).get("units", "")) for part in parts.values()} - {""}
        if len(units) > 1:
            raise InputError(f"The components are in {', '.join(sorted(units))}. Use one unit.")
        # UV alone has a name that the library would convert.
        data = named_arrays("delivered", {name.lower(): part for name, part in parts.items()})
        tensor = frames.build_tensor(
            dict(zip(parts, data.arrays.values())), frame, x_azimuth=x_azimuth
        )
        if data.template is None:
            return tensor
        stack = data.stacked(tensor, TENSOR).drop_vars("unit")
        return stack.assign_attrs(units=units.pop() if units else "E")


def derive_field(
    measured: Any, grid: Grid | None = None, *, drape: Any = None, progress: Progress | None = None
) -> Any:
    """The whole tensor and gD from some of their components, as their best fit by one potential.

    Parameters
    ----------
    measured : mapping of str to array, Gridded or xarray
        Any of ``NN`` … ``DD`` and ``UV`` in Eötvös and ``gD`` in mGal, with NaN for holes. They
        must include DD, or gD, or a pair such as NE with UV.
    grid : Grid, optional
        Where the cells lie. Labelled data need none.
    drape : array, Surface, Gridded or xarray.DataArray, optional
        The sensor's elevation in metres. By default the data's own, or else they are level.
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
    with reporting(progress) as messages:
        data = components_of("measured", measured)
        if isinstance(measured, dict) and len(measured) > len(data.arrays):
            potential.check_derivable(list(measured))
        own = tensor_of(data, grid, messages, drape=drape)
        cells = own.grid
        gradients = {name: values for name, values in data.arrays.items() if name != "gD"}
        if gradients:
            check_amplitude(gradients, messages)
        heights = own.drape_elevations(messages)
        field = potential.derive_field(data.arrays, cells, drape=heights, progress=messages)
        level = own.record.elevation if heights is None else None
        record = TensorRecord(own.record.measured or tuple(data.arrays), "", level)
        attrs = as_attrs(record, crs=data.attrs.get("crs"))
        if grid is not None and data.template is None:
            return field
        found = data.named({**dict(zip(FIELD, field)), **_as_drape(heights)}, attrs)
        return found if grid is None else as_stack(found)


def filter_tensor(
    tensor: Any,
    grid: Grid | None = None,
    *,
    denoise: bool = False,
    upward: float = 0.0,
    low_pass: float | None = None,
    high_pass: float | None = None,
    progress: Progress | None = None,
) -> Any:
    """Reduce a tensor's noise, continue it upwards, or keep a band of its wavelengths.

    Parameters
    ----------
    tensor : array, Gridded or xarray
        ``NN`` … ``DD`` in Eötvös, with NaN for holes. It is level, unless it comes with a drape.
    grid : Grid, optional
        Where the cells lie. Labelled data need none.
    denoise : bool
        Whether to keep only what one potential can explain.
    upward : float
        How far to continue the field up, in metres.
    low_pass, high_pass : float, optional
        The wavelengths in metres whose amplitude is halved. The first removes shorter waves, and
        the second longer ones.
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
    """
    with reporting(progress) as messages:
        for name, length in (("upward", upward), ("low_pass", low_pass), ("high_pass", high_pass)):
            check_number(name, length or 0.0)
        potential.check_filters(upward, low_pass, high_pass)
        data = components_of("tensor", tensor)
        own = tensor_of(data, grid, messages, drape=None)
        cells, values = own.grid, own.values
        drape, filtered, stage = own.drape_elevations(messages), values, messages
        draped = drape is not None and not is_level(drape, cells) and bool(denoise or upward)
        if draped:
            first, stage = Stage(messages, 0.0, 0.8), Stage(messages, 0.8, 1.0)
            filtered = continue_field(
                values, cells, drape, drape + upward, denoise=denoise, progress=first
            )
        filtered = potential.filter_tensor(
            filtered,
            cells,
            denoise=denoise and not draped,
            upward=0.0 if draped else upward,
            low_pass=low_pass,
            high_pass=high_pass,
            progress=stage,
        )
        if data.template is None and not hasattr(tensor, "keys"):
            return filtered
        error = own.own_error()
        error = (error.denoised() if denoise else error).filtered(
            lambda wavenumber: potential.filter_gain(wavenumber, upward, low_pass, high_pass)
        )
        level = None if own.record.elevation is None else own.record.elevation + upward
        record = own.record.after(elevation=level, error=error)
        attrs = as_attrs(record, crs=data.attrs.get("crs"))
        lifted = _as_drape(None if drape is None else drape + upward)
        found = data.named({**dict(zip(TENSOR, filtered)), **lifted}, attrs)
        return as_stack(found) if is_xarray(tensor, "DataArray") else found


def _as_drape(heights: Array) -> dict[str, Array]:
    return {} if heights is None else {"drape": np.array(heights)}
