"""Declaring parameters and outputs. Each needs its help text."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields
from typing import Any, cast

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingOutputNumber,
    QgsProcessingOutputString,
    QgsProcessingParameterBand,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterCrs,
    QgsProcessingParameterEnum,
    QgsProcessingParameterExtent,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
)

from ..core.options import Options
from . import compat

CREATION_OPTIONS = "CREATION_OPTIONS"


def capitalised(*values: str) -> dict[str, str]:
    """Options whose labels are their values."""
    return {value: value.capitalize() for value in values}


class Form:
    """Adds parameters to an algorithm, in the order in which its dialog shows them."""

    def __init__(self, algorithm: QgsProcessingAlgorithm) -> None:
        self._algorithm = algorithm
        self._heading = ""
        #: The value that each position of a choice stands for.
        self.choices: dict[str, list[Any]] = {}

    @contextmanager
    def section(self, heading: str) -> Iterator[None]:
        """Put the parameters added inside under Advanced, with ``heading`` before each label."""
        self._heading = heading
        yield
        self._heading = ""

    def add(self, parameter: Any, tip: str, advanced: bool = False) -> None:
        parameter.setHelp(tip)
        if self._heading:
            label = parameter.description()
            start = label[0].lower() if label[1].islower() else label[0]
            parameter.setDescription(f"{self._heading}: {start}{label[1:]}")
        if advanced or self._heading:
            parameter.setFlags(parameter.flags() | compat.ADVANCED)
        self._algorithm.addParameter(parameter)

    def raster(
        self, key: str, label: str, tip: str, *, optional: bool = False, advanced: bool = False
    ) -> None:
        self.add(QgsProcessingParameterRasterLayer(key, label, optional=optional), tip, advanced)

    def band(self, key: str, label: str, tip: str, layer: str, *, advanced: bool = True) -> None:
        self.add(QgsProcessingParameterBand(key, label, None, layer, optional=True), tip, advanced)

    def features(
        self,
        key: str,
        label: str,
        tip: str,
        kinds: Iterable[str],
        *,
        optional: bool = False,
        advanced: bool = False,
    ) -> None:
        """A vector input; ``kinds`` are among point, line, polygon and table."""
        types = [compat.SOURCE_TYPES[kind] for kind in kinds]
        parameter = QgsProcessingParameterFeatureSource(key, label, types, optional=optional)
        self.add(parameter, tip, advanced)

    def field(
        self,
        key: str,
        label: str,
        tip: str,
        layer: str,
        *,
        optional: bool = True,
        advanced: bool = False,
    ) -> None:
        # Numbers may be stored as text, so the dialog offers every field.
        parameter = QgsProcessingParameterField(
            key, label, None, layer, compat.ANY_FIELD, optional=optional
        )
        self.add(parameter, tip, advanced)

    def number(
        self,
        key: str,
        label: str,
        tip: str,
        default: float | None,
        *,
        minimum: float | None = None,
        maximum: float | None = None,
        integer: bool = False,
        decimals: int = 2,
        advanced: bool = False,
    ) -> None:
        """A number. With no default it is optional, and the dialog shows “Not set”."""
        kind = compat.INTEGER if integer else compat.DOUBLE
        parameter = QgsProcessingParameterNumber(key, label, kind, default, default is None)
        if minimum is not None:
            parameter.setMinimum(minimum)
        if maximum is not None:
            parameter.setMaximum(maximum)
        if not integer:
            parameter.setMetadata({"widget_wrapper": {"decimals": decimals}})
        self.add(parameter, tip, advanced)

    def choice(
        self,
        key: str,
        label: str,
        tip: str,
        options: Mapping[Any, str],
        default: Any = None,
        *,
        advanced: bool = False,
    ) -> None:
        """``options`` are labels by value. Saved models store positions, so add only at the end."""
        values = self.choices[key] = list(options)
        position = 0 if default is None else values.index(default)
        labels = list(options.values())
        self.add(QgsProcessingParameterEnum(key, label, labels, False, position), tip, advanced)

    def option(
        self,
        owner: type[Options],
        name: str,
        label: str,
        tip: str,
        choices: Mapping[Any, str] | None = None,
        *,
        decimals: int = 2,
        advanced: bool = False,
    ) -> None:
        """The number, flag or choice ``name`` of a workflow, with its default and its limits."""
        entry = next(entry for entry in fields(owner) if entry.name == name)
        key, default, limits = name.upper(), cast(Any, entry.default), entry.metadata.get("limits")
        if choices is not None:
            self.choice(key, label, tip, choices, default, advanced=advanced)
        elif limits is None:
            self.flag(key, label, tip, default, advanced=advanced)
        else:
            least, most = (v if math.isfinite(v) else None for v in (limits.least, limits.most))
            sizes: dict[str, Any] = {"minimum": least, "maximum": most, "decimals": decimals}
            self.number(key, label, tip, default, integer=limits.whole, advanced=advanced, **sizes)

    def flag(
        self, key: str, label: str, tip: str, default: bool, *, advanced: bool = False
    ) -> None:
        self.add(QgsProcessingParameterBoolean(key, label, default), tip, advanced)

    def text(
        self, key: str, label: str, tip: str, default: str | None = None, *, advanced: bool = False
    ) -> None:
        """A line of text, which may always be left empty."""
        self.add(QgsProcessingParameterString(key, label, default, optional=True), tip, advanced)

    def extent(self, key: str, label: str, tip: str, *, advanced: bool = False) -> None:
        self.add(QgsProcessingParameterExtent(key, label, optional=True), tip, advanced)

    def crs(
        self, key: str, label: str, tip: str, default: str | None = None, *, advanced: bool = False
    ) -> None:
        self.add(QgsProcessingParameterCrs(key, label, default, optional=True), tip, advanced)

    def file(self, key: str, label: str, tip: str, file_filter: str = "All files (*)") -> None:
        self.add(QgsProcessingParameterFile(key, label, compat.FILE, fileFilter=file_filter), tip)

    def folder(self, key: str, label: str, tip: str) -> None:
        self.add(QgsProcessingParameterFile(key, label, compat.FOLDER), tip)

    def raster_output(
        self, key: str, label: str, tip: str, *, optional: bool = True, default: bool = True
    ) -> None:
        """A raster result. ``default`` says whether the dialog makes an optional one."""
        if self._algorithm.parameterDefinition(CREATION_OPTIONS) is None:
            self.text(
                CREATION_OPTIONS,
                "GeoTIFF creation options",
                "GDAL options separated by |, such as COMPRESS=DEFLATE|PREDICTOR=3. By default "
                "rasters are tiled and uncompressed, which is fastest.",
                advanced=True,
            )
        self.add(QgsProcessingParameterRasterDestination(key, label, None, optional, default), tip)

    def vector_output(
        self,
        key: str,
        label: str,
        tip: str,
        kind: str,
        *,
        optional: bool = True,
        default: bool = True,
    ) -> None:
        """A vector result; ``kind`` is point, line, polygon or table."""
        source_type = compat.SOURCE_TYPES[kind]
        self.add(
            QgsProcessingParameterFeatureSink(key, label, source_type, None, optional, default), tip
        )

    def file_output(
        self,
        key: str,
        label: str,
        tip: str,
        file_filter: str,
        *,
        optional: bool = True,
        default: bool = True,
    ) -> None:
        self.add(
            QgsProcessingParameterFileDestination(key, label, file_filter, None, optional, default),
            tip,
        )

    def report_output(self, tip: str, *, default: bool = True) -> None:
        # The label is all that tells reports apart in the Results Viewer.
        label = f"Report ({self._algorithm.displayName().lower()})"
        self.file_output("REPORT", label, tip, "HTML files (*.html)", default=default)

    def text_result(self, key: str, label: str) -> None:
        """A value for later steps of a model; set it in ``job.results``."""
        self._algorithm.addOutput(QgsProcessingOutputString(key, label))

    def number_result(self, key: str, label: str) -> None:
        """A value for later steps of a model; set it in ``job.results``."""
        self._algorithm.addOutput(QgsProcessingOutputNumber(key, label))
