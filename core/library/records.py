"""What a labelled survey remembers of itself in its attributes, as a tensor raster does."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from ..arrays import Array
from ..error.estimation import WINDOW_SIDE, estimate_error
from ..error.model import TensorError
from ..formats.error_text import error_record, read_error_record
from ..formats.track_text import Track, read_track_text
from ..grid import Grid
from ..mesh.surface import Surface
from ..options import check_number
from ..runtime.progress import Progress
from ..spectral.sampling import window_of
from ..tensor.components import parse_components
from .labels import Labelled, surface_of

_ERROR, TRACK = "error_record", "track"


def survey_attrs(
    measured: Sequence[str], elevation: float | None, crs: Any = "", **more: Any
) -> dict[str, Any]:
    """Only text and numbers, so that netCDF can keep them. Whatever is unknown is left out."""
    facts = {"measured": ",".join(measured), "elevation": elevation, "crs": crs, **more}
    return {key: value for key, value in facts.items() if value is not None and str(value)}


def error_attrs(error: TensorError) -> dict[str, str]:
    return {_ERROR: json.dumps(error_record(error))}


def measured_in(attrs: Mapping[str, Any]) -> tuple[str, ...]:
    return parse_components(str(attrs["measured"])) if attrs.get("measured") else ()


def elevation_in(attrs: Mapping[str, Any]) -> float | None:
    if attrs.get("elevation") is None:
        return None
    check_number("attrs['elevation']", attrs["elevation"])
    return float(attrs["elevation"])


def track_in(attrs: Mapping[str, Any]) -> Track | None:
    return read_track_text(str(attrs.get(TRACK, "")))


def error_of(attrs: Mapping[str, Any], tensor: Array, grid: Grid) -> TensorError:
    """As recorded, or else as a window of the tensor shows it."""
    with suppress(AttributeError, KeyError, TypeError, ValueError):
        if error := read_error_record(json.loads(attrs[_ERROR]), 1.0):
            return error
    window = slice(None), *window_of(tensor[-1], WINDOW_SIDE)
    return estimate_error(tensor[window], grid.cell_size)


def surface_for(
    data: Labelled, name: str, given: Any, grid: Grid, progress: Progress
) -> Surface | None:
    """The argument ``dem`` or ``drape``, or else the surface that came with the data."""
    if given is None:
        given = data.surface("ground" if name == "dem" else name)
    return surface_of(name, given, grid, progress)
