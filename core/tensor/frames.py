"""The axes in which contractors deliver tensors, and the way from them to north, east, down."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..naming import tool
from .components import TENSOR, change_of_axes, turned_axes

#: Components as delivered, in the order of ``TENSOR``. UV is (XX − YY)/2.
DELIVERED = ("XX", "XY", "XZ", "YY", "YZ", "ZZ")
DELIVERED_WITH_UV = (*DELIVERED, "UV")


@dataclass(frozen=True)
class Frame:
    """Directions of x, y and z, each as a unit vector in north, east, down."""

    code: str
    label: str
    axes: tuple[tuple[int, int, int], ...]

    def to_ned(self, x_azimuth: float = 0.0) -> Array:
        """The 6 × 6 matrix from this frame to north, east, down.

        ``x_azimuth`` turns the whole frame clockwise from its nominal directions, in degrees.
        """
        return change_of_axes(np.array(self.axes) @ turned_axes(x_azimuth))

    def ned_name(self, delivered: str) -> str:
        """The north-east-down component that ``delivered`` holds, apart from its sign."""
        if delivered == "UV":
            return delivered
        return TENSOR[int(np.abs(self.to_ned()[:, DELIVERED.index(delivered)]).argmax())]


FRAMES = {
    frame.code: frame
    for frame in (
        Frame("NED", "north-east-down", ((1, 0, 0), (0, 1, 0), (0, 0, 1))),
        Frame("END", "east-north-down", ((0, 1, 0), (1, 0, 0), (0, 0, 1))),
        Frame("ENU", "east-north-up", ((0, 1, 0), (1, 0, 0), (0, 0, -1))),
        Frame("NWU", "north-west-up", ((1, 0, 0), (0, -1, 0), (0, 0, -1))),
    )
}


def check_complete(names: Collection[str]) -> None:
    """Refuse a set of delivered components that does not determine the whole tensor."""
    missing = [name for name in ("XY", "XZ", "YZ") if name not in names]
    diagonal = [name for name in ("XX", "YY", "ZZ", "UV") if name in names]
    if len(diagonal) < 2:
        missing.append(
            "two of XX, YY, ZZ and UV" + "".join(f" (only {n} is given)" for n in diagonal)
        )
    if missing:
        raise InputError(
            f"A full tensor still needs {', '.join(missing)}. Add them, or, with only NE and UV, "
            f"DD or gD, use {tool('derive_field')}."
        )


def complete(delivered: Mapping[str, Array]) -> Array:
    """All of ``DELIVERED`` as one array, with missing diagonal entries from UV and a zero trace."""
    check_complete(delivered)
    given: dict[str, Array] = {
        name: np.asarray(values, dtype=float) for name, values in delivered.items()
    }
    xx, yy, zz, uv = (given.get(name) for name in ("XX", "YY", "ZZ", "UV"))
    if xx is None and yy is None:
        xx, yy = given["UV"] - given["ZZ"] / 2, -given["UV"] - given["ZZ"] / 2
    elif xx is None:
        xx = given["YY"] + 2 * uv if uv is not None else -given["YY"] - given["ZZ"]
    elif yy is None:
        yy = xx - 2 * uv if uv is not None else -xx - given["ZZ"]
    given.update(XX=xx, YY=yy)
    given["ZZ"] = -given["XX"] - given["YY"] if zz is None else zz
    return np.stack([given[name] for name in DELIVERED])


def build_tensor(
    delivered: Mapping[str, Array], frame: str = "NED", *, x_azimuth: float = 0.0
) -> Array:
    """Assemble a north-east-down tensor ``(6, ...)`` in the unit of its inputs.

    ``delivered`` maps ``XX XY XZ YY YZ ZZ UV`` to arrays: the three mixed components and at least
    two of the others. ``frame`` is ``NED``, ``END``, ``ENU`` or ``NWU``, turned clockwise by
    ``x_azimuth`` degrees. A cell that lacks any component is NaN in all six.
    """
    if frame not in FRAMES:
        raise InputError(f"“{frame}” is not a frame. Choose from {', '.join(FRAMES)}.")
    stacked = complete(delivered)
    tensor = np.einsum("ij,j...->i...", FRAMES[frame].to_ned(x_azimuth), stacked)
    return np.where(np.isfinite(stacked).all(axis=0), tensor, np.nan)


def in_delivered_names(components: Mapping[str, Array]) -> dict[str, Array]:
    """North-east-down gradients as a delivery in that frame would name them."""
    names = {FRAMES["NED"].ned_name(name): name for name in DELIVERED_WITH_UV}
    return {names[name]: values for name, values in components.items() if name in names}
