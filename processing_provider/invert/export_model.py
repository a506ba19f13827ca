"""A layered raster as files for 3-D programs."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.formats.ubc import write_ubc_mesh, write_ubc_model
from ...core.formats.vtk import VTK_ENDINGS, write_vtk
from ...core.runtime.progress import Stage
from ...core.units import GRAMS, KILOGRAMS, density_unit, raised
from ..algorithm import Algorithm
from ..files.layered_raster import LayeredRaster
from ..form import Form
from ..job import Job
from .model_inputs import add_model, open_models

_UBC_ENDINGS = (".msh", ".den", ".mod")
# UBC's gravity programs mark air with −100, which in kg/m³ would be an ordinary contrast.
_NODATA_IN_GRAMS, _NODATA = -100.0, -99999.0
# No rock is denser than this in g/cm³, and hardly any model is weaker in kg/m³.
_DENSEST_IN_GRAMS = 8.0


class ExportModel(Algorithm):
    """Writes a layered raster as a UBC-GIF mesh and model, or as a VTK grid, for 3-D viewers.

    The file's ending chooses the format. With .msh, the UBC mesh goes there and the model beside
    it as .den, in g/cm³ as UBC's programs and SimPEG expect. With .vtk, .vtr or .vts, one file for
    ParaView holds the mesh and the values, in the raster's own unit.

    Coordinates are easting, northing and elevation in metres. Neither format records the CRS. A
    rotated grid needs .vtk or .vts.
    """

    key = "exportmodel"
    title = "Export model"
    keywords = "UBC, GIF, VTK, ParaView, SimPEG, mesh, voxel, 3D, save"
    limit = "The model must fit in memory, at about 12 bytes a prism."

    def define(self, form: Form) -> None:
        add_model(
            form,
            "A second layered raster on the same mesh. It becomes a second array in a VTK file, or "
            "a second UBC model whose name ends in _variance.mod.",
        )
        form.flag(
            "GRAMS",
            "Write UBC densities in g/cm³",
            "UBC's programs and SimPEG expect g/cm³. Untick to keep the raster's unit, as VTK "
            "files always do. A raster that states no unit is taken to be in kg/m³.",
            True,
            advanced=True,
        )
        form.number(
            "NODATA",
            "Value for empty cells in a UBC model",
            "By default −100 in g/cm³, which UBC's programs use for air, and otherwise −99999. VTK "
            "files use NaN.",
            None,
            advanced=True,
        )
        form.file_output(
            "OUTPUT",
            "Exported model",
            "A UBC mesh (.msh) with its model (.den) beside it, or a VTK file (.vtk, .vtr, .vts).",
            "UBC mesh and model (*.msh);;VTK legacy (*.vtk);;VTK rectilinear grid (*.vtr);;"
            "VTK structured grid (*.vts);;UBC model and mesh (*.den *.mod)",
            optional=False,
        )
        form.text_result("MESH_FILE", "File that holds the mesh")
        form.text_result("MODEL_FILE", "File that holds the values")

    def execute(self, job: Job) -> None:
        staged = job.stage("OUTPUT")
        if staged.suffix.lower() not in _UBC_ENDINGS + VTK_ENDINGS:
            raise InputError(
                f"“{staged.name}” names no known format. End it with .msh for UBC, or with .vtk, "
                ".vtr or .vts for VTK."
            )
        models = open_models(job)
        mesh = models[0].mesh
        if mesh.grid.unit != 1.0:
            job.progress.warn(
                f"The model's CRS is not in metres. The exported coordinates are: multiply map "
                f"coordinates by {mesh.grid.unit:.10g} to match them."
            )
        if staged.suffix.lower() in VTK_ENDINGS:
            arrays = dict(zip([models[0].quantity or "Value", "Variance"], map(_stored, models)))
            if len(arrays) < len(models):
                arrays = {"Model": _stored(models[0]), **arrays}
            write_vtk(staged, mesh, arrays, job.progress)
            files = [staged, staged]
        else:
            files = _write_ubc(job, staged, models)
        final = Path(job.results["OUTPUT"])
        for key, file in zip(("MESH_FILE", "MODEL_FILE"), files):
            job.results[key] = str(final.with_name(file.name))


def _stored(model: LayeredRaster) -> Array:
    return model.read().astype(model.raster.dtype, copy=False)


def _unit_of(job: Job, model: LayeredRaster, values: Array, power: int) -> str:
    """The unit in the metadata or on the bands. Without one, a density is in kg/m³."""
    unit = model.unit
    if not job.flag("GRAMS"):
        return unit
    if not unit and re.fullmatch(r"(?i)value|variance|density( contrast)?", model.quantity):
        unit = raised(KILOGRAMS, power)
        small = not (np.abs(values) > _DENSEST_IN_GRAMS**power).any()
        job.progress.warn(
            f"{model.raster.name} states no unit, so it is taken to be in {unit}"
            f"{', though its values are small for that' if small else ''}. If it is not, give it "
            f"the metadata item GGT_UNIT, such as g/cm3, or untick {job.label('GRAMS')}."
        )
    elif unit and not density_unit(unit)[0]:
        job.progress.warn(f"{model.raster.name} is in “{unit}”, not a density, so is not scaled.")
    return unit


def _write_ubc(job: Job, staged: Path, models: list[LayeredRaster]) -> list[Path]:
    """Write the mesh and each model, and return their paths in that order."""
    names_mesh = staged.suffix.lower() == ".msh"
    files = [
        staged if names_mesh else staged.with_suffix(".msh"),
        staged.with_suffix(".den") if names_mesh else staged,
        staged.with_name(f"{staged.stem}_variance.mod"),
    ]
    write_ubc_mesh(files[0], models[0].mesh)
    for index, (model, path) in enumerate(zip(models, files[1:])):
        values = _stored(model)
        own = _unit_of(job, model, values, power=1 + index)
        base, power = density_unit(own)
        converts = job.flag("GRAMS") and base == KILOGRAMS
        scale, unit = (1e-3**power, raised(GRAMS, power)) if converts else (1.0, own)
        nodata = job.optional_number("NODATA")
        if nodata is None:
            nodata = _NODATA_IN_GRAMS if converts or base == GRAMS else _NODATA
        stage = Stage(job.progress, index / len(models), (index + 1) / len(models))
        write_ubc_model(path, values, model.mesh.grid, nodata=nodata, scale=scale, progress=stage)
        empty = np.count_nonzero(np.isnan(values))
        job.progress.info(
            f"“{path.name}” holds the values{f' in {unit}' if unit else ''}, for the mesh "
            f"“{files[0].name}”." + (f" {empty:,} empty cells are {nodata:g}." if empty else "")
        )
    return files
