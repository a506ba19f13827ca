"""Finding the columns that hold positions."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..naming import option
from ..runtime.progress import Progress
from .table import Table
from .text import bullets, listed, quoted

# Each pattern takes a name apart into what comes before and after its axis.
_SYSTEM = r"(?:utm|mga|amg|wgs|gda|agd|nad|map|grid|proj|coord(?:inate)?|pos|gps|loc|local|point)"
_AXIS_WORDS = (
    (False, r"east(?:ings?)?|rechtswert", r"north(?:ings?)?|hochwert"),
    (False, r"(?<![a-z])[xe](?![a-z])", r"(?<![a-z])[yn](?![a-z])"),
    (
        False,
        rf"^x(?={_SYSTEM})|(?<=utm|mga|amg|gps)[xe]$",
        rf"^y(?={_SYSTEM})|(?<=utm|mga|amg|gps)[yn]$",
    ),
    (True, r"longitude|long?|lng", r"latitude|lat"),
)
_UNIT = re.compile(r"m|met(?:re|er)s?|ft|feet|deg(?:rees?)?|dd|")
# Velocities and field components also come in east and north, but are not this large.
_SMALLEST_UNEXPLAINED = 1e5
# Pairs that are this close, in metres or in degrees, are the same positions with other rounding.
_SAME_METRES, _SAME_DEGREES = 1.0, 1e-5


@dataclass(frozen=True)
class Pair:
    """The positions of two columns, east then north."""

    x: int
    y: int
    #: Whether they hold longitude and latitude.
    degrees: bool = False


def named_pairs(names: Sequence[str]) -> Iterator[tuple[int, Pair]]:
    """The columns whose names differ only in their axis, each with its doubt: 0, 1 or 2."""
    plain = [unicodedata.normalize("NFKC", name).lower().strip() for name in names]
    for degrees, east, north in _AXIS_WORDS:
        norths = {_without(north, name): i for i, name in reversed(list(enumerate(plain)))}
        for x, name in enumerate(plain):
            rest = _without(east, name)
            if rest is not None and rest in norths and norths[rest] != x:
                doubt = 0 if _UNIT.fullmatch(rest) else 1 if re.search(_SYSTEM, rest) else 2
                yield doubt, Pair(x, norths[rest], degrees)


def _without(word: str, name: str) -> str | None:
    rest, found = re.subn(word, "", name, count=1)
    return re.sub(r"[\W_]", "", rest) if found else None


def find_pairs(table: Table) -> list[Pair]:
    """The pairs that may be positions: the likeliest first, and distances before degrees."""
    return list(_ranked_pairs(table))


def _candidates(table: Table) -> dict[Pair, int]:
    """Each pair's doubt, which is below zero if the file itself says that they are coordinates."""
    doubts: dict[Pair, int] = {}
    for doubt, pair in named_pairs(table.names):
        doubts.setdefault(pair, doubt)
    stated = dict.fromkeys(table.systems, -1)
    if table.starts_with_xy and Pair(0, 1) in doubts:
        stated[0, 1] = -1
    if table.marked_xy:
        stated[table.marked_xy] = -2
    for (x, y), doubt in stated.items():
        doubts[Pair(x, y, Pair(x, y, True) in doubts)] = doubt
    return doubts


def _ranked_pairs(table: Table) -> dict[Pair, tuple[int, int]]:
    ranks = {}
    for pair, doubt in _candidates(table).items():
        x, y = table.columns[pair.x], table.columns[pair.y]
        if x.dtype == object or y.dtype == object:
            if doubt < 2:
                spoilt = {pair.x, pair.y} & set(table.spoilt)
                ranks[pair] = 0 if spoilt and not pair.degrees else 3, doubt
            continue
        known = np.isfinite(x) & np.isfinite(y)
        if not known.any():
            continue
        reach_x, reach_y = (float(np.median(np.abs(c[known]))) for c in (x, y))
        if pair.degrees:
            if reach_x <= 360 and reach_y <= 90:
                ranks[pair] = 2, doubt
        elif doubt < 2 or max(reach_x, reach_y) >= _SMALLEST_UNEXPLAINED:
            # EAST and NORTH are sometimes degrees, with the metres under other names.
            ranks[pair] = int(reach_x <= 360 and reach_y <= 90), doubt
    return dict(sorted(ranks.items(), key=lambda entry: (entry[1], entry[0].x)))


def choose_pair(
    table: Table, x_name: str, y_name: str, progress: Progress, *, degrees: bool = False
) -> Pair:
    """The named columns, or the likeliest. ``degrees`` puts longitude and latitude first."""
    ranks = _ranked_pairs(table)
    pairs = sorted(ranks, key=lambda pair: degrees and not pair.degrees)
    x, y = (_column(table, name) if name.strip() else None for name in (x_name, y_name))
    fitting = [pair for pair in pairs if x in (None, pair.x) and y in (None, pair.y)]
    if fitting:
        best = fitting[0]
        rivals = [pair for pair in fitting if ranks[pair] == ranks[best]]
        if any(_differ(table, best, pair) for pair in rivals[1:]):
            named = (" and ".join(quoted(table.names[i]) for i in (p.x, p.y)) for p in rivals)
            raise InputError(
                "Several pairs of columns could be the position, and they differ. Fill in "
                f"{option('x_field')} and {option('y_field')} with one of:\n{bullets(named)}"
            )
        return best
    if x is not None and y is not None:
        if x == y:
            raise InputError("The X and Y fields are the same. Name two different columns.")
        return Pair(x, y)
    if x is None and y is None and table.starts_with_xy:
        progress.warn(
            "No column is named as a coordinate, so the first two are taken as X and Y. If that "
            f"is wrong, fill in {option('x_field')} and {option('y_field')}."
        )
        return Pair(0, 1)
    raise InputError(
        f"The coordinates cannot be told from the columns' names. Fill in both "
        f"{option('x_field')} and {option('y_field')} from: {listed(map(quoted, table.names))}."
    )


def _differ(table: Table, first: Pair, second: Pair) -> bool:
    for one, other in ((first.x, second.x), (first.y, second.y)):
        a, b = table.columns[one], table.columns[other]
        # Text among the coordinates gets a message of its own.
        if a.dtype == object or b.dtype == object:
            return False
        if (np.abs(a - b) > (_SAME_DEGREES if first.degrees else _SAME_METRES)).any():
            return True
    return False


def _column(table: Table, name: str) -> int:
    name = name.strip()
    index = table.find(name)
    if index is None and re.fullmatch(r"[0-9]{1,4}", name) and 0 < int(name) <= len(table.names):
        index = int(name) - 1
    if index is None:
        names = listed(map(quoted, table.names))
        raise InputError(f"There is no column {quoted(name)}. Choose from: {names}.")
    return index
