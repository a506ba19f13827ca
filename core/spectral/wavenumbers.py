"""The wavenumbers of a periodic grid."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..kernels.plane_waves import PlaneWaves

_NYQUIST_FLOOR = 0.8


class Wavenumbers(PlaneWaves):
    """The half plane of a real transform of ``shape`` cells, ``spacing`` metres apart.

    ``axes`` holds the (north, east) unit vectors along which rows and columns advance.
    """

    def __init__(
        self, shape: Sequence[int], spacing: Sequence[float], axes: Array, rows: slice = slice(None)
    ) -> None:
        self._whole = shape, spacing, axes
        super().__init__(
            2 * np.pi * np.fft.fftfreq(shape[0], spacing[0])[rows, None],
            2 * np.pi * np.fft.rfftfreq(shape[1], spacing[1]),
            axes,
        )
        # A wave of two cells has no direction of travel, so what is odd in it is zero.
        self._odd = (
            np.where(2 * np.arange(shape[0])[rows, None] == shape[0], 0.0, self._down),
            np.where(2 * np.arange(self._across.size) == shape[1], 0.0, self._across),
        )

    def part(self, rows: slice) -> Wavenumbers:
        """Some rows of the whole half plane, for work that should stay in the processor's cache."""
        return Wavenumbers(*self._whole, rows)

    @property
    def shape(self) -> tuple[int, int]:
        """That of a spectrum."""
        return self._down.size, self._across.size


def reciprocal(power: Array) -> Array:
    """One over the ``power`` with which some components respond, and zero for the mean.

    Waves of two cells lose the odd part of their response. Their power is held near that of their
    neighbours, since dividing by what is left would magnify the noise.
    """
    power, middle = power.copy(), len(power) // 2
    power[middle] = np.maximum(power[middle], _NYQUIST_FLOOR * power[middle - 1])
    power[:, -1] = np.maximum(power[:, -1], _NYQUIST_FLOOR * power[:, -2])
    return np.divide(1.0, power, out=np.zeros_like(power), where=power > 0)
