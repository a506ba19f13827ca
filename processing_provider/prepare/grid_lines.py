"""Line data to a tensor grid."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.arrays import Array
from ...core.data.tensor_grid import ComponentStack, TensorGrid, TensorRecord
from ...core.formats import channels
from ...core.formats.track_text import track_of
from ...core.gridding.coverage import WIDEST_GAP
from ...core.gridding.gridder import BYTES_PER_CELL, grid_lines
from ...core.runtime.progress import Stage
from ...core.setting.fields import check_roles, scaled_readings
from ...core.setting.request import declared_frame
from ...core.tensor.frames import DELIVERED_WITH_UV
from .. import parameters
from ..algorithm import Algorithm
from ..files.crs import metres_per_unit
from ..files.ground import check_scale
from ..files.north import check_true_north
from ..files.raster_writer import write_raster
from ..files.tensor_error import ERROR_MAP
from ..files.tensor_record import (
    write_tensor,
)
from ..files.vector_reader import Features, Points
from ..form import Form
from ..job import Job

_COMPASS = str.maketrans("XYZ", "NED")


class GridLines(Algorithm):
    """Grids draped line data into the full tensor and gD at one elevation.

    Usually the line data are enough: the components, the sensor's elevation and the
    line numbers are recognised by name, and can be chosen under Advanced. Any subset will do: a
    full tensor, the FALCON pair NE and UV, or DD alone. The lines should be terrain corrected if
    the grid is to be.

    All the measured components are fitted together by one layer of equivalent sources, so noise
    that no single potential can explain is dropped, and each component helps to fill the gaps
    between the lines of the others. The smoothing is chosen by leaving out every fourth line and
    predicting it, and is then eased where the lines are close or the signal is strong. Cells far
    from any line are blank.

    The lines' noise is measured, and gives the standard error of each cell. The tensor remembers
    that error, so later algorithms test their picks, edges and maps against it.

    After Dampney (1969).
    """

    key = "gridlines"
    title = "Grid line data"
    keywords = "interpolate, equivalent sources, flight lines, points, drape, FTG, FALCON, gridding"
    limit = (
        "Millions of samples. Memory is about 500 bytes a sample, 10 kB for each line spacing "
        f"flown (more over rugged ground), and {BYTES_PER_CELL} bytes a cell."
    )
    added = "LEVEL"

    def define(self, form: Form) -> None:
        form.features(
            "INPUT",
            "Line data",
            "Points in a projected CRS, as “Import line data” makes them.",
            ["point"],
        )
        parameters.add_filter(form, advanced=False)
        parameters.add_frame(form)
        _add_fields(form)
        parameters.add_units(form)
        parameters.add_turn(form)
        parameters.add_uv_sign(form)
        _add_grid(form)
        form.flag(
            "LEVEL",
            "Level the lines",
            "Fits an offset for each line and component, which removes stripes. It works best with "
            "tie lines: without them, geology that runs the whole length of a line is weakened.",
            False,
        )
        form.raster_output(
            "OUTPUT", "Tensor", "Six components in Eötvös; DD is shown.", optional=False
        )
        form.raster_output(
            "OUTPUT_GRAVITY",
            "Gravity gD",
            "In mGal, with a mean of zero. Gradients say little of wavelengths near the survey's "
            "size, so its regional trend is unsure.",
        )
        form.raster_output(
            "OUTPUT_ERROR",
            "Standard error of DD",
            "In Eötvös: the noise that is left, and the detail that is lost. ND and ED have 0.71 "
            "of it, NN and EE 0.61, and NE 0.35.",
        )
        form.text_result("FRAME_USED", "Frame used")
        form.number_result("ERROR", "RMS error on left-out lines (E)")
        form.number_result("ELEVATION_USED", "Elevation used (m)")
        form.number_result("LINE_SPACING", "Line spacing (m)")

    def execute(self, job: Job) -> None:
        features = job.features("INPUT")
        numeric = features.numeric_fields()
        components = _component_fields(job, numeric)
        spare = [name for name in numeric if name not in components.values()]
        elevation = job.text("ELEVATION_FIELD") or channels.guess_elevation(spare, job.progress)
        line = job.text("LINE_FIELD") or channels.guess_line(features.source.fields().names())
        roles = {**components, "elevation": elevation, "line": line}
        check_roles(job, roles)
        points = features.points(
            features.crs,
            Stage(job.progress, 0.0, 0.2),
            [*components.values(), *filter(None, [elevation])],
            [line] if line else [],
        )
        measured = scaled_readings(job, components, points.values)
        result = grid_lines(
            points.east,
            points.north,
            points.values[elevation] if elevation else _own_elevations(job, features, points),
            measured,
            lines=points.values.get(line),
            frame=declared_frame(job),
            x_azimuth=job.number("X_AZIMUTH"),
            cell_size=job.optional_number("CELL_SIZE"),
            level=job.optional_number("ELEVATION"),
            bounds=job.extent("EXTENT", features.crs),
            widest_gap=job.optional_number("WIDEST_GAP"),
            wavelength=job.optional_number("SMOOTHING"),
            levelling=job.flag("LEVEL"),
            unit=metres_per_unit(features.crs, features.name, job.progress),
            progress=Stage(job.progress, 0.2, 0.98),
        )
        history = (
            f"Gridded from lines ({result.frame}) by equivalent sources; "
            f"error on left-out lines {result.error:.3g} E"
        )
        record = TensorRecord(
            result.measured,
            history,
            result.elevation,
            error=result.uncertainty,
            track=track_of(result.track),
        )
        layout = replace(result.grid, unit=1.0)
        check_scale(features.crs, layout.bounds, features.name, job.progress)
        if not job.number("X_AZIMUTH"):
            check_true_north(layout, features.crs, features.name, job.progress)
        tensor = TensorGrid("", result.grid, ComponentStack(result.field), record)
        write_tensor(job, "Gridded tensor", tensor, features.crs)
        write_raster(
            job, "OUTPUT_ERROR", result.dd_error, result.grid, features.crs, ERROR_MAP, "f4"
        )
        job.results.update(
            FRAME_USED=result.frame,
            ERROR=result.error,
            ELEVATION_USED=result.elevation,
            LINE_SPACING=result.line_spacing,
        )


def _add_fields(form: Form) -> None:
    for name in DELIVERED_WITH_UV:
        label = "UV, half of XX − YY" if name == "UV" else f"{name} or {name.translate(_COMPASS)}"
        form.field(
            name,
            f"Field of {label}",
            "This component in the delivery's own frame. With all seven empty they are recognised "
            "by name; otherwise only those chosen are used.",
            "INPUT",
            advanced=True,
        )
    form.field(
        "ELEVATION_FIELD",
        "Field of the sensor's elevation (m)",
        "Height above the datum, not above the ground. If empty, a field such as Altitude is "
        "used, or else the points' own Z.",
        "INPUT",
        advanced=True,
    )
    form.field(
        "LINE_FIELD",
        "Field of the line number",
        "Says which points are left out together. If empty, a field such as Line is used, or else "
        "the lines are found from the order of the points.",
        "INPUT",
        advanced=True,
    )


def _add_grid(form: Form) -> None:
    form.number(
        "CELL_SIZE",
        "Cell size (m)",
        "By default about a quarter of the line spacing. It has no effect on the smoothing.",
        None,
        minimum=0,
    )
    form.number(
        "ELEVATION",
        "Elevation of the grid (m)",
        "By default the median elevation of the sensor, or the top of the drape over rugged "
        "ground. Higher is smoother.",
        None,
    )
    form.extent(
        "EXTENT",
        "Extent",
        "By default that of the points. Lines just outside it are still used.",
        advanced=True,
    )
    form.number(
        "SMOOTHING",
        "Smoothing wavelength (m)",
        "Shorter waves are damped as noise. By default it is chosen by leaving lines out, and "
        "follows the signal's strength.",
        None,
        minimum=0,
        advanced=True,
    )
    form.number(
        "WIDEST_GAP",
        "Widest gap to fill (m)",
        f"Wider gaps between lines stay blank. By default {WIDEST_GAP:g} line spacings.",
        None,
        minimum=0,
        advanced=True,
    )


def _component_fields(job: Job, numeric: list[str]) -> dict[str, str]:
    chosen = {name: job.text(name) for name in DELIVERED_WITH_UV if job.text(name)}
    return chosen or channels.guess_components(numeric, job.text("FILTER").strip(), job.progress)


def _own_elevations(job: Job, features: Features, points: Points) -> Array:
    if np.nan_to_num(points.z).any():
        job.progress.info("The points' own Z is taken as the sensor's elevation, in metres.")
        return points.z
    level = job.optional_number("ELEVATION") or 0.0
    job.progress.warn(
        f"{features.name} has no elevations, so the lines are taken to be level at {level:g} m. "
        f"If they are draped, choose {job.label('ELEVATION_FIELD')}."
    )
    return np.full(len(points.z), level)
