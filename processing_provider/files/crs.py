"""Coordinate reference systems, passed around as WKT. An empty text means that there is none."""

from __future__ import annotations

import re
from contextlib import suppress
from functools import lru_cache

import numpy as np
from osgeo import osr
from qgis.core import QgsCoordinateReferenceSystem

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.runtime.progress import Progress
from ...core.units import unit_name
from .gdal_errors import gdal_errors

#: Warp's defaults leave steps between cells and zeros outside the data.
HOW_TO_WARP = "In Raster ▸ Projections ▸ Warp, choose cubic resampling and give a nodata value."
# The two feet differ by two parts in a million, and files seldom say which they mean.
_SAME_UNIT = 1e-5
_SAME_DEGREES = 1e-7


def crs_wkt(crs: QgsCoordinateReferenceSystem) -> str:
    variant = QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED
    return known_crs(crs.toWkt(variant)) if crs.isValid() else ""


def known_crs(wkt: str) -> str:
    """Empty for the stand-ins that a GeoPackage holds when it has no CRS."""
    return "" if wkt.partition("[")[2].startswith('"Undefined') else wkt


def qgis_crs(text: str) -> QgsCoordinateReferenceSystem:
    """From WKT, or from a code such as ``EPSG:7854``."""
    if "[" in text:
        return QgsCoordinateReferenceSystem.fromWkt(text)
    return QgsCoordinateReferenceSystem(text)


def spatial_reference(wkt: str) -> osr.SpatialReference:
    reference = osr.SpatialReference(wkt)
    reference.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return reference


def crs_name(wkt: str) -> str:
    return spatial_reference(wkt).GetName() if wkt else "no CRS"


def is_local(wkt: str) -> bool:
    """Whether a CRS has a unit and no place on the earth."""
    return wkt.startswith(("LOCAL_CS", "ENGCRS"))


def is_geographic(wkt: str) -> bool:
    return bool(wkt and spatial_reference(wkt).IsGeographic())


def horizontal(wkt: str) -> str:
    """A CRS without its vertical part."""
    reference = spatial_reference(wkt)
    if not reference.IsCompound():
        return wkt
    reference.DemoteTo2D()
    return reference.ExportToWkt()


def utm_zone_name(longitude: float, latitude: float) -> str:
    zone = int((longitude + 180) // 6) % 60 + 1
    return f"UTM zone {zone}{'N' if latitude >= 0 else 'S'}"


def with_unit(wkt: str, metres: float) -> str:
    """The same projection in another unit of length; as it is if ``metres`` is 0."""
    reference = spatial_reference(wkt)
    own = reference.GetLinearUnits() if wkt else 1.0
    if not metres or abs(metres / own - 1) < _SAME_UNIT or (wkt and reference.IsGeographic()):
        return wkt
    unit = unit_name(metres)
    if not wkt or is_local(wkt):
        return f'LOCAL_CS["Local grid ({unit})",UNIT["{unit}",{metres!r}]]'
    reference = spatial_reference(horizontal(wkt))
    name = reference.GetName()
    if reference.GetUTMZone():
        # GeoPackage's driver would take it for the zone in metres. The origin moves by 0.1 mm.
        reference.SetProjParm("latitude_of_origin", 1e-9)
    reference.SetLinearUnitsAndUpdateParameters(unit, metres)
    reference.SetProjCS(f"{name} ({unit})")
    # With its old code, a GeoTIFF would store the old unit.
    return re.sub(r",AUTHORITY\[[^][]*\]\]$", "]", reference.ExportToWkt())


def moved(source: str, target: str, x: Array, y: Array) -> Array:
    """Map coordinates in another CRS, as ``(2, ...)``; NaN where that cannot be done.

    An empty ``target`` stands for longitude and latitude on the source's own datum.
    """
    points = np.stack(np.broadcast_arrays(x, y)).astype(float)
    result = np.full(points.shape, np.nan)
    with suppress(InputError), gdal_errors("", ""):
        start = spatial_reference(horizontal(source))
        end = spatial_reference(horizontal(target)) if target else start.CloneGeogCS()
        end.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
        pairs = points.reshape(2, -1).T.tolist()
        found = np.array(osr.CoordinateTransformation(start, end).TransformPoints(pairs))
        result = found[:, :2].T.reshape(points.shape)
    return np.where(np.isfinite(result).all(axis=0), result, np.nan)


@lru_cache(maxsize=64)
def same_crs(first: str, second: str) -> bool:
    """Whether map coordinates mean the same in both. A missing CRS agrees with any.

    Names, the stated order of the axes, and any vertical part make no difference.
    """
    if not first or not second or first == second:
        return True
    one, other = spatial_reference(first), spatial_reference(second)
    if one.IsSame(other):
        return True
    if is_local(first) or is_local(second):
        return (
            is_local(first) == is_local(second)
            and with_unit(first, other.GetLinearUnits()) == first
        )
    if one.IsProjected() != other.IsProjected() or not _same_datum(one, other):
        return False
    x, y = np.array([[0.0, 60, -20], [0.0, -30, 70]])
    if one.IsProjected():
        x = 1e3 * x + one.GetProjParm("false_easting")
        y = 1e3 * y + one.GetProjParm("false_northing")
    apart = moved(first, "", x, y) - moved(second, "", x, y)
    return bool((np.abs((apart + 180) % 360 - 180) < _SAME_DEGREES).all())


def _same_datum(one: osr.SpatialReference, other: osr.SpatialReference) -> bool:
    """A datum with no name, as a PROJ string gives, agrees with any on the same ellipsoid."""
    shapes = [(r.GetSemiMajor(), r.GetSemiMinor(), r.GetAngularUnits()) for r in (one, other)]
    meridians = [float(r.GetAttrValue("PRIMEM", 1) or 0) for r in (one, other)]
    if not np.allclose(*shapes, rtol=1e-9, atol=0) or not np.isclose(*meridians):
        return False
    names = [
        re.sub(r"^d_|ensemble$|[\W_]", "", (r.GetAttrValue("DATUM") or "unknown").lower())
        for r in (one, other)
    ]
    unnamed = any(name.startswith(("unknown", "notspecified")) for name in names)
    return unnamed or names[0] == names[1] or bool(one.IsSameGeogCS(other))


def metres_per_unit(wkt: str, subject: str, progress: Progress) -> float:
    """``map_unit``, for a caller that does not check the scale factor where its data lie."""
    unit = map_unit(wkt, subject, progress)
    method = spatial_reference(wkt).GetAttrValue("PROJECTION") if wkt else ""
    if (method or "").startswith(("Mercator", "Popular")):
        progress.warn(
            f"{subject} is in {crs_name(wkt)}, which stretches distances by 15% at 30° of latitude "
            "and 100% at 60°. Unless the log says that this is corrected, reproject it to its UTM "
            "zone."
        )
    return unit


def map_unit(wkt: str, subject: str, progress: Progress) -> float:
    """A map unit in the map's metres. Degrees are refused; with no CRS, metres are assumed."""
    if not wkt:
        progress.warn(f"{subject} has no CRS, so its coordinates are taken to be metres.")
        return 1.0
    reference = spatial_reference(wkt)
    if reference.IsGeographic():
        raise InputError(
            f"{subject} is in degrees ({reference.GetName()}), and this algorithm needs distances. "
            "Reproject it to its UTM zone, and not to Web Mercator, which stretches them."
        )
    return float(reference.GetLinearUnits())
