"""What a user asks for, by the keys of the dialogs. The library's arguments use the same."""

from __future__ import annotations

from typing import Any, Protocol

from ..runtime.progress import Progress


class Request(Protocol):
    """The values of one run, and where its messages go."""

    @property
    def progress(self) -> Progress: ...

    def label(self, key: str) -> str:
        """What the user knows a key as, for messages."""

    def offers(self, key: str) -> bool:
        """Whether the key could have been given at all."""

    def given(self, key: str) -> bool:
        """Whether a key has a value, of its own or by default."""

    def number(self, key: str) -> float: ...

    def optional_number(self, key: str) -> float | None: ...

    def integer(self, key: str) -> int: ...

    def choice(self, key: str) -> Any:
        """The value of the chosen option."""

    def flag(self, key: str) -> bool: ...

    def text(self, key: str) -> str:
        """Empty if not given."""


def has(request: Request, key: str) -> bool:
    """Whether a key is offered, and has a value."""
    return request.offers(key) and request.given(key)


def note_unused(request: Request, reason: str, *keys: str) -> None:
    for key in keys:
        if has(request, key):
            request.progress.warn(f"{request.label(key)} is not used, since {reason}.")


def declared_frame(request: Request) -> str | None:
    """The frame's code, or ``None`` where it is to be detected."""
    return request.choice("FRAME")


def eotvos_per_unit(request: Request) -> float:
    return request.choice("UNITS") or 1.0


def mgal_per_unit(request: Request) -> float:
    return request.choice("GRAVITY_UNITS") or 1.0
