"""SciPy's modules, imported on first use.

Some QGIS builds have no SciPy. Taking it from here keeps every module importable there, and
turns the missing library into a message at the moment that it is needed.
"""

from __future__ import annotations

import importlib
from typing import Any

import numpy as np

from ..errors import MissingLibraryError
from .watching import checkpoint


def require(module: str) -> Any:
    """Import ``module`` of SciPy, Matplotlib or xarray, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        if package == "xarray":
            raise MissingLibraryError("This needs xarray. Run: pip install xarray") from error
        name = {"scipy": "SciPy", "matplotlib": "Matplotlib"}[package]
        raise MissingLibraryError(
            f"This needs {name}, which this QGIS does not have. Install python3-{package} "
            "(with OSGeo4W Setup on Windows, or the package manager on Linux; for the Flatpak, "
            "run: flatpak run --command=pip3 org.qgis.qgis install --user "
            f"{package}) and restart QGIS."
        ) from error


class _Deferred:
    def __init__(self, module: str) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        # Transforms, factors and filters are most of the steps that cannot be interrupted.
        checkpoint()
        return getattr(require(self._module), name)


blas: Any = _Deferred("scipy.linalg.blas")
fft: Any = _Deferred("scipy.fft")
interpolate: Any = _Deferred("scipy.interpolate")
lapack: Any = _Deferred("scipy.linalg.lapack")
linalg: Any = _Deferred("scipy.linalg")
ndimage: Any = _Deferred("scipy.ndimage")
optimize: Any = _Deferred("scipy.optimize")
sparse: Any = _Deferred("scipy.sparse")
spatial: Any = _Deferred("scipy.spatial")
special: Any = _Deferred("scipy.special")


def csr(entries: Any, shape: tuple[int, ...]) -> Any:
    """A sparse array of compressed rows. Use only ``@`` on it: SciPy before 1.12 gives a matrix.

    SciPy means to drop its matrices, and the arrays of 1.8 to 1.11 were not yet complete.
    """
    if np.lib.NumpyVersion(require("scipy").__version__) < "1.12.0":
        return sparse.csr_matrix(entries, shape)
    made = sparse.csr_array(entries, shape)
    # Unlike a matrix, an array keeps indices of 64 bits, which make its products slower.
    if max(made.nnz, *shape) < 2**31:
        made.indices = made.indices.astype(np.int32, copy=False)
        made.indptr = made.indptr.astype(np.int32, copy=False)
    return made
