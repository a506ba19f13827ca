"""The ``DEFN`` lines of an ASEG-GDF2 package, which describe its records."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

from ..errors import InputError
from .crs_words import zone_names
from .rows import check_width
from .stated_crs import StatedCrs
from .text import TextFile, quoted

DEFINITION = re.compile(r"\s*DEFN\s*\d*\s*ST\s*=", re.IGNORECASE)
DATA, NOT_DATA = "DATA", ("COMM", "PROJ", "TRNS")
_RECORD_TYPE = re.compile(r"RT\s*=\s*(\w*)", re.IGNORECASE)
_FORMAT = re.compile(
    r"\s*(\d{0,9})\s*([AIFEDGLX])(\d{0,5})(?:\.(\d{0,2})\d*)?\s*(?:[:,]|$)", re.IGNORECASE
)
_NULL = re.compile(r"NULL\s*[=:]\s*([^,:\s]+)", re.IGNORECASE)
_UNIT = re.compile(r"\bUNITS?\s*[=:]\s*([^,:]{1,60})", re.IGNORECASE)


@dataclass(frozen=True)
class Field:
    name: str
    width: int
    is_text: bool
    null: str = ""
    #: How many of the last digits are decimals, in a number that is written with no point.
    decimals: int = 0
    crs: StatedCrs | None = None
    unit: str = ""


@dataclass(frozen=True)
class Definitions:
    #: The type of the data records, and their fields.
    kind: str
    fields: list[Field]
    other_kinds: set[str]


def read_definitions(file: TextFile) -> Definitions:
    by_type: dict[str, list[Field]] = {}
    for number, line in enumerate(file.head, 1):
        if not DEFINITION.match(line):
            continue
        start, *parts = line.split(";")
        named = _RECORD_TYPE.search(start)
        # One package may call its data records both DATA and nothing.
        kind = (named[1].upper() if named else "") or DATA
        fields = by_type.setdefault(kind, [])
        for part in parts if kind not in NOT_DATA else ():
            if part.strip().upper().startswith("END DEFN"):
                break
            fields += _read_field(file, number, part, first=part is parts[0])
            check_width(file.name, len(fields))
    widest = max(by_type, key=lambda kind: len(by_type[kind]), default="")
    chosen = DATA if len(by_type.get(DATA, ())) >= 2 else widest
    if not by_type.get(chosen):
        raise InputError(f"{file.name} defines no data fields. Copy the file again.")
    return Definitions(chosen, by_type[chosen], set(by_type) - {chosen, DATA})


def _read_field(file: TextFile, line: int, text: str, *, first: bool) -> list[Field]:
    name, _, rest = text.partition(":")
    form = _FORMAT.match(rest)
    if form is None:
        # After a line's first field, a semicolon may be part of a description.
        if not text.strip() or not first:
            return []
        raise file.error(
            line, f"{quoted(text)} is not a field. Write a name and a format, as in EAST:F10.2."
        )
    count, letter, width = int(form[1] or 1), form[2].upper(), int(form[3] or 1)
    check_width(file.name, count)
    null = _NULL.search(rest)
    if letter == "X":
        return [Field("", count * width, True)]
    decimals = int(form[4] or 0) if letter in "FEDG" else 0
    crs = _stated_crs(rest, file.name)
    field = Field(name.strip(), width, letter in "AL", null[1] if null else "", decimals, crs)
    field = replace(field, unit="".join(_UNIT.findall(rest)[:1]).strip())
    if count == 1:
        return [field]
    return [replace(field, name=f"{field.name}_{i}") for i in range(1, count + 1)]


def _stated_crs(attributes: str, source: str) -> StatedCrs | None:
    """What ``DATUM=GDA94,PROJECTION=MGA54`` and its kin say, under EPSG's form of name."""

    def value(key: str) -> str:
        found = re.search(rf"(?i)\b{key}\s*[=:]\s*((?:EPSG:)?[^,:]{{0,100}})", attributes)
        return found[1].strip(' "') if found else ""

    datum, projection = value("DATUM"), value("PROJ(?:ECTION)?")
    if code := re.fullmatch(r"(?i)EPSG:? ?([0-9]{1,7})", projection or datum):
        return StatedCrs(source, int(code[1]))
    if "/" in projection:
        datum, _, projection = map(str.strip, projection.partition("/"))
    zone = re.fullmatch(r"(?i)[NS]?(TM)?(MGA|AMG|UTM)[\w ]{0,12}", projection)
    if zone and (zones := zone_names(datum, f"{projection} zone {value('ZONE')}")):
        return StatedCrs(source, name=zones[0])
    if projection.upper() in ("GEODETIC", "GEOGRAPHIC"):
        return StatedCrs(source, name=datum, datum=datum) if datum else None
    if projection:
        return StatedCrs(source, name=f"{datum} / {projection}" if datum else projection)
    return StatedCrs(source, name=datum, datum=datum) if datum else None
