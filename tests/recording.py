"""Records the arrays and warnings of every algorithm and library call that the tests make.

``scripts/test --record=FOLDER`` writes one file a test, and ``scripts/compare`` lists what differs
between two such folders. That shows what a refactoring changed, beyond what the tests assert.
"""

import functools
import hashlib
import importlib.util
import inspect
import json
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pytest

from ggt import core
from ggt.core.errors import GgtError
from ggt.core.library import messages

_MOST_VALUES = 2000


def _sample(values):
    try:
        values = np.asarray(values)
    except ValueError:  # Ragged, as outlines are.
        return None
    if values.dtype.kind not in "fiub":
        return None
    picked = np.linspace(0, values.size - 1, min(values.size, _MOST_VALUES)).astype(int)
    return {"shape": values.shape, "values": values.ravel()[picked].astype(float).tolist()}


def _arrays_returned(result):
    parts = result.items() if isinstance(result, Mapping) else [("", result)]
    return {str(name): _sample(values) for name, values in parts}


def _arrays_written(results):
    from osgeo import gdal, ogr

    found = {}
    for key, value in results.items():
        if isinstance(value, (int, float)):
            found[key] = _sample([value])
        elif str(value).endswith(".tif"):
            raster = gdal.Open(value)
            found[key] = _sample(raster.ReadAsArray())
            found[f"{key} place"] = _sample(raster.GetGeoTransform())
        elif str(value).endswith(".gpkg") and (source := ogr.Open(value)):
            layer = source.GetLayer()
            rows = [feature.items() for _, feature in zip(range(_MOST_VALUES), layer)]
            for name in rows[0] if rows else ():
                column = [np.nan if row[name] is None else row[name] for row in rows]
                found[f"{key} {name}"] = _sample(column)
    return found


class Recording:
    def __init__(self, folder):
        self._folder, self._calls, self._warnings = Path(folder), [], []
        self._folder.mkdir(parents=True, exist_ok=True)
        for name in core.__all__:
            if inspect.isfunction(function := getattr(core, name)):
                setattr(core, name, self._recorded(function, _arrays_returned))
        self._overhear(messages._Messages)
        if importlib.util.find_spec("qgis"):
            from ggt.processing_provider.algorithm import Algorithm
            from ggt.processing_provider.feedback import Feedback

            Algorithm._run = self._recorded(Algorithm._run, _arrays_written)
            self._overhear(Feedback)

    def _overhear(self, progress):
        warn = progress.warn
        progress.warn = lambda own, text: self._warnings.append(text) or warn(own, text)

    def _recorded(self, function, arrays):
        @functools.wraps(function)
        def call(*arguments, **options):
            name = arguments[0].key if function.__name__ == "_run" else function.__name__
            entry, self._warnings = {"call": name, "arrays": {}}, []
            try:
                result = function(*arguments, **options)
                entry["arrays"] = {k: v for k, v in arrays(result).items() if v}
            except GgtError as error:
                entry["error"] = str(error)
                raise
            finally:
                self._calls.append({**entry, "warnings": list(dict.fromkeys(self._warnings))})
            return result

        return call

    @pytest.hookimpl(trylast=True)
    def pytest_runtest_teardown(self, item):
        calls, self._calls = self._calls, []
        if calls:
            path = self._folder / f"{hashlib.sha256(item.nodeid.encode()).hexdigest()[:16]}.json"
            path.write_text(json.dumps({"test": item.nodeid, "calls": calls}), encoding="utf-8")
