"""The keys that constrain an inversion with geology, and their reader."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.data.text_numbers import TextNumbers
from ...core.data.values import read_column
from ...core.errors import InputError
from ...core.inversion.geology import Reference
from ...core.options import note_unused
from ...core.runtime.machine import require_memory
from ...core.runtime.progress import SILENT, Stage
from ...core.workflows.geology import GeologyInput, MappedUnits
from ..files.crs import map_unit, moved, same_crs
from ..files.layered_raster import LayeredRaster
from ..files.vector_reader import Features, as_number, vertex_paths
from ..form import Form
from ..job import Job
from ..model.body_reader import repaired
from ..survey.inputs import surface_reader
from .inversion_outputs import DENSITY_UNIT
from .known_inputs import add_known

_FIELDS = {
    "MINIMUM_FIELD": (f"minimum field ({DENSITY_UNIT})", "The lowest contrast in the polygon."),
    "MAXIMUM_FIELD": (f"maximum field ({DENSITY_UNIT})", "The highest contrast in the polygon."),
    "TOP_FIELD": ("top field (m)", "The level at which the bounds begin."),
    "BOTTOM_FIELD": ("bottom field (m)", "The level at which the bounds end."),
}


def add_geology(form: Form) -> None:
    form.features(
        "GEOLOGY",
        "Geology",
        "Mapped polygons, each with bounds on the density contrast of the prisms under it. They "
        "narrow the bounds above, and describe the rock below any cover.",
        ["polygon"],
        optional=True,
        advanced=True,
    )
    for key, (label, tip) in _FIELDS.items():
        whole_tip = f"{tip} An empty value sets no limit."
        form.field(key, f"Geology: {label}", whole_tip, "GEOLOGY", advanced=True)
    form.choice(
        "GEOLOGY_LEVELS",
        "Geology: tops and bottoms are",
        "They are recognised as depths if every top is a smaller number than its bottom, and "
        "otherwise as elevations.",
        {None: "Recognise", "elevations": "Elevations", "depths": "Depths below the ground"},
        advanced=True,
    )
    form.raster(
        "COVER",
        "Base of cover",
        "Its elevation, on any grid. Prisms above it have no contrast. Nodata means no cover.",
        optional=True,
        advanced=True,
    )
    form.raster(
        "REFERENCE",
        "Reference model",
        "A layered raster of contrasts, on any mesh. The result departs from it only as far as the "
        "data and the bounds ask.",
        optional=True,
        advanced=True,
    )
    add_known(form, values=True)


def read_geology(job: Job, crs: str) -> GeologyInput:
    """Whatever is given of the polygons, the cover and the reference."""
    layer, reference = job.optional_features("GEOLOGY"), job.optional_raster("REFERENCE")
    if layer is None:
        fields = {key.lower(): job.text(key) for key in _FIELDS}
        note_unused(job.progress, f"{job.label('GEOLOGY')} is empty", **fields)
    return GeologyInput(
        _read_units(job, layer, crs) if layer else None,
        surface_reader(job, "COVER", crs),
        _read_reference(job, LayeredRaster(reference), crs) if reference else None,
    )


def _read_reference(job: Job, model: LayeredRaster, crs: str) -> Reference:
    raster, unit = model.raster, map_unit(crs, "", SILENT)
    require_memory(40.0 * model.mesh.size, f"Reading {raster.name}", "Clip it to the survey.")
    if crs and not raster.crs:
        job.progress.warn(f"{raster.name} has no CRS, so it is taken to share the survey's.")

    def reproject(east: Array, north: Array) -> Array:
        return model.mesh.grid.unit * moved(crs, raster.crs, east / unit, north / unit)

    return Reference(
        model.mesh, model.read_density(), None if same_crs(raster.crs, crs) else reproject
    )


def _read_units(job: Job, layer: Features, crs: str) -> MappedUnits:
    fields, unit = [job.text(key) for key in _FIELDS], map_unit(crs, "", SILENT)
    if not any(fields[:2]):
        raise InputError(
            f"The polygons of {layer.name} need bounds. Choose {job.label('MINIMUM_FIELD')}, "
            f"{job.label('MAXIMUM_FIELD')} or both."
        )
    indices = {name: layer.field_index(name) for name in fields if name}
    cells: dict[str, list[Any]] = {name: [] for name in indices}
    labels, outlines = [], []
    for feature in layer.each(crs, Stage(job.progress, 0.0, 0.0), list(indices)):
        geometry = feature.geometry()
        if not geometry.isEmpty() and not geometry.isGeosValid():
            geometry = repaired(geometry)
        rings = [ring for part in vertex_paths(geometry, unit) for ring in part]
        if rings:
            labels.append(f"feature {feature.id()} of {layer.name}")
            outlines.append(rings)
            for name, index in indices.items():
                cells[name].append(feature.attribute(index))
    if not labels:
        raise InputError(f"{layer.name} has no polygon with any area. Draw at least one.")
    numbers = {name: _numbers(job, layer, name, column) for name, column in cells.items()}
    limits = [numbers.get(name, np.full(len(labels), np.nan)) for name in fields]
    return MappedUnits(layer.name, labels, outlines, np.array(limits))


def _numbers(job: Job, layer: Features, field: str, cells: list[Any]) -> Array:
    """NaN for an empty cell. Other text is refused: it would drop a constraint unseen."""
    if any(isinstance(cell, str) for cell in cells):
        numbers = TextNumbers(layer.name).read({field: cells})[field]
    else:
        numbers = np.array([as_number(cell) for cell in cells])
    return read_column(numbers, field, job.progress)
