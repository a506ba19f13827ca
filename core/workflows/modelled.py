"""What every forward model says of its stations, and a survey less a modelled field."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..data.tensor_grid import TensorGrid
from ..errors import InputError
from ..runtime.progress import Progress
from ..tensor.components import select


def check_elevations(elevation: Array, progress: Progress) -> None:
    missing = np.count_nonzero(~np.isfinite(elevation))
    if missing == elevation.size:
        raise InputError(
            "No station has an elevation. Check that the elevation field holds numbers, or that "
            "the drape covers the stations."
        )
    if missing:
        progress.warn(f"{missing:,} stations have no elevation, and are nodata.")


def check_singular(field: Array, progress: Progress) -> None:
    """Count the stations at which a field ``(7, ...)`` has gD but no tensor."""
    singular = np.count_nonzero(np.isnan(field[0]) & np.isfinite(field[6]))
    if singular:
        progress.warn(
            f"{singular:,} stations lie on an edge or a corner, where the tensor has no value. "
            "They are nodata; gD is kept. Raise the stations a little to avoid this."
        )


def subtracted(survey: TensorGrid, field: Array, step: str, progress: Progress) -> TensorGrid:
    """The survey less a field ``(7, rows, columns)``. It is as wrong as it was before."""
    left = {name: values - select(field, [name])[0] for name, values in survey.components.items()}
    residual = replace(survey, components=left, record=survey.record.after(step))
    both = residual.present
    if not both.any():
        raise InputError(
            f"{survey.name} has no data at any station that has a result. Check the stations' "
            "elevations."
        )
    changes = ", ".join(
        f"{name} {survey.components[name][both].std():.2f} → {values[both].std():.2f}"
        for name, values in left.items()
    )
    progress.info(f"Standard deviation before and after subtracting, in E: {changes}.")
    return residual
