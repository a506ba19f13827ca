"""Telling which grid a path stands for, and reading those formats that need no GDAL."""

from __future__ import annotations

from pathlib import Path

from ..errors import InputError
from ..naming import tool
from ..runtime.progress import Progress
from .er_mapper import ErMapperHeader, is_er_mapper, read_er_mapper
from .geosoft_grid import is_geosoft_grid, read_geosoft_grid
from .gxf import is_gxf, read_gxf
from .stored_grid import StoredGrid, file_start, not_a_map
from .text import beside


def main_file(path: Path) -> Path:
    """The header, if ER Mapper's data file was chosen; the grid, if a Geosoft sidecar was."""
    if path.suffix.lower() in (".gi", ".xml"):
        return beside(path, path.stem) or path
    if path.suffix.lower() == ".grd" or is_er_mapper(file_start(path)):
        return path
    header = beside(path, f"{path.name}.ers")
    if header is None and (header := beside(path, f"{path.stem}.ers")):
        # With the data under another extension, the header has to name it.
        named = ErMapperHeader(file_start(header), "").setting("DataFile")
        return header if named.lower() == path.name.lower() else path
    return header or path


def read_stored_grid(path: Path, progress: Progress) -> StoredGrid:
    """A Geosoft, GXF or ER Mapper grid."""
    if not path.is_file():
        raise InputError(f"“{path}” is not a file. For a folder, use {tool('read_survey')}.")
    path = main_file(path)
    start = file_start(path)
    for recognises, read in (
        (is_geosoft_grid, read_geosoft_grid),
        (is_gxf, read_gxf),
        (is_er_mapper, read_er_mapper),
    ):
        if recognises(start):
            stored = read(path, progress)
            if stored.crs and not stored.crs.is_map:
                raise not_a_map(f"“{path.name}”")
            return stored
    raise InputError(
        f"“{path.name}” is not a Geosoft, GXF or ER Mapper grid. Open GeoTIFF with rioxarray and "
        "netCDF with xarray, and pass on what they give."
    )
