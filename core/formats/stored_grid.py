"""A grid as Geosoft's two formats describe it: rows of nodes, from any corner, perhaps rotated."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..grid import Grid
from .stated_crs import StatedCrs

#: The first node is bottom left (±1), top left (±2), top right (±3) or bottom right (±4). Seen
#: from there, the first row runs to the right if the sense is positive.
SENSES = (1, -1, 2, -2, 3, -3, 4, -4)
_UPRIGHT_ROWS = (-1, 2, -3, 4)
LARGEST_COORDINATE = 1e12
_START_BYTES = 1 << 16
#: The bytes of which byte-order marks are made.
MARK_BYTES = b"\xef\xbb\xbf\xfe\xff"
_TEXT_GRID = re.compile(
    rb"(?i)\s*((![^\r\n]*[\r\n]\s*)*@[^\r\n]*,\s*GRID|DSAA\b|N(COLS|ROWS)\s+\d)"
)


@dataclass(frozen=True)
class StoredGrid:
    """Values with NaN for dummies, with the top row first, on a grid in the file's own unit."""

    #: The format, in words.
    kind: str
    values: Array
    grid: Grid
    crs: StatedCrs | None
    #: Of the values, if the header gives it.
    unit: str = ""


@dataclass(frozen=True)
class Nodes:
    """Where the stored values lie."""

    rows: int
    points: int
    row_spacing: float
    point_spacing: float
    #: The bottom left node, whichever is stored first.
    origin: tuple[float, float]
    #: Degrees anticlockwise from east to the bottom edge.
    rotation: float
    sense: int

    def check(self, name: str) -> None:
        """Refuse a header that describes no grid."""
        spacings = self.row_spacing, self.point_spacing
        numbers = *spacings, *self.origin, self.rotation
        if self.rows < 1 or self.points < 1:
            problem = f"{self.points} × {self.rows} cells"
        elif not all(abs(number) < LARGEST_COORDINATE for number in numbers):
            problem = "an impossible origin, spacing or rotation"
        elif min(spacings) < 1 / LARGEST_COORDINATE:
            problem = f"cells of {self.point_spacing:g} × {self.row_spacing:g}"
        elif self.sense not in SENSES:
            problem = f"the storage sense {self.sense}"
        else:
            return
        raise InputError(f"{name} is damaged: its header gives {problem}. Export it again.")

    def arrange(self, stored: Array) -> tuple[Array, Grid]:
        """A view of the values with the top row first, and its grid of cells."""
        values = np.reshape(stored, (self.rows, self.points))
        width, height = self.point_spacing, self.row_spacing
        if self.sense in _UPRIGHT_ROWS:
            values, width, height = values.T, height, width
        if abs(self.sense) in (1, 4):
            values = values[::-1]
        if abs(self.sense) in (3, 4):
            values = values[:, ::-1]
        turn = math.radians(self.rotation)
        cos, sin = (0.0 if abs(v) < 1e-15 else v for v in (math.cos(turn), math.sin(turn)))
        # From the centre of the bottom left cell to the outer corner of the top left one.
        right, up = -width / 2, (len(values) - 0.5) * height
        x, y = self.origin[0] + right * cos - up * sin, self.origin[1] + right * sin + up * cos
        transform = x, width * cos, height * sin, y, width * sin, -height * cos
        return values, Grid(values.shape[0], values.shape[1], transform)


def file_start(path: Path) -> bytes:
    """Enough of a file to tell its format, and to hold a header of text."""
    with path.open("rb") as file:
        return file.read(_START_BYTES)


def ascii_start(start: bytes) -> bytes:
    """The start of a text, whether it is UTF-16 or has a byte-order mark."""
    return start.replace(b"\0", b"").lstrip(MARK_BYTES)


def is_text_grid(start: bytes) -> bool:
    """Whether a text starts as a ZMap, Surfer or Esri grid does."""
    return bool(_TEXT_GRID.match(start))


def not_a_map(name: str) -> InputError:
    return InputError(
        f"{name} is a section or another view, not a map: its axes are not easting and northing. "
        "Use a grid of the survey in plan."
    )


def truncated(name: str, detail: str) -> InputError:
    return InputError(
        f"{name} is truncated, or its header is damaged: {detail}. Copy or download it again."
    )
