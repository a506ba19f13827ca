"""A tensor's record as items of text: a GeoTIFF's metadata, or the attributes of labelled arrays.

See docs/formats.md. Attributes hold the same texts under plainer names, and leave out the drape
and the ground, which travel with labelled arrays as coordinates.
"""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..formats.error_text import error_items, error_record, read_error_record
from ..formats.surface_text import packed_text, read_packed_text
from ..formats.track_text import read_track_text, track_text
from ..grid import Grid, probes
from ..mesh.boundary import surrounding_cells
from ..mesh.surface import Surface, overlaps
from ..options import check_number
from ..runtime.progress import Progress
from ..tensor.components import parse_components
from .tensor_grid import TensorRecord

FORMAT_VERSION = 1
#: The items that hold a surface, and the option that gives one in its place.
SURFACE_ITEMS = {"drape": "GGT_DRAPE", "ground": "GGT_GROUND"}
SURFACE_OPTIONS = {"drape": "drape", "ground": "dem"}
#: Takes a surface in map units from the CRS of its record to the tensor's.
Relocation = Callable[[str, Surface, str], Surface]

_ITEMS = {name: f"GGT_{name.upper()}" for name in ("measured", "history", "elevation", "track")}
_ERROR = "error_record"
# In metres: to what a surface is rounded, and the RMS error that is worth a warning. Over steep
# hills the terrain's DD changes by about 1 E for a metre of the sensor's elevation.
_PRECISION = {"drape": (0.1, 1.0), "ground": (0.5, 5.0)}
# The ground is kept at least this many cells past the tensor, for an open boundary.
_BEYOND_CELLS = 32
_PROBES = 200


def as_attrs(record: TensorRecord, **more: Any) -> dict[str, Any]:
    """Only text and numbers, so that netCDF can keep them. Whatever is unknown is left out."""
    facts = {
        "measured": ",".join(record.measured),
        "history": record.history,
        "elevation": None if record.elevation is None else float(record.elevation),
        _ERROR: record.error and json.dumps(error_record(record.error)),
        "track": record.track and track_text(record.track),
        **more,
    }
    return {key: value for key, value in facts.items() if value is not None and str(value)}


def as_items(record: TensorRecord, grid: Grid, crs: str, progress: Progress) -> dict[str, str]:
    """For a raster on ``grid``, in whose metres the record's surfaces are placed."""
    attrs = as_attrs(replace(record, error=None))
    items = {_ITEMS[name]: str(value) for name, value in attrs.items()}
    items.update(error_record(record.error) if record.error else {})
    for name, cells in (("drape", grid), ("ground", ground_cells(grid))):
        if (surface := getattr(record, name)) is not None:
            progress.update(0.0)
            text = packed_text(surface, cells, _PRECISION[name][0])
            _note_loss(name, surface, text, grid, progress)
            items[SURFACE_ITEMS[name]] = json.dumps({"crs": crs, "surface": text})
    return items


def items_in(attrs: Mapping[str, Any]) -> dict[str, str]:
    """Those of a raster that rioxarray has opened, under any that the library or a user has set."""
    items = {key: str(value) for key, value in attrs.items() if str(key).startswith("GGT_")}
    if attrs.get("elevation") is not None:
        check_number("attrs['elevation']", attrs["elevation"])
    items.update({item: str(attrs[k]) for k, item in _ITEMS.items() if attrs.get(k) is not None})
    with suppress(AttributeError, KeyError, TypeError, ValueError):
        items.update({k: str(v) for k, v in error_items(json.loads(attrs[_ERROR])).items()})
    return items


def read_items(
    items: Mapping[str, str], subject: str, grid: Grid, progress: Progress
) -> TensorRecord:
    """The record of the tensor ``subject`` on ``grid``, but for its drape and its ground."""
    check_version(items, subject)
    measured, history, level, track = (items.get(item, "") for item in _ITEMS.values())
    error = read_error_record(items, grid.unit)
    if error and isinstance(error.size, Surface) and not overlaps(error.size, grid):
        progress.info(
            f"{subject} has moved since its error was mapped, so one value serves all cells."
        )
        error = replace(error, size=error.typical)
    return TensorRecord(
        parse_components(measured) if measured else (),
        history,
        _elevation(level, subject, progress) if level else None,
        error=error,
        track=read_track_text(track),
    )


def read_surface_item(
    items: Mapping[str, str],
    name: str,
    subject: str,
    grid: Grid,
    progress: Progress,
    relocate: Relocation | None = None,
) -> Surface | None:
    """The ``drape`` or the ``ground`` of a tensor on ``grid``, placed in its metres."""
    if SURFACE_ITEMS[name] not in items:
        return None
    title, surface = f"The {name} that {subject} remembers", None
    with suppress(AttributeError, LookupError, TypeError, ValueError):
        item = json.loads(items[SURFACE_ITEMS[name]])
        crs, surface = str(item["crs"]), read_packed_text(item["surface"])
    if surface is not None:
        surface = relocate(title, surface, crs) if relocate else surface
        surface = Surface(surface.values, replace(surface.grid, unit=grid.unit))
    if surface is None or not overlaps(surface, grid):
        fault = "lies elsewhere" if surface else "was damaged, as by merging rasters"
        progress.warn(f"{title} {fault}, and is not used. Give the {name} as a raster.")
        return None
    progress.info(f"{title} is used.")
    return surface


def ground_cells(grid: Grid) -> Grid:
    """The cells on which a tensor on ``grid`` remembers the ground."""
    cells = surrounding_cells(grid, _BEYOND_CELLS)
    return grid.window(*(slice(-cells, count + cells) for count in grid.shape))


def layers_in(items: Mapping[str, str]) -> tuple[float, tuple[float, ...]] | None:
    """The top and the thicknesses of a layered raster; ``None`` if it is not one."""
    with suppress(KeyError, ValueError):
        if math.isfinite(top := float(items["GGT_TOP"])):
            return top, tuple(map(float, items["GGT_THICKNESSES"].strip("()[]").split(",")))
    return None


def stamp(kind: str) -> dict[str, str]:
    """The items that mark a tensor or a layered raster as one of ours."""
    return {"GGT_KIND": kind, "GGT_FORMAT_VERSION": str(FORMAT_VERSION)}


def check_version(items: Mapping[str, str], subject: str) -> None:
    """Refuse a raster from a later release, whose meaning may have changed."""
    version = items.get("GGT_FORMAT_VERSION", "1")
    if not version.isdecimal() or int(version) > FORMAT_VERSION:
        raise InputError(
            f"{subject} has format version {version}, and this release reads up to "
            f"{FORMAT_VERSION}. Update the plugin."
        )


def _elevation(text: str, subject: str, progress: Progress) -> float | None:
    with suppress(ValueError):
        if math.isfinite(float(text)):
            return float(text)
    progress.warn(f"The elevation that {subject} records is “{text[:40]}”, and is not used.")
    return None


def _note_loss(name: str, surface: Surface, text: str, grid: Grid, progress: Progress) -> None:
    kept = read_packed_text(text)
    if kept is None or kept.grid.cell_size * grid.unit < 1.5 * grid.cell_size:
        return
    east, north = probes(grid, _PROBES)
    errors = kept.extended(east / grid.unit, north / grid.unit) - surface.at(east, north)
    error = np.sqrt(np.nansum(errors**2) / max(np.isfinite(errors).sum(), 1))
    if error > _PRECISION[name][1]:
        progress.warn(
            f"A tensor this large remembers its {name} only to {error:.1f} m RMS. Where that "
            f"matters, give later algorithms the {name} as a raster."
        )
