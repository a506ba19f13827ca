"""ER Mapper grids. In QGIS, GDAL reads all but their rotation, local coordinates and feet."""

from __future__ import annotations

import math
import re
from pathlib import Path

import numpy as np

from ..arrays import Array, output_type
from ..errors import InputError
from ..grid import Grid
from ..runtime.machine import describe_bytes, require_memory
from ..runtime.progress import SILENT, Progress
from ..units import US_FOOT
from .cells import to_number
from .crs_words import zone_names
from .stated_crs import StatedCrs, from_sidecars
from .stored_grid import LARGEST_COORDINATE, StoredGrid, file_start, truncated
from .text import beside, quoted

#: ER Mapper's names of datums, where they are not EPSG's.
_DATUMS = {"WGS72DOD": "WGS 72", "AGD66NTV": "AGD66"}
_CELL_TYPES = {
    **{f"UNSIGNED{8 * size}BITINTEGER": f"u{size}" for size in (1, 2, 4)},
    **{f"SIGNED{8 * size}BITINTEGER": f"i{size}" for size in (1, 2, 4)},
    **{f"IEEE{size}BYTEREAL": f"f{size}" for size in (4, 8)},
}
# Control points come with a coordinate space of their own.
_CONTROL_POINTS = re.compile(r"(?is)WarpControl\s+Begin.*?(WarpControl\s+End|$)")


def is_er_mapper(start: bytes) -> bool:
    return b"DatasetHeader" in start[:100]


class ErMapperHeader:
    def __init__(self, start: bytes, name: str) -> None:
        self._text = _CONTROL_POINTS.sub("", start.decode("utf-8", "replace").replace("\r", "\n"))
        self._name = name

    def setting(self, key: str, *, of_band: bool = False) -> str:
        """The map and the first band may each have ``Units``."""
        bands = r"(?is)BandId\s+Begin.*?BandId\s+End"
        text = (
            "".join(re.findall(bands, self._text)[:1]) if of_band else re.sub(bands, "", self._text)
        )
        found = re.search(rf'(?im)^[ \t]*{key}[ \t]*=[ \t]*"?([^"\r\n]*)', text)
        return found[1].strip().replace("\0", "")[:200] if found else ""

    @property
    def rotation(self) -> float:
        """Degrees anticlockwise, written as degrees:minutes:seconds."""
        text = self.setting("Rotation") or "0"
        parts = [abs(self._number("Rotation", part)) for part in text.split(":")[:3]]
        degrees = sum(part / 60**place for place, part in enumerate(parts)) % 360
        return -degrees if text.startswith("-") else degrees

    def warn_of_rotation(self, progress: Progress) -> None:
        if self.rotation:
            progress.warn(
                f"{self._name} is rotated by {self.rotation:g}°, which QGIS ignores when drawing "
                "it. Here it is turned anticlockwise about its registration cell. Check the "
                "result against a map."
            )

    @property
    def crs(self) -> StatedCrs | None:
        datum, projection = self.setting("Datum"), self.setting("Projection").upper()
        # GDAL writes FEET for the US survey foot, and writers put METERS whatever the CRS.
        unit = US_FOOT if self.setting("Units").upper() in ("FEET", "FT", "U.S. FEET") else 0.0
        if code := re.fullmatch(r"EPSG:([0-9]{1,7})", projection):
            return StatedCrs(self._name, int(code[1]), unit=unit)
        datum = _DATUMS.get(datum.upper(), datum)
        if re.fullmatch(r"[A-Z]+\d\d?", projection) and (zones := zone_names(datum, projection)):
            name = zones[0]
        elif projection in ("", "RAW", "LOCAL"):
            name = ""
        else:
            name = datum if projection == "GEODETIC" else f"{datum} {projection}"
        return StatedCrs(self._name, name=name, unit=unit) if name or unit else None

    def placed(self, transform: tuple[float, ...]) -> tuple[float, ...]:
        """GDAL's geotransform, turned about the registration cell, or supplied if it has none."""
        column, row = (self._value(f"RegistrationCell{axis}", "0") for axis in "XY")
        if self.setting("MetersX"):
            x, y = (self._value(f"Meters{axis}", "0") for axis in "XY")
            width, height = (self._value(f"{axis}dimension", "1") for axis in "XY")
        elif self.rotation and (self.setting("Eastings") or self.setting("Latitude")):
            width, height = transform[1], -transform[5]
            x, y = transform[0] + column * width, transform[3] - row * height
        else:
            return transform
        cos, sin = math.cos(math.radians(self.rotation)), math.sin(math.radians(self.rotation))
        east, north = (width * cos, height * sin), (width * sin, -height * cos)
        return (
            *(x - column * east[0] - row * east[1], *east),
            *(y - column * north[0] - row * north[1], *north),
        )

    def data_file(self, path: Path) -> Path:
        """The file of values that goes with the header at ``path``."""
        name = self.setting("DataFile") or path.stem
        if found := beside(path, name):
            return found
        raise InputError(
            f"{self._name} is an ER Mapper header, but its data file, {quoted(name)}, is missing. "
            "Put both in one folder."
        )

    def layout(self) -> Grid:
        """The cells, in the file's own unit."""
        if not (self.setting("Eastings") or self.setting("MetersX")):
            raise InputError(
                f"{self._name} gives no eastings and northings. Export it in a projected CRS."
            )
        x, y, column, row = (
            self._value(key, "0")
            for key in ("Eastings", "Northings", "RegistrationCellX", "RegistrationCellY")
        )
        width, height = (self._value(f"{axis}dimension", "1") for axis in "XY")
        transform = self.placed((x - column * width, width, 0.0, y + row * height, 0.0, -height))
        grid = Grid(self._count("NrOfLines", "0"), self._count("NrOfCellsPerLine", "0"), transform)
        if not (np.abs(transform) < LARGEST_COORDINATE).all() or not grid.cell_size:
            raise InputError(f"{self._name} is damaged: its cells are impossible. Export it again.")
        return grid

    def values(self, path: Path, grid: Grid) -> Array:
        """The only band, with NaN for the null value."""
        kind = _CELL_TYPES.get(self.setting("CellType").upper())
        if kind is None or self.setting("DataSetType").upper() not in ("", "ERSTORAGE"):
            raise InputError(
                f"{self._name} does not describe plain values. Open the grid that it stands for."
            )
        if self._count("NrOfBands", "1") > 1:
            raise InputError(f"{self._name} has several bands. Open it with rioxarray.")
        stored = np.dtype((">" if self.setting("ByteOrder").upper() == "MSBFIRST" else "<") + kind)
        data, offset = self.data_file(path), max(int(self._value("HeaderOffset", "0")), 0)
        size = data.stat().st_size
        if size < offset + grid.size * stored.itemsize:
            cells = f"{grid.columns:,} × {grid.rows:,} cells"
            raise truncated(self._name, f"{cells} do not fit in {describe_bytes(size)}")
        require_memory(17 * grid.size, f"Reading {self._name}", "Clip it first.")
        values = np.fromfile(data, stored, grid.size, offset=offset).reshape(grid.shape)
        values = values.astype(float if kind in ("u4", "i4") else output_type(kind))
        null = to_number(self.setting("NullCellValue"))
        if null is not None:
            # A header rounds the null value of single precision to some seven digits.
            values[np.isclose(values, np.float64(null), 2e-7 * (kind == "f4"), 0)] = np.nan
        values[np.isinf(values)] = np.nan
        return values

    def _count(self, key: str, default: str) -> int:
        count = self._value(key, default)
        if not (1 <= count < LARGEST_COORDINATE and count.is_integer()):
            raise InputError(f"{self._name} is damaged: its {key} is {count:g}. Export it again.")
        return int(count)

    def _value(self, key: str, default: str) -> float:
        return self._number(key, self.setting(key) or default)

    def _number(self, key: str, text: str) -> float:
        value = to_number(text)
        if value is None or not math.isfinite(value):
            raise InputError(
                f"{self._name} is damaged: {quoted(text)} is no value for {key}. Write plain "
                "numbers, as in 12.5."
            )
        return value


def read_er_mapper(path: Path, progress: Progress = SILENT) -> StoredGrid:
    """Read a grid of one band from its header's path."""
    header = ErMapperHeader(file_start(path), f"“{path.name}”")
    grid = header.layout()
    header.warn_of_rotation(progress)
    values = header.values(path, grid)
    return StoredGrid(
        "ER Mapper",
        values,
        grid,
        header.crs or from_sidecars(path),
        header.setting("Units", of_band=True),
    )
