"""The keys that constrain an inversion with geology, and their reader."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.data.text_numbers import TextNumbers
from ...core.errors import InputError
from ...core.formats.dummies import blank_dummies
from ...core.inversion.geology import Geology, Reference, Unit
from ...core.mesh.mesh import Mesh
from ...core.mesh.surface import Surface
from ...core.runtime.machine import require_memory
from ...core.runtime.progress import Stage
from ...core.setting.ground import surroundings
from ...core.setting.known import HEAVIEST_IN_G_PER_CM3, LIGHTEST_ROCK
from ...core.setting.request import note_unused
from ..files.crs import moved, same_crs
from ..files.layered_raster import LayeredRaster
from ..files.vector_reader import Features, as_number, vertex_paths
from ..form import Form
from ..job import Job
from ..model.body_reader import repaired
from ..model.surfaces import read_surface
from .inversion_outputs import DENSITY_UNIT
from .known_inputs import add_known, read_known

_FIELDS = {
    "MINIMUM_FIELD": (f"minimum field ({DENSITY_UNIT})", "The lowest contrast in the polygon."),
    "MAXIMUM_FIELD": (f"maximum field ({DENSITY_UNIT})", "The highest contrast in the polygon."),
    "TOP_FIELD": ("top field (m)", "The level at which the bounds begin."),
    "BOTTOM_FIELD": ("bottom field (m)", "The level at which the bounds end."),
}
_LEVELS = ("Recognise", "Elevations", "Depths below the ground")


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
        dict(enumerate(_LEVELS)),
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


def read_geology(job: Job, mesh: Mesh, crs: str) -> Geology | None:
    """Whatever is given of the polygons, the cover, the known densities and the reference."""
    if not job.given("GEOLOGY"):
        note_unused(job, f"{job.label('GEOLOGY')} is empty", *_FIELDS)
    if not any(map(job.given, ("GEOLOGY", "COVER", "KNOWN", "REFERENCE"))):
        return None
    return Geology(
        _read_units(job, crs, mesh.grid.unit) if job.given("GEOLOGY") else (),
        _read_cover(job, mesh, crs) if job.given("COVER") else None,
        read_known(job, mesh, crs, with_values=True),
        _read_reference(job, crs, mesh.grid.unit) if job.given("REFERENCE") else None,
    )


def _read_cover(job: Job, mesh: Mesh, crs: str) -> Surface:
    return read_surface(job, job.raster("COVER"), crs, surroundings(mesh.grid))


def _read_reference(job: Job, crs: str, unit: float) -> Reference:
    model = LayeredRaster(job.raster("REFERENCE"))
    raster = model.raster
    require_memory(40.0 * model.mesh.size, f"Reading {raster.name}", "Clip it to the survey.")
    values = model.read_density()
    _check_contrasts(job, values, f"The densities of {raster.name}")
    if crs and not raster.crs:
        job.progress.warn(f"{raster.name} has no CRS, so it is taken to share the survey's.")
    if same_crs(raster.crs, crs):
        return Reference(model.mesh, values)

    def reproject(east: Array, north: Array) -> Array:
        return model.mesh.grid.unit * moved(crs, raster.crs, east / unit, north / unit)

    return Reference(model.mesh, values, reproject)


def _read_units(job: Job, crs: str, unit: float) -> list[Unit]:
    layer, fields = job.features("GEOLOGY"), [job.text(key) for key in _FIELDS]
    if not any(fields[:2]):
        raise InputError(
            f"The polygons of {layer.name} need bounds. Choose {job.label('MINIMUM_FIELD')}, "
            f"{job.label('MAXIMUM_FIELD')} or both."
        )
    names, outlines, columns = _read_polygons(job, layer, crs, unit, fields)
    lowest, highest, tops, bottoms = columns
    bounded = ~(np.isnan(lowest) & np.isnan(highest))
    if not bounded.any():
        raise InputError(
            f"No polygon of {layer.name} has a bound. Fill in some, in {DENSITY_UNIT}."
        )
    _check_contrasts(job, columns[:2], f"The bounds in {layer.name}")
    depths = any(fields[2:]) and _are_depths(job, layer, tops[bounded], bottoms[bounded])
    columns[2:] *= -1 if depths else 1
    unlimited = np.array([[-math.inf], [math.inf], [math.inf], [-math.inf]])
    rows = np.where(np.isnan(columns), unlimited, columns).T.tolist()
    return [
        Unit(name, rings, low, high, top, bottom, follows_ground=depths)
        for name, rings, (low, high, top, bottom), wanted in zip(names, outlines, rows, bounded)
        if wanted
    ]


def _read_polygons(
    job: Job, layer: Features, crs: str, unit: float, fields: list[str]
) -> tuple[list[str], list[list[Array]], Array]:
    """Each polygon's name and rings, and a row of numbers for each of ``fields``."""
    indices = {name: layer.field_index(name) for name in fields if name}
    cells: dict[str, list[Any]] = {name: [] for name in indices}
    names, outlines = [], []
    for feature in layer.each(crs, Stage(job.progress, 0.04, 0.05), list(indices)):
        geometry = feature.geometry()
        if not geometry.isEmpty() and not geometry.isGeosValid():
            geometry = repaired(geometry)
        rings = [ring for part in vertex_paths(geometry, unit) for ring in part]
        if rings:
            names.append(f"feature {feature.id()} of {layer.name}")
            outlines.append(rings)
            for name, index in indices.items():
                cells[name].append(feature.attribute(index))
    if not names:
        raise InputError(f"{layer.name} has no polygon with any area. Draw at least one.")
    numbers = {name: _numbers(job, layer, name, column) for name, column in cells.items()}
    blank = np.full(len(names), np.nan)
    return names, outlines, np.array([numbers.get(name, blank) for name in fields])


def _numbers(job: Job, layer: Features, field: str, cells: list[Any]) -> Array:
    """NaN for an empty cell. Other text is refused: it would drop a constraint unseen."""
    if any(isinstance(cell, str) for cell in cells):
        numbers = TextNumbers(layer.name).read({field: cells})[field]
    else:
        numbers = np.array([as_number(cell) for cell in cells])
    if blank_dummies(numbers):
        job.progress.warn(f"Dummies such as −99999 in “{field}” are read as empty.")
    return numbers


def _are_depths(job: Job, layer: Features, tops: Array, bottoms: Array) -> bool:
    choice, both = job.choice("GEOLOGY_LEVELS"), ~np.isnan(tops - bottoms)
    if choice:
        return choice == 2
    depths = bool(both.any() and (tops < bottoms)[both].all())
    reading = f"The tops and bottoms of {layer.name} are read as {_LEVELS[1 + depths].lower()}."
    if both.any():
        job.progress.info(reading)
    else:
        job.progress.warn(f"{reading} If they are depths, set {job.label('GEOLOGY_LEVELS')}.")
    return depths


def _check_contrasts(job: Job, values: Array, subject: str) -> None:
    values = values[np.isfinite(values)]
    if values.size and 0 < np.abs(values).max() < HEAVIEST_IN_G_PER_CM3:
        job.progress.warn(f"{subject} look like g/cm³. Multiply them by 1,000.")
    elif values.size and values.min() > LIGHTEST_ROCK:
        job.progress.warn(
            f"{subject} look absolute, not like contrasts. Subtract the host's density, such as "
            f"2,670 {DENSITY_UNIT}."
        )
