"""From a table or a grid, and a call's arguments, to a survey over a mesh."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..data.record_items import as_attrs
from ..data.tensor_grid import TensorGrid, TensorRecord
from ..errors import InputError
from ..grid import Bounds, Grid
from ..mesh.known import KnownDensities
from ..mesh.mesh import Mesh
from ..options import check_number
from ..runtime.progress import Progress
from ..setting.grids import coarsened, stations_over
from ..setting.known import place_known
from ..setting.samples import choose_fields, columns_around, prepare_samples, source_over
from ..setting.setting import Setting, settle
from ..setting.source import Source
from ..tensor.components import TENSOR, parse_components
from .arguments import Arguments, as_bounds
from .coordinates import is_xarray, same_cells
from .forward import check_mesh
from .gridded import Gridded
from .labels import Labelled, components_of, surface_of
from .records import tensor_of
from .tables import is_table, rows_of

_OF_A_MESH = ("extent", "cell_size", "thickness", "top", "dem")


@dataclass(frozen=True, eq=False)
class Inputs:
    """A call's arguments, checked and settled."""

    request: Arguments
    setting: Setting
    known: KnownDensities | None
    #: The gridded data and their cells, whose labels the model takes.
    labelled: tuple[Labelled, Grid] | None
    as_xarray: bool

    def model(self, arrays: Mapping[str, Any], **facts: Any) -> Any:
        """The result, with its ground and what was used."""
        mesh, survey = self.setting.mesh, self.setting.survey
        arrays, attrs = dict(arrays), {"components": ",".join(survey.components), **facts}
        if mesh.ground is not None:
            arrays["ground"] = mesh.ground.extended(*mesh.grid.centres())
        if self.labelled is None:
            model = Gridded(arrays, mesh.grid, mesh, attrs)
            return model.to_xarray() if self.as_xarray else model
        data, grid = self.labelled
        attrs.update(as_attrs(TensorRecord(), crs=data.attrs.get("crs")))
        return data.layered(Gridded(arrays, mesh.grid, mesh, attrs), grid)


def read_inputs(
    data: Any, progress: Progress, arguments: dict[str, Any], *, along_lines: bool = False
) -> Inputs:
    """``arguments`` are the call's, by their own names or their dialog's keys."""
    mesh, known = arguments.pop("mesh"), arguments.pop("known")
    if mesh is not None:
        check_mesh(mesh)
        if clash := [f"`{name}`" for name in _OF_A_MESH if arguments[name] is not None]:
            raise InputError(f"`mesh` already settles {', '.join(clash)}. Give one or the other.")
        arguments.update(dem=mesh.ground, top=None if mesh.ground else mesh.top)
    arguments.update(_components(arguments["components"]), filter=arguments.pop("containing"))
    each = arguments["noise"] if isinstance(arguments["noise"], Mapping) else None
    request = Arguments(progress, **{**arguments, **_noise(each)})
    bounds, labelled = as_bounds(arguments["extent"]), None
    if is_table(data):
        if arguments["drape"] is not None:
            raise InputError("`drape` is for grids. Give lines their elevations as a column.")
        source = _points(request, data, bounds, mesh)
        dem = surface_of("dem", arguments["dem"], None, progress)
    else:
        own = components_of("data", data)
        unused = request.given("TOP") and arguments["dem"] is None
        ground = {} if unused else {"ground": arguments["dem"]}
        tensor = tensor_of(own, arguments["grid"], progress, drape=arguments["drape"], **ground)
        cells, dem = tensor.grid, tensor.record.ground
        source, labelled = _cells(request, tensor, bounds, mesh), (own, cells)
        if mesh is not None and same_cells(mesh.grid, cells):
            mesh = replace(mesh, grid=cells)
    setting = settle(request, source, dem, along_lines=along_lines, mesh=mesh)
    if each is not None:
        given = {parse_components(str(name))[0] for name in each}
        if lacking := [name for name in setting.survey.components if name not in given]:
            raise InputError(f"`noise` lacks {', '.join(lacking)}. Give each component its own.")
    samples = None if known is None else _known(request, known, setting.mesh)
    return Inputs(request, setting, samples, labelled, is_xarray(data))


def _components(components: str | Sequence[str] | None) -> dict[str, str]:
    listed = components if isinstance(components, str) else ",".join(map(str, components or ()))
    return {"components": listed}


def _noise(each: Mapping[str, float] | None) -> dict[str, Any]:
    """Each component's own noise, as the dialogs take it: in ratios to 1 E."""
    if each is None:
        return {}
    for name, size in each.items():
        check_number(f"noise[{name!r}]", size)
    return {"noise": 1.0, "noise_ratios": "; ".join(f"{k}={float(v)!r}" for k, v in each.items())}


def _points(request: Arguments, table: Any, bounds: Bounds | None, mesh: Mesh | None) -> Source:
    rows = rows_of("data", table, request.progress)
    chosen = choose_fields(request, rows.numeric, values=True)
    columns = {name: rows.numbers(name, request.progress) for name in chosen.names}
    stations = rows.stations(request, chosen.names)
    samples = prepare_samples(request, rows.name, stations, columns, chosen)
    if mesh is not None:
        return source_over(request, samples, mesh.grid)
    grid = columns_around(request, samples.survey, samples.spacing, bounds, 1.0)
    return source_over(request, samples, grid)


def _cells(
    request: Arguments, data: TensorGrid, bounds: Bounds | None, mesh: Mesh | None
) -> Source:
    grid, drape, names = data.grid, data.record.drape, list(data.components)
    bands = [values.astype(float) for values in data.components.values()]
    if mesh is not None and not same_cells(mesh.grid, grid):
        raise InputError(
            "The columns of `mesh` are not the cells of `data`. Lay it on their grid, or give "
            "`extent` and `cell_size` in its place."
        )
    if bounds is not None:
        window = grid.cells_within(bounds)
        grid, bands = grid.window(*window), [values[window] for values in bands]
    grid, bands = coarsened(request, data.name, grid, bands, values=True)
    present = np.isfinite(bands).all(axis=0)
    if not present.any():
        raise InputError("No cell of `data` has all its components. Check the extent.")
    level = data.record.elevation
    # Unlike `top`, a mesh does not carry the sensor with it.
    heights = None if mesh is None or level is None else np.full(grid.shape, level)
    if drape is not None:
        heights = drape.values if drape.grid.matches(grid) else drape.at(*grid.centres())
    survey = stations_over(request, grid, present, heights, level)
    survey = survey.with_readings(names, [values.ravel()[survey.cells] for values in bands])
    measured = data.record.measured
    if not set(TENSOR) <= set(names):
        measured = tuple(name for name in measured if name in names) or tuple(names)
    return Source(survey, grid, "", measured=measured, track=data.record.track)


def _known(request: Arguments, table: Any, mesh: Mesh) -> KnownDensities:
    rows = rows_of("known", table, request.progress)
    elevation, density = (rows.numbers(name, request.progress) for name in ("elevation", "density"))
    positions = np.stack([rows.east, rows.north, elevation])
    return place_known(request, rows.name, mesh, positions, density)
