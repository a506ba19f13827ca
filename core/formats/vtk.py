"""Layered models as binary VTK grids with cell data, for ParaView, VisIt and PyVista.

Axes are east, north and elevation, in metres. VTK's first index changes fastest.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ..arrays import Array
from ..mesh.mesh import Mesh
from ..runtime.progress import SILENT, Progress
from .ubc import from_south_west, is_upright, require_upright, upright_edges

VTK_ENDINGS = (".vtk", ".vtr", ".vts")


@dataclass(frozen=True)
class _VtkArray:
    """One array of the file, as pieces that are made while it is written."""

    name: str
    count: int
    width: int
    item_size: int
    pieces: Iterable[Array]

    @property
    def bytes(self) -> int:
        return self.count * self.width * self.item_size

    def write(self, file: BinaryIO, byte_order: str, progress: Progress, total: int) -> None:
        for piece in self.pieces:
            progress.update(min(file.tell() / total, 1.0))
            file.write(np.ascontiguousarray(piece, f"{byte_order}f{self.item_size}").tobytes())


def write_vtk(
    path: Path, mesh: Mesh, arrays: Mapping[str, Array], progress: Progress = SILENT
) -> None:
    """Write named ``(layers, rows, columns)`` arrays, in the format that ``path``'s ending names.

    ``.vtr`` is a rectilinear XML grid, ``.vts`` a structured one, which may be rotated, and
    ``.vtk`` the legacy form of whichever the mesh needs. NaN stays NaN.
    """
    ending = path.suffix.lower()
    if ending == ".vtr":
        require_upright(mesh.grid, "a .vtr file")
    rectilinear = is_upright(mesh.grid) and ending != ".vts"
    geometry, ordered = (_rectilinear if rectilinear else _structured)(mesh, arrays)
    cells = [
        _VtkArray(re.sub(r"[^A-Za-z0-9]+", "_", name), mesh.size, 1, values.itemsize, values[::-1])
        for name, values in ordered.items()
    ]
    counts = next(iter(ordered.values())).shape[::-1]
    with path.open("wb") as file:
        (_write_legacy if ending == ".vtk" else _write_xml)(file, counts, geometry, cells, progress)


def _levels(mesh: Mesh) -> Array:
    return mesh.top - mesh.edge_depths[::-1]


def _rectilinear(
    mesh: Mesh, arrays: Mapping[str, Array]
) -> tuple[list[_VtkArray], dict[str, Array]]:
    axes = zip("XYZ", (*upright_edges(mesh.grid), _levels(mesh)))
    return (
        [_VtkArray(name, len(edges), 1, 8, [edges]) for name, edges in axes],
        {name: from_south_west(values, mesh.grid) for name, values in arrays.items()},
    )


def _structured(
    mesh: Mesh, arrays: Mapping[str, Array]
) -> tuple[list[_VtkArray], dict[str, Array]]:
    grid = mesh.grid
    # Columns, rows and height must be right-handed, or the cells have negative volumes.
    sense = int(np.sign(np.linalg.det(grid.steps)))
    rows, columns = np.arange(grid.rows + 1)[::sense] - 0.5, np.arange(grid.columns + 1) - 0.5
    east, north = grid.position(rows[:, None], columns)

    def sheets() -> Iterator[Array]:
        for level in _levels(mesh):
            yield np.stack([east, north, np.full(east.shape, level)], axis=-1)

    points = _VtkArray("Points", east.size * (mesh.layers + 1), 3, 8, sheets())
    return [points], {name: values[:, ::sense] for name, values in arrays.items()}


def _write_legacy(
    file: BinaryIO,
    counts: tuple[int, ...],
    geometry: list[_VtkArray],
    cells: list[_VtkArray],
    progress: Progress,
) -> None:
    total = sum(block.bytes for block in geometry + cells)

    def put(header: str, block: _VtkArray) -> None:
        file.write(f"{header} {'float' if block.item_size == 4 else 'double'}\n".encode())
        block.write(file, ">", progress, total)
        file.write(b"\n")

    structured = len(geometry) == 1
    file.write(
        "# vtk DataFile Version 3.0\nLayered model: east, north and elevation in metres\nBINARY\n"
        f"DATASET {'STRUCTURED' if structured else 'RECTILINEAR'}_GRID\n"
        f"DIMENSIONS {' '.join(str(count + 1) for count in counts)}\n".encode()
    )
    for block in geometry:
        put(f"{'POINTS' if structured else block.name + '_COORDINATES'} {block.count}", block)
    # A field, since VTK's reader skips all but the first of several SCALARS by default.
    file.write(f"CELL_DATA {cells[0].count}\nFIELD model {len(cells)}\n".encode())
    for block in cells:
        put(f"{block.name} 1 {block.count}", block)


def _write_xml(
    file: BinaryIO,
    counts: tuple[int, ...],
    geometry: list[_VtkArray],
    cells: list[_VtkArray],
    progress: Progress,
) -> None:
    blocks = geometry + cells
    # Each array is preceded by its length in eight bytes.
    offsets = list(accumulate((8 + block.bytes for block in blocks), initial=0))
    tags = [
        f'<DataArray type="Float{8 * block.item_size}" Name="{block.name}" '
        f'NumberOfComponents="{block.width}" format="appended" offset="{offset}"/>\n'
        for block, offset in zip(blocks, offsets)
    ]
    kind, place = ("Structured", "Points") if len(geometry) == 1 else ("Rectilinear", "Coordinates")
    extent = " ".join(f"0 {count}" for count in counts)
    file.write(
        f'<?xml version="1.0"?>\n<VTKFile type="{kind}Grid" version="1.0" '
        'byte_order="LittleEndian" header_type="UInt64">\n'
        f'<{kind}Grid WholeExtent="{extent}">\n<Piece Extent="{extent}">\n'
        f'<CellData Scalars="{cells[0].name}">\n{"".join(tags[len(geometry) :])}</CellData>\n'
        f"<{place}>\n{''.join(tags[: len(geometry)])}</{place}>\n</Piece>\n</{kind}Grid>\n"
        '<AppendedData encoding="raw">\n_'.encode()
    )
    for block in blocks:
        file.write(block.bytes.to_bytes(8, "little"))
        block.write(file, "<", progress, offsets[-1])
    file.write(b"\n</AppendedData>\n</VTKFile>\n")
