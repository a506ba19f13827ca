"""One run of an algorithm: its parameter values, its progress, and its unfinished outputs."""

from __future__ import annotations

import math
from dataclasses import fields
from pathlib import Path
from typing import Any, TypeVar

from qgis.core import (
    QgsCoordinateTransform,
    QgsCsException,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsProperty,
)

from ..core.errors import InputError
from ..core.grid import Bounds
from ..core.options import Options
from ..core.runtime.progress import Stage
from ..core.stated import UNIT_OPTIONS
from .display.loading import Presentation, load_on_completion, present_on_load, refresh_layers
from .feedback import Feedback
from .files.crs import crs_wkt, metres_per_unit, qgis_crs
from .files.destinations import Destination, Destinations
from .files.places import Place, place_of_destination
from .files.raster_reader import Raster, RasterSource
from .files.staging import Staging
from .files.vector_reader import Features
from .gathering import Gathered, is_blank
from .labels import key_of

_TEMPORARY = "TEMPORARY_OUTPUT"
_Options = TypeVar("_Options", bound=Options)


class Job:
    """What ``Algorithm.execute`` works with. Outputs appear at their paths only in ``finish``."""

    def __init__(
        self,
        algorithm: QgsProcessingAlgorithm,
        gathered: Gathered,
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback | None,
    ) -> None:
        self.algorithm = algorithm
        self.parameters = gathered.parameters
        self.context = context
        self.progress = Feedback(feedback or QgsProcessingFeedback())
        self.staging = Staging()
        #: Returned to the caller. Writers fill in the paths; algorithms add plain values.
        self.results: dict[str, Any] = {}
        #: How each output is to be shown if it is loaded.
        self.presentations: dict[str, Presentation] = {}
        self._gathered = gathered
        self._inputs = gathered.inputs
        self._rasters: dict[RasterSource, Raster] = {}
        self._destinations = Destinations(self.staging)

    def __enter__(self) -> Job:
        try:
            self._find_destinations()
        except BaseException:
            self.staging.discard()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._close_inputs()
        self.staging.discard()

    def finish(self) -> dict[str, Any]:
        """Move the outputs into place, and return the results."""
        self.progress.update(1.0)
        self._close_inputs()
        refresh_layers(self.context, self._destinations.commit(Stage(self.progress, 1.0, 1.0)))
        for key, presentation in self.presentations.items():
            present_on_load(self.context, self.results[key], presentation)
        return self.results

    def label(self, key: str) -> str:
        """A parameter's label in quotes, for messages."""
        return f"“{self.algorithm.parameterDefinition(key).description()}”"

    def offers(self, key: str) -> bool:
        """Whether the algorithm has a parameter at all."""
        return self.algorithm.parameterDefinition(key) is not None

    def given(self, key: str) -> bool:
        """Whether a parameter has a value, of its own or by default."""
        default = self.algorithm.parameterDefinition(key).defaultValue()
        return not (is_blank(self.parameters.get(key)) and is_blank(default))

    def number(self, key: str) -> float:
        value = self.algorithm.parameterAsDouble(self.parameters, key, self.context)
        if not math.isfinite(value):
            raise InputError(f"{self.label(key)} is {value}. Give a finite number.")
        return value

    def optional_number(self, key: str) -> float | None:
        return self.number(key) if self.given(key) else None

    def integer(self, key: str) -> int:
        return self.algorithm.parameterAsInt(self.parameters, key, self.context)

    def choice(self, key: str) -> Any:
        """The value that the chosen position stands for."""
        position = self.algorithm.parameterAsEnum(self.parameters, key, self.context)
        return self.algorithm.choices[key][position]

    def flag(self, key: str) -> bool:
        return self.algorithm.parameterAsBoolean(self.parameters, key, self.context)

    def text(self, key: str) -> str:
        """A text or a field's name; empty if not given."""
        return self.algorithm.parameterAsString(self.parameters, key, self.context) or ""

    def options(self, kind: type[_Options], **given: Any) -> _Options:
        """A workflow's options: those ``given``, or else the dialog's, or else their defaults."""
        readers = {"number": self.optional_number, "enum": self.choice, "boolean": self.flag}
        values = {}
        for entry in fields(kind):
            name, key = entry.name, key_of(self.algorithm, entry.name)
            if name in given:
                values[name] = given[name]
            elif key:
                values[name] = readers.get(
                    self.algorithm.parameterDefinition(key).type(), self.text
                )(key)
        return kind(**values)

    def file(self, key: str) -> Path:
        """An input file or folder, which exists."""
        name = self.algorithm.parameterAsFile(self.parameters, key, self.context)
        if not name or not Path(name).exists():
            raise InputError(f"{self.label(key)}: “{name}” does not exist. Check the path.")
        return Path(name)

    def crs(self, key: str) -> str:
        """A CRS as WKT; empty if not given."""
        return crs_wkt(self._inputs[key]) if key in self._inputs else ""

    def extent_crs(self, key: str) -> str:
        """The CRS in which an extent was given, as WKT; empty if it has none."""
        return crs_wkt(self._inputs[key][1]) if key in self._inputs else ""

    def extent(self, key: str, crs: str) -> Bounds | None:
        """An extent in the projected ``crs``, in metres; ``None`` if not given."""
        if key not in self._inputs:
            return None
        box, own_crs = self._inputs[key]
        target = qgis_crs(crs)
        try:
            if own_crs.isValid() and target.isValid() and own_crs != target:
                transform = QgsCoordinateTransform(own_crs, target, self.context.transformContext())
                box = transform.transformBoundingBox(box)
        except QgsCsException:
            raise InputError(
                f"{self.label(key)} cannot be put in the survey's CRS. Draw it over the survey."
            ) from None
        unit = metres_per_unit(crs, self.label(key), self.progress)
        west, south, east, north = box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()
        return unit * west, unit * south, unit * east, unit * north

    def raster(self, key: str) -> Raster:
        return self.open_raster(self._input(key, "raster"))

    def unit_factor(self, raster: Raster, unit: str, band: int = 1) -> float:
        """What takes a band to Eötvös or mGal: the dialog's unit, or by default the band's own."""
        return raster.unit_factor(unit, band, self.chosen_unit(unit))

    def chosen_unit(self, unit: str) -> float | None:
        """The size of the unit that was chosen in place of the dialog's first, if any."""
        key = key_of(self.algorithm, UNIT_OPTIONS[unit])
        return (
            self.choice(key) if key and self.choice(key) != self.algorithm.choices[key][0] else None
        )

    def optional_raster(self, key: str) -> Raster | None:
        return self.raster(key) if key in self._inputs else None

    def open_raster(self, source: RasterSource) -> Raster:
        """Open any raster for the length of the job, and keep outputs from overwriting it."""
        if source not in self._rasters:
            self._rasters[source] = Raster(source, self.progress)
            self.protect(*self._rasters[source].files)
        return self._rasters[source]

    def features(self, key: str) -> Features:
        return self._input(key, "vector layer")

    def optional_features(self, key: str) -> Features | None:
        return self.features(key) if key in self._inputs else None

    def wants(self, key: str) -> bool:
        """Whether an output was asked for."""
        return bool(self.destination(key))

    def destination(self, key: str) -> str:
        """An output's destination as the user gave it."""
        value = self.parameters.get(key)
        if isinstance(value, QgsProcessingOutputLayerDefinition):
            value = value.sink
        if isinstance(value, QgsProperty):
            value = value.valueAsString(self.context.expressionContext())[0]
        return "" if is_blank(value) else str(value)

    def path(self, key: str) -> Path | None:
        """Where an output will lie; ``None`` if it is unwanted, in memory or in a database."""
        output = self._destinations.get(key)
        return None if output is None or output.place.table else output.place.path

    def place(self, key: str) -> Place | None:
        """An output's file or table; ``None`` if it is unwanted or in memory."""
        output = self._destinations.get(key)
        return None if output is None else output.place

    def stage(self, key: str) -> Path:
        """Where to write a wanted output now. Files written beside it move with it."""
        path = self.path(key)
        if path is None:
            raise KeyError(key)
        self.results[key] = str(path)
        return self.staging.path_for(path)

    def stage_layer(self, key: str) -> Path | None:
        """Where to write a vector output as a file; ``None`` if it must go through a QGIS sink."""
        output = self._destinations.get(key)
        if output is None or output.place.server:
            return None
        place = output.place
        if not place.table:
            self._announce(key, str(place.path))
            return self.stage(key)
        self._announce(key, f"{place.path}|layername={place.table}")
        return self._destinations.stage_table(place)

    def use_temporary_file(self, key: str, name: str) -> None:
        """Send an output that was to be held in memory to a temporary file."""
        path = Path(QgsProcessingUtils.generateTempFilename(name))
        self._destinations.add(key, Destination(Place(path), self.label(key), "sink"))

    def protect(self, *inputs: str | Path) -> None:
        """Refuse to run if an output would overwrite one of these files, or one that they need."""
        self._destinations.protect(Place(Path(name)) for name in inputs if name)

    def _announce(self, key: str, result: str) -> None:
        self.results[key] = result
        load_on_completion(self.context, result, key, self.parameters[key])

    def _input(self, key: str, kind: str) -> Any:
        if key not in self._inputs:
            raise InputError(f"{self.label(key)} is empty. Choose a {kind}.")
        if self._inputs[key] is None:
            raise InputError(
                f"{self.label(key)}: “{self.parameters[key]}” cannot be opened as a {kind}. Check "
                "the path; contractors' formats go through “Import grid” or “Import line data”."
            )
        return self._inputs[key]

    def _find_destinations(self) -> None:
        for definition in self.algorithm.destinationParameterDefinitions():
            output = self._resolve(definition.name(), definition.type())
            if output is not None:
                self._destinations.add(definition.name(), output)
        self._destinations.protect(self._gathered.places)
        definitions = self.algorithm.parameterDefinitions()
        self.protect(*(self.text(p.name()) for p in definitions if p.type() == "file"))
        self._destinations.check(self._gathered.edited)

    def _resolve(self, key: str, kind: str) -> Destination | None:
        destination, label, value = self.destination(key), self.label(key), self.parameters.get(key)
        if not destination:
            return None
        if isinstance(value, QgsProcessingOutputLayerDefinition) and value.useRemapping():
            raise InputError(f"{label} cannot be appended to a layer. Give it a new file or table.")
        if kind == "sink" and not _is_plain_file(destination):
            place = None if destination == _TEMPORARY else place_of_destination(destination)
            return None if place is None else Destination(place, label, kind)
        arguments = self.parameters, key, self.context
        if kind == "fileDestination":
            path = self.algorithm.parameterAsFileOutput(*arguments)
        else:
            path = self.algorithm.parameterAsOutputLayer(*arguments)
        return Destination(Place(Path(path)), label, kind)

    def _close_inputs(self) -> None:
        for raster in self._rasters.values():
            raster.close()


def _is_plain_file(destination: str) -> bool:
    """False for ``memory:``, ``ogr:`` and database destinations; a drive letter is no prefix."""
    prefix, colon, _ = destination.partition(":")
    prefixed = colon and len(prefix) > 1 and prefix.isalnum()
    return not (prefixed or destination == _TEMPORARY or "|layername=" in destination)
