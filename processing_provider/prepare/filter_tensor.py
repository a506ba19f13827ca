"""Joint noise reduction, upward continuation and band-pass."""

from __future__ import annotations

from ...core.errors import InputError
from ...core.runtime.progress import Stage
from ...core.workflows.filtering import FilterOptions, filter_tensor
from ..algorithm import Algorithm
from ..files.tensor_raster import open_tensor
from ..files.tensor_record import read_tensor, write_tensor
from ..form import Form
from ..job import Job
from ..parameters import add_drape, add_tensor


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
        form.option(
            FilterOptions,
            "denoise",
            "Joint noise reduction",
            "Removes whatever the components do not share. The tensor must be in the right frame.",
        )
        form.option(
            FilterOptions,
            "upward",
            "Continue upward by (m)",
            "One or two cell sizes calm a noisy survey. Depths then count from the new height.",
        )
        form.option(
            FilterOptions,
            "elevation",
            "Continue to a level elevation (m)",
            "The result is level, at this elevation. It needs a drape, or a tensor that records "
            "its own elevation. The log gives the drape's range.",
        )
        form.option(
            FilterOptions,
            "low_pass",
            "Low-pass: remove wavelengths under (m)",
            "The wavelength whose amplitude is halved. Twice the line spacing is a usual choice. "
            "Empty or 0 turns it off.",
        )
        form.option(
            FilterOptions,
            "high_pass",
            "High-pass: remove wavelengths over (m)",
            "The wavelength whose amplitude is halved. It removes the regional field, with the "
            "level and trend. Empty or 0 turns it off.",
        )
        add_drape(form, "By default, the one that the tensor remembers; with none it is level.")
        form.option(
            FilterOptions,
            "noise_gain",
            "Largest noise gain in downward continuation",
            "How many times the noise may grow. A higher limit restores sharper peaks, with more "
            "noise, where the elevation is below the survey.",
            advanced=True,
        )
        form.raster_output(
            "OUTPUT", "Filtered tensor", "Six components in Eötvös; DD is shown.", optional=False
        )

    def execute(self, job: Job) -> None:
        options = job.options(FilterOptions)
        if not options.steps:
            raise InputError(
                f"No filter is chosen. Tick {job.label('DENOISE')}, or give a height or a "
                "wavelength."
            )
        source = open_tensor(job)
        raster = source.raster
        tensor = read_tensor(job, source, raster.ground)
        tensor = filter_tensor(tensor, options, Stage(job.progress, 0.0, 0.9))
        write_tensor(job, "Filtered tensor", tensor, raster.crs, raster.dtype)
