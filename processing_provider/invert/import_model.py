"""Another program's density model as a layered raster."""

from __future__ import annotations

import numpy as np

from ...core import looks
from ...core.arrays import Array
from ...core.errors import InputError
from ...core.formats.air_markers import blank_air
from ...core.formats.ubc_reader import BYTES_PER_PRISM, TensorMesh, read_ubc_mesh, read_ubc_model
from ...core.grid import Grid
from ...core.mesh.mesh import Mesh
from ...core.mesh.slicing import ground_depths
from ...core.mesh.uneven import Axis, even_axis, on_even_cells
from ...core.runtime.machine import require_memory
from ...core.runtime.progress import Stage
from ...core.units import GRAMS, KILOGRAMS
from ...core.workflows.known import LIGHTEST_ROCK
from ..algorithm import Algorithm
from ..files.crs import crs_name, is_geographic, map_unit
from ..files.layered_raster import layered_product
from ..files.raster_writer import write_raster
from ..files.stated_crs import settle_crs
from ..form import Form
from ..job import Job

# In kg/m³: more than any element, and more than any ore.
_IMPOSSIBLE, _UNLIKELY = 25_000.0, 8_000.0


class ImportModel(Algorithm):
    """Reads a UBC-GIF mesh and density model, as GRAV3D, SimPEG and others write them.

    The result is a layered raster in kg/m³, ready to be sliced, sectioned, outlined, forward
    modelled or used as a reference. Layers keep their thicknesses. Cells marked as air, by −100,
    NaN or another usual dummy, become nodata, and so give the model its ground.

    A raster's cells are all one size, so the wide padding cells round the mesh's core are left
    out, and the log says how much mass they held. Keep them if you want the model's whole field.
    Octree meshes are not read.
    """

    key = "importmodel"
    title = "Import model"
    keywords = "UBC, GIF, GRAV3D, SimPEG, mesh, msh, den, voxel, 3D, read"
    limit = f"The model must fit in memory, at about {BYTES_PER_PRISM} bytes a prism."

    def define(self, form: Form) -> None:
        form.file(
            "MESH",
            "UBC mesh file",
            "The counts of cells, the top south-west corner, and the cells' widths.",
            "UBC meshes (*.msh *.MSH *.mesh *.txt);;All files (*)",
        )
        form.file(
            "MODEL",
            "UBC model file",
            "A density for each cell of the mesh.",
            "UBC models (*.den *.DEN *.mod *.MOD *.txt);;All files (*)",
        )
        form.flag(
            "GRAMS",
            f"Densities are in {GRAMS}",
            f"As UBC's programs and SimPEG write them. Untick if they are in {KILOGRAMS}.",
            True,
        )
        form.crs("CRS", "CRS", "The projected CRS of the mesh, which its file does not record.")
        form.choice(
            "PADDING",
            "Padding cells",
            "Kept padding is cut into cells of the core's size, which can make a much larger "
            "raster.",
            {False: "Leave out", True: "Keep"},
            advanced=True,
        )
        form.number(
            "BACKGROUND",
            f"Density of the host rock ({KILOGRAMS})",
            "For a model of whole densities: it is subtracted, to leave contrasts.",
            0.0,
            minimum=0,
            advanced=True,
        )
        form.number(
            "NODATA",
            "Value of air cells",
            "For a marker that is not recognised, as it stands in the file.",
            None,
            decimals=10,
            advanced=True,
        )
        form.flag(
            "MAP_UNITS",
            "The mesh is in the CRS's unit",
            "A UBC mesh is in metres, whatever the CRS. Tick this if its positions, elevations "
            "and widths are all in the feet of the CRS.",
            False,
            advanced=True,
        )
        form.raster_output(
            "OUTPUT",
            "Density",
            f"The density contrast in {KILOGRAMS}, one band for each layer from the top down; air "
            "is nodata.",
            optional=False,
        )

    def execute(self, job: Job) -> None:
        path = job.file("MESH")
        stored = read_ubc_mesh(path, job.progress)
        crs, unit = _read_crs(job, f"“{path.name}”")
        values = read_ubc_model(job.file("MODEL"), stored.shape, Stage(job.progress, 0, 0.6))
        _to_contrasts(job, values)
        east, north = (even_axis(w, job.choice("PADDING")) for w in stored.widths[:2])
        mesh = _mesh(stored, east, north, unit, unit if job.flag("MAP_UNITS") else 1.0)
        require_memory(
            8.0 * mesh.size + 64.0 * mesh.grid.size,
            f"A raster of {east.count:,} × {north.count:,} × {mesh.layers} prisms",
            "Leave out the padding, or export the model on even cells.",
        )
        density = np.empty(mesh.shape, np.float32)
        for index, layer in enumerate(values):
            job.progress.update(0.6 + 0.3 * index / mesh.layers)
            density[index] = on_even_cells(layer, north, east)[::-1]
        if np.isnan(density).all():
            raise InputError("The core of the mesh is all air. Keep the padding cells.")
        _note_padding(job, stored, values, east, north)
        _describe(job, density, mesh)
        mesh = mesh.under_air(np.isnan(density))
        product = layered_product("Density contrast", KILOGRAMS, looks.SIGNED, mesh)
        write_raster(job, "OUTPUT", density, mesh.grid, crs, product)


def _read_crs(job: Job, name: str) -> tuple[str, float]:
    """The CRS, and the metres in its unit."""
    crs = settle_crs(job.crs("CRS"), "", name, job.progress)
    if is_geographic(crs):
        raise InputError(
            f"{crs_name(crs)} is in degrees, and a mesh is in metres. Give the CRS that it was "
            "made in, such as its UTM zone. Reproject the result if you need degrees."
        )
    unit = map_unit(crs, name, job.progress) if crs else 1.0
    if unit != 1 and not job.flag("MAP_UNITS"):
        job.progress.warn(
            f"{crs_name(crs)} is not in metres. {name} is taken to be, as UBC meshes and those of "
            f"“Export model” are. If it is not, tick {job.label('MAP_UNITS')}."
        )
    return crs, unit


def _to_contrasts(job: Job, values: Array) -> None:
    """Turn the file's values into kg/m³ against the host rock, with NaN for air, in place."""
    name, grams = f"“{job.file('MODEL').name}”", job.flag("GRAMS")
    blank_air(values, grams, job.optional_number("NODATA"), job.progress)
    if np.isnan(values).all():
        raise InputError(f"Every cell of {name} is air or nodata. Choose a density model.")
    extreme = max(np.nanmin(values), np.nanmax(values), key=abs)
    size = abs(extreme) * (1000 if grams else 1)
    if size > _UNLIKELY:
        message = (
            f"{name} reaches {extreme:g}, which is no density of rock in "
            f"{GRAMS if grams else KILOGRAMS}. "
            + (f"If it is in {KILOGRAMS}, untick {job.label('GRAMS')}. " if grams else "")
            + f"If that number marks air, give it as {job.label('NODATA')}."
        )
        if size > _IMPOSSIBLE:
            raise InputError(message)
        job.progress.warn(message)
    elif not grams and 0 < size < _UNLIKELY / 1000:
        job.progress.warn(
            f"{name} reaches only {extreme:g} {KILOGRAMS}. If it is in {GRAMS}, tick "
            f"{job.label('GRAMS')}."
        )
    values *= 1000 if grams else 1
    values -= job.number("BACKGROUND")
    usual = float(np.nanmedian(values))
    if abs(usual) > LIGHTEST_ROCK:
        job.progress.warn(
            f"The median contrast is {usual:,.0f} {KILOGRAMS}. Set {job.label('BACKGROUND')} for "
            "a model of whole densities, and only for one."
        )


def _mesh(stored: TensorMesh, east: Axis, north: Axis, unit: float, metres: float) -> Mesh:
    """North-up. ``unit`` and ``metres`` are the metres in a unit of the map and of the file."""
    west, south, top = stored.corner
    upper = south + north.start + north.count * north.cell
    transform = west + east.start, east.cell, 0.0, upper, 0.0, -north.cell
    grid = Grid(north.count, east.count, tuple(t * (metres / unit) for t in transform), unit)
    return Mesh(grid, top * metres, tuple((stored.widths[2] * metres).tolist()))


def _note_padding(job: Job, stored: TensorMesh, values: Array, east: Axis, north: Axis) -> None:
    if not (east.exact and north.exact):
        job.progress.info(
            "The mesh's columns are of uneven width. Each cell of the raster takes the mean of "
            "those under it, by area."
        )
    along, across, down = stored.widths
    masses = sum(np.abs(np.nan_to_num(layer)) * t for layer, t in zip(values, down))
    masses = masses * np.outer(across, along)
    core = masses[north.kept, east.kept]
    if core.size < masses.size:
        share = 1 - core.sum() / masses.sum() if masses.any() else 0.0
        say = job.progress.warn if share > 1e-3 else job.progress.info
        say(
            f"{masses.size - core.size:,} columns of padding are left out. They hold {share:.1%} "
            f"of the model's anomalous mass. To have them, set {job.label('PADDING')} to “Keep”."
        )


def _describe(job: Job, density: Array, mesh: Mesh) -> None:
    rock = np.isfinite(density)
    ground = mesh.top - ground_depths(density, mesh)[rock.any(axis=0)]
    height, width = mesh.grid.spacing
    job.progress.info(
        f"{mesh.grid.columns} × {mesh.grid.rows} cells of {width:.6g} × {height:.6g} m, in "
        f"{mesh.layers} layers down to elevation {mesh.top - mesh.edge_depths[-1]:,g} m. The "
        f"ground lies from {ground.min():,g} to {ground.max():,g} m, and the contrasts run from "
        f"{np.nanmin(density):,.4g} to {np.nanmax(density):,.4g} {KILOGRAMS}."
    )
    if buried := np.count_nonzero(np.logical_or.accumulate(rock) & ~rock):
        job.progress.warn(
            f"{buried:,} empty cells lie beneath rock, where no air can be. They are nodata. If "
            f"that is unexpected, check {job.label('GRAMS')}, and that the model is this mesh's."
        )
