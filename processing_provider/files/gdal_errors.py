"""GDAL's failures as our errors, without changing a setting that other plugins share."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path

from osgeo import gdal

from ...core.errors import CancelledError, InputError
from ...core.runtime.progress import Progress


@contextmanager
def gdal_errors(problem: str, remedy: str) -> Iterator[None]:
    """Raise ``problem (GDAL's reason). remedy`` if any GDAL call in the block fails.

    It works whether or not GDAL's exceptions are switched on. With them off a failed call returns
    ``None``, so whatever that then breaks is put down to the failure.
    """
    reasons: list[str] = []

    def collect(level: int, _number: int, message: str) -> None:
        if level >= gdal.CE_Failure:
            reasons.append(message)

    gdal.PushErrorHandler(collect)
    try:
        with _without_exceptions():
            yield
    except RuntimeError as error:
        reasons.append(str(error))
    except SystemError:  # The bindings cannot pass on a message that is not UTF-8.
        reasons.append("it holds garbled text")
    except (AttributeError, TypeError, ValueError):
        if not reasons:
            raise
    finally:
        gdal.PopErrorHandler()
    if reasons:
        raise InputError(f"{problem} ({reasons[0].strip().rstrip('.')}). {remedy}")


def write_errors(path: Path, also: str = "") -> AbstractContextManager[None]:
    return gdal_errors(f"“{path.name}” cannot be written", f"Check that the disk has room{also}.")


def _without_exceptions() -> AbstractContextManager[object]:
    """From GDAL 3.7, an exception on closing a file is lost. This switch is for one thread only."""
    return gdal.ExceptionMgr(False) if hasattr(gdal, "_SetExceptionsLocal") else nullcontext()


@contextmanager
def gdal_progress(progress: Progress) -> Iterator[Callable[..., bool]]:
    """A callback for GDAL. A cancel cannot be raised through GDAL, so it is raised on leaving.

    Enter this before ``gdal_errors``, which would report the interruption as a failure.
    """
    cancels: list[CancelledError] = []

    def carry_on(fraction: float, *_: object) -> bool:
        try:
            progress.update(fraction)
        except CancelledError as cancel:
            # Its traceback would keep GDAL's files open.
            cancels.append(cancel.with_traceback(None))
        return not cancels

    try:
        yield carry_on
    finally:
        if cancels:
            raise cancels[0] from None
