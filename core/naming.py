"""How messages name an option or a tool. Each front end gives them its own labels.

A message is worded as it is written, so that nothing ever rewrites a user's own text in it.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class Labels:
    """Python's own: the names of the library's arguments and functions."""

    def option(self, name: str) -> str:
        return f"`{name}`"

    def tool(self, name: str) -> str:
        return f"`{name}`"


_PLAIN = Labels()
_LABELS: ContextVar[Labels] = ContextVar("labels", default=_PLAIN)


@contextmanager
def labelled_by(labels: Labels) -> Iterator[None]:
    """Word this thread's messages with ``labels``, and those of what it hands to ``blocks``."""
    token = _LABELS.set(labels)
    try:
        yield
    finally:
        _LABELS.reset(token)


def option(name: str) -> str:
    """What the user knows a workflow's option or input as, such as ``cell_size``."""
    return _LABELS.get().option(name)


def tool(name: str) -> str:
    """What the user knows a job as. ``name`` is that of its library function."""
    return _LABELS.get().tool(name)
