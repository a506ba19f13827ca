"""Gridded components, with all that is known of how they were measured."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..error.estimation import estimate_error
from ..error.model import TensorError
from ..errors import InputError
from ..formats.track_text import Track
from ..grid import Grid
from ..mesh.surface import Surface
from ..naming import tool
from ..runtime.progress import Progress
from ..tensor.components import FIELD, TENSOR

# Shares of the data that may lie beyond a drape: in silence, and at all.
_FEW_BEYOND, _MOST_BEYOND = 0.01, 0.5


@dataclass(frozen=True, eq=False)
class TensorRecord:
    """What a tensor remembers. Whatever is unknown is empty or ``None``."""

    #: The components that an instrument measured.
    measured: tuple[str, ...] = ()
    #: How it was made, in words.
    history: str = ""
    #: The sensor's elevation in metres: one for level data, or else a drape.
    elevation: float | None = None
    drape: Surface | None = None
    ground: Surface | None = None
    error: TensorError | None = None
    #: The lines that it was gridded from.
    track: Track | None = None

    def after(self, *steps: str, **changes: Any) -> TensorRecord:
        """The record once ``steps`` have changed the values, which are no longer its lines'."""
        history = "; ".join(filter(None, [self.history, *steps]))
        return replace(self, history=history, track=None, **changes)


class ComponentStack(dict):
    """NN … DD, and perhaps gD, as views of one array, which then never needs to be copied."""

    def __init__(self, array: Array) -> None:
        super().__init__(zip(FIELD, array))
        self.array = array


@dataclass(frozen=True, eq=False)
class TensorGrid:
    """North-east-down components in Eötvös, and gD in mGal, with NaN for holes."""

    #: What messages call it.
    name: str
    grid: Grid
    components: Mapping[str, Array]
    record: TensorRecord = TensorRecord()

    @property
    def values(self) -> Array:
        """NN … DD along the first axis."""
        if isinstance(self.components, ComponentStack):
            return self.components.array[: len(TENSOR)]
        return stack_of(self.name, self.components)

    @property
    def present(self) -> Array:
        """True in the cells that have every component."""
        return np.logical_and.reduce([np.isfinite(part) for part in self.components.values()])

    def own_error(self) -> TensorError:
        """As recorded, or else as a window of the tensor shows it."""
        return self.record.error or estimate_error(self.values, self.grid.cell_size)

    def drape_elevations(self, progress: Progress) -> Array:
        """Of every cell; ``None`` with no drape. Those beyond it take after its nearest."""
        drape, present = self.record.drape, self.present
        if drape is None:
            return None
        east, north = self.grid.centres()
        beyond = np.isnan(drape.at(east[present], north[present])).mean() if present.any() else 0.0
        lacking = f"The drape has no elevation under {beyond:.0%} of the data."
        if beyond > _MOST_BEYOND:
            raise InputError(
                f"{lacking} Check its CRS and its nodata value, and use the drape that came with "
                "this survey."
            )
        if beyond > _FEW_BEYOND:
            progress.warn(f"{lacking} There it is taken from its nearest cell.")
        return drape.extended(east, north)


def error_in_use(own: TensorError, noise: float | None, progress: Progress) -> TensorError:
    """A tensor's ``own`` error, unless the user gives that of DD as ``noise``."""
    # A size says nothing of wavelengths, so those are still the tensor's own.
    error = own if noise is None else TensorError(noise, own.spectrum, "given")
    progress.info(f"Standard error of DD: {error.describe()}.")
    return error


def stack_of(subject: str, components: Mapping[str, Array]) -> Array:
    """NN … DD along the first axis."""
    if missing := [name for name in TENSOR if name not in components]:
        raise InputError(
            f"{subject} lacks {', '.join(missing)}. Use {tool('derive_field')} to work out the "
            f"rest from NE and UV or from DD, or {tool('build_tensor')} for a contractor's "
            "components."
        )
    return np.stack([components[name] for name in TENSOR])
