"""Guessing which fields of a line file hold the components, the heights and the line.

Where two fields could equally be meant, they are listed and neither is chosen.
"""

from __future__ import annotations

import re
from collections.abc import Sequence

from ..errors import InputError
from ..naming import option
from ..runtime.progress import SILENT, Progress
from ..tensor.frames import DELIVERED_WITH_UV
from .heights import (
    ELLIPSOID,
    GROUND,
    datum_of,
    on_best_datum,
    other_meaning,
    sensor_elevations,
    surface_of,
)
from .names import ComponentName, has_word, parse_name, product_name, role_of, words_of
from .products import Catalogue, Member
from .text import listed

_LINE = re.compile(r"(flt|flight|survey)?line(no|nr|num|number|id|name)?")
# Bouguer and free-air anomalies, with the density, filter or unit that may be run into the name.
_ANOMALY = (
    r"(c?(sc|[gs])?ba|[ge]?faa?|f_a|free_?air|boug(uer)?|isostatic|b(?=\d+s)|grav(ity)?_?anom\w*)"
    r"(anom(aly)?|grav(ity)?)?[\dp.]*(s|gu|mgal)?"
)
_NO_ANOMALY = r"cor|corrn|correction|(?<!terrain_)corr$|slab|density|flag"
_PLAIN_GRAVITY = re.compile(r"((final|residual)_)?grav(ity)?(_(final|residual|disturbance|mgal))*")


def guess_components(
    fields: Sequence[str], containing: str, progress: Progress, *, required: bool = True
) -> dict[str, str]:
    """The field of each gradient (``XX`` … ``ZZ``, ``UV``) in the set that ``containing`` picks.

    ``containing`` is words that the names must all hold, or a set's whole name. With no such
    field, the result is empty unless one is ``required``.
    """
    named = ((field, parse_name(field)) for field in fields)
    catalogue = Catalogue(Member(f, name) for f, name in named if name and name.component != "gD")
    products = catalogue.pick(containing)
    if not products and not required:
        return {}
    if not products:
        wanted = f" and contains “{containing}”" if containing.strip() else ""
        problem = f"No numeric field is named like a measured component (Tzz, GNE, A_UV){wanted}."
        if catalogue.products:
            raise InputError(f"{problem} {_how_to_pick(catalogue.choices([]))}")
        raise InputError(
            f"{problem} {_choose()}, from: {listed(fields) or 'a layer that has some'}."
        )
    if len(products) > 1:
        choices = catalogue.choices(products)
        raise InputError(f"Several sets of components could be meant. {_how_to_pick(choices)}")
    chosen = {member.name.component: member.label for member in products[0].members}
    if len(chosen) < len(products[0].members):
        raise InputError(
            f"Several sets of components could be meant, since one is named twice among "
            f"{products[0].labels}. {_choose()}."
        )
    catalogue.report(products, containing, progress)
    return {name: chosen[name] for name in DELIVERED_WITH_UV if name in chosen}


def guess_gravity(fields: Sequence[str], containing: str = "", progress: Progress = SILENT) -> str:
    """The field of vertical gravity, such as gD, gz or a Bouguer anomaly; empty if there is none.

    Names do not say whether it is in mGal or µm/s².
    """
    named = ((field, _as_gravity(field)) for field in fields)
    catalogue = Catalogue(Member(field, name) for field, name in named if name)
    products = catalogue.pick(containing)
    found = [member.label for product in products for member in product.members]
    if len(products) > 1:
        choices = catalogue.choices(products)
        raise InputError(f"Several fields could hold the gravity. {_how_to_pick(choices)}")
    catalogue.report(products, containing, progress)
    return _only(found, "the gravity")


def guess_elevation(fields: Sequence[str], progress: Progress = SILENT) -> str:
    """The field of the sensor's elevation, above sea level if there is a choice; or empty."""
    best, others = sensor_elevations(fields)
    chosen = _only(best, "the sensor's elevation")
    if others:
        progress.info(f"{chosen} is taken as the sensor's elevation, and not {', '.join(others)}.")
    if doubt := other_meaning(chosen, fields):
        progress.warn(
            f"{chosen} is taken as the sensor's elevation, but in some deliveries it is {doubt}. "
            "Check the survey's report, and choose the field yourself if need be."
        )
    if chosen and datum_of(chosen) == ELLIPSOID:
        progress.info(
            f"{chosen} is named as a height above the ellipsoid. Most elevation models are above "
            "sea level, which can differ from it by up to 100 m."
        )
    return chosen


def guess_ground(fields: Sequence[str]) -> str:
    """The field of the ground's elevation, such as Terrain or DTM; empty if there is none."""
    found = [field for field in fields if surface_of(field) == GROUND]
    return _only(on_best_datum(found), "the ground's elevation")


def guess_line(fields: Sequence[str]) -> str:
    """The field that names the line; empty if none does."""
    return _only(line_fields(fields), "the line number")


def line_fields(fields: Sequence[str]) -> list[str]:
    """The field called Line, or else all that are named like a line number."""
    found = [field for field in fields if _LINE.fullmatch(re.sub(r"[\W_]", "", field.lower()))]
    return [field for field in found if field.lower() == "line"][:1] or found


def _only(found: Sequence[str], what: str) -> str:
    if len(found) > 1:
        raise InputError(f"Several fields could hold {what}: {', '.join(found)}. {_choose()}.")
    return found[0] if found else ""


def _choose() -> str:
    return f"Choose {option('columns')}"


def _how_to_pick(choices: str) -> str:
    return f"{_choose()}, or set {option('containing')} to one of:\n{choices}"


def _as_gravity(field: str) -> ComponentName | None:
    name, words = parse_name(field), words_of(field)
    if name:
        return name if name.component == "gD" else None
    anomaly = has_word(_ANOMALY, words) and not has_word(f"{_NO_ANOMALY}|mag|tmi", words)
    if not (anomaly or _PLAIN_GRAVITY.fullmatch(words)):
        return None
    return ComponentName("gD", product_name(field), role=role_of("", field))
