"""A dialog's layers, as the workflows take them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np
from qgis.core import QgsWkbTypes

from ...core.data.points import PointData
from ...core.data.tensor_grid import TensorGrid, TensorRecord
from ...core.errors import InputError
from ...core.grid import Grid
from ...core.options import Options, note_unused
from ...core.runtime.machine import require_memory
from ...core.tensor.components import FIELD, parse_components
from ...core.workflows.cells import planned_grid
from ...core.workflows.inputs import MeshOptions, Site, SurfaceReader, SurveyInput, SurveyOptions
from ..files.crs import metres_per_unit
from ..files.ground import check_scale
from ..files.raster_reader import Raster
from ..files.tensor_raster import TensorRaster, tensor_bands
from ..files.tensor_record import read_record
from ..files.vector_reader import Features
from ..job import Job
from ..model.surfaces import read_surface

_Options = TypeVar("_Options", bound=Options)
_MeshOptions = TypeVar("_MeshOptions", bound=MeshOptions)


@dataclass(frozen=True, eq=False)
class DialogSurvey(Generic[_MeshOptions]):
    """A workflow's arguments, and the CRS and the type of its raster results."""

    survey: SurveyInput
    site: Site
    options: _MeshOptions
    crs: str
    dtype: Any


def read_survey(
    job: Job, kind: type[_MeshOptions], *, values: bool, **given: Any
) -> DialogSurvey[_MeshOptions]:
    """``INPUT``, ``STATIONS`` or, where no ``values`` are needed, ``EXTENT`` alone."""
    raster, features = job.optional_raster("INPUT"), job.optional_features("STATIONS")
    if raster and features:
        raise InputError(f"Give {job.label('INPUT')} or {job.label('STATIONS')}, but not both.")
    if values and not (raster or features):
        raise InputError(
            f"There are no data. Choose a raster as {job.label('INPUT')}, or points as "
            f"{job.label('STATIONS')}."
        )
    crs, site = read_site(job, raster, features)
    options = job.options(kind, extent=job.extent("EXTENT", crs), **given)
    own = survey_options(job, SurveyOptions)
    data: PointData | TensorGrid
    if features:
        data = point_data(features, crs)
        note_unused(job.progress, "the stations are points", gravity=job.optional_raster("GRAVITY"))
    elif raster:
        data = _read_cells(job, raster, options, values)
    else:
        data = planned_grid(options, own, site)
    survey = SurveyInput(data, own, surface_reader(job, "DRAPE", crs))
    return DialogSurvey(survey, site, options, crs, raster.dtype if raster else np.float32)


def read_site(job: Job, raster: Raster | None, features: Features | None) -> tuple[str, Site]:
    """The job's CRS, which is the first there is of theirs and the extent's; and its site."""
    layer = raster or features
    crs = raster.crs if raster else (features.crs if features else "") or job.extent_crs("EXTENT")
    name = layer.name if layer else job.label("EXTENT")
    unit = 1.0
    if features or (not raster and job.given("EXTENT")):
        unit = metres_per_unit(crs, name, job.progress)

    def check(grid: Grid) -> None:
        check_scale(crs, replace(grid, unit=1.0).bounds, name, job.progress)

    known = job.optional_features("KNOWN")
    samples = point_data(known, crs) if known else None
    return crs, Site(surface_reader(job, "DEM", crs), None, samples, unit, check)


def survey_options(job: Job, kind: type[_Options], **given: Any) -> _Options:
    """``kind``, with the lists that the dialog holds as text."""
    components, fields = (
        job.text(k).strip() if job.offers(k) else "" for k in ("COMPONENTS", "FIELDS")
    )
    return job.options(
        kind,
        components=parse_components(components) if components else (),
        fields=tuple(filter(None, map(str.strip, fields.replace(";", ",").split(",")))),
        **given,
    )


def surface_reader(job: Job, key: str, crs: str) -> SurfaceReader | None:
    """Of a raster of elevations, if the dialog has one."""
    raster = job.optional_raster(key)
    return partial(read_surface, job, raster, crs) if raster else None


def point_data(features: Features, crs: str) -> PointData:
    kind = features.source.wkbType()
    if QgsWkbTypes.geometryType(kind) != QgsWkbTypes.GeometryType.PointGeometry:
        raise InputError(f"{features.name} is not a point layer. Choose one for the stations.")
    names, read = features.source.fields().names(), partial(features.points, crs)
    return PointData(features.name, names, features.numeric_fields(), read, QgsWkbTypes.hasZ(kind))


def remembered(job: Job, raster: Raster, grid: Grid) -> TensorRecord:
    """A tensor's record, without the surfaces that the dialog replaces or has no use for."""
    drape = job.offers("DRAPE") and not job.given("DRAPE")
    ground = job.offers("DEM") and not (job.given("DEM") or job.given("TOP"))
    return read_record(job, raster, grid, ["drape"] * drape + ["ground"] * ground)


def _read_cells(job: Job, raster: Raster, options: MeshOptions, values: bool) -> TensorGrid:
    """Only those within the extent. Without ``values``, one band says where the stations are."""
    tensor = TensorRaster(raster) if values or tensor_bands(raster) else None
    window = raster.grid.cells_within(options.extent) if options.extent else None
    grid = raster.grid.window(*window) if window else raster.grid
    require_memory(
        (250 if tensor else 80) * grid.size, f"Reading {raster.name}", "Give a smaller extent."
    )
    bands = list(tensor.read(window) if tensor else raster.read(window=window))
    if np.isnan(bands[0]).all():
        raise raster.no_data_error()
    if gravity := job.optional_raster("GRAVITY"):
        gravity.check_aligned(raster)
        bands.append(gravity.read(window=window)[0] * job.unit_factor(gravity, "mGal"))
    record = remembered(job, raster, grid) if tensor else TensorRecord()
    return TensorGrid(raster.name, grid, dict(zip(FIELD, bands if values else bands[:1])), record)
