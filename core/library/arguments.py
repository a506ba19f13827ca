"""Checking a call's arguments as the dialogs check their parameters, under the same keys."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from ..grid import Bounds
from ..inversion.density import STYLES
from ..kriging.covariance.model import MODELS
from ..kriging.posterior import METHODS
from ..options import check_choice, check_number, shown
from ..runtime.progress import Progress
from ..stated import as_stated
from ..survey.trend import TRENDS
from ..tensor.attributes import TIDAL
from ..tensor.components import parse_components
from ..tensor.frames import FRAMES

_ANY, _NOT_NEGATIVE = (-math.inf, math.inf), (0.0, math.inf)
#: The least and the most of each number. A test holds them to the dialogs'.
LIMITS = {
    **dict.fromkeys(("ELEVATION", "TOP", "MINIMUM", "MAXIMUM", "THRESHOLD"), _ANY),
    **dict.fromkeys(
        ("CELL_SIZE", "HEIGHT", "THICKNESS", "NOISE", "NOISE_LENGTH", "SMOOTHING", "REGIONAL"),
        _NOT_NEGATIVE,
    ),
    "DEPTH_EXPONENT": (0.0, 6.0),
    "GROWTH": (1.0, 10.0),
    "ITERATIONS": (1, math.inf),
    "KNOWN_ERROR": (0.01, math.inf),
    "LAYERS": (1, math.inf),
    "LINE_SPACING": (0.001, math.inf),
    "MINIMUM_QUALITY": (0.0, 1.0),
    "MINIMUM_SIGNIFICANCE": _NOT_NEGATIVE,
    "X_AZIMUTH": (-360.0, 360.0),
}
_COUNTS = ("ITERATIONS", "LAYERS")
#: The options of each choice, in the dialogs' order.
CHOICES: dict[str, Collection[Any]] = {
    "DETREND": TRENDS,
    "FRAME": (None, *FRAMES),
    "METHOD": METHODS,
    "MODEL": MODELS,
    "SOURCE": TIDAL,
    "STYLE": STYLES,
}
# Most arguments are their key in lower case.
_LABELS = {
    "FIELDS": "the columns' names",
    "FILTER": "`containing`",
    "GRAVITY": "gD with the tensor",
    "KNOWN_BACKGROUND": "them less the host's density",
    "MINIMUM_AMPLITUDE": "`noise`",
    "NOISE_RATIOS": "`noise`",
}


class Arguments:
    """A ``Request`` made of keyword arguments. A key that is left out is unset, zero or off."""

    def __init__(self, progress: Progress, **values: Any) -> None:
        self.progress = progress
        self._values = {name.upper(): value for name, value in values.items()}
        for key, value in self._values.items():
            if key in CHOICES:
                check_choice(key.lower(), value, CHOICES[key])
            elif key in LIMITS and value is not None:
                check_number(key.lower(), value, *LIMITS[key], whole=key in _COUNTS)

    def label(self, key: str) -> str:
        return _LABELS.get(key, f"`{key.lower()}`")

    def offers(self, key: str) -> bool:
        return key in self._values

    def given(self, key: str) -> bool:
        return self._values.get(key) is not None

    def number(self, key: str) -> float:
        return float(self._values.get(key) or 0.0)

    def optional_number(self, key: str) -> float | None:
        return self.number(key) if self.given(key) else None

    def integer(self, key: str) -> int:
        return int(self.number(key))

    def choice(self, key: str) -> Any:
        return self._values.get(key)

    def flag(self, key: str) -> bool:
        return bool(self._values.get(key))

    def text(self, key: str) -> str:
        return str(self._values.get(key) or "")


def check_type(name: str, value: Any, kind: type) -> None:
    if not isinstance(value, kind):
        raise InputError(f"`{name}` is {shown(value)}. Give a {kind.__name__}.")


def as_bounds(extent: Any) -> Bounds | None:
    if extent is None:
        return None
    sides = as_stated(extent, "`extent`", "m").astype(float)
    if sides.shape != (4,) or not (np.isfinite(sides).all() and (sides[:2] < sides[2:]).all()):
        raise InputError(
            f"`extent` is {shown(extent)}. Give west, south, east and north, in that order."
        )
    return tuple(sides.tolist())


def as_components(components: str | Sequence[str] | None) -> tuple[str, ...]:
    listed = components if isinstance(components, str) else ",".join(map(str, components or ()))
    return parse_components(listed) if listed.strip() else ()
