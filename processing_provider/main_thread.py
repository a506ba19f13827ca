"""Handing work to the main thread, which alone may touch the project's layers.

The main thread may itself be waiting for the run, so a run waits for it only a few seconds.
"""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Future
from threading import Event
from typing import TypeVar

from qgis.core import QgsProcessingContext
from qgis.PyQt.QtCore import QObject, QThread, pyqtSignal, pyqtSlot

_Result = TypeVar("_Result")
_PATIENCE_SECONDS = 5


class _MainThread(QObject):
    """It lives on the main thread, so its slot runs there."""

    asked = pyqtSignal(object)

    def __init__(self) -> None:
        super().__init__()
        self.asked.connect(self._run)

    @pyqtSlot(object)
    def _run(self, work: Callable[[], None]) -> None:
        work()


_main = _MainThread()


def post(work: Callable[[], None]) -> None:
    """Have ``work`` done on the main thread: now if it is free, and otherwise later."""
    done = Event()

    def run() -> None:
        try:
            work()
        finally:
            done.set()

    _main.asked.emit(run)
    done.wait(_PATIENCE_SECONDS)


def with_context(context: QgsProcessingContext, work: Callable[[], _Result]) -> _Result:
    """The result of ``work``, for which the main thread borrows ``context``.

    If that thread does not come, it is not changing the project either, and the work is done here.
    """
    home, project = QThread.currentThread(), context.project()
    if home == _main.thread() or context.thread() != home or not (project and project.count()):
        return work()
    result: Future[_Result] = Future()
    arrived, lent = Event(), Event()

    def run() -> None:
        if not result.set_running_or_notify_cancel():
            return
        arrived.set()
        lent.wait()
        try:
            try:
                value = work()
            finally:
                context.pushToThread(home)
            result.set_result(value)
        except Exception as error:
            result.set_exception(error)

    _main.asked.emit(run)
    if not arrived.wait(_PATIENCE_SECONDS) and result.cancel():
        return work()
    # Only the thread that has a context can give it away, so this waits until the other is there.
    context.pushToThread(_main.thread())
    lent.set()
    return result.result()
