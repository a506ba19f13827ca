"""The base of every algorithm: its place in the toolbox, its help, and its one error handler."""

from __future__ import annotations

import html
import importlib
import inspect
from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
)
from qgis.PyQt.QtGui import QIcon

from ..core.errors import GgtError, MissingLibraryError
from ..core.naming import labelled_by
from ..core.runtime.watching import watched_by
from .compat import ADVANCED, OPTIONAL, forget_worker_crs
from .form import Form
from .gathering import Gathered, gather, is_blank
from .job import Job
from .labels import DialogLabels
from .main_thread import with_context

ICONS = Path(__file__).parent.parent / "icons"
#: Folder names and their labels in the toolbox.
GROUPS = {
    "prepare": "1 Prepare",
    "interpret": "2 Interpret",
    "overlay": "3 Overlay",
    "model": "4 Model",
    "invert": "5 Invert",
}


class Algorithm(QgsProcessingAlgorithm):
    """Subclasses set the texts below and write ``define`` and ``execute``.

    A subclass's docstring is its help: plain paragraphs on what it does and how to read the result.
    """

    #: The id, without the provider's prefix.
    key = ""
    title = ""
    #: Comma-separated words for the toolbox's search.
    keywords = ""
    #: How large a problem it takes, in a sentence or two.
    limit = ""
    #: Keys with a default that joined after a release, between spaces. Were they required, the
    #: modeler would call every saved model invalid.
    added = ""

    def define(self, form: Form) -> None:
        """Add the parameters and outputs."""
        raise NotImplementedError

    def execute(self, job: Job) -> None:
        """Read the parameters, call ``core`` and write the results. May be on a worker thread."""
        raise NotImplementedError

    def name(self) -> str:
        return self.key

    def displayName(self) -> str:
        return self.title

    def groupId(self) -> str:
        return type(self).__module__.split(".")[-2]

    def group(self) -> str:
        return GROUPS[self.groupId()]

    def tags(self) -> list[str]:
        return ["gravity", "gradient", *(word.strip() for word in self.keywords.split(","))]

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def svgIconPath(self) -> str:
        return str(ICONS / f"{self.groupId()}.svg")

    def createInstance(self) -> Algorithm:
        return type(self)()

    def paragraphs(self) -> list[str]:
        """The help as plain text."""
        text = inspect.cleandoc(type(self).__doc__ or "")
        return [" ".join(paragraph.split()) for paragraph in text.split("\n\n")]

    def shortDescription(self) -> str:
        return html.escape(self.paragraphs()[0], quote=False)

    def shortHelpString(self) -> str:
        outputs = [(p.description(), p.help()) for p in self.destinationParameterDefinitions()]
        return "\n".join(
            [html.escape(text, quote=False) for text in self.paragraphs()]
            + [
                f"<b>{html.escape(label)}.</b> {html.escape(text, quote=False)}"
                for label, text in [*outputs, ("Size limit", self.limit)]
            ]
        )

    def initAlgorithm(self, config: Any = None) -> None:
        form = Form(self)
        self.define(form)
        self.choices = form.choices
        for parameter in map(self.parameterDefinition, self.added.split()):
            parameter.setFlags(parameter.flags() | OPTIONAL)

    def prepareAlgorithm(
        self, parameters: dict, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> bool:
        # The last chance to look at the project's layers. QGIS 3.22 prepares the steps of a model
        # on the model's own thread.
        self._gathered = with_context(context, lambda: gather(self, parameters, context))
        return True

    def processAlgorithm(
        self, parameters: dict, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict:
        try:
            return self._run(context, feedback)
        except GgtError as error:
            message = str(error) + _where_to_find(self, str(error), parameters)
        except MemoryError:
            message = "The computer ran out of memory. Use a smaller extent or larger cells."
        except OSError as error:
            message = (
                f"A file could not be read or written ({error}). Check that the disk has room, "
                "and that no other program has the file open."
            )
        finally:
            forget_worker_crs()
        # Raised out here so that QGIS prints no chain of tracebacks.
        raise QgsProcessingException(message)

    def _run(self, context: QgsProcessingContext, feedback: QgsProcessingFeedback) -> dict:
        """QGIS never frees the frame that raises, so only this one may hold the inputs open."""
        gathered, self._gathered = self._gathered, Gathered({})
        if any(p.type().startswith("raster") for p in self.parameterDefinitions()):
            _require_gdal_array()
        job = Job(self, gathered, context, feedback)
        with labelled_by(DialogLabels(self)), job, watched_by(job.progress):
            self.execute(job)
            return job.finish()


def _where_to_find(algorithm: Algorithm, message: str, parameters: dict) -> str:
    """A sentence on the parameters that ``message`` names and that the user may not have seen."""
    hidden = []
    for parameter in algorithm.parameterDefinitions():
        label, value = parameter.description(), parameters.get(parameter.name())
        untouched = is_blank(value) or value == parameter.defaultValue()
        if f"“{label}”" in message and untouched and parameter.flags() & ADVANCED:
            hidden.append(f"“{label}”")
    if not hidden or "under Advanced" in message:
        return ""
    gap = "\n" if "\n" in message else " "
    return f"{gap}Look under Advanced Parameters for {' and '.join(hidden)}."


def _require_gdal_array() -> None:
    try:
        importlib.import_module("osgeo.gdal_array")
    except (ImportError, AttributeError, ValueError) as error:
        raise MissingLibraryError(
            f"GDAL cannot exchange rasters with NumPy {np.__version__} in “{np.__path__[0]}” "
            f"({' '.join(str(error).split())[:200]}). This happens when pip installs another NumPy "
            "than the one that came with QGIS. Remove that one (pip uninstall numpy) or reinstall "
            "QGIS, and restart."
        ) from None
