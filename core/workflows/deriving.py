"""The whole tensor and gD from a few of their components, once those are checked."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..data.tensor_grid import ComponentStack, TensorGrid
from ..errors import InputError
from ..grid import Grid
from ..naming import option
from ..options import Options, number
from ..runtime.progress import Progress, Stage
from ..spectral.delivery import check_amplitude
from ..spectral.detection import check_signs, resolve_frame
from ..spectral.gravity_unit import WINDOW_SIDE, resolve_gravity_unit
from ..spectral.potential import check_derivable, derive_field
from ..spectral.sampling import window_of
from ..tensor.components import independent_count
from ..tensor.frames import FRAMES, in_delivered_names
from ..tensor.turning import can_turn, turned


@dataclass(frozen=True)
class DeriveOptions(Options):
    x_azimuth: float = number(0.0, -360, 360)
    #: The milligals in one unit of gD as it was delivered, which the gradients may contradict.
    gravity_unit: float = 1.0


def derive_tensor(given: TensorGrid, options: DeriveOptions, progress: Progress) -> TensorGrid:
    """NN … DD and gD, on the surface of the ``given`` components."""
    check_derivable(list(given.components))
    measured, grid, record = _turned(given.components, options.x_azimuth), given.grid, given.record
    _check(measured, grid, options.gravity_unit, Stage(progress, 0.0, 0.1))
    drape = given.drape_elevations(progress)
    field = derive_field(measured, grid, drape=drape, progress=Stage(progress, 0.1, 1.0))
    names = tuple(measured)
    # Components that were themselves computed hold no more than those that were measured.
    computed = record.measured and independent_count(record.measured) < independent_count(names)
    record = replace(
        record,
        measured=record.measured if computed else names,
        history=f"Derived from {', '.join(names)}{' on a drape' if record.drape else ''}",
        elevation=None if record.drape else record.elevation,
        error=None,
        track=None,
    )
    return TensorGrid(given.name, grid, ComponentStack(field), record)


def _turned(measured: Mapping[str, Array], azimuth: float) -> Mapping[str, Array]:
    """In the grid's axes. DD and gD never change."""
    if not azimuth:
        return measured
    gradients = in_delivered_names(measured)
    if not can_turn(gradients):
        pair = "NE with UV" if ("ND" in measured) == ("ED" in measured) else "ND with ED"
        raise InputError(f"{option('x_azimuth')} mixes {pair}. Give both, or neither.")
    gradients = turned(gradients, np.exp(1j * np.radians(azimuth)))
    return {**measured, **{FRAMES["NED"].ned_name(name): v for name, v in gradients.items()}}


def _check(measured: Mapping[str, Array], grid: Grid, mgal: float, progress: Progress) -> None:
    """Warn where the grids contradict each other or their declared units."""
    gradients = {name: values for name, values in measured.items() if name != "gD"}
    if not gradients:
        return
    check_amplitude(gradients, progress)
    if set(gradients) <= {"NE", "UV", "DD"}:
        check_signs(gradients, grid, progress)
    else:
        resolve_frame(in_delivered_names(gradients), grid, "NED", progress)
    if "gD" not in measured:
        return
    window = window_of(sum(measured.values()), WINDOW_SIDE)
    part = grid.window(*window)
    try:
        tensor = derive_field({n: g[window] for n, g in gradients.items()}, part, progress=progress)
    except InputError as error:
        progress.info(f"The unit of gD could not be checked. {error}")
        return
    resolve_gravity_unit(measured["gD"][window] / mgal, tensor, part, mgal, progress)
