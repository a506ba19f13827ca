"""Which north gridded components follow, as their own gradients show."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from ..grid import Grid
from ..naming import option, tool
from ..runtime.progress import Progress
from ..spectral.sampling import Window
from ..tensor.turning import Bearing, Components, can_turn, find_bearings

#: In degrees: the least angle between true north and grid north that is looked for.
LEAST_CONVERGENCE = 1.0
#: The verdicts. ``MIRRORED`` components follow true north, with y anticlockwise of x.
AS_GIVEN, TRUE, MIRRORED, UNKNOWN = "as given", "true", "mirrored", "unknown"
_SAMPLE_SIDE = 256
# In degrees: the least turn that is blamed on a warp, and the most by which a bearing may miss.
_LEAST_STRAY, _CLOSE_DEGREES = 2.0, 5.0


def judge_north(
    read: Callable[[Window], Components],
    layout: Grid,
    subject: str,
    progress: Progress,
    *,
    delivered: bool,
    convergence: Callable[[Window], float] | None = None,
    on_ground: Callable[[Grid], Grid] | None = None,
) -> str:
    """The verdict on components that are ``delivered`` in any frame, or else north-east-down.

    ``convergence`` gives the azimuth of true north, where that is known, and ``on_ground`` the true
    shape of cells. Axes that follow neither north are warned of.
    """
    corner = read((slice(0, 1), slice(0, 1)))
    if set(corner) <= {"ZZ"}:
        return AS_GIVEN
    for window in _samples(layout) if can_turn(corner) else ():
        progress.update(0.0)
        cells = on_ground(layout.window(*window)) if on_ground else layout.window(*window)
        bearings = find_bearings(read(window), cells, either_hand=delivered)
        true_north = convergence(window) if convergence else 0.0
        apart = abs((true_north + 45) % 90 - 45)
        on_grid = any(_fits(bearing, 0.0, apart) for bearing in bearings)
        on_true = [bearing for bearing in bearings if _fits(bearing, true_north, apart)]
        if on_true and not on_grid and apart >= LEAST_CONVERGENCE:
            return MIRRORED if on_true[0].mirrored else TRUE
        if bearings and all(b.off(0.0) > max(_LEAST_STRAY, 4 * b.error) for b in bearings):
            _warn_of_stray(bearings[0], subject, progress)
            return AS_GIVEN
        if (bearings and abs(true_north) < LEAST_CONVERGENCE) or (on_grid and not on_true):
            return AS_GIVEN
    return UNKNOWN


def where_to_turn() -> str:
    """For a message: the option that turns components."""
    tools = f"{tool('build_tensor')}, {tool('derive_field')} or {tool('grid_lines')}"
    return f"{option('x_azimuth')} in {tools}"


def _fits(bearing: Bearing, azimuth: float, apart: float) -> bool:
    """Whether a bearing is clearly ``azimuth``, and not a rival that is ``apart`` from it."""
    return bearing.off(azimuth) < min(apart / 3, _CLOSE_DEGREES) and 4 * bearing.error < apart


def _warn_of_stray(bearing: Bearing, subject: str, progress: Progress) -> None:
    azimuth = (bearing.azimuth + 45) % 90 - 45
    progress.warn(
        f"The axes of {subject} are turned by about {azimuth:+.0f}° from grid north, apart from "
        "any right angles, as happens when components are warped to another CRS. Directions will "
        "be out by that much. Make the tensor in the CRS of the delivery and warp that, or give "
        f"the angle as {where_to_turn()}."
    )


def _samples(layout: Grid) -> Iterator[Window]:
    """The middle of the raster, and then of each quarter."""
    seen = set()
    for shares in ((0.5, 0.5), (0.25, 0.25), (0.75, 0.75), (0.25, 0.75), (0.75, 0.25)):
        top, left = (
            max(0, min(int(share * count) - _SAMPLE_SIDE // 2, count - _SAMPLE_SIDE))
            for share, count in zip(shares, layout.shape)
        )
        if (top, left) not in seen:
            seen.add((top, left))
            bottom, right = np.minimum([top + _SAMPLE_SIDE, left + _SAMPLE_SIDE], layout.shape)
            yield slice(top, int(bottom)), slice(left, int(right))
