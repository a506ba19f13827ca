"""A datum and a UTM zone, from the words in which contractors give them."""

from __future__ import annotations

import re

_DATUM = re.compile(
    r"(?<![A-Z])(GDA|AGD|WGS|NAD|ETRS|P?SAD|SIRGAS)[ _-]?(?:19)?(20[0-2]\d|[5-9]\d|27)(?!\d)"
)
_SPELT_OUT = {
    "GEOCENTRIC DATUM OF AUSTRALIA": "GDA",
    "AUSTRALIAN GEODETIC DATUM": "AGD",
    "WORLD GEODETIC SYSTEM": "WGS",
    "NORTH AMERICAN DATUM": "NAD",
    "MAP GRID OF AUSTRALIA": "MGA",
    "AUSTRALIAN MAP GRID": "AMG",
    "UNIVERSAL TRANSVERSE MERCATOR": "UTM",
}
_SYSTEM = re.compile(r"(?<![A-Z])(?:TM|([NS])(?=UTM))?(MGA|AMG|UTM)(?=Z|[^A-Z]|$)")
_ZONE = re.compile(
    r"(?:MGA(?:94|2020)?|AMG(?:66|84)?|UTM|ZONE)[ _:=-]{0,3}Z?0?([1-9]|[1-5]\d|60)(?!\.?\d)"
    r"(?:[ _,(]{0,2}(N|S)(?:ORTH|OUTH)?(?![A-Z]))?"
)
_HEMISPHERE = re.compile(r"\b([NS])(?:ORTH|OUTH)ERN HEMISPHERE|HEMISPHERE[ :=]+([NS])")
_CODE = re.compile(r"EPSG[ :=]*(\d{4,5})\b")
_LABEL = re.compile(
    r"(?:COMM)?\W*(?:(?:HORIZONTAL|GEODETIC|MAP|GRID|UTM|MGA|AMG) )?"
    r"(?:DATUM|PROJECTION|ZONE|HEMISPHERE|CRS|EPSG|COORDINATE (?:REFERENCE )?SYSTEM)\b"
)
_OF_HEIGHTS = re.compile(r"(VERTICAL|HEIGHT|ELEVATION|GRAVITY) (DATUM|CRS)")
#: Australia's map grids are the southern UTM zones, each on its own datums.
_GRID_OF, _AUSTRALIAN_ZONES = {"GDA": "MGA", "AGD": "AMG"}, range(46, 60)


def zone_names(datum: str, words: str) -> list[str]:
    """EPSG's form of name for each UTM zone in ``words``, on ``datum``.

    Old names outlive their datums: FALCON grids on WGS84 are still labelled ``TMAMG51``.
    """
    words, family = _plain(words), datum.upper()[:3]
    systems = _SYSTEM.findall(words)
    mapped = {system for _, system in systems} - {"UTM"}
    stated = {side for side, _ in systems} | {"".join(s) for s in _HEMISPHERE.findall(words)}
    names = set()
    for zone, side in _ZONE.findall(words) if systems or family in _GRID_OF else ():
        sides = {side, *stated} - {""}
        if (mapped or not systems) and int(zone) not in _AUSTRALIAN_ZONES:
            continue
        if mapped or (family in _GRID_OF and "N" not in sides):
            sides = {"S"}
        elif family in ("NAD", "ETR"):
            # In “17S” the letter is then a band of latitude.
            sides = {"N"}
        australian = sides == {"S"} and int(zone) in _AUSTRALIAN_ZONES
        grid = _GRID_OF.get(family) if datum else min(mapped, default=None)
        name = f"UTM zone {zone}{sides.pop() if len(sides) == 1 else ''}"
        name = f"{grid} zone {zone}" if grid and australian else name
        names.add(f"{datum} / {name}" if datum else name)
    return sorted(names)


def systems_in(words: str, *, degrees: bool = False) -> list[str]:
    """Each whole system that ``words`` may mean, by name or as ``EPSG:28352``."""
    words = _plain(words)
    datums = {"".join(found) for found in _DATUM.findall(words)}
    if degrees:
        return sorted(datums)
    # A report also names WGS84, as the datum of its GPS.
    grids = {system for _, system in _SYSTEM.findall(words)}
    datums = {datum for datum in datums if _GRID_OF.get(datum[:3]) in grids} or datums
    names = [name for datum in sorted(datums) for name in zone_names(datum, words)]
    # Codes from 4000 to 5999 are mostly those of degrees and of heights.
    codes = {code for code in _CODE.findall(words) if not 4000 <= int(code) < 6000} - {"7844"}
    whole = [name for name in names if not re.search(r"UTM zone \d+$", name)]
    return whole or [f"EPSG:{code}" for code in sorted(codes)]


def about_column(remarks: str, name: str) -> str:
    """A column's name, and what a table of fields or a ``DEFN`` line says of it."""
    entry = rf"(?im)(?:^(?:COMM)?[^\w\n]*(?:\d+[^\w\n]+)?|; *){re.escape(name)}(?!\w)([^;\n]*)"
    return "\n".join([name, *re.findall(entry, re.sub(r"[^\w\n;]{20,}", " ", remarks))])


def systems_described(remarks: str, *, degrees: bool) -> list[str]:
    """The systems that lines such as ``DATUM: GDA94`` give, or else that any line does."""
    lines = [line for line in _plain(remarks).split("\n") if not _OF_HEIGHTS.search(line)]
    labelled = "\n".join(filter(_LABEL.match, lines))
    return systems_in(labelled, degrees=degrees) or systems_in("\n".join(lines), degrees=degrees)


def _plain(words: str) -> str:
    words = re.sub(r"[^\S\n]+", " ", words.upper())
    for long, short in _SPELT_OUT.items():
        words = words.replace(long, short)
    return words
