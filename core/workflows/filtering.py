"""Joint noise reduction, continuation and band-pass of a tensor, with the record that results."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..data.tensor_grid import ComponentStack, TensorGrid
from ..error.model import TensorError
from ..errors import InputError
from ..mesh.surface import Surface
from ..naming import option, tool
from ..options import Options, number
from ..runtime.progress import Progress, Stage
from ..spectral import potential
from ..spectral.continuation import USUAL_GAIN, continue_field
from ..spectral.detection import judge_frame
from ..spectral.draped_layer import is_level
from ..tensor.components import independent_count
from ..tensor.frames import DELIVERED

# A level this many cells under all of a survey is more likely a wrong datum than a wish.
_DEEPEST_CELLS = 10
_FILTERED = "; then filtered"


@dataclass(frozen=True)
class FilterOptions(Options):
    """Lengths are metres."""

    denoise: bool = True
    upward: float = number(0.0, 0)
    #: The level to continue to.
    elevation: float | None = number(None)
    low_pass: float | None = number(None, 0)
    high_pass: float | None = number(None, 0)
    #: The most by which downward continuation may magnify any wavelength.
    noise_gain: float = number(USUAL_GAIN, 1.1, 100)

    def __post_init__(self) -> None:
        super().__post_init__()
        potential.check_filters(self.upward, self.low_pass, self.high_pass)
        if self.upward and self.elevation is not None:
            raise InputError(f"Give {option('upward')} or {option('elevation')}, not both.")

    @property
    def steps(self) -> list[str]:
        """The chosen filters in words."""
        lengths = {
            "continued upward by": self.upward,
            "low-pass at": self.low_pass,
            "high-pass at": self.high_pass,
        }
        steps = ["joint noise reduction"] if self.denoise else []
        steps += [] if self.elevation is None else [f"continued to elevation {self.elevation:g} m"]
        return steps + [f"{words} {length:g} m" for words, length in lengths.items() if length]


def filter_tensor(tensor: TensorGrid, options: FilterOptions, progress: Progress) -> TensorGrid:
    """The six components, which record their new elevation and what is left of their error."""
    values, record, present = tensor.values, tensor.record, tensor.present
    drape, level, upward = tensor.drape_elevations(progress), options.elevation, options.upward
    if drape is not None and present.any():
        low, high = np.percentile(drape[present], [0, 100])
        progress.info(f"The drape lies between elevations {low:,.0f} and {high:,.0f} m.")
    heights = record.elevation if drape is None else drape
    if level is not None:
        upward = _rise_to(level, tensor, heights, progress)
    if options.denoise:
        _check_denoising(values, tensor, Stage(progress, 0.0, 0.05))
    values = _filtered(values, tensor, heights, options, Stage(progress, 0.05, 1.0))
    if level is None and record.elevation is not None and drape is None:
        level = record.elevation + upward
    record = record.after(
        *options.steps,
        elevation=level,
        drape=Surface(drape + upward, tensor.grid) if level is None and record.drape else None,
        error=_filtered_error(tensor.own_error(), options, upward),
    )
    return TensorGrid(tensor.name, tensor.grid, ComponentStack(values), record)


def _filtered(
    values: Array, tensor: TensorGrid, heights: Array, options: FilterOptions, progress: Progress
) -> Array:
    grid, denoise, upward, level = tensor.grid, options.denoise, options.upward, options.elevation
    draped = tensor.record.drape is not None and not is_level(heights, grid)
    if level is not None or (draped and (denoise or upward)):
        values = continue_field(
            values,
            grid,
            heights,
            heights + upward if level is None else level,
            denoise=denoise,
            most_gain=options.noise_gain,
            progress=Stage(progress, 0.0, 0.85),
        )
        if not (options.low_pass or options.high_pass):
            return values
        progress, denoise, upward = Stage(progress, 0.85, 1.0), False, 0.0
    return potential.filter_tensor(
        values,
        grid,
        denoise=denoise,
        upward=upward,
        low_pass=options.low_pass,
        high_pass=options.high_pass,
        progress=progress,
    )


def _filtered_error(error: TensorError, options: FilterOptions, upward: float) -> TensorError:
    error = (error.denoised() if options.denoise else error).filtered(
        lambda k: potential.filter_gain(k, upward, options.low_pass, options.high_pass)
    )
    return replace(error, source=error.source.replace(_FILTERED, "") + _FILTERED)


def _check_denoising(values: Array, tensor: TensorGrid, progress: Progress) -> None:
    verdict = judge_frame(dict(zip(DELIVERED, values)), tensor.grid, progress)
    if verdict.contradiction("NED"):
        progress.warn(
            f"{verdict.contradiction('NED')} Noise reduction will remove real signal. Run "
            f"{tool('build_tensor')} again, with the frame detected from the data."
        )
    measured = tensor.record.measured
    if measured and independent_count(measured) <= 2:
        progress.info(
            f"This tensor was computed from {','.join(measured)}, so its components "
            "share their noise and joint noise reduction can remove little. Try a low-pass."
        )


def _rise_to(level: float, tensor: TensorGrid, heights: Array, progress: Progress) -> float:
    """How far the cells usually rise to a level, once it is known that they can reach it."""
    if heights is None:
        raise InputError(
            f"The tensor records no elevation, so it cannot be taken to {level:,g} m. Give "
            f"{option('drape')}, or use {option('upward')}."
        )
    grid, ground, present = tensor.grid, tensor.record.ground, tensor.present
    low, usual, high = np.percentile(np.broadcast_to(heights, grid.shape)[present], [0, 50, 100])
    buried = np.mean(ground.extended(*grid.centres())[present] > level) if ground else 0.0
    if level < low - _DEEPEST_CELLS * grid.cell_size or (buried == 1 and level < low):
        raise InputError(
            f"Elevation {level:,g} m is too far below the survey, whose lowest point is at "
            f"{low:,.0f} m. Give an elevation on the survey's datum, not a height above the "
            f"ground: {np.ceil(high):,.0f} m needs no downward continuation."
        )
    if buried:
        progress.warn(
            f"Elevation {level:,g} m is under the ground at {buried:.1%} of the cells. There the "
            "result holds only for terrain-corrected data with no body above that level."
        )
    return max(level - float(usual), 0.0)
