"""Reading a file of line data, in whichever format its content shows it to be."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..naming import option, tool
from ..options import check_choice, note_unused
from ..runtime.progress import SILENT, Progress
from ..units import metres_in
from .aseg_gdf2 import read_gdf2
from .cells import COMMA_GROUPED, POINT_GROUPED
from .column_units import unit_in_name, warn_of_units
from .coordinates import Pair, choose_pair
from .crs_words import about_column, systems_described, systems_in
from .delimited import read_delimited
from .deliveries import find_line_file, geodatabase_error
from .dummies import blank_dummies
from .er_mapper import is_er_mapper
from .folders import Delivery, is_archive
from .gdb_file import MAGIC
from .gdf2_definitions import DEFINITION
from .geosoft_database import read_database
from .gxf import is_gxf
from .names import component_of
from .stated_crs import StatedCrs, from_sidecars, sidecar_text
from .stored_grid import file_start, is_text_grid
from .table import LINE, Table, name_line_column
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
    #: The file's name in quotes, for messages.
    name: str


def read_line_data(
    path: Path,
    *,
    scratch: Callable[[str], Path] | None = None,
    containing: str = "",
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
    position are left out. From a zip archive, the file whose name has the words ``containing`` is
    unpacked to a path that ``scratch`` gives.
    """
    check_choice("decimal", decimal, _NOTATIONS)
    if scratch and is_archive(path):
        delivery = Delivery(path, scratch, progress)
        path = delivery.fetch(find_line_file(delivery, containing, progress))
    else:
        note_unused(progress, f"“{path.name}” is no zip archive", containing=containing.strip())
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
    table.crs = table.systems.get((position.x, position.y)) or _crs(table, position, path, progress)
    east = table.names[position.x]
    metres = metres_in(table.units.get(east) or unit_in_name(east))
    if table.crs is None and metres not in (0, 1):
        table.crs = StatedCrs(name, unit=metres)
    warn_of_units(table.units, name, progress)
    _report_spoilt_columns(table, position, name, progress)
    _drop_unplaced_rows(table, position, name, progress)
    progress.info(
        f"Read {table.rows:,} rows of {len(table.names)} fields as {table.kind}. X is "
        f"“{table.names[position.x]}” and Y is “{table.names[position.y]}”."
        + " It has no line numbers."
        * (table.find(LINE) is None)
    )
    return LineData(table, position, f"“{path.name}”")


def _read_table(path: Path, encoding: str, decimal: str, progress: Progress) -> tuple[Table, str]:
    """The table, and the quoted name of the file that holds its rows."""
    if file_start(path).startswith(MAGIC):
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
        if description := beside(path, f"{path.stem}.des"):
            # It is prose, in any encoding, and only its ASCII matters.
            table.remarks += "\n" + sidecar_text(description)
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


def _crs(table: Table, position: Pair, path: Path, progress: Progress) -> StatedCrs | None:
    """The CRS of a record or a sidecar, or else of the file's words.

    One record serves the whole file, so what is said of the chosen column itself overrides it.
    """
    stated, column = table.crs or from_sidecars(path), table.names[position.x]
    source = f"the description of “{path.name}”"
    found = systems_in(about_column(table.remarks, column), degrees=position.degrees)
    if stated and (stated.text or not stated.is_map):
        recorded = systems_in(stated.name or stated.wkt.partition(",")[0])
        comparable = len(found) == len(recorded) == 1 and not found[0].startswith("EPSG")
        if position.degrees or not comparable or found == recorded:
            return stated
        progress.warn(
            f"{stated.source} states {recorded[0]}, but {quoted(column)} is described as "
            f"{found[0]}, which is used. If that is wrong, give the CRS."
        )
    found = found or systems_described(table.remarks, degrees=position.degrees)
    if len(found) > 1:
        progress.warn(f"The CRS in {source} may be {' or '.join(found[:4])}, so none is taken.")
    if len(found) != 1:
        return stated
    progress.info(f"The CRS is taken from {source}.")
    code = int(found[0][5:]) if found[0].startswith("EPSG") else 0
    return StatedCrs(source, code, name=found[0], unit=stated.unit if stated else 0.0)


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
