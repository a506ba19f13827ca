"""Joint noise reduction, upward continuation and band-pass."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.grid import Grid
from ...core.mesh.surface import Surface
from ...core.runtime.progress import Stage
from ...core.setting.ground import drape_over
from ...core.spectral.continuation import USUAL_GAIN, continue_field
from ...core.spectral.detection import judge_frame
from ...core.spectral.potential import check_filters, filter_gain, filter_tensor
from ...core.tensor.components import independent_count
from ...core.tensor.frames import DELIVERED
from ..algorithm import Algorithm
from ..files.raster_writer import write_raster
from ..files.tensor_error import own_error
from ..files.tensor_raster import TensorRaster, open_tensor
from ..files.tensor_record import (
    read_record,
    tensor_product,
)
from ..form import Form
from ..job import Job
from ..parameters import add_drape, add_tensor

# A level this many cells under all of a survey is more likely a wrong datum than a wish.
_DEEPEST_CELLS = 10


class FilterTensor(Algorithm):
    """Reduces noise with all components together, continues upward, or filters by wavelength.

    Joint noise reduction keeps only what one potential can explain, weighting each component by
    the noise found in it. With five independently measured components it more than halves random
    noise, and does not smooth. It can do little for a tensor that was computed from fewer, as
    FALCON's is.

    Upward continuation gives the survey as if flown higher: shallow sources fade and deep ones
    remain. The two wavelength filters treat all components alike, so the result is still a true
    tensor. Holes stay holes.

    A tensor on a drape stays on it, raised by any height that you give. Give an elevation instead
    to continue it to that level, where anomalies under hills and valleys can be compared. The top
    of the drape is the safe choice. Wherever the level is lower, the field is continued downward:
    noise grows, up to a limit that you set, and short wavelengths are not fully restored.
    """

    key = "filtertensor"
    title = "Filter tensor"
    keywords = "noise, denoise, smooth, upward continuation, low-pass, high-pass, regional, FFT"
    limit = (
        "The tensor is held in memory, at about 260 bytes a cell: 2.3 GB for 3,000 × 3,000. A "
        "drape takes four times the memory, and ten or more times as long."
    )
    added = "NOISE_GAIN"

    def define(self, form: Form) -> None:
        add_tensor(form)
        form.flag(
            "DENOISE",
            "Joint noise reduction",
            "Removes whatever the components do not share. The tensor must be in the right frame.",
            True,
        )
        form.number(
            "UPWARD",
            "Continue upward by (m)",
            "One or two cell sizes calm a noisy survey. Depths then count from the new height.",
            0.0,
            minimum=0,
        )
        form.number(
            "ELEVATION",
            "Continue to a level elevation (m)",
            "The result is level, at this elevation. It needs a drape, or a tensor that records "
            "its own elevation. The log gives the drape's range.",
            None,
        )
        form.number(
            "LOW_PASS",
            "Low-pass: remove wavelengths under (m)",
            "The wavelength whose amplitude is halved. Twice the line spacing is a usual choice. "
            "Empty or 0 turns it off.",
            None,
            minimum=0,
        )
        form.number(
            "HIGH_PASS",
            "High-pass: remove wavelengths over (m)",
            "The wavelength whose amplitude is halved. It removes the regional field, with the "
            "level and trend. Empty or 0 turns it off.",
            None,
            minimum=0,
        )
        add_drape(form, "By default, the one that the tensor remembers; with none it is level.")
        form.number(
            "NOISE_GAIN",
            "Largest noise gain in downward continuation",
            "How many times the noise may grow. A higher limit restores sharper peaks, with more "
            "noise, where the elevation is below the survey.",
            USUAL_GAIN,
            minimum=1.1,
            maximum=100,
            advanced=True,
        )
        form.raster_output(
            "OUTPUT", "Filtered tensor", "Six components in Eötvös; DD is shown.", optional=False
        )

    def execute(self, job: Job) -> None:
        denoise, upward = job.flag("DENOISE"), job.number("UPWARD")
        low_pass, high_pass = job.optional_number("LOW_PASS"), job.optional_number("HIGH_PASS")
        level = job.optional_number("ELEVATION")
        check_filters(upward, low_pass, high_pass)
        if upward and level is not None:
            raise InputError(f"Give {job.label('UPWARD')} or {job.label('ELEVATION')}, not both.")
        steps = _steps(denoise, upward, level, low_pass, high_pass)
        source = open_tensor(job)
        raster, grid = source.raster, source.raster.ground
        surfaces, tensor = read_record(job, raster, grid), source.read()
        present, heights = np.isfinite(tensor[0]), source.elevation
        if surfaces.drape:
            drape = heights = drape_over(surfaces.drape, grid, present, job.progress)
            low, high = np.percentile(drape[present], [0, 100])
            job.progress.info(f"The drape lies between elevations {low:,.0f} and {high:,.0f} m.")
        if level is not None:
            _check_level(job, level, heights, surfaces.ground, grid, present)
        if denoise:
            _check_denoising(job, source, tensor, grid)
        rest = Stage(job.progress, 0.05, 0.9)
        if level is not None or (surfaces.drape and (denoise or upward)):
            tensor = continue_field(
                tensor,
                grid,
                heights,
                np.add(heights, upward) if level is None else level,
                denoise=denoise,
                most_gain=job.number("NOISE_GAIN"),
                progress=Stage(job.progress, 0.05, 0.8),
            )
            rest, denoise, rise = Stage(job.progress, 0.8, 0.9), False, 0.0
        else:
            rise = upward
        if denoise or rise or low_pass or high_pass:
            tensor = filter_tensor(
                tensor,
                grid,
                denoise=denoise,
                upward=rise,
                low_pass=low_pass,
                high_pass=high_pass,
                progress=rest,
            )
        if level is not None:
            surfaces = replace(surfaces, drape=None)
            upward = max(level - float(np.median(np.broadcast_to(heights, grid.shape)[present])), 0)
        elif surfaces.drape:
            surfaces = replace(surfaces, drape=Surface(drape + upward, grid))
        elif source.elevation is not None:
            level = source.elevation + upward
        error = own_error(job, source, grid)
        error = error.denoised() if job.flag("DENOISE") else error
        error = error.filtered(lambda k: filter_gain(k, upward, low_pass, high_pass))
        error = replace(
            error, source=error.source.replace("; then filtered", "") + "; then filtered"
        )
        record = surfaces.after(*steps, elevation=level, error=error)
        product = tensor_product(job, "Filtered tensor", record, grid, raster.crs)
        write_raster(job, "OUTPUT", tensor, grid, raster.crs, product, raster.dtype)


def _check_denoising(job: Job, source: TensorRaster, tensor: Array, grid: Grid) -> None:
    verdict = judge_frame(dict(zip(DELIVERED, tensor)), grid, Stage(job.progress, 0.0, 0.05))
    if verdict.contradiction("NED"):
        job.progress.warn(
            f"{verdict.contradiction('NED')} Noise reduction will remove real signal. Run "
            "“Build tensor” again, with the frame detected from the data."
        )
    if source.measured and independent_count(source.measured) <= 2:
        job.progress.info(
            f"This tensor was computed from {','.join(source.measured)}, so its components "
            "share their noise and joint noise reduction can remove little. Try a low-pass."
        )


def _check_level(
    job: Job, level: float, heights: Array, ground: Surface | None, grid: Grid, present: Array
) -> None:
    if heights is None:
        raise InputError(
            f"The tensor records no elevation, so it cannot be taken to {level:,g} m. Give "
            f"{job.label('DRAPE')}, or use {job.label('UPWARD')}."
        )
    low, high = np.percentile(np.broadcast_to(heights, grid.shape)[present], [0, 100])
    buried = np.mean(ground.extended(*grid.centres())[present] > level) if ground else 0.0
    if level < low - _DEEPEST_CELLS * grid.cell_size or (buried == 1 and level < low):
        raise InputError(
            f"Elevation {level:,g} m is too far below the survey, whose lowest point is at "
            f"{low:,.0f} m. Give an elevation on the survey's datum, not a height above the "
            f"ground: {np.ceil(high):,.0f} m needs no downward continuation."
        )
    if buried:
        job.progress.warn(
            f"Elevation {level:,g} m is under the ground at {buried:.1%} of the cells. There the "
            "result holds only for terrain-corrected data with no body above that level."
        )


def _steps(
    denoise: bool,
    upward: float,
    level: float | None,
    low_pass: float | None,
    high_pass: float | None,
) -> list[str]:
    """The chosen filters in words."""
    lengths = {"continued upward by": upward, "low-pass at": low_pass, "high-pass at": high_pass}
    steps = ["joint noise reduction"] if denoise else []
    steps += [] if level is None else [f"continued to elevation {level:g} m"]
    steps += [f"{words} {length:g} m" for words, length in lengths.items() if length]
    if not steps:
        raise InputError(
            "No filter is chosen. Tick “Joint noise reduction”, or give a height or a wavelength."
        )
    return steps
