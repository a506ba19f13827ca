"""The tensor and gD from whichever of their grids were delivered."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..grid import Grid
from ..naming import option
from ..runtime.blocks import spans
from ..runtime.progress import Progress, Stage
from ..spectral.delivery import check_amplitude, infer_measured
from ..spectral.detection import resolve_frame, resolve_gravity_unit
from ..spectral.potential import derive_field
from ..tensor.components import OBSERVABLE, TENSOR, select
from ..tensor.frames import DELIVERED, FRAMES, build_tensor, check_complete

_FALCON = ("NE", "UV")
_CELLS_AT_ONCE = 1 << 15


@dataclass(frozen=True)
class DeliveredField:
    """A north-east-down tensor in Eötvös, and gD in mGal if it was wanted."""

    tensor: Array
    gravity: Array | None
    frame: str
    measured: tuple[str, ...]
    derived: bool


def is_full_tensor(names: Collection[str]) -> bool:
    try:
        check_complete(names)
    except InputError:
        return False
    return True


def field_from_delivery(
    gradients: Mapping[str, Array],
    gravity: Array | None,
    grid: Grid,
    *,
    frame: str | None,
    gravity_unit: float | None,
    with_gravity: bool,
    drape: Array = None,
    progress: Progress,
) -> DeliveredField:
    """Assemble a full delivery, or derive what a partial one lacks.

    ``gradients`` maps ``XX`` … ``UV`` to grids in Eötvös. ``frame`` and ``gravity_unit`` (mGal in
    one unit of ``gravity``) are found from the data if they are ``None``. ``drape`` is the
    elevation of each cell, where the grids are not level.
    """
    if not gradients:
        return _from_gravity(gravity, grid, drape, frame, gravity_unit, progress)
    if not np.logical_and.reduce([np.isfinite(values) for values in gradients.values()]).any():
        raise InputError("No cell has a value in every grid. Check that they are of one survey.")
    check_amplitude(gradients, progress)
    frame = resolve_frame(gradients, grid, frame, Stage(progress, 0.0, 0.3))
    full, derived_gravity = is_full_tensor(gradients), None
    if full:
        measured = infer_measured(gradients, grid, frame, Stage(progress, 0.3, 0.4))
        tensor = _assemble(gradients, frame, Stage(progress, 0.4, 0.5))
    else:
        known = _in_ned(gradients, frame)
        falcon = set(_FALCON) <= set(known)
        measured = _FALCON if falcon else tuple(name for name in OBSERVABLE if name in known)
        progress.warn(
            f"The delivery has only {', '.join(known)}, so the tensor is derived by Fourier "
            "transform. Trust it less near edges and holes."
        )
        field = derive_field(known, grid, drape=drape, progress=Stage(progress, 0.3, 0.9))
        tensor, derived_gravity = field[:6], field[6]
    if not with_gravity:
        gravity = None
    elif gravity is not None:
        gravity = gravity * _mgal_per_unit(gravity, tensor, grid, gravity_unit, progress)
    else:
        progress.info("The delivery has no gD, so it is derived; its level is arbitrary.")
        rest = Stage(progress, 0.5, 1)
        gravity = _gravity_of(tensor, grid, drape, rest) if full else derived_gravity
    return DeliveredField(tensor, gravity, frame, measured, not full)


def _mgal_per_unit(
    gravity: Array, tensor: Array, grid: Grid, declared: float | None, progress: Progress
) -> float:
    try:
        return resolve_gravity_unit(gravity, tensor, grid, declared, progress)
    except InputError:
        # The check leans on ND and ED, which a wrongly declared frame spoils. DD has no frame.
        from_dd = derive_field({"DD": tensor[5]}, grid, progress=Stage(progress, 0.5, 1.0))
        return resolve_gravity_unit(gravity, from_dd[:6], grid, declared, progress)


def _from_gravity(
    gravity: Array,
    grid: Grid,
    drape: Array,
    frame: str | None,
    unit: float | None,
    progress: Progress,
) -> DeliveredField:
    if unit is None:
        progress.warn(
            "With no gradients to check it against, gD is taken to be in mGal. If it is in µm/s², "
            f"as FALCON's often is, every result is ten times too large: set "
            f"{option('gravity_unit')}."
        )
    in_mgal = gravity * (unit or 1.0)
    field = derive_field({"gD": in_mgal}, grid, drape=drape, progress=progress)
    return DeliveredField(field[:6], in_mgal, frame or "NED", ("gD",), True)


def _assemble(gradients: Mapping[str, Array], frame: str, progress: Progress) -> Array:
    rows, columns = gradients["XY"].shape
    tensor = np.empty((len(TENSOR), rows, columns), np.result_type(*gradients.values()))
    for part in spans(rows, 1 + _CELLS_AT_ONCE // columns):
        progress.update(part.start / rows)
        tensor[:, part] = build_tensor({name: v[part] for name, v in gradients.items()}, frame)
    return tensor


def _in_ned(gradients: Mapping[str, Array], code: str) -> dict[str, Array]:
    """Each grid under its north-east-down name and with that sign."""
    frame = FRAMES[code]
    signs = dict(zip(DELIVERED, frame.to_ned().sum(axis=0).tolist()))
    signs["UV"] = 1.0 if frame.ned_name("XX") == "NN" else -1.0
    return {frame.ned_name(name): signs[name] * values for name, values in gradients.items()}


def _gravity_of(tensor: Array, grid: Grid, drape: Array, progress: Progress) -> Array:
    names = ("NE", "UV", "ND", "ED", "DD")
    measured = dict(zip(names, select(tensor, names)))
    return derive_field(measured, grid, drape=drape, progress=progress)[6]
