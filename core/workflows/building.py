"""Examining delivered components before they are put together as a tensor."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..grid import Grid
from ..naming import option
from ..options import Options, choice, number
from ..runtime.progress import Progress
from ..spectral.delivery import check_amplitude, check_diagonal, infer_measured
from ..spectral.detection import resolve_frame
from ..tensor.frames import FRAMES


@dataclass(frozen=True)
class BuildOptions(Options):
    #: By default it is found from the data.
    frame: str | None = choice(None, (None, *FRAMES))
    x_azimuth: float = number(0.0, -360, 360)
    #: By default, only what the delivery shows.
    measured: tuple[str, ...] = ()


def examine_delivery(
    sample: Mapping[str, Array], grid: Grid | None, options: BuildOptions, progress: Progress
) -> tuple[str, tuple[str, ...]]:
    """The frame and the measured components of ``XX`` … ``UV`` in Eötvös, or of a window of them.

    With no ``grid`` the components cannot predict each other, so only their sizes are checked.
    """
    check_amplitude(sample, progress)
    if grid is not None:
        turn = options.x_azimuth
        frame = resolve_frame(sample, grid, options.frame, progress, x_azimuth=turn)
        measured = options.measured or infer_measured(sample, grid, frame, progress, x_azimuth=turn)
        return frame, measured
    if options.frame is None:
        raise InputError(
            f"The frame can be detected only on a grid in metres. Give {option('grid')}, or "
            f"choose {option('frame')} yourself."
        )
    if sample["XY"].size:
        check_diagonal({name: np.atleast_2d(np.ravel(v)) for name, v in sample.items()}, progress)
    progress.info("The components are on no grid, so the declared frame was not checked.")
    return options.frame, options.measured
