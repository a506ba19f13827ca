"""The cores and memory at hand, and the refusal of problems that would not fit."""

from __future__ import annotations

import ctypes
import os
import sys
from pathlib import Path

from ..errors import InputError, TooLargeError
from .watching import expect_memory

#: Set this environment variable to a number of gigabytes to replace the detected figure.
MEMORY_VARIABLE = "GGT_MEMORY_GB"
_GB = 1e9
_USABLE_SHARE = 0.8
_WHEN_UNKNOWN = 4 * _GB


def worker_count() -> int:
    """The number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def available_memory() -> float:
    """Bytes that one job may take, leaving some room for QGIS and the rest of the desktop."""
    stated = os.environ.get(MEMORY_VARIABLE)
    if stated:
        try:
            return float(stated) * _GB
        except ValueError:
            raise InputError(
                f"{MEMORY_VARIABLE} is “{stated}”. Set it to a number of gigabytes, such as 8."
            ) from None
    return _USABLE_SHARE * _free_memory()


def require_memory(needed: float, what: str, remedy: str) -> None:
    """Refuse ``what`` if its ``needed`` bytes are not there. ``remedy`` says what to change."""
    available = available_memory()
    if not needed <= available:
        raise TooLargeError(
            f"{what} needs about {describe_bytes(needed)} of memory, and "
            f"{describe_bytes(available)} is available. {remedy}"
        )
    expect_memory(needed)


def describe_bytes(count: float) -> str:
    """A size such as ``7.6 GB``."""
    for unit, size in (("TB", 1e12), ("GB", _GB)):
        if count >= size:
            return f"{count / size:,.1f} {unit}"
    return f"{count / 1e6:.3g} MB"


def _free_memory() -> float:
    if sys.platform == "win32":
        return _free_on_windows()
    if sys.platform == "linux":
        return _free_on_linux()
    try:
        # macOS keeps little memory free and gives up its caches on demand.
        return 0.6 * os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (ValueError, OSError):
        return _WHEN_UNKNOWN


def _free_on_windows() -> float:
    # MEMORYSTATUSEX as eight 64-bit words, of which its length comes first.
    status = (ctypes.c_uint64 * 8)(64)
    if not vars(ctypes)["windll"].kernel32.GlobalMemoryStatusEx(status):
        return _WHEN_UNKNOWN
    # What is left of physical memory, of the commit limit and of the address space.
    return float(min(status[2], status[4], status[6]))


def _free_on_linux() -> float:
    free = [1024 * (_number_after("MemAvailable:", "/proc/meminfo") or _WHEN_UNKNOWN / 1024)]
    container = _number_after("", "/sys/fs/cgroup/memory.max")
    if container:
        free.append(container - _number_after("anon ", "/sys/fs/cgroup/memory.stat"))
    for limit, used in (("Max address space", "VmSize:"), ("Max data size", "VmData:")):
        cap = _number_after(limit, "/proc/self/limits")
        if cap:
            free.append(cap - 1024 * _number_after(used, "/proc/self/status"))
    return max(min(free), 0.0)


def _number_after(label: str, path: str) -> float:
    """The number that follows ``label`` in a system file; 0 if absent or unlimited."""
    try:
        lines = Path(path).read_text(encoding="ascii", errors="replace").splitlines()
        return next(
            float(line[len(label) :].split()[0]) for line in lines if line.startswith(label)
        )
    except (OSError, ValueError, StopIteration):
        return 0.0
