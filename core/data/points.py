"""Points with named columns, as a vector layer or a table offers them to a workflow."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ..arrays import Array
from ..runtime.progress import Progress


@dataclass(frozen=True, eq=False)
class PointColumns:
    """Positions in metres, with NaN for whatever is missing."""

    east: Array
    north: Array
    #: The geometry's own Z: as stored, unless its CRS states another unit or direction.
    z: Array
    #: Numbers, or for labels a code for each distinct one.
    values: dict[str, Array]
    #: Of a layer: each point's feature.
    ids: Array = None


@dataclass(frozen=True, eq=False)
class PointData:
    """A workflow chooses among the names, and reads only the columns that it needs."""

    #: What messages call it.
    name: str
    names: Sequence[str]
    #: Those that hold numbers.
    numeric: Sequence[str]
    #: Takes a progress, the columns of numbers, and those of labels.
    read: Callable[[Progress, Sequence[str], Sequence[str]], PointColumns]
    has_z: bool = False
