"""The base of every workflow's options: frozen, typed, and checked as they are made.

A field's default and limits are stated once, here in ``core``. The dialogs read them from it, and a
test holds the library's signatures to them. ``None`` means that the user left an option unset.
"""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from .errors import InputError
from .naming import option
from .runtime.progress import Progress
from .units import parse_unit


@dataclass(frozen=True)
class Limits:
    """What a number may be."""

    least: float = -math.inf
    most: float = math.inf
    whole: bool = False


def number(default: float | None, least: float = -math.inf, most: float = math.inf) -> Any:
    """A field for one finite number. With no default it may be left unset."""
    return field(default=default, metadata={"limits": Limits(least, most)})


def count(default: int | None, least: int = 1) -> Any:
    """A field for a whole number."""
    return field(default=default, metadata={"limits": Limits(least, whole=True)})


def choice(default: Any, choices: Collection[Any]) -> Any:
    return field(default=default, metadata={"choices": tuple(choices)})


@dataclass(frozen=True)
class Options:
    """Subclasses are frozen dataclasses."""

    def __post_init__(self) -> None:
        for entry in fields(self):
            name, value, limits = (
                entry.name,
                getattr(self, entry.name),
                entry.metadata.get("limits"),
            )
            if "choices" in entry.metadata:
                check_choice(name, value, entry.metadata["choices"])
            elif limits and not (value is None and entry.default is None):
                check_number(name, value, limits.least, limits.most, whole=limits.whole)
                object.__setattr__(self, name, int(value) if limits.whole else float(value))


def note_unused(progress: Progress, reason: str, **given: object) -> None:
    """Warn of each of these options that has a value."""
    for name, value in given.items():
        if value is not None and not (isinstance(value, Collection) and len(value) == 0):
            progress.warn(f"{option(name)} is not used, since {reason}.")


def check_number(
    name: str, value: Any, least: float = -math.inf, most: float = math.inf, *, whole: bool = False
) -> None:
    found = np.asarray(value)
    if found.ndim or found.dtype.kind not in "iuf" or not np.isfinite(found):
        raise InputError(f"{option(name)} is {shown(value)}. Give one finite number.")
    stated = str(getattr(value, "attrs", {}).get("units", ""))
    ours, size = parse_unit(stated)
    if ours and size != 1:
        raise InputError(f"{option(name)} is in {stated}. Give a plain number in {ours}.")
    if not least <= found <= most:
        allowed = f"{least:g} or more" if math.isinf(most) else f"from {least:g} to {most:g}"
        raise InputError(f"{option(name)} is {found:g}, and must be {allowed}.")
    if whole and found % 1:
        raise InputError(f"{option(name)} is {found:g}. Give a whole number.")


def check_choice(name: str, value: Any, choices: Collection[Any]) -> None:
    if not (value is None or isinstance(value, str)) or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise InputError(f"{option(name)} is {shown(value)}. Choose from {listed}.")


def shown(value: Any) -> str:
    """A value for a message, or its type if it is long."""
    text = repr(value)
    return text if len(text) <= 70 and "\n" not in text else f"a {type(value).__name__}"
