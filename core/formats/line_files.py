"""Reading a file of line data, in whichever format its content shows it to be."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..naming import option, tool
from ..runtime.progress import SILENT, Progress
from .aseg_gdf2 import read_gdf2
from .cells import COMMA_GROUPED, POINT_GROUPED
from .coordinates import Pair, choose_pair
from .delimited import read_delimited
from .deliveries import geodatabase_error
from .dummies import blank_dummies
from .er_mapper import is_er_mapper
from .gdf2_definitions import DEFINITION
from .geosoft_database import is_geosoft_database, read_database
from .gxf import is_gxf
from .names import component_of
from .stated_crs import from_sidecars
from .stored_grid import is_text_grid
from .table import Table, name_line_column
from .text import TextFile, beside, quoted
from .ubc_observations import is_mesh_or_model, is_ubc, read_ubc

_PACKAGE_ENDINGS = (".dfn", ".des", ".met")
_TOP_LINES = 50
_NOTATIONS = {"": "", ".": POINT_GROUPED, ",": COMMA_GROUPED}


@dataclass(frozen=True)
class LineData:
    """A table in which every row has a position."""

    table: Table
    position: Pair


def read_line_data(
    path: Path,
    *,
    x_field: str = "",
    y_field: str = "",
    degrees: bool = False,
    encoding: str = "",
    decimal: str = "",
    progress: Progress = SILENT,
) -> LineData:
    """Read a Geosoft database, Geosoft XYZ, ASEG-GDF2, CSV or UBC observations.

    Coordinates that are not named are guessed, with longitude and latitude first if ``degrees``.
    ``decimal`` is a point or a comma; it and ``encoding`` are detected if empty. Rows with no
    position are left out.
    """
    folder = path if path.is_dir() else path.parent
    if folder.suffix.lower() == ".gdb" and (folder == path or any(folder.glob("*.gdbtable"))):
        raise geodatabase_error(f"“{folder.name}” is")
    if not path.is_file():
        raise InputError(f"“{path}” is not a file. Choose the file of line data.")
    table, name = _read_table(path, encoding, decimal, progress)
    name_line_column(table, progress)
    dummies = [
        label
        for label, column in zip(table.names, table.columns)
        if column.dtype != object and blank_dummies(column, unbounded=True)
    ]
    if dummies:
        progress.warn(
            f"Undeclared dummies such as −99999 or −1e32 are read as null in {', '.join(dummies)}."
        )
    position = choose_pair(table, x_field, y_field, progress, degrees=degrees)
    table.crs = table.systems.get((position.x, position.y)) or table.crs or from_sidecars(path)
    _report_spoilt_columns(table, position, name, progress)
    _drop_unplaced_rows(table, position, name, progress)
    return LineData(table, position)


def _read_table(path: Path, encoding: str, decimal: str, progress: Progress) -> tuple[Table, str]:
    """The table, and the quoted name of the file that holds its rows."""
    if is_geosoft_database(path):
        table = read_database(path, progress)
        table.files = (path,)
        return table, f"“{path.name}”"
    if path.suffix.lower() == ".gdb":
        raise InputError(
            f"“{path.name}” does not start as a Geosoft database does. Copy it again; or, if it "
            "is a Garmin or Firebird database, export its points as CSV."
        )
    file = TextFile(path, encoding, progress)
    top = "\n".join(file.head).encode(errors="replace")
    if is_text_grid(top) or is_gxf(top) or is_er_mapper(top):
        raise InputError(f"{file.name} is a grid, not line data. Use {tool('read_grid')}.")
    if is_mesh_or_model(file):
        raise InputError(
            f"{file.name} is a UBC mesh or model, not line data. Use {tool('import_model')}."
        )
    package = _find_package(file, encoding, progress)
    if package is not None:
        table, file = read_gdf2(*package, progress), package[1]
    elif is_ubc(file):
        table = read_ubc(file, progress)
    else:
        table = read_delimited(file, _NOTATIONS[decimal], progress)
    table.files = tuple(part.path for part in package or [file])
    return table, file.name


def _find_package(
    file: TextFile, encoding: str, progress: Progress
) -> tuple[TextFile, TextFile] | None:
    """The definitions and the data of the ASEG-GDF2 package to which a file belongs."""
    path = file.path
    defines = any(map(DEFINITION.match, file.head[:_TOP_LINES]))
    suffix = path.suffix.lower()
    if not defines and suffix not in (".dat", *_PACKAGE_ENDINGS):
        return None
    definitions = path if defines else beside(path, f"{path.stem}.dfn")
    if definitions is None:
        return None
    data = path if suffix == ".dat" else beside(path, f"{path.stem}.dat")
    if data is None:
        raise InputError(
            f"{file.name} describes ASEG-GDF2 data, but “{path.stem}.dat” is not beside it. "
            "Put both files in one folder."
        )
    first, second = (
        file if part == path else TextFile(part, encoding, progress) for part in (definitions, data)
    )
    return first, second


def _report_spoilt_columns(table: Table, position: Pair, name: str, progress: Progress) -> None:
    """Stop if a column that the survey depends on is not numeric; warn of the others."""
    for index, (line, cell) in sorted(table.spoilt.items(), key=lambda entry: entry[1][0]):
        label = table.names[index]
        problem = f"{name}, line {line}: {quoted(cell)} in column {quoted(label)} is not a number"
        if index in (position.x, position.y) or component_of(label):
            raise InputError(
                f"{problem}. Write a plain number or * for no value, or set {option('decimal')}."
            )
        progress.warn(f"{problem}, so the whole column is kept as text.")
    for index in (position.x, position.y):
        column = table.columns[index]
        if column.dtype == object:
            example = next((cell for cell in column if cell), "")
            raise InputError(
                f"{name}: column {quoted(table.names[index])} holds text such as "
                f"{quoted(example)}, not coordinates. Write them as plain numbers, or choose "
                "other X and Y fields."
            )
    for label, column in zip(table.names, table.columns):
        if column.dtype == object and component_of(label):
            example = next((cell for cell in column if cell), "")
            progress.warn(
                f"{name}: column {quoted(label)} holds text such as {quoted(example)}. To grid "
                "it, write its values as plain numbers."
            )


def _drop_unplaced_rows(table: Table, position: Pair, name: str, progress: Progress) -> None:
    placed = ~(np.isnan(table.columns[position.x]) | np.isnan(table.columns[position.y]))
    fields = f"{quoted(table.names[position.x])} and {quoted(table.names[position.y])}"
    if not placed.any():
        raise InputError(f"{name}: no row has both {fields}. Choose other X and Y fields.")
    if not placed.all():
        progress.warn(
            f"{name}: {table.rows - int(placed.sum()):,} of {table.rows:,} rows lack a position "
            f"in {fields}, and are left out."
        )
        for index, column in enumerate(table.columns):
            table.columns[index] = column[placed]
