"""Physical constants, and the one table of the units that files and arrays state."""

from __future__ import annotations

import re
import unicodedata

#: Newton's constant, m³ kg⁻¹ s⁻² (CODATA 2018).
G = 6.6743e-11
#: One Eötvös in s⁻².
EOTVOS = 1e-9
#: One milligal in m/s².
MGAL = 1e-5
#: Standard gravity, m/s².
NORMAL_GRAVITY = 9.80665

FOOT, US_FOOT = 0.3048, 1200 / 3937
KILOGRAMS, GRAMS = "kg/m³", "g/cm³"

#: For each of our units, those of its kind: the name, its size in ours, and its other spellings.
#: A spelling is as ``_spelling`` leaves it: symbols in small letters, with no signs.
_UNITS = {
    "E": (
        ("Eötvös", 1.0, "e eo eu eoetvoes eotvosunit eotvosunits"),
        ("s⁻²", 1e9, "1s2"),
        ("mGal/m", 1e4, "mgalm1"),
        ("mGal/km", 10.0, "mgalkm1"),
        ("µGal/m", 10.0, "ugalm1"),
    ),
    "mGal": (
        ("mGal", 1.0, ""),
        ("µm/s²", 0.1, "gu gravityunit gravityunits umss"),
        ("m/s²", 1e5, "mss"),
        ("µGal", 1e-3, ""),
        ("Gal", 1e3, "cms2"),
        ("nm/s²", 1e-4, ""),
    ),
    "m": (
        ("metre", 1.0, "masl mamsl mahd"),
        ("km", 1e3, ""),
        ("dm", 0.1, ""),
        ("cm", 0.01, ""),
        ("mm", 0.001, ""),
        ("foot", FOOT, "internationalft ftinternational ftintl intlft"),
        ("US survey foot", US_FOOT, "ftus usft surveyft"),
    ),
    KILOGRAMS: (
        (KILOGRAMS, 1.0, "kgcubicm"),
        (GRAMS, 1e3, "gcc gml gmcm3 gmcc gmml grcm3 grcc grml gcubiccm tm3 tcubicm mgm3"),
    ),
    f"({KILOGRAMS})²": (
        (f"({KILOGRAMS})²", 1.0, "kg2m6 kgcubicm2"),
        (f"({GRAMS})²", 1e6, "g2cm6 gcc2 gml2 gmcc2 gcubiccm2 tm32 t2m6"),
    ),
    "kg": (("kg", 1.0, ""), ("tonne", 1e3, ""), ("kt", 1e6, "")),
}
_SYMBOLS = {
    r"met(re|er)s?": "m",
    r"f(oo|ee)t": "ft",
    r"gram(me)?s?": "g",
    r"tonnes?": "t",
    r"gal(ileo)?s?": "gal",
    "squared": "2",
    r"sec(ond)?s?": "s",
    "cubed": "3",
    "kilo": "k",
    "deci": "d",
    "centi": "c",
    "milli": "m",
    "micro|μ": "u",
    r"per|[\W_]": "",
}
_MULTIPLE = re.compile(
    r"(10\W*?(?P<power>-\d+)\)?|(?P<number>\d*\.?\d+(e[-+]?\d\d?)?))[\s*]+(?=\D)"
)


def _spelling(text: str) -> str:
    for words, symbol in _SYMBOLS.items():
        text = re.sub(words, symbol, text)
    return text


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKD", text).lower().replace("−", "-").strip()


_SIZES = {
    word: (ours, size)
    for ours, kind in _UNITS.items()
    for name, size, others in kind
    for word in (_spelling(_plain(name)), *others.split())
}


def parse_unit(text: str) -> tuple[str, float]:
    """Our unit of the same kind, and the size of this one in it; or else ``("", 0)``.

    A multiple may come first, as in ``1e-9 s-2``, and a remark last, as in ``ft above sea level``.
    """
    text, multiple = _plain(text), 1.0
    if start := _MULTIPLE.match(text):
        number = f"1e{start['power']}" if start["power"] else start["number"]
        text, multiple = text[start.end() :], float(number)
    words = re.split(r"\s+|(?=[(\[,])", re.sub(r"\s*(/|\bper\b)\s*", "/", text))
    for count in range(len(words), 0, -1):
        ours, size = _SIZES.get(_spelling("".join(words[:count])), ("", 0.0))
        remark = " ".join(words[count:])
        if ours and multiple and not re.match(r"[*^\d]|\w{1,3}\W*-\d", remark):
            return ours, rounded(multiple * size, 15) if start else size
    return "", 0.0


def metres_in(unit: str) -> float:
    """The length of a named unit; 0 if the name is not one."""
    ours, size = parse_unit(unit)
    return size if ours == "m" else 0.0


def unit_name(size: float, ours: str = "m") -> str:
    """The name of the unit that is ``size`` times one of ours."""
    names = (name for name, own, _ in _UNITS[ours] if abs(size / own - 1) < 1e-7)
    return next(names, f"{size:.9g} {ours}")


def density_unit(text: str) -> tuple[str, int]:
    """``KILOGRAMS`` or ``GRAMS`` and its power, which is 2 for a variance; or else ``("", 0)``."""
    known = {parse_unit(raised(u, n)): (u, n) for u in (KILOGRAMS, GRAMS) for n in (1, 2)}
    return known.get(parse_unit(text), ("", 0))


def raised(unit: str, power: int) -> str:
    return f"({unit})²" if power == 2 else unit


#: The units that a dialog offers, by name, with their sizes in Eötvös and in mGal.
GRADIENT_UNITS = {name: size for name, size, _ in _UNITS["E"][:4]}
GRAVITY_UNITS = {name: size for name, size, _ in _UNITS["mGal"][:3]}


def rounded(value: float, digits: int = 2) -> float:
    """To so many significant ``digits``."""
    return float(f"{value:.{digits}g}")
