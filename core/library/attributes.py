"""What each cell of a tensor says on its own."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..arrays import Array
from ..grid import Grid
from ..runtime.progress import Progress, Stage
from ..spectral.gravity_unit import resolve_gravity_unit
from ..spectral.potential import gravity_vector
from ..tensor import evaluate
from ..tensor.frames import DELIVERED
from .labels import Labelled, components_of
from .messages import reporting
from .records import check_north, own_grid


def invariants(
    tensor: Any, keys: Iterable[str] | None = None, *, progress: Progress | None = None
) -> Any:
    """Invariants and eigenvalues of a tensor, with its trace removed.

    Parameters
    ----------
    tensor : array, Gridded or xarray
        ``NN`` … ``DD`` in Eötvös: by name, or along the first axis.
    keys : list of str, optional
        Any of ``I1`` and ``KRETSCHMANN`` (E²), ``I2`` (E³), ``RATIO`` (0 to 1), ``PHASE``
        (degrees), and ``TRACE``, ``LAMBDA1``, ``LAMBDA2``, ``LAMBDA3``, ``MAGNITUDE`` and
        ``LAMBDA_SI`` (E). By default all.
    progress : Progress, optional

    Returns
    -------
    dict, Gridded or xarray.Dataset
        Each attribute by its key, with NaN where it is undefined.

    Examples
    --------
    >>> above_a_ball = [-10.0, 0, 0, -10, 0, 20]
    >>> found = invariants(above_a_ball, ["LAMBDA1", "RATIO"])
    >>> print(f"{found['LAMBDA1']:.0f} E, ratio {found['RATIO']:.0f}")
    20 E, ratio 1
    """
    with reporting(progress) as messages:
        data, values, _ = _checked(tensor, messages)
        return data.named(evaluate.invariants(values, keys, progress=messages))


def tidal_plunge(tensor: Any, *, source: str = "excess", progress: Progress | None = None) -> Any:
    """The direction of the main tidal force, taken pointing down.

    Parameters
    ----------
    tensor : array, Gridded or xarray
        ``NN`` … ``DD`` in Eötvös: by name, or along the first axis.
    source : {"excess", "deficit"}
        The axis is λ1's for bodies denser than their host, and λ3's for lighter ones.
    progress : Progress, optional

    Returns
    -------
    dict, Gridded or xarray.Dataset
        ``PLUNGE``, and ``AZIMUTH`` clockwise from north, in degrees; NaN where undefined.

    Examples
    --------
    Seen from 300 m west of a mass that is 300 m deep:

    >>> found = tidal_plunge(point_field(-300, 0, 0, (0, 0, -300), 1e10))
    >>> print(f"{found['PLUNGE']:.0f}° towards {found['AZIMUTH']:03.0f}°")
    45° towards 090°
    """
    with reporting(progress) as messages:
        data, values, _ = _checked(tensor, messages)
        return data.named(evaluate.tidal_plunge(values, source=source, progress=messages))


def curvatures(
    tensor: Any,
    keys: Iterable[str] | None = None,
    *,
    reference: str = "normal",
    gravity: Any = None,
    progress: Progress | None = None,
) -> Any:
    """Curvatures of the equipotential surface.

    Parameters
    ----------
    tensor : array, Gridded or xarray
        ``NN`` … ``DD`` in Eötvös: by name, or along the first axis.
    keys : list of str, optional
        Any of ``MEAN``, ``DIFFERENTIAL``, ``MAXIMUM``, ``MINIMUM``, ``CURVEDNESS``,
        ``FIELD_LINE``, ``F1`` and ``F2`` (1/m), ``GAUSSIAN`` (1/m²), ``SHAPE_INDEX`` (−1 to 1),
        ``MAXIMUM_AZIMUTH`` and ``STRIKE`` (degrees), and ``LENGTH_SCALE`` (m), which needs
        gravity. By default all that can be had.
    reference : {"normal", "gD", "equipotential"}
        The gravity to divide by: 9.80665 m/s², the anomaly gD, or the anomaly's whole vector.
    gravity : array or xarray.DataArray, optional
        In mGal: gD shaped like one component, or gN, gE and gD stacked. Off a grid, the last
        reference needs all three. By default it is the tensor's own gD, if it has one.
    progress : Progress, optional

    Returns
    -------
    dict, Gridded or xarray.Dataset
        Each attribute by its key, with NaN where it is undefined.

    Examples
    --------
    Above a point mass the surface is a dome, and gD/DD is half the depth:

    >>> found = curvatures(point_field(0, 0, 0, (0, 0, -300), 1e10))
    >>> print(f"{found['SHAPE_INDEX']:.0f}, {found['LENGTH_SCALE']:.0f} m")
    1, 150 m
    """
    with reporting(progress, gravity_unit="`gD.attrs['units']`") as messages:
        data, values, grid = _checked(tensor, messages)
        own = data.arrays.get("gD") if gravity is None else data.beside("gD", gravity)
        keys = keys if keys is None or isinstance(keys, str) else list(keys)
        used = reference != "normal" or not keys or "LENGTH_SCALE" in keys
        if used and grid is not None and np.shape(own) == grid.shape:
            resolve_gravity_unit(own, values, grid, 1.0, messages)
            if reference == "equipotential":
                own = gravity_vector(own, grid, progress=Stage(messages, 0.0, 0.5))
        found = evaluate.curvatures(
            values, keys, reference=reference, gravity=own, progress=messages
        )
        return data.named(found)


def _checked(tensor: Any, progress: Progress) -> tuple[Labelled, Array, Grid | None]:
    """The labels, the six components, and any grid, from which their axes must not be turned."""
    data = components_of("tensor", tensor)
    values, grid = data.tensor(), own_grid(data, progress)
    if grid is not None:
        check_north(dict(zip(DELIVERED, values)), grid, data.name, progress, delivered=False)
    return data, values, grid
