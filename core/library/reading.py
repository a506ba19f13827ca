"""Reading contractors' files."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..data.record_items import as_attrs
from ..data.tensor_grid import TensorGrid
from ..data.values import read_values
from ..errors import InputError
from ..formats.column_units import our_unit
from ..formats.deliveries import find_product
from ..formats.folders import Delivery
from ..formats.geosoft_grid import is_colour_grid
from ..formats.grid_files import read_stored_grid
from ..formats.line_files import read_line_data
from ..formats.stored_grid import file_start
from ..formats.zero_fill import warn_of_fill
from ..mesh.surface import Surface
from ..runtime.progress import Progress, Stage
from ..stated import Stated
from ..units import parse_unit
from ..workflows.importing import ImportOptions, find_surfaces, import_survey
from .coordinates import check_projected
from .crs import looked_up
from .gridded import Gridded
from .messages import reporting
from .quantities import scale_to_ours, unit_of
from .records import check_north, elevations_of
from .tables import POSITION


def read_lines(
    path: str | os.PathLike[str],
    *,
    x_field: str = "",
    y_field: str = "",
    containing: str = "",
    encoding: str = "",
    decimal: str = "",
    progress: Progress | None = None,
) -> dict[str, Array]:
    """Read line data: a Geosoft database, Geosoft XYZ, ASEG-GDF2, CSV or UBC observations.

    Parameters
    ----------
    path : str or path
        The file, or a zip archive that holds it. The format is told from the content.
    x_field, y_field : str, optional
        The columns of the position, if their names do not tell.
    containing : str, optional
        Words of the file's name, to pick one of several in an archive.
    encoding : str, optional
        Such as ``"cp1251"``. UTF-8 and UTF-16 are detected.
    decimal : {"", ".", ","}
        The decimal mark, for a file whose numbers can all be read both ways.
    progress : Progress, optional

    Returns
    -------
    dict of str to array
        Every column with its values unchanged and NaN for dummies, ready for ``pandas.DataFrame``.
        Line numbers are in ``line``. A projected position is repeated as ``easting`` and
        ``northing``, in metres if the file states another unit.

    Examples
    --------
    >>> path = folder / "survey.xyz"
    >>> _ = path.write_text("/ X Y Tzz\\nLine 10\\n441000 3334000 12.5\\n441000 3334050 *\\n")
    >>> lines = read_lines(path)
    >>> lines["line"].tolist(), lines["Tzz"].tolist(), lines["northing"].tolist()
    ([10.0, 10.0], [12.5, nan], [3334000.0, 3334050.0])
    """
    with reporting(progress) as messages, _files(path) as (file, scratch):
        data = read_line_data(
            file,
            scratch=scratch,
            containing=containing,
            x_field=x_field,
            y_field=y_field,
            encoding=encoding,
            decimal=decimal,
            progress=messages,
        )
        table, position = data.table, data.position
        if table.crs and table.crs.text:
            messages.info(f"X and Y are in {table.crs.text}.")
        if not position.degrees:
            metres = looked_up(table.crs).metres if table.crs else 1.0
            places = [metres * table.columns[index] for index in (position.x, position.y)]
            for name, values in zip(POSITION, places):
                table.add(name, values)
        return dict(zip(table.names, table.columns))


def read_grid(
    path: str | os.PathLike[str], *, name: str = "", progress: Progress | None = None
) -> Gridded:
    """Read one Geosoft, GXF or ER Mapper grid.

    GeoTIFF and netCDF are left to rioxarray and xarray, whose results the library takes.

    Parameters
    ----------
    path : str or path
        The grid. Keep its header or its ``.xml`` or ``.gi`` file beside it.
    name : str, optional
        What to call the array, such as ``"DD"`` or ``"ground"``; by default the file's name.
    progress : Progress, optional

    Returns
    -------
    Gridded
        One array with NaN for dummies, on a grid in metres. Gradients, gravity and elevations are
        converted from any unit that the file states.

    Examples
    --------
    >>> path = folder / "dem.gxf"
    >>> header = "#POINTS\\n3\\n#ROWS\\n2\\n#PTSEPARATION\\n50\\n#RWSEPARATION\\n50\\n#GRID"
    >>> np.savetxt(path, [[1, 2, 3], [4, 5, 6]], header=header, comments="")
    >>> dem = read_grid(path)
    >>> dem, dem["dem"][0].tolist()
    (Gridded(dem; 3 × 2 cells of 50 m), [4.0, 5.0, 6.0])
    """
    with reporting(progress) as messages, _files(path) as (file, _):
        return _read_grid(file, name or file.stem, messages)


def read_survey(
    folder: str | os.PathLike[str],
    *,
    containing: str = "",
    frame: str | None = None,
    gravity_unit: str | None = None,
    elevation: float | None = None,
    progress: Progress | None = None,
) -> Gridded:
    """Read a contractor's folder of grids as a north-east-down tensor with gD.

    The components are recognised by name, and must be in Eötvös or state their unit. Whatever was
    not delivered is derived.

    Parameters
    ----------
    folder : str or path
        A folder or a zip archive of the grids that `read_grid` reads.
    containing : str, optional
        Words of the files' names, such as ``"2p67"``, to pick one of several products.
    frame : {None, "NED", "END", "ENU", "NWU"}
        The directions of the delivery's x, y and z. By default they are found from the data.
    gravity_unit : {None, "mGal", "um/s2", "m/s2"}
        That of the delivered gD. By default it is found from the gradients.
    elevation : float, optional
        The sensor's, in metres, if the grids are level. It overrides a drape in the folder.
    progress : Progress, optional

    Returns
    -------
    Gridded
        ``NN`` … ``DD`` in Eötvös and ``gD`` in mGal; and ``drape`` and ``ground`` in metres, if
        the folder has them. Its ``attrs`` say what was ``measured``.

    Examples
    --------
    >>> header = "#POINTS\\n40\\n#ROWS\\n40\\n#PTSEPARATION\\n100\\n#RWSEPARATION\\n100\\n#GRID"
    >>> np.savetxt(folder / "GDD.gxf", survey["DD"][::-1], header=header, comments="")
    >>> tensor = read_survey(folder, frame="NED", progress=quiet)
    >>> tensor, tensor.attrs["measured"]
    (Gridded(NN, NE, ND, EE, ED, DD, gD; 40 × 40 cells of 100 m), 'DD')
    """
    with reporting(progress) as messages, _files(folder) as (path, scratch):
        unit = None if gravity_unit is None else scale_to_ours("gD", gravity_unit)
        options = ImportOptions(frame, unit, elevation)
        delivery = Delivery(path, scratch, messages)
        places = find_product(delivery, containing, _is_picture, messages)
        stage = Stage(messages, 0.0, 0.1)
        files = {
            name: _read_grid(delivery.fetch(at), name, stage, unit) for name, at in places.items()
        }
        first = next(iter(files.values()))
        grid = first.grid
        check_projected(grid.bounds[::2], grid.bounds[1::2], delivery.title)
        for name, file in files.items():
            messages.info(f"{name} is “{places[name]}”.")
            if not file.grid.matches(grid):
                raise InputError(f"“{places[name]}” is on another grid than the rest. Resample it.")
        grids = {name: file[name] for name, file in files.items()}
        check_north({n: v for n, v in grids.items() if n != "gD"}, grid, "the survey", messages)
        found = find_surfaces(delivery, next(iter(places.values())), _is_picture, stage)
        surfaces = {kind: partial(_surface, delivery, at, stage) for kind, at in found.items()}
        tensor, frame = import_survey(
            TensorGrid(path.name, grid, grids), surfaces, options, Stage(messages, 0.1, 1.0)
        )
        elevations = {k: v for k, v in elevations_of(tensor).items() if v is not None}
        attrs = as_attrs(tensor.record, crs=first.attrs.get("crs"), frame=frame)
        return Gridded({**tensor.components, **elevations}, grid, attrs=attrs)


@contextmanager
def _files(path: str | os.PathLike[str]) -> Iterator[tuple[Path, Callable[[str], Path]]]:
    """The path, and a maker of scratch paths for what is unpacked."""
    if not isinstance(path, (str, os.PathLike)):
        raise InputError(f"Give the path of a file or a folder, and not a {type(path).__name__}.")
    with tempfile.TemporaryDirectory(prefix="ggt-") as scratch:
        try:
            yield Path(path).expanduser(), lambda name: Path(tempfile.mkdtemp(dir=scratch)) / name
        except OSError as error:
            raise InputError(f"“{path}” cannot be read: {error}. Check the path.") from error


def _read_grid(path: Path, name: str, progress: Progress, chosen: float | None = None) -> Gridded:
    """In our units, if the file states its own; but gD is left in a unit that was ``chosen``."""
    stored, subject = read_stored_grid(path, progress), f"“{path.name}”"
    stated = Stated(stored.unit)
    unit = unit_of(name) or our_unit(name) or parse_unit(stated.unit)[0] or None
    if name == "gD" and chosen is not None:
        stated.factor("mGal", subject, progress, chosen)
        unit = None
    stored = replace(stored, values=read_values(stored.values, subject, progress, unit, stated))
    if np.isnan(stored.values).all():
        raise InputError(f"{subject} has only dummies. Export it again.")
    warn_of_fill(stored.values[None], f"“{path.name}”", progress)
    grid = replace(stored.grid, unit=looked_up(stored.crs).metres if stored.crs else 1.0)
    crs = stored.crs.text if stored.crs else ""
    return Gridded({name: stored.values}, grid, attrs={"crs": crs} if crs else {})


def _surface(delivery: Delivery, place: str, progress: Progress) -> Surface:
    file = _read_grid(delivery.fetch(place), "ground", progress)
    return Surface(file["ground"], file.grid)


def _is_picture(path: Path) -> bool:
    return is_colour_grid(file_start(path))
