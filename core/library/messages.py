"""Where a call's messages go, and their wording for someone who has no dialog."""

from __future__ import annotations

import inspect
import logging
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

from ..errors import GgtWarning
from ..formats.stated_crs import StatedCrs
from ..naming import Labels, labelled_by
from ..runtime.progress import Progress

_CURRENT: ContextVar[_Messages | None] = ContextVar("messages", default=None)
_LOG = logging.getLogger("ggt")
_CORE = __name__.partition(".library")[0]
# What stands for an option or a tool that is no argument or function of that name.
_OPTIONS = {
    "columns": "the columns that you mean, and drop the rest",
    "fields": "the columns' names",
    "gravity": "gD with the tensor",
    "known_elevation_field": "a column named elevation",
    "measured": "the attribute `measured`",
    "noise_ratios": "`noise`",
    "survey_grid": "`data`",
    "unit": "`attrs['units']`",
}
_TOOLS = {"import_model": "the QGIS plugin"}


class _Labels(Labels):
    def __init__(self, own: Mapping[str, str]) -> None:
        self._options = {**_OPTIONS, **own}

    def option(self, name: str) -> str:
        return self._options.get(name) or super().option(name)

    def tool(self, name: str) -> str:
        return _TOOLS.get(name) or super().tool(name)


class _Messages:
    """Passes on to the caller's ``Progress``, or else to ``logging`` and ``warnings``."""

    def __init__(self, own: Progress | None) -> None:
        self._own, self._done = own, 0.0
        self._warned: set[str] = set()
        #: The first argument that stated a CRS, and that CRS. The others are held to it.
        self.first_crs: tuple[str, StatedCrs] | None = None

    def update(self, fraction: float) -> None:
        if self._own is not None:
            self._done = max(self._done, fraction)
            self._own.update(self._done)

    def info(self, message: str) -> None:
        (_LOG.info if self._own is None else self._own.info)(message)

    def warn(self, message: str) -> None:
        if message in self._warned:
            return
        self._warned.add(message)
        if self._own is None:
            warnings.warn(message, GgtWarning, stacklevel=_caller_level())
        else:
            self._own.warn(message)


@contextmanager
def reporting(own: Progress | None, **labels: str) -> Iterator[Progress]:
    """The progress of one public call. ``labels`` stand for options that it has no argument for."""
    messages = _Messages(own)
    token = _CURRENT.set(messages)
    try:
        with labelled_by(_Labels(labels)):
            yield messages
    finally:
        _CURRENT.reset(token)
    messages.update(1.0)


def current() -> _Messages:
    """Where the messages of the running call go, for the readers of its arguments."""
    return _CURRENT.get() or _Messages(None)


def _caller_level() -> int:
    """So that a warning names the user's line, and Python repeats it for each such line."""
    frame, level = inspect.currentframe(), 0
    while frame is not None and frame.f_globals.get("__name__", "").startswith(_CORE):
        frame, level = frame.f_back, level + 1
    return level
