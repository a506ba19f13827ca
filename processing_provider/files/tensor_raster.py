"""Tensor rasters: six described bands, with a record of what was measured."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ...core.arrays import Array
from ...core.data.record_items import read_items
from ...core.errors import InputError, MissingLibraryError
from ...core.runtime.blocks import spans
from ...core.runtime.progress import Stage
from ...core.spectral.detection import judge_frame
from ...core.tensor.components import TENSOR, share_holes
from ...core.tensor.frames import DELIVERED
from ..job import Job
from .north import Turn, tensor_turn
from .raster_reader import TILE, Raster, Window, windows
from .samples import rough_grid, sample_window

_IN_ORDER = range(1, len(TENSOR) + 1)
_SAMPLE_SIDE = 384
# As a share of the diagonal. Unrelated bands give about 1.
_MOST_TRACE = 0.3
_HOW_TO_COPY = "Raster ▸ Conversion ▸ Translate, Clip and Warp keep everything."


def tensor_bands(raster: Raster) -> list[int] | None:
    """The band numbers of NN … DD, or ``None`` if the raster is not a tensor."""
    found = [text.strip().upper() for text in raster.descriptions]
    if _lacks_names(raster):
        return list(_IN_ORDER) if _is_in_order(raster) else None
    if any(found.count(name) != 1 for name in TENSOR):
        return None
    return [found.index(name) + 1 for name in TENSOR]


def _lacks_names(raster: Raster) -> bool:
    unnamed = all(re.fullmatch(r"(?i)((band|layer)[ _]?\d+)?", t) for t in raster.descriptions)
    return unnamed and raster.band_count == len(TENSOR) and not raster.is_picture


def _is_in_order(raster: Raster) -> bool:
    """Whether six bands behave as NN … DD: they have no trace, and fit no other frame better."""
    progress = Stage(raster.progress, 0.0, 0.0)
    window = sample_window(raster, _IN_ORDER[-1], _SAMPLE_SIDE, progress)
    tensor = share_holes(raster.read_block(_IN_ORDER, window).astype(float))
    diagonal = tensor[[0, 3, 5]]
    if not np.nansum(diagonal.sum(axis=0) ** 2) < _MOST_TRACE**2 * np.nansum(diagonal**2):
        return False
    try:
        verdict = judge_frame(dict(zip(DELIVERED, tensor)), rough_grid(raster, window), progress)
    except (InputError, MissingLibraryError):
        return True
    return verdict.turned.code == "NED" if verdict.turned else "NED" in verdict.plausible


class TensorRaster:
    """An input tensor. ``raster`` has its grid, CRS, type and name."""

    def __init__(self, raster: Raster) -> None:
        bands = tensor_bands(raster)
        if bands is None:
            named = ", ".join(text for text in raster.descriptions[:8] if text)
            raise InputError(
                f"{raster.name} is not a tensor raster: it needs six bands described "
                f"{', '.join(TENSOR)}, and has {raster.band_count} ({named or 'not described'}). "
                f"Make one with “Build tensor” or “Import survey folder”.{_on_exports(raster)}"
            )
        if _lacks_names(raster):
            raster.progress.warn(
                f"{raster.name} has no band names, as after Export ▸ Save As. Its values fit the "
                f"order {', '.join(TENSOR)}, so it is read so. What was measured, and at what "
                f"elevation or drape, is no longer recorded. {_HOW_TO_COPY}"
            )
        raster.zeros_may_be_fill = True
        self.raster = raster
        self._bands = bands
        self._factors = np.array([raster.unit_factor("E", band) for band in bands])
        record = read_items(raster.metadata, raster.name, raster.layout, raster.progress)
        #: The parts of its record that hold on any grid. ``read_record`` gives the rest.
        self.measured, self.history = record.measured, record.history
        self.elevation = record.elevation

    def read_block(self, window: Window) -> Array:
        """A window in the file's precision. A cell that lacks any component lacks all."""
        tensor = share_holes(self._in_eotvos(self.raster.read_block(self._bands, window)))
        self._to_grid_north(tensor, window)
        return tensor

    def blocks(self) -> Iterator[tuple[Window, Array]]:
        """Each of ``windows`` with its values. After the last, a tensor with no data is refused."""
        any_data = False
        for window in windows(self.raster.layout):
            values = self.read_block(window)
            any_data = any_data or not np.isnan(values[0]).all()
            yield window, values
        if not any_data:
            raise self.raster.no_data_error()

    def read(self, window: Window | None = None) -> Array:
        """The whole tensor, or a window of it, as float64 ``(6, rows, columns)``."""
        tensor = share_holes(self._in_eotvos(self.raster.read(self._bands, window)))
        if np.isnan(tensor[0]).all():
            raise self.raster.no_data_error()
        rows, columns = window or (slice(0, count) for count in self.raster.layout.shape)
        for part in spans(tensor.shape[1], TILE):
            strip = slice(rows.start + part.start, rows.start + part.stop)
            self._to_grid_north(tensor[:, part], (strip, columns))
        return tensor

    def _in_eotvos(self, tensor: Array) -> Array:
        if (self._factors != 1).any():
            tensor *= self._factors[:, None, None]
        return tensor

    @cached_property
    def _turn(self) -> Turn | None:
        def read(window: Window) -> dict[str, Array]:
            return dict(zip(DELIVERED, self.raster.read_block(self._bands, window)))

        return tensor_turn(self.raster, read)

    def _to_grid_north(self, tensor: Array, window: Window) -> None:
        if self._turn:
            tensor[:] = list(self._turn.apply(dict(zip(DELIVERED, tensor)), window).values())


def _on_exports(raster: Raster) -> str:
    if raster.is_picture:
        return f" Export ▸ Save As with “Rendered image” keeps only colours. {_HOW_TO_COPY}"
    if not _lacks_names(raster):
        return ""
    return (
        " Export ▸ Save As drops band names, but these values do not fit that order. In “Build "
        "tensor”, give this layer for every component, and set the bands under Advanced parameters."
    )


def open_tensor(job: Job, key: str = "INPUT") -> TensorRaster:
    return TensorRaster(job.raster(key))
