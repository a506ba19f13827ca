"""What a file says of its coordinate system. Turning that into a CRS needs PROJ, so is not here."""

from __future__ import annotations

import html
import math
import re
import struct
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ..units import metres_in
from .cells import to_number
from .text import beside

_SIDECAR_BYTES = 1 << 22
_VERTICAL, _UNIT_SIZE = r"VERT_?CR?S\s*\[", r'UNIT\s*\[\s*"[^"]*"\s*,\s*([^,\]\s]+)'
#: PROJ's name of each projection method, and its parameters in the order of GXF and ASEG-GDF2.
_METHODS = {
    "transverse mercator": ("tmerc", "lat_0 lon_0 k x_0 y_0"),
    "lambert conic conformal (2sp)": ("lcc", "lat_1 lat_2 lat_0 lon_0 x_0 y_0"),
    "lambert conic conformal (1sp)": ("lcc", "lat_1 lon_0 k_0 x_0 y_0"),
    "albers conic": ("aea", "lat_1 lat_2 lat_0 lon_0 x_0 y_0"),
    "geographic": ("longlat", ""),
}
# Geosoft's record of a CRS: its name, datum, ellipsoid, unit, and the projection's parameters.
_IPJ_MARK, _IPJ = b" JPI\1\0\0\0", struct.Struct("<8x64si8x64s64x2d128x64sd64x8d")
_IPJ_TRANSVERSE_MERCATOR = 11
# What follows it if the grid is not warped: a size of 92, then the kind of view.
_IPJ_VIEW, _IPJ_VIEW_BYTES, _IPJ_PLAN = struct.Struct("<4xi24xi"), 92, 1
_PROJ_RECORD = re.compile(
    r"PROJ\s*(?P<name>\S.*?)\s{2,}(?P<datum>\S.*?)\s+(?P<radius>6[\d.]{6,})\s+(?P<shape>[\d.]+)"
    r"\s+(?P<meridian>[-+\d.]+)\s*(?P<method>[A-Za-z][A-Za-z ]*(?:\(\w+\))?)(?P<values>[-+\d.\s]*)"
)


@dataclass(frozen=True)
class StatedCrs:
    """Whatever was stated, with the surest first. Any part may be empty."""

    #: The file that says so, for messages.
    source: str
    epsg: int = 0
    wkt: str = ""
    name: str = ""
    #: A PROJ string made only of numbers that were read, and the name of its datum.
    proj: str = ""
    datum: str = ""
    #: Metres in a unit of the coordinates, where that is stated apart from the projection.
    unit: float = 0.0
    #: False if the coordinates run along a section or an oblique view, and not over the map.
    is_map: bool = True

    @property
    def text(self) -> str:
        """As other programs take it, as far as it is known."""
        return f"EPSG:{self.epsg}" if self.epsg else self.wkt or self.proj or self.name

    @property
    def metres(self) -> float:
        """In a unit of the coordinates, as far as the words tell without PROJ."""
        plan = re.split(f"{_VERTICAL}|TARGETCRS", self.wkt)[0]
        sizes = re.findall(_UNIT_SIZE, plan)
        projected = re.search(r"PROJ(CS|CRS)|LOCAL_CS|ENGCRS", plan) and sizes
        words = self.name or self.wkt or self.proj
        named = re.search(r"\((ft\w*)\)$|(?im:(?:^Units\s+|\+units=)([\w-]+))", words)
        from_name = metres_in(named[1] or named[2]) if named else 0.0
        return self.unit or (positive(sizes[-1]) if projected else from_name) or 1.0

    @property
    def in_degrees(self) -> bool:
        return bool(re.search(r"GEO[GD]CR?S", self.wkt)) and not re.search("PROJCR?S", self.wkt)

    @property
    def vertical_metres(self) -> float:
        """In a unit of a compound CRS's heights, and negative for depths; or else 0."""
        vertical = "".join(re.split(_VERTICAL, self.wkt)[1:2]).partition("TARGETCRS")[0]
        size = positive("".join(re.findall(_UNIT_SIZE, vertical)[:1]))
        return -size if re.search(r'(?i)",\s*down\b|"Direction",\s*-1', vertical) else size


def positive(text: str) -> float:
    """A size written in a header; 0 if it is not one."""
    value = to_number(text)
    return value if value and 1e-6 < value < 1e9 else 0.0


def proj_string(
    method: str, values: Sequence[float | None], radius: float | None, shape: float | None
) -> str:
    """A projection as PROJ writes it; empty if it is not one that we know.

    ``shape`` is the ellipsoid's eccentricity or its inverse flattening.
    """
    code, keys = _METHODS.get(method.strip().lstrip("*").lower(), ("", ""))
    names = ["a", "rf" if shape and shape > 1 else "e", *keys.split()]
    numbers = [radius, shape, *values][: len(names)]
    if not code or len(numbers) < len(names):
        return ""
    if not all(number is not None and math.isfinite(number) for number in numbers):
        return ""
    if "k_0" in names:  # The single standard parallel is also the origin.
        names, numbers = [*names, "lat_0"], [*numbers, numbers[2]]
    return " ".join([f"+proj={code}", *(f"+{k}={v!r}" for k, v in zip(names, numbers))])


def from_gxf_lines(source: str, name: str, datum: list[str], method: list[str]) -> StatedCrs | None:
    """The datum's and the projection's names with their numbers, as GXF and databases have them."""
    if name.lstrip("*").lower() in ("", "unknown"):
        return None
    datum_name, *ellipsoid = [*datum, "", "", "", ""][:4]
    radius, shape, meridian = map(to_number, ellipsoid)
    values = [to_number(word) for word in method[1:]]
    proj = proj_string("".join(method[:1]), values, radius, shape) if meridian == 0 else ""
    return StatedCrs(source, name=name.lstrip("*"), proj=proj, datum=datum_name.lstrip("*"))


def from_proj_record(text: str, source: str) -> StatedCrs | None:
    """The PROJ record of an ASEG-GDF2 package."""
    line = next((line for line in text.splitlines() if re.match(r"PROJ(?!C)", line)), "")
    record = _PROJ_RECORD.match(line[:400])
    if record is None:
        return StatedCrs(source, name=line[4:44].strip()) if line[4:].strip() else None
    radius, shape, meridian = (to_number(record[key]) for key in ("radius", "shape", "meridian"))
    values = [to_number(word) for word in record["values"].split()]
    proj = proj_string(record["method"], values, radius, shape) if meridian == 0 else ""
    return StatedCrs(source, name=record["name"], proj=proj, datum=record["datum"])


def from_sidecars(path: Path) -> StatedCrs | None:
    """The CRS in a Geosoft ``.xml`` or ``.gi`` file, a ``.prj`` or a ``.met`` beside ``path``."""
    unit_alone = None
    for names, reader in (
        ((f"{path.name}.xml", f"{path.stem}.xml"), _from_geosoft_xml),
        ((f"{path.name}.gi",), _from_geosoft_gi),
        ((f"{path.stem}.prj", f"{path.name}.prj"), _from_prj),
        ((f"{path.stem}.met",), _from_prj),
    ):
        sidecar = beside(path, *names)
        if sidecar is None:
            continue
        with sidecar.open("rb") as file:
            stated = reader(file.read(_SIDECAR_BYTES), f"“{sidecar.name}”")
        if stated and (stated.epsg or stated.wkt or stated.name or not stated.is_map):
            return replace(stated, unit=stated.unit or unit_alone.unit) if unit_alone else stated
        if stated and stated.unit not in (0, 1):
            unit_alone = stated
    return unit_alone


def sidecar_text(path: Path) -> str:
    with path.open("rb") as file:
        return "\n".join(_text(file.read(_SIDECAR_BYTES)).splitlines())


def _text(content: bytes) -> str:
    wide = content.startswith((b"\xff\xfe", b"\xfe\xff"))
    return content.decode("utf-16" if wide else "utf-8-sig", "replace").replace("\0", "")


def _attributes(text: str, element: str) -> dict[str, str]:
    found = re.search(rf"<{element}\s([^<>]{{0,4000}})>", text)
    pairs = re.findall(r"""\b(\w{1,40})\s*=\s*(["'])(.*?)\2""", found[1] if found else "")
    return {key: html.unescape(value) for key, _, value in pairs}


def _from_geosoft_xml(content: bytes, source: str) -> StatedCrs | None:
    text = _text(content)
    # The lineage may describe the grids from which this one was made.
    text = text[max(0, text.rfind("<georeference")) :].partition("</projection")[0]
    own, units, view = (_attributes(text, name) for name in ("projection", "units", "orientation"))
    if not own:
        return None
    unit = positive(units.get("unit_scale", "")) or metres_in(units.get("name", ""))
    # A plan view may have an origin and a rotation of its own.
    moves = [*map(_attributes(text, "origin").get, "xy"), _attributes(text, "plan").get("rotation")]
    is_map = view.get("type", "").upper() in ("", "DEFAULT", "NONE", "PLAN")
    stated = StatedCrs(
        source,
        unit=0.0 if units.get("name", "").startswith("deg") else unit,
        is_map=is_map and not any(abs(to_number(move or "") or 0) > 0 for move in moves),
    )
    if own.get("type", "").upper() == "UNKNOWN":
        return stated
    code, parameters = own.get("wellknown_epsg", ""), _attributes(text, "parameters")
    keys = "lat_origin", "lon_origin", "scale", "false_east", "false_north"
    values = [to_number(parameters.get(key, "0")) for key in keys]
    shape = (to_number(own.get(key, "")) for key in ("radius", "eccentricity"))
    mercator = own.get("type", "").upper() == "TRANSVERSE_MERCATOR" and parameters
    return replace(
        stated,
        epsg=int(code) if re.fullmatch(r"[0-9]{1,7}", code) else 0,
        name=own.get("name", ""),
        proj=proj_string("transverse mercator", values, *shape) if mercator else "",
        datum=own.get("datum", ""),
    )


def _from_geosoft_gi(content: bytes, source: str) -> StatedCrs | None:
    """The format is unpublished. Its layout is taken from files whose ``.xml`` says the same."""
    record = content[content.find(_IPJ_MARK) :] if _IPJ_MARK in content else b""
    if len(record) < _IPJ.size + _IPJ_VIEW.size:
        name = re.search(rb"[A-Z][ -~]{1,40} / [ -~]{3,60}(?=\0)", content)
        return StatedCrs(source, name=name[0].decode()) if name else None
    title, method, datum, radius, shape, unit, size, *numbers = _IPJ.unpack_from(record)
    title, datum, unit = (t.partition(b"\0")[0].decode("latin-1") for t in (title, datum, unit))
    values = [*numbers[:2], *numbers[4:7]]
    mercator = method == _IPJ_TRANSVERSE_MERCATOR and all(abs(v) < 1e9 for v in values)
    view_bytes, view = _IPJ_VIEW.unpack_from(record, _IPJ.size)
    return StatedCrs(
        source,
        name="" if title.lstrip("*").lower() == "unknown" else title,
        proj=proj_string("transverse mercator", values, radius, shape) if mercator else "",
        datum=datum,
        unit=0.0 if unit.startswith("deg") else positive(repr(size)),
        is_map=view_bytes != _IPJ_VIEW_BYTES or view <= _IPJ_PLAN,
    )


def _from_prj(content: bytes, source: str) -> StatedCrs | None:
    text = _text(content).strip()
    # WKT, or the list of keywords that Esri wrote before it.
    if re.match(r"[A-Z_]+\s*\[|(?i:projection)\s+\w+\s*[\r\n]", text):
        return StatedCrs(source, wkt=text)
    return from_proj_record(text, source)
