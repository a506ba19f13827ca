"""The field of a layered density model at any stations, by the quickest route that is right."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..mesh.mesh import Mesh
from ..mesh.placing import in_rock, level_cells
from ..operator.operator import Operator
from ..runtime.machine import require_memory
from ..runtime.progress import SILENT, Progress, Stage
from ..survey.survey import Survey
from ..tensor.components import FIELD
from .columns import Columns, columns_field
from .fourier import FourierVolume

METHODS = ("prisms", "fourier")

# The convolution may cover this many times the cells of the model and its stations.
_MOST_PADDING = 4


def model_field(
    east: Array,
    north: Array,
    elevation: Array,
    density: Array,
    mesh: Mesh,
    *,
    method: str = "prisms",
    progress: Progress = SILENT,
) -> Array:
    """NN, NE, ND, EE, ED, DD (Eötvös) and gD (mGal) of a layered model, with shape ``(7, ...)``.

    ``density`` is ``(layers, rows, columns)`` in kg/m³; NaN counts as zero, and is
    air at the top of a column. Stations are in metres
    and may lie anywhere. With ``method="prisms"`` each value fills its prism. With ``"fourier"``
    stations inside the model see a smooth density through those values. Outside it the prisms
    are always summed, because a Fourier series would ring at the model's faces.
    """
    if method not in METHODS:
        raise InputError(f"“{method}” is not a method. Choose from {', '.join(METHODS)}.")
    density, mesh = _without_holes(density, mesh, progress)
    east, north, elevation = np.broadcast_arrays(east, north, np.asarray(elevation, dtype=float))
    survey = Survey.at(east, north, elevation).select(FIELD)
    inside = in_rock(survey, mesh).reshape(east.shape)
    if inside.any():
        progress.info(
            f"{np.count_nonzero(inside):,} stations are inside the model, where the trace is −4πGρ."
        )
    smooth = inside & (method == "fourier")
    summed = np.isfinite(east + north + elevation) & ~smooth
    field = np.full((7, *east.shape), np.nan)
    split = float(smooth.any()) / (1 + summed.any())
    if smooth.any():
        field[:, smooth] = FourierVolume(density, mesh).at_stations(
            east[smooth], north[smooth], elevation[smooth], Stage(progress, 0.0, split)
        )
    if summed.any():
        if method == "fourier":
            progress.info(
                f"{np.count_nonzero(summed):,} stations are outside the model, where a Fourier "
                "series would ring. They get the sum of the prisms."
            )
        stations = survey.take(summed.ravel())
        field[:, summed] = _sum_prisms(stations, density, mesh, Stage(progress, split, 1.0))
    return field


def volume_component(
    density: Array, mesh: Mesh, component: str, progress: Progress = SILENT
) -> Array:
    """One component at the centre of every prism, by the 3-D Fourier kernel."""
    density, mesh = _without_holes(density, mesh, SILENT)
    return np.where(mesh.rock, FourierVolume(density, mesh).at_centres(component, progress), np.nan)


def _without_holes(density: Array, mesh: Mesh, progress: Progress) -> tuple[Array, Mesh]:
    """The density with zeros for its holes, and the mesh under the ground that they show."""
    if np.shape(density) != mesh.shape:
        raise InputError(f"The density has shape {np.shape(density)}; its mesh has {mesh.shape}.")
    holes = ~(np.isfinite(density) & mesh.rock)
    if not holes.any():
        return np.asarray(density, dtype=float), mesh
    progress.info(
        f"{np.count_nonzero(holes):,} prisms are air or nodata, and count as zero density."
    )
    return np.where(holes, 0.0, np.asarray(density, dtype=float)), mesh.under_air(holes)


def _sum_prisms(survey: Survey, density: Array, mesh: Mesh, progress: Progress) -> Array:
    """Off the columns' centres one product by multipoles is closer than the operator's."""
    cells = level_cells(survey, mesh)
    if cells is not None:
        first = np.minimum(cells.min(axis=1), 0)
        last = np.maximum(cells.max(axis=1) + 1, mesh.grid.shape)
    if cells is None or np.prod(last - first, dtype=float) > _MOST_PADDING * (
        mesh.grid.size + survey.size
    ):
        return columns_field(_columns(density, mesh), *survey.positions, progress)
    window = [slice(int(start), int(stop)) for start, stop in zip(first, last)]
    wider = Mesh(mesh.grid.window(*window), mesh.top, mesh.thicknesses)
    if wider.shape != mesh.shape:
        require_memory(8 * wider.size, "The model, widened to the stations", "Use fewer stations.")
        margins = [(-part.start, part.stop - n) for part, n in zip(window, mesh.grid.shape)]
        density = np.pad(density, [(0, 0), *margins])
    return Operator(survey, wider, keep=False).forward(density, progress)


def _columns(density: Array, mesh: Mesh) -> Columns:
    jumps = np.diff(density, axis=0, prepend=0.0, append=0.0)
    levels = (mesh.top - mesh.edge_depths)[:, None, None]
    return Columns(mesh.grid, np.broadcast_to(levels, jumps.shape), jumps)
