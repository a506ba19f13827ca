"""Which columns of a table hold the readings, and the way from them to north, east, down."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ..arrays import Array
from ..errors import InputError
from ..formats import channels
from ..formats.column_units import unit_in_name
from ..gridding.examination import in_north_east_down
from ..naming import option
from ..runtime.progress import Progress, Stage
from ..stated import Stated
from ..survey.survey import Survey
from ..tensor.components import OBSERVABLE
from .inputs import ChannelOptions


@dataclass(frozen=True)
class Channels:
    """The column of each component."""

    fields: dict[str, str]
    #: Whether they are named ``XX`` … ``ZZ`` in the delivery's frame, and not north-east-down.
    delivered: bool = False


def choose_channels(
    numeric: Sequence[str], options: ChannelOptions, progress: Progress
) -> Channels:
    """Those that the user lists; else columns with this plugin's own names; else a contractor's."""
    wanted, containing = options.components, options.containing.strip()
    declared = options.frame not in (None, "NED") or options.x_azimuth
    if options.fields:
        wanted = wanted or ("DD",)
        if len(options.fields) != len(wanted):
            raise InputError(
                f"{option('fields')} lists {len(options.fields)}, and the components are "
                f"{','.join(wanted)}. Give one field for each."
            )
        if declared:
            progress.warn(f"{option('fields')} are north-east-down, so the frame is unused.")
        return Channels(dict(zip(wanted, options.fields)))
    by_case = {field.lower(): field for field in numeric}
    own = {name: by_case[name.lower()] for name in OBSERVABLE if name.lower() in by_case}
    if set(own) - {"gD", "UV"} and not (containing or declared):
        return Channels(own)
    found: dict[str, str] = {}
    if wanted != ("gD",):
        required = bool(wanted) or not _has_gravity(numeric)
        found = channels.guess_components(numeric, containing, progress, required=required)
    if "gD" in wanted or not found:
        gravity = channels.guess_gravity(numeric, "" if found else containing, progress)
        if not gravity:
            raise InputError(
                f"No field is named like gD. Name the fields in {option('fields')}, from: "
                f"{', '.join(numeric[:40])}."
            )
        found["gD"] = gravity
    return Channels(found, delivered=True)


def _has_gravity(numeric: Sequence[str]) -> bool:
    try:
        return bool(channels.guess_gravity(numeric))
    except InputError:
        return True


def check_roles(roles: Mapping[str, str], progress: Progress) -> None:
    """Log which field plays which part, and refuse one that plays two."""
    taken: dict[str, str] = {}
    for role, field in roles.items():
        if field and taken.setdefault(field, role) != role:
            raise InputError(
                f"“{field}” is chosen for both {taken[field]} and {role}. Choose each field once."
            )
    if taken:
        listed = ", ".join(f"{role} = {name}" for name, role in taken.items())
        progress.info(f"Fields: {listed}.")


def scaled_readings(
    fields: Mapping[str, str],
    columns: Mapping[str, Array],
    options: ChannelOptions,
    progress: Progress,
) -> dict[str, Array]:
    """Each component in Eötvös, and gD in mGal, with UV as (XX − YY)/2."""
    readings = {}
    for name, field in fields.items():
        unit, chosen = ("mGal", options.gravity_unit) if name == "gD" else ("E", options.unit)
        scale = -1.0 if name == "UV" and options.reverse_uv else 1.0
        if chosen != 1:
            # The column was converted from the unit in its name, which the choice replaces.
            stated, subject = Stated(unit_in_name(field)), f"“{field}”"
            scale *= stated.factor(unit, subject, progress, chosen) / stated.factor("", subject)
        readings[name] = columns[field] * scale
    return readings


def as_north_east_down(
    samples: Survey, chosen: Channels, spacing: float, options: ChannelOptions, progress: Progress
) -> tuple[Survey, tuple[str, ...]]:
    """The samples in north-east-down, and the components that are known to have been measured."""
    if not chosen.delivered:
        return samples, ()
    stage = Stage(progress, 0.0, 0.0)
    return in_north_east_down(samples, spacing, options.frame, options.x_azimuth, stage)
