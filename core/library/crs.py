"""The CRS that xarray's arrays state, and stating it so that GDAL and rioxarray find it."""

from __future__ import annotations

import importlib
import math
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import Any

from ..errors import InputError
from ..formats.netcdf import MAPPINGS, crs_in
from ..formats.stated_crs import StatedCrs
from .messages import current

# Metres. Modern datums, such as WGS 84 and GDA94, agree more closely than this.
_SAME_PLACE = 5.0
_UTM_ZONES = {*range(32601, 32661), *range(32701, 32761)}


def mapping_of(array: Any) -> str:
    """The name of the variable that holds the CRS, which CF calls a grid mapping; or empty."""
    own = {**getattr(array, "encoding", {}), **getattr(array, "attrs", {})}.get("grid_mapping", "")
    known = getattr(array, "variables", None) or getattr(array, "coords", {})
    scalars = [name for name in known if not known[name].ndim]
    marked = [name for name in scalars if {"crs_wkt", "grid_mapping_name"} & {*known[name].attrs}]
    return next((name for name in (own, *MAPPINGS, *marked) if name in scalars), "")


def crs_of(array: Any) -> StatedCrs | None:
    """From a grid mapping, or else from an attribute such as ``crs``."""
    mapping = mapping_of(array)
    holders = [array[mapping].attrs] if mapping else []
    for attrs in (*holders, getattr(array, "attrs", {})):
        if stated := crs_in({key: _text(value) for key, value in attrs.items()}, ""):
            return looked_up(stated)
    return None


def looked_up(crs: StatedCrs) -> StatedCrs:
    """With the WKT that its code or its PROJ string stands for, if pyproj is there to tell."""
    return replace(crs, wkt=_wkt(crs.text)) if (crs.epsg or crs.proj) and not crs.wkt else crs


def map_unit(crs: StatedCrs | None, subject: str) -> float:
    """Metres in a unit of coordinates that state none of their own."""
    if crs is None:
        return 1.0
    if re.search(r'(?i)AXIS\s*\[\s*"(west|south)ing', crs.wkt):
        raise InputError(
            f"The CRS of {subject} counts west or south, which would turn the map round. Project "
            "it to its UTM zone first."
        )
    if crs.epsg and not crs.wkt and crs.epsg not in _UTM_ZONES:
        current().warn(
            f"The unit of {crs.text} cannot be looked up, so {subject} is taken to be in metres. "
            "Install pyproj, or give the coordinates a `units` attribute."
        )
    return crs.metres


def check_same_map(crs: StatedCrs | None, east: float, north: float, subject: str) -> None:
    """Refuse an argument at this position whose CRS is not that of the call's others."""
    if crs is None:
        return
    call = current()
    name, first = call.first_crs = call.first_crs or (subject, crs)
    if first.text == crs.text:
        return
    differs = bool(first.epsg and crs.epsg)
    with suppress(ImportError, RuntimeError):
        kind = importlib.import_module("pyproj").Transformer
        move = kind.from_crs(crs.text, first.text, always_xy=True).transform
        x, y = move(east / crs.metres, north / crs.metres)
        differs = math.hypot(x * first.metres - east, y * first.metres - north) > _SAME_PLACE
    if differs:
        raise InputError(
            f"{subject} states another CRS than {name}. Reproject it first, for example with "
            "rioxarray or pyproj."
        )


def grid_mapping(crs: StatedCrs, in_metres: bool) -> dict[str, str]:
    """The attributes that state a CRS; none if that cannot be done.

    For coordinates ``in_metres`` on a projection in feet, it is the same projection in metres.
    """
    wkt = crs.wkt
    if in_metres and crs.metres != 1:
        wkt = ""
        with suppress(ImportError, KeyError, RuntimeError):
            kind = importlib.import_module("pyproj").CRS
            whole = kind(crs.wkt)
            parts = (whole.sub_crs_list or [whole])[0].to_json_dict()
            projection = parts.get("source_crs", parts)
            for axis in projection["coordinate_system"]["axis"]:
                axis["unit"] = "metre"
            projection.pop("id", None)
            projection["name"] += " in metres"
            wkt = kind.from_json_dict(parts).to_wkt()
        if not wkt:
            current().warn(
                "The result is in metres and its CRS is not, so a netCDF file of it will have no "
                "CRS. Install pyproj, with which the same projection can be stated in metres."
            )
    elif crs.epsg and not wkt:
        # GDAL takes a bare code only in this form, and rioxarray from the attribute `crs`.
        return {"srid": f"urn:ogc:def:crs:EPSG::{crs.epsg}"}
    return {"crs_wkt": wkt, "spatial_ref": wkt} if wkt else {}


def variables_of(dataset: Any) -> Mapping[Any, Any]:
    """A Dataset's variables, each with the CRS, which xarray would leave behind."""
    if mapping := mapping_of(dataset):
        return dataset.set_coords(mapping)
    crs = crs_of(dataset)
    own = {"crs": crs.text} if crs else {}
    return {key: dataset[key].assign_attrs({**own, **dataset[key].attrs}) for key in dataset}


def _text(value: Any) -> str:
    """Of pyproj's or rasterio's CRS too. Long arrays are not spelt out."""
    if hasattr(value, "to_wkt"):
        return value.to_wkt()
    return "" if getattr(value, "ndim", 0) else str(value)


@lru_cache
def _wkt(text: str) -> str:
    with suppress(ImportError, RuntimeError):
        return importlib.import_module("pyproj").CRS(text).to_wkt()
    return ""
