"""A contractor's folder of grids as a tensor and gD, with the drape and the ground beside them."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..data.tensor_grid import ComponentStack, TensorGrid, TensorRecord
from ..errors import InputError, TooLargeError
from ..formats.deliveries import find_surface
from ..formats.folders import Delivery
from ..formats.heights import DRAPE, ELLIPSOID, GROUND, datum_of
from ..grid import Grid
from ..mesh.surface import Surface, overlaps
from ..naming import option
from ..options import Options, choice, number
from ..runtime.blocks import spans
from ..runtime.progress import Progress, Stage
from ..spectral.delivery import check_amplitude, infer_measured
from ..spectral.detection import resolve_frame
from ..spectral.gravity_unit import resolve_gravity_unit
from ..spectral.potential import derive_field
from ..tensor.components import BASIS, OBSERVABLE, TENSOR, select
from ..tensor.frames import DELIVERED, FRAMES, build_tensor, check_complete

# Metres by which the drape of a ground survey may lie under the DEM.
_ROUNDING = 5.0
_FALCON = ("NE", "UV")
_CELLS_AT_ONCE = 1 << 15


@dataclass(frozen=True)
class ImportOptions(Options):
    #: The frame, and the milligals in one unit of gD. By default both are found from the data.
    frame: str | None = choice(None, (None, *FRAMES))
    gravity_unit: float | None = None
    #: The sensor's, if the grids are level.
    elevation: float | None = number(None)
    with_gravity: bool = True


def is_full_tensor(names: Collection[str]) -> bool:
    try:
        check_complete(names)
    except InputError:
        return False
    return True


def find_surfaces(
    delivery: Delivery,
    beside: str,
    is_picture: Callable[[Path], bool],
    progress: Progress,
    required: Collection[str] = (),
) -> dict[str, str]:
    """The files of the ``DRAPE`` and the ``GROUND`` that go with the grid ``beside``, if any."""
    places = {}
    for kind in (DRAPE, GROUND):
        try:
            if place := find_surface(delivery, kind, beside, is_picture):
                places[kind] = place
        except (InputError, TooLargeError) as error:
            if kind in required:
                raise
            progress.warn(f"The tensor will not remember the {kind}. {error}")
    for kind, place in places.items():
        progress.info(f"The {kind} is “{place}”.")
        if datum_of(place) == ELLIPSOID:
            progress.warn(f"“{place}” is named as a height above the ellipsoid, not sea level.")
    return places


def import_survey(
    delivered: TensorGrid,
    surfaces: Mapping[str, Callable[[], Surface]],
    options: ImportOptions,
    progress: Progress,
    in_metres: Grid | None = None,
) -> tuple[TensorGrid, str]:
    """Assemble a full delivery, or derive what a partial one lacks. Returns the frame too.

    The ``delivered`` components are ``XX`` … ``UV`` in Eötvös, and gD in its own unit. ``surfaces``
    read the ``DRAPE`` and the ``GROUND`` in the metres of its grid. ``in_metres`` is that grid on
    the ground, if they differ.
    """
    record, drape = _placed(delivered, surfaces, options.elevation, progress)
    grid = in_metres or delivered.grid
    gradients = {name: values for name, values in delivered.components.items() if name != "gD"}
    gravity = delivered.components.get("gD")
    if gradients:
        field, frame, measured = _from_gradients(gradients, gravity, grid, drape, options, progress)
        source = f"{', '.join(gradients)}, {FRAMES[frame].label},"
    else:
        field = _from_gravity(gravity, grid, drape, options.gravity_unit, progress)
        frame, measured, source = options.frame or "NED", ("gD",), "gD"
    verb = "Imported" if is_full_tensor(gradients) else "Derived"
    record = record.after(f"{verb} from {source} in {delivered.name}", measured=measured)
    return replace(delivered, components=field, record=record), frame


def _placed(
    delivered: TensorGrid,
    surfaces: Mapping[str, Callable[[], Surface]],
    level: float | None,
    progress: Progress,
) -> tuple[TensorRecord, Array]:
    """A record of the surfaces that fit the survey, and each cell's elevation if it is draped."""
    record, drape, grid = TensorRecord(elevation=level), None, delivered.grid
    for kind, read in surfaces.items():
        if kind == DRAPE and level is not None:
            progress.warn(f"{option('elevation')} is given, so the drape is not used.")
            continue
        try:
            surface = read()
            if not overlaps(surface, grid):
                raise InputError("It does not lie over the survey.")
            if kind == DRAPE:
                draped = replace(delivered, record=TensorRecord(drape=surface))
                drape, record = draped.drape_elevations(progress), replace(record, drape=surface)
            else:
                record = replace(record, ground=surface)
        except (InputError, TooLargeError) as error:
            progress.warn(f"The tensor will not remember the {kind}. {error}")
    if drape is not None and record.ground is not None and (present := delivered.present).any():
        clearance = np.median((drape - record.ground.extended(*grid.centres()))[present])
        if clearance < -_ROUNDING:
            progress.warn(
                f"The drape lies about {-clearance:,.0f} m under the ground, so it is not used. It "
                "may hold heights above the ground, or have another datum or unit."
            )
            return replace(record, drape=None), None
    return record, drape


def _from_gradients(
    gradients: Mapping[str, Array],
    gravity: Array,
    grid: Grid,
    drape: Array,
    options: ImportOptions,
    progress: Progress,
) -> tuple[ComponentStack, str, tuple[str, ...]]:
    """The field, the frame, and the components that were measured."""
    if not np.logical_and.reduce([np.isfinite(values) for values in gradients.values()]).any():
        raise InputError("No cell has a value in every grid. Check that they are of one survey.")
    check_amplitude(gradients, progress)
    frame = resolve_frame(gradients, grid, options.frame, Stage(progress, 0.0, 0.3))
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
    stack = ComponentStack(tensor)
    if options.with_gravity and gravity is not None:
        stack["gD"] = gravity * _mgal_per_unit(
            gravity, tensor, grid, options.gravity_unit, progress
        )
    elif options.with_gravity:
        progress.info("The delivery has no gD, so it is derived; its level is arbitrary.")
        rest = Stage(progress, 0.5, 1)
        stack["gD"] = _gravity_of(tensor, grid, drape, rest) if full else derived_gravity
    return stack, frame, measured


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
    gravity: Array, grid: Grid, drape: Array, unit: float | None, progress: Progress
) -> ComponentStack:
    if unit is None:
        progress.warn(
            "With no gradients to check it against, gD is taken to be in mGal. If it is in µm/s², "
            f"as FALCON's often is, every result is ten times too large: set "
            f"{option('gravity_unit')}."
        )
    in_mgal = gravity * (unit or 1.0)
    field = derive_field({"gD": in_mgal}, grid, drape=drape, progress=progress)
    field[-1] = in_mgal
    return ComponentStack(field)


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
    measured = dict(zip(BASIS, select(tensor, BASIS)))
    return derive_field(measured, grid, drape=drape, progress=progress)[6]
