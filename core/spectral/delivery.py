"""Checks on delivered components that hold in any frame, and a guess at which were measured."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ..arrays import Array
from ..errors import InputError, MissingLibraryError
from ..grid import Grid
from ..naming import option
from ..runtime.progress import Progress
from ..tensor.components import OBSERVABLE
from ..tensor.frames import FRAMES, build_tensor
from .noise import WINDOW_SIDE, noise_covariance
from .sampling import block_means, window_of

#: A trace beyond this share of the diagonal's size is more than noise usually explains.
LARGE_TRACE = 0.2
_SMOOTHING_CELLS = 4
_SAMPLE_CELLS = 250_000
# The strongest gradient of any survey, in Eötvös, lies well within these.
_PLAUSIBLE_PEAK = (0.05, 20_000.0)


def trace_share(diagonal: Sequence[Array]) -> float:
    """The RMS of the trace over that of the diagonal's length, with noise averaged down first."""
    means = block_means(diagonal, *(min(_SMOOTHING_CELLS, n) for n in np.shape(diagonal[0])))
    size = np.nansum(np.square(means))
    return math.sqrt(np.nansum(np.square(means.sum(axis=0))) / size) if size else 0.0


def check_diagonal(delivered: Mapping[str, Array], progress: Progress) -> None:
    """Warn where XX, YY, ZZ and UV, which hold two values between them, contradict each other."""
    if {"XX", "YY", "ZZ"} <= set(delivered):
        share = trace_share([delivered[name] for name in ("XX", "YY", "ZZ")])
        if share > LARGE_TRACE:
            progress.warn(
                f"The trace XX + YY + ZZ should be zero, and is {share:.0%} of their size. Unless "
                "they are very noisy, one is mislabelled, or has another sign, unit or processing."
            )
    if not {"XX", "YY", "UV"} <= set(delivered):
        return
    xx, yy, uv = _sample(delivered, "XX", "YY", "UV")
    size = np.square(xx - yy).sum()
    factor = 2 * (uv * (xx - yy)).sum() / size if size else 1.0
    if factor < -0.5:
        progress.warn(
            "UV has the opposite sign to (XX − YY)/2. XX and YY are used, and UV is ignored; check "
            "that XX and YY are not swapped."
        )
    elif not 0.7 < factor < 1.4:
        progress.warn(
            f"UV is {factor:.2g} times (XX − YY)/2, which it should equal. XX and YY are used, and "
            "UV is ignored; check that all three belong to one product."
        )


def check_amplitude(gradients: Mapping[str, Array], progress: Progress) -> None:
    """Warn of gradients, supposedly in Eötvös, that no geology could give."""
    peak = np.abs(_sample(gradients, *gradients)).max(initial=0.0)
    if peak and not _PLAUSIBLE_PEAK[0] < peak < _PLAUSIBLE_PEAK[1]:
        progress.warn(
            f"The gradients reach {peak:.2g} E, where surveys reach tens or hundreds. Check "
            f"{option('unit')}, and the grids' nodata value."
        )


def infer_measured(
    delivered: Mapping[str, Array],
    grid: Grid,
    frame: str,
    progress: Progress,
    *,
    x_azimuth: float = 0.0,
) -> tuple[str, ...]:
    """The components that an instrument measured, as far as a delivery shows; else none.

    Contractors deliver six grids whether they measured five components or two. Claiming too many
    would make an inversion look more certain than it is, so only evidence counts.
    """
    window = window_of(delivered["XY"], WINDOW_SIDE)
    part = {name: values[window] for name, values in delivered.items()}
    tensor = build_tensor(part, frame, x_azimuth=x_azimuth)
    try:
        independent = noise_covariance(tensor, grid.window(*window), progress).independent
    except (MissingLibraryError, InputError):
        independent = False
    if independent:
        names = {FRAMES[frame].ned_name(name) for name in delivered}
        if {"NN", "EE"} <= names:
            names.discard("UV")
        progress.info("Each component has noise of its own, so all are recorded as measured.")
        return tuple(name for name in OBSERVABLE if name in names)
    if "UV" in delivered:
        progress.info(
            "A delivery with UV is taken to be from FALCON, so NE and UV are recorded as measured."
        )
        return ("NE", "UV")
    progress.info(
        "The components may have been computed from one another, so none is recorded as measured, "
        "and inversions will use DD unless told otherwise. To record them, list them in "
        f"{option('measured')}: NE,UV for FALCON."
    )
    return ()


def _sample(delivered: Mapping[str, Array], *names: str) -> Array:
    """The named components at a bounded number of cells where all have values."""
    step = max(math.ceil(np.size(delivered[names[0]]) / _SAMPLE_CELLS), 1)
    stack = np.array([np.ravel(delivered[name])[::step] for name in names], dtype=float)
    return stack[:, np.isfinite(stack).all(axis=0)]
