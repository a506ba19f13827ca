"""The bodies of a model, with their outlines."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..arrays import Array
from ..grid import Grid
from ..mesh.bodies import Body
from ..options import check_choice
from ..runtime.progress import Progress
from ..workflows.bodies import BODY_FIELDS, OutlineOptions, body_row, outline_model
from .layered import layered_of
from .messages import reporting


def outline_bodies(
    model: Any,
    *,
    of: str = "density",
    threshold: float | None = None,
    both_signs: bool = False,
    minimum_volume: float = 0.0,
    corners: bool = False,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Find the connected bodies of a model, each with its outline, top, volume and excess mass.

    Parameters
    ----------
    model : Gridded or xarray
        What `invert_density` or `cokrige` returns, or a layered raster opened with rioxarray.
    of : {"density", "probability"}
        Which of the model's arrays to outline. The masses always come from the density.
    threshold : float, optional
        In kg/m³, and negative for light bodies; or a probability. By default it is half the
        strongest contrast with both signs, or 0.5.
    both_signs : bool
        Whether to outline the bodies on the other side of zero too.
    minimum_volume : float
        Smaller bodies are left out, in m³.
    corners : bool
        Whether prisms are joined at their edges and corners too, and not only at their faces.
    progress : Progress, optional

    Returns
    -------
    dict of str to array
        A row for each body, from the largest down, ready for ``pandas.DataFrame``. ``top`` and
        ``bottom`` are elevations and ``depth`` is the least cover, in metres. ``volume`` is in m³,
        ``mass`` in kg, and the mean contrast ``density`` in kg/m³. ``peak`` is the strongest value,
        and ``open`` is 1 if the model cuts the body off. ``outline`` is a list of closed rings of
        eastings and northings, which run anticlockwise round the body and clockwise round holes.

    Examples
    --------
    >>> mesh = Mesh(Grid.covering((0, 0, 500, 500), 100), top=0, thicknesses=(50,) * 4)
    >>> density = np.zeros(mesh.shape)
    >>> density[1:3, 1:3, 2] = 400
    >>> bodies = outline_bodies(Gridded({"density": density}, mesh.grid, mesh))
    >>> bodies["depth"].tolist(), bodies["mass"].tolist()
    ([50.0], [800000000.0])
    >>> np.ptp(bodies["outline"][0][0], axis=0).tolist()
    [100.0, 200.0]
    """
    with reporting(progress) as messages:
        check_choice("of", of, ("density", "probability"))
        options = OutlineOptions(threshold, both_signs, minimum_volume, corners)
        mesh, density = layered_of("model", model, messages)
        chance = None if of == "density" else layered_of("model", model, messages, of)[1]
        bodies, _ = outline_model("`model`", mesh, density, chance, options, messages)
        rows = [body_row(rank, body) for rank, body in enumerate(bodies, 1)]
        table: dict[str, Any] = {
            name: np.array([row[index] for row in rows], kind)
            for index, (name, kind) in enumerate(BODY_FIELDS.items())
        }
        return {**table, "outline": [_rings(body, mesh.grid) for body in bodies]}


def _rings(body: Body, grid: Grid) -> list[Array]:
    """The sides between its columns and the others, chained with the body on their left."""
    inside = np.pad(body.prisms.any(axis=0), 1)
    onward: dict[complex, list[complex]] = {}
    # Corners are complex: the column, and the row as the imaginary part.
    for side in (1, 1j, -1, -1j):
        beyond = np.roll(inside, (-round(side.imag), -round(side.real)), (0, 1))
        for row, column in np.argwhere(inside & ~beyond).tolist():
            start = complex(column, row) + side * (1 - 1j) / 2
            onward.setdefault(start, []).append(start + side * 1j)
    rings, first = [], complex(body.box[2].start - 1, body.box[1].start - 1)
    while onward:
        path = [next(iter(onward))]
        while len(path) == 1 or path[-1] != path[0]:
            path.append(onward[path[-1]].pop())
            if not onward[path[-2]]:
                del onward[path[-2]]
        corners = np.add(path, first)
        ring = np.column_stack(grid.position(corners.imag, corners.real))
        north_up = grid.transform[1] * grid.transform[5] < grid.transform[2] * grid.transform[4]
        rings.append(ring[::-1] if north_up else ring)
    return rings
