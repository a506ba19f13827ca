"""Gridded components, with all that is known of how they were measured."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from ..arrays import Array
from ..error.model import TensorError
from ..formats.track_text import Track
from ..grid import Grid
from ..mesh.surface import Surface


@dataclass(frozen=True, eq=False)
class TensorRecord:
    """What a tensor remembers. Whatever is unknown is empty or ``None``."""

    #: The components that an instrument measured.
    measured: tuple[str, ...] = ()
    #: How it was made, in words.
    history: str = ""
    #: The sensor's elevation in metres: one for level data, or else a drape.
    elevation: float | None = None
    drape: Surface | None = None
    ground: Surface | None = None
    error: TensorError | None = None
    #: The lines that it was gridded from.
    track: Track | None = None


@dataclass(frozen=True, eq=False)
class TensorGrid:
    """North-east-down components in Eötvös, and gD in mGal, with NaN for holes."""

    #: What messages call it.
    name: str
    grid: Grid
    components: Mapping[str, Array]
    record: TensorRecord = TensorRecord()
