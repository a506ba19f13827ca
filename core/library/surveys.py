"""From a call's tables and grids to what the workflows on density take, and back to a model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..data.tensor_grid import TensorGrid
from ..errors import InputError
from ..grid import Grid
from ..mesh.mesh import Mesh
from ..mesh.surface import Surface
from ..options import check_number
from ..runtime.progress import Progress
from ..workflows.inputs import MeshOptions, Site, SurfaceReader, SurveyInput, SurveyOptions
from ..workflows.layout import SurveyLayout
from .arguments import as_components
from .coordinates import is_xarray, same_cells
from .crs import crs_of
from .forward import check_mesh
from .gridded import Gridded
from .labels import Labelled, components_of, surface_of
from .records import tensor_of
from .tables import is_table, rows_of


@dataclass(frozen=True, eq=False)
class CallSurveys:
    """A workflow's arguments, and the form in which its model is given back."""

    surveys: list[SurveyInput]
    site: Site
    #: The first survey as it was passed; and if it is a grid, its labels and its cells.
    first: Any
    labels: Labelled | None = None
    cells: Grid | None = None

    def model(self, layout: SurveyLayout, arrays: Mapping[str, Any], **facts: Any) -> Any:
        """The result, with its ground and what was used."""
        mesh, attrs = layout.mesh, {"components": ",".join(layout.survey.components), **facts}
        if mesh.ground is not None:
            arrays = {**arrays, "ground": mesh.ground.extended(*mesh.grid.centres())}
        own = crs_of(self.first)
        crs = self.labels.attrs.get("crs") if self.labels else own and own.text
        attrs.update({"crs": crs} if crs else {})
        if self.labels is None or self.cells is None:
            model = Gridded(arrays, mesh.grid, mesh, attrs)
            return model.to_xarray() if is_xarray(self.first) else model
        return self.labels.layered(Gridded(arrays, mesh.grid, mesh, attrs), self.cells)


def read_surveys(
    data: Any,
    grid: Grid | None,
    options: MeshOptions,
    progress: Progress,
    *,
    dem: Any,
    mesh: Mesh | None,
    known: Any,
    **each: Any,
) -> CallSurveys:
    """``data`` is one survey or a list. Any of ``each`` may then be a list as long."""
    several = isinstance(data, (list, tuple)) and all(map(_is_survey, data))
    given, surveys = data if several else [data], []
    first: tuple[Labelled | None, Grid | None] = None, None
    if not given:
        raise InputError("`data` is empty. Give at least one survey.")
    for index, one in enumerate(given):
        name = f"data[{index}]" if several else "data"
        own = {k: _item(k, v, index, len(given)) if several else v for k, v in each.items()}
        drape = own.pop("drape")
        if not isinstance(one, TensorGrid) and is_table(one):
            if drape is not None:
                raise InputError("`drape` is for grids. Give lines their elevations as a column.")
            surveys.append(SurveyInput(rows_of(name, one, progress).as_points(), _options(**own)))
            continue
        labels = None if isinstance(one, TensorGrid) else components_of(name, one)
        unknown = dem is None and mesh is None and options.top is None
        wanted = dict.fromkeys(["drape"] * (drape is None) + ["ground"] * unknown)
        tensor = tensor_of(labels, grid, progress, **wanted) if labels else one
        sensor = reader_of(surface_of("drape", drape, tensor.grid, progress))
        surveys.append(SurveyInput(tensor, _options(**own), sensor))
        first = first if index else (labels, tensor.grid)
    samples = None if known is None else rows_of("known", known, progress).as_points()
    ground = reader_of(surface_of("dem", dem, first[1], progress))
    site = Site(ground, _mesh_under(mesh, first[1], options, dem), samples)
    return CallSurveys(surveys, site, given[0], *first)


def reader_of(surface: Surface | None) -> SurfaceReader | None:
    return None if surface is None else lambda _bounds: surface


def _is_survey(value: Any) -> bool:
    """Unlike a component, of which a plain tensor may also be a list."""
    return hasattr(value, "keys") or is_xarray(value) or np.ndim(value) == 3 or is_table(value)


def _item(name: str, value: Any, index: int, count: int) -> Any:
    """A list of components is one value for all, unless it has a text for each survey."""
    if not isinstance(value, (list, tuple)) or (name == "components" and len(value) != count):
        return value
    if len(value) != count:
        raise InputError(f"`{name}` has {len(value)} items for {count} surveys. Give one for each.")
    return value[index]


def _options(components: str | Sequence[str] | None, noise: Any, **others: Any) -> SurveyOptions:
    names = as_components(components)
    if not isinstance(noise, Mapping):
        return SurveyOptions(components=names, noise=noise, **others)
    for name, size in noise.items():
        check_number(f"noise[{name!r}]", size)
    # Each component's own noise is its ratio to 1 E.
    return SurveyOptions(components=names, noise=1.0, noise_ratios=noise, **others)


def _mesh_under(
    mesh: Mesh | None, cells: Grid | None, options: MeshOptions, dem: Any
) -> Mesh | None:
    if mesh is None:
        return None
    check_mesh(mesh)
    settled = {name: getattr(options, name) for name in ("extent", "cell_size", "thickness", "top")}
    if clash := [
        f"`{name}`" for name, value in {**settled, "dem": dem}.items() if value is not None
    ]:
        raise InputError(f"`mesh` already settles {', '.join(clash)}. Give one or the other.")
    if cells is not None and not same_cells(mesh.grid, cells):
        raise InputError(
            "The columns of `mesh` are not the cells of `data`. Lay it on their grid, or give "
            "`extent` and `cell_size` in its place."
        )
    return mesh if cells is None else replace(mesh, grid=cells)
