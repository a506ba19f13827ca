"""Line data to a tensor grid."""

from __future__ import annotations

from dataclasses import replace

from ...core.gridding.coverage import WIDEST_GAP
from ...core.gridding.gridder import BYTES_PER_CELL
from ...core.tensor.frames import DELIVERED_WITH_UV
from ...core.workflows.gridding import GriddingOptions, grid_survey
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
from ..form import Form
from ..job import Job
from ..survey.inputs import point_data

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
        form.option(
            GriddingOptions,
            "level",
            "Level the lines",
            "Fits an offset for each line and component, which removes stripes. It works best with "
            "tie lines: without them, geology that runs the whole length of a line is weakened.",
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
        crs, columns = features.crs, {n: job.text(n) for n in DELIVERED_WITH_UV if job.text(n)}
        options = job.options(GriddingOptions, columns=columns, extent=job.extent("EXTENT", crs))
        unit = metres_per_unit(crs, features.name, job.progress)
        tensor, result = grid_survey(point_data(features, crs), options, unit, job.progress)
        layout = replace(result.grid, unit=1.0)
        check_scale(crs, layout.bounds, features.name, job.progress)
        if not options.x_azimuth:
            check_true_north(layout, crs, features.name, job.progress)
        write_tensor(job, "Gridded tensor", tensor, crs)
        write_raster(job, "OUTPUT_ERROR", result.dd_error, result.grid, crs, ERROR_MAP, "f4")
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
        "Height above the datum, not above the ground. If empty, the points' own Z is used, or "
        "else a field such as Altitude.",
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
    form.option(
        GriddingOptions,
        "cell_size",
        "Cell size (m)",
        "By default about a quarter of the line spacing. It has no effect on the smoothing.",
    )
    form.option(
        GriddingOptions,
        "elevation",
        "Elevation of the grid (m)",
        "By default the median elevation of the sensor, or the top of the drape over rugged "
        "ground. Higher is smoother.",
    )
    form.extent(
        "EXTENT",
        "Extent",
        "By default that of the points. Lines just outside it are still used.",
        advanced=True,
    )
    form.option(
        GriddingOptions,
        "smoothing",
        "Smoothing wavelength (m)",
        "Shorter waves are damped as noise. By default it is chosen by leaving lines out, and "
        "follows the signal's strength.",
        advanced=True,
    )
    form.option(
        GriddingOptions,
        "widest_gap",
        "Widest gap to fill (m)",
        f"Wider gaps between lines stay blank. By default {WIDEST_GAP:g} line spacings.",
        advanced=True,
    )
