"""Each component's response to a plane wave of the potential.

Above its sources a wave grows downwards as exp(kz), so the derivatives to north, east and down
multiply it by i·kN, i·kE and k. Where DD is 1::

    NN = −kN²/k²    NE = −kN·kE/k²    EE = −kE²/k²    ND = i·kN/k    ED = i·kE/k    gD = 1/k
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..arrays import Array
from ..units import EOTVOS, MGAL


class PlaneWaves:
    """Waves with wavenumbers (rad/m) ``down`` and ``across``, which broadcast together.

    ``axes`` holds the (north, east) unit vectors of those two directions; by default they are north
    and east. Responses keep the wavenumbers' precision.
    """

    def __init__(self, down: Array, across: Array, axes: Array = ((1, 0), (0, 1))) -> None:
        self._down, self._across = down, across
        self._north_east = dict(zip("NE", np.transpose(axes).tolist()))
        # The wavenumbers that stand in terms which change sign with them.
        self._odd = down, across

    @cached_property
    def radial(self) -> Array:
        """2π over the wavelength, in 1/m."""
        return np.sqrt(self._down**2 + self._across**2)

    @cached_property
    def _inverse(self) -> Array:
        return np.divide(1.0, self.radial, out=np.zeros_like(self.radial), where=self.radial > 0)

    def response(self, name: str) -> Array:
        """Of a component (E) or of gN, gE or gD (mGal), where DD's is 1 E. The mean has none."""
        if name == "UV":
            return (self.response("NN") - self.response("EE")) / 2
        if name[0] == "g":
            return self.response(name[1] + "D") * (self._inverse * (EOTVOS / MGAL))
        if name == "DD":
            return np.sign(self.radial)
        p = self._north_east[name[0]]
        if name[1] == "D":
            return 1j * ((p[0] * self._odd[0] + p[1] * self._odd[1]) * self._inverse)
        q = self._north_east[name[1]]
        product = -p[0] * q[0] * self._down**2 - p[1] * q[1] * self._across**2
        product -= (p[0] * q[1] + p[1] * q[0]) * self._odd[0] * self._odd[1]
        product *= self._inverse
        product *= self._inverse
        return product
