"""The CRS of an imported file: the user's, the one that it states, or the one that its data fit."""

from __future__ import annotations

import re
from contextlib import suppress

import numpy as np
from osgeo import osr

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.formats.coordinates import find_pairs
from ...core.formats.line_files import LineData
from ...core.formats.stated_crs import StatedCrs
from ...core.formats.text import quoted
from ...core.runtime.progress import Progress
from .crs import crs_name, is_geographic, is_local, same_crs, spatial_reference, with_unit
from .crs_names import code_named
from .gdal_errors import gdal_errors

WGS84 = 4326
_UTM_CODES = {"N": 32600, "S": 32700}
_SAMPLE_POINTS = 100
# Datums differ by a few hundred metres at most; a wrong zone or unit by far more.
_OTHER_DATUM_METRES = 1000.0


def resolve(stated: StatedCrs | None, progress: Progress) -> str:
    """A stated CRS as WKT; empty, with a warning, if it cannot be understood."""
    if stated is None:
        return ""
    # Text from a file never reaches SetFromUserInput, which would open paths and addresses.
    for build in (_from_code, _from_wkt, _from_parameters, _from_zone):
        with suppress(InputError), gdal_errors("", ""):
            if wkt := build(stated):
                return with_unit(wkt, stated.unit)
    if stated.epsg or stated.wkt or stated.name or stated.proj:
        named = f" {quoted(stated.name)}" if stated.name else ""
        progress.warn(f"The CRS{named} in {stated.source} is not one that QGIS knows.")
    # With no CRS at all, feet would be taken for metres.
    return with_unit("", stated.unit)


def settle_crs(given: str, own: str, name: str, progress: Progress) -> str:
    """The user's CRS if there is one, or else the file's own."""
    if given and own and is_local(own):
        if with_unit(given, spatial_reference(own).GetLinearUnits()) != given:
            progress.warn(
                f"{name} states {crs_name(own)}, but is given {crs_name(given)}, which has another "
                "unit. Its coordinates are not converted, so distances will be wrong."
            )
    elif given and not same_crs(given, own):
        progress.warn(
            f"{name} states {crs_name(own)}, but is given {crs_name(given)} as you asked. Its "
            "coordinates are not transformed."
        )
    if not given and (not own or is_local(own)):
        progress.warn(f"{name} has no CRS, so it will not line up with other layers. Set “CRS”.")
    return given or own


def crs_of_lines(data: LineData, given: str, progress: Progress) -> str:
    """The CRS of line data. Columns of longitude and latitude check it, or supply it."""
    table, position, name = data.table, data.position, data.name
    own = resolve(table.crs, progress)
    if position.degrees:
        return _crs_of_degrees(given, own, name, progress)
    degrees = next((pair for pair in find_pairs(table) if pair.degrees), None)
    if degrees is None or any(table.columns[i].dtype == object for i in (degrees.x, degrees.y)):
        return settle_crs(given, own, name, progress)
    columns = [table.columns[i] for i in (position.x, position.y, degrees.x, degrees.y)]
    known = np.flatnonzero(~np.isnan(columns[2] + columns[3]))
    sample = np.array([column[known[:: 1 + len(known) // _SAMPLE_POINTS]] for column in columns])
    if own and _misfit(own, sample) <= _OTHER_DATUM_METRES and not given:
        return own
    fitted = _utm_zone(sample, own)
    if given and _misfit(given, sample) > _OTHER_DATUM_METRES:
        better = f" They fit {crs_name(fitted)}." if fitted else ""
        progress.warn(f"X and Y in {crs_name(given)} miss the file's own longitudes.{better}")
    if given:
        return given
    if fitted:
        claim = f"{crs_name(own)}, which its longitudes contradict" if own else "no CRS"
        progress.warn(
            f"{name} states {claim}. X and Y fit {crs_name(fitted)} to "
            f"{_misfit(fitted, sample):.1f} m, so that is used. The datum is a guess: set “CRS” if "
            "the survey's report gives another."
        )
    elif own:
        progress.warn(f"X and Y in {crs_name(own)} miss the file's own longitudes. Check the CRS.")
    return fitted or settle_crs("", own, name, progress)


def _crs_of_degrees(given: str, own: str, name: str, progress: Progress) -> str:
    if given and not is_geographic(given):
        raise InputError(
            f"The coordinates of {name} are longitude and latitude, but {crs_name(given)} is "
            "projected. Leave “CRS” empty or give a geographic one, then reproject the layer."
        )
    if given or own:
        return given or spatial_reference(own).CloneGeogCS().ExportToWkt()
    progress.warn(f"{name} states no datum, so WGS 84 is assumed. Set “CRS” to change that.")
    return _epsg(WGS84)


def _utm_zone(sample: Array, own: str) -> str:
    """The zone in which x and y are the longitudes and latitudes, on ``own``'s datum if it can be.

    It is empty if there is none.
    """
    middle = int((np.sort(sample[2])[sample.shape[1] // 2] + 180) // 6)
    # A survey near a zone's edge may be delivered in its neighbour.
    for zone in ((middle + step) % 60 + 1 for step in (0, -1, 1)):
        for side, base in _UTM_CODES.items():
            if _misfit(_epsg(base + zone), sample) <= _OTHER_DATUM_METRES:
                datum = spatial_reference(own).GetAttrValue("GEOGCS") if own else ""
                named = StatedCrs("", name=f"{datum} / UTM zone {zone}{side}" if datum else "")
                return _from_code(named) or _epsg(base + zone)
    return ""


def _misfit(wkt: str, sample: Array) -> float:
    """The typical distance from x, y to where longitude, latitude fall, in metres."""
    with suppress(InputError), gdal_errors("", ""):
        target = spatial_reference(wkt)
        source = target.CloneGeogCS()
        source.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
        moved = osr.CoordinateTransformation(source, target).TransformPoints(sample[2:].T.tolist())
        apart = np.hypot(*(np.array(moved)[:, :2].T - sample[:2]))
        return float(np.median(apart)) * target.GetLinearUnits()
    return np.inf


def _epsg(code: int) -> str:
    reference = osr.SpatialReference()
    reference.ImportFromEPSG(code)
    return reference.ExportToWkt()


def _from_code(stated: StatedCrs) -> str:
    code = stated.epsg or code_named(stated.name)
    return _epsg(code) if code else ""


def _from_wkt(stated: StatedCrs) -> str:
    if "[" in stated.wkt or not stated.wkt:
        return spatial_reference(stated.wkt).ExportToWkt() if stated.wkt else ""
    reference = osr.SpatialReference()
    reference.ImportFromESRI(stated.wkt.splitlines())
    return "" if reference.IsLocal() else reference.ExportToWkt()


def _from_zone(stated: StatedCrs) -> str:
    """A UTM zone on a known datum, where EPSG does not list the pair."""
    zone = re.fullmatch(r"(?i)(.{1,80}?) ?/ ?UTM zone ([1-5]?[0-9]|60) ?([NS])", stated.name)
    if zone is None or not code_named(zone[1]):
        return ""
    reference = spatial_reference(_epsg(code_named(zone[1]))).CloneGeogCS()
    reference.SetUTM(int(zone[2]), zone[3].upper() == "N")
    reference.SetProjCS(stated.name)
    return reference.ExportToWkt()


def _from_parameters(stated: StatedCrs) -> str:
    if not stated.proj:
        return ""
    reference = osr.SpatialReference()
    reference.ImportFromProj4(stated.proj)
    datum = code_named(stated.datum)
    if datum:
        reference.CopyGeogCSFrom(spatial_reference(_epsg(datum)))
    if stated.name and reference.IsProjected():
        reference.SetProjCS(stated.name)
    return reference.ExportToWkt()
