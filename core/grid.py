"""Where the cells of a raster lie."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from .arrays import Array
from .errors import InputError

#: West, south, east, north.
Bounds = tuple[float, float, float, float]

_SAME_PLACE_CELLS = 1e-3


@dataclass(frozen=True)
class Grid:
    """A regular grid, which may be south-up, rotated, or have oblong cells.

    Every method takes and returns metres. Arrays on the grid are indexed ``[row, column]``.

    Parameters
    ----------
    rows, columns : int
    transform : tuple of six floats
        GDAL's geotransform, in map units.
    unit : float
        The metres in one map unit.

    Examples
    --------
    >>> grid = Grid.covering((0, 0, 300, 200), cell_size=100)
    >>> east, north = grid.centres()
    >>> east[0].tolist(), north[:, 0].tolist()
    ([50.0, 150.0, 250.0], [150.0, 50.0])
    """

    rows: int
    columns: int
    transform: tuple[float, ...]
    unit: float = 1.0

    @classmethod
    def covering(cls, bounds: Bounds, cell_size: float, unit: float = 1.0) -> Grid:
        """The north-up grid of square cells that starts at the north-west corner of ``bounds``."""
        west, south, east, north = bounds
        if not cell_size > 0:
            raise InputError("The cell size must be greater than zero.")
        if not (east > west and north > south and math.isfinite(east - west + north - south)):
            raise InputError("The extent is empty. Give one with a width and a height.")
        rows, columns = (
            max(1, math.ceil(length / cell_size - 1e-6)) for length in (north - south, east - west)
        )
        step = cell_size / unit
        return cls(rows, columns, (west / unit, step, 0.0, north / unit, 0.0, -step), unit)

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return self.rows, self.columns

    @property
    def size(self) -> int:
        """The number of cells."""
        return self.rows * self.columns

    @property
    def steps(self) -> Array:
        """The (north, east) move to the next row, then to the next column, as a 2 × 2 array."""
        t = self.transform
        return self.unit * np.array([[t[5], t[2]], [t[4], t[1]]], dtype=float)

    @property
    def spacing(self) -> tuple[float, float]:
        """The distance between rows and between columns."""
        along_rows, along_columns = np.hypot(*self.steps.T)
        return float(along_rows), float(along_columns)

    @property
    def cell_size(self) -> float:
        """The side of a square with the area of one cell."""
        return math.sqrt(abs(np.linalg.det(self.steps)))

    @property
    def bounds(self) -> Bounds:
        """West, south, east and north limits of the outer cell edges."""
        east, north = self.position(
            np.array([0, 0, self.rows, self.rows]) - 0.5,
            np.array([0, self.columns, 0, self.columns]) - 0.5,
        )
        return float(east.min()), float(north.min()), float(east.max()), float(north.max())

    def axes(self) -> Array:
        """``steps`` as unit vectors. Sheared cells are refused, since they are not prisms."""
        axes = self.steps / np.array(self.spacing)[:, None]
        if abs(axes[0] @ axes[1]) > 1e-4:
            raise InputError(
                "The raster's rows and columns are not at right angles. "
                "Resample it with Raster ▸ Projections ▸ Warp, in the same CRS and with a nodata "
                "value."
            )
        return axes

    def position(self, row: Array, column: Array) -> tuple[Array, Array]:
        """Easting and northing at fractional indices; whole indices are cell centres."""
        t = self.transform
        row, column = np.add(row, 0.5), np.add(column, 0.5)
        return (
            self.unit * (t[0] + column * t[1] + row * t[2]),
            self.unit * (t[3] + column * t[4] + row * t[5]),
        )

    def index(self, east: Array, north: Array) -> tuple[Array, Array]:
        """Fractional row and column at a position: the inverse of ``position``."""
        t = self.transform
        x, y = np.divide(east, self.unit) - t[0], np.divide(north, self.unit) - t[3]
        area = t[1] * t[5] - t[2] * t[4]
        return (y * t[1] - x * t[4]) / area - 0.5, (x * t[5] - y * t[2]) / area - 0.5

    def centres(self) -> tuple[Array, Array]:
        """Easting and northing of every cell centre."""
        return self.position(np.arange(self.rows)[:, None], np.arange(self.columns))

    def window(self, rows: slice, columns: slice) -> Grid:
        """The grid of a block of cells. Negative starts and late stops extend the grid."""
        t = self.transform
        west = t[0] + columns.start * t[1] + rows.start * t[2]
        north = t[3] + columns.start * t[4] + rows.start * t[5]
        return replace(
            self,
            rows=rows.stop - rows.start,
            columns=columns.stop - columns.start,
            transform=(west, t[1], t[2], north, t[4], t[5]),
        )

    def with_rows_reversed(self) -> Grid:
        """The same cells, counted from the last row."""
        t = self.window(slice(self.rows, 2 * self.rows), slice(0, self.columns)).transform
        return replace(self, transform=(t[0], t[1], -t[2], t[3], t[4], -t[5]))

    def cells_within(self, bounds: Bounds) -> tuple[slice, slice]:
        """The smallest block of rows and columns that holds every centre inside ``bounds``."""
        west, south, east, north = bounds
        indices = self.index(np.array([west, west, east, east]), np.array([south, north] * 2))
        rows, columns = (
            slice(max(0, math.ceil(at.min() - 1e-9)), min(count, math.ceil(at.max() - 1e-9)))
            for at, count in zip(indices, self.shape)
        )
        if rows.stop <= rows.start or columns.stop <= columns.start:
            raise InputError(
                "The extent holds no cell of the raster. Draw it over the survey; check its CRS."
            )
        return rows, columns

    def matches(self, other: Grid) -> bool:
        """Whether both grids put the same cells in the same places, to a thousandth of a cell."""
        if self.shape != other.shape:
            return False
        corners = np.array([0, 0, self.rows]), np.array([0, self.columns, 0])
        apart = np.subtract(self.position(*corners), other.position(*corners))
        return bool(np.abs(apart).max() <= _SAME_PLACE_CELLS * min(self.spacing))


def probes(grid: Grid, count: int = 40) -> tuple[Array, Array]:
    """Easting and northing of ``count`` × ``count`` cell centres, from corner to corner."""
    rows, columns = (np.rint(np.linspace(0, side - 1, count)) for side in grid.shape)
    return grid.position(rows[:, None], columns)


def cells_under(grid: Grid, east: Array, north: Array) -> tuple[Array, Array]:
    """Row and column ``(2, count)`` of the cell that holds each point, and whether there is one."""
    places = np.array(grid.index(east, north)) + 0.5
    shape = np.array(grid.shape)[:, None]
    inside = ((places >= -1e-9) & (places <= shape + 1e-9)).all(axis=0)
    return np.clip(np.where(inside, places, 0).astype(int), 0, shape - 1), inside
